import json
import math

import jax.numpy as jnp
import numpy as np
import polars as pl
import pytest
from scipy.optimize import curve_fit

import pedfd_jax as pedfd
from pedfd_jax.engine.models import curve
from pedfd_jax.errors import InputError, PedfdWarning

pytestmark = pytest.mark.filterwarnings("error::pedfd_jax.PedfdWarning")


def bell(density, bags, u, rho_c, slowing):
    return u * (1 - slowing * bags) * density * jnp.exp(-((density / rho_c) ** 2) / 2)


def linear(density, u, rho_jam):
    return u * density * (1 - density / rho_jam)


BELL = pedfd.Model(
    bell, {"u": 1, "rho_c": 2, "slowing": 0}, units={"u": "m/s"}, effects={"slowing": "bags"}
)
START = {"u": 1.3, "rho_jam": 5}


@pytest.fixture(scope="module")
def table(independent):
    """Simulated windows with a column of the user's own."""
    random, density = np.random.default_rng(0), independent["density"].to_numpy()
    bags = random.random(320)
    flow = 1.4 * (1 - 0.3 * bags) * density * np.exp(-((density / 1.6) ** 2) / 2)
    return independent.with_columns(bags=bags, flow=flow + random.normal(0, 0.03, 320))


@pytest.fixture(scope="module")
def own(table):
    return pedfd.fit_diagram(table, BELL)


def test_a_users_model_gets_scipys_estimates_and_errors(table, own, tmp_path):
    def flow(x, u, rho_c, slowing):
        return u * (1 - slowing * x[1]) * x[0] * np.exp(-((x[0] / rho_c) ** 2) / 2)

    *x, y = table["density", "bags", "flow"].to_numpy().T
    estimates, covariance = curve_fit(flow, x, y, [1, 2, 0], ftol=1e-14)
    assert [p.estimate for p in own.parameters.values()] == pytest.approx(estimates, rel=1e-6)
    np.testing.assert_allclose(own.covariance, covariance, rtol=1e-4)
    assert (own.model, own.columns, own.units) == ("bell", ("density", "bags"), {"u": "m/s"})
    found = [p.estimate for p in own.parameters.values()]
    assert own.predict(x[0], bags=x[1]) == pytest.approx(flow(x, *found), rel=1e-12)
    table.write_csv(tmp_path / "windows.csv")
    assert pedfd.fit_diagram(tmp_path / "windows.csv", BELL).r2 == pytest.approx(own.r2)


def test_its_peak_is_found_by_search(own, monkeypatch):
    monkeypatch.setattr(curve, "_PEAKS_AT_ONCE", 1)
    u, rho_c, slowing = (p.estimate for p in own.parameters.values())
    bags = np.array([0.2, 0.8])
    peak = own.peak(bags=bags)
    assert peak.density == pytest.approx([rho_c] * 2, abs=1e-6)
    assert peak.capacity == pytest.approx(u * (1 - slowing * bags) * rho_c * math.exp(-0.5))
    assert own.capacity(bags=0.2) == peak.capacity[0]
    with pytest.raises(InputError, match="no penalty"):
        own.penalty(bags=0.2)


@pytest.mark.slow
def test_it_is_bootstrapped_here_and_on_a_cluster_and_compared(table, own):
    # No worker can import this module, so the formula has to travel as code.
    here, there = (pedfd.bootstrap_fit(table, BELL, replicates=200, workers=n) for n in (None, 1))
    assert here.draws.equals(there.draws)
    classical = own.parameters["slowing"].std_error  # these windows are independent
    assert here.parameters["slowing"].std_error == pytest.approx(classical, rel=0.3)
    low, high = here.capacity_band(bags=0.5)
    assert low < own.capacity(bags=0.5) < high < low + 0.05
    scores = pedfd.compare_models(table, "groups", models=["weidmann", BELL])
    assert scores["model"].to_list() == ["weidmann", "bell"]
    assert scores["test_r2"][0] < scores["test_r2"][1] < own.r2


def test_an_effect_whose_column_does_not_vary_is_held(table):
    with pytest.warns(PedfdWarning, match="slowing is held at 0 because bags is always 1"):
        fit = pedfd.fit_diagram(table.with_columns(bags=True), BELL)
    assert (list(fit.parameters), fit.columns) == (["u", "rho_c"], ("density",))
    assert pedfd.load_fit(fit.to_dict(), model=BELL).predict(1) == fit.predict(1)


