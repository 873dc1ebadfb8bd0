"""Rules on whether a file's frames or times are what they seem.

For example, a column called "time" may count frames or milliseconds, and a file that has only every
tenth frame may have been given the rate of its samples in place of the rate of its frames.
"""

import math
from collections.abc import Mapping
from contextlib import closing

import numpy as np

from pedfd_jax.checks.facts import (
    ROWS_FOR_MOVES,
    USUAL_MAX_GAP,
    FileStart,
    Moves,
    RunFacts,
    first_moves,
)
from pedfd_jax.errors import InputError
from pedfd_jax.options import hint
from pedfd_jax.read.columns.roles import columns_hint
from pedfd_jax.read.formats import vadere
from pedfd_jax.read.samples import Samples
from pedfd_jax.read.source import Source

# All of these are walking speeds, in m/s.
_USUAL_SPEED = 1.3
_SLOWEST_WITHOUT_DOUBT = 0.6
_FASTEST_WITHOUT_DOUBT = 2.5
_SLOWEST_FREE_SPEED = 0.9
_FASTEST_FREE_SPEED = 1.7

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


def require_frame_rate(source: Source) -> None:
    """Refuse a file of frames whose rate is not known, with advice that suits the file."""
    if source.by_frames and source.fps is None:
        raise InputError(f"{source.name} states no frame rate. {_frame_rate_advice(source)}")


