"""Whose column is which, in a table that has columns for each person.

The name of such a column says a person and a quantity. These all say person "anna" and x:

    x_anna      anna.x      annaX       ('anna', 'x')       anna > x

The last two come from a header of several rows, whose parts are called levels here.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pedfd_jax.read.columns.names import BODY_PART, NOT_A_PLACE, names_role, parse_name
from pedfd_jax.read.tables.text.stacked_header import BETWEEN_LEVELS

_Words = tuple[str, ...]

_TUPLE = re.compile(r"\(.*,.*\)")
"""How pandas names a column that has several levels."""
_ITEM_OF_TUPLE = re.compile(r"'([^']*)'|(?<![\w.])(-?\d[\d.]*)")
_KIND_OF_POSITION = re.compile(
    r"pos(ition)?|coord(inate)?s?|loc(ation)?|cent(er|re|roid)|world|image|img|pixel|px|utm|raw"
    r"|smooth(ed)?|filtered|pred(icted)?|true|est(imated)?|min|max|left|right|top|bottom|b?box|bb"
)
_NO_INDIVIDUAL = "single"
"""DeepLabCut's name for the owner of points that belong to nobody, such as landmarks."""


class Owner(NamedTuple):
    """What one column holds."""

    person: str | None
    """None for a column that is common to all, such as the time."""
    quantity: str
    """Such as "x", "x [cm]" or "nose_x"."""


def owners_of_columns(header: Sequence[str]) -> list[Owner]:
    """The owner of each column. If the header names no people, all are common."""
    levels = [_levels(name) for name in header]
    if any(len(each) > 1 for each in levels):
        return _owners_by_level(levels)
    return _owners_by_words(header)


def is_deeplabcut(header: Sequence[str]) -> bool:
    """Whether this is the header of DeepLabCut's results in the picture, which are pixels."""
    last_levels = {_levels(name)[-1] for name in header}
    return _levels(header[0])[0] == "scorer" and "likelihood" in last_levels


# A header of one row.


def _owners_by_words(header: Sequence[str]) -> list[Owner]:
    names = [parse_name(name) for name in header]
    people = {_person_in(name.words) for name in names if "x" in name.words}
    owners = []
    for written, name in zip(header, names, strict=True):
        person, rest = _split_off_person(name.words, people)
        if person:
            label = re.sub(r"(?<=\D)_(?=\d)", "", "_".join(person))  # "p1", and not "p_1"
            owners.append(Owner(label, _with_unit("_".join(rest), name.unit)))
        else:
            owners.append(Owner(None, written))
    return owners


def _person_in(words: _Words) -> _Words:
    """The words in the name of a column of x that do not say what kind of x it is."""
    return tuple(word for word in words if word != "x" and not _is_about_quantity(word))


def _is_about_quantity(word: str) -> bool:
    return any(kind.fullmatch(word) for kind in (BODY_PART, NOT_A_PLACE, _KIND_OF_POSITION))


def _split_off_person(words: _Words, people: set[_Words]) -> tuple[_Words, _Words]:
    """The longest run of these words that is one of the people, and the other words."""
    for length in range(len(words) - 1, 0, -1):
        for start in range(len(words) - length + 1):
            stop = start + length
            if words[start:stop] in people:
                return words[start:stop], words[:start] + words[stop:]
    return (), words


def _with_unit(quantity: str, unit: str | None) -> str:
    return f"{quantity} [{unit}]" if unit else quantity


# A header of several rows.


def _levels(name: str) -> list[str]:
    if _TUPLE.fullmatch(name):
        return [word or number for word, number in _ITEM_OF_TUPLE.findall(name)] or [name]
    return name.split(BETWEEN_LEVELS)


def _owners_by_level(levels: Sequence[list[str]]) -> list[Owner]:
    """The person is in the first level that differs among the columns of x, and is no body part."""
    of_x = [each for each in levels if len(each) > 1 and names_role(each, "x")]
    if len({len(each) for each in of_x}) != 1:
        return [Owner(None, _common_name(each)) for each in levels]
    values_by_level = [set(values) for values in zip(*of_x, strict=True)]
    person_level = _level_of_people(levels[0], values_by_level)
    # A level that is always the same, such as DeepLabCut's scorer, says nothing.
    quantity_levels = [
        level
        for level, values in enumerate(values_by_level)
        if level != person_level and (len(values) > 1 or names_role(list(values), "x"))
    ]

    owners = []
    for each in levels:
        if len(each) != len(values_by_level) or not all(each) or each[-1] == "coords":
            owners.append(Owner(None, _common_name(each)))
            continue
        quantity = "_".join(each[level] for level in quantity_levels)
        if person_level is None:
            owners.append(Owner(None, quantity))
        elif each[person_level] in values_by_level[person_level] - {_NO_INDIVIDUAL}:
            owners.append(Owner(each[person_level], quantity))
        else:
            owners.append(Owner(None, "_" if each is not levels[0] else ""))
    return owners


def _level_of_people(first_column: list[str], values_by_level: list[set[str]]) -> int | None:
    if "individuals" in first_column:  # the first column may name the levels
        return first_column.index("individuals")
    for level, values in enumerate(values_by_level):
        are_names = all(_person_in(parse_name(value).words) for value in values)
        if len(values) > 1 and are_names:
            return level
    return None


def _common_name(levels: list[str]) -> str:
    """The level that names a role. The others are empty, or name the header's rows."""
    for level in levels:
        if names_role([level], "frame") or names_role([level], "time"):
            return level
    filled = [level for level in levels if level]
    return filled[0] if len(filled) == 1 else ""
