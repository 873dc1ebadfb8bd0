"""Drawing bootstrap replicates on a device, as weights for the solver.

A replicate never copies the table. It is a weight for each window: how often that window's unit was
drawn. If a group has the runs A, B and C, and a replicate draws A, A and C, then the windows of A
get the weight 2, those of B get 0, and those of C get 1.

Like the solver, the kernel here is compiled once. So its arrays have the solver's room and chunks,
and it is told how much of them is in use.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from pedfd_jax.engine.arrays import fixed_jax_settings
from pedfd_jax.engine.devices import compiler_options
from pedfd_jax.engine.kept_traces import Kernel
from pedfd_jax.engine.solver.batches import BatchSolver
from pedfd_jax.runtime.aligned import aligned_array

DrawWeights = Callable[[Any, range], Array]
"""A function from a device and the numbers of one batch of replicates to their weights."""

_CPU_CHUNKS_AT_ONCE = 64
"""It must divide the solver's room."""


class Design(NamedTuple):
    """What is drawn. The windows and the units are in chunks, and padded with zeros."""

    seed: UInt32[Array, " 2"]
    window_chunks: Int[Array, ""]
    """How many chunks hold windows."""
    unit_of_window: Int[Array, "chunk window"]
    weight_of_window: Float[Array, "chunk window"]
    unit_chunks: Int[Array, ""]
    """How many chunks hold units."""
    group_start: Int[Array, "chunk unit"]
    """The first unit of each unit's group."""
    group_size: Int[Array, "chunk unit"]
    """How many units that group has."""


def weights_function(
    solver: BatchSolver,
    seed: int,
    unit_of_window: np.ndarray,
    group_of_unit: np.ndarray,
    weight_of_window: np.ndarray,
) -> DrawWeights:
    """Put what is drawn on the solver's devices. The units are numbered group after group."""
    length = solver.shape.windows_per_chunk
    room = solver.sizes.column_chunks

    def in_chunks(values: np.ndarray, dtype: Any) -> np.ndarray:
        chunked = aligned_array((room, length), dtype)
        padded = np.pad(values, (0, solver.shape.chunks * length - len(values)))
        chunked[: solver.shape.chunks] = padded.reshape(-1, length)
        return chunked

    group_sizes = np.bincount(group_of_unit)
    group_starts = np.cumsum(group_sizes) - group_sizes
    fields: dict[str, Any] = {
        "seed": np.array(divmod(seed, 1 << 32), np.uint32),
        "window_chunks": np.int32(solver.shape.chunks),
        "unit_of_window": in_chunks(unit_of_window, np.int32),
        "weight_of_window": in_chunks(weight_of_window, np.float32),
        "unit_chunks": np.int32(math.ceil(len(group_of_unit) / length)),
        "group_start": in_chunks(group_starts[group_of_unit], np.int32),
        "group_size": in_chunks(group_sizes[group_of_unit], np.int32),
    }
    design_on = {device: jax.device_put(Design(**fields), device) for device in solver.devices}

    weight_chunks = solver.sizes.weight_chunks
    at_once = weight_chunks if solver.on_accelerator else _CPU_CHUNKS_AT_ONCE

    def weights_of(device: Any, numbers: range) -> Array:
        first, count = np.uint32(numbers.start), np.int32(len(numbers))
        with fixed_jax_settings():
            kernel = drawing_kernel(device.platform)
            return kernel(design_on[device], first, count, room=weight_chunks, at_once=at_once)

    return weights_of


@cache
def drawing_kernel(platform: str) -> Kernel:
    """`draw_weights`, jitted for a kind of device."""
    return Kernel(draw_weights, ("room", "at_once"), compiler_options=compiler_options(platform))


def draw_weights(
    design: Design,
    first: UInt32[Array, ""],
    count: Int[Array, ""],
    *,
    room: int,
    at_once: int,
) -> Float[Array, "chunk_of_fit window"]:
    """The weights of `count` replicates, whose numbers begin with `first`.

    Both steps go through the chunks of one replicate after the other, `at_once` chunks at a time.
    The result has `room` chunks.
    """
    length = design.group_size.shape[1]
    seed = jax.random.wrap_key_data(design.seed, impl="threefry2x32")

    def replicates_and_chunks(block: Array, chunks: Array) -> tuple[Array, Array]:
        return jnp.divmod(block * at_once + jnp.arange(at_once, dtype=jnp.int32), chunks)

    def first_count(replicate: Array) -> Array:
        """Where the counts of each replicate begin, as a column."""
        return (replicate * design.unit_chunks * length)[:, None]

    # Step 1: replace each unit by a random one of its group, and count those.
    def count_draws(block: Array, counts: Array) -> Array:
        replicate, chunk = replicates_and_chunks(block, design.unit_chunks)
        units = chunk[:, None] * length + jnp.arange(length, dtype=jnp.int32)[None]
        numbers = first + replicate.astype(jnp.uint32)
        bits = jax.vmap(_random_bits, in_axes=(None, 0, 0))(seed, numbers, units)
        group_size = design.group_size[chunk]
        place_in_group = _below(group_size.astype(jnp.uint32), bits)
        drawn = design.group_start[chunk] + place_in_group.astype(jnp.int32)
        where = jnp.where(group_size > 0, first_count(replicate) + drawn, len(counts))
        # Without the barrier, the draws would get no vector instructions.
        return counts.at[jax.lax.optimization_barrier(where)].add(1, mode="drop")

    # Step 2: give each window the count of its unit.
    def write_weights(block: Array, weights: Array) -> Array:
        replicate, chunk = replicates_and_chunks(block, design.window_chunks)
        where = first_count(replicate) + design.unit_of_window[chunk]
        of_block = counts.at[where].get(mode="clip") * design.weight_of_window[chunk]
        return jax.lax.dynamic_update_slice_in_dim(weights, of_block, block * at_once, axis=0)

    def for_blocks(chunks: Array, step: Callable[[Array, Array], Array], start: Array) -> Array:
        blocks = (count * chunks + at_once - 1) // at_once
        return jax.lax.fori_loop(jnp.int32(0), blocks, step, start)

    counts = for_blocks(design.unit_chunks, count_draws, jnp.zeros(room * length, jnp.float32))
    no_weights = jnp.zeros((room, design.unit_of_window.shape[1]), jnp.float32)
    return for_blocks(design.window_chunks, write_weights, no_weights)


def _below(size: UInt32[Array, "..."], bits: UInt32[Array, "..."]) -> UInt32[Array, "..."]:
    """`floor(size · bits / 2³²)`, from halves of 16 bits, since JAX may have no wider integers."""
    size_high, size_low = size >> 16, size & 0xFFFF
    bits_high, bits_low = bits >> 16, bits & 0xFFFF
    lower = bits_high * size_low + (bits_low * size_low >> 16)
    middle = bits_low * size_high + (lower & 0xFFFF)
    return bits_high * size_high + (lower >> 16) + (middle >> 16)


def _random_bits(
    seed: Array, replicate: UInt32[Array, ""], units: Int[Array, " unit"]
) -> UInt32[Array, " unit"]:
    """32 random bits for each unit. They are those of `jax.random.bits`, at the units' indices."""
    key = jax.random.fold_in(seed, replicate)
    halves = jax.vmap(lambda unit: jax.random.key_data(jax.random.fold_in(key, unit)))(units)
    return halves[:, 0] ^ halves[:, 1]
