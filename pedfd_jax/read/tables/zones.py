"""Time zones: their names, and local times in the hours in which the clocks change."""

from typing import Literal

import polars as pl

_MAX_STEP_BACK = 600 * 10**6
"""A row may lie ten minutes before the row above, as where the next track starts, without meaning
that the clocks went back. This is in microseconds."""

_WHOLE_HOUR_OFFSETS = range(-12, 15)
"""The offsets from UTC, in hours, that have zones named after them."""
_ZONE_OF_OTHER_OFFSETS = {
    -9.5: "Pacific/Marquesas",
    3.5: "Asia/Tehran",
    4.5: "Asia/Kabul",
    5.5: "Asia/Kolkata",
    5.75: "Asia/Kathmandu",
    6.5: "Asia/Yangon",
    8.75: "Australia/Eucla",
    9.5: "Australia/Darwin",
}
"""Hours east of UTC, and a place that keeps this offset all year."""


def zone_of_offset(seconds: float) -> str | None:
    """The name of a zone that is always so many seconds east of UTC, if there is one."""
    hours = seconds / 3600
    if hours == 0:
        return "UTC"
    if hours in _WHOLE_HOUR_OFFSETS:
        return f"Etc/GMT{-int(hours):+d}"  # these names count westwards
    return _ZONE_OF_OTHER_OFFSETS.get(hours)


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
