"""A sample of a study's windows that fits in memory, for figures that show them as points."""

from dataclasses import dataclass

import polars as pl

MOST_SHOWN = 60_000
_CLASS_WIDTH = 0.1
"""Windows are thinned in classes of density, each so many people per m² wide."""


@dataclass(frozen=True)
class WindowSample:
    """Some or all of the windows with somebody inside."""

    windows: pl.DataFrame
    occupied: int
    """How many windows of the study have somebody inside."""

    @property
    def thinned(self) -> bool:
        """Whether some are left out."""
        return self.windows.height < self.occupied


def by_chance(share: float | pl.Expr) -> pl.Expr:
    """Picks this share of the windows, and the same ones whatever other windows there are."""
    chance = pl.struct("run", "area", "start").hash(0) / 2.0**64
    return chance <= share


def sample_windows(windows: pl.LazyFrame) -> WindowSample:
    """The windows with somebody inside, up to about `MOST_SHOWN`.

    Where they are too many, each group's commonest densities are thinned. The dense windows, which
    are rare and show the capacity, all stay.
    """
    windows = windows.filter(pl.col("density") > 0)
    classed = windows.with_columns(_class=(pl.col("density") / _CLASS_WIDTH).floor())
    classes = classed.group_by("group", "_class").len("_size").collect(engine="streaming")
    occupied = int(classes["_size"].sum())
    if occupied > MOST_SHOWN:
        kept_share = _most_in_a_class(classes["_size"]) / pl.col("_size")
        sized = classed.join(classes.lazy(), on=["group", "_class"], maintain_order="left")
        windows = sized.filter(by_chance(kept_share)).drop("_class", "_size")
    return WindowSample(windows.collect(engine="streaming").rechunk(), occupied)


def _most_in_a_class(sizes: pl.Series) -> int:
    """How many windows each class may keep, so that all together stay within the limit."""
    most = MOST_SHOWN
    while most > 1 and sizes.clip(upper_bound=most).sum() > MOST_SHOWN:
        most = most * 9 // 10
    return most
