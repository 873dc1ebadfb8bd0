"""Flow against density: the windows alone, with the fitted diagram, and with each group's curve."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from pedfd_jax.analysis.bootstrap.result import Bootstrap
from pedfd_jax.analysis.figure_tables import (
    GroupCurve,
    curves_by_group,
    penalty_curve,
    value_range,
    with_penalties,
)
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.predicting.prediction import has_one_curve_per_penalty
from pedfd_jax.plot import style
from pedfd_jax.plot.arguments import require_fit, require_name
from pedfd_jax.plot.labels import shorten, unbroken
from pedfd_jax.plot.points import ColorBy, GroupedWindows, draw_points, set_group_legend
from pedfd_jax.words import NO_BREAK

_PENALTY_CURVES = 6
_CURVE_REACH = 1.03
"""The curves of `fitted_diagram` go on to this many times the highest density."""


def flow_density(windows: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the measured fundamental diagram: flow against density, with a point for each window.

    The seven largest groups have a colour and a marker each, and all others are grey. More than
    10,000 windows are drawn in bins, and the title says so.

    Args:
        windows: A windows table, as a data frame or a CSV or Parquet file, or what `analyse` or
            `open_results` gives. It needs `density` in people per m², and `flow` in people per
            metre per second. Windows that lack either are left out.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the table cannot be read, or no window has both a density and a flow.

    Example:
        >>> ax = pedfd.plot.flow_density("windows.parquet")
        >>> [name.get_text() for name in ax.get_legend().get_texts()]
        ['unidirectional', 'bidirectional', 'crossing-A', 'crossing-B']
    """
    shown = GroupedWindows.read(windows).having("density", "flow")
    ax = style.given_or_new_axes(ax)
    draw_points(ax, shown, "density", "flow")
    set_group_legend(ax, shown)
    return _finish_diagram(ax, shown, shown.binning_note)


def fitted_diagram(windows: Any, fit: Fit | Bootstrap, *, ax: Axes | None = None) -> Axes:
    """Draw a fit's curves among the windows, both coloured by capacity penalty.

    The penalty is the factor by which mixed headings and walls lower the capacity. The fit is good
    where a point has the colour of the curves beside it. The black line is the curve without a
    penalty. If all windows have the same penalty, the black line is their curve, and they are
    coloured by group. A model whose curve is not settled by one penalty gets each group's curve
    instead, as from `group_curves`.

    Args:
        windows: A windows table, as a data frame or a CSV or Parquet file, or what `analyse` or
            `open_results` gives. Empty windows are left out, and so are those that lack a value
            which the model needs.
        fit: What `fit_diagram`, `bootstrap_fit` or `load_fit` gives.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes, with density in people per m² and flow in people per metre per second.

    Raises:
        InputError: If `fit` is not a fit, or no window has all the columns that it needs.
        FitError: If the fit did not converge.

    Example:
        >>> fit = pedfd.fit_diagram("windows.parquet")
        >>> ax = pedfd.plot.fitted_diagram("windows.parquet", fit)
        >>> ax.get_title(loc="left")
        'Model full'
    """
    fit = require_fit(fit)
    if "density" not in fit.columns or not has_one_curve_per_penalty(fit):
        return group_curves(windows, fit, ax=ax)
    shown = GroupedWindows.read(windows).with_predictions(fit)
    shown = shown.with_table(with_penalties(shown.table, fit))
    lowest_penalty, highest_penalty = value_range(shown.table["penalty"])
    _, highest_density = value_range(shown.table["density"])
    right_end = _CURVE_REACH * highest_density

    ax = style.given_or_new_axes(ax)
    penalties_differ = highest_penalty > lowest_penalty
    if penalties_differ:
        scale = ScalarMappable(Normalize(lowest_penalty, highest_penalty), style.COLOR_MAP)
        for penalty in np.linspace(lowest_penalty, highest_penalty, _PENALTY_CURVES):
            curve = penalty_curve(fit, penalty, right_end)
            color = scale.to_rgba(penalty)
            ax.plot(curve.density, curve.flow, color=color, linewidth=1, zorder=0.5)
        if shown.binned:
            # With a layer of bins for each group, the top layer would hide the others' colours.
            shown = shown.as_one_group()
        draw_points(ax, shown, "density", "flow", color_by=ColorBy("penalty", scale), alpha=0.85)
        style.add_color_bar(ax, scale, "Capacity penalty (1 = none)")
        black_curve = penalty_curve(fit, 1.0, right_end)
        name = "no penalty"
    else:
        draw_points(ax, shown, "density", "flow")
        black_curve = penalty_curve(fit, highest_penalty, right_end)
        name = "fitted curve"
    (line,) = ax.plot(black_curve.density, black_curve.flow, color=style.DARK)
    set_group_legend(ax, shown, (line, name), markers_only=penalties_differ)
    ax.set_xlim(right=right_end)
    return _finish_diagram(ax, shown, f"Model {fit.model}", shown.binning_note)


