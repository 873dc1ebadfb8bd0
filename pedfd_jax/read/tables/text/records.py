"""Tables in JSON and XML, where each value stands with its name.

Both are read as records. A record is one row, as a dictionary from names to text, and the table
has a column for each name. Only a small piece of a file is held as Python objects at a time, except
for a JSON document, which has to be parsed whole.
"""

import codecs
import json
import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock, estimate_rows
from pedfd_jax.read.tables.text.encoding import (
    AS_WINDOWS_1252,
    LINE_PADDING,
    MAX_LINE_BYTES,
    line_blocks,
    read_start,
    read_text,
    text_pieces,
)

Record = dict[str, Any]
"""One row. Its values are text, or None."""

_PIECE_BYTES = 2**18


class RecordBatch(NamedTuple):
    """The records in a small piece of a file."""

    records: list[Record]
    places: list[int]
    """For each record, the number of its line or of its object."""
    share: float
    """How much of the file has been read at the end of this piece, from 0 to 1."""


class RecordTable(InputTable):
    """A table that is read as records. A subclass sets `names`, and gives the records."""

    row_word = "line"
    names: list[str]

    @abstractmethod
    def batches(self, notes: list[Note]) -> Iterator[RecordBatch]:
        """All records, from the first on. Warnings for the user are appended to `notes`."""

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
    ) -> Iterator[RowBlock]:
        parts: list[pl.DataFrame] = []
        places: list[int] = []
        for batch in self.batches(notes):
            parts.append(self._columns_of(batch.records, columns))
            places += batch.places
            if len(places) >= rows:
                yield self._joined_block(parts, places, batch.share)
                parts = []
                places = []
        if places:
            yield self._joined_block(parts, places, share=1.0)

    def _columns_of(
        self, records: list[Record], columns: Mapping[str, ColumnRequest]
    ) -> pl.DataFrame:
        values = {}
        for new_name, column in columns.items():
            name_in_file = self.names[column.position]
            values[new_name] = [record.get(name_in_file) for record in records]
        return pl.DataFrame(values, schema=dict.fromkeys(columns, pl.String))

    def _joined_block(self, parts: list[pl.DataFrame], places: list[int], share: float) -> RowBlock:
        block = RowBlock(pl.concat(parts), self, places=pl.Series(places), share=share)
        return block.without_empty_rows()


# JSON.

_JSON_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
"""It leaves numbers as they are written, so that a long id loses no digit."""
_JSON_COMMENT = re.compile(r"^(//|#|```).*", re.MULTILINE)
"""A line that is a comment, or the fence around text that was copied from a web page."""
_OBJECTS_PER_BATCH = 1000

# The columns are the names in the first records. Records of other things than positions may come
# first, and may be many, so the search goes on until it has seen enough of either.
_ENOUGH_POSITIONS = 1000
_ENOUGH_RECORDS = 200_000

_POINT_PARTS = ("x", "y", "z")
_BOX_PARTS = ("1", "2", "3", "4")


def holds_json_records(path: Path) -> bool:
    """Whether a text file is a JSON list of objects, or has one object after another."""
    if not _without_comments(read_start(path)).startswith("{"):
        return _is_list_of_objects(path)
    head = _without_comments(read_start(path, MAX_LINE_BYTES))
    try:
        _, end_of_first = _JSON_DECODER.raw_decode(head)
    except (json.JSONDecodeError, RecursionError):
        return False
    return head[end_of_first:].lstrip().startswith("{")


