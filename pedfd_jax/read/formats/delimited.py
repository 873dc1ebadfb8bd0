"""Text, or a spreadsheet, with one sample a row.

This covers any CSV, and some formats that need little more than their name: PeTrack and Jülich
text, Viswalk and crowd:it. Two more have no header, and are told by their numbers: the obsmat
files of the ETH and UCY data sets, and the files of the ATC shopping centre.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from pedfd_jax.read.clock.frame_grid import likely_rates
from pedfd_jax.read.columns.names import parse_name
from pedfd_jax.read.columns.roles import count_roles
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.formats.first_numbers import first_numbers, is_whole
from pedfd_jax.read.formats.titles import stated_fps, stated_unit
from pedfd_jax.read.tables.cell_tables import CellTable
from pedfd_jax.read.tables.table import InputTable
from pedfd_jax.read.tables.text.fields import SPACES, split_names
from pedfd_jax.read.tables.text.text_table import TextTable

_FORMAT_BY_SEPARATOR = {",": "CSV", ";": "CSV", "\t": "TSV"}
_MIN_ROLES_IN_HEADER = 2
_MIN_ROLES_IN_COMMENT = 3
"""A comment is taken for the header if it names so many roles."""
_USUAL_ORDER = ["id", "frame", "x", "y"]

_OBSMAT = ["frame", "id", "x", "z", "y", "vx", "vz", "vy"]
_MIN_WALKING_SPEED = 0.3
"""In metres a second. Slower moves are too short to give a frame rate."""
_MIN_MOVES = 10
_MAX_SCATTER_OF_RATES = 0.2
"""The quartiles of the rates that the moves give may be this share of their median apart."""

_ATC = ["time [s]", "id", "x [mm]", "y [mm]", "z [mm]", "speed", "motion angle", "facing angle"]
_UNIX_TIMES = (1e9, 1e10)
"""In seconds, from the year 2001 on."""
_MAX_ANGLE = 7
"""In radians: a little over a full turn."""
_MIN_HEIGHT_MM = 300
_MAX_HEIGHT_MM = 2500


def recognise(table: InputTable) -> FileDescription | None:
    """Describe any table of text or of a spreadsheet's cells. None for other tables."""
    if not isinstance(table, TextTable | CellTable):
        return None
    header, is_in_comment = _find_header(table)
    separator = table.dialect.separator
    titles = [line for line in table.preamble if split_names(line, separator) != header]
    plain = FileDescription(
        table=table,
        format=_plain_format(table),
        header=header,
        rates=stated_fps(titles),
        unit=stated_unit(titles),
    )
    if header is None:
        return _describe_without_header(table, plain)

    if is_in_comment and separator in (SPACES, "\t"):
        return replace(plain, format="PeTrack or Jülich text", header=_petrack_names(header, table))
    if not _has_a_name_for_each_column(header, table):
        return replace(plain, header=None)  # there is no telling which name is missing, or too many
    if header[0].startswith("$PEDESTRIAN:"):
        return replace(plain, format="Viswalk", unit="m")
    if [parse_name(name).bare for name in header[:4]] == ["time", "pedid", "posx", "posy"]:
        return replace(plain, format="crowd:it")
    return plain


def _plain_format(table: TextTable | CellTable) -> str:
    if isinstance(table, CellTable):
        return table.format
    return _FORMAT_BY_SEPARATOR.get(table.dialect.separator, "text")


# Files with a header.


def _find_header(table: TextTable | CellTable) -> tuple[list[str] | None, bool]:
    """The names of the columns, and whether they stand in a comment."""
    names = table.names
    if names and count_roles(names) >= _MIN_ROLES_IN_HEADER:
        return names, names[0].startswith("#")
    for line in reversed(table.preamble):
        in_comment = _names_in_comment(line, table.dialect.separator)
        if in_comment is not None:
            return in_comment, True
    if names and len(names) == table.width:
        return names, False
    return None, False


