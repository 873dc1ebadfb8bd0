"""Seconds out of a block's column of numbers, dates or times of day."""

import re

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.dates import day_number
from pedfd_jax.read.tables.table import Block
from pedfd_jax.read.tables.values import numbers, text
from pedfd_jax.read.tables.zones import LocalTimes

_CLOCK = "%H:%M:%S%.f"
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?P<between>[T ])\d\d:\d\d:\d\d(\.\d+)?(?P<zone>.*)")
_PARTS = (
    r"(?i)^(?P<day>.*?)[T_\s,]*(?P<hour>[0-9]{1,2}):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>(?:[0-5][0-9]|60)(?:[.,][0-9]+)?))?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<zone>(?:Z|UTC|GMT)?\s*(?:[-+][0-9]{2}(?::?[0-9]{2})?)?)(?P<year>\s[0-9]{4})?$"
)
_MICRO = 10**6


def is_calendar(block: Block, column: str) -> bool:
    """Whether the times are dates or times of day, which have no unit to be told."""
    values = block.data[column]
    if values.dtype.is_temporal():
        return True
    return values.dtype == pl.String and bool(values.drop_nulls().head(9).str.contains(":").any())


def _words(block: Block, column: str) -> pl.Series:
    """If the block has a `date` column, the times are times of that day."""
    values = block.data[column]
    words = values.dt.to_string(_CLOCK) if values.dtype == pl.Time else text(block, column)
    if "date" in block.data.columns:
        words = text(block, "date").str.replace(r"[T ]00:00(:00(\.0+)?)?$", "") + " " + words
    return words


def _parts(words: pl.Series) -> pl.DataFrame:
    parts = words.str.extract_groups(_PARTS).struct.unnest()
    return parts.with_columns(day=pl.col("day") + pl.col("year").fill_null(""))


def days_written(block: Block, column: str) -> list[str]:
    """The different dates in a column of text, as they are spelt."""
    return _parts(_words(block, column))["day"].drop_nulls().unique(maintain_order=True).to_list()


def _offset(zone: str) -> int | None:
    """In seconds east of UTC. None if no zone is written."""
    if found := re.search(r"([-+])(\d\d):?(\d\d)?", zone):
        east = 3600 * int(found[2]) + 60 * int(found[3] or 0)
        return -east if found[1] == "-" else east
    return 0 if zone.strip() else None


def _plain_iso(words: pl.Series) -> pl.DataFrame | None:
    """As `_any_spelling`, but several times as fast, if all are ISO 8601 with one zone."""
    first = _ISO.fullmatch(words.first() or "")  # type: ignore[arg-type]
    if not first or not re.fullmatch(r"Z|[-+]\d\d:?\d\d|", first["zone"]):
        return None
    if not words.str.ends_with(first["zone"]).all():
        return None
    spelling = f"%Y-%m-%d{first['between']}{_CLOCK}"
    bare = words.str.strip_suffix(first["zone"])
    local = bare.str.to_datetime(spelling, time_unit="us", strict=False)
    if local.null_count() > words.null_count():
        return None
    offset = pl.lit(_offset(first["zone"]), pl.Int64)
    return pl.DataFrame({"local": local.to_physical()}).with_columns(offset=offset)


def _any_spelling(words: pl.Series, order: str | None) -> pl.DataFrame:
    """The `local` time in microseconds since 1970, and its `offset` where one is written."""
    parts = _parts(words)
    days = {day: day_number(day, order) if day else 0 for day in parts["day"].drop_nulls().unique()}
    offsets = {zone: _offset(zone) for zone in parts["zone"].drop_nulls().unique()}
    day = pl.col("day").replace_strict(days, default=None, return_dtype=pl.Int64)
    hour, half = pl.col("hour").cast(pl.Int64), pl.col("half").str.to_lowercase()
    hour = (
        pl.when(half.is_null() & (hour < 24))
        .then(hour)
        .when(hour <= 12)
        .then(hour % 12 + pl.when(half == "p").then(12).otherwise(0))
    )
    minutes = (day * 24 + hour) * 60 + pl.col("minute").cast(pl.Int64)
    second = pl.col("second").str.replace(",", ".", literal=True).cast(pl.Float64).fill_null(0)
    return parts.select(
        local=minutes * 60 * _MICRO + (second * _MICRO).round().cast(pl.Int64),
        offset=pl.col("zone").replace_strict(offsets, default=None, return_dtype=pl.Int64),
    )


class Calendar:
    """Reads the dates of one pass over a table. Those with no zone are in `zone`, or else UTC."""

    def __init__(self, order: str | None = None, zone: str | None = None) -> None:
        self._order = order
        self.local_times = LocalTimes(zone) if zone else None
        self.offsets: list[int] = []
        """Those that were written after the times so far, in seconds east of UTC."""

    def _from_local(self, block: Block, column: str, local: pl.Series) -> pl.Series:
        if self.local_times is None:
            return local
        times = self.local_times.unix(local)
        if self.local_times.met_repeat and block.table.stretch is not None:
            raise InputError(
                f"{block.table.name} has an hour twice, so it must be read in one pass."
            )
        cause = (
            f"there was no {{value}} in {self.local_times.zone}, where the clocks skipped that "
            "hour. If the file's times are UTC, pass --timezone UTC."
        )
        block.refuse(times.is_null() & local.is_not_null(), column, cause)
        return times

    def _from_text(self, block: Block, column: str) -> pl.Series:
        words = _words(block, column)
        parsed = _plain_iso(words)
        local, offset = _any_spelling(words, self._order) if parsed is None else parsed
        cause = (
            "{value} is no time that pedfd can read. Write it in ISO 8601, such as "
            "2024-05-31T08:15:00.040Z."
        )
        block.refuse(local.is_null() & words.is_not_null(), column, cause)
        written = offset.drop_nulls().unique(maintain_order=True)
        self.offsets = list(dict.fromkeys([*self.offsets, *written]))
        times = local - offset * _MICRO
        if times.null_count() == local.null_count():
            return times
        return times.fill_null(
            self._from_local(block, column, local.set(offset.is_not_null(), None))
        )

    def seconds(self, block: Block, column: str) -> NDArray[np.float64]:
        """Unix time, or for times of day and durations the time since 0:00."""
        values = block.data[column]
        if values.dtype in (pl.String, pl.Date) or "date" in block.data.columns:
            return self._from_text(block, column).to_numpy() / _MICRO
        if (
            isinstance(values.dtype, pl.Datetime)
            and not values.dtype.time_zone
            and self.local_times
        ):
            local = values.dt.cast_time_unit("us").to_physical()
            return self._from_local(block, column, local).to_numpy() / _MICRO
        per_second = {"ms": 1e3, "us": 1e6}.get(getattr(values.dtype, "time_unit", "ns"), 1e9)
        return values.to_physical().to_numpy() / per_second


def seconds(
    block: Block, column: str, per_second: float = 1, calendar: Calendar | None = None
) -> NDArray[np.float64]:
    """NaN where there is no time. Dates give Unix time."""
    if is_calendar(block, column):
        return (calendar or Calendar()).seconds(block, column)
    return numbers(block, column).cast(pl.Float64).to_numpy() / per_second
