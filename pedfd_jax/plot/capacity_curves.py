"""The report's opening figures: each group's observed peak, among its windows and two curves."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.published import published_weidmann
from pedfd_jax.measure.records import MeasuredStudy
from pedfd_jax.plot import style
from pedfd_jax.plot.points import draw_points, group_legend
from pedfd_jax.plot.shown_windows import CURVE_POINTS, Shown, curves_by_group, show, span

_FAINT = 0.28
_OVERSHOOT = 1.2
"""A curve that rises to more times a group's highest flow describes none of its windows."""


def has_useful_interval(peak: dict[str, Any]) -> bool:
    """Whether a row of `observed_capacity` has one that reaches at most half its value higher."""
    return peak["high"] is not None and peak["high"] <= 1.5 * peak["capacity"]


def density_to_show(peak: dict[str, Any]) -> Any:
    """The local mean of a peak that was not reached may be centred beyond all of its windows."""
    return peak["density"] if peak["reached"] else peak["mean_density"]


def flow_with_peaks(
    measured: MeasuredStudy, peaks: pl.DataFrame, fit: Fit | None, *, ax: Axes
) -> Axes:
    """Flow against density. `peaks` is what `observed_capacity` gives by group."""
    shown = show(measured).having("density", "flow")
    note = draw_points(ax, shown, "density", "flow", alpha=_FAINT)
    entries = _draw_curves(ax, shown, fit, as_speed=False)
    ax.autoscale_view()
    top = ax.get_ylim()[1]
    peaks = peaks.drop_nulls("capacity")
    for peak in peaks.iter_rows(named=True):
        look = shown.looks.get(peak["group"], style.OTHERS)
        if look == style.OTHERS:
            continue
        density = density_to_show(peak)
        if has_useful_interval(peak):
            ax.plot([density] * 2, [peak["low"], peak["high"]], color=style.INK, lw=1)
        filling = look.color if peak["reached"] else "white"
        edge = style.INK if peak["reached"] else look.color
        ax.plot(density, peak["capacity"], look.marker, ms=8, mfc=filling, mec=edge, mew=1.3)
    for reached, name, filling in ((True, "capacity", style.GREY), (False, "at least", "white")):
        if (peaks["reached"] == reached).any():
            key = Line2D([], [], ls="", marker="o", ms=7, mfc=filling, mec=style.INK)
            entries.append((key, name))
    group_legend(ax, shown, *entries)
    ax.set_xlim(left=0)
    ax.set_ylim(0, top)  # one wide interval must not squeeze the windows
    return style.frame(ax, style.DENSITY, style.FLOW, note, simulated=shown.simulated)


def speed_density(measured: MeasuredStudy, fit: Fit | None, *, ax: Axes) -> Axes:
    """Speed against density, with the same curves."""
    shown = show(measured).having("density", "speed")
    note = draw_points(ax, shown, "density", "speed", alpha=_FAINT)
    group_legend(ax, shown, *_draw_curves(ax, shown, fit, as_speed=True))
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    return style.frame(ax, style.DENSITY, style.SPEED, note, simulated=shown.simulated)


def _draw_curves(
    ax: Axes, shown: Shown, fit: Fit | None, *, as_speed: bool
) -> list[tuple[Artist, str]]:
    """Each group's fitted curve, and Weidmann's published one. Returns their legend."""
    entries: list[tuple[Artist, str]] = []
    if fit is not None:
        highest = dict(shown.table.group_by("group").agg(pl.max("flow")).iter_rows())
        for group, density, at in curves_by_group(shown.fitted(fit).table, fit, busy=True):
            flow, look = fit.predict(**at, warn=False), shown.looks[group]
            if look != style.OTHERS and not (flow > _OVERSHOOT * highest[group]).any():
                ax.plot(density, flow / density if as_speed else flow, color=look.color, lw=1.6)
                entries = [(Line2D([], [], color=style.GREY, lw=1.6), "fitted curve")]
    density = np.linspace(0, span(shown.table["density"])[1], CURVE_POINTS + 1)[1:]
    flow = published_weidmann().predict(density, warn=False)
    (line,) = ax.plot(density, flow / density if as_speed else flow, "--", color=style.INK, lw=1)
    return [*entries, (line, "Weidmann")]
