"""Whether a prediction is asked for where there were no windows to fit.

Each column's range is cut into ten parts, which makes cells. A fit remembers the cells that hold
a window, so it can tell a combination that never occurred from one that did.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pedfd_jax.fit.fit_values import Occupied
from pedfd_jax.fit.models.conditions import ROUNDING, SHARES

Ranges = Mapping[str, tuple[float, float]]

_MOST_CELLS = 2_000
_FAR = 0.2
"""The distance to the nearest cell with a window, where each column's range counts as 1."""
_NEARLY = 0.02
"""Ideal streams have a ν of exactly 0 or 1, which measured ones miss by up to this much."""
_AT_ONCE = 1 << 20


def occupied_cells(columns: Mapping[str, np.ndarray], ranges: Ranges) -> Occupied | None:
    """The cells of these windows, made coarser if there are very many. None for a single column."""
    names = tuple(name for name in columns if ranges[name][1] - ranges[name][0] > ROUNDING)
    if len(names) < 2:
        return None
    for parts in (10, 5, 3, 2, 1):
        digits = np.empty((len(columns[names[0]]), len(names)), np.uint8)
        for index, name in enumerate(names):
            part = _scaled(columns[name], ranges[name]) * parts
            digits[:, index] = ord("0") + np.minimum(part, parts - 1).astype(np.uint8)
        cells = sorted(set(digits.view(f"S{len(names)}").ravel().tolist()))
        if len(cells) <= _MOST_CELLS:
            break
    return Occupied(names, parts, b" ".join(cells).decode())


def _scaled(values: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    return (values - span[0]) / (span[1] - span[0])


def extrapolations(
    given: Mapping[str, Any], ranges: Ranges, occupied: Occupied | None
) -> list[str]:
    """A sentence for each value beyond its fitted range, or else one for a new combination."""
    sentences = []
    for name, (low, high) in ranges.items():
        if name in given:
            values = np.asarray(given[name], dtype=float)
            margin = _NEARLY if occupied is not None and name in SHARES else ROUNDING
            if (beyond := values[(values < low - margin) | (values > high + margin)]).size:
                furthest = beyond[np.abs(beyond - (low + high) / 2).argmax()]
                sentences.append(
                    f"{name} {furthest:.4g} is outside the fitted range, {low:.4g} to {high:.4g}, "
                    "so the prediction is an extrapolation."
                )
    if sentences or occupied is None:
        return sentences
    names = [name for name in occupied.columns if name in given]
    # A NaN, such as the density of a curve with no peak, leaves the other columns to be checked.
    names = [name for name in names if not np.isnan(np.asarray(given[name], float)).all()]
    if len(names) < 2:
        return []
    arrays = np.broadcast_arrays(*(np.asarray(given[name], dtype=float) for name in names))
    points = {name: array.ravel() for name, array in zip(names, arrays, strict=True)}
    distance = distances(points, ranges, occupied)
    if not (distance > _FAR).any():
        return []
    furthest = np.nanargmax(distance)
    point = ", ".join(f"{name} {column[furthest]:.3g}" for name, column in points.items())
    return [
        f"The combination {point} is far from every fitted window, although each value is "
        "within its own range, so the prediction is an extrapolation."
    ]


def distances(points: Mapping[str, np.ndarray], ranges: Ranges, occupied: Occupied) -> np.ndarray:
    """From each point to the nearest occupied cell, over the columns that the points have."""
    digits = np.array([[int(digit) for digit in cell] for cell in occupied.cells.split()])
    count, step = len(next(iter(points.values()))), max(1, _AT_ONCE // len(digits))
    nearest = np.empty(count)
    for first in range(0, count, step):
        squares = np.zeros((1, len(digits)))
        for name, values in points.items():
            centres = (digits[:, occupied.columns.index(name)] + 0.5) / occupied.parts
            apart = np.abs(_scaled(values[first : first + step, None], ranges[name]) - centres)
            squares = squares + np.maximum(apart - 0.5 / occupied.parts, 0) ** 2
        nearest[first : first + step] = np.sqrt(squares.min(axis=1))
    return nearest
