"""Text with one sample a row: PeTrack and Jülich text, Viswalk, crowd:it, ATC, obsmat, any CSV."""

import numpy as np
import polars as pl

from pedfd_jax.read.clock.frame_grid import likely_rates
from pedfd_jax.read.columns.names import parse_name
from pedfd_jax.read.columns.roles import count_roles
from pedfd_jax.read.formats.first_numbers import first_numbers
from pedfd_jax.read.description import Recognised
from pedfd_jax.read.tables.cells import Cells
from pedfd_jax.read.tables.dialect import SPACES, split_names
from pedfd_jax.read.tables.table import Table
from pedfd_jax.read.tables.text_table import TextTable
from pedfd_jax.read.formats.titles import stated_fps, stated_unit

_USUAL = ["id", "frame", "x", "y"]
_ATC = ["time [s]", "id", "x [mm]", "y [mm]", "z [mm]", "speed", "motion angle", "facing angle"]
_OBSMAT = ["frame", "id", "x", "z", "y", "vx", "vz", "vy"]


def _header(table: TextTable | Cells) -> tuple[list[str] | None, bool]:
    """The names of the columns, and whether they stand in a comment."""
    own = table.names
    if own and count_roles(own) >= 2:
        return own, own[0].startswith("#")
    for line in reversed(table.preamble):
        bare = line.lstrip("#%/ \t").rpartition("olumns:")[2]
        # "#X,Y,Z: the coordinates" describes columns, and does not list them.
        if line.startswith(("#", "%", "//")) and ": " not in bare:
            for separator in (table.dialect.separator, SPACES, ","):
                names = split_names(bare, separator)
                if count_roles(names) >= 3:
                    return names, True
    return (own if own and len(own) == table.width else None), False


def _obsmat_rates(rows: pl.DataFrame) -> set[float]:
    """The file states no frame rate, but its velocities are its moves per second."""
    moves = (
        rows.sort("id", "frame")
        .with_columns(pl.col("x", "y", "frame").diff().shift(-1).over("id"))
        .select(
            per_frame=(pl.col("x") ** 2 + pl.col("y") ** 2).sqrt() / pl.col("frame"),
            speed=(pl.col("vx") ** 2 + pl.col("vy") ** 2).sqrt(),
        )
        .filter(pl.col("per_frame") > 0, pl.col("speed") > 0.3)
    )
    rates = (moves["speed"] / moves["per_frame"]).to_numpy()
    if len(rates) < 10:
        return set()
    low, rate, high = np.quantile(rates, [0.25, 0.5, 0.75])
    return set(likely_rates(float(rate))[:1]) if high - low < 0.2 * rate else set()


def _without_header(table: TextTable | Cells, found: Recognised) -> Recognised:
    if table.width == len(_OBSMAT) and (rows := first_numbers(table, _OBSMAT)).height:
        if (rows["z"] == 0).all() and (rows["vz"] == 0).all() and (rows["y"] != 0).any():
            return Recognised(table, "ETH/UCY obsmat", _OBSMAT, _obsmat_rates(rows), "m")
        # ATC's columns are Unix time, id, x, y, height in mm, speed, and two angles in radians.
        unix = rows["frame"].is_between(1e9, 1e10).all() and (rows["id"] % 1 == 0).all()
        angles = (rows["vz"].abs() < 7).all() and (rows["vy"].abs() < 7).all()
        if unix and angles and 300 < float(np.median(rows["y"].to_numpy())) < 2500:
            return Recognised(table, "ATC", _ATC)
    if table.width >= len(_USUAL):
        found.header, found.guessed = _USUAL, True
    return found


def recognise(table: Table) -> Recognised | None:
    if not isinstance(table, TextTable | Cells):
        return None
    header, in_comment = _header(table)
    separator = table.dialect.separator
    style = {",": "CSV", ";": "CSV", "\t": "TSV"}.get(separator, "text")
    if isinstance(table, Cells):
        style = table.format
    above = [line for line in table.preamble if split_names(line, separator) != header]
    found = Recognised(table, style, header, stated_fps(above), stated_unit(above))
    if header is None:
        return _without_header(table, found)
    bare = [parse_name(name).bare for name in header]
    if in_comment and separator in (SPACES, "\t"):
        found.format, found.header = "PeTrack or Jülich text", header[: table.width]
        if bare[0] == "number":  # then a later "id" is a marker's, which people may share
            found.header = ["marker" if b == "id" else n for n, b in zip(header, bare, strict=True)]
    elif any(header[table.width :]) or len(header) < table.width - (
        not table.dialect.first_row[-1]
    ):
        found.header = None  # there is no telling which name is missing, or too many
    elif header[0].startswith("$PEDESTRIAN:"):
        found.format, found.unit = "Viswalk", "m"
    elif bare[:4] == ["time", "pedid", "posx", "posy"]:
        found.format = "crowd:it"
    return found
