"""What the first rows show of a file's times: their unit, and whether frames agree with them."""

from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.options import hint
from pedfd_jax.read.columns import ids_and_frames
from pedfd_jax.read.read_options import MAX_FPS
from pedfd_jax.read.rows.reader import RowReader
from pedfd_jax.read.tables.table import RowBlock
from pedfd_jax.read.units import EARLIEST_UNIX_TIME, LATEST_UNIX_TIME, PER_SECOND, unit_by_size

_SAMPLE_RATE_TOLERANCE = 0.03
"""The share by which the typical step between samples may differ from 1 / fps."""
_MAX_SPREAD_IN_FRAME = 2.0
"""The seconds by which the times of one frame may differ, through rounding and delays."""
_FEW_ROWS = 0.1
"""If a smaller share of the rows is in frames whose times differ more, those are mere strays."""


def typical_time(times: NDArray[np.float64]) -> float:
    """The median of the times that are not missing, which no stray can move. It is 0 for none."""
    known = times[np.isfinite(times)]
    return float(np.median(known)) if len(known) else 0.0


def stated_time_unit(rows: RowReader, block: RowBlock, times: NDArray[np.float64]) -> str | None:
    """The unit of the times as the user gives it, or else as the header does, or else None.

    The header is overruled where its unit is impossible, and the times are Unix time in another.
    """
    if rows.options.time_unit in PER_SECOND:
        return rows.options.time_unit
    unit = rows.column_unit("time")
    if unit is None:
        return None
    if unit not in PER_SECOND:
        raise InputError(
            f"{rows.name} gives times in {unit!r}. Convert them to one of "
            f"{', '.join(PER_SECOND)}, or pass {hint('time_unit')} if it is one of them."
        )

    typical = typical_time(times)
    unix_unit = unit_by_size(typical)
    if unix_unit == unit or typical / PER_SECOND[unix_unit] < EARLIEST_UNIX_TIME:
        return unit
    too_often = _typical_step(block, times) / PER_SECOND[unit] <= 1 / MAX_FPS
    too_late = typical / PER_SECOND[unit] > LATEST_UNIX_TIME
    if too_often or too_late:
        finding = "{where}: its header gives times in {stated}, but they are Unix time in {unit}."
        rows.note("unix-time", finding, stated=unit, unit=unix_unit)
        return unix_unit
    return unit


def is_rate_of_samples(fps: float, block: RowBlock, times: NDArray[np.float64]) -> bool:
    """Whether the times have `fps` samples a second, while the frames go in larger steps."""
    times_have_that_rate = abs(_typical_step(block, times) * fps - 1) < _SAMPLE_RATE_TOLERANCE
    if not times_have_that_rate:
        return False
    frames = ids_and_frames.frames(block).astype(float)
    return _typical_step(block, frames) > 1 and clock_of_each_person(block, times) != "time"


def clock_of_each_person(
    block: RowBlock, times: NDArray[np.float64]
) -> Literal["frame", "time"] | None:
    """Which of the two columns starts anew for each person, and so is no common clock.

    It is None if the rows of a frame have about the same time, for then both are common to all.
    """
    columns = {"id": block.data["id"], "frame": ids_and_frames.frames(block), "time": times}
    rows = pl.DataFrame(columns).drop_nans("time")
    if rows.is_empty():
        return None
    spread_in_frame = (pl.max("time") - pl.min("time")).over("frame")
    share_at_odds = rows.select((spread_in_frame > _MAX_SPREAD_IN_FRAME).mean()).item()
    if share_at_odds < _FEW_ROWS:
        return None
    # On a clock that starts anew for each person, many people start at the same value.
    starts = rows.group_by("id").agg(pl.min("frame", "time"))
    if starts["time"].n_unique() < starts["frame"].n_unique() / 2:
        return "time"
    return "frame"


def _typical_step(block: RowBlock, times: NDArray[np.float64]) -> float:
    """The median step from one of a person's times to their next. It is infinite if none is."""
    rows = pl.DataFrame({"id": block.data["id"], "time": times}).drop_nans("time").sort("time")
    steps = rows.select(pl.col("time").diff().over("id")).to_series().to_numpy()
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else np.inf
