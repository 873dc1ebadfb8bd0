import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pedfd_jax as pedfd

pytestmark = pytest.mark.filterwarnings("error::pedfd_jax.PedfdWarning")


def bell(density, nu1, u, rho_c, slowing):
    return u * density * jnp.exp(-((density / (rho_c * (1 - slowing * nu1))) ** 2) / 2)


@pytest.fixture(scope="module", params=["full", "congested", "weidmann", "own"])
def any_fit(request, independent):
    own = pedfd.Model(bell, {"u": 1.5, "rho_c": 2, "slowing": 0})
    return pedfd.fit_diagram(independent, own if request.param == "own" else request.param)


@pytest.fixture
def strict():
    with jax.debug_nans(True), jax.numpy_dtype_promotion("strict"):
        yield


def quantities(fit, x, **options):
    """Everything that a fit gives, as a function of one number."""
    at = {"nu1": x / 4, "course_nu1": x / 4, "nu2": 0.1, "course_nu2": x / 9, "wall_ratio": 0.5}
    found = [fit.predict(x, **at, **options), fit.capacity(**at, **options)]
    if fit.model != "full":
        found.append(fit.peak(**at, **options).density)
    if fit.model in ("full", "congested"):
        found.append(fit.penalty(**at, **options))
    return found


@pytest.mark.slow
def test_a_fit_composes_with_jit_vmap_and_grad(any_fit, strict):
    def traced(x):
        return jnp.stack(quantities(any_fit, x))

    def plain(x):
        return np.array(quantities(any_fit, x, warn=False))

    points = np.array([0.0, 0.5, 2.0])
    values, slopes = jax.jit(jax.vmap(lambda x: (traced(x), jax.jacrev(traced)(x))))(points)
    np.testing.assert_allclose(values, plain(points).T, atol=2e-3)
    np.testing.assert_allclose(slopes, (plain(points + 1e-3) - plain(points)).T / 1e-3, atol=5e-3)


def test_plain_numbers_under_jit_and_jax_arrays_outside_it_give_numpy(any_fit):
    at = dict.fromkeys(any_fit.columns, 0.5)
    flow = any_fit.predict(**at, warn=False)
    assert jax.jit(lambda x: x * any_fit.predict(**at, warn=False))(1.0) == pytest.approx(flow)
    found = any_fit.predict(**at | {"density": jnp.array([0.5])}, warn=False)
    assert (type(found), found.tolist()) == (np.ndarray, [flow])


def test_a_misspelt_column_is_refused(any_fit):
    with pytest.raises(pedfd.InputError, match=r"no column densty\. Did you mean 'density'"):
        any_fit.predict(densty=1)


def test_the_command_predicts_without_jax_or_polars():
    program = """
import sys
from pedfd_jax.cli import main
try:
    main("predict paper --density 2 --mix 0:1,180:1 --wall-ratio 0.5".split())
finally:
    assert not {"jax", "polars", "numba", "matplotlib"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
