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
_FIGURE_OF_EARLIER_RELEASES = re.compile(
    r"((rose|curve|areas|profile|calendar|directions|count|line-flow)-\d\d?|flow-(density|types)"
    r"|capacity|speed-density|fitted-diagram|residuals-by-(density|run)"
    r"|predicted-by-nu[12]-(base|nu1|full|triangular|sharp)|map-\d\d?-(density|nu1|nu2|load))"
    r"\.(svg|pdf)"
)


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
    return not _is_unchanged(folder / name, _listed_hashes(folder).get(name))


def newer_format(folder: Path, number: Any) -> InputError:
    """The error for a folder whose format this release does not know."""
    return InputError(f"{folder} is in format {number}, from a newer pedfd-jax. Upgrade it.")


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
    target.parent.mkdir(exist_ok=True)
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:  # unless figures/ is a link to another disk
            raise
        with whole_file(target) as file:
            file.write(source.read_bytes())
        source.unlink()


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
        about = json.loads((folder / RUNS).read_bytes())
        format_number = int(about["format"])
        has_lines = any(run.get("lines") for run in about["runs"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}
    if format_number != FORMAT:
        raise newer_format(folder, format_number)
    if isinstance(about.get("files"), dict):
        files = about["files"]
        hashes = {name: files[name] for name in files if _POSSIBLE_NAME.fullmatch(name)}
    else:
        hashes = dict.fromkeys(_files_of_earlier_release(folder, has_lines))
    return hashes | {RUNS: None}


def _files_of_earlier_release(folder: Path, has_lines: bool) -> list[str]:
    """Releases up to 0c7e654 listed no files, so theirs are known by name and by content."""
    signs = {
        WINDOWS: b"n_headings",
        FITS: b'"adjusted_r2"',
        PAGE: b"default-src 'none'; img-src data:",
    }
    if has_lines:
        signs[CROSSINGS] = b"direction"
    names = []
    for name, sign in signs.items():
        content = _ends_of(folder / name)
        is_without_fits = name == FITS and content.strip() == b"{}"
        if sign in content or is_without_fits:
            names.append(name)
    for path in (folder / FIGURES).glob("*"):
        if _FIGURE_OF_EARLIER_RELEASES.fullmatch(path.name):
            # Matplotlib dates a user's figures, and an editor does; ours have no date.
            content = _ends_of(path)
            is_dated = b"CreationDate" in content or b"<dc:date>" in content
            if b"Matplotlib" in content and not is_dated:
                names.append(f"{FIGURES}/{path.name}")
    return names


def _ends_of(path: Path, size: int = 2**16) -> bytes:
    """The first and the last bytes of a file, or nothing if it cannot be read."""
    try:
        with path.open("rb") as file:
            start = file.read(size)
            file.seek(max(len(start), path.stat().st_size - size))
            return start + file.read()
    except OSError:
        return b""


def _is_unchanged(path: Path, listed_hash: str | None) -> bool:
    """For a file of the folder's result. One without a hash was known by its content."""
    return path.is_file() and (listed_hash is None or hash_of(path) == listed_hash)
