"""The parts of a figure that shows the floor from above: walls, areas, counting lines and axes."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from shapely.plotting import patch_from_polygon

from pedfd_jax.analysis.sites.directions import Arrows
from pedfd_jax.geometry import Line
from pedfd_jax.measure.records import RunRecord
from pedfd_jax.plot import style
from pedfd_jax.plot.labels import (
    LONGEST_NAME,
    POINTS_PER_INCH,
    draw_literally,
    shorten,
    size_in_points,
    unbroken,
)

if TYPE_CHECKING:  # it loads Numba
    from pedfd_jax.measure.floor.finding import Floor

# The order in which things cover each other, from the bottom up. A map's colours are at
# Matplotlib's default of 1. Tracks lie above the walls, so that those which a wrong walkable area
# misses still show.
_FLOOR_LAYER = 0
_WALL_LAYER = 1.5
TRACK_LAYER = 2
_WALL_OUTLINE_LAYER = 2.5
_AREA_LAYER = 3
_LINE_LAYER = 3.5
_NAME_LAYER = 4

_WALL_COLOR = "#e4e4e4"
_FINEST_WALL_DETAIL = 2000
"""Details of a wall are dropped if they are this many times smaller than the floor."""
_OUTLINE_WIDTH = 1.6
_MOST_NAMES = 8
_NAME_LETTERS = 20
_ROUND_METRES = (0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500)
_MOST_VECTOR_AREAS = 100
"""More outlines than this are saved as pixels, to keep the file small."""
_MAP_COORDINATE_METRES = 1000
"""Coordinates from this size on, as on a national grid, make long tick labels."""


def ring_points(rings: Any) -> list[np.ndarray]:
    """An array of (x, y) for each of these Shapely rings."""
    points = shapely.get_coordinates(rings)
    ring_ends = np.cumsum(shapely.get_num_coordinates(rings))
    return np.split(points, ring_ends[:-1])


def _outlines(shapes: Any) -> list[np.ndarray]:
    """The points of every outline of some Shapely polygons, with those of their holes."""
    return ring_points(shapely.get_rings(shapely.get_parts(shapes)))


def draw_walls(ax: Axes, walkable: Any) -> None:
    """Draw grey over everything that is not walkable, obstacles inside an area included.

    `walkable` is a Shapely polygon, or None where the walls are unknown.
    """
    if walkable is None:
        return
    left, bottom, right, top = walkable.bounds
    ax.update_datalim([(left, bottom), (right, top)])
    size = max(right - left, top - bottom)
    walkable = walkable.simplify(size / _FINEST_WALL_DETAIL)

    # A white floor on a grey background shows walls however far the axes reach.
    ax.set_facecolor(_WALL_COLOR)
    _fill(ax, walkable, "white", _FLOOR_LAYER)
    # The walls are drawn once more, to cover the parts of a map's cells that lie in them.
    margin = 3 * size
    surroundings = shapely.box(left - margin, bottom - margin, right + margin, top + margin)
    _fill(ax, surroundings - walkable, _WALL_COLOR, _WALL_LAYER)
    outlines = LineCollection(
        _outlines(walkable), color=style.DARK, linewidth=1, zorder=_WALL_OUTLINE_LAYER
    )
    ax.add_collection(outlines)


def _fill(ax: Axes, polygon: Any, color: str, layer: float) -> None:
    """Fill a polygon, without widening the axes to hold it."""
    oriented = shapely.orient_polygons(polygon)  # or Matplotlib may fill its holes too
    ax.add_artist(patch_from_polygon(oriented, facecolor=color, linewidth=0, zorder=layer))


def draw_found_walls(ax: Axes, walls: Any) -> None:
    """Draw the walls that tracks suggest. They are Shapely lines, or None."""
    lines = [shapely.get_coordinates(line) for line in shapely.get_parts(walls)]
    ax.add_collection(
        LineCollection(lines, color=style.BLACK, linewidth=1.2, zorder=_WALL_OUTLINE_LAYER)
    )


def draw_cells(ax: Axes, cells: Mapping[str, Any], color: str) -> None:
    """Draw the outlines of many Shapely polygons: the more, the thinner."""
    width = float(np.clip(5 / np.sqrt(len(cells)), 0.1, 0.7))
    _draw_outlines(ax, cells, color, width)


def draw_areas(ax: Axes, areas: Mapping[str, Any], color: str, *, named: bool) -> None:
    """Draw the outlines of Shapely polygons. Names are left out if they are too many."""
    if len(areas) > _MOST_NAMES:
        draw_cells(ax, areas, color)
        return
    _draw_outlines(ax, areas, color, _OUTLINE_WIDTH)
    if named:
        for name, shape in areas.items():
            inside = shape.point_on_surface()
            _draw_name(ax, shorten(name, _NAME_LETTERS, areas), inside.x, inside.y, "center")


def _draw_outlines(ax: Axes, areas: Mapping[str, Any], color: str, width: float) -> None:
    outlines = LineCollection(
        _outlines(np.array(list(areas.values()))),
        color=color,
        linewidth=width,
        zorder=_AREA_LAYER,
        rasterized=len(areas) > _MOST_VECTOR_AREAS,
    )
    ax.add_collection(outlines)


def draw_floor(ax: Axes, floor: "Floor", *, with_walls: bool) -> None:
    """Draw what `find_floor` has found, with the names."""
    if with_walls:
        draw_found_walls(ax, floor.walls)
    areas = {name: area.polygon for name, area in (floor.junctions | floor.passages).items()}
    if areas:
        draw_areas(ax, areas, style.DARK, named=True)
    draw_lines(ax, floor.doors)


def draw_lines(ax: Axes, lines: Mapping[str, Line]) -> None:
    """Draw counting lines as dashes. If they are few, each is named beside its right end."""
    for name, ends in lines.items():
        ax.plot(
            *np.transpose(ends),
            color=style.DARK,
            linewidth=_OUTLINE_WIDTH,
            linestyle=(0, (2, 1)),
            zorder=_LINE_LAYER,
        )
        if len(lines) <= _MOST_NAMES:
            x, y = max(ends, key=sum)
            _draw_name(ax, shorten(name, _NAME_LETTERS, lines), x, y, "left")


def _draw_name(ax: Axes, name: str, x: float, y: float, alignment: str) -> None:
    """A thin line leads from the name to its place, if `_separate_names` has to move it."""
    label = ax.annotate(
        name,
        (x, y),
        xytext=(0, 0),
        textcoords="offset points",
        horizontalalignment=alignment,
        verticalalignment="center",
        bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
        arrowprops={"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0},
        zorder=_NAME_LAYER,
    )
    label.set_fontsize("small")  # set afterwards, so that the box's padding shrinks with it
    draw_literally(label)


def _separate_names(ax: Axes) -> None:
    """Move each name up or down by whole lines, until it covers none of those before it."""
    labels = [text for text in ax.texts if isinstance(text, Annotation)]
    if len(labels) < 2:
        return
    ax.apply_aspect()
    taken: list[Bbox] = []
    for label in labels:
        width, height = size_in_points(label)
        x, y = ax.transData.transform(label.xy) * POINTS_PER_INCH / ax.figure.dpi
        left = x if label.get_horizontalalignment() == "left" else x - width / 2
        for lines in (0, -2, 2, -4, 4, -6, 6):
            box = Bbox.from_bounds(left, y + (lines - 0.5) * height, width, height)
            if not any(box.overlaps(other) for other in taken):
                break
        label.xyann = (0, lines * height)
        taken.append(box)


def with_marks(
    draw: Callable[..., object], marks: Mapping[str, tuple[float, float]], *, ax: Axes
) -> Axes:
    """Draw a figure of the floor, and then each of these letters in a circle at its point."""
    draw(ax=ax)
    circle = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": style.DARK}
    for letter, (x, y) in marks.items():
        ax.text(
            x, y, letter, ha="center", va="center", size="small", bbox=circle, zorder=_NAME_LAYER
        )
    return ax


def draw_arrows(ax: Axes, arrows: Arrows) -> None:
    """Draw the main directions of walking, with a white edge that shows on any colour."""
    starts, ways = arrows
    if len(starts) == 0:
        return
    ax.quiver(
        *(starts.real, starts.imag, ways.real, ways.imag),
        angles="xy",
        scale_units="xy",
        scale=1,
        width=0.007,
        color=style.DARK,
        edgecolor="white",
        linewidth=0.4,
        zorder=_AREA_LAYER,
    )


def draw_scale_bar(ax: Axes) -> None:
    """Draw a bar of a round number of metres, in the lower left corner."""
    wanted = max(ax.dataLim.size) / 5
    metres = max(step for step in _ROUND_METRES if step <= max(wanted, _ROUND_METRES[0]))
    bar = AnchoredSizeBar(ax.transData, metres, f"{metres:g} m", "lower left", sep=2, frameon=False)
    ax.add_artist(bar)


def floor_title(runs: list[RunRecord]) -> str:
    """The name of a floor's first run, and how many more runs there are."""
    name = shorten(runs[0].run, LONGEST_NAME)
    if len(runs) == 1:
        return name
    more = unbroken(f"and {len(runs) - 1:,} more")
    return f"{name} {more}"


def has_map_coordinates(ax: Axes) -> bool:
    """Whether the x axis has numbers so long that only a few ticks fit."""
    return bool(np.abs(ax.get_xlim()).max() >= _MAP_COORDINATE_METRES)


def finish_floor_axes(ax: Axes, *title: str, simulated: bool) -> Axes:
    """Put metres on both axes, at one scale, and add the title."""
    ax.set_aspect("equal", adjustable="datalim")
    ax.autoscale_view()
    style.finish_axes(ax, "x (m)", "y (m)", *title, simulated=simulated)
    # Map coordinates are printed in full, to be compared with the area as it was typed.
    ax.ticklabel_format(style="plain", useOffset=False)
    if has_map_coordinates(ax):
        ax.locator_params("x", nbins=3)
    _separate_names(ax)
    return ax
