"""JuPedSim's SQLite files, which are opened read-only."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path, PurePath

import polars as pl
import shapely

from pedfd_jax.errors import InputError
from pedfd_jax.read.description import Recognised
from pedfd_jax.read.tables.table import Block, Column, Table
from pedfd_jax.read.tables.unpacking import seekable

_VERSIONS = ("1", "2", "3")
_COLUMNS = ("frame", "id", "pos_x", "pos_y")
"""All that version 3 has. The earlier ones have an orientation too."""


def sqlite_address(path: PurePath) -> str:
    """The URI of an absolute path. SQLite takes no host: a server's name is part of the path."""
    address = path.as_uri()
    if address.startswith("file:///"):
        return address
    return address.replace("file://", "file:////", 1)


def ever_walkable(geometries: list[str], path: Path) -> str | None:
    """The geometry may change during a run. Walls are what is never walkable."""
    if not geometries:
        return None
    try:
        return str(shapely.union_all(shapely.get_parts(shapely.from_wkt(geometries))).wkt)
    except (shapely.errors.ShapelyError, TypeError) as error:
        raise InputError(f"{path} has a damaged geometry: {error}") from error


@contextmanager
def _connect(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with seekable(path) as plain:
            # Even a read-only connection leaves files beside a database in WAL mode, unless it is
            # called immutable, which it is if no journal is there.
            busy = any(Path(f"{plain}-{end}").exists() for end in ("wal", "journal"))
            address = f"{sqlite_address(plain.resolve())}?mode=ro&immutable={int(not busy)}"
            with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
                yield database
    except sqlite3.Error as error:
        raise InputError(f"{path} is SQLite, but no whole JuPedSim recording: {error}.") from error


class _Recording(Table):
    format = "SQLite"
    names: list[str]

    def __init__(self, path: Path, rows: int, own: list[str]) -> None:
        self.path, self.name, self.rows_guess = path, str(path), rows
        self.names = [*_COLUMNS, *(name for name in own if name not in _COLUMNS)]
        self.width = len(self.names)

    def blocks(self, columns: Mapping[str, Column], notes: list[str], rows: int) -> Iterator[Block]:
        quoted = (self.names[column.position].replace("`", "``") for column in columns.values())
        with _connect(self.path) as database:
            cursor = database.execute(f"SELECT `{'`, `'.join(quoted)}` FROM trajectory_data")
            done = 0
            while records := cursor.fetchmany(rows):
                named = zip(columns, zip(*records, strict=True), strict=True)
                data = [pl.Series(name, values, strict=False) for name, values in named]
                start, done = done + 1, done + len(records)
                yield Block(pl.DataFrame(data), self, start, done / self.rows_guess)


def recognise(path: Path) -> Recognised:
    with _connect(path) as database:
        about = dict(database.execute("SELECT key, value FROM metadata"))
        if str(about.get("version")) not in _VERSIONS:
            raise InputError(
                f"{path} is a JuPedSim recording of version {about.get('version')}; "
                f"pedfd reads versions {', '.join(_VERSIONS)}."
            )
        (rows,) = database.execute("SELECT count(*) FROM trajectory_data").fetchone()
        described = database.execute("PRAGMA table_info(trajectory_data)").fetchall()
        has_geometry = database.execute("PRAGMA table_info(geometry)").fetchall()
        shapes = database.execute("SELECT wkt FROM geometry").fetchall() if has_geometry else []
    try:
        rates = {float(about["fps"])} if "fps" in about else set()
    except (TypeError, ValueError) as error:
        raise InputError(f"{path} has a damaged frame rate: {error}") from error
    walkable = ever_walkable([wkt for (wkt,) in shapes], path)
    table = _Recording(path, rows, [column[1] for column in described])
    kind = f"JuPedSim SQLite, version {about['version']}"
    return Recognised(table, kind, table.names, rates, "m", walkable)
