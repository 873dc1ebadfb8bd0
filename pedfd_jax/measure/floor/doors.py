"""Doors: narrowings before which people queue, and narrow gaps between two open floors."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from pedfd_jax.measure.counts.queueing import span_of_bodies, walk_away_freely
from pedfd_jax.measure.floor.outline import Outline
from pedfd_jax.measure.floor.paths import FEWEST_PEOPLE, Paths, as_xy, main_axis
from pedfd_jax.measure.floor.sections import Section, Segment
from pedfd_jax.people import WAITING_SPEED

# Lengths are in metres.
_LOOK_AROUND = (0.5, 1.0, 1.5, 2.0)
"""The floor's width is taken at these distances before and behind a door."""
_NARROWING = 1.15
"""Before a queue's door, the floor and the queue are at least so many times as wide."""
_BACK_IN_QUEUE = 1.5
"""The queue's width is taken this far before the door, and twice as far."""
_GAP_NARROWING = 2.0
"""With no queue, it must be so many times as wide on both sides."""
_WIDEST_GAP = 3.0
NECK_LENGTH = 3.0
"""Narrow ground that is nearer than this to a door or a junction may be only its neck."""
_SAME_WIDTH = 0.01
_LEAST_SHARE_IN_VIEW = 0.98
_NARROWEST_BARRIER = 0.6
"""A part of a door this wide that nobody crosses is a post between two gates."""


@dataclass(frozen=True)
class Door(Segment):
    """A line from jamb to jamb."""

    @property
    def width(self) -> float:
        return self.length


def find_doors(sections: list[Section], outline: Outline, paths: Paths) -> list[Door]:
    """The doors among these cross-sections before which people queue."""
    return _narrowest(
        [section for section in sections if _has_queue(section, outline, paths)], outline, paths
    )


def find_gaps(sections: list[Section], open_floor: Outline, paths: Paths) -> list[Door]:
    """The doors that need no queue to be plain. `open_floor` is the outline without its pillars."""
    gaps = [section for section in sections if _is_gap(section, open_floor)]
    return _narrowest(gaps, open_floor, paths)


def _narrowest(sections: list[Section], outline: Outline, paths: Paths) -> list[Door]:
    """Each door has several such sections. It is the narrowest of them."""
    widths = {number: _clear_width(section, outline) for number, section in enumerate(sections)}
    doors = []
    while widths:
        narrowest = sections[min(widths, key=widths.__getitem__)]
        rivals = [number for number in widths if _is_same_door(narrowest, sections[number], paths)]
        chosen = _best_section([(widths.pop(number), sections[number]) for number in rivals])
        doors += _openings(chosen, outline)
    return doors


