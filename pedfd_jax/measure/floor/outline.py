"""The outline of the floor, and which parts of it are walls.

Where no walkable area is given, the floor is the ground that the tracks cover. They are marked on a
raster, grown by 0.5 m, which closes the gaps between them, and shrunk again by 0.4 m.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import contourpy
import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from pedfd_jax.geometry import Shape, polygons_of
from pedfd_jax.measure.floor.paths import Paths, Points, as_points, as_xy

# The raster. Lengths are in metres.
_PIXEL = 0.05
_MOST_PIXELS = 1_000_000
_GROW = 0.5
_SHRINK = 0.4

# Stray tracks.
_FAR_STRAY_CELL = 2.0
_FEWEST_TRACKS = 3
"""Ground counts only where about so many tracks pass."""
_BLUR = 0.25
"""Tracks that are about this near to each other pass the same ground."""
_STRAY_SHARE = 0.02
_STRAY_REACH = 1.0
"""Nor does ground count that has under that share of the traffic of other ground within reach."""

# Walls.
_WALL_SPACING = 0.1
_FEWEST_IN_WALL_LINE = 8
"""Fewer points in a row are chance, and are not drawn."""
_NEAR_EDGE = 0.5
"""People walk along an edge, or leave over it, if they are this near."""
_FEWEST_AT_EDGE = 4
"""Fewer tracks say nothing about an edge."""
MOST_ENDING_AT_WALL = 0.25
"""The share of the tracks near an edge that may begin or end there, if it is to be a wall."""
_LARGEST_PILLAR = 4.0
"""In m². A smaller obstacle stands in a way, and does not divide it."""


@dataclass(frozen=True)
class Outline:
    """A floor, with points along its walls."""

    shape: Shape
    is_known: bool
    """Whether it is a walkable area that was given. Otherwise it is read from the tracks."""
    rings: list[Points]
    """Points along each closed line of its edge."""
    is_wall: list[NDArray[np.bool_]]
    """For each of those points. The others are at the edge of the view."""

    @cached_property
    def walls(self) -> Points:
        """The points that are on a wall."""
        on_walls = [ring[is_wall] for ring, is_wall in zip(self.rings, self.is_wall, strict=True)]
        return np.concatenate([np.empty(0, complex), *on_walls])

    @property
    def wall_share(self) -> float:
        """The share of its edge that is wall."""
        return len(self.walls) / max(1, sum(len(ring) for ring in self.rings))

    def wall_lines(self) -> shapely.MultiLineString:
        """The walls as lines, with few points."""
        lines = []
        for ring, is_wall in zip(self.rings, self.is_wall, strict=True):
            labels, _ = ndimage.label(is_wall)
            stretches = [ring[stretch] for stretch in ndimage.find_objects(labels)]
            lines += [
                as_xy(stretch) for stretch in stretches if len(stretch) >= _FEWEST_IN_WALL_LINE
            ]
        return shapely.MultiLineString(
            [shapely.LineString(xy).simplify(_PIXEL).coords for xy in lines]
        )

    def holes(self) -> list[shapely.Polygon]:
        """The obstacles that stand free in it."""
        return _holes(self.shape)

    def contains(self, points: Points) -> NDArray[np.bool_]:
        """Whether each point is on the floor."""
        return shapely.contains_xy(self.shape, points.real, points.imag)


def find_outline(paths: Paths, walkable: Shape | None) -> Outline:
    """The walkable area, or else the ground that the tracks cover, with its walls."""
    shape = ground_of(paths) if walkable is None else walkable
    shapely.prepare(shape)
    edge = shapely.get_rings(shapely.get_parts(shape))
    rings = [_points_along(ring, keep_corners=walkable is not None) for ring in edge]
    is_wall = []
    if rings:
        on_walls = (
            _walls_in_tracks(rings, paths)
            if walkable is None
            else _known_walls(rings, shape, paths)
        )
        is_wall = np.split(on_walls, np.cumsum([len(ring) for ring in rings])[:-1])
    return Outline(shape, walkable is not None, rings, is_wall)


def without_pillars(outline: Outline) -> Outline:
    """The same floor without its small obstacles. If it has none, the outline itself."""
    pillars = [hole for hole in outline.holes() if hole.area < _LARGEST_PILLAR]
    if not pillars:
        return outline
    shape = polygons_of(shapely.union_all([outline.shape, *pillars]))
    shapely.prepare(shape)
    kept = [
        number
        for number, ring in enumerate(outline.rings)
        if shape.boundary.distance(shapely.points(as_xy(ring[0]))) < _PIXEL
    ]
    rings = [outline.rings[number] for number in kept]
    return Outline(shape, outline.is_known, rings, [outline.is_wall[number] for number in kept])


def _holes(shape: Shape) -> list[shapely.Polygon]:
    return [shapely.Polygon(ring) for part in shapely.get_parts(shape) for ring in part.interiors]


def _distinct(numbers: NDArray[np.int64]) -> NDArray[np.int64]:
    """As `np.unique`, which is several times slower for so many different integers."""
    return pl.Series(numbers).unique().to_numpy()


# The ground that tracks cover.


def ground_of(paths: Paths) -> Shape:
    """The ground that people cover, without stray tracks. It is empty if they are too few."""
    steps = _without_far_strays(paths)
    if len(steps) == 0:
        return shapely.MultiPolygon()
    xy = as_xy(paths.points[steps])
    margin = 2.0
    low = xy.min(axis=0) - margin
    sides = xy.max(axis=0) + margin - low
    pixel = max(_PIXEL, float(np.sqrt(sides.prod() / _MOST_PIXELS)))

    tracks = _count_tracks(paths, steps, complex(*low), np.ceil(sides / pixel).astype(int), pixel)
    traffic = ndimage.gaussian_filter(tracks, _BLUR / pixel)
    traffic_of_one_track = pixel / (_BLUR * np.sqrt(2 * np.pi))
    traffic_nearby = ndimage.maximum_filter(traffic, round(2 * _STRAY_REACH / pixel))
    least = np.maximum((_FEWEST_TRACKS - 1) * traffic_of_one_track, _STRAY_SHARE * traffic_nearby)
    is_used = (tracks > 0) & (traffic > least)
    if not is_used.any():
        return shapely.MultiPolygon()

    is_near_tracks = ndimage.distance_transform_edt(~is_used, pixel) <= max(_GROW, 2 * pixel)
    depth = ndimage.distance_transform_edt(is_near_tracks, pixel)
    x = low[0] + pixel * np.arange(depth.shape[1])
    y = low[1] + pixel * np.arange(depth.shape[0])
    ground = _above_level(x, y, depth, _SHRINK)

    # People do not walk through an obstacle. A hole in which they do is only seldom used.
    seldom_used = [hole for hole in _holes(ground) if _is_walked_through(hole, paths)]
    return polygons_of(shapely.union_all([ground, *seldom_used]).simplify(pixel / 2))


def _without_far_strays(paths: Paths) -> NDArray[np.intp]:
    """The steps in coarse cells that several tracks pass. Others would only widen the raster."""
    steps = paths.steps
    coarse = np.floor(as_xy(paths.points[steps]) / _FAR_STRAY_CELL)
    _, cell = np.unique(as_points(coarse), return_inverse=True)
    visits = _distinct(cell * paths.people + paths.track[steps])
    tracks_in_cell = np.bincount(visits // max(1, paths.people))
    return steps[tracks_in_cell[cell] >= _FEWEST_TRACKS]


def _count_tracks(
    paths: Paths, steps: NDArray[np.intp], corner: complex, size: NDArray[np.int64], pixel: float
) -> NDArray[np.float32]:
    """How many tracks pass through each pixel, by row and column. `size` is in pixels, as x, y."""
    starts = (paths.points[steps] - corner) / pixel
    moves = (paths.points[steps + 1] - corner) / pixel - starts
    # Each step is cut into parts of a pixel's length, so that it leaves a line with no gaps.
    parts = np.ceil(np.abs(moves)).astype(int).clip(1)
    step = np.repeat(np.arange(len(steps)), parts)
    part = np.arange(len(step)) - np.repeat(np.cumsum(parts) - parts, parts)
    column, row = np.round(as_xy(starts[step] + moves[step] * part / parts[step])).astype(int).T
    columns, rows = size
    visits = _distinct(paths.track[steps][step] * rows * columns + row * columns + column)
    counts = np.bincount(visits % (rows * columns), minlength=rows * columns)
    return counts.reshape(rows, columns).astype(np.float32)


def _above_level(x: np.ndarray, y: np.ndarray, values: np.ndarray, level: float) -> Shape:
    """The region in which a raster's values exceed a level."""
    contours: Any = contourpy.contour_generator(x, y, values, fill_type="OuterOffset")
    all_points, all_offsets = contours.filled(level + 1e-6, np.inf)  # no value lies on the level
    polygons = []
    for points, offsets in zip(all_points, all_offsets, strict=True):
        shell, *holes = np.split(points, offsets[1:-1])
        polygons.append(shapely.Polygon(shell, holes))
    return polygons_of(shapely.make_valid(shapely.MultiPolygon(polygons)))


