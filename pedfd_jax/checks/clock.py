"""Rules on whether a file's frames or times are what they seem.

For example, a column called "time" may count frames or milliseconds, and a file that has only every
tenth frame may have been given the rate of its samples in place of the rate of its frames.
"""

import math
from collections.abc import Mapping
from contextlib import closing

import numpy as np

from pedfd_jax import people
from pedfd_jax.checks.facts import (
    ROWS_FOR_MOVES,
    USUAL_MAX_GAP,
    FileStart,
    RunFacts,
    first_moves,
)
from pedfd_jax.checks.hints import one_clock_advice
from pedfd_jax.notes import Hint, Note, Phrase
from pedfd_jax.read.columns.roles import columns_hint
from pedfd_jax.read.formats import vadere
from pedfd_jax.read.samples import Moves, Samples
from pedfd_jax.read.source import Source

_VIDEO_RATES = (25, 30, 15, 10, 50, 60)
"""In frames a second, the most common first."""
_LONG_STEP = 4
"""Samples that are so many seconds apart are more likely to be timed in a smaller unit."""
_LONGEST_FRAME_STEP = 30
"""Whole numbers that go in smaller steps than this may well be frames."""

_HERMES_COLUMNS = 5
"""Jülich's files of those experiments have id, frame, x, y and z, and no header."""
_LEAST_PEOPLE_FOR_COUNTER = 5
_LEAST_SHARED_BY_CHANCE = 50


# A file that has frames, and no frame rate.


def check_frame_rate(source: Source) -> list[Note]:
    """A file of frames whose rate is not known, with advice that suits the file."""
    if not source.by_frames or source.fps is not None:
        return []
    finding = "{where} states no frame rate."
    return [Note("no-fps", source.name, finding, "{advice}", advice=_frame_rate_advice(source))]


def _frame_rate_advice(source: Source) -> Phrase:
    if source.description.format == vadere.POSITIONS:
        wording = "Pass {fps} if Vadere's simTimeStepLength was 0.4 s, or else 1 over it."
        return Phrase(wording, fps=Hint("fps", 2.5))
    moves = _moves_of_first_chunk(source)
    if moves is None or moves.frame_step == 1:
        may_be_hermes = source.guessed and source.rows.width == _HERMES_COLUMNS
        if may_be_hermes:
            return Phrase("Pass {option.fps} (the HERMES experiments use 16).")
        return Phrase("Pass {option.fps}, the frames a second of the video or the simulation.")
    rate = _likely_video_rate(moves.typical_speed)
    return Phrase(
        "Pass {option.fps} with the rate at which its frames are counted, not that of its "
        "samples: the frames go in steps of {step}. So {fps} means {samples:.3g} samples a second.",
        step=moves.frame_step,
        fps=Hint("fps", rate),
        samples=rate / moves.frame_step,
    )


def _moves_of_first_chunk(source: Source) -> Moves | None:
    with closing(source.chunks(ROWS_FOR_MOVES)) as chunks:  # type: ignore[type-var]
        samples = next((chunk.finite() for chunk, _ in chunks), None)
    if samples is None or samples.size < 2:
        return None
    return first_moves(samples)


def _likely_video_rate(metres_a_frame: float) -> int:
    """A common frame rate at which people would walk freely, or else the most common rate."""
    for rate in _VIDEO_RATES:
        if people.FREE_SPEEDS[0] < metres_a_frame * rate < people.FREE_SPEEDS[1]:
            return rate
    return _VIDEO_RATES[0]


# Times that cannot be used as they are.


def _has_timed_moves(start: FileStart) -> bool:
    """Whether the file samples its tracks at times. Files of frames or of events do not."""
    if start.source.by_frames or start.source.description.events:
        return False
    return len(start.moves.durations) > 0


def check_spreadsheet_days(start: FileStart) -> list[Note]:
    """Dates as a spreadsheet keeps them: as days since 1900, which are 45,000 or so."""
    has_tiny_steps = _has_timed_moves(start) and start.moves.usual_duration < 1e-4
    is_recent_day = 30_000 < start.head.when[0] < 60_000
    if not (has_tiny_steps and is_recent_day):
        return []
    note = Note(
        "spreadsheet-days",
        start.source.name,
        "{where}: {column} seems to count days, as a spreadsheet does.",
        "Give that column a date format with decimals of a second, and save it again.",
        column=start.source.column_name("time"),
    )
    return [note]


def check_clock_digits(start: FileStart) -> list[Note]:
    """A clock's digits, which are no count of seconds: 130000 follows 125959."""
    source = start.source
    if not _has_timed_moves(start) or source.timing.time_stated:
        return []
    # Digits with a date, such as 20240531081500, have been taken for Unix time in milliseconds.
    has_date_digits = 1.9e10 < start.head.when[0] < 2.2e10
    if not (has_date_digits or _has_time_of_day_digits(start)):
        return []
    note = Note(
        "clock-digits",
        source.name,
        "{where}: {column} seems to be a clock's digits with nothing between hours, minutes and "
        "seconds.",
        "Write the times in ISO 8601, such as 2024-05-31T08:15:00.040Z. If it is a count, give "
        "its unit with {option.time_unit}.",
        column=source.column_name("time"),
    )
    return [note]


