"""The option `where`: a SQL condition that says which rows of a file are read.

For example, "kind = 'pedestrian' AND z < 2". Polars evaluates the condition. This file makes sure
that it means the same for a text file, whose columns have no types, as for Parquet.
`where_syntax.py` checks how it is written, and `where_times.py` compares times and dates.
"""

import itertools
import re
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

import polars as pl

from pedfd_jax.errors import InputError, suggestion
from pedfd_jax.options import ForReading, hint
from pedfd_jax.read.columns.names import parse_name
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.tables.table import ColumnRequest, RowBlock
from pedfd_jax.read.tables.values import MISSING, numbers, text
from pedfd_jax.read.units import PER_METRE, PER_SECOND, unit_of
from pedfd_jax.read.where_syntax import (
    COMPARISONS,
    POLARS_ERRORS,
    column_named_by,
    example,
    first_line,
    tokens_of,
    unit_positions,
    with_nan_as_missing,
    without_units,
    word,
)
from pedfd_jax.read.where_times import CountedColumn, TimeColumn, TimeComparisons, time_column

_ROWS_TO_CHOOSE_TYPES = 5_000
_SEARCH_BLOCK_ROWS = 2**18
_MAX_TYPE_COMBINATIONS = 256
_LARGEST_EXACT_FLOAT = 2**53

_KEYWORDS = {"and", "or", "not", "in", "is", "as", "case", "end", "null", "true", "false", "from"}
_KEYWORDS |= {"select", "table", "with", "values", "user", "interval", "like", "between"}

_NUMBER = r"^[-+−]?[\d.,]*\d(e[-+]?\d+)?( ?[a-z]{1,2})?$"
"""A number in lower case, perhaps with a unit after it."""
_NOT_A_NUMBER = ("NaN", "nan", "NAN")
_BESIDE_TIMES = {"<", "<=", ">", ">=", "between", "+", "-", ":", "as", "from"}
"""Beside one of these, a column of times is wanted as times, and not as its text."""
_CONVERSIONS = (PER_METRE | {"km": 1e-3, "inch": 1 / 0.0254}, PER_SECOND | {"min": 1 / 60})
"""Of lengths and of times: how many of each unit make a metre, or a second."""


def sql_name(name: str) -> str:
    """A column's name as a condition must spell it: in double quotes, unless it is a plain word."""
    if re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) and name.lower() not in _KEYWORDS:
        return name
    return '"' + name.replace('"', '""') + '"'


def sql_text(value: str) -> str:
    """Text as a condition must spell it, in single quotes."""
    return "'" + value.replace("'", "''") + "'"


def position_of(name: str, names: Mapping[str, int], file: str, option: str) -> int:
    """The position of the column that an option names.

    Upper and lower case do not matter, if that leaves no doubt.

    Args:
        name: The column's name as the user wrote it.
        names: The position of each name that the file has.
        file: The file's name, for the message.
        option: The option's name in Python, for the message.
    """
    if name in names:
        return names[name]
    wanted = name.strip().lower()
    positions = {position for known, position in names.items() if known.strip().lower() == wanted}
    if len(positions) != 1:
        raise InputError(
            f"{file} has no column {name!r} for {hint(option)}. {suggestion(name, names)}"
        )
    return positions.pop()


