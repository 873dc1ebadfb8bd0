from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.crowds import BOX, OPTIONS, assert_same, crowd, windows

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")


def circling(start, hours, zone):
    """One person who walks round a circle in the box, sampled every second."""
    seconds = np.arange(int(hours * 3600))
    time = pl.datetime_range(start, start + timedelta(seconds=len(seconds) - 1), "1s", eager=True)
    time = time.dt.convert_time_zone(zone)
    return pl.DataFrame({"id": 1, "time": time, "x": np.cos(seconds), "y": np.sin(seconds)})


def test_aligned_windows_are_those_of_a_trim_that_ends_on_the_clock():
    table = crowd(first=33)
    aligned = windows(table, options=OPTIONS | {"align": True}, fps=10)
    assert aligned["start"][:2].to_list() == [5, 6] and "time" not in aligned
    assert_same(aligned.head(8), windows(table, options=OPTIONS | {"trim": 1.7}, fps=10).head(8))


@pytest.mark.slow
def test_windows_keep_to_the_clock_where_a_stride_is_no_whole_number_of_frames():
    time = np.arange(7, 3000) / 12.5
    table = pl.DataFrame({"id": 1, "frame": np.arange(7, 3000), "x": time**2 / 400, "y": 0.0})
    got = windows(table, (-1, -1, 999, 1), {"window": 1, "trim": 0, "align": True}, fps=12.5)
    assert got["start"].to_list() == pytest.approx(range(1, 239))
    assert got["speed"].to_list() == pytest.approx((2 * got["start"] + 1) / 400, abs=1e-5)


@pytest.mark.slow
def test_times_go_across_midnight_and_the_change_to_winter_time():
    table = circling(datetime(2025, 10, 25, 21, 10, 7, tzinfo=UTC), 5, "Europe/Berlin")
    got = pedfd.measure_windows(table, BOX, window=3600, align=True)
    assert got["time"].dt.to_string("%d %H:%M %z").to_list() == [
        *("26 00:00 +0200", "26 01:00 +0200", "26 02:00 +0200", "26 02:00 +0100")
    ]
    assert got["time"].dt.epoch("s").to_list() == got["start"].to_list()
    assert got.columns[-1] == "time" and got["density"].to_list() == [1 / 12] * 4


@pytest.mark.slow
def test_whole_hours_are_those_of_the_files_zone():
    table = circling(datetime(2025, 3, 1, 18, 10, tzinfo=UTC), 3, "Asia/Kolkata")
    got = pedfd.measure_windows(table, BOX, window=3600, align=True)
    assert got["time"].dt.to_string("%d %H:%M").to_list() == ["02 00:00", "02 01:00"]


@pytest.mark.slow
def test_runs_with_other_columns_and_zones_make_one_table(tmp_path):
    start = datetime(2025, 3, 1, tzinfo=UTC)
    circling(start, 0.02, "Asia/Tokyo").write_parquet(tmp_path / "a.parquet")
    circling(start, 0.02, "Europe/Paris").write_parquet(tmp_path / "b.parquet")
    (tmp_path / "study.toml").write_text(
        "[measure]\narea = [-2, -2, 2, 2]\n"
        '[[runs]]\nfiles = "a.parquet"\norders = 2\nstreams = { up = 90 }\n'
        '[[runs]]\nfiles = "b.parquet"\norders = 3\n'
    )
    got = pedfd.measure_study(tmp_path / "study.toml")
    assert got.columns[7:12] == ["speed", "nu1", "nu2", "nu3", "wall_ratio"]
    assert got.columns[-3:] == ["density_up", "flow_up", "time"]
    assert got["time"].dt.epoch("s").to_list() == got["start"].to_list()
