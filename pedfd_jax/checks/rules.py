"""All rules that decide whether a run can be people walking, and what becomes of their notes.

A file may be misread without any error: centimetres may be taken for metres, or frames for
seconds. The rules notice this by its effects, so that a wrong guess does not become a wrong number.

A rule only reports. It raises nothing, and asks no other rule. This file decides which finding
explains which, and which of them end a run. To add a rule, write one function and list it below:

    def check_size(run: RunFacts) -> list[Note]:
        if run.statistics.people < 3:
            return [Note("few-people", run.source.name, "{where} has very few people.")]
        return []
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from pedfd_jax import people
from pedfd_jax.checks import (
    clock,
    columns,
    continuity,
    crowding,
    homography,
    recordings,
    speeds,
    tracker,
    unwanted_rows,
)
from pedfd_jax.checks.facts import FileStart, RunFacts
from pedfd_jax.checks.run_statistics import RunStatistics
from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note, as_sentences
from pedfd_jax.read.source import Source

_ROWS_BEFORE_EARLY_REFUSAL = 1_000_000

_OTHER_ROWS = ("labelled-rows", "floors", "vehicles", "named-recordings", "overlapping-cases")
"""The codes by which a column shows that some rows do not belong to the run."""


class Rule(NamedTuple):
    """A rule for a run that has been read to its end."""

    check: Callable[[RunFacts], list[Note]]
    explained_by: tuple[str, ...] = ()
    """The codes that name the cause of whatever it would find. After one of them, it is skipped."""


START_RULES = [
    columns.check_grouped_thousands,
    columns.check_column_order,
    columns.check_label_in_third_column,
    clock.check_spreadsheet_days,
    clock.check_clock_digits,
    clock.check_rounded_times,
    clock.check_long_time_steps,
]
"""These need only the first samples."""

RULES = [
    Rule(unwanted_rows.check_other_columns),
    Rule(recordings.check_pooled_recordings, explained_by=_OTHER_ROWS),
    Rule(recordings.check_clock_restart, explained_by=(*_OTHER_ROWS, "pooled")),
    Rule(clock.check_counter_of_rows),
    Rule(clock.check_frames_set_aside),
    Rule(crowding.check_shared_point),
    Rule(clock.check_rate_of_samples),
    Rule(clock.check_whole_seconds),
    Rule(homography.check_homography),
    Rule(speeds.check_possible_speeds),
    Rule(speeds.check_image_shares),
    Rule(speeds.check_likely_speeds, explained_by=("impossible-speed", "image-shares")),
    Rule(continuity.check_ids),
    Rule(continuity.check_gaps),
    Rule(crowding.check_common_start, explained_by=("shared-point",)),
    Rule(crowding.check_density, explained_by=("shared-point",)),
    Rule(columns.check_height_as_position),
    Rule(tracker.check_still_ends, explained_by=_OTHER_ROWS),
    Rule(tracker.check_noise),
]
"""They are applied in this order. A cause comes before its effects, so that it is told first."""

REFUSALS = {
    *("grouped-thousands", "column-order", "label-as-x", "time-as-x"),
    *("no-fps", "spreadsheet-days", "clock-digits", "rounded-times", "long-time-steps"),
    *("frames-count-rows", "samples-too-far-apart", "common-start", "named-recordings"),
    *("no-unit", "degrees", "no-positions", "no-tracks", "mostly-gaps"),
}
"""The codes that end a run. Every other note is a warning."""


def judge_start(start: FileStart) -> Iterator[Note]:
    """What the first samples show of misread columns, numbers or times."""
    for check in START_RULES:
        yield from check(start)


def judge_while_reading(source: Source, statistics: RunStatistics) -> list[Note]:
    """The note on a long file whose people are so fast that reading on cannot change it."""
    if statistics.rows < _ROWS_BEFORE_EARLY_REFUSAL:
        return []
    if any(column.topic in ("class", "kind") for column in source.auxiliary_columns):
        # At the end, another rule may find a better cause, such as cars among the people.
        return []
    speed = statistics.moving_speed(0.75)
    if speed is None or speed <= people.POSSIBLE_SPEEDS[1]:
        return []
    return [speeds.note_on_impossible_speed(source, statistics, speed)]


def judge_run(run: RunFacts) -> Iterator[Note]:
    """The notes of all rules on a whole run. A rule is applied only when its turn comes."""
    codes: set[str] = set()
    for rule in RULES:
        if codes.isdisjoint(rule.explained_by):
            for note in rule.check(run):
                codes.add(note.code)
                yield note


def accepted(notes: Iterable[Note]) -> list[Note]:
    """These notes, if none of them is a refusal.

    Raises:
        InputError: At the first refusal. The notes before it may name its cause, so they are part
            of the message.
    """
    found = []
    for note in notes:
        found.append(note)
        if note.code in REFUSALS:
            raise InputError(" ".join(as_sentences(found)))
    return found
