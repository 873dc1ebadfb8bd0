"""Telling the windows in which a place only fills or drains from the steady ones.

When a jam runs out, a window holds some seconds of the jam and some of an empty floor. Its mean
density is then moderate and its flow low, although no crowd ever walked like that. The front of a
crowd does the opposite: it walks freely at a density that nobody keeps up.

Take a run that ends with the densities 3.1, 2.9, 3.0, 1.8 and 0.6. Their median is 2.9, and the
last two have under two thirds of that, so those two drain. The same goes for a run's beginning.
"""

import polars as pl

from pedfd_jax.fit.resampling import LABELS, with_blocks

_END_DURATIONS = 3
"""An end of a run lasts as long as so many windows. A slower rise or fall counts as steady."""
_LEAST_SHARE_OF_LEVEL = 2 / 3
_USUAL_DIP = 0.25
"""In people per m². Light traffic varies by this much, even if that is a large share of it."""


def with_blocks_and_steadiness(windows: pl.LazyFrame) -> pl.LazyFrame:
    """As `with_blocks`, with a column `steady` that is false where a place fills or drains.

    The windows are those with somebody inside. Only those at the ends of the runs are ever in
    memory.
    """
    if "start" not in windows.collect_schema():  # the rows may be in any order
        return with_blocks(windows).with_columns(steady=pl.lit(True))
    windows = with_blocks(windows)
    start = pl.col("start")
    spans = windows.group_by(LABELS).agg(first=start.min(), last=start.max())
    spans = spans.collect(engine="streaming").lazy()

    end_seconds = _END_DURATIONS * pl.col("duration")
    is_at_beginning = start - pl.col("first") < end_seconds
    is_at_end = pl.col("last") - start < end_seconds
    limits = (
        windows.select(*LABELS, "start", "duration", "density")
        .join(spans, LABELS, nulls_equal=True)
        .filter(is_at_beginning | is_at_end)
        .collect(engine="streaming")
        .group_by(LABELS)
        .agg(
            steady_from=_starts_at_level(is_at_beginning).min(),
            steady_until=_starts_at_level(is_at_end).max(),
        )
    )
    is_steady = start.is_between("steady_from", "steady_until").fill_null(True)
    return (
        windows.join(limits.lazy(), LABELS, "left", nulls_equal=True)
        .with_columns(steady=is_steady)
        .drop("steady_from", "steady_until")
    )


def _starts_at_level(is_in_end: pl.Expr) -> pl.Expr:
    """The starts of those windows of one end that are about as dense as its median, or denser."""
    density = pl.col("density")
    level = density.filter(is_in_end).median()
    is_at_level = (density >= _LEAST_SHARE_OF_LEVEL * level) | (density >= level - _USUAL_DIP)
    return pl.col("start").filter(is_in_end & is_at_level)
