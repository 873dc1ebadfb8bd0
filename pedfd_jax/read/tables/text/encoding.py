"""Text in any usual encoding, as blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from pedfd_jax.errors import InputError, warn
from pedfd_jax.read.tables.table import Stretch
from pedfd_jax.read.tables.unpacking import open_unpacked

MAX_LINE_BYTES = 2**20
_MAX_DOCUMENT_BYTES = 2**31

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\f\x1a\x1b"))


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each ASCII letter.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.3 * len(head) and min(even, odd) < 0.02 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _windows_letter(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


codecs.register_error("pedfd-cp1252", _windows_letter)


def as_utf8(data: bytes, path: Path, notes: list[str]) -> bytes:
    """Bytes that are not UTF-8 are read as Windows-1252. Numbers are alike in every code page."""
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError:
        data = data.decode(errors="pedfd-cp1252").encode()
        note = f"{path} is read as Windows-1252. If its names come out wrong, save it as UTF-8."
        if note not in notes:
            notes.append(note)
    return data.replace(codecs.BOM_UTF8, b"")


def _last_break(data: bytes) -> int:
    """Where the last whole line ends. A break inside a quoted field is no end."""
    end = data.rfind(b"\n") + 1
    if b'"' in data and data.count(b'"', 0, end) % 2:
        return data.rfind(b"\n", 0, data.rfind(b'"', 0, end)) + 1 or end
    return end


def text_pieces(path: Path, size: int) -> Iterator[tuple[bytes, float]]:
    """A text file in pieces of about `size` bytes, rid of wide encodings and lone returns."""
    with open_unpacked(path) as content:
        head = content.read(4096)
    wide = _wide_encoding(head)
    if wide:
        head = head.decode(wide, "ignore").encode()
    if len(head) - len(head.translate(None, _CONTROLS)) > 0.01 * len(head):
        raise InputError(f"{path} is a binary file in no format that pedfd knows.")
    only_returns = b"\r" in head and b"\n" not in head
    decoder = codecs.getincrementaldecoder(wide)("replace") if wide else None
    with open_unpacked(path) as content:
        while read := content.read_lines(size):
            data = decoder.decode(read).encode() if decoder else read
            yield data.replace(b"\r", b"\n") if only_returns else data, content.share


def line_stretches(path: Path, count: int, above: int) -> list[Stretch]:
    """About `count` stretches of whole lines, of which the first has the top `above` lines.

    There are none if the file must be unpacked or decoded to find its lines.
    """
    with open_unpacked(path) as content:
        head = content.read(4096)
        if content.packing is not None or _wide_encoding(head) or b"\n" not in head:
            return []
    size, cuts = path.stat().st_size, {0}
    with path.open("rb") as file:
        top = sum(len(file.readline()) for _ in range(above))
        for number in range(1, count):
            file.seek(top + (size - top) * number // count)
            if file.readline(MAX_LINE_BYTES).endswith(b"\n"):
                cuts.add(min(file.tell(), size))
    return [Stretch(start, stop) for start, stop in pairwise(sorted(cuts | {size}))]


def _pieces_of(stretch: Stretch, path: Path, size: int) -> Iterator[tuple[bytes, float]]:
    whole = path.stat().st_size
    with path.open("rb") as file:
        file.seek(stretch.start)
        while piece := file.read(min(size, stretch.stop - file.tell())):
            yield piece, file.tell() / whole


def text_blocks(
    path: Path, size: int, notes: list[str], stretch: Stretch | None = None
) -> Iterator[tuple[bytes, float]]:
    """Blocks of about `size` bytes, each with the share of the file that has been read.

    Every block but the last ends with a line break. A guess at the code page is told in `notes`.
    """
    rest = b""
    for piece, share in _pieces_of(stretch, path, size) if stretch else text_pieces(path, size):
        data = rest + piece
        end = _last_break(data)
        if max(len(data) - end, data.find(b"\n")) > MAX_LINE_BYTES:
            raise InputError(f"{path} has a line of over {MAX_LINE_BYTES:,} bytes, the limit.")
        rest = data[end:]
        if end:
            yield as_utf8(data[:end], path, notes), share
    if rest:
        yield as_utf8(rest, path, notes), 1.0


def read_text(path: Path) -> str:
    """A whole text file."""
    pieces, notes = list[bytes](), list[str]()
    for piece, _ in text_pieces(path, 2**26):
        pieces.append(piece)
        if sum(map(len, pieces)) > _MAX_DOCUMENT_BYTES:
            raise InputError(f"{path} has over {_MAX_DOCUMENT_BYTES:,} bytes, the limit.")
    text = as_utf8(b"".join(pieces), path, notes).decode()
    for note in notes:
        warn(note)
    return text


def read_start(path: Path, size: int = 256) -> str:
    """The first few characters of a text file, whatever the length of its lines."""
    with open_unpacked(path) as content:
        head = content.read(size)
    return head.decode(_wide_encoding(head) or "utf-8-sig", "ignore").lstrip()
