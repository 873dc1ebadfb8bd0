"""Windows as points, with a colour and a marker for each group.

Up to `MOST_POINTS` windows get a point each. More would hide each other, so they are put into bins,
and each bin that holds a window gets a point.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D

from pedfd_jax.analysis import figure_tables
from pedfd_jax.errors import InputError
from pedfd_jax.fit.fit import Fit
from pedfd_jax.measure.several_runs import DEFAULT_GROUP
from pedfd_jax.plot.arguments import require_columns, study_in
from pedfd_jax.plot.labels import LegendEntry, set_legend, unbroken
from pedfd_jax.plot.style import GREY, GROUP_STYLES, OTHER_GROUPS, GroupStyle, choose_styles
from pedfd_jax.read.tables.windows_file import read_windows, without_map_only

MOST_POINTS = 10_000
_BINS_PER_AXIS = 50
_FAINTEST_BIN = 0.6
"""The least opacity of a bin's point. Bins hardly overlap, so fainter ones would vanish."""
_UNGROUPED = "all windows"
"""The group of windows that have no `group` column."""


@dataclass(frozen=True)
class GroupedWindows:
    """The windows that a figure shows, and how to draw each of their groups."""

    table: pl.DataFrame
    """Every row has a `group`."""
    styles: dict[str, GroupStyle]
    """Chosen before any window is left out, so that a group looks the same in every figure."""
    simulated: bool

    @classmethod
    def read(cls, windows: Any) -> "GroupedWindows":
        """All the windows of a table, a file or a study."""
        study = study_in(windows)
        every_row = read_windows(windows).lazy() if study is None else study.scan()
        table = without_map_only(every_row).collect()
        if "group" in table.columns:
            table = table.with_columns(pl.col("group").fill_null("no group"))
        else:
            table = table.with_columns(group=pl.lit(_UNGROUPED))
        sizes = table.group_by("group", maintain_order=True).len()
        return cls(
            table=table,
            styles=choose_styles(dict(sizes.iter_rows())),
            simulated=study is not None and study.simulated,
        )

    @property
    def binned(self) -> bool:
        """Whether they are too many to get a point each."""
        return self.table.height > MOST_POINTS

    @property
    def binning_note(self) -> str:
        """What the title must add if the points stand for bins. Otherwise it is empty."""
        return unbroken(f"{self.table.height:,} windows, binned") if self.binned else ""

    def with_table(self, table: pl.DataFrame) -> "GroupedWindows":
        """Other rows or columns, in the same styles."""
        return replace(self, table=table)

    def having(self, *columns: str) -> "GroupedWindows":
        """The windows that have a value in each of these columns. There must be some."""
        require_columns(columns, self.table.columns)
        table = self.table.drop_nulls(columns)
        if table.is_empty():
            wanted = ", ".join(dict.fromkeys(columns))
            raise InputError(f"There is nothing to draw: no window has all of {wanted}.")
        return self.with_table(table)

    def with_predictions(self, fit: Fit) -> "GroupedWindows":
        """The windows that a fit can use, with the columns `predicted` and `residual`."""
        usable = self.having("flow", *fit.columns)
        if "density" in usable.table.columns:
            occupied = usable.table.filter(pl.col("density") > 0)
            usable = self.with_table(occupied).having("flow")  # refuses if none is left
        return self.with_table(figure_tables.with_predictions(usable.table, fit))

    def as_one_group(self) -> "GroupedWindows":
        """The same windows, all with one marker, and with no group to name in the legend."""
        table = self.table.with_columns(group=pl.lit(_UNGROUPED))
        return replace(self, table=table, styles={_UNGROUPED: GROUP_STYLES[0]})


class ColorBy(NamedTuple):
    """A column whose values colour the points, in place of their groups' colours."""

    column: str
    scale: ScalarMappable


