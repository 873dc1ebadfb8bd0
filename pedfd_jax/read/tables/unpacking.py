"""A file's bytes, unpacked, and what kind of file they make."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import zstandard

from pedfd_jax.errors import InputError, OutputError

# Real trajectories pack 3 to 20 times. Only a bomb or a broken file goes past both of these.
MAX_UNPACKED_RATIO = 1000
MAX_UNPACKED_FREE = 2**28

_PACKINGS = {
    b"\x1f\x8b": "gzip",
    b"BZh": "bzip2",
    b"\xfd7zXZ\0": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"PK\x03\x04": "zip",
}
_KINDS = {
    b"PAR1": "Parquet",
    b"ARROW1": "Arrow",
    b"\xff\xff\xff\xff": "Arrow stream",
    b"\x89HDF\r\n\x1a\n": "HDF5",
    b"SQLite format 3\0": "SQLite",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PK\x03\x04": "workbook",  # any other zip has been unpacked
}
_NOT_READ = {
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
"""How the files begin that people may take for trajectories, and what they are."""
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, zstandard.ZstdError)


class Unpacked:
    """Reads a file's content. `share` is how much of the file on disk has been read."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._path, self._given = path, 0
        self._raw = stack.enter_context(path.open("rb"))
        self._size = path.stat().st_size
        self.packing = _match(self._raw.peek(16), _PACKINGS)
        if self.packing == "zip" and _is_office(path):
            self.packing = None
        self._stream = stack.enter_context(self._unpacker()) if self.packing else self._raw

    def _unpacker(self) -> Any:
        if self.packing == "zip":
            return _only_member(self._path, self._raw)
        if self.packing == "zstd":
            return _Zstd(self._raw)
        return {"gzip": gzip, "bzip2": bz2, "xz": lzma}[str(self.packing)].open(self._raw)

    @property
    def share(self) -> float:
        return self._raw.tell() / max(self._size, 1)

    def read_lines(self, count: int) -> bytes:
        """As `read`, but on to the end of the line where that is cheap, which spares two copies."""
        if self.packing is None:
            start = self._raw.tell()
            self._raw.seek(start + count)
            count += len(self._raw.readline(4096))
            self._raw.seek(start)
        return self.read(count)

    def read(self, count: int) -> bytes:
        data: bytes = self._stream.read(count)
        self._given += len(data)
        if self._given > max(MAX_UNPACKED_FREE, MAX_UNPACKED_RATIO * self._raw.tell()):
            raise InputError(
                f"{self._path} unpacks to over {MAX_UNPACKED_RATIO:,} times its size, which is the "
                "limit. If that is right, unpack it first."
            )
        return data


class _Zstd:
    """zstandard's own stream reader takes a file that is cut short for a whole one."""

    def __init__(self, raw: IO[bytes]) -> None:
        self._raw, self._ready = raw, bytearray()
        self._frame: Any = None

    def __enter__(self) -> "_Zstd":
        return self

    def __exit__(self, *_: object) -> None:
        self._ready.clear()

    def read(self, count: int) -> bytes:
        # Small bites, since each byte can stand for 32,000.
        while len(self._ready) < count and (packed := self._raw.read(4096)):
            while packed:
                if self._frame is None or self._frame.eof:
                    self._frame = zstandard.ZstdDecompressor().decompressobj()
                self._ready += self._frame.decompress(packed)
                packed = self._frame.unused_data if self._frame.eof else b""
        if len(self._ready) < count and not self._frame.eof:
            raise EOFError("it ends early")
        data = bytes(self._ready[:count])
        del self._ready[:count]
        return data


def _is_office(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())


def _only_member(path: Path, raw: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(raw)
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if names and all(name.endswith(".npy") for name in names):
        raise InputError(f"{path} holds NumPy arrays. Save the table as CSV or Parquet.")
    if len(names) != 1:
        raise InputError(f"{path} is a zip archive of {len(names)} files. Unpack it first.")
    try:
        return archive.open(names[0])
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"Cannot unpack {path}: {error}. Unpack it first.") from error


def _match(head: bytes, marks: dict[bytes, str]) -> str | None:
    return next((name for mark, name in marks.items() if head.startswith(mark)), None)


@contextmanager
def open_unpacked(path: Path) -> Iterator[Unpacked]:
    """The content of a file, be it plain or packed with gzip, bzip2, xz, zstd or zip."""
    try:
        if path.exists() and not path.is_file():
            what = "a folder" if path.is_dir() else "a pipe or a device"
            raise InputError(f"{path} is {what}, not a file.")
        with ExitStack() as stack:
            yield Unpacked(path, stack)
    except FileNotFoundError as error:
        raise InputError(f"{path} does not exist.") from error
    except OutputError:
        raise
    except (OSError, *_DAMAGE) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"Cannot read {path}: {cause}.") from error


def sniff_kind(path: Path) -> str:
    """What a file holds, by its first bytes: a binary format's name, or else "text"."""
    with open_unpacked(path) as content:
        head = content.read(512)
    if kind := _match(head, _KINDS):
        return kind
    for start, what in _NOT_READ.items():
        if re.match(start, head, re.DOTALL):
            raise InputError(f"{path} is {what}. pedfd reads tables, such as CSV or Parquet.")
    return "text"


@contextmanager
def seekable(path: Path) -> Iterator[Path]:
    """`path`, or an unpacked copy of it, for the libraries that jump about in a file."""
    with open_unpacked(path) as content:
        packed = content.packing is not None
    if not packed:
        yield path
        return
    # Windows deletes no file that Polars still has mapped, which is no fault of the file's.
    with tempfile.TemporaryDirectory(prefix="pedfd-", ignore_cleanup_errors=True) as folder:
        copy = Path(folder) / "unpacked"
        with open_unpacked(path) as content, copy.open("wb") as file:
            while data := content.read(2**22):
                file.write(data)
        yield copy
