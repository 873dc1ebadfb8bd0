"""The output of the simulator Vadere, which comes in two forms.

- A table of positions has a row for each person and time step.
- A `.traj` file has a row for each footstep, with the time and position of its start and its end.
  Each footstep becomes two samples.
"""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock
from pedfd_jax.read.tables.values import numbers

POSITIONS = "Vadere positions"
"""The format's name for a table of positions."""
_POSITION_COLUMNS = {"timestep", "pedestrianid", "x", "y"}
_STEP_START = {"pedestrianid": "id", "simtime": "time [s]", "startx": "x", "starty": "y"}
_STEP_END = {"endtime": "end_time", "endx": "end_x", "endy": "end_y"}
"""The columns of a footstep: Vadere's name for each, and ours."""
_INSTANT = 1e-9
"""A step ends this many seconds early, since the next may start elsewhere: at a teleporter."""
_TIME_TOLERANCE = 1e-6
"""In seconds. A step that starts less than this before the last one's end does not interrupt it."""


def recognise(table: InputTable) -> FileDescription | None:
    """Describe a table that has the columns of either form. None for other tables."""
    # A column's name ends in the number of the processor that wrote it, as in "x-PID1".
    names_in_file = table.names or []
    names = [re.sub(r"-pid\d+$", "", name.lower()) for name in names_in_file]
    names_processors = any("-PID" in name for name in names_in_file)
    if set(names) >= _POSITION_COLUMNS and names_processors:
        return FileDescription(table=table, format=POSITIONS, header=names, unit="m")
    if not set(names) >= {*_STEP_START, *_STEP_END}:
        return None
    return FileDescription(
        table=table,
        format="Vadere",
        header=[_STEP_START.get(name, "_") for name in names],
        unit="m",
        extra_columns={
            key: ColumnRequest(names.index(name), "number") for name, key in _STEP_END.items()
        },
        convert=_steps_as_samples,
        events=True,
    )


def _steps_as_samples(block: RowBlock) -> RowBlock:
    """Make two rows of each footstep: its start, and then its end."""
    numeric = ("time", "x", "y", *_STEP_END.values())
    steps = block.data.with_columns(numbers(block, key).cast(pl.Float64) for key in numeric)
    takes_time = (steps["end_time"] - steps["time"] > 2 * _INSTANT).fill_null(True)
    block = replace(block, data=steps).filter(takes_time)

    # A step that the next one interrupts never gets to its end.
    next_start = pl.col("time").shift(-1).over("id", order_by="time")
    is_interrupted = next_start.is_between(
        pl.col("time"), pl.col("end_time") - _TIME_TOLERANCE, closed="none"
    )
    starts = block.data.select("id", "time", "x", "y", kept=True)
    ends = block.data.select(
        "id",
        time=pl.col("end_time") - _INSTANT,
        x="end_x",
        y="end_y",
        kept=~is_interrupted.fill_null(False),
    )

    step_of_row = np.tile(np.arange(starts.height), 2)
    each_end_after_its_start = np.argsort(step_of_row, kind="stable")
    samples = pl.concat([starts, ends])[each_end_after_its_start]
    line_numbers = pl.Series(np.repeat(block.places, 2))
    block = replace(block, data=samples.drop("kept"), places=line_numbers)
    return block.filter(samples["kept"])
