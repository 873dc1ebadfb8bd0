"""Files that are written whole or not at all."""

import json
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from pedfd_jax.errors import OutputError

UNFINISHED = ".unfinished"


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once all of it is on the disk."""
    if path.exists() and not path.is_file() and not path.is_dir():
        with path.open("wb") as device:  # a pipe or /dev/stdout must not be replaced
            yield device
        return
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}{UNFINISHED}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        said = f"Cannot write {path}: {error.strerror or error}. Earlier results are untouched."
        if isinstance(error, PermissionError) and target.is_file():
            said += " If it is open in another program, close it."
        raise OutputError(said) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def check_writable(folder: Path) -> None:
    """Make the folder, so that a place that cannot be written to is found before the work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OutputError(f"Cannot write in {folder}: {error.strerror or error}.") from error


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with whole_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def as_json(value: Any) -> str:
    """Strict JSON, as it is printed and saved for people and programs to read."""
    return json.dumps(value, indent=2, allow_nan=False)


def remove(path: Path) -> None:
    """Remove a file, if it is there."""
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise OutputError(f"Cannot replace {path}: {error.strerror or error}.") from error
