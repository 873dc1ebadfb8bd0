"""Brings each person's rows of a chunk together, without sorting.

For example, a file that is ordered by time has the ids 7 3 7 3 7. A first loop counts the rows of
each id, which gives each person their place in the result. A second loop copies each row there,
and the ids are then 7 7 7 3 3. If the file is ordered by person, the second loop is not needed.

Both loops look up an id only once for each *streak*, which is a series of rows with the same id.
Numba compiles them. Their indices are unsigned, which spares it a test for negative ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.read.samples import Samples
from pedfd_jax.runtime.compiled_loops import compiled

_GROUP = np.dtype(
    [
        ("id", np.int64),  # The person's id.
        ("start", np.int64),  # Their first row in the chunk.
        ("rows", np.int64),  # How many rows they have.
    ]
)
_FIRST_GROUPS = 4096
"""At first there is room for so many people. It must be a power of two."""
_GROWTH = 8
"""If that is too little, the chunk is counted again with so many times more room."""
_SLOTS_A_GROUP = 4
"""The hash table is so many times larger than needed, so that collisions are rare."""
_HASH_MULTIPLIER = 0x5851F42D4C957F2D
_HASH_SHIFT = 33
_FREE_SLOT = 0
_TOO_MANY_GROUPS = -1


class GroupedSamples(NamedTuple):
    """A chunk in which each person's rows are together, in the order in which they came."""

    ids: NDArray[np.int64]
    """Each person's id, once."""
    starts: NDArray[np.int64]
    """Each person's first row."""
    stops: NDArray[np.int64]
    """The row after each person's last."""
    last_segments: NDArray[np.int64]
    """From this row on, each person's track is known simply to go on. A pass fills it in."""
    when: NDArray[Any]
    """The frame of each row."""
    x: NDArray[np.float64]
    """The x of each row, in metres."""
    y: NDArray[np.float64]
    """The y of each row, in metres."""
    when_of_last_row: Any
    """The frame of the row that came last in the file's order."""


def group_by_person(chunk: Samples) -> GroupedSamples:
    """Group a chunk that has at least one row. If it is grouped already, nothing is copied."""
    chunk = Samples._make(_read_only(column) for column in chunk)
    groups, group_of_streak = _find_groups(chunk.person)
    rows = groups["rows"]

    is_grouped_already = len(group_of_streak) == len(groups)
    if is_grouped_already:
        starts = groups["start"].copy()
        when, x, y = chunk.when, chunk.x, chunk.y
    else:
        starts = np.cumsum(rows) - rows
        when, x, y = (np.empty_like(column) for column in (chunk.when, chunk.x, chunk.y))
        _copy_rows(chunk, group_of_streak, starts.astype(np.uint64), (when, x, y))

    return GroupedSamples(
        ids=groups["id"].copy(),
        starts=starts,
        stops=starts + rows,
        last_segments=starts + rows,
        when=_read_only(when),
        x=_read_only(x),
        y=_read_only(y),
        when_of_last_row=chunk.when[-1],
    )


def _read_only(column: NDArray[Any]) -> NDArray[Any]:
    """A read-only view. Numba would compile a loop anew for each mix of writable and read-only."""
    view = np.ascontiguousarray(column).view()
    view.flags.writeable = False
    return view


def _find_groups(ids: NDArray[np.int64]) -> tuple[NDArray[Any], NDArray[np.uint32]]:
    """A `_GROUP` record for each different id, and the index of each streak's group."""
    group_of_streak = np.empty(len(ids), np.uint32)
    room = _FIRST_GROUPS
    while True:
        groups = np.zeros(room, _GROUP)
        hash_table = np.zeros(_SLOTS_A_GROUP * room, np.int32)
        group_count, streak_count = _count_rows(ids, hash_table, groups, group_of_streak)
        if group_count != _TOO_MANY_GROUPS:
            return groups[:group_count], group_of_streak[:streak_count]
        room *= _GROWTH


@compiled
def _count_rows(
    ids: NDArray[np.int64],
    hash_table: NDArray[np.int32],
    groups: NDArray[Any],
    group_of_streak: NDArray[np.uint32],
) -> tuple[int, int]:
    """Fill in `groups` and `group_of_streak`, and return how many groups and streaks there are.

    A slot of the hash table holds a group's index plus 1, since 0 marks a free slot.
    """
    slot_mask = np.uint64(len(hash_table) - 1)
    group_count = 0
    streak_count = 0
    streak_start = 0
    for row in range(len(ids)):
        person = ids[row]
        if row + 1 < len(ids) and ids[row + 1] == person:
            continue  # The streak goes on.

        # Find this person's slot, or else a free one.
        slot = np.uint64(person * _HASH_MULTIPLIER >> _HASH_SHIFT) & slot_mask
        while hash_table[slot] != _FREE_SLOT:
            if groups[np.uint64(hash_table[slot] - 1)]["id"] == person:
                break
            slot = (slot + np.uint64(1)) & slot_mask

        if hash_table[slot] == _FREE_SLOT:
            if group_count == len(groups):
                return _TOO_MANY_GROUPS, 0
            groups[group_count]["id"] = person
            groups[group_count]["start"] = streak_start
            group_count += 1
            hash_table[slot] = group_count

        group = np.uint64(hash_table[slot] - 1)
        groups[group]["rows"] += row + 1 - streak_start
        group_of_streak[np.uint64(streak_count)] = group
        streak_count += 1
        streak_start = row + 1
    return group_count, streak_count


@compiled
def _copy_rows(
    chunk: Samples,
    group_of_streak: NDArray[np.uint32],
    next_places: NDArray[np.uint64],
    grouped: tuple[NDArray[Any], NDArray[np.float64], NDArray[np.float64]],
) -> None:
    """Copy each row to the next place of its group, in the columns `grouped`."""
    when, x, y = grouped
    streak = 0
    previous_person = chunk.person[0]
    for row in range(len(chunk.person)):
        person = chunk.person[row]
        if person != previous_person:
            streak += 1
        previous_person = person
        group = group_of_streak[np.uint64(streak)]
        place = next_places[group]
        next_places[group] = place + np.uint64(1)
        when[place], x[place], y[place] = chunk.when[row], chunk.x[row], chunk.y[row]