def _names_in_comment(line: str, separator: str) -> list[str] | None:
    """The names in a line such as "# id frame x y" or "% Columns: id, frame, x, y"."""
    if not line.startswith(("#", "%", "//")):
        return None
    listed = line.lstrip("#%/ \t").rpartition("olumns:")[2]
    if ": " in listed:  # "#X,Y,Z: the coordinates" describes columns, and does not list them
        return None
    for tried_separator in (separator, SPACES, ","):
        names = split_names(listed, tried_separator)
        if count_roles(names) >= _MIN_ROLES_IN_COMMENT:
            return names
    return None


def _petrack_names(header: list[str], table: InputTable) -> list[str]:
    """Where "number" is the person, a later "id" is a marker's, which people may share."""
    if parse_name(header[0]).bare != "number":
        return header[: table.width]
    return ["marker" if parse_name(name).bare == "id" else name for name in header]


def _has_a_name_for_each_column(header: list[str], table: TextTable | CellTable) -> bool:
    has_too_many = any(header[table.width :])
    if has_too_many:
        return False
    lines_end_in_separator = not table.dialect.first_row[-1]
    needed = table.width - 1 if lines_end_in_separator else table.width
    return len(header) >= needed


# Files with no header.


def _describe_without_header(
    table: TextTable | CellTable, plain: FileDescription
) -> FileDescription:
    if table.width == len(_OBSMAT):  # ATC has as many columns
        rows = first_numbers(table, _OBSMAT)
        if rows.height and _is_obsmat(rows):
            return FileDescription(
                table=table,
                format="ETH/UCY obsmat",
                header=_OBSMAT,
                rates=_obsmat_rates(rows),
                unit="m",
            )
        if rows.height and _is_atc(rows.rename(dict(zip(_OBSMAT, _ATC, strict=True)))):
            return FileDescription(table=table, format="ATC", header=_ATC)
    if table.width >= len(_USUAL_ORDER):
        return replace(plain, header=_USUAL_ORDER, guessed=True)
    return plain


def _is_obsmat(rows: pl.DataFrame) -> bool:
    """Its height and its vertical velocity are always zero, and stand before those of y."""
    return bool((rows["z"] == 0).all() and (rows["vz"] == 0).all() and (rows["y"] != 0).any())


def _is_atc(rows: pl.DataFrame) -> bool:
    """It has Unix time, an id, x, y, a person's height in mm, speed, and two angles in radians."""
    has_unix_time = rows["time [s]"].is_between(*_UNIX_TIMES).all()
    has_angles = all(
        (rows[name].abs() < _MAX_ANGLE).all() for name in ("motion angle", "facing angle")
    )
    typical_height = float(np.median(rows["z [mm]"].to_numpy()))
    has_heights = _MIN_HEIGHT_MM < typical_height < _MAX_HEIGHT_MM
    return bool(has_unix_time and is_whole(rows["id"]) and has_angles and has_heights)


def _obsmat_rates(rows: pl.DataFrame) -> set[float]:
    """The frame rate, if the rows agree on one.

    The file states none, but it has velocities: metres a second over metres a frame is the rate.
    """
    to_next_row = pl.col("x", "y", "frame").diff().shift(-1).over("id")
    moves = rows.sort("id", "frame").with_columns(to_next_row)
    moves = moves.select(
        per_frame=(pl.col("x") ** 2 + pl.col("y") ** 2).sqrt() / pl.col("frame"),
        per_second=(pl.col("vx") ** 2 + pl.col("vy") ** 2).sqrt(),
    )
    moves = moves.filter(pl.col("per_frame") > 0, pl.col("per_second") > _MIN_WALKING_SPEED)
    rates = (moves["per_second"] / moves["per_frame"]).to_numpy()
    if len(rates) < _MIN_MOVES:
        return set()
    lower_quartile, median, upper_quartile = np.quantile(rates, [0.25, 0.5, 0.75])
    if upper_quartile - lower_quartile < _MAX_SCATTER_OF_RATES * median:
        return set(likely_rates(float(median))[:1])
    return set()