def _has_time_of_day_digits(start: FileStart) -> bool:
    """Whether times read as HHMMSS, and so leap by 40 at a new minute and by 4040 at a new hour."""
    times = start.head.when
    if not 100 <= times[0] < 240_000:
        return False
    if not (times % 100 < 60).all():
        return False
    steps = np.diff(np.unique(times))
    leaps = steps[steps > 20]
    is_new_minute_or_hour = (leaps - 40) % 4000 <= 1
    return len(leaps) > 0 and bool(is_new_minute_or_hour.all())


def check_rounded_times(start: FileStart) -> list[Note]:
    """Times so rounded that several positions along one smooth path have the same time."""
    if not _has_timed_moves(start):
        return []
    source = start.source
    moves = start.moves
    takes_no_time = (moves.durations == 0) & (moves.lengths > 0)
    if takes_no_time.mean() < 0.05 or len(moves.positive_durations) == 0:
        return []
    # Along one path, two moves lead about twice as far as one. If they do not, the positions are
    # more likely those of two people who have the same id.
    double_lengths = first_moves(start.head, ahead=2).lengths
    if len(double_lengths) == 0 or np.median(double_lengths) < 1.5 * np.median(moves.lengths):
        return []
    if source.timing.has_frames:
        advice = "To go by its frames, pass {option.fps}."
    else:
        advice = "Export the times with more decimals, or with a column of frames."
    note = Note(
        "rounded-times",
        source.name,
        "{where}: the times in {column} are rounded to {step:.3g} s, so a person has about "
        "{positions:.0f} positions at each.",
        advice,
        column=source.column_name("time"),
        step=moves.positive_durations.min(),
        positions=len(moves.durations) / np.count_nonzero(moves.durations),
    )
    return [note]


def check_long_time_steps(start: FileStart) -> list[Note]:
    """Times with no stated unit whose steps are too long to be seconds."""
    source = start.source
    step = start.moves.usual_duration
    if not _has_timed_moves(start) or source.timing.time_stated or not step >= _LONG_STEP:
        return []
    advice = ["If it is in {unit}, pass {in_unit}; if in seconds, {in_seconds}."]
    all_whole_numbers = not (start.head.when % 1).any()
    if all_whole_numbers:
        advice.append("{as_frames}")
        speed_if_milliseconds = start.moves.typical_speed * 1000
        if step < _LONGEST_FRAME_STEP and speed_if_milliseconds > 4 * people.WALKING_SPEEDS[1]:
            advice.reverse()  # The likelier cause comes first.
    unit = _likely_time_unit(step)
    note = Note(
        "long-time-steps",
        source.name,
        "{where}: {column} goes in steps of about {step:g}, which is long for seconds.",
        " ".join(advice),
        column=source.column_name("time"),
        step=step,
        unit=unit,
        in_unit=Hint("time_unit", unit),
        in_seconds=Hint("time_unit", "s"),
        as_frames=_advice_to_read_as_frames(source),
    )
    return [note]


def _likely_time_unit(step: float) -> str:
    """The largest unit below the second in which this step is not long."""
    if step < _LONG_STEP * 1e3:
        return "ms"
    if step < _LONG_STEP * 1e6:
        return "us"
    return "ns"


def _advice_to_read_as_frames(source: Source) -> Phrase:
    """A sentence with the options that read the column of times as a column of frames."""
    given = source.options.columns
    if isinstance(given, list):
        names = source.rows.names_by_position({"frame": source.columns["time"].position})
        option = Hint("columns", names)
    else:
        other_roles = dict(given) if isinstance(given, Mapping) else {}
        other_roles.pop("time", None)
        option = columns_hint(other_roles, "frame", source.column_name("time"))
    rate = ", and their rate with {option.fps}" if source.fps is None else ""
    return Phrase("If it counts frames, pass {columns}" + rate + ".", columns=option)


# A column that is no clock for the people.


def check_counter_of_rows(run: RunFacts) -> list[Note]:
    """Frames that go up with every row, so that no two people ever share one.

    The more people there were, the slower each would seem, which is a false fundamental diagram.
    """
    source = run.source
    if not source.by_frames and source.timing.time_stated:
        return []
    start = run.head.take(slice(ROWS_FOR_MOVES))
    steps = np.diff(start.when)
    counts_rows = len(steps) > 0 and steps.min() >= 1 and np.mean(steps == 1) > 0.5
    if not (counts_rows or _counted_rows_in_another_order(run, start)):
        return []
    ids = len(np.unique(start.person))
    if ids < _LEAST_PEOPLE_FOR_COUNTER:
        return []
    is_other_person = np.diff(start.person) != 0
    is_sure = counts_rows and is_other_person.sum() >= 2 * ids  # since they take turns
    # They may have walked one at a time. A pause between them shows that they did.
    if counts_rows and not is_sure and np.median(steps[is_other_person]) > 1:
        return []
    role = "frame" if source.by_frames else "time"
    note = Note(
        "frames-count-rows" if is_sure else "frames-may-count-rows",
        source.name,
        "{where}: no two people ever share a {role}, so {column} seems to count rows.",
        "{advice}",
        role=role,
        column=source.column_name(role),
        advice=one_clock_advice(),
    )
    return [note]


