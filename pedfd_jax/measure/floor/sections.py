"""Cross-sections: lines from wall to wall, at right angles to both, over which people walk.

A line is at right angles to two walls if the circle that has it for a diameter holds no wall. Such
lines are among the edges of the Delaunay triangulation of points on the walls.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from pedfd_jax.measure.floor.outline import Outline
from pedfd_jax.measure.floor.paths import FEWEST_PEOPLE, Passes, Paths, Points, as_xy, main_axis

# In metres.
_NARROWEST = 0.15
_WIDEST = 12.0
"""Walls that are further apart stand round a hall, which nobody would call a passage."""
_SPACING = 0.2

_LEAST_CLEARANCE = 0.9
"""The share of that circle's radius that must be free. It is under 1, since walls are uneven."""


@dataclass(frozen=True)
class Segment:
    """A straight line between two points."""

    start: complex
    end: complex

    @property
    def middle(self) -> complex:
        return (self.start + self.end) / 2

    @property
    def length(self) -> float:
        return abs(self.end - self.start)

    @property
    def across(self) -> complex:
        """Its direction, of length 1."""
        return (self.end - self.start) / self.length


@dataclass(frozen=True)
class Section(Segment):
    """A line across the way, with the people who cross it."""

    passes: Passes
    along: complex
    """The axis along which they walk there, of length 1."""


def find_sections(outline: Outline, paths: Paths) -> list[Section]:
    """The cross-sections of a floor, a short way apart. The narrowest come first."""
    starts, ends = _lines_between_walls(outline)
    middles = (starts + ends) / 2
    tree = KDTree(as_xy(middles))
    is_taken = np.zeros(len(middles), bool)
    sections = []
    for line in np.argsort(np.abs(ends - starts).round(6), kind="stable"):
        if is_taken[line]:
            continue
        is_taken[tree.query_ball_point(as_xy(middles[line]), _SPACING)] = True
        passes = paths.passes(starts[line], ends[line])
        if passes.people >= FEWEST_PEOPLE:
            along = main_axis(paths.velocities[passes.step])
            sections.append(Section(complex(starts[line]), complex(ends[line]), passes, along))
    return sections


def _lines_between_walls(outline: Outline) -> tuple[Points, Points]:
    """The starts and the ends of the lines that run over the floor, at right angles to walls."""
    walls = outline.walls
    try:
        # Map coordinates are too large for the triangulation's precision.
        triangles = Delaunay(as_xy(walls - walls[:1])).simplices
    except (QhullError, ValueError):  # there is no wall, or just one straight one
        return walls[:0], walls[:0]
    edges = np.concatenate([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [2, 0]]])
    starts, ends = walls[np.unique(np.sort(edges), axis=0)].T

    lengths = np.abs(ends - starts)
    clearance, _ = KDTree(as_xy(walls)).query(as_xy((starts + ends) / 2))
    is_across = (
        (lengths > _NARROWEST) & (lengths < _WIDEST) & (clearance > _LEAST_CLEARANCE * lengths / 2)
    )
    for share in (0.25, 0.5, 0.75):
        is_across &= outline.contains(starts + share * (ends - starts))
    return starts[is_across], ends[is_across]
