"""SUMO's floating car data, as XML, CSV or Parquet. Of all that moves, only walkers are kept."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from pedfd_jax.read.description import LeftOut, Recognised
from pedfd_jax.read.tables.table import Block, Column, Table
from pedfd_jax.read.tables.xml_table import XmlTable

_ELEMENTS = ("person", "vehicle", "container")
_ATTRIBUTES = ("id", "x", "y", "angle", "type", "speed", "pos", "lane", "edge", "slope", "vehicle")
_CLUES = ("time", "id", "x", "y", "tag", "type", "lane", "vehicle")
_LEFT_OUT = {"vehicle": "vehicles", "passenger": "people in vehicles", "container": "containers"}


def _spelt_alike(name: str) -> str:
    return name.lower().replace(" ", "_")


def _positions(names: list[str]) -> dict[str, dict[str, int]]:
    """For each attribute, the position of its column under each element's name, or under ""."""
    positions: dict[str, dict[str, int]] = {}
    for at, name in enumerate(map(_spelt_alike, names)):
        element, _, attribute = name.partition("_")
        if element not in (*_ELEMENTS, "timestep") or not attribute:
            element, attribute = "", name
        positions.setdefault(attribute, {})[element] = at
    return positions


class _WithKinds(Table):
    """A table with a last column `kind`: person, passenger, vehicle or container."""

    names: list[str]

    def __init__(self, table: Table) -> None:
        self._table, self.name, self.format = table, table.name, table.format
        self.names, self.width = [*(table.names or []), "kind"], table.width + 1
        self.rows_guess, self.positions = table.rows_guess, _positions(table.names or [])

    def _keys(self, attribute: str) -> list[str]:
        return [f"{element} {attribute}" for element in self.positions.get(attribute, {})]

    def _value(self, attribute: str) -> pl.Expr:
        """From whichever element's column has it."""
        filled = (pl.col(key).cast(pl.String).replace("", None) for key in self._keys(attribute))
        return pl.coalesce(*filled, pl.lit(None, pl.String))

    def _element(self) -> pl.Expr:
        elements = list(self.positions["id"])
        if len(elements) > 1:  # xml2csv gives each element its own columns
            return pl.coalesce(
                pl.when(pl.col(f"{element} id").is_not_null()).then(pl.lit(element))
                for element in elements
            )
        # SUMO's own tables name all columns after the first row, whatever the later ones are.
        # Only vehicles are on a lane.
        usual = "person" if "lane" in self.positions else elements[0] or "person"
        return pl.coalesce(
            self._value("tag"),
            pl.when(self._value("lane").is_not_null()).then(pl.lit("vehicle")),
            pl.when(self._value("type") == "DEFAULT_VEHTYPE").then(pl.lit("vehicle")),
            pl.when(self._value("type") == "DEFAULT_PEDTYPE").then(pl.lit("person")),
            pl.when(self._value("type") == "DEFAULT_CONTAINERTYPE").then(pl.lit("container")),
            pl.when(self._value("id").is_not_null()).then(pl.lit(usual)),
        )

    def blocks(self, columns: Mapping[str, Column], notes: list[str], rows: int) -> Iterator[Block]:
        wanted = {
            key: column for key, column in columns.items() if column.position < self.width - 1
        }
        expected = {column.position: column.expect for column in wanted.values()}
        clues = {
            key: Column(at, expected.get(at, "text"), optional=True)
            for clue in _CLUES
            for key, at in zip(self._keys(clue), self.positions.get(clue, {}).values(), strict=True)
        }
        # A passenger is written right after their vehicle, at its position.
        element, last_vehicle = self._element(), None
        x, y = (self._value(axis).cast(pl.Float64, strict=False) for axis in "xy")
        place = pl.concat_str(self._value("time"), x, y, separator=" ")
        vehicle = pl.when(element == "vehicle").then(place).forward_fill()
        for block in self._table.blocks(wanted | clues, notes, rows):
            before = vehicle.fill_null(pl.lit(last_vehicle, pl.String))
            riding = (place == before) | self._value("vehicle").is_not_null()
            kind = pl.when((element == "person") & riding).then(pl.lit("passenger"))
            data = block.data.select(
                pl.col(key) if key in wanted else kind.otherwise(element).alias(key)
                for key in columns
            )
            if data.height:
                last_vehicle = block.data.select(before.last()).item()
            yield replace(block, data=data)


def _recognised(inner: Table, style: str) -> Recognised:
    table = _WithKinds(inner)
    header = ["_"] * table.width
    for role in ("time", "id", "x", "y"):
        own = table.positions[role]
        header[own.get("person", min(own.values()))] = "time [s]" if role == "time" else role
    return Recognised(
        table,
        f"SUMO floating car data, {style}",
        header,
        unit="m",
        extra={"kind": Column(table.width - 1, "text")},
        left_out=[LeftOut(what, pl.col("kind") == kind) for kind, what in _LEFT_OUT.items()],
    )


def recognise_xml(path: Path) -> Recognised:
    return _recognised(XmlTable(path, "timestep", "time", "time", _ATTRIBUTES), "XML")


def recognise_table(table: Table) -> Recognised | None:
    names = [_spelt_alike(name) for name in table.names or []]
    if len(names) != table.width or not set(_positions(names)) >= {"time", "id", "x", "y"}:
        return None
    if "timestep_time" not in names and not set(names) >= {"pos", "lane", "edge", "slope"}:
        return None
    return _recognised(table, "CSV" if table.format == "text" else table.format)
