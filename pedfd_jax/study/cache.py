"""Finished jobs on disk, so that a batch goes on where it stopped."""

import hashlib
import json
import sys
import time
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import polars as pl

from pedfd_jax.geometry import Grid
from pedfd_jax.measure.schedule import Schedule
from pedfd_jax.read.tables.long_table import LongTable, scan_parquet
from pedfd_jax.read.tables.windows_file import write_windows
from pedfd_jax.runtime.fingerprint import FINGERPRINT
from pedfd_jax.study.jobs import Job
from pedfd_jax.study.one_job import Outcome
from pedfd_jax.measure.records import Sketch
from pedfd_jax.whole_files import UNFINISHED, check_writable

_ABANDONED_SECONDS = 600
_CROSSINGS = ".crossings.parquet"
_CTIME_SHOWS_EDITS = sys.platform != "win32"
"""On Windows, `st_ctime` is the time at which the file was created."""


def _digest(value: Any) -> str:
    # Shapely's polygons are the only parts that are not plain values.
    text = json.dumps(value, default=lambda shape: shape.wkb_hex)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _file_stamp(path: Path) -> tuple[int, int, int | str]:
    """It changes with any edit, even one that keeps the size and puts the file's date back."""
    status = path.stat()
    if _CTIME_SHOWS_EDITS:
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    with path.open("rb") as file:
        return status.st_size, status.st_mtime_ns, hashlib.file_digest(file, "sha256").hexdigest()


def _about(path: Path) -> Any:
    with path.open("rb") as file:
        return json.loads(pl.read_parquet_metadata(file)["pedfd"])


class Store:
    """A cache: whatever is missing, stale or damaged in it is measured again."""

    def __init__(self, folder: Path) -> None:
        check_writable(folder)
        self._folder = folder
        for draft in folder.glob(f".*{UNFINISHED}"):
            with suppress(OSError):
                if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                    draft.unlink()

    def _path(self, job: Job) -> Path:
        return self._folder / f"{_digest(job.identity)}.parquet"

    def stamp(self, job: Job) -> str:
        """All that a result depends on. Take it before the file is read, which may be growing."""
        try:
            files = [_file_stamp(path) for path in job.paths]
        except OSError:
            return ""
        areas = [job.areas] if isinstance(job.areas, Grid) else job.areas.values()
        settings = asdict(job.read), asdict(job.options), [vars(area) for area in areas]
        return _digest([FINGERPRINT, files, settings])

    def load(self, job: Job, stamp: str, sketch: bool) -> Outcome | None:
        path = self._path(job)
        try:
            about = _about(path)
            if about["stamp"] != stamp or (sketch and about["sketch"] is None):
                return None
            windows, crossings = LongTable.in_parquet(path), None
            for _ in windows.parts():  # damage must show now, while the file can be measured again
                pass
            if job.options.lines:
                if _about(path.with_suffix(_CROSSINGS))["stamp"] != stamp:
                    return None
                crossings = scan_parquet(path.with_suffix(_CROSSINGS)).collect()
            drawn = Sketch(**about["sketch"]) if sketch else None
            schedule = Schedule(**about["schedule"])
            return Outcome(windows, about["summary"], about["notes"], drawn, schedule, crossings)
        except (OSError, KeyError, TypeError, ValueError, pl.exceptions.PolarsError):
            return None

    def save(self, job: Job, stamp: str, outcome: Outcome) -> Outcome:
        """Gives the same outcome, with its windows in the store and no longer in memory."""
        path = self._path(job)
        if outcome.crossings is not None:
            metadata = {"pedfd": json.dumps({"stamp": stamp})}
            write_windows(outcome.crossings, path.with_suffix(_CROSSINGS), metadata)
        about = {
            "stamp": stamp,
            "summary": outcome.summary,
            "notes": outcome.notes,
            "sketch": outcome.sketch,
            "schedule": outcome.schedule,
        }
        write_windows(outcome.windows.lazy(), path, {"pedfd": json.dumps(about, default=vars)})
        return replace(outcome, windows=outcome.windows.moved_to(path))
