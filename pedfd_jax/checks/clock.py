"""Whether frames or times are what they seem: rounded times, counters, and frames in steps."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.errors import InputError, as_typed
from pedfd_jax.read.column_roles import columns_hint
from pedfd_jax.read.formats import vadere
from pedfd_jax.read.samples import Samples, sort_samples
from pedfd_jax.read.source import Source

_SOME_ROWS = 5000
_ENOUGH_STEPS = 10
_WALK, _SLOW, _FAST = 1.3, 0.6, 2.5
"""In m/s: a usual walking speed, and the bounds of those that raise no doubt."""
_VIDEO_RATES = (25, 30, 15, 10, 50, 60)


class Moves(NamedTuple):
    """From each sample to the same person's next."""

    steps: NDArray[Any]
    """In frames or seconds."""
    lengths: NDArray[np.float64]

    @property
    def pace(self) -> float:
        """The typical metres a frame, or a second. NaN if nobody moves."""
        moving = (self.steps > 0) & (self.lengths > 0)
        return (
            float(np.median(self.lengths[moving] / self.steps[moving])) if moving.any() else np.nan
        )


def moves_of(samples: Samples, ahead: int = 1) -> Moves:
    """Of the first samples, each to the one that is `ahead` rows later in its track."""
    person, when, x, y = sort_samples(samples.take(slice(_SOME_ROWS))).samples
    same = person[ahead:] == person[:-ahead]
    lengths = np.hypot(x[ahead:] - x[:-ahead], y[ahead:] - y[:-ahead])
    return Moves((when[ahead:] - when[:-ahead])[same], lengths[same])


def frame_step(moves: Moves) -> int:
    """10 for a file that has only every tenth frame of each person."""
    steps = moves.steps[moves.steps > 0]
    if len(steps) >= _ENOUGH_STEPS and np.mean(steps == steps.min()) > 0.5:
        return int(steps.min())
    return 1


def no_rate(source: Source) -> InputError:
    said = f"{source.name} states no frame rate. Pass --fps"
    if source.found.format == vadere.POSITIONS:
        return InputError(f"{said} 2.5 if Vadere's simTimeStepLength was 0.4 s, or else 1 over it.")
    with closing(source.chunks(_SOME_ROWS)) as chunks:  # type: ignore[type-var]
        first = next((chunk.finite() for chunk, _ in chunks), None)
    moves = moves_of(first) if first is not None and first.size > 1 else None
    if moves is None or (step := frame_step(moves)) == 1:
        return InputError(f"{said} (the HERMES experiments use 16).")
    rate = next((rate for rate in _VIDEO_RATES if 0.9 < moves.pace * rate < 1.7), _VIDEO_RATES[0])
    return InputError(
        f"{said} with the rate at which its frames are counted, not that of its samples: the "
        f"frames go in steps of {step}. So --fps {rate} means {rate / step:.3g} samples a second."
    )


def _as_frames(source: Source) -> str:
    """The options that read the column of times as one of frames."""
    given = source.options.columns
    if isinstance(given, list):
        names = source.rows.names_by_position({"frame": source.columns["time"].position})
        option = as_typed("--columns", names)
    else:
        others = dict(given) if isinstance(given, Mapping) else {}
        others.pop("time", None)
        option = columns_hint(others, "frame", source.column_name("time"))
    if source.fps is None:
        return f"If it counts frames, pass {option}, and their rate with --fps."
    return f"If it counts frames, pass {option}."


def _refuse_rounded(source: Source, head: Samples, moves: Moves) -> None:
    """Several positions have one time, and yet they lie along one smooth path."""
    stuck = (moves.steps == 0) & (moves.lengths > 0)
    if stuck.mean() < 0.05 or not (moves.steps > 0).any():
        return
    further = moves_of(head, ahead=2).lengths
    if not len(further) or np.median(further) < 1.5 * np.median(moves.lengths):
        return  # rather two people with one id
    way_out = "Export the times with more decimals, or with a column of frames."
    if source.timing.has_frames:
        way_out = "To go by its frames, pass --fps."
    each = len(moves.steps) / np.count_nonzero(moves.steps)
    raise InputError(
        f"{source.name}: the times in {source.column_name('time')} are rounded to "
        f"{moves.steps[moves.steps > 0].min():.3g} s, so a person has about {each:.0f} positions "
        f"at each. {way_out}"
    )


