"""A sample of tracks in the form that finding a floor needs, and where they cross a line."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from pedfd_jax.measure.counts.queueing import Approaches, measure_approaches, ticks_around
from pedfd_jax.measure.sketch import TrackSample
from pedfd_jax.people import FASTEST_ON_FOOT

Points = NDArray[np.complex128]

FEWEST_PEOPLE = 10
"""Fewer people than this show neither a way nor a queue."""

_MOVE_SECONDS = 0.6
"""A move is taken from this long before a point to as long after it, which evens out sway."""
_EDGE_SECONDS = 1.0
"""A track that begins or ends this near to the recording's own ends is cut by time."""


def as_xy(points: Any) -> NDArray[np.float64]:
    """Complex points with x and y along a last axis, as SciPy and Shapely take them."""
    return np.stack([np.real(points), np.imag(points)], axis=-1)


def as_points(xy: NDArray[np.float64]) -> Points:
    """The reverse of `as_xy`."""
    return xy[..., 0] + 1j * xy[..., 1]


def main_axis(moves: Points) -> complex:
    """The direction, of length 1, along which these moves mostly lie, whichever way they go."""
    # With every angle doubled, opposite directions become one.
    resultant = np.sum(np.abs(moves) * np.exp(2j * np.angle(moves)))
    return complex(np.exp(0.5j * np.angle(resultant)))


class Passes(NamedTuple):
    """The first crossing of a line by each track that crosses it."""

    step: NDArray[np.intp]
    """The index of the last point before the line, in `Paths.points`."""
    offset: NDArray[np.float64]
    """Where it crosses, in metres from the line's start."""

    @property
    def people(self) -> int:
        return len(self.step)


@dataclass(frozen=True)
class Paths:
    """Tracks at even ticks, one after the other in one array."""

    points: Points
    track: NDArray[np.intp]
    """For each point, the number of its track."""
    entries: NDArray[np.intp]
    exits: NDArray[np.intp]
    """The indices of the points at which tracks begin, or end, while the recording goes on."""
    tick_seconds: float

    @classmethod
    def of(cls, sample: TrackSample) -> "Paths":
        """The tracks of a sample."""
        tick_seconds = sample.tick_seconds
        tracks = sample.whole_tracks()
        lengths = np.array([len(points) for _, points in tracks], np.intp)
        points = as_points(np.concatenate([np.empty((0, 2)), *(xy for _, xy in tracks)]))
        first_ticks = np.array([tick for tick, _ in tracks])
        last_ticks = first_ticks + lengths - 1
        last_points = np.cumsum(lengths) - 1

        margin = _EDGE_SECONDS / tick_seconds
        comes_in = first_ticks > first_ticks.min(initial=2**62) + margin
        goes_out = last_ticks < last_ticks.max(initial=0) - margin
        return cls(
            points=points,
            track=np.repeat(np.arange(len(tracks)), lengths),
            entries=(last_points - lengths + 1)[comes_in],
            exits=last_points[goes_out],
            tick_seconds=tick_seconds,
        )

    @property
    def ends(self) -> Points:
        """Where tracks begin or end, as at the edge of the view."""
        return self.points[np.concatenate([self.entries, self.exits])]

    @property
    def ways_out(self) -> Points:
        """For each of `ends`, the direction that leads on out of view, of length 1."""
        outwards = np.concatenate([-self.velocities[self.entries], self.velocities[self.exits]])
        return np.exp(1j * np.angle(outwards))

    @property
    def people(self) -> int:
        """The number of tracks."""
        return int(self.track.max(initial=-1)) + 1

    @cached_property
    def steps(self) -> NDArray[np.intp]:
        """The indices of the points from which a track goes on to the next point."""
        is_short = np.abs(np.diff(self.points)) <= FASTEST_ON_FOOT * self.tick_seconds
        return np.flatnonzero((np.diff(self.track) == 0) & is_short)

    @cached_property
    def velocities(self) -> Points:
        """At each point, in m/s."""
        index = np.arange(len(self.points))
        reach = max(1, round(_MOVE_SECONDS / self.tick_seconds))
        earlier = np.maximum(index - reach, np.searchsorted(self.track, self.track))
        later = np.minimum(index + reach, np.searchsorted(self.track, self.track, "right") - 1)
        seconds = np.maximum(later - earlier, 1) * self.tick_seconds
        return (self.points[later] - self.points[earlier]) / seconds

    def speed_at(self, passes: Passes) -> float:
        """The median speed over a line, in m/s. The denser a crowd is, the lower it is."""
        return float(np.median(np.abs(self.velocities[passes.step])))

    @cached_property
    def _tree_of_steps(self) -> KDTree:
        return KDTree(as_xy(self.points[self.steps]), balanced_tree=False)

    def passes(self, start: complex, end: complex) -> Passes:
        """Who crosses the line between two points, and where."""
        length = abs(end - start)
        middle = as_xy((start + end) / 2)
        reach = length / 2 + FASTEST_ON_FOOT * self.tick_seconds
        near = self._tree_of_steps.query_ball_point(middle, reach)
        index = self.steps[np.sort(np.array(near, np.intp))]

        # Turn and move the steps so that the line lies along the real axis, from 0.
        direction = (end - start) / length
        before = (self.points[index] - start) / direction
        after = (self.points[index + 1] - start) / direction
        changes_sides = (before.imag > 0) != (after.imag > 0)
        before = before[changes_sides]
        after = after[changes_sides]
        offset = (before + (after - before) * before.imag / (before.imag - after.imag)).real
        is_on_line = (offset >= 0) & (offset <= length)
        index = index[changes_sides][is_on_line]
        _, first = np.unique(self.track[index], return_index=True)
        return Passes(index[first], offset[is_on_line][first])

    def approaches(self, passes: Passes) -> Approaches:
        """How these people came up to their line, and walked on."""
        wanted = passes.step[:, None] + ticks_around(self.tick_seconds)
        index = np.clip(wanted, 0, len(self.points) - 1)
        is_in_track = (index == wanted) & (self.track[index] == self.track[passes.step, None])
        positions = np.where(is_in_track, self.points[index], np.nan)
        return measure_approaches(positions, self.tick_seconds)
