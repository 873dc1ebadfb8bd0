"""Ways, which are straight stretches of one width. They give the passages and the junctions."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pedfd_jax.measure.counts.queueing import span_of_bodies
from pedfd_jax.measure.floor.outline import MOST_ENDING_AT_WALL, Outline
from pedfd_jax.measure.floor.paths import (
    FEWEST_PEOPLE,
    Passes,
    Paths,
    Points,
    as_points,
    as_xy,
    main_axis,
)
from pedfd_jax.measure.floor.sections import Section
from pedfd_jax.people import BODY_RADIUS

# Lengths are in metres.
_WALL_PLAY = 0.15
_WALL_PLAY_PER_METRE = 0.04
"""A wall is straight if it strays by no more than the first, and the second times the width."""
HARDLY_WIDER = 1.25
"""A way that is under so many times as wide as a door or another way only continues it."""
_LONGEST_GAP = 0.8
"""Cross-sections that are further apart are on two ways, with a side opening between them."""
LEAST_SHARE_THROUGH = 0.7
"""A way ends where fewer than this share of its people still walk, as at the edge of the view."""
_LEAST_ALIGNMENT = 0.6
"""How well people must keep to the direction of a way, as 1 − ν2."""

_SHORTEST_PASSAGE = 2.0
_LEAST_LENGTH_PER_WIDTH = 0.4
_END_MARGIN = 0.5
"""A measurement area stays at least this far from each end of a passage."""
_NARROWEST_FROM_TRACKS = 0.9
"""A narrower band of tracks may just as well be one lane of a wide way."""
EDGE_STRIP = 0.6
"""People who are this near to a wall, on either side of it, show where it stands."""
_FEWEST_FOR_EDGES = 25
_LEAST_SHARPNESS = 0.65
"""The width that the middle 80% of the people take up, over that of the middle 98%. It is 0.82 if
they spread evenly between walls, and 0.55 if they scatter about a line as chance would have it."""

_LEAST_ANGLE = np.radians(45)
"""Between two arms of a junction."""
_FEWEST_ARMS = 3
_LEAST_FIT = 0.85
"""This share of the floor around a junction must be its arms."""
_LEAST_SPAN = 0.7
"""A junction must span this share of each arm's width."""
_STRIP_LENGTH = 60.0
_OPEN_SIDE = 0.3
"""A side of a junction is open if its middle is this far from the floor's edge."""


@dataclass(frozen=True)
class Way:
    """A rectangle from wall to wall."""

    centre: complex
    along: complex
    """The direction of its walls, of length 1."""
    width: float
    length: float

    def local(self, points: Points) -> Points:
        """Points as seen from its centre. The real part is along it, and the other is across."""
        return (points - self.centre) / self.along

    def contains(self, points: Points) -> NDArray[np.bool_]:
        local = self.local(points)
        return (np.abs(local.real) <= self.length / 2) & (np.abs(local.imag) <= self.width / 2)

    def line(self, position: float = 0.0, margin: float = 0.0) -> tuple[complex, complex]:
        """A line across it, so far along from its centre, and longer by a margin at each end."""
        middle = self.centre + position * self.along
        to_wall = 1j * self.along * (self.width / 2 + margin)
        return middle - to_wall, middle + to_wall

    def polygon(self) -> shapely.Polygon:
        back_right, back_left = self.line(-self.length / 2)
        front_right, front_left = self.line(self.length / 2)
        return shapely.Polygon(as_xy([back_right, front_right, front_left, back_left]))

    def strip(self) -> shapely.Polygon:
        """The ground in line with it, well beyond both its ends."""
        return replace(self, length=self.length + _STRIP_LENGTH).polygon()

    def square(self) -> "Way":
        """The square in its middle. In a short passage it is less long than wide."""
        return replace(self, length=min(self.width, self.length - 2 * _END_MARGIN))

    def passes(self, paths: Paths, margin: float) -> Passes:
        """Who crosses three lines in its middle. The offsets are from its centre, to the left."""
        reach = min(self.width, self.length) / 3
        found = [paths.passes(*self.line(position, margin)) for position in (-reach, 0, reach)]
        offsets = np.concatenate([passes.offset for passes in found]) - self.width / 2 - margin
        return Passes(np.concatenate([passes.step for passes in found]), offsets)


