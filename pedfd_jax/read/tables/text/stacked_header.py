"""A header of several rows, above a table that has several columns of x and of y.

    ,anna,anna,bob,bob          ,x,x,y,y
    ,x,y,x,y                    id,1,2,1,2
    frame,,,,                   frame,,,,

Each column's cells are put together as one name, such as "anna > x" or "x > 1". The last row is
optional, and is how pandas names the first column.
"""

import re
from typing import NamedTuple

from pedfd_jax.read.tables.text.fields import count_numbers, split_fields

BETWEEN_LEVELS = " > "
MOST_ROWS = 6
"""The row of x and y is looked for within so many lines of where the data seem to begin."""

_AXIS = re.compile(r"([xy])(\s*[\[(].*[\])]|[_/]\w{1,2})?", re.IGNORECASE)
"""x or y, perhaps with a unit."""


class StackedHeader(NamedTuple):
    """The names of the columns, and where the header ends."""

    names: list[str]
    stop: int
    """The index of the line below it."""


def find_stacked_header(lines: list[str], separator: str, width: int) -> StackedHeader | None:
    """The header of several rows among these lines, if there is one."""
    if not any(line.lower().count("x") > 1 for line in lines):
        return None  # the usual case, and quick to tell
    rows = [split_fields(line, separator) for line in lines]
    rows = [row + [""] * (width - len(row)) for row in rows]
    for index, row in enumerate(rows):
        of_x = _positions_of_axis(row, "x")
        of_y = _positions_of_axis(row, "y")
        are_alike = len({row[position] for position in of_x}) == 1  # unlike x and x_px
        if are_alike and len(of_x) == len(of_y) > 1:
            return _header_around(rows, index, of_x, of_y)
    return None


def _positions_of_axis(row: list[str], axis: str) -> list[int]:
    matches = [_AXIS.fullmatch(cell) for cell in row]
    return [
        position for position, match in enumerate(matches) if match and match[1].lower() == axis
    ]


def _header_around(
    rows: list[list[str]], axis_row: int, of_x: list[int], of_y: list[int]
) -> StackedHeader | None:
    """The rows that label each x just as its y belong to the header."""
    first = min(of_x[0], of_y[0])

    def labels_points(row: list[str]) -> bool:
        filled = _with_merged_cells_filled(row, first)
        labels = [filled[position] for position in of_x]
        return all(labels) and labels == [filled[position] for position in of_y]

    start = axis_row
    while start > 0 and labels_points(rows[start - 1]):
        start -= 1
    stop = axis_row + 1
    has_all_x_first = of_x[-1] < of_y[0]
    if start == axis_row and has_all_x_first and stop < len(rows) and labels_points(rows[stop]):
        stop += 1

    levels = [_with_merged_cells_filled(row, first) for row in rows[start:axis_row]]
    levels += rows[axis_row:stop]
    names = [BETWEEN_LEVELS.join(filter(None, cells)) for cells in zip(*levels, strict=False)]
    if len({names[position] for position in of_x}) < len(of_x):
        return None  # the other rows, if there are any, do not tell the points apart
    if stop < len(rows) and not any(rows[stop][first:]) and not count_numbers(rows[stop]):
        for position, name in enumerate(rows[stop][:first]):
            names[position] = name or names[position]
        stop += 1
    return StackedHeader(names, stop)


def _with_merged_cells_filled(row: list[str], first: int) -> list[str]:
    """A spreadsheet writes a label that spans several columns only in the first of them."""
    filled = list(row)
    for position in range(first + 1, len(row)):
        filled[position] = filled[position] or filled[position - 1]
    return filled