def _counted_rows_in_another_order(run: RunFacts, start: Samples) -> bool:
    """Whether frames seem to be the numbers of rows that have since been sorted or filtered.

    A person's frames then go in steps that grow with the crowd. And none comes twice, though many
    would by chance.
    """
    if not run.source.by_frames or not run.moves.usual_duration > 1:
        return False
    if len(np.unique(start.when)) < start.size or run.moves.frame_step > 1:
        return False
    in_time = start.person[np.argsort(start.when)]
    take_turns = np.count_nonzero(np.diff(in_time)) > start.size / 2
    shared_by_chance = start.size**2 / (2 * float(np.ptp(start.when)))
    return bool(take_turns and shared_by_chance > _LEAST_SHARED_BY_CHANCE)


def check_frames_set_aside(run: RunFacts) -> list[Note]:
    """A file that was read by its times, although it has frames that tell another story."""
    source = run.source
    if source.by_frames or not source.timing.frames_disagree:
        return []
    name = source.column_name("time")
    note = Note(
        "frames-set-aside",
        source.name,
        "{where}: its frames do not keep step with {column}, and were set aside.",
        "If {column} is only when a computer got to each frame, speed and flow are wrong: pass the "
        "video's rate with {option.fps}. If it is when people were seen, say so with {by_times}.",
        column=name,
        by_times=columns_hint(source.options.columns, "time", name),
    )
    return [note]


# A misread clock that would explain why people are slow.


def _people_are_slow(run: RunFacts) -> bool:
    speed = run.statistics.moving_speed(0.5)
    return speed is None or speed <= people.FREE_SPEEDS[0]


def check_rate_of_samples(run: RunFacts) -> list[Note]:
    """A frame rate that seems to be that of the samples, in a file that skips frames.

    A file with every tenth frame of a video at 25 fps has 2.5 samples a second. Read at 2.5 fps,
    its people are ten times too slow.
    """
    source = run.source
    fps = source.fps
    if not source.by_frames or fps is None or not _people_are_slow(run):
        return []
    step = run.moves.frame_step
    speed = run.moves.typical_speed * fps
    is_too_slow = speed < people.WALKING_SPEEDS[0]
    step_explains_it = people.WALKING_SPEEDS[0] < speed * step < people.WALKING_SPEEDS[1]
    if not (is_too_slow and step_explains_it):
        return []
    seconds_apart = step / fps
    makes_no_tracks = seconds_apart > (source.options.max_gap or USUAL_MAX_GAP)
    if not makes_no_tracks and seconds_apart <= 0.5:
        return []
    remedy = "If it has {fps:g} samples a second, pass {better}."
    if makes_no_tracks:
        remedy += " Only if they are {apart:.3g} s apart, pass {longer}."
    note = Note(
        "samples-too-far-apart" if makes_no_tracks else "rate-of-samples",
        source.name,
        "{where}: its frames go in steps of {step}, so at {fps:g} fps people walk at {speed:.2g} "
        "m/s.",
        remedy,
        step=step,
        fps=fps,
        speed=speed,
        better=Hint("fps", float(f"{fps * step:g}")),
        apart=seconds_apart,
        longer=Hint("max_gap", math.ceil(seconds_apart)),
    )
    return [note]


def check_whole_seconds(run: RunFacts) -> list[Note]:
    """A column of whole numbers that was read as seconds, and seems to count frames."""
    source = run.source
    if source.by_frames or source.timing.time_stated or source.dated:
        return []
    if not _people_are_slow(run):
        return []
    has_fractions = (run.head.when[:ROWS_FOR_MOVES] % 1).any()
    if has_fractions:
        return []
    speed = run.moves.typical_speed
    speed_if_frames = speed * (source.fps or 1)
    frames_fit_better = abs(speed_if_frames - people.USUAL_SPEED) < abs(speed - people.USUAL_SPEED)
    if not (speed < people.WALKING_SPEEDS[0] or frames_fit_better):
        return []
    note = Note(
        "whole-seconds",
        source.name,
        "{where}: {column} has only whole numbers. They are read as seconds, and people then walk "
        "at {speed:.2g} m/s.",
        "{as_frames} If they are seconds, say so with {in_seconds}.",
        column=source.column_name("time"),
        speed=speed,
        as_frames=_advice_to_read_as_frames(source),
        in_seconds=Hint("time_unit", "s"),
    )
    return [note]
