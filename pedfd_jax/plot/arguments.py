"""The checks of what a user passes to a figure: a study, a fit, a name and the table's columns."""

from collections.abc import Collection, Iterable
from typing import Any

from pedfd_jax.analysis.bootstrap.result import Bootstrap
from pedfd_jax.errors import FitError, InputError, suggestion
from pedfd_jax.fit.fit import Fit
from pedfd_jax.measure.records import MeasuredStudy, RunRecord

_LONGEST_SUGGESTION = 300
"""In letters. A list of all names that is this long gives way to one example."""


def study_in(value: Any) -> MeasuredStudy | None:
    """The study that a value is or holds. None for anything else, such as a bare table."""
    if isinstance(value, MeasuredStudy):
        return value
    # `analyse` and `open_results` give a `Results`, whose class this folder cannot import.
    analysis = getattr(value, "analysis", None)
    measured = getattr(analysis, "measured", None)
    return measured if isinstance(measured, MeasuredStudy) else None


def require_study(measured: Any) -> MeasuredStudy:
    """The study, for a figure that needs more than its windows."""
    study = study_in(measured)
    if study is None:
        raise InputError(
            f"This figure needs more than a {type(measured).__name__} holds. Pass what "
            "analyse gives, or what open_results gives for a result folder."
        )
    return study


def require_fit(fit: Any) -> Fit:
    """The converged fit of a `Fit` or a `Bootstrap`."""
    if isinstance(fit, Bootstrap):
        fit = fit.fit
    if not isinstance(fit, Fit):
        raise InputError(
            f"fit must be what fit_diagram, bootstrap_fit or load_fit gives, not "
            f"{type(fit).__name__}."
        )
    if not fit.converged:
        raise FitError(f"The {fit.model} fit failed, so it cannot be drawn. {fit.failure}")
    return fit


def require_columns(needed: Iterable[str], present: Collection[str]) -> None:
    """Refuse windows that lack a column which the figure needs."""
    for name in needed:
        if name not in present:
            raise InputError(f"The windows have no column {name}, which this figure needs.")


def require_name(kind: str, name: str, known: Iterable[str]) -> None:
    """Refuse the name of a group or a run that the study lacks."""
    names = list(dict.fromkeys(known))
    if name in names:
        return
    advice = suggestion(str(name), names)
    if len(advice) >= _LONGEST_SUGGESTION:
        advice = f"Names are like {names[0]!r}."
    raise InputError(f"The study has no {kind} {name!r}. {advice}")


def require_floor(
    study: MeasuredStudy, floors: list[list[RunRecord]], run: str | None
) -> list[RunRecord]:
    """Of a study's runs gathered by their floors, those with the named run, or else the first."""
    if run is not None:
        require_name("run", run, (record.run for record in study.runs))
    for floor in floors:
        if run is None or any(record.run == run for record in floor):
            return floor
    raise InputError(f"No tracks or areas were recorded for {run or 'this study'}.")
