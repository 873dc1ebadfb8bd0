"""Noticing that a prediction is asked for where there were no windows to fit.

A single value is compared with the range of its column. But a combination can be new although each
value is usual: the data may hold one-way flow only between walls, and open floor only with
crossing. So a fit also remembers which combinations occurred.

For that, each column's range is cut into ten parts, which makes cells. Say that the density ranges
from 0 to 4, and nu1 from 0 to 1. A window with density 1.0 and nu1 0.95 then lies in part 2 of the
one and part 9 of the other, and its cell is written "29".
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pedfd_jax.fit.fit_values import OccupiedCells
from pedfd_jax.fit.predicting.conditions import ROUNDING, SHARES

Ranges = Mapping[str, tuple[float, float]]
"""The least and the greatest value of each column in the fitted windows."""

_MOST_CELLS = 2_000
_PARTS = (10, 5, 3, 2, 1)
"""A range is cut into the first of these numbers of parts that gives no more than `_MOST_CELLS`."""
_FAR = 0.2
"""A point is far if no occupied cell is this near, where each column's range counts as 1."""
_SHARE_MARGIN = 0.02
"""Ideal streams have a ν of exactly 0 or 1, which measured ones miss by up to this much."""
_DISTANCES_AT_ONCE = 2**20
"""How many distances between a point and a cell are held in memory."""


def occupied_cells(columns: Mapping[str, np.ndarray], ranges: Ranges) -> OccupiedCells | None:
    """The cells that hold these windows. None if fewer than two columns vary."""
    varying = {}
    for name, values in columns.items():
        low, high = ranges[name]
        if high - low > ROUNDING:
            varying[name] = values
    if len(varying) < 2:
        return None
    for parts in _PARTS:
        cells = _cell_words(varying, ranges, parts)
        if len(cells) <= _MOST_CELLS:
            break
    return OccupiedCells(columns=tuple(varying), parts=parts, cells=b" ".join(cells).decode())


def _cell_words(columns: Mapping[str, np.ndarray], ranges: Ranges, parts: int) -> list[bytes]:
    """The word of each cell that holds a window, once and in order."""
    windows = len(next(iter(columns.values())))
    characters = np.empty((windows, len(columns)), np.uint8)
    for index, (name, values) in enumerate(columns.items()):
        position = _share_of_range(values, ranges[name]) * parts
        part = np.minimum(position, parts - 1).astype(np.uint8)
        characters[:, index] = ord("0") + part
    # Each row of characters is read as one string of bytes.
    words = characters.view(f"S{len(columns)}").ravel()
    return sorted(set(words.tolist()))


def _share_of_range(values: np.ndarray, value_range: tuple[float, float]) -> np.ndarray:
    """The values on a scale that is 0 at the low end of the range, and 1 at the high end."""
    low, high = value_range
    return (values - low) / (high - low)


def extrapolations(
    given: Mapping[str, Any], ranges: Ranges, occupied: OccupiedCells | None
) -> list[str]:
    """A warning for each column that is beyond its fitted range, or else for a new combination."""
    warnings = []
    for name, (low, high) in ranges.items():
        if name not in given:
            continue
        values = np.asarray(given[name], dtype=float)
        margin = _SHARE_MARGIN if occupied is not None and name in SHARES else ROUNDING
        outside = values[(values < low - margin) | (values > high + margin)]
        if outside.size:
            middle = (low + high) / 2
            furthest = outside[np.abs(outside - middle).argmax()]
            warnings.append(
                f"{name} {furthest:.4g} is outside the fitted range, {low:.4g} to {high:.4g}, "
                "so the prediction is an extrapolation."
            )
    if warnings or occupied is None:
        return warnings
    return _new_combination(given, ranges, occupied)


def _new_combination(
    given: Mapping[str, Any], ranges: Ranges, occupied: OccupiedCells
) -> list[str]:
    """A warning about the point that is furthest from the fitted windows, if it is far."""
    known = {}
    for name in occupied.columns:
        values = np.asarray(given.get(name, np.nan), dtype=float)
        # A NaN, such as the density of a curve with no peak, leaves the others to be checked.
        if not np.isnan(values).all():
            known[name] = values
    if len(known) < 2:
        return []

    arrays = np.broadcast_arrays(*known.values())
    points = {name: array.ravel() for name, array in zip(known, arrays, strict=True)}
    distances = _distances_to_nearest_cell(points, ranges, occupied)
    if not (distances > _FAR).any():
        return []
    furthest = np.nanargmax(distances)
    point = ", ".join(f"{name} {column[furthest]:.3g}" for name, column in points.items())
    return [
        f"The combination {point} is far from every fitted window, although each value is "
        "within its own range, so the prediction is an extrapolation."
    ]


def _distances_to_nearest_cell(
    points: Mapping[str, np.ndarray], ranges: Ranges, occupied: OccupiedCells
) -> np.ndarray:
    """From each point to the edge of the nearest occupied cell, over the columns that it has."""
    digits = np.array([list(map(int, word)) for word in occupied.cells.split()])
    centres = (digits + 0.5) / occupied.parts
    half_width = 0.5 / occupied.parts

    count = len(next(iter(points.values())))
    points_at_once = max(1, _DISTANCES_AT_ONCE // len(centres))
    nearest = np.empty(count)
    for first in range(0, count, points_at_once):
        rows = slice(first, first + points_at_once)
        squared = np.zeros((1, len(centres)))  # it grows to a row for each point
        for name, values in points.items():
            positions = _share_of_range(values[rows, None], ranges[name])
            to_centre = np.abs(positions - centres[:, occupied.columns.index(name)])
            squared = squared + np.maximum(to_centre - half_width, 0) ** 2
        nearest[rows] = np.sqrt(squared.min(axis=1))
    return nearest
