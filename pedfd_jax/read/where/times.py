"""Times and dates in the option `where`.

In `time >= '09:30'`, the column may hold text in any spelling, typed dates in a zone, or Unix time.
So both sides become whole numbers before Polars sees them. Here the left side becomes the
microseconds since midnight in the run's zone, and the right side 34,200,000,000.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import polars as pl
from sqlglot import exp

from pedfd_jax.errors import InputError
from pedfd_jax.options import ForReading, hint
from pedfd_jax.read.tables.table import RowBlock
from pedfd_jax.read.tables.times import (
    DATE_ORDERS,
    DAY_FIRST,
    MICROSECONDS_PER_SECOND,
    MONTH_FIRST,
    UNREADABLE_TIME,
    ambiguous_order_error,
    days_in,
    is_same_either_way,
    needs_order,
    order_shown_by,
    parse_times,
    possible_orders,
)
from pedfd_jax.read.tables.values import MISSING, numbers, text
from pedfd_jax.read.units import EARLIEST_UNIX_TIME, PER_SECOND, unit_by_size
from pedfd_jax.read.where.syntax import COMPARISONS, EQUALITIES

_Scale = Literal["time of day", "day", "local time", "Unix time"]
"""How times are counted for a comparison: days since 1970, and otherwise microseconds."""
_Holds = Literal["dates", "times of day", "dates with times"]

_DAY = 86_400 * MICROSECONDS_PER_SECOND
_NEEDS_TIMES = (exp.LT, exp.LTE, exp.GT, exp.GTE, exp.Add, exp.Sub, exp.Cast, exp.Extract)
"""In these, times that are held as text are wanted as times. In LIKE, for one, they stay text."""


@dataclass(frozen=True)
class _TimeColumn:
    """Reads a column of times, in whatever form, as local times in the run's zone."""

    name: str
    """As the condition calls it."""
    key: str
    """What it is called in a block."""
    holds: _Holds
    zone: str | None
    """The user's. Without one, each time is local to the zone or the offset that it states."""
    first_text: str | None = None
    """Its first value, if it holds times as text."""
    order: str | None = None
    """`DAY_FIRST` or `MONTH_FIRST`, for dates such as 01/02/2024."""
    per_second: float | None = None
    """If it holds Unix time, how many of its units make a second."""

    def counted(self, block: RowBlock, scale: _Scale) -> pl.Series:
        """Each row's time as a whole number, or null where it is missing."""
        local, unix = self._local_and_unix(block)
        if scale == "Unix time":
            return unix.fill_null(self._unix_of_local(local))
        if scale == "day":
            return local // _DAY
        if scale == "time of day" and self.holds != "times of day":  # a duration may pass 24 h
            return local % _DAY
        return local

    def typed(self, block: RowBlock) -> pl.Series:
        """As local times of Polars' own types, for SQL's functions and for other columns."""
        local = self.counted(block, "local time")
        if self.holds == "times of day":
            return (local % _DAY * 1000).cast(pl.Time)
        return local.cast(pl.Datetime("us"))

    def _local_and_unix(self, block: RowBlock) -> tuple[pl.Series, pl.Series]:
        """In microseconds. The Unix time is null where a row states no zone."""
        values = block.data[self.key]
        unknown = pl.repeat(None, len(values), dtype=pl.Int64, eager=True)
        if values.dtype == pl.Time:
            return values.to_physical() // 1000, unknown
        if values.dtype == pl.Duration:
            return values.dt.total_microseconds(), unknown
        if values.dtype.is_temporal():
            own_zone = getattr(values.dtype, "time_zone", None)
            if own_zone is None:
                return values.dt.epoch("us"), unknown
            unix = values.dt.epoch("us")
            return _local_of_unix(unix, self.zone or own_zone), unix
        if self.per_second is not None:
            ticks = numbers(block, self.key).cast(pl.Float64)
            microseconds = ticks * (MICROSECONDS_PER_SECOND / self.per_second)
            unix = microseconds.round().cast(pl.Int64, strict=False)
            return _local_of_unix(unix, self.zone or "UTC"), unix

        cells = _cells(block, self.key)
        parsed = parse_times(_at_midnight(cells) if self.holds == "dates" else cells, self.order)
        local = parsed["local"]
        block.refuse(local.is_null() & cells.is_not_null(), self.key, UNREADABLE_TIME)
        unix = local - parsed["offset"] * MICROSECONDS_PER_SECOND
        if self.zone is not None and self.holds != "times of day":
            local = _local_of_unix(unix, self.zone).fill_null(local)
        return local, unix

    def _unix_of_local(self, local: pl.Series) -> pl.Series:
        dates = local.cast(pl.Datetime("us"))
        zone = self.zone or "UTC"
        in_zone = dates.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
        return in_zone.to_physical()


