"""The page states what the data support, and no more."""

from dataclasses import replace

import polars as pl
import pytest

from pedfd_jax.analysis.study_models import analyse
from pedfd_jax.fit.estimates import Interval
from pedfd_jax.report import capacity_findings, cautions, model_findings, model_tables
from tests.plot.studies import changed, make_study


@pytest.fixture(scope="module")
def study():
    return make_study()


@pytest.fixture(scope="module")
def analysis(study):
    return analyse(study.windows, replicates=200)


def effects(analysis, **columns):
    return " ".join(model_findings.effects(analysis.fits["full"], analysis, pl.DataFrame(columns)))


def reached(analysis, value):
    return replace(analysis, group_capacities=analysis.group_capacities.with_columns(reached=value))


def test_each_group_gets_its_observed_capacity_and_interval(analysis):
    said = {s.subject: str(s) for s in capacity_findings.statements(reached(analysis, True))}
    assert len(said) == 4
    for peak in analysis.group_capacities.to_dicts():
        assert f"has a capacity of {peak['capacity']:.2f}" in said[peak["group"]]
        assert f"{peak['low']:.2f}\xa0to\xa0{peak['high']:.2f}" in said[peak["group"]]


def test_a_peak_that_was_not_reached_is_no_capacity_and_shows_no_effect(analysis):
    sparse = reached(analysis, False)
    assert all("did not reach" in str(s) for s in capacity_findings.statements(sparse))
    assert all("only the flows seen" in s for s in capacity_findings.comparisons(sparse))
    assert "nothing is claimed" in effects(sparse)


def test_a_difference_is_clear_only_if_its_interval_leaves_out_zero(analysis):
    pair = analysis.differences.head(1)
    for low, verdict in ((0.01, ": a clear difference."), (-0.01, ": no clear difference.")):
        one = replace(reached(analysis, True), differences=pair.with_columns(low=low))
        assert capacity_findings.comparisons(one)[0].endswith(verdict)


def test_true_effects_are_found_and_an_absent_one_is_not(analysis):
    text = effects(reached(analysis, True))
    assert "falls with the spread of headings (ν₁)" in text
    assert "falls with enclosure by walls" in text
    assert "(ν₂) cannot be told from zero" in text


def test_no_effect_of_directions_is_claimed_where_all_walk_one_way(analysis):
    analysis, strays = reached(analysis, True), [0.9]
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
    found = analyse(jam, replicates=0)
    assert "as in a jam" in str(*capacity_findings.statements(found))
    assert capacity_findings.waiting_areas(found).is_empty()  # so the figures show every window
    assert not capacity_findings.any_capacity(found)


def test_no_effect_is_claimed_from_classical_errors(analysis):
    fits = {"full": replace(analysis.fits["full"], bootstrap=None)}
    assert effects(replace(reached(analysis, True), fits=fits)).startswith("Without a bootstrap")


def test_an_effect_whose_sign_depends_on_the_model_is_called_so(analysis):
    analysis, base = reached(analysis, True), analysis.fits["base"]
    assert "depends on the model" not in effects(analysis)
    spread = replace(base.bootstrap, parameters={"gamma_wall": Interval(0.1, -0.6, -0.2)})
    analysis = replace(analysis, fits=analysis.fits | {"base": replace(base, bootstrap=spread)})
    assert "the sign is the opposite in the model called base." in effects(analysis)


def test_real_estimates_stand_beside_the_papers(analysis):
    table = model_tables.model_tables(analysis, simulated=False)["full"].table
    assert table.rows[2][table.head.index("Paper")] == "0.266"


def test_every_kind_of_warning_reaches_the_reader(study, analysis):
    first, second, *others = study.runs
    study = changed(study, coverage=pl.when(run=first.run).then(0.805).otherwise(1.0))
    study = replace(
        study,
        windows=study.windows.filter(pl.col("run") != second.run),
        runs=[replace(first, notes=["a.txt ends in a cut line."]), second, *others],
        failures={"b.txt": "It is empty."},
    )
    fits = {model: fit for model, fit in analysis.fits.items() if model != "full"}
    analysis = replace(analysis, fits=fits, failures={"full": "Singular."}, warnings=["Few runs."])
    kinds = cautions.of_data(study, analysis, cautions.tally_runs(study))
    text = " ".join(note for kind in kinds + cautions.of_models(analysis) for note in kind.open)
    for part in (
        "b.txt: It is empty.",
        "full: Singular.",
        "show the sharp model",
        "Few runs.",
        f"{first.run} (80%)",
        f"Nobody is in any window of 1 run: {second.run}",
        "a.txt ends in a cut line.",
    ):
        assert part in text
