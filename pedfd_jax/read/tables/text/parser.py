"""Lines into columns. Polars parses a regular block; any other is gone through line by line."""

import csv
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.table import Column
from pedfd_jax.read.tables.text.dialect import SPACES, Dialect, is_number, split
from pedfd_jax.read.tables.text.encoding import MAX_LINE_BYTES

_TYPES = {"whole": pl.Int64, "number": pl.Float64, "text": pl.String}


def _count(data: bytes, letter: str) -> int:
    # In pieces that fit the cache, NumPy counts several times as fast as bytes.count.
    codes, step = np.frombuffer(data, np.uint8), 2**18
    pieces = (codes[start : start + step] for start in range(0, len(codes), step))
    return sum(int(np.count_nonzero(piece == ord(letter))) for piece in pieces)


def _single_spaced(data: bytes) -> bytes:
    """With one space between fields, and none at the ends of a line."""
    codes = np.frombuffer(data.replace(b"\t", b" ").replace(b"\r", b""), np.uint8)
    blank = (codes == ord(" ")) | (codes == ord("\n"))
    codes = codes[(codes != ord(" ")) | ~np.append(True, blank[:-1])]
    return codes.tobytes().replace(b" \n", b"\n")


class Parser:
    """Parses one block after another, and remembers what did not work."""

    def __init__(self, name: str, dialect: Dialect, columns: Mapping[str, Column]) -> None:
        self._name, self._dialect, self._columns = name, dialect, columns
        typed = {column.position: _TYPES[column.expect] for column in columns.values()}
        wholes_as_text = {at: pl.String if t == pl.Int64 else t for at, t in typed.items()}
        self._typings: list[Mapping[int, Any]] = [
            typed,
            wholes_as_text,
            dict.fromkeys(typed, pl.String),
        ]
        self._aligned = False
        if Column(0, "text") in columns.values():  # then "#2" may be a name, and no comment
            self._dialect = replace(self._dialect, comment_marks=())
        self.commented = sum(map(self._is_commented_row, dialect.preamble))
        """How many lines were skipped as comments, but look like rows."""

    def _is_commented_row(self, line: str) -> bool:
        dialect = self._dialect
        if not line.startswith(dialect.comment_marks) or '"' in line:
            return False
        fields = split(line.lstrip("#%*/ "), dialect.separator)
        return len(fields) == dialect.width and 2 * sum(map(is_number, fields)) > len(fields)

    def regular(self, data: bytes) -> pl.DataFrame | None:
        """The rows, if every line is one row with every field in its place."""
        parsed = None if self._aligned else self._checked(data)
        if parsed is None and self._dialect.separator == SPACES and b'"' not in data:
            parsed = self._checked(_single_spaced(data))
            self._aligned = parsed is not None
        return parsed

    def _checked(self, data: bytes) -> pl.DataFrame | None:
        dialect = self._dialect
        marks = [mark.encode() for mark in dialect.comment_marks]
        if any(m[:1] in data and (data.startswith(m) or b"\n" + m in data) for m in marks):
            return None
        separators = _count(data, dialect.separator)
        if separators % max(dialect.width - 1, 1):
            return None
        typings = self._typings
        for typing in typings:
            if (parsed := self._read(data, typing)) is not None:
                break
        else:
            return None
        if separators != parsed.height * (dialect.width - 1):
            return None
        if b'"' in data and _count(data, "\n") != parsed.height:
            return None
        if dialect.separator == SPACES and (b"\t" in data or any(parsed.null_count().row(0))):
            return None
        if typing is typings[-1] and any(r.encode() in data for r in dialect.repeats):
            return None
        self._typings = typings[min(typings.index(typing), 1) :]
        named = (parsed[str(column.position)].alias(name) for name, column in self._columns.items())
        return pl.DataFrame(list(named))

    def _read(self, data: bytes, typing: Mapping[int, type[pl.DataType]]) -> pl.DataFrame | None:
        dialect = self._dialect
        if dialect.decimal_comma and b"." in data and pl.Float64 in typing.values():
            return None  # points may be decimal or group thousands, which `numbers` settles
        try:
            return pl.read_csv(
                data,
                has_header=False,
                separator=dialect.separator,
                schema={str(at): typing.get(at, pl.String) for at in range(dialect.width)},
                columns=sorted(typing),
                decimal_comma=dialect.decimal_comma,
                quote_char='"' if b'"' in data else None,
            )
        except pl.exceptions.PolarsError:
            return None

    def line_by_line(self, data: bytes, first: int) -> tuple[pl.DataFrame, pl.Series]:
        """The rows of any block, as text, and the number of each one's line."""
        rows, places = [], []
        positions = [column.position for column in self._columns.values()]
        needed = max((c.position for c in self._columns.values() if not c.optional), default=0)
        for number, line in self._records(data.decode().split("\n"), first):
            try:
                fields = split(line, self._dialect.separator)
            except csv.Error as error:
                raise InputError(f"{self._name}, line {number}: {error}.") from error
            odd = len(fields) != self._dialect.width
            if any(fields) and not (odd and line.startswith("#")):
                if odd:
                    self._check_width(fields, number, needed)
                rows.append([fields[at] or None if at < len(fields) else None for at in positions])
                places.append(number)
        schema = dict.fromkeys(self._columns, pl.String)
        return pl.DataFrame(rows, schema, orient="row"), pl.Series(places, dtype=pl.Int64)

    def _records(self, lines: list[str], first: int) -> Iterator[tuple[int, str]]:
        """The lines that hold data. A quoted field may go on over several."""
        dialect, numbered = self._dialect, enumerate(lines, first)
        for number, line in numbered:
            if len(line) > MAX_LINE_BYTES:
                raise InputError(
                    f"{self._name}, line {number}: over {MAX_LINE_BYTES:,} bytes, the limit."
                )
            bare = line.strip(" \t\r\x1a\0")
            if bare in ("", "```") or bare in dialect.repeats:
                continue
            if bare.startswith(dialect.comment_marks):
                self.commented += self._is_commented_row(bare)
                continue
            while line.count('"') % 2 and (line[0] == '"' or dialect.separator + '"' in line):
                _, more = next(numbered, (0, None))
                if more is None or len(line) > MAX_LINE_BYTES:
                    raise InputError(f"{self._name}, line {number}: a quote is never closed.")
                line += " " + more
            yield number, line

    def _check_width(self, fields: list[str], number: int, needed: int) -> None:
        """Refuse a row whose fields may have moved out of their columns."""
        width, spaced = self._dialect.width, self._dialect.separator == SPACES
        if len(fields) > width:
            remark = spaced and not is_number(fields[width])
            fine = remark or not any(fields[width:])
        elif spaced:
            fine = len(fields) == 2 and all(map(is_number, fields))  # a sample without a position
        else:
            fine = len(fields) > needed
        if not fine:
            shown = self._dialect.separator.join(fields)[:60]
            raise InputError(
                f"{self._name}, line {number}: {len(fields)} fields, where the table has {width}: "
                f"{shown!r}. Mend or remove the line."
            )
