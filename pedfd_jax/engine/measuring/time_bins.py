"""Bins of time, which let overlapping windows share their sums.

Windows of 10 s, every 2 s, are sums of five bins of 2 s. Each tick is added to one bin only, so
the work for a tick is the same however much the windows overlap.

    tick       0  1  2  3  4  5  6  7  8  9 10 11
    bin        0  0  1  1  2  2  3  3  4  4  5  5
    window 0   ----------------------------          bins 0 to 4
    window 1         ----------------------------    bins 1 to 5

Two things can make this less simple.

A window may end within a bin. Windows of 10 s, every 3 s, have three whole bins of 3 s, and the
first tick of a fourth. Then every bin keeps two sums, called its parts: one for its head, which
is here its first tick, and one for its tail, which is the rest.

Windows may also have different ticks. Take windows of 6 s, every 1.5 s, which each look at the
crowd once a second. Between them they have a tick every 0.5 s, but each uses only every other one:

    tick       0  1  2  3  4  5  6  7  8  9 10 11 12 13
    bin        0     0  1  0  1  2  1  2  3  2  3  4  3
    window 0   x     x     x     x     x     x             bins 0 and 2
    window 1            x     x     x     x     x     x    bins 1 and 3

One rule covers all these cases. `TimeBins` states it.
"""

import math
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

Ticks = Float[Any, "..."]
"""Whole numbers as float64, in an array of JAX or of NumPy."""

_SIZES_THAT_FIT_A_TILE = (5, 4, 2, 1)
"""The numbers of ticks that may be added up together, best first. Each divides a tile's 20."""


@dataclass(frozen=True)
class TimeBins:
    """The bins for one series of ticks. All lengths are in ticks.

    Ticks are as far apart as they can be while every window starts on one and every move ends on
    one. So `stride` and `move` have no common factor.

    Window j has the ticks `j · stride + k · move`, for k from 0 to `per_window - 1`. Bin j has the
    same for k from 0 to `stride - 1`. Each tick is thus in one bin, and window j consists of the
    bins j, `j + move`, `j + 2 · move`, and so on.

    In the last example above, `stride` is 3, `move` is 2 and `per_window` is 6.
    """

    stride: int
    """From the start of one window to that of the next."""
    move: int
    """From the start of a move to its end, which is the same window's next tick."""
    per_window: int
    """How many ticks a window has."""

    @classmethod
    def of(cls, window_frames: int, stride_frames: int, move_frames: int) -> "TimeBins":
        """The bins for windows, a stride and a move of these lengths in frames."""
        tick_frames = math.gcd(stride_frames, move_frames)
        return cls(
            stride=stride_frames // tick_frames,
            move=move_frames // tick_frames,
            per_window=math.ceil(window_frames / move_frames),
        )

    @property
    def whole_bins(self) -> int:
        """How many whole bins a window has."""
        return self.per_window // self.stride

    @property
    def head_ticks(self) -> int:
        """How many ticks of one more bin a window has. They are that bin's head."""
        return self.per_window % self.stride

    @property
    def parts(self) -> int:
        """How many sums a bin keeps: one for its head and one for its tail, or just one."""
        return 2 if self.head_ticks else 1

    @property
    def reach(self) -> int:
        """The last bin of window j is bin `j + reach`."""
        bins_per_window = self.whole_bins + 1 if self.head_ticks else self.whole_bins
        return (bins_per_window - 1) * self.move

    @property
    def ticks_together(self) -> int:
        """How many ticks in a row are sure to be in the same part of the same bin.

        That holds if the first of them is a multiple of this number. The kernel adds such ticks
        up first, and so has fewer additions to make to the bins.
        """
        if self.move > 1:
            return 1
        common = math.gcd(self.stride, self.head_ticks)
        return next(size for size in _SIZES_THAT_FIT_A_TILE if common % size == 0)

    def part_of(self, tick: Ticks) -> Ticks:
        """The part of a bin that each tick is added to, numbered as `bin · parts + part`.

        This solves `tick = j · stride + k · move` for the bin j and for k below `stride`. Modulo
        `stride`, that reads `tick = k · move`. So k is the tick times the inverse of `move`.
        """
        k = _remainder(tick, self.stride)
        if self.move > 1:
            inverse_of_move = pow(self.move, -1, self.stride)
            k = _remainder(k * inverse_of_move, self.stride)
        bin_number = _quotient(tick - k * self.move, self.stride)
        if self.parts == 1:
            return bin_number
        return 2 * bin_number + (k >= self.head_ticks).astype(bin_number.dtype)

    def window_sums(
        self, bin_sums: Float[Array, "bin part area term"], windows: int
    ) -> Float[Array, "window area term"]:
        """The sums of so many windows, of which the first starts with the first bin."""

        def nth_bin_of_each_window(n: int | Array) -> Float[Array, "window part area term"]:
            return lax.dynamic_slice_in_dim(bin_sums, n * self.move, windows)

        def add_whole_bin(n: Array, sums: Array) -> Float[Array, "window area term"]:
            return sums + nth_bin_of_each_window(n).sum(axis=1)

        if self.head_ticks:
            heads = nth_bin_of_each_window(self.whole_bins)[:, 0]
        else:
            heads = jnp.zeros_like(bin_sums[:windows, 0])
        # The bins are added one by one. Differences of a running sum would be rounded, and an
        # empty window would then not come out as exactly zero.
        return lax.fori_loop(0, self.whole_bins, add_whole_bin, heads)


def _quotient(number: Ticks, divisor: int) -> Ticks:
    """`number // divisor`, for whole numbers that are held as float64.

    CPUs have vector instructions for dividing floats, and none for dividing integers. The half
    keeps rounding from taking an exact multiple to just below its quotient.
    """
    return number.__array_namespace__().floor((number + 0.5) / divisor)


def _remainder(number: Ticks, divisor: int) -> Ticks:
    return number - divisor * _quotient(number, divisor)
