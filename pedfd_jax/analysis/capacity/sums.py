"""The sums from which an observed capacity is found, and the local means that they give.

The *local mean* at a density is the mean flow of the windows within 0.25 per m² of it. It is taken
at the densities 0, 0.05, 0.1, ..., which are numbered as *steps* 0, 1, 2, ... So a window with a
density of 1.02 counts towards the steps from 16 (0.80) to 25 (1.25).

Windows of the same run, area and block of time that count towards the same steps need only be
known by their sums. Polars streams the windows into these, so any table takes little memory.
"""

from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.analysis.capacity.filling import with_blocks_and_steadiness
from pedfd_jax.analysis.weidmann import weidmann_speed
from pedfd_jax.errors import InputError
from pedfd_jax.fit.flow_types import MOST_STAND
from pedfd_jax.fit.resampling import LABELS
from pedfd_jax.fit.usable_windows import read_checked_windows
from pedfd_jax.read.tables.windows_file import standing_in

STEPS_PER_DENSITY = 20
"""The number of steps in one person per m²."""
FEWEST_WINDOWS = 10
"""A step with fewer windows has no local mean."""

_REACH = 0.25 + 1e-9
"""In people per m². The small extra keeps rounding from dropping a window on the very edge."""
_HIGHEST_DENSITY = 1_000
_LIGHT_TRAFFIC = 0.8 + 1e-9
"""In people per m². Up to this density, speed shows the pace of those who walk."""


def users_windows(windows: Any) -> Any:
    """What a user passed as windows, in a form for `occupied_windows`."""
    if hasattr(windows, "analysis") and not hasattr(windows, "columns"):  # `Results`
        return windows.analysis.counted_windows
    if isinstance(windows, pl.LazyFrame):
        return windows.collect()  # A user's table is checked, and that needs it in memory.
    return windows


def occupied_windows(windows: Any) -> pl.LazyFrame:
    """The windows with somebody inside.

    Empty windows are left out of every local mean, since `skip_empty` may have dropped them. A lazy
    table is taken to be one that pedfd measured, and is not checked.
    """
    if not isinstance(windows, pl.LazyFrame):
        windows = read_checked_windows(windows, also=["standing"]).table.lazy()
    return windows.filter(pl.col("density") > 0, pl.col("flow").is_not_null())


def sum_windows(table: pl.LazyFrame) -> pl.DataFrame:
    """Add up the windows that `occupied_windows` gives.

    Returns:
        A row for each `group`, `run`, `area`, `block` of time and range of steps from `first_step`
        to `last_step`, sorted by these. Windows that are not `steady` have rows of their own.
        `windows` counts a row's windows, and `density`, `flow` and `standing` are their sums.
        `standing_known` counts those that have a value of `standing`. `light_windows` counts those
        of light traffic, with their `light_flow`, and Weidmann's at their densities as
        `light_weidmann`.
    """
    table = table.with_columns(standing=standing_in(table))
    first_step = ((pl.col("density") - _REACH) * STEPS_PER_DENSITY).ceil().clip(0)
    last_step = ((pl.col("density") + _REACH) * STEPS_PER_DENSITY).floor()
    most_walk = (pl.col("standing") <= MOST_STAND).fill_null(True)
    is_light = (pl.col("density") <= _LIGHT_TRAFFIC) & most_walk
    weidmann_flow = pl.col("density") * weidmann_speed(pl.col("density"))
    sums = (
        with_blocks_and_steadiness(table)
        .group_by(
            *LABELS,
            "block",
            "steady",
            first_step=first_step.cast(pl.Int32),
            last_step=last_step.cast(pl.Int32),
        )
        .agg(
            pl.col("density", "flow", "standing").sum(),
            windows=pl.len(),
            standing_known=pl.col("standing").count(),
            light_windows=is_light.sum(),
            light_flow=(pl.col("flow") * is_light).sum(),
            light_weidmann=(weidmann_flow * is_light).sum(),
        )
        .sort(*LABELS, "block", "first_step", "last_step", "steady")
        .collect(engine="streaming")
    )
    if (sums["last_step"] > _HIGHEST_DENSITY * STEPS_PER_DENSITY).any():
        raise InputError(
            f"Some windows have a density above {_HIGHEST_DENSITY:,}. Convert it to people per m²."
        )
    return sums


def total_by_step(sums: pl.DataFrame, column: str) -> np.ndarray:
    """For each step, the total of a column over the windows that count towards that step."""
    all_in_one_unit = np.zeros(sums.height, np.int64)
    return total_by_unit_and_step(sums, column, all_in_one_unit)[0]


def total_by_unit_and_step(sums: pl.DataFrame, column: str, unit_of_row: np.ndarray) -> np.ndarray:
    """The same totals with a row for each unit, such as a run. The units are numbered from 0."""
    first_step = sums["first_step"].to_numpy()
    last_step = sums["last_step"].to_numpy()
    values = sums[column].to_numpy()
    # A value enters the running total at its first step, and leaves it after its last.
    changes = np.zeros((unit_of_row.max() + 1, last_step.max() + 2))
    np.add.at(changes, (unit_of_row, first_step), values)
    np.subtract.at(changes, (unit_of_row, last_step + 1), values)
    return changes.cumsum(axis=1)[:, :-1]


def local_means(total_flow: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """The mean flow at each step, or NaN where a step has too few windows."""
    return np.where(windows >= FEWEST_WINDOWS, total_flow / np.maximum(windows, 1), np.nan)
