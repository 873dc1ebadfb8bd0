"""The two jitted functions that compute windows, on any device.

`add_tiles` adds what the people in some tiles contribute to the sums of a period, by bin and area.
`period_columns` turns the finished sums into the columns of that period's windows.

This file only sees to it that each number goes to the right place. What is summed, and what is
made of the sums, is in `quantities.py`.
"""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from pedfd_jax.engine.devices import compiler_options
from pedfd_jax.engine.kept_traces import Kernel
from pedfd_jax.engine.measuring import quantities
from pedfd_jax.engine.measuring.point_in_area import Outlines, locate
from pedfd_jax.engine.measuring.quantities import MethodSettings, Tick, Vector
from pedfd_jax.engine.measuring.tiles import Tiles
from pedfd_jax.engine.measuring.time_bins import TimeBins

ROSE_SECTORS = 36
"""A rose is a histogram of headings, like a wind rose. Each of its sectors is 10° wide."""
BLOCK_TILES = 256
"""A CPU works on blocks of so many tiles, which fit its cache."""


class TickSeries(NamedTuple):
    """One of a window's two series of ticks: that for density, or that for headings."""

    terms: Callable[[Tick, MethodSettings], Any]
    """The function in `quantities.py` that says what one person adds at one tick."""
    bins: TimeBins
    """The bins to which the terms are added."""
    behind: int
    """How many ticks the terms look back. They look `bins.move` ticks ahead."""
    ticks_together: int
    """So many ticks in a row share a bin and an area. Their terms are added to it as one sum."""

    def term_structure(self, method: MethodSettings) -> Any:
        """How the terms are nested in named fields, as a JAX tree structure.

        Its leaves are in the order in which the terms lie along the last axis of the sums.
        """
        return _term_structure(self.terms, jax.tree.structure(method))


@cache
def _term_structure(terms: Callable[[Tick, MethodSettings], Any], method_structure: Any) -> Any:
    """Trace `terms` on placeholders, which computes nothing, to see what it returns."""
    number: Any = jax.ShapeDtypeStruct((), "float32")
    flag: Any = jax.ShapeDtypeStruct((), bool)
    point = Vector(number, number)
    tick = Tick(before=point, here=point, after=point, has_before=flag, has_after=flag)
    method = method_structure.unflatten([number] * method_structure.num_leaves)
    return jax.tree.structure(jax.eval_shape(terms, tick, method))


class PeriodSums(NamedTuple):
    """What has been added up for one series in one period. A period has a bin for each window."""

    sums: Float[Array, "bin part area term"]
    rose: Float[Array, "36"] | None
    """How many headings inside the areas lie in each sector. None if no sketch is wanted."""


@cache
def tile_adder(platform: str) -> Kernel:
    """`add_tiles`, jitted for a kind of device, such as "cpu". It uses up the sums it is given."""
    options = compiler_options(platform)
    return Kernel(add_tiles, ("series",), donate_argnums=0, compiler_options=options)


def add_tiles(
    period: PeriodSums,
    tiles: Tiles,
    block_count: Int[Array, ""] | None,
    first_tick: Int[Array, ""],
    outlines: Outlines,
    method: MethodSettings,
    *,
    series: TickSeries,
) -> PeriodSums:
    """Add the terms of some tiles to a period's sums. Ticks of other periods are left out.

    Args:
        period: The sums so far.
        tiles: Pieces of tracks, followed by padding.
        block_count: How many blocks of `BLOCK_TILES` hold tracks. A CPU takes those one after the
            other, so the padding costs it nothing. With None, as for a GPU, all tiles are taken
            at once.
        first_tick: The tick at which the period's first window starts.
        outlines: The measurement areas.
        method: The settings of the formulas.
        series: The series of ticks that the tiles and the sums belong to.
    """

    def add_nth_block(n: Int[Array, ""], period: PeriodSums) -> PeriodSums:
        blocks = jax.tree.map(_split_into_blocks, tiles)
        block = lax.optimization_barrier(jax.tree.map(lambda array: array[n], blocks))
        return _add_block(period, block, first_tick, outlines, method, series)

    shape = period.sums.shape
    term_count = shape[-1]
    period = period._replace(sums=period.sums.reshape(-1, term_count))
    if block_count is None:
        period = _add_block(period, tiles, first_tick, outlines, method, series)
    else:
        period = lax.fori_loop(0, block_count, add_nth_block, period)
    return period._replace(sums=period.sums.reshape(shape))


def _split_into_blocks(array: Array) -> Array:
    return array.reshape(-1, BLOCK_TILES, *array.shape[1:])


