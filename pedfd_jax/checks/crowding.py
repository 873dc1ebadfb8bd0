"""Rules on whether people stand closer together than their bodies allow, and why.

A point is written as the complex number x + iy here, so that NumPy can count equal points.
"""

import numpy as np

from pedfd_jax.checks.facts import NEIGHBOURS, RunFacts, neighbour_distances
from pedfd_jax.checks.hints import scale_hint, several_runs_hint, where_hint
from pedfd_jax.errors import InputError
from pedfd_jax.options import hint
from pedfd_jax.read.row_filter import sql_name
from pedfd_jax.read.samples import Samples, thinned
from pedfd_jax.read.source import Source
from pedfd_jax.read.tables.values import numbers

_HIGHEST_DENSITY = 8
"""In people a square metre, for most of a run. Walking stops at about 5.4."""
_TOUCHING = 0.15
"""In metres from head to head. Only a few people in a crush come closer."""
_WALKING = 0.4
"""In m/s."""
_CODES_FOR_ABSENT = (0, -1, -99, 999, -999, 9999, -9999, 99999, -99999)
"""What programs write for a position that they do not have."""
_LEAST_PEOPLE_ON_A_POINT = 3
_LEAST_PEOPLE_IN_A_HEAP = 5
_BLOCK_ROWS = 2**16


def check_shared_point(run: RunFacts) -> list[str]:
    """Warn if many people stand on exactly one point, which may be a code for "absent".

    That is so if three stand there at once again and again, or if people often stand on a point
    whose coordinates are a usual code, such as (-1, -1).
    """
    source = run.source
    point = _point_shared_again_and_again(run)
    must_be_usual_code = point is None
    if point is None:
        point = _frequent_point_with_equal_coordinates(run.head)
    if point is None:
        return []

    coordinates = _coordinates_as_written(source, point)
    if not coordinates:
        return []
    is_usual_code = all(value in _CODES_FOR_ABSENT for value in coordinates.values())
    if must_be_usual_code and not is_usual_code:
        return []

    texts = {name: f"{value:.15g}" for name, value in coordinates.items()}
    condition = " OR ".join(f"{sql_name(name)} <> {text}" for name, text in texts.items())
    return [
        f"{source.name}: many people stand on exactly one point, ({', '.join(texts.values())}), "
        f"and are counted there. If it stands for absent, pass {where_hint(source, condition)}."
    ]


def _most_common_point(samples: Samples) -> tuple[complex, int]:
    """The point that most samples have, and how many have it."""
    points, counts = np.unique(samples.x + 1j * samples.y, return_counts=True)
    return complex(points[counts.argmax()]), int(counts.max())


def _point_shared_again_and_again(run: RunFacts) -> complex | None:
    """A point on which several people stand at once, in more than one snapshot."""
    shared = []
    for people in run.snapshots:
        point, count = _most_common_point(people)
        if count >= _LEAST_PEOPLE_ON_A_POINT:
            shared.append(point)
    for point in shared:
        if shared.count(point) > 1:
            return point
    return None


def _frequent_point_with_equal_coordinates(head: Samples) -> complex | None:
    """A point with x = y that has at least 1% of the samples, from several people."""
    samples = head.take(thinned(head.size, 1000))
    on_diagonal = samples.take(np.flatnonzero(samples.x == samples.y))
    if on_diagonal.size == 0:
        return None
    point, count = _most_common_point(on_diagonal)
    people_there = set(on_diagonal.person[on_diagonal.x == point.real])
    if count < 0.01 * samples.size or len(people_there) < _LEAST_PEOPLE_ON_A_POINT:
        return None
    return point


def _coordinates_as_written(source: Source, point: complex) -> dict[str, float]:
    """The file's own numbers for a point in metres, by the names of their columns."""
    rows = source.rows
    for block, samples in source.blocks(_BLOCK_ROWS, {}):
        matches = np.flatnonzero((samples.x == point.real) & (samples.y == point.imag))
        if len(matches) == 0:
            continue
        coordinates = {}
        for role in rows.position_roles[:2]:
            name = rows.option_name(rows.columns[role].position)
            coordinates[name] = numbers(block, role)[int(matches[0])]
        return coordinates
    return {}


def check_common_start(run: RunFacts) -> list[str]:
    """Refuse a run in which each person's frames or times seem to be counted from their arrival."""
    if not _starts_in_a_heap(run):
        return []
    if check_shared_point(run):
        return []  # That rule has named the cause.
    word = "frame" if run.source.by_frames else "time"
    raise InputError(
        f"{run.source.name}: the tracks all start at the same {word}, many on top of each "
        "other, so each person's clock seems to start anew. Density needs one clock for all: name "
        f"such a column with {hint('columns', 'frame=NAME')} or {hint('columns', 'time=NAME')}."
    )


def _starts_in_a_heap(run: RunFacts) -> bool:
    """Whether all tracks start at the same time, and many of them on top of each other.

    A common start alone is no fault, since a simulation may place all its people at once.
    """
    head = run.head
    at_start = run.people_at(head.when.min())
    if at_start.size < _LEAST_PEOPLE_IN_A_HEAP:
        return False
    some_ids = head.person[thinned(head.size, 200)]
    if not np.isin(some_ids, at_start.person).all():
        return False
    speed = run.statistics.moving_speed(0.75)
    if speed is None or speed < _WALKING:
        return False  # A wrong scale would also bring people so close.
    is_touching = neighbour_distances(at_start)[:, 0] < _TOUCHING
    return bool(np.mean(is_touching) >= 0.25)


def check_density(run: RunFacts) -> list[str]:
    """Warn of a density that no crowd reaches.

    It is the density around the median person, in the circle that reaches to their sixth neighbour.
    """
    radius = run.median_neighbour_distances[-1]
    circle_area = max(np.pi * radius**2, 1e-12)
    density = NEIGHBOURS / circle_area
    if density <= _HIGHEST_DENSITY:
        return []
    if check_shared_point(run):
        return []  # That rule has named the cause.
    return [
        f"{run.source.name}: the density is about {density:.3g} people a square metre, which no "
        f"crowd reaches. Check {scale_hint(run.source)}. If the file holds several recordings "
        f"or floors, pass {several_runs_hint()}."
    ]
