"""Maps of the floor, with each measurement area coloured by what was measured in it."""

from typing import Any

import numpy as np
import polars as pl
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize

from pedfd_jax.analysis.bootstrap.result import Bootstrap
from pedfd_jax.analysis.sites import maps
from pedfd_jax.analysis.sites.directions import main_directions
from pedfd_jax.analysis.sites.floors import floors, sample_of_tracks, sketch_of
from pedfd_jax.analysis.sites.time_means import highest_densities
from pedfd_jax.errors import InputError, require_choice
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.predicting.prediction import capacity_columns
from pedfd_jax.measure.records import MeasuredStudy, RunRecord, Sketch
from pedfd_jax.plot import floor_plan, style
from pedfd_jax.plot.arguments import require_columns, require_fit, require_floor, require_study

QUANTITIES = {
    "density": "Mean density (people/m²)",
    "peak": "Peak density (people/m²)",
    "nu1": "Mean ν₁",
    "nu2": "Mean ν₂",
    "load": f"Flow / capacity, {maps.BUSY_QUANTILE * 100:.0f}th percentile",
}
"""What a map can show, and the label of its colour bar."""

_COLOR_MAP = LinearSegmentedColormap.from_list("heat", ["#fffdf0", "#fed976", "#fd8d3c", "#c81e1e"])
"""It is pale where little happens, and nowhere so dark that tracks and arrows vanish in it."""

_TOP_QUANTILE = 0.99
"""The colour scale ends at this quantile of the areas. One sliver of a cell, cut by a wall, can
have a density that would wash out all others."""


def floor_map(
    measured: Any,
    *,
    quantity: str = "density",
    fit: Fit | Bootstrap | None = None,
    run: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the cells of a grid, or any other areas, coloured by what was measured in them.

    Over the colours lie the walls, a sample of the tracks, and arrows for the main directions of
    walking. An area whose value is unknown stays blank. The colour scale ends in an arrow if a few
    areas lie beyond it.

    Args:
        measured: What `analyse` or `open_results` gives.
        quantity: What the colours show. "density" is the mean over time, in people per m², and
            "peak" that of the densest window. "nu1" and "nu2" are the mean over the windows that
            have one. "load" is the 95th percentile over time of the flow as a share of the
            capacity that `fit` predicts. Empty windows count as time, also if `skip_empty` left
            them out of the table.
        fit: What `fit_diagram`, `bootstrap_fit` or `load_fit` gives. Only "load" needs it.
        run: The name of the run whose floor is drawn. By default it is the first run. All runs with
            the same areas and walls are taken together.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes, with x and y in metres.

    Raises:
        InputError: If `measured` is only a table, the quantity or the run is unknown, no area has a
            value, or "load" lacks the fit or a column that the fit's capacity depends on.
        FitError: If the fit for "load" did not converge.

    Example:
        >>> results = pedfd.analyse(
        ...     "pedfd_jax/demo/crossing-A-*.parquet",
        ...     fps=5, unit="cm", area=(-2, -2, 2, 2), grid=2, bootstrap=0,
        ... )
        >>> ax = pedfd.plot.floor_map(results, quantity="density")
        >>> ax.get_xlabel()
        'x (m)'
    """
    require_choice("quantity", quantity, QUANTITIES)
    study = require_study(measured)
    runs = require_floor(study, floors([each.as_map() for each in study.runs], by_group=False), run)
    return _draw_map(study, runs, _area_values(study, runs, quantity, fit), quantity, ax)


def load_map(study: MeasuredStudy, capacity: float, *, ax: Axes) -> Axes:
    """Draw the load of one floor's areas, as shares of one capacity in people/(m s)."""
    return _draw_map(study, study.runs, maps.busy_loads(study, study.runs, capacity), "load", ax)


def _draw_map(
    study: MeasuredStudy, runs: list[RunRecord], table: pl.DataFrame, quantity: str, ax: Axes | None
) -> Axes:
    """`table` has two columns: the area, and its value."""
    sketch = sketch_of(runs)
    value_of_area = dict(table.drop_nulls().iter_rows())
    names = [name for name in sketch.areas if name in value_of_area]
    if not names:
        raise InputError(f"There is nothing to draw: no area has a value of {quantity}.")

    # Walls may cut an area into several polygons. Each of them gets the area's value.
    areas = shapely.from_wkt([sketch.areas[name] for name in names])
    polygons, area_of_polygon = shapely.get_parts(areas, return_index=True)
    values = np.array([value_of_area[name] for name in names])[area_of_polygon]
    top = _top_of_scale(values, quantity)

    ax = style.given_or_new_axes(ax)
    floor_plan.draw_walls(ax, shapely.from_wkt(sketch.walkable))
    patches = PolyCollection(
        floor_plan.ring_points(shapely.get_exterior_ring(polygons)),
        array=values,
        cmap=_COLOR_MAP,
        norm=Normalize(0, top),
        linewidth=0,
        antialiased=False,
        rasterized=True,
    )
    ax.add_collection(patches)
    if sketch.walkable is None:
        _draw_outline(ax, sketch, polygons[values > 0])
    _draw_traffic(ax, runs)
    if sketch.grid is None:
        floor_plan.draw_areas(ax, dict(zip(names, areas, strict=True)), style.DARK, named=True)
    floor_plan.draw_scale_bar(ax)
    style.add_color_bar(ax, patches, QUANTITIES[quantity], capped=values.max() > top)
    return floor_plan.finish_floor_axes(ax, floor_plan.floor_title(runs), simulated=study.simulated)


def _draw_outline(ax: Axes, sketch: Sketch, used: np.ndarray) -> None:
    """The walls that the tracks suggest, or else the edge of the cells that people used."""
    if sketch.survey is not None and sketch.survey["walls"] is not None:
        floor_plan.draw_found_walls(ax, shapely.from_wkt(sketch.survey["walls"]))
    elif sketch.grid is not None and len(used):
        floor_plan.draw_cells(ax, {"used": shapely.union_all(used, grid_size=1e-3)}, style.GREY)


def _draw_traffic(ax: Axes, runs: list[RunRecord]) -> None:
    tracks = sample_of_tracks(runs)
    lines = LineCollection(
        tracks, color=style.DARK, linewidth=0.3, alpha=0.25, zorder=floor_plan.TRACK_LAYER
    )
    ax.add_collection(lines)
    floor_plan.draw_arrows(ax, main_directions(tracks))
    floor_plan.draw_lines(ax, runs[0].lines)


def _area_values(
    study: MeasuredStudy, runs: list[RunRecord], quantity: str, fit: Fit | Bootstrap | None
) -> pl.DataFrame:
    """A table of two columns: the area, and its value of the quantity."""
    if quantity == "density":
        return maps.mean_densities(study, runs)
    if quantity == "peak":
        return highest_densities(study, runs)
    columns = study.scan().collect_schema().names()
    if quantity == "load":
        if fit is None:
            raise InputError("The load is a share of predicted capacity. Pass fit=.")
        fit = require_fit(fit)
        require_columns(capacity_columns(fit), columns)
        return maps.busy_loads(study, runs, fit)
    require_columns([quantity], columns)
    return maps.means_while_occupied(study, runs, quantity)


def _top_of_scale(values: np.ndarray, quantity: str) -> float:
    top = float(np.quantile(values, _TOP_QUANTILE, method="higher"))
    if quantity not in ("density", "peak"):
        return max(top, 1.0)  # the others are shares, so their scale reaches 1 at least
    return 1.0 if top == 0 else top
