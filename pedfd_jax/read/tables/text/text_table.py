"""A file of delimited text: where its rows begin and end."""

import re
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path

from pedfd_jax.read.tables.table import Block, Column, Stretch, Table
from pedfd_jax.read.tables.text.dialect import is_number, sniff_dialect, split
from pedfd_jax.read.tables.text.encoding import line_stretches, text_blocks
from pedfd_jax.read.tables.text.parser import Parser
from pedfd_jax.read.tables.values import TOTAL
from pedfd_jax.runtime.threads import map_ahead

_HEAD_BYTES = 2**12
_MAX_HEAD_BYTES = 2**22
_MAX_BLOCK_BYTES = 2**23
_TOTAL = re.compile(rf'[\s,;|"]*({TOTAL}):?"?[\s,;|]'.encode(), re.IGNORECASE)


def _decimals(field: str) -> int:
    mark = max(field.rfind("."), field.rfind(","))
    return -1 if mark < 0 else len(field) - mark - 1


def _may_be_row(line: str) -> bool:
    """It has two numbers, and a digit near its end."""
    return any(map(str.isdigit, line[-40:])) and re.search(r"\d[^\d.]+\d", line) is not None


class TextTable(Table):
    """A text file of rows, in the dialect that its first lines show."""

    format, row_word = "text", "line"

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, str(path)
        lines, share = self._head()
        self.dialect = dialect = sniff_dialect(lines, self.name)
        self.names, self.width, self.units = dialect.names, dialect.width, tuple(dialect.units)
        self.preamble, self.decimal_comma = tuple(dialect.preamble), dialect.decimal_comma
        self._line_bytes = sum(len(line) + 1 for line in lines) / len(lines)
        self.rows_guess = len(lines) / max(share, 1e-12)

    def _head(self) -> tuple[list[str], float]:
        """Enough lines to reach past the comments into the data."""
        lines: list[str] = []
        size, share = 0, 1.0
        with closing(text_blocks(self.path, _HEAD_BYTES, [])) as blocks:  # type: ignore[type-var]
            for data, share in blocks:  # noqa: B007
                lines += data.decode().removesuffix("\n").split("\n")
                size += len(data)
                rows = sum(map(_may_be_row, lines[-100:]))
                if (rows >= 60 and not lines[-1].startswith(("#", "*"))) or size > _MAX_HEAD_BYTES:
                    break
        return lines, share

    def stretches(self, count: int) -> list[Stretch]:
        return line_stretches(self.path, count, self.dialect.skip)

    def blocks(self, columns: Mapping[str, Column], notes: list[str], rows: int) -> Iterator[Block]:
        parser, dropped = Parser(self.name, self.dialect, columns), list[str]()
        above, line = self.dialect.skip, self.dialect.skip + 1
        if self.stretch is not None and self.stretch.start > 0:
            above, line, parser.commented = 0, self.stretch.lines_before + 1, 0
        size = min(max(1, int(rows * self._line_bytes)), _MAX_BLOCK_BYTES)
        named = any(column.expect == "text" and not column.optional for column in columns.values())
        blocks = self._rows_only(
            text_blocks(self.path, size, notes if named else [], self.stretch),
            above,
            columns,
            dropped,
        )
        # Polars parses on all cores, but not all of the time: two blocks at once fill the gaps.
        parsing = map_ahead(lambda block: parser.regular(block[0]), blocks, threads=2, ahead=2)
        for (data, share), parsed in parsing:
            if parsed is None:
                parsed, places = parser.line_by_line(data, line)
                block, line = Block(parsed, self, places, share), line + data.count(b"\n")
            else:
                block, line = Block(parsed, self, line, share), line + parsed.height
            yield block.without_empty_rows()
        self.lines_read = line - 1
        notes.extend(f"{self.name}, line {line}: {what}" for what in dropped)
        if parser.commented:
            notes.append(
                f"{self.name}: lines that look like rows, but begin like comments and were "
                f"skipped: {parser.commented:,}. If they are rows, take the #, %, * or // off."
            )

    def _rows_only(
        self,
        blocks: Iterator[tuple[bytes, float]],
        above: int,
        columns: Mapping[str, Column],
        dropped: list[str],
    ) -> Iterator[tuple[bytes, float]]:
        """The blocks without the `above` lines over the rows, or a last line that is none."""
        last = b""
        for data, share in blocks:
            start = 0
            while above and start < len(data):
                start, above = data.find(b"\n", start) + 1 or len(data), above - 1
            data = data[start:]
            if not data.endswith(b"\n"):
                data = self._without_cut_line(last, data, columns, dropped)
            if share == 1:
                data = self._without_total(data, dropped)
            if data:
                yield data, share
                last = (last + data[-4096:])[-4096:]

    def _without_total(self, data: bytes, dropped: list[str]) -> bytes:
        """A spreadsheet's last row may be the sum of the others."""
        rows = data[-4096:].rstrip(b" \t\r\n,;").split(b"\n")[-2:]
        totals = [bool(_TOTAL.match(row)) for row in rows]
        if not totals[-1] or totals == [True, True]:
            return data
        dropped.append("the row of totals was dropped.")
        return data[: data.rindex(rows[-1])]

    def _without_cut_line(
        self, before: bytes, data: bytes, columns: Mapping[str, Column], dropped: list[str]
    ) -> bytes:
        """A last line without its line break may be whole, or cut where the writing stopped."""
        whole, line_break, end = data.rpartition(b"\n")
        whole += line_break
        text = end.decode().strip("\x1a\0\r ")
        if not text.strip() or text.startswith(self.dialect.comment_marks):
            return whole
        fields = split(text, self.dialect.separator)
        earlier = (before + whole).decode(errors="ignore").split("\n")[1:][-40:]
        rows = [row for old in earlier if len(row := split(old, self.dialect.separator)) > 1]
        cut = len(fields) < min(map(len, rows), default=self.width)
        needed = [column.position for column in columns.values() if not column.optional]
        if not cut and len(fields) - 1 in needed:
            above = [row[-1] for row in rows if len(row) == len(fields)]
            if len(above) >= 5 and all(map(is_number, above)):
                # Shorter than its like, where those are all printed alike or all with decimals.
                decimals = set(map(_decimals, above))
                least = min(decimals) if len(decimals) == 1 else min(*decimals, 1)
                cut = not is_number(fields[-1]) or _decimals(fields[-1]) < least
        if not cut and not (text.count('"') % 2 and b'"' not in whole):
            return whole + text.encode() + b"\n"
        dropped.append("the last line is cut short, and was dropped.")
        return whole
