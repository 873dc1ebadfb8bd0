"""The report's opening figures: flow and speed against density.

Both show the windows, each group's own curve, and Weidmann's published curve. That of
the flow also has the curves' bands, and marks each group's observed capacity.
"""

from typing import Any, Literal

import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pedfd_jax.analysis.capacity.own_curve import OwnCurve
from pedfd_jax.analysis.figure_tables import value_range, weidmann_curve
from pedfd_jax.plot import style
from pedfd_jax.plot.labels import LegendEntry
from pedfd_jax.plot.points import GroupedWindows, draw_points, set_group_legend

_WINDOW_ALPHA = 0.28
"""The windows are faint, so that the curves and the peaks stand out."""
_CURVE_WIDTH = 1.6
_BAND_ALPHA = 0.16
_ROOM_ABOVE = 1.05


def flow_with_peaks(
    measured: Any, peaks: pl.DataFrame, curves: dict[str, OwnCurve], *, ax: Axes
) -> Axes:
    """Draw flow against density, with a large marker at each group's observed capacity.

    The marker is filled if the capacity was reached, and hollow if it is only a lower bound.

    Args:
        measured: The study whose windows are drawn.
        peaks: What `observed_capacity` gives by group, with two more columns. `stated_density` is
            where to put the marker, and `useful_interval` whether to draw the interval as a bar.
        curves: The curve of each group that has one.
        ax: The axes to draw on.
    """
    shown = GroupedWindows.read(measured).having("density", "flow")
    draw_points(ax, shown, "density", "flow", alpha=_WINDOW_ALPHA)
    curve_entries = _draw_curves(ax, shown, curves, "flow")

    peaks = peaks.drop_nulls("capacity")
    for peak in peaks.iter_rows(named=True):
        if _has_own_style(peak["group"], shown):
            _draw_peak(ax, peak, shown.styles[peak["group"]])

    set_group_legend(ax, shown, *curve_entries, *_peak_entries(peaks))
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    return style.finish_axes(
        ax, style.DENSITY, style.FLOW, shown.binning_note, simulated=shown.simulated
    )


def speed_density(measured: Any, curves: dict[str, OwnCurve], *, ax: Axes) -> Axes:
    """Draw speed against density, with the same curves as `flow_with_peaks`."""
    shown = GroupedWindows.read(measured).having("density", "speed")
    draw_points(ax, shown, "density", "speed", alpha=_WINDOW_ALPHA)
    curve_entries = _draw_curves(ax, shown, curves, "speed")
    set_group_legend(ax, shown, *curve_entries)
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    return style.finish_axes(
        ax, style.DENSITY, style.SPEED, shown.binning_note, simulated=shown.simulated
    )


def _draw_curves(
    ax: Axes, shown: GroupedWindows, curves: dict[str, OwnCurve], quantity: Literal["flow", "speed"]
) -> list[LegendEntry]:
    """Draw each group's curve and Weidmann's, and return their entries for the legend."""
    _, highest_density = value_range(shown.table["density"])
    weidmann = weidmann_curve(highest_density)
    values = weidmann.flow if quantity == "flow" else weidmann.speed
    (dashed,) = ax.plot(weidmann.density, values, color=style.DARK, linewidth=1, linestyle="--")

    # The top is fixed before the bands are drawn: a wide one must not squeeze the windows.
    ax.autoscale_view()
    _, top = ax.get_ylim()
    ax.set_ylim(0, _ROOM_ABOVE * top)

    entries: list[LegendEntry] = []
    for group, curve in curves.items():
        if not _has_own_style(group, shown):
            continue
        group_style = shown.styles[group]
        divisor = 1 if quantity == "flow" else curve.density
        ax.plot(
            curve.density, curve.flow / divisor, color=group_style.color, linewidth=_CURVE_WIDTH
        )
        if curve.margin is not None and quantity == "flow":
            low = curve.flow - curve.margin
            high = curve.flow + curve.margin
            ax.fill_between(
                curve.density, low, high, color=group_style.color, alpha=_BAND_ALPHA, linewidth=0
            )
        entries = [(Line2D([], [], color=style.GREY, linewidth=_CURVE_WIDTH), "mean")]
    return [*entries, (dashed, "Weidmann")]


def _has_own_style(group: str, shown: GroupedWindows) -> bool:
    """Of very many groups the smallest share one, and their curves could not be told apart."""
    return group in shown.styles and list(shown.styles.values()).count(shown.styles[group]) == 1


def _draw_peak(ax: Axes, peak: dict[str, Any], group_style: style.GroupStyle) -> None:
    density = peak["stated_density"]
    if peak["useful_interval"]:
        ax.plot([density, density], [peak["low"], peak["high"]], color=style.DARK, linewidth=1)
    ax.plot(
        density,
        peak["capacity"],
        group_style.marker,
        markersize=8,
        markerfacecolor=group_style.color if peak["reached"] else "white",
        markeredgecolor=style.DARK if peak["reached"] else group_style.color,
        markeredgewidth=1.3,
    )


def _peak_entries(peaks: pl.DataFrame) -> list[LegendEntry]:
    """The legend of the filled marker and of the hollow one, for those that occur."""
    entries: list[LegendEntry] = []
    if peaks["reached"].any():
        entries.append((_peak_symbol(style.GREY), "capacity"))
    if not peaks["reached"].all():
        entries.append((_peak_symbol("white"), "at least"))
    return entries


def _peak_symbol(filling: str) -> Line2D:
    return Line2D(
        [],
        [],
        linestyle="",
        marker="o",
        markersize=7,
        markerfacecolor=filling,
        markeredgecolor=style.DARK,
    )
