"""Windows as points: one for each, or, where they are too many, one for each occupied bin."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D

from pedfd_jax.measure.several_runs import DEFAULT_GROUP
from pedfd_jax.plot.labels import set_legend
from pedfd_jax.plot.shown_windows import UNGROUPED, Shown
from pedfd_jax.plot.style import GREY, OTHERS

MOST_POINTS = 10_000
_BINS = 50
"""Along each axis."""


def draw_points(
    ax: Axes,
    shown: Shown,
    x: str,
    y: str,
    *,
    shade: tuple[str, ScalarMappable] | None = None,
    **style: Any,
) -> str:
    """Draw the windows in their groups' shapes, and in their colours or shaded by a column.

    Returns what the title must add if the points stand for bins.
    """
    looks = list(dict.fromkeys(shown.looks.values()))
    number = {group: looks.index(look) for group, look in shown.looks.items()}
    points = shown.table.select(
        x=x,
        y=y,
        value=shade[0] if shade else pl.lit(0.0),
        look=pl.col("group").replace_strict(number, return_dtype=pl.UInt8),
        size=pl.lit(float(np.clip(400 / np.sqrt(shown.table.height), 5, 22))),
    )
    style = {"linewidths": 0, "alpha": 0.7, **style}
    binned = points.height > MOST_POINTS
    if binned:  # bins hardly overlap, so faint ones would vanish
        style["alpha"] = max(style["alpha"], 0.6)
    # Shuffled, or the last run's shades would cover all others.
    points = _bin(points) if binned else points.sample(fraction=1, shuffle=True, seed=0)
    parts = points.partition_by("look")
    # Small groups come last, so that large ones do not bury them.
    for part in sorted(
        parts, key=lambda part: (looks[part["look"][0]] != OTHERS, -part.height, part["look"][0])
    ):
        look = looks[part["look"][0]]
        ax.scatter(
            part["x"].to_numpy(),
            part["y"].to_numpy(),
            s=part["size"].to_numpy() if binned else part["size"][0],
            marker=look.marker,
            facecolors=shade[1].to_rgba(part["value"].to_numpy()) if shade else look.color,
            rasterized=True,
            **style,
        )
    return f"{shown.table.height:,}\xa0windows,\xa0binned" if binned else ""


def _bin(points: pl.DataFrame) -> pl.DataFrame:
    """A point at the mean of each bin's windows, whose area grows with the log of their number."""

    def index(name: str) -> pl.Expr:
        offset = pl.col(name) - pl.col(name).min()
        return (offset * _BINS / (offset.max() + 1e-12)).cast(pl.Int32).alias(f"{name}_bin")

    bins = points.group_by("look", index("x"), index("y")).agg(
        pl.col("x", "y", "value").mean(), weight=pl.len().log(2) + 1
    )
    weight = pl.col("weight")
    return bins.with_columns(size=1.5 + 9 * weight / weight.max()).sort("look", "x_bin", "y_bin")


def group_legend(ax: Axes, shown: Shown, *extra: tuple[Artist, str], shaded: bool = False) -> None:
    """Name the groups that are drawn. Only their shapes tell shaded points apart."""
    present = set(shown.table["group"].unique()) - {UNGROUPED}
    if present == {DEFAULT_GROUP}:
        present = set()
    looks = {group: look for group, look in shown.looks.items() if group in present}
    named = [(look, group) for group, look in looks.items() if look != OTHERS]
    if others := [group for group, look in looks.items() if look == OTHERS]:
        named.append((OTHERS, f"{len(others):,} other groups" if others[1:] else others[0]))
    entries: list[tuple[Artist, str]] = [
        (
            Line2D([], [], ls="", marker=look.marker, ms=5, color=GREY if shaded else look.color),
            name,
        )
        for look, name in named
    ]
    if entries := [*entries, *extra]:
        set_legend(ax, entries)
