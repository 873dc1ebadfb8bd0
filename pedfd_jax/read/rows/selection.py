"""Which of a table's rows are wanted.

A row is left out if
- it belongs to another part of a file that the option `split_by` makes several runs of,
- it does not meet the option `where`,
- its format says that it is not of a person on foot, or
- it is a detection that no track has claimed.

All but the first kind are counted by their reason, so that the user can be told.
"""

import re
from collections import Counter
from dataclasses import replace

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.notes import (
    Phrase,
)
from pedfd_jax.options import hint
from pedfd_jax.read.description import FILE_COLUMN, FileDescription
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.row_filter import RowFilter, position_of
from pedfd_jax.read.tables.table import ColumnRequest, RowBlock
from pedfd_jax.read.tables.values import labels, plain_label, text

MAX_PARTS = 10_000
FILTERED = "not meeting --where"
"""The reason for rows that `where` drops. It is a key of `summary["left_out"]`, so it is spelt in
one way for every reader."""
_UNTRACKED = "detections with no track (id -1 or empty)"
_UNTRACKED_IDS = ["-1", "-1.0", "-1,0", "NaN", "nan", "NA", "N/A", "#N/A", "None", "null", "NULL"]
_PART_KEY = "split-by"
"""What the column that `split_by` names is called in a block."""
_SPLIT_BLOCK_ROWS = 2**19


class RowSelection:
    """Applies `split_by`, `where` and the format's rules to each block.

    Attributes:
        columns: The columns that `wanted` needs in a block.
    """

    def __init__(self, description: FileDescription, options: ReadOptions) -> None:
        self._description = description
        self._part = options.part
        self._filter = None
        self.columns = dict(description.extra_columns)

        names = names_for_options(description, options)
        file = description.table.name
        if options.split_by is not None:
            position = position_of(options.split_by, names, file, "split_by")
            self.columns[_PART_KEY] = ColumnRequest(position, "text")
        if options.where is not None:
            self._filter = RowFilter(description, options, names)
            self.columns |= self._filter.columns
        in_filter = self._filter.columns.values() if self._filter else []
        filtered = {column.position for column in in_filter}
        self._rules = [rule for rule in description.leave_out if rule.column not in filtered]

    def wanted(self, block: RowBlock, left_out: Counter[str]) -> RowBlock:
        """The wanted rows of a block. The others are counted in `left_out`."""
        if self._part is not None:
            part = plain_label(self._part, block.table.decimal_comma)
            block = block.filter(labels(block, _PART_KEY).fill_null("") == part)
        if self._filter is not None:
            block = _leave_out(block, ~self._filter.keeps(block), FILTERED, left_out)
        for rule in self._rules:
            unwanted = block.data.select(rule.condition.fill_null(False)).to_series()
            block = _leave_out(block, unwanted, rule.reason, left_out)
        return block

    def advice(self, left_out: Counter[str]) -> list[Phrase]:
        """Sentences on how to keep the rows that the format's rules have left out."""
        return [rule.advice for rule in self._rules if rule.advice and left_out[rule.reason]]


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


def find_parts(description: FileDescription, options: ReadOptions) -> list[ReadOptions]:
    """The options for each run that `split_by` makes, in the order of their first rows."""
    if options.split_by is None:
        return [options]
    file = description.table.name
    selection = RowSelection(description, options)
    # With another column beside it, a row whose value is empty is not taken for an empty row.
    columns = {"first": ColumnRequest(0, "whole", optional=True), **selection.columns}
    parts: dict[str, str] = {}  # for each value, its shortest spelling, which names the run
    for block in description.table.blocks(columns, [], _SPLIT_BLOCK_ROWS):
        wanted = selection.wanted(block, Counter())
        for spelling in text(wanted, _PART_KEY).fill_null("").unique(maintain_order=True):
            value = plain_label(spelling, description.table.decimal_comma)
            parts[value] = min(parts.get(value, spelling), spelling, key=len)
        if len(parts) > MAX_PARTS:
            raise InputError(
                f"{file}: {hint('split_by', options.split_by)} would make over "
                f"{MAX_PARTS:,} runs, the limit. Name the column that tells recordings apart."
            )
    if not parts:
        raise InputError(f"{file} has no rows to split. Check {hint('where')}.")
    return [replace(options, part=part) for part in parts.values()]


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
