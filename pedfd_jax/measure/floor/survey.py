"""How a user's own areas lie on the floor that the tracks show, and how whole those tracks are."""

from collections.abc import Mapping

import numpy as np
import shapely
from scipy.spatial import KDTree

from pedfd_jax.geometry import Shape
from pedfd_jax.measure.floor.outline import ground_of
from pedfd_jax.measure.floor.paths import Paths, as_points, as_xy, main_axis
from pedfd_jax.measure.floor.places import Places, find_places
from pedfd_jax.measure.records import AreaFit, Survey
from pedfd_jax.measure.sketch import MOST_TICKS

_MOST_AREAS = 200
_AHEAD = 2.0
_WALKED_WITHIN = 0.4
"""In metres. The spot so far ahead of a track's end is walked on if a track comes this near."""
_FEWEST_FOR_UNUSED = 100
"""With fewer tracks through an area, floor that none of them covers may yet be used."""
_SHARE_IN_DOOR = 0.5
_MOST_DOOR_WIDTHS = 3
"""An area lies in a door if it holds that share of it, and is under so many times as wide."""


def survey_floor(paths: Paths, walkable: Shape | None, areas: Mapping[str, Shape]) -> Survey:
    """The walls that the tracks show, if none are known, and how each area fits the floor."""
    places = find_places(paths, walkable)
    fits = {}
    if 0 < len(areas) <= _MOST_AREAS:
        ground = places.outline.shape if walkable is None else ground_of(paths)
        fits = {name: _fit(area, places, ground, paths) for name, area in areas.items()}
    walls = None
    if walkable is None:
        walls = shapely.to_wkt(places.outline.wall_lines(), rounding_precision=2)
    return Survey(walls=walls, areas=fits, broken=_share_that_breaks_off(paths))


def _share_that_breaks_off(paths: Paths) -> float | None:
    """A track breaks off if others walk where it was heading. Beyond a way out, nobody does."""
    if paths.people == 0:
        return None
    is_whole = np.bincount(paths.track) < MOST_TICKS  # a longer one is cut short in the sample
    ends = paths.exits[is_whole[paths.track[paths.exits]]]
    velocities = paths.velocities[ends]
    ahead = paths.points[ends] + _AHEAD * np.exp(1j * np.angle(velocities))
    tree = KDTree(as_xy(paths.points), balanced_tree=False)
    distances, _ = tree.query(as_xy(ahead), distance_upper_bound=_WALKED_WITHIN)
    return round(np.count_nonzero(np.isfinite(distances)) / paths.people, 3)


def lies_in_door(area: Shape, door: shapely.LineString) -> bool:
    """Whether an area is drawn to measure this door. A hall that has it at its edge is not."""
    holds_door = area.intersection(door).length >= _SHARE_IN_DOOR * door.length
    is_small = np.sqrt(area.area) < _MOST_DOOR_WIDTHS * door.length
    is_within = area.intersects(door) and door.distance(area.centroid) < np.sqrt(area.area) / 2
    return bool(is_small and (holds_door or is_within))


def _fit(area: Shape, places: Places, ground: Shape, paths: Paths) -> AreaFit:
    is_inside = shapely.contains_xy(area, paths.points.real, paths.points.imag)
    unused = None
    if len(np.unique(paths.track[is_inside])) >= _FEWEST_FOR_UNUSED:
        unused = round(area.difference(ground).area / area.area, 3)

    way_width = None
    spanned = None
    centre = as_points(shapely.get_coordinates(area.centroid))
    for way in places.passages:
        if places.doubt is None and way.contains(centre).all():
            offsets = way.local(as_points(shapely.get_coordinates(area))).imag
            way_width = round(way.width, 2)
            spanned = round(float(np.ptp(offsets.clip(-way.width / 2, way.width / 2))), 2)

    door_line = None
    for door in places.doors:
        ends = as_xy([door.start, door.end]).round(2) + 0.0
        if lies_in_door(area, shapely.LineString(ends)):
            door_line = ends.ravel().tolist()
    return AreaFit(
        width=_width_across(area, main_axis(paths.velocities[is_inside])),
        unused=unused,
        way_width=way_width,
        spanned=spanned,
        door=door_line,
    )


def _width_across(area: Shape, along: complex) -> float:
    corners = as_points(shapely.get_coordinates(shapely.oriented_envelope(area)))
    sides = np.diff(corners[:3]) / along
    across = max(sides, key=lambda side: abs(side.imag) / abs(side))
    return round(float(abs(across)), 2)
