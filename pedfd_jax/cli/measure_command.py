"""`pedfd measure`."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from pedfd_jax.cli.flags import Files, Given, takes_flags
from pedfd_jax.cli.terminal import TerminalListener, show, show_exactly, tell
from pedfd_jax.errors import InputError
from pedfd_jax.options import (
    ForAreas,
    ForComputing,
    ForReading,
    ForRuns,
    ForWindows,
    values_for,
)
from pedfd_jax.runtime.cluster import open_pool
from pedfd_jax.whole_files import claimed_file

if TYPE_CHECKING:
    from pedfd_jax.study.batch.measuring import MeasuredBatch
    from pedfd_jax.study.study_file import Study

_FIRST_COLUMNS = ["run", "group", "area", "start", "duration", "density", "flow", "speed", "nu1"]
"""Those that every release of pedfd writes."""

Out = Annotated[
    Path | None, Option("--out", "-o", metavar="OUT.parquet|OUT.csv", help="Default: print CSV.")
]


@takes_flags(ForAreas, ForWindows, ForRuns, ForReading, ForComputing, without=["lines"])
def measure(files: Files, given: Given, out: Out = None) -> None:
    """Measure density, flow and angular variance in windows of time."""
    from pedfd_jax.read.tables.windows_file import begins_with_columns, check_suffix, write_windows
    from pedfd_jax.study.given_runs import files_named
    from pedfd_jax.study.jobs import make_jobs, name_runs
    from pedfd_jax.study.settings import Settings
    from pedfd_jax.study.study_file import Study

    settings = Settings(given)
    computing = ForComputing(**values_for(ForComputing, given))
    if settings.areas is None:
        raise InputError("Say where to measure: pass --area X0,Y0,X1,Y1 or --grid METRES.")
    study = Study(jobs=name_runs(make_jobs(files_named(files, given), settings)))
    if out is None:
        batch = _measure(study, computing, cache_folder=None)
        _print_csv(batch)
    else:
        check_suffix(out)
        with claimed_file(out, study.inputs, partial(begins_with_columns, columns=_FIRST_COLUMNS)):
            has_several_runs = len(study.jobs) > 1
            cache_folder = out.with_name(f".{out.name}.parts") if has_several_runs else None
            batch = _measure(study, computing, cache_folder)
            write_windows(batch.windows.lazy(), out)
        tell(f"Wrote {batch.windows.height:,} windows to {out}.")
    if batch.study.failures:
        raise Exit(1)


def _measure(study: "Study", computing: ForComputing, cache_folder: Path | None) -> "MeasuredBatch":
    from pedfd_jax.study.batch.cache import JobCache
    from pedfd_jax.study.batch.measuring import measure_and_tell

    cache = None if cache_folder is None else JobCache(cache_folder)
    with open_pool(computing.workers, computing.scheduler) as pool:
        return measure_and_tell(study, pool, TerminalListener(), cache, device=computing.device)


def _print_csv(batch: "MeasuredBatch") -> None:
    from pedfd_jax.read.tables.windows_file import escape_formulas

    print_text = show if sys.stdout.isatty() else show_exactly
    for number, part in enumerate(batch.windows.parts()):
        text = escape_formulas(part).write_csv(include_header=number == 0)
        print_text(text.removesuffix("\n"))
