"""Turns a block of lines into columns, in a fast way or in a careful way.

A block is regular if each of its lines is one row, with every field in its place. If its wanted
fields are plain numbers, the loop in `plain_numbers.py` parses it, and otherwise Polars does. Both
are fast. Any other block is gone through line by line in Python. That skips comments and blank
lines, and can name the line that has a fault.
"""

import csv
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.table import SHOWN_CHARACTERS, ColumnRequest
from pedfd_jax.read.tables.text.dialect import Dialect
from pedfd_jax.read.tables.text.encoding import LINE_PADDING, MAX_LINE_BYTES
from pedfd_jax.read.tables.text.fields import (
    SPACES,
    has_open_quote,
    is_number,
    mostly_numbers,
    split_fields,
)

_ColumnTypes = Mapping[int, type[pl.DataType]]
"""The type that Polars is asked to give each wanted column, by the column's position."""

_POLARS_TYPES = {"whole": pl.Int64, "number": pl.Float64, "text": pl.String}
_CODE_FENCE = "```"
"""It stands around text that was copied from a web page."""
_CACHE_BYTES = 2**18
"""A piece of this size fits the processor's cache."""


class BlockParser:
    """Parses the blocks of one file. It remembers what did not work, and does not try it again.

    Args:
        name: The file's name, for messages.
        dialect: Its layout.
        columns: The columns to read, by the names that they shall have.
    """

    def __init__(self, name: str, dialect: Dialect, columns: Mapping[str, ColumnRequest]) -> None:
        rows_begin_with_names = ColumnRequest(position=0, expect="text") in columns.values()
        if rows_begin_with_names:  # then "#2" may be a name, and no comment
            dialect = replace(dialect, comment_marks=())
        self._name = name
        self._dialect = dialect
        self._columns = columns
        self._types_to_try = _types_from_strict_to_lenient(columns)
        self._has_aligned_columns = False
        """Whether the last block had runs of spaces between its fields."""
        self.commented_rows = sum(1 for line in dialect.preamble if self._is_commented_row(line))
        """How many lines were skipped as comments, but look like rows."""

    # The fast way.

    def parse_regular(self, data: bytes) -> pl.DataFrame | None:
        """The rows of a regular block, or None for any other. Two threads may call this at once."""
        parsed = self._parse_plain_numbers(data)
        if parsed is not None:
            return parsed
        if not self._has_aligned_columns:
            parsed = self._parse_with_polars(data)
            if parsed is not None:
                return parsed
        if self._dialect.separator != SPACES or b'"' in data:
            return None
        parsed = self._parse_with_polars(_with_single_spaces(data))
        self._has_aligned_columns = parsed is not None
        return parsed

    def _parse_plain_numbers(self, data: bytes) -> pl.DataFrame | None:
        """The rows, or None unless every wanted field is a plain number."""
        types = self._types_to_try[0]
        if pl.String in types.values() or self._has_doubtful_point(data, types):
            return None
        from pedfd_jax.read.tables.text import plain_numbers  # late, since it loads Numba

        by_position = plain_numbers.parse_plain_numbers(data, self._dialect, types)
        if by_position is None:
            return None
        return pl.DataFrame(
            [
                pl.Series(name, by_position[column.position])
                for name, column in self._columns.items()
            ]
        )

    def _has_doubtful_point(self, data: bytes, types: _ColumnTypes) -> bool:
        """Beside decimal commas, a point may mark decimals or thousands. `values.py` settles it."""
        return self._dialect.decimal_comma and b"." in data and pl.Float64 in types.values()

    def _parse_with_polars(self, data: bytes) -> pl.DataFrame | None:
        """The rows, or None unless it is sure that Polars has read each line as one whole row."""
        dialect = self._dialect
        if self._has_comment(data):
            return None
        separators = _count_character(data, dialect.separator)
        separators_per_row = dialect.width - 1
        if separators % max(separators_per_row, 1) != 0:
            return None

        types_to_try = self._types_to_try  # the other thread may replace the attribute meanwhile
        for types in types_to_try:
            parsed = self._read_csv(data, types)
            if parsed is not None:
                break
        else:
            return None

        # Polars fills up a short row in silence, and reads a quoted field over several lines.
        if separators != parsed.height * separators_per_row:
            return None
        if b'"' in data and _count_character(data, "\n") != parsed.height:
            return None
        # It splits at single spaces only, and takes two in a row for an empty field.
        if dialect.separator == SPACES and (b"\t" in data or any(parsed.null_count().row(0))):
            return None
        # If all is read as text, a header that comes again passes for a row.
        all_read_as_text = types is types_to_try[-1]
        if all_read_as_text and any(line.encode() in data for line in dialect.repeated_lines):
            return None

        if types is not types_to_try[0]:
            self._types_to_try = types_to_try[1:]
        renamed = [
            parsed[str(column.position)].alias(name) for name, column in self._columns.items()
        ]
        return pl.DataFrame(renamed)

    def _has_comment(self, data: bytes) -> bool:
        for mark in self._dialect.comment_marks:
            mark_bytes = mark.encode()
            if mark_bytes[:1] not in data:  # the search for a single byte is much the fastest
                continue
            if data.startswith(mark_bytes) or b"\n" + mark_bytes in data:
                return True
        return False

    def _read_csv(self, data: bytes, types: _ColumnTypes) -> pl.DataFrame | None:
        """The wanted columns, named by their positions, or None if they are not of these types."""
        dialect = self._dialect
        if self._has_doubtful_point(data, types):
            return None
        schema = {
            str(position): types.get(position, pl.String) for position in range(dialect.width)
        }
        try:
            return pl.read_csv(
                data,
                has_header=False,
                separator=dialect.separator,
                schema=schema,
                columns=sorted(types),
                decimal_comma=dialect.decimal_comma,
                quote_char='"' if b'"' in data else None,
            )
        except pl.exceptions.PolarsError:
            return None

    # The careful way.

    def parse_line_by_line(self, data: bytes, first_line: int) -> tuple[pl.DataFrame, pl.Series]:
        """The rows of any block, as text, and the line number of each.

        `first_line` is the number that the block's first line has in the file.
        """
        columns = self._columns.values()
        positions = [column.position for column in columns]
        required_positions = [column.position for column in columns if not column.optional]
        last_required = max(required_positions, default=0)

        rows = []
        line_numbers = []
        for number, line in self._data_lines(data.decode().split("\n"), first_line):
            try:
                fields = split_fields(line, self._dialect.separator)
            except csv.Error as error:
                raise InputError(f"{self._name}, line {number}: {error}.") from error
            if not any(fields):
                continue
            if len(fields) != self._dialect.width:
                if line.startswith("#"):  # a comment, in a table whose rows may begin with "#" too
                    continue
                self._check_row_of_other_width(fields, number, last_required)
                fields += [""] * (max(positions, default=0) + 1 - len(fields))
            rows.append([fields[position] or None for position in positions])
            line_numbers.append(number)

        schema = dict.fromkeys(self._columns, pl.String)
        return pl.DataFrame(rows, schema, orient="row"), pl.Series(line_numbers, dtype=pl.Int64)

    def _data_lines(self, lines: list[str], first_line: int) -> Iterator[tuple[int, str]]:
        """The lines that hold data, with their numbers. Lines that a quote spans are joined."""
        dialect = self._dialect
        numbered_lines = enumerate(lines, first_line)
        for number, line in numbered_lines:
            if len(line) > MAX_LINE_BYTES:
                raise InputError(
                    f"{self._name}, line {number}: over {MAX_LINE_BYTES:,} bytes, the limit."
                )
            content = line.strip(LINE_PADDING)
            if content in ("", _CODE_FENCE) or content in dialect.repeated_lines:
                continue
            if content.startswith(dialect.comment_marks):
                if self._is_commented_row(content):
                    self.commented_rows += 1
                continue
            while '"' in line and self._ends_inside_quotes(line):
                _, next_line = next(numbered_lines, (None, None))
                if next_line is None or len(line) > MAX_LINE_BYTES:
                    raise InputError(f"{self._name}, line {number}: a quote is never closed.")
                line += " " + next_line
            yield number, line

    def _ends_inside_quotes(self, line: str) -> bool:
        # A quote opens only at the start of a field. Elsewhere it may stand for inches.
        has_quoted_field = line.startswith('"') or self._dialect.separator + '"' in line
        return has_quoted_field and has_open_quote(line)

    def _is_commented_row(self, line: str) -> bool:
        dialect = self._dialect
        if not line.startswith(dialect.comment_marks) or '"' in line:
            return False
        fields = split_fields(line.lstrip("#%*/ "), dialect.separator)
        return len(fields) == dialect.width and mostly_numbers(fields)

    def _check_row_of_other_width(self, fields: list[str], number: int, last_required: int) -> None:
        """Refuse a row with too many or too few fields, if some may be in the wrong column."""
        width = self._dialect.width
        has_spaces = self._dialect.separator == SPACES
        if len(fields) > width:
            ends_in_remark = has_spaces and not is_number(fields[width])
            ends_in_empty_fields = not any(fields[width:])
            is_harmless = ends_in_remark or ends_in_empty_fields
        elif has_spaces:
            # Spaces do not show which field is missing. But two numbers alone are an id and a
            # frame, of a sample without a position.
            is_harmless = len(fields) == 2 and all(map(is_number, fields))
        else:
            is_harmless = len(fields) > last_required
        if not is_harmless:
            shown = self._dialect.separator.join(fields)[:SHOWN_CHARACTERS]
            raise InputError(
                f"{self._name}, line {number}: {len(fields)} fields, where the table has {width}: "
                f"{shown!r}. Mend or remove the line."
            )


