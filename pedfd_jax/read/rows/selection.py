"""Which of a table's rows are wanted: those of people on foot, of this run, that pass `--where`."""

import re
from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.description import Recognised
from pedfd_jax.read.row_filter import RowFilter, position_of
from pedfd_jax.read.tables.table import Block, Column
from pedfd_jax.read.tables.values import text

MAX_PARTS = 10_000
FILE_COLUMN = "file"
"""Joined files have this further column, with each row's file."""
FILTERED = "not meeting --where"
_PART = "split-by"
_NO_TRACK = ["-1", "-1.0", "-1,0", "NaN", "nan", "NA", "N/A", "#N/A", "None", "null", "NULL"]
_TYPING_ROWS = 5_000


def own_names(found: Recognised, options: ReadOptions) -> dict[str, int]:
    """Each name by which an option may call a column, with its position. The usual come first."""
    table = found.table
    headers = [] if found.guessed else [found.header, table.names]
    if table.names and found.header and len(table.names) == table.width - found.joined:
        headers.reverse()  # the file's own words, where a format has others for them
    if isinstance(options.columns, list):
        headers.append(options.columns)
    names: dict[str, int] = {}
    for header in headers:
        for at, name in enumerate((header or [])[: table.width - found.joined]):
            if name not in ("", "_"):
                names.setdefault(name, at)
    for name, at in list(names.items()):  # "p" for JSON's "track.p"
        if nested := re.fullmatch(r"(?:\w+\.)+([A-Za-z]\w*)", name):
            names.setdefault(nested[1], at)
    if found.joined:
        names.setdefault(FILE_COLUMN, table.width - 1)
    unnamed = sorted(set(range(table.width)) - set(names.values()))
    numbered = unnamed if table.names and not found.guessed else range(table.width)
    return names | {f"column_{at + 1}": at for at in numbered}


def _part_column(found: Recognised, options: ReadOptions) -> dict[str, Column]:
    if options.split_by is None:
        return {}
    names = own_names(found, options)
    at = position_of(options.split_by, names, found.table.name, "--split-by")
    return {_PART: Column(at, "text")}


def _untracked(ids: pl.Series) -> pl.Series | None:
    """Which detections no track has claimed; None if it is plain that there are none."""
    if not ids.dtype.is_numeric():
        return ids.is_null() | ids.is_in(_NO_TRACK)
    if ids.dtype.is_float():
        return (ids.is_nan() | (ids == -1)).fill_null(True)
    if not ids.has_nulls() and not (ids.min() or 0) < 0:  # type: ignore[operator]
        return None
    return (ids == -1).fill_null(True)


class Selection:
    """Drops the other rows from each block, and counts them by their reason."""

    def __init__(self, found: Recognised, options: ReadOptions) -> None:
        self._found, self._part = found, options.part
        self.columns = {**found.extra, **_part_column(found, options)}
        """What `wanted` needs of a block."""
        self._filter = None
        if options.where is not None:
            names = own_names(found, options)
            self._filter = RowFilter(options.where, names, found.table.name, self._first_block)
            self.columns |= self._filter.columns

    def _first_block(self, columns: Mapping[str, Column]) -> Block | None:
        blocks = self._found.table.blocks(columns, [], _TYPING_ROWS)
        with closing(blocks):  # type: ignore[type-var]
            return next((block for block in blocks if block.data.height), None)

    def wanted(self, block: Block, left_out: Counter[str]) -> Block:
        if self._part is not None:
            block = block.filter(text(block, _PART).fill_null("") == self._part)
        if self._filter is not None:
            block = _without(block, ~self._filter.keeps(block), FILTERED, left_out)
        for rule in self._found.left_out:
            unwanted = block.data.select(rule.rows.fill_null(False)).to_series()
            block = _without(block, unwanted, rule.what, left_out)
        return block


def _without(block: Block, unwanted: pl.Series, reason: str, left_out: Counter[str]) -> Block:
    if not (count := int(unwanted.sum())):
        return block
    left_out[reason] += count
    return block.filter(~unwanted)


def tracked(block: Block, left_out: Counter[str]) -> Block:
    """Without the detections that have no track. Ids that are no numbers become trimmed text."""
    if not block.data["id"].dtype.is_numeric():
        block = replace(block, data=block.data.with_columns(text(block, "id")))
    if (unwanted := _untracked(block.data["id"])) is None:
        return block
    return _without(block, unwanted, "detections with no track (id -1 or empty)", left_out)


def find_parts(found: Recognised, options: ReadOptions) -> list[ReadOptions]:
    """The options for each run that `split_by` makes, in the order of their first rows."""
    if options.split_by is None:
        return [options]
    selection, values = Selection(found, options), dict[str, None]()
    # With another column beside it, a row whose value is empty is not taken for an empty row.
    columns = {"first": Column(0, "whole", optional=True), **selection.columns}
    for block in found.table.blocks(columns, [], 2**19):
        parts = text(selection.wanted(block, Counter()), _PART).fill_null("")
        values |= dict.fromkeys(parts.unique(maintain_order=True))
        if len(values) > MAX_PARTS:
            raise InputError(
                f"{found.table.name}: --split-by {options.split_by} would make over "
                f"{MAX_PARTS:,} runs, the limit. Name the column that tells recordings apart."
            )
    if not values:
        raise InputError(f"{found.table.name} has no rows to split. Check --where.")
    return [replace(options, part=value) for value in values]
