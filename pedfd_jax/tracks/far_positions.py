"""Keeping a few absurd positions out of a run's extent.

A row at x = 9999 makes no track and enters no area. But a grid that is laid over all positions
would be 10 km long. Somebody who walks that far from the others belongs to the run.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.engine.measuring.jumps import JUMP_METRES
from pedfd_jax.notes import Note
from pedfd_jax.read.samples import Samples, join, moves_of, sort_samples
from pedfd_jax.read.source import Source
from pedfd_jax.read.staging import HAS_POSITION

Extent = tuple[float, float, float, float]

_OUTER_SHARE = 0.02
"""The bulk of the positions is what is left without this share at each side."""
_LEAST_METRES = 50
_LEAST_SIZES = 2
"""A position is far if it lies so many metres from the bulk, and so many times the bulk's size."""


def without_far_positions(source: Source, extent: Extent) -> tuple[Extent, list[Note]]:
    """The box around all positions but the far ones, and a note if there are such."""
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
    for samples in source.staged.samples():
        points = _points(samples)
        is_near = ((low <= points) & (points <= high)).all(axis=1)
        if is_near.any():
            corners += [points[is_near].min(axis=0), points[is_near].max(axis=0)]
        far = samples.take(~is_near).finite()
        if _somebody_walks(far):
            return extent, []
        far_rows += far.size
    if far_rows == 0:
        return extent, []  # Only smoothing has moved a position that far.

    is_inside = pl.col("x").is_between(low[0], high[0]) & pl.col("y").is_between(low[1], high[1])
    place, x, y = source.staged.find(HAS_POSITION & ~is_inside, most=1)["place", "x", "y"].row(0)
    finding = (
        "{where}: its position, ({x:g}, {y:g}) m, lies far from all tracks, so a grid does not "
        "cover it."
    )
    if far_rows > 1:
        finding += " Further such rows: {further:,}."
    note = Note("far-positions", place, finding, x=x, y=y, further=far_rows - 1)
    left, bottom = np.min(corners, axis=0).tolist()
    right, top = np.max(corners, axis=0).tolist()
    return (left, bottom, right, top), [note]


def _points(samples: Samples) -> NDArray[np.float64]:
    return np.column_stack([samples.x, samples.y])


def _somebody_walks(samples: Samples) -> bool:
    metres = moves_of(sort_samples(samples)).lengths
    is_step = (metres > 0) & (metres <= JUMP_METRES)
    return bool(is_step.sum() > (samples.size - 1) / 2 > 0)
