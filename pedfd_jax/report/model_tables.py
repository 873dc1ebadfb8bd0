"""A model as the page shows it: what it is, its estimates, and what they say."""

from dataclasses import dataclass

from pedfd_jax.analysis.findings.models import effects
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.engine.models.model import ModelDescription
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.intervals import intervals_of
from pedfd_jax.fit.printing import describe_errors, parameters_of, units_of
from pedfd_jax.fit.published import published_fit
from pedfd_jax.report.section import PageTable
from pedfd_jax.words import NO_BREAK, NO_VALUE, between, count, number


@dataclass(frozen=True)
class ShownModel:
    """One built-in model. Without a fit it has no table, and its one note says why."""

    name: str
    description: ModelDescription
    table: PageTable | None
    notes: list[str]
    effects: list[str]
    """Sentences on what changes the capacity."""


def shown_models(analysis: StudyAnalysis, *, like_the_paper: bool) -> list[ShownModel]:
    """The built-in models of the paper's section, or the others, in the order of their list."""
    shown = []
    for name, model in MODELS.items():
        description = model.description
        if description is None or description.like_the_paper != like_the_paper:
            continue
        fit = analysis.models.fits.get(name)
        if fit is None:
            why = f"No fit. {analysis.models.failures[name]}"
            shown.append(ShownModel(name, description, table=None, notes=[why], effects=[]))
            continue
        # Estimates from simulated data are not set beside the paper's.
        published = None if analysis.measured.simulated else published_fit(name)
        table = _estimates(fit, published)
        shown.append(ShownModel(name, description, table, _notes(fit), effects(fit, analysis)))
    return shown


def _estimates(fit: Fit, published: Fit | None) -> PageTable:
    own_head = list(_cells_of_parameter(fit, next(iter(fit.parameters))))
    units = units_of(fit)
    rows = []
    for name in parameters_of(fit):
        label = f"{name} [{units[name]}]" if name in units else name
        row = [label.replace(" ", NO_BREAK)]
        if name in fit.parameters:
            row += _cells_of_parameter(fit, name).values()
        else:
            row += ["0 (held)"] + [NO_VALUE] * (len(own_head) - 1)
        if published:
            theirs = published.parameters[name]
            row += [number(theirs.estimate), number(theirs.t, 1)]
        rows.append(row)
    published_head = ["Paper", "Paper's classical t"] if published else []
    return PageTable(["Parameter", *own_head, *published_head], rows)


def _cells_of_parameter(fit: Fit, name: str) -> dict[str, str]:
    """A free parameter's cells, by their headings."""
    value = fit.parameters[name]
    cells = {"Estimate": number(value.estimate)}
    if intervals := intervals_of(fit):
        interval = intervals.get(name)
        cells["95% interval"] = between(interval.low, interval.high) if interval else NO_VALUE
    if fit.bootstrap:
        cells["Bootstrap error"] = number(fit.bootstrap.parameters[name].std_error)
    if fit.clusters:
        p = "<0.001" if value.p < 0.001 else number(value.p)
        cells |= {"Std error": number(value.std_error), "t": number(value.t, 1), "p": p}
    return cells | {"Classical error": number(value.classical_std_error)}


def _notes(fit: Fit) -> list[str]:
    notes = [f"{count(fit.n, 'window')}; R² {number(fit.r2)}, adjusted {number(fit.adjusted_r2)}."]
    notes += [f"{name} is held at 0: {why}." for name, why in fit.held.items()]
    return [*notes, *describe_errors(fit)]
