"""The Voronoi cells of one frame, as outlines to draw."""

import numbers
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.engine.devices import find_devices
from pedfd_jax.engine.measuring import cells as kernel
from pedfd_jax.engine.measuring.frames import step_frames
from pedfd_jax.errors import InputError
from pedfd_jax.geometry import as_shape
from pedfd_jax.measure.cells.cells import CellFinder
from pedfd_jax.measure.cells.walls import CellFloor
from pedfd_jax.measure.windows.frames import frames_to_last
from pedfd_jax.option_checks import checked
from pedfd_jax.options import ForWindows
from pedfd_jax.tracks.tiles import Tiling
from pedfd_jax.tracks.tracks import ReadingPass, Tracks
from pedfd_jax.tracks.trajectories import Trajectories, tracks_of


class Moment(NamedTuple):
    """The cells of one frame. Lengths are in metres."""

    frame: int
    floor: CellFloor
    centres: NDArray[np.float64]
    """By cell, and x or y."""
    outlines: NDArray[np.float64]
    """By cell, ray, and x or y."""
    density: NDArray[np.float64]
    """One over each cell's size."""


def cells_of_moment(
    run: Trajectories, *, frame: Any, time: Any, walkable: Any, cutoff: float
) -> Moment:
    """The arguments are those of `plot.cells`."""
    cutoff = checked("cutoff", cutoff)
    tracks = tracks_of(run)
    tracks.statistics()  # this settles the first frame and the rate
    floor = CellFloor.of(tracks, None if walkable is None else as_shape(walkable, "walkable area"))
    tick = _chosen_tick(tracks, frame, time)
    x, y = _positions_at(tracks, tick)

    finder = CellFinder(floor, cutoff, find_devices(None)[0])
    batches = list(finder.cells(np.zeros(len(x), np.int64), *floor.on_floor(x, y)))
    first_frame = tracks.first_frame
    if not batches:
        raise InputError(
            f"Nobody is on the floor in frame {first_frame + tick}. {run.name} has the frames "
            f"{first_frame} to {tracks.statistics().last_frame:.0f}."
        )
    centres = np.concatenate([np.column_stack([cells.x, cells.y]) for cells in batches])
    nearness = np.concatenate([np.asarray(cells.nearness)[: len(cells.x)] for cells in batches])
    rays = np.column_stack([kernel.RAY_X, kernel.RAY_Y])
    return Moment(
        frame=first_frame + tick,
        floor=floor,
        centres=centres,
        outlines=centres[:, None] + rays / nearness[:, :, None],
        density=1 / np.concatenate([cells.own_size for cells in batches]),
    )


def _chosen_tick(tracks: Tracks, frame: Any, time: Any) -> int:
    """The moment, in frames from the run's first."""
    if frame is None and time is None:
        return _fullest_tick(tracks)
    if frame is not None and time is not None:
        raise InputError("Pass frame= or time=, not both.")
    given = time if frame is None else frame
    if not isinstance(given, numbers.Real) or not np.isfinite(float(given)):
        raise InputError(f"The frame or the time must be a number, not {given!r}.")
    if frame is None:
        return round((time - tracks.seconds_at(0)) * tracks.fps)
    return round(frame) - tracks.first_frame


def _fullest_tick(tracks: Tracks) -> int:
    step = step_frames(ForWindows.step, tracks.fps)

    def count_people(a_pass: ReadingPass) -> Counter[int]:
        people = Counter[int]()
        for (batch,) in a_pass.batches([Tiling(origin=0, spacing=step)]):
            seconds, counts = np.unique(batch.counted_ticks()[1], return_counts=True)
            people.update(dict(zip(seconds.tolist(), counts.tolist(), strict=True)))
        return people

    ((fullest, _),) = tracks.make_pass(count_people).most_common(1)
    return fullest * step


def _positions_at(tracks: Tracks, tick: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    last_tick = frames_to_last(tracks)
    if not 0 <= tick <= last_tick:
        return np.empty(0), np.empty(0)
    only_that_frame = Tiling(origin=tick, spacing=last_tick + 1)

    def take(a_pass: ReadingPass) -> list[NDArray[np.float64]]:
        parts = []
        for (batch,) in a_pass.batches([only_that_frame]):
            _, _, index = batch.counted_ticks()
            parts.append(np.array([batch.tiles.x.ravel()[index], batch.tiles.y.ravel()[index]]))
        return parts

    x, y = np.hstack(tracks.make_pass(take))
    return x, y
