"""`pedfd run`, and `pedfd report` and `pedfd demo`, which write a study for it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Argument, Exit, Option

from pedfd_jax.cli.file_commands import measure_with_progress
from pedfd_jax.cli.setting_options import (
    COUNTING,
    MEASURING,
    READING,
    Files,
    Settings,
    takes_settings,
)
from pedfd_jax.cli.shared_options import Device, Scheduler, Seed, Workers
from pedfd_jax.cli.terminal import progress, show, tell
from pedfd_jax.errors import InputError, require_count
from pedfd_jax.runtime.cluster import open_pool
from pedfd_jax.runtime.freed_memory import release_freed_memory
from pedfd_jax.whole_files import as_json, check_writable, remove, write_text

if TYPE_CHECKING:
    from pedfd_jax.analysis.study_models import Analysis
    from pedfd_jax.measure.records import MeasuredStudy

Out = Annotated[Path, Option("--out", "-o", metavar="DIR", help="The folder for the results.")]
Replicates = Annotated[int, Option(metavar="N", help="Bootstrap replicates; 0 for none.")]

STUDY = "study.toml"


@dataclass(frozen=True)
class _Effort:
    """How a study is to be computed."""

    bootstrap: int = 2000
    seed: int = 0
    workers: int | None = None
    scheduler: str | None = None
    device: str | None = None

    def check(self) -> None:
        from pedfd_jax.analysis.study_models import analysis_settings

        require_count("bootstrap", self.bootstrap, 0, 10**9)
        analysis_settings(self.bootstrap, self.seed, self.device)


class _Results(NamedTuple):
    measured: "MeasuredStudy"
    analysis: "Analysis"
    answers: list[str]
    page: Path


def _run_study(
    study: Path,
    out: Path,
    effort: _Effort,
    *,
    data: Path | None = None,
    choices: Sequence[str] = (),
    links: Mapping[str, str] = {},
) -> _Results:
    """From a study file to the result folder."""
    from pedfd_jax.report.drawing import Drawing

    # First of all, so that its process loads while this one does.
    with Drawing(out / "figures", in_parallel=True) as drawing:
        from pedfd_jax.analysis.study_models import analyse
        from pedfd_jax.report.floor_sketches import EarlySketches
        from pedfd_jax.report.page import Report
        from pedfd_jax.analysis.places.floors import without_slivers
        from pedfd_jax.study.result_folder import CACHE, FITS, REPORT, save_measured
        from pedfd_jax.study.study_file import load_study

        effort.check()
        plan = load_study(study, data)
        check_writable(out)
        with open_pool(effort.workers, effort.scheduler) as pool:
            on_run = EarlySketches(drawing, plan.simulated).add
            measured = measure_with_progress(
                plan, pool, out / CACHE, effort.device, sketch=True, on_run=on_run
            )
            measured = save_measured(out, measured)
            release_freed_memory()  # a quarter of a GB after a fine grid, which drawing now needs
            # If stopped here, an earlier run's fits would pass for those of these windows.
            for name in (FITS, REPORT):
                remove(out / name)

            report = Report(out, measured, drawing)
            with progress("Fitting") as update:
                analysis = analyse(
                    without_slivers(measured),
                    replicates=effort.bootstrap,
                    seed=effort.seed,
                    device=effort.device,
                    pool=pool,
                    progress=update,
                    on_fits=report.begin_fits,
                )
        fits = {model: fit.to_dict() for model, fit in analysis.fits.items()}
        write_text(out / FITS, as_json(fits) + "\n")
        tell("Drawing the report ...")
        page = report.write(analysis, choices, links)
    return _Results(measured, analysis, report.answers(analysis), page)


def _show_fits(results: _Results) -> None:
    from pedfd_jax.fit.printing import comparison_text, fit_text
    from pedfd_jax.fit.published import published_fit

    measured, analysis = results.measured, results.analysis
    windows = measured.windows.lazy().group_by("run", "group").len().collect(engine="streaming")
    runs, groups = windows["run"].n_unique(), windows["group"].n_unique()
    show(f"Runs: {runs:,}, groups: {groups:,}, windows: {windows['len'].sum():,}")
    for model, fit in analysis.fits.items():
        show("\n" + fit_text(fit, None if measured.simulated else published_fit(model)))
    if analysis.comparison is not None:
        show("\n" + comparison_text(analysis.comparison))
    show()
    for warning in (*analysis.capacity_warnings, *analysis.warnings):
        tell(f"warning: {warning}")
    if analysis.fits and analysis.no_comparison:
        tell(f"warning: {analysis.no_comparison}")
    for model, cause in analysis.optional_failures.items():
        tell(f"warning: The {model} model has no fit. {cause}")
    for model, cause in analysis.failures.items():
        tell(f"error: The {model} fit failed. {cause}")


def _show_results(results: _Results, *, with_fits: bool) -> None:
    from pedfd_jax.analysis.findings.cautions import grid_doubts

    title = results.measured.title
    show(f"{title} (simulated data)" if results.measured.simulated else title)
    if with_fits:
        _show_fits(results)
    for sentence in results.answers:
        show(sentence.replace("\xa0", " "))
    for doubt in grid_doubts(results.measured, results.analysis):
        tell(f"warning: {doubt.claim} {doubt.advice}")
    tell(f"Open {results.page}. The tables and figures are beside it.")


def run(
    study: Annotated[Path, Argument(metavar="STUDY.toml", help="The study file.")],
    out: Out,
    bootstrap: Replicates = 2000,
    seed: Seed = 0,
    data: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Where the study's files are. Default: beside it."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    device: Device = None,
) -> None:
    """Measure a study, fit every model, and write the report."""
    effort = _Effort(bootstrap, seed, workers, scheduler, device)
    results = _run_study(study, out, effort, data=data)
    _show_results(results, with_fits=True)
    if results.measured.failures or results.analysis.failures:
        raise Exit(1)


def _report_files(
    files: Sequence[str], settings: Settings, out: Path, effort: _Effort, *, simulated: bool = False
) -> _Results:
    """Choose the settings that are missing, write the study file, and run it."""
    from pedfd_jax.study.chosen_settings import choose_settings
    from pedfd_jax.analysis.words import listing
    from pedfd_jax.study.jobs import files_named, make_jobs, name_runs
    from pedfd_jax.study.study_writing import study_text, write_study

    effort.check()
    paths = files_named(files)
    for name, path in paths.items():
        if not path.exists():
            raise InputError(f"There is no file {name}.")
    # A job needs somewhere to measure, even if it is only to be looked at.
    anywhere = {} if settings.keys() & {"area", "areas", "grid"} else {"grid": 1}
    jobs = name_runs(make_jobs(paths, settings | anywhere, Path()))
    check_writable(out)
    chosen = choose_settings(jobs, settings)
    for sentence in chosen.sentences:
        tell(sentence.replace("\xa0", " "))
    title = listing([job.run for job in jobs], 2)
    text = study_text(out, title, list(paths), settings | chosen.settings, simulated=simulated)
    if kept := write_study(out / STUDY, text):
        tell(f"The {STUDY} that was in {out} is now {kept.name}.")
    return _run_study(out / STUDY, out, effort, choices=chosen.sentences)


@takes_settings(MEASURING, COUNTING, READING)
def report(
    files: Files,
    out: Out,
    settings: Settings,
    bootstrap: Replicates = 2000,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    device: Device = None,
) -> None:
    """Go from trajectory files to the report. Settings that are not given are chosen to suit."""
    effort = _Effort(bootstrap, seed, workers, scheduler, device)
    results = _report_files(files, settings, out, effort)
    _show_results(results, with_fits=False)
    tell(f"To change anything, edit {out / STUDY} and pass it to `pedfd run`.")
    # A model that does not fit is no failure here: many a file shows too little for one.
    if results.measured.failures:
        raise Exit(1)


def demo(out: Out = Path("pedfd-demo"), device: Device = None) -> None:
    """Report on simulated experiments, and on a simulated day in a station."""
    from pedfd_jax.demo import simulated_station

    study, station = Path(simulated_station.__file__).with_name(STUDY), out / "station"
    links = {"the report of a simulated day in a station": "station/report.html"}
    experiments = _run_study(study, out, _Effort(device=device), links=links)
    _show_results(experiments, with_fits=False)
    show()
    files = [os.path.relpath(path) for path in simulated_station.write_station(station)]
    settings = simulated_station.SETTINGS | {"window": 10}
    effort = _Effort(bootstrap=0, device=device)  # for speed: the experiments show the intervals
    day = _report_files(files, settings, station, effort, simulated=True)
    _show_results(day, with_fits=False)
    if experiments.measured.failures or experiments.analysis.failures or day.measured.failures:
        raise Exit(1)
