"""Flow against density: the windows, the fitted diagram, and each group's curve."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from pedfd_jax.analysis.bands import Bootstrap
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.prediction import flow_at_penalty, has_one_curve_a_penalty, penalty_columns
from pedfd_jax.plot.labels import shorten
from pedfd_jax.plot.points import MOST_POINTS, draw_points, group_legend
from pedfd_jax.plot.shown_windows import (
    CURVE_POINTS,
    UNGROUPED,
    curves_by_group,
    require_fit,
    require_name,
    show,
    span,
)
from pedfd_jax.plot.style import (
    DENSITY,
    FLOW,
    INK,
    LOOKS,
    OTHERS,
    SHADES,
    SIZE,
    SMALL,
    axes,
    color_bar,
    frame,
)

_PENALTY_CURVES = 6


def flow_density(windows: Any, *, ax: Axes | None = None) -> Axes:
    """Flow against density, a point for each window, by group."""
    shown = show(windows).having("density", "flow")
    ax = axes(ax)
    note = draw_points(ax, shown, "density", "flow")
    group_legend(ax, shown)
    return _finish(ax, shown.table["flow"], note, simulated=shown.simulated)


def fitted_diagram(windows: Any, fit: Fit | Bootstrap, *, ax: Axes | None = None) -> Axes:
    """The fitted curves coloured by capacity penalty, and the windows coloured by their own.

    The fit is good where a point has the colour of the curves beside it. The black line is the
    curve without a penalty. A model whose curve is not settled by one penalty gets each group's
    curve instead, as from `group_curves`.
    """
    fit = require_fit(fit)
    if "density" not in fit.columns or not has_one_curve_a_penalty(fit):
        return group_curves(windows, fit, ax=ax)
    shown = show(windows).fitted(fit)
    causes = {name: shown.table[name].to_numpy() for name in penalty_columns(fit) or ()}
    penalty = fit.penalty(**causes, warn=False) * np.ones(shown.table.height)
    shown = replace(shown, table=shown.table.with_columns(penalty=penalty))
    ax = axes(ax)
    density = np.linspace(0, 1.03 * span(shown.table["density"])[1], CURVE_POINTS)
    low, high = span(penalty)
    if shaded := high > low:
        shades = ScalarMappable(Normalize(low, high), SHADES)
        for level in np.linspace(low, high, _PENALTY_CURVES):
            flow = flow_at_penalty(fit, density, level)
            ax.plot(density, flow, color=shades.to_rgba(level), lw=1, zorder=0.5)
        if shown.table.height > MOST_POINTS:  # a layer of bins for each group would hide the shades
            table = shown.table.with_columns(group=pl.lit(UNGROUPED))
            shown = replace(shown, table=table, looks={UNGROUPED: LOOKS[0]})
        note = draw_points(ax, shown, "density", "flow", shade=("penalty", shades), alpha=0.85)
        color_bar(ax, shades, "Capacity penalty (1 = none)")
        top, name = 1.0, "no penalty"
    else:
        note = draw_points(ax, shown, "density", "flow")
        top, name = high, "fitted curve"
    (line,) = ax.plot(density, flow_at_penalty(fit, density, top), color=INK)
    group_legend(ax, shown, (line, name), shaded=shaded)
    ax.set_xlim(right=density[-1])
    return _finish(ax, shown.table["flow"], f"Model {fit.model}", note, simulated=shown.simulated)


def group_curves(
    windows: Any, fit: Fit | Bootstrap, *, group: str | None = None, ax: Axes | None = None
) -> Axes:
    """Each group's curve over its densities, at its mean of the model's other columns.

    Given the result of `bootstrap_fit`, the curves get their pointwise 95% bands. With `group`,
    only that one is drawn, on the scale of all. Without it, the groups that are smaller than the
    seven largest are grey lines with no band.
    """
    spread, fit = fit if isinstance(fit, Bootstrap) else None, require_fit(fit)
    shown = show(windows).having("density").fitted(fit)
    everything = shown.table
    if group is not None:
        require_name("group", group, shown.looks)
        shown = replace(shown, table=everything.filter(pl.col("group") == group)).having("flow")
    ax = axes(ax, SIZE if group is None else SMALL)
    note = draw_points(ax, shown, "density", "flow", alpha=0.16 if group is None else 0.5)
    for name, density, at in curves_by_group(shown.table, fit):
        look, flow = shown.looks[name], fit.predict(**at, warn=False)
        if group is None and look == OTHERS:
            ax.plot(density, flow, color=look.color, lw=0.6, zorder=1.5, rasterized=True)
            continue
        color = look.color if group is None else INK
        ax.plot(density, flow, color=color, lw=1.3, marker=look.marker, markevery=[-1], ms=4)
        if spread is not None:
            band = spread.band(**at, warn=False)
            ax.fill_between(density, band.low, band.high, color=color, alpha=0.22, lw=0)
    title = fit.model if spread is None else f"{fit.model},\xa095%\xa0band"
    if group is None:
        title = f"Model\xa0{title}"
        group_legend(ax, shown)
    else:
        title = f"{shorten(group)} · {title}"
        ax.update_datalim([(span(everything["density"])[1], span(everything["flow"])[1])])
        ax.autoscale_view()
    return _finish(ax, everything["flow"], title, note, simulated=shown.simulated)


def _finish(ax: Axes, flow: Any, *title: str, simulated: bool) -> Axes:
    # The paper's curves are negative near zero density, and no measured flow is.
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=min(0, span(flow)[0]))
    return frame(ax, DENSITY, FLOW, *title, simulated=simulated)
