"""The option `where`: a SQL condition that says which rows of a file are read.

For example, "kind = 'pedestrian' AND z < 2". Polars evaluates the condition. This file makes sure
that it can do nothing but judge each row by that row's own values, and that it means the same for
a text file, whose columns have no types, as for Parquet.
"""

import itertools
import re
from collections.abc import Callable, Mapping
from typing import Any

import polars as pl

from pedfd_jax.errors import InputError, suggestion
from pedfd_jax.options import hint
from pedfd_jax.read.tables.table import ColumnRequest, RowBlock
from pedfd_jax.read.tables.values import MISSING, numbers, text

_MAX_LENGTH = 4000
_MAX_TYPE_COMBINATIONS = 256
_LARGEST_EXACT_FLOAT = 2**53
_POLARS_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)

_TOKEN = re.compile(
    r"\s+"
    r"|(?<![\w'])'(?:[^']|'')*'"  # text, in single quotes
    r'|(?<![\w"])"(?:[^"]|"")+"'  # a column's name, in double quotes
    r"|\w+"  # a word or digits
    r"|(?!--|/\*|//)[-+*/%<>=!~|:(),.]"  # a sign that does not begin a comment
)
"""All that a condition may be made of. There are no comments and no other kinds of quotes, so that
Polars cannot take for code what we take for text."""
_QUERY = re.compile(
    r"\bselect\b"
    r"|\( (from|with|values|table) (?![=<>!]|i[ns] )"  # unless the word is a column's name
    r'|\bread_\w*"? \('  # a function that opens a file
)
_FUNCTION_OF_MANY_ROWS = re.compile(
    r"\b(avg|count|sum|min|max|median|first\w*|last\w*|(stdd?ev|var|covar|quantile)\w*|corr|\w+_agg"
    r"|over|columns) \("
)
_KEYWORDS = {"and", "or", "not", "in", "is", "as", "case", "end", "null", "true", "false", "from"}
_KEYWORDS |= {"select", "table", "with", "values", "user", "interval", "like", "between"}

_NUMBER = r"^[-+−]?[\d.,]*\d(e[-+]?\d+)?( ?[a-z]{1,2})?$"
"""A number in lower case, perhaps with a unit after it."""
_ISO_DAY = r"\d{4}-\d\d-\d\d"
_DAY_WITH_YEAR_LAST = re.compile(r"\d\d?([-/. ])(\d\d?|[^\W\d]{3,})\1(\d{4}|\d\d)\b")


def sql_name(name: str) -> str:
    """A column's name as a condition must spell it: in double quotes, unless it is a plain word."""
    if re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) and name.lower() not in _KEYWORDS:
        return name
    return '"' + name.replace('"', '""') + '"'


def sql_text(value: str) -> str:
    """Text as a condition must spell it, in single quotes."""
    return "'" + value.replace("'", "''") + "'"


def parse_where(where: object) -> pl.Expr:
    """Check a condition, and give it as an expression of Polars.

    Polars opens the files of a subquery while it parses, so queries are refused before that.
    """
    if not isinstance(where, str) or not where.strip() or len(where) > _MAX_LENGTH:
        raise InputError(
            f"where takes a condition of up to {_MAX_LENGTH:,} letters, as in {_example()}."
        )
    not_allowed = _TOKEN.sub("", where)
    if not_allowed:
        raise InputError(
            f"{hint('where', where)} cannot have {not_allowed[0]!r} there. Put text in straight "
            "single quotes and a column's name, if it has signs or spaces, in double quotes, "
            f"as in {_example()}."
        )
    code = _without_quoted_text(where)
    if _QUERY.search(code) or _FUNCTION_OF_MANY_ROWS.search(code):
        raise InputError(
            f"{hint('where', where)} must decide each row by that row alone. It takes no query, no "
            f"other file and no sum over rows. Give a condition, as in {_example()}."
        )
    try:
        return pl.sql_expr(where)
    except _POLARS_ERRORS as error:
        raise InputError(
            f"{hint('where', where)} is no SQL condition: {_first_line(error)}. "
            f"Write it as {_example()}."
        ) from error


def _without_quoted_text(where: str) -> str:
    """The tokens in lower case, one space apart, and with "_" for all that is in quotes."""
    tokens = []
    for token in _TOKEN.findall(where.lower()):
        if token.isspace():
            continue
        # A quoted name such as "read_csv" still calls that function, so it is not replaced.
        is_harmless = token.startswith(("'", '"')) and not token.startswith('"read_')
        tokens.append("_" if is_harmless else token)
    return " ".join(tokens)


