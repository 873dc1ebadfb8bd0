import numpy as np
import polars as pl
import pytest

from benchmarks import bootstrap_baselines
from benchmarks.bootstrap_speed import drawn_counts
from benchmarks.coverage import parameter_coverage
from pedfd_jax.analysis.bootstrap.fit_bootstrap import (
    BootstrapSettings,
    bootstrap_fit,
    plan_replicates,
)
from pedfd_jax.analysis.bootstrap.replicates import solve_task
from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.engine.solver import batches
from pedfd_jax.errors import FitError, InputError, PedfdWarning
from pedfd_jax.fit.intervals import widening
from pedfd_jax.fit.least_squares import fit_windows
from tests.fitted import full_sample


def planned(table, **settings):
    sample = full_sample(table)
    fit = fit_windows(sample, MODELS["full"], None)
    plan, _ = plan_replicates(sample, fit, BootstrapSettings(**settings))
    return plan


@pytest.mark.slow
def test_the_studys_errors_by_run(study_windows):
    result = bootstrap_fit(study_windows)
    assert (result.resample, result.units, result.failed) == ("run", 55, 0)
    errors = [interval.std_error for interval in result.parameters.values()]
    assert errors == pytest.approx([0.126, 0.36, 0.041, 0.070, 0.16], rel=0.2)
    assert result.parameters["gamma1"].low < 0 < result.parameters["gamma1"].high


@pytest.mark.slow
def test_the_default_intervals_cover_the_truth_and_the_classical_one_does_not():
    found = parameter_coverage(120, 400, length=8)["coverage"]
    shares = {kind: list(by_parameter.values()) for kind, by_parameter in found.items()}
    # A share of 120 data sets has a standard error of 0.02, or of 0.027 about 90%.
    assert min(shares["default"]) >= 0.88
    assert 0.92 <= np.mean(shares["default"]) <= 0.97
    assert min(shares["clustered"]) >= 0.9 - 2 * 0.027 and np.mean(shares["clustered"]) >= 0.9
    assert max(shares["classical"]) < 0.7


@pytest.mark.parametrize("resample", ["run", "window"])
def test_replicates_are_scipys_fits_to_the_same_resamples(dependent, resample):
    plan = planned(dependent, resample=resample)
    formula, scipy_fit = bootstrap_baselines.full, bootstrap_baselines.scipy_fit
    theirs = [
        scipy_fit(formula, plan.columns, row, plan.start, True) for row in drawn_counts(plan, 50)
    ]
    ours = solve_task(plan, range(50))
    assert (np.abs(ours - theirs) < 0.01 * ours.std(axis=0)).all()


def test_a_replicate_draws_whole_runs_evenly_within_each_group(dependent):
    counts = drawn_counts(planned(dependent), 2000).reshape(2000, 4, 10, 8)
    assert (counts == counts[..., :1]).all()
    assert (counts[..., 0].sum(axis=2) == 10).all()
    np.testing.assert_allclose(counts.mean(axis=0), 1, atol=0.08)
    np.testing.assert_allclose(counts.var(axis=0), 0.9, atol=0.15)


@pytest.mark.parametrize(("model", "resample"), [("sharp", "window"), ("triangular", "window")])
@pytest.mark.slow
def test_independent_windows_give_the_classical_errors(independent, model, resample):
    result = bootstrap_fit(independent, model, replicates=500, resample=resample)
    for name, each in result.fit.parameters.items():
        assert result.parameters[name].std_error == pytest.approx(
            each.classical_std_error, rel=0.25
        )


def test_the_summary_is_that_of_the_draws(spread, dependent):
    plain = bootstrap_fit(dependent, replicates=1_200, seed=3, interval="percentile")
    assert plain.draws.equals(spread.draws)
    assert spread.draws.shape == (1_200, 5)
    assert spread.widening == pytest.approx((40 / 36) ** 0.5 * 2.0281 / 1.96, rel=1e-4)
    for draws in spread.draws:
        narrow, wide = plain.parameters[draws.name], spread.parameters[draws.name]
        assert narrow.std_error == wide.std_error == pytest.approx(draws.std())
        assert [narrow.low, narrow.high] == np.quantile(draws.to_numpy(), [0.025, 0.975]).tolist()
        assert wide.high - wide.low == pytest.approx(spread.widening * (narrow.high - narrow.low))
    assert spread.fit.bootstrap.parameters == spread.parameters
    assert spread.fit.warnings == ()


