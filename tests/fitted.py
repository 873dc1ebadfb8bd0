"""Simulated windows and fits that many tests share.

Tables here have 320 windows where they can, so that the tests share compiled kernels.
"""

import polars as pl
import pytest

from benchmarks.simulated_windows import simulate_windows
from pedfd_jax.analysis.bootstrap.fit_bootstrap import bootstrap_fit
from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.fit.least_squares import fit_diagram
from pedfd_jax.fit.usable_windows import read_usable_windows


def full_sample(table):
    """The windows of a table that the full model can use."""
    return read_usable_windows(table, MODELS["full"])


@pytest.fixture(scope="session")
def independent():
    """Simulated windows that neither overlap nor share an effect of their run."""
    return simulate_windows(1, length=8, stride=10, run_effect=0, noise=0.03)


@pytest.fixture(scope="session")
def dependent():
    """Simulated windows that overlap, and share an effect of their run."""
    return simulate_windows(2, length=8)


@pytest.fixture(scope="session")
def fit(independent):
    """The full model, fitted to the independent windows."""
    return fit_diagram(independent)


@pytest.fixture(scope="session")
def spread(dependent):
    """A bootstrap of the full model on the dependent windows."""
    return bootstrap_fit(dependent, replicates=1_200, seed=3)


@pytest.fixture(scope="session")
def study_windows(shared):
    """The windows of the real study, with their course columns."""
    windows = pl.read_csv(shared / "expected" / "windows.csv")
    courses = pl.read_csv(shared / "expected" / "courses.csv")
    return windows.join(courses, on=["run", "start"], maintain_order="left")
