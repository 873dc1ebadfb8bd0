"""The HDF5 files of the Jülich Pedestrian Dynamics Data Archive, and those of JuPedSim."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.columns.names import unit_of
from pedfd_jax.read.formats.jupedsim import ever_walkable
from pedfd_jax.read.description import Recognised
from pedfd_jax.read.tables.table import Block, Column, Table
from pedfd_jax.read.tables.unpacking import seekable


@contextmanager
def _dataset(path: Path) -> Iterator[Any]:
    import h5py

    try:
        with seekable(path) as plain, h5py.File(plain, "r") as file:
            data = file.get("trajectory")
            if not isinstance(data, h5py.Dataset) or not data.dtype.names or data.ndim != 1:
                raise InputError(
                    f"{path} is HDF5, but has no table 'trajectory' as JuPedSim's and the Jülich "
                    "archive's files do. Save other trajectories as CSV or Parquet."
                )
            yield data
    except OSError as error:
        raise InputError(f"{path} is a damaged HDF5 file: {error}") from error


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


class _Dataset(Table):
    format = "HDF5"
    names: list[str]

    def __init__(self, path: Path, data: Any) -> None:
        self.path, self.name, self.rows_guess = path, str(path), len(data)
        self.names, self.width = list(data.dtype.names), len(data.dtype.names)

    def blocks(self, columns: Mapping[str, Column], notes: list[str], rows: int) -> Iterator[Block]:
        with _dataset(self.path) as data:
            for start in range(0, len(data), rows):
                records, table = data[start : start + rows], {}
                for name, column in columns.items():
                    values = records[self.names[column.position]]
                    if values.dtype.kind in "iuf":
                        table[name] = pl.Series(values.astype(values.dtype.newbyteorder("=")))
                    else:
                        table[name] = pl.Series(list(map(_text, values)))
                share = (start + len(records)) / len(data)
                yield Block(pl.DataFrame(table), self, start + 1, share)


def _units(about: Mapping[str, Any], names: list[str]) -> tuple[str, ...]:
    """JuPedSim lists its columns' units, as JSON."""
    try:
        units = json.loads(_text(about["column_units"]))
        return tuple(str(units.get(name, "")) for name in names)
    except (AttributeError, KeyError, ValueError):
        return ()


def _walkable(file: Any, path: Path) -> str | None:
    first = _text(file.attrs.get("wkt_geometry", "")).strip()
    if "geometry/wkt" not in file:  # JuPedSim writes it only once the geometry changes
        return first or None
    every = [first, *map(_text, file["geometry/wkt"])]
    return ever_walkable([wkt for wkt in every if wkt], path)


def recognise(path: Path) -> Recognised:
    with _dataset(path) as data:
        table, walkable = _Dataset(path, data), _walkable(data.file, path)
        about = {**data.file.attrs, **data.attrs}
    try:
        rates = {float(rate) for rate in np.ravel(about.get("fps", []))}
    except (TypeError, ValueError):
        rates = set()
    table.units = _units(about, table.names)
    # The archive's are as in "pedestrian x-coordinate (meter [m])".
    described = re.search(r"\[(\w+)\]", _text(about.get("x", "")))
    unit = unit_of(described[1]) if described else None
    simulated = _text(about.get("producer", "")) == "JuPedSim"
    kind = "JuPedSim HDF5" if simulated else "Jülich archive HDF5"
    return Recognised(table, kind, table.names, rates, unit, walkable)
