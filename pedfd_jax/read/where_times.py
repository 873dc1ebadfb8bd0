"""Comparisons with times and dates in the option `where`.

In `time >= '09:30'`, the column may hold text in any spelling, typed dates in a zone, or Unix time.
So both sides become whole numbers before Polars sees them. Here the left side becomes the
microseconds since midnight in the run's zone, and the right side 34,200,000,000.
"""

import re
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import polars as pl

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
from pedfd_jax.read.where_syntax import COMPARISONS, CONNECTIVES, column_named_by, word

Scale = Literal["time of day", "day", "local time", "Unix time"]
"""How times are counted for a comparison: days since 1970, and otherwise microseconds."""
_Holds = Literal["dates", "times of day", "dates with times"]

_DAY = 86_400 * MICROSECONDS_PER_SECOND
_EQUALITIES = ("=", "==", "<>", "!=")
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_TYPES_OF_TIME = ("date", "time", "timestamp", "datetime")

_LETTERS = {"between": "b", "in": "i", "not": "n", "and": "a", "(": "(", ")": ")", ",": ","}
_COLUMN = r"(?:c|\(c\))"
_COMPARISON_WITH_TIMES = re.compile(
    r"(?<![^an(,|])"
    rf"(?:[td]o{_COLUMN}|{_COLUMN}(?:o[td]|n?b[td]a[td]|n?i\(t(?:,t)*\)))"
    r"(?![^a),|])"
)
"""It is matched against a letter for each token: c for a column, t for text in quotes, d for a
number, o for a sign such as <, and those of `_LETTERS`. So `time NOT BETWEEN '8:00' AND '9:00'` is
"cnbtat"."""


@dataclass(frozen=True)
class TimeColumn:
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

    def counted(self, block: RowBlock, scale: Scale) -> pl.Series:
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


def time_column(name: str, key: str, block: RowBlock, options: ForReading) -> TimeColumn | None:
    """The column, if its values in these first rows are times or dates."""
    dtype = block.data[key].dtype
    zone = options.timezone
    if dtype in (pl.Time, pl.Duration):
        return TimeColumn(name, key, "times of day", zone)
    if dtype.is_temporal():
        return TimeColumn(name, key, "dates" if dtype == pl.Date else "dates with times", zone)
    if dtype.is_nested() or dtype in (pl.Object, pl.Binary, pl.Boolean):
        return None

    present = _cells(block, key).drop_nulls()
    if present.is_empty():
        return None
    first = present[0]
    holds = _what_text_holds(first)
    if holds is not None:
        order = options.time_unit if options.time_unit in DATE_ORDERS else None
        return TimeColumn(name, key, holds, zone, first_text=first, order=order)
    try:
        values = numbers(block, key).cast(pl.Float64)
    except InputError:
        return None
    latest = values.filter(values.is_finite()).to_numpy().max(initial=0)
    per_second = PER_SECOND[unit_by_size(latest)]
    if latest / per_second < EARLIEST_UNIX_TIME:
        return None
    return TimeColumn(name, key, "dates with times", zone, per_second=per_second)


class CountedColumn(NamedTuple):
    """A column that the rewritten condition names in place of the file's own."""

    column: TimeColumn
    scale: Scale


