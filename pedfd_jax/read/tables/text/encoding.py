"""Reads a text file in any usual encoding, and gives it as UTF-8.

The file may be in UTF-8, UTF-16, UTF-32 or Windows-1252, and may be compressed.

    read_start    its first characters, to tell its format
    read_text     all of it, for a small file
    text_pieces   pieces that may end anywhere
    line_blocks   pieces that end with a whole line
"""

import codecs
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import charset_normalizer

from pedfd_jax.errors import InputError, warn
from pedfd_jax.notes import Note
from pedfd_jax.read.tables.table import FileRange
from pedfd_jax.read.tables.unpacking import open_unpacked

MAX_LINE_BYTES = 2**20
LINE_PADDING = " \t\r\x1a\0"
"""What may stand around a line's content. Old programs end a file with the byte 1A, and a crash
may leave zeros."""
AS_WINDOWS_1252 = "pedfd-cp1252"
"""An error handler for `decode`, which reads the bytes that are not UTF-8 as Windows-1252."""

_MAX_WHOLE_FILE_BYTES = 2**31
_WHOLE_FILE_PIECE_BYTES = 2**26
_HEAD_BYTES = 4096
"""So much of a file is looked at to tell its encoding and its line breaks."""
_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
_ENCODINGS = ["utf_8", "cp1252", *_WIDE_ENCODINGS]


class TextPiece(NamedTuple):
    """Some bytes of a text file."""

    data: bytes
    share: float
    """How much of the file has been read at the end of this piece, from 0 to 1."""


def read_start(path: Path, size: int = 256) -> str:
    """The first `size` bytes of a file as text, without the white space at the start."""
    with open_unpacked(path) as content:
        head = content.read(max(size, _HEAD_BYTES))
    encoding = _encoding_of(head)
    codec = encoding if encoding in _WIDE_ENCODINGS else "utf-8-sig"
    return head[:size].decode(codec, "ignore").lstrip()


def read_text(path: Path) -> str:
    """A whole text file. If its encoding had to be guessed, the user is warned."""
    pieces = []
    size = 0
    for piece in text_pieces(path, _WHOLE_FILE_PIECE_BYTES):
        pieces.append(piece.data)
        size += len(piece.data)
        if size > _MAX_WHOLE_FILE_BYTES:
            raise InputError(f"{path} has over {_MAX_WHOLE_FILE_BYTES:,} bytes, the limit.")
    notes: list[Note] = []
    text = _as_utf8(b"".join(pieces), path, notes).decode()
    for note in notes:
        warn(note)
    return text


def text_pieces(path: Path, size: int) -> Iterator[TextPiece]:
    """A text file in pieces of about `size` bytes, which may end within a line.

    UTF-16 and UTF-32 are turned into UTF-8, but Windows-1252 is left as it is. If lines end with
    a carriage return alone, as on old Macs, that is turned into a line feed.
    """
    with open_unpacked(path) as content:
        head = content.read(_HEAD_BYTES)
    encoding = _encoding_of(head)
    if encoding is None:
        raise InputError(f"{path} is a binary file in no format that pedfd knows.")
    decoder = None
    if encoding in _WIDE_ENCODINGS:
        head = head.decode(encoding, "ignore").encode()
        decoder = codecs.getincrementaldecoder(encoding)("replace")
    has_only_returns = b"\r" in head and b"\n" not in head

    with open_unpacked(path) as content:
        while True:
            data = content.read_to_line_end(size)
            if not data:
                return
            if decoder is not None:
                data = decoder.decode(data).encode()
            if has_only_returns:
                data = data.replace(b"\r", b"\n")
            yield TextPiece(data, content.share_read)


