import numpy as np
import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.analysis.bootstrap.fit_bootstrap import (
    BootstrapSettings,
    bootstrap_windows,
    plan_replicates,
)
from pedfd_jax.bench.simulated_windows import simulate_windows
from pedfd_jax.fit.least_squares import fit_windows
from pedfd_jax.fit.models.built_in import MODELS
from pedfd_jax.fit.usable_windows import read_usable_windows
from pedfd_jax.runtime.cluster import Pool

pytestmark = pytest.mark.slow
CONDENSED = BootstrapSettings(replicates=300, condense=True)


def fitted(table, model="full"):
    usable = read_usable_windows(table, MODELS[model])
    return usable, fit_windows(usable, MODELS[model], None)


@pytest.mark.parametrize(
    ("model", "runs", "length"),
    [("full", 10, 500), ("triangular", 10, 500), ("full", 1, 5_000), ("full", 80, 60)],
)
def test_the_intervals_are_those_of_full_refits(model, runs, length):
    usable, fit = fitted(simulate_windows(4, runs=runs, length=length, sweep=True), model)
    whole = bootstrap_windows(usable, fit, BootstrapSettings(replicates=300), Pool(), None)
    short = bootstrap_windows(usable, fit, CONDENSED, Pool(), None)
    assert whole.condensed_to is None
    assert short.condensed_to < len(usable) / 2
    for name, interval in whole.parameters.items():
        tolerance = 0.03 * (interval.high - interval.low)
        assert short.parameters[name].low == pytest.approx(interval.low, abs=tolerance)
        assert short.parameters[name].high == pytest.approx(interval.high, abs=tolerance)


def test_a_replicate_is_no_more_work_for_five_times_the_windows():
    for length in (400, 2_000):
        plan, _ = plan_replicates(*fitted(simulate_windows(4, length=length)), CONDENSED)
        assert 5_000 < plan.windows <= 6_500


def test_a_short_table_and_bootstrap_fit_keep_every_window(dependent):
    plan, _ = plan_replicates(*fitted(dependent), CONDENSED)
    assert plan.windows == dependent.height
    long_table = simulate_windows(4, length=400)
    assert pedfd.bootstrap_fit(long_table, replicates=200).condensed_to is None


def test_the_fit_says_so_and_keeps_that_when_it_is_saved():
    table = simulate_windows(4, length=400).with_columns(wall_ratio=pl.lit(0.5))
    fit = bootstrap_windows(*fitted(table), CONDENSED, Pool(), None).fit
    assert "gamma_wall" in fit.held
    assert np.isfinite([each.std_error for each in fit.bootstrap.parameters.values()]).all()
    assert f"condensed to {fit.bootstrap.condensed_to:,} windows" in str(fit)
    assert pedfd.load_fit(fit.to_dict()).bootstrap == fit.bootstrap
