"""Columns that have no role, but may show that some rows do not belong to the run.

A column "class" may say "car" in some rows. A column "z" may show people on two floors, and a
column "day" two recordings. Measuring all such rows together would give wrong numbers in silence.

This file chooses those auxiliary columns, and keeps their values in a few thousand rows from all
over the file. `checks/unwanted_rows.py` judges the values, and tells the user what to leave out.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.columns.names import RECORDING_NAMES, parse_name
from pedfd_jax.read.rows.reader import RowReader
from pedfd_jax.read.samples import Samples
from pedfd_jax.read.tables.probing import may_vary_by, only_label
from pedfd_jax.read.tables.table import ColumnRequest, RowBlock
from pedfd_jax.read.tables.values import labels, numbers
from pedfd_jax.read.units import PER_METRE

STOREY = 2.3
"""A height in metres that is less than from floor to floor, and more than a person's."""
_ROWS_TO_PICK = 8_000
"""At most about so many rows of a whole file are kept."""
_USUAL_COLUMNS_WITH_HEIGHT = ("id", "frame", "x", "y", "z")
"""What five columns with no header most often are."""

_SUFFIX = r"(id|idx|index|n[or]|num(ber)?|name|label)?"
_WHOSE = r"(agent|obj(ect)?|roaduser|actor|entity|track|target|user|participant|det(ection)?)"
_TOPICS = {
    # What is tracked.
    "class": rf"({_WHOSE}?(class(ification)?|cls|category)|{_WHOSE}type){_SUFFIX}",
    "kind": rf"({_WHOSE}|veh(icle)?|transport|travel)?(type?|kind|label|mode|klasse){_SUFFIX}|name",
    "person": r"is(ped(estrian)?|person|human)",
    "length": r"length",
    "vehicle": rf"(is)?((in|on)?(vehicle|car|bus|train)|riding|onboard){_SUFFIX}",
    # Whether the tracker still sees it.
    "lost": r"(is|track)?(lost|inactive|invalid|deleted|removed|ghost|outside|ignored?)"
    r"|(time|frames?|steps?)since(last)?(update|seen|detection)|missed(frames)?|misses|coasting",
    "active": r"(is|track)?(active|activated|valid|tracked|alive|confirmed|present)",
    "state": rf"({_WHOSE}|tracking|tracker)?(state|status)",
    # Which floor it is on.
    "floor": rf"(floor|level|layer|store?y|deck|etage|stockwerk|geschoss){_SUFFIX}",
    "z": r"(pos(ition)?|cent(er|re)|coord(inate|cent)?|world|loc(ation)?|p)?z"
    r"|z(pos(ition)?|cent(er|re)|coord(inate)?|world)|elevation|altitude",
    # Which recording the row is from. A "case" may also just say something about one person.
    "recording": RECORDING_NAMES,
    "case": r"(case|video|clip|seq(uence)?|session|file|sim(ulation)?(run)?|seed|episode|dataset"
    rf"|take|rep(etition|licate)?|iteration|condition|versuch|lauf|exp|rec|test){_SUFFIX}",
}
"""For each topic, the names of its columns, in lower case and without punctuation."""
_NUMERIC_TOPICS = ("z", "length")

ANYBODY = re.compile(
    r"pedest|pedtype|(?<![a-z])peds?(?![a-z])|person|people|human|fu(ss|ß)g", re.IGNORECASE
)
"""A label for all who walk. Any other label in the same column is likely something else."""
ON_FOOT = re.compile(
    rf"{ANYBODY.pattern}|walk|foot|adult|child|elderly|senior|passenger|wheelchair|staff|visitor"
    r"|^(wo)?m[ae]n$|^(fe)?male$",
    re.IGNORECASE,
)
"""A label for all or some of those who walk."""
NOT_ON_FOOT = re.compile(
    r"cycl|bike|vehicle|truck|scooter|skate|trailer|motor|moped|lorry|forklift|robot|fahrrad"
    r"|(?<![a-z])(car|cart|bus|van|tram|train|taxi|auto|pkw|lkw|veh|rider|dog|animal)s?(?![a-z])",
    re.IGNORECASE,
)
"""A label for what is surely not a pedestrian."""


class AuxiliaryColumn(NamedTuple):
    """A column that has no role, and what it seems to be about."""

    topic: str
    """A key of `_TOPICS`, such as "class" or "floor"."""
    position: int

    @property
    def key(self) -> str:
        """What the column is called in a block, and in the table from `pick_rows`."""
        return f"auxiliary {self.position}"


def choose_auxiliary_columns(
    rows: RowReader, unit_of_x: str | None, dated: bool
) -> list[AuxiliaryColumn]:
    """The auxiliary columns that are worth reading, each with its first topic.

    Args:
        rows: The file's reader.
        unit_of_x: The unit of the positions, which heights have too unless they state their own.
        dated: Whether the file's times say their day.
    """
    unexplained = unexplained_columns(rows, dated)
    by_position: dict[int, AuxiliaryColumn] = {}
    for column in columns_with_topics(rows):
        if column.position in unexplained:
            by_position.setdefault(column.position, column)
    return [column for column in by_position.values() if _worth_reading(rows, column, unit_of_x)]


