"""The work of measuring windows, as the bare kernel and its arguments, for timing a device.

The tracks are simulated and cut into tiles beforehand, so that reading them is not timed.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import polars as pl

from pedfd_jax.measure.measurement import Measurement
from pedfd_jax.measure.window_options import WindowOptions
from pedfd_jax.measure.windows.kernel import PeriodSums, tile_adder
from pedfd_jax.measure.windows.layout import KINDS
from pedfd_jax.measure.windows.sums import computed_tiles, tiles_for_kernel, tiles_per_batch
from pedfd_jax.tracks.tiles import TileBatch
from pedfd_jax.tracks.trajectories import read_trajectories, reader_of

_FPS = 25
_TRACK_FRAMES = 250
_TRACK_METRES = 12
_PEOPLE_AT_ONCE = 100
_AREA = (-2.0005, -2.0005, 2.0005, 2.0005)
"""Its edges lie between the millimetres, so that float32 puts nobody on their other side."""

CallsBySeries = list[list[tuple[Any, ...]]]
"""For each series of ticks and each of its batches, the arguments of `add_tiles` after the sums."""


class MeasureWorkload:
    """Adding up so many rows of simulated tracks, in "float32" or "float64", as `device` does it.

    All the tracks lie in the first period. Use this under `jax.enable_x64(True)`.
    """

    arguments: CallsBySeries
    """They are on the host, so that their transfer can be timed."""
    padding: float
    """The share of the tiles that the device computes for nothing."""

    def __init__(self, rows: int, precision: str, device: Any) -> None:
        self._precision = precision
        self._device = device

        reader = reader_of(read_trajectories(_simulate_walkers(rows), fps=_FPS, unit="m"))
        measurement = Measurement.of(reader, _AREA, WindowOptions(trim=0), "cpu", sketch=False)
        self._expected = reader.make_pass(measurement.measure_pass).sums
        self._layout = self._expected.layout
        outlines = measurement.areas.outlines
        self._outlines = replace(outlines, edges=outlines.edges.astype(precision))

        tilings = self._layout.tilings
        batch_size = tiles_per_batch(device.platform)
        all_batches = reader.make_pass(lambda a_pass: list(a_pass.batches(tilings, batch_size)))
        self.arguments = [[] for _ in KINDS]
        used = 0
        computed = 0
        for batches in all_batches:
            for kind in KINDS:
                self.arguments[kind].append(self._arguments_for(batches[kind]))
                used += batches[kind].used
                computed += computed_tiles(batches[kind], device.platform)
        self.padding = 1 - used / computed

    def compile(self, on_device: CallsBySeries) -> Callable[[CallsBySeries], list[PeriodSums]]:
        """Compile the kernel for these arguments. Returns a function that does all the work."""
        add_tiles = tile_adder(self._device.platform).jitted
        kernels: list[list[Any]] = [[] for _ in KINDS]
        for kind in KINDS:
            series = self._layout.series[kind]
            for arguments in on_device[kind]:  # batches of one shape share a compilation
                lowered = add_tiles.lower(self._empty_sums(kind), *arguments, series=series)
                kernels[kind].append(lowered.compile())

        def add_all_batches(calls: CallsBySeries) -> list[PeriodSums]:
            sums = [self._empty_sums(kind) for kind in KINDS]
            for kind in KINDS:
                for kernel, arguments in zip(kernels[kind], calls[kind], strict=True):
                    sums[kind] = kernel(sums[kind], *arguments)
            return sums

        return add_all_batches

    def difference_from_cpu(self, actual: list[PeriodSums]) -> float:
        """The most that any sum differs from the CPU's in float64, as a share of the largest."""
        differences = []
        for kind in KINDS:
            expected = self._expected.period(kind, 0)
            difference = np.abs(np.asarray(actual[kind].sums) - expected)
            differences.append(difference.max() / expected.max())
        return float(np.max(differences))

    def _arguments_for(self, batch: TileBatch) -> tuple[Any, ...]:
        tiles, block_count = tiles_for_kernel(batch, self._device.platform)
        with np.errstate(all="ignore"):  # the padding may hold any number
            x = tiles.x.astype(self._precision)
            y = tiles.y.astype(self._precision)
        tiles = tiles._replace(x=x, y=y)
        first_tick = np.int64(0)
        return tiles, block_count, first_tick, self._outlines, self._layout.method

    def _empty_sums(self, kind: int) -> PeriodSums:
        zeros: Any = np.zeros(self._layout.period_shapes[kind], self._precision)
        return jax.device_put(PeriodSums(zeros, rose=None), self._device, may_alias=False)


def _simulate_walkers(rows: int) -> pl.DataFrame:
    """People who cross a square of 4 m in straight lines, in all directions, 100 at a time."""
    random = np.random.default_rng(0)
    people = rows // _TRACK_FRAMES
    # Points are complex numbers. Each track is laid out along the x axis, and then turned.
    direction = np.exp(2j * np.pi * random.random((people, 1)))
    forwards = np.linspace(-_TRACK_METRES / 2, _TRACK_METRES / 2, _TRACK_FRAMES)
    sideways = random.uniform(-2, 2, (people, 1))
    unturned = forwards[None, :] + 1j * sideways
    points = np.round(direction * unturned, 3).ravel()

    person, frame_in_track = np.divmod(np.arange(len(points)), _TRACK_FRAMES)
    frame = person * _TRACK_FRAMES // _PEOPLE_AT_ONCE + frame_in_track
    return pl.DataFrame({"id": person, "frame": frame, "x": points.real, "y": points.imag})
