"""Tiles: pieces of tracks, all of one length, in which the tracks of a file come to the engine.

`tracks/tiles.py` shows how a track is cut. This module does not load JAX.
"""

from typing import Any, NamedTuple

from jaxtyping import Float, Int


class Tiles(NamedTuple):
    """One tile or many. Ticks are numbered from the tiling's origin."""

    x: Float[Any, "*tile width"]
    """In metres. Outside the track, the values mean nothing."""
    y: Float[Any, "*tile width"]
    """In metres, as `x`."""
    person: Int[Any, "*tile"]
    """The person's id."""
    track_start: Int[Any, "*tile"]
    """The track's first tick. Together with `person`, it tells the track from all others."""
    first: Int[Any, "*tile"]
    """The tile's first tick after the margin `behind`."""
    begin: Int[Any, "*tile"]
    """The first tick that this tile counts. No tick is counted by two tiles."""
    end: Int[Any, "*tile"]
    """The tick after the last one that it counts."""
    track_end: Int[Any, "*tile"]
    """The tick after the last one whose position is known."""
