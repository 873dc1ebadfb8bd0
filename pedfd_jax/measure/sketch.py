"""A sample of a run's tracks, for drawing a sketch of the run and for finding its floor.

A run may have millions of tracks, which come in pieces, and perhaps on several machines. So each
track gets a rank, which looks random but follows from its person and its start. The sample is the
tracks of the lowest ranks. It takes little memory, and does not depend on the order of the rows.

Figures use the constants here, so this file loads neither JAX nor Numba when it is imported.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.engine.measuring.frames import lag_frames
from pedfd_jax.options import ForWindows

if TYPE_CHECKING:
    from pedfd_jax.tracks.tiles import TileBatch
    from pedfd_jax.tracks.tracks import ReadingPass, Tracks

SKETCH_TRACKS = 48
"""How many tracks a study keeps of each run, for the small sketches in its report."""
MAP_TRACKS = 240
"""How many it keeps of a run on a large grid, whose maps are drawn over them."""
SKETCH_POINTS = 24
"""How many points it keeps of each of those tracks."""
FLOOR_TRACKS = 800
"""So many tracks are enough to find a floor in."""
MOST_TICKS = 3000
"""Only so many ticks of a track are kept, which is 10 minutes at one every 0.2 s."""
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
"""2⁶⁴ over the golden ratio. Multiplying by it, with overflow, scatters neighbouring numbers."""

Points = NDArray[np.float64]
"""A row (x, y) for each point, in metres."""


@dataclass
class TrackSample:
    """The tracks of the lowest ranks among those that have been added so far."""

    most: int
    """How many tracks to keep."""
    tick_seconds: float
    """The time from one point of a track to the next."""
    pieces: dict[int, dict[int, Points]] = field(default_factory=dict)
    """For each track's rank, the pieces of that track by their first tick."""

    def add(self, batch: "TileBatch") -> None:
        """Take those tiles of a batch whose tracks belong in the sample."""
        tiles = batch.tiles
        ranks = tiles.person.view(np.uint64) * _HASH_FACTOR + tiles.track_start.view(np.uint64)
        ranks *= _HASH_FACTOR
        is_early_in_track = tiles.begin - np.maximum(tiles.track_start, 0) < MOST_TICKS

        lowest_in_batch = np.unique(ranks[is_early_in_track])[: self.most].tolist()
        lowest = sorted({*self.pieces, *lowest_in_batch})[: self.most]
        chosen = np.flatnonzero(is_early_in_track & (ranks <= max(lowest, default=0)))

        points = np.stack([tiles.x[chosen], tiles.y[chosen]], axis=-1)
        tick_of_first_point = tiles.first[chosen] - batch.tiling.behind
        for tile_points, rank, offset, begin, end in zip(
            points,
            ranks[chosen].tolist(),
            tick_of_first_point.tolist(),
            tiles.begin[chosen].tolist(),
            tiles.end[chosen].tolist(),
            strict=True,
        ):
            track = self.pieces.setdefault(rank, {})
            track[begin] = tile_points[begin - offset : end - offset].copy()
        self._keep_lowest_ranks()

    def merge(self, other: "TrackSample") -> None:
        """Take in the sample of other frames of the same run."""
        for rank, pieces in other.pieces.items():
            self.pieces.setdefault(rank, {}).update(pieces)
        self._keep_lowest_ranks()

    def whole_tracks(self) -> list[tuple[int, Points]]:
        """Each track's first tick, and its point at every tick."""
        tracks = []
        for pieces in self.pieces.values():
            ticks = sorted(pieces)
            tracks.append((ticks[0], np.concatenate([pieces[tick] for tick in ticks])))
        return tracks

    def thinned(self, most: int) -> "TrackSample":
        """The sample that would have been taken with this lower limit."""
        smaller = TrackSample(most, self.tick_seconds, self.pieces)
        smaller._keep_lowest_ranks()
        return smaller

    def tracks(self, most_points: int = 40) -> list[Points]:
        """Each track as up to so many points, which are spread evenly from its start to its end."""
        tracks = []
        for _, points in self.whole_tracks():
            if len(points) > most_points:
                chosen = np.arange(most_points) * (len(points) - 1) // (most_points - 1)
                points = points[chosen]
            tracks.append(points)
        return tracks

    def _keep_lowest_ranks(self) -> None:
        lowest = sorted(self.pieces)[: self.most]
        self.pieces = {rank: self.pieces[rank] for rank in lowest}


def sample_tracks(tracks: "Tracks", most: int) -> TrackSample:
    """Read a run of any size, and take up to `most` tracks from all over it."""
    from pedfd_jax.tracks.tiles import Tiling  # late, since it loads Numba

    def take_sample(a_pass: "ReadingPass") -> TrackSample:
        fps = tracks.fps
        tiling = Tiling(origin=0, spacing=lag_frames(ForWindows.lag, fps))
        sample = TrackSample(most, tick_seconds=tiling.spacing / fps)
        for (batch,) in a_pass.batches([tiling]):
            sample.add(batch)
        return sample

    return tracks.make_pass(take_sample)
