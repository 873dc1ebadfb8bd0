"""The shapes of one measurement: its ticks, the tiles that it needs, and how its sums are stored.

A recording may last for months, with nobody there at night. So its time is cut into periods of a
fixed number of windows, and sums are stored only for the periods in which somebody walks. All
periods have one shape, so the kernel is compiled once, however long the run is.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pedfd_jax.engine.measuring.quantities import (
    CellSums,
    MethodSettings,
    Vector,
    heading_terms,
    step_terms,
)
from pedfd_jax.engine.measuring.tile_sums import TickSeries
from pedfd_jax.engine.measuring.time_bins import TimeBins
from pedfd_jax.measure.areas import MeasurementAreas
from pedfd_jax.measure.window_options import WindowOptions
from pedfd_jax.measure.windows.frames import WindowFrames
from pedfd_jax.tracks.tiles import TileBatch, Tiling

# The numbers of the two series of ticks. A list with an entry for each series is in this order,
# and an argument called `kind` is one of these numbers.
STEPS = 0
HEADINGS = 1
KINDS = (STEPS, HEADINGS)
CELLS = 2
"""The sums of Voronoi cells are a third kind. They have the ticks and the bins of the steps."""

_TILE_TICKS = 20
"""Tiles are short, since the last one of a track is half empty on average."""

_PERIOD_WINDOWS = 512
"""A period has about so many windows over all its areas, unless it would then be too short."""
_SHORTEST_PERIOD = 32
"""The fewest windows that each area has in a period."""
_VERY_MANY_AREAS = 4096
_SHORTEST_PERIOD_FOR_VERY_MANY_AREAS = 4
"""With more areas than that, a period may be shorter, so that its sums stay small."""


@dataclass(frozen=True)
class SumsLayout:
    """All that must be decided before the first tile is added up."""

    frames: WindowFrames
    """The windows, in frames."""
    method: MethodSettings
    """The settings of the formulas."""
    series: tuple[TickSeries, TickSeries]
    """The ticks of the steps, and those of the headings."""
    tilings: tuple[Tiling, ...]
    """For each series, how the tracks are to be cut into tiles."""
    area_count: int
    kinds: tuple[int, ...]
    """The kinds of sums that are kept."""

    @classmethod
    def of(
        cls, frames: WindowFrames, run_fps: float, options: WindowOptions, areas: MeasurementAreas
    ) -> "SumsLayout":
        """The layout for these windows and areas, in a run that has `run_fps` frames a second."""
        method = MethodSettings(
            step_seconds=frames.step / frames.fps,
            stream_directions=_unit_vectors(options.streams),
            stream_names=tuple(options.streams),
            orders=options.orders,
        )
        step_bins = TimeBins.of(frames.length, frames.stride, frames.step)
        heading_bins = TimeBins.of(frames.length, frames.stride, frames.lag)
        # In a grid no ticks are added together, since a person's next tick may be in another cell.
        steps = TickSeries(
            terms=step_terms,
            bins=step_bins,
            behind=step_bins.move,
            ticks_together=1 if areas.grid else step_bins.ticks_together,
        )
        headings = TickSeries(
            terms=heading_terms,
            bins=heading_bins,
            behind=0,
            ticks_together=1 if areas.grid else heading_bins.ticks_together,
        )
        return cls(
            frames=frames,
            method=method,
            series=(steps, headings),
            tilings=(_tiling(steps, frames, run_fps), _tiling(headings, frames, run_fps)),
            area_count=len(areas.names),
            kinds=(*KINDS, CELLS) if options.voronoi else KINDS,
        )

    @property
    def period_windows(self) -> int:
        """How many windows of each area start in one period. It has as many bins."""
        shortest = _SHORTEST_PERIOD
        if self.area_count > _VERY_MANY_AREAS:
            shortest = _SHORTEST_PERIOD_FOR_VERY_MANY_AREAS
        return max(_PERIOD_WINDOWS // self.area_count, shortest)

    @cached_property
    def period_shapes(self) -> list[tuple[int, int, int, int]]:
        """For each kind, the shape of a period's sums: bins, parts, areas and terms."""
        shapes = []
        for series in self.series:
            term_count = series.term_structure(self.method).num_leaves
            shapes.append((self.period_windows, series.bins.parts, self.area_count, term_count))
        if CELLS in self.kinds:
            shapes.append((*shapes[STEPS][:-1], len(CellSums._fields)))
        return shapes

    def period_ticks(self, kind: int) -> int:
        """The ticks from the start of one period to that of the next."""
        return self.period_windows * self.series[kind].bins.stride

    def periods_reached(self, kind: int) -> int:
        """How many periods hold the bins of the windows that start in one, itself included."""
        series = self.series[STEPS if kind == CELLS else kind]
        later_periods = math.ceil(series.bins.reach / self.period_windows)
        return 1 + max(1, later_periods)

    def split_by_period(self, kind: int, batch: TileBatch) -> Iterator[tuple[int, TileBatch]]:
        """The number of each period that a batch adds to, with the tiles that add to it.

        A tile that spans the end of a period is given for both periods.
        """
        if not batch.used:
            return
        tiles = batch.tiles
        bins = self.series[kind].bins
        period_ticks = self.period_ticks(kind)
        # Where windows have different ticks, a tick may be in the bin of an earlier window than
        # the one that has started last.
        look_back = (bins.move - 1) * bins.stride
        first_period = np.maximum(tiles.begin - look_back, 0) // period_ticks
        last_period = (tiles.end - 1) // period_ticks
        if first_period.min() == last_period.max():
            yield int(first_period[0]), batch
            return

        # List every pair of a tile and a period that it adds to, and sort the pairs by period.
        further_periods = last_period - first_period
        offsets = np.arange(further_periods.max() + 1)
        pair_tile, pair_offset = np.nonzero(offsets <= further_periods[:, None])
        pair_period = first_period[pair_tile] + pair_offset
        order = np.argsort(pair_period, kind="stable")
        periods, starts = np.unique(pair_period[order], return_index=True)
        tiles_by_period = np.split(pair_tile[order], starts[1:])
        for period, chosen in zip(periods.tolist(), tiles_by_period, strict=True):
            yield period, batch.take(chosen)


def _unit_vectors(streams: Mapping[str, float]) -> tuple[Vector, ...]:
    """The streams' directions, which are given in degrees, as vectors of length 1."""
    vectors = []
    for angle in np.radians(np.mod(list(streams.values()), 360)).tolist():
        # These are plain floats until the kernel is called.
        x: Any = math.cos(angle)
        y: Any = math.sin(angle)
        vectors.append(Vector(x, y))
    return tuple(vectors)


def _tiling(series: TickSeries, frames: WindowFrames, run_fps: float) -> Tiling:
    """The tiles that have the positions at a series' ticks. A tiling counts the run's frames."""
    frames_per_tick = frames.stride // series.bins.stride
    return Tiling(
        origin=frames.origin,
        spacing=frames_per_tick * (run_fps / frames.fps),
        ticks=max(_TILE_TICKS, 2 * series.bins.move),  # a tile must be longer than its margins
        behind=series.behind,
        ahead=series.bins.move,
        align=series.ticks_together,
    )
