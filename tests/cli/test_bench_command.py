import json
import os
import subprocess
import sys

import jax
import pytest

from pedfd_jax.bench import cases, timing

SMALL = {
    "RUNS": (1,),
    "TABLES": (2,),
    "WINDOWS": (160,),
    "REPLICATES": 8,
    "FILE_FRAMES": 1_000,
    "CELL_FRAMES": 50,
}
ARRAY_CALLS = ["engine.windows", "its gradient", "engine.fit", "engine.bootstrap"]

WITHOUT_THE_SHELLS_LIBRARIES = """
import os, runpy, sys
for name in ("polars", "numba", "shapely", "matplotlib", *sys.argv[2:]):
    sys.modules[name] = None
from pedfd_jax.bench import cases
cases.RUNS, cases.TABLES, cases.WINDOWS = (), (2,), ()
as_module = sys.argv[1] == "module"
sys.argv[1:] = ["--device", "cpu"] if as_module else ["bench", "--device", "cpu"]
if as_module:
    runpy.run_module("pedfd_jax.bench", run_name="__main__")
else:
    from pedfd_jax.cli import main
    main()
"""


@pytest.fixture(autouse=True)
def _small(monkeypatch):
    for name, value in SMALL.items():
        monkeypatch.setattr(cases, name, value)
    yield
    jax.config.update("jax_enable_compilation_cache", True)


@pytest.fixture
def second_device(monkeypatch):
    """Only the windows are timed, and the CPU is timed once more, in the place of a card."""
    monkeypatch.setattr(cases, "missing_for_files", lambda: ["polars"])
    first_case = next(cases.array_cases())
    monkeypatch.setattr(cases, "array_cases", lambda: [first_case])
    time_case = timing._time_case
    monkeypatch.setattr(timing, "_time_case", lambda case, devices: time_case(case, 2 * devices))


@pytest.mark.slow
def test_bench_times_the_public_calls_with_their_sizes_and_spread(command):
    report = json.loads(command("bench", "--device", "cpu", "--json").out)
    (device,) = report["devices"]
    assert device["name"] and device["threads"] >= 1
    assert report["versions"]["jax"] == jax.__version__
    assert [(case["call"], case["precision"]) for case in report["cases"]] == [
        *((call, precision) for call in ARRAY_CALLS for precision in ("float64", "float32")),
        *((call, "mixed") for call in ("measure_windows", "measure_people", "bootstrap_fit")),
    ]
    for case in report["cases"]:
        assert 0 < case["least_seconds"] <= case["median_seconds"] <= case["most_seconds"]
    in_float64, in_float32 = report["cases"][4:6]
    assert in_float64["size"] == in_float32["size"] == "2 tables × 160 windows"


@pytest.mark.slow
def test_each_device_stands_beside_the_cpu(command, second_device):
    on_cpu, on_other, *_ = json.loads(command("bench", "--json").out)["cases"]
    assert on_cpu["times_cpu"] == 1
    assert on_other["times_cpu"] == on_cpu["median_seconds"] / on_other["median_seconds"]


@pytest.mark.slow
def test_a_device_whose_results_differ_gets_no_speed(command, second_device, monkeypatch):
    time_on_device, factors = timing._time_on_device, iter([1, 1.001])

    def faulty(*arguments):
        result, figures = time_on_device(*arguments)
        return result * next(factors), figures

    monkeypatch.setattr(timing, "_time_on_device", faulty)
    result = command("bench")
    assert (result.status, result.out) == (1, "") and "from the CPU's float64" in result.err


@pytest.mark.slow
@pytest.mark.parametrize("how", [["command"], ["module", "typer", "rich"]])
def test_it_runs_with_only_the_engines_libraries(how):
    command = [sys.executable, "-c", WITHOUT_THE_SHELLS_LIBRARIES, *how]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "| engine.fit | 2 tables × 160 windows | float32" in done.stdout
    assert "No file was timed, since these are not installed: polars, numba" in done.stdout


BROKEN_PLUGIN = """
from jax.extend.backend import register_backend_factory

def start():
    raise RuntimeError("the driver is too old")

def initialize():
    register_backend_factory("card", start, priority=500, fail_quietly=False)
"""


@pytest.mark.slow
@pytest.mark.parametrize("device", ["cpu", "gpu", None])
def test_a_card_that_does_not_start_is_quoted_and_cpu_does_not_open_it(device, dependent, tmp_path):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins/broken.py").write_text(BROKEN_PLUGIN)
    dependent.write_parquet(tmp_path / "windows.parquet")
    flags = ["--model", "weidmann", *(["--device", device] if device else [])]
    environment = {name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"}
    done = subprocess.run(
        [
            sys.executable,
            "-c",
            "from pedfd_jax.cli import main; main()",
            "fit",
            "windows.parquet",
            *flags,
        ],
        env=environment | {"PYTHONPATH": str(tmp_path)},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == (0 if device == "cpu" else 2), done.stderr
    assert ("the driver is too old" in done.stderr) == (device != "cpu")
    assert "Traceback" not in done.stderr
