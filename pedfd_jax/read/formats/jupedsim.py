"""The SQLite files of the simulator JuPedSim. They are only ever opened read-only.

The table `trajectory_data` has the samples, `metadata` the frame rate, and `geometry` the walkable
area.
"""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any

import polars as pl
import shapely

from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock
from pedfd_jax.read.tables.unpacking import unpacked_path

_VERSIONS = ("1", "2", "3")
_COLUMNS = ("frame", "id", "pos_x", "pos_y")
"""These are all that version 3 has. The earlier versions have an orientation too."""


def recognise(path: Path) -> FileDescription:
    """Describe a SQLite file, or refuse it if it is not a recording of JuPedSim."""
    with _connect(path) as database:
        metadata = dict(database.execute("SELECT key, value FROM metadata"))
        version = metadata.get("version")
        if str(version) not in _VERSIONS:
            raise InputError(
                f"{path} is a JuPedSim recording of version {version}; "
                f"pedfd reads versions {', '.join(_VERSIONS)}."
            )
        (row_count,) = database.execute("SELECT count(*) FROM trajectory_data").fetchone()
        table = _SqliteTable(path, row_count, _column_names(database, "trajectory_data"))
        geometries = []
        if _column_names(database, "geometry"):
            geometries = [wkt for (wkt,) in database.execute("SELECT wkt FROM geometry")]
    return FileDescription(
        table=table,
        format=f"JuPedSim SQLite, version {version}",
        header=table.names,
        rates=_frame_rates(metadata, path),
        unit="m",
        walkable=ever_walkable(geometries, path),
    )


def ever_walkable(geometries: list[str], path: Path) -> str | None:
    """The union of a run's geometries, as WKT.

    The geometry may change during a run. Only what is never walkable counts as a wall.
    """
    if not geometries:
        return None
    try:
        polygons = shapely.get_parts(shapely.from_wkt(geometries))
        # An obstacle may touch or overlap its outline.
        return str(shapely.union_all(shapely.make_valid(polygons, method="structure")).wkt)
    except (shapely.errors.ShapelyError, TypeError) as error:
        raise InputError(f"{path} has a damaged geometry: {error}") from error


def _frame_rates(metadata: Mapping[str, Any], path: Path) -> set[float]:
    if "fps" not in metadata:
        return set()
    try:
        return {float(metadata["fps"])}
    except (TypeError, ValueError) as error:
        raise InputError(f"{path} has a damaged frame rate: {error}") from error


def _column_names(database: sqlite3.Connection, table: str) -> list[str]:
    """The names of a table's columns. There are none if there is no such table."""
    return [name for _, name, *_ in database.execute(f"PRAGMA table_info({table})")]


class _SqliteTable(InputTable):
    """The table `trajectory_data`. The file is opened anew for each pass."""

    format = "SQLite"
    names: list[str]

    def __init__(self, path: Path, row_count: int, names_in_file: list[str]) -> None:
        self.path = path
        self.name = str(path)
        further_names = [name for name in names_in_file if name not in _COLUMNS]
        self.names = [*_COLUMNS, *further_names]
        self.width = len(self.names)
        self.rows_guess = row_count

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
    ) -> Iterator[RowBlock]:
        selected = ", ".join(_quoted(self.names[column.position]) for column in columns.values())
        with _connect(self.path) as database:
            cursor = database.execute(f"SELECT {selected} FROM trajectory_data")
            rows_read = 0
            while True:
                records = cursor.fetchmany(rows)
                if not records:
                    return
                values_by_column = zip(*records, strict=True)
                data = [
                    pl.Series(key, values, strict=False)
                    for key, values in zip(columns, values_by_column, strict=True)
                ]
                first_row = rows_read + 1
                rows_read += len(records)
                yield RowBlock(pl.DataFrame(data), self, first_row, rows_read / self.rows_guess)


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


@contextmanager
def _connect(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with unpacked_path(path) as unpacked:
            # Even a read-only connection leaves files beside a database in WAL mode, unless the
            # database is declared immutable. That is safe if it has no journal.
            has_journal = any(Path(f"{unpacked}-{end}").exists() for end in ("wal", "journal"))
            immutable = "0" if has_journal else "1"
            address = f"{sqlite_address(unpacked.resolve())}?mode=ro&immutable={immutable}"
            with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
                yield database
    except sqlite3.Error as error:
        raise InputError(f"{path} is SQLite, but no whole JuPedSim recording: {error}.") from error


def sqlite_address(path: PurePath) -> str:
    """The URI of an absolute path. SQLite takes no host, so a server's name goes into the path."""
    address = path.as_uri()
    if address.startswith("file:///"):
        return address
    return address.replace("file://", "file:////", 1)
