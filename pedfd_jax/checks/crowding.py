"""Rules on whether people stand closer together than their bodies allow, and why.

A point is written as the complex number x + iy here, so that NumPy can count equal points.
"""

import numpy as np

from pedfd_jax import people
from pedfd_jax.checks.facts import RunFacts, neighbour_distances
from pedfd_jax.checks.hints import one_clock_advice, scale_hint, several_runs_hint, where_hint
from pedfd_jax.notes import Note
from pedfd_jax.read.samples import Samples, thinned
from pedfd_jax.read.source import Source
from pedfd_jax.read.where.spelling import sql_name

_MOVING = 0.4
"""In m/s. If fewer than a quarter are as fast, the scale may be too small."""
_CODES_FOR_ABSENT = (0, -1, -99, 999, -999, 9999, -9999, 99999, -99999)
"""What programs write for a position that they do not have."""
_LEAST_PEOPLE_ON_A_POINT = 3
_LEAST_PEOPLE_IN_A_HEAP = 5


def check_shared_point(run: RunFacts) -> list[Note]:
    """Many people who stand on exactly one point, which may be a code for "absent".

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
    note = Note(
        "shared-point",
        source.name,
        "{where}: many people stand on exactly one point, ({point}), and are counted there.",
        "If it stands for absent, pass {keep}.",
        point=", ".join(texts.values()),
        keep=where_hint(source, condition),
    )
    return [note]


def _most_common_point(samples: Samples) -> tuple[complex, int]:
    """The point that most samples have, and how many have it."""
    points, counts = np.unique(samples.x + 1j * samples.y, return_counts=True)
    return complex(points[counts.argmax()]), int(counts.max())


def _point_shared_again_and_again(run: RunFacts) -> complex | None:
    """A point on which several people stand at once, in more than one snapshot."""
    shared = []
    for crowd in run.snapshots:
        point, count = _most_common_point(crowd)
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
    matches = source.first_rows.filter(x=point.real, y=point.imag)
    if matches.is_empty():
        return {}
    names = [rows.option_name(rows.columns[role].position) for role in rows.position_roles[:2]]
    return dict(zip(names, matches["written_x", "written_y"].row(0), strict=True))


def check_common_start(run: RunFacts) -> list[Note]:
    """A run in which each person's frames or times seem to be counted from their arrival."""
    if not _starts_in_a_heap(run):
        return []
    note = Note(
        "common-start",
        run.source.name,
        "{where}: the tracks all start at the same {clock}, many on top of each other, so each "
        "person's clock seems to start anew.",
        "{advice}",
        clock="frame" if run.source.by_frames else "time",
        advice=one_clock_advice(),
    )
    return [note]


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
    if speed is None or speed < _MOVING:
        return False  # A wrong scale would also bring people so close.
    is_touching = neighbour_distances(at_start)[:, 0] < people.TOUCHING
    return bool(np.mean(is_touching) >= 0.25)


def check_density(run: RunFacts) -> list[Note]:
    """A density that no crowd reaches."""
    if run.local_density <= people.HIGHEST_DENSITY:
        return []
    note = Note(
        "impossible-density",
        run.source.name,
        "{where}: the density is about {density:.3g} people a square metre, which no crowd "
        "reaches.",
        "Check {scale}. If the file holds several recordings or floors, pass {apart}.",
        density=run.local_density,
        scale=scale_hint(run.source),
        apart=several_runs_hint(),
    )
    return [note]