class TimeComparisons:
    """Rewrites a condition's comparisons of columns with times as comparisons of whole numbers.

    Args:
        columns: Those of the condition's columns that hold times, by their names in it.
        file: The file's name, for messages.
        all_blocks: Reads the whole file, in case its first rows do not show the order of its dates.

    Attributes:
        counted: The columns that the rewritten condition needs, by their names in it.
    """

    def __init__(
        self,
        columns: Mapping[str, TimeColumn],
        file: str,
        all_blocks: Callable[[], Iterable[RowBlock]],
    ) -> None:
        self._columns = dict(columns)
        self._file = file
        self._all_blocks = all_blocks
        self.counted: dict[str, CountedColumn] = {}

    def rewritten(self, tokens: list[str], of_numbers: Container[str]) -> str:
        """The condition, in which the columns `of_numbers` may not be compared with a time."""
        tokens = _without_types_of_time(tokens)
        letters = "".join(_letter_of(token) for token in tokens)
        for match in reversed(list(_COMPARISON_WITH_TIMES.finditer(letters))):
            comparison = tokens[match.start() : match.end()]
            name = column_named_by(comparison[match[0].index("c")])
            column = None if name is None else self._columns.get(name)
            if "d" in match[0]:
                if column is not None and column.per_second is None:
                    raise self._unreadable(word(comparison[match[0].index("d")]))
            elif column is not None:
                as_numbers = self._as_numbers(column, comparison, match[0])
                tokens[match.start() : match.end()] = [f" {as_numbers}"]
            elif name in of_numbers and any(map(_is_time, comparison)):
                raise InputError(
                    f"{self._file}: {name} holds plain numbers, and neither dates nor Unix time. "
                    f"In {hint('where')}, compare it with a number in the column's own unit."
                )
        return "".join(tokens)

    def _as_numbers(self, column: TimeColumn, tokens: list[str], letters: str) -> str:
        """One match of `_COMPARISON_WITH_TIMES`."""
        times = [_unquoted(token) for token in tokens if _letter_of(token) == "t"]
        if "o" in letters:
            sign = word(tokens[letters.index("o")])
            if letters.startswith("t"):
                sign = _MIRRORED.get(sign, sign)
            return self._comparison(column, sign, times[0])

        if "i" in letters:
            inside = " OR ".join(self._comparison(column, "=", time) for time in times)
        else:
            start, end = times
            connective = "OR" if _passes_midnight(start, end) else "AND"
            from_start = self._comparison(column, ">=", start)
            inside = f"{from_start} {connective} {self._comparison(column, '<=', end)}"
        return f"(NOT ({inside}))" if "n" in letters else f"({inside})"

    def _comparison(self, column: TimeColumn, sign: str, written: str) -> str:
        """Such as `"time as time of day" >= 34200000000`."""
        quoted_name = column.name.replace('"', '""')
        is_equality = sign in _EQUALITIES
        is_other_text = _what_text_holds(written) is None
        is_unix_time = re.fullmatch(r"\d{9,}(\.\d*)?", written) and column.per_second is not None
        if is_unix_time or (is_equality and (is_other_text or _is_spelt_alike(column, written))):
            return f"\"{quoted_name}\" {sign} '{written}'"

        written = _completed(written)
        holds = _what_text_holds(written)
        if holds is None:
            raise self._unreadable(written)
        self._require_comparable(column, holds, written)
        column = self.with_order(column.name, must_be_known=holds != "times of day")
        local, offset = self._read_literal(written, column.order)

        scale: Scale = "local time"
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
        self.counted[f"{column.name} as {scale}"] = CountedColumn(column, scale)
        return f'"{quoted_name} as {scale}" {sign} {number}'

    def _require_comparable(self, column: TimeColumn, holds: _Holds, written: str) -> None:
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

    def with_order(self, name: str, *, must_be_known: bool) -> TimeColumn:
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


def _letter_of(token: str) -> str:
    """See `_COMPARISON_WITH_TIMES`. Other connectives are |, and all else is x."""
    bare = word(token)
    if bare in _LETTERS:
        return _LETTERS[bare]
    if bare in CONNECTIVES or bare == "is":
        return "|"
    if bare in COMPARISONS:
        return "o"
    if bare.startswith("'"):
        return "t"
    if bare[0].isdigit():
        return "d"
    return "x" if column_named_by(token) is None else "c"


def _is_time(token: str) -> bool:
    return _letter_of(token) == "t" and _what_text_holds(_unquoted(token)) is not None


def _unquoted(token: str) -> str:
    return token.strip()[1:-1].strip()


def _completed(written: str) -> str:
    """The start of a year, a month or an hour that is written as '2024-05' is."""
    if re.fullmatch(r"\d{4}(-\d\d)?", written):
        return f"{written}-01-01"[: len("2024-01-01")]
    if re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d", written):
        return f"{written}:00"
    return written


def _without_types_of_time(tokens: list[str]) -> list[str]:
    """`'09:30'` for `TIME '09:30'`."""
    kept: list[str] = []
    for token in tokens:
        if kept and word(kept[-1]) in _TYPES_OF_TIME and _is_time(token):
            kept.pop()
        kept.append(token)
    return kept


def _passes_midnight(start: str, end: str) -> bool:
    """As the night from '22:00' to '06:00' does."""
    if {_what_text_holds(start), _what_text_holds(end)} != {"times of day"}:
        return False
    first, last = parse_times(pl.Series([start, end]), None)["local"]
    return first is not None and last is not None and first > last


def _is_spelt_alike(column: TimeColumn, written: str) -> bool:
    """Whether a time is written just as the column's text is, so that equal ones are equal text.

    Such a column may be one of labels, of which only some are dates.
    """
    if column.first_text is None:
        return False
    if needs_order(written) and needs_order(column.first_text):
        return True
    return re.sub(r"\d", "0", written) == re.sub(r"\d", "0", column.first_text)
