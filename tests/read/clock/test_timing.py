"""Frames and times that are not what they seem, dates, and time zones."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.read.formats import recognise
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.source import Source
from tests.crowds import assert_same, crowd, windows

pytestmark = [
    pytest.mark.filterwarnings("error::pedfd_jax.PedfdWarning"),
    pytest.mark.usefixtures("command_hints"),
]
TABLE = crowd(first=0)
OWN_FRAMES = pl.col("frame") - pl.min("frame").over("id")
BERLIN = "Europe/Berlin"


def dated(start, seconds_a_frame=0.1):
    moment = pl.lit(start) + pl.duration(milliseconds=pl.col("frame") * int(seconds_a_frame * 1000))
    return TABLE.select("id", "x", "y", time=moment)


def spelt(table, form):
    return table.with_columns(pl.col("time").dt.to_string(form))


def times(source, rows=100, **options):
    chunks = Source(recognise(source), ReadOptions(**options)).chunks(rows)
    return np.concatenate([chunk.when for chunk, _ in chunks])


def unix(table):
    return pytest.approx(table["time"].dt.epoch("ms").to_numpy() / 1000, rel=0, abs=1e-6)


def test_frames_in_steps_of_ten():
    table = TABLE.filter(pl.col("frame") % 4 == 0).with_columns(pl.col("frame") // 4 * 10)
    with pytest.raises(pedfd.InputError, match=r"steps of 10\. So --fps 25 means 2\.5"):
        pedfd.read_trajectories(table)
    with pytest.raises(pedfd.InputError, match=r"steps of 10.*pass --fps 25\."):
        pedfd.read_trajectories(table, fps=2.5)
    assert pedfd.read_trajectories(table, fps=25).summary["typical_speed"] == pytest.approx(
        1.1, 0.2
    )
    with pytest.warns(pedfd.PedfdWarning, match="missing frames filled: 1[0-9]\\."):
        pedfd.read_trajectories(pl.concat([table[:5], table[6:]]), fps=25)


@pytest.mark.parametrize("fps", [None, 10])
def test_a_counter_called_t(fps):
    table = TABLE.rename({"frame": "t"})
    with pytest.warns(pedfd.PedfdWarning) as told:
        pedfd.read_trajectories(table, fps=fps)
    assert "pass --columns frame=t" in str(told[0].message)
    assert_same(windows(table, fps=10, columns="frame=t"), windows(TABLE, fps=10))


def test_whole_seconds_at_a_walking_pace_are_no_counter():
    table = TABLE.filter(pl.col("frame") % 10 == 0).select("id", "x", "y", t=pl.col("frame") // 10)
    assert pedfd.read_trajectories(table).fps == 1


@pytest.mark.parametrize("fps", [None, 10])
def test_of_frames_and_times_the_common_clock_counts(fps):
    own_frames = TABLE.with_columns(frame=OWN_FRAMES, time=pl.col("frame") / 10)
    assert_same(windows(own_frames, fps=fps), windows(TABLE, fps=10))
    assert_same(windows(TABLE.with_columns(time=OWN_FRAMES / 10), fps=10), windows(TABLE, fps=10))


def test_frames_that_start_anew_for_each_person_are_refused():
    table = pl.DataFrame(
        [(person, frame, frame / 8, person / 20) for person in range(20) for frame in range(50)],
        ["id", "frame", "x", "y"],
        orient="row",
    )
    with pytest.raises(pedfd.InputError, match="each person's clock seems to start anew"):
        pedfd.read_trajectories(table, fps=10)


def test_times_rounded_to_the_second_are_named():
    with pytest.raises(pedfd.InputError, match="rounded to 1 s"):
        pedfd.read_trajectories(spelt(dated(datetime(2024, 3, 1)), "%F %T"))


@pytest.mark.parametrize(("header", "factor"), [("ms", 1), ("s", 1000), ("ns", 1000)])
def test_unix_time_beats_a_wrong_unit_in_the_header(header, factor):
    time = ((1351038000 + pl.col("frame") / 10) * factor).alias(f"time [{header}]")
    with pytest.warns(pedfd.PedfdWarning, match="they are Unix time"):
        run = pedfd.read_trajectories(TABLE.select("id", "x", "y", time))
    assert (run.fps, run.summary["start"]) == (10, 1351038000)


def test_a_device_that_has_counted_milliseconds_for_weeks_keeps_its_unit():
    table = TABLE.select("id", "x", "y", time_ms=1351038000 + pl.col("frame") * 100)
    assert pedfd.read_trajectories(table).summary["start"] == 1351038


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y %T%.3f",
        "%-m/%-d/%Y %-I:%M:%S%.3f %p",
        "%d-%m-%Y %T%.3f",
        "%-d.%-m.%Y, %T%.3f",
        "%d-%b-%Y %T%.3f",
        "%d %b %y %T%.3f",
        "%B %-d, %Y %T%.3f",
        "%a %b %d %T%.3f %Y",
        "%a, %d %b %Y %T%.3f GMT",
        "%Y%m%d %T%.3f",
    ],
)
def test_dates_however_they_are_spelt(tmp_path, form):
    table = dated(datetime(2024, 3, 25, 23, 59, 50))
    spelt(table, form).write_csv(tmp_path / "run.csv")
    assert times(tmp_path / "run.csv") == unix(table)


@pytest.mark.parametrize(
    ("form", "order"), [("%d/%m/%Y", "day-first"), ("%m/%d/%y", "month-first")]
)
def test_where_day_and_month_could_be_swapped_the_user_is_asked(form, order):
    table = dated(datetime(2024, 2, 1, 23, 59, 50))
    together = spelt(table, f"{form} %T%.3f")
    apart = spelt(table, "%T%.3f").with_columns(date=table["time"].dt.to_string(form))
    for source in (together, apart):
        with pytest.raises(pedfd.InputError, match=f"--time-unit {order}"):
            times(source)
        assert times(source, time_unit=order) == unix(table)


def test_a_later_day_shows_which_comes_first(monkeypatch):
    monkeypatch.setattr("pedfd_jax.read.rows.reader._FIRST_BLOCK_ROWS", 100)
    table = pl.concat([dated(datetime(2024, 3, day)) for day in (11, 12, 13)])
    assert times(spelt(table, "%m/%d/%Y %T%.3f")) == unix(table)


def test_a_files_zone_is_kept():
    table = dated(datetime(2024, 5, 31, 23, 59, 50, tzinfo=ZoneInfo(BERLIN)))
    frame = pd.DataFrame(table.to_dict(as_series=False))
    text = spelt(table, "%FT%T%.3f%:z")
    for source, zone in [(table, BERLIN), (frame, BERLIN), (text, "Etc/GMT-2")]:
        assert pedfd.read_trajectories(source).summary["timezone"] == zone
        assert times(source) == unix(table)
        assert times(source, timezone="Asia/Tokyo") == unix(table)


@pytest.mark.parametrize("order", [["id", "time"], ["time"]])
@pytest.mark.parametrize("rows", [7, 10_000])
@pytest.mark.parametrize("start", [(10, 27, 0, 59), (3, 31, 0, 59), (6, 1, 21, 59)])
def test_local_times_across_a_change_of_the_clocks_and_midnight(order, rows, start):
    table = dated(datetime(2024, *start, 50, tzinfo=UTC)).sort(order)
    local = table.with_columns(
        pl.col("time").dt.convert_time_zone(BERLIN).dt.replace_time_zone(None)
    )
    assert times(local, rows, timezone=BERLIN) == unix(table)
    assert times(spelt(local, "%F %T%.3f"), rows, timezone=BERLIN) == unix(table)


def test_a_whole_night_with_the_repeated_hour():
    table = dated(datetime(2024, 10, 26, 23, tzinfo=UTC), seconds_a_frame=80).sort("time")
    local = table.with_columns(pl.col("time").dt.convert_time_zone(BERLIN))
    assert times(spelt(local, "%F %T"), 13, timezone=BERLIN) == unix(table)


def test_a_time_that_the_clocks_skipped_is_refused():
    with pytest.raises(pedfd.InputError, match="--timezone UTC"):
        times(dated(datetime(2024, 3, 31, 2, 30)), timezone=BERLIN)


def test_frames_with_a_rate_keep_their_dates_when_a_zone_is_given():
    table = dated(datetime(2024, 1, 1, 1)).with_columns(TABLE["frame"])
    summary = pedfd.read_trajectories(table, fps=10, timezone=BERLIN).summary
    assert summary["start"] == pytest.approx(datetime(2024, 1, 1, tzinfo=UTC).timestamp(), abs=1e-3)
    assert summary["timezone"] == BERLIN


def test_a_spreadsheets_days_are_named():
    with pytest.raises(pedfd.InputError, match="seems to count days"):
        pedfd.read_trajectories(TABLE.select("id", "x", "y", time=45376 + pl.col("frame") / 864e3))


def test_the_repeated_hour_is_not_read_from_the_middle_of_a_file(tmp_path):
    dated(datetime(2024, 10, 27, 2, 30)).write_parquet(tmp_path / "night.parquet")
    source = Source(recognise(tmp_path / "night.parquet"), ReadOptions(timezone=BERLIN))
    source.table.selected_range = source.table.split_into_ranges(2)[1]
    with pytest.raises(pedfd.InputError, match="in one pass"):
        list(source.chunks(100))