def _local_of_unix(unix: pl.Series, zone: str) -> pl.Series:
    dates = unix.cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(zone)
    return dates.dt.replace_time_zone(None).to_physical()


def _cells(block: RowBlock, key: str) -> pl.Series:
    cells = text(block, key)
    return cells.set(cells.str.to_lowercase().is_in(list(MISSING)).fill_null(False), None)


def _at_midnight(cells: pl.Series) -> pl.Series:
    """With a time after each date that has none."""
    return cells.str.replace(r"^([^:]+)$", "${1} 00:00:00")


def _what_text_holds(written: str) -> _Holds | None:
    """None for text that is no time. Bare digits are a number, though they could be a date."""
    if ":" not in written:
        return "dates" if possible_orders(written) and not written.isdigit() else None
    days = days_in(pl.Series([written]))
    if days == [""]:
        return "times of day"
    return "dates with times" if days and possible_orders(days[0]) else None


def _time_column(name: str, key: str, block: RowBlock, options: ForReading) -> _TimeColumn | None:
    """The column, if its values in these first rows are times or dates."""
    dtype = block.data[key].dtype
    zone = options.timezone
    if dtype in (pl.Time, pl.Duration):
        return _TimeColumn(name, key, "times of day", zone)
    if dtype.is_temporal():
        return _TimeColumn(name, key, "dates" if dtype == pl.Date else "dates with times", zone)
    if dtype.is_nested() or dtype in (pl.Object, pl.Binary, pl.Boolean):
        return None

    present = _cells(block, key).drop_nulls()
    if present.is_empty():
        return None
    first = present[0]
    holds = _what_text_holds(first)
    if holds is not None:
        order = options.time_unit if options.time_unit in DATE_ORDERS else None
        return _TimeColumn(name, key, holds, zone, first_text=first, order=order)
    try:
        values = numbers(block, key).cast(pl.Float64)
    except InputError:
        return None
    latest = values.filter(values.is_finite()).to_numpy().max(initial=0)
    per_second = PER_SECOND[unit_by_size(latest)]
    if latest / per_second < EARLIEST_UNIX_TIME:
        return None
    return _TimeColumn(name, key, "dates with times", zone, per_second=per_second)


