"""Which of several runs were made on the same floor.

In light traffic people keep away from walls, so their tracks show a way that is too narrow. Such a
run borrows the passages and junctions of a denser run, if its tracks fit between the same walls.
"""

from dataclasses import replace

import numpy as np

from pedfd_jax.measure.floor.doors import Door
from pedfd_jax.measure.floor.paths import FEWEST_PEOPLE, Paths, span_of_bodies
from pedfd_jax.measure.floor.places import Places
from pedfd_jax.measure.floor.ways import Way

# Lengths are in metres, and speeds in m/s.
_WALL_ERROR = 0.1
"""Two equally dense runs may show one wall this far apart."""
_MOST_SHYNESS = 0.25
_FASTER_BY = 0.6
"""People who walk that much faster keep up to that much further from a wall."""
_LOOK_BEYOND_WALLS = 1.0
_LEAST_SHARE_IN_VIEW = 0.7
_SAME_DOOR_WIDTH = 0.05
"""As a share of the width."""
_SAME_DOOR_DEPTH = 1.0


def with_shared_places(of_runs: list[Places], paths: list[Paths]) -> list[Places]:
    """The same runs' places, with those of one floor made identical."""
    shared = list(of_runs)
    lenders: list[int] = []
    slowest_first = sorted(range(len(paths)), key=lambda run: _speed(of_runs[run], paths[run]))
    for run in slowest_first:
        own = of_runs[run]
        fitting = (
            of_runs[lender]
            for lender in lenders
            if _fits(own, paths[run], of_runs[lender], paths[lender])
        )
        borrowed = next(fitting, None)
        if borrowed is not None:
            shared[run] = replace(borrowed, doors=own.doors)
        elif own.doubt is None and (own.passages or own.junctions):
            lenders.append(run)
    return _with_shared_doors(shared)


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
    positions = (-way.length / 2, 0, way.length / 2)
    people = [paths.passes(*way.line(position)).people for position in positions]
    return min(people) >= _LEAST_SHARE_IN_VIEW * max(people)


def _has_same_walls(way: Way, paths: Paths, dense_paths: Paths) -> bool:
    passes = way.passes(paths, _LOOK_BEYOND_WALLS)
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
    shift = (other.middle - one.middle) / (one.end - one.start) * one.width
    is_in_line = abs(shift.real) <= _WALL_ERROR and abs(shift.imag) <= _SAME_DOOR_DEPTH
    return is_in_line and abs(other.width - one.width) <= _SAME_DOOR_WIDTH * one.width
