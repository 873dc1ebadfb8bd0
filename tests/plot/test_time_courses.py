"""The figures over time, and the ticks of their clocks."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from matplotlib.figure import Figure

from pedfd_jax.analysis.sites.clock import DAY, RunClock
from pedfd_jax.analysis.sites.time_series import TimeSeries
from pedfd_jax.plot.time_courses import TimeAxis, calendar, clock_axis, series_in_time, time_of_day

START = datetime(2026, 6, 1, 6, 0, 10, tzinfo=UTC).timestamp()


def test_a_clock_without_dates_has_plain_seconds():
    clock = RunClock(dated=False, timezone=None, start=0, end=60, several=False)
    assert clock_axis(clock) == TimeAxis("Time (s)")


@pytest.mark.parametrize(
    ("seconds", "labels"),
    [
        (30, ["08:00:10", "08:00:40"]),
        (3600, ["08:15", "08:30", "08:45", "09:00"]),
        (DAY, ["12:00", "18:00", "00:00", "06:00"]),
        (10 * DAY, ["2 Jun", "4 Jun", "6 Jun", "8 Jun", "10 Jun"]),
    ],
)
def test_a_clock_with_dates_has_ticks_at_round_local_times(seconds, labels):
    clock = RunClock(
        dated=True, timezone="Europe/Berlin", start=START, end=START + seconds, several=False
    )
    assert list(clock_axis(clock).ticks.values()) == labels


def test_curves_of_one_name_share_a_colour_and_a_legend_entry():
    hours = np.arange(24.0)
    series = [TimeSeries(name, hours, hours) for name in ("east", "west", "east")]
    ax = Figure().add_subplot()
    series_in_time(series, time_of_day(0, 24), "People", "Means", simulated=False, ax=ax)
    east, west, east_again = (line.get_color() for line in ax.lines)
    assert east == east_again != west
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["east", "west"]
    assert [text.get_text() for text in ax.get_xticklabels()][:2] == ["00:00", "04:00"]


def test_a_long_calendar_names_one_day_a_week():
    days = [date(2026, 6, 1) + timedelta(days=number) for number in range(20)]
    ax = Figure().add_subplot()
    calendar(days, np.ones((20, 96)), "People", "Means", simulated=False, ax=ax)
    names = [text.get_text() for text in ax.get_yticklabels()]
    assert names == ["Mon 1 Jun", "Mon 8 Jun", "Mon 15 Jun"]
