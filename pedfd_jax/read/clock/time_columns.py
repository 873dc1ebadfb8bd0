"""What the first rows show of a file's times: their unit, and whether frames agree with them."""

from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.read.columns import ids_and_frames
from pedfd_jax.read.read_options import MAX_FPS
from pedfd_jax.read.rows.reader import Rows
from pedfd_jax.read.tables.table import Block
from pedfd_jax.read.units import PER_SECOND

UNIX = 3e8
"""A time above this, in seconds, says its day."""
_TOO_LATE = 1e11
"""Unix time in seconds reaches this in the year 5138, and in ms it passed it in 1973."""
_APART = 2.0
"""Seconds by which the times of one frame may differ, through rounding and delays."""


def unit_by_size(size: float) -> str:
    """The unit that Unix time of this size has; seconds for any smaller time."""
    return list(PER_SECOND)[int(np.searchsorted(_TOO_LATE * np.array([1, 1e3, 1e6]), size))]


def _typical_step(block: Block, times: NDArray[np.float64]) -> float:
    rows = pl.DataFrame({"id": block.data["id"], "time": times}).drop_nans("time").sort("time")
    steps = rows.select(pl.col("time").diff().over("id")).to_series().to_numpy()
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else np.inf


def is_rate_of_samples(fps: float, block: Block, times: NDArray[np.float64]) -> bool:
    """Whether the times have `fps` samples a second, while the frames go in larger steps."""
    if not abs(_typical_step(block, times) * fps - 1) < 0.03:
        return False
    frames = ids_and_frames.frames(block).astype(float)
    return _typical_step(block, frames) > 1 and private_clock(block, times) != "time"


def stated_time_unit(rows: Rows, block: Block, times: NDArray[np.float64]) -> str | None:
    """The user's unit, or the header's, unless Unix time shows that one to be wrong."""
    if rows.options.time_unit in PER_SECOND:
        return rows.options.time_unit
    if (unit := rows.column_unit("time")) is None:
        return None
    if unit not in PER_SECOND:
        raise InputError(
            f"{rows.name} gives times in {unit!r}. Convert them to one of "
            f"{', '.join(PER_SECOND)}, or pass --time-unit if it is one of them."
        )
    size = float(np.nanmax(np.append(times, 0)))
    unix_unit = unit_by_size(size)
    if unix_unit == unit or size / PER_SECOND[unix_unit] < UNIX:
        return unit
    too_often = _typical_step(block, times) / PER_SECOND[unit] <= 1 / MAX_FPS
    if too_often or size / PER_SECOND[unit] > _TOO_LATE:
        rows.note(f"its header gives times in {unit}, but they are Unix time in {unix_unit}.")
        return unix_unit
    return unit


def private_clock(block: Block, times: NDArray[np.float64]) -> Literal["frame", "time"] | None:
    """Where one frame has different times: which of the two is not common to all people."""
    columns = {"id": block.data["id"], "frame": ids_and_frames.frames(block), "time": times}
    rows = pl.DataFrame(columns).drop_nans("time")
    spread = (pl.max("time") - pl.min("time")).over("frame")
    if rows.is_empty() or rows.select((spread > _APART).mean()).item() < 0.1:
        return None
    starts = rows.group_by("id").agg(pl.min("frame", "time"))
    return "time" if starts["time"].n_unique() < starts["frame"].n_unique() / 2 else "frame"
