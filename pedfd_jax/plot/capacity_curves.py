"""The report's opening figures: flow and speed against density.

Both show the windows, each group's fitted curve and Weidmann's published curve. That of the flow
also marks each group's observed capacity.
"""

from typing import Any, Literal

import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pedfd_jax.analysis.figure_tables import (
    FlowCurve,
    curves_by_group,
    value_range,
    weidmann_curve,
    without_overshoots,
)
from pedfd_jax.fit.fit import Fit
from pedfd_jax.plot import style
from pedfd_jax.plot.labels import LegendEntry
from pedfd_jax.plot.points import GroupedWindows, draw_points, set_group_legend

_WINDOW_ALPHA = 0.28
"""The windows are faint, so that the curves and the peaks stand out."""
_CURVE_WIDTH = 1.6


def flow_with_peaks(measured: Any, peaks: pl.DataFrame, fit: Fit | None, *, ax: Axes) -> Axes:
    """Draw flow against density, with a large marker at each group's observed capacity.

    The marker is filled if the capacity was reached, and hollow if it is only a lower bound.

    Args:
        measured: The study whose windows are drawn.
        peaks: What `observed_capacity` gives by group, with two more columns. `stated_density` is
            where to put the marker, and `useful_interval` whether to draw the interval as a bar.
        fit: The fit whose curves are drawn, if there is one.
        ax: The axes to draw on.
    """
    shown = GroupedWindows.read(measured).having("density", "flow")
    draw_points(ax, shown, "density", "flow", alpha=_WINDOW_ALPHA)
    curve_entries = _draw_curves(ax, shown, fit, "flow")

    # The top is fixed before the peaks are drawn: one wide interval must not squeeze the windows.
    ax.autoscale_view()
    _, top = ax.get_ylim()
    peaks = peaks.drop_nulls("capacity")
    for peak in peaks.iter_rows(named=True):
        group_style = shown.styles.get(peak["group"], style.OTHER_GROUPS)
        if group_style != style.OTHER_GROUPS:
            _draw_peak(ax, peak, group_style)

    set_group_legend(ax, shown, *curve_entries, *_peak_entries(peaks))
    ax.set_xlim(left=0)
    ax.set_ylim(0, top)
    return style.finish_axes(
        ax, style.DENSITY, style.FLOW, shown.binning_note, simulated=shown.simulated
    )


def speed_density(measured: Any, fit: Fit | None, *, ax: Axes) -> Axes:
    """Draw speed against density, with the same curves as `flow_with_peaks`."""
    shown = GroupedWindows.read(measured).having("density", "speed")
    draw_points(ax, shown, "density", "speed", alpha=_WINDOW_ALPHA)
    curve_entries = _draw_curves(ax, shown, fit, "speed")
    set_group_legend(ax, shown, *curve_entries)
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    return style.finish_axes(
        ax, style.DENSITY, style.SPEED, shown.binning_note, simulated=shown.simulated
    )


def _draw_curves(
    ax: Axes, shown: GroupedWindows, fit: Fit | None, quantity: Literal["flow", "speed"]
) -> list[LegendEntry]:
    """Draw each group's fitted curve and Weidmann's, and return their entries for the legend."""

    def draw(curve: FlowCurve, **line_style: Any) -> Line2D:
        values = curve.flow if quantity == "flow" else curve.speed
        (line,) = ax.plot(curve.density, values, **line_style)
        return line

    entries: list[LegendEntry] = []
    if fit is not None:
        curves = curves_by_group(shown.with_predictions(fit).table, fit, at_high_flows=True)
        curves = without_overshoots(curves, shown.table)
        curves = [curve for curve in curves if shown.styles[curve.group] != style.OTHER_GROUPS]
        for curve in curves:
            draw(curve, color=shown.styles[curve.group].color, linewidth=_CURVE_WIDTH)
        if curves:
            symbol = Line2D([], [], color=style.GREY, linewidth=_CURVE_WIDTH)
            entries.append((symbol, "fitted curve"))

    _, highest_density = value_range(shown.table["density"])
    line = draw(weidmann_curve(highest_density), color=style.DARK, linewidth=1, linestyle="--")
    entries.append((line, "Weidmann"))
    return entries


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
