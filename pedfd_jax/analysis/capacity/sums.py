"""Sums of flow by place, stretch of time and density: all that an observed capacity needs.

Polars streams the windows into these sums, so a table of any length takes little memory.
"""

from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.fit.usable_windows import USUAL_DURATION, read_candidates

LABELS = ("group", "run", "area")
STEPS_A_UNIT = 20
"""Local means are taken at the densities 0, 0.05, 0.1, ..., which are called steps."""

_REACH = 0.25 + 1e-9
_HIGHEST_DENSITY = 1_000
_BLOCKS = 20
"""Few and long, so that they outlast the memory of a crowd without having to measure it."""
_LEAST_BLOCKS = 4
_DURATIONS_A_BLOCK = 3


def occupied_windows(windows: Any) -> pl.LazyFrame:
    """The windows with somebody inside. A lazy table is taken to be one that pedfd measured.

    Empty windows are left out of every local mean, since `skip_empty` may have dropped them.
    """
    if not isinstance(windows, pl.LazyFrame):
        windows = read_candidates(windows, also=["standing"]).table.lazy()
    return windows.filter(pl.col("density") > 0, pl.col("flow").is_not_null())


def sum_windows(table: pl.LazyFrame) -> pl.DataFrame:
    """A row for each group, run, area, `block` of time, and `first` and `last` step in reach.

    The sums are `windows`, `density`, `flow`, `standing`, and `standing_known`, which counts
    its terms.
    """
    table = _with_all_columns(table)
    blocks = _blocks(table)
    position = (pl.col("start") - pl.col("begin")) / pl.col("span")
    density = pl.col("density")
    sums = (
        table.join(blocks.lazy(), on=["group", "run"], nulls_equal=True)
        .group_by(
            *LABELS,
            block=(position * pl.col("blocks")).floor().cast(pl.Int32).fill_null(0),
            first=((density - _REACH) * STEPS_A_UNIT).ceil().clip(0).cast(pl.Int32),
            last=((density + _REACH) * STEPS_A_UNIT).floor().cast(pl.Int32),
        )
        .agg(
            pl.col("density", "flow", "standing").sum(),
            windows=pl.len(),
            standing_known=pl.col("standing").count(),
        )
        .sort(*LABELS, "block", "first", "last")
        .collect(engine="streaming")
    )
    if (sums["last"] > _HIGHEST_DENSITY * STEPS_A_UNIT).any():
        raise InputError(
            f"Some windows have a density above {_HIGHEST_DENSITY:,}. Convert it to people per m²."
        )
    return sums


def _with_all_columns(table: pl.LazyFrame) -> pl.LazyFrame:
    names = table.collect_schema().names()
    defaults = {name: pl.lit(None, pl.String) for name in LABELS}
    defaults |= {"standing": pl.lit(None, pl.Float64), "duration": pl.lit(USUAL_DURATION)}
    table = table.with_columns(**{k: value for k, value in defaults.items() if k not in names})
    table = table.with_columns(pl.col("duration").fill_null(USUAL_DURATION))
    if "start" not in names:  # the rows then count as in order of time, side by side
        table = table.with_columns(start=pl.int_range(pl.len()).over(LABELS) * pl.col("duration"))
    return table


def _blocks(table: pl.LazyFrame) -> pl.DataFrame:
    """Into how many equal `blocks` each run is cut, for all of its areas alike."""
    series = (
        table.group_by(LABELS)
        .agg(pl.col("duration").max(), begin=pl.col("start").min(), end=pl.col("start").max())
        .collect(engine="streaming")
    )
    runs = (
        series.with_columns(runs=pl.len().over("group", "area"))
        .group_by("group", "run")
        .agg(pl.col("begin", "runs").min(), pl.col("end", "duration").max())
    )
    span = pl.col("end") - pl.col("begin")
    durations = (span + pl.col("duration")) / pl.col("duration").clip(1e-9)
    afforded = pl.max_horizontal(
        durations / _DURATIONS_A_BLOCK, pl.min_horizontal(durations, _LEAST_BLOCKS)
    )
    wanted = (_BLOCKS / pl.col("runs")).ceil().clip(_LEAST_BLOCKS)
    blocks = pl.min_horizontal(wanted, afforded.floor()).clip(1)
    # The span is a hair longer than the last start, which then falls in the last block.
    return runs.select("group", "run", "begin", span=span * (1 + 1e-9) + 1e-9, blocks=blocks)


def by_step(sums: pl.DataFrame, column: str, unit: np.ndarray | None = None) -> np.ndarray:
    """For each unit and step, a column's sum over the windows within reach of that step."""
    unit = np.zeros(sums.height, np.int64) if unit is None else unit
    first, last, values = (sums[name].to_numpy() for name in ("first", "last", column))
    changes = np.zeros((unit.max() + 1, last.max() + 2))
    np.add.at(changes, (unit, first), values)
    np.subtract.at(changes, (unit, last + 1), values)
    return changes.cumsum(axis=1)[:, :-1]
