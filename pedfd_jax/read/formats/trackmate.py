"""The table of spots that Fiji's plugin TrackMate exports.

    LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME        keys
    Label,Spot ID,Track ID,X,Y,T,Frame                              names
    Label,Spot ID,Track ID,X,Y,T,Frame                              short names
    ,,,(pixel),(pixel),(frame),                                     units

Older versions write only the keys. `ID` numbers the spots, and not the people. `POSITION_T` is a
time only if the video's frame interval was set, and otherwise repeats the frame.
"""

from collections.abc import Collection
from dataclasses import replace

from pedfd_jax.read.columns.names import parse_name
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.formats.first_numbers import numbers_at
from pedfd_jax.read.tables.cell_tables import CellTable
from pedfd_jax.read.tables.table import InputTable
from pedfd_jax.read.tables.text.fields import split_names
from pedfd_jax.read.tables.text.text_table import TextTable
from pedfd_jax.read.units import PER_SECOND, unit_of

_KEYS = {"TRACK_ID", "POSITION_X", "POSITION_Y", "POSITION_T", "FRAME"}


def refine(plain: FileDescription, chosen: Collection[str]) -> FileDescription | None:
    """Describe a table that has TrackMate's keys. None for other tables."""
    keys = _keys(plain.table)
    if keys is None or plain.header is None or len(plain.header) != len(keys):
        return None
    header = list(plain.header)
    if "ID" in keys and header[keys.index("ID")].lower() not in chosen:
        header[keys.index("ID")] = "spot"

    time = keys.index("POSITION_T")
    if header[time].lower() not in chosen:
        if not _has_times(plain.table, time, keys.index("FRAME")):
            header[time] = "_"
        elif parse_name(header[time]).rank("time") is None:
            header[time] = "time"
    return replace(plain, format="TrackMate spots", header=header)


def _keys(table: InputTable) -> list[str] | None:
    """The keys are the header, or stand some lines above it."""
    candidates = [table.names or []]
    if isinstance(table, TextTable | CellTable):
        lines = [line for line in table.preamble if "POSITION_T" in line]
        candidates += [split_names(line, table.dialect.separator) for line in lines]
    return next((names for names in candidates if set(names) >= _KEYS), None)


def _has_times(table: InputTable, time: int, frame: int) -> bool:
    if time < len(table.units) and table.units[time]:
        return unit_of(table.units[time]) in PER_SECOND
    rows = numbers_at(table, {"time": time, "frame": frame})
    return bool((rows["time"] != rows["frame"]).any())
