"""The page states what the data support, and no more."""

from dataclasses import replace

import polars as pl
import pytest

from pedfd_jax.analysis.capacity.of_study import judged
from pedfd_jax.analysis.findings import cautions
from pedfd_jax.analysis.findings.capacity import comparisons, statements
from pedfd_jax.analysis.findings.models import effects as effects_of
from pedfd_jax.analysis.window_sample import WindowSample
from pedfd_jax.fit.fit_values import Interval
from pedfd_jax.report.model_tables import shown_models
from tests.analysed import analysed
from tests.plot.studies import changed, make_study

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def study():
    return make_study()


@pytest.fixture(scope="module")
def analysis(study):
    return analysed(study, 200)


def reached(analysis, value):
    """The analysis's capacities, as if all or none were reached."""
    by_group = analysis.capacities.by_group.with_columns(reached=value)
    differences = judged(analysis.capacities.differences, by_group)
    return replace(analysis.capacities, by_group=by_group, differences=differences)


def stated(analysis, capacities):
    return statements(analysed(analysis.measured, capacities=capacities).place_capacities)


def effects(analysis, were_reached=True, fits=None, **columns):
    """What is said of the full model, with these fits, and windows that have these columns."""
    models = replace(analysis.models, fits=fits or analysis.models.fits)
    changed_analysis = analysed(
        analysis.measured,
        capacities=reached(analysis, were_reached),
        models=models,
        sample=WindowSample(pl.DataFrame(columns), 0),
    )
    return " ".join(effects_of(models.fits["full"], changed_analysis))


def test_each_group_gets_its_observed_capacity_and_interval(analysis):
    said = {s.subject: str(s) for s in stated(analysis, reached(analysis, True))}
    assert len(said) == 4
    for peak in analysis.capacities.by_group.to_dicts():
        assert f"has a capacity of {peak['capacity']:.2f}" in said[peak["group"]]
        assert f"{peak['low']:.2f}\xa0to\xa0{peak['high']:.2f}" in said[peak["group"]]


def test_a_peak_that_was_not_reached_is_no_capacity_and_shows_no_effect(analysis):
    sparse = reached(analysis, False)
    assert all("did not reach" in str(s) for s in stated(analysis, sparse))
    assert all("only the flows seen" in s for s in comparisons(sparse))
    assert "nothing is claimed" in effects(analysis, were_reached=False)


def test_a_difference_is_clear_only_if_its_interval_leaves_out_zero(analysis):
    pair = analysis.capacities.differences.head(1)
    for low, verdict in ((0.01, ": a clear difference."), (-0.01, ": no clear difference.")):
        capacities = reached(analysis, True)
        one = replace(
            capacities, differences=judged(pair.with_columns(low=low), capacities.by_group)
        )
        assert comparisons(one)[0].endswith(verdict)


def test_true_effects_are_found_and_an_absent_one_is_not(analysis):
    text = effects(analysis)
    assert "falls with the spread of headings (ν₁)" in text
    assert "falls with enclosure by walls" in text
    assert "(ν₂) cannot be told from zero" in text


@pytest.mark.parametrize(
    ("scores", "general"),
    [((0.8, 0.7), True), ((0.7, 0.8), False), ((0.8, None), False), (None, False)],
)
def test_an_effect_is_general_only_if_it_carries_over_to_groups_left_out(analysis, scores, general):
    by_groups = scores and pl.DataFrame({"model": ["full", "weidmann"], "test_r2": scores})
    models = replace(analysis.models, by_groups=by_groups)
    text = effects(analysed(analysis.measured, capacities=analysis.capacities, models=models))
    assert ("Capacity falls" in text, "carries over" in text) == (general, general)
    assert ("describes these places" in text) is not general


def test_no_effect_of_directions_is_claimed_where_all_walk_one_way(analysis):
    strays = [0.9]
    one_way = effects(analysis, course_nu1=[0.0, 0.03] * 50 + strays)
    assert "falls with the spread" not in one_way and "Read nothing into gamma1." in one_way
    assert "falls with enclosure by walls" in one_way
    assert "falls with the spread" in effects(analysis, course_nu1=[0.0, 0.03] * 50 + strays * 10)


def test_a_short_jam_is_called_a_jam_though_one_cell_has_too_few_windows(study):
    jam = study.windows.head(40).with_columns(
        group=pl.lit("all"),
        area=pl.Series(["a"] * 35 + ["b"] * 5),
        density=4.0,
        standing=0.8,
    )
    runs = [replace(run, group="all") for run in study.runs]
    analysis = analysed(replace(study, windows=jam, runs=runs))
    found = analysis.capacities
    assert "as in a jam" in str(*statements(analysis.place_capacities))
    assert found.left_out.is_empty()  # so the figures show every window
    assert not found.any_observed


def test_an_effect_is_claimed_from_clustered_errors_and_not_from_classical_ones(analysis):
    clustered = replace(analysis.models.fits["full"], bootstrap=None)
    assert effects(analysis, fits={"full": clustered}).startswith("Capacity falls with")
    classical = replace(clustered, errors="classical", clusters=None)
    assert "no effect can be told from chance" in effects(analysis, fits={"full": classical})


def test_an_effect_whose_sign_depends_on_the_model_is_called_so(analysis):
    base = analysis.models.fits["base"]
    assert "depends on the model" not in effects(analysis)
    spread = replace(base.bootstrap, parameters={"gamma_wall": Interval(0.1, -0.6, -0.2)})
    fits = analysis.models.fits | {"base": replace(base, bootstrap=spread)}
    assert "the sign is the opposite in the model called base." in effects(analysis, fits=fits)


def test_real_estimates_stand_beside_the_papers(analysis):
    shown = {model.name: model for model in shown_models(analysis, like_the_paper=True)}
    table = shown["full"].table
    assert table.rows[2][table.head.index("Paper")] == "0.266"


def test_every_kind_of_warning_reaches_the_reader(study, analysis):
    first, second, *others = study.runs
    study = changed(study, coverage=pl.when(run=first.run).then(0.8).otherwise(1.0))
    study = replace(
        study,
        windows=study.windows.filter(pl.col("run") != second.run),
        runs=[replace(first, notes=["a.txt ends in a cut line."]), second, *others],
        failures={"b.txt": "It is empty."},
    )
    fits = {model: fit for model, fit in analysis.models.fits.items() if model != "full"}
    models = replace(
        analysis.models, fits=fits, failures={"full": "Singular."}, notes=["Few runs."]
    )
    analysis = analysed(study, models=models)
    kinds = cautions.cautions_of_data(analysis) | cautions.cautions_of_models(analysis)
    text = " ".join(note for notes in kinds.values() for note in notes)
    for part in (
        "b.txt: It is empty.",
        "full: Singular.",
        "show the sharp model",
        "Few runs.",
        f"In {first.run}, 20% of the people",
        f"Nobody is in any window of 1 run: {second.run}",
        "a.txt ends in a cut line.",
    ):
        assert part in text
