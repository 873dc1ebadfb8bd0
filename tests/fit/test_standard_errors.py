"""The errors that a fit gives unasked, its weights, and its table."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

import pedfd_jax as pedfd
from benchmarks.simulated_windows import simulate_windows

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")


def column(fit, name):
    return fit.to_polars()[name].to_numpy()


def plain_clustered_errors(fit, windows):
    """METHOD.md's formula, with slopes from finite differences."""
    density, nu1, nu2, walls, flow = windows["density", "nu1", "nu2", "wall_ratio", "flow"]

    def predict(u, c0, gamma1, gamma2, gamma_wall):
        level = c0 * (1 - gamma1 * nu1) * (1 - gamma2 * nu2) * (1 - gamma_wall * walls)
        return -np.logaddexp(-u * density.to_numpy(), -level.to_numpy())

    at = column(fit, "estimate")
    slopes = np.transpose([predict(*at + h) - predict(*at - h) for h in 1e-6 * np.eye(5)]) / 2e-6
    scores = pl.DataFrame(slopes * (flow.to_numpy() - predict(*at))[:, None])
    by_run = scores.group_by(windows["group"], windows["run"]).sum()
    middle = sum(
        len(each) * np.cov(each[:, 2:].to_numpy().T) for _, each in by_run.group_by("group")
    )
    inverse = np.linalg.inv(slopes.T @ slopes)
    return np.diag(inverse @ middle @ inverse) ** 0.5


def test_the_study_has_the_errors_of_the_method(study_windows):
    fit = pedfd.fit_diagram(study_windows)
    assert (fit.errors, fit.clusters.unit, fit.clusters.count) == ("clustered", "run", 55)
    assert column(fit, "std_error") == pytest.approx(plain_clustered_errors(fit, study_windows))
    assert fit.parameters["gamma1"].p > 0.5  # where the classical error gives under 0.05


def test_with_few_runs_the_errors_allow_for_the_fitted_parameters(dependent):
    fit = pedfd.fit_diagram(dependent)
    assert fit.clusters.degrees_of_freedom == 40 - 4
    errors = plain_clustered_errors(fit, dependent) * math.sqrt(36 / (36 - 5))
    assert column(fit, "std_error") == pytest.approx(errors, rel=1e-5)

    t = column(fit, "estimate") / errors
    assert column(fit, "p") == pytest.approx(2 * stats.t.sf(abs(t), 36), rel=1e-3)
    reach = column(fit, "high") - column(fit, "estimate")
    assert reach == pytest.approx(stats.t.ppf(0.975, 36) * errors, rel=1e-5)
    assert column(fit, "classical_std_error") == pytest.approx(np.diag(fit.covariance) ** 0.5)


def test_single_long_runs_are_clustered_by_blocks_of_time():
    fit = pedfd.fit_diagram(simulate_windows(0, runs=1, length=80, stride=10, sweep=True))
    assert fit.clusters.unit == "block" and np.isfinite(column(fit, "std_error")).all()
    assert "miss part of how runs differ" in str(fit)


def test_too_few_units_give_no_errors_and_say_so():
    fit = pedfd.fit_diagram(simulate_windows(0, runs=2, length=40, sweep=True))
    assert (fit.converged, fit.errors, fit.clusters) == (True, "none", None)
    table = fit.to_polars()
    assert set(table["std_error", "t", "p", "low", "high"].null_count().row(0)) == {5}
    assert table["classical_std_error"].min() > 0
    assert "too few runs" in str(fit) and pedfd.load_fit(fit.to_dict()) == fit


def test_an_effect_that_rests_on_a_single_run_has_no_error():
    windows = simulate_windows(0, sweep=True).filter(pl.col("wall_ratio") > 0)
    is_odd_one = pl.col("run") == windows["run"][0]
    windows = windows.with_columns(
        group=pl.when(is_odd_one).then(pl.lit("open floor")).otherwise("group"),
        wall_ratio=pl.when(is_odd_one).then(0.0).otherwise("wall_ratio"),
    )
    fit = pedfd.fit_diagram(windows)
    assert math.isnan(fit.parameters["gamma_wall"].p) and fit.parameters["u"].p < 1e-6
    assert "no such error for c0 and gamma_wall" in str(fit)
    assert pedfd.load_fit(fit.to_dict()) == fit


def test_a_saved_fit_says_which_errors_it_has(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    assert pedfd.load_fit(tmp_path / "fit.json") == fit
    assert fit.to_dict()["errors"] == "clustered"
    paper = pedfd.load_fit("paper")
    assert paper.errors == "classical" and paper.to_polars()["low"].null_count() == 5


def test_a_weight_counts_a_window_so_many_times(dependent):
    weighted = dependent.with_columns(trust=pl.int_range(320) % 3, area=pl.lit("once"))
    repeated = weighted.filter(pl.col("trust") > 0)
    repeated = pl.concat([repeated, repeated.filter(trust=2).with_columns(area=pl.lit("again"))])
    fit, expected = pedfd.fit_diagram(weighted, weights="trust"), pedfd.fit_diagram(repeated)
    for name in ("estimate", "std_error"):
        assert column(fit, name) == pytest.approx(column(expected, name), rel=1e-5)
    assert fit.r2 == pytest.approx(expected.r2) and fit.left_out == 107
    assert pedfd.load_fit(fit.to_dict()).weights == "trust" and "weighted by trust" in str(fit)

    spreads = (
        pedfd.bootstrap_fit(weighted, weights="trust", replicates=100),
        pedfd.bootstrap_fit(repeated, replicates=100),
    )
    np.testing.assert_allclose(*(each.draws.to_numpy() for each in spreads), atol=2e-3)


def test_only_the_ratios_of_the_weights_matter(dependent):
    fit = pedfd.fit_diagram(dependent.with_columns(trust=1e-9), weights="trust")
    expected = pedfd.fit_diagram(dependent)
    for name in ("estimate", "std_error", "classical_std_error"):
        assert column(fit, name) == pytest.approx(column(expected, name), rel=1e-6)


@pytest.mark.parametrize(("weights", "message"), [("trst", "trust"), ("trust", "-1"), (2, "name")])
def test_bad_weights_are_refused(dependent, weights, message):
    with pytest.raises(pedfd.InputError, match=message):
        pedfd.fit_diagram(dependent.with_columns(trust=-1), weights=weights)


def test_a_function_of_the_parameters_has_an_interval(spread):
    of_u = spread.parameters["u"]
    assert spread.interval(lambda p: p["u"]) == pytest.approx((of_u.low, of_u.high))
    assert spread.fit.to_polars()["low", "high"].row(0) == (of_u.low, of_u.high)

    nu1 = np.array([0.2, 0.9])
    ends = spread.interval(lambda p: p["c0"] * (1 - p["gamma1"] * nu1))
    expected = spread.capacity_band(nu1=nu1, nu2=0, wall_ratio=0, warn=False)
    np.testing.assert_allclose(ends, expected)
    with pytest.raises(pedfd.InputError, match="takes a function"):
        spread.interval("u")
