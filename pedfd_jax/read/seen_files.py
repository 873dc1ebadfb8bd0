"""Whether a file is still the one that was first looked at. It may grow, as a sensor's log does."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note

_END_BYTES = 2**16


class SeenFile(NamedTuple):
    """A file as it was at one moment."""

    path: Path
    """As the user names it."""
    absolute: Path
    size: int
    written: int
    """When it was last written, in nanoseconds."""
    ends: bytes
    """A hash of its first and its last bytes."""

    def is_untouched(self) -> bool:
        """Whether nobody has written to it since, or removed it."""
        with suppress(OSError):
            status = self.absolute.stat()
            return (status.st_size, status.st_mtime_ns) == (self.size, self.written)
        return False

    def has_same_ends(self) -> bool:
        """Whether those bytes are still where they were. It may raise `OSError`."""
        return _ends(self.absolute, self.size) == self.ends

    def has_only_grown(self) -> bool:
        with suppress(OSError):
            return self.absolute.stat().st_size > self.size and self.has_same_ends()
        return False


def _ends(path: Path, size: int) -> bytes:
    count = min(size, _END_BYTES)
    with path.open("rb") as file:
        head = file.read(count)
        file.seek(size - count)
        return hashlib.sha256(head + file.read(count)).digest()


def look_at(paths: Iterable[Path]) -> list[SeenFile]:
    """Those that can be read. Reading says what is wrong with the others."""
    seen = []
    for path in paths:
        with suppress(OSError):
            if path.is_file():
                status = path.stat()
                ends = _ends(path, status.st_size)
                seen.append(
                    SeenFile(path, path.absolute(), status.st_size, status.st_mtime_ns, ends)
                )
    return seen


@contextmanager
def unchanged(files: Sequence[SeenFile], notes: list[Note]) -> Iterator[None]:
    """For reading these files. One that has grown meanwhile gets a note.

    Raises:
        InputError: One has changed in any other way. That takes the place of an error within,
            which it may have caused.
    """
    try:
        yield
    except Exception:
        _check(files, notes)
        raise
    _check(files, notes)


def _check(files: Sequence[SeenFile], notes: list[Note]) -> None:
    for file in files:
        if file.is_untouched():
            continue
        if not file.has_only_grown():
            raise InputError(
                f"{file.path} changed while it was read. Read it again once it is whole, or read "
                "a copy."
            )
        note = Note(
            "grew", str(file.path), "{where} grew while it was read, so its end may be missing."
        )
        if note not in notes:
            notes.append(note)
