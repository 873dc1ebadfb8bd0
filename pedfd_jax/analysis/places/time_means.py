"""Totals over time that count the empty windows, whether or not `skip_empty` left them out."""

import polars as pl

from pedfd_jax.measure.schedule import Schedule
from pedfd_jax.plot.shown_windows import scan
from pedfd_jax.read.clock import frames_in
from pedfd_jax.measure.records import MeasuredStudy, RunRecord


def schedule_of(run: RunRecord) -> Schedule:
    """A run's windows in time. For a result folder that does not keep it, it is worked out."""
    if run.schedule is not None:
        return run.schedule
    fps, window = run.summary["fps"], run.settings.get("window", 10)
    length, trim = frames_in(window, fps), frames_in(run.settings.get("trim", 10), fps)
    stride = frames_in(run.settings.get("stride") or window, fps)
    count = (frames_in(run.summary["duration"], fps) - 2 * trim - length) // stride + 1
    return Schedule(run.summary.get("start", 0) + trim / fps, stride / fps, length / fps, count)


def occupied(measured: MeasuredStudy, runs: list[RunRecord]) -> pl.LazyFrame:
    """These runs' windows with somebody inside."""
    areas = {area for run in runs if run.sketch for area in run.sketch.areas}
    return scan(measured).filter(
        pl.col("density") > 0,
        pl.col("run").is_in({run.run for run in runs}),
        pl.col("area").is_in(areas),
    )


def area_times(runs: list[RunRecord]) -> pl.DataFrame:
    """For each run and area, its number of `windows`, and the `stride` that each stands for."""
    rows = [
        (run.run, area, schedule.count, schedule.stride)
        for run, schedule in zip(runs, map(schedule_of, runs), strict=True)
        if run.sketch
        for area in run.sketch.areas
    ]
    schema = {"run": pl.String, "area": pl.String, "windows": pl.Int64, "stride": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


def means_over_time(measured: MeasuredStudy, runs: list[RunRecord], **values: pl.Expr) -> pl.DataFrame:
    """For each `area`, the mean of each value over all its time. In an empty window it is 0."""
    sums = (
        occupied(measured, runs)
        .group_by("run", "area")
        .agg(value.cast(pl.Float64).sum().alias(name) for name, value in values.items())
        .collect(engine="streaming")
    )
    stride = pl.col("stride")
    return (
        area_times(runs)
        .join(sums, on=["run", "area"], how="left", maintain_order="left")
        .group_by("area", maintain_order=True)
        .agg((pl.col(name) * stride).sum() / (pl.col("windows") * stride).sum() for name in values)
    )