def find_ways(sections: list[Section], outline: Outline, paths: Paths) -> list[Way]:
    """The straight stretches among these cross-sections, the longest first."""
    ends = np.array([[section.start, section.end] for section in sections])
    people = np.array([section.passes.people for section in sections])
    stretches = [
        _stretch_around(seed, section.along, ends, people) for seed, section in enumerate(sections)
    ]

    ways = []
    is_taken = np.zeros(len(sections), bool)
    for seed, stretch in sorted(enumerate(stretches), key=lambda each: -len(each[1])):
        if is_taken[stretch].any():
            continue
        way = _between_walls(ends[stretch], sections[seed].along, outline)
        if way.length < 0:
            continue
        passes = way.passes(paths, margin=0 if outline.is_known else BODY_RADIUS)
        if passes.people < FEWEST_PEOPLE or _alignment(way, passes, paths) < _LEAST_ALIGNMENT:
            continue
        if not outline.is_known:
            right, left = span_of_bodies(passes.offset)
            centre = way.centre + 1j * way.along * (right + left) / 2
            way = replace(way, centre=centre, width=left - right)
        ways.append(way)
        is_taken[stretch] = True
        is_taken |= way.contains(ends.mean(axis=1))
    return ways


def _stretch_around(
    seed: int, along: complex, ends: Points, people: NDArray[np.int64]
) -> NDArray[np.intp]:
    """The numbers of the sections that follow on from one of them, between the same two walls."""
    local = (ends - ends[seed].mean()) / along
    walls = np.sort(local.imag, axis=1)
    play = _WALL_PLAY + _WALL_PLAY_PER_METRE * np.ptp(walls[seed])
    has_same_walls = (np.abs(walls - walls[seed]) <= play).all(axis=1)
    similar = np.flatnonzero(has_same_walls)
    positions = local.real.mean(axis=1)
    stretch = _unbroken_around(seed, similar, positions)
    is_in_view = people[stretch] >= LEAST_SHARE_THROUGH * np.median(people[stretch])
    return stretch[is_in_view]


def _unbroken_around(
    seed: int, sections: NDArray[np.intp], positions: NDArray[np.float64]
) -> NDArray[np.intp]:
    in_order = sections[np.argsort(positions[sections])]
    gaps = np.diff(positions[in_order], prepend=-np.inf)
    piece = np.cumsum(gaps > _LONGEST_GAP)
    return in_order[piece == piece[in_order == seed]]


def _between_walls(ends: Points, along: complex, outline: Outline) -> Way:
    """The rectangle between the ends of some sections, which lie roughly across `along`."""
    right, left = np.take_along_axis(ends, np.argsort((ends / along).imag, axis=1), axis=1).T
    if outline.is_known or np.ptp((ends.mean(axis=1) / along).real) >= _SHORTEST_PASSAGE:
        # Such walls give their direction better than the people between them do.
        on_walls = np.concatenate([right - right.mean(), left - left.mean()])
        along *= main_axis(on_walls * np.abs(on_walls) / along)
    right = right / along
    left = left / along
    # It goes only as far as both walls do.
    start = max(right.real.min(), left.real.min())
    end = min(right.real.max(), left.real.max())
    right_wall = np.median(right.imag)
    left_wall = np.median(left.imag)
    centre = complex(start + end, right_wall + left_wall) / 2
    return Way(centre * along, along, float(left_wall - right_wall), float(end - start))


def _alignment(way: Way, passes: Passes, paths: Paths) -> float:
    moves = paths.velocities[passes.step] / way.along
    return float(np.average(np.cos(2 * np.angle(moves)), weights=np.abs(moves) + 1e-9))


# Passages.


def is_passage(way: Way, outline: Outline, paths: Paths) -> bool:
    """Whether a way is long enough to measure in, and has walls on both sides."""
    if way.length < max(_SHORTEST_PASSAGE, _LEAST_LENGTH_PER_WIDTH * way.width):
        return False
    if outline.is_known:
        return True
    return way.width >= _NARROWEST_FROM_TRACKS and not has_open_side(way, paths)


def has_open_side(way: Way, paths: Paths) -> bool:
    """Whether a side is only the edge of the view, along which people happen to walk.

    Then some of those next to it drift in and out. Tracks that merely break do so anywhere.
    """
    local = way.local(paths.ends)
    ends = local[np.abs(local.real) < way.length / 2 - _END_MARGIN].imag
    offsets = paths.passes(*way.line(margin=BODY_RADIUS)).offset - way.width / 2 - BODY_RADIUS
    strip_start = max(way.width / 2 - EDGE_STRIP, way.width / 4)
    share_in_middle = np.sum(np.abs(ends) < strip_start) / max(1, len(offsets))
    for side in (-1, 1):
        leaving = np.sum((side * ends > strip_start) & (side * ends < way.width / 2 + EDGE_STRIP))
        passing = np.sum(side * offsets > strip_start)
        if leaving > 2 + (MOST_ENDING_AT_WALL + 2 * share_in_middle) * passing:
            return True
    return False


