"""A few rows from all over a file, in the columns that may show that not every row belongs.

`tracks/unwanted_rows.py` judges them.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.columns.names import parse_name
from pedfd_jax.read.recordings import RECORDING_NAMES
from pedfd_jax.read.rows.reader import Rows
from pedfd_jax.read.samples import Samples
from pedfd_jax.read.tables.probing import may_spread, only_label
from pedfd_jax.read.tables.table import Block, Column
from pedfd_jax.read.tables.text_table import TextTable
from pedfd_jax.read.tables.values import numbers, text
from pedfd_jax.read.units import PER_METRE

STOREY = 2.3
"""In metres: less than from floor to floor, and more than a person's height."""
_SAMPLE_ROWS = 8_000
_NUMERIC = ("z", "length")
_SUFFIX = r"(id|idx|index|n[or]|num(ber)?|name|label)?"
_WHOSE = r"(agent|obj(ect)?|roaduser|actor|entity|track|target|user|participant|det(ection)?)"
_NAMES = {
    "class": rf"({_WHOSE}?(class(ification)?|cls|category)|{_WHOSE}type){_SUFFIX}",
    "kind": rf"({_WHOSE}|veh(icle)?|transport|travel)?(type?|kind|label|mode|klasse){_SUFFIX}|name",
    "person": r"is(ped(estrian)?|person|human)",
    "length": r"length",
    "vehicle": rf"(is)?((in|on)?(vehicle|car|bus|train)|riding|onboard){_SUFFIX}",
    "lost": r"(is|track)?(lost|inactive|invalid|deleted|removed|ghost|outside|ignored?)",
    "active": r"(is|track)?(active|activated|valid|tracked|alive|confirmed|present)",
    "state": rf"({_WHOSE}|tracking|tracker)?(state|status)",
    "floor": rf"(floor|level|layer|store?y|deck|etage|stockwerk|geschoss){_SUFFIX}",
    "z": r"(pos(ition)?|cent(er|re)|coord(inate|cent)?|world|loc(ation)?|p)?z"
    r"|z(pos(ition)?|cent(er|re)|coord(inate)?|world)|elevation|altitude",
    "recording": RECORDING_NAMES,
    "case": r"(case|video|clip|seq(uence)?|session|file|sim(ulation)?(run)?|seed|episode|dataset"
    rf"|take|rep(etition|licate)?|iteration|condition|versuch|lauf|exp|rec|test){_SUFFIX}",
}
"""For each topic, the names of its columns, without case or punctuation."""
ANYBODY = re.compile(
    r"pedest|pedtype|(?<![a-z])peds?(?![a-z])|person|people|human|fu(ss|ß)g", re.IGNORECASE
)
"""A label for all who walk, so that any other label beside it is likely something else."""
ON_FOOT = re.compile(
    rf"{ANYBODY.pattern}|walk|foot|adult|child|elderly|senior|passenger|wheelchair|staff|visitor"
    r"|^(wo)?m[ae]n$|^(fe)?male$",
    re.IGNORECASE,
)
NOT_ON_FOOT = re.compile(
    r"cycl|bike|vehicle|truck|scooter|skate|trailer|motor|moped|lorry|forklift|robot|fahrrad"
    r"|(?<![a-z])(car|cart|bus|van|tram|train|taxi|auto|pkw|lkw|veh|rider|dog|animal)s?(?![a-z])",
    re.IGNORECASE,
)


class Watched(NamedTuple):
    """A column that has no role, and what its name suggests that it says."""

    topic: str
    position: int

    @property
    def key(self) -> str:
        return f"watched {self.position}"


def columns_about(rows: Rows, topic: str) -> list[int]:
    """The positions of the columns that have no role, and are named for a topic."""
    return [at for at, found in _topics(rows) if found == topic]


def storey(rows: Rows, position: int, unit_of_x: str | None) -> float | None:
    """`STOREY` in the unit of a column of heights, if that is a length."""
    unit = rows.unit_at(position) or unit_of_x or "m"
    return STOREY * PER_METRE[unit] if unit in PER_METRE else None