def line_blocks(
    path: Path, size: int, notes: list[Note], file_range: FileRange | None = None
) -> Iterator[TextPiece]:
    """A text file as UTF-8, in blocks of whole lines. Only the last may lack its line break.

    Args:
        path: The file.
        size: About how many bytes a block shall have.
        notes: A warning is appended to this list if the encoding had to be guessed.
        file_range: Read only this part, which comes from `split_at_lines`.
    """
    if file_range is None:
        pieces = text_pieces(path, size)
    else:
        pieces = _pieces_of_range(path, size, file_range)

    unfinished_line = b""
    for piece in pieces:
        data = unfinished_line + piece.data
        end = _end_of_last_whole_line(data)
        first_line_bytes = data.find(b"\n")
        unfinished_line = data[end:]
        if max(first_line_bytes, len(unfinished_line)) > MAX_LINE_BYTES:
            raise InputError(f"{path} has a line of over {MAX_LINE_BYTES:,} bytes, the limit.")
        if end > 0:
            yield TextPiece(_as_utf8(data[:end], path, notes), piece.share)
    if unfinished_line:
        yield TextPiece(_as_utf8(unfinished_line, path, notes), share=1.0)


def split_at_lines(path: Path, count: int, lines_above: int) -> list[FileRange]:
    """Split a file into about `count` ranges of whole lines.

    The first range has all the `lines_above` the data. There are no ranges if the file must be
    unpacked or decoded to find its lines.
    """
    with open_unpacked(path) as content:
        head = content.read(_HEAD_BYTES)
    if content.compression is not None or _encoding_of(head) in _WIDE_ENCODINGS:
        return []
    if b"\n" not in head:
        return []

    size = path.stat().st_size
    cuts = {0, size}
    with path.open("rb") as file:
        data_start = sum(len(file.readline()) for _ in range(lines_above))
        for number in range(1, count):
            file.seek(data_start + (size - data_start) * number // count)
            rest_of_line = file.readline(MAX_LINE_BYTES)
            if rest_of_line.endswith(b"\n"):
                cuts.add(min(file.tell(), size))
    return [FileRange(start, stop) for start, stop in pairwise(sorted(cuts))]


def _pieces_of_range(path: Path, size: int, file_range: FileRange) -> Iterator[TextPiece]:
    file_size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(file_range.start)
        while True:
            bytes_left = file_range.stop - file.tell()
            data = file.read(min(size, bytes_left))
            if not data:
                return
            yield TextPiece(data, share=file.tell() / file_size)


def _end_of_last_whole_line(data: bytes) -> int:
    """The index after the last line break that is not inside quotes, or 0 if there is no break."""
    end = data.rfind(b"\n") + 1
    ends_inside_quotes = b'"' in data and data.count(b'"', 0, end) % 2 == 1
    if not ends_inside_quotes:
        return end
    opening_quote = data.rfind(b'"', 0, end)
    break_before_quote = data.rfind(b"\n", 0, opening_quote)
    if break_before_quote < 0:
        return end  # the quote is on the first line, and may never be closed
    return break_before_quote + 1


# Encodings.


def _encoding_of(head: bytes) -> str | None:
    """The encoding of a file that begins so, or None if it is no text.

    In UTF-16 and UTF-32, every digit and line break has a zero byte. Text without one is left to
    `_as_utf8`, since its start cannot tell: the first name with an accent may come much later.
    """
    if b"\0" not in head.rstrip(b"\0"):
        return "utf_8"
    # The default threshold is for prose, and rejects a table with many quotes and separators.
    best = charset_normalizer.from_bytes(head, cp_isolation=_ENCODINGS, threshold=1.0).best()
    return None if best is None else best.encoding


def _as_utf8(data: bytes, path: Path, notes: list[Note]) -> bytes:
    """Valid UTF-8 without byte order marks.

    Bytes that are not UTF-8 are read as Windows-1252. If that guess is wrong, it spoils only names,
    since numbers are written alike in every code page.
    """
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError:
        data = data.decode(errors=AS_WINDOWS_1252).encode()
        remedy = "If its names come out wrong, save it as UTF-8."
        note = Note("encoding", str(path), "{where} is read as Windows-1252.", remedy)
        if note not in notes:
            notes.append(note)
    return data.replace(codecs.BOM_UTF8, b"")


def _decode_as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """The text for the bytes that could not be decoded, and the index at which to go on."""
    assert isinstance(error, UnicodeDecodeError)
    bad_bytes = error.object[error.start : error.end]
    return bad_bytes.decode("cp1252", "backslashreplace"), error.end


codecs.register_error(AS_WINDOWS_1252, _decode_as_windows_1252)
