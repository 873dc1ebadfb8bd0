"""Works out how a text table is laid out, from its first lines.

A file may have any of these parts, or nothing but its rows:

    # recorded on 31 May        comments and titles
    id;frame;x;y                a header
    -;-;cm;cm                   units
    1;0;12,5;300,0              the rows, here with semicolons and decimal commas

The rows are the only part that is sure to be there, so the search begins with them:

1. The separator is the one that splits most lines into at least two numbers.
2. A sample of rows shows how many columns there are, and which of them hold numbers.
3. The data begin at the first line that has numbers in those columns.
4. Going up from there come the units, and then the header.
"""

import re
from collections import Counter
from dataclasses import dataclass

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.text.fields import (
    SPACES,
    count_numbers,
    has_open_quote,
    is_number,
    mostly_numbers,
    split_fields,
    split_names,
)
from pedfd_jax.read.tables.text.stacked_header import MOST_ROWS, find_stacked_header
from pedfd_jax.read.tables.values import MISSING, UNIT_IN_CELL

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
"""In the order in which they are tried."""
_COMMENT_MARKS = ("#", "%", "*", "//")
_EMPTY_LINE_CHARACTERS = ' \t\r,;|"\x1a'
"""A line of only these has no content. A spreadsheet saves an empty row as ";;;"."""

_SAMPLE_LINES = 60
_MIN_NUMBERS_IN_ROW = 2
_MIN_NAMES_IN_HEADER = 2
_MAX_LINES_IN_QUOTES = 20

_OPENING_QUOTE = re.compile(r'(^|[,;|\s])"')
_DAY_AND_TIME = re.compile(r"[\d.]{8,10} \d\d?:[\d:.]+")
_NUMBER_WITH_UNIT = re.compile(rf"([-+−]?[\d.,]*\d){UNIT_IN_CELL}")
"""Its first group is the number, and its second the unit."""
_NUMBER_WITH_POINT = re.compile(r"[-+−]?[\d,]*\.\d+([eE][-+]?\d+)?")
_NUMBER_WITH_COMMA = re.compile(r"[-+−]?[\d.]*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,]\d{3})+")
_UNIT = re.compile(
    r"[\[(].*[\])]"  # anything in brackets
    r"|[-#1/%°]"
    r"|[cmkµμun]?[ms]|ft|in|px|sec|deg|rad|fr|frames?"
    r"|(?![xyz]/)\S+/\S+"  # a ratio such as m/s, but not x/m, which is a name with its unit
    r"|\S+[²^]\S*"  # a power such as m²
    r"|(centi|milli)?(met(er|re)|second)s?"
    r"|count|int|n/?a"
    r"|\S+/\(.*\)"  # such as 1/(m s)
    r"|",  # nothing at all
    re.IGNORECASE,
)
"""What may stand in a row of units."""


class NoRowsError(InputError):
    """A text file is empty, or has only a header."""


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """How a text table is laid out."""

    separator: str
    """What stands between the fields. `SPACES` means any run of spaces and tabs."""
    decimal_comma: bool
    """Whether one and a half would be written as 1,5."""
    comment_marks: tuple[str, ...]
    """A line that begins with one of these is a comment."""
    width: int
    """The number of columns."""
    names: list[str] | None
    """The header, if there is one."""
    units: list[str]
    """The unit of each column, as far as the file states them."""
    lines_above: int
    """How many lines there are above the data."""
    preamble: list[str]
    """Those lines, except for the blank ones."""
    repeated_lines: frozenset[str]
    """The same as a set. They come again among the rows where files were joined end to end."""
    first_row: list[str]
    """The fields of the first row in the sample. It is an example of what the columns hold."""


def sniff_dialect(lines: list[str], name: str) -> Dialect:
    """The layout of the table that begins with these lines. `name` is for messages."""
    lines = _join_quoted_lines(lines)
    # The second try is for a table in which every row begins with a name such as "#12".
    for comment_marks in (_COMMENT_MARKS, ()):
        content = [lines[index] for index in _content_indices(lines, comment_marks)]
        # The data begin within the first lines, or else below a long preamble.
        for sample in (content[:_SAMPLE_LINES], content[-_SAMPLE_LINES:]):
            dialect = _dialect_from_sample(lines, sample, comment_marks)
            if dialect is not None:
                return dialect

    filled_lines = [line for line in lines if line.strip()]
    if not filled_lines:
        raise NoRowsError(f"{name} is empty.")
    if len(filled_lines) == 1:
        raise NoRowsError(f"{name} has no rows of numbers.")
    raise InputError(f"{name} has no rows of numbers.")


def _join_quoted_lines(lines: list[str]) -> list[str]:
    """Move a quoted field that goes on over a few lines up to the first of them.

    The other lines are left blank, so that all lines keep their numbers.
    """
    lines = list(lines)
    unbalanced = [
        index
        for index, line in enumerate(lines)
        if has_open_quote(line) and not line.startswith("#")
    ]
    for first, last in zip(unbalanced[::2], unbalanced[1::2], strict=False):
        if last - first < _MAX_LINES_IN_QUOTES and _OPENING_QUOTE.search(lines[first]):
            lines[first] = " ".join(lines[first : last + 1])
            lines[first + 1 : last + 1] = [""] * (last - first)
    return lines


