import json
import warnings

import jax
import numpy as np
import polars as pl
import pytest
from scipy.optimize import curve_fit

from benchmarks.simulated_windows import TRUTH, simulate_windows
from pedfd_jax.engine.models.built_in import DEFAULT_MODELS, MODELS
from pedfd_jax.errors import FitError, InputError, PedfdWarning
from pedfd_jax.fit import optimum
from pedfd_jax.fit.least_squares import fit_diagram

GAMMAS = {"gamma1": 0.25, "gamma2": 0.2, "gamma_wall": 0.45}
KNOWN = {
    "base": {"u": 3.6, "c0": 1.0, "gamma_wall": 0.15},
    "nu1": {"u": 3.3, "c0": 1.3, "gamma1": 0.3, "gamma_wall": 0.25},
    "full": {"u": 3.2, "c0": 1.6, **GAMMAS},
    "triangular": {"u": 3.0, "tau": 0.5, **GAMMAS, "w": -0.15},
    "sharp": {"u": 1.4, "c0": 2.0, **GAMMAS, "beta": 4.0},
    "congested": {"u": 1.4, "rho0": 2.5, "n0": 3, "alpha": 0.4, "gamma2": 0.5, "gamma_wall": 0.6},
    "weidmann": {"u": 1.34, "gamma": 1.9, "rho_jam": 5.4},
}


def blank(name, rows):
    return pl.when(pl.int_range(pl.len()) >= rows).then(name)


@pytest.mark.parametrize("model", DEFAULT_MODELS)
@pytest.mark.slow
def test_the_study_gives_the_expected_fits(shared, study_windows, model):
    expected = json.loads((shared / "expected" / "fits.json").read_text())[model]
    with warnings.catch_warnings(action="ignore", category=PedfdWarning):  # of sway
        fit = fit_diagram(study_windows, model)
    assert fit.n == expected["n"]
    assert list(fit.parameters) == list(expected["parameters"])
    for name, want in expected["parameters"].items():
        found, close = fit.parameters[name], 0.01 * want["std_error"]
        assert found.estimate == pytest.approx(want["estimate"], abs=close)
        assert found.classical_std_error == pytest.approx(want["std_error"], abs=close)
        assert found.estimate / found.classical_std_error == pytest.approx(want["t"], rel=1e-3)
    assert (fit.r2, fit.adjusted_r2) == pytest.approx((expected["r2"], expected["adjusted_r2"]))


@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
@pytest.mark.slow
def test_a_fit_converges_where_undamped_steps_would_circle_the_optimum(study_windows):
    fit = fit_diagram(study_windows.filter(group="unidirectional"))
    assert fit.r2 == pytest.approx(0.90691, abs=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_known_parameters_are_recovered(model):
    options = {"length": 8, "stride": 10, "run_effect": 0, "noise": 0.02}
    fit = fit_diagram(simulate_windows(0, model=model, parameters=KNOWN[model], **options), model)
    for name, truth in KNOWN[model].items():
        found = fit.parameters[name]
        assert abs(found.estimate - truth) < 3.5 * found.classical_std_error < 0.25 * abs(truth)


def test_the_statistics_are_scipys(fit, independent):
    def flow(x, u, c0, first, second, wall):
        capacity = c0 * (1 - first * x[1]) * (1 - second * x[2]) * (1 - wall * x[3])
        return -np.logaddexp(-u * x[0], -capacity)

    *x, y = independent["density", "nu1", "nu2", "wall_ratio", "flow"].to_numpy().T
    estimates, covariance = curve_fit(flow, x, y, list(TRUTH.values()), ftol=1e-14)
    r2 = 1 - np.mean((y - flow(x, *estimates)) ** 2) / y.var()
    found = np.array([[p.estimate, p.classical_std_error] for p in fit.parameters.values()]).T
    np.testing.assert_allclose(found, [estimates, np.sqrt(np.diag(covariance))], rtol=1e-3)
    np.testing.assert_allclose(fit.covariance, covariance, rtol=1e-4)
    assert (fit.r2, fit.adjusted_r2) == pytest.approx((r2, 1 - (1 - r2) * 319 / 314))
    assert fit.ranges["density"] == (x[0].min(), x[0].max())
    assert fit.warnings == ()


def test_windows_without_noise_give_the_exact_parameters():
    fit = fit_diagram(simulate_windows(0, length=8, stride=10, run_effect=0, noise=0))
    assert {name: p.estimate for name, p in fit.parameters.items()} == pytest.approx(TRUTH)
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["r2"] == pytest.approx(1)


def test_order_and_kind_of_table_do_not_matter(fit, independent, tmp_path):
    bare = independent["flow", "density", "nu1", "nu2", "wall_ratio"].reverse()
    bare.write_csv(tmp_path / "own.csv")
    assert fit_diagram(independent.sample(fraction=1, shuffle=True, seed=0)) == fit
    assert fit_diagram(tmp_path / "own.csv").r2 == pytest.approx(fit.r2, abs=1e-12)


def test_incomplete_windows_are_left_out_and_counted(independent):
    fit = fit_diagram(independent.with_columns(blank("nu2", 3), blank("flow", 5).fill_null(np.nan)))
    assert (fit.n, fit.left_out) == (315, 5)
    assert fit.parameters == fit_diagram(independent[5:]).parameters


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda table: table.with_columns(wall_ratio=0.5), "wall_ratio is always 0.5"),
        (lambda table: table.with_columns(wall_ratio=None), "no window has a wall ratio"),
        (lambda table: table.drop("wall_ratio"), "no window has a wall ratio"),
        (
            lambda table: table.with_columns(wall_ratio=0.5 + 1e-9 * blank("nu1", 100)),
            "wall_ratio is always 0.5",
        ),
    ],
)
def test_a_wall_ratio_that_says_nothing_holds_its_gamma(independent, change, why):
    with pytest.warns(PedfdWarning, match="gamma_wall is held at 0"):
        fit = fit_diagram(change(independent))
    assert (fit.n, fit.held) == (320, {"gamma_wall": why})
    assert list(fit.parameters) == ["u", "c0", "gamma1", "gamma2"]
    assert fit.adjusted_r2 == pytest.approx(1 - (1 - fit.r2) * 319 / 315)
    assert fit.penalty(nu1=0, nu2=0, wall_ratio=0.3, warn=False) == 1


