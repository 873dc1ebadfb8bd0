"""From tiles to sums by bin of time and area, and from those to windows. Jitted, on any device.

This is the bookkeeping. What is summed, and what is made of the sums, is in `quantities`.
"""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from pedfd_jax.measure.point_in_area import Outlines, locate
from pedfd_jax.measure.windows import quantities
from pedfd_jax.measure.windows.quantities import Method, Tick, Vector
from pedfd_jax.measure.windows.time_bins import Lattice
from pedfd_jax.runtime.kept_traces import Kernel
from pedfd_jax.tracks.tiles import Tiles

ROSE_BINS = 36
BLOCK_TILES = 256
"""So many fit a CPU's cache."""


class Series(NamedTuple):
    """One of a window's two series of ticks: for density, or for headings."""

    terms: Callable[[Tick, Method], Any]
    lattice: Lattice
    behind: int
    """How many ticks back the terms look."""
    run: int
    """So many ticks in a row share a bin and an area. They are added up before the scatter."""

    def structure(self, method: Method) -> Any:
        """The named fields of the terms, whose leaves lie along a page's last axis."""
        return _structure(self.terms, jax.tree.structure(method))


@cache
def _structure(terms: Callable[[Tick, Method], Any], method: Any) -> Any:
    number: Any = jax.ShapeDtypeStruct((), "float32")
    flag: Any = jax.ShapeDtypeStruct((), bool)
    point, any_method = Vector(number, number), method.unflatten([number] * method.num_leaves)
    added = jax.eval_shape(terms, Tick(point, point, point, flag, flag), any_method)
    return jax.tree.structure(added)


class Page(NamedTuple):
    """The sums of a fixed number of windows' bins."""

    sums: Float[Array, "window part area term"]
    rose: Float[Array, "36"] | None
    """The headings inside, by their angle, if a sketch is wanted."""


def _ticks(tile: Tiles, series: Series) -> tuple[Tick, Bool[Array, "tick"]]:
    """One tile's ticks, and which of them are counted."""
    behind, ahead = series.behind, series.lattice.ahead
    count = len(tile.x) - behind - ahead
    index = jnp.arange(count)
    here = Vector(tile.x[behind : behind + count], tile.y[behind : behind + count])

    def reached(start: int, has: Bool[Array, "tick"]) -> Vector:
        there = slice(start, start + count)
        return Vector(jnp.where(has, tile.x[there], here.x), jnp.where(has, tile.y[there], here.y))

    has_before = index >= tile.track_start - tile.first + behind
    has_after = index < tile.track_end - tile.first - ahead
    before, after = reached(0, has_before), reached(behind + ahead, has_after)
    counted = (index >= tile.begin - tile.first) & (index < tile.end - tile.first)
    return Tick(before, here, after, has_before, has_after), counted


def _run_sums(terms: list[Float[Array, "tick"]], run: int, tiles: int) -> list[Float[Array, "run"]]:
    """Each term, added up over `run` ticks in a row of each tile."""
    # One reduction of all the terms is one loop. On a CPU, separate ones take 4 times as long.
    zeros = [jnp.zeros((), term.dtype) for term in terms]
    runs = [term.reshape(-1, run, tiles) for term in terms]
    sums = lax.reduce(runs, zeros, lambda a, b: list(map(jnp.add, a, b)), (1,))
    return [total.ravel() for total in sums]


def _add_to_rose(
    rose: Float[Array, "36"], headings: quantities.Directions, wanted: Bool[Array, "tick"]
) -> Float[Array, "36"]:
    turns = jnp.arctan2(headings.powers[0].y, headings.powers[0].x) / (2 * jnp.pi)
    sector = jnp.round(turns * ROSE_BINS).astype(jnp.int32) % ROSE_BINS
    return rose.at[jnp.where(wanted, sector, ROSE_BINS)].add(headings.number, mode="drop")