class RowFilter:
    """A condition that is bound to a table's columns.

    Each column's type is settled once, from the first rows, so that all blocks are judged alike.

    Args:
        description: The file.
        options: The user's, with a `where` that `check_where` has passed.
        names: The position of each name by which the condition may call a column.

    Attributes:
        columns: The columns that `keeps` needs in a block.
    """

    def __init__(
        self, description: FileDescription, options: ForReading, names: Mapping[str, int]
    ) -> None:
        assert options.where is not None
        self._where = options.where
        self._options = options
        self._description = description
        self._file = description.table.name

        tokens = tokens_of(self._where)
        self._condition = pl.sql_expr("".join(without_units(tokens)))
        self._types: dict[str, Any] = dict.fromkeys(self._condition.meta.root_names(), pl.String)
        """For each column that the condition names, the type or the `TimeColumn` as which it is
        compared."""
        self._counted: dict[str, CountedColumn] = {}
        if not self._types:
            raise InputError(
                f"{hint('where', self._where)} names no column. Write it as {example()}."
            )

        self.columns: dict[str, ColumnRequest] = {}
        for name in self._types:
            try:
                position = position_of(name, names, self._file, "where")
            except InputError as error:
                advice = f"Text goes in single quotes, as in {example()}."
                raise InputError(f"{error} {advice}") from error
            self.columns[_key(name)] = ColumnRequest(position, "text", optional=True)
        if unit_positions(tokens):
            raise self._units_error(tokens)

        with closing(self._blocks(_ROWS_TO_CHOOSE_TYPES)) as blocks:  # type: ignore[type-var]
            block = next(blocks, None)
        if block is None:
            return
        self._choose_types(block, self._rewrite_times(tokens, block))
        for name, dtype in self._types.items():
            key = _key(name)
            if dtype == pl.Float64 and self._as_type(block, name).dtype == pl.Float64:
                self.columns[key] = self.columns[key]._replace(expect="number")

    def keeps(self, block: RowBlock) -> pl.Series:
        """Which rows of a block meet the condition.

        As in SQL, a row is not kept if a missing value leaves the condition open. NaN is missing.
        """
        columns = {name: self._as_type(block, name) for name in self._types}
        for name, counted in self._counted.items():
            columns[name] = counted.column.counted(block, counted.scale)
        data = pl.DataFrame(columns)
        try:
            kept = data.select(self._condition).to_series()
        except POLARS_ERRORS as error:
            raise InputError(
                f"{self._file}: {hint('where', self._where)} does not fit its columns: "
                f"{first_line(error)}. Text goes in single quotes, and numbers in none."
            ) from error
        if kept.dtype != pl.Boolean or len(kept) != data.height:
            raise InputError(
                f"{self._file}: {hint('where', self._where)} is not true or false of each row. "
                f"Compare with something, as in {example()}."
            )
        return kept.fill_null(False)

    def _blocks(self, rows: int) -> Iterator[RowBlock]:
        """The file's blocks that have rows, in the condition's columns."""
        blocks = self._description.table.blocks(self.columns, [], rows)
        with closing(blocks):  # type: ignore[type-var]
            yield from (block for block in blocks if block.data.height)

    # The columns' types.

    def _rewrite_times(self, tokens: list[str], block: RowBlock) -> dict[str, list[Any]]:
        """Have times compared as times. Returns the types to try for each column still named."""
        to_try = {name: _types_to_try(block, _key(name)) for name in self._types}
        found = (time_column(name, _key(name), block, self._options) for name in self._types)
        times = {column.name: column for column in found if column is not None}
        of_numbers = [name for name, types in to_try.items() if types[0].is_numeric()]
        comparisons = TimeComparisons(times, self._file, lambda: self._blocks(_SEARCH_BLOCK_ROWS))
        rewritten = comparisons.rewritten(tokens, of_numbers)
        self._condition = pl.sql_expr(with_nan_as_missing(tokens_of(rewritten)))
        self._counted = comparisons.counted

        still_named = self._condition.meta.root_names()
        to_try = {name: types for name, types in to_try.items() if name in still_named}
        for name in to_try.keys() & times.keys():
            has_zone = getattr(block.data[_key(name)].dtype, "time_zone", None) is not None
            is_text = times[name].first_text is not None
            if has_zone or (is_text and _is_wanted_as_times(name, tokens_of(rewritten))):
                to_try[name] = [comparisons.with_order(name, must_be_known=True), pl.String]
        return to_try

    def _choose_types(self, block: RowBlock, to_try: Mapping[str, list[Any]]) -> None:
        """Take the first types with which the condition works: `id = 7` and `id = '7'` both do."""
        combinations = itertools.product(*to_try.values())
        errors = []
        for types in itertools.islice(combinations, _MAX_TYPE_COMBINATIONS):
            self._types = dict(zip(to_try, types, strict=True))
            try:
                self.keeps(block)
            except InputError as error:
                errors.append(error)
            else:
                return
        raise errors[0]

    def _as_type(self, block: RowBlock, name: str) -> pl.Series:
        """A column's values as the type that it is compared as, with null for NaN."""
        key = _key(name)
        dtype = self._types[name]
        stored = block.data[key]
        if isinstance(dtype, TimeColumn):
            return dtype.typed(block)
        if dtype == pl.String:
            cells = text(block, key)
            # A condition such as `kind <> 'NaN'` asks for the word itself.
            missing = [each for each in _NOT_A_NUMBER if sql_text(each) not in self._where]
            return cells.set(cells.is_in(missing).fill_null(False), None)
        if stored.dtype != pl.String:
            return stored.fill_nan(None) if stored.dtype.is_float() else stored
        if dtype == pl.Boolean:
            words = text(block, key).str.to_lowercase()
            return (words == "true").set(words.is_in(list(MISSING)).fill_null(False), None)
        whole = text(block, key).cast(pl.Int64, strict=False)
        if (whole.abs() > _LARGEST_EXACT_FLOAT).any():  # a long id, which a float would round
            return whole
        return numbers(block, key).fill_nan(None)

    # Numbers with a unit.

    def _units_error(self, tokens: list[str]) -> InputError:
        """For `y < 250 cm` and a file in metres, it shows `y < 2.5`."""
        opening = (
            f"{self._file}: {hint('where', self._where)} has a unit after a number, but a column "
            "is compared in the file's own unit"
        )
        mended = list(tokens)
        own_units = {}
        for position in unit_positions(tokens):
            name = self._column_compared_with(tokens, position)
            typed = unit_of(word(tokens[position]))
            own = self._unit_of_column(name)
            factor = _conversion_factor(typed, own)
            if factor is None:
                return InputError(f"{opening}. Write the number as the column {name} has it.")
            number = tokens[position - 1].strip()
            mended[position - 1] = tokens[position - 1].replace(
                number, f"{float(number) * factor:.15g}"
            )
            mended[position] = ""
            own_units[name] = own
        units = " and ".join(f"{unit} for {name}" for name, unit in own_units.items())
        return InputError(f"{opening}: {units}. Write {hint('where', ''.join(mended))}.")

    def _column_compared_with(self, tokens: list[str], unit_position: int) -> str:
        """The column before a number's unit, or after it, as in `2 m > y`."""
        names = [column_named_by(token) for token in tokens]
        before = names[: unit_position - 1][::-1]
        after = names[unit_position + 1 :]
        number_comes_first = bool(after) and word(tokens[unit_position + 1]) in COMPARISONS
        nearest_first = [*after, *before] if number_comes_first else [*before, *after]
        return next(name for name in [*nearest_first, *self._types] if name in self._types)

    def _unit_of_column(self, name: str) -> str | None:
        """None unless the column states one, or holds positions or times."""
        options = self._options
        parsed = parse_name(name)
        units_row = self._description.table.units
        position = self.columns[_key(name)].position
        stated = parsed.unit
        if stated is None and position < len(units_row):
            stated = unit_of(units_row[position])

        chosen = options.columns if isinstance(options.columns, Mapping) else {}

        def has_role(role: str) -> bool:
            return chosen.get(role) == name or parsed.rank(role) is not None

        if has_role("time"):
            return options.time_unit if options.time_unit in PER_SECOND else stated or "s"
        if not (has_role("x") or has_role("y") or parsed.bare == "z"):
            return stated
        if options.scale is not None or options.homography is not None:
            return "px"
        return options.unit or stated or self._description.unit or "m"