class JsonTable(RecordTable):
    """A file with an object on each line, or a JSON document that is or holds a list of objects.

    Objects within objects are flattened, and a list of objects gives a row for each. So this is
    two rows, with the columns `frame`, `people.id`, `people.at.x` and `people.at.y`:

        {"frame": 7, "people": [{"id": 1, "at": [0.5, 2]}, {"id": 2, "at": [1.5, 3]}]}
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = str(path)
        if _is_list_of_objects(path) or not holds_json_records(path):
            self.format = "JSON"
            self.row_word = "object"
        else:
            self.format = "JSON lines"

        self.first_values: Record = {}
        """The first value of each column."""
        record_count = 0
        position_count = 0
        share = 1.0
        for batch in self.batches(notes=[]):
            for record in batch.records:
                self.first_values = record | self.first_values
                if any(name.lower().endswith("x") for name in record):
                    position_count += 1
            record_count += len(batch.records)
            share = batch.share
            if position_count >= _ENOUGH_POSITIONS or record_count >= _ENOUGH_RECORDS:
                break
        self.names = list(self.first_values)
        self.width = len(self.names)
        self.rows_guess = estimate_rows(record_count, share)

    def batches(self, notes: list[Note]) -> Iterator[RecordBatch]:
        try:
            if self.format == "JSON":
                yield from self._batches_of_document()
            else:
                yield from self._batches_of_lines(notes)
        except RecursionError as error:
            raise InputError(f"{self.name} is JSON that is nested too deeply.") from error

    def _batches_of_document(self) -> Iterator[RecordBatch]:
        try:
            objects = _JSON_DECODER.decode(_JSON_COMMENT.sub("", read_text(self.path)))
        except json.JSONDecodeError as error:
            raise InputError(f"{self.name} is not valid JSON: {error}.") from error
        if isinstance(objects, dict):
            objects = _records_of(objects)
        for start in range(0, len(objects), _OBJECTS_PER_BATCH):
            part = objects[start : start + _OBJECTS_PER_BATCH]
            objects_by_number = dict(enumerate(part, start + 1))
            yield _batch_of(objects_by_number, share=(start + len(part)) / len(objects))

    def _batches_of_lines(self, notes: list[Note]) -> Iterator[RecordBatch]:
        first_number = 1
        for piece in line_blocks(self.path, _PIECE_BYTES, notes):
            lines = _JSON_COMMENT.sub("", piece.data.decode()).split("\n")
            # What follows the last line break is empty, unless the file ends without one.
            number_after_last_break = first_number + len(lines) - 1
            objects_by_number = {}
            for number, line in enumerate(lines, first_number):
                content = line.strip(LINE_PADDING)
                if not content:
                    continue
                try:
                    objects_by_number[number] = _JSON_DECODER.decode(content)
                except json.JSONDecodeError as error:
                    place = f"{self.name}, line {number}"
                    if number < number_after_last_break:
                        raise InputError(
                            f"{place} is not valid JSON: {error.msg}. Mend or remove the line."
                        ) from error
                    finding = "{where}: the last line is cut short, and was dropped."
                    notes.append(Note("cut-short", place, finding))
            first_number = number_after_last_break
            yield _batch_of(objects_by_number, piece.share)


def _without_comments(text: str) -> str:
    return _JSON_COMMENT.sub("", text).lstrip()


def _is_list_of_objects(path: Path) -> bool:
    return re.match(r"\[\s*\{", _without_comments(read_start(path))) is not None


def _batch_of(objects_by_number: dict[int, Any], share: float) -> RecordBatch:
    records = []
    places = []
    for number, value in objects_by_number.items():
        for record in _records_of(value):
            records.append(record)
            places.append(number)
    return RecordBatch(records, places, share)


def _records_of(value: Any, name: str = "") -> list[Record]:
    """The rows of an object: itself, or one for each object in its lists.

    The rows from its lists all get its own values too, as people get the number of their frame.
    """
    own_values: Record = {}
    lists: dict[str, list[Any]] = {}
    _flatten(value, name, own_values, lists)
    if not any(lists.values()):
        return [own_values]
    records = []
    for list_name, items in lists.items():
        for item in items:
            for inner_values in _records_of(item, list_name):
                records.append(own_values | inner_values)
    return records


def _flatten(value: Any, name: str, record: Record, lists: dict[str, list[Any]]) -> None:
    """Put each plain value within `value` into `record`, and each list of objects into `lists`.

    A short list of other things is taken as a point or a box. A longer one is left out.
    """
    if isinstance(value, dict):
        for key, inner in value.items():
            inner_name = f"{name}.{key}" if name else key
            _flatten(inner, inner_name, record, lists)
    elif isinstance(value, list):
        if all(isinstance(inner, dict) for inner in value):
            lists[name] = value
        elif len(value) <= len(_POINT_PARTS):
            _flatten(dict(zip(_POINT_PARTS, value, strict=False)), name, record, lists)
        elif len(value) == len(_BOX_PARTS):
            _flatten(dict(zip(_BOX_PARTS, value, strict=True)), name, record, lists)
    elif isinstance(value, bool):
        record[name] = "true" if value else "false"
    else:
        record[name] = value


# XML.

_TAG_COLUMN = "tag"
_XML_HEAD_BYTES = 2**17


def xml_head(path: Path) -> str:
    """The start of an XML file without its comments, or "" if the file is not XML."""
    if not read_start(path).startswith("<"):
        return ""
    head = read_start(path, _XML_HEAD_BYTES)
    has_declaration = head.startswith(("<?xml", "<!"))
    has_closed_element = "</" in head or "/>" in head
    if not has_declaration and not has_closed_element:
        return ""  # it is text with a header such as <frame> <id> <x> <y>
    return re.sub(r"<!--.*?(-->|\Z)", "", head, flags=re.DOTALL)


def root_name(head: str) -> str:
    """The name of the outermost element, given what `xml_head` returns."""
    root = re.search(r"<([\w:.-]+)", head)
    return root[1] if root else ""


class XmlTable(RecordTable):
    """XML with an element for each moment, and within that an element for each thing present.

    This is one row, with the columns `time`, `tag` (which is "person"), `id`, `x` and `y`:

        <timestep time="0.2">
            <person id="1" x="0.5" y="2"/>
        </timestep>

    Args:
        path: The file.
        moment: The name of the elements for moments, which is "timestep" above.
        clock: Their attribute that holds the time or the frame.
        clock_column: The name of the first column, which gets that attribute.
        usual: Attributes that get a column even if the first rows lack them.
    """

    format = "XML"

    def __init__(
        self, path: Path, moment: str, clock: str, clock_column: str, usual: tuple[str, ...] = ()
    ) -> None:
        self.path = path
        self.name = str(path)
        self._moment = moment
        self._clock = clock
        self._clock_column = clock_column

        no_records = RecordBatch(records=[], places=[], share=1.0)
        first_batch = next(self.batches(notes=[]), no_records)
        names = [clock_column, _TAG_COLUMN, *usual]
        for record in first_batch.records:
            names.extend(record)
        self.names = list(dict.fromkeys(names))
        self.width = len(self.names)
        self.rows_guess = estimate_rows(len(first_batch.records), first_batch.share)

    def batches(self, notes: list[Note]) -> Iterator[RecordBatch]:
        parser = expat.ParserCreate()
        records: list[Record] = []
        line_numbers: list[int] = []
        current_time: str | None = None  # it is None between two moments

        def start_element(tag: str, attributes: dict[str, str]) -> None:
            nonlocal current_time
            if tag == self._moment:
                current_time = attributes.get(self._clock, "")
            elif current_time is not None:
                attributes[_TAG_COLUMN] = tag
                attributes[self._clock_column] = current_time
                records.append(attributes)
                line_numbers.append(parser.CurrentLineNumber)

        def end_element(tag: str) -> None:
            nonlocal current_time
            if tag == self._moment:
                current_time = None

        parser.StartElementHandler = start_element
        parser.EndElementHandler = end_element
        parser.EntityDeclHandler = self._refuse_entities

        decoder = codecs.getincrementaldecoder("utf-8-sig")(AS_WINDOWS_1252)
        for index, piece in enumerate(text_pieces(self.path, _PIECE_BYTES)):
            text = decoder.decode(piece.data).replace("\x1a", "")
            if index == 0:
                text = text.lstrip()  # XML allows nothing before its declaration
            try:
                parser.Parse(text)
            except expat.ExpatError as error:
                raise InputError(f"{self.name} is not valid XML: {error}.") from error
            if records:
                yield RecordBatch(records, line_numbers, piece.share)
                records = []
                line_numbers = []

        try:
            parser.Parse("", True)  # this tells the parser that the file has ended
        except expat.ExpatError:
            finding = "{where} is cut short, and was read as far as it goes."
            notes.append(Note("cut-short", self.name, finding))
        if records:
            yield RecordBatch(records, line_numbers, share=1.0)

    def _refuse_entities(self, *_: Any) -> None:
        raise InputError(
            f"{self.name} declares XML entities, which pedfd does not expand. "
            "Write their values out, and remove the DOCTYPE."
        )
