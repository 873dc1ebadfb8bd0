"""`--where`: a SQL condition on each row's own columns."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import polars as pl

from pedfd_jax.errors import InputError, as_typed, suggestion
from pedfd_jax.read.tables.table import Block, Column
from pedfd_jax.read.tables.values import MISSING, numbers, text

_EXAMPLE = as_typed("--where", "kind = 'pedestrian' AND z < 2")
_TOKEN = re.compile(
    r"""\s+|(?<![\w'])'(?:[^']|'')*'|(?<![\w"])"(?:[^"]|"")+"|\w+|(?!--|/\*|//)[-+*/%<>=!~|:(),.]"""
)
"""No comments and no other kinds of quotes, so that Polars cannot take for code what we take for
text."""
_QUERY = re.compile(r'\bselect\b|\( (from|with|values|table) (?![=<>!]|i[ns] )|\bread_\w*"? \(')
_OTHER_ROWS = re.compile(
    r"\b(avg|count|sum|min|max|median|first\w*|last\w*|(stdd?ev|var|covar|quantile)\w*|corr|\w+_agg"
    r"|over|columns) \("
)
_KEYWORDS = {"and", "or", "not", "in", "is", "as", "case", "end", "null", "true", "false", "from"}
_KEYWORDS |= {"select", "table", "with", "values", "user", "interval", "like", "between"}
_ISO_DAY = r"\d{4}-\d\d-\d\d"
_YEAR_LAST = re.compile(r"\d\d?([-/. ])(\d\d?|[^\W\d]{3,})\1(\d{4}|\d\d)\b")
_MAX_LENGTH = 4000
_MAX_TYPINGS = 256


def sql_name(name: str) -> str:
    """A column's name, as a condition must spell it."""
    if re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) and name.lower() not in _KEYWORDS:
        return name
    return '"' + name.replace('"', '""') + '"'


def sql_text(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0].rstrip(".")


def parse_where(where: object) -> pl.Expr:
    """Polars opens the files of a subquery while it parses, so queries are refused before that."""
    if not isinstance(where, str) or not where.strip() or len(where) > _MAX_LENGTH:
        raise InputError(
            f"where takes a condition of up to {_MAX_LENGTH:,} letters, as in {_EXAMPLE}."
        )
    if rest := _TOKEN.sub("", where):
        raise InputError(
            f"--where {where!r} cannot have {rest[0]!r} there. Put text in straight single quotes "
            f"and a column's name, if it has signs or spaces, in double quotes, as in {_EXAMPLE}."
        )
    tokens = [token for token in _TOKEN.findall(where.lower()) if token.strip()]
    code = " ".join(t if t[0] not in "'\"" or t.startswith('"read_') else "_" for t in tokens)
    if _QUERY.search(code) or _OTHER_ROWS.search(code):
        raise InputError(
            f"--where {where!r} must decide each row by that row alone. It takes no query, no "
            f"other file and no sum over rows. Give a condition, as in {_EXAMPLE}."
        )
    try:
        return pl.sql_expr(where)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(
            f"--where {where!r} is no SQL condition: {_first_line(error)}. Write it as {_EXAMPLE}."
        ) from error


def position_of(name: str, names: Mapping[str, int], file: str, option: str) -> int:
    """Of the column that an option names, in any case if that leaves no doubt."""
    if name in names:
        return names[name]
    alike = {at for known, at in names.items() if known.strip().lower() == name.strip().lower()}
    if len(alike) != 1:
        raise InputError(f"{file} has no column {name!r} for {option}. {suggestion(name, names)}")
    return alike.pop()


def _types_to_try(block: Block, key: str) -> list[Any]:
    """What a column may be compared as, the likeliest first."""
    stored = block.data[key].dtype
    if stored != pl.String:
        return [stored] if stored.is_nested() else [stored, pl.String]
    words = text(block, key).str.to_lowercase().drop_nulls()
    words = words.filter(~words.is_in(list(MISSING)))
    if words.len() and words.is_in(["true", "false"]).all():
        return [pl.Boolean, pl.String]
    if words.str.contains(r"^[-+−]?[\d.,]*\d(e[-+]?\d+)?( ?[a-z]{1,2})?$").all():
        return [pl.Float64, pl.String]
    return [pl.String]


def _typed(block: Block, key: str, dtype: Any) -> pl.Series:
    if dtype == pl.String:
        return text(block, key)
    if block.data[key].dtype != pl.String:
        return block.data[key]
    if dtype == pl.Boolean:
        return text(block, key).str.to_lowercase() == "true"
    whole = text(block, key).cast(pl.Int64, strict=False)
    if (whole.abs() > 2**53).any():  # a long id, which a float would round
        return whole
    return numbers(block, key).fill_nan(None)


class RowFilter:
    """A condition, bound to a table's columns. Each has one type, whatever a block holds."""

    def __init__(
        self,
        where: str,
        names: Mapping[str, int],
        file: str,
        first_block: Callable[[Mapping[str, Column]], Block | None],
    ) -> None:
        self._where, self._file, self._condition = where, file, parse_where(where)
        self._keys = {name: repr(name) for name in self._condition.meta.root_names()}
        try:
            self.columns = {
                key: Column(position_of(name, names, file, "--where"), "text", optional=True)
                for name, key in self._keys.items()
            }
        except InputError as error:
            raise InputError(f"{error} Text goes in single quotes, as in {_EXAMPLE}.") from error
        if not self.columns:
            raise InputError(f"--where {where!r} names no column. Write it as {_EXAMPLE}.")
        self._types: Sequence[Any] = [pl.String] * len(self.columns)
        if (block := first_block(self.columns)) is not None:
            self._choose_types(block)
            for (name, key), dtype in zip(self._keys.items(), self._types, strict=True):
                if dtype == pl.String:
                    self._fit_dates(name, text(block, key).drop_nulls().first())

    def _fit_dates(self, name: str, example: Any) -> None:
        """Dates in text are compared letter by letter, so both sides must be spelt alike."""
        if iso := re.match(rf"{_ISO_DAY}([T ])\d", example or ""):
            alike = re.sub(rf"('{_ISO_DAY})[T ](?=\d)", rf"\1{iso[1]}", self._where)
            self._condition = parse_where(alike)
            return
        ordered = rf'(?<!\w){re.escape(name)}"?\s*(<(?!>)|>|(not\s+)?between\b)'
        day = _YEAR_LAST.match(example or "")
        if day and re.search(ordered, self._where, re.IGNORECASE):
            one_day = f"{sql_name(name)} LIKE {sql_text(day[0] + '%')}"
            raise InputError(
                f"{self._file}: --where compares dates such as {example[:40]!r} as text, which "
                "is not their order in time. Pick a day by its spelling, as in "
                f"{as_typed('--where', one_day)}."
            )

    def _choose_types(self, block: Block) -> None:
        """The first that the condition can work with: `id = 7` and `id = '7'` are both right."""
        typings = itertools.product(*(_types_to_try(block, key) for key in self.columns))
        errors = []
        for types in itertools.islice(typings, _MAX_TYPINGS):
            self._types = types
            try:
                self.keeps(block)
            except InputError as error:
                errors.append(error)
                continue
            for (key, column), dtype in zip(self.columns.items(), types, strict=True):
                if dtype == pl.Float64 and _typed(block, key, dtype).dtype == pl.Float64:
                    self.columns[key] = column._replace(expect="number")
            return
        raise errors[0]

    def keeps(self, block: Block) -> pl.Series:
        """As in SQL, a row is not kept if a missing value leaves the condition open."""
        typed = zip(self._keys.items(), self._types, strict=True)
        data = pl.DataFrame({name: _typed(block, key, dtype) for (name, key), dtype in typed})
        try:
            kept = data.select(self._condition).to_series()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise InputError(
                f"{self._file}: --where {self._where!r} does not fit its columns: "
                f"{_first_line(error)}. Text goes in single quotes, and numbers in none."
            ) from error
        if kept.dtype != pl.Boolean or len(kept) != data.height:
            raise InputError(
                f"{self._file}: --where {self._where!r} is not true or false of each row. "
                f"Compare with something, as in {_EXAMPLE}."
            )
        return kept.fill_null(False)
