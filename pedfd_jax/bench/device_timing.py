"""How fast a device runs the kernels that measure windows, find Voronoi cells, and fit models.

Each kernel is timed on simulated data, at several sizes, in float32 and in float64. A timing has
three stages: moving the data to the device, compiling, and running. No timing is given unless the
device's results agree with those of the CPU in float64.
"""

import platform
from collections.abc import Callable, Iterator
from importlib.metadata import version
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

import jax
import numpy as np

from pedfd_jax.bench.cell_workload import CellWorkload
from pedfd_jax.bench.measure_workload import MeasureWorkload
from pedfd_jax.bench.solver_workload import bootstrap_padding, bootstrap_workload
from pedfd_jax.errors import DeviceError
from pedfd_jax.runtime.devices import find_devices

ROWS = (100_000, 1_000_000, 10_000_000)
"""The sizes at which measuring is timed, in rows of trajectories."""
WINDOWS = (160, 2_400, 24_000)
"""The sizes at which the bootstrap is timed, in windows of each fit."""
CELLS = (10_000, 100_000, 1_000_000)
"""The sizes at which Voronoi cells are timed."""
TOLERANCES = {
    "measure": {"float32": 1e-3, "float64": 1e-9},  # as a share of the largest sum
    "bootstrap": {"float32": 0.05, "float64": 0.01},  # in standard deviations of the replicates
    "voronoi": {"float32": 1e-4, "float64": 1e-9},  # as a share of the largest cell
}
"""How far a device's results may be from the CPU's, for each kernel and precision."""
_TIMED_RUNS = 5


class _StageSeconds(NamedTuple):
    """How long each stage takes."""

    compiling: float
    transfer: float
    """Moving the arguments to the device."""
    steady: float
    """One run of the compiled kernel, once it has warmed up."""


class _KernelTiming(NamedTuple):
    """What timing one kernel, at one size and precision, has shown."""

    seconds: _StageSeconds
    items: int
    """How many rows, fits or cells one run does."""
    unit: str
    """Which it is: "rows", "fits" or "cells"."""
    padding: float
    """The share of the work that is done for nothing, to fill arrays of a fixed size."""
    difference: float
    """How far the results are from the CPU's, in the units of `TOLERANCES`."""


def describe(device: Any) -> dict[str, Any]:
    """The device and the versions of the software, to go with the timings."""
    versions = {"python": platform.python_version()}
    for package in ("pedfd-jax", "jax", "jaxlib", "jaxopt", "numpy"):
        versions[package] = version(package)
    return {
        "device": {
            "platform": device.platform,
            "kind": device.device_kind,
            "host": platform.platform(),
        },
        "versions": versions,
    }


def cases(device: Any) -> Iterator[dict[str, Any]]:
    """Time each kernel, size and precision, and give its figures as `pedfd bench --json` does.

    Raises:
        DeviceError: If the device's results differ from the CPU's by more than is allowed.
    """
    yield from _cases_of_kernel("measure", _time_measuring, ROWS, device)
    yield from _cases_of_kernel("bootstrap", _time_bootstrap, WINDOWS, device)
    yield from _cases_of_kernel("voronoi", _time_cells, CELLS, device)


def _cases_of_kernel(
    name: str,
    time_kernel: Callable[[int, str, Any], _KernelTiming],
    sizes: tuple[int, ...],
    device: Any,
) -> Iterator[dict[str, Any]]:
    for size in sizes:
        for precision, tolerance in TOLERANCES[name].items():
            with jax.enable_x64(True):
                timing = time_kernel(size, precision, device)
            if not timing.difference <= tolerance:  # written so, since it may be NaN
                raise DeviceError(
                    f"In {precision} at size {size:,}, the {name} kernel on {device} is "
                    f"{timing.difference:.2g} from the CPU's float64; {tolerance:g} is allowed. "
                    "Do not use this device until that is explained."
                )
            yield {
                "kernel": name,
                "size": size,
                "precision": precision,
                "compile_seconds": timing.seconds.compiling,
                "transfer_seconds": timing.seconds.transfer,
                "steady_seconds": timing.seconds.steady,
                "padding": timing.padding,
                "per_second": timing.items / timing.seconds.steady,
                "unit": timing.unit,
                "difference": timing.difference,
            }


def _time_measuring(rows: int, precision: str, device: Any) -> _KernelTiming:
    workload = MeasureWorkload(rows, precision, device)
    sums, seconds = _time_stages(workload.compile, workload.arguments, device)
    return _KernelTiming(
        seconds=seconds,
        items=rows,
        unit="rows",
        padding=workload.padding,
        difference=workload.difference_from_cpu(sums),
    )


def _time_bootstrap(windows: int, precision: str, device: Any) -> _KernelTiming:
    workload = bootstrap_workload(windows, precision, device)

    def compile_kernel(on_device: Any) -> Callable[[Any], Any]:
        compiled = workload.kernel.lower(*on_device).compile()
        return lambda arguments: compiled(*arguments)

    estimates, seconds = _time_stages(compile_kernel, workload.arguments, device)

    # The CPU's batch may have another size. But the same seed gives the same first resamples, so
    # the fits that both batches have can be compared.
    cpu = find_devices("cpu")[0]
    reference = bootstrap_workload(windows, "float64", cpu)
    common_fits = min(workload.fits, reference.fits)
    on_cpu = reference.kernel(*jax.device_put(reference.arguments, cpu))
    expected = np.asarray(on_cpu)[:common_fits]
    actual = np.asarray(estimates)[:common_fits]
    differences = np.abs(actual - expected) / expected.std(axis=0)
    return _KernelTiming(
        seconds=seconds,
        items=workload.fits,
        unit="fits",
        padding=bootstrap_padding(windows, precision, device),
        difference=float(differences.max()),
    )


def _time_cells(cells: int, precision: str, device: Any) -> _KernelTiming:
    workload = CellWorkload(cells, precision, device)
    sizes, seconds = _time_stages(workload.compile, workload.arguments, device)
    reference = CellWorkload(cells, "float64", find_devices("cpu")[0])
    expected = reference.joined(reference.sizes(reference.arguments))
    return _KernelTiming(
        seconds=seconds,
        items=cells,
        unit="cells",
        padding=workload.padding,
        difference=float(np.abs(workload.joined(sizes) - expected).max() / expected.max()),
    )


def _time_stages(
    compile_kernel: Callable[[Any], Callable[[Any], Any]], on_host: Any, device: Any
) -> tuple[Any, _StageSeconds]:
    """Run a kernel, and give its result with the time of each stage.

    Args:
        compile_kernel: Takes the arguments on the device, and gives a function that runs on them.
        on_host: The arguments, as NumPy arrays.
        device: JAX's device to run on.
    """

    def transfer() -> Any:
        return jax.device_put(on_host, device, may_alias=False)

    jax.clear_caches()
    # The first transfer and the first run only warm up. What the first transfer has moved is
    # kept, so that the second cannot reuse its memory.
    _warm_up = _timed(transfer)
    on_device, transfer_seconds = _timed(transfer)
    kernel, compile_seconds = _timed(lambda: compile_kernel(on_device))
    _timed(lambda: kernel(on_device))
    run_seconds = []
    for _ in range(_TIMED_RUNS):
        result, seconds = _timed(lambda: kernel(on_device))
        run_seconds.append(seconds)
    return result, _StageSeconds(
        compiling=compile_seconds, transfer=transfer_seconds, steady=median(run_seconds)
    )


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result of some work, and the seconds until the device had finished it."""
    start = perf_counter()
    result = jax.block_until_ready(work())
    return result, perf_counter() - start
