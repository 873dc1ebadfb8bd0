import json

import jax
import pytest

from pedfd_jax.bench import device_timing as bench


@pytest.fixture(autouse=True)
def _small(monkeypatch):
    monkeypatch.setattr(bench, "ROWS", (20_000,))
    monkeypatch.setattr(bench, "WINDOWS", (160,))
    monkeypatch.setattr(bench, "CELLS", (5_000,))
    yield
    jax.config.update("jax_enable_compilation_cache", True)


@pytest.mark.slow
def test_bench_reports_each_stage_in_both_precisions(command):
    report = json.loads(command("bench", "--device", "cpu", "--json").out)
    assert report["device"]["platform"] == "cpu" and report["versions"]["jax"] == jax.__version__
    cases = [(case["kernel"], case["precision"]) for case in report["cases"]]
    assert cases == [
        (k, p) for k in ("measure", "bootstrap", "voronoi") for p in ("float32", "float64")
    ]
    stages = ("compile_seconds", "transfer_seconds", "steady_seconds", "per_second")
    assert all(case[stage] > 0 for case in report["cases"] for stage in stages)
    assert all(0 <= case["padding"] < 1 for case in report["cases"])


@pytest.mark.slow
def test_a_device_whose_results_differ_gets_no_speed(command, monkeypatch):
    stages = bench._time_stages

    def faulty(*arguments):
        result, times = stages(*arguments)
        return jax.tree.map(lambda values: values * 1.01, result), times

    monkeypatch.setattr(bench, "_time_stages", faulty)
    result = command("bench")
    assert (result.status, result.out) == (1, "") and "from the CPU's float64" in result.err
