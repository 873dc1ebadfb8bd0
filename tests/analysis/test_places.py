"""When and where, against sums that can be done by hand."""

from dataclasses import replace
from datetime import UTC, datetime

import polars as pl
import pytest

from pedfd_jax.analysis import window_sample
from pedfd_jax.analysis.answer_tables import areas_table
from pedfd_jax.analysis.findings.places import place_sentences
from pedfd_jax.analysis.lines import count_lines
from pedfd_jax.analysis.sites.time_series import people_by_day
from pedfd_jax.measure.schedule import Schedule
from pedfd_jax.report.sections.lines import line_table
from pedfd_jax.report.sections.places import show_place
from tests.analysed import analysed
from tests.plot.studies import changed, make_study

START = datetime(2026, 10, 24, tzinfo=UTC).timestamp()
WINDOWS = 2 * 8640


@pytest.fixture(scope="module")
def days():
    """Two days over the change to winter time. Two of four cells are used, for 15 minutes."""
    study = make_study(["hall"], runs=1, windows=WINDOWS, cells=2)
    busy = pl.col("start").is_between(31 * 3600, 31 * 3600 + 899)
    density = pl.when(busy & pl.col("area").is_in(["0,0", "0,1"])).then(1.0).otherwise(0.0)
    waits = pl.col("area") == "0,1"
    flow = pl.when(waits).then(0.0).otherwise(1.2 * density)
    study = changed(study, density=density, flow=flow, flow_east=flow, standing=waits.cast(float))
    (run,) = study.runs
    run = replace(
        run,
        summary=run.summary | {"dated": True, "timezone": "Europe/Berlin", "start": START},
        settings=run.settings | {"streams": {"east": 0}},
        schedule=Schedule(START, 10, 10, WINDOWS),
    )
    return replace(changed(study, start=pl.col("start") + START), runs=[run])


@pytest.mark.parametrize("skip_empty", [False, True])
def test_means_and_shares_count_the_empty_windows(days, skip_empty):
    if skip_empty:
        days = replace(days, windows=days.windows.filter(pl.col("density") > 0).lazy())
    analysis = analysed(days)
    share = 90 / WINDOWS
    areas = areas_table(analysis)
    assert areas["density"].to_list() == pytest.approx([share, share, 0, 0])
    assert areas["flow_east"].to_list() == pytest.approx([1.2 * share, 0, 0, 0])
    assert areas["scale"].to_list() == ["walkway", "queuing", "walkway", "walkway"]
    levels = areas.select("^level_.$")
    assert levels.row(0) == pytest.approx((1 - share, 0, 0, share, 0, 0))
    assert levels.row(1) == pytest.approx((1 - share, share, 0, 0, 0, 0))
    assert areas["busiest"].to_list() == ["Sun 25 Oct 2026, 08:00 to 08:15"] * 2 + [None] * 2
    assert areas["busiest_start"][0] == START + 31 * 3600

    (place,) = analysis.sites
    assert show_place(place, analysis).busiest_table.rows == [
        ["Sun 25 Oct 2026, 08:00\xa0to\xa008:15", "8.0", "0.60", "1.00"]
    ]
    _, calendar = people_by_day(place)
    assert calendar[1, 8 * 4] == 8 and calendar[1].sum() == 8


def test_one_rule_says_who_waits_for_the_capacity_and_for_the_scale(days):
    """Most windows are a queue, but people walk when there is room: a way, with a capacity."""
    queue = pl.col("start") % 40 > 0
    density = pl.when(queue).then(3.0).otherwise(0.5)
    study = changed(days, density=density, flow=0.5, standing=queue.cast(float))
    areas = areas_table(analysed(study))
    assert set(areas["scale"]) == {"walkway"} and areas["capacity"].is_not_null().all()
    areas = areas_table(analysed(changed(study, standing=1.0)))
    assert set(areas["scale"]) == {"queuing"} and areas["capacity"].is_null().all()


def test_sway_on_a_line_is_not_counted_and_a_return_is():
    study = make_study(["hall"], runs=1)
    run = replace(study.runs[0], lines={"door": ((0, 0), (0, 2))})
    rows = [
        (1, 5.0, 1),
        (1, 6.0, -1),
        (1, 7.0, 1),
        (2, 6.5, 1),
        (2, 7.5, -1),
        (3, 8, 1),
        (3, 90, -1),
    ]
    crossings = pl.DataFrame(rows, {"id": int, "time": float, "direction": int}, orient="row")
    crossings = crossings.with_columns(run=pl.lit(run.run), line=pl.lit("door"))
    crossings = pl.concat([study.crossings, crossings], how="diagonal")
    (row,) = line_table(count_lines(replace(study, runs=[run], crossings=crossings))).rows
    assert row[:5] == ["door", "2.00", "2\xa0→", "1\xa0←", "1\xa0→"]
    assert row[6] == "0.10"  # two people in ten seconds, over two metres


def test_a_sample_is_bounded_and_keeps_the_dense_windows(days, monkeypatch):
    monkeypatch.setattr(window_sample, "MOST_SHOWN", 1000)
    study = changed(days, density=pl.col("density") * 3 + 0.05)
    sample = window_sample.sample_windows(study.scan()).windows
    assert sample.height < 1100 and (sample["density"] > 3).sum() == 180


def test_a_way_in_which_a_crowd_stops_once_is_still_graded_as_a_way(days):
    stopped = pl.col("density") > 0
    density = pl.when(stopped).then(2.0).otherwise(0.005)  # the stop is most of the person-time
    study = changed(days, density=density, standing=stopped.cast(float))
    (place,) = analysed(study).sites
    assert set(place.areas["scale"]) == {"walkway"}
    assert "It was crowded, with over 0.72, for 0.5% of the time" in place_sentences(place)[1]


def test_the_hour_that_comes_twice_is_told_apart(days):
    clock = analysed(days).sites[0].clock
    summer, winter, later = (clock.in_words("", START + h * 3600, 900) for h in (24.5, 25.5, 26.5))
    assert summer == "Sun 25 Oct 2026, 02:30 CEST\xa0to\xa002:45 CEST"
    assert winter == "Sun 25 Oct 2026, 02:30 CET\xa0to\xa002:45 CET"
    assert later == "Sun 25 Oct 2026, 03:30\xa0to\xa003:45"
