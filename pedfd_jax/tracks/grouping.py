"""Each person's rows of a chunk together, without sorting. Numba compiles the two loops."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.read.samples import Samples
from pedfd_jax.runtime.compiled_loops import compiled

_GROUP = np.dtype([("id", np.int64), ("start", np.int64), ("rows", np.int64)])
_FIRST_GROUPS = 4096


class Grouped(NamedTuple):
    """A chunk by person. Each one's rows are in the order in which they came."""

    ids: NDArray[np.int64]
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    when: NDArray[Any]
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    now: Any
    """The `when` of the row that came last."""


@compiled
def _count_rows(
    ids: NDArray[np.int64], table: NDArray[np.int32], groups: NDArray[Any], runs: NDArray[np.int32]
) -> tuple[int, int]:
    """Finds the group of each run of equal ids, by a hash table in which 0 is free.

    Gives the number of groups, or -1 if there are too many, and that of the runs.
    """
    mask, found, run, start = np.uint64(len(table) - 1), 0, 0, 0
    for row in range(len(ids)):
        person = ids[row]
        if row + 1 < len(ids) and ids[row + 1] == person:
            continue
        entry = np.uint64(person * 0x5851F42D4C957F2D >> 33) & mask
        while table[entry] and groups[np.uint64(table[entry] - 1)]["id"] != person:
            entry = (entry + np.uint64(1)) & mask
        if not table[entry]:
            if found == len(groups):
                return -1, 0
            groups[found]["id"], groups[found]["start"] = person, start
            found += 1
            table[entry] = found
        groups[np.uint64(table[entry] - 1)]["rows"] += row + 1 - start
        runs[np.uint64(run)] = table[entry] - 1
        run, start = run + 1, row + 1
    return found, run


@compiled
def _deal_rows(
    chunk: Samples, runs: NDArray[np.uint32], places: NDArray[np.uint64], dealt: tuple[Any, ...]
) -> None:
    """Copies each row to its group's next place."""
    when, x, y = dealt
    run, person = 0, chunk.person[0]
    for row in range(len(chunk.person)):
        run += chunk.person[row] != person
        person, group = chunk.person[row], runs[np.uint64(run)]
        place = places[group]
        places[group] = place + np.uint64(1)
        when[place], x[place], y[place] = chunk.when[row], chunk.x[row], chunk.y[row]


def _read_only(column: NDArray[Any]) -> NDArray[Any]:
    """Numba would compile a loop again for each mix of writable and read-only columns."""
    view = np.ascontiguousarray(column).view()
    view.flags.writeable = False
    return view


def group_by_person(chunk: Samples) -> Grouped:
    """Nothing is copied if each person's rows are together already. The chunk has a row."""
    chunk = Samples._make(map(_read_only, chunk))
    runs, size, found = np.empty(chunk.size, np.uint32), _FIRST_GROUPS, -1
    while found < 0:
        groups = np.zeros(size, _GROUP)
        found, run_count = _count_rows(chunk.person, np.zeros(4 * size, np.int32), groups, runs)
        size *= 8
    ids, starts, rows = (groups[field][:found].copy() for field in ("id", "start", "rows"))
    columns: tuple[Any, ...] = chunk[1:]
    if run_count > found:
        starts, columns = np.cumsum(rows) - rows, tuple(map(np.empty_like, columns))
        _deal_rows(chunk, runs, starts.astype(np.uint64), columns)
    when, x, y = map(_read_only, columns)
    return Grouped(ids, starts, starts + rows, when, x, y, now=chunk.when[-1])
