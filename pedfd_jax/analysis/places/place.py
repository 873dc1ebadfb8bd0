"""When and where people were: the means of a place by area and by period of time.

A place is a floor and a group. Every mean counts the empty windows.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely

from pedfd_jax.fit.models.flow_types import MOST_STAND
from pedfd_jax.plot.floor_plan import floors, sketch_of
from pedfd_jax.plot.shown_windows import scan
from pedfd_jax.analysis.places.time_means import means_over_time, occupied, schedule_of
from pedfd_jax.analysis.places.clock import RunClock
from pedfd_jax.analysis.places.service_levels import beyond_limits
from pedfd_jax.analysis.places.floors import sliver_names
from pedfd_jax.measure.records import MeasuredStudy, RunRecord

_LONG = 1800
"""Seconds. A recording of this length has busy and quiet times, with or without dates."""
_BUSIEST = 5


@dataclass(frozen=True)
class Place:
    """What happened on one floor."""

    runs: list[RunRecord]
    clock: RunClock
    grid: float | None
    streams: dict[str, float]
    """Name -> degrees, of those that every run has."""
    areas: pl.DataFrame
    """`area`, `size`, `density`, `highest`, `speed`, `flow`, `standing`, `scale`, `sliver`, a
    `flow_NAME` for each stream, and the means of `beyond_limits`."""
    period: float
    periods: pl.DataFrame
    """`track` (the run, or "" for all dated runs), `start`, `seconds` of recording, the mean
    number of `people`, `speed`, and the floor's mean `flow_NAME`."""
    busiest: pl.DataFrame
    """The periods with the most people, each with its `densest` area and that area's `density`."""

    @property
    def group(self) -> str:
        return self.runs[0].group


def floors_with_findings(runs: list[RunRecord]) -> list[list[RunRecord]]:
    """Those with a clock, a long recording or several areas."""
    return [
        floor
        for floor in floors(runs, by_group=True)
        if len(sketch_of(floor).areas) > 1
        or any(run.summary.get("dated") or run.summary["duration"] >= _LONG for run in floor)
    ]


def describe_place(measured: MeasuredStudy, runs: list[RunRecord]) -> Place:
    """A few passes over the windows, none of which holds them in memory."""
    sketch, clock, streams = sketch_of(runs), RunClock.of(runs), _streams(measured, runs)
    shapes = shapely.from_wkt(list(sketch.areas.values()))
    sizes = dict(zip(sketch.areas, shapely.area(shapes).tolist(), strict=True))
    flows = [f"flow_{name}" for name in streams]
    areas = _by_area(measured, runs, flows).with_columns(size=pl.col("area").replace_strict(sizes))
    areas = areas.with_columns(sliver=pl.col("area").is_in(sliver_names(sketch)))
    schedules = [schedule_of(run) for run in runs]
    period = max(clock.period, *(round(max(s.duration, s.stride)) for s in schedules))
    windows = _in_periods(measured, runs, clock, period)
    periods = _by_period(windows, _recorded(runs, clock, period), sizes, flows)
    whole = areas.filter(~pl.col("sliver"))["area"].to_list()
    busiest = _busiest(windows.filter(pl.col("area").is_in(whole)), periods)
    return Place(runs, clock, sketch.grid, streams, areas, period, periods, busiest)


def _streams(measured: MeasuredStudy, runs: list[RunRecord]) -> dict[str, float]:
    columns = scan(measured).collect_schema()
    given = [run.settings.get("streams") or {} for run in runs]
    return {
        name: float(degrees)
        for name, degrees in given[0].items()
        if f"flow_{name}" in columns and all(name in other for other in given)
    }


def _ratio(above: str, below: str) -> pl.Expr:
    return pl.when(pl.col(below) > 0).then(pl.col(above) / pl.col(below))


