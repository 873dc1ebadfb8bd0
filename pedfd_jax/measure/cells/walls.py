"""The floor that bounds the cells: which one it is, who stands on it, and which walls are near."""

import threading
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pedfd_jax.geometry import Shape
from pedfd_jax.measure.areas import segments_of, walkable_of_file
from pedfd_jax.measure.off_floor import warnings_of_walls
from pedfd_jax.measure.sketch import FLOOR_TRACKS, sample_tracks
from pedfd_jax.notes import ByReader, Note
from pedfd_jax.people import LONGEST_LEAN
from pedfd_jax.tracks.tracks import Tracks

SLOTS = 4
"""The kernel takes so many walls, or edges of an area, for each person at a time."""

_CLEARANCE = 0.001
"""In metres. Whoever is on a wall is put this far from it, so that it is clear on which side."""
_SQUARE = 1.0
"""In metres. The walls are looked up once for all who stand in a square of this side."""
_FURTHEST_SQUARE = 2**30
_ONE_THREAD = threading.Lock()
"""A prepared shape builds its index when it is first used. Two threads that do so at once corrupt
the memory, and `measure_people` has several."""

Coordinates = NDArray[np.float64]


@dataclass(frozen=True)
class CellFloor:
    """The floor of one run."""

    shape: Shape | None
    """None if no floor is known, and the tracks are too few to show one."""
    is_known: bool
    """Whether it is a walkable area that was given. Otherwise it is read from the tracks."""

    @classmethod
    def of(cls, tracks: Tracks, walkable: Shape | None) -> "CellFloor":
        """The given walkable area, or else the file's, or else that of `find_floor`."""
        walkable = walkable or walkable_of_file(tracks.source.description.walkable)
        if walkable is not None:
            return cls(walkable, is_known=True)
        # Late, since these load much of SciPy.
        from pedfd_jax.measure.floor.outline import ground_of
        from pedfd_jax.measure.floor.paths import Paths

        ground = ground_of(Paths.of(sample_tracks(tracks, FLOOR_TRACKS)))
        return cls(None if ground.is_empty else ground, is_known=False)

    def __getstate__(self) -> dict[str, Any]:
        """A copy for a worker prepares the shapes anew."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def warnings(self, tracks: Tracks) -> list[Note]:
        """That the floor was read from the tracks, or that it misses many of them."""
        if self.is_known:
            return warnings_of_walls(tracks, self.shape, for_cells=True)
        finding = (
            "No walkable area is known, so the Voronoi cells end where the floor that the tracks "
            "cover does. In light traffic that makes them too small."
        )
        if self.shape is None:
            finding = (
                "No walkable area is known, and the tracks are too few to show the floor, so no "
                "wall bounds the Voronoi cells."
            )
        more = ByReader(
            python=" For `measure_windows`, give them to the Area or the Grid.", other=""
        )
        remedy = "Give the walls with {option.walkable}.{more}"
        return [Note("no-walls", tracks.source.name, finding, remedy, more=more)]

    @cached_property
    def _inner(self) -> Shape:
        assert self.shape is not None
        inner = self.shape.buffer(-_CLEARANCE, join_style="mitre")
        shapely.prepare(inner)
        return inner

    def on_floor(self, x: Coordinates, y: Coordinates) -> tuple[Coordinates, Coordinates]:
        """Where each person's cell has its centre. It is NaN for one who has no cell.

        Somebody on a wall, or just beyond it, is put at the nearest point of the floor. Anybody
        further beyond a known wall has no cell. Beyond a floor from the tracks, they show that
        there is more floor, and stay where they are.
        """
        if self.shape is None:
            return x, y
        with _ONE_THREAD:
            outside = np.flatnonzero(~shapely.intersects_xy(self._inner, x, y))
            if outside.size == 0:
                return x, y
            points: Any = shapely.points(x[outside], y[outside])
            is_near = shapely.dwithin(self._inner, points, LONGEST_LEAN)
            ways_back = shapely.shortest_line(self._inner, points[is_near])
        x = x.copy()
        y = y.copy()
        x[outside[is_near]], y[outside[is_near]] = shapely.get_coordinates(ways_back)[::2].T
        if self.is_known:
            x[outside[~is_near]] = np.nan
        return x, y

    @cached_property
    def _segments(self) -> Coordinates:
        segments, _ = segments_of(np.array([self.shape]))
        return segments

    @cached_property
    def _tree(self) -> shapely.STRtree:
        lines: Any = shapely.linestrings(self._segments.reshape(-1, 2, 2))
        return shapely.STRtree(lines)

    def walls_near(self, x: Coordinates, y: Coordinates, cutoff: float) -> "NearbyWalls":
        """All the walls that may be within the cutoff of each of these people."""
        if self.shape is None:
            return NearbyWalls.none(len(x))
        origin = np.array(self.shape.bounds[:2])
        squares = np.floor((np.column_stack([x, y]) - origin) / _SQUARE)
        squares = squares.clip(-_FURTHEST_SQUARE, _FURTHEST_SQUARE).astype(np.int32)
        keys, square_of_person = np.unique(squares.view(np.int64).ravel(), return_inverse=True)
        middles = origin + (keys.view(np.int32).reshape(-1, 2) + 0.5) * _SQUARE

        reach = cutoff + _SQUARE / 2**0.5
        square, wall = self._tree.query(shapely.points(middles), "dwithin", reach)
        counts = np.bincount(square, minlength=len(keys))
        slot = np.arange(len(square)) - (np.cumsum(counts) - counts)[square]
        table = np.zeros((-(-counts.max() // SLOTS), len(keys), 4, SLOTS), np.float32)
        from_middle = self._segments[wall] - np.tile(middles[square], 2)
        table[slot // SLOTS, square, :, slot % SLOTS] = from_middle
        in_square = np.column_stack([x, y]) - middles[square_of_person]
        return NearbyWalls(table, counts, square_of_person, in_square.astype(np.float32))


@dataclass(frozen=True)
class NearbyWalls:
    """The walls near some people, listed once for each square in which somebody stands."""

    table: NDArray[np.float32]
    """By slab, square, coordinate and slot. They are measured from the square's middle."""
    counts: NDArray[np.intp]
    """How many walls each square has."""
    square_of_person: NDArray[np.intp]
    in_square: NDArray[np.float32]
    """Each person's x and y from the middle of their square."""

    @classmethod
    def none(cls, people: int) -> "NearbyWalls":
        """No walls for so many people, who all count as standing in one square."""
        return cls(
            table=np.zeros((0, 1, 4, SLOTS), np.float32),
            counts=np.zeros(1, np.intp),
            square_of_person=np.zeros(people, np.intp),
            in_square=np.zeros((people, 2), np.float32),
        )

    def slabs(self, people: NDArray[np.intp]) -> NDArray[np.float32]:
        """The walls as these people see them, by slab, person, coordinate and slot."""
        squares = self.square_of_person[people]
        needed = -(-self.counts[squares].max() // SLOTS)
        positions = np.repeat(np.tile(self.in_square[people], 2), SLOTS, axis=1)
        return self.table[:needed].take(squares, axis=1) - positions.reshape(-1, 4, SLOTS)