def _add_block(
    page: Page,
    tiles: Tiles,
    first_tick: Int[Array, ""],
    outlines: Outlines,
    method: Method,
    series: Series,
) -> Page:
    """The page's sums are by slot and term. A slot is a bin in an area."""
    # Tiles lie along the last axis, so that vector instructions take several at once.
    by_tile = jax.vmap(partial(_ticks, series=series), out_axes=1)(tiles)
    tile_ticks, tile_count = by_tile[1].shape
    ticks, counted = lax.optimization_barrier(jax.tree.map(jnp.ravel, by_tile))
    terms = jax.vmap(series.terms, in_axes=(0, None))(ticks, method)

    slots, areas = len(page.sums), len(outlines.edge_count)
    run_starts = jnp.arange(0, tile_ticks, series.run, dtype=jnp.float64)
    since = (tiles.first - first_tick).astype(jnp.float64)
    bins = series.lattice.bins(run_starts[:, None] + since[None, :])
    on_page = (bins >= 0) & (bins < slots // areas)

    def add_layer(layer: Int[Array, ""], page: Page) -> Page:
        area, inside = locate(ticks.here.x, ticks.here.y, jnp.int32(layer), outlines)
        area, inside = lax.optimization_barrier((area, inside & counted))
        masked = [jnp.where(inside, term, 0) for term in jax.tree.leaves(terms)]
        anybody, *added = _run_sums(
            [inside.astype(page.sums.dtype), *masked], series.run, tile_count
        )
        # A slot beyond the page is dropped, so that masked ticks touch no memory.
        wanted = on_page.ravel() & (anybody > 0)
        slot = jnp.where(wanted, bins.ravel().astype(jnp.int32) * areas + area, slots)
        sums = page.sums.at[slot].add(jnp.stack(added, axis=1), mode="drop")
        if page.rose is None:
            return Page(sums, None)
        in_rose = inside & jnp.repeat(on_page, series.run, axis=0).ravel()
        return Page(sums, _add_to_rose(page.rose, terms, in_rose))

    return lax.fori_loop(0, outlines.layers, add_layer, page)


def add_tiles(
    page: Page,
    tiles: Tiles,
    blocks: Int[Array, ""] | None,
    first_tick: Int[Array, ""],
    outlines: Outlines,
    method: Method,
    *,
    series: Series,
) -> Page:
    """The page, whose first window starts at `first_tick`, with these tiles' ticks on it added.

    A CPU takes the first `blocks` blocks in turn, so padding costs it nothing. With None, as for
    a GPU, all tiles are taken at once.
    """
    shape = page.sums.shape
    page = page._replace(sums=page.sums.reshape(-1, shape[-1]))

    def add_next(index: Int[Array, ""], page: Page) -> Page:
        stacked = jax.tree.map(lambda a: a.reshape(-1, BLOCK_TILES, *a.shape[1:]), tiles)
        block = lax.optimization_barrier(jax.tree.map(lambda array: array[index], stacked))
        return _add_block(page, block, first_tick, outlines, method, series)

    if blocks is None:
        page = _add_block(page, tiles, first_tick, outlines, method, series)
    else:
        page = lax.fori_loop(0, blocks, add_next, page)
    return page._replace(sums=page.sums.reshape(shape))


@cache
def tile_adder(platform: str) -> Kernel:
    """`add_tiles`, jitted for a kind of device."""
    # Each of these passes of XLA doubles the work on a CPU. The first drops the barriers above, and
    # so gives loops without vector instructions. The second spreads tiny loops over threads.
    skipped = "cse_barrier_expander,cpu-parallel-task-assigner"
    options = {"xla_disable_hlo_passes": skipped} if platform == "cpu" else None
    return Kernel(add_tiles, ("series",), donate_argnums=0, compiler_options=options)


@partial(Kernel, static=("series",))
def page_columns(
    pages: Sequence[Sequence[Float[Array, "window part area term"]]],
    sizes: Float[Array, "area"],
    method: Method,
    *,
    series: tuple[Series, Series],
) -> OrderedDict[str, quantities.Column]:
    """The columns of one page's windows, by area and window. `sizes` are in m².

    For each series, `pages` has that page and the next ones, as far as its windows reach.
    """
    sums = []
    for one, own_pages in zip(series, pages, strict=True):
        totals = one.lattice.window_sums(jnp.concatenate(own_pages), len(own_pages[0]))
        sums.append(jax.tree.unflatten(one.structure(method), list(totals.T)))
    exposure = jnp.broadcast_to(sizes[:, None], sums[0].people.shape) * series[0].lattice.per_window
    # JAX would sort the keys of a plain dict.
    return OrderedDict(quantities.window_columns(sums[0], sums[1], exposure, method))
