"""When a run's windows start, on the file's own clock.

Figures need this too, so this file imports neither JAX nor Numba.
"""

from dataclasses import dataclass
from typing import Any

import polars as pl

from pedfd_jax.read.tables.zones import bare_offset


@dataclass(frozen=True)
class Schedule:
    """All windows of a run, even those that `skip_empty` leaves out of its table."""

    start: float
    """When the first window starts, in seconds on the file's clock."""
    stride: float
    """The seconds from the start of one window to that of the next."""
    duration: float
    """The length of a window, in seconds."""
    count: int
    """How many windows each area has."""


def as_dates(seconds: Any, timezone: str | None) -> pl.Series:
    """Unix times as dates in a zone, to the millisecond. With no zone they are those of UTC.

    At an offset that Polars has no zone for, they are local times with no zone.
    """
    milliseconds = (pl.Series("time", seconds, pl.Float64) * 1000).round().cast(pl.Int64)
    dates = milliseconds.cast(pl.Datetime("ms")).dt.cast_time_unit("us")
    if timezone is None:
        return dates
    offset = bare_offset(timezone)
    return dates.dt.convert_time_zone(timezone) if offset is None else dates + offset
