"""JSON records: any tracker's, and those of TrajNet++."""

from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.description import LeftOut, Recognised
from pedfd_jax.read.tables.json_table import JsonTable
from pedfd_jax.read.tables.table import Column, Table
from pedfd_jax.read.tables.values import numbers

_TRAJNET = {"track.f": "frame", "track.p": "id", "track.x": "x", "track.y": "y"}
_PREDICTION = "track.prediction_number"


def _frame_step(table: JsonTable) -> float:
    """The usual number of frames from one of a person's samples to the next."""
    columns = {role: Column(table.names.index(name), "text") for name, role in _TRAJNET.items()}
    with closing(table.blocks(columns, [], 5000)) as blocks:  # type: ignore[type-var]
        block = next(block for block in blocks if block.data.height)
    rows = block.data.with_columns(numbers(block, "frame")).sort("frame")
    steps = rows.select(pl.col("frame").diff().over("id")).to_series().drop_nulls().to_numpy()
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0


def _trajnet(table: JsonTable) -> Recognised:
    found = Recognised(table, "TrajNet++", [_TRAJNET.get(name, "_") for name in table.names])
    with suppress(KeyError, TypeError, ValueError):
        # A scene's fps counts samples, while the frames keep the numbers of the video.
        found.rates = {float(table.first["scene.fps"]) * _frame_step(table)}
    if _PREDICTION in table.names:
        found.extra = {"prediction": Column(table.names.index(_PREDICTION), "text")}
        found.left_out = [LeftOut("predictions", pl.col("prediction").is_not_null())]
    return found


def _header(names: list[str]) -> list[str]:
    """ "people.position.x" goes by as short an end of its name as no other column has."""
    header = names
    for parts in (2, 1):
        ends = [".".join(name.split(".")[-parts:]) for name in names]
        counts = Counter(ends)
        header = [end if counts[end] == 1 else name for end, name in zip(ends, header, strict=True)]
    return header


def recognise(table: Table) -> Recognised | None:
    if not isinstance(table, JsonTable):
        return None
    if set(table.names) >= set(_TRAJNET):
        return _trajnet(table)
    return Recognised(table, table.format, _header(table.names))


def recognise_document(path: Path) -> Recognised:
    """One object, with the records in a list somewhere inside it."""
    table = JsonTable(path)
    if table.rows_guess < 2:
        raise InputError(
            f"{path} is JSON, but not Pathfinder's occupant history, and has no list of objects "
            "with a position each. Save other trajectories as CSV or Parquet."
        )
    return Recognised(table, table.format, _header(table.names))
