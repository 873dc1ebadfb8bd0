"""Time zones: their names, and local times in the hours in which the clocks change."""

from typing import Literal

import polars as pl

_SLACK = 600 * 10**6
"""Microseconds by which a row may lie before the one above, as where the next track starts."""
_ODD_OFFSETS = {
    -9.5: "Pacific/Marquesas",
    3.5: "Asia/Tehran",
    4.5: "Asia/Kabul",
    5.5: "Asia/Kolkata",
    5.75: "Asia/Kathmandu",
    6.5: "Asia/Yangon",
    8.75: "Australia/Eucla",
    9.5: "Australia/Darwin",
}
"""Hours east of UTC, and a place that keeps them all year. Only whole hours have own names."""


def zone_of_offset(seconds: float) -> str | None:
    """The name of a zone that is always this far east of UTC, if there is one."""
    hours = seconds / 3600
    if hours == 0:
        return "UTC"
    if hours % 1 == 0 and -12 <= hours <= 14:
        return f"Etc/GMT{-int(hours):+d}"  # these names count westwards
    return _ODD_OFFSETS.get(hours)


class LocalTimes:
    """Turns the local times of one zone into Unix time, block after block.

    When the clocks go back, an hour comes twice. A time in it is taken as the first of the two,
    unless that would lie well before the row above.
    """

    def __init__(self, zone: str) -> None:
        self.zone = zone
        self.met_repeat = False
        """Some times lay in an hour that comes twice."""
        self.in_doubt = False
        """The order of the rows did not tell the two hours apart."""
        self._last: int | None = None

    def _as_unix(self, local: pl.Series, which: Literal["earliest", "latest"]) -> pl.Series:
        dates = local.cast(pl.Datetime("us"))
        return dates.dt.replace_time_zone(
            self.zone, ambiguous=which, non_existent="null"
        ).to_physical()

    def unix(self, local: pl.Series) -> pl.Series:
        """Both in microseconds since 1970. Null for a time that the clocks skipped."""
        times = self._as_unix(local, "earliest")
        shift = self._as_unix(local, "latest") - times
        if shift.max():
            self.met_repeat, step = True, self._steps(times)
            second = (
                pl.when(shift == 0)
                .then(False)
                .when(step < -_SLACK)
                .then(True)
                .when((step >= shift - _SLACK) | (pl.int_range(len(times)) == 0))
                .then(False)
            )
            times += shift * pl.select(second.forward_fill()).to_series().cast(pl.Int64)
            self.in_doubt |= ((self._steps(times) < -_SLACK) & (shift > 0)).any()
        if times.null_count() < len(times):
            self._last = times.drop_nulls()[-1]
        return times

    def _steps(self, times: pl.Series) -> pl.Series:
        return times - times.forward_fill().shift(fill_value=self._last)