class TimeRewriter:
    """Has a condition compare times as times, by naming new columns in place of the file's own.

    Args:
        keys: What each of the condition's columns is called in a block, by its name.
        block: The file's first rows, which show the columns that hold times.
        all_blocks: Reads the whole file, in case its first rows do not show the order of its dates.
        options: The user's.

    Attributes:
        readers: What makes each new column from a block, by its name in the rewritten condition.
    """

    def __init__(
        self,
        keys: Mapping[str, str],
        block: RowBlock,
        all_blocks: Callable[[], Iterable[RowBlock]],
        options: ForReading,
    ) -> None:
        found = (_time_column(name, key, block, options) for name, key in keys.items())
        self._columns = {column.name: column for column in found if column is not None}
        self._block = block
        self._file = block.table.name
        self._all_blocks = all_blocks
        self.readers: dict[str, Callable[[RowBlock], pl.Series]] = {}

    def rewritten(self, tree: exp.Expression, of_numbers: list[str]) -> exp.Expression:
        """The condition, in which the columns `of_numbers` may not be compared with a time."""
        whole = exp.paren(tree)
        for node in list(whole.find_all(exp.Between, exp.In)):
            is_plain = not node.args.get("symmetric")
            if is_plain and node.this.unnest().name in (*self._columns, *of_numbers):
                node.replace(_as_comparisons(node))
        for comparison in list(whole.find_all(*COMPARISONS)):
            sides = (comparison.this.unnest(), comparison.expression.unnest())
            for column, other in (sides, sides[::-1]):
                if not isinstance(column, exp.Column):
                    continue
                if column.name in self._columns:
                    self._compare(column, other, isinstance(comparison, EQUALITIES))
                elif column.name in of_numbers and _what_text_holds(_text_of(other) or ""):
                    raise InputError(
                        f"{self._file}: {column.name} holds plain numbers, and neither dates nor "
                        f"Unix time. In {hint('where')}, compare it with a number in the column's "
                        "own unit."
                    )
        for column in list(whole.find_all(exp.Column)):
            if self._needs_type(column):
                times = self._with_order(column.name, must_be_known=True)
                self._rename(column, "times", times.typed)
        return whole

    def _rename(
        self, column: exp.Column, form: str, reader: Callable[[RowBlock], pl.Series]
    ) -> None:
        name = f"{column.name} as {form}"
        self.readers[name] = reader
        column.replace(exp.column(name, quoted=True))

    def _needs_type(self, column: exp.Column) -> bool:
        """As in `leaves > enters` or `EXTRACT(hour FROM time)`."""
        times = self._columns.get(column.name)
        if times is None:
            return False
        if times.first_text is not None:
            return isinstance(column.parent, _NEEDS_TIMES)
        has_zone = getattr(self._block.data[times.key].dtype, "time_zone", None) is not None
        return has_zone and not isinstance(column.parent, exp.Like)

    def _compare(self, column: exp.Column, other: exp.Expression, is_equality: bool) -> None:
        """If a column of times is compared with a time in quotes, make both whole numbers."""
        times = self._columns[column.name]
        if other.is_number and times.per_second is None:
            raise self._unreadable(other.sql())
        written = _text_of(other)
        if written is None:
            return
        is_label = _what_text_holds(written) is None or _is_spelt_alike(times, written)
        is_unix_time = times.per_second is not None and re.fullmatch(r"\d{9,}(\.\d*)?", written)
        if is_unix_time or (is_equality and is_label):
            other.replace(exp.Literal.string(written))
            return

        written = _completed(written)
        holds = _what_text_holds(written)
        if holds is None:
            raise self._unreadable(written)
        self._require_comparable(times, holds, written)
        times = self._with_order(column.name, must_be_known=holds != "times of day")
        local, offset = self._read_literal(written, times.order)

        scale: _Scale = "local time"
        number = local
        if holds == "times of day":
            scale = "time of day"
            if offset is not None:
                raise InputError(
                    f"{hint('where')} compares times of day in the run's zone. Write {written!r} "
                    f"with no offset, and give the zone with {hint('timezone')}."
                )
        elif holds == "dates" and is_equality:
            scale = "day"
            number = local // _DAY
        elif offset is not None:
            scale = "Unix time"
            number = local - offset * MICROSECONDS_PER_SECOND
        self._rename(column, scale, partial(times.counted, scale=scale))
        other.replace(exp.Literal.number(number))

    def _require_comparable(self, column: _TimeColumn, holds: _Holds, written: str) -> None:
        lacks_date = column.holds == "times of day" and holds != "times of day"
        lacks_time = column.holds == "dates" and holds == "times of day"
        if lacks_date or lacks_time:
            raise InputError(
                f"{self._file}: {column.name} holds only {column.holds}, so {hint('where')} cannot "
                f"compare it with {written!r}. If the date and the time have a column each, "
                "compare each by itself, with AND between."
            )

    def _read_literal(self, written: str, order: str | None) -> tuple[int, int | None]:
        """The local time in microseconds, and the offset in seconds if it states one."""
        cells = _at_midnight(pl.Series([written])).replace("24:00", "24:00:00")
        day = days_in(cells)[0]
        local, offset = parse_times(cells, order_shown_by([day]) or order).row(0)
        if local is None:
            raise self._unreadable(written)
        return local, offset

    def _unreadable(self, written: str) -> InputError:
        return InputError(
            f"{self._file}: {hint('where')} cannot tell which time {written!r} is. Write it as "
            "'2024-05-31', as '2024-05-31 08:15' or as '08:15'."
        )

    def _with_order(self, name: str, *, must_be_known: bool) -> _TimeColumn:
        """The column, with the order of day and month if it needs one.

        A time of day is the same in either order, so for that any possible order will do.
        """
        column = self._columns[name]
        if column.first_text is None or column.order is not None:
            return column
        first_days = days_in(_at_midnight(pl.Series([column.first_text])))
        if not needs_order(first_days[0]):
            return column
        days: list[str] = []
        for block in self._all_blocks():
            days += days_in(_at_midnight(_cells(block, column.key)))
            order = order_shown_by(days)
            if order is not None:
                self._columns[name] = replace(column, order=order)
                return self._columns[name]
        if must_be_known and not all(map(is_same_either_way, days)):
            raise ambiguous_order_error(self._file, first_days[0])
        day_may_be_first = all(DAY_FIRST in possible_orders(day) for day in days)
        return replace(column, order=DAY_FIRST if day_may_be_first else MONTH_FIRST)


