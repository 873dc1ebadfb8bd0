"""The floor from above: which runs share one, and its walls, areas and lines."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from shapely.plotting import patch_from_polygon

from pedfd_jax.errors import InputError
from pedfd_jax.geometry import Line
from pedfd_jax.measure.records import MeasuredStudy, RunRecord, Sketch
from pedfd_jax.plot import style
from pedfd_jax.plot.labels import as_typed, shorten
from pedfd_jax.plot.shown_windows import require_measured, require_name

_MOST_NAMES = 8
_WALL = "#e4e4e4"


def floors(runs: Iterable[RunRecord], *, by_group: bool) -> list[list[RunRecord]]:
    """The runs that have a sketch, gathered by their areas and walls, and perhaps their group.

    Days of one site share a floor even if each day's grid covers only that day's tracks.
    """
    gathered: dict[Any, list[RunRecord]] = {}
    for run in runs:
        if (sketch := run.sketch) is None:
            continue
        follows_tracks = sketch.grid and run.summary.get("dated") and "area" not in run.settings
        layout = sketch.grid if follows_tracks else tuple(sketch.areas.items())
        key = (run.group if by_group else None, sketch.walkable, layout)
        gathered.setdefault(key, []).append(run)
    return list(gathered.values())


def sketch_of(runs: list[RunRecord]) -> Sketch:
    """The first sketch of a floor's runs, with the areas of all."""
    sketches = [run.sketch for run in runs if run.sketch]
    areas = {name: shape for sketch in sketches for name, shape in sketch.areas.items()}
    return replace(sketches[0], areas=areas)


def same_floor(measured: MeasuredStudy, name: str | None, *, by_group: bool) -> list[RunRecord]:
    """The runs on the floor of this run, or of the first."""
    if name is not None:
        require_name("run", name, (run.run for run in require_measured(measured).runs))
    for runs in floors(require_measured(measured).runs, by_group=by_group):
        if name is None or any(run.run == name for run in runs):
            return runs
    raise InputError(f"No tracks or areas were recorded for {name or 'this study'}.")


def coordinates(rings: Any) -> list[np.ndarray]:
    """The points of each ring."""
    points = shapely.get_coordinates(rings)
    return np.split(points, np.cumsum(shapely.get_num_coordinates(rings))[:-1])


def draw_walls(ax: Axes, walkable: Any) -> None:
    """Grey over everything that is not walkable, obstacles inside an area included."""
    if walkable is None:
        return
    x0, y0, x1, y1 = walkable.bounds
    ax.update_datalim([(x0, y0), (x1, y1)])
    reach = max(x1 - x0, y1 - y0)
    walkable = walkable.simplify(reach / 2000)
    ax.set_facecolor(_WALL)
    ax.add_artist(patch_from_polygon(shapely.orient_polygons(walkable), fc="white", lw=0, zorder=0))
    outside = shapely.box(x0 - 3 * reach, y0 - 3 * reach, x1 + 3 * reach, y1 + 3 * reach) - walkable
    wall = patch_from_polygon(shapely.orient_polygons(outside), fc=_WALL, lw=0, zorder=1.5)
    ax.add_artist(wall)
    outlines = coordinates(shapely.get_rings(shapely.get_parts(walkable)))
    ax.add_collection(LineCollection(outlines, color=style.INK, lw=1, zorder=2.5))


def draw_areas(ax: Axes, areas: Mapping[str, Any], color: str, *, is_grid: bool) -> None:
    """The outlines of Shapely polygons, with their names where those tell a few apart."""
    shapes = np.array(list(areas.values()))
    few = len(shapes) <= _MOST_NAMES and not is_grid
    width = 1.6 if few else float(np.clip(5 / np.sqrt(len(shapes)), 0.1, 0.7))
    outlines = coordinates(shapely.get_rings(shapely.get_parts(shapes)))
    many = len(shapes) > 100
    ax.add_collection(LineCollection(outlines, color=color, lw=width, zorder=3, rasterized=many))
    if few and len(shapes) > 1:
        for name, spot in zip(areas, shapely.point_on_surface(shapes), strict=True):
            _name_at(ax, spot.x, spot.y, name, "center")


def draw_lines(ax: Axes, lines: Mapping[str, Line]) -> None:
    """Counting lines, each named above its upper end."""
    for name, ends in lines.items():
        ax.plot(*np.transpose(ends), color=style.INK, lw=1.6, ls=(0, (2, 1)), zorder=3.5)
        if len(lines) <= _MOST_NAMES:
            x, y = max(ends, key=lambda end: end[1])
            _name_at(ax, x, y, name, "bottom")


def _name_at(ax: Axes, x: float, y: float, name: str, side: str) -> None:
    box = {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1}
    label = ax.text(x, y, shorten(name, 14), ha="center", va=side, bbox=box)
    label.set(fontsize="x-small", zorder=4)
    as_typed(label)


def name_of_floor(runs: list[RunRecord]) -> str:
    """Its first run, and how many more there are."""
    name = shorten(runs[0].run, 28)
    return name if len(runs) == 1 else f"{name} and\xa0{len(runs) - 1:,}\xa0more"


def frame_floor(ax: Axes, *title: str, simulated: bool) -> Axes:
    """Metres on both axes, at one scale."""
    ax.set_aspect("equal", adjustable="datalim")
    ax.autoscale_view()
    style.frame(ax, "x (m)", "y (m)", *title, simulated=simulated)
    # Map coordinates are printed in full, to be compared with the area as it was typed.
    ax.ticklabel_format(style="plain", useOffset=False)
    if np.abs(ax.get_xlim()).max() >= 1000:
        ax.locator_params("x", nbins=3)
    return ax
