"""`pedfd run`, `pedfd report` and `pedfd demo`. Each has a study analysed, and prints its results.

Each starts the drawing process first, so that it loads while this process loads the library.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from pedfd_jax.cli.flags import Data, Given, takes_flags
from pedfd_jax.cli.groups import Groups, MaybeFiles, advice_for_groups, study_of_flags
from pedfd_jax.cli.terminal import TerminalListener, show, tell
from pedfd_jax.errors import InputError
from pedfd_jax.options import (
    ForAreas,
    ForComputing,
    ForReading,
    ForResampling,
    ForRuns,
    ForWindows,
    shell_word,
)
from pedfd_jax.report.drawing import Drawing

if TYPE_CHECKING:
    from pedfd_jax.study.results import Results
    from pedfd_jax.study.study_file import Study

Out = Annotated[Path, Option("--out", "-o", metavar="DIR", help="The folder for the results.")]


@takes_flags(ForResampling, ForComputing, ForAreas, ForWindows, ForRuns, ForReading)
def run(
    study: Annotated[Path, Argument(metavar="STUDY.toml", help="The study file.")],
    out: Out,
    given: Given,
    data: Data = None,
) -> None:
    """Measure a study, fit every model, and write the report. A flag overrides the study file."""
    with Drawing() as drawing:
        from pedfd_jax.study.study_file import load_study

        results = _analyse(load_study(study, data, given), out, given, drawing)
    _show_title(results)
    _show_fits(results)
    _show_findings(results, out)
    if results.failures or _failures_of_paper_models(results):
        raise Exit(1)


@takes_flags(
    ForAreas, ForWindows, "join", ForReading, ForResampling, ForComputing, by_group=ForReading
)
def report(out: Out, given: Given, files: MaybeFiles = None, group: Groups = None) -> None:
    """Go from trajectory files to the report. Settings that are not given are chosen to suit."""
    with Drawing() as drawing:
        from pedfd_jax.study.result_folder import STUDY

        study = study_of_flags(files or [], group or [], given)
        try:
            results = _analyse(study, out, given, drawing)
        except InputError as error:
            advice = advice_for_groups(study, [str(error)])
            if advice is None:
                raise
            raise InputError(f"{error} {advice}") from error
    advice = advice_for_groups(study, results.failures.values())
    if advice is not None:
        tell(advice)
    _show_title(results)
    _show_findings(results, out)
    again = f"pedfd run {shell_word(str(out / STUDY))} --out {shell_word(str(out))}"
    tell(f"To change anything, edit {out / STUDY}, and then type: {again}")
    # A model that does not fit is no failure here: many a file shows too little for one.
    if results.failures:
        raise Exit(1)


@takes_flags("device")
def demo(given: Given, out: Out = Path("pedfd-demo")) -> None:
    """Report on simulated data: experiments, a bottleneck, and a day in a station."""
    with Drawing() as drawing:
        from pedfd_jax.demo import simulated_station
        from pedfd_jax.study.given_runs import study_of
        from pedfd_jax.study.study_file import load_study

        data = Path(simulated_station.__file__).parent
        study = load_study(data / "study.toml")
        links = {
            "the report of a simulated bottleneck": "bottleneck/report.html",
            "the report of a simulated day in a station": "station/report.html",
        }
        experiments = _analyse(study, out, given, drawing, links)
        _show_title(experiments)
        _show_findings(experiments, out)
        show()

        bottleneck = out / "bottleneck"
        study = study_of([str(data / "bottleneck.parquet")], {})
        door = _analyse(replace(study, simulated=True), bottleneck, given, drawing)
        _show_title(door)
        _show_findings(door, bottleneck)
        show()

        station = out / "station"
        files = [os.path.relpath(path) for path in simulated_station.write_station(station)]
        study = study_of(files, simulated_station.SETTINGS | {"window": 10})
        given = given | {"bootstrap": 0}  # for speed: the experiments show the intervals
        day = _analyse(replace(study, simulated=True), station, given, drawing)
    _show_title(day)
    _show_findings(day, station)
    if (
        experiments.failures
        or _failures_of_paper_models(experiments)
        or door.failures
        or day.failures
    ):
        raise Exit(1)


def _analyse(
    study: "Study",
    out: Path,
    given: Given,
    drawing: Drawing,
    links: Mapping[str, str] | None = None,
) -> "Results":
    from pedfd_jax.study.pipeline import analyse_into

    return analyse_into(out, study, given, drawing, TerminalListener(), links)


def _failures_of_paper_models(results: "Results") -> dict[str, str]:
    """These make the exit status 1. The other models may fail with a warning."""
    from pedfd_jax.engine.models.built_in import DEFAULT_MODELS

    failures = results.analysis.models.failures
    return {name: why for name, why in failures.items() if name in DEFAULT_MODELS}


def _show_title(results: "Results") -> None:
    show(f"{results.title} (simulated data)" if results.simulated else results.title)


def _show_fits(results: "Results") -> None:
    from pedfd_jax.fit.printing import comparison_text, fit_text
    from pedfd_jax.fit.published import published_fit

    analysis = results.analysis
    models = analysis.models
    size = analysis.size
    show(f"Runs: {size.runs:,}, groups: {size.groups:,}, windows: {size.windows:,}")
    for name, fit in results.fits.items():
        published = None if results.simulated else published_fit(name)
        show("\n" + fit_text(fit, published))
    if models.by_runs is not None:
        show("\n" + comparison_text(models.by_runs))
    show()

    for warning in (*analysis.capacities.warnings, *models.warnings):
        tell(f"warning: {warning}")
    if models.fits and models.no_comparison:
        tell(f"warning: {models.no_comparison}")
    errors = _failures_of_paper_models(results)
    for name, cause in models.failures.items():
        if name not in errors:
            tell(f"warning: The {name} model has no fit. {cause}")
    for name, cause in errors.items():
        tell(f"error: The {name} fit failed. {cause}")


def _show_findings(results: "Results", out: Path) -> None:
    from pedfd_jax.analysis.findings.doubts import doubts_of_places
    from pedfd_jax.study.result_folder import PAGE

    for sentence in results.findings:
        show(sentence)
    for doubt in doubts_of_places(results.analysis):
        tell(f"warning: {doubt}")
    tell(f"Open {out / PAGE}. The tables and figures are beside it.")
