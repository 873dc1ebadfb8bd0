"""Which of a table's rows are wanted.

A row is left out if
- it does not meet the option `where`,
- its format says that it is not of a person on foot, or
- it is a detection that no track has claimed.

They are counted by their reason, so that the user can be told.
"""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import polars as pl

from pedfd_jax.notes import (
    Phrase,
)
from pedfd_jax.read.description import FILE_COLUMN, FileDescription
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.row_filter import RowFilter, position_of
from pedfd_jax.read.tables.table import ColumnRequest, RowBlock
from pedfd_jax.read.tables.values import text

FILTERED = "not meeting --where"
"""The reason for rows that `where` drops. It is a key of `summary["left_out"]`, so it is spelt in
one way for every reader."""
_UNTRACKED = "detections with no track (id -1 or empty)"
_UNTRACKED_IDS = ["-1", "-1.0", "-1,0", "NaN", "nan", "NA", "N/A", "#N/A", "None", "null", "NULL"]


class RowSelection:
    """Applies `where` and the format's rules to each block.

    Attributes:
        columns: The columns that `wanted` needs in a block, and those of `split_by`.
        split_by: For each column that this option names, what it is called in a block.
    """

    def __init__(self, description: FileDescription, options: ReadOptions) -> None:
        self._description = description
        self._filter = None
        self.columns = dict(description.extra_columns)

        names = names_for_options(description, options)
        file = description.table.name
        self.split_by = {name: f"split-by {name}" for name in _split_names(options, names)}
        for name, key in self.split_by.items():
            self.columns[key] = ColumnRequest(position_of(name, names, file, "split_by"), "text")
        if options.where is not None:
            self._filter = RowFilter(description, options, names)
            self.columns |= self._filter.columns
        in_filter = self._filter.columns.values() if self._filter else []
        filtered = {column.position for column in in_filter}
        self._rules = [rule for rule in description.leave_out if rule.column not in filtered]

    def wanted(self, block: RowBlock, left_out: Counter[str]) -> RowBlock:
        """The wanted rows of a block. The others are counted in `left_out`."""
        if self._filter is not None:
            block = _leave_out(block, ~self._filter.keeps(block), FILTERED, left_out)
        for rule in self._rules:
            unwanted = block.data.select(rule.condition.fill_null(False)).to_series()
            block = _leave_out(block, unwanted, rule.reason, left_out)
        return block

    def advice(self, left_out: Counter[str]) -> list[Phrase]:
        """Sentences on how to keep the rows that the format's rules have left out."""
        return [rule.advice for rule in self._rules if rule.advice and left_out[rule.reason]]


def _split_names(options: ReadOptions, known: Collection[str]) -> list[str]:
    """The columns of `split_by`. Commas part them, unless the file has a column of that name."""
    given = options.split_by
    if not isinstance(given, str):
        return given or []
    is_one_name = given.strip().lower() in (name.strip().lower() for name in known)
    return [given] if is_one_name else [name.strip() for name in given.split(",")]


def _leave_out(
    block: RowBlock, unwanted: pl.Series, reason: str, left_out: Counter[str]
) -> RowBlock:
    count = int(unwanted.sum())
    if count == 0:
        return block
    left_out[reason] += count
    return block.filter(~unwanted)


def without_untracked(block: RowBlock, left_out: Counter[str]) -> RowBlock:
    """A block without the detections that have no track, which are counted in `left_out`.

    Ids that are not numbers also become trimmed text.
    """
    ids = block.data["id"]
    if not ids.dtype.is_numeric():
        ids = text(block, "id")
        block = replace(block, data=block.data.with_columns(ids))
        untracked = ids.is_null() | ids.is_in(_UNTRACKED_IDS)
    elif ids.dtype.is_float():
        untracked = (ids.is_nan() | (ids == -1)).fill_null(True)
    elif ids.has_nulls() or (ids.min() or 0) < 0:  # type: ignore[operator]
        untracked = (ids == -1).fill_null(True)
    else:
        return block  # the usual case, which needs no mask
    return _leave_out(block, untracked, _UNTRACKED, left_out)


def names_for_options(description: FileDescription, options: ReadOptions) -> dict[str, int]:
    """Each name by which `where` or `split_by` may call a column, with the column's position.

    A column may have several names. The one that a message should use comes first.
    """
    table = description.table
    names: dict[str, int] = {}
    for header in _headers(description, options):
        for position, name in enumerate(header[: description.own_width]):
            if name not in ("", "_"):
                names.setdefault(name, position)

    for name, position in list(names.items()):
        nested = re.fullmatch(r"(?:\w+\.)+(?P<last>[A-Za-z]\w*)", name)
        if nested:  # JSON's "track.p" may be called "p"
            names.setdefault(nested["last"], position)
    if description.joined:
        names.setdefault(FILE_COLUMN, table.width - 1)

    # "column_5" is the fifth column, if it has no name or the file has no header.
    has_header = table.names and not description.guessed
    named = set(names.values())
    for position in range(table.width):
        if not has_header or position not in named:
            names[f"column_{position + 1}"] = position
    return names


def _headers(description: FileDescription, options: ReadOptions) -> list[list[str]]:
    """The lists of names that the file, its format and the user give, the preferred one first."""
    headers = []
    if not description.guessed:
        in_file = description.table.names or []
        from_format = description.header or []
        names_every_column = len(in_file) == description.own_width
        headers = [in_file, from_format] if names_every_column else [from_format, in_file]
    if isinstance(options.columns, list):
        headers.append(options.columns)
    return headers
