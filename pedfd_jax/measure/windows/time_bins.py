"""The ticks of all windows together, and the bins in which each is added up only once."""

import math
from dataclasses import dataclass

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float


@dataclass(frozen=True)
class Lattice:
    """The frames at which some window has a tick, for one kind of move.

    They are `spacing` frames apart, and a move ends `ahead` ticks after it starts. Window j has the
    ticks `j · stride + k · ahead` for k below `per_window`, and `stride` and `ahead` have no common
    factor. So the least k of tick u is `u / ahead`, modulo `stride`. That k names the latest window
    that can have the tick, which is its bin; the windows `ahead`, `2 · ahead`, ... before it have
    the tick at `k + stride`, `k + 2 · stride`, ... Overlap thus costs nothing a tick.

    The last bin that a window reaches may be only partly inside it. Then bins have two parts:
    the head, with k below `head`, and the tail.
    """

    stride: int
    ahead: int
    per_window: int

    @classmethod
    def of(cls, length: int, stride: int, move: int) -> "Lattice":
        """From the frames of a window, of its stride and of a move."""
        spacing = math.gcd(stride, move)
        return cls(stride // spacing, move // spacing, -(-length // move))

    @property
    def whole(self) -> int:
        """How many whole bins a window has."""
        return self.per_window // self.stride

    @property
    def head(self) -> int:
        return self.per_window % self.stride

    @property
    def parts(self) -> int:
        return 2 if self.head else 1

    @property
    def reach(self) -> int:
        """How many bins past its own a window goes."""
        return (self.whole + self.parts - 2) * self.ahead

    @property
    def run(self) -> int:
        """How many ticks in a row always share a bin, if the first is a multiple of that."""
        shared = math.gcd(self.stride, self.head) if self.ahead == 1 else 1
        return next(run for run in (5, 4, 2, 1) if shared % run == 0)

    def bins(self, tick: Float[Array, "n"]) -> Float[Array, "n"]:
        """Each tick's bin, as `window · parts + part`."""
        place = _remainder(tick, self.stride)
        if self.ahead > 1:
            place = _remainder(place * pow(self.ahead, -1, self.stride), self.stride)
        window = _quotient(tick - place * self.ahead, self.stride)
        return window if self.parts == 1 else 2 * window + jnp.where(place < self.head, 0.0, 1.0)

    def window_sums(
        self, bins: Float[Array, "bin part area term"], windows: int
    ) -> Float[Array, "window area term"]:
        """Window j has the bins j, j + ahead, ...: `whole` whole ones, and the head of one more."""

        def later(count: int | Array) -> Float[Array, "window part area term"]:
            return lax.dynamic_slice_in_dim(bins, count * self.ahead, windows)

        # Added one by one, and not as differences of a running sum, so that zero stays zero.
        head = later(self.whole)[:, 0] if self.head else jnp.zeros_like(bins[:windows, 0])
        return lax.fori_loop(0, self.whole, lambda count, sums: sums + later(count).sum(1), head)


def _quotient(number: Float[Array, "n"], by: int) -> Float[Array, "n"]:
    # Of whole numbers held as float64. CPUs have vector instructions for this, and not for `//`.
    return jnp.floor((number + 0.5) / by)


def _remainder(number: Float[Array, "n"], by: int) -> Float[Array, "n"]:
    return number - by * _quotient(number, by)
