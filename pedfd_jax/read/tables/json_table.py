"""JSON lines, with an object on each line, and JSON that is or holds a list of objects."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.record_table import Batch, Record, RecordTable
from pedfd_jax.read.tables.text.encoding import MAX_LINE_BYTES, read_start, read_text, text_blocks

_PIECE_BYTES = 2**18
_NAMING_RECORDS = 1000
_REMARK = re.compile(r"^(//|#|```).*", re.MULTILINE)
"""A comment, or the fence around text that was copied from a web page."""
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
"""Numbers stay as they are written, so that a long id loses no digit."""


def _bare(text: str) -> str:
    return _REMARK.sub("", text).lstrip()


def _is_list(path: Path) -> bool:
    return re.match(r"\[\s*\{", _bare(read_start(path))) is not None


def holds_records(path: Path) -> bool:
    """Whether a text file is a list of objects, or has one object after another."""
    if not _bare(read_start(path)).startswith("{"):
        return _is_list(path)
    head = _bare(read_start(path, MAX_LINE_BYTES))
    try:
        _, end = _DECODER.raw_decode(head)
    except (json.JSONDecodeError, RecursionError):
        return False
    return head[end:].lstrip().startswith("{")


def _flatten(value: Any, name: str, record: Record, lists: dict[str, list[Any]]) -> None:
    """Put each plain value into `record`, and each list of objects into `lists`."""
    if isinstance(value, dict):
        for key, inner in value.items():
            _flatten(inner, f"{name}.{key}" if name else key, record, lists)
    elif isinstance(value, list):
        if all(isinstance(inner, dict) for inner in value):
            lists[name] = value
        elif len(value) <= 4:  # a point, or a box
            parts = "xyz" if len(value) <= 3 else "1234"
            _flatten(dict(zip(parts, value, strict=False)), name, record, lists)
    elif isinstance(value, bool):
        record[name] = str(value).lower()
    else:
        record[name] = value


def _records(value: Any, name: str = "") -> list[Record]:
    """An object's rows: itself, or one for each object in its lists, as for people in a frame."""
    record: Record = {}
    lists: dict[str, list[Any]] = {}
    _flatten(value, name, record, lists)
    if not any(lists.values()):
        return [record]
    rows = (row for key, items in lists.items() for item in items for row in _records(item, key))
    return [record | row for row in rows]


class JsonTable(RecordTable):
    """Its columns are the keys of its first records. An inner key is named as in `position.x`."""

    def __init__(self, path: Path) -> None:
        self.path, self.name, self.format = path, str(path), "JSON lines"
        if _is_list(path) or not holds_records(path):
            self.format, self.row_word = "JSON", "object"
        self.first: Record = {}
        """The first value of each column."""
        count, placed, share = 0, 0, 1.0
        for records, _, share in self.batches([]):  # noqa: B007
            for record in records:
                self.first = record | self.first
                placed += any(name.lower().endswith("x") for name in record)
            count += len(records)
            # Records of other things than positions may come first, and be many.
            if placed >= _NAMING_RECORDS or count >= 200 * _NAMING_RECORDS:
                break
        self.names, self.width = list(self.first), len(self.first)
        self.rows_guess = count / max(share, 1e-12)

    def batches(self, notes: list[str]) -> Iterator[Batch]:
        try:
            yield from self._of_list() if self.format == "JSON" else self._of_lines(notes)
        except RecursionError as error:
            raise InputError(f"{self.name} is JSON that is nested too deeply.") from error

    def _of_list(self) -> Iterator[Batch]:
        try:
            objects = _DECODER.decode(_REMARK.sub("", read_text(self.path)))
        except json.JSONDecodeError as error:
            raise InputError(f"{self.name} is not valid JSON: {error}.") from error
        if isinstance(objects, dict):
            objects = _records(objects)
        for start in range(0, len(objects), _NAMING_RECORDS):
            part = objects[start : start + _NAMING_RECORDS]
            yield _batch(dict(enumerate(part, start + 1)), (start + len(part)) / len(objects))

    def _of_lines(self, notes: list[str]) -> Iterator[Batch]:
        first = 1
        for data, share in text_blocks(self.path, _PIECE_BYTES, notes):
            lines, objects = _REMARK.sub("", data.decode()).split("\n"), {}
            for number, line in enumerate(lines, first):
                if not (bare := line.strip(" \t\r\x1a\0")):
                    continue
                try:
                    objects[number] = _DECODER.decode(bare)
                except json.JSONDecodeError as error:
                    place = f"{self.name}, line {number}"
                    if number < first + len(lines) - 1:
                        raise InputError(
                            f"{place} is not valid JSON: {error.msg}. Mend or remove the line."
                        ) from error
                    notes.append(f"{place}: the last line is cut short, and was dropped.")
            first += len(lines) - 1
            yield _batch(objects, share)


def _batch(objects: dict[int, Any], share: float) -> Batch:
    batch = Batch([], [], share)
    for place, value in objects.items():
        for record in _records(value):
            batch.records.append(record)
            batch.places.append(place)
    return batch
