"""What the result folders of earlier releases lack. No other module knows of those releases.

All are in format 1, to which later releases have only added. A saved fit is brought up to date by
`migrate_fit`, since it is also stored alone.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from pedfd_jax.engine.measuring.frames import frames_in, window_count
from pedfd_jax.options import ForResampling, ForWindows


def migrate(about: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The content of a folder's `runs.json`, with every key that this release writes."""
    about = {"every_model": True, "bootstrap_asked": False, "choices": [], **about}
    about["runs"] = [_migrated_run(run) for run in about["runs"]]
    if "bootstrap" not in about:
        about |= _resampling_of_fits(folder)
    if "files" not in about:
        # With no hash, it is not known whether such a file is still as it was written.
        names = ["windows.parquet", "fits.json", "report.html"]
        if any(run["lines"] for run in about["runs"]):
            names.append("crossings.parquet")
        names += [f"figures/{path.name}" for path in folder.glob("figures/*")]
        about["files"] = dict.fromkeys(names)
    return about


def with_all_columns(table: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    """A stored side table, with nulls for the columns that have been added since."""
    added = [name for name in schema if name not in table.columns]
    return table.with_columns(pl.lit(None, schema[name]).alias(name) for name in added)


def _migrated_run(run: dict[str, Any]) -> dict[str, Any]:
    run = {"lines": {}} | run
    run["summary"] = {"dated": False, "timezone": None, "start": 0.0} | run["summary"]
    if run.get("schedule") is None:
        run["schedule"] = _schedule_from_settings(run["settings"], run["summary"])
    return run


def _schedule_from_settings(settings: dict[str, Any], summary: dict[str, Any]) -> dict[str, Any]:
    fps = summary["fps"]
    window = settings.get("window", ForWindows.window)
    length = frames_in(window, fps)
    trim = frames_in(settings.get("trim", ForWindows.trim), fps)
    stride = frames_in(settings.get("stride") or window, fps)
    return {
        "start": summary["start"] + trim / fps,
        "stride": stride / fps,
        "duration": length / fps,
        "count": window_count(frames_in(summary["duration"], fps) - 2 * trim, length, stride),
    }


def _resampling_of_fits(folder: Path) -> dict[str, int]:
    """Releases up to 0c7e654 kept the replicates and the seed only with their fits."""
    with suppress(OSError, ValueError, AttributeError, KeyError):  # the tables open without them
        fits = json.loads((folder / "fits.json").read_bytes())
        for fit in fits.values():
            if bootstrap := fit.get("bootstrap"):
                return {"bootstrap": bootstrap["replicates"], "seed": bootstrap["seed"]}
        if fits:
            return {"bootstrap": 0, "seed": ForResampling.seed}
    return {"bootstrap": ForResampling.bootstrap, "seed": ForResampling.seed}