def _frame_rate_advice(source: Source) -> str:
    if source.description.format == vadere.POSITIONS:
        return (
            f"Pass {hint('fps', 2.5)} if Vadere's simTimeStepLength was 0.4 s, or else 1 over it."
        )
    moves = _moves_of_first_chunk(source)
    if moves is None or moves.frame_step == 1:
        may_be_hermes = source.guessed and source.rows.width == _HERMES_COLUMNS
        if may_be_hermes:
            return f"Pass {hint('fps')} (the HERMES experiments use 16)."
        return f"Pass {hint('fps')}, the frames a second of the video or the simulation."
    step = moves.frame_step
    rate = _likely_video_rate(moves.typical_speed)
    return (
        f"Pass {hint('fps')} with the rate at which its frames are counted, not that of its "
        f"samples: the frames go in steps of {step}. So {hint('fps', rate)} means "
        f"{rate / step:.3g} samples a second."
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
        if _SLOWEST_FREE_SPEED < metres_a_frame * rate < _FASTEST_FREE_SPEED:
            return rate
    return _VIDEO_RATES[0]


# Times that cannot be used as they are.


def _has_timed_moves(start: FileStart) -> bool:
    """Whether the file samples its tracks at times. Files of frames or of events do not."""
    if start.source.by_frames or start.source.description.events:
        return False
    return len(start.moves.durations) > 0


def refuse_spreadsheet_days(start: FileStart) -> None:
    """Refuse dates as a spreadsheet keeps them: as days since 1900, which are 45,000 or so."""
    if not _has_timed_moves(start):
        return
    steps = start.moves.positive_durations
    has_tiny_steps = len(steps) > 0 and np.median(steps) < 1e-4
    is_recent_day = 30_000 < start.head.when[0] < 60_000
    if has_tiny_steps and is_recent_day:
        source = start.source
        raise InputError(
            f"{source.name}: {source.column_name('time')} seems to count days, as a spreadsheet "
            "does. Give that column a date format with decimals of a second, and save it again."
        )


def refuse_clock_digits(start: FileStart) -> None:
    """Refuse a clock's digits, which are no count of seconds: 130000 follows 125959."""
    source = start.source
    if not _has_timed_moves(start) or source.timing.time_stated:
        return
    # Digits with a date, such as 20240531081500, have been taken for Unix time in milliseconds.
    has_date_digits = 1.9e10 < start.head.when[0] < 2.2e10
    if has_date_digits or _has_time_of_day_digits(start):
        raise InputError(
            f"{source.name}: {source.column_name('time')} seems to be a clock's digits with "
            "nothing between hours, minutes and seconds. Write the times in ISO 8601, such as "
            f"2024-05-31T08:15:00.040Z. If it is a count, give its unit with {hint('time_unit')}."
        )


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


def refuse_rounded_times(start: FileStart) -> None:
    """Refuse times so rounded that several positions along one smooth path have the same time."""
    if not _has_timed_moves(start):
        return
    source = start.source
    moves = start.moves
    takes_no_time = (moves.durations == 0) & (moves.lengths > 0)
    if takes_no_time.mean() < 0.05 or len(moves.positive_durations) == 0:
        return
    # Along one path, two moves lead about twice as far as one. If they do not, the positions are
    # more likely those of two people who have the same id.
    double_lengths = first_moves(start.head, ahead=2).lengths
    if len(double_lengths) == 0 or np.median(double_lengths) < 1.5 * np.median(moves.lengths):
        return
    if source.timing.has_frames:
        advice = f"To go by its frames, pass {hint('fps')}."
    else:
        advice = "Export the times with more decimals, or with a column of frames."
    positions_a_time = len(moves.durations) / np.count_nonzero(moves.durations)
    raise InputError(
        f"{source.name}: the times in {source.column_name('time')} are rounded to "
        f"{moves.positive_durations.min():.3g} s, so a person has about {positions_a_time:.0f} "
        f"positions at each. {advice}"
    )


def refuse_long_time_steps(start: FileStart) -> None:
    """Refuse times with no stated unit whose steps are too long to be seconds."""
    source = start.source
    if not _has_timed_moves(start) or source.timing.time_stated:
        return
    steps = start.moves.positive_durations
    if len(steps) == 0:
        return
    step = np.median(steps)
    if step < _LONG_STEP:
        return
    unit = _likely_time_unit(step)
    advice = [
        f"If it is in {unit}, pass {hint('time_unit', unit)}; if in seconds, "
        f"{hint('time_unit', 's')}."
    ]
    all_whole_numbers = not (start.head.when % 1).any()
    if all_whole_numbers:
        advice.append(_advice_to_read_as_frames(source))
        speed_if_milliseconds = start.moves.typical_speed * 1000
        if step < _LONGEST_FRAME_STEP and speed_if_milliseconds > 4 * _FASTEST_WITHOUT_DOUBT:
            advice.reverse()  # The likelier cause comes first.
    raise InputError(
        f"{source.name}: {source.column_name('time')} goes in steps of about {step:g}, which is "
        f"long for seconds. {' '.join(advice)}"
    )


def _likely_time_unit(step: float) -> str:
    """The largest unit below the second in which this step is not long."""
    if step < _LONG_STEP * 1e3:
        return "ms"
    if step < _LONG_STEP * 1e6:
        return "us"
    return "ns"


def _advice_to_read_as_frames(source: Source) -> str:
    """A sentence with the options that read the column of times as a column of frames."""
    given = source.options.columns
    if isinstance(given, list):
        names = source.rows.names_by_position({"frame": source.columns["time"].position})
        option = hint("columns", names)
    else:
        other_roles = dict(given) if isinstance(given, Mapping) else {}
        other_roles.pop("time", None)
        option = columns_hint(other_roles, "frame", source.column_name("time"))
    if source.fps is None:
        return f"If it counts frames, pass {option}, and their rate with {hint('fps')}."
    return f"If it counts frames, pass {option}."


# A column that is no clock for the people.


def check_counter_of_rows(run: RunFacts) -> list[str]:
    """Refuse frames that go up with every row, so that no two people ever share one.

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
    people = len(np.unique(start.person))
    if people < _LEAST_PEOPLE_FOR_COUNTER:
        return []
    role = "frame" if source.by_frames else "time"
    message = (
        f"{source.name}: no two people ever share a {role}, so {source.column_name(role)} seems to "
        "count rows. Density needs one clock for all: name such a column with "
        f"{hint('columns', 'frame=NAME')} or {hint('columns', 'time=NAME')}."
    )
    if not counts_rows:
        return [message]
    is_other_person = np.diff(start.person) != 0
    take_turns = is_other_person.sum() >= 2 * people
    if take_turns:
        raise InputError(message)
    # They may have walked one at a time. A pause between them shows that they did.
    return [] if np.median(steps[is_other_person]) > 1 else [message]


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


def check_frames_set_aside(run: RunFacts) -> list[str]:
    """Warn if a file was read by its times, although it has frames that tell another story."""
    source = run.source
    if source.by_frames or not source.timing.frames_disagree:
        return []
    name = source.column_name("time")
    by_times = columns_hint(source.options.columns, "time", name)
    return [
        f"{source.name}: its frames do not keep step with {name}, and were set aside. If {name} is "
        "only when a computer got to each frame, speed and flow are wrong: pass the video's rate "
        f"with {hint('fps')}. If it is when people were seen, say so with {by_times}."
    ]


# A misread clock that would explain why people are slow.


def _people_are_slow(run: RunFacts) -> bool:
    speed = run.statistics.moving_speed(0.5)
    return speed is None or speed <= _SLOWEST_FREE_SPEED


def check_rate_of_samples(run: RunFacts) -> list[str]:
    """Warn if the frame rate seems to be that of the samples, in a file that skips frames.

    A file with every tenth frame of a video at 25 fps has 2.5 samples a second. Read at 2.5 fps,
    its people are ten times too slow.
    """
    source = run.source
    fps = source.fps
    if not source.by_frames or fps is None or not _people_are_slow(run):
        return []
    step = run.moves.frame_step
    speed = run.moves.typical_speed * fps
    is_too_slow = speed < _SLOWEST_WITHOUT_DOUBT
    step_explains_it = _SLOWEST_WITHOUT_DOUBT < speed * step < _FASTEST_WITHOUT_DOUBT
    if not (is_too_slow and step_explains_it):
        return []
    better_fps = float(f"{fps * step:g}")
    message = (
        f"{source.name}: its frames go in steps of {step}, so at {fps:g} fps people walk at "
        f"{speed:.2g} m/s. If it has {fps:g} samples a second, pass {hint('fps', better_fps)}."
    )
    seconds_apart = step / fps
    if seconds_apart > (source.options.max_gap or USUAL_MAX_GAP):
        raise InputError(
            f"{message} Only if they are {seconds_apart:.3g} s apart, pass "
            f"{hint('max_gap', math.ceil(seconds_apart))}."
        )
    return [message] if seconds_apart > 0.5 else []


def check_whole_seconds(run: RunFacts) -> list[str]:
    """Warn if a column of whole numbers was read as seconds, and seems to count frames."""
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
    frames_fit_better = abs(speed_if_frames - _USUAL_SPEED) < abs(speed - _USUAL_SPEED)
    if not (speed < _SLOWEST_WITHOUT_DOUBT or frames_fit_better):
        return []
    return [
        f"{source.name}: {source.column_name('time')} has only whole numbers. They are read as "
        f"seconds, and people then walk at {speed:.2g} m/s. {_advice_to_read_as_frames(source)} "
        f"If they are seconds, say so with {hint('time_unit', 's')}."
    ]
