"""Recognising which program wrote a file, by its content and not by its name.

Each format has a module with a function that gives a `FileDescription`: which column is which, the
frame rate and the unit if they are known, and which rows are not of people on foot.

To add a format, write such a module and list its function in one of the tables below.
`stanford_drone.py` is a short example. Two modules are no formats, but serve several:
`first_numbers.py` and `titles.py`.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.formats import (
    delimited,
    hdf5,
    jpscore,
    json_lines,
    jupedsim,
    motchallenge,
    pathfinder,
    person_columns,
    point_cells,
    stanford_drone,
    sumo,
    trackmate,
    vadere,
    yolo,
)
from pedfd_jax.read.tables.opening import open_table
from pedfd_jax.read.tables.text.encoding import read_start
from pedfd_jax.read.tables.text.records import holds_json_records, root_name, xml_head
from pedfd_jax.read.tables.unpacking import sniff_kind

_TABLE_FORMATS = (
    json_lines.recognise,
    vadere.recognise,
    pathfinder.recognise_table,
    sumo.recognise_table,
    stanford_drone.recognise,
    motchallenge.recognise,
    delimited.recognise,  # it takes any text, so it comes last
)
"""Each takes a table, and gives None if it is not of its format. They are tried in this order."""

_REFINEMENTS = (
    trackmate.refine,
    point_cells.refine,
    person_columns.refine,
)
"""For a table that has no rules of its own, but whose header does not simply name the roles.

Each takes its description and the columns that the user has named, in lower case. It gives a
better description, or None if it has nothing to add. They are applied one after another.
"""

_XML_FORMATS = {
    "fcd-export": sumo.recognise_xml,
    "trajectories": jpscore.recognise,
    "trajectoriesDataset": jpscore.recognise,
}
"""By the name of the outermost element. Each takes a path."""

_DATABASE_FORMATS = {
    "HDF5": hdf5.recognise,
    "SQLite": jupedsim.recognise,
}
"""By the kind of file, as `sniff_kind` names it. Each takes a path."""

FORMATS_OF_MANY_FILES = (yolo,)
"""Those in which one recording is a *set* of files. Each module has:

- `sets_among(paths)`: the files of each set, under a pattern for their names;
- `recognise_files(paths)`: the description of one set, or None for other files;
- `refuse_lone_file(path)`: an error for one of its files that comes without the others;
- `COMPANIONS`: the names of files that lie beside a set, and hold no trajectories.
"""


def recognise(source: Any, columns: Any = None) -> FileDescription:
    """Describe what a path, a data frame or PedPy's `TrajectoryData` holds.

    `columns` is that option in its standard form. Columns that it names stay as the file has them.
    """
    by_position = isinstance(columns, list)
    if isinstance(source, str | os.PathLike) and not by_position:
        for many in FORMATS_OF_MANY_FILES:
            many.refuse_lone_file(Path(source))
    description = _recognise_format(source)
    if by_position or description.extra_columns:
        return description
    names = columns.values() if isinstance(columns, Mapping) else []
    chosen = {name.lower() for name in names}
    for refine in _REFINEMENTS:
        description = refine(description, chosen) or description
    return description


def _recognise_format(source: Any) -> FileDescription:
    if hasattr(source, "frame_rate") and hasattr(source, "data"):
        return _describe_pedpy(source)
    if isinstance(source, str | os.PathLike):
        description = _recognise_structured_file(Path(source))
        if description is not None:
            return description

    table = open_table(source)
    for recognise_table in _TABLE_FORMATS:
        description = recognise_table(table)
        if description is not None:
            return description
    return FileDescription(table=table, format=table.format, header=table.names)


def _describe_pedpy(trajectories: Any) -> FileDescription:
    table = open_table(trajectories.data)
    return FileDescription(
        table=table,
        format="PedPy",
        header=table.names,
        rates={float(trajectories.frame_rate)},
        unit="m",
    )


def _recognise_structured_file(path: Path) -> FileDescription | None:
    """Describe a file that is more than a table: a database, XML, or one large JSON object."""
    kind = sniff_kind(path)
    if kind in _DATABASE_FORMATS:
        return _DATABASE_FORMATS[kind](path)
    if kind != "text":
        return None
    outermost_element = root_name(xml_head(path))
    if outermost_element in _XML_FORMATS:
        return _XML_FORMATS[outermost_element](path)
    if read_start(path).startswith("{") and not holds_json_records(path):
        return pathfinder.recognise_json(path) or json_lines.recognise_document(path)
    return None
