"""Tracks on the floor: to choose a measurement area by, and to check it afterwards."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.lines import Line2D

from pedfd_jax.analysis.sites.floors import plans, sample_of_tracks, sketch_of
from pedfd_jax.geometry import as_shape
from pedfd_jax.measure.sketch import sample_tracks
from pedfd_jax.plot import floor_plan, style
from pedfd_jax.plot.arguments import require_floor, require_study
from pedfd_jax.plot.labels import set_legend, shorten

_TRACKS_SIZE = (7, 5.5)
"""In inches."""
_MOST_TRACKS = 400

_DIRECTION_COLORS = {
    "→ right": style.BLUE,
    "↑ up": style.GREEN,
    "← left": style.ORANGE,
    "↓ down": style.PURPLE,
}
_COLOR_WHEEL = LinearSegmentedColormap.from_list("wheel", [*_DIRECTION_COLORS.values(), style.BLUE])
"""The colour of a direction, which is given as a share of a full turn from the x axis."""
_CELL_COLOR = "#eebf99"
"""A pale orange, so that a fine grid does not hide the tracks."""
_STILL_COLOR = style.OTHER_GROUPS.color
_LEAST_MOVE = 0.1
"""In metres, over three steps of a track. A shorter move is sway, and has no direction."""


def tracks(run: Any, *, area: Any = None, walkable: Any = None, ax: Axes | None = None) -> Axes:
    """Draw a run's tracks, coloured by the direction of walking, to choose a measurement area by.

    Of a large file it draws 400 tracks from all over the recording, and holds no more in memory.
    Where a person stands still, the track is grey.

    Args:
        run: What `read_trajectories` gives, or anything that it reads with no options.
        area: Areas to outline, in metres, as `measure_windows` takes them: one, several, or a grid.
        walkable: The walkable area in metres, which gives the walls. By default it is that of
            `area`, or else the file's own.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes, with x and y in metres.

    Raises:
        InputError: If the run cannot be read, or an area is not a valid shape.

    Example:
        >>> run = pedfd.read_trajectories(
        ...     "pedfd_jax/demo/crossing-A-junction-012.parquet", fps=5, unit="cm"
        ... )
        >>> ax = pedfd.plot.tracks(run, area=(-2, -2, 2, 2))
        >>> ax.get_title(loc="left")
        'crossing-A-junction-012'
    """
    # Late, since these load JAX and Numba, which no other figure needs.
    from pedfd_jax.measure.areas import resolve_areas
    from pedfd_jax.tracks.trajectories import as_run, tracks_of

    run = as_run(run)
    reader = tracks_of(run)
    sample = sample_tracks(reader, _MOST_TRACKS).tracks()
    regions = None
    if area is not None:
        regions = resolve_areas(area, run.walkable, lambda: reader.statistics().extent)
    if walkable is None and regions is not None:
        walkable = regions.walkable
    if walkable is None:
        walkable = run.walkable

    ax = style.given_or_new_axes(ax, _TRACKS_SIZE)
    if walkable is not None:
        floor_plan.draw_walls(ax, as_shape(walkable, "walkable area"))
    _draw_by_direction(ax, sample)
    # The axes hold the whole recording, and not only the sample.
    left, bottom, right, top = reader.statistics().extent
    ax.update_datalim([(left, bottom), (right, top)])
    if regions is not None:
        areas = dict(zip(regions.names, regions.shapes, strict=True))
        if regions.grid is None:
            floor_plan.draw_areas(ax, areas, style.DARK, named=len(areas) > 1)
        else:
            floor_plan.draw_cells(ax, areas, style.DARK)

    sample_note = f"a sample of {_MOST_TRACKS} tracks" if len(sample) == _MOST_TRACKS else ""
    floor_plan.finish_floor_axes(ax, shorten(run.name, 40), sample_note, simulated=False)
    # A fine grid helps to read off the corners of an area.
    ax.grid(color=style.GREY, linewidth=0.3, alpha=0.5)
    if not floor_plan.has_map_coordinates(ax):
        ax.locator_params(nbins=14)
    _set_direction_legend(ax)
    return ax


def _draw_by_direction(ax: Axes, sample: list[np.ndarray]) -> None:
    """Draw each step of each track as a line in the colour of its direction."""
    # Both lists begin with an empty array, since the sample may have no track.
    steps = [np.empty((0, 2, 2))]  # step, (start, end), (x, y)
    moves = [np.empty((0, 2))]  # step, (x, y)
    for points in sample:
        steps.append(np.stack([points[:-1], points[1:]], axis=1))
        # A step's direction is that of the move from the point before it to the point after it.
        padded = np.pad(points, ((1, 1), (0, 0)), mode="edge")
        moves.append(padded[3:] - padded[:-3])
    move_x, move_y = np.concatenate(moves).T
    share_of_turn = np.arctan2(move_y, move_x) / (2 * np.pi) % 1
    colors = _COLOR_WHEEL(share_of_turn)
    colors[np.hypot(move_x, move_y) < _LEAST_MOVE] = to_rgba(_STILL_COLOR)
    segments: Any = np.concatenate(steps)
    lines = LineCollection(
        segments,
        colors=colors,
        linewidth=0.7,
        alpha=0.7,
        zorder=floor_plan.TRACK_LAYER,
        rasterized=True,
    )
    ax.add_collection(lines)


def _set_direction_legend(ax: Axes) -> None:
    colors = _DIRECTION_COLORS | {"still": _STILL_COLOR}
    entries = [(Line2D([], [], color=color, linewidth=2), name) for name, color in colors.items()]
    set_legend(ax, entries)


def area_sketch(measured: Any, *, run: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the measurement areas, counting lines and walls over some tracks, to check their places.

    A run is drawn together with the other runs of its group that have the same areas and walls. The
    tracks are a sample from up to six of them. The runs that cover the least and the most ground
    are always among those, so that one file in a wrong unit shows.

    Args:
        measured: What `analyse` or `open_results` gives.
        run: The name of the run to draw. By default it is the first run.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes, with x and y in metres.

    Raises:
        InputError: If `measured` is only a table, there is no such run, or its tracks and areas
            were not recorded.

    Example:
        >>> results = pedfd.analyse(
        ...     "pedfd_jax/demo/crossing-A-*.parquet",
        ...     fps=5, unit="cm", area=(-2, -2, 2, 2), bootstrap=0,
        ... )
        >>> ax = pedfd.plot.area_sketch(results)
        >>> ax.get_xlabel()
        'x (m)'
    """
    study = require_study(measured)
    runs = require_floor(study, plans(study.runs), run)
    sketch = sketch_of(runs)
    shapes = shapely.from_wkt(list(sketch.areas.values()))
    areas = dict(zip(sketch.areas, shapes, strict=True))

    ax = style.given_or_new_axes(ax, style.SMALL)
    floor_plan.draw_walls(ax, shapely.from_wkt(sketch.walkable))
    sample = sample_of_tracks(runs)
    ax.add_collection(LineCollection(sample, color=style.BLUE, linewidth=0.5, alpha=0.55))
    found = runs[0].found
    if found and sketch.survey is not None:
        floor_plan.draw_found_walls(ax, shapely.from_wkt(sketch.survey["walls"]))
    if sketch.grid is None:
        floor_plan.draw_areas(ax, areas, style.RED, named=len(areas) > 1 or bool(found))
    elif all(place.role != "map" for place in runs[0].places):
        floor_plan.draw_cells(ax, areas, _CELL_COLOR)
    floor_plan.draw_lines(ax, runs[0].lines)
    return floor_plan.finish_floor_axes(ax, floor_plan.floor_title(runs), simulated=study.simulated)
