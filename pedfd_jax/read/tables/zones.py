"""Time zones: their names, and local times in the hours in which the clocks change."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import polars as pl

_MAX_STEP_BACK = 600 * 10**6
"""A row may lie ten minutes before the row above, as where the next track starts, without meaning
that the clocks went back. This is in microseconds."""

_WHOLE_HOUR_OFFSETS = range(-12, 15)
"""The offsets from UTC, in hours, that have zones named after them."""
_ZONES_OF_OTHER_OFFSETS = (
    "Pacific/Marquesas",
    "Asia/Kabul",
    "Asia/Kolkata",
    "Asia/Kathmandu",
    "Asia/Yangon",
    "Australia/Eucla",
    "Australia/Darwin",
    "Asia/Tehran",
    "America/St_Johns",
    "Australia/Adelaide",
    "Australia/Lord_Howe",
    "Pacific/Chatham",
)
"""Polars knows an offset such as +10:30 only by a place. Those that keep theirs all year come
first."""
_BARE_OFFSET = re.compile(r"UTC(?P<sign>[-+])(?P<hours>\d\d):(?P<minutes>\d\d)")


def zone_of_offset(seconds: float, unix_time: float) -> str:
    """The name of a zone that is so many seconds east of UTC at a moment.

    If no place has that offset then, it is a name such as "UTC-03:30", which Polars does not know.
    """
    hours = seconds / 3600
    if hours == 0:
        return "UTC"
    if hours in _WHOLE_HOUR_OFFSETS:
        return f"Etc/GMT{-int(hours):+d}"  # these names count westwards
    offset = timedelta(seconds=seconds)
    for name in _ZONES_OF_OTHER_OFFSETS:
        with suppress(ZoneInfoNotFoundError, OverflowError, ValueError, OSError):
            if datetime.fromtimestamp(unix_time, ZoneInfo(name)).utcoffset() == offset:
                return name
    whole_hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"UTC{'-' if seconds < 0 else '+'}{whole_hours:02}:{minutes:02}"


def bare_offset(zone: str) -> timedelta | None:
    """The offset in a name such as "UTC-03:30". None for a zone with a name of its own."""
    parts = _BARE_OFFSET.fullmatch(zone)
    if parts is None:
        return None
    offset = timedelta(hours=int(parts["hours"]), minutes=int(parts["minutes"]))
    return -offset if parts["sign"] == "-" else offset


def as_tzinfo(zone: str) -> tzinfo:
    """A run's zone as Python's own dates take it."""
    offset = bare_offset(zone)
    return ZoneInfo(zone) if offset is None else timezone(offset)


def polars_knows(zone: str) -> bool:
    """Polars has its own list of zones, which may lack some that the system has."""
    try:
        pl.Series([0], dtype=pl.Datetime("us", "UTC")).dt.convert_time_zone(zone)
    except pl.exceptions.PolarsError:
        return False
    return True


class LocalTimes:
    """Turns the local times of one zone into Unix time, one block of rows after another.

    When the clocks go back, an hour comes twice: 02:59 is followed by 02:00. A time in that hour is
    taken as the first of the two, unless it would then lie well before the row above.
    """

    def __init__(self, zone: str) -> None:
        self.zone = zone
        self.met_repeated_hour = False
        """Whether some times lay in an hour that comes twice."""
        self.in_doubt = False
        """Whether the order of the rows failed to tell the two hours apart."""
        self._last_time: int | None = None
        """The Unix time at which the block before ended."""

    def to_unix(self, local: pl.Series) -> pl.Series:
        """The Unix time of each local time, or null for one that the clocks skipped.

        Both are in microseconds since 1970.
        """
        times = self._convert(local, "earliest")
        # This is an hour for a time that comes twice, and 0 for any other.
        clock_change = self._convert(local, "latest") - times
        if clock_change.max():
            self.met_repeated_hour = True
            is_second = self._is_in_second_hour(times, clock_change)
            times += clock_change * is_second.cast(pl.Int64)
            still_goes_back = self._steps(times) < -_MAX_STEP_BACK
            self.in_doubt |= (still_goes_back & (clock_change > 0)).any()
        if times.null_count() < len(times):
            self._last_time = times.drop_nulls()[-1]
        return times

    def _convert(self, local: pl.Series, if_twice: Literal["earliest", "latest"]) -> pl.Series:
        dates = local.cast(pl.Datetime("us"))
        in_zone = dates.dt.replace_time_zone(self.zone, ambiguous=if_twice, non_existent="null")
        return in_zone.to_physical()

    def _is_in_second_hour(self, earliest: pl.Series, clock_change: pl.Series) -> pl.Series:
        """Whether each row lies in the second of the two hours, given its earliest Unix time."""
        steps = self._steps(earliest)
        comes_once = clock_change == 0
        jumps_back = steps < -_MAX_STEP_BACK
        jumps_forward = steps >= clock_change - _MAX_STEP_BACK
        is_first_row = pl.int_range(len(earliest)) == 0
        verdict = (
            pl.when(comes_once)
            .then(False)
            .when(jumps_back)
            .then(True)
            .when(jumps_forward | is_first_row)
            .then(False)
        )
        # A row with no verdict of its own is in the same hour as the row above.
        return pl.select(verdict.forward_fill()).to_series()

    def _steps(self, times: pl.Series) -> pl.Series:
        """How much later each time is than the last one above it."""
        return times - times.forward_fill().shift(fill_value=self._last_time)
