"""A block's column of times as seconds, whether it holds numbers, dates or times of day.

Dates may be written as "2024-05-31T08:15:00.040Z", "31.05.2024 08:15", "May 31, 2024 8:15 am" and
so on. A date such as 01/02/2024 can be read only with an order, which says whether the day or the
month comes first.

Inside this module a time is a whole number of microseconds since 1970, so nothing is rounded.
"""

import re
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.options import hint
from pedfd_jax.read.tables.table import RowBlock
from pedfd_jax.read.tables.values import numbers, text
from pedfd_jax.read.tables.zones import LocalTimes, zone_of_offset

DAY_FIRST = "day-first"
MONTH_FIRST = "month-first"
DATE_ORDERS = (DAY_FIRST, MONTH_FIRST)

UNREADABLE_TIME = (
    "{value} is no time that pedfd can read. Write it in ISO 8601, such as "
    "2024-05-31T08:15:00.040Z."
)
"""The cause for `RowBlock.refuse`."""

MICROSECONDS_PER_SECOND = 10**6
_TICKS_PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9}
_SAMPLE_CELLS = 9
"""So many cells are looked at to tell dates from numbers."""

_TIME_OF_DAY_FORMAT = "%H:%M:%S%.f"
_MIDNIGHT = r"[T ]00:00(:00(\.0+)?)?$"
_ISO_8601 = re.compile(r"\d{4}-\d\d-\d\d(?P<between>[T ])\d\d:\d\d:\d\d(\.\d+)?(?P<zone>.*)")
_ISO_ZONE = re.compile(r"Z|[-+]\d\d:?\d\d|")
_ANY_TIME = (
    r"(?i)^(?P<day>.*?)[T_\s,]*"  # the date is whatever stands before the time
    r"(?P<hour>^[0-9]{3,5}|[0-9]{1,2})"  # a duration may have hundreds of hours
    r":(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>(?:[0-5][0-9]|60)(?:[.,][0-9]+)?))?"
    r"\s*(?:(?P<am_or_pm>[ap])\.?m\.?)?"
    r"\s*(?P<zone>(?:Z|UTC|GMT)?\s*(?:[-+][0-9]{2}(?::?[0-9]{2})?)?)"
    r"(?P<year>\s[0-9]{4})?$"  # as in "Fri May 31 08:15:00 UTC 2024"
)
_OFFSET = re.compile(r"(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?")

