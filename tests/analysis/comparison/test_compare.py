import numpy as np
import polars as pl
import pytest

from benchmarks.simulated_windows import simulate_windows
from pedfd_jax.analysis.comparison.paper_splits import draw_splits
from pedfd_jax.errors import InputError, PedfdWarning
from pedfd_jax.fit.least_squares import fit_diagram
from pedfd_jax.fit.printing import comparison_text
from pedfd_jax.study.comparing import compare_models
from tests.fitted import full_sample

CONDITIONS = ("density", "nu1", "nu2", "wall_ratio")


def predicted(train, test, model):
    return fit_diagram(train, model).predict(*test[CONDITIONS], warn=False)


def r_squared(flow, prediction):
    return 1 - ((flow - prediction) ** 2).mean() / flow.var(ddof=0)


@pytest.mark.slow
def test_the_studys_scores_by_runs(study_windows):
    table = compare_models(study_windows)
    expected = {"base": 0.807, "nu1": 0.799, "full": 0.861, "triangular": 0.868, "sharp": 0.882}
    assert dict(table["model", "test_r2"].rows()) == pytest.approx(expected, abs=5e-4)
    assert table["folds"].to_list() == [55] * 5


@pytest.mark.filterwarnings("ignore:gamma_wall is held")
def test_folds_are_separate_fits_each_with_its_own_held_parameters(independent):
    table = independent.with_columns(wall_ratio=0.5 * (pl.col("run") == "simulated-0"))
    runs = table.partition_by("run")
    prediction = np.concatenate(
        [predicted(table.filter(pl.col("run") != run["run"][0]), run, "nu1") for run in runs]
    )
    row = compare_models(table).row(by_predicate=pl.col("model") == "nu1", named=True)
    assert row["test_r2"] == pytest.approx(r_squared(table["flow"], prediction), abs=1e-6)
    assert (row["r2"], row["failed"]) == (fit_diagram(table, "nu1").r2, 0)


@pytest.mark.slow
def test_the_papers_protocol_is_its_splits_fitted_one_by_one(independent):
    sample = full_sample(independent)
    scores = [
        r_squared(
            sample.table[test]["flow"], predicted(sample.table[train], sample.table[test], "full")
        )
        for train, test in zip(*draw_splits(sample, 5, 40)[:2], strict=True)
    ]
    table = compare_models(independent, "paper", seed=5, splits=40)
    row = table.row(by_predicate=pl.col("model") == "full", named=True)
    found = [row["test_r2"], row["test_r2_low"], row["test_r2_high"]]
    assert found == pytest.approx([np.mean(scores), *np.quantile(scores, [0.025, 0.975])], abs=1e-5)
    assert table["best_share"].sum() == pytest.approx(1)
    assert table["best_share"][0] == 0
    assert "means over 40 random splits" in comparison_text(table)


def test_the_papers_protocol_gives_its_tables_over_the_splits(independent):
    sample = full_sample(independent)
    fits = [fit_diagram(sample.table[train]) for train in draw_splits(sample, 5, 9).train]
    table = compare_models(independent, "paper", models="full", seed=5, splits=9)
    row = table.row(0, named=True)
    c0, errors = np.transpose(
        [fit.to_polars()["estimate", "classical_std_error"].row(1) for fit in fits]
    )
    expected = [np.median(c0), *np.quantile(c0, [0.025, 0.975]), np.median(c0 / errors)]
    found = [row[f"c0_{figure}"] for figure in ("estimate", "low", "high", "t")]
    assert found == pytest.approx(expected, rel=1e-3)
    assert row["adjusted_r2"] == pytest.approx(np.mean([fit.adjusted_r2 for fit in fits]))
    assert f"{row['c0_t']:.2f}" in comparison_text(table)


def test_a_split_is_40_and_30_different_windows_of_each_group(independent):
    train, test, _, warnings = draw_splits(full_sample(independent), 0, 3)
    for trained, tested in zip(train, test, strict=True):
        assert np.bincount(trained // 80).tolist() == [40] * 4
        assert np.bincount(tested // 80).tolist() == [30] * 4
        assert len({*trained, *tested}) == 280
    assert not np.array_equal(train[0], train[1])
    assert warnings == []


def test_small_groups_are_split_in_proportion():
    train, test, weights, (sentence,) = draw_splits(
        full_sample(simulate_windows(0, runs=1, length=35, stride=10)), 0, 2
    )
    assert (train.shape, test.shape) == ((2, 80), (2, 60))
    assert "fewer in bidirectional, crossing-A" in sentence and set(weights) == {2}


def test_the_share_of_test_windows_that_overlap_training_is_told():
    sample = full_sample(simulate_windows(0, length=100, stride=2))
    (train,), (test,), _, (sentence,) = draw_splits(sample, 0, 1)
    run, start = sample.table["run"].to_numpy(), sample.start
    near = (run[test, None] == run[train]) & (abs(start[test, None] - start[train]) < 10)
    assert sentence.startswith(f"{near.any(axis=1).mean():.0%} of the test windows overlap")


def test_a_model_that_fails_costs_only_itself(independent):
    table = compare_models(independent.drop("nu2"))
    assert table["test_r2"].is_null().to_list() == [False, False, True, True, True]
    assert "full: The windows have no column nu2" in comparison_text(table)


def test_a_fold_that_fails_is_named_and_leaves_no_score(independent):
    nu2 = pl.when(run="simulated-7").then(0.2).otherwise("wall_ratio")
    row = compare_models(independent.with_columns(nu2=nu2)).row(2, named=True)
    assert (row["test_r2"], row["failed"]) == (None, 1)
    assert "without the run simulated-7" in row["failure"]


def test_warnings_of_the_fits_are_issued_once(independent):
    with pytest.warns(PedfdWarning, match="held") as caught:
        compare_models(independent.drop("wall_ratio"))
    assert len(caught) == 1


def test_bad_input_is_refused(independent):
    for table in (independent.drop("run"), independent.with_columns(run=pl.lit("one"))):
        with pytest.raises(InputError, match='protocol="paper"'):
            compare_models(table)
    with pytest.raises(InputError, match="Did you mean 'runs'"):
        compare_models(independent, "run")
    with pytest.raises(InputError, match="splits"):
        compare_models(independent, "paper", splits=0)


@pytest.mark.slow
def test_by_groups_each_group_is_predicted_from_the_others(independent):
    prediction = np.concatenate(
        [
            predicted(independent.filter(pl.col("group") != group["group"][0]), group, "nu1")
            for group in independent.partition_by("group")
        ]
    )
    table = compare_models(independent, "groups", models=["nu1"])
    assert table["test_r2"][0] == pytest.approx(r_squared(independent["flow"], prediction), 1e-5)
    assert "each of 4 groups" in comparison_text(table, "group")
    with pytest.raises(InputError, match="two groups or more"):
        compare_models(independent.drop("group"), "groups")


def test_models_are_scored_on_the_windows_that_all_can_use(independent):
    table = independent.with_columns(pl.when(pl.int_range(320) >= 10).then("nu1"))
    with pytest.warns(PedfdWarning, match="on the 310 windows that all of them can use"):
        found = compare_models(table, models=["weidmann", "full"])
    assert found[0].equals(compare_models(independent[10:], models="weidmann"))


@pytest.mark.parametrize("protocol", ["runs", "paper"])
def test_no_model_that_can_be_fitted_gives_a_table_of_reasons(independent, protocol):
    table = compare_models(independent.drop("course_nu1"), protocol, models="congested")
    assert "Measure the trajectories again" in table["failure"][0]
