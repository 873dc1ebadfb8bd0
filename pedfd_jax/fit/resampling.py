"""What the bootstraps of fits and of capacities share: whether to draw runs, and how to cut blocks.

Windows that are close in time hold the same people, so a bootstrap must draw them together. It
draws whole runs if there are enough of them. Otherwise it draws *blocks*. A block is a stretch of
time in one run. It spans all areas of the run, since neighbouring areas hold the same people too.

Each run is cut into blocks of equal length. With windows of 10 s:

    one run of 30 minutes        20 blocks of 90 s     About 20 blocks are wanted in an area,
    two runs of 30 minutes       10 blocks each        and its runs share them,
    ten runs of 30 minutes        4 blocks each        but each run gets at least 4.
    one run of 5 minutes         10 blocks of 30 s     A block should last three windows,
    one run of 1 minute           4 blocks of 15 s     unless that leaves fewer than 4.
    one run of 20 s               2 blocks of 10 s     It lasts at least one window.
"""

import numpy as np
import polars as pl

from pedfd_jax.engine.solver.covariance import FEWEST_DEGREES_OF_FREEDOM
from pedfd_jax.errors import require_count
from pedfd_jax.fit.usable_windows import USUAL_DURATION
from pedfd_jax.options import MOST_REPLICATES, ForResampling

LABELS = ("group", "run", "area")
"""The columns that say which series of windows a window belongs to."""

DEFAULT_REPLICATES = ForResampling.bootstrap
_LARGEST_SEED = 2**63 - 1

_ENOUGH_RUNS_IN_A_GROUP = 2

_WANTED_BLOCKS = 20
"""Blocks are few and long, so that they mostly outlast the memory of a crowd."""
FEWEST_BLOCKS = 4
_DURATIONS_PER_BLOCK = 3
_TINY = 1e-9


def require_replicates(replicates: object) -> int:
    """The number of replicates as an int, if a bootstrap can use it."""
    return require_count("The number of replicates", replicates, 2, MOST_REPLICATES)


def require_seed(seed: object) -> int:
    """The seed as an int, if random draws can start from it."""
    return require_count("seed", seed, 0, _LARGEST_SEED)


def enough_runs(runs: np.ndarray, windows: np.ndarray) -> bool:
    """Whether a bootstrap can draw whole runs, given each group's numbers of runs and windows.

    At least half of the windows must be in groups with several runs. There must also be four more
    runs than groups.
    """
    share_with_several = windows[runs >= _ENOUGH_RUNS_IN_A_GROUP].sum() / windows.sum()
    degrees_of_freedom = runs.sum() - len(runs)
    return bool(share_with_several >= 0.5 and degrees_of_freedom >= FEWEST_DEGREES_OF_FREEDOM)


def with_blocks(
    windows: pl.LazyFrame, *, shortest: float = 0.0, stride: float = 0.0
) -> pl.LazyFrame:
    """Add the column `block`, which counts from 0 in each run. The rows may change their order.

    The table is streamed, and is never in memory whole. Any of `group`, `run`, `area`, `start` and
    `duration` that it lacks is added too.

    Args:
        windows: The table of windows.
        shortest: The least length of a block, in the unit of `start`. It is for a caller who has
            measured how long the windows depend on each other. A shorter run is one block.
        stride: The time from one start to the next. For `shortest`, the last start of a run counts
            as lasting so long.
    """
    windows = _with_labels_and_times(windows)
    runs = _describe_runs(windows)

    span = pl.col("last_start") - pl.col("first_start")
    blocks = _number_of_blocks(span)
    if shortest:
        blocks = pl.min_horizontal(blocks, ((span + stride) / shortest).floor())
    # The span is made a little longer, so that the last start falls inside the last block.
    cuts = runs.select(
        "group", "run", "first_start", span=span * (1 + _TINY) + _TINY, blocks=blocks.clip(1)
    )

    share_of_run = (pl.col("start") - pl.col("first_start")) / pl.col("span")
    block = (share_of_run * pl.col("blocks")).floor().cast(pl.Int32).fill_null(0)
    joined = windows.join(cuts.lazy(), on=["group", "run"], nulls_equal=True)
    return joined.with_columns(block=block).drop("first_start", "span", "blocks")


def _with_labels_and_times(windows: pl.LazyFrame) -> pl.LazyFrame:
    """A table without labels is one series, and one without times has its windows end to end."""
    present = windows.collect_schema().names()
    for name in LABELS:
        if name not in present:
            windows = windows.with_columns(pl.lit(None, pl.String).alias(name))
    if "duration" in present:
        windows = windows.with_columns(pl.col("duration").fill_null(USUAL_DURATION))
    else:
        windows = windows.with_columns(duration=pl.lit(USUAL_DURATION))
    if "start" not in present:
        row_in_series = pl.int_range(pl.len()).over(LABELS)
        windows = windows.with_columns(start=row_in_series * pl.col("duration"))
    # An infinite start says no more than a missing one.
    return windows.with_columns(start=pl.when(pl.col("start").is_finite()).then("start"))


def _describe_runs(windows: pl.LazyFrame) -> pl.DataFrame:
    """A row for each run, with `first_start`, `last_start`, `duration` and `runs_in_area`.

    The last is the number of runs of its group in the same area. Of a run's areas, the one with the
    fewest runs counts.
    """
    series = (
        windows.group_by(LABELS)
        .agg(
            first_start=pl.col("start").min(),
            last_start=pl.col("start").max(),
            duration=pl.col("duration").max(),
        )
        .collect(engine="streaming")
    )
    return (
        series.with_columns(runs_in_area=pl.len().over("group", "area"))
        .group_by("group", "run")
        .agg(pl.col("first_start", "runs_in_area").min(), pl.col("last_start", "duration").max())
    )


def _number_of_blocks(span: pl.Expr) -> pl.Expr:
    """The rule in this module's docstring. `span` is from a run's first start to its last."""
    wanted = (_WANTED_BLOCKS / pl.col("runs_in_area")).ceil().clip(FEWEST_BLOCKS)
    windows_end_to_end = (span + pl.col("duration")) / pl.col("duration").clip(_TINY)
    long_blocks = windows_end_to_end / _DURATIONS_PER_BLOCK
    short_blocks = pl.min_horizontal(windows_end_to_end, FEWEST_BLOCKS)
    possible = pl.max_horizontal(long_blocks, short_blocks).floor()
    return pl.min_horizontal(wanted, possible)