def test_a_saved_fit_prints_without_its_formula_and_predicts_with_it(own, fit, tmp_path):
    own.save(path := tmp_path / "fit.json")
    assert json.loads(path.read_text())["format"] == 1
    loaded = pedfd.load_fit(path)
    assert (loaded, str(loaded)) == (own, str(own))
    assert "u [m/s]" in str(loaded)
    with pytest.raises(InputError, match=r"load_fit\(path, model=your_model\)"):
        loaded.predict(1, bags=0.5)
    assert pedfd.load_fit(path, model=BELL).predict(1, bags=0.5) == own.predict(1, bags=0.5)

    edited = pedfd.Model(lambda density, bags, u, rho_c, slowing: u * density, BELL.start)
    with pytest.raises(InputError, match="is not the one that"):
        pedfd.load_fit(path, model=edited)
    with pytest.raises(InputError, match="parameters u, rho_c, slowing"):
        pedfd.load_fit(path, model=pedfd.Model(linear, START))
    with pytest.raises(InputError, match="built-in full model"):
        pedfd.load_fit(fit.to_dict(), model=BELL)


@pytest.mark.slow
def test_a_bound_holds_in_the_fit_and_in_every_replicate(table):
    model = pedfd.Model(linear, {"u": 0.5, "rho_jam": 5}, bounds={"u": (None, 1.1)}, name="full")
    with pytest.warns(PedfdWarning, match="u of the full model ends at its bound, 1.1"):
        spread = pedfd.bootstrap_fit(table, model, replicates=200)
    density, flow = table["density", "flow"].to_numpy().T
    slope = (density**2 @ (1.1 * density - flow)) / (density**4).sum()
    assert spread.fit.parameters["rho_jam"].estimate == pytest.approx(1.1 / slope)
    assert (spread.failed, spread.draws["u"].max()) == (0, 1.1)
    # Its name is that of a built-in model, which must not stand in for it.
    assert pedfd.load_fit(spread.fit.to_dict()).own_model.parameters == ("u", "rho_jam")
    with pytest.raises(InputError, match="Two models are called full"):
        pedfd.compare_models(table, models=["all", model])


@pytest.mark.slow
def test_empty_windows_do_not_trouble_a_formula_that_divides_by_density(table):
    def plain(density, u, gamma, rho_jam=5.4):
        return u * density * (1 - jnp.exp(-gamma * (1 / density - 1 / rho_jam)))

    empty = table[:5].with_columns(density=0.0, flow=0.0)
    fit = pedfd.fit_diagram(pl.concat([table, empty]), pedfd.Model(plain, {"u": 1, "gamma": 2}))
    assert (fit.converged, fit.n, fit.left_out, fit.columns) == (True, 320, 5, ("density",))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda density, bag, u: u * density * bag, "no column bag.*Did you mean 'bags'"),
        (lambda density, u: u * jnp.log(density - 1), "not finite at its start: its flow is nan"),
        (lambda density, u: density * jnp.sqrt(u - 1), "its slope in u is inf"),
        (lambda density, u: u * np.exp(density), r"cannot trace .* at line \d+. Use jax.numpy"),
        (lambda density, u: u if density > 1 else density, "jnp.where in place of `if`"),
        (lambda density, u: u * density[0], "one window, it raises IndexError"),
        (lambda density, u: None, "must return one flow.*returns None"),
        (lambda density, u: jnp.stack([u, density]), r"returns an array float64\[2\]"),
    ],
)
def test_a_formula_that_cannot_be_fitted_says_why(table, formula, message):
    with pytest.raises(InputError, match=message):
        pedfd.fit_diagram(table, pedfd.Model(formula, {"u": 1}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "u * density"}, "must be a Python function"),
        ({"formula": lambda density, **rest: 0}, "cannot be passed by name"),
        ({"formula": lambda flow, u, rho_jam: 0}, "column called flow"),
        ({"start": [1.3, 5]}, "must be a dict"),
        ({"start": {}}, "at least one parameter"),
        ({"start": {"u": 1, "rho_jm": 5}}, "Did you mean 'rho_jam'"),
        ({"start": START | {"u": math.nan}}, "start of u must be one finite number"),
        ({"start": START | {"density": 1}}, "takes no column"),
        ({"bounds": {"u": (2, None)}}, "start of u, 1.3, must lie from 2"),
        ({"bounds": {"u": (2, 1)}}, "must be below"),
        ({"bounds": {"u": 2}}, "must be .least, greatest."),
        ({"units": {"density": "1/m²"}}, "no such parameter"),
        ({"effects": {"u": "nu1"}}, "no column of the formula"),
    ],
)
def test_a_badly_made_model_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        pedfd.Model(**{"formula": linear, "start": START} | options)


def test_a_bare_formula_is_no_model(table):
    with pytest.raises(InputError, match=r"pedfd\.Model\(formula"):
        pedfd.fit_diagram(table, linear)
