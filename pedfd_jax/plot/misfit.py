"""How far the windows lie from a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from pedfd_jax.analysis.bands import Bootstrap
from pedfd_jax.errors import require_choice
from pedfd_jax.fit.fit import Fit
from pedfd_jax.plot import style
from pedfd_jax.plot.labels import as_typed, shorten
from pedfd_jax.plot.points import draw_points, group_legend
from pedfd_jax.plot.shown_windows import Shown, require_fit, show, span
from pedfd_jax.plot.style import FLOW_UNIT, INK, axes, frame

_RESIDUAL = f"Residual flow ({FLOW_UNIT})"
_MOST_NAMED_RUNS = 70
_ROW = 10.0
"""Points of height for a run's name."""
_TREND_BINS, _LEAST_IN_BIN = 16, 5


def observed_predicted(
    windows: Any, fit: Fit | Bootstrap, *, by: str = "nu1", ax: Axes | None = None
) -> Axes:
    """Predicted against observed flow, coloured `by` "nu1" or "nu2".

    Colours that lie in layers along the diagonal show an effect that the model misses.
    """
    require_choice("colouring", by, ("nu1", "nu2"))
    fit = require_fit(fit)
    shown = show(windows).having(by).fitted(fit)
    shown = replace(shown, looks=dict.fromkeys(shown.looks, style.LOOKS[0]))
    ax = axes(ax, style.SMALL)
    shades = ScalarMappable(Normalize(0, 1), style.SHADES)
    note = draw_points(ax, shown, "flow", "predicted", shade=(by, shades))
    low, high = span([0, *span(shown.table["flow"]), *span(shown.table["predicted"])])
    ends = (low - 0.03 * (high - low), high + 0.03 * (high - low))
    ax.plot(ends, ends, color=INK, lw=0.8)
    ax.set(xlim=ends, ylim=ends)
    style.color_bar(ax, shades, style.nu_name(by))
    labels = f"Observed ({FLOW_UNIT})", f"Predicted ({FLOW_UNIT})"
    return frame(ax, *labels, f"Flow, model {fit.model}", note, simulated=shown.simulated)


def residuals(
    windows: Any, fit: Fit | Bootstrap, *, by: str = "density", ax: Axes | None = None
) -> Axes:
    """Observed less predicted flow, `by` "density" or "run".

    By density, a line joins the means of equal steps of density. By run, a marker is a run's mean
    and its bar spans the 5th to the 95th percentile; runs are named where there is room.
    """
    require_choice("residual plot", by, ("density", "run"))
    fit = require_fit(fit)
    shown = show(windows).having(by).fitted(fit)
    if by == "run":
        return _by_run(shown, f"Model {fit.model}", ax)
    ax = axes(ax)
    note = draw_points(ax, shown, "density", "residual")
    ax.axhline(0, color=style.GREY, lw=0.8)
    density = pl.col("density")
    trend = (
        shown.table.group_by(step=(density * _TREND_BINS / (density.max() + 1e-9)).floor())
        .agg(pl.col("density", "residual").mean(), pl.len())
        .filter(pl.col("len") >= _LEAST_IN_BIN)
        .sort("step")
    )
    (line,) = ax.plot(trend["density"].to_numpy(), trend["residual"].to_numpy(), color=INK)
    group_legend(ax, shown, (line, "local mean"))
    ax.set_xlim(left=0)
    title = f"Model {fit.model}"
    return frame(ax, style.DENSITY, _RESIDUAL, title, note, simulated=shown.simulated)


def size_by_run(runs: int) -> tuple[float, float]:
    """Inches for the residuals by run: room to name them all, unless they are too many."""
    width, height = style.SIZE
    return width, max(height, 1.6 + runs * _ROW / 72) if runs <= _MOST_NAMED_RUNS else height


def _by_run(shown: Shown, title: str, ax: Axes | None) -> Axes:
    residual = pl.col("residual")
    order = {group: position for position, group in enumerate(shown.looks)}
    runs = (
        shown.table.group_by("group", "run")
        .agg(
            mean=residual.mean(),
            low=residual.quantile(0.05, "linear"),
            high=residual.quantile(0.95, "linear"),
        )
        .sort(pl.col("group").replace_strict(order), "mean", "run")
        .with_row_index("row", offset=1)
    )
    ax = axes(ax, size_by_run(runs.height))
    height = ax.bbox.height * 72 / ax.figure.dpi / runs.height
    named = height >= 0.75 * _ROW
    colors = [shown.looks[group].color for group in runs["group"]]
    bars = runs["row"].to_numpy(), runs["low"].to_numpy(), runs["high"].to_numpy()
    width = float(np.clip(height / 2, 0.1, 1.2))
    ax.hlines(*bars, colors=colors, lw=width, alpha=0.8 if named else 0.4, rasterized=not named)
    draw_points(ax, replace(shown, table=runs), "mean", "row", alpha=1, zorder=3)
    ax.axvline(0, color=style.GREY, lw=0.8)
    ax.set_ylim(runs.height + 0.8, 0.2)
    if named:
        names = [shorten(run, 28) for run in runs["run"]]
        ax.set_yticks(runs["row"].to_numpy(), names, fontsize=7)
        ax.tick_params(axis="y", length=0)
        for label in ax.get_yticklabels():
            as_typed(label)
    group_legend(ax, shown)
    rows = "" if named else "Runs, by group and mean"
    return frame(ax, _RESIDUAL, rows, title, simulated=shown.simulated)
