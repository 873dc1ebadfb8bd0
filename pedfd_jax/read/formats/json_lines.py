"""JSON with a record for each sample: any tracker's, and that of the TrajNet++ benchmark."""

from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.description import FileDescription, LeaveOutRule
from pedfd_jax.read.tables.table import ColumnRequest, InputTable
from pedfd_jax.read.tables.text.records import JsonTable
from pedfd_jax.read.tables.values import numbers

_TRAJNET_ROLES = {"track.f": "frame", "track.p": "id", "track.x": "x", "track.y": "y"}
_TRAJNET_PREDICTION = "track.prediction_number"
"""Only those rows have this field that a model has predicted, and nobody has walked."""
_ROWS_FOR_FRAME_STEP = 5000


def recognise(table: InputTable) -> FileDescription | None:
    """Describe a table of JSON records. None for other tables."""
    if not isinstance(table, JsonTable):
        return None
    if set(table.names) >= set(_TRAJNET_ROLES):
        return _describe_trajnet(table)
    return _describe_records(table)


def recognise_document(path: Path) -> FileDescription:
    """Describe a file that is one JSON object, with the records in a list somewhere inside it."""
    table = JsonTable(path)
    if table.rows_guess < 2:
        raise InputError(
            f"{path} is JSON, but not Pathfinder's occupant history, and has no list of objects "
            "with a position each. Save other trajectories as CSV or Parquet."
        )
    return _describe_records(table)


def _describe_records(table: JsonTable) -> FileDescription:
    return FileDescription(table=table, format=table.format, header=_short_names(table.names))


def _short_names(names: list[str]) -> list[str]:
    """Shorten "people.position.x" to "x", or else to "position.x", if no other name ends so."""
    short_names = list(names)
    for parts_kept in (2, 1):
        endings = [".".join(name.split(".")[-parts_kept:]) for name in names]
        counts = Counter(endings)
        for position, ending in enumerate(endings):
            if counts[ending] == 1:
                short_names[position] = ending
    return short_names


def _describe_trajnet(table: JsonTable) -> FileDescription:
    header = [_TRAJNET_ROLES.get(name, "_") for name in table.names]
    description = FileDescription(table=table, format="TrajNet++", header=header)
    with suppress(KeyError, TypeError, ValueError):
        # A scene's fps counts samples, while the frames keep the numbers of the video.
        samples_per_second = float(table.first_values["scene.fps"])
        description.rates = {samples_per_second * _frames_per_sample(table)}
    if _TRAJNET_PREDICTION in table.names:
        position = table.names.index(_TRAJNET_PREDICTION)
        description.extra_columns = {"prediction": ColumnRequest(position, "text")}
        description.leave_out = [LeaveOutRule("predictions", pl.col("prediction").is_not_null())]
    return description


def _frames_per_sample(table: JsonTable) -> float:
    """The usual number of frames from one of a person's samples to their next."""
    columns = {
        role: ColumnRequest(table.names.index(name), "text")
        for name, role in _TRAJNET_ROLES.items()
    }
    with closing(table.blocks(columns, [], _ROWS_FOR_FRAME_STEP)) as blocks:  # type: ignore[type-var]
        block = next(block for block in blocks if block.data.height)
    rows = block.data.with_columns(numbers(block, "frame")).sort("frame")
    steps = rows.select(pl.col("frame").diff().over("id")).to_series().drop_nulls().to_numpy()
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else 1.0
