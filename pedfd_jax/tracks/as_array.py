"""A run's clean tracks as one array by frame and person, which is how the engine takes a run."""

import heapq
import math

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.tracks.row_loop import FRAME_TOLERANCE
from pedfd_jax.tracks.tiles import EVERY_FRAME, TileBatch
from pedfd_jax.tracks.tracks import ReadingPass, Tracks

_MOST_POSITIONS = 10**9
"""So many take 16 GB."""


def positions_of(tracks: Tracks) -> NDArray[np.float64]:
    """The array of `Trajectories.to_array`."""

    def collect(a_pass: ReadingPass) -> list[tuple[NDArray[np.generic], ...]]:
        return [_rows(batch) for (batch,) in a_pass.batches([EVERY_FRAME])]

    starts, people, frames, x, y = map(np.concatenate, zip(*tracks.make_pass(collect), strict=True))
    _, person_numbers = np.unique(people, return_inverse=True)
    _, first_rows, track = np.unique(
        starts * len(people) + person_numbers, return_index=True, return_inverse=True
    )
    first_frames = starts[first_rows]  # which are in order
    columns = _columns_of_tracks(first_frames, first_frames + np.bincount(track))

    last_frame = tracks.statistics().last_frame - tracks.first_frame
    shape = (math.floor(last_frame + FRAME_TOLERANCE) + 1, int(columns.max(initial=0)) + 1)
    if math.prod(shape) > _MOST_POSITIONS:
        raise InputError(
            f"{tracks.source.name} has {shape[0]:,} frames and up to {shape[1]:,} people at once, "
            "which is too much for one array. Read a part of it with where=, or give it to "
            "measure_windows, which takes a run of any size."
        )
    positions = np.full((*shape, 2), np.nan)
    positions[frames, columns[track]] = np.column_stack([x, y])
    return positions


def _rows(batch: TileBatch) -> tuple[NDArray[np.generic], ...]:
    """For each position: its track's first frame, its person, its frame, its x and its y."""
    tiles = batch.tiles
    tile, frames, index = batch.counted_ticks()
    x, y = tiles.x.ravel()[index], tiles.y.ravel()[index]
    return tiles.track_start[tile], tiles.person[tile], frames, x, y


def _columns_of_tracks(starts: NDArray[np.int64], ends: NDArray[np.int64]) -> NDArray[np.int64]:
    """As few columns as hold the tracks, with a frame of NaN between two that share one.

    The tracks are in order of their first frames, `starts`. Their `ends` are one after the last.
    """
    columns = []
    in_use: list[tuple[int, int]] = []  # a heap of each column's end, and its number
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        is_free = in_use and in_use[0][0] < start
        columns.append(heapq.heappop(in_use)[1] if is_free else len(in_use))
        heapq.heappush(in_use, (end, columns[-1]))
    return np.array(columns, np.int64)
