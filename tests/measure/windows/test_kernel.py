import os
import re
import subprocess
import sys
from functools import partial

import jax
import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.engine.measuring import quantities
from pedfd_jax.engine.measuring import tile_sums as kernel
from pedfd_jax.measure import measurement
from pedfd_jax.measure.windows import sums, windows_table
from tests.crowds import BOX, OPTIONS, STREAMS, assert_same, crowd, windows


@pytest.mark.slow
def test_the_study_agrees_with_the_expected_windows_in_a_handful_of_traces(
    shared, tmp_path, monkeypatch
):
    traces = []

    def counting(function):
        return lambda *arguments: traces.append(function) or function(*arguments)

    monkeypatch.setattr(kernel, "_add_block", counting(kernel._add_block))
    monkeypatch.setattr(quantities, "window_columns", counting(quantities.window_columns))
    jax.clear_caches()
    study = (shared / "data/study.toml").read_text()
    study = study.replace("[measure]", "[measure]\nstreams = { east = 0, west = 180 }")
    (tmp_path / "study.toml").write_text(study)
    got = pedfd.measure_study(tmp_path / "study.toml", data=shared / "data")
    expected = pl.read_csv(shared / "expected/windows.csv")
    assert got["run", "group", "n_headings"].equals(expected["run", "group", "n_headings"])
    assert_same(got, expected, 1e-7)
    assert_same(got, pl.read_csv(shared / "expected/courses.csv"), 1e-7)
    assert 1 <= len(traces) <= 6


@pytest.mark.slow
@pytest.mark.parametrize(
    "area", [BOX, pedfd.Grid(2, walkable="POLYGON ((-3 -3, 3 -3, 0 3, -3 -3))")]
)
def test_the_kernels_lower_for_cuda_in_its_shapes_with_no_host_callback(area, monkeypatch):
    modules = []

    def lowering(function):
        def call(*arguments, **static):
            lowered = jax.export.export(jax.jit(partial(function, **static)), platforms=["cuda"])
            modules.append(lowered(*arguments).mlir_module())
            return function(*arguments, **static)

        return call

    def tiles_for_gpu(batch, _):
        tiles, blocks = cpu_or_gpu(batch, "gpu")
        assert blocks is None and batch.used <= len(tiles.x) < 2 * batch.used
        return tiles, blocks

    options, cpu_or_gpu = OPTIONS | {"streams": STREAMS}, sums.tiles_for_kernel
    expected = windows(crowd(), area, options, fps=10)
    monkeypatch.setattr(sums, "tiles_for_kernel", tiles_for_gpu)
    monkeypatch.setattr(sums, "tile_adder", lambda _: lowering(kernel.tile_adder("gpu")))
    monkeypatch.setattr(windows_table, "period_columns", lowering(kernel.period_columns))
    monkeypatch.setattr(
        measurement,
        "SumsAccumulator",
        lambda *a, **k: sums.SumsAccumulator(*a, **k | {"rose": True}),
    )
    assert_same(windows(crowd(), area, options, fps=10), expected)
    assert len(modules) == 3
    assert not any("custom_call" in module for module in modules)  # as a callback would be
    # A loop of unknown length would have the host look at its condition at every step.
    for module in modules:
        for condition in re.findall(r"cond \{(.*?)\} do", module, re.DOTALL):
            assert re.search(r"compare +LT, %iterArg\w*, %c(_\d+)?,", condition)


@pytest.mark.slow
def test_periods_may_leave_the_device_and_come_back(monkeypatch):
    table, grid = crowd(seconds=400, people=60).sort("id", descending=True), pedfd.Grid(1)
    expected = windows(table, grid, fps=10)
    monkeypatch.setattr(sums, "_DEVICE_BYTES", 0)
    assert_same(windows(table, grid, fps=10), expected)


@pytest.mark.slow
def test_two_devices_equal_one(tmp_path):
    script = """
import sys, jax
from pedfd_jax.measure.windows import sums
from tests.crowds import crowd, windows
sums.BATCH_TILES, used, add = 256, set(), sums.tile_adder("cpu")
watched = lambda period, *a, **k: used.update(period.sums.devices()) or add(period, *a, **k)
sums.tile_adder = lambda _: watched
windows(crowd(people=400), fps=10).write_parquet(sys.argv[1])
assert len(used) == 2 and not jax.config.jax_enable_x64
"""
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    subprocess.run([sys.executable, "-c", script, tmp_path / "w"], env=environment, check=True)
    assert_same(pl.read_parquet(tmp_path / "w"), windows(crowd(people=400), fps=10))


def test_a_missing_gpu_is_an_error_that_says_how_to_get_one():
    if jax.default_backend() == "gpu":
        pytest.skip("this machine has a GPU")
    with pytest.raises(pedfd.InputError, match=r"no GPU.*cuda extra"):
        windows(crowd(), options={"device": "gpu"}, fps=10)
