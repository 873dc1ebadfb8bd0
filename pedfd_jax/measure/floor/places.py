"""The passages, junctions and doors that one run's tracks show, and how clear they are."""

from dataclasses import dataclass

import numpy as np
import shapely

from pedfd_jax.geometry import Shape
from pedfd_jax.measure.floor.doors import Door, find_doors
from pedfd_jax.measure.floor.outline import Outline, find_outline, without_pillars
from pedfd_jax.measure.floor.paths import FEWEST_PEOPLE, Paths, as_xy
from pedfd_jax.measure.floor.sections import Section, find_sections
from pedfd_jax.measure.floor.ways import (
    Junction,
    Way,
    find_junctions,
    find_ways,
    has_sharp_edges,
    is_passage,
)

_NECK_LENGTH = 3.0
_NECK_WIDENING = 1.25
"""A way that is this near to a door, in metres, and hardly wider, is only the door's neck."""
_LEAST_SHARE_IN_PASSAGES = 0.1
"""Bands of tracks that hold less of all the walking are only the fringes of a hall."""
_MANY_WALLS = 0.4
_NARROWEST_OPEN_FLOOR = 6.0
"""In metres. A floor with that share of walls, and nowhere this wide, is no open floor."""

_TOO_FEW = "there are too few tracks to tell where the walls are"
_SOFT_EDGES = (
    "the tracks are few or thin out towards the sides, so the walls may be further apart, or absent"
)
_NO_PLACE = "the tracks keep to narrow ground, but show no straight passage, junction or door"


@dataclass(frozen=True)
class Places:
    """What one run's tracks show of its floor."""

    outline: Outline
    passages: list[Way]
    junctions: list[Junction]
    doors: list[Door]
    doubt: str | None


def find_places(paths: Paths, walkable: Shape | None) -> Places:
    """The places on a floor. Its walls are read from the tracks if `walkable` is None."""
    outline = find_outline(paths, walkable)
    open_floor = without_pillars(outline)
    sections = find_sections(outline, paths)
    ways = find_ways(sections, outline, paths)
    # A pillar may hide the arms of a junction, and a passage is best measured away from it.
    ways_past_pillars = ways
    if open_floor is not outline:
        ways_past_pillars = find_ways(find_sections(open_floor, paths), open_floor, paths)
    junctions = find_junctions(ways_past_pillars, open_floor)
    elsewhere = [each for each in sections if not _is_part_of_junction(each, junctions)]
    doors = find_doors(elsewhere, outline, open_floor, paths)
    passages = [
        way
        for way in ways
        if is_passage(way, outline, paths) and not any(_is_neck(way, door) for door in doors)
    ]

    # Beside other places, a passage that is wider than long is only a room that leads to them.
    long_passages = [way for way in passages if way.length >= way.width]
    if long_passages or junctions or doors:
        passages = long_passages
    in_passages = sum(way.contains(paths.points).mean() for way in passages)
    if (
        not outline.is_known
        and not junctions
        and not doors
        and in_passages < _LEAST_SHARE_IN_PASSAGES
    ):
        passages = []

    def is_clear(ways: list[Way]) -> bool:
        are_sharp = [has_sharp_edges(way, paths) for way in ways]
        return outline.is_known or bool(np.mean(are_sharp) >= 0.5)

    clear_passages = [way for way in passages if is_clear([way])]
    clear_junctions = [junction for junction in junctions if is_clear(junction.arms)]
    if clear_passages or clear_junctions or doors:
        return Places(outline, clear_passages, clear_junctions, doors, doubt=None)
    doubt = _SOFT_EDGES if passages or junctions else _doubt_of_open_floor(outline, paths)
    return Places(outline, passages, junctions, doors, doubt)


def _is_part_of_junction(section: Section, junctions: list[Junction]) -> bool:
    """People queue in a full junction and leave it freely. That makes no door of its arms."""
    for junction in junctions:
        distance = junction.polygon.distance(shapely.points(as_xy(section.middle)))
        arm = min(junction.arms, key=lambda arm: abs(arm.centre - section.middle))
        if distance < _NECK_LENGTH and _NECK_WIDENING * section.length > arm.width:
            return True
    return False


def _is_neck(way: Way, door: Door) -> bool:
    return abs(way.centre - door.middle) < _NECK_LENGTH and way.width < _NECK_WIDENING * door.width


def _doubt_of_open_floor(outline: Outline, paths: Paths) -> str | None:
    """Why a floor on which no place was found may yet have one."""
    if paths.people < FEWEST_PEOPLE or outline.shape.is_empty:
        return _TOO_FEW
    is_narrow = outline.shape.buffer(-_NARROWEST_OPEN_FLOOR / 2).is_empty
    return _NO_PLACE if is_narrow and outline.wall_share > _MANY_WALLS else None
