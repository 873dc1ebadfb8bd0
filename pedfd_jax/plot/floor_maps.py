"""Maps of the floor, with each measurement area coloured by what was measured in it."""

from typing import Any

import numpy as np
import polars as pl
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from pedfd_jax.analysis.bootstrap.result import Bootstrap
from pedfd_jax.analysis.places import maps
from pedfd_jax.analysis.places.floors import floors, sketch_of
from pedfd_jax.errors import InputError, require_choice
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.predicting.prediction import capacity_columns
from pedfd_jax.measure.records import MeasuredStudy, RunRecord
from pedfd_jax.plot import floor_plan, style
from pedfd_jax.plot.arguments import require_columns, require_fit, require_floor, require_study

QUANTITIES = {
    "density": "Mean density (people/m²)",
    "nu1": "Mean ν₁",
    "nu2": "Mean ν₂",
    "load": f"Flow / capacity, {maps.BUSY_QUANTILE * 100:.0f}th percentile",
}
"""What a map can show, and the label of its colour bar."""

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

    An area whose value is unknown stays blank. The colour scale ends in an arrow if a few areas lie
    beyond it.

    Args:
        measured: What `analyse` or `open_results` gives.
        quantity: What the colours show. "density" is the mean over time, in people per m². "nu1"
            and "nu2" are the mean over the windows that have one. "load" is the 95th percentile
            over time of the flow as a share of the capacity that `fit` predicts. Empty windows
            count as time, also if `skip_empty` left them out of the table.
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
    sketch = sketch_of(runs)
    value_of_area = dict(_area_values(study, runs, quantity, fit).drop_nulls().iter_rows())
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
        cmap=style.COLOR_MAP,
        norm=Normalize(0, top),
        linewidth=0,
        antialiased=False,
        rasterized=True,
    )
    ax.add_collection(patches)
    style.add_color_bar(ax, patches, QUANTITIES[quantity], capped=values.max() > top)
    return floor_plan.finish_floor_axes(ax, floor_plan.floor_title(runs), simulated=study.simulated)


def _area_values(
    study: MeasuredStudy, runs: list[RunRecord], quantity: str, fit: Fit | Bootstrap | None
) -> pl.DataFrame:
    """A table of two columns: the area, and its value of the quantity."""
    if quantity == "density":
        return maps.mean_densities(study, runs)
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
    if quantity != "density":
        return max(top, 1.0)  # the others are shares, so their scale reaches 1 at least
    return 1.0 if top == 0 else top
