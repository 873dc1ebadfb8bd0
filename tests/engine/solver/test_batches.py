import json
import os
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest

from benchmarks.simulated_windows import TRUTH
from pedfd_jax.analysis.bootstrap.fit_bootstrap import bootstrap_fit
from pedfd_jax.engine.models import built_in
from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.engine.solver import batches
from pedfd_jax.engine.solver import draws as drawing
from pedfd_jax.engine.solver.batches import BatchSolver, SolverSettings, choose_shape, solver_kernel
from pedfd_jax.fit.least_squares import fit_diagram

TWO_DEVICES = """
import json, sys, jax
settings = dict(jax.config.values)
from pedfd_jax.engine.solver import batches
from pedfd_jax import bootstrap_fit
assert "jaxopt" not in sys.modules
used, arguments = set(), batches.BatchSolver.kernel_arguments
def watched(self, device, starts, weights, settings):
    if self.precision == "float32":
        assert weights.devices() == {device}
        used.add(device.id)
    return arguments(self, device, starts, weights, settings)
batches.BatchSolver.kernel_arguments = watched
draws = bootstrap_fit(sys.argv[1], replicates=1200, seed=3, device="cpu").draws
assert settings.items() <= jax.config.values.items()
assert "distributed" not in sys.modules
print(json.dumps([sorted(used), draws.rows()]))
"""