def _by_area(measured: MeasuredStudy, runs: list[RunRecord], flows: list[str]) -> pl.DataFrame:
    density = pl.col("density")
    # By window and not by person, or one crowd that stops would make a way into a waiting area.
    has_standing = "standing" in scan(measured).collect_schema()
    standing = pl.col("standing") if has_standing else pl.lit(None, pl.Float64)
    means = means_over_time(
        measured,
        runs,
        density=density,
        flow=pl.col("flow"),
        timed=density * pl.col("flow").is_not_null(),
        standing=standing,
        judged=standing.is_not_null(),
        **{name: pl.col(name) for name in flows},
        **beyond_limits(),
    )
    highest = occupied(measured, runs).group_by("area").agg(highest=density.max())
    # People whose speed is not known are taken to walk like the others.
    everybody = _ratio("density", "timed").fill_null(pl.when(density == 0).then(0))
    return (
        means.join(highest.collect(engine="streaming"), "area", "left", maintain_order="left")
        .with_columns(
            *(pl.col(name) * everybody for name in ("flow", *flows)),
            highest=pl.col("highest").fill_null(0),
            speed=_ratio("flow", "timed"),
            standing=_ratio("standing", "judged"),
        )
        .with_columns(
            scale=pl.when(pl.col("standing") > MOST_STAND)
            .then(pl.lit("queuing"))
            .otherwise(pl.lit("walkway"))
        )
    )


def _period_start(start: pl.Expr, duration: pl.Expr, period: float) -> pl.Expr:
    """A window belongs to the period of its middle. The margin keeps rounding out of a tie."""
    return ((start + duration / 2 + 1e-3) / period).floor() * period


def _in_periods(
    measured: MeasuredStudy, runs: list[RunRecord], clock: RunClock, period: float
) -> pl.LazyFrame:
    strides = {run.run: schedule_of(run).stride for run in runs}
    return occupied(measured, runs).with_columns(
        track=pl.lit("") if clock.dated else pl.col("run"),
        start=_period_start(pl.col("start"), pl.col("duration"), period),
        stride=pl.col("run").replace_strict(strides, default=None, return_dtype=pl.Float64),
    )


def _recorded(runs: list[RunRecord], clock: RunClock, period: float) -> pl.DataFrame:
    """How many seconds the windows of each period stand for, empty or not."""
    parts = []
    for run, schedule in {run.run: schedule_of(run) for run in runs}.items():
        starts = pl.DataFrame(
            {"start": schedule.start + schedule.stride * np.arange(schedule.count)}
        )
        start = _period_start(pl.col("start"), pl.lit(schedule.duration), period)
        part = starts.group_by(start).agg(seconds=pl.len() * schedule.stride)
        parts.append(part.with_columns(track=pl.lit("" if clock.dated else run)))
    return pl.concat(parts).group_by("track", "start").agg(pl.sum("seconds"))


def _by_period(
    windows: pl.LazyFrame, recorded: pl.DataFrame, sizes: dict[str, float], flows: list[str]
) -> pl.DataFrame:
    size = pl.col("area").replace_strict(sizes, default=None, return_dtype=pl.Float64)
    sums = (
        windows.with_columns(weight=size * pl.col("stride"))
        .select(
            "track",
            "start",
            *(pl.col(name) * pl.col("weight") for name in ("density", "flow", *flows)),
            timed=pl.col("density") * pl.col("weight") * pl.col("flow").is_not_null(),
        )
        .group_by("track", "start")
        .sum()
        .collect(engine="streaming")
    )
    seconds, everybody = pl.col("seconds"), _ratio("density", "timed").fill_null(0)
    return (
        recorded.join(sums, on=["track", "start"], how="left")
        .fill_null(0)
        .select(
            "track",
            "start",
            "seconds",
            *(pl.col(name) * everybody / seconds / sum(sizes.values()) for name in flows),
            people=pl.col("density") / seconds,
            speed=_ratio("flow", "timed"),
        )
        .sort("track", "start")
    )


def well_recorded(periods: pl.DataFrame) -> pl.DataFrame:
    """Without the stubs at the ends of a recording, whose means rest on a moment."""
    return periods.filter(pl.col("seconds") >= pl.col("seconds").median() / 2)


def _busiest(windows: pl.LazyFrame, periods: pl.DataFrame) -> pl.DataFrame:
    ranked = well_recorded(periods).filter(pl.col("people") > 0)
    top = ranked.sort(-pl.col("people").round(9), "track", "start").head(_BUSIEST)
    densest = (
        windows.filter(pl.col("start").is_in(top["start"].to_list()))
        .group_by("track", "start", densest="area")
        .agg(density=(pl.col("density") * pl.col("stride")).sum())
        .collect(engine="streaming")
        .sort(-pl.col("density").round(9), "densest")
        .unique(["track", "start"], keep="first")
    )
    top = top.join(densest, on=["track", "start"], maintain_order="left")
    return top.with_columns(pl.col("density") / pl.col("seconds"))
