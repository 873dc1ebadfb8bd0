"""The main directions of walking in each part of a floor, for the arrows on its maps.

The floor is cut into a few square blocks. A block gets an arrow for each direction in which a good
share of the walking there goes: one in a one-way corridor, and two where people go both ways.
"""

from typing import NamedTuple

import numpy as np

_BLOCKS_ALONG = 7
_SMALLEST_BLOCK = 1.5
"""In metres."""
_LEAST_MOVES = 6
_LEAST_WALKING = 0.15
"""A block has no arrow if less is walked in it than this share of the most in any block."""
_LEAST_SHARE = 0.22
"""Of a block's walking, for one arrow. Four equal streams all get theirs."""
_CANDIDATES = np.exp(2j * np.pi * np.arange(24) / 24)
_SAME_WAY = np.cos(np.radians(30))


class Arrows(NamedTuple):
    """Each arrow's start and its way to its tip, in metres, as complex numbers x + iy."""

    starts: np.ndarray
    ways: np.ndarray


def main_directions(tracks: list[np.ndarray]) -> Arrows:
    """The arrows for some tracks, each of which has a row (x, y) for each point."""
    paths = [points @ [1, 1j] for points in tracks]
    moves = np.concatenate([np.empty(0), *(np.diff(path) for path in paths)])
    middles = np.concatenate([np.empty(0), *((path[1:] + path[:-1]) / 2 for path in paths)])
    if not moves.any():
        return Arrows(np.empty(0, complex), np.empty(0, complex))

    longer_side = max(np.ptp(middles.real), np.ptp(middles.imag))
    side = max(longer_side / _BLOCKS_ALONG, _SMALLEST_BLOCK)
    column = (middles.real - middles.real.min()) // side
    row = (middles.imag - middles.imag.min()) // side
    _, block_of_move = np.unique(column + 1j * row, return_inverse=True)
    walked = np.bincount(block_of_move, weights=np.abs(moves))

    starts = []
    ways = []
    for block in np.flatnonzero(walked >= _LEAST_WALKING * walked.max()):
        inside = block_of_move == block
        if inside.sum() < _LEAST_MOVES:
            continue
        for direction in _directions_of(moves[inside]):
            starts.append(np.average(middles[inside], weights=np.abs(moves[inside])))
            ways.append(0.4 * side * direction)
    return Arrows(np.array(starts, complex), np.array(ways, complex))


def _directions_of(moves: np.ndarray) -> list[complex]:
    """The commonest direction of these moves, then that of the rest, and so on, as unit vectors."""
    least = _LEAST_SHARE * np.abs(moves).sum()
    directions: list[complex] = []
    while True:
        along = (moves[None] * _CANDIDATES[:, None].conj()).real
        goes_that_way = along > _SAME_WAY * np.abs(moves)[None]
        walked = goes_that_way @ np.abs(moves)
        if walked.max() < least:
            return directions
        chosen = goes_that_way[walked.argmax()]
        directions.append(np.exp(1j * np.angle(moves[chosen].sum())))
        moves = moves[~chosen]