def _text_of(node: exp.Expression) -> str | None:
    """The text of `'09:30'` or `TIME '09:30'`, and None for all else."""
    if isinstance(node, exp.Cast) and node.to.is_type(*exp.DataType.TEMPORAL_TYPES):
        node = node.this
    return node.name.strip() if node.is_string else None


def _as_comparisons(node: exp.Predicate) -> exp.Expression:
    """BETWEEN as two comparisons, and an IN that lists times as one comparison for each."""
    values = node.expressions if isinstance(node, exp.In) else [node.args["low"], node.args["high"]]
    texts = [_text_of(value) or "" for value in values]
    if isinstance(node, exp.In):
        if not any(map(_what_text_holds, texts)):
            return node
        return exp.paren(exp.or_(*(node.this.eq(value) for value in values)))
    join = exp.or_ if _passes_midnight(*texts) else exp.and_
    return exp.paren(join(node.this >= values[0], node.this <= values[1]))


def _completed(written: str) -> str:
    """The start of a year, a month or an hour that is written as '2024-05' is."""
    if re.fullmatch(r"\d{4}(-\d\d)?", written):
        return f"{written}-01-01"[: len("2024-01-01")]
    if re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d", written):
        return f"{written}:00"
    return written


def _passes_midnight(start: str, end: str) -> bool:
    """As the night from '22:00' to '06:00' does."""
    if {_what_text_holds(start), _what_text_holds(end)} != {"times of day"}:
        return False
    first, last = parse_times(pl.Series([start, end]), None)["local"]
    return first is not None and last is not None and first > last


def _is_spelt_alike(column: _TimeColumn, written: str) -> bool:
    """Whether a time is written just as the column's text is, so that equal ones are equal text.

    Such a column may be one of labels, of which only some are dates.
    """
    if column.first_text is None:
        return False
    if needs_order(written) and needs_order(column.first_text):
        return True
    return re.sub(r"\d", "0", written) == re.sub(r"\d", "0", column.first_text)
