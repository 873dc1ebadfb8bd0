"""Which values in a column of labels mark rows that should not be counted.

For example, in a column `kind` with the values "person" and "car", the unwanted value is "car", and
the condition that keeps the other rows is `kind = 'person'`.

`read/rows/auxiliary_columns.py` gives each such column a topic, such as "kind", "lost" or "floor".
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pedfd_jax.checks.hints import where_hint
from pedfd_jax.notes import Hint, Phrase
from pedfd_jax.read.rows.auxiliary_columns import ANYBODY, NOT_ON_FOOT, ON_FOOT, AuxiliaryColumn
from pedfd_jax.read.source import Source
from pedfd_jax.read.where.spelling import sql_name, sql_text

_MEANS_NO = re.compile(r"|0+([.,]0*)?|-1|false|f|no?|nein|none|null|nan?|-", re.IGNORECASE)
_MEANS_LOST = re.compile(
    r"lost|delet|remov|inactive|invalid|tentative|unconfirmed|terminat|dead|exited|ghost|untracked",
    re.IGNORECASE,
)
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")
_CLASS_NUMBERS_OF_PEOPLE = (0, 1)
"""Detectors number people 0 (COCO, as YOLO has it) or 1 (MOTChallenge)."""

Labels = Sequence[str]
"""The different values of a column, the most common first. An empty cell is ""."""


def _not_empty(labels: Labels) -> list[str]:
    return [label for label in labels if label]


def _are_numbers(labels: Labels) -> bool:
    return all(_PLAIN_NUMBER.fullmatch(label) for label in labels)


def _other_road_users(labels: Labels) -> Labels:
    """The labels that are not of people on foot.

    If the column has a label for all pedestrians, such as "person", any unknown label is taken for
    something else. Otherwise only the labels of known vehicles and animals are.
    """
    others = [label for label in _not_empty(labels) if not ON_FOOT.search(label)]
    if any(ANYBODY.search(label) for label in labels):
        return others
    return [label for label in others if NOT_ON_FOOT.search(label)]


def _other_classes(labels: Labels) -> Labels:
    """All of a detector's classes but that of people. They may be words or numbers."""
    classes = _not_empty(labels)
    if not _are_numbers(classes):
        return _other_road_users(labels)
    people = _class_of_people(labels)
    return [label for label in classes if label != people]


def _class_of_people(labels: Labels) -> str:
    """Of numbered classes, the usual number for people, or else the most common."""
    for number in _CLASS_NUMBERS_OF_PEOPLE:
        for label in _not_empty(labels):
            if float(label) == number:
                return label
    return labels[0]


def _meaning_yes(labels: Labels) -> Labels:
    """The labels that mean yes, provided that some others mean no."""
    yes = [label for label in labels if not _MEANS_NO.fullmatch(label)]
    return yes if len(yes) < len(labels) else []


def _meaning_no(labels: Labels) -> Labels:
    """The labels that mean no, provided that some others mean yes."""
    no = [label for label in _not_empty(labels) if _MEANS_NO.fullmatch(label)]
    return no if _meaning_yes(labels) else []


def _meaning_lost(labels: Labels) -> Labels:
    return [label for label in labels if _MEANS_LOST.search(label)]


def _other_floors(labels: Labels) -> Labels:
    """All floors but the most common."""
    return _not_empty(labels)[1:]


class LabelTopic(NamedTuple):
    """How to judge a column of labels on one topic."""

    description: str
    """What the unwanted rows are. It completes "the rows seem to be ..."."""
    find_unwanted: Callable[[Labels], Labels]
    """Picks the unwanted labels from all those of a column."""


LABEL_TOPICS = {
    "class": LabelTopic("other things than people on foot", _other_classes),
    "kind": LabelTopic("other things than people on foot", _other_road_users),
    "person": LabelTopic("other things than people on foot", _meaning_no),
    "vehicle": LabelTopic("people in vehicles", _meaning_yes),
    "lost": LabelTopic("lost or inactive tracks", _meaning_yes),
    "active": LabelTopic("lost or inactive tracks", _meaning_no),
    "state": LabelTopic("lost or inactive tracks", _meaning_lost),
    "floor": LabelTopic("people on other floors", _other_floors),
}


def condition_to_keep(column_name: str, kept: Labels, unwanted: Labels) -> str:
    """The SQL condition that is true for the labels `kept`."""
    name = sql_name(column_name)
    literals = _not_empty(kept)
    if not _are_numbers([*literals, *unwanted]):
        literals = [sql_text(label) for label in literals]
    conditions = []
    if "" in kept:
        conditions.append(f"{name} IS NULL")
    if len(literals) == 1:
        conditions.append(f"{name} = {literals[0]}")
    elif literals:
        conditions.append(f"{name} IN ({', '.join(literals)})")
    return " OR ".join(conditions)


def condition_to_drop(column_name: str, unwanted: str) -> str:
    """The SQL condition that is true for every label but one, and false for an empty cell."""
    name = sql_name(column_name)
    if not unwanted:
        return f"{name} IS NOT NULL"
    return f"{name} <> {unwanted if _are_numbers([unwanted]) else sql_text(unwanted)}"


def filter_hint(source: Source, column: AuxiliaryColumn, labels: Labels) -> Hint | None:
    """The `where` option that keeps the wanted labels. None unless some are wanted and some not."""
    if column.topic not in LABEL_TOPICS:
        return None
    unwanted = LABEL_TOPICS[column.topic].find_unwanted(labels)
    kept = sorted(set(labels) - set(unwanted))
    if not unwanted or not kept:
        return None
    name = source.rows.option_name(column.position)
    return where_hint(source, condition_to_keep(name, kept, unwanted))


def one_recording_advice(source: Source, column_name: str) -> Phrase:
    """A sentence with the option that takes apart the recordings which a column names."""
    names = ",".join([*(source.options.part or ()), column_name])
    return Phrase("For a run of each, pass {split}.", split=Hint("split_by", names))
