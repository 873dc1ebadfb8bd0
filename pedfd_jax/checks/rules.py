"""The list of all rules that decide whether a run can be people walking.

A file may be misread without any error: centimetres may be taken for metres, or frames for
seconds. The rules notice this by its effects, so that a wrong guess does not become a wrong number.

To add a rule, write one function and add one line to `RULES`. For example:

    def check_size(run: RunFacts) -> list[str]:
        if run.statistics.people < 3:
            return [f"{run.source.name} has very few people."]
        return []

A rule refuses a run by raising `InputError`. Its message names the file, the cause and the way out.
"""

from collections.abc import Callable
from typing import NamedTuple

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
from pedfd_jax.read.source import Source

_ROWS_BEFORE_EARLY_REFUSAL = 1_000_000


class BeforeReading(NamedTuple):
    """A rule that needs only the first samples. It refuses the file, or else says nothing."""

    check: Callable[[FileStart], None]


class AfterReading(NamedTuple):
    """A rule for a run that has been read to its end. It refuses the run, or returns warnings."""

    check: Callable[[RunFacts], list[str]]


RULES = [
    BeforeReading(columns.refuse_grouped_thousands),
    BeforeReading(columns.refuse_unusual_column_order),
    BeforeReading(columns.refuse_label_in_third_column),
    BeforeReading(clock.refuse_spreadsheet_days),
    BeforeReading(clock.refuse_clock_digits),
    BeforeReading(clock.refuse_rounded_times),
    BeforeReading(clock.refuse_long_time_steps),
    AfterReading(unwanted_rows.check_other_columns),
    AfterReading(recordings.check_pooled_recordings),
    AfterReading(recordings.check_clock_restart),
    AfterReading(clock.check_counter_of_rows),
    AfterReading(clock.check_frames_set_aside),
    AfterReading(crowding.check_shared_point),
    AfterReading(clock.check_rate_of_samples),
    AfterReading(clock.check_whole_seconds),
    AfterReading(homography.check_homography),
    AfterReading(speeds.check_speeds),
    AfterReading(continuity.check_ids),
    AfterReading(continuity.check_gaps),
    AfterReading(crowding.check_common_start),
    AfterReading(crowding.check_density),
    AfterReading(columns.check_height_as_position),
    AfterReading(tracker.check_still_ends),
    AfterReading(tracker.check_noise),
]
"""They are applied in this order. A cause comes before its effects, so that it is told first."""


def rules_after_reading() -> list[AfterReading]:
    return [rule for rule in RULES if isinstance(rule, AfterReading)]


def check_file_start(start: FileStart) -> None:
    """Refuse a file whose first samples show that its columns, numbers or times are misread."""
    for rule in RULES:
        if isinstance(rule, BeforeReading):
            rule.check(start)


def check_while_reading(source: Source, statistics: RunStatistics) -> None:
    """Refuse a long file early if people are so fast that reading on cannot change the verdict."""
    if statistics.rows < _ROWS_BEFORE_EARLY_REFUSAL:
        return
    if any(column.topic in ("class", "kind") for column in source.auxiliary_columns):
        # At the end, another rule may find a better cause, such as cars among the people.
        return
    speed = statistics.moving_speed(0.75)
    if speed is not None and speed > speeds.FASTEST_POSSIBLE:
        speeds.check_possible_speeds(source, statistics)


def check_whole_run(run: RunFacts) -> list[str]:
    """Return the warnings of all rules for a run that has been read, or refuse the run."""
    warnings: list[str] = []
    for rule in rules_after_reading():
        try:
            warnings += rule.check(run)
        except InputError as error:
            # What an earlier rule has found may be the cause, so it is part of the message.
            raise InputError(" ".join([*warnings, str(error)])) from None
    return warnings