def test_widening_vanishes_with_many_units():
    assert widening(10_000, 9_996) == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
def test_the_seed_alone_settles_the_draws(spread, dependent):
    told = []
    small = bootstrap_fit(
        dependent, replicates=300, seed=3, batch_size=7, progress=lambda *done: told.append(done)
    )
    assert small.draws.equals(spread.draws[:300])
    assert told == [(done, 300) for done in range(4, 304, 4)]
    for seed in (4, 3 + 2**32):
        assert not bootstrap_fit(dependent, replicates=300, seed=seed).draws.equals(small.draws)


@pytest.mark.slow
def test_float64_takes_over_what_float32_leaves(spread, dependent, monkeypatch):
    monkeypatch.setitem(batches._STEPS, "float32", 3)
    mixed = bootstrap_fit(dependent, replicates=1_200, seed=3).draws
    assert not mixed.equals(spread.draws)
    np.testing.assert_allclose(mixed, spread.draws, atol=2e-4)


def test_singular_replicates_are_counted_and_left_out(dependent):
    table = dependent.with_columns(wall_ratio=0.5 * (pl.col("run") == "simulated-0"))
    plan = planned(table)
    walled = plan.columns[3] > 0
    without = (drawn_counts(plan, 400)[:, walled].sum(axis=1) == 0).sum()
    with pytest.warns(PedfdWarning, match=f"{without} of 400 replicates of the full model"):
        result = bootstrap_fit(table, replicates=400)
    assert 100 < result.failed == without
    assert result.draws.height == 400 - without
    assert np.isfinite(result.draws.to_numpy()).all()


def test_held_parameters_stay_held(dependent):
    with pytest.warns(PedfdWarning, match="held"):
        result = bootstrap_fit(dependent.drop("wall_ratio"), "nu1", replicates=200)
    assert result.draws.columns == list(result.parameters) == ["u", "c0", "gamma1"]


def test_bands_enclose_the_prediction_and_agree_with_the_intervals(spread):
    at = {"nu1": 0.9, "nu2": 0.2, "wall_ratio": 0.5}
    density = np.linspace(0.3, 3, 4_000).reshape(2, -1)
    low, high = spread.band(density, **at)
    flow = spread.fit.predict(density, **at)
    assert ((low < flow) & (flow < high)).all()
    assert spread.band(3.0, **at) == pytest.approx((low[-1, -1], high[-1, -1]))
    assert spread.band(3.0, **at, smooth=False) == pytest.approx(spread.capacity_band(**at))
    c0 = spread.parameters["c0"]
    unpenalised = spread.capacity_band(nu1=0, nu2=0, wall_ratio=0, warn=False)
    assert unpenalised == pytest.approx((c0.low, c0.high))


def test_few_replicates_get_a_warning(dependent):
    with pytest.warns(PedfdWarning, match="20 replicates are too few"):
        bootstrap_fit(dependent, replicates=20)


def test_a_failed_fit_has_no_bootstrap(dependent):
    with pytest.raises(FitError, match="singular"):
        bootstrap_fit(dependent.with_columns(nu2=pl.col("wall_ratio")))


@pytest.mark.parametrize(
    "options",
    [
        {"replicates": 1},
        {"replicates": 10**9},
        {"replicates": 100.5},
        {"resample": "runs"},
        {"seed": -1},
        {"interval": "bca"},
        {"batch_size": 0},
        {"workers": 0},
    ],
)
def test_bad_options_are_refused(dependent, options):
    (value,) = options.values()
    with pytest.raises(InputError, match=str(value)):
        bootstrap_fit(dependent, **options)
