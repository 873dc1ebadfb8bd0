"""A compiled parser for the commonest kind of text: lines of plain numbers.

    17 2045 -163.25 88.9 172.0

A plain number is digits, with perhaps a minus before them and one decimal mark between them. Its
digits are gathered in an integer, which is then divided by a power of ten. Both are exact as
floats, so the quotient is the float that is nearest to the text, just as Polars gives it.

The parser gives up at anything else in a wanted column, such as an exponent or an empty field. It
also gives up at a quote, a comment, a blank line, or a row of another width. So it decides nothing:
`parser.py` then reads the block in its other ways.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.read.tables.text.dialect import Dialect
from pedfd_jax.runtime.compiled_loops import compiled, part_of_loop

Codes = NDArray[np.uint8]
"""Text as bytes. It ends with a line feed, which stops every search before the array's end."""
Index = Any
"""The place of a byte in the text. It is unsigned, which spares Numba a test of its sign."""

# What is done with a column.
_SKIP = 0
_WHOLE = 1
_DECIMAL = 2
_KIND_OF_TYPE = {pl.Int64: _WHOLE, pl.Float64: _DECIMAL}

_MOST_DIGITS = 18
"""So many always fit into an int64."""
_LARGEST_EXACT = 2**53
"""A float64 holds every whole number up to this."""
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_MOST_DIGITS)])

_ONE = np.uint64(1)
_ZERO, _MINUS, _QUOTE, _SPACE, _TAB, _RETURN, _LINE_FEED = b'0-" \t\r\n'
_COMMENT_STARTS = tuple(b"#%*/")


class _Layout(NamedTuple):
    """What the loop knows of a dialect."""

    separator: int
    decimal_mark: int
    kinds: NDArray[np.uint8]
    """For each column, what is done with it."""


def parse_plain_numbers(
    data: bytes, dialect: Dialect, types: Mapping[int, Any]
) -> dict[int, NDArray[Any]] | None:
    """The wanted columns of a block, or None unless it has only whole lines of plain numbers.

    Args:
        data: The block.
        dialect: The file's layout.
        types: `pl.Int64` or `pl.Float64` for each wanted column, by its position. The result has
            the same keys.
    """
    if max(types) >= dialect.width or not data.endswith(b"\n"):
        return None
    kinds = np.full(dialect.width, _SKIP, np.uint8)
    for position, wanted_type in types.items():
        kinds[position] = _KIND_OF_TYPE[wanted_type]
    layout = _Layout(ord(dialect.separator), ord("," if dialect.decimal_comma else "."), kinds)

    codes = np.frombuffer(data, np.uint8)
    wholes = np.empty((np.sum(kinds == _WHOLE), _count_lines(codes)), np.int64)
    decimals = np.empty((np.sum(kinds == _DECIMAL), wholes.shape[1]), np.float64)
    if not _parse_lines(codes, layout, wholes, decimals):
        return None
    columns = dict(zip(np.flatnonzero(kinds == _WHOLE).tolist(), wholes, strict=True))
    return columns | dict(zip(np.flatnonzero(kinds == _DECIMAL).tolist(), decimals, strict=True))


@compiled
def _count_lines(codes: Codes) -> int:
    # In 32 bits, a vector instruction counts twice as many bytes.
    count = np.int32(0)
    for index in range(len(codes)):
        count = np.int32(count + np.int32(codes[index] == _LINE_FEED))
    return int(count)


@part_of_loop
def _after_blanks(codes: Codes, at: Index) -> Index:
    while codes[at] == _SPACE or codes[at] == _TAB:
        at += _ONE
    return at


@part_of_loop
def _after_field(codes: Codes, at: Index, separator: int) -> Index:
    """Go over a field that is not wanted. A quote or a control character stops this early."""
    while codes[at] != separator and codes[at] != _QUOTE and codes[at] >= _SPACE:
        at += _ONE
    return at


@part_of_loop
def _after_digits(codes: Codes, at: Index, value: Any) -> tuple[Index, int]:
    """Append the digits that stand here to `value`."""
    digit = np.int64(codes[at]) - _ZERO
    while 0 <= digit <= 9:
        value = 10 * value + digit
        at += _ONE
        digit = np.int64(codes[at]) - _ZERO
    return at, value


@compiled
def _parse_lines(
    codes: Codes, layout: _Layout, wholes: NDArray[np.int64], decimals: NDArray[np.float64]
) -> bool:
    """Fill in the arrays, which have the axes (column, line). Returns whether all was plain."""
    has_spaces = layout.separator == _SPACE
    at = np.uint64(0)
    for line in range(wholes.shape[1]):
        if has_spaces:
            at = _after_blanks(codes, at)
        if layout.kinds[0] == _SKIP and codes[at] in _COMMENT_STARTS:
            return False
        wholes_done = np.uint64(0)
        decimals_done = np.uint64(0)
        for column, kind in enumerate(layout.kinds):
            # What stands before the field.
            if column > 0:
                if codes[at] != layout.separator and not (has_spaces and codes[at] == _TAB):
                    return False
                at += _ONE
                if has_spaces:
                    at = _after_blanks(codes, at)

            if kind == _SKIP:
                start = at
                at = _after_field(codes, at, layout.separator)
                if has_spaces and at == start:
                    return False
                continue

            # The sign, and the digits before the decimal mark.
            is_negative = codes[at] == _MINUS
            if is_negative:
                at += _ONE
            start = at
            at, value = _after_digits(codes, start, 0)
            digits = at - start
            if digits == 0 or digits > _MOST_DIGITS:
                return False
            if kind == _WHOLE:
                wholes[wholes_done, line] = -value if is_negative else value
                wholes_done += _ONE
                continue

            # The digits after it.
            places = np.uint64(0)
            if codes[at] == layout.decimal_mark:
                start = at + _ONE
                at, value = _after_digits(codes, start, value)
                places = at - start
                if places == 0 or digits + places > _MOST_DIGITS:
                    return False
            if value > _LARGEST_EXACT:
                return False
            size = value / _POWERS_OF_TEN[places]
            decimals[decimals_done, line] = -size if is_negative else size
            decimals_done += _ONE

        # The end of the line.
        if has_spaces:
            at = _after_blanks(codes, at)
        if codes[at] == _RETURN:
            at += _ONE
        if codes[at] != _LINE_FEED:
            return False
        at += _ONE
    return True
