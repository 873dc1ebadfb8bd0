"""Which of several runs were made on the same floor.

In light traffic people keep away from walls, so their tracks show a way that is too narrow. Such a
run borrows the passages and junctions of a denser run, if its tracks fit between the same walls.
"""

from dataclasses import dataclass, replace

import numpy as np

from pedfd_jax.measure.counts.queueing import span_of_bodies
from pedfd_jax.measure.floor.doors import Door
from pedfd_jax.measure.floor.paths import FEWEST_PEOPLE, Paths
from pedfd_jax.measure.floor.places import Places
from pedfd_jax.measure.floor.ways import EDGE_STRIP, LEAST_SHARE_THROUGH, Way

# Lengths are in metres, and speeds in m/s.
_WALL_ERROR = 0.1
"""Two equally dense runs may show one wall this far apart."""
_MOST_SHYNESS = 0.25
_FASTER_BY = 0.4
"""People who walk that much faster keep up to that much further from a wall."""
_VIEW_MARGIN = 0.3
_SAME_DOOR_WIDTH = 0.05
"""As a share of the width."""
_SAME_DOOR_DEPTH = 1.0


@dataclass
class _SharedFloor:
    places: Places
    densest: Paths
    """The tracks of the run that it was found in."""
    runs: list[int]


def with_shared_places(of_runs: list[Places], paths: list[Paths]) -> list[Places]:
    """The same runs' places, with those of one floor made identical."""
    floors: list[_SharedFloor] = []
    for run in sorted(range(len(paths)), key=lambda run: _speed(of_runs[run], paths[run])):
        own = of_runs[run]
        for floor in floors:
            passages = [_part_in_view(way, own, paths[run]) for way in floor.places.passages]
            in_view = replace(floor.places, passages=passages)
            if _fits(own, paths[run], in_view, floor.densest):
                floor.places = in_view
                floor.runs.append(run)
                break
        else:
            if own.doubt is None and (own.passages or own.junctions):
                floors.append(_SharedFloor(own, paths[run], [run]))

    shared = list(of_runs)
    for floor in floors:
        for run in floor.runs:
            shared[run] = replace(floor.places, doors=of_runs[run].doors)
    return _with_shared_doors(shared)


def _part_in_view(way: Way, own: Places, paths: Paths) -> Way:
    """A passage, cut to the part that a run shows too, if that run's camera misses its middle."""
    if _is_in_view(way.square(), paths):
        return way
    for seen in own.passages:
        middle = (seen.centre - way.centre) / way.along
        start = max(middle.real - seen.length / 2, -way.length / 2)
        end = min(middle.real + seen.length / 2, way.length / 2)
        if abs(middle.imag) < way.width / 2 and end - start >= way.width + 1:
            centre = way.centre + way.along * (start + end) / 2
            return replace(way, centre=centre, length=end - start)
    return way


def _speed(places: Places, paths: Paths) -> float:
    """How fast people walk in the ways that they were seen in."""
    speeds = [paths.speed_at(way.passes(paths, 0)) for way in _ways(places)]
    return float(np.mean(speeds)) if speeds else np.inf


def _ways(places: Places) -> list[Way]:
    """What the areas of a floor rest on."""
    arms = [arm for junction in places.junctions for arm in junction.arms]
    return [way.square() for way in places.passages] + arms


def _fits(own: Places, paths: Paths, other: Places, other_paths: Paths) -> bool:
    """Whether a run can be measured in another's areas, and has no place that those leave out."""
    if len(own.junctions) > len(other.junctions):
        return False
    centres = np.array([way.centre for way in own.passages], complex)
    if not other.outline.contains(centres).all():
        return False
    if own.outline.is_known and not own.outline.shape.equals(other.outline.shape):
        return False

    used = [way for way in _ways(other) if paths.passes(*way.line()).people >= FEWEST_PEOPLE / 2]
    if not used or not all(_is_in_view(way, paths) for way in used if way.length >= 1):
        return False
    return own.outline.is_known or all(_has_same_walls(way, paths, other_paths) for way in used)


def _is_in_view(way: Way, paths: Paths) -> bool:
    """Whether people are tracked all through it, and a little further for their speed."""
    reach = way.length / 2 + _VIEW_MARGIN
    positions = (-reach, 0, reach)
    people = [paths.passes(*way.line(position)).people for position in positions]
    return min(people) >= LEAST_SHARE_THROUGH * max(people)


def _has_same_walls(way: Way, paths: Paths, dense_paths: Paths) -> bool:
    passes = way.passes(paths, EDGE_STRIP)
    right, left = span_of_bodies(passes.offset)
    gaps = (right + way.width / 2, way.width / 2 - left)
    faster_by = paths.speed_at(passes) - dense_paths.speed_at(way.passes(dense_paths, 0))
    shyness = _MOST_SHYNESS * np.clip(faster_by / _FASTER_BY, 0, 1)
    return all(-_WALL_ERROR <= gap <= _WALL_ERROR + shyness for gap in gaps)


def _with_shared_doors(of_runs: list[Places]) -> list[Places]:
    """A door that an earlier run has too gets the same line."""
    known: list[Door] = []
    shared = []
    for places in of_runs:
        doors = []
        for door in sorted(places.doors, key=lambda door: door.middle.real + door.middle.imag):
            doors.append(next((each for each in known if _is_same_door(each, door)), door))
        known += [door for door in doors if door not in known]
        shared.append(replace(places, doors=doors))
    return shared


def _is_same_door(one: Door, other: Door) -> bool:
    shift = (other.middle - one.middle) / one.across
    is_in_line = abs(shift.real) <= _WALL_ERROR and abs(shift.imag) <= _SAME_DOOR_DEPTH
    return is_in_line and abs(other.width - one.width) <= _SAME_DOOR_WIDTH * one.width
