"""Whether a worker sees the same files as the client. Only their names travel with a task."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pedfd_jax.runtime.cluster import ClusterError

_END_BYTES = 2**16


class SeenFile(NamedTuple):
    """A file as the client sees it. It may grow afterwards, as a sensor's log does."""

    path: Path
    size: int
    ends: bytes
    """A hash of the first and the last of those bytes."""


def _ends(path: Path, size: int) -> bytes:
    count = min(size, _END_BYTES)
    with path.open("rb") as file:
        head = file.read(count)
        file.seek(size - count)
        return hashlib.sha256(head + file.read(count)).digest()


def look_at(paths: Iterable[Path]) -> list[SeenFile]:
    """Those that can be read. Measuring says what is wrong with the others."""
    seen = []
    for path in paths:
        with suppress(OSError):
            if path.is_file():
                size = path.stat().st_size
                seen.append(SeenFile(path, size, _ends(path, size)))
    return seen


def require_same_files(seen: Iterable[SeenFile]) -> None:
    """Call it on the worker."""
    way_out = (
        "Workers read the files themselves, so keep the files in a shared folder that has the same "
        "path on every machine. Or pass --workers, to work on this machine only."
    )
    for file in seen:
        try:
            same = _ends(file.path, file.size) == file.ends
        except OSError as error:
            raise ClusterError(
                f"This machine has {file.path}, but a worker cannot open it: {error.strerror}. "
                f"{way_out}"
            ) from None
        if not same:
            raise ClusterError(
                f"A worker has another {file.path} than this machine, or the file has just been "
                f"rewritten. {way_out}"
            )
