"""The result folder of a study: what is stored in it, and opening it again."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.geometry import as_line
from pedfd_jax.measure.schedule import Schedule
from pedfd_jax.read.tables.encoding import read_text
from pedfd_jax.read.tables.long_table import scan_parquet
from pedfd_jax.read.tables.windows_file import write_windows
from pedfd_jax.measure.records import CROSSINGS_SCHEMA, MeasuredStudy, RunRecord, Sketch
from pedfd_jax.whole_files import remove, write_text

FORMAT = 1
WINDOWS, RUNS, FITS, REPORT = "windows.parquet", "runs.json", "fits.json", "report.html"
CROSSINGS, CACHE = "crossings.parquet", "measured"


def _as_saved(run: RunRecord) -> dict[str, Any]:
    sketch = None if run.sketch is None else vars(run.sketch)
    schedule = None if run.schedule is None else vars(run.schedule)
    return vars(run) | {"sketch": sketch, "schedule": schedule}


def save_measured(folder: Path, measured: MeasuredStudy[Any]) -> MeasuredStudy[pl.LazyFrame]:
    """Write the tables and the runs' records. Gives the same study, with its windows in there."""
    write_windows(measured.windows.lazy(), folder / WINDOWS)
    if any(run.lines for run in measured.runs):
        write_windows(measured.crossings, folder / CROSSINGS)
    else:
        remove(folder / CROSSINGS)
    runs = [_as_saved(run) for run in measured.runs]
    about = {"format": FORMAT, "title": measured.title, "simulated": measured.simulated}
    about |= {"runs": runs, "failures": measured.failures}
    write_text(folder / RUNS, json.dumps(about, default=str) + "\n")
    return replace(measured, windows=scan_parquet(folder / WINDOWS))


def _run_record(saved: dict[str, Any]) -> RunRecord:
    """Folders of the first release have neither a schedule nor lines."""
    sketch, schedule = saved["sketch"], saved.get("schedule")
    parts: dict[str, Any] = {
        "sketch": None if sketch is None else Sketch(**sketch),
        "schedule": None if schedule is None else Schedule(**schedule),
        "lines": {name: as_line(line) for name, line in saved.get("lines", {}).items()},
    }
    return RunRecord(**saved | parts)


def open_results(folder: str | os.PathLike[str]) -> MeasuredStudy[pl.DataFrame]:
    """What `pedfd run` measured.

    It has `title`, `simulated`, `windows`, `runs`, `failures` and `crossings`.
    """
    folder = Path(folder)
    text = read_text(folder / RUNS)
    try:
        about = json.loads(text)
        if about["format"] != FORMAT:
            raise InputError(
                f"{folder} is in format {about['format']}, from a newer pedfd-jax. Upgrade it."
            )
        runs = [_run_record(run) for run in about["runs"]]
        windows = pl.read_parquet((folder / WINDOWS).read_bytes())
        crossings = CROSSINGS_SCHEMA.to_frame()
        if any(run.lines for run in runs):
            crossings = pl.read_parquet((folder / CROSSINGS).read_bytes())
        return MeasuredStudy(
            about["title"], about["simulated"], windows, runs, about["failures"], crossings
        )
    except (json.JSONDecodeError, KeyError, TypeError, OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{folder} is no whole result folder of `pedfd run`: {error}") from error
