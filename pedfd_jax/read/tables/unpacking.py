"""Opens a file that may be compressed, and tells from its first bytes what it holds.

Every reader opens its file here. So every format may come compressed with gzip, bzip2, xz, zstd
or zip, and a missing or damaged file always gives an `InputError`.
"""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedReader
from pathlib import Path
from typing import IO

from xopen import xopen

from pedfd_jax.errors import InputError, OutputError
from pedfd_jax.whole_files import temporary_folder, writing_temporary_files

MAX_UNPACKED_RATIO = 1000
"""A file may unpack to so many times its size. Real trajectories unpack to 3 to 20 times theirs."""
MAX_UNPACKED_FREE = 2**28
"""Any file may unpack to so many bytes. Only a bomb or a broken file goes past both limits."""

_ZIP_FIRST_BYTES = b"PK\x03\x04"
_KIND_BY_FIRST_BYTES = {
    b"PAR1": "Parquet",
    b"ARROW1": "Arrow",
    b"\xff\xff\xff\xff": "Arrow stream",
    b"\x89HDF\r\n\x1a\n": "HDF5",
    b"SQLite format 3\0": "SQLite",
    b"\xd0\xcf\x11\xe0": "workbook",
    _ZIP_FIRST_BYTES: "workbook",  # any other zip has been unpacked
}
_UNSUPPORTED_KINDS = {
    rb"\x93NUMPY": "a NumPy array",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"RD[XA][23]\n|X\n\0\0\0": "R's own data format",
    rb"#ROSBAG V|\x89MCAP": "a ROS recording",
    rb"CDF[\x01\x02\x05]": "NetCDF",
    rb"Obj\x01": "Avro",
    rb"\0\0\x27\x0a": "a shapefile",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"\0\0..ftyp|RIFF....AVI |\x1a\x45\xdf\xa3": "a video, in which people must first be tracked",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar(\0|  \0)": "an archive that must first be unpacked",
}
"""Files that people may take for trajectories: a pattern for their first bytes, and their name."""

_SIGNATURE_BYTES = 512
"""So many bytes are enough to tell any of the kinds above."""
_MAX_LINE_END_BYTES = 4096
"""How far `read_to_line_end` looks for the end of a line."""
_COPY_BYTES = 2**22


def sniff_kind(path: Path) -> str:
    """What a file holds, by its first bytes: the name of a binary format, or else "text"."""
    with open_unpacked(path) as content:
        head = content.read(_SIGNATURE_BYTES)
    for first_bytes, kind in _KIND_BY_FIRST_BYTES.items():
        if head.startswith(first_bytes):
            return kind
    for pattern, what in _UNSUPPORTED_KINDS.items():
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"{path} is {what}. pedfd reads tables, such as CSV or Parquet.")
    return "text"


@contextmanager
def open_unpacked(path: Path) -> Iterator["UnpackedFile"]:
    """Open a file to read its content, whether it is compressed or not."""
    try:
        if not path.is_file() and path.exists():
            what = "a folder" if path.is_dir() else "a pipe or a device"
            raise InputError(f"{path} is {what}, not a file.")
        with ExitStack() as open_files:
            yield UnpackedFile(path, open_files)
    except FileNotFoundError as error:
        raise InputError(f"{path} does not exist.") from error
    except OutputError:
        raise  # it is an OSError too, but no fault of the input
    except (OSError, zipfile.BadZipFile) as error:
        raise _unreadable(path, error) from error


@contextmanager
def unpacked_path(path: Path) -> Iterator[Path]:
    """The path itself or, for a compressed file, that of a temporary unpacked copy.

    This is for the libraries that jump about in a file, and so cannot read a stream.
    """
    with open_unpacked(path) as content:
        is_compressed = content.compression is not None
    if not is_compressed:
        yield path
        return
    with temporary_folder() as folder:
        copy = folder / "unpacked"
        with writing_temporary_files(), copy.open("wb") as file:
            file.writelines(_unpacked_pieces(path))
        yield copy


def _unpacked_pieces(path: Path) -> Iterator[bytes]:
    with open_unpacked(path) as content:
        yield from iter(lambda: content.read(_COPY_BYTES), b"")


class UnpackedFile:
    """An open file, which is unpacked while it is read. Get one from `open_unpacked`."""

    compression: IO[bytes] | None
    """The stream that undoes the file's compression. None for a plain file."""

    def __init__(self, path: Path, open_files: ExitStack) -> None:
        self._path = path
        self._size_on_disk = path.stat().st_size
        self._bytes_unpacked = 0

        # xopen trusts a file's name, but a browser may unpack run.csv.gz and leave it so named.
        # A file that is opened by its number has no name, and is told by its content.
        number = open_files.enter_context(path.open("rb", buffering=0)).fileno()
        self._on_disk = open_files.enter_context(open(number, "rb", closefd=False))  # noqa: SIM115
        self._content = open_files.enter_context(_open_content(path, self._on_disk))
        self.compression = None if self._content is self._on_disk else self._content

    @property
    def share_read(self) -> float:
        """How much of the file on disk has been read, from 0 to 1."""
        # A decompressor reads far ahead, but has used no more bytes than it has given.
        bytes_used = min(self._on_disk.tell(), self._bytes_unpacked)
        return bytes_used / max(self._size_on_disk, 1)

    def read(self, count: int) -> bytes:
        """The next `count` bytes of the content, or fewer at its end."""
        try:
            data = self._content.read(count)
        except Exception as error:  # each library that xopen may choose has errors of its own
            raise _unreadable(self._path, error) from error
        self._bytes_unpacked += len(data)
        limit = max(MAX_UNPACKED_FREE, MAX_UNPACKED_RATIO * self._on_disk.tell())
        if self._bytes_unpacked > limit:
            raise InputError(
                f"{self._path} unpacks to over {MAX_UNPACKED_RATIO:,} times its size, which is the "
                "limit. If that is right, unpack it first."
            )
        return data

    def read_to_line_end(self, count: int) -> bytes:
        """As `read`, but in a plain file it goes on to the end of the line, if that is near.

        The caller then need not cut off the last line and join it to the next piece, which spares
        two copies.
        """
        if self.compression is None:
            start = self._on_disk.tell()
            self._on_disk.seek(start + count)
            count += len(self._on_disk.readline(_MAX_LINE_END_BYTES))
            self._on_disk.seek(start)
        return self.read(count)


def _open_content(path: Path, file: BufferedReader) -> IO[bytes]:
    """A stream of what is packed in the file, or the file itself if it is not packed."""
    if not file.peek().startswith(_ZIP_FIRST_BYTES):
        return xopen(file, "rb", threads=0)  # with threads, it may start other programs
    archive = zipfile.ZipFile(file)
    is_office_document = {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    if is_office_document:
        file.seek(0)
        return file
    return _open_only_member(path, archive)


def _open_only_member(path: Path, archive: zipfile.ZipFile) -> IO[bytes]:
    """Open the one file in a zip archive. Folders, and what macOS adds, do not count."""
    members = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not name.startswith("__MACOSX")
    ]
    if members and all(name.endswith(".npy") for name in members):
        raise InputError(f"{path} holds NumPy arrays. Save the table as CSV or Parquet.")
    if len(members) != 1:
        raise InputError(f"{path} is a zip archive of {len(members)} files. Unpack it first.")
    try:
        return archive.open(members[0])
    except (RuntimeError, NotImplementedError) as error:  # a password, or an unknown method
        raise InputError(f"Cannot unpack {path}: {error}. Unpack it first.") from error


def _unreadable(path: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
    return InputError(f"Cannot read {path}: {cause}.")