def _example() -> str:
    return hint("where", "kind = 'pedestrian' AND z < 2")


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0].rstrip(".")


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
        where: The condition.
        names: The position of each name by which the condition may call a column.
        file: The file's name, for messages.
        first_block: Reads the given columns in the table's first rows, if it has any.

    Attributes:
        columns: The columns that `keeps` needs in a block.
    """

    def __init__(
        self,
        where: str,
        names: Mapping[str, int],
        file: str,
        first_block: Callable[[Mapping[str, ColumnRequest]], RowBlock | None],
    ) -> None:
        self._where = where
        self._file = file
        self._condition = parse_where(where)
        self._types: dict[str, Any] = dict.fromkeys(self._condition.meta.root_names(), pl.String)
        """For each column that the condition names, the type as which it is compared."""
        if not self._types:
            raise InputError(f"{hint('where', where)} names no column. Write it as {_example()}.")

        self.columns: dict[str, ColumnRequest] = {}
        for name in self._types:
            try:
                position = position_of(name, names, file, "where")
            except InputError as error:
                advice = f"Text goes in single quotes, as in {_example()}."
                raise InputError(f"{error} {advice}") from error
            self.columns[_key(name)] = ColumnRequest(position, "text", optional=True)

        block = first_block(self.columns)
        if block is None:
            return
        self._choose_types(block)
        for name, dtype in self._types.items():
            key = _key(name)
            if dtype == pl.String:
                self._adapt_to_dates(name, text(block, key).drop_nulls().first())
            elif dtype == pl.Float64 and _as_type(block, key, dtype).dtype == pl.Float64:
                self.columns[key] = self.columns[key]._replace(expect="number")

    def keeps(self, block: RowBlock) -> pl.Series:
        """Which rows of a block meet the condition.

        As in SQL, a row is not kept if a missing value leaves the condition open.
        """
        data = pl.DataFrame(
            {name: _as_type(block, _key(name), dtype) for name, dtype in self._types.items()}
        )
        try:
            kept = data.select(self._condition).to_series()
        except _POLARS_ERRORS as error:
            raise InputError(
                f"{self._file}: {hint('where', self._where)} does not fit its columns: "
                f"{_first_line(error)}. Text goes in single quotes, and numbers in none."
            ) from error
        if kept.dtype != pl.Boolean or len(kept) != data.height:
            raise InputError(
                f"{self._file}: {hint('where', self._where)} is not true or false of each row. "
                f"Compare with something, as in {_example()}."
            )
        return kept.fill_null(False)

    def _choose_types(self, block: RowBlock) -> None:
        """Take the first types with which the condition works: `id = 7` and `id = '7'` both do."""
        names = list(self._types)
        combinations = itertools.product(*(_types_to_try(block, _key(name)) for name in names))
        errors = []
        for types in itertools.islice(combinations, _MAX_TYPE_COMBINATIONS):
            self._types = dict(zip(names, types, strict=True))
            try:
                self.keeps(block)
            except InputError as error:
                errors.append(error)
            else:
                return
        raise errors[0]

    def _adapt_to_dates(self, name: str, first_value: Any) -> None:
        """Dates in a column of text are compared letter by letter, which takes some care."""
        first_value = first_value or ""
        iso_date = re.match(rf"{_ISO_DAY}(?P<separator>[T ])\d", first_value)
        if iso_date:
            # Both sides must have the same letter, a T or a space, between the day and the time.
            respelt = re.sub(
                rf"('{_ISO_DAY})[T ](?=\d)", rf"\1{iso_date['separator']}", self._where
            )
            self._condition = parse_where(respelt)
            return

        day = _DAY_WITH_YEAR_LAST.match(first_value)
        compared_by_order = rf'(?<!\w){re.escape(name)}"?\s*(<(?!>)|>|(not\s+)?between\b)'
        if day and re.search(compared_by_order, self._where, re.IGNORECASE):
            one_day = f"{sql_name(name)} LIKE {sql_text(day[0] + '%')}"
            raise InputError(
                f"{self._file}: {hint('where')} compares dates such as {first_value[:40]!r} as "
                "text, which is not their order in time. Pick a day by its spelling, as in "
                f"{hint('where', one_day)}."
            )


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


def _as_type(block: RowBlock, key: str, dtype: Any) -> pl.Series:
    """A column's values, as one of the types from `_types_to_try`."""
    if dtype == pl.String:
        return text(block, key)
    if block.data[key].dtype != pl.String:
        return block.data[key]
    if dtype == pl.Boolean:
        return text(block, key).str.to_lowercase() == "true"
    whole = text(block, key).cast(pl.Int64, strict=False)
    if (whole.abs() > _LARGEST_EXACT_FLOAT).any():  # a long id, which a float would round
        return whole
    return numbers(block, key).fill_nan(None)