_YEAR_FIRST = re.compile(r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)|(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_MONTH_NAMES = {
    1: "jan|jän",
    2: "feb",
    3: "mar|mär|mrz",
    4: "apr",
    5: "ma[iy]",
    6: "jun",
    7: "jul",
    8: "aug",
    9: "sep",
    10: "o[ck]t",
    11: "nov",
    12: "de[cz]",
}
"""Patterns for how the months' names begin, in English and German."""
_UNIX_EPOCH = date(1970, 1, 1)


# Columns of times.


def seconds(
    block: RowBlock, column: str, per_second: float = 1, calendar: "DateReader | None" = None
) -> NDArray[np.float64]:
    """A column of times in seconds, with NaN where there is none. Dates give Unix time.

    Args:
        block: The rows.
        column: The name of the column.
        per_second: For a column of plain numbers, how many of them make a second.
        calendar: What reads a column of dates. By default those without a zone are in UTC.
    """
    if holds_dates_or_times(block, column):
        date_reader = calendar or DateReader()
        return date_reader.seconds(block, column)
    return numbers(block, column).cast(pl.Float64).to_numpy() / per_second


def holds_dates_or_times(block: RowBlock, column: str) -> bool:
    """Whether a column holds dates or times of day. Unlike plain numbers, they need no unit."""
    values = block.data[column]
    if values.dtype.is_temporal():
        return True
    if values.dtype != pl.String:
        return False
    return bool(values.drop_nulls().head(_SAMPLE_CELLS).str.contains(":").any())


def days_written(block: RowBlock, column: str) -> list[str]:
    """The different days in a column of times, as they are written, such as "31.05.2024"."""
    return days_in(_times_as_text(block, column))


def days_in(cells: pl.Series) -> list[str]:
    """As `days_written`, for times that are text already. A time of day has the day ""."""
    return _split_into_parts(cells)["day"].drop_nulls().unique(maintain_order=True).to_list()


class DateReader:
    """Reads the dates of a table, block after block. Each pass over the table needs a new one.

    Args:
        order: `DAY_FIRST` or `MONTH_FIRST`, for dates such as 01/02/2024.
        zone: The zone of the dates that state none. By default it is UTC.
    """

    def __init__(self, order: str | None = None, zone: str | None = None) -> None:
        self._order = order
        self.local_times = LocalTimes(zone) if zone else None
        self.offsets: list[int] = []
        """The different offsets that the dates so far have stated, in seconds east of UTC."""
        self.stated_zone: str | None = None
        """The zone that stands for the first of those offsets."""

    def seconds(self, block: RowBlock, column: str) -> NDArray[np.float64]:
        """Unix time for dates. For times of day and durations, the seconds since 0:00."""
        values = block.data[column]
        if values.dtype in (pl.String, pl.Date) or "date" in block.data.columns:
            return self._from_text(block, column).to_numpy() / MICROSECONDS_PER_SECOND

        lacks_zone = isinstance(values.dtype, pl.Datetime) and not values.dtype.time_zone
        if lacks_zone and self.local_times is not None:
            local = values.dt.cast_time_unit("us").to_physical()
            return self._from_local(block, column, local).to_numpy() / MICROSECONDS_PER_SECOND

        time_unit = getattr(values.dtype, "time_unit", "ns")  # times of day are nanoseconds
        return values.to_physical().to_numpy() / _TICKS_PER_SECOND[time_unit]

    def _from_text(self, block: RowBlock, column: str) -> pl.Series:
        """The Unix times, in microseconds, of a column that has to be parsed."""
        cells = _times_as_text(block, column)
        parsed = parse_times(cells, self._order)
        local = parsed["local"]
        offset = parsed["offset"]
        block.refuse(local.is_null() & cells.is_not_null(), column, UNREADABLE_TIME)

        for stated in offset.drop_nulls().unique(maintain_order=True):
            if stated not in self.offsets:
                self.offsets.append(stated)

        times = local - offset * MICROSECONDS_PER_SECOND
        if self.offsets and self.stated_zone is None:
            first_time = times.drop_nulls()[0] / MICROSECONDS_PER_SECOND
            self.stated_zone = zone_of_offset(self.offsets[0], first_time)
        all_state_an_offset = times.null_count() == local.null_count()
        if all_state_an_offset:
            return times
        without_offset = local.set(offset.is_not_null(), None)
        return times.fill_null(self._from_local(block, column, without_offset))

    def _from_local(self, block: RowBlock, column: str, local: pl.Series) -> pl.Series:
        """The Unix times of local times that state no zone. Both are in microseconds."""
        if self.local_times is None:
            return local
        times = self.local_times.to_unix(local)
        if self.local_times.met_repeated_hour and block.table.selected_range is not None:
            raise InputError(
                f"{block.table.name} has an hour twice, so it must be read in one pass."
            )
        cause = (
            f"there was no {{value}} in {self.local_times.zone}, where the clocks skipped that "
            f"hour. If the file's times are UTC, pass {hint('timezone', 'UTC')}."
        )
        block.refuse(times.is_null() & local.is_not_null(), column, cause)
        return times


def _times_as_text(block: RowBlock, column: str) -> pl.Series:
    """A column of times as text. If the block has a `date` column, that is put before each."""
    values = block.data[column]
    if values.dtype == pl.Time:
        cells = values.dt.to_string(_TIME_OF_DAY_FORMAT)
    else:
        cells = text(block, column)
    if "date" in block.data.columns:
        days = text(block, "date").str.replace(_MIDNIGHT, "")
        cells = days + " " + cells
    return cells


def parse_times(cells: pl.Series, order: str | None) -> pl.DataFrame:
    """Parse dates with times, times of day, or durations such as 25:00:00.

    Returns:
        The columns `local`, which is the time as written, in microseconds since 1970, and
        `offset`, in seconds east of UTC. `local` is null for a cell that cannot be read, and
        `offset` for one that states no zone.
    """
    parsed = _parse_iso_8601(cells)
    return _parse_any_spelling(cells, order) if parsed is None else parsed


def _parse_iso_8601(cells: pl.Series) -> pl.DataFrame | None:
    """As `_parse_any_spelling`, but several times as fast.

    It gives None unless all cells are in ISO 8601, and all have the same zone.
    """
    first = _ISO_8601.fullmatch(cells.first() or "")  # type: ignore[arg-type]
    if first is None:
        return None
    zone = first["zone"]
    if not _ISO_ZONE.fullmatch(zone) or not cells.str.ends_with(zone).all():
        return None
    date_format = f"%Y-%m-%d{first['between']}{_TIME_OF_DAY_FORMAT}"
    local = cells.str.strip_suffix(zone).str.to_datetime(date_format, time_unit="us", strict=False)
    if local.null_count() > cells.null_count():
        return None
    offset = pl.lit(_offset_of(zone), pl.Int64)
    return pl.DataFrame({"local": local.to_physical()}).with_columns(offset=offset)


def _parse_any_spelling(cells: pl.Series, order: str | None) -> pl.DataFrame:
    parts = _split_into_parts(cells)

    # A block has few different days and zones, so Python reads each of them once.
    day_numbers = {
        written: day_number(written, order) if written else 0
        for written in parts["day"].drop_nulls().unique()
    }
    offsets = {zone: _offset_of(zone) for zone in parts["zone"].drop_nulls().unique()}
    day = pl.col("day").replace_strict(day_numbers, default=None, return_dtype=pl.Int64)
    offset = pl.col("zone").replace_strict(offsets, default=None, return_dtype=pl.Int64)

    written_hour = pl.col("hour").cast(pl.Int64)
    am_or_pm = pl.col("am_or_pm").str.to_lowercase()
    may_be_duration = (pl.col("day") == "") & pl.col("second").is_not_null()
    hour = (
        pl.when(am_or_pm.is_null() & ((written_hour < 24) | may_be_duration))
        .then(written_hour)
        .when(written_hour <= 12)
        .then(written_hour % 12 + pl.when(am_or_pm == "p").then(12).otherwise(0))
    )
    minute = pl.col("minute").cast(pl.Int64)
    second = pl.col("second").str.replace(",", ".", literal=True).cast(pl.Float64).fill_null(0)

    minutes_since_1970 = (day * 24 + hour) * 60 + minute
    microseconds_in_minute = (second * MICROSECONDS_PER_SECOND).round().cast(pl.Int64)
    local = minutes_since_1970 * 60 * MICROSECONDS_PER_SECOND + microseconds_in_minute
    return parts.select(local=local, offset=offset)


def _split_into_parts(cells: pl.Series) -> pl.DataFrame:
    """A column of text for each group of `_ANY_TIME`. A year at the end is added to the day."""
    parts = cells.str.extract_groups(_ANY_TIME).struct.unnest()
    return parts.with_columns(day=pl.col("day") + pl.col("year").fill_null(""))


def _offset_of(zone: str) -> int | None:
    """The seconds east of UTC that a text such as "+01:00" or "Z" means. None if it is blank."""
    offset = _OFFSET.search(zone)
    if offset is None:
        return 0 if zone.strip() else None
    size = 3600 * int(offset["hours"]) + 60 * int(offset["minutes"] or 0)
    return -size if offset["sign"] == "-" else size


# Single dates, without a time.


class _WrittenDate(NamedTuple):
    """The numbers of a date. They may name no real day, and the year may have two digits."""

    year: int
    month: int
    day: int


def day_number(written: str, order: str | None) -> int | None:
    """The days from 1970 to a date. None for what is no date, or needs an order and has none."""
    parts = _split_date(written, order)
    if parts is None:
        return None
    year = parts.year + 2000 if parts.year < 100 else parts.year
    try:
        return (date(year, parts.month, parts.day) - _UNIX_EPOCH).days
    except (ValueError, OverflowError):
        return None


def possible_orders(written: str) -> set[str]:
    """The orders in which a date can be read. That is both for 01/02/2024, and for 2024-05-31."""
    return {order for order in DATE_ORDERS if day_number(written, order) is not None}


def needs_order(written: str) -> bool:
    """Whether this is a date, but one that can be read only with an order."""
    return day_number(written, None) is None and bool(possible_orders(written))


def order_shown_by(days: list[str]) -> str | None:
    """The order that a day after the 12th shows.

    A date with a short year shows nothing, since in 24/03/25 the year may come first too.
    """
    for day in days:
        orders = possible_orders(day)
        ends_in_full_year = day[-4:].isdigit()
        if len(orders) == 1 and ends_in_full_year:
            return orders.pop()
    return None


def is_same_either_way(day: str) -> bool:
    """Whether the day and the month are the same number, as in 03/03/2024."""
    day_and_month = day.replace("-", "/").split("/")[:2]
    return len(set(day_and_month)) == 1


def ambiguous_order_error(file: str, day: str) -> InputError:
    """The error for a file in which no date shows the order."""
    return InputError(
        f"{file}: in dates such as {day[:40]!r}, the day or the month could come first. Pass "
        f"{hint('time_unit', DAY_FIRST)}, or {hint('time_unit', MONTH_FIRST)}."
    )


def _split_date(written: str, order: str | None) -> _WrittenDate | None:
    year_first = _YEAR_FIRST.fullmatch(written)
    if year_first:
        year, month, day = (int(digits) for digits in year_first.groups() if digits)
        return _WrittenDate(year=year, month=month, day=day)

    year_last = _YEAR_LAST.fullmatch(written)
    if year_last:
        first, mark, second, year_digits = year_last.groups()
        if order == MONTH_FIRST:
            return _WrittenDate(year=int(year_digits), month=int(first), day=int(second))
        # With points and a full year, as in 01.02.2024, it is the custom that the day comes first.
        if order == DAY_FIRST or (mark == "." and len(year_digits) == 4):
            return _WrittenDate(year=int(year_digits), month=int(second), day=int(first))
        return None

    return _split_date_with_month_name(written)


def _split_date_with_month_name(written: str) -> _WrittenDate | None:
    """For dates such as "31 May 2024", "May 31, 24" and "2024-May-31"."""
    month = _month_named_in(written)
    digit_groups = re.findall(r"\d+", written)
    if month is None or len(digit_groups) != 2:
        return None
    first, second = digit_groups
    year_comes_first = len(first) == 4 and len(second) != 4
    if year_comes_first:
        return _WrittenDate(year=int(first), month=month, day=int(second))
    return _WrittenDate(year=int(second), month=month, day=int(first))


def _month_named_in(written: str) -> int | None:
    words = re.findall(r"[^\W\d]{3,}", written.lower())
    for month, pattern in _MONTH_NAMES.items():
        if any(re.match(pattern, word) for word in words):
            return month
    return None
