"""Replacing what a result folder holds, so that nothing is lost.

    with replacing_result(Path("out"), inputs) as folder:
        folder.add("report.html", page)
        folder.finish(about)

A new result is written into a hidden folder inside, and `runs.json` last. That file lists the
others with their hashes, so from then on the result is whole, and its files are moved into place.
If the process is killed before that, the earlier result stands. If it is killed after, the next
one that opens the folder finishes the moving.

Only files that the earlier `runs.json` lists, and that are unchanged, are replaced or removed.
"""

import errno
import hashlib
import itertools
import json
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from pedfd_jax.errors import InputError, OutputError, warn
from pedfd_jax.runtime.long_table import write_table
from pedfd_jax.study.migration import migrate
from pedfd_jax.whole_files import (
    cannot_write,
    claimed_folder,
    clear_drafts,
    hash_of,
    not_ours,
    require_no_input,
    whole_file,
)

FORMAT = 1
RUNS = "runs.json"
WINDOWS = "windows.parquet"
CROSSINGS = "crossings.parquet"
FITS = "fits.json"
PAGE = "report.html"
STUDY = "study.toml"
FIGURES = "figures"
CACHE = "measured"

_UNFINISHED = ".pedfd-unfinished"
_ALWAYS_WRITTEN = (RUNS, WINDOWS, FITS, PAGE)
_POSSIBLE_NAME = re.compile(rf"({FIGURES}/)?[\w-]+\.[a-z]+")
"""Whatever a `runs.json` lists, no file elsewhere is touched."""
_KEPT = "earlier-result"
"""The folder for the files of an earlier result that has no hashes, and so may have been edited."""


class NewResult:
    """A result on its way into a folder. `replacing_result` gives it."""

    def __init__(self, folder: Path, inputs: Sequence[Path]) -> None:
        self.folder = folder
        self._inputs = inputs
        self._hashes: dict[str, str] = {}

    def require_room(self, names: Sequence[str]) -> None:
        """Refuse names whose places are taken by an input, or by a file that is not ours."""
        _require_room(self.folder, names, self._inputs)

    def add(self, name: str, content: bytes) -> None:
        """Write a file of the result."""
        with self._new_file(name) as file:
            file.write(content)
        if name != STUDY:  # which is the user's to edit, and so is never removed
            self._hashes[name] = hashlib.sha256(content).hexdigest()

    def add_table(self, name: str, table: pl.LazyFrame) -> Path:
        """Write a table of the result. Returns where it can be read until `finish`."""
        with self._new_file(name) as file:
            write_table(table, file)
        path = self.folder / _UNFINISHED / name
        self._hashes[name] = hash_of(path)
        return path

    def finish(self, about: dict[str, Any]) -> None:
        """Write `runs.json` with these keys, and put the result in place of the earlier one."""
        # The earlier result's files go too, so none of them may be an input either.
        self.require_room([*self._hashes, *_listed_hashes(self.folder)])
        about = {"format": FORMAT, **about, "files": self._hashes}
        with whole_file(self.folder / _UNFINISHED / RUNS) as file:
            file.write(json.dumps(about, default=str).encode() + b"\n")
        _move_into_place(self.folder)

    @contextmanager
    def _new_file(self, name: str) -> Iterator[Any]:
        path = self.folder / _UNFINISHED / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
        except OutputError:
            raise
        except OSError as error:
            raise OutputError(cannot_write(self.folder / name, error)) from error


@contextmanager
def replacing_result(folder: Path, inputs: Sequence[Path]) -> Iterator[NewResult]:
    """Take the folder for a new result. Unless that is finished, the earlier one stays as it is.

    Args:
        inputs: The files that the new result is made from.

    Raises:
        OutputError: The folder is in use, cannot be written to, or has a user's file in the way.
        InputError: An input lies where a file of the result goes.
    """
    with claimed_folder(folder):
        _settle_unfinished(folder)
        clear_drafts(folder / FIGURES)
        clear_drafts(folder)
        result = NewResult(folder, inputs)
        result.require_room([*_ALWAYS_WRITTEN, *_listed_hashes(folder)])
        try:
            yield result
        finally:
            if not _has_whole_new_result(folder):
                shutil.rmtree(folder / _UNFINISHED, ignore_errors=True)


def finish_interrupted_move(folder: Path) -> None:
    """Call it before reading a folder, which may hold parts of two results after a kill."""
    if _has_whole_new_result(folder):
        with claimed_folder(folder, wait=True):
            _settle_unfinished(folder)


def listed_files(folder: Path) -> list[Path]:
    """The files of the result in this folder, if it has one."""
    return [folder / name for name in _listed_hashes(folder)]


