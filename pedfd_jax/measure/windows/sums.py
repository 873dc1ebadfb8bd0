"""The sums of one run, and the driving of the devices that add them up."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.measure.point_in_area import Outlines
from pedfd_jax.measure.windows.kernel import BLOCK_TILES, ROSE_BINS, Page, tile_adder
from pedfd_jax.measure.windows.layout import HEADINGS, Layout
from pedfd_jax.runtime.spill import Spill
from pedfd_jax.tracks.cleanup import BATCH_TILES
from pedfd_jax.tracks.tiles import Batch, Tiles

MAX_WINDOWS = 50_000_000
"""Of one run, if they are to be in memory at once, or are nearly all empty."""
_DEVICE_BYTES = 2**26
"""The pages that were used last stay on the devices, up to this size."""
_WIDEST_LAUNCH, _NARROWEST_LAUNCH = 2**14, 16


def too_many_windows(name: str) -> InputError:
    return InputError(
        f"{name} would give over {MAX_WINDOWS:,} windows, the limit. Pass a longer --stride, a "
        "larger --grid or --skip-empty, or look for a stray frame or time. If there is none, "
        "`pedfd measure -o` can write more windows than fit in memory."
    )


@dataclass
class Sums:
    """Chunks, devices and machines merge by addition."""

    layout: Layout
    pages: Spill
    """By series and number. A page is the sum of the arrays under its key."""
    rose: NDArray[np.float64] = field(default_factory=lambda: np.zeros(ROSE_BINS))

    def page(self, kind: int, number: int) -> NDArray[Any]:
        found = self.pages.read((kind, number))
        first = next(found, None)
        return np.zeros(self.layout.page_shapes[kind]) if first is None else sum(found, first)

    def add_page(self, key: tuple[int, int], page: NDArray[Any]) -> None:
        for held in self.pages.take_held(key):
            page = held + page
        self.pages.append(key, page)

    def add(self, other: "Sums") -> None:
        self.rose = self.rose + other.rose
        self.pages.extend(other.pages)


def batch_tiles(platform: str) -> int:
    """A CPU wants a batch to stay in its cache. An accelerator wants few, wide launches."""
    return BATCH_TILES if platform == "cpu" else _WIDEST_LAUNCH


def launched_tiles(batch: Batch, platform: str) -> int:
    """How many tiles a device works on for a batch, with the padding.

    A CPU works in blocks. An accelerator gets the least power of two that holds the tiles, which
    keeps its padding under half, for a few compilations.
    """
    if platform == "cpu":
        return -(-batch.used // BLOCK_TILES) * BLOCK_TILES
    return max(1 << (batch.used - 1).bit_length(), _NARROWEST_LAUNCH)


def launch(batch: Batch, platform: str) -> tuple[Tiles, Any]:
    """A batch as the `tiles` and `blocks` of `add_tiles`."""
    size = launched_tiles(batch, platform)
    if platform == "cpu":
        return batch.padded, np.int32(size // BLOCK_TILES)
    return Tiles._make(array[:size] for array in batch.padded), None


class Adder:
    """Adds batches to sums. They go to the devices in turn, and each keeps pages of its own."""

    def __init__(
        self,
        layout: Layout,
        outlines: Outlines,
        devices: Sequence[Any],
        *,
        name: str,
        rose: bool,
        to_disk: bool = False,
    ) -> None:
        self._sums = Sums(layout, Spill(to_disk=to_disk))
        self._devices, self._name, self._rose = devices, name, rose
        self._turns = [cycle(range(len(devices))) for _ in layout.series]
        self._pages: dict[tuple[int, int, int], Page] = {}
        """By series, number and device; the one used last is last."""
        self._latest: dict[tuple[int, int], Page] = {}
        self._numbers: set[int] = set()
        page_bytes = 8 * max(int(np.prod(shape)) for shape in layout.page_shapes)
        self._most_pages = max(_DEVICE_BYTES // page_bytes, 4 * len(devices))
        with jax.enable_x64(True):
            self._outlines = [jax.device_put(outlines, device) for device in devices]

    def add(self, kind: int, batch: Batch) -> None:
        layout, turn = self._sums.layout, next(self._turns[kind])
        platform = self._devices[turn].platform
        # A device works on one batch while the next is written, and queues no more.
        jax.block_until_ready(self._latest.pop((kind, turn), None))
        with jax.enable_x64(True):
            for number, part in layout.by_page(kind, batch):
                key = kind, number, turn
                self._pages[key] = self._latest[kind, turn] = tile_adder(platform)(
                    self._pages.pop(key, None) or self._blank_page(*key),
                    *launch(part, platform),
                    np.int64(number * layout.page_ticks(kind)),
                    self._outlines[turn],
                    layout.method,
                    series=layout.series[kind],
                )
                self._fetch_pages(leave=self._most_pages)

    def finish(self) -> Sums:
        self._fetch_pages(leave=0)
        return self._sums

    def _blank_page(self, kind: int, number: int, turn: int) -> Page:
        layout = self._sums.layout
        self._numbers.add(number)
        windows = (len(self._numbers) - 2) * layout.page_windows * layout.areas
        if windows > MAX_WINDOWS and not self._sums.pages.to_disk:
            raise too_many_windows(self._name)
        rose = np.zeros(ROSE_BINS) if self._rose and kind == HEADINGS else None
        blank = Page(np.zeros(layout.page_shapes[kind]), rose)  # type: ignore[arg-type]
        return jax.device_put(blank, self._devices[turn], may_alias=False)

    def _fetch_pages(self, leave: int) -> None:
        while len(self._pages) > leave:
            key = next(iter(self._pages))
            page = self._pages.pop(key)
            self._sums.add_page(key[:2], np.asarray(page.sums))
            if page.rose is not None:
                self._sums.rose += np.asarray(page.rose)
