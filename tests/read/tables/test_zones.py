"""Local times are right at any offset from UTC, and a zone that Polars lacks is named."""

from datetime import datetime, timedelta, timezone

import pandas as pd
import polars as pl
import pytest
from dateutil import tz

import pedfd_jax as pedfd
from pedfd_jax.read import read_options
from tests.scene import BOX, scene


def in_zone(zone, day):
    table = pd.DataFrame(scene().to_dict(as_series=False))
    local = pd.Timestamp(f"{day} 08:00") + pd.to_timedelta(200 * table.pop("frame"), unit="ms")
    return table.assign(time=local.dt.tz_localize(zone))


def at_offset(hours, day):
    return in_zone(timezone(timedelta(hours=hours)), day)


@pytest.mark.parametrize("day", ["2020-01-15", "2020-07-15"])
@pytest.mark.parametrize("hours", [10.5, 5.75, 3.5, -3.5, -2.5, 12.75, 1.25, -4])
def test_local_times_are_right_at_any_offset(tmp_path, hours, day):
    table = at_offset(hours, day)
    table.to_csv(tmp_path / "run.csv", index=False)
    for source in (table, tmp_path / "run.csv"):
        first = pedfd.measure_windows(source, BOX).row(0, named=True)
        assert first["time"].replace(tzinfo=None) == datetime.fromisoformat(f"{day} 08:00:10")
        assert first["start"] == pytest.approx(table["time"][0].timestamp() + 10, abs=1e-3)


def test_a_zone_with_no_name_keeps_its_local_times():
    windows = pedfd.measure_windows(in_zone(tz.gettz("Europe/Berlin"), "2020-07-15"), BOX)
    assert windows["time"][0].isoformat() == "2020-07-15T08:00:10+02:00"


def test_an_offset_that_no_place_has_is_shown_and_combined_rightly(tmp_path, command):
    for name, hours in (("a", 1.25), ("b", 2)):
        at_offset(hours, "2020-07-15").to_csv(tmp_path / f"{name}.csv", index=False)
    assert "2020-07-15 08:00:00 UTC+01:15" in command("inspect", tmp_path / "a.csv").out
    result = command("measure", tmp_path / "a.csv", tmp_path / "b.csv", "--area", "0,0,4,4")
    assert "06:45:10" in result.out and "06:00:10" in result.out


def test_a_given_zone_that_polars_lacks_is_named(monkeypatch):
    monkeypatch.setattr(read_options.zoneinfo, "available_timezones", lambda: {"Mars/Olympus"})
    with pytest.raises(pedfd.InputError, match="no time zone 'Mars/Olympus'"):
        pedfd.read_trajectories(scene(), fps=5, timezone="Mars/Olympus")


def test_a_file_with_a_zone_that_polars_lacks_is_not_called_damaged(tmp_path):
    path = tmp_path / "run.arrow"
    scene().with_columns(time=pl.col("frame").cast(pl.Datetime("ms", "Poland"))).write_ipc(path)
    path.write_bytes(path.read_bytes().replace(b"Poland", b"+10:30"))
    with pytest.raises(pedfd.InputError, match=r"time zone '\+10:30', which Polars cannot read"):
        pedfd.read_trajectories(path)