def _add_block(
    period: PeriodSums,
    tiles: Tiles,
    first_tick: Int[Array, ""],
    outlines: Outlines,
    method: MethodSettings,
    series: TickSeries,
) -> PeriodSums:
    """Add one block of tiles. Here the sums have two axes: a row for each bin, part and area."""
    # What does each person add at each tick? The tiles go along the last axis, so that a vector
    # instruction takes several at once. Then both axes are flattened into one.
    ticks, counted = jax.vmap(partial(_ticks_of_tile, series=series), out_axes=1)(tiles)
    ticks_per_tile, tile_count = counted.shape
    ticks, counted = lax.optimization_barrier(jax.tree.map(jnp.ravel, (ticks, counted)))
    terms = jax.vmap(series.terms, in_axes=(0, None))(ticks, method)

    # To which part of which bin? Ticks that are added together go where the first one goes.
    row_count = len(period.sums)
    area_count = len(outlines.edge_count)
    within_tile = jnp.arange(0, ticks_per_tile, series.ticks_together, dtype=jnp.float64)
    tile_start = (tiles.first - first_tick).astype(jnp.float64)
    part = series.bins.part_of(within_tile[:, None] + tile_start[None, :])
    in_period = (part >= 0) & (part < row_count // area_count)

    # In which area? A person may be in several, but in only one of each layer.
    def add_layer(layer: Int[Array, ""], period: PeriodSums) -> PeriodSums:
        area, inside = locate(ticks.here.x, ticks.here.y, jnp.int32(layer), outlines)
        area, inside = lax.optimization_barrier((area, inside & counted))
        terms_inside = [jnp.where(inside, term, 0) for term in jax.tree.leaves(terms)]
        ticks_inside, *to_add = _add_neighbouring_ticks(
            [inside.astype(period.sums.dtype), *terms_inside], series.ticks_together, tile_count
        )
        # Ticks that do not count get a row beyond the last. It is dropped, and touches no memory.
        wanted = in_period.ravel() & (ticks_inside > 0)
        row = jnp.where(wanted, part.ravel().astype(jnp.int32) * area_count + area, row_count)
        sums = period.sums.at[row].add(jnp.stack(to_add, axis=1), mode="drop")
        if period.rose is None:
            return PeriodSums(sums, rose=None)
        tick_in_period = jnp.repeat(in_period, series.ticks_together, axis=0).ravel()
        return PeriodSums(sums, rose=_add_to_rose(period.rose, terms, inside & tick_in_period))

    return lax.fori_loop(0, outlines.layers, add_layer, period)


def _ticks_of_tile(tile: Tiles, series: TickSeries) -> tuple[Tick, Bool[Array, "tick"]]:
    """The positions before, at and after each tick of one tile, and which of the ticks count.

    A tile's positions begin with a margin of `behind` ticks, and end with one of `ahead` ticks.
    """
    behind = series.behind
    ahead = series.bins.move
    tick_count = len(tile.x) - behind - ahead
    index = jnp.arange(tick_count)

    def positions_from(start: int) -> Vector:
        return Vector(tile.x[start : start + tick_count], tile.y[start : start + tick_count])

    ticks = Tick.on_track(
        before=positions_from(0),
        here=positions_from(behind),
        after=positions_from(behind + ahead),
        has_before=index >= tile.track_start - tile.first + behind,
        has_after=index < tile.track_end - tile.first - ahead,
    )
    counted = (index >= tile.begin - tile.first) & (index < tile.end - tile.first)
    return ticks, counted


def _add_neighbouring_ticks(
    terms: list[Float[Array, "tick"]], ticks_together: int, tile_count: int
) -> list[Float[Array, "fewer"]]:
    """Each term, added up over every `ticks_together` ticks in a row of each tile."""
    grouped = [term.reshape(-1, ticks_together, tile_count) for term in terms]
    totals = quantities.add_up(grouped, axis=1)
    return [total.ravel() for total in totals]


def _add_to_rose(
    rose: Float[Array, "36"], headings: quantities.Directions, wanted: Bool[Array, "tick"]
) -> Float[Array, "36"]:
    """Count the wanted headings by sector. The first sector has the x axis in its middle."""
    direction = headings.powers[0]
    turns = jnp.arctan2(direction.y, direction.x) / (2 * jnp.pi)
    sector = jnp.round(turns * ROSE_SECTORS).astype(jnp.int32) % ROSE_SECTORS
    return rose.at[jnp.where(wanted, sector, ROSE_SECTORS)].add(headings.number, mode="drop")


@partial(Kernel, static=("series",))
def period_columns(
    periods: Sequence[Sequence[Float[Array, "bin part area term"]]],
    area_sizes: Float[Array, "area"],
    method: MethodSettings,
    *,
    series: tuple[TickSeries, TickSeries],
) -> OrderedDict[str, quantities.WindowColumn]:
    """The columns of the windows that start in one period. Each is an array by area and window.

    Args:
        periods: For each series, the sums of that period and of the next ones, as far as its
            windows reach. Those of the Voronoi cells may follow.
        area_sizes: In m².
        method: The settings of the formulas.
        series: That of the steps, and that of the headings.
    """
    step_periods, heading_periods, *with_cells = periods
    step_series, heading_series = series
    steps = _window_sums(step_periods, step_series, method)
    headings = _window_sums(heading_periods, heading_series, method)
    sizes = jnp.broadcast_to(area_sizes[:, None], steps.people.shape)
    exposure = sizes * step_series.bins.per_window
    columns = quantities.window_columns(steps, headings, exposure, method)
    for cell_periods in with_cells:
        totals = step_series.bins.window_sums(jnp.concatenate(cell_periods), len(cell_periods[0]))
        columns |= quantities.cell_columns(quantities.CellSums(*totals.T), exposure, method)
    return OrderedDict(columns)  # JAX would sort the keys of a plain dict


def _window_sums(
    periods: Sequence[Float[Array, "bin part area term"]],
    series: TickSeries,
    method: MethodSettings,
) -> Any:
    """The sums of the first period's windows, by area and window, in the terms' named fields."""
    totals = series.bins.window_sums(jnp.concatenate(periods), windows=len(periods[0]))
    return jax.tree.unflatten(series.term_structure(method), list(totals.T))
