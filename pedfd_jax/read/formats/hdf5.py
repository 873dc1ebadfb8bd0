"""The HDF5 files of the Jülich Pedestrian Dynamics Data Archive, and those of JuPedSim.

Both have a data set "trajectory" with named columns. Attributes hold the frame rate, the units and
the walkable area.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.formats.jupedsim import ever_walkable
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock
from pedfd_jax.read.tables.unpacking import unpacked_path
from pedfd_jax.read.units import unit_of


def recognise(path: Path) -> FileDescription:
    """Describe an HDF5 file, or refuse it if it holds no trajectories."""
    with _open_dataset(path) as dataset:
        table = _Hdf5Table(path, dataset)
        walkable = _walkable_area(dataset.file, path)
        attributes = {**dataset.file.attrs, **dataset.attrs}
    table.units = _column_units(attributes, table.names)
    is_simulated = _as_text(attributes.get("producer", "")) == "JuPedSim"
    return FileDescription(
        table=table,
        format="JuPedSim HDF5" if is_simulated else "Jülich archive HDF5",
        header=table.names,
        rates=_frame_rates(attributes),
        unit=_described_unit(attributes),
        walkable=walkable,
    )


class _Hdf5Table(InputTable):
    """The data set "trajectory". The file is opened anew for each pass."""

    format = "HDF5"
    names: list[str]

    def __init__(self, path: Path, dataset: Any) -> None:
        self.path = path
        self.name = str(path)
        self.names = list(dataset.dtype.names)
        self.width = len(self.names)
        self.rows_guess = len(dataset)

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
    ) -> Iterator[RowBlock]:
        with _open_dataset(self.path) as dataset:
            for start in range(0, len(dataset), rows):
                records = dataset[start : start + rows]
                data = {
                    key: _as_series(records[self.names[column.position]])
                    for key, column in columns.items()
                }
                share = (start + len(records)) / len(dataset)
                yield RowBlock(pl.DataFrame(data), self, start + 1, share)


@contextmanager
def _open_dataset(path: Path) -> Iterator[Any]:
    import h5py

    try:
        with unpacked_path(path) as unpacked, h5py.File(unpacked, "r") as file:
            dataset = file.get("trajectory")
            is_table = isinstance(dataset, h5py.Dataset) and dataset.dtype.names
            if not is_table or dataset.ndim != 1:
                raise InputError(
                    f"{path} is HDF5, but has no table 'trajectory' as JuPedSim's and the Jülich "
                    "archive's files do. Save other trajectories as CSV or Parquet."
                )
            yield dataset
    except OSError as error:
        raise InputError(f"{path} is a damaged HDF5 file: {error}") from error


def _as_series(values: NDArray[Any]) -> pl.Series:
    is_numeric = values.dtype.kind in "iuf"
    if is_numeric:
        in_native_byte_order = values.astype(values.dtype.newbyteorder("="))
        return pl.Series(in_native_byte_order)
    return pl.Series([_as_text(value) for value in values])


def _as_text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _frame_rates(attributes: Mapping[str, Any]) -> set[float]:
    try:
        return {float(rate) for rate in np.ravel(attributes.get("fps", []))}
    except (TypeError, ValueError):
        return set()


def _column_units(attributes: Mapping[str, Any], names: list[str]) -> tuple[str, ...]:
    """JuPedSim lists its columns' units, as JSON."""
    try:
        units = json.loads(_as_text(attributes["column_units"]))
        return tuple(str(units.get(name, "")) for name in names)
    except (AttributeError, KeyError, ValueError):
        return ()


def _described_unit(attributes: Mapping[str, Any]) -> str | None:
    """The archive describes its column x, as in "pedestrian x-coordinate (meter [m])"."""
    in_brackets = re.search(r"\[(\w+)\]", _as_text(attributes.get("x", "")))
    return unit_of(in_brackets[1]) if in_brackets else None


def _walkable_area(file: Any, path: Path) -> str | None:
    first = _as_text(file.attrs.get("wkt_geometry", "")).strip()
    if "geometry/wkt" not in file:  # JuPedSim writes it only once the geometry changes
        return first or None
    geometries = [first, *map(_as_text, file["geometry/wkt"])]
    return ever_walkable([wkt for wkt in geometries if wkt], path)