def _refuse_long_steps(source: Source, head: Samples, moves: Moves) -> None:
    steps = moves.steps[moves.steps > 0]
    if source.timing.time_stated or not len(steps) or (step := np.median(steps)) < 4:
        return
    unit = "ms" if step < 4e3 else "us" if step < 4e6 else "ns"
    ways = [f"If it is in {unit}, pass --time-unit {unit}; if in seconds, --time-unit s."]
    if not (head.when % 1).any():
        ways.append(_as_frames(source))
        if step < 30 and moves.pace * 1000 > 4 * _FAST:
            ways.reverse()
    raise InputError(
        f"{source.name}: {source.column_name('time')} goes in steps of about {step:g}, which is "
        f"long for seconds. {' '.join(ways)}"
    )


def _refuse_days(source: Source, head: Samples, moves: Moves) -> None:
    """A spreadsheet keeps a date as the days since 1900, which are 45,000 or so."""
    steps = moves.steps[moves.steps > 0]
    if len(steps) and np.median(steps) < 1e-4 and 30_000 < head.when[0] < 60_000:
        raise InputError(
            f"{source.name}: {source.column_name('time')} seems to count days, as a spreadsheet "
            "does. Give that column a date format with decimals of a second, and save it again."
        )


def _refuse_digits(source: Source, head: Samples) -> None:
    """A clock's digits are no count of seconds: 130000 follows 125959."""
    with_date = 1.9e10 < head.when[0] < 2.2e10  # 20240531081500, taken for Unix time in ms
    of_day = False
    if 100 <= head.when[0] < 240_000 and (head.when % 100 < 60).all():
        steps = np.diff(np.unique(head.when))
        leaps = steps[steps > 20]
        of_day = len(leaps) > 0 and bool(((leaps - 40) % 4000 <= 1).all())
    if with_date or of_day:
        raise InputError(
            f"{source.name}: {source.column_name('time')} seems to be a clock's digits with "
            "nothing between hours, minutes and seconds. Write the times in ISO 8601, such as "
            "2024-05-31T08:15:00.040Z. If it is a count, give its unit with --time-unit."
        )


def check_times(source: Source, head: Samples) -> None:
    """Refuse times that cannot be used as they are."""
    moves = moves_of(head)
    if len(moves.steps):
        _refuse_days(source, head, moves)
        if not source.timing.time_stated:
            _refuse_digits(source, head)
        _refuse_rounded(source, head, moves)
        _refuse_long_steps(source, head, moves)


def _counter(source: Source, head: Samples) -> list[str]:
    if source.timing.time_stated or source.dated or (head.when[:_SOME_ROWS] % 1).any():
        return []
    speed, rate = moves_of(head).pace, source.fps or 1
    better_as_frames = abs(speed * rate - _WALK) < abs(speed - _WALK)
    if not (speed < _SLOW or better_as_frames):
        return []
    return [
        f"{source.name}: {source.column_name('time')} has only whole numbers. They are read as "
        f"seconds, and people then walk at {speed:.2g} m/s. {_as_frames(source)} If they are "
        "seconds, say so with --time-unit s."
    ]


def _rate_of_samples(source: Source, head: Samples, fps: float) -> list[str]:
    moves = moves_of(head)
    step, speed = frame_step(moves), moves.pace * fps
    if step == 1 or not speed < _SLOW < speed * step < _FAST:
        return []
    said = (
        f"{source.name}: its frames go in steps of {step}, so at {fps:g} fps people walk at "
        f"{speed:.2g} m/s. If it has {fps:g} samples a second, pass --fps {fps * step:g}."
    )
    if step / fps > source.max_gap:
        raise InputError(f"{said} Only if they are {step / fps:.3g} s apart, raise --max-gap.")
    return [said] if step / fps > 0.5 else []


def clock_warnings(source: Source, head: Samples) -> list[str]:
    """Of a slow pace that a misread clock would explain."""
    if source.by_frames and source.fps is not None:
        return _rate_of_samples(source, head, source.fps)
    return _counter(source, head)
