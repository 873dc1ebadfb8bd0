"""Numbers out of a block's column, however they are spelt."""

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.table import Block

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "#nv", "<na>", "nan", "-nan", "-nan(ind)", "nat", "null", "none"}
    | {"?", "-", "--", "–", "—", "\\n", "inf", "+inf", "-inf", "infinity", "-infinity"}
)
CELL_UNIT = r"[ \u00a0\u202f]?(mm|cm|m|ft|px|ms|sec|s)"
"""A unit that may be typed after the number in a cell."""
TOTAL = r"(grand )?totals?|sum(me)?|gesamt|mean|average|mittelwert"
"""What a spreadsheet's last row may be called that sums up the others."""
_GROUPS = r"[-+]?[1-9]\d{{0,2}}(\{}\d{{3}})+"


def text(block: Block, column: str) -> pl.Series:
    """A column as trimmed text, null where it is empty."""
    values = block.data[column]
    if values.dtype.is_nested() or values.dtype in (pl.Object, pl.Binary):
        raise InputError(f"{block.table.name}: the {column} column holds {values.dtype}.")
    return (
        values.cast(pl.String)
        .str.replace_all("\u00a0", " ", literal=True)
        .str.strip_chars()
        .replace("", None)
    )


def _whole_thousands(
    block: Block, column: str, words: pl.Series, group: str, point: str
) -> pl.Series:
    """Where "1.044" among decimal commas, or "1,044" among decimal points, is 1044."""
    shaped = words.str.contains(f"^{_GROUPS.format(group)}$").fill_null(False)
    decimals = block.data.select(
        pl.col(pl.String).str.contains(rf"^\s*\W?[\d{group}]+\{point}\d+\s*$")
    )
    own_decimals = words.str.contains(point, literal=True).any()
    is_decimal_mark = (words.str.contains(rf"^\W?\d*\{group}\d+$") & ~shaped).any()
    if not any(marks.any() for marks in decimals) or (is_decimal_mark and not own_decimals):
        return shaped & False
    if own_decimals or not words.str.contains(r"^\W?\d{1,3}$").any():
        marks = "points" if point == "." else "commas"
        cause = f"stands among decimal {marks}, so it may or may not be over a thousand."
        block.refuse(shaped, column, f"{{value}} in the {column} column {cause}")
    return shaped


def _without_unit(block: Block, column: str, words: pl.Series) -> pl.Series:
    """ "4.05 m" as "4.05", if the table's first rows have that unit, which then is its column's."""
    units = words.str.extract(rf"\d{CELL_UNIT}$")
    if units.null_count() == len(units):
        return words
    first = units.drop_nulls()[0]
    other = (units != first) | ~units.is_in(list(block.table.units))
    cause = "has another unit than the cells above it. Give them all one unit."
    block.refuse(other.fill_null(False), column, f"{{value}} in the {column} column {cause}")
    return words.str.replace(rf"(\d){CELL_UNIT}$", "${1}")


def numbers(block: Block, column: str) -> pl.Series:
    """A column as Int64 if it is stored so, else as Float64. A word is an error."""
    values = block.data[column]
    if values.dtype.is_integer() and values.dtype not in (pl.UInt64, pl.Int128):
        return values.cast(pl.Int64)
    if values.dtype.is_numeric():
        return values.cast(pl.Float64)
    words = text(block, column)
    parsed = words.cast(pl.Float64, strict=False)
    if parsed.null_count() == words.null_count() and not block.table.decimal_comma:
        return parsed
    if block.table.units:
        words = _without_unit(block, column, words)
    words = words.str.replace("−", "-", literal=True).str.replace_all("['’\u00a0\u202f]", "")
    words = words.str.replace_all(r"(\d) (\d{3})\b", "${1}${2}")
    group, point = ".," if block.table.decimal_comma else ",."
    grouped = words.str.contains(rf"^{_GROUPS.format(group)}\{point}\d*$").fill_null(False)
    grouped |= _whole_thousands(block, column, words, group, point)
    words = words.str.replace_all(group, "", literal=True).zip_with(grouped, words)
    parsed = words.str.replace(point, ".", literal=True).cast(pl.Float64, strict=False)
    bad = parsed.is_null() & ~words.str.to_lowercase().is_in(list(MISSING)).fill_null(True)
    block.refuse(bad, column, f"{{value}} in the {column} column is not a number.")
    return parsed
