"""Adding up a run: batches of tiles go to the devices, and the sums of each period come back.

`SumsAccumulator` calls the kernel for each batch. The sums of the periods that it has used last
stay on the devices. All others move into a `RunSums`, which keeps them in memory or on disk.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.engine.devices import computing_on, put_on, wait_for
from pedfd_jax.engine.measuring.point_in_area import Outlines
from pedfd_jax.engine.measuring.tile_sums import BLOCK_TILES, ROSE_SECTORS, PeriodSums, tile_adder
from pedfd_jax.engine.measuring.tiles import Tiles
from pedfd_jax.errors import InputError
from pedfd_jax.measure.windows.layout import HEADINGS, KINDS, SumsLayout
from pedfd_jax.options import current_spelling, hint
from pedfd_jax.runtime.spill import Spill
from pedfd_jax.tracks.cleanup import BATCH_TILES
from pedfd_jax.tracks.tiles import TileBatch

MAX_WINDOWS = 50_000_000
"""The limit for one run, if its windows are to be in memory at once, or are nearly all empty."""

_DEVICE_BYTES = 2**26
"""The sums of the periods that were used last stay on the devices, up to this size in all."""
_LEAST_PERIODS_ON_A_DEVICE = 4
"""So many stay there, however large they are."""

# How many tiles a GPU, or another accelerator, gets in one call of the kernel.
_MOST_ACCELERATOR_TILES = 2**14
_LEAST_ACCELERATOR_TILES = 16


def too_many_windows(name: str) -> InputError:
    """The error for a run, of this name, that is over `MAX_WINDOWS`."""
    spelling = current_spelling()
    if spelling.command or spelling.study_file:
        larger_grid = f"a larger {hint('grid')}"
    else:
        larger_grid = "a grid of larger cells"  # `measure_windows` has no `grid=`, but a `Grid`
    return InputError(
        f"{name} would give over {MAX_WINDOWS:,} windows, the limit. Pass a longer "
        f"{hint('stride')}, {larger_grid} or {hint('skip_empty', True)}, or look for a stray frame "
        "or time. If there is none, `pedfd measure -o` can write more windows than fit in memory."
    )


@dataclass
class RunSums:
    """The sums of a run, or of some of its frames. Those of other frames can be added to them."""

    layout: SumsLayout
    periods: Spill
    """The sums under the key `(kind, period number)`. A key may have several arrays to add up."""
    rose: NDArray[np.float64] = field(default_factory=lambda: np.zeros(ROSE_SECTORS))
    """How many headings lie in each sector. They are counted only for a sketch."""

    def period(self, kind: int, number: int) -> NDArray[Any]:
        """One period's sums, by bin, part, area and term. They are zero if nobody walked then."""
        arrays = self.periods.read((kind, number))
        first = next(arrays, None)
        if first is None:
            return np.zeros(self.layout.period_shapes[kind])
        return sum(arrays, start=first)

    def stored_periods(self, kind: int) -> list[int]:
        """The numbers of the periods in which somebody walks, in no order."""
        keys = self.periods.keys()
        return [number for its_kind, number in keys if its_kind == kind]

    def add_to_period(self, kind: int, number: int, sums: NDArray[Any]) -> None:
        """Add to one period's sums. What is on disk is not read back for that."""
        for in_memory in self.periods.take_held((kind, number)):
            sums = in_memory + sums
        self.periods.append((kind, number), sums)

    def release_period(self, number: int) -> None:
        """Free the memory of a period that will not be read again."""
        for kind in self.layout.kinds:
            self.periods.take_held((kind, number))

    def add(self, other: "RunSums") -> None:
        """Add the sums of other frames of the same run."""
        self.rose = self.rose + other.rose
        self.periods.extend(other.periods)


def tiles_per_batch(platform: str) -> int:
    """A CPU wants a batch that stays in its cache. An accelerator wants few, large batches."""
    return BATCH_TILES if platform == "cpu" else _MOST_ACCELERATOR_TILES


def computed_tiles(batch: TileBatch, platform: str) -> int:
    """How many tiles a device works on for a batch, with the padding.

    A CPU works on whole blocks. An accelerator gets the least power of two that holds the tiles.
    So less than half of its work is padding, and the kernel is compiled for only a few sizes.
    """
    if platform == "cpu":
        return math.ceil(batch.used / BLOCK_TILES) * BLOCK_TILES
    power_of_two = 2 ** (batch.used - 1).bit_length()
    return max(power_of_two, _LEAST_ACCELERATOR_TILES)