def columns_about(rows: RowReader, topic: str) -> list[int]:
    """The positions of the columns that have no role, and seem to be about a topic."""
    return [column.position for column in columns_with_topics(rows) if column.topic == topic]


def storey_height(rows: RowReader, position: int, unit_of_x: str | None) -> float | None:
    """`STOREY` in the unit of a column of heights. None if that unit is not a length."""
    unit = rows.unit_at(position) or unit_of_x or "m"
    return STOREY * PER_METRE[unit] if unit in PER_METRE else None


def unexplained_columns(rows: RowReader, dated: bool) -> set[int]:
    """The columns with no role that neither the format nor an option has dealt with."""
    positions = set(rows.spare_columns())
    positions -= {column.position for column in rows.selection.columns.values()}
    if isinstance(rows.options.columns, list):
        for position, name in enumerate(rows.options.columns):
            if name == "_":
                positions.discard(position)
    if dated:  # a column of days then tells nothing apart that the times do not
        for name, position in rows.names_for_options.items():
            if name.lower().startswith(("dat", "day")):
                positions.discard(position)
    return positions


def columns_with_topics(rows: RowReader) -> Iterator[AuxiliaryColumn]:
    """Each topic that a column with no role may have. One column may come several times."""
    spare = rows.spare_columns()
    spare_names = {
        name: position for name, position in rows.names_for_options.items() if position in spare
    }
    for name, position in spare_names.items():
        for topic in _TOPICS:
            if _is_named_for(name, topic):
                yield AuxiliaryColumn(topic, position)

    # Where the column "z" has the role y, it is the column "y" that holds the height.
    if "y" in rows.columns and _is_named_for(rows.column_name("y"), "z"):
        for name, position in spare_names.items():
            if parse_name(name).rank("y") == 0:
                yield AuxiliaryColumn("z", position)

    roles_are_guessed = rows.description.guessed and rows.options.columns is None
    if roles_are_guessed and rows.width == len(_USUAL_COLUMNS_WITH_HEIGHT):
        yield AuxiliaryColumn("z", _USUAL_COLUMNS_WITH_HEIGHT.index("z"))

    # Whatever its name, a column that begins with a word such as "Pedestrian" gives the kind.
    for position, word in enumerate(rows.table.first_row):
        if position in spare and _is_kind_of_road_user(word):
            yield AuxiliaryColumn("kind", position)


def _is_named_for(name: str, topic: str) -> bool:
    return re.fullmatch(_TOPICS[topic], parse_name(name).bare) is not None


def _is_kind_of_road_user(word: str) -> bool:
    return word.isalpha() and bool(ON_FOOT.search(word) or NOT_ON_FOOT.search(word))


def _worth_reading(rows: RowReader, column: AuxiliaryColumn, unit_of_x: str | None) -> bool:
    """Whether a quick look leaves it open that a column has something to say.

    Most have nothing to say, and parsing one would slow a clean file by a fifth or more.
    """
    if column.topic == "z":
        height = storey_height(rows, column.position, unit_of_x)
        return height is not None and may_vary_by(rows.table, column.position, height)
    if column.topic == "recording":
        return True
    if column.topic == "length":  # beside a width it is a body's length, and not a track's
        return any(parse_name(name).bare == "width" for name in rows.names_for_options)
    label = only_label(rows.table, column.position)
    return label is None or NOT_ON_FOOT.search(label) is not None


def columns_to_read(auxiliary: Sequence[AuxiliaryColumn]) -> dict[str, ColumnRequest]:
    """The auxiliary columns in the form in which a table is asked for them."""
    return {
        column.key: ColumnRequest(
            column.position,
            "number" if column.topic in _NUMERIC_TOPICS else "text",
            # A recording may be called "#2". Only in a column that is not optional does that keep
            # the line from being taken for a comment.
            optional=column.topic != "recording",
        )
        for column in auxiliary
    }


def pick_rows(
    block: RowBlock, samples: Samples, auxiliary: Sequence[AuxiliaryColumn], rows_in_file: float
) -> pl.DataFrame:
    """This block's share of the rows that are kept: their samples and their auxiliary columns."""
    # Rows are picked by a hash, since every nth row may always be the same person's. The choice
    # then also does not depend on where the blocks are cut.
    one_in = int(rows_in_file) // _ROWS_TO_PICK + 1
    hashes = pl.DataFrame({"person": samples.person, "when": samples.when}).hash_rows()
    picked = (hashes % one_in == 0).arg_true().to_numpy()
    table = samples.take(picked)._asdict()

    present = [column for column in auxiliary if column.key in block.data]
    if not present:  # one of several joined files may lack them
        return pl.DataFrame(table)
    picked_data = block.data.select([column.key for column in present])[picked]
    picked_block = replace(block, data=picked_data, places=0)
    for column in present:
        with suppress(InputError):  # it has no role, so it may hold anything
            if column.topic in _NUMERIC_TOPICS:
                table[column.key] = numbers(picked_block, column.key).cast(pl.Float64)
            else:
                table[column.key] = labels(picked_block, column.key)
    return pl.DataFrame(table)
