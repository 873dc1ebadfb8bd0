"""A table in a file of delimited text, such as CSV.

`dialect.py` finds the file's layout, and `parser.py` parses its lines. This module brings the
lines to the parser, and keeps from it those that are no rows: the lines above the data, a last row
of totals, and a last line that was cut short.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path

import polars as pl

from pedfd_jax.notes import Note
from pedfd_jax.read.tables.table import (
    ColumnRequest,
    FileRange,
    InputTable,
    RowBlock,
    estimate_rows,
)
from pedfd_jax.read.tables.text.dialect import sniff_dialect
from pedfd_jax.read.tables.text.encoding import TextPiece, line_blocks, split_at_lines
from pedfd_jax.read.tables.text.fields import has_open_quote, is_number, split_fields
from pedfd_jax.read.tables.text.parser import BlockParser
from pedfd_jax.read.tables.values import TOTALS_LABEL
from pedfd_jax.runtime.threads import map_ahead

_MAX_BLOCK_BYTES = 2**23

# The head of a file is read in small steps, until enough of its latest lines may be rows.
_HEAD_STEP_BYTES = 2**12
_MAX_HEAD_BYTES = 2**22
_HEAD_LATEST_LINES = 100
_HEAD_MIN_ROWS = 60
_LINE_END_CHARACTERS = 40
_TWO_NUMBERS = re.compile(r"\d[^\d.]+\d")

# The last line of a file is judged by the lines just above it.
_TAIL_BYTES = 4096
_TAIL_LINES = 40
_MIN_ROWS_TO_COMPARE = 5
_TOTALS_ROW = re.compile(rf'[\s,;|"]*({TOTALS_LABEL}):?"?[\s,;|]'.encode(), re.IGNORECASE)


class TextTable(InputTable):
    """A text file of rows, in the dialect that its first lines show."""

    format = "text"
    row_word = "line"

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = str(path)
        head_lines, head_share = _read_head(path)
        self.dialect = sniff_dialect(head_lines, self.name)
        self.names = self.dialect.names
        self.width = self.dialect.width
        self.units = tuple(self.dialect.units)
        self.preamble = tuple(self.dialect.preamble)
        self.first_row = self.dialect.first_row
        self.decimal_comma = self.dialect.decimal_comma
        self.rows_guess = estimate_rows(len(head_lines), head_share)
        self._bytes_per_line = sum(len(line) + 1 for line in head_lines) / len(head_lines)

    def split_into_ranges(self, count: int) -> list[FileRange]:
        return split_at_lines(self.path, count, self.dialect.lines_above)

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
    ) -> Iterator[RowBlock]:
        parser = BlockParser(self.name, self.dialect, columns)
        if self.selected_range is None or self.selected_range.start == 0:
            lines_to_skip = self.dialect.lines_above
            line_number = lines_to_skip + 1
        else:
            lines_to_skip = 0
            line_number = self.selected_range.lines_before + 1
            parser.commented_rows = 0  # the first range counts those above the data

        # A guess at the encoding is worth a warning only if some column is read as text.
        required = [column for column in columns.values() if not column.optional]
        reads_text = any(column.expect == "text" for column in required)
        encoding_notes = notes if reads_text else []
        last_line_notes: list[Note] = []

        block_bytes = min(max(1, int(rows * self._bytes_per_line)), _MAX_BLOCK_BYTES)
        pieces = line_blocks(self.path, block_bytes, encoding_notes, self.selected_range)
        pieces = _without_first_lines(pieces, lines_to_skip)
        pieces = self._without_bad_last_line(pieces, required, last_line_notes)

        def parse_regular(piece: TextPiece) -> pl.DataFrame | None:
            return parser.parse_regular(piece.data)

        # Polars parses on all cores, but not all of the time. Two blocks at once fill the gaps.
        for piece, parsed in map_ahead(parse_regular, pieces, threads=2, ahead=2):
            if parsed is not None:
                block = RowBlock(parsed, self, places=line_number, share=piece.share)
                line_number += parsed.height
            else:
                parsed, line_numbers = parser.parse_line_by_line(piece.data, line_number)
                block = RowBlock(parsed, self, places=line_numbers, share=piece.share)
                line_number += piece.data.count(b"\n")
            yield block.without_empty_rows()

        self.lines_read = line_number - 1
        for note in last_line_notes:  # only now is the number of that line known
            note.where = f"{self.name}, line {line_number}"
            notes.append(note)
        if parser.commented_rows:
            note = Note(
                "commented-rows",
                self.name,
                "{where}: lines that look like rows, but begin like comments and were skipped: "
                "{count:,}.",
                "If they are rows, take the #, %, * or // off.",
                count=parser.commented_rows,
            )
            notes.append(note)

    def _without_bad_last_line(
        self, pieces: Iterator[TextPiece], required: list[ColumnRequest], notes: list[Note]
    ) -> Iterator[TextPiece]:
        """Drop the file's last line if it is cut short or a row of totals, and note that."""
        tail = b""  # the end of the pieces so far
        for data, share in pieces:
            if not data.endswith(b"\n"):
                data = self._finish_or_drop_last_line(tail, data, required, notes)
            is_end_of_file = share == 1
            if is_end_of_file:
                data = _without_totals(data, notes)
            if data:
                yield TextPiece(data, share)
                tail = (tail + data[-_TAIL_BYTES:])[-_TAIL_BYTES:]

    def _finish_or_drop_last_line(
        self, tail: bytes, data: bytes, required: list[ColumnRequest], notes: list[Note]
    ) -> bytes:
        """Give the last line of `data` its missing line break, or drop the line.

        Some programs end a file without a line break. But the line may also have been cut where
        the writing stopped, and then "12.75" may have become "12.7". `tail` stands before `data`.
        """
        last_line_start = data.rfind(b"\n") + 1
        whole_lines = data[:last_line_start]
        last_line = data[last_line_start:].decode().strip("\x1a\0\r ")
        if not last_line.strip() or last_line.startswith(self.dialect.comment_marks):
            return whole_lines

        fields = split_fields(last_line, self.dialect.separator)
        rows_above = self._last_rows(tail + whole_lines)
        fewest_fields = min((len(row) for row in rows_above), default=self.width)
        last_field_is_read = any(column.position == len(fields) - 1 for column in required)
        is_cut_short = (
            len(fields) < fewest_fields
            or (last_field_is_read and _last_number_is_cut(fields, rows_above))
            or (has_open_quote(last_line) and b'"' not in whole_lines)
        )
        if is_cut_short:
            finding = "{where}: the last line is cut short, and was dropped."
            notes.append(Note("cut-short", self.name, finding))
            return whole_lines
        return whole_lines + last_line.encode() + b"\n"

    def _last_rows(self, data: bytes) -> list[list[str]]:
        """The fields of the last few rows in these bytes, which may begin within a line."""
        whole_lines = data.decode(errors="ignore").split("\n")[1:]
        rows = [split_fields(line, self.dialect.separator) for line in whole_lines[-_TAIL_LINES:]]
        return [row for row in rows if len(row) > 1]