def tiles_for_kernel(batch: TileBatch, platform: str) -> tuple[Tiles, np.int32 | None]:
    """A batch as the arguments `tiles` and `block_count` of `add_tiles`."""
    size = computed_tiles(batch, platform)
    if platform == "cpu":
        return batch.padded, np.int32(size // BLOCK_TILES)
    return Tiles._make(array[:size] for array in batch.padded), None


class _PeriodOnDevice(NamedTuple):
    """Names the sums that one device holds for one period."""

    kind: int
    """`STEPS` or `HEADINGS`."""
    number: int
    """The period's number."""
    device: int
    """The device's place in the list of devices."""


class SumsAccumulator:
    """Adds up the batches of a run. They go to the devices in turn, and each has sums of its own.

    Args:
        layout: The shapes of the measurement.
        outlines: The measurement areas.
        devices: JAX's devices to compute on.
        name: The run's name, for messages.
        rose: Whether to count the headings by their angle, for a sketch.
        to_disk: Whether large sums go to a temporary file.
    """

    def __init__(
        self,
        layout: SumsLayout,
        outlines: Outlines,
        devices: Sequence[Any],
        *,
        name: str,
        rose: bool,
        to_disk: bool = False,
    ) -> None:
        self._layout = layout
        self._devices = devices
        self._name = name
        self._wants_rose = rose
        self._sums = RunSums(layout, Spill(to_disk=to_disk))
        # A CPU takes NumPy's arrays in less time than it takes to put them anywhere.
        self._outlines = [
            outlines if device.platform == "cpu" else put_on(device, outlines) for device in devices
        ]

        self._next_device = [cycle(range(len(devices))) for _ in KINDS]
        """For each series, whose turn it is."""
        self._on_devices: dict[_PeriodOnDevice, PeriodSums] = {}
        """The sums that are on the devices, in the order in which they were last used."""
        self._in_progress: dict[tuple[int, int], PeriodSums] = {}
        """For each series and device, its latest result. JAX may still be computing that."""
        self._periods_begun: set[int] = set()

        largest_period = max(math.prod(shape) for shape in layout.period_shapes)
        period_bytes = largest_period * np.dtype(np.float64).itemsize
        self._most_on_devices = max(
            _DEVICE_BYTES // period_bytes, _LEAST_PERIODS_ON_A_DEVICE * len(devices)
        )

    def add(self, kind: int, batch: TileBatch) -> None:
        """Have the next device add a batch of one series' tiles. This does not wait for it."""
        device = next(self._next_device[kind])
        # A device works on one batch while the next is being made. No more may queue up for it.
        wait_for(self._in_progress.pop((kind, device), None))
        with computing_on(self._devices[device]):
            for number, its_tiles in self._layout.split_by_period(kind, batch):
                self._add_to_period(_PeriodOnDevice(kind, number, device), its_tiles)
                self._fetch_oldest_periods(leave=self._most_on_devices)

    def finish(self) -> RunSums:
        """The sums of all the batches, once the devices are done."""
        self._fetch_oldest_periods(leave=0)
        return self._sums

    def _add_to_period(self, key: _PeriodOnDevice, batch: TileBatch) -> None:
        platform = self._devices[key.device].platform
        # Taking the sums out and putting them back moves them to the end, as the last used.
        period = self._on_devices.pop(key, None)
        if period is None:
            self._count_period(key.number)
            period = self._empty_period(key)
        tiles, block_count = tiles_for_kernel(batch, platform)
        first_tick = np.int64(key.number * self._layout.period_ticks(key.kind))
        add_tiles = tile_adder(platform)
        period = add_tiles(
            period,
            tiles,
            block_count,
            first_tick,
            self._outlines[key.device],
            self._layout.method,
            series=self._layout.series[key.kind],
        )
        self._on_devices[key] = period
        self._in_progress[key.kind, key.device] = period

    def _count_period(self, number: int) -> None:
        """Refuse a run that has too many windows, before its sums have filled the memory."""
        self._periods_begun.add(number)
        whole_periods = len(self._periods_begun) - 2  # the run may fill its first and last in part
        windows = whole_periods * self._layout.period_windows * self._layout.area_count
        if windows > MAX_WINDOWS and not self._sums.periods.to_disk:
            raise too_many_windows(self._name)

    def _empty_period(self, key: _PeriodOnDevice) -> PeriodSums:
        sums: Any = np.zeros(self._layout.period_shapes[key.kind])
        rose: Any = None
        if self._wants_rose and key.kind == HEADINGS:
            rose = np.zeros(ROSE_SECTORS)
        return put_on(self._devices[key.device], PeriodSums(sums, rose))

    def _fetch_oldest_periods(self, leave: int) -> None:
        """Move sums from the devices into the run's sums, until only so many periods are left."""
        while len(self._on_devices) > leave:
            oldest = next(iter(self._on_devices))
            period = self._on_devices.pop(oldest)
            self._sums.add_to_period(oldest.kind, oldest.number, np.asarray(period.sums))
            if period.rose is not None:
                self._sums.rose += np.asarray(period.rose)
