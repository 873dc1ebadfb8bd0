"""How fast a device runs the kernels, on simulated data: compilation, transfer and steady time."""

import platform
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib.metadata import version
from statistics import median
from time import perf_counter
from typing import Any

import jax
import numpy as np
import polars as pl

from pedfd_jax.bench.solver_workload import bootstrap_padding, bootstrap_workload
from pedfd_jax.errors import DeviceError
from pedfd_jax.measure.measurement import Measurement
from pedfd_jax.measure.window_options import WindowOptions
from pedfd_jax.measure.windows.kernel import Page, tile_adder
from pedfd_jax.measure.windows.sums import batch_tiles, launch, launched_tiles
from pedfd_jax.runtime.devices import find_devices
from pedfd_jax.tracks.trajectories import read_trajectories, reading_of

ROWS = (100_000, 1_000_000, 10_000_000)
WINDOWS = (160, 2_400, 24_000)
# Of a sum against the largest sum, and of an estimate against the spread of the replicates.
TOLERANCES = {
    "measure": {"float32": 1e-3, "float64": 1e-9},
    "bootstrap": {"float32": 0.05, "float64": 0.01},
}
_FPS, _TRACK_FRAMES, _ROUNDS = 25, 250, 5


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = perf_counter()
    result = jax.block_until_ready(work())
    return result, perf_counter() - start


def _stages(
    compile_kernel: Callable[[Any], Callable[[Any], Any]], on_host: Any, device: Any
) -> tuple[Any, dict[str, float]]:
    """The result of a kernel, and the time of each stage on the way to it."""
    jax.clear_caches()
    transfers = [_timed(lambda: jax.device_put(on_host, device, may_alias=False)) for _ in range(2)]
    placed, transfer = transfers[-1]
    kernel, compilation = _timed(lambda: compile_kernel(placed))
    runs = [_timed(lambda: kernel(placed)) for _ in range(_ROUNDS + 1)]
    steady = median(seconds for _, seconds in runs[1:])
    times = {"compile_seconds": compilation, "transfer_seconds": transfer, "steady_seconds": steady}
    return runs[-1][0], times


def _walkers(rows: int) -> pl.DataFrame:
    """People who cross a 4 m square in straight lines, 100 at a time."""
    random, count = np.random.default_rng(0), rows // _TRACK_FRAMES
    way = np.exp(2j * np.pi * random.random((count, 1)))
    along = np.linspace(-6, 6, _TRACK_FRAMES)[None, :] + 1j * random.uniform(-2, 2, (count, 1))
    points = np.round(way * along, 3).ravel()
    person, step = np.divmod(np.arange(len(points)), _TRACK_FRAMES)
    frame = person * _TRACK_FRAMES // 100 + step
    return pl.DataFrame({"id": person, "frame": frame, "x": points.real, "y": points.imag})


def _measure(rows: int, precision: str, device: Any) -> tuple[dict[str, float], int, float]:
    reading = reading_of(read_trajectories(_walkers(rows), fps=_FPS, unit="m"))
    # Its edges lie between the millimetres, so that float32 puts nobody on their other side.
    box = (-2.0005, -2.0005, 2.0005, 2.0005)
    measurement = Measurement.of(reading, box, WindowOptions(trim=0), "cpu", sketch=False)
    expected = reading.consume(measurement.gather).sums
    layout, outlines = expected.layout, measurement.regions.outlines
    outlines = replace(outlines, edges=outlines.edges.astype(precision))
    size = batch_tiles(device.platform)
    batches = reading.consume(lambda a_pass: list(a_pass.batches(layout.tilings, size)))
    on_host: list[list[Any]] = [[], []]
    used = launched = 0
    for pair in batches:
        for kind, batch in enumerate(pair):
            tiles, blocks = launch(batch, device.platform)
            with np.errstate(all="ignore"):  # padding may hold any number
                tiles = tiles._replace(x=tiles.x.astype(precision), y=tiles.y.astype(precision))
            on_host[kind].append((tiles, blocks, np.int64(0), outlines, layout.method))
            used, launched = used + batch.used, launched + launched_tiles(batch, device.platform)

    def blank(kind: int) -> Page:
        empty = Page(np.zeros(layout.page_shapes[kind], precision), None)  # type: ignore[arg-type]
        return jax.device_put(empty, device, may_alias=False)

    def compile_kernel(placed: Any) -> Callable[[Any], Any]:
        add_tiles = tile_adder(device.platform).jitted
        # Batches of one shape share a compilation.
        kernels = [
            [
                add_tiles.lower(blank(kind), *batch, series=series).compile()
                for batch in placed[kind]
            ]
            for kind, series in enumerate(layout.series)
        ]

        def run(batches: Any) -> list[Page]:
            pages = [blank(0), blank(1)]
            for kind in range(len(pages)):
                for kernel, batch in zip(kernels[kind], batches[kind], strict=True):
                    pages[kind] = kernel(pages[kind], *batch)
            return pages

        return run

    pages, times = _stages(compile_kernel, on_host, device)
    errors = [
        np.abs(np.asarray(page.sums) - expected.page(kind, 0)).max() / expected.page(kind, 0).max()
        for kind, page in enumerate(pages)
    ]
    return times | {"padding": 1 - used / launched}, rows, float(np.max(errors))


def _bootstrap(windows: int, precision: str, device: Any) -> tuple[dict[str, float], int, float]:
    kernel, arguments, fits = bootstrap_workload(windows, precision, device)

    def compile_kernel(placed: Any) -> Callable[[Any], Any]:
        compiled = kernel.lower(*placed).compile()
        return lambda placed: compiled(*placed)

    found, times = _stages(compile_kernel, arguments, device)
    # The same seed gives the same first resamples, whatever the size of the batch.
    cpu = find_devices("cpu")[0]
    reference = bootstrap_workload(windows, "float64", cpu)
    expected = np.asarray(reference.kernel(*jax.device_put(reference.arguments, cpu)))[:fits]
    error = np.abs(np.asarray(found)[: len(expected)] - expected) / expected.std(axis=0)
    padding = bootstrap_padding(windows, precision, device)
    return times | {"padding": padding}, fits, float(error.max())


def describe(device: Any) -> dict[str, Any]:
    packages = ("pedfd-jax", "jax", "jaxlib", "jaxopt", "numpy")
    return {
        "device": {
            "platform": device.platform,
            "kind": device.device_kind,
            "host": platform.platform(),
        },
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in packages},
    }


def cases(device: Any) -> Iterator[dict[str, Any]]:
    """The figures for each kernel, size and precision, once its results agree with the CPU's."""
    sweeps = {"measure": (_measure, ROWS, "rows"), "bootstrap": (_bootstrap, WINDOWS, "fits")}
    for name, (run, sizes, unit) in sweeps.items():
        for size in sizes:
            for precision, tolerance in TOLERANCES[name].items():
                with jax.enable_x64(True):
                    times, count, error = run(size, precision, device)
                if not error <= tolerance:
                    raise DeviceError(
                        f"In {precision} at size {size:,}, the {name} kernel on {device} is "
                        f"{error:.2g} from the CPU's float64; {tolerance:g} is allowed. Do not "
                        "use this device until that is explained."
                    )
                rate = {"per_second": count / times["steady_seconds"], "unit": unit}
                case = {"kernel": name, "size": size, "precision": precision}
                yield case | times | rate | {"difference": error}
