"""The passages, junctions and doors that one run's tracks show, and how clear they are."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from pedfd_jax.geometry import Shape
from pedfd_jax.measure.counts.queueing import WAITING_SPEED
from pedfd_jax.measure.floor.doors import NECK_LENGTH, Door, find_doors, find_gaps
from pedfd_jax.measure.floor.outline import Outline, find_outline, without_pillars
from pedfd_jax.measure.floor.paths import FEWEST_PEOPLE, Paths, as_xy
from pedfd_jax.measure.floor.sections import Section, find_sections
from pedfd_jax.measure.floor.ways import (
    HARDLY_WIDER,
    Junction,
    Way,
    find_junctions,
    find_ways,
    has_open_side,
    has_sharp_edges,
    is_passage,
)

_LEAST_SHARE_IN_PASSAGES = 0.1
"""Bands of tracks that hold less of all the walking are only the fringes of a hall."""
_MANY_WALLS = 0.4
_NARROWEST_OPEN_FLOOR = 6.0
"""In metres. A floor with that share of walls, and nowhere this wide, is no open floor."""
_SMALLEST_OPEN_FLOOR = 20.0
"""In m²."""
_LEAST_SHARE_OF_HULL = 0.9
"""A slow crowd on ground that fills less of its convex hull may be at a door."""

_SMALL_VIEW = "the tracks cover too little ground to show what kind of place it is"
_HIDDEN_DOOR = "a slow crowd is on ground that narrows, but the tracks show no door"
_TOO_FEW = "there are too few tracks to tell where the walls are"
_SOFT_EDGES = (
    "the tracks are few or thin out towards the sides, so the walls may be further apart, or absent"
)
_NO_PLACE = "the tracks keep to narrow ground, but show no junction, door or long, straight passage"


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
    sections = find_sections(outline, paths)
    ways = find_ways(sections, outline, paths)

    # A pillar may hide the arms of a junction. A passage is best measured away from it.
    open_floor = without_pillars(outline)
    arms = ways
    if open_floor is not outline:
        arms = find_ways(find_sections(open_floor, paths), open_floor, paths)
    junctions = find_junctions(arms, open_floor)
    passages = [way for way in ways if is_passage(way, outline, paths)]

    elsewhere = [each for each in sections if not _is_part_of_junction(each, junctions)]
    doors = find_doors(elsewhere, outline, paths)
    # Without walls and a queue, tracks that part at the end of a passage would look like a door.
    if outline.is_known or not (doors or junctions or any(map(_is_long, passages))):
        away_from_doors = [each for each in elsewhere if not _is_near(each, doors)]
        doors += find_gaps(away_from_doors, open_floor, paths)

    passages = [way for way in passages if not any(_is_neck(way, door) for door in doors)]
    if doors or junctions or any(map(_is_long, passages)):
        passages = [way for way in passages if _is_long(way)]
    return _judged(Places(outline, passages, junctions, doors, doubt=None), ways, paths)


def _is_long(way: Way) -> bool:
    """Beside other places, a passage that is wider than long is only a room that leads to them."""
    return way.length >= way.width


def _is_near(section: Section, doors: list[Door]) -> bool:
    return any(abs(section.middle - door.middle) < NECK_LENGTH for door in doors)


def _judged(places: Places, ways: list[Way], paths: Paths) -> Places:
    """Only the places that are clear. If none is, all of them, with the reason for doubt."""
    outline = places.outline

    def is_clear(sides: list[Way]) -> bool:
        if outline.is_known:
            return True
        sharp = sum(has_sharp_edges(way, paths) for way in sides)
        return 2 * sharp >= len(sides)

    passages = [way for way in places.passages if is_clear([way])]
    junctions = [junction for junction in places.junctions if is_clear(junction.arms)]
    if not (outline.is_known or places.junctions or places.doors):
        share_in_passages = sum(way.contains(paths.points).mean() for way in places.passages)
        if share_in_passages < _LEAST_SHARE_IN_PASSAGES:
            return replace(places, passages=[], doubt=_doubt_of_open_floor(outline, ways, paths))
    if passages or junctions or places.doors:
        return replace(places, passages=passages, junctions=junctions)
    if places.passages or places.junctions:
        return replace(places, doubt=_SOFT_EDGES)
    return replace(places, doubt=_doubt_of_open_floor(outline, ways, paths))


def _is_part_of_junction(section: Section, junctions: list[Junction]) -> bool:
    """People queue in a full junction and leave it freely. That makes no door of its arms."""
    for junction in junctions:
        distance = junction.polygon.distance(shapely.points(as_xy(section.middle)))
        arm = min(junction.arms, key=lambda arm: abs(arm.centre - section.middle))
        if distance < NECK_LENGTH and HARDLY_WIDER * section.length > arm.width:
            return True
    return False


def _is_neck(way: Way, door: Door) -> bool:
    """A way that is near to a door, and hardly wider, is no passage of its own."""
    return abs(way.centre - door.middle) < NECK_LENGTH and way.width < HARDLY_WIDER * door.width


def _doubt_of_open_floor(outline: Outline, ways: list[Way], paths: Paths) -> str | None:
    """Why a floor on which no place was found may yet have one."""
    if paths.people < FEWEST_PEOPLE or outline.shape.is_empty:
        return _TOO_FEW
    if outline.shape.area < _SMALLEST_OPEN_FLOOR:
        return _SMALL_VIEW
    is_slow = np.median(np.abs(paths.velocities)) < WAITING_SPEED
    narrows = outline.shape.area < _LEAST_SHARE_OF_HULL * outline.shape.convex_hull.area
    if is_slow and narrows:
        return _HIDDEN_DOOR
    if not outline.shape.buffer(-_NARROWEST_OPEN_FLOOR / 2).is_empty:
        return None
    has_two_walls = any(
        not has_open_side(replace(way, length=_NARROWEST_OPEN_FLOOR), paths) for way in ways
    )
    return _NO_PLACE if has_two_walls or outline.wall_share > _MANY_WALLS else None
