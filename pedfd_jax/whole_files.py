"""Writing files so that nothing is lost.

A file is written under a hidden name, its draft, and takes its own name only once all of it is on
the disk. An output never replaces an input, or a file that pedfd did not write.
"""

import errno
import hashlib
import json
import os
import re
import secrets
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from pedfd_jax.errors import InputError, OutputError

_DRAFT = re.compile(r"\.(?P<tag>[0-9a-f]{8})[0-9a-f]{8}\.unfinished")
"""Eight digits stand for the file's name, and eight are random."""
_FOLDER_LOCK = ".pedfd-lock"
_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def whole_file(path: Path, *, wait_for_disk: bool = True) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once all of it is on the disk.

    Without `wait_for_disk`, a power cut may damage the file. That suits a cache that notices it.
    """
    if _is_device(path):  # a pipe or /dev/stdout must not be replaced
        with path.open("wb") as device:
            yield device
        return
    target = path.resolve()
    draft = target.with_name(f".{_tag(target)}{secrets.token_hex(4)}.unfinished")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            yield file
            if wait_for_disk:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(target)
    except OutputError:
        raise  # it is about another file
    except OSError as error:
        message = cannot_write(path, error)
        if isinstance(error, PermissionError) and target.is_file():
            message += " If it is open in another program, close it."
        raise OutputError(message) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with whole_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))


@contextmanager
def writing_temporary_files() -> Iterator[None]:
    """A write that fails within becomes an `OutputError`, which says how to get more room."""
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        # If every folder is full, Python has found none for temporary files.
        folder = f" in {tempfile.tempdir}" if tempfile.tempdir else ""
        raise OutputError(
            f"Cannot write a temporary file{folder}: {error.strerror or error}. Set TMPDIR to a "
            "folder with more room."
        ) from error


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """A folder that is removed afterwards, with all that it holds."""
    with writing_temporary_files():
        # Windows deletes no file that Polars still has mapped, and that should not stop the work.
        folder = tempfile.TemporaryDirectory(prefix="pedfd-", ignore_cleanup_errors=True)
    with folder as name:
        yield Path(name)


def cannot_write(path: Path, error: OSError) -> str:
    """The message for a result that could not be written."""
    message = f"Cannot write {path}: {error.strerror or error}. Earlier results are untouched."
    if error.errno in _OUT_OF_ROOM:
        message += " Make room, or write the result elsewhere."
    return message


def as_json(value: Any) -> str:
    """Strict JSON, as it is printed and saved for people and programs to read."""
    return json.dumps(value, indent=2, allow_nan=False)


def require_no_input(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that is one of the inputs, under whatever name or link."""
    identities = {_identity(path) for path in inputs if path.exists()}
    for output in outputs:
        if output.exists() and _identity(output) in identities:
            raise InputError(
                f"{output} is one of the files to read, and the result would take its place. "
                "Write the result elsewhere."
            )


def _identity(path: Path) -> tuple[int, int] | Path:
    """The same for every name of one file. Some file systems do not number their files."""
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def require_replaceable(output: Path, is_ours: Callable[[Path], bool]) -> None:
    """Refuse an output whose place is taken by a file that pedfd did not write.

    An empty file, as programs make to reserve a name, has nothing to lose.
    """
    if output.is_file() and output.stat().st_size > 0 and not is_ours(output):
        raise not_ours(output)


def not_ours(path: Path) -> OutputError:
    """The error for a file that stands where a result should go."""
    return OutputError(
        f"{path} is in the way, and pedfd replaces only what it knows that it wrote. Move or "
        "delete it, or write the result elsewhere."
    )


@contextmanager
def claimed_file(
    output: Path, inputs: Iterable[Path], is_ours: Callable[[Path], bool]
) -> Iterator[None]:
    """Check an output before the work, and keep other processes from it until that is done."""
    require_no_input([output], inputs)
    require_replaceable(output, is_ours)
    if _is_device(output):
        yield
        return
    target = output.resolve()
    _check_writable(output.parent)
    with _locked(_lock_of(target.parent, _tag(target)), output, wait=False):
        clear_drafts(target.parent, of=target)
        yield


@contextmanager
def claimed_folder(folder: Path, *, wait: bool = False) -> Iterator[None]:
    """Make a folder, and keep other processes of pedfd from it.

    Args:
        wait: Wait for a process that has the folder. Without it, that is an `OutputError`.
    """
    _check_writable(folder)
    with _locked(folder / _FOLDER_LOCK, folder, wait=wait):
        yield


def hash_of(path: Path) -> str:
    """The SHA-256 of a file, by which a change to it is seen."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def clear_drafts(folder: Path, of: Path | None = None) -> None:
    """Remove the drafts that a killed process left in a folder.

    Args:
        of: Only those of this file. Without it, all but those of a file that is claimed.
    """
    for path in folder.glob(".*.unfinished"):
        draft = _DRAFT.fullmatch(path.name)
        if draft is None:
            continue
        if of is None:
            is_abandoned = not _lock_of(folder, draft["tag"]).exists()
        else:
            is_abandoned = draft["tag"] == _tag(of)
        if is_abandoned:
            with suppress(OSError):
                path.unlink()


def _lock_of(folder: Path, tag: str) -> Path:
    return folder / f".pedfd-{tag}-lock"


def _is_device(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _tag(path: Path) -> str:
    """Stands for a file's name in the names of its drafts, however long it is."""
    return hashlib.sha256(os.fsencode(path.name)).hexdigest()[:8]


def _check_writable(folder: Path) -> None:
    """Make the folder, so that a place that cannot be written to is found before the work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OutputError(f"Cannot write in {folder}: {error.strerror or error}.") from error


@contextmanager
def _locked(lock: Path, guarded: Path, *, wait: bool) -> Iterator[None]:
    """Hold a lock file. The system lets go of it when the process ends, even by a kill."""
    file = _take_lock(lock, guarded, wait=wait)
    try:
        yield
    finally:
        with suppress(OSError):  # Windows removes no open file, so there it stays
            lock.unlink()
        file.close()


def _take_lock(lock: Path, guarded: Path, *, wait: bool) -> BinaryIO:
    import portalocker  # late, since most commands write nothing

    flags = portalocker.LOCK_EX if wait else portalocker.LOCK_EX | portalocker.LOCK_NB
    while True:
        try:
            file = lock.open("ab")
        except OSError as error:
            raise OutputError(f"Cannot write {guarded}: {error.strerror or error}.") from error
        try:
            portalocker.lock(file, flags)
        except portalocker.AlreadyLocked:
            file.close()
            raise OutputError(
                f"{guarded} is in use by another process of pedfd. Wait until that is done, or "
                "write the result elsewhere."
            ) from None
        except portalocker.LockException:
            return file  # some file systems of clusters have no locks
        # The last holder may have removed the file since it was opened here.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(file.fileno()), lock.stat()):
                return file
        file.close()
