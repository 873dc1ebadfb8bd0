"""`where` compares times as times, in the run's zone, however the file holds them."""

from datetime import datetime

import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.scene import scene

pytestmark = pytest.mark.usefixtures("command_hints")
# The scene lasts from 09:29:40 to 09:30:20, by the clocks in Berlin.
LOCAL = pl.lit(datetime(2024, 3, 25, 9, 29, 40)) + pl.duration(milliseconds=200 * pl.col("frame"))
ZONED = LOCAL.dt.replace_time_zone("Europe/Berlin")
BERLIN = {"timezone": "Europe/Berlin"}
FORMS = {
    "typed": (LOCAL, {}),
    "typed, with a zone given": (LOCAL, BERLIN),
    "zoned": (ZONED, {}),
    "typed in UTC": (ZONED.dt.convert_time_zone("UTC"), BERLIN),
    "ISO": (LOCAL.dt.to_string("%Y-%m-%dT%H:%M:%S%.3f"), {}),
    "with an offset": (ZONED.dt.to_string("%Y-%m-%d %H:%M:%S%.3f%:z"), {}),
    "text in UTC": (ZONED.dt.convert_time_zone("UTC").dt.to_string("%FT%T%.3fZ"), BERLIN),
    "day first": (LOCAL.dt.to_string("%d/%m/%Y %-H:%M:%S%.3f"), {}),
    "month first": (LOCAL.dt.to_string("%m/%d/%Y %I:%M:%S%.3f %p"), {}),
    "Unix seconds": (ZONED.dt.epoch("ms") / 1000, BERLIN),
    "Unix milliseconds as text": (ZONED.dt.epoch("ms").cast(pl.String), BERLIN),
}


def stamped(time):
    return scene().with_columns(time=time).drop("frame")


def seconds_kept(table, where, **options):
    try:
        return round(pedfd.read_trajectories(table, where=where, **options).summary["duration"], 3)
    except pedfd.InputError as error:
        if "no positions that are kept" not in str(error):
            raise
        return None


@pytest.mark.parametrize("form", FORMS)
def test_times_compare_as_times(form):
    time, options = FORMS[form]
    expected = {
        "time >= '09:30'": 20,
        "'9:29:50' >= time": 10,
        "(time) >= '09:30' IS TRUE": 20,
        "time >= TIME '10:00'": None,
        "time BETWEEN '09:29:55' AND '9:30:10 am'": 15,
        "time NOT BETWEEN '09:30' AND '24:00'": 19.8,
        "time BETWEEN '22:00' AND '09:30'": 20,
        "time >= '2024-03-25 09:30' AND x > -9": 20,
        "NOT time < '25.03.2024 09:30'": 20,
        "time >= '2024-03-25T09'": 40,
        "time >= '2024-03-26'": None,
        "time < '2024-04'": 40,
        "time = '2024-03-25'": 40,
        "time NOT IN ('2024-03-24', '25/03/2024')": None,
    }
    table = stamped(time)
    assert {where: seconds_kept(table, where, **options) for where in expected} == expected


@pytest.mark.parametrize("form", [form for form in FORMS if "Unix" not in form])
def test_functions_see_local_times(form):
    time, options = FORMS[form]
    where = "EXTRACT(hour FROM time) = 9 AND EXTRACT(minute FROM time) = 30"
    assert seconds_kept(stamped(time), where, **options) == 20


@pytest.mark.parametrize("form", ["typed", "zoned", "with an offset", "Unix seconds"])
def test_a_time_with_an_offset_is_a_moment(form):
    table = stamped(FORMS[form][0])
    assert seconds_kept(table, "time >= '2024-03-25T08:30:00Z'", **BERLIN) == 20


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_date_and_a_time_of_day_may_have_a_column_each(tmp_path, suffix):
    table = scene().with_columns(date=LOCAL.dt.date(), time=LOCAL.dt.time()).drop("frame")
    path = tmp_path / f"run.{suffix}"
    getattr(table, f"write_{suffix}")(path)
    assert seconds_kept(path, "date >= '25.03.2024' AND time >= '9:30'") == 20
    for where in ("time >= '2024-03-25 09:30'", "date > '09:30'"):
        with pytest.raises(pedfd.InputError, match="compare each by itself"):
            seconds_kept(path, where)


def test_the_order_of_day_and_month_is_asked_for_only_where_it_matters():
    table = scene().with_columns(day=pl.lit("03/04/2024"), seen=pl.lit("03/04/2024 9:15"))
    for where in ("day = '03/04/2024'", "seen < '10:00'", "seen LIKE '03/04%'"):
        assert seconds_kept(table, where, fps=5) == 40
    with pytest.raises(pedfd.InputError, match="--time-unit day-first"):
        seconds_kept(table, "day > '2024-04-01'", fps=5)
    assert seconds_kept(table, "day > '2024-04-01'", fps=5, time_unit="day-first") == 40
    assert seconds_kept(table, "day > '2024-04-01'", fps=5, time_unit="month-first") is None


def test_two_columns_of_text_compare_as_times():
    leaves = pl.lit("25.03.2024 9:30")
    table = stamped(FORMS["ISO"][0]).with_columns(leaves=leaves)
    assert seconds_kept(table, "time <= leaves") == 20


def test_a_long_list_of_days_is_taken():
    days = ", ".join(f"'{year}-03-25'" for year in range(1800, 2025))
    assert seconds_kept(stamped(LOCAL), f"time IN ({days})") == 40


def test_labels_that_look_like_dates_stay_labels():
    label = pl.when(pl.col("frame") <= 100).then(pl.lit("2024-03-25")).otherwise(pl.lit("test"))
    table = scene().with_columns(session=label)
    for where in ("session = '2024-03-25'", "session <> 'test'"):
        assert seconds_kept(table, where, fps=5) == 20


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("time > 'noon'", "cannot tell which time 'noon' is"),
        ("time > 9.30", "cannot tell which time"),
        ("time > '9.30'", "cannot tell which time"),
        ("time > '03/04/2024'", "cannot tell which time"),
        ("time > '09:30+01:00'", "with no offset"),
        ("x > '09:30'", "holds plain numbers"),
    ],
)
def test_a_comparison_with_no_clear_time_is_refused(where, message):
    with pytest.raises(pedfd.InputError, match=message):
        seconds_kept(stamped(FORMS["ISO"][0]), where)
