"""`engine.fit`, `flow` and `bootstrap` against the shell, and under JAX's transformations."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl
import pytest
from jax.test_util import check_grads

import pedfd_jax as pedfd
from pedfd_jax import engine
from pedfd_jax.bench import simulated

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")

KEY = jax.random.key(0)


def as_vector(estimates):
    return jnp.stack(list(estimates.parameters.values()), axis=-1)


def in_float32(windows):
    return {name: each.astype(np.float32) for name, each in windows.items()}


def assert_same_fit(estimates, fit, rel=1e-6):
    assert estimates.converged
    expected = dict.fromkeys(fit.held, 0) | {k: v.estimate for k, v in fit.parameters.items()}
    assert {k: float(v) for k, v in estimates.parameters.items()} == pytest.approx(
        expected, rel=rel
    )


@pytest.mark.parametrize("model", ["full", "base", "sharp", "congested", "weidmann"])
def test_the_real_study_has_the_estimates_and_both_errors_of_a_file(study_windows, model):
    fit = pedfd.fit_diagram(study_windows, model)
    estimates = engine.fit(model, study_windows)
    assert_same_fit(estimates, fit)
    np.testing.assert_allclose(estimates.covariance, fit.covariance, rtol=1e-4)
    labels = {"units": study_windows["run"], "groups": study_windows["group"]}
    clustered = engine.fit(model, study_windows, **labels).covariance
    np.testing.assert_allclose(clustered, fit.clusters.covariance, rtol=1e-4)


def test_the_real_study_has_the_estimates_of_scipy(study_windows, shared):
    expected = json.loads((shared / "expected/fits.json").read_text())["full"]["parameters"]
    for name, value in engine.fit("full", study_windows).parameters.items():
        assert value == pytest.approx(expected[name]["estimate"], abs=1e-4)


def test_first_axes_and_vmap_are_tables_with_a_fit_each():
    tables = in_float32(simulated.windows(6, 160))
    by_axes = engine.fit("full", {k: v.reshape(2, 3, -1) for k, v in tables.items()})
    by_vmap = jax.jit(jax.vmap(lambda table: engine.fit("full", table)))(tables)
    assert by_axes.covariance.shape == (2, 3, 5, 5) and by_axes.rss.dtype == np.float32
    np.testing.assert_allclose(as_vector(by_axes).reshape(6, 5), as_vector(by_vmap), atol=1e-3)
    for index in range(6):
        alone = pedfd.fit_diagram(pl.DataFrame({k: v[index] for k, v in tables.items()}))
        assert_same_fit(jax.tree.map(lambda each, at=index: each[at], by_vmap), alone, rel=2e-3)


def test_a_window_with_a_nan_has_no_weight_and_a_weight_of_two_repeats_it():
    table = simulated.windows(160)
    with_nan = table | {"nu1": np.where(np.arange(160) < 20, np.nan, table["nu1"])}
    weights = np.where(np.arange(160) < 120, 1, 2)
    rows = [*range(20, 160), *range(120, 160)]
    assert_same_fit(
        engine.fit("full", with_nan, weights), pedfd.fit_diagram(pl.DataFrame(table)[rows])
    )


@pytest.mark.parametrize("walls", [{}, {"wall_ratio": 0.5}, {"wall_ratio": np.nan}])
def test_an_effect_that_the_windows_cannot_show_is_held_at_zero(walls):
    table = simulated.windows(160)
    del table["wall_ratio"]
    estimates = engine.fit("full", table | walls)
    assert_same_fit(estimates, pedfd.fit_diagram(pl.DataFrame(table).with_columns(wall_ratio=0.5)))
    assert estimates.parameters["gamma_wall"] == 0 and not estimates.covariance[-1].any()
    assert np.isfinite(engine.flow("full", estimates.parameters, table | walls)).all()


def test_a_users_model_is_fitted_from_a_given_start():
    model = pedfd.Model(lambda density, a, b: a * density**b, start={"a": 5.0, "b": 3.0})
    density = np.linspace(0.1, 2, 30)
    estimates = engine.fit(model, {"density": density, "flow": 1.2 * density**0.5}, start={"b": 1})
    assert as_vector(estimates).tolist() == pytest.approx([1.2, 0.5])


def test_the_gradient_in_data_and_weights_is_that_of_finite_differences():
    def results(table, weights):
        estimates = engine.fit("full", table, weights)
        return as_vector(estimates), estimates.rss, estimates.covariance

    with jax.enable_x64(True):
        table = jax.tree.map(jnp.asarray, simulated.windows(160))
        check_grads(jax.jit(results), (table, jnp.ones(160)), order=1, eps=1e-4, rtol=2e-3)


def test_a_table_that_fails_is_nan_and_spoils_no_other_gradient():
    tables = in_float32(simulated.windows(3, 160))
    tables["flow"][0] = np.nan
    tables["flow"][1] = 1.0
    tables["nu1"][2, :10] = np.nan
    estimates = engine.fit("full", tables)
    assert estimates.converged.tolist() == [False, False, True]
    assert np.isnan(as_vector(estimates)[:2]).all() and np.isnan(estimates.rss[:2]).all()

    slopes = jax.grad(lambda each: jnp.nansum(as_vector(engine.fit("full", each))))(tables)
    assert all(np.isfinite(each).all() and not each[:2].any() for each in slopes.values())
    assert slopes["flow"][2, 10:].all() and not slopes["flow"][2, :10].any()


def test_the_flow_is_that_of_a_files_fit_and_nan_where_a_value_is(independent):
    estimates = engine.fit("full", independent)
    windows = {name: independent[name].to_numpy() for name in ("density", "nu1", "nu2")}
    windows["wall_ratio"] = np.where(np.arange(320) == 7, np.nan, independent["wall_ratio"])
    flow = engine.flow("full", estimates.parameters, windows)
    expected = pedfd.fit_diagram(independent).predict(
        *independent["density", "nu1", "nu2", "wall_ratio"]
    )
    np.testing.assert_allclose(flow, np.where(np.arange(320) == 7, np.nan, expected), atol=1e-6)

    slopes = jax.grad(lambda p: jnp.nansum(engine.flow("full", p, windows)))(estimates.parameters)
    assert all(np.isfinite(each) and each != 0 for each in slopes.values())


def test_a_bootstrap_has_the_draws_of_a_files(dependent):
    spread = pedfd.bootstrap_fit(dependent, replicates=100, seed=0)
    labels = {"units": dependent["run"], "groups": dependent["group"]}
    draws = engine.bootstrap(KEY, "full", dependent, 100, **labels)
    np.testing.assert_allclose(as_vector(draws), spread.draws.to_numpy(), atol=2e-3)
    assert engine.flow("full", draws.parameters, dependent).shape == (100, 320)


def test_a_bootstrap_of_independent_windows_has_the_classical_errors_for_each_table():
    tables = in_float32(simulated.windows(2, 640))
    draws = jax.jit(lambda key, each: engine.bootstrap(key, "full", each, 300))(KEY, tables)
    assert draws.converged.shape == (300, 2) and draws.converged.all()
    variances = jnp.diagonal(engine.fit("full", tables).covariance, axis1=1, axis2=2)
    np.testing.assert_allclose(as_vector(draws).std(axis=0), variances**0.5, rtol=0.2)


def test_a_bootstrap_of_one_unit_gives_no_numbers():
    draws = engine.bootstrap(KEY, "full", simulated.windows(160), 8, units=0)
    assert not draws.converged.any() and np.isnan(as_vector(draws)).all()


def test_a_bootstrap_has_a_gradient():
    table = in_float32(simulated.windows(160))

    def spread_of_u(scale):
        scaled = table | {"density": scale * table["density"]}
        return engine.bootstrap(KEY, "full", scaled, 32).parameters["u"].std()

    spread, slope = jax.value_and_grad(spread_of_u)(1.0)
    assert float(slope) == pytest.approx(-float(spread), rel=0.02)  # since u goes as 1 / scale


def test_fits_and_their_gradient_lower_for_cuda_with_no_host_callback():
    def work(table):
        draws = engine.bootstrap(KEY, "full", table, 8)
        return engine.fit("full", table, units=np.arange(160) // 4).covariance.sum() + draws.rss[0]

    table = in_float32(simulated.windows(160))
    lowered = jax.export.export(jax.jit(jax.grad(work)), platforms=["cuda"])(table)
    assert "python_gpu_callback" not in lowered.mlir_module()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"model": "ful"}, "full"),
        ({"windows": {"density": [1.0], "flow": [1.0]}}, "no column nu1"),
        ({"windows": np.zeros((9, 5))}, "columns by name"),
        ({"weights": np.ones(3)}, r"do not broadcast.*weights \(3,\)"),
        ({"weights": -1}, "zero or more"),
        ({"start": {"c1": 1}}, "no parameter 'c1'"),
        ({"groups": 0}, "Pass units="),
    ],
)
def test_bad_input_to_a_fit_is_refused(given, message):
    with pytest.raises(pedfd.InputError, match=message):
        engine.fit(**{"model": "full", "windows": simulated.windows(160)} | given)


def test_a_seed_for_a_key_and_a_missing_parameter_are_refused():
    with pytest.raises(pedfd.InputError, match=r"jax.random.key\(0\)"):
        engine.bootstrap(0, "full", simulated.windows(160))
    with pytest.raises(pedfd.InputError, match="lacks gamma, rho_jam"):
        engine.flow("weidmann", {"u": 1.3}, {"density": 1.0})
