"""The occupant history of the evacuation simulator Pathfinder, as CSV or as JSON.

It goes on listing occupants who have left the building. Their positions are taken as missing.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.tables.columnar import MemoryTable
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock
from pedfd_jax.read.tables.text.encoding import read_text
from pedfd_jax.read.tables.values import text

_NEEDED_COLUMNS = {"id", "t", "x", "y", "active"}
_JSON_COLUMNS = ("id", "t", "x", "y", "active", "location")
_NO_ROOM = "Null"
"""The location of an occupant who is in no room."""


def recognise_table(table: InputTable) -> FileDescription | None:
    """Describe a table that has Pathfinder's columns. None for other tables."""
    names = [name.lower() for name in table.names or []]
    if not set(names) >= _NEEDED_COLUMNS:
        return None
    extra_columns = {"active": ColumnRequest(names.index("active"), "text")}
    if "location" in names:
        extra_columns["location"] = ColumnRequest(names.index("location"), "text")
    return FileDescription(
        table=table,
        format="Pathfinder CSV" if table.format == "text" else table.format,
        header=table.names,
        extra_columns=extra_columns,
        convert=_without_those_who_left,
    )


def recognise_json(path: Path) -> FileDescription | None:
    """Describe JSON of the shape {occupant: {time: state}}. None for JSON of another shape."""
    rows = []
    try:
        for person, history in json.loads(read_text(path)).items():
            for time, state in history.items():
                rows.append((person, time, *_values_of_state(state)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from error
    except (AttributeError, KeyError, TypeError):
        return None
    data = pl.DataFrame(rows, schema=dict.fromkeys(_JSON_COLUMNS, pl.String), orient="row")
    description = recognise_table(MemoryTable(data, str(path), "Pathfinder JSON"))
    assert description is not None
    return replace(description, unit="m")


def _values_of_state(state: dict[str, Any]) -> tuple[str, str, str, str]:
    """x, y, active and location, as the text that the CSV would have."""
    position = state["position"]
    location = state.get("location") or _NO_ROOM
    return str(position["x"]), str(position["y"]), str(state.get("isActive")), str(location)


def _without_those_who_left(block: RowBlock) -> RowBlock:
    """An inactive occupant in a room waits there, and takes up space. One in no room has left."""
    has_left = text(block, "active").str.to_lowercase().is_in(["0", "0.0", "false"])
    if "location" in block.data.columns:
        has_left &= text(block, "location").fill_null(_NO_ROOM) == _NO_ROOM
    x_of_those_present = pl.when(~has_left.fill_null(False)).then(pl.col("x"))
    return replace(block, data=block.data.with_columns(x=x_of_those_present))