def _types_from_strict_to_lenient(columns: Mapping[str, ColumnRequest]) -> list[_ColumnTypes]:
    """The types with which to parse a block. If one set fails, the next is tried."""
    as_expected = {column.position: _POLARS_TYPES[column.expect] for column in columns.values()}
    whole_numbers_as_text = {
        position: pl.String if expected == pl.Int64 else expected
        for position, expected in as_expected.items()
    }
    all_as_text = dict.fromkeys(as_expected, pl.String)
    return [as_expected, whole_numbers_as_text, all_as_text]


def _count_character(data: bytes, character: str) -> int:
    # In pieces that fit the cache, NumPy counts several times as fast as `bytes.count`.
    codes = np.frombuffer(data, np.uint8)
    count = 0
    for start in range(0, len(codes), _CACHE_BYTES):
        piece = codes[start : start + _CACHE_BYTES]
        count += int(np.count_nonzero(piece == ord(character)))
    return count


def _with_single_spaces(data: bytes) -> bytes:
    """The lines with one space between their fields, and none at their ends."""
    codes = np.frombuffer(data.replace(b"\t", b" ").replace(b"\r", b""), np.uint8)
    is_space = codes == ord(" ")
    is_blank = is_space | (codes == ord("\n"))
    follows_blank = np.append(True, is_blank[:-1])
    codes = codes[~(is_space & follows_blank)]
    return codes.tobytes().replace(b" \n", b"\n")
