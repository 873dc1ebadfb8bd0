"""The option `where`: a SQL condition that says which rows of a file are read.

For example, "kind = 'pedestrian' AND z < 2". `where/` parses the condition, and Polars evaluates
it. This file gives the columns their types, so that it means the same for a text file, which has
none, as for Parquet.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from typing import Any

import polars as pl

from pedfd_jax.errors import InputError, suggestion
from pedfd_jax.options import ForReading, hint
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.tables.table import ColumnRequest, RowBlock
from pedfd_jax.read.tables.values import MISSING, numbers, text
from pedfd_jax.read.where.spelling import POLARS_ERRORS, example, first_line, sql_text

_ROWS_TO_CHOOSE_TYPES = 5_000
_SEARCH_BLOCK_ROWS = 2**18
_MAX_TYPE_COMBINATIONS = 256
_LARGEST_EXACT_FLOAT = 2**53

_NUMBER = r"^[-+−]?[\d.,]*\d(e[-+]?\d+)?( ?[a-z]{1,2})?$"
"""A number in lower case, perhaps with a unit after it."""
_NOT_A_NUMBER = ("NaN", "nan", "NAN")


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
        options: The user's, which have a `where`.
        names: The position of each name by which the condition may call a column.

    Attributes:
        columns: The columns that `keeps` needs in a block.
    """

    def __init__(
        self, description: FileDescription, options: ForReading, names: Mapping[str, int]
    ) -> None:
        from pedfd_jax.read.where.syntax import (
            column_names,
            parse_where,
            to_polars,
            with_numbers_unquoted,
        )
        from pedfd_jax.read.where.times import TimeRewriter

        assert options.where is not None
        self._where = options.where
        self._table = description.table
        self._file = description.table.name

        tree = parse_where(self._where)
        keys = {name: _key(name) for name in column_names(tree)}
        self.columns = {key: self._request(name, names) for name, key in keys.items()}
        self._condition = to_polars(tree)
        self._types: dict[str, Any] = dict.fromkeys(keys, pl.String)
        """The type as which each of the file's own columns is compared."""
        self._times: dict[str, Callable[[RowBlock], pl.Series]] = {}
        """What makes each column that stands in for a column of times."""

        with closing(self._blocks(_ROWS_TO_CHOOSE_TYPES)) as blocks:  # type: ignore[type-var]
            block = next(blocks, None)
        if block is None:
            return
        to_try = {name: _types_to_try(block, key) for name, key in keys.items()}
        of_numbers = [name for name, types in to_try.items() if types[0].is_numeric()]
        rewriter = TimeRewriter(keys, block, lambda: self._blocks(_SEARCH_BLOCK_ROWS), options)
        tree = with_numbers_unquoted(rewriter.rewritten(tree, of_numbers), of_numbers)
        self._condition = to_polars(tree)
        self._times = rewriter.readers
        still_named = [name for name in column_names(tree) if name not in self._times]
        self._choose_types(block, {name: to_try[name] for name in still_named})
        for name, dtype in self._types.items():
            key = _key(name)
            if dtype == pl.Float64 and self._as_type(block, name).dtype == pl.Float64:
                self.columns[key] = self.columns[key]._replace(expect="number")

    def keeps(self, block: RowBlock) -> pl.Series:
        """Which rows of a block meet the condition.

        As in SQL, a row is not kept if a missing value leaves the condition open. NaN is missing.
        """
        columns = {name: self._as_type(block, name) for name in self._types}
        columns |= {name: read(block) for name, read in self._times.items()}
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
        blocks = self._table.blocks(self.columns, [], rows)
        with closing(blocks):  # type: ignore[type-var]
            yield from (block for block in blocks if block.data.height)

    def _request(self, name: str, names: Mapping[str, int]) -> ColumnRequest:
        try:
            position = position_of(name, names, self._file, "where")
        except InputError as error:
            advice = f"Text goes in straight single quotes, as in {example()}."
            raise InputError(f"{error} {advice}") from error
        return ColumnRequest(position, "text", optional=True)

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
