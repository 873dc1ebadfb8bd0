"""Our solver takes only its loop from jaxopt, so jaxopt's own solver is an independent check."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.simulated_windows import simulate_windows
from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.fit.least_squares import fit_diagram

# The formulas are written out again, so that the check shares no arithmetic with the package.


def full(at, u, c0, gamma1, gamma2, gamma_wall):
    directions = (1 - gamma1 * at["nu1"]) * (1 - gamma2 * at["nu2"])
    capacity = c0 * directions * (1 - gamma_wall * at["wall_ratio"])
    return -jnp.logaddexp(-u * at["density"], -capacity)


def congested(at, u, rho0, n0, alpha, gamma2, gamma_wall):
    halving_density = rho0 * (1 - gamma2 * at["course_nu2"]) * (1 - gamma_wall * at["wall_ratio"])
    n = n0 * (1 - alpha * at["course_nu1"])
    return u * at["density"] / (1 + (at["density"] / halving_density) ** n)


def weidmann(at, u, gamma, rho_jam):
    return u * at["density"] * (1 - jnp.exp(-gamma * (1 / at["density"] - 1 / rho_jam)))


TRUTHS = {
    full: {"u": 3.2, "c0": 1.6, "gamma1": 0.25, "gamma2": 0.2, "gamma_wall": 0.45},
    congested: {"u": 1.4, "rho0": 2.5, "n0": 3, "alpha": 0.4, "gamma2": 0.5, "gamma_wall": 0.6},
    weidmann: {"u": 1.2, "gamma": 1.6, "rho_jam": 6.0},
}


def fit_with_jaxopt(formula, windows, start):
    """The estimates and their classical standard errors."""
    from jaxopt import LevenbergMarquardt

    at = {name: windows[name].to_numpy() for name in windows.columns}

    def residuals(parameters):
        return formula(at, *parameters) - at["flow"]

    with jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
        solver = LevenbergMarquardt(residuals, maxiter=200, tol=1e-9, materialize_jac=True)
        estimates = solver.run(jnp.array(start)).params
        jacobian = np.asarray(jax.jacfwd(residuals)(estimates))
        rss = float(jnp.sum(residuals(estimates) ** 2))
    covariance = rss / (len(windows) - len(start)) * np.linalg.inv(jacobian.T @ jacobian)
    return np.asarray(estimates), np.sqrt(np.diag(covariance))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:JAXopt is no longer maintained")
@pytest.mark.parametrize("formula", TRUTHS)
def test_a_fit_agrees_with_jaxopts_levenberg_marquardt(formula):
    model = MODELS[formula.__name__]
    windows = simulate_windows(0, model=model.name, parameters=TRUTHS[formula], length=8, stride=10)
    ours = fit_diagram(windows, model.name).parameters.values()

    # jaxopt starts from the model's fixed start, and knows nothing of our result.
    estimates, std_errors = fit_with_jaxopt(formula, windows, list(model.start.values()))
    np.testing.assert_allclose([each.estimate for each in ours], estimates, rtol=1e-6)
    np.testing.assert_allclose([each.classical_std_error for each in ours], std_errors, rtol=1e-5)
