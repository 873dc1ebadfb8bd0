"""Maps of what was measured in each area."""

import numpy as np
import polars as pl
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from pedfd_jax.analysis.bands import Bootstrap
from pedfd_jax.analysis.places.time_means import area_times, means_over_time, occupied
from pedfd_jax.errors import InputError, require_choice
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.prediction import capacity_columns
from pedfd_jax.measure.records import MeasuredStudy, RunRecord
from pedfd_jax.plot import floor_plan, style
from pedfd_jax.plot.shown_windows import by_chance, require_fit, scan

_BUSY = 0.95
"""The quantile that stands for the busiest windows. The greatest value would be one outlier."""
_MOST_LOADS = 1_000_000

QUANTITIES = {
    "density": "Mean density (people/m²)",
    "nu1": "Mean ν₁",
    "nu2": "Mean ν₂",
    "load": f"Flow / capacity, {_BUSY * 100:.0f}th percentile",
}


def floor_map(
    measured: MeasuredStudy,
    *,
    quantity: str = "density",
    fit: Fit | Bootstrap | None = None,
    run: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The cells of a grid, or any other areas, coloured by what was measured in them.

    Args:
        quantity: "density", its mean over time; "nu1" or "nu2", the mean over the windows that
            have one; or "load", the 95th percentile over time of flow as a share of the capacity
            that `fit` predicts. Empty windows count as time, with `skip_empty` too.
        run: Whose floor to draw; by default the first run's. All runs with the same areas and
            walls are taken together.
    """
    require_choice("quantity", quantity, QUANTITIES)
    runs = floor_plan.same_floor(measured, run, by_group=False)
    sketch = floor_plan.sketch_of(runs)
    value = dict(_values(measured, runs, quantity, fit).drop_nulls().iter_rows())
    names = [name for name in sketch.areas if name in value]
    if not names:
        raise InputError(f"There is nothing to draw: no area has a value of {quantity}.")
    ax = style.axes(ax)
    floor_plan.draw_walls(ax, shapely.from_wkt(sketch.walkable))
    areas = shapely.from_wkt([sketch.areas[name] for name in names])
    parts, owners = shapely.get_parts(areas, return_index=True)
    values = np.array([value[name] for name in names])[owners]
    # One sliver of a cell, cut by a wall, can have a density that would wash out all others.
    top = float(np.quantile(values, 0.99, method="higher"))
    top = (top if quantity == "density" else max(top, 1.0)) or 1
    patches = PolyCollection(
        floor_plan.coordinates(shapely.get_exterior_ring(parts)),
        array=values,
        cmap=style.SHADES,
        norm=Normalize(0, top),
        lw=0,
        antialiased=False,
        rasterized=True,
    )
    ax.add_collection(patches)
    style.color_bar(ax, patches, QUANTITIES[quantity], capped=values.max() > top)
    return floor_plan.frame_floor(ax, floor_plan.name_of_floor(runs), simulated=measured.simulated)


def _values(
    measured: MeasuredStudy, runs: list[RunRecord], quantity: str, fit: Fit | Bootstrap | None
) -> pl.DataFrame:
    if quantity == "density":
        return means_over_time(measured, runs, density=pl.col("density"))
    if quantity == "load":
        if fit is None:
            raise InputError("The load is a share of predicted capacity. Pass fit=.")
        return _loads(measured, runs, require_fit(fit))
    _require_column(measured, quantity)
    cells = occupied(measured, runs).group_by("area")
    return cells.agg(pl.mean(quantity)).collect(engine="streaming")


def _require_column(measured: MeasuredStudy, name: str) -> None:
    if name not in scan(measured).collect_schema():
        raise InputError(f"The windows have no column {name}, which this figure needs.")


def _loads(measured: MeasuredStudy, runs: list[RunRecord], fit: Fit) -> pl.DataFrame:
    columns = capacity_columns(fit)
    for name in columns:
        _require_column(measured, name)
    windows = occupied(measured, runs)
    counts = dict(windows.group_by("area").len().collect(engine="streaming").iter_rows())
    total = max(1, sum(counts.values()))
    if total > _MOST_LOADS:
        windows = windows.filter(by_chance(_MOST_LOADS / total))
    table = windows.select(*dict.fromkeys(["area", "flow", *columns])).collect(engine="streaming")
    if "wall_ratio" in columns and table["wall_ratio"].is_null().all():
        raise InputError(
            "The fit's capacity depends on the wall ratio, which these areas lack. Give them a "
            "walkable polygon."
        )
    at = {name: table[name].to_numpy() for name in columns}
    capacity = pl.Series(fit.capacity(**at, warn=False) * np.ones(table.height), nan_to_null=True)
    flow = pl.col("flow")
    load = pl.when(flow == 0).then(0.0).when(capacity > 0).then(flow / capacity)
    cells = table.select("area", load=load).partition_by("area", as_dict=True)
    rows = []
    for area, count in area_times(runs).group_by("area").agg(pl.sum("windows")).iter_rows():
        if (cell := cells.get((area,))) is None:
            rows.append((area, 0.0))
        # A cell must not look idle because its load is known only while it is empty.
        elif len(known := cell["load"].drop_nulls().sort().to_numpy()):
            empty = max(0, count - counts[area]) * cell.height / counts[area]
            rank = _BUSY * (empty + len(known) - 1) - empty
            rows.append((area, float(np.interp(rank, np.arange(-1, len(known)), [0, *known]))))
    return pl.DataFrame(rows, {"area": pl.String, "load": pl.Float64}, orient="row")