# The start of the file.


def _read_head(path: Path) -> tuple[list[str], float]:
    """Enough lines to reach past the comments into the data, and their share of the file."""
    lines: list[str] = []
    size = 0
    share = 1.0
    with closing(line_blocks(path, _HEAD_STEP_BYTES, notes=[])) as pieces:  # type: ignore[type-var]
        for piece in pieces:
            lines += piece.data.decode().removesuffix("\n").split("\n")
            size += len(piece.data)
            share = piece.share
            if _reaches_into_data(lines) or size > _MAX_HEAD_BYTES:
                break
    return lines, share


def _reaches_into_data(lines: list[str]) -> bool:
    possible_rows = [line for line in lines[-_HEAD_LATEST_LINES:] if _may_be_row(line)]
    ends_in_comment = lines[-1].startswith(("#", "*"))
    return len(possible_rows) >= _HEAD_MIN_ROWS and not ends_in_comment


def _may_be_row(line: str) -> bool:
    """Whether a line has two numbers, and a digit near its end."""
    has_digit_near_end = any(map(str.isdigit, line[-_LINE_END_CHARACTERS:]))
    return has_digit_near_end and _TWO_NUMBERS.search(line) is not None


def _without_first_lines(pieces: Iterator[TextPiece], count: int) -> Iterator[TextPiece]:
    for data, share in pieces:
        start = 0
        while count > 0 and start < len(data):
            line_break = data.find(b"\n", start)
            start = len(data) if line_break < 0 else line_break + 1
            count -= 1
        yield TextPiece(data[start:], share)


# The end of the file.


def _without_totals(data: bytes, notes: list[Note]) -> bytes:
    """Drop a last row that sums up the others, as a spreadsheet may have."""
    lines = data[-_TAIL_BYTES:].rstrip(b" \t\r\n,;").split(b"\n")
    last_line = lines[-1]
    if not _TOTALS_ROW.match(last_line):
        return data
    if len(lines) > 1 and _TOTALS_ROW.match(lines[-2]):
        return data  # several rows have such a label, so it is an ordinary name
    notes.append(Note("totals", "", "{where}: the row of totals was dropped."))
    return data[: data.rindex(last_line)]


def _last_number_is_cut(fields: list[str], rows_above: list[list[str]]) -> bool:
    """Whether the last field has fewer decimals than the rows above it lead one to expect."""
    numbers_above = [row[-1] for row in rows_above if len(row) == len(fields)]
    if len(numbers_above) < _MIN_ROWS_TO_COMPARE or not all(map(is_number, numbers_above)):
        return False
    if not is_number(fields[-1]):
        return True
    decimals_above = {_count_decimals(number) for number in numbers_above}
    fewest_expected = min(decimals_above)
    if len(decimals_above) > 1:
        # Their lengths vary, so the most that can be expected is one decimal.
        fewest_expected = min(fewest_expected, 1)
    return _count_decimals(fields[-1]) < fewest_expected


def _count_decimals(number: str) -> int:
    """The digits after the decimal mark. It is -1 without a mark, so "12" has fewer than "12."."""
    mark = max(number.rfind("."), number.rfind(","))
    if mark < 0:
        return -1
    return len(number) - mark - 1
