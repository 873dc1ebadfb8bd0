"""`pedfd measure`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from pedfd_jax.cli.setting_options import MEASURING, READING, Files, Settings, takes_settings
from pedfd_jax.cli.shared_options import Device, Scheduler, Workers
from pedfd_jax.cli.terminal import progress, show, show_exactly, tell
from pedfd_jax.errors import InputError
from pedfd_jax.runtime.cluster import Pool, open_pool
from pedfd_jax.whole_files import check_writable

if TYPE_CHECKING:
    from pedfd_jax.measure.records import MeasuredStudy, RunRecord
    from pedfd_jax.study.study_file import Study


def measure_with_progress(
    study: "Study",
    pool: Pool,
    cache: Path | None,
    device: str | None,
    *,
    sketch: bool,
    on_run: "Callable[[RunRecord], None] | None" = None,
) -> "MeasuredStudy":
    """Measure a study, and say what was skipped and what failed."""
    from pedfd_jax.study.cache import Store
    from pedfd_jax.study.measuring import measure_batch

    store = None if cache is None else Store(cache)
    with progress("Measuring") as update:
        measured, skipped = measure_batch(
            study, pool, store=store, device=device, sketch=sketch, update=update, on_run=on_run
        )
    if skipped:
        tell(
            f"{skipped:,} of {len(study.jobs):,} files were done already, and are kept in {cache}."
        )
    for cause in measured.failures.values():
        tell(f"error: {cause}")
    return measured


@takes_settings(MEASURING, READING)
def measure(
    files: Files,
    settings: Settings,
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="OUT.parquet|OUT.csv", help="Default: print CSV."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    device: Device = None,
) -> None:
    """Measure density, flow and angular variance in windows of time."""
    from pedfd_jax.read.tables.windows_file import as_csv, check_suffix, write_windows
    from pedfd_jax.study.jobs import files_named, make_jobs, name_runs
    from pedfd_jax.study.study_file import Study

    if not settings.keys() & {"area", "areas", "grid"}:
        raise InputError("Say where to measure: pass --area X0,Y0,X1,Y1 or --grid METRES.")
    paths = files_named(files)
    study, cache = Study("", False, name_runs(make_jobs(paths, settings, Path()))), None
    if out is not None:
        check_suffix(out)
        if out.resolve() in {path.resolve() for path in paths.values()}:
            raise InputError(f"{out} is one of the files to measure. Write the windows elsewhere.")
        check_writable(out.parent)
        cache = out.with_name(f".{out.name}.parts") if len(study.jobs) > 1 else None
    with open_pool(workers, scheduler) as pool:
        measured = measure_with_progress(study, pool, cache, device, sketch=False)
    if out is not None:
        write_windows(measured.windows.lazy(), out)
        tell(f"Wrote {measured.windows.height:,} windows to {out}.")
    else:
        for index, part in enumerate(measured.windows.parts()):
            text = as_csv(part).write_csv(include_header=not index).removesuffix("\n")
            (show if sys.stdout.isatty() else show_exactly)(text)
    if measured.failures:
        raise Exit(1)
