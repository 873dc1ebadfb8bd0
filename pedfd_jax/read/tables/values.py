"""A block's column as text or as numbers, however the numbers are written.

All of "1234.5", "1,234.5", "1.234,5", "1 234,5" and "1234.5 m" can be read. Where a value could
mean two numbers, as "1.234" can, it is refused with its line and never guessed.
"""

import re
from decimal import Decimal

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.table import RowBlock

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "#nv", "<na>", "nan", "-nan", "-nan(ind)", "nat", "null", "none"}
    | {"?", "-", "--", "–", "—", "\\n", "inf", "+inf", "-inf", "infinity", "-infinity"}
)
"""What programs and people write for a missing value, in lower case."""
UNIT_IN_CELL = r"[ \u00a0\u202f]?(mm|cm|m|ft|px|ms|sec|s)"
"""A pattern for a unit that is typed after the number in a cell."""
TOTALS_LABEL = r"(grand )?totals?|sum(me)?|gesamt|mean|average|mittelwert"
"""A pattern for the label of a spreadsheet's last row, if that sums up the others."""

_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]*)?([eE][-+][0-9]{1,2})?")
"""An exponent must have its sign, since 7e00 is more likely a hexadecimal name."""

_NO_BREAK_SPACE = "\u00a0"
_TYPOGRAPHIC_MINUS = "−"
_ALWAYS_THOUSANDS_MARKS = "['’\u00a0\u202f]"
"""Apostrophes and no-break spaces, which are never decimal marks."""


def text(block: RowBlock, column: str) -> pl.Series:
    """A column as text without spaces around it, and null where it is empty."""
    values = block.data[column]
    if values.dtype.is_nested() or values.dtype in (pl.Object, pl.Binary):
        raise InputError(f"{block.table.name}: the {column} column holds {values.dtype}.")
    return (
        values.cast(pl.String)
        .str.replace_all(_NO_BREAK_SPACE, " ", literal=True)
        .str.strip_chars()
        .replace("", None)
    )


def labels(block: RowBlock, column: str) -> pl.Series:
    """A column as `text`, in which values that are the same number are spelt alike."""
    cells = text(block, column)
    spellings = cells.unique().drop_nulls().to_list()
    plain = [plain_label(spelling, block.table.decimal_comma) for spelling in spellings]
    return cells if plain == spellings else cells.replace(spellings, plain)


def plain_label(label: str, decimal_comma: bool) -> str:
    """The label 1 for 01, 1.0 and 1.0e+00. Anything but a number stays as it is."""
    number = label.replace(",", ".") if decimal_comma else label
    if not _NUMBER.fullmatch(number):
        return label
    digits = f"{Decimal(number):zf}"
    return digits.rstrip("0").rstrip(".") if "." in digits else digits


def numbers(block: RowBlock, column: str) -> pl.Series:
    """A column as Int64 if it is stored as integers, and otherwise as Float64.

    Raises:
        InputError: A cell holds neither a number nor one of the words in `MISSING`.
    """
    values = block.data[column]
    if values.dtype.is_integer() and values.dtype not in (pl.UInt64, pl.Int128):
        return values.cast(pl.Int64)
    if values.dtype.is_numeric():
        return values.cast(pl.Float64)

    cells = text(block, column)
    parsed = cells.cast(pl.Float64, strict=False)
    all_are_plain = parsed.null_count() == cells.null_count()
    if all_are_plain and not block.table.decimal_comma:
        return parsed
    return _numbers_in_any_spelling(block, column, cells)


