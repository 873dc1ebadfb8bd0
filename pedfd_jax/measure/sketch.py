"""A few of a run's tracks, thinned, for drawing."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.measure.windows.frames import lag_frames
from pedfd_jax.tracks.reading import Pass, Reading
from pedfd_jax.tracks.tiles import Batch, Tiling

SKETCH_TRACKS, SKETCH_POINTS = 48, 24
"""Of each run of a study, which its report draws small."""
_MOST_TICKS = 3000
"""Of one track. Whoever stays longer is drawn only so far."""
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


@dataclass
class TrackSample:
    """The tracks that rank first. A rank is as good as random, but is the same in every pass."""

    most: int
    pieces: dict[int, dict[int, NDArray[np.float64]]] = field(default_factory=dict)
    """Rank -> first tick -> points."""

    def add(self, batch: Batch) -> None:
        tiles, behind = batch.tiles, batch.tiling.behind
        ranks = tiles.person.view(np.uint64) * _SCRAMBLE + tiles.track_start.view(np.uint64)
        ranks *= _SCRAMBLE
        wanted = tiles.begin - np.maximum(tiles.track_start, 0) < _MOST_TICKS
        best = sorted({*self.pieces, *np.unique(ranks[wanted])[: self.most].tolist()})
        chosen = np.flatnonzero(wanted & (ranks <= max(best[: self.most], default=0)))
        points = np.stack([tiles.x[chosen], tiles.y[chosen]], axis=-1)
        about = (
            numbers[chosen].tolist() for numbers in (ranks, tiles.first, tiles.begin, tiles.end)
        )
        for piece, rank, first, begin, end in zip(points, *about, strict=True):
            counted = piece[behind + begin - first : behind + end - first]
            self.pieces.setdefault(rank, {})[begin] = counted.copy()
        self._keep_best()

    def merge(self, other: "TrackSample") -> None:
        for rank, pieces in other.pieces.items():
            self.pieces.setdefault(rank, {}).update(pieces)
        self._keep_best()

    def _keep_best(self) -> None:
        self.pieces = dict(sorted(self.pieces.items())[: self.most])

    def tracks(self, most_points: int = 40) -> list[NDArray[np.float64]]:
        """Each track as up to so many points (x, y), from its start to its end."""
        tracks = []
        for pieces in self.pieces.values():
            points = np.concatenate([pieces[tick] for tick in sorted(pieces)])
            if len(points) > most_points:
                points = points[np.arange(most_points) * (len(points) - 1) // (most_points - 1)]
            tracks.append(points)
        return tracks


def sample_tracks(reading: Reading, most: int) -> list[NDArray[np.float64]]:
    """Up to `most` tracks from all over a run of any size, as `TrackSample.tracks` gives them."""

    def draw(a_pass: Pass) -> TrackSample:
        sample = TrackSample(most)
        for (batch,) in a_pass.batches([Tiling(0, lag_frames(reading.plan.clock.fps))]):
            sample.add(batch)
        return sample

    return reading.consume(draw).tracks()