def _best_section(by_width: list[tuple[float, Section]]) -> Section:
    """The narrowest section of one door at which everybody is still tracked."""
    least_width = min(width for width, _ in by_width)
    in_door = [(width, each) for width, each in by_width if width <= _NARROWING * least_width]
    everybody = max(section.passes.people for _, section in in_door)
    in_view = [
        (width, section)
        for width, section in in_door
        if section.passes.people >= _LEAST_SHARE_IN_VIEW * everybody
    ]
    # In a thick wall many sections are equally narrow. The door is the middle one.
    least_width = min(width for width, _ in in_view)
    ties = [section for width, section in in_view if width <= least_width + _SAME_WIDTH]
    across = ties[0].across
    ties.sort(key=lambda section: (section.middle / across).imag)
    return ties[len(ties) // 2]


def _openings(section: Section, outline: Outline) -> list[Door]:
    """The section as one door. From tracks it may be a row of gates, whose posts do not show."""
    if outline.is_known:
        return [Door(section.start, section.end)]
    offsets = np.sort(section.passes.offset)
    lanes = np.split(offsets, np.flatnonzero(np.diff(offsets) > _NARROWEST_BARRIER) + 1)
    busy_lanes = [lane for lane in lanes if len(lane) >= FEWEST_PEOPLE / 2] or [offsets]
    spans = [span_of_bodies(lane) for lane in busy_lanes]
    return [
        Door(section.start + low * section.across, section.start + high * section.across)
        for low, high in spans
    ]


def _clear_width(section: Section, outline: Outline) -> float:
    return sum(opening.width for opening in _openings(section, outline))


def _has_queue(section: Section, outline: Outline, paths: Paths) -> bool:
    """Whether people wait on wider ground before a section, and walk away freely behind it."""
    approaches = paths.approaches(section.passes)
    has_waited = approaches.waited > 0
    is_free = walk_away_freely(approaches.speed_before, approaches.speed_after)
    is_released = has_waited & (is_free | np.isnan(approaches.speed_after))  # they have left
    if is_released.sum() < max(FEWEST_PEOPLE, has_waited.sum() / 2):
        return False
    width = _clear_width(section, outline)
    released = section.passes.step[is_released]
    going_to = np.sign((paths.velocities[released] / section.across).imag)
    side_of_queue = -1 if going_to.sum() > 0 else 1
    if _floor_width(section, side_of_queue, outline) < _NARROWING * min(width, section.length):
        return False

    queue = released[going_to != side_of_queue]
    near = _points_before(queue, _BACK_IN_QUEUE, paths)
    if np.median(np.abs(paths.velocities[near])) >= WAITING_SPEED:
        return False  # they have waited for something further back

    # A corner is wider than its arms too. Further back, its crowd is as narrow as here.
    far = _points_before(queue, _BACK_IN_QUEUE * max(2, width), paths)
    right, left = span_of_bodies(section.passes.offset)
    crowd_width = min(_crowd_width(near, paths), _crowd_width(far, paths))
    return crowd_width >= _NARROWING * min(width, left - right)


def _points_before(at_door: NDArray[np.intp], distance: float, paths: Paths) -> NDArray[np.intp]:
    """Where the tracks were when they still had so far to go to these points, or else began."""
    firsts = np.searchsorted(paths.track, paths.track[at_door])
    earlier = []
    for first, index in zip(firsts, at_door, strict=True):
        further = np.flatnonzero(np.abs(paths.points[first:index] - paths.points[index]) > distance)
        earlier.append(first + (further[-1] if len(further) else 0))
    return np.array(earlier)


def _crowd_width(points: NDArray[np.intp], paths: Paths) -> float:
    """How wide the crowd at these points is, across its own way."""
    right, left = span_of_bodies((paths.points[points] / main_axis(paths.velocities[points])).imag)
    return left - right


def _is_gap(section: Section, open_floor: Outline) -> bool:
    """Whether a section is a narrow gap in a wall. The way past a pillar is none."""
    if section.length > _WIDEST_GAP:
        return False
    if any(
        _floor_width(section, side, open_floor) < _GAP_NARROWING * section.length
        for side in (-1, 1)
    ):
        return False
    jambs = shapely.points(as_xy([section.start, section.end]))
    return bool(shapely.dwithin(open_floor.shape.boundary, jambs, _SAME_WIDTH).all())


def _floor_width(section: Section, side: int, outline: Outline) -> float:
    """The greatest width of the floor on one side of a section, as far as it can be walked to."""
    step = 0.05
    reach = np.arange(step, _GAP_NARROWING * section.length + 1, step)
    widest = 0.0
    for distance in _LOOK_AROUND:
        middle = section.middle + 1j * side * distance * section.across
        if not outline.contains(np.array([middle]))[0]:
            break
        is_floor = outline.contains(middle + np.outer([-1, 1], reach) * section.across)
        free_steps = np.logical_and.accumulate(is_floor, axis=1).sum()
        widest = max(widest, step * (free_steps + 1))
    return widest


def _is_same_door(one: Section, other: Section, paths: Paths) -> bool:
    """Whether two narrowings are near each other, and the same people pass them."""
    if abs(one.middle - other.middle) > NECK_LENGTH:
        return False
    shared = np.intersect1d(paths.track[one.passes.step], paths.track[other.passes.step])
    return len(shared) > min(one.passes.people, other.passes.people) / 2
