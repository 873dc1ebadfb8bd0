"""Vadere's output: positions at each time step, or `.traj`, which has one footstep a row."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from pedfd_jax.read.description import Recognised
from pedfd_jax.read.tables.table import Block, Column, Table
from pedfd_jax.read.tables.values import numbers

POSITIONS = "Vadere positions"
_POSITIONS = {"timestep", "pedestrianid", "x", "y"}
_STARTS = {"pedestrianid": "id", "simtime": "time [s]", "startx": "x", "starty": "y"}
_ENDS = {"endtime": "end_time", "endx": "end_x", "endy": "end_y"}
_INSTANT = 1e-9
"""A step ends this many seconds early, since the next may start elsewhere: at a teleporter."""


def _samples(block: Block) -> Block:
    """Each step as two samples."""
    steps = block.data.with_columns(
        numbers(block, name).cast(pl.Float64) for name in ("time", "x", "y", *_ENDS.values())
    )
    block = replace(block, data=steps)
    block = block.filter((steps["end_time"] - steps["time"] > 2 * _INSTANT).fill_null(True))
    following = pl.col("time").shift(-1).over("id", order_by="time")
    # A step that the next one interrupts never gets to its end.
    interrupted = following.is_between(pl.col("time"), pl.col("end_time") - 1e-6, closed="none")
    starts = block.data.select("id", "time", "x", "y", kept=True)
    ends = block.data.select(
        "id",
        time=pl.col("end_time") - _INSTANT,
        x="end_x",
        y="end_y",
        kept=~interrupted.fill_null(False),
    )
    both = np.argsort(np.tile(np.arange(starts.height), 2), kind="stable")
    samples = pl.concat([starts, ends])[both]
    places = pl.Series(np.repeat(block.places, 2))
    return replace(block, data=samples.drop("kept"), places=places).filter(samples["kept"])


def recognise(table: Table) -> Recognised | None:
    # Each column's name ends in that of the processor that wrote it.
    names = [re.sub(r"-pid\d+$", "", name.lower()) for name in table.names or []]
    if set(names) >= _POSITIONS and any("-PID" in name for name in table.names or []):
        return Recognised(table, POSITIONS, names, unit="m")
    if not set(names) >= {*_STARTS, *_ENDS}:
        return None
    return Recognised(
        table,
        "Vadere",
        [_STARTS.get(name, "_") for name in names],
        unit="m",
        extra={role: Column(names.index(name), "number") for name, role in _ENDS.items()},
        convert=_samples,
        events=True,
    )
