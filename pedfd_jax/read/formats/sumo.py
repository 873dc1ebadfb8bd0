"""The floating car data of the traffic simulator SUMO, as XML, CSV or Parquet.

It lists all that moves, and only those who walk are kept. In the XML, each row is an element
(person, vehicle or container) with attributes (id, x, y and so on). As a table it has one of two
layouts:

- The tool xml2csv gives each element its own columns: person_id, person_x, vehicle_id, vehicle_x.
- SUMO's own tables have one column for each attribute. All are named after the first row's element,
  whatever the later rows are.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from pedfd_jax.read.description import FileDescription, LeaveOutRule
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock
from pedfd_jax.read.tables.text.records import XmlTable

_ELEMENTS = ("person", "vehicle", "container", "timestep")
_ATTRIBUTES = ("id", "x", "y", "angle", "type", "speed", "pos", "lane", "edge", "slope", "vehicle")
_ATTRIBUTES_THAT_TELL_KIND = ("time", "id", "x", "y", "tag", "type", "lane", "vehicle")
_ROLE_NAMES = {"time": "time [s]", "id": "id", "x": "x", "y": "y"}
"""The attributes that have a role, and what they are called in the description's header."""
_REASONS_TO_LEAVE_OUT = {
    "vehicle": "vehicles",
    "passenger": "people in vehicles",
    "container": "containers",
}


def recognise_xml(path: Path) -> FileDescription:
    """Describe an XML file whose outermost element is SUMO's."""
    table = XmlTable(path, moment="timestep", clock="time", clock_column="time", usual=_ATTRIBUTES)
    return _describe(table, "XML")


def recognise_table(table: InputTable) -> FileDescription | None:
    """Describe a table that has SUMO's columns. None for other tables."""
    names = [_normalised(name) for name in table.names or []]
    if len(names) != table.width or not set(_attribute_positions(names)) >= set(_ROLE_NAMES):
        return None
    is_from_sumo = "timestep_time" in names or set(names) >= {"pos", "lane", "edge", "slope"}
    if not is_from_sumo:
        return None
    return _describe(table, "CSV" if table.format == "text" else table.format)


def _describe(file_table: InputTable, file_format: str) -> FileDescription:
    table = _TableWithKinds(file_table)
    header = ["_"] * table.width
    for attribute, name in _ROLE_NAMES.items():
        by_element = table.positions[attribute]
        position = by_element.get("person", min(by_element.values()))
        header[position] = name
    return FileDescription(
        table=table,
        format=f"SUMO floating car data, {file_format}",
        header=header,
        unit="m",
        extra_columns={"kind": ColumnRequest(table.width - 1, "text")},
        leave_out=[
            LeaveOutRule(reason, pl.col("kind") == kind)
            for kind, reason in _REASONS_TO_LEAVE_OUT.items()
        ],
    )


def _normalised(name: str) -> str:
    return name.lower().replace(" ", "_")


def _attribute_positions(names: list[str]) -> dict[str, dict[str, int]]:
    """For each attribute, the position of its column for each element.

    The names "person_x", "vehicle_x" and "time" give
    {"x": {"person": 0, "vehicle": 1}, "time": {"": 2}}.
    """
    positions: dict[str, dict[str, int]] = {}
    for position, name in enumerate(map(_normalised, names)):
        element, _, attribute = name.partition("_")
        if element not in _ELEMENTS or not attribute:
            element = ""
            attribute = name
        positions.setdefault(attribute, {})[element] = position
    return positions


def _key(element: str, attribute: str) -> str:
    """What an element's attribute is called in a block."""
    return f"{element} {attribute}"


class _TableWithKinds(InputTable):
    """SUMO's table, with a last column `kind`: person, passenger, vehicle or container."""

    names: list[str]

    def __init__(self, table: InputTable) -> None:
        self._table = table
        self.name = table.name
        self.format = table.format
        self.names = [*(table.names or []), "kind"]
        self.width = table.width + 1
        self.rows_guess = table.rows_guess
        self.positions = _attribute_positions(table.names or [])

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[str], rows: int
    ) -> Iterator[RowBlock]:
        kind_position = self.width - 1
        in_file = {
            key: column for key, column in columns.items() if column.position < kind_position
        }
        to_read = in_file | self._columns_that_tell_kind(in_file)

        # A passenger is written right after their vehicle, with the same time and position. That
        # vehicle may be in the block before, so the last one is carried over.
        element = self._element()
        place = self._time_and_position()
        vehicle_place_in_block = pl.when(element == "vehicle").then(place).forward_fill()
        carried_over = None
        for block in self._table.blocks(to_read, notes, rows):
            vehicle_place = vehicle_place_in_block.fill_null(pl.lit(carried_over, pl.String))
            is_riding = (place == vehicle_place) | self._value("vehicle").is_not_null()
            is_passenger = (element == "person") & is_riding
            kind = pl.when(is_passenger).then(pl.lit("passenger")).otherwise(element)
            data = block.data.select(
                pl.col(key) if key in in_file else kind.alias(key) for key in columns
            )
            if data.height:
                carried_over = block.data.select(vehicle_place.last()).item()
            yield replace(block, data=data)

    def _columns_that_tell_kind(
        self, wanted: Mapping[str, ColumnRequest]
    ) -> dict[str, ColumnRequest]:
        """A column that is wanted anyway is parsed as it is wanted, and any other as text."""
        expected = {column.position: column.expect for column in wanted.values()}
        columns = {}
        for attribute in _ATTRIBUTES_THAT_TELL_KIND:
            for element, position in self.positions.get(attribute, {}).items():
                expect = expected.get(position, "text")
                columns[_key(element, attribute)] = ColumnRequest(position, expect, optional=True)
        return columns

    def _value(self, attribute: str) -> pl.Expr:
        """An attribute as text, from whichever element's column is filled."""
        values = [
            pl.col(_key(element, attribute)).cast(pl.String).replace("", None)
            for element in self.positions.get(attribute, {})
        ]
        return pl.coalesce(*values, pl.lit(None, pl.String))

    def _time_and_position(self) -> pl.Expr:
        x = self._value("x").cast(pl.Float64, strict=False)
        y = self._value("y").cast(pl.Float64, strict=False)
        return pl.concat_str(self._value("time"), x, y, separator=" ")

    def _element(self) -> pl.Expr:
        """Each row's element: person, vehicle or container."""
        elements = list(self.positions["id"])
        if len(elements) > 1:  # each element has its own columns
            return pl.coalesce(
                pl.when(pl.col(_key(element, "id")).is_not_null()).then(pl.lit(element))
                for element in elements
            )
        # The columns are shared, so their values must tell. Only vehicles are on a lane.
        named_after = elements[0] or "person"
        by_default = "person" if "lane" in self.positions else named_after
        return pl.coalesce(
            self._value("tag"),
            pl.when(self._value("lane").is_not_null()).then(pl.lit("vehicle")),
            pl.when(self._value("type") == "DEFAULT_VEHTYPE").then(pl.lit("vehicle")),
            pl.when(self._value("type") == "DEFAULT_PEDTYPE").then(pl.lit("person")),
            pl.when(self._value("type") == "DEFAULT_CONTAINERTYPE").then(pl.lit("container")),
            pl.when(self._value("id").is_not_null()).then(pl.lit(by_default)),
        )
