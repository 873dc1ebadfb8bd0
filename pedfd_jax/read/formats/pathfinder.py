"""Pathfinder's occupant history, as CSV or as JSON."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.description import Recognised
from pedfd_jax.read.tables.columnar import MemoryTable
from pedfd_jax.read.tables.encoding import read_text
from pedfd_jax.read.tables.table import Block, Column, Table
from pedfd_jax.read.tables.values import text

_SCHEMA = ("id", "t", "x", "y", "active", "location")


def _without_those_who_left(block: Block) -> Block:
    """An inactive occupant in a room waits there, and takes up space. One in none has left."""
    inactive = text(block, "active").str.to_lowercase().is_in(["0", "0.0", "false"])
    if "location" in block.data.columns:
        inactive &= text(block, "location").fill_null("Null") == "Null"
    x = pl.when(~inactive.fill_null(False)).then(pl.col("x"))
    return replace(block, data=block.data.with_columns(x=x))


def recognise_table(table: Table) -> Recognised | None:
    names = [name.lower() for name in table.names or []]
    if not set(names) >= {"t", "id", "active", "x", "y"}:
        return None
    extra: dict[str, Column] = {
        n: Column(names.index(n), "text") for n in ("active", "location") if n in names
    }
    kind = "Pathfinder CSV" if table.format == "text" else table.format
    return Recognised(table, kind, table.names, extra=extra, convert=_without_those_who_left)


def _fields(state: dict[str, Any]) -> tuple[Any, ...]:
    position = state["position"]
    return position["x"], position["y"], state.get("isActive"), state.get("location") or "Null"


def recognise_json(path: Path) -> Recognised | None:
    """Occupant -> time -> state. None for JSON of another shape."""
    try:
        rows = [
            (person, time, *map(str, _fields(state)))
            for person, history in json.loads(read_text(path)).items()
            for time, state in history.items()
        ]
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from error
    except (AttributeError, KeyError, TypeError):
        return None
    data = pl.DataFrame(rows, dict.fromkeys(_SCHEMA, pl.String), orient="row")
    found = recognise_table(MemoryTable(data, str(path), "Pathfinder JSON"))
    assert found is not None
    return replace(found, unit="m")