def draw_points(
    ax: Axes,
    windows: GroupedWindows,
    x: str,
    y: str,
    *,
    color_by: ColorBy | None = None,
    alpha: float = 0.7,
    zorder: float = 1,
) -> None:
    """Draw the column `y` against the column `x`, with a layer of points for each style."""
    styles = list(dict.fromkeys(windows.styles.values()))
    style_numbers = {group: styles.index(style) for group, style in windows.styles.items()}
    points = windows.table.select(
        x=x,
        y=y,
        color_value=pl.lit(0.0) if color_by is None else color_by.column,
        style=pl.col("group").replace_strict(style_numbers, return_dtype=pl.UInt8),
    )
    if windows.binned:
        points = _bin(points)
        alpha = max(alpha, _FAINTEST_BIN)
    else:
        # Shuffled, or the last run's colours would cover all others.
        points = points.sample(fraction=1, shuffle=True, seed=0)

    def drawing_order(layer: pl.DataFrame) -> tuple[bool, int, int]:
        """The grey groups come first, then the others from large to small, so none is buried."""
        number = layer["style"][0]
        has_own_style = styles[number] != OTHER_GROUPS
        return has_own_style, -layer.height, number

    for layer in sorted(points.partition_by("style"), key=drawing_order):
        style = styles[layer["style"][0]]
        colors: Any = style.color
        if color_by is not None:
            colors = color_by.scale.to_rgba(layer["color_value"].to_numpy())
        ax.scatter(
            layer["x"].to_numpy(),
            layer["y"].to_numpy(),
            s=layer["size"].to_numpy() if windows.binned else _point_size(points.height),
            marker=style.marker,
            facecolors=colors,
            linewidths=0,
            alpha=alpha,
            zorder=zorder,
            rasterized=True,
        )


def _point_size(count: int) -> float:
    """The area of a marker in square points. The more points there are, the smaller they get."""
    return float(np.clip(400 / np.sqrt(count), 5, 22))


def _bin(points: pl.DataFrame) -> pl.DataFrame:
    """A point at the mean of each bin's windows. Its `size` grows with the log of their number."""
    bins = points.group_by("style", x_bin=_bin_number("x"), y_bin=_bin_number("y")).agg(
        pl.col("x", "y", "color_value").mean(),
        weight=pl.len().log(2) + 1,
    )
    size = 1.5 + 9 * pl.col("weight") / pl.col("weight").max()
    return bins.with_columns(size=size).sort("style", "x_bin", "y_bin")


def _bin_number(column: str) -> pl.Expr:
    offset = pl.col(column) - pl.col(column).min()
    just_above_highest = offset.max() + 1e-12  # never 0, even if all values are equal
    return (offset * _BINS_PER_AXIS / just_above_highest).cast(pl.Int32)


def set_group_legend(
    ax: Axes, windows: GroupedWindows, *more_entries: LegendEntry, markers_only: bool = False
) -> None:
    """Name the groups that are drawn, and then whatever else the figure shows.

    `markers_only` is for points that are coloured by a column, where only the marker tells the
    groups apart.
    """
    entries: list[LegendEntry] = []
    for style, name in _named_styles(windows):
        color = GREY if markers_only else style.color
        symbol = Line2D([], [], linestyle="", marker=style.marker, markersize=5, color=color)
        entries.append((symbol, name))
    entries.extend(more_entries)
    if entries:
        set_legend(ax, entries)


def _named_styles(windows: GroupedWindows) -> list[tuple[GroupStyle, str]]:
    """The styles that are in use, each with its name. Windows that nobody grouped need none."""
    drawn = set(windows.table["group"].unique()) - {_UNGROUPED}
    if drawn == {DEFAULT_GROUP}:
        return []
    named = []
    others = []
    for group, style in windows.styles.items():
        if group not in drawn:
            continue
        if style == OTHER_GROUPS:
            others.append(group)
        else:
            named.append((style, group))
    if len(others) == 1:
        named.append((OTHER_GROUPS, others[0]))
    elif others:
        named.append((OTHER_GROUPS, f"{len(others):,} other groups"))
    return named
