import jax
import numpy as np
import pytest

from pedfd_jax.analysis.bootstrap.fit_bootstrap import bootstrap_fit
from pedfd_jax.fit.least_squares import fit_diagram
from pedfd_jax.study.comparing import compare_models

UNUSUAL = {
    "jax_threefry_partitionable": False,
    "jax_debug_nans": True,
    "jax_debug_infs": True,
    "jax_numpy_dtype_promotion": "strict",
    "jax_default_prng_impl": "rbg",
}


@pytest.fixture
def unusual_settings():
    """Set for the whole process, as a caller's would be, so that they reach every thread."""
    before = {name: getattr(jax.config, name) for name in UNUSUAL}
    for name, value in UNUSUAL.items():
        jax.config.update(name, value)
    yield
    for name, value in before.items():
        jax.config.update(name, value)


def test_a_callers_settings_change_no_draw(spread, dependent, unusual_settings):
    assert bootstrap_fit(dependent, replicates=1_200, seed=3).draws.equals(spread.draws)
    assert all(getattr(jax.config, name) == value for name, value in UNUSUAL.items())


@pytest.mark.slow
def test_a_failure_is_still_a_verdict_under_those_settings(independent, unusual_settings):
    table = independent.with_columns(nu2="wall_ratio")
    assert "singular" in fit_diagram(table).failure
    scores = compare_models(table, "groups", models=["nu1", "full", "weidmann"])["test_r2"]
    assert np.isfinite(scores.to_numpy()).tolist() == [True, False, True]