def has_sharp_edges(way: Way, paths: Paths) -> bool:
    """Whether people walk right up to its sides, which shows that something holds them in."""
    if paths.passes(*way.line()).people < _FEWEST_FOR_EDGES:
        return False
    offsets = way.passes(paths, margin=EDGE_STRIP).offset
    lowest, low, high, highest = np.quantile(offsets, (0.01, 0.1, 0.9, 0.99))
    return bool(high - low >= _LEAST_SHARPNESS * (highest - lowest))


# Junctions.


@dataclass(frozen=True)
class Junction:
    """Where three ways or more meet."""

    polygon: shapely.Polygon
    """The ground that lies in line with all of them."""
    wall_ratio: float
    arms: list[Way]


def find_junctions(ways: list[Way], outline: Outline) -> list[Junction]:
    """The junctions of these ways, on a floor without its pillars."""
    junctions: list[Junction] = []
    for one, other in combinations(ways, 2):
        turn = other.along / one.along
        if abs(turn.imag) < np.sin(_LEAST_ANGLE):
            continue
        to_other = (other.centre - one.centre) / one.along
        meeting = other.centre - other.along * to_other.imag / turn.imag
        point = shapely.points(as_xy(meeting))
        if any(junction.polygon.contains(point) for junction in junctions):
            continue
        arms = _arms_at(meeting, ways, max(one.width, other.width), outline)
        if len(arms) < _FEWEST_ARMS or one not in arms or other not in arms:
            continue
        polygon: Any = shapely.intersection_all([arm.strip() for arm in _widest_arms(arms)])
        polygon = polygon.simplify(_WALL_PLAY / 3)  # arms are never quite in line
        if polygon.contains(point) and _fits_the_floor(polygon, arms, outline):
            junctions.append(Junction(polygon, _wall_ratio(polygon, outline), arms))
    return junctions


def _widest_arms(arms: list[Way]) -> list[Way]:
    """Without those that only continue a slightly wider one. Tracks show a way too narrow."""

    def continues(arm: Way, other: Way) -> bool:
        is_in_line = abs((arm.along / other.along).imag) < np.sin(_LEAST_ANGLE / 3)
        return is_in_line and arm.width < other.width < HARDLY_WIDER * arm.width

    return [arm for arm in arms if not any(continues(arm, other) for other in arms)]


def _fits_the_floor(polygon: shapely.Polygon, arms: list[Way], outline: Outline) -> bool:
    """Whether the floor has the shape of a junction there. Streams also cross in an open hall."""
    corners = as_points(shapely.get_coordinates(polygon))
    if any(np.ptp(arm.local(corners).imag) < _LEAST_SPAN * arm.width for arm in arms):
        return False
    # A few points of wall make an arm of any gap. Real arms are long, at least some of them.
    if sum(arm.length for arm in arms) < max(arm.width for arm in arms) / 2:
        return False
    around = polygon.buffer(np.sqrt(polygon.area) / 2).intersection(outline.shape)
    strips = shapely.union_all([arm.strip() for arm in arms])
    return around.intersection(strips).area >= _LEAST_FIT * around.area


def _arms_at(meeting: complex, ways: list[Way], width: float, outline: Outline) -> list[Way]:
    """The ways that end just before a point, and lead to it: the longest from each direction."""
    arms: list[Way] = []
    for way in ways:
        local = (meeting - way.centre) / way.along
        gap = abs(local.real) - way.length / 2
        leads_there = abs(local.imag) < way.width / 2 and 0 < gap < width + 1
        if (
            not leads_there
            or not outline.contains(np.linspace(way.centre, meeting, 30, dtype=complex)).all()
        ):
            continue
        turns = [np.angle((way.centre - meeting) / (arm.centre - meeting)) for arm in arms]
        if all(abs(turn) > _LEAST_ANGLE for turn in turns):
            arms.append(way)
    return arms


def _wall_ratio(polygon: shapely.Polygon, outline: Outline) -> float:
    corners = as_points(shapely.get_coordinates(polygon.exterior))
    middles = (corners[1:] + corners[:-1]) / 2
    clearance = shapely.distance(outline.shape.boundary, shapely.points(as_xy(middles)))
    is_open = outline.contains(middles) & (clearance > _OPEN_SIDE)
    return float(np.average(~is_open, weights=np.abs(np.diff(corners))))
