"""How a text table is laid out, worked out from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.values import CELL_UNIT, MISSING

SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",")
_COMMENT_MARKS = ("#", "%", "*", "//")
_SAMPLE_LINES = 60

_NUMBER = re.compile(
    rf"[-+−]?(\d[\d.,'\u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?({CELL_UNIT})?"
    r"|(\d{4}-\d\d-\d\d[T ])?\d\d?:\d\d[\d:.,]*\s*(Z|UTC|[-+][\d:]+)?"
)
_WITH_UNIT = re.compile(rf"([-+−]?[\d.,]*\d){CELL_UNIT}")
_DAY_AND_TIME = re.compile(r"[\d.]{8,10} \d\d?:[\d:.]+")
_POINT_DECIMAL = re.compile(r"[-+−]?[\d,]*\.\d+([eE][-+]?\d+)?")
_COMMA_DECIMAL = re.compile(r"[-+−]?[\d.]*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,]\d{3})+")
_UNIT = re.compile(
    r"[\[(].*[\])]|[-#1/%°]|[cmkµμun]?[ms]|ft|in|px|sec|deg|rad|fr|frames?|(?![xyz]/)\S+/\S+|\S+[²^]\S*"
    r"|(centi|milli)?(met(er|re)|second)s?|count|int|n/?a|\S+/\(.*\)|",
    re.IGNORECASE,
)
_SPACED_FIELD = re.compile(r'"([^"]*)"|(\S+)')
_SPACED_NAME = re.compile(r'"([^"]*)"|([^\s\[(]+(?:\s*[\[(][^\])]*[\])])?)')


class NoRowsError(InputError):
    """A text file that is empty, or has only a header."""


@dataclass(frozen=True)
class Dialect:
    separator: str
    """`SPACES` stands for any run of spaces and tabs."""
    decimal_comma: bool
    width: int
    names: list[str] | None
    units: list[str]
    preamble: list[str]
    """The lines above the data, but for blank ones."""
    skip: int
    """How many lines there are above the data."""
    repeats: frozenset[str]
    """The lines above the data, which come again where files were joined end to end."""
    comment_marks: tuple[str, ...]
    first_row: list[str]


def split(line: str, separator: str) -> list[str]:
    """The fields of one line."""
    if separator == SPACES:
        if '"' not in line:
            return line.split()
        return [quoted or bare for quoted, bare in _SPACED_FIELD.findall(line)]
    if '"' not in line:
        return [field.strip() for field in line.split(separator)]
    fields = next(csv.reader([line.replace("\r", "")], delimiter=separator, skipinitialspace=True))
    return [field.strip() for field in fields]


def split_names(line: str, separator: str) -> list[str]:
    """The names in a header. Where spaces part them, "x [mm]" is still one."""
    if separator != SPACES:
        return split(line, separator)
    if "\t" in line.strip():
        return [name.strip(' "') for name in line.split("\t") if name.strip()]
    return [quoted or bare for quoted, bare in _SPACED_NAME.findall(line)]


def is_number(field: str) -> bool:
    """Whether a field looks like a number or a time."""
    return _NUMBER.fullmatch(field) is not None


def _numbers(fields: list[str]) -> int:
    return sum(map(is_number, fields))


def _separator(sample: list[str]) -> str | None:
    def suits(line: str, separator: str) -> bool:
        fields = split(line, separator)
        spaced = any(
            _numbers(field.split()) > 1 and not _DAY_AND_TIME.fullmatch(field)
            for field in fields
            if " " in field
        )
        return _numbers(fields) >= 2 and not (spaced and all(map(is_number, line.split())))

    for share in (0.5, 0):
        for separator in (*_DELIMITERS, SPACES):
            having = [line for line in sample if separator in line or separator == SPACES]
            if sum(suits(line, separator) for line in having) > share * len(sample):
                return separator
    return None


def _decimal_comma(rows: list[list[str]], separator: str) -> bool:
    fields = [field for row in rows for field in row]
    fields = [field if field[-1:].isdigit() else _WITH_UNIT.sub(r"\1", field) for field in fields]
    commas = [field for field in fields if "," in field and _COMMA_DECIMAL.fullmatch(field)]
    if any(not _THOUSANDS.fullmatch(field) or "." in field for field in commas):
        return True
    points = [field for field in fields if "." in field and _POINT_DECIMAL.fullmatch(field)]
    if commas and separator == ";":
        return all(_THOUSANDS.fullmatch(field) and "," not in field for field in points)
    return separator != "," and not points


def _body(lines: list[str], marks: tuple[str, ...]) -> list[int]:
    """The lines that are not blank and not comments."""
    return [
        index
        for index, line in enumerate(lines)
        if line.strip(' \t\r,;|"\x1a') and not line.lstrip().startswith(marks)
    ]


def _joined(lines: list[str]) -> list[str]:
    """With a quoted field that goes on over a few lines moved up to the first of them."""
    lines = list(lines)
    odd = [at for at, line in enumerate(lines) if line.count('"') % 2 and not line.startswith("#")]
    for start, end in zip(odd[::2], odd[1::2], strict=False):
        if end - start < 20 and re.search(r'(^|[,;|\s])"', lines[start]):
            lines[start : end + 1] = [" ".join(lines[start : end + 1])] + [""] * (end - start)
    return lines


def sniff_dialect(lines: list[str], name: str) -> Dialect:
    """The layout of the table that begins with these lines."""
    lines = _joined(lines)
    for marks in (_COMMENT_MARKS, ()):  # every row may begin with a name such as "#12"
        body = _body(lines, marks)
        # The data start within the first lines, or below a long preamble.
        for sample in (body[:_SAMPLE_LINES], body[-_SAMPLE_LINES:]):
            separator = _separator([lines[index] for index in sample])
            if separator is None:
                continue
            rows = [split(lines[index], separator) for index in sample[len(sample) // 3 :]]
            rows = [row for row in rows if _numbers(row) >= 2]
            if rows and (marks or all(row[0].startswith(_COMMENT_MARKS) for row in rows)):
                dialect = _lay_out(lines, rows, separator, marks)
                if dialect is not None:
                    return dialect
    if not any(line.strip() for line in lines):
        raise NoRowsError(f"{name} is empty.")
    error = NoRowsError if sum(bool(line.strip()) for line in lines) == 1 else InputError
    raise error(f"{name} has no rows of numbers.")


def _lay_out(
    lines: list[str], rows: list[list[str]], separator: str, marks: tuple[str, ...]
) -> Dialect | None:
    width = Counter(map(len, rows)).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    columns = [[field for field in column if field] for column in zip(*rows, strict=True)]
    numeric = [at for at, column in enumerate(columns) if 2 * _numbers(column) > len(column)]
    if len(numeric) < 2:
        return None
    if columns[0] and 0 not in numeric and separator != SPACES:
        marks = ()  # a name may begin with any of them

    def is_row(fields: list[str]) -> bool:
        if len(fields) <= numeric[-1] or _numbers(fields) < 2:
            return False
        return all(is_number(fields[at]) or fields[at].lower() in MISSING for at in numeric)

    body = _body(lines, marks)
    at = next((at for at, i in enumerate(body) if is_row(split(lines[i], separator))), None)
    if at is None:
        return None
    # A row with a word or a gap in it is still a row, and must not pass for a title.
    while at and _is_flawed_row(split(lines[body[at - 1]], separator), width):
        at -= 1
    skip, above = body[at], body[:at]
    names, units = None, list[str]()
    while len(above) > 1:
        upper, lower = (split(lines[index], separator) for index in above[-2:])
        if not _is_units(lower, upper):
            break
        units = max(lower, units, key=lambda row: sum(bool(field.strip("-")) for field in row))
        above.pop()
    if above and sum(map(bool, header := split_names(lines[above[-1]], separator))) >= 2:
        names = header
    if separator == "\t" and not all(columns[: numeric[-1]]) and len(names or ()) != width:
        padded = [[field for field in row if field] for row in rows]  # tabs that only align
        return _lay_out(lines, padded, SPACES, marks)
    if names and len(names) == width - 1 and columns[-1] and _counts_rows(columns[0]):
        names = ["", *names]  # R gives its row numbers no name
    if names and len(names) > width and separator != SPACES:
        width = len(names)  # rows may leave out their empty last fields
    head = [line.strip() for line in lines[:skip]]
    return Dialect(
        separator=separator,
        decimal_comma=_decimal_comma(rows, separator),
        width=width,
        names=names,
        units=_with_units_in_cells(units, columns),
        preamble=[line for line in head if line],
        skip=skip,
        repeats=frozenset(head) - {""},
        comment_marks=marks,
        first_row=rows[0],
    )


def _with_units_in_cells(units: list[str], columns: list[list[str]]) -> list[str]:
    """The row of units, if any, and the unit that is typed after a column's numbers."""
    units = list(units)
    for at, column in enumerate(columns):
        typed = [match[2] for field in column if (match := _WITH_UNIT.fullmatch(field))]
        if 2 * len(typed) > len(column):
            units += [""] * (at + 1 - len(units))
            units[at] = typed[0]
    return units


def _is_units(fields: list[str], above: list[str]) -> bool:
    filled, units = [field for field in fields if field], _UNIT.fullmatch
    if all(map(units, filled)):
        return True
    return 2 * sum(bool(units(field)) for field in filled) > len(filled) <= sum(map(bool, above))


def _is_flawed_row(fields: list[str], width: int) -> bool:
    filled = [field for field in fields if field and field.lower() not in MISSING]
    numbers = _numbers(filled)
    if len(fields) == width and filled == fields[:1] and numbers:
        return True  # a moment at which nobody is there
    return (
        numbers >= 2
        and (2 * numbers > len(filled) or len(filled) == width)
        and (len(fields) >= width - 1 or numbers == len(filled))
    )


def _counts_rows(column: list[str]) -> bool:
    if not column or not all(field.isascii() and field.isdigit() for field in column):
        return False
    return [int(field) - int(column[0]) for field in column] == list(range(len(column)))
