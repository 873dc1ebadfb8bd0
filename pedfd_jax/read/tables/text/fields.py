"""Splits one line of text into fields, and tells which fields look like numbers."""

import csv
import re
from functools import lru_cache

from pedfd_jax.read.tables.values import UNIT_IN_CELL

SPACES = " "
"""As a separator, this stands for any run of spaces and tabs."""

_NUMBER = rf"[-+−]?(\d[\d.,'\u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?({UNIT_IN_CELL})?"
_TIME = r"(\d{4}-\d\d-\d\d[T ])?\d\d?:\d\d[\d:.,]*\s*(Z|UTC|[-+][\d:]+)?"
_COORDINATE = r"(?:np\.\w+\()?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\)?"
_NEXT_COORDINATE = rf"(?:\s*[,;]\s*|\s+){_COORDINATE}"
POINT = (
    r"(?i:point ?z? ?|array\(|tensor\()?"
    rf"[\[(]\s*{_COORDINATE}{_NEXT_COORDINATE}(?:{_NEXT_COORDINATE})?\s*[\])]\)?"
)
"""A pattern for a point in one cell, such as "(4.05, 0.7)". Its groups are x, y and z."""
_POINT = re.compile(POINT)
_NUMBER_OR_TIME = re.compile(f"{_NUMBER}|{_TIME}|{POINT}")

_FIELD_BETWEEN_SPACES = re.compile(r'"([^"]*)"|(\S+)')
"""Text in quotes, or else a word."""
_NAME_BETWEEN_SPACES = re.compile(r'"([^"]*)"|([^\s\[(]+(?:\s*[\[(][^\])]*[\])])?)')
"""Text in quotes, or else a word with the brackets that may follow it."""


def split_fields(line: str, separator: str) -> list[str]:
    """The fields of one line, without their quotes and the spaces around them."""
    if ("(" in line or "[" in line) and '"' not in line:
        line = _POINT.sub(r'"\g<0>"', line)  # a point is one field, even if it lacks its quotes
    has_quotes = '"' in line
    if separator == SPACES:
        if not has_quotes:
            return line.split()
        return [quoted or bare for quoted, bare in _FIELD_BETWEEN_SPACES.findall(line)]
    if has_quotes:
        reader = csv.reader([line.replace("\r", "")], delimiter=separator, skipinitialspace=True)
        fields = next(reader)
    else:
        fields = line.split(separator)
    return [field.strip() for field in fields]


def split_names(line: str, separator: str) -> list[str]:
    """The names in a header. Even where spaces separate them, "x [mm]" is one name."""
    if separator != SPACES:
        return split_fields(line, separator)
    if "\t" in line.strip():
        return [name.strip(' "') for name in line.split("\t") if name.strip()]
    return [quoted or bare for quoted, bare in _NAME_BETWEEN_SPACES.findall(line)]


@lru_cache(1024)  # finding a file's layout asks about each of its first fields several times
def is_number(field: str) -> bool:
    """Whether a field looks like a number, a time or a point."""
    return _NUMBER_OR_TIME.fullmatch(field) is not None


def count_numbers(fields: list[str]) -> int:
    """How many of the fields look like numbers or times."""
    return sum(map(is_number, fields))


def mostly_numbers(fields: list[str]) -> bool:
    """Whether more than half of the fields look like numbers or times."""
    return count_numbers(fields) > len(fields) / 2


def has_open_quote(line: str) -> bool:
    """Whether a line has an odd number of quotes, as when a quoted field goes on below it."""
    return line.count('"') % 2 == 1
