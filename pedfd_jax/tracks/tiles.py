"""Tiles, the form in which every later stage gets the clean tracks.

Tracks have any length, but JAX needs arrays of one shape. So each track is cut into pieces of equal
length, which are called tiles. A tile does not hold every frame. It holds the positions at the
*ticks*, which are the frames at which a measurement wants them.

For example, `Tiling(origin=0, spacing=5, ticks=4, behind=1, ahead=1)` has a tick in every fifth
frame. A track from frame 8 to frame 37 has the ticks 2 to 7, and gives two tiles:

    tick            1    2    3    4    5    6    7    8    9    10
    first tile     (.)   x    x    x    x   (x)
    second tile                        (x)   x    x    .    .   (.)

Each x is a position, and each dot is padding. The margins are in brackets. They repeat positions of
the neighbouring tiles, so that a move can be measured from any tick within one tile.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.engine.measuring.tiles import Tiles
from pedfd_jax.runtime.aligned import aligned_array


class Tiling(NamedTuple):
    """Which ticks are wanted, and how they are cut into tiles."""

    origin: float
    """The frame of tick 0, counted from the run's first frame. Earlier ticks are only margin."""
    spacing: float
    """Frames from one tick to the next. Between frames, positions lie on the straight line."""
    ticks: int = 20
    """The number of ticks in a tile, without its margins."""
    behind: int = 0
    """The number of ticks in the margin before them. It is at most `ticks`."""
    ahead: int = 0
    """The number of ticks in the margin after them. It is at most `ticks`."""
    align: int = 1
    """A tile's first tick is a multiple of this, and so is `ticks`."""
    within: tuple[float, float, float, float] = (-math.inf, -math.inf, math.inf, math.inf)
    """A box, as (x0, y0, x1, y1) in metres. A tile that has no tick in it is left out."""

    @property
    def width(self) -> int:
        """The number of ticks in a tile, with its margins."""
        return self.behind + self.ticks + self.ahead


EVERY_FRAME = Tiling(origin=0, spacing=1, ticks=64)
_INTEGER_FIELDS = Tiles._fields[Tiles._fields.index("person") :]


class TileBatch(NamedTuple):
    """Tiles of one tiling, in arrays of a fixed size."""

    tiling: Tiling
    padded: Tiles
    """The tiles, followed by padding: tiles that count no tick."""
    used: int
    """The number of tiles before the padding."""

    @property
    def tiles(self) -> Tiles:
        """The tiles without the padding."""
        return Tiles._make(array[: self.used] for array in self.padded)

    def counted_ticks(self) -> tuple[NDArray[np.intp], NDArray[np.int64], NDArray[np.intp]]:
        """For each tick that counts: its tile, its number, and its index in the flat `x` or `y`."""
        tiles = self.tiles
        counts = np.maximum(tiles.end - tiles.begin, 0)
        tile = np.repeat(np.arange(self.used), counts)
        earlier_ticks = np.cumsum(counts) - counts
        tick = np.arange(len(tile)) + (tiles.begin - earlier_ticks)[tile]
        index_of_tick_0 = (
            np.arange(self.used) * self.tiling.width + self.tiling.behind - tiles.first
        )
        return tile, tick, tick + index_of_tick_0[tile]

    def take(self, chosen: NDArray[np.intp]) -> "TileBatch":
        """A batch of the same size that has only the tiles with these indices."""
        size, width = self.padded.x.shape
        points, fields = blank_tiles(1, size, width)
        x, y = points[0].reshape(2, size, width)
        padded = Tiles(x, y, *fields[0])
        for source, target in zip(self.padded, padded, strict=True):
            # In its default mode, `take` would first write to a buffer of its own.
            source.take(chosen, axis=0, out=target[: len(chosen)], mode="clip")
        return TileBatch(self.tiling, padded, used=len(chosen))


def blank_tiles(
    tilings: int, size: int, width: int
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Make room for `size` tiles of each of so many tilings.

    Returns:
        The positions, with the axes (tiling, x or y, tile after tile), and the integer fields, with
        the axes (tiling, field, tile). The fields are zero, so the tiles count no tick, and their
        positions need not be set.
    """
    fields = aligned_array((tilings, len(_INTEGER_FIELDS), size), np.int64)
    fields[:] = 0
    points = aligned_array((tilings, 2, size * width), np.float64)
    return points, fields
