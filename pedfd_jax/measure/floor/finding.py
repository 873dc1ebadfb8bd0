"""`find_floor`: the places of a run, or of several, as named areas and lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from pedfd_jax.errors import warn, warns_before_errors
from pedfd_jax.geometry import Area, Line, Shape, as_line, as_shape
from pedfd_jax.measure.floor.paths import Paths, as_xy
from pedfd_jax.measure.floor.places import Places, find_places
from pedfd_jax.measure.floor.sharing import with_shared_places
from pedfd_jax.measure.off_floor import warnings_of_walls
from pedfd_jax.measure.sketch import FLOOR_TRACKS, sample_tracks
from pedfd_jax.tracks.trajectories import Trajectories, as_run, tracks_of, warn_once

_DECIMALS = 3


@dataclass(frozen=True)
class Floor:
    """A floor and the places on it that have a capacity, as `find_floor` gives them.

    All lengths are in metres. A place that is the only one of its kind is named for that kind, such
    as "door". Otherwise they are "door 1", "door 2" and so on.

    Attributes:
        walkable: The walkable area if one is known, and else the ground that the tracks cover, as
            a Shapely polygon or multipolygon.
        walls: The parts of its edge that are walls, as Shapely lines. The rest is the edge of the
            view.
        passages: By name, an `Area` in the middle of each passage. It is a square from wall to
            wall, with its wall ratio.
        junctions: By name, an `Area` for each place where three ways or more meet.
        doors: By name, a line `((x0, y0), (x1, y1))` across each door.
        doubt: Why the places may be wrong or missing, or None if they are clear.

    Example:
        >>> file = "pedfd_jax/demo/crossing-A-junction-072.parquet"
        >>> floor = pedfd.find_floor(pedfd.read_trajectories(file, fps=5, unit="cm"))
        >>> list(floor.junctions), floor.doors, floor.doubt
        (['junction'], {}, None)
    """

    walkable: Shape
    walls: shapely.MultiLineString
    passages: dict[str, Area]
    junctions: dict[str, Area]
    doors: dict[str, Line]
    doubt: str | None


@warns_before_errors
def find_floor(run: Trajectories, *, walkable: Any = None) -> Floor:
    """Find a run's floor and its walls, and its passages, junctions and doors.

    A passage is a straight stretch between two walls, and a junction is where three or more meet.
    A door is a narrowing before which people queue, or a narrow gap between two open floors. Only
    places that people use are found. A run of any size is read once, for a sample of its tracks.

    Args:
        run: The trajectories, from `read_trajectories`, or anything that it reads with no options.
        walkable: The walkable area in metres, in any form that `Area` takes. By default it is the
            trajectory file's. If there is none, the walls are read from the tracks: an edge is a
            wall where people walk along it. In light traffic that makes a way too narrow.

    Returns:
        The `Floor`. Pass its areas to `measure_windows`, and its doors to `count_crossings`.

    Raises:
        InputError: The run cannot be read, or `walkable` is no valid polygon.

    Example:
        >>> file = "pedfd_jax/demo/bidirectional-corridor-098.parquet"
        >>> run = pedfd.read_trajectories(file, fps=5, unit="cm")
        >>> passage = pedfd.find_floor(run).passages["passage"]
        >>> round(passage.polygon.area**0.5), passage.wall_ratio
        (4, 0.5)
    """
    run = as_run(run)
    known = _known_walkable(run, walkable)
    floor = floor_of(run, known)
    for warning in warnings_of_walls(tracks_of(run), known):
        warn(warning)
    return floor


def floor_of(run: Trajectories, walkable: Any) -> Floor:
    """`find_floor`, for a caller that has checked the walls against the tracks itself."""
    paths = Paths.of(sample_tracks(tracks_of(run), FLOOR_TRACKS))
    warn_once(run)
    return find_floors([(paths, _known_walkable(run, walkable))])[0]


def _known_walkable(run: Trajectories, walkable: Any) -> Shape | None:
    given = run.walkable if walkable is None else walkable
    return None if given is None else as_shape(given, "walkable area")


def find_floors(runs: Sequence[tuple[Paths, Shape | None]]) -> list[Floor]:
    """The floor of each run, from its tracks and its walkable area, if that is known.

    A passage or a junction has the same name in all the runs, even where its width differs. A door
    of another width is another door.
    """
    own_places = [find_places(paths, walkable) for paths, walkable in runs]
    of_runs = with_shared_places(own_places, [paths for paths, _ in runs])
    passages = _named_by_position("passage", [_passage_areas(places) for places in of_runs])
    junctions = _named_by_position("junction", [_junction_areas(places) for places in of_runs])
    all_doors = list(dict.fromkeys(door for places in of_runs for door in places.doors))
    door_names = dict(zip(all_doors, _names("door", len(all_doors)), strict=True))

    floors = []
    for places, its_passages, its_junctions in zip(of_runs, passages, junctions, strict=True):
        parts = shapely.get_parts(places.outline.shape)
        doors = {
            door_names[door]: as_line(as_xy([door.start, door.end]).round(_DECIMALS) + 0.0)
            for door in places.doors
        }
        floor = Floor(
            walkable=parts[0] if len(parts) == 1 else places.outline.shape,
            walls=places.outline.wall_lines(),
            passages=its_passages,
            junctions=its_junctions,
            doors=doors,
            doubt=places.doubt,
        )
        floors.append(floor)
    return floors


def _passage_areas(places: Places) -> list[Area]:
    squares = [way.square() for way in places.passages]
    return [_area(each.polygon(), each.length / (each.length + each.width)) for each in squares]


def _junction_areas(places: Places) -> list[Area]:
    """A pillar in a junction is no part of its area."""
    pillars = shapely.union_all(places.outline.holes())
    return [_area(each.polygon - pillars, each.wall_ratio) for each in places.junctions]


def _area(polygon: Any, wall_ratio: float) -> Area:
    return Area(shapely.set_precision(polygon, 10**-_DECIMALS), wall_ratio=round(wall_ratio, 3))


def _named_by_position(kind: str, of_runs: list[list[Area]]) -> list[dict[str, Area]]:
    """Each run's areas get the names of the nearest ones in the run that has the most."""
    named = shapely.centroid([area.polygon for area in max(of_runs, key=len)])
    names = _names(kind, len(named))
    all_named = []
    for areas in of_runs:
        centres = shapely.centroid([area.polygon for area in areas])
        distances = shapely.distance(np.reshape(named, (-1, 1)), centres).astype(float)
        by_name = {}
        for number, own in zip(*linear_sum_assignment(distances), strict=True):
            area = areas[own]
            name = names[number]
            by_name[name] = Area(area.polygon, wall_ratio=area.wall_ratio, name=name)
        all_named.append(by_name)
    return all_named


def _names(kind: str, count: int) -> list[str]:
    return [kind] if count == 1 else [f"{kind} {number}" for number in range(1, count + 1)]