def was_changed(folder: Path, name: str) -> bool:
    """Whether a file of the folder's result is known to differ from what was written."""
    listed_hash = _listed_hashes(folder).get(name)
    return listed_hash is not None and not _is_unchanged(folder / name, listed_hash)


def migrated_runs_file(text: str | bytes, folder: Path) -> dict[str, Any]:
    """What the `runs.json` of a folder says, whichever release wrote it."""
    about = json.loads(text)
    if about["format"] != FORMAT:
        raise InputError(
            f"{folder} is in format {about['format']}, from a newer pedfd-jax. Upgrade it."
        )
    return migrate(about, folder)


# Putting a whole result in place.


def _has_whole_new_result(folder: Path) -> bool:
    return (folder / _UNFINISHED / RUNS).is_file()


def _settle_unfinished(folder: Path) -> None:
    """Finish or clear what a killed process has left."""
    if _has_whole_new_result(folder):
        _move_into_place(folder)
    shutil.rmtree(folder / _UNFINISHED, ignore_errors=True)


def _move_into_place(folder: Path) -> None:
    """It may be stopped at any step and called again, since `runs.json` is moved last."""
    unfinished = folder / _UNFINISHED
    new_names = _listed_hashes(unfinished).keys() - {RUNS}
    to_move = [name for name in sorted(new_names) if (unfinished / name).exists()]
    _require_room(folder, to_move, inputs=[])
    earlier = _listed_hashes(folder)
    try:
        for name in earlier.keys() - new_names - {RUNS}:
            if _is_unchanged(folder / name, earlier[name]):
                (folder / name).unlink()
        _keep_together(folder, [name for name in to_move if earlier.get(name, "") is None])
        for name in to_move:
            if (folder / name).exists() and not _is_unchanged(folder / name, earlier.get(name)):
                _keep_aside(folder / name)
            _move(unfinished / name, folder / name)
        if (unfinished / STUDY).exists():
            is_the_same = _is_unchanged(folder / STUDY, hash_of(unfinished / STUDY))
            if (folder / STUDY).exists() and not is_the_same:
                _keep_aside(folder / STUDY)
            _move(unfinished / STUDY, folder / STUDY)
        _move(unfinished / RUNS, folder / RUNS)
    except OSError as error:
        path = error.filename2 or error.filename or folder
        raise OutputError(
            f"Cannot replace {path}: {error.strerror or error}. If it is open in another program, "
            f"close it. The new result is whole, and is put in place when {folder} is next opened "
            "or written to."
        ) from error
    shutil.rmtree(unfinished, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:  # unless figures/ is a link to another disk
            raise
        with whole_file(target) as file:
            file.write(source.read_bytes())
        source.unlink()


def _keep_together(folder: Path, names: Sequence[str]) -> None:
    """Move those of these files that are there into a folder of their own."""
    names = [name for name in names if (folder / name).exists()]
    for name in names:
        if (folder / _KEPT / name).exists():
            _keep_aside(folder / _KEPT / name)
        _move(folder / name, folder / _KEPT / name)
    if names:
        warn(f"The files of an earlier release's result are now in {folder / _KEPT}.")


def _keep_aside(path: Path) -> None:
    """Give a file that the user has edited a name of its own, such as study-before-1.toml."""
    for number in itertools.count(1):
        kept = path.with_name(f"{path.stem}-before-{number}{path.suffix}")
        if not os.path.lexists(kept):
            path.rename(kept)
            warn(f"The {path.name} that was in {path.parent} differs, and is now {kept.name}.")
            return


# Which files are ours.


def _require_room(folder: Path, names: Sequence[str], inputs: Sequence[Path]) -> None:
    listed = _listed_hashes(folder)
    require_no_input([folder / name for name in names], inputs)
    for name in names:
        path = folder / name
        if path.parent.exists() and not path.parent.is_dir():
            raise not_ours(path.parent)
        if path.is_dir() or (os.path.lexists(path) and name not in listed):
            raise not_ours(path)


def _listed_hashes(folder: Path) -> dict[str, str | None]:
    """The names of the files of the folder's result, with their hashes where those are known."""
    try:
        files = migrated_runs_file((folder / RUNS).read_bytes(), folder)["files"]
        return {name: files[name] for name in files if _POSSIBLE_NAME.fullmatch(name)} | {
            RUNS: None
        }
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _is_unchanged(path: Path, listed_hash: str | None) -> bool:
    """Whether a file of the folder's result is known to be as it was written."""
    return path.is_file() and hash_of(path) == listed_hash