@pytest.mark.parametrize("cached", ["false", "true"])
@pytest.mark.slow
def test_two_devices_give_what_one_does(spread, dependent, tmp_path, cached):
    settings = {
        "XLA_FLAGS": "--xla_force_host_platform_device_count=2",
        "JAX_ENABLE_COMPILATION_CACHE": cached,
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
    }
    dependent.write_parquet(tmp_path / "windows.parquet")
    done = subprocess.run(
        [sys.executable, "-W", "error::DeprecationWarning", "-c", TWO_DEVICES, "windows.parquet"],
        env=os.environ | settings,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    used, draws = json.loads(done.stdout)
    assert used == [0, 1]
    assert any(tmp_path.glob("*.trace")) == (cached == "true")
    np.testing.assert_array_equal(draws, spread.draws)


@pytest.mark.slow
def test_a_cluster_gives_what_one_process_does(spread, dependent):
    told = []
    result = bootstrap_fit(
        dependent, replicates=1_200, seed=3, workers=2, progress=lambda done, _: told.append(done)
    )
    assert result.draws.equals(spread.draws)
    assert told == list(range(75, 1_201, 75))


@pytest.mark.slow
def test_all_tables_and_the_models_of_one_formula_share_a_trace(independent, monkeypatch):
    traces = []

    def counted(*branches, original=built_in.softmin):
        traces.append(isinstance(branches[0], jax.Array))
        return original(*branches)

    monkeypatch.setattr(built_in, "softmin", counted)
    fresh = replace(MODELS["full"].formula)
    for name in ("base", "nu1", "full"):
        monkeypatch.setattr(MODELS[name], "formula", fresh)
    assert fit_diagram(independent).converged
    first = sum(traces)
    for model, rows in (("base", 50), ("nu1", 300), ("full", 5_000)):
        windows = independent.sample(rows, with_replacement=True, seed=0)
        assert fit_diagram(windows["density", "nu1", "nu2", "wall_ratio", "flow"], model).converged
    assert sum(traces) == first > 0


@pytest.mark.parametrize("on_accelerator", [False, True])
@pytest.mark.parametrize("windows", [7, 160, 2_417, 4_097, 1_000_000, 30_000_000])
def test_a_batch_is_bounded_and_mostly_not_padding(on_accelerator, windows):
    batch, chunks, chunk = choose_shape(windows, on_accelerator, "float32", 10**7)
    assert windows <= chunks * chunk <= 1.15 * windows + 160
    assert batch == 1 or batch * chunks * chunk <= 1.02 * 2**24
    assert choose_shape(windows, True, "float32").fits >= batch


@pytest.mark.slow
def test_an_accelerators_shapes_and_many_chunks_give_the_same_fits(fit, independent, monkeypatch):
    formula, cpu = MODELS["full"].formula, jax.devices("cpu")
    columns = independent["density", "nu1", "nu2", "wall_ratio", "flow"].to_numpy().T
    weights = np.random.default_rng(0).poisson(1, (20, 320))
    task = (
        cpu[0],
        np.tile(list(TRUTH.values()), (20, 1)),
        weights,
        SolverSettings(np.ones(5, bool)),
    )
    usual = BatchSolver(formula, columns, cpu, 20).solve(*task)
    monkeypatch.setattr(batches, "_is_accelerator", lambda platform: True)
    monkeypatch.setattr(batches, "_ACCELERATOR_CHUNK", 128)
    other = BatchSolver(formula, columns, cpu, 20)
    assert other.shape.chunks == 3
    assert usual.converged.all()
    np.testing.assert_allclose(other.solve(*task).parameters, usual.parameters, rtol=1e-9)


def assert_lowers_for_cuda(kernel, *arguments, **static):
    with jax.enable_x64(True):
        lowered = jax.export.export(kernel.jitted, platforms=["cuda"])
        module = lowered(*arguments, **static).mlir_module()
    # A callback to Python, like a call to LAPACK, is a custom call.
    for operation in ("custom_call", "infeed", "outfeed", "send", "recv"):
        assert f"stablehlo.{operation}" not in module


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("model", ["full", "triangular", "sharp", "congested", "weidmann"])
def test_the_solver_lowers_for_cuda_with_no_host_callback(accelerated, model, precision):
    formula = MODELS[model].formula
    size = len(formula.parameters)
    cpu = jax.devices("cpu")
    solver = BatchSolver(formula, np.ones((len(formula.columns) + 1, 2_417)), cpu, 64, precision)
    settings = SolverSettings(np.ones(size, bool))
    arguments = solver.kernel_arguments(cpu[0], np.ones((64, size)), np.ones((64, 2_417)), settings)
    assert solver.static["side_by_side"] is None
    assert_lowers_for_cuda(solver_kernel("gpu"), *arguments, **solver.static)


def test_the_draws_lower_for_cuda_with_no_host_callback(accelerated, monkeypatch):
    calls = []
    kernel = drawing.drawing_kernel("gpu")

    def record(*arguments, **static):
        calls.append((arguments, static))

    monkeypatch.setattr(drawing, "drawing_kernel", lambda platform: record)
    cpu = jax.devices("cpu")
    solver = BatchSolver(MODELS["full"].formula, np.ones((5, 320)), cpu, 64, "float32")
    units = np.arange(320) // 8
    drawing.weights_function(solver, 0, units, np.zeros(40, int), np.ones(320))(cpu[0], range(64))
    [(arguments, static)] = calls
    assert_lowers_for_cuda(kernel, *arguments, **static)


@pytest.mark.parametrize("windows", [160, 1_279, 1_280, 1_281, 3_000])
@pytest.mark.slow
def test_both_loops_over_chunks_count_each_window_once(independent, windows):
    table = independent.sample(windows, with_replacement=True, seed=1)
    columns = table["density", "nu1", "nu2", "wall_ratio", "flow"].to_numpy().T
    formula, cpu = MODELS["full"].formula, jax.devices("cpu")
    weights = np.random.default_rng(0).poisson(1, (3, windows))
    only_evaluate = SolverSettings(np.zeros(5, bool), tolerance=np.inf)
    solver = BatchSolver(formula, columns, cpu, 3, "float32", most=2)
    found = solver.solve(cpu[0], np.tile(list(TRUTH.values()), (3, 1)), weights, only_evaluate)
    residuals = columns[-1] - np.asarray(formula.function(*columns[:-1], **TRUTH))
    np.testing.assert_allclose(found.rss, weights @ residuals**2, rtol=1e-4)


@pytest.fixture
def accelerated(monkeypatch):
    """Batches on this CPU take an accelerator's shapes and loops."""
    monkeypatch.setattr(batches, "_is_accelerator", lambda platform: True)


@pytest.mark.parametrize("fits", [1, 4, 55, 200, 1_025, 2_000, 4_097, 10_000])
def test_less_than_half_of_an_accelerators_work_is_padding(accelerated, fits):
    for precision in ("float32", "float64"):
        columns = np.zeros((5, 2_417))
        batch = BatchSolver(MODELS["full"].formula, columns, jax.devices(), fits, precision).sizes
        assert -fits % batch.fits < fits


STUDY_ON_A_CARD = """
import sys, jax, warnings, pedfd_jax as pedfd
from pedfd_jax.engine import devices
from pedfd_jax.engine.solver import batches
host, card = jax.devices()
jax.config.update("jax_default_device", card)
batches._is_accelerator = lambda device: device == card
batches.devices_for_small_work = lambda _: [host]
shapes, arguments = set(), batches.BatchSolver.kernel_arguments
def watched(self, device, *others):
    if device == card:
        shapes.add((self.static["formula"], self.precision, self.shape, self.sizes))
    return arguments(self, device, *others)
batches.BatchSolver.kernel_arguments = watched
fits = pedfd.analyse(sys.argv[1]).fits
assert all(fit.bootstrap.replicates == 2000 for fit in fits.values())
print(len(fits), len(shapes), *{shape[1] for shape in shapes})
"""


@pytest.mark.slow
def test_a_card_gets_only_the_studys_bootstraps_in_one_shape_for_each_formula(shared):
    """A second CPU device stands for the card."""
    done = subprocess.run(
        [sys.executable, "-c", STUDY_ON_A_CARD, shared / "data/study.toml"],
        env=os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"},
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == ["7", "5", "float32"], done.stderr


@pytest.mark.slow
def test_an_accelerators_bootstrap_gives_the_same_draws(spread, dependent, accelerated):
    draws = bootstrap_fit(dependent, replicates=200, seed=3).draws
    np.testing.assert_allclose(draws, spread.draws[:200], atol=1e-3)