def _is_named(name: str, topic: str) -> bool:
    return re.fullmatch(_NAMES[topic], parse_name(name).bare) is not None


def _is_y(name: str) -> bool:
    return parse_name(name).rank("y") == 0


def _topics(rows: Rows) -> Iterator[tuple[int, str]]:
    spare = rows.spare_columns()
    for name, at in rows.own_names.items():
        if at in spare:
            yield from ((at, topic) for topic in _NAMES if _is_named(name, topic))
    if "y" in rows.columns and _is_named(rows.column_name("y"), "z"):  # then y is the height
        yield from ((at, "z") for name, at in rows.own_names.items() if at in spare and _is_y(name))
    if rows.found.guessed and rows.options.columns is None and rows.width == 5:
        yield 4, "z"  # id, frame, x, y, z
    if isinstance(rows.table, TextTable):  # whatever its name, a column that says "Pedestrian"
        for at, word in enumerate(rows.table.dialect.first_row):
            if (
                at in spare
                and word.isalpha()
                and (ON_FOOT.search(word) or NOT_ON_FOOT.search(word))
            ):
                yield at, "kind"


def _worth_reading(rows: Rows, column: Watched, unit_of_x: str | None) -> bool:
    """Most have nothing to say, and parsing one would slow a clean file by a fifth or more."""
    if column.topic == "z":
        height = storey(rows, column.position, unit_of_x)
        return height is not None and may_spread(rows.table, column.position, height)
    if column.topic == "recording":
        return True
    if column.topic == "length":  # of a body, and not of a track
        return any(parse_name(name).bare == "width" for name in rows.own_names)
    label = only_label(rows.table, column.position)
    return label is None or NOT_ON_FOOT.search(label) is not None


def watched_columns(rows: Rows, unit_of_x: str | None, dated: bool) -> list[Watched]:
    """Not those that the format, `--where`, `--split-by` or a `_` in `--columns` has dealt with."""
    free = set(rows.spare_columns()) - {c.position for c in rows.selection.columns.values()}
    if isinstance(rows.options.columns, list):
        free -= {at for at, name in enumerate(rows.options.columns) if name == "_"}
    if dated:  # then a column of days tells nothing apart that the times do not
        free -= {at for name, at in rows.own_names.items() if re.match("da[ty]", name.lower())}
    topics: dict[int, str] = {}
    for at, topic in _topics(rows):
        if at in free:
            topics.setdefault(at, topic)
    columns = [Watched(topic, at) for at, topic in topics.items()]
    return [column for column in columns if _worth_reading(rows, column, unit_of_x)]


def columns_of(watched: list[Watched]) -> dict[str, Column]:
    """A recording's is no optional column, since at a line's start "#2" is then no comment."""
    return {
        column.key: Column(
            column.position,
            "number" if column.topic in _NUMERIC else "text",
            optional=column.topic != "recording",
        )
        for column in watched
    }


def some_rows(block: Block, samples: Samples, watched: list[Watched], total: float) -> pl.DataFrame:
    """This block's share of the sample, of a file of `total` rows."""
    # By a hash of the row, since every nth may always be the same person's, and so that the
    # sample does not depend on where blocks are cut.
    hashes = pl.DataFrame({"person": samples.person, "when": samples.when}).hash_rows()
    picks = (hashes % (int(total) // _SAMPLE_ROWS + 1) == 0).arg_true().to_numpy()
    table = samples.take(picks)._asdict()
    keys = [column.key for column in watched if column.key in block.data]
    thinned = replace(block, data=block.data.select(keys)[picks] if keys else block.data, places=0)
    for column in watched:
        if column.key in keys:
            with suppress(InputError):  # it has no role, so it may hold anything
                if column.topic in _NUMERIC:
                    table[column.key] = numbers(thinned, column.key).cast(pl.Float64)
                else:
                    table[column.key] = text(thinned, column.key)
    return pl.DataFrame(table)