def test_holding_gamma2_gives_the_nu1_model(independent):
    with pytest.warns(PedfdWarning, match="nu2 is always 0.3"):
        held = fit_diagram(independent.with_columns(nu2=0.3))
    assert held.r2 == pytest.approx(fit_diagram(independent, "nu1").r2, abs=1e-12)


def test_windows_that_alone_lack_a_wall_ratio_are_left_out(independent):
    with pytest.warns(PedfdWarning, match="8 windows have no wall ratio"):
        assert fit_diagram(independent.with_columns(blank("wall_ratio", 8))).left_out == 8


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"nu2": 2 * pl.col("wall_ratio")}, "singular"),
        ({"flow": pl.col("density") * (1 + 0.01 * pl.col("density"))}, "singular|not converge"),
        ({"flow": 1.0}, "Flow is the same"),
        ({"density": 1.0}, "Density is the same"),
    ],
)
def test_a_failed_fit_says_why_and_shows_no_result(independent, columns, reason):
    fit = fit_diagram(independent.with_columns(**columns))
    assert not fit.converged
    assert (fit.parameters, fit.r2, fit.covariance) == ({}, None, None)
    assert "The fit failed" in str(fit)
    with pytest.raises(FitError, match=reason):
        fit.predict(1, 0.5, 0.5, 0.5)


def test_a_corner_with_no_softness_is_named(independent):
    corner = pl.min_horizontal(1.4 * pl.col("density"), 1.5 - 0.5 * pl.col("nu1"))
    peak = 0.05 * (-(((1.4 * pl.col("density") - 1.5 + 0.5 * pl.col("nu1")) / 0.2) ** 2)).exp()
    assert (
        "beta grows" in fit_diagram(independent.with_columns(flow=corner + peak), "sharp").failure
    )


def test_a_warning_is_stored_and_points_at_the_caller(dependent):
    with pytest.warns(PedfdWarning, match="held at 0") as caught:
        fit = fit_diagram(dependent.with_columns(nu2=0.5))
    assert tuple(str(each.message) for each in caught) == fit.warnings
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: table, {"model": "ful"}, "Did you mean 'full'"),
        (lambda table: table, {"device": "tpu"}, "Unknown device"),
        (lambda table: table.drop("nu2"), {}, "no column nu2"),
        (lambda table: table.drop("flow"), {}, "no flow column"),
        (lambda table: table[::60], {}, "at least 7 complete windows, and there are 6.*stride="),
        (lambda table: table.with_columns(nu1=None), {}, "None of the 320 windows"),
        (lambda table: table.with_columns(wall_ratio=50), {}, "Row 1 .* wall_ratio 50"),
        (lambda table: table.with_columns(density=-1), {}, "density -1"),
        (lambda table: table.with_columns(flow=np.inf), {}, "flow"),
    ],
)
def test_bad_input_is_refused(independent, change, options, message):
    with pytest.raises(InputError, match=message):
        fit_diagram(change(independent), **options)


def test_a_model_does_not_need_columns_that_it_does_not_use(independent):
    assert fit_diagram(independent.drop("nu1", "nu2"), "base").converged


def test_a_missing_gpu_is_an_error(independent):
    if jax.default_backend() == "gpu":
        pytest.skip("this machine has a GPU")
    with pytest.raises(InputError, match="no GPU"):
        fit_diagram(independent, device="gpu")


@pytest.mark.slow
def test_a_window_of_density_0_counts_if_it_has_headings(independent):
    passed_between_ticks = independent.head(2).with_columns(density=0.0, flow=0.0)
    empty = passed_between_ticks.head(1).with_columns(nu1=None, nu2=None)
    table = pl.concat([independent, passed_between_ticks, empty], how="vertical_relaxed")
    fit = fit_diagram(table)
    assert fit.converged and (fit.n, fit.left_out) == (independent.height + 2, 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
@pytest.mark.parametrize("model", ["full", "triangular", "congested", "weidmann"])
def test_trying_the_starts_on_a_part_of_a_long_table_changes_no_fit(model, monkeypatch):
    table = simulate_windows(5, model="congested", parameters={}, length=300, sweep=True)
    scouted = fit_diagram(table, model)
    monkeypatch.setattr(optimum, "_LONG_TABLE", table.height)
    for name, parameter in fit_diagram(table, model).parameters.items():
        tolerance = 1e-3 * parameter.std_error
        assert scouted.parameters[name].estimate == pytest.approx(parameter.estimate, abs=tolerance)
