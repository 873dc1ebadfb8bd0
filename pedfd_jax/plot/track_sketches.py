"""Tracks on the floor, to choose an area by and to check it."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.lines import Line2D

from pedfd_jax.geometry import as_shape
from pedfd_jax.measure.records import MeasuredStudy, RunRecord
from pedfd_jax.plot import floor_plan, style
from pedfd_jax.plot.labels import set_legend, shorten

_MOST_TRACKS = 400
_MOST_SKETCHED_RUNS, _MOST_SKETCHED_TRACKS = 6, 48
_TRACK, _AREA = style.LOOKS[0].color, style.LOOKS[4].color
_DIRECTIONS = {"→ right": "#0072b2", "↑ up": "#009e73", "← left": "#e69f00", "↓ down": "#cc79a7"}
_WHEEL = LinearSegmentedColormap.from_list("wheel", [*_DIRECTIONS.values(), "#0072b2"])
_LEAST_MOVE = 0.1
"""Metres, over three points of a track. A shorter move is sway, and has no direction."""


def tracks(run: Any, *, area: Any = None, walkable: Any = None, ax: Axes | None = None) -> Axes:
    """A run's tracks, coloured by the direction of walking, with metres on the axes.

    Of a large file it draws 400 tracks from all over the recording, and holds no more in memory.

    Args:
        run: From `read_trajectories`, or anything that it reads with no options.
        area: What `measure_windows` takes: an area, several, or a grid.
        walkable: The walkable area, which gives the walls. By default that of `area`, or the
            file's own.
    """
    # Late, since these load JAX and Numba, which no other figure needs.
    from pedfd_jax.measure.regions import resolve
    from pedfd_jax.measure.sketch import sample_tracks
    from pedfd_jax.tracks.trajectories import as_run, reading_of

    run = as_run(run)
    reading = reading_of(run)
    sample = sample_tracks(reading, _MOST_TRACKS)
    regions = None
    if area is not None:
        regions = resolve(area, run.walkable, lambda: reading.counted().extent)
    if walkable is None and regions is not None:
        walkable = regions.walkable
    if walkable is None:
        walkable = run.walkable
    ax = style.axes(ax, (7, 5.5))
    floor_plan.draw_walls(ax, None if walkable is None else as_shape(walkable, "walkable area"))
    _draw_by_direction(ax, sample)
    ax.update_datalim(np.reshape(reading.counted().extent, (2, 2)))
    if regions is not None:
        areas = dict(zip(regions.names, regions.shapes, strict=True))
        floor_plan.draw_areas(ax, areas, style.INK, is_grid=regions.grid is not None)
    which = f"a sample of {_MOST_TRACKS} tracks" if len(sample) == _MOST_TRACKS else ""
    floor_plan.frame_floor(ax, shorten(run.name, 40), which, simulated=False)
    ax.grid(color=style.GREY, lw=0.3, alpha=0.5)
    if np.abs(ax.get_xlim()).max() < 1000:
        ax.locator_params(nbins=14)
    colors = _DIRECTIONS | {"still": style.OTHERS.color}
    set_legend(ax, [(Line2D([], [], color=color, lw=2), name) for name, color in colors.items()])
    return ax


def _draw_by_direction(ax: Axes, sample: list[np.ndarray]) -> None:
    pieces, moves = [np.empty((0, 2, 2))], [np.empty((0, 2))]
    for points in sample:
        pieces.append(np.stack([points[:-1], points[1:]], axis=1))
        padded = np.pad(points, ((1, 1), (0, 0)), mode="edge")
        moves.append(padded[3:] - padded[:-3])
    east, north = np.concatenate(moves).T
    colors = _WHEEL(np.arctan2(north, east) / (2 * np.pi) % 1)
    colors[np.hypot(east, north) < _LEAST_MOVE] = to_rgba(style.OTHERS.color)
    segments: Any = np.concatenate(pieces)
    # Above the walls, so that tracks which a wrong walkable area misses still show.
    lines = LineCollection(segments, colors=colors, lw=0.7, alpha=0.7, zorder=2, rasterized=True)
    ax.add_collection(lines)


def area_sketch(measured: MeasuredStudy, *, run: str | None = None, ax: Axes | None = None) -> Axes:
    """The measurement areas, the counting lines and the walls, over a sample of the tracks.

    It shows `run`, by default the first, with the runs of its group that have the same areas and
    walls. Those with the smallest and the largest extent are always among the sample, so that one
    file in a wrong unit shows.
    """
    runs = floor_plan.same_floor(measured, run, by_group=True)
    sketch = floor_plan.sketch_of(runs)
    ax = style.axes(ax, style.SMALL)
    floor_plan.draw_walls(ax, shapely.from_wkt(sketch.walkable))
    sample = _spread(sorted(runs, key=_diagonal), _MOST_SKETCHED_RUNS)
    paths = [
        np.array(track)
        for record in sample
        if record.sketch
        for track in _spread(record.sketch.tracks, _MOST_SKETCHED_TRACKS // len(sample))
        if track
    ]
    ax.add_collection(LineCollection(paths, color=_TRACK, lw=0.5, alpha=0.55))
    areas = dict(zip(sketch.areas, shapely.from_wkt(list(sketch.areas.values())), strict=True))
    floor_plan.draw_areas(ax, areas, _AREA, is_grid=sketch.grid is not None)
    floor_plan.draw_lines(ax, runs[0].lines)
    return floor_plan.frame_floor(ax, floor_plan.name_of_floor(runs), simulated=measured.simulated)


def _diagonal(run: RunRecord) -> float:
    x0, y0, x1, y1 = run.summary["extent"]
    return float(np.hypot(x1 - x0, y1 - y0))


def _spread(items: list[Any], most: int) -> list[Any]:
    """At most so many items, evenly spaced from the first to the last."""
    return [items[at] for at in np.linspace(0, len(items) - 1, min(most, len(items)), dtype=int)]
