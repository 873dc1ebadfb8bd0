"""Timing each case on the CPU and on each other device, in one run.

No figure is given unless all the results agree with those of the CPU in float64.
"""

import platform
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from functools import partial
from importlib.metadata import version
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import jax
import numpy as np

from pedfd_jax.bench import cases
from pedfd_jax.bench.cases import Case
from pedfd_jax.engine.devices import find_devices
from pedfd_jax.errors import DeviceError, PedfdWarning
from pedfd_jax.runtime.fingerprint import FINGERPRINT
from pedfd_jax.runtime.threads import usable_cores

TIMED_RUNS = 5
TOLERANCES = {"float64": 1e-4, "float32": 1e-2, "mixed": 1e-3}
"""How far a result may be from the CPU's in float64, as a share of the largest of its kind. Two
sound fits differ by as much as the solver's tolerance allows. A file's precision is "mixed"."""


def run_benchmark(
    kind: str | None, progress: Callable[[int, int], None] | None = None
) -> dict[str, Any]:
    """All the figures, as `pedfd bench --json` gives them.

    Args:
        kind: "cpu", "gpu", or None for JAX's choice. The CPU is timed in any case.
        progress: Is called with the number of cases that are done, and their total.

    Raises:
        DeviceError: A device's results differ from the CPU's by more than is allowed.
    """
    jax.config.update("jax_enable_compilation_cache", False)  # or it would time reading a file
    others = {each.device_kind: each for each in reversed(find_devices(kind))}
    devices = [
        find_devices("cpu")[0],
        *(each for each in others.values() if each.platform != "cpu"),
    ]
    missing = cases.missing_for_files()
    rows: list[dict[str, Any]] = []
    with tempfile.TemporaryDirectory(prefix="pedfd-") as folder:
        all_cases = [*cases.array_cases(), *(() if missing else cases.file_cases(Path(folder)))]
        for done, case in enumerate(all_cases, 1):
            rows += _time_case(case, devices)
            if progress is not None:
                progress(done, len(all_cases))
    versions = {name: version(name) for name in ("jax", "jaxlib", "jaxopt", "numpy")}
    return {
        "date": date.today().isoformat(),
        "host": platform.platform(),
        "versions": {"code": FINGERPRINT, "python": platform.python_version(), **versions},
        "devices": [_describe(device) for device in devices],
        "timed_runs": TIMED_RUNS,
        "missing_for_files": missing,
        "cases": rows,
    }


def _describe(device: Any) -> dict[str, Any]:
    if device.platform != "cpu":
        runtime = " ".join(device.client.platform_version.split())
        return {"device": str(device), "name": device.device_kind, "runtime": runtime}
    name = platform.processor() or platform.machine()
    with suppress(OSError):  # only Linux has this file, and there `platform` gives no name
        names = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        name = next(iter(names), name)
    return {"device": str(device), "name": name, "threads": usable_cores()}


def _time_case(case: Case, devices: list[Any]) -> Iterator[dict[str, Any]]:
    """A row for each precision and device. The first, the CPU's in float64, is the reference."""
    given = case.make_input()
    expected = None
    for precision in ("float64", "float32") if case.takes_arrays else ("mixed",):
        on_cpu = None
        for device in devices:
            result, figures = _time_on_device(case, given, precision, device)
            expected = result if expected is None else expected
            on_cpu = on_cpu or figures["median_seconds"]
            difference = _difference(result, expected)
            if not difference <= TOLERANCES[precision]:
                raise DeviceError(
                    f"{case.call} on {case.size}, in {precision} on {device}, is {difference:.2g} "
                    f"from the CPU's float64; {TOLERANCES[precision]:g} is allowed. Do not use "
                    "this device until that is explained."
                )
            yield {
                "call": case.call,
                "size": case.size,
                "precision": precision,
                "device": str(device),
                **figures,
                "per_second": case.items / figures["median_seconds"],
                "unit": case.unit,
                "times_cpu": on_cpu / figures["median_seconds"],
                "difference": difference,
            }


def _time_on_device(
    case: Case, given: Any, precision: str, device: Any
) -> tuple[np.ndarray, dict[str, Any]]:
    transfer_seconds = None
    with (
        jax.enable_x64(precision == "float64"),
        warnings.catch_warnings(action="ignore", category=PedfdWarning),
    ):
        if case.takes_arrays:
            on_host = jax.tree.map(lambda array: array.astype(precision), given)
            transfer = partial(jax.device_put, on_host, device, may_alias=False)
            on_device, _ = _timed(transfer)  # the first one also sets the device up
            if device.platform != "cpu":
                _, transfer_seconds = _timed(transfer)
            work = partial(case.work, on_device)
        else:
            work = partial(case.work, given, device=device.platform)
        result, first_seconds = _timed(work)
        seconds = [_timed(work)[1] for _ in range(TIMED_RUNS)]
    return np.asarray(result), {
        "transfer_seconds": transfer_seconds,
        "first_seconds": first_seconds,
        "median_seconds": median(seconds),
        "least_seconds": min(seconds),
        "most_seconds": max(seconds),
    }


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result of some work, and the seconds until the device had finished it."""
    start = perf_counter()
    result = jax.block_until_ready(work())
    return result, perf_counter() - start


def _difference(result: np.ndarray, expected: np.ndarray) -> float:
    """The most that a value differs, as a share of the largest that has the same first index."""
    if result.shape != expected.shape or (np.isnan(result) != np.isnan(expected)).any():
        return np.inf
    differences = np.nan_to_num(np.abs(result - expected)).reshape(len(result), -1).max(axis=1)
    largest = np.nan_to_num(np.abs(expected)).reshape(len(result), -1).max(axis=1)
    return float((differences / np.where(largest > 0, largest, 1)).max())
