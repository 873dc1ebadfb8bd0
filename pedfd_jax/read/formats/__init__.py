"""Tells formats apart by their content, and hands each to its reader."""

import os
from pathlib import Path
from typing import Any

from pedfd_jax.read.formats import (
    delimited,
    hdf5,
    jpscore,
    json_lines,
    jupedsim,
    motchallenge,
    pathfinder,
    stanford_drone,
    sumo,
    vadere,
)
from pedfd_jax.read.description import Recognised
from pedfd_jax.read.tables.encoding import read_start
from pedfd_jax.read.tables.json_table import holds_records
from pedfd_jax.read.tables.opening import open_table
from pedfd_jax.read.tables.unpacking import sniff_kind
from pedfd_jax.read.tables.xml_table import root_name, xml_head

_XML_READERS = {
    "fcd-export": sumo.recognise_xml,
    "trajectories": jpscore.recognise,
    "trajectoriesDataset": jpscore.recognise,
}
"""By the name of the outermost element."""
_TABLE_READERS = (
    json_lines.recognise,
    vadere.recognise,
    pathfinder.recognise_table,
    sumo.recognise_table,
    stanford_drone.recognise,
    motchallenge.recognise,
    delimited.recognise,
)
"""Each gives None for a table that is not its own."""


def recognise(source: Any) -> Recognised:
    """What a path, a data frame or PedPy's `TrajectoryData` holds."""
    if hasattr(source, "frame_rate") and hasattr(source, "data"):
        table = open_table(source.data)
        return Recognised(table, "PedPy", table.names, {float(source.frame_rate)}, "m")
    if isinstance(source, str | os.PathLike):
        source = Path(source)
        kind = sniff_kind(source)
        if kind == "HDF5":
            return hdf5.recognise(source)
        if kind == "SQLite":
            return jupedsim.recognise(source)
        if kind == "text" and (reader := _XML_READERS.get(root_name(xml_head(source)))):
            return reader(source)
        if kind == "text" and read_start(source).startswith("{") and not holds_records(source):
            return pathfinder.recognise_json(source) or json_lines.recognise_document(source)
    table = open_table(source)
    for recognise_table in _TABLE_READERS:
        if (found := recognise_table(table)) is not None:
            return found
    return Recognised(table, table.format, table.names)
