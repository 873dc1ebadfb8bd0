"""Means over time that count the empty windows, whether or not `skip_empty` left them out.

They add up the windows with somebody inside, and divide by the time that the runs' schedules give.
"""

import polars as pl

from pedfd_jax.measure.records import MeasuredStudy, RunRecord

_TIMES_SCHEMA = {
    "run": pl.String,
    "area": pl.String,
    "windows": pl.Int64,
    "stride": pl.Float64,
    "duration": pl.Float64,
}


def occupied(measured: MeasuredStudy, runs: list[RunRecord]) -> pl.LazyFrame:
    """These runs' windows with somebody inside."""
    areas: set[str] = set()
    for run in runs:
        if run.sketch:
            areas.update(run.sketch.areas)
    return measured.scan().filter(
        pl.col("density") > 0,
        pl.col("run").is_in({run.run for run in runs}),
        pl.col("area").is_in(areas),
    )


def highest_densities(measured: MeasuredStudy, runs: list[RunRecord]) -> pl.DataFrame:
    """For each `area` that anybody entered, the `highest_density` of one window."""
    by_area = occupied(measured, runs).group_by("area")
    return by_area.agg(highest_density=pl.max("density")).collect(engine="streaming")


def area_times(runs: list[RunRecord]) -> pl.DataFrame:
    """For each `run` and `area`, its number of `windows`, with their `stride` and `duration`."""
    rows = []
    for run in runs:
        if run.sketch:
            schedule = run.schedule
            for area in run.sketch.areas:
                rows.append((run.run, area, schedule.count, schedule.stride, schedule.duration))
    return pl.DataFrame(rows, _TIMES_SCHEMA, orient="row")


def means_over_time(
    measured: MeasuredStudy, runs: list[RunRecord], values: dict[str, pl.Expr]
) -> pl.DataFrame:
    """For each `area`, the mean of each value over all its time. In an empty window it is 0."""
    sums = (
        occupied(measured, runs)
        .group_by("run", "area")
        .agg(value.cast(pl.Float64).sum().alias(name) for name, value in values.items())
        .collect(engine="streaming")
    )
    stride = pl.col("stride")
    seconds = (pl.col("windows") * stride).sum()
    return (
        area_times(runs)
        .join(sums, on=["run", "area"], how="left", maintain_order="left")
        .group_by("area", maintain_order=True)
        .agg((pl.col(name) * stride).sum() / seconds for name in values)
    )
