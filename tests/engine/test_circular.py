import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import circvar

from pedfd_jax.engine.circular import angular_variance
from pedfd_jax.errors import InputError

angles = st.lists(st.floats(-np.pi, np.pi), min_size=6, max_size=6).map(np.array)


@pytest.mark.parametrize(
    ("degrees", "expected"),
    [
        ([30, 30, 30, 30], [0, 0, 0, 0]),
        ([0, 0, 180, 180], [1, 0, 1, 0]),
        ([0, 90, 180, 270], [1, 1, 1, 0]),
        ([0, 0, 90, 90], [1 - 0.5**0.5, 1, 1 - 0.5**0.5, 0]),
        ([0, 0, 0, 180], [0.5, 0, 0.5, 0]),
    ],
)
def test_cases_worked_by_hand(degrees, expected):
    found = [angular_variance(np.radians(degrees), p) for p in (1, 2, 3, 4)]
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.slow
@given(angles, st.integers(2, 6))
def test_theorem_1_data_of_period_two_pi_over_m(theta, m):
    periodic = np.concatenate([theta + 2 * np.pi * k / m for k in range(m)])
    for p in range(1, m):
        assert angular_variance(periodic, p) == pytest.approx(1, abs=1e-5)
    assert 0 <= angular_variance(periodic, m) <= 1
    assert angular_variance(periodic, m) == pytest.approx(circvar(m * theta), abs=1e-5)


@given(angles, st.floats(-7, 7), st.integers(1, 4))
def test_rotation_and_reflection_change_nothing(theta, turn, p):
    assert abs(angular_variance(turn - theta, p) - angular_variance(theta, p)) < 1e-5


def test_jit_and_vmap_over_rows_and_orders():
    theta = np.random.default_rng(0).normal(size=(3, 6))
    by_order = jax.jit(jax.vmap(jax.vmap(angular_variance, (0, None)), (None, 0)))
    expected = [circvar(p * theta, axis=-1) for p in (1, 2, 3)]
    np.testing.assert_allclose(by_order(theta, jnp.arange(1, 4)), expected, atol=1e-6)


@pytest.mark.parametrize("hidden", [np.nan, np.inf, 2.0])
def test_what_is_masked_reaches_neither_value_nor_gradient(hidden):
    mask = np.array([True, False, True])
    value, slope = jax.value_and_grad(angular_variance)(jnp.array([0, hidden, 1]), where=mask)
    assert value == pytest.approx(1 - np.cos(0.5), abs=1e-6)
    np.testing.assert_allclose(slope, np.array([-1, 0, 1]) * np.sin(0.5) / 2, atol=1e-6)


@pytest.mark.slow
def test_no_angles_give_nan_and_spoil_no_other_gradient():
    theta, mask = jnp.array([[0, 1], [np.nan, 2]]), np.array([[True], [False]])
    assert np.isnan(angular_variance(theta, where=mask)).tolist() == [False, True]
    assert np.isnan(angular_variance(np.zeros(0)))
    slope = jax.grad(lambda x: jnp.nansum(angular_variance(x, where=mask)))(theta)
    assert np.isfinite(slope).all()


def test_an_unmasked_nan_shows():
    assert np.isnan(angular_variance([0.0, np.nan]))


def test_the_gradient_is_finite_where_angles_cancel():
    assert np.isfinite(jax.grad(angular_variance)(jnp.array([0, 0, np.pi, -np.pi]))).all()


@pytest.mark.parametrize("p", [0, -1, 1.5, True, "2", None, [1, 2], np.nan])
def test_a_bad_order_is_refused(p):
    with pytest.raises(InputError, match="p must be"):
        angular_variance([0.0, 1.0], p)


def test_a_weight_counts_an_angle_so_many_times():
    weighted = angular_variance([0.3, 2, np.nan], weights=[3, 1, 0])
    assert weighted == pytest.approx(circvar([0.3, 0.3, 0.3, 2]), abs=1e-6)


def test_weights_are_not_taken_for_flags():
    for function in (angular_variance, jax.jit(angular_variance)):
        with pytest.raises(InputError, match="pass weights="):
            function(jnp.array([0.3, 2]), where=jnp.array([0.9, 0.1]))


def test_bad_shapes_are_refused():
    with pytest.raises(InputError, match="array of angles"):
        angular_variance(1.0)
    with pytest.raises(InputError, match="does not fit"):
        angular_variance([0.0, 1.0], where=[True] * 3)
