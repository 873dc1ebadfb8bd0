"""How far the windows lie from a fit: predicted against observed flow, and the residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from pedfd_jax.analysis.bootstrap.result import Bootstrap
from pedfd_jax.analysis.figure_tables import residual_trend, residuals_by_run, value_range
from pedfd_jax.errors import require_choice
from pedfd_jax.fit.fit import Fit
from pedfd_jax.plot import style
from pedfd_jax.plot.arguments import require_fit
from pedfd_jax.plot.labels import LONGEST_NAME, POINTS_PER_INCH, draw_literally, shorten
from pedfd_jax.plot.points import ColorBy, GroupedWindows, draw_points, set_group_legend

_RESIDUAL = f"Residual flow ({style.FLOW_UNIT})"
_MARGIN = 0.03
"""The room at each end of the diagonal, as a share of the range of the flows."""

# The residuals by run have a row for each run.
_MOST_NAMED_RUNS = 70
_ROW_POINTS = 10.0
"""The height that is planned for a row with a name."""
_LOWEST_NAMED_ROW_POINTS = 7.5
_INCHES_AROUND_ROWS = 1.6
"""The height of the title, the x axis and the legend."""


def observed_predicted(
    windows: Any, fit: Fit | Bootstrap, *, by: str = "nu1", ax: Axes | None = None
) -> Axes:
    """Draw each window's predicted flow against its observed flow.

    A perfect fit would put every point on the diagonal. Colours that lie in layers along the
    diagonal show an effect that the model misses.

    Args:
        windows: A windows table, as a data frame or a CSV or Parquet file, or what `analyse` or
            `open_results` gives. Empty windows are left out, and so are those that lack a value
            which the model or `by` needs.
        fit: What `fit_diagram`, `bootstrap_fit` or `load_fit` gives.
        by: The angular variance that colours the points: "nu1" or "nu2".
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes, with both flows in people per metre per second.

    Raises:
        InputError: If `by` is unknown, `fit` is not a fit, or no window has all the columns that
            are needed.
        FitError: If the fit did not converge.

    Example:
        >>> fit = pedfd.fit_diagram("windows.parquet")
        >>> ax = pedfd.plot.observed_predicted("windows.parquet", fit, by="nu2")
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('Observed (people/(m s))', 'Predicted (people/(m s))')
    """
    require_choice("colouring", by, ("nu1", "nu2"))
    fit = require_fit(fit)
    shown = GroupedWindows.read(windows).having(by).with_predictions(fit).as_one_group()
    ax = style.given_or_new_axes(ax, style.SMALL)
    scale = ScalarMappable(Normalize(0, 1), style.COLOR_MAP)
    draw_points(ax, shown, "flow", "predicted", color_by=ColorBy(by, scale))

    # Both axes get one range, which holds 0 and every point.
    observed_range = value_range(shown.table["flow"])
    predicted_range = value_range(shown.table["predicted"])
    low, high = value_range([0, *observed_range, *predicted_range])
    margin = _MARGIN * (high - low)
    ends = (low - margin, high + margin)
    ax.plot(ends, ends, color=style.DARK, linewidth=0.8)
    ax.set(xlim=ends, ylim=ends)
    style.add_color_bar(ax, scale, style.nu_name(by))
    return style.finish_axes(
        ax,
        f"Observed ({style.FLOW_UNIT})",
        f"Predicted ({style.FLOW_UNIT})",
        f"Flow, model {fit.model}",
        shown.binning_note,
        simulated=shown.simulated,
    )


def residuals(
    windows: Any, fit: Fit | Bootstrap, *, by: str = "density", ax: Axes | None = None
) -> Axes:
    """Draw the residuals, which are observed less predicted flow, to see where a fit misses.

    Args:
        windows: A windows table, as a data frame or a CSV or Parquet file, or what `analyse` or
            `open_results` gives. Empty windows are left out, and so are those that lack a value
            which the model needs.
        fit: What `fit_diagram`, `bootstrap_fit` or `load_fit` gives.
        by: With "density", each window is a point, and a line joins the means of equal steps of
            density. With "run", each run is a row: a marker at its mean, and a bar from its 5th to
            its 95th percentile. The runs are named where there is room.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes, with the residuals in people per metre per second.

    Raises:
        InputError: If `by` is unknown, `fit` is not a fit, or no window has all the columns that
            are needed.
        FitError: If the fit did not converge.

    Example:
        >>> fit = pedfd.fit_diagram("windows.parquet")
        >>> ax = pedfd.plot.residuals("windows.parquet", fit, by="run")
        >>> ax.get_xlabel()
        'Residual flow (people/(m s))'
        >>> len(ax.get_yticklabels())  # a name for each run
        34
    """
    require_choice("residual plot", by, ("density", "run"))
    fit = require_fit(fit)
    shown = GroupedWindows.read(windows).having(by).with_predictions(fit)
    title = f"Model {fit.model}"
    if by == "run":
        return _draw_by_run(shown, title, ax)
    return _draw_by_density(shown, title, ax)


def size_by_run(runs: int) -> tuple[float, float]:
    """The size in inches of the residuals by run: room to name them all, unless they are many."""
    width, height = style.SIZE
    if runs <= _MOST_NAMED_RUNS:
        height = max(height, _INCHES_AROUND_ROWS + runs * _ROW_POINTS / POINTS_PER_INCH)
    return width, height


def _draw_by_density(shown: GroupedWindows, title: str, ax: Axes | None) -> Axes:
    ax = style.given_or_new_axes(ax)
    draw_points(ax, shown, "density", "residual")
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    trend = residual_trend(shown.table)
    (line,) = ax.plot(trend["density"].to_numpy(), trend["residual"].to_numpy(), color=style.DARK)
    set_group_legend(ax, shown, (line, "local mean"))
    ax.set_xlim(left=0)
    return style.finish_axes(
        ax, style.DENSITY, _RESIDUAL, title, shown.binning_note, simulated=shown.simulated
    )


def _draw_by_run(shown: GroupedWindows, title: str, ax: Axes | None) -> Axes:
    runs = residuals_by_run(shown.table, groups=list(shown.styles))
    runs = runs.with_row_index("row", offset=1)
    ax = style.given_or_new_axes(ax, size_by_run(runs.height))
    row_points = ax.bbox.height * POINTS_PER_INCH / ax.figure.dpi / runs.height
    names_fit = row_points >= _LOWEST_NAMED_ROW_POINTS

    ax.hlines(
        runs["row"].to_numpy(),
        runs["low"].to_numpy(),
        runs["high"].to_numpy(),
        colors=[shown.styles[group].color for group in runs["group"]],
        linewidth=float(np.clip(row_points / 2, 0.1, 1.2)),
        alpha=0.8 if names_fit else 0.4,
        rasterized=not names_fit,
    )
    draw_points(ax, shown.with_table(runs), "mean", "row", alpha=1, zorder=3)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.set_ylim(runs.height + 0.8, 0.2)  # the first row is at the top

    if names_fit:
        names = [shorten(run, LONGEST_NAME, runs["run"]) for run in runs["run"]]
        ax.set_yticks(runs["row"].to_numpy(), names, fontsize=7)
        ax.tick_params(axis="y", length=0)
        for label in ax.get_yticklabels():
            draw_literally(label)
    set_group_legend(ax, shown)
    y_label = "" if names_fit else "Runs, by group and mean"
    return style.finish_axes(ax, _RESIDUAL, y_label, title, simulated=shown.simulated)