def _conversion_factor(unit: str | None, to_unit: str | None) -> float | None:
    """None if the two are not both lengths or both times."""
    if unit == to_unit:
        return 1
    for per_base_unit in _CONVERSIONS:
        if unit in per_base_unit and to_unit in per_base_unit:
            return per_base_unit[to_unit] / per_base_unit[unit]
    return None


def _is_wanted_as_times(name: str, tokens: list[str]) -> bool:
    """As in `leaves > enters` or `EXTRACT(hour FROM time)`, and not in `time LIKE '2024%'`."""
    for first, second in itertools.pairwise(tokens):
        for column, beside in ((first, second), (second, first)):
            if column_named_by(column) == name and word(beside) in _BESIDE_TIMES:
                return True
    return False


def _key(name: str) -> str:
    """What a column of the condition is called in a block. Quotes keep it apart from the roles."""
    return repr(name)


def _types_to_try(block: RowBlock, key: str) -> list[Any]:
    """The types as which a column may be compared, the likeliest first."""
    stored = block.data[key].dtype
    if stored.is_nested():
        return [stored]
    if stored != pl.String:
        return [stored, pl.String]
    words = text(block, key).str.to_lowercase().drop_nulls()
    words = words.filter(~words.is_in(list(MISSING)))
    if words.len() and words.is_in(["true", "false"]).all():
        return [pl.Boolean, pl.String]
    if words.str.contains(_NUMBER).all():
        return [pl.Float64, pl.String]
    return [pl.String]
