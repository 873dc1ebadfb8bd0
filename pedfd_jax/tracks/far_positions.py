"""Keeping a few absurd positions out of a run's extent.

A row at x = 9999 makes no track and enters no area. But a grid that is laid over all positions
would be 10 km long. Somebody who walks that far from the others belongs to the run.
"""

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.engine.measuring.jumps import JUMP_METRES
from pedfd_jax.read.samples import Samples, join, sort_samples
from pedfd_jax.read.source import Source

Extent = tuple[float, float, float, float]

_OUTER_SHARE = 0.02
"""The bulk of the positions is what is left without this share at each side."""
_LEAST_METRES = 50
_LEAST_SIZES = 2
"""A position is far if it lies so many metres from the bulk, and so many times the bulk's size."""
_BLOCK_ROWS = 2**18


def without_far_positions(source: Source, extent: Extent) -> tuple[Extent, list[str]]:
    """The box around all positions but the far ones, and a warning if there are such."""
    least, greatest = np.reshape(extent, (2, 2))
    if (greatest - _LEAST_METRES <= least).all() or not source.last_pass.outline:
        return extent, []
    outline = join(source.last_pass.outline).finite()
    if outline.size < 1 / _OUTER_SHARE:
        return extent, []
    low, high = np.quantile(_points(outline), [_OUTER_SHARE, 1 - _OUTER_SHARE], 0, method="nearest")
    margin = max(_LEAST_METRES, _LEAST_SIZES * (high - low).max())
    low, high = low - margin, high + margin
    if (low <= least).all() and (greatest <= high).all():
        return extent, []

    corners = []
    far_rows = 0
    first_far = ""
    for block, samples in source.blocks(_BLOCK_ROWS, {}):
        points = _points(samples)
        is_near = ((low <= points) & (points <= high)).all(axis=1)
        if is_near.any():
            corners += [points[is_near].min(axis=0), points[is_near].max(axis=0)]
        rows = np.flatnonzero(~is_near & np.isfinite(points).all(axis=1))
        if len(rows) == 0:
            continue
        if _somebody_walks(samples.take(rows)):
            return extent, []
        far_rows += len(rows)
        x, y = points[rows[0]]
        first_far = first_far or f"{block.place(int(rows[0]))}: its position, ({x:g}, {y:g}) m,"
    if far_rows == 0:
        return extent, []  # Only smoothing has moved a position that far.

    warning = f"{first_far} lies far from all tracks, so a grid does not cover it."
    if far_rows > 1:
        warning += f" Further such rows: {far_rows - 1:,}."
    left, bottom = np.min(corners, axis=0).tolist()
    right, top = np.max(corners, axis=0).tolist()
    return (left, bottom, right, top), [warning]


def _points(samples: Samples) -> NDArray[np.float64]:
    return np.column_stack([samples.x, samples.y])


def _somebody_walks(samples: Samples) -> bool:
    person, _, x, y = sort_samples(samples).samples
    with np.errstate(over="ignore"):
        metres = np.hypot(np.diff(x), np.diff(y))
    is_step = (person[1:] == person[:-1]) & (metres > 0) & (metres <= JUMP_METRES)
    return bool(is_step.mean() > 0.5) if len(is_step) else False
