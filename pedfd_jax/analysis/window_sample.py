"""The windows that the report's figures show as points."""

from dataclasses import dataclass

import polars as pl

from pedfd_jax.plot.shown_windows import by_chance
from pedfd_jax.analysis.places.floors import without_slivers
from pedfd_jax.measure.records import MeasuredStudy

MOST_SHOWN = 60_000
_STEP = 0.1
"""The width of a class of density, in people per m²."""


@dataclass(frozen=True)
class WindowSample:
    """A study cut down to windows that fit in memory, and to no runs."""

    study: MeasuredStudy
    occupied: int
    """How many windows have somebody inside."""

    @property
    def thinned(self) -> bool:
        return self.study.windows.height < self.occupied


def sample_windows(measured: MeasuredStudy) -> WindowSample:
    """The windows with somebody inside.

    Where they are too many, each group's commonest densities are thinned. The dense windows, which
    are rare and show the capacity, all stay.
    """
    windows = without_slivers(measured).filter(pl.col("density") > 0)
    classed = windows.with_columns(_class=(pl.col("density") / _STEP).floor())
    classes = classed.group_by("group", "_class").len("_size").collect(engine="streaming")
    occupied = int(classes["_size"].sum())
    if occupied > MOST_SHOWN:
        most = MOST_SHOWN
        while most > 1 and classes["_size"].clip(upper_bound=most).sum() > MOST_SHOWN:
            most = most * 9 // 10
        sized = classed.join(classes.lazy(), on=["group", "_class"], maintain_order="left")
        windows = sized.filter(by_chance(most / pl.col("_size"))).drop("_class", "_size")
    table = windows.collect(engine="streaming").rechunk()
    return WindowSample(MeasuredStudy(measured.title, measured.simulated, table, [], {}), occupied)
