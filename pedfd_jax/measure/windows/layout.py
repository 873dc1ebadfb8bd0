"""How one measurement's sums are stored: on pages of so many windows, made where somebody walks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pedfd_jax.measure.areas import Regions
from pedfd_jax.measure.window_options import WindowOptions
from pedfd_jax.measure.windows.frames import WindowFrames
from pedfd_jax.measure.windows.kernel import Series
from pedfd_jax.measure.windows.quantities import Method, Vector, heading_terms, step_terms
from pedfd_jax.measure.windows.time_bins import Lattice
from pedfd_jax.tracks.tiles import Batch, Tiling

STEPS, HEADINGS = 0, 1
"""The two series of ticks, by their place in every pair."""
_PAGE_SLOTS = 2048


@dataclass(frozen=True)
class Layout:
    frames: WindowFrames
    tilings: tuple[Tiling, ...]
    method: Method
    series: tuple[Series, Series]
    areas: int

    @classmethod
    def of(
        cls, frames: WindowFrames, run_fps: float, options: WindowOptions, regions: Regions
    ) -> "Layout":
        angles = np.radians(np.mod(list(options.streams.values()), 360)).tolist()
        directions = tuple(Vector(math.cos(angle), math.sin(angle)) for angle in angles)  # type: ignore[arg-type]
        method = Method(
            frames.step / frames.fps, directions, tuple(options.streams), options.orders
        )
        steps = Lattice.of(frames.length, frames.stride, frames.step)
        headings = Lattice.of(frames.length, frames.stride, frames.lag)
        # In a grid, a person's next tick may be in another cell.
        runs = (1, 1) if regions.grid else (steps.run, headings.run)
        series = (
            Series(step_terms, steps, behind=steps.ahead, run=runs[STEPS]),
            Series(heading_terms, headings, behind=0, run=runs[HEADINGS]),
        )
        tilings = tuple(
            Tiling(
                origin=frames.origin,
                spacing=frames.stride // one.lattice.stride * (run_fps / frames.fps),
                # Short, since a track's last tile is half empty, but longer than the margins.
                ticks=max(20, 2 * one.lattice.ahead),
                behind=one.behind,
                ahead=one.lattice.ahead,
                align=one.run,
            )
            for one in series
        )
        return cls(frames, tilings, method, series, len(regions.names))

    @property
    def page_windows(self) -> int:
        return max(_PAGE_SLOTS // self.areas, 32 if self.areas <= 4096 else 4)

    @cached_property
    def page_shapes(self) -> list[tuple[int, int, int, int]]:
        terms = [series.structure(self.method).num_leaves for series in self.series]
        return [
            (self.page_windows, series.lattice.parts, self.areas, count)
            for series, count in zip(self.series, terms, strict=True)
        ]

    def page_ticks(self, kind: int) -> int:
        return self.page_windows * self.series[kind].lattice.stride

    def pages_reached(self, kind: int) -> int:
        """How many pages hold the bins of one page's windows."""
        return 1 + max(1, -(-self.series[kind].lattice.reach // self.page_windows))

    def by_page(self, kind: int, batch: Batch) -> Iterator[tuple[int, Batch]]:
        """Each page that a batch adds to, with the tiles that do. A tile may go to several."""
        if not batch.used:
            return
        lattice, tiles, ticks = self.series[kind].lattice, batch.tiles, self.page_ticks(kind)
        first = np.maximum(tiles.begin - (lattice.ahead - 1) * lattice.stride, 0) // ticks
        last = (tiles.end - 1) // ticks
        if first.min() == last.max():
            yield int(first[0]), batch
            return
        tile, later = np.nonzero(np.arange((last - first).max() + 1) <= (last - first)[:, None])
        order = np.argsort(first[tile] + later, kind="stable")
        pages, starts = np.unique((first[tile] + later)[order], return_index=True)
        for page, chosen in zip(pages.tolist(), np.split(tile[order], starts[1:]), strict=True):
            yield page, batch.take(chosen)
