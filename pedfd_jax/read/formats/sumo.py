"""The floating car data of the traffic simulator SUMO, as XML, CSV or Parquet.

It lists all that moves, and only those who walk are kept. In the XML, each row is an element
(person, vehicle or container) with attributes (id, x, y and so on). As a table it has one of two
layouts:

- The tool xml2csv gives each element its own columns: person_id, person_x, vehicle_id, vehicle_x.
- SUMO's own tables have one column for each attribute. All are named after the first row's element,
  whatever the later rows are.

What tells a row's kind may be missing, since the option --fcd-output.attributes chooses the
attributes, and --device.fcd.probability may leave out a vehicle but not its passengers.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note
from pedfd_jax.people import FASTEST_ON_FOOT, POSSIBLE_SPEEDS
from pedfd_jax.read.description import FileDescription, LeaveOutRule
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock
from pedfd_jax.read.tables.text.records import XmlTable

_ELEMENTS = ("person", "vehicle", "container", "timestep")
_ATTRIBUTES = (
    *("id", "x", "y", "angle", "type", "speed", "pos", "lane", "edge", "slope"),
    *("vehicle", "stage"),
)
_ATTRIBUTES_THAT_TELL_KIND = ("time", "id", "x", "y", "tag", "type", "lane", "vehicle", "stage")
_ROLE_NAMES = {"time": "time [s]", "id": "id", "x": "x", "y": "y"}
"""The attributes that have a role, and what they are called in the description's header."""
_REASONS_TO_LEAVE_OUT = {
    "vehicle": "vehicles",
    "passenger": "people in vehicles",
    "container": "containers",
}
_RIDING_SPEED = POSSIBLE_SPEEDS[1]
"""In m/s. A person who is faster surely rides. One over `FASTEST_ON_FOOT` may."""
_HOW_TO_MEND = "Run SUMO again with lane among its --fcd-output.attributes."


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
    if table.is_undecided and table.named_after == "vehicle":
        raise InputError(
            f"{table.name} begins with a vehicle, and has no column that tells people from "
            f"vehicles. {_HOW_TO_MEND}"
        )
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

        elements = list(self.positions["id"])
        self.named_after = elements[0] or "person"
        tells_element = self.positions.keys() & {"tag", "lane", "edge", "type"}
        self.is_undecided = len(elements) == 1 and not tells_element
        """Whether nothing tells people from vehicles."""

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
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
        is_said_to_ride = self._value("vehicle").is_not_null() | (self._value("stage") == "driving")
        has_doubtful_speeds = False
        for block in self._table.blocks(to_read, notes, rows):
            vehicle_place = vehicle_place_in_block.fill_null(pl.lit(carried_over, pl.String))
            is_known_rider = ((place == vehicle_place) | is_said_to_ride).fill_null(False)
            is_person = element == "person"
            is_passenger = is_person & (is_known_rider | (self._speed() > _RIDING_SPEED))
            is_doubtful = is_person & ~is_known_rider & (self._speed() > FASTEST_ON_FOOT)
            judged = (
                block.data.lazy()
                .select(
                    kind=pl.when(is_passenger).then(pl.lit("passenger")).otherwise(element),
                    is_doubtful=is_doubtful,
                )
                .collect()
            )
            has_doubtful_speeds |= judged["is_doubtful"].any()
            data = block.data.select(
                pl.col(key) if key in in_file else judged["kind"].alias(key) for key in columns
            )
            if data.height:
                carried_over = block.data.select(vehicle_place.last()).item()
            yield replace(block, data=data)
        notes.extend(self._warnings(has_doubtful_speeds))

    def _warnings(self, has_doubtful_speeds: bool) -> list[Note]:
        if self.is_undecided:
            finding = (
                "{where} has no column that tells people from vehicles and their riders. If there "
                "were any, they count as people on foot unless they are fast."
            )
            return [Note("riders-unknown", self.name, finding, _HOW_TO_MEND)]
        if has_doubtful_speeds:
            note = Note(
                "riders",
                self.name,
                "{where}: some people are faster than {doubtful:g} m/s, and seem to ride. They are "
                "left out only above {riding:g} m/s, since nothing else shows it.",
                "Run SUMO again with --device.fcd.probability 1, which lists their vehicles.",
                doubtful=FASTEST_ON_FOOT,
                riding=_RIDING_SPEED,
            )
            return [note]
        return []

    def _columns_that_tell_kind(
        self, wanted: Mapping[str, ColumnRequest]
    ) -> dict[str, ColumnRequest]:
        """A column that is wanted anyway is parsed as it is wanted, and any other as text."""
        expected = {column.position: column.expect for column in wanted.values()}
        columns = {}
        attributes = [*_ATTRIBUTES_THAT_TELL_KIND, "speed"]
        if "lane" not in self.positions:
            attributes.append("edge")
        for attribute in attributes:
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

    def _speed(self) -> pl.Expr:
        return self._value("speed").cast(pl.Float64, strict=False)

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
        # The columns are shared, so their values must tell. Only vehicles are on a lane, and
        # people have an edge in its place.
        has_id = self._value("id").is_not_null()
        is_vehicle = self._value("lane").is_not_null()
        if "tag" in self.positions:  # a vehicle's row may be shorter, and end before that column
            is_vehicle = has_id
        elif "lane" not in self.positions and "edge" in self.positions:
            is_vehicle = has_id & self._value("edge").is_null()
        by_default = "person" if self.positions.keys() & {"lane", "edge"} else self.named_after
        return pl.coalesce(
            self._value("tag"),
            pl.when(is_vehicle).then(pl.lit("vehicle")),
            pl.when(self._value("type") == "DEFAULT_VEHTYPE").then(pl.lit("vehicle")),
            pl.when(self._value("type") == "DEFAULT_PEDTYPE").then(pl.lit("person")),
            pl.when(self._value("type") == "DEFAULT_CONTAINERTYPE").then(pl.lit("container")),
            pl.when(has_id).then(pl.lit(by_default)),
        )
