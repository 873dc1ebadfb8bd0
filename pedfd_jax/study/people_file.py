"""The table of `measure_people` for some files, written a part at a time."""

from collections.abc import Callable
from functools import partial
from operator import methodcaller
from pathlib import Path

import polars as pl

from pedfd_jax.engine.devices import find_devices
from pedfd_jax.errors import warn
from pedfd_jax.measure.cells.people import PEOPLE_SCHEMA, people_table
from pedfd_jax.measure.several_runs import labelled
from pedfd_jax.notes import (
    as_sentences,
)
from pedfd_jax.read.tables.windows_file import write_windows
from pedfd_jax.runtime.long_table import stacked, write_table
from pedfd_jax.study.study_file import Study
from pedfd_jax.tracks.summary import reading_notes
from pedfd_jax.whole_files import temporary_folder, writing_temporary_files

COLUMNS = ["run", *PEOPLE_SCHEMA]


def write_people(
    study: Study, out: Path, device: str | None, progress: Callable[[float, float], None]
) -> int:
    """Write the file whole or not at all, and return its number of rows."""
    find_devices(device)
    tables = []
    told = set()
    with temporary_folder() as folder:
        for number, job in enumerate(study.jobs):
            tracks = job.open()
            walkable, cutoff = job.settings.walkable, job.settings.windows.cutoff
            table, notes = people_table(tracks, walkable, cutoff, device, to_disk=True)
            for warning in as_sentences([*reading_notes(tracks), *notes]):
                if warning not in told:
                    told.add(warning)
                    warn(warning)
            table = table.map(partial(_with_run, run=job.run))
            if len(study.jobs) > 1:  # then only one run at a time takes memory
                path = folder / f"{number}.parquet"
                with writing_temporary_files(), path.open("wb") as file:
                    write_table(table.lazy(), file)
                table = table.moved_to(path)
            tables.append(table)
            progress(number + 1, len(study.jobs))
        if len({table.schema["id"] for table in tables}) > 1:  # some runs have ids that are text
            tables = [table.map(methodcaller("cast", {"id": pl.String})) for table in tables]
        everybody = stacked(tables)
        write_windows(everybody.lazy(), out)
    return everybody.height


def _with_run(table: pl.DataFrame, run: str) -> pl.DataFrame:
    return labelled(table, run, group="").drop("group")
