"""What a map of the floor shows: one value for each measurement area.

Each function takes the runs of one floor, and gives a table of two columns: `area`, and the value.
An area whose value is unknown has null, or no row.
"""

import numpy as np
import polars as pl

from pedfd_jax.analysis.sites.time_means import area_times, means_over_time, occupied
from pedfd_jax.analysis.window_sample import by_chance
from pedfd_jax.errors import InputError
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.predicting.prediction import capacity_columns
from pedfd_jax.measure.records import MeasuredStudy, RunRecord

BUSY_QUANTILE = 0.95
"""The quantile that stands for the busiest windows. The greatest value would be one outlier."""
_MOST_WINDOWS = 1_000_000
"""Loads are taken from a sample of about this many windows, where there are more."""


def mean_densities(measured: MeasuredStudy, runs: list[RunRecord]) -> pl.DataFrame:
    """Each area's mean `density` over all its time, empty windows included."""
    return means_over_time(measured, runs, {"density": pl.col("density")})


def means_while_occupied(
    measured: MeasuredStudy, runs: list[RunRecord], column: str
) -> pl.DataFrame:
    """Each area's mean of a column, such as nu1, over the windows that have a value in it."""
    by_area = occupied(measured, runs).group_by("area")
    return by_area.agg(pl.mean(column)).collect(engine="streaming")


def busy_loads(measured: MeasuredStudy, runs: list[RunRecord], fit: Fit | float) -> pl.DataFrame:
    """Each area's `load` when it is busy: the `BUSY_QUANTILE` of the loads of its windows.

    A window's load is its flow as a share of the capacity: that which a fit predicts for it, or
    one number for all. Empty windows count with a load of 0, also where `skip_empty` left them out
    of the table.
    """
    windows = occupied(measured, runs)
    counts = windows.group_by("area").len().collect(engine="streaming")
    occupied_counts = dict(counts.iter_rows())
    total = sum(occupied_counts.values())
    if total > _MOST_WINDOWS:
        windows = windows.filter(by_chance(_MOST_WINDOWS / total))
    samples = _window_loads(windows, fit).partition_by("area", as_dict=True)

    rows = []
    scheduled_counts = area_times(runs).group_by("area").agg(pl.sum("windows"))
    for area, scheduled_count in scheduled_counts.iter_rows():
        sample = samples.get((area,))
        if sample is None:
            rows.append((area, 0.0))
            continue
        known_loads = sample["load"].drop_nulls().sort().to_numpy()
        if len(known_loads) == 0:
            # A cell must not look idle because its load is known only while it is empty.
            continue
        empty_count = max(0, scheduled_count - occupied_counts[area])
        # The empty windows are thinned by the same share as the occupied ones were.
        empty_in_sample = empty_count * sample.height / occupied_counts[area]
        rows.append((area, _busy_quantile(known_loads, zeros=empty_in_sample)))
    return pl.DataFrame(rows, {"area": pl.String, "load": pl.Float64}, orient="row")


def _window_loads(windows: pl.LazyFrame, fit: Fit | float) -> pl.DataFrame:
    """Each window's `area` and `load`. The load is null where flow or capacity is unknown."""
    if not isinstance(fit, Fit):
        return windows.select("area", load=pl.col("flow") / fit).collect(engine="streaming")
    columns = capacity_columns(fit)
    needed = dict.fromkeys(["area", "flow", *columns])
    table = windows.select(*needed).collect(engine="streaming")
    if "wall_ratio" in columns and table["wall_ratio"].is_null().all():
        raise InputError(
            "The fit's capacity depends on the wall ratio, which these areas lack. Give them a "
            "walkable polygon."
        )
    conditions = {name: table[name].to_numpy() for name in columns}
    # A capacity that depends on no column is a single number.
    capacities = fit.capacity(**conditions, warn=False) * np.ones(table.height)
    capacity = pl.Series(capacities, nan_to_null=True)
    flow = pl.col("flow")
    load = pl.when(flow == 0).then(0.0).when(capacity > 0).then(flow / capacity)
    return table.select("area", load=load)


def _busy_quantile(sorted_loads: np.ndarray, *, zeros: float) -> float:
    """The `BUSY_QUANTILE` of these loads together with so many more loads of 0.

    The zeros are not written out. The loads have the ranks 0, 1, 2, ..., and every rank from -1
    down is a zero. Between two ranks the quantile is interpolated linearly.
    """
    rank = BUSY_QUANTILE * (zeros + len(sorted_loads) - 1) - zeros
    ranks = np.arange(-1, len(sorted_loads))
    return float(np.interp(rank, ranks, np.append(0.0, sorted_loads)))
