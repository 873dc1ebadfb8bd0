"""The section "The paper's models": its estimates and its figures, for these data."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from pedfd_jax import plot
from pedfd_jax.analysis.findings.models import effects
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.engine.models.built_in import DEFAULT_MODELS
from pedfd_jax.options import ForWindows
from pedfd_jax.plot import style
from pedfd_jax.plot.headings import ROSE_SIZE
from pedfd_jax.plot.misfit import size_by_run
from pedfd_jax.report.figure_data import sampled_study
from pedfd_jax.report.model_tables import shown_models
from pedfd_jax.report.section import FigurePlan, Section
from pedfd_jax.report.sections.places import maps
from pedfd_jax.words import clip, listing

_MOST_GROUPS = 12
_MAIN_MODEL = "full"


def content(analysis: StudyAnalysis) -> dict[str, Any]:
    fit = analysis.models.paper_fit
    others = {model.name: model for model in shown_models(analysis, like_the_paper=True)}
    main_model = others.pop(_MAIN_MODEL)
    groups = {run.group for run in analysis.measured.runs}
    lags = {run.option("lag") for run in analysis.measured.runs}
    return {
        "other_lags": ""
        if lags == {ForWindows.lag}
        else listing([f"{lag:g}" for lag in sorted(lags)]),
        "fit": fit,
        "effects": effects(fit, analysis),
        "main_model": main_model,
        "other_models": others,
        "groups_not_shown": max(0, len(groups) - _MOST_GROUPS),
    }


def _has_one_group(analysis: StudyAnalysis) -> bool:
    """The paper's question is how kinds of flow differ, which takes several."""
    return len({run.group for run in analysis.measured.runs}) <= 1


def _largest_groups(analysis: StudyAnalysis) -> list[str]:
    """The groups with the most windows in the sample, in the study's order."""
    sizes = Counter(dict(analysis.sample.windows.group_by("group").len().iter_rows()))
    groups = list(dict.fromkeys(run.group for run in analysis.measured.runs))
    largest = sorted(groups, key=lambda group: -sizes[group])[:_MOST_GROUPS]
    return [group for group in groups if group in largest]


def figures(analysis: StudyAnalysis) -> Iterator[FigurePlan]:
    for position, group in enumerate(_largest_groups(analysis), 1):
        runs = [run for run in analysis.measured.runs if run.group == group]
        yield FigurePlan(
            kind="rose",
            suffix=str(position),
            about=f"Headings of {clip(group)}",
            size=ROSE_SIZE,
            draw=partial(plot.heading_rose, sampled_study(analysis, runs), group=group),
        )
    study = sampled_study(analysis)
    yield FigurePlan(
        kind="flow-density",
        about="Flow against density, by group",
        size=style.SIZE,
        draw=partial(plot.flow_density, study),
    )
    yield FigurePlan(
        kind="flow-types",
        about="The windows in the plane of ν₁ and ν₂",
        size=style.SIZE,
        draw=partial(plot.flow_type_plane, study),
    )
    yield from maps(analysis, "nu1")
    yield from maps(analysis, "nu2")


def figures_of_fits(analysis: StudyAnalysis) -> Iterator[FigurePlan]:
    fit = analysis.fitted.paper_fit
    if fit is None:
        return
    study = sampled_study(analysis)
    yield FigurePlan(
        kind="fitted-diagram",
        about="The fitted diagram",
        size=style.SIZE,
        draw=partial(plot.fitted_diagram, study, fit),
    )
    sizes = {"density": style.SIZE, "run": size_by_run(analysis.sample.windows["run"].n_unique())}
    for by, size in sizes.items():
        yield FigurePlan(
            kind=f"residuals-by-{by}",
            about=f"Residuals by {by}",
            size=size,
            draw=partial(plot.residuals, study, fit, by=by),
        )
    fits = {name: fit for name, fit in analysis.fitted.fits.items() if name in DEFAULT_MODELS}
    for by in ("nu1", "nu2"):
        for name, fit in fits.items():
            yield FigurePlan(
                kind=f"predicted-by-{by}",
                suffix=name,
                about=f"Predicted against observed flow, model {name}, by {style.nu_name(by)}",
                size=style.SMALL,
                draw=partial(plot.observed_predicted, study, fit, by=by),
            )


def figures_of_bootstraps(analysis: StudyAnalysis) -> Iterator[FigurePlan]:
    fit = analysis.models.paper_fit
    if fit is None:
        return
    with_band = analysis.models.bootstraps.get(fit.model, fit)
    study = sampled_study(analysis)
    for position, group in enumerate(_largest_groups(analysis), 1):
        yield FigurePlan(
            kind="curve",
            suffix=str(position),
            about=f"The curve of {clip(group)}",
            size=style.SMALL,
            draw=partial(plot.group_curves, study, with_band, group=group),
        )


SECTION = Section(
    title="The paper's models",
    position=60,
    content=content,
    folded=_has_one_group,
    figures=figures,
    figures_of_fits=figures_of_fits,
    figures_of_bootstraps=figures_of_bootstraps,
)
