"""Whether people stand closer together than bodies allow, and why."""

import numpy as np

from pedfd_jax.checks.facts import NEIGHBOURS, RunFacts, neighbour_distances
from pedfd_jax.checks.speeds import scale_causes
from pedfd_jax.checks.unwanted_rows import where_hint
from pedfd_jax.errors import InputError
from pedfd_jax.read.row_filter import sql_name
from pedfd_jax.read.samples import Samples
from pedfd_jax.read.source import Source
from pedfd_jax.read.tables.values import numbers

_DENSEST = 8
"""People a square metre, for most of a run. Walking stops at about 5.4."""
_TOUCHING = 0.15
"""Metres from head to head, which only a few in a crush come below."""
_WALKING = 0.4
"""In m/s."""
_CODES = (0, -1, -99, 999, -999, 9999, -9999, 99999, -99999)
"""What programs write for a position that they do not have."""


def _commonest_point(people: Samples) -> tuple[complex, int]:
    points, counts = np.unique(people.x + 1j * people.y, return_counts=True)
    return complex(points[counts.argmax()]), int(counts.max())


def _as_written(source: Source, point: complex) -> dict[str, float]:
    """The file's own numbers for a point in metres, by their columns' names."""
    rows = source.rows
    for block, samples in source.blocks(2**16, {}):
        for row in np.flatnonzero((samples.x == point.real) & (samples.y == point.imag)):
            return {
                rows.option_name(rows.columns[role].position): numbers(block, role)[int(row)]
                for role in rows.place_roles[:2]
            }
    return {}


def check_one_point(run: RunFacts) -> list[str]:
    """Three at once on one point again and again, or often on a point that means "absent"."""
    head, source = run.head, run.source
    piles = [point for point, count in map(_commonest_point, run.moments) if count >= 3]
    point = next((point for point in piles if piles.count(point) > 1), None)
    piled = point is not None
    if point is None:
        some = head.take(slice(0, None, head.size // 1000 + 1))
        alike = some.take(np.flatnonzero(some.x == some.y))
        if not alike.size:
            return []
        point, count = _commonest_point(alike)
        if count < 0.01 * some.size or len(set(alike.person[alike.x == point.real])) < 3:
            return []
    written = _as_written(source, point)
    if not written or not (piled or all(value in _CODES for value in written.values())):
        return []
    spelt = {name: f"{value:.15g}" for name, value in written.items()}
    condition = " OR ".join(f"{sql_name(name)} <> {value}" for name, value in spelt.items())
    return [
        f"{source.name}: many people stand on exactly one point, ({', '.join(spelt.values())}), "
        f"and are counted there. If it stands for absent, pass {where_hint(source, condition)}."
    ]


def _starts_in_a_heap(run: RunFacts) -> bool:
    """A simulation may start everybody at once, but not on top of each other."""
    first = run.at(run.head.when.min())
    if (
        first.size < 5
        or not np.isin(run.head.person[:: run.head.size // 200 + 1], first.person).all()
    ):
        return False
    if (run.tally.speed(0.75, moving=True) or 0) < _WALKING:
        return False  # a wrong scale, too, would bring people so close
    return bool(np.mean(neighbour_distances(first)[:, 0] < _TOUCHING) >= 0.25)


def check_starts(run: RunFacts) -> list[str]:
    if not _starts_in_a_heap(run) or check_one_point(run):
        return []
    word = "frame" if run.source.by_frames else "time"
    raise InputError(
        f"{run.source.name}: the tracks all start at the same {word}, many on top of each "
        "other, so each person's clock seems to start anew. Density needs one clock for all: name "
        "such a column with --columns frame=NAME or --columns time=NAME."
    )


def check_density(run: RunFacts) -> list[str]:
    """As the median person meets it, in the circle that reaches to their sixth neighbour."""
    density = NEIGHBOURS / max(np.pi * run.distances[-1] ** 2, 1e-12)
    if density <= _DENSEST or check_one_point(run):
        return []
    return [
        f"{run.source.name}: the density is about {density:.3g} people a square metre, which no "
        f"crowd reaches. Check {scale_causes(run.source)}. If the file holds several recordings "
        "or floors, pass --split-by COLUMN or --where."
    ]