def _is_walked_through(hole: shapely.Polygon, paths: Paths) -> bool:
    """Whether tracks come near to most of it."""
    is_inside = shapely.contains_xy(hole, paths.points.real, paths.points.imag)
    near_tracks = shapely.MultiPoint(as_xy(paths.points[is_inside])).buffer(_GROW, quad_segs=2)
    return hole.intersection(near_tracks).area > hole.area / 2


# Walls.


def _points_along(ring: shapely.LinearRing, *, keep_corners: bool) -> Points:
    """The corners of a known wall are kept, since they may be the jambs of a door."""
    if keep_corners:
        points = shapely.get_coordinates(ring.segmentize(_WALL_SPACING))
    else:
        shares = np.linspace(0, 1, max(4, round(ring.length / _WALL_SPACING)))
        points = shapely.get_coordinates(
            shapely.line_interpolate_point(ring, shares, normalized=True)
        )
    return as_points(points)


def _walls_in_tracks(rings: list[Points], paths: Paths) -> NDArray[np.bool_]:
    """An edge is a wall where people walk along it, and their tracks do not begin or end there."""
    edge = KDTree(as_xy(np.concatenate(rings)))
    near_edge, _ = _pairs_near(edge, paths.ends)
    ending = np.bincount(near_edge, minlength=edge.n)
    near_edge, point = _pairs_near(edge, paths.points)
    visits = _distinct(paths.track[point] * edge.n + near_edge)
    passing = np.bincount(visits % edge.n, minlength=edge.n)
    return (passing >= _FEWEST_AT_EDGE) & (ending <= MOST_ENDING_AT_WALL * passing)


def _known_walls(rings: list[Points], walkable: Shape, paths: Paths) -> NDArray[np.bool_]:
    """The edge of a walkable area is a wall, but for where people come or go straight through."""
    edge = KDTree(as_xy(np.concatenate(rings)))
    along_edge = np.exp(1j * np.angle(np.concatenate([np.gradient(ring) for ring in rings])))
    near_edge, end = _pairs_near(edge, paths.ends)
    ways_out = paths.ways_out[end]
    further = paths.ends[end] + 2 * _NEAR_EDGE * ways_out
    leaves_floor = ~shapely.contains_xy(walkable, further.real, further.imag)
    heads_for_edge = np.abs((ways_out / along_edge[near_edge]).imag) > np.sin(np.radians(60))
    through = np.bincount(near_edge[leaves_floor & heads_for_edge], minlength=edge.n)
    return through < _FEWEST_AT_EDGE


def _pairs_near(edge: KDTree, points: Points) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The indices of each point of the edge and each of these points that are near each other."""
    others = KDTree(as_xy(points), balanced_tree=False)
    pairs = edge.sparse_distance_matrix(others, _NEAR_EDGE, output_type="ndarray")
    return pairs["i"], pairs["j"]
