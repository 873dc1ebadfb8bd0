"""The report's figures over time: curves against a clock, and a calendar of days."""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pedfd_jax.analysis.sites.clock import DAY, RunClock
from pedfd_jax.analysis.sites.time_series import TimeSeries
from pedfd_jax.plot import style
from pedfd_jax.plot.labels import set_legend

_TIME_OF_DAY = "Time of day"
_ROUND_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360)
"""The steps that the ticks of a clock may be apart."""
_MOST_STEPS_IN_A_DAY = 6
_MOST_STEPS_ON_A_CLOCK = 5
_MOST_NAMED_DAYS = 14
_DAYS_IN_A_WEEK = 7


class TimeAxis(NamedTuple):
    """What the times of a `TimeSeries` mean."""

    label: str
    ticks: dict[float, str] | None = None
    """Round times on a clock or a calendar, with their labels. None for plain numbers."""


def time_of_day(low: float, high: float) -> TimeAxis:
    """The axis from `low` to `high`, for times in hours since midnight."""
    step = _round_step(60 * (high - low), _MOST_STEPS_IN_A_DAY)
    first_minute = step * math.ceil(60 * low / step)
    last_minute = int(60 * high)
    ticks = {}
    for minute in range(first_minute, last_minute + 1, step):
        ticks[minute / 60] = f"{minute // 60:02}:{minute % 60:02}"
    return TimeAxis(_TIME_OF_DAY, ticks)


def clock_axis(clock: RunClock) -> TimeAxis:
    """The axis for times in seconds, as the runs' files have them.

    Runs with dates get ticks at round times of their own time zone, or at midnights if they last
    over two days.
    """
    if not clock.dated:
        return TimeAxis("Time (s)")
    length = clock.end - clock.start

    # Ticks are chosen from all whole minutes, or for long recordings from all quarters of an hour.
    # Every time zone has its full hours among those.
    spacing = 60 if length < DAY else 15 * 60
    first = np.ceil(clock.start / spacing) * spacing
    candidates = np.arange(first, clock.end + 1, spacing)
    local = clock.dates(candidates).dt
    minute_of_day = (local.hour().cast(int) * 60 + local.minute().cast(int)).to_numpy()

    if length > 2 * DAY:
        midnights = candidates[minute_of_day == 0]
        days_apart = math.ceil(len(midnights) / _MOST_STEPS_ON_A_CLOCK)
        return TimeAxis("Date", _ticks(clock, midnights[::days_apart], "%-d %b"))
    step = _round_step(length / 60, _MOST_STEPS_ON_A_CLOCK)
    round_times = candidates[minute_of_day % step == 0]
    if len(round_times) < 2:
        ends = np.array([clock.start, clock.end])
        return TimeAxis(_TIME_OF_DAY, _ticks(clock, ends, "%H:%M:%S"))
    return TimeAxis(_TIME_OF_DAY, _ticks(clock, round_times, "%H:%M"))


def _round_step(minutes: float, most_steps: int) -> int:
    """The shortest round number of minutes of which so many steps cover this length of time."""
    for step in _ROUND_MINUTES:
        if minutes <= most_steps * step:
            return step
    return _ROUND_MINUTES[-1]


def _ticks(clock: RunClock, seconds: np.ndarray, date_format: str) -> dict[float, str]:
    labels = clock.dates(seconds).dt.strftime(date_format)
    return dict(zip(seconds, labels, strict=True))


def series_in_time(
    series: Sequence[TimeSeries],
    axis: TimeAxis,
    label: str,
    title: str,
    *,
    simulated: bool,
    ax: Axes,
) -> Axes:
    """Draw curves against time, with a colour for each name. `label` is that of the y axis."""
    names = list(dict.fromkeys(curve.name for curve in series))
    is_crowded = len(series) > 2 * len(names)
    line_of_name = {}
    for curve in series:
        style_number = names.index(curve.name) % len(style.GROUP_STYLES)
        (line,) = ax.plot(
            curve.time,
            curve.value,
            color=style.GROUP_STYLES[style_number].color,
            linewidth=0.7 if is_crowded else 1.3,
            marker="." if len(curve.time) == 1 else None,  # a line through one point is invisible
        )
        line_of_name[curve.name] = line
    if len(names) > 1:
        set_legend(ax, [(line_of_name[name], name) for name in names])
    ax.margins(x=0.01)
    ax.set_ylim(bottom=min(0, ax.dataLim.y0))
    ax.grid(axis="y", color=style.PALE, linewidth=0.5)
    style.finish_axes(ax, axis.label, label, title, simulated=simulated)
    if axis.ticks:
        ax.set_xticks(list(axis.ticks), list(axis.ticks.values()))
    return ax


def calendar(
    days: Sequence[date], values: np.ndarray, label: str, title: str, *, simulated: bool, ax: Axes
) -> Axes:
    """Draw a row of colours for each day, from midnight to midnight.

    `values` has a row for each day and a column for each period of the day, with NaN where nothing
    was recorded. `label` is that of the colour bar.
    """
    image = ax.imshow(
        values,
        cmap=style.COLOR_MAP,
        vmin=0,
        aspect="auto",
        extent=(0, 24, len(days) - 0.5, -0.5),  # the first day is at the top
        interpolation="nearest",
    )
    style.add_color_bar(ax, image, label)
    style.finish_axes(ax, _TIME_OF_DAY, "", title, simulated=simulated)
    hours = range(0, 25, 6)
    ax.set_xticks(hours, [f"{hour:02}:00" for hour in hours])
    step = _days_between_names(len(days))
    names = [f"{day:%a} {day.day} {day:%b}" for day in days[::step]]
    ax.set_yticks(range(0, len(days), step), names)
    return ax


def _days_between_names(days: int) -> int:
    """Every day is named if they are few. Otherwise the names are whole weeks apart."""
    if days <= _MOST_NAMED_DAYS:
        return 1
    weeks_apart = math.ceil(days / (_DAYS_IN_A_WEEK * _MOST_NAMED_DAYS))
    return _DAYS_IN_A_WEEK * weeks_apart
