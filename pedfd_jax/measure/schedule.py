"""When a run's windows start, on the file's own clock."""

from dataclasses import dataclass
from typing import Any

import polars as pl


def as_dates(seconds: Any, timezone: str | None) -> pl.Series:
    """Unix times as dates in a zone, to the millisecond. With no zone they are those of UTC."""
    dates = (pl.Series("time", seconds, pl.Float64) * 1000).round().cast(pl.Int64)
    dates = dates.cast(pl.Datetime("ms")).dt.cast_time_unit("us")
    return dates if timezone is None else dates.dt.convert_time_zone(timezone)


@dataclass(frozen=True)
class Schedule:
    """A run's windows on the file's clock, in seconds, whatever `skip_empty` leaves out."""

    start: float
    """Of the first."""
    stride: float
    duration: float
    count: int
    """In each area."""
