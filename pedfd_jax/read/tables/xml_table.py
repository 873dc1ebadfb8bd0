"""XML with an element for each moment, and within it an element for each thing that is there."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.record_table import Batch, Record, RecordTable
from pedfd_jax.read.tables.text.encoding import read_start, text_pieces

TAG = "tag"
"""The column that holds the name of each row's element."""
_PIECE_BYTES = 2**18


def xml_head(path: Path) -> str:
    """The start of an XML file without its comments, or nothing if the file is not XML."""
    if not read_start(path).startswith("<"):
        return ""
    head = read_start(path, 2**17)
    if not (head.startswith(("<?xml", "<!")) or "</" in head or "/>" in head):
        return ""  # a header such as <frame> <id> <x> <y>
    return re.sub(r"<!--.*?(-->|\Z)", "", head, flags=re.DOTALL)


def root_name(head: str) -> str:
    root = re.search(r"<([\w:.-]+)", head)
    return root[1] if root else ""


class XmlTable(RecordTable):
    """A row for each element within a `moment` element, and a column for each attribute.

    The first column is the moment's attribute `clock`, under the name `clock_column`. The others
    are `usual`, and those that the first rows have.
    """

    format = "XML"

    def __init__(
        self, path: Path, moment: str, clock: str, clock_column: str, usual: tuple[str, ...] = ()
    ) -> None:
        self.path, self.name = path, str(path)
        self._moment, self._clock, self._clock_column = moment, clock, clock_column
        rows, _, share = next(self.batches([]), Batch([], [], 1.0))
        seen = (name for row in rows for name in row)
        self.names = list(dict.fromkeys([clock_column, TAG, *usual, *seen]))
        self.width, self.rows_guess = len(self.names), len(rows) / max(share, 1e-12)

    def _refuse_entity(self, *_: Any) -> None:
        raise InputError(
            f"{self.name} declares XML entities, which pedfd does not expand. "
            "Write their values out, and remove the DOCTYPE."
        )

    def batches(self, notes: list[str]) -> Iterator[Batch]:
        parser, rows, lines = expat.ParserCreate(), list[Record](), list[int]()
        now: str | None = None

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal now
            if tag == self._moment:
                now = attributes.get(self._clock, "")
            elif now is not None:
                attributes[TAG], attributes[self._clock_column] = tag, now
                rows.append(attributes)
                lines.append(parser.CurrentLineNumber)

        def end(tag: str) -> None:
            nonlocal now
            if tag == self._moment:
                now = None

        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.EntityDeclHandler = self._refuse_entity
        decoder = codecs.getincrementaldecoder("utf-8-sig")("pedfd-cp1252")
        for number, (piece, share) in enumerate(text_pieces(self.path, _PIECE_BYTES)):
            text = decoder.decode(piece).replace("\x1a", "")
            try:
                parser.Parse(text if number else text.lstrip())
            except expat.ExpatError as error:
                raise InputError(f"{self.name} is not valid XML: {error}.") from error
            if rows:
                yield Batch(rows, lines, share)
                rows, lines = [], []
        try:
            parser.Parse("", True)
        except expat.ExpatError:
            notes.append(f"{self.name} is cut short, and was read as far as it goes.")
        if rows:
            yield Batch(rows, lines, 1.0)