def group_curves(
    windows: Any, fit: Fit | Bootstrap, *, group: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each group's fitted curve of flow against density, among its windows.

    A curve spans the densities of its group. It is taken at the group's mean of the model's other
    columns, such as ν1 and the wall ratio.

    Args:
        windows: A windows table, as a data frame or a CSV or Parquet file, or what `analyse` or
            `open_results` gives. Empty windows are left out, and so are those that lack a value
            which the model needs.
        fit: What `fit_diagram`, `bootstrap_fit` or `load_fit` gives. With that of `bootstrap_fit`,
            the curves get their pointwise 95% confidence bands.
        group: Draw only this group, on axes that would hold all groups. By default all are drawn,
            and those beyond the seven largest are grey lines with no band.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes, with density in people per m² and flow in people per metre per second.

    Raises:
        InputError: If there is no such group, `fit` is not a fit, or no window has all the columns
            that it needs.
        FitError: If the fit did not converge.

    Example:
        >>> fit = pedfd.fit_diagram("windows.parquet")
        >>> ax = pedfd.plot.group_curves("windows.parquet", fit, group="crossing-A")
        >>> ax.get_title(loc="left")
        'crossing-A · full'
    """
    bootstrap = fit if isinstance(fit, Bootstrap) else None
    fit = require_fit(fit)
    shown = GroupedWindows.read(windows).having("density").with_predictions(fit)
    if group is None:
        return _draw_all_groups(shown, fit, bootstrap, ax)
    require_name("group", group, shown.styles)
    return _draw_one_group(shown, group, fit, bootstrap, ax)


def _draw_all_groups(
    shown: GroupedWindows, fit: Fit, bootstrap: Bootstrap | None, ax: Axes | None
) -> Axes:
    ax = style.given_or_new_axes(ax)
    draw_points(ax, shown, "density", "flow", alpha=0.16)
    for curve in curves_by_group(shown.table, fit):
        group_style = shown.styles[curve.group]
        color = group_style.color
        if group_style == style.OTHER_GROUPS:
            ax.plot(
                curve.density, curve.flow, color=color, linewidth=0.6, zorder=1.5, rasterized=True
            )
        else:
            _draw_curve(ax, curve, bootstrap, color=color, marker=group_style.marker)
    set_group_legend(ax, shown)
    title = f"Model{NO_BREAK}{_curve_name(fit, bootstrap)}"
    return _finish_diagram(ax, shown, title, shown.binning_note)


def _draw_one_group(
    all_groups: GroupedWindows, group: str, fit: Fit, bootstrap: Bootstrap | None, ax: Axes | None
) -> Axes:
    rows = all_groups.table.filter(pl.col("group") == group)
    shown = all_groups.with_table(rows).having("flow")  # refuses if none is left
    ax = style.given_or_new_axes(ax, style.SMALL)
    draw_points(ax, shown, "density", "flow", alpha=0.5)
    (curve,) = curves_by_group(shown.table, fit)
    _draw_curve(ax, curve, bootstrap, color=style.DARK, marker=shown.styles[group].marker)

    # Every group's figure gets the same scale, so that they can be compared.
    _, highest_density = value_range(all_groups.table["density"])
    _, highest_flow = value_range(all_groups.table["flow"])
    ax.update_datalim([(highest_density, highest_flow)])
    ax.autoscale_view()
    title = f"{shorten(group, among=all_groups.styles)} · {_curve_name(fit, bootstrap)}"
    return _finish_diagram(ax, all_groups, title, shown.binning_note)


def _draw_curve(
    ax: Axes, curve: GroupCurve, bootstrap: Bootstrap | None, *, color: str, marker: str
) -> None:
    """Draw a curve with its group's marker at its end, and its band if there is a bootstrap."""
    ax.plot(
        curve.density,
        curve.flow,
        color=color,
        linewidth=1.3,
        marker=marker,
        markevery=[-1],
        markersize=4,
    )
    if bootstrap is not None:
        band = bootstrap.band(**curve.conditions, warn=False)
        ax.fill_between(curve.density, band.low, band.high, color=color, alpha=0.22, linewidth=0)


def _curve_name(fit: Fit, bootstrap: Bootstrap | None) -> str:
    if bootstrap is None:
        return fit.model
    return fit.model + unbroken(", 95% band")


def _finish_diagram(ax: Axes, windows: GroupedWindows, *title: str) -> Axes:
    """Label the axes, and begin them at 0 unless one of these windows lies lower."""
    lowest_flow, _ = value_range(windows.table["flow"])
    ax.set_xlim(left=0)
    # The paper's curves are negative near zero density, and no measured flow is.
    ax.set_ylim(bottom=min(0, lowest_flow))
    return style.finish_axes(ax, style.DENSITY, style.FLOW, *title, simulated=windows.simulated)
