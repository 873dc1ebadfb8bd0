"""Finished jobs on disk, so that a batch goes on where it stopped.

Each job has a Parquet file of windows, one more for each of its side tables, such as crossings, and
an *entry*. That has its record, a hash of each of those files, and a *stamp*: a hash of all that
the result depends on. The entry is packed by gzip, whose checksum shows any damage to it.
"""

import gzip
import hashlib
import io
import json
import sys
import zlib
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import polars as pl

from pedfd_jax.measure.records import record_as_json, record_from_json
from pedfd_jax.notes import (
    notes_as_json,
    notes_from_json,
)
from pedfd_jax.read.tables.windows_file import write_windows
from pedfd_jax.runtime.fingerprint import FINGERPRINT
from pedfd_jax.runtime.long_table import LongTable, scan_parquet
from pedfd_jax.study.batch.one_job import MeasuredRun
from pedfd_jax.study.jobs import Job
from pedfd_jax.whole_files import clear_drafts, hash_of, whole_file

_CTIME_SHOWS_EDITS = sys.platform != "win32"
"""On Windows, `st_ctime` is the time at which the file was created."""
_FEW_ROWS = 256
"""So short a table stays in memory too, where it takes less room than its run's record may."""


class JobCache:
    """Whatever is missing, stale or damaged in it is measured again.

    Args:
        folder: The caller keeps other processes from it.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        clear_drafts(folder)

    def stamp(self, job: Job) -> str:
        """All that a result depends on. Take it before the file is read, which may be growing."""
        try:
            files = [_file_stamp(path) for path in job.paths]
        except OSError:
            return ""
        where = job.settings.areas
        areas = [*(where.values() if isinstance(where, dict) else [where]), job.settings.map_grid]
        shapes = [vars(area) for area in areas if area is not None]
        settings = [asdict(job.read), asdict(job.settings.windows), shapes, job.settings.has_visits]
        return _digest([FINGERPRINT, files, settings])

    def load(self, job: Job, stamp: str, sketch: bool) -> MeasuredRun | None:
        """The job's result, if it is there with this stamp, and with a sketch if one is wanted."""
        try:
            entry = json.loads(gzip.decompress(self._entry_path(job).read_bytes()))
            paths = {name: self._table_path(job, name) for name in entry["hashes"]}
            if entry["stamp"] != stamp or entry["hashes"] != _hashes(paths):
                return None
            record = record_from_json(entry["record"])
            if sketch and record.sketch is None:
                return None
            if record.sketch is not None:
                if job.surveyed and record.sketch.survey is None:
                    return None
                if not job.surveyed:
                    record = replace(record, sketch=replace(record.sketch, survey=None))

            windows = LongTable.in_parquet(paths.pop("windows"))
            side_tables = {name: scan_parquet(path).collect() for name, path in paths.items()}
        except (OSError, EOFError, zlib.error, ValueError):
            return None
        # These may have changed without changing the result.
        record = replace(
            record,
            run=job.run,
            group=job.group,
            file=job.file,
            settings=job.settings.given,
        )
        return MeasuredRun(record, windows, side_tables, notes_from_json(entry["notes"]))

    def save(self, job: Job, stamp: str, run: MeasuredRun) -> MeasuredRun:
        """Gives the same run, with its windows in the cache, and in memory only if they are few."""
        paths = {name: self._table_path(job, name) for name in ("windows", *run.side_tables)}
        for name, table in run.side_tables.items():
            _write_unsynced(table, paths[name])
        if run.windows.height > _FEW_ROWS:
            write_windows(run.windows.lazy(), paths["windows"])
            windows = run.windows.moved_to(paths["windows"])
        else:
            in_memory = run.windows.collect()
            _write_unsynced(in_memory, paths["windows"])
            windows = LongTable.of(in_memory)
        entry = {
            "stamp": stamp,
            "hashes": _hashes(paths),
            "record": record_as_json(run.record),
            "notes": notes_as_json(run.notes),
        }
        with whole_file(self._entry_path(job), wait_for_disk=False) as file:
            file.write(gzip.compress(json.dumps(entry, default=str).encode(), compresslevel=1))
        return replace(run, windows=windows)

    def _entry_path(self, job: Job) -> Path:
        return self.folder / f"{_digest(job.identity)}.json.gz"

    def _table_path(self, job: Job, table: str) -> Path:
        suffix = ".parquet" if table == "windows" else f".{table}.parquet"
        return self.folder / f"{_digest(job.identity)}{suffix}"


def _write_unsynced(table: pl.DataFrame, path: Path) -> None:
    """For a small file, streaming the table and waiting for the disk would add half the time."""
    content = io.BytesIO()
    table.write_parquet(content, statistics=False)
    with whole_file(path, wait_for_disk=False) as file:
        file.write(content.getbuffer())


def _hashes(paths: dict[str, Path]) -> dict[str, str]:
    return {name: hash_of(path) for name, path in paths.items()}


def _digest(value: Any) -> str:
    # Shapely's polygons are the only parts that are not plain values.
    text = json.dumps(value, default=lambda shape: shape.wkb_hex)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _file_stamp(path: Path) -> tuple[int, int, int | str]:
    """It changes with any edit, even one that keeps the size and puts the file's date back."""
    status = path.stat()
    if _CTIME_SHOWS_EDITS:
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return status.st_size, status.st_mtime_ns, hash_of(path)