def _content_indices(lines: list[str], comment_marks: tuple[str, ...]) -> list[int]:
    """The indices of the lines that are neither empty nor comments."""
    return [
        index
        for index, line in enumerate(lines)
        if line.strip(_EMPTY_LINE_CHARACTERS) and not line.lstrip().startswith(comment_marks)
    ]


def _dialect_from_sample(
    lines: list[str], sample: list[str], comment_marks: tuple[str, ...]
) -> Dialect | None:
    """The layout of `lines`, or None if the sample of them holds no rows."""
    separator = _find_separator(sample)
    if separator is None:
        return None
    # The first third of the sample is left out, since titles and the header may be there.
    rows = [split_fields(line, separator) for line in sample[len(sample) // 3 :]]
    rows = [row for row in rows if count_numbers(row) >= _MIN_NUMBERS_IN_ROW]
    if not rows:
        return None
    if not comment_marks and not all(row[0].startswith(_COMMENT_MARKS) for row in rows):
        return None
    return _dialect_from_rows(lines, rows, separator, comment_marks)


def _dialect_from_rows(
    lines: list[str], rows: list[list[str]], separator: str, comment_marks: tuple[str, ...]
) -> Dialect | None:
    """The layout of `lines`, given the fields of some of their rows. None if they make no table."""
    width = _most_common_length(rows)
    rows = [row for row in rows if len(row) == width]
    columns = [_filled(column) for column in zip(*rows, strict=True)]
    numeric_positions = [
        position for position, column in enumerate(columns) if mostly_numbers(column)
    ]
    if len(numeric_positions) < _MIN_NUMBERS_IN_ROW:
        return None

    rows_begin_with_names = bool(columns[0]) and 0 not in numeric_positions
    if rows_begin_with_names and separator != SPACES:
        comment_marks = ()  # a name may begin with any of them

    content_indices = _content_indices(lines, comment_marks)
    content = [lines[index] for index in content_indices]
    data_start = _find_data_start(content, separator, width, numeric_positions)
    if data_start is None:
        return None
    names, units = _find_names_and_units(content[:data_start], separator)
    top = max(data_start - MOST_ROWS, 0)
    stacked = find_stacked_header(content[top : data_start + MOST_ROWS], separator, width)
    if stacked is not None and top + stacked.stop < len(content):
        names = stacked.names
        data_start = max(data_start, top + stacked.stop)

    # Several tabs in a row may only serve to align the numbers. Then they count as spaces.
    has_empty_column = not all(columns[: numeric_positions[-1]])
    header_fits = names is not None and len(names) == width
    if separator == "\t" and has_empty_column and not header_fits:
        rows_without_gaps = [_filled(row) for row in rows]
        return _dialect_from_rows(lines, rows_without_gaps, SPACES, comment_marks)

    if names is not None:
        lacks_one_name = len(names) == width - 1 and bool(columns[-1])
        if lacks_one_name and _counts_up(columns[0]):
            names = ["", *names]  # R gives its row numbers no name
        if len(names) > width and separator != SPACES:
            width = len(names)  # rows may leave out their empty last fields

    lines_above = content_indices[data_start]
    preamble = [line.strip() for line in lines[:lines_above] if line.strip()]
    return Dialect(
        separator=separator,
        decimal_comma=_has_decimal_commas(rows, separator),
        comment_marks=comment_marks,
        width=width,
        names=names,
        units=_add_units_from_cells(units, columns),
        lines_above=lines_above,
        preamble=preamble,
        repeated_lines=frozenset(preamble),
        first_row=rows[0],
    )


def _most_common_length(rows: list[list[str]]) -> int:
    lengths = Counter(len(row) for row in rows)
    length, _count = lengths.most_common(1)[0]
    return length


def _filled(fields: list[str] | tuple[str, ...]) -> list[str]:
    """The fields that are not empty."""
    return [field for field in fields if field]


# The separator and the decimal mark.


def _find_separator(sample: list[str]) -> str | None:
    """The first separator that suits over half of the lines, or else the first that suits any."""
    text = "".join(sample)
    present = [separator for separator in _SEPARATORS if separator == SPACES or separator in text]
    for share_to_exceed in (0.5, 0):
        for separator in present:
            suited_lines = [line for line in sample if _splits_into_numbers(line, separator)]
            if len(suited_lines) > share_to_exceed * len(sample):
                return separator
    return None


def _splits_into_numbers(line: str, separator: str) -> bool:
    if separator != SPACES and separator not in line:
        return False
    fields = split_fields(line, separator)
    if count_numbers(fields) < _MIN_NUMBERS_IN_ROW:
        return False
    # Split at its commas, "1,5 2,5" gives "1", "5 2" and "5". Its real separator is the space.
    has_merged_numbers = any(_holds_several_numbers(field) for field in fields)
    spaces_suit_better = has_merged_numbers and all(map(is_number, line.split()))
    return not spaces_suit_better


def _holds_several_numbers(field: str) -> bool:
    if " " not in field or _DAY_AND_TIME.fullmatch(field):
        return False
    return count_numbers(field.split()) > 1


def _has_decimal_commas(rows: list[list[str]], separator: str) -> bool:
    """Whether a comma within a number is taken as its decimal mark."""
    fields = [_without_unit(field) for row in rows for field in row]

    # "1,5" and "1.234,567" leave no doubt, while the comma in "1,234" may mark thousands.
    with_comma = [field for field in fields if "," in field and _NUMBER_WITH_COMMA.fullmatch(field)]
    if any("." in field or not _THOUSANDS.fullmatch(field) for field in with_comma):
        return True

    # Semicolons usually go with decimal commas, unless a number such as "1.5" says otherwise.
    with_point = [field for field in fields if "." in field and _NUMBER_WITH_POINT.fullmatch(field)]
    if with_comma and separator == ";":
        return all("," not in field and _THOUSANDS.fullmatch(field) for field in with_point)

    # If no decimal point has been seen, decimal commas may still come further down.
    return separator != "," and not with_point


def _without_unit(field: str) -> str:
    if field[-1:].isdigit():
        return field
    return _NUMBER_WITH_UNIT.sub(r"\1", field)


# Where the data begin.


def _find_data_start(
    content: list[str], separator: str, width: int, numeric_positions: list[int]
) -> int | None:
    """The index of the first of these lines that is a row, or None if none is."""
    start = None
    for index, line in enumerate(content):
        if _is_clean_row(split_fields(line, separator), numeric_positions):
            start = index
            break
    if start is None:
        return None
    # A row with a word or a gap in it is still a row, and must not pass for a title.
    while start > 0 and _is_flawed_row(split_fields(content[start - 1], separator), width):
        start -= 1
    return start


def _is_clean_row(fields: list[str], numeric_positions: list[int]) -> bool:
    """Whether each column of numbers has a number here, or a word for a missing one."""
    if len(fields) <= numeric_positions[-1] or count_numbers(fields) < _MIN_NUMBERS_IN_ROW:
        return False
    numeric_fields = [fields[position] for position in numeric_positions]
    return all(is_number(field) or field.lower() in MISSING for field in numeric_fields)


def _is_flawed_row(fields: list[str], width: int) -> bool:
    """Whether a line that is no clean row is still more like a row than like a title."""
    values = [field for field in fields if field.lower() not in MISSING]
    number_count = count_numbers(values)

    has_only_first_field = len(fields) == width and values == fields[:1]
    if has_only_first_field and number_count == 1:
        return True  # it is a moment at which nobody is there
    if number_count < _MIN_NUMBERS_IN_ROW:
        return False

    is_filled_like_row = mostly_numbers(values) or len(values) == width
    is_nearly_full_width = len(fields) >= width - 1
    has_only_numbers = number_count == len(values)
    return is_filled_like_row and (is_nearly_full_width or has_only_numbers)


# The header and the units.


def _find_names_and_units(above: list[str], separator: str) -> tuple[list[str] | None, list[str]]:
    """The header and the row of units among the lines above the data, going up from the last."""
    above = list(above)
    units: list[str] = []
    while len(above) > 1:
        upper = split_fields(above[-2], separator)
        lower = split_fields(above[-1], separator)
        if not _is_row_of_units(lower, line_above=upper):
            break
        # Of several rows of units, the one that states the most is kept.
        if _count_stated_units(lower) >= _count_stated_units(units):
            units = lower
        above.pop()

    if not above:
        return None, units
    names = split_names(above[-1], separator)
    if len(_filled(names)) < _MIN_NAMES_IN_HEADER:
        return None, units
    return names, units


def _is_row_of_units(fields: list[str], line_above: list[str]) -> bool:
    filled = _filled(fields)
    units = [field for field in filled if _UNIT.fullmatch(field)]
    if len(units) == len(filled):
        return True
    mostly_units = len(units) > len(filled) / 2
    no_wider_than_header = len(filled) <= len(_filled(line_above))
    return mostly_units and no_wider_than_header


def _count_stated_units(units: list[str]) -> int:
    return sum(1 for unit in units if unit.strip("-"))


def _add_units_from_cells(units: list[str], columns: list[list[str]]) -> list[str]:
    """The row of units, with the unit of each column whose cells are mostly like "4.05 m"."""
    units = list(units)
    for position, column in enumerate(columns):
        matches = [_NUMBER_WITH_UNIT.fullmatch(field) for field in column]
        units_in_cells = [match[2] for match in matches if match]
        if len(units_in_cells) > len(column) / 2:
            while len(units) <= position:
                units.append("")
            units[position] = units_in_cells[0]
    return units


def _counts_up(column: list[str]) -> bool:
    """Whether a column holds whole numbers that rise by one, as row numbers do."""
    if not column or not all(field.isascii() and field.isdigit() for field in column):
        return False
    values = [int(field) for field in column]
    return values == list(range(values[0], values[0] + len(values)))