def _numbers_in_any_spelling(block: RowBlock, column: str, cells: pl.Series) -> pl.Series:
    decimal_mark = "," if block.table.decimal_comma else "."
    thousands_mark = "." if block.table.decimal_comma else ","

    if block.table.units:
        cells = _without_unit(block, column, cells)
    cells = cells.str.replace(_TYPOGRAPHIC_MINUS, "-", literal=True)
    cells = cells.str.replace_all(_ALWAYS_THOUSANDS_MARKS, "")
    cells = cells.str.replace_all(r"(\d) (\d{3})\b", "${1}${2}")  # "1 234" becomes "1234"

    # In "1,234.5" the comma must mark thousands. In "1,234" that depends on the other cells.
    thousands_and_decimals = rf"^{_thousands_pattern(thousands_mark)}\{decimal_mark}\d*$"
    has_thousands = cells.str.contains(thousands_and_decimals).fill_null(False)
    has_thousands |= _is_whole_with_thousands(block, column, cells, thousands_mark, decimal_mark)
    without_marks = cells.str.replace_all(thousands_mark, "", literal=True)
    cells = without_marks.zip_with(has_thousands, cells)

    parsed = cells.str.replace(decimal_mark, ".", literal=True).cast(pl.Float64, strict=False)
    is_missing = cells.str.to_lowercase().is_in(list(MISSING)).fill_null(True)
    cause = f"{{value}} in the {column} column is not a number."
    block.refuse(parsed.is_null() & ~is_missing, column, cause)
    return parsed


def _thousands_pattern(mark: str) -> str:
    """A pattern for a whole number with this mark between its thousands, such as 12,345,678."""
    return rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+"


def _is_whole_with_thousands(
    block: RowBlock, column: str, cells: pl.Series, thousands_mark: str, decimal_mark: str
) -> pl.Series:
    """Which cells are whole numbers with a mark for thousands.

    For example, "1.044" is 1044 if the block has decimal commas elsewhere, and this column has
    only whole numbers, some of them below a thousand. In other columns of such a block it might be
    either 1044 or 1.044, and is refused. The comments below are for a table with decimal commas.
    """
    whole_with_thousands = f"^{_thousands_pattern(thousands_mark)}$"
    like_thousands = cells.str.contains(whole_with_thousands).fill_null(False)

    decimal_number = rf"^\s*\W?[\d{thousands_mark}]+\{decimal_mark}\d+\s*$"
    is_decimal = block.data.select(pl.col(pl.String).str.contains(decimal_number))
    block_has_decimals = any(each_column.any() for each_column in is_decimal)
    column_has_decimals = cells.str.contains(decimal_mark, literal=True).any()

    # A cell such as "1.5" shows that this column uses the point for decimals after all.
    has_one_mark = cells.str.contains(rf"^\W?\d*\{thousands_mark}\d+$")
    column_uses_other_mark = (has_one_mark & ~like_thousands).any() and not column_has_decimals
    if not block_has_decimals or column_uses_other_mark:
        return pl.repeat(False, len(cells), eager=True)

    has_small_whole_numbers = cells.str.contains(r"^\W?\d{1,3}$").any()
    if column_has_decimals or not has_small_whole_numbers:
        marks = "points" if decimal_mark == "." else "commas"
        cause = (
            f"{{value}} in the {column} column stands among decimal {marks}, so it may or may "
            "not be over a thousand."
        )
        block.refuse(like_thousands, column, cause)
    return like_thousands


def _without_unit(block: RowBlock, column: str, cells: pl.Series) -> pl.Series:
    """Take the unit off cells such as "4.05 m".

    The unit must be the same throughout, and one that was seen in the table's first rows, since
    the column's unit was taken from those.
    """
    units = cells.str.extract(rf"\d{UNIT_IN_CELL}$")
    if units.null_count() == len(units):
        return cells
    first_unit = units.drop_nulls()[0]
    has_other_unit = (units != first_unit) | ~units.is_in(list(block.table.units))
    cause = (
        f"{{value}} in the {column} column has another unit than the cells above it. "
        "Give them all one unit."
    )
    block.refuse(has_other_unit.fill_null(False), column, cause)
    return cells.str.replace(rf"(\d){UNIT_IN_CELL}$", "${1}")
