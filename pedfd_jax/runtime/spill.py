"""A store of arrays that stays in memory while it is small, and then spills into a temporary file.

A long recording on a fine grid gives more sums than memory holds. They are put here until the
windows are made from them.
"""

import os
import pickle
import tempfile
import weakref
from array import array
from collections.abc import Hashable, Iterator
from typing import IO, Any

import zstandard
from numpy.typing import NDArray

from pedfd_jax.whole_files import writing_temporary_files

MEMORY_BYTES = 2**26
"""When the arrays in memory take more than this, they all move to the file."""
_LENGTH_BYTES = 8
"""In the file, each compressed array follows its length, which takes so many bytes."""


class Spill:
    """Keeps a list of arrays under each key. When it is pickled, the arrays travel compressed.

    Args:
        to_disk: Whether `append` moves arrays to the file once they are too many.
    """

    def __init__(self, *, to_disk: bool = True) -> None:
        self.to_disk = to_disk
        self._in_memory: dict[Any, list[NDArray[Any]]] = {}
        self._bytes_in_memory = 0
        self._file: IO[bytes] | None = None
        self._offsets: dict[Any, array[int]] = {}
        """Where a key's arrays begin in the file. They are older than its arrays in memory."""

    def keys(self) -> set[Any]:
        """All keys that have arrays, in memory or in the file."""
        return self._in_memory.keys() | self._offsets.keys()

    def append(self, key: Hashable, values: NDArray[Any]) -> None:
        """Add an array to the end of a key's list."""
        self._in_memory.setdefault(key, []).append(values)
        self._bytes_in_memory += values.nbytes
        if self.to_disk and self._bytes_in_memory > MEMORY_BYTES:
            self._move_to_file()

    def extend(self, other: "Spill") -> None:
        """Append all arrays of another store."""
        self._move_to_file()
        for key, compressed in other._all_compressed():
            self._write(key, compressed)

    def read(self, key: Hashable) -> Iterator[NDArray[Any]]:
        """Yield a key's arrays, in the order in which they were appended."""
        for offset in self._offsets.get(key, ()):
            yield _decompress(self._read_at(offset))
        yield from self._in_memory.get(key, ())

    def take_held(self, key: Hashable) -> list[NDArray[Any]]:
        """Remove and return those of a key's arrays that are held in memory."""
        taken = self._in_memory.pop(key, [])
        self._bytes_in_memory -= sum(values.nbytes for values in taken)
        return taken

    def __getstate__(self) -> dict[str, list[tuple[Hashable, bytes]]]:
        return {"compressed": list(self._all_compressed())}

    def __setstate__(self, state: dict[str, list[tuple[Hashable, bytes]]]) -> None:
        Spill.__init__(self)
        for key, compressed in state["compressed"]:
            self._write(key, compressed)

    def _all_compressed(self) -> Iterator[tuple[Hashable, bytes]]:
        for key, offsets in self._offsets.items():
            for offset in offsets:
                yield key, self._read_at(offset)
        for key, arrays in self._in_memory.items():
            for values in arrays:
                yield key, _compress(values)

    def _move_to_file(self) -> None:
        for key, arrays in self._in_memory.items():
            for values in arrays:
                self._write(key, _compress(values))
        self._in_memory = {}
        self._bytes_in_memory = 0

    def _write(self, key: Hashable, compressed: bytes) -> None:
        with writing_temporary_files():
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="pedfd-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            offset = self._file.seek(0, os.SEEK_END)
            self._file.write(len(compressed).to_bytes(_LENGTH_BYTES) + compressed)
            self._file.flush()
        # An `array` of 64-bit integers takes far less memory than a list.
        self._offsets.setdefault(key, array("q")).append(offset)

    def _read_at(self, offset: int) -> bytes:
        assert self._file is not None
        self._file.seek(offset)
        length = int.from_bytes(self._file.read(_LENGTH_BYTES))
        return self._file.read(length)


def _compress(values: NDArray[Any]) -> bytes:
    # Most of a fine grid is empty at any time, so its arrays shrink many times over.
    return zstandard.compress(pickle.dumps(values), level=1)


def _decompress(compressed: bytes) -> NDArray[Any]:
    return pickle.loads(zstandard.decompress(compressed))
