"""A block's ids and frames as whole numbers, however the file writes them."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.options import hint
from pedfd_jax.read.tables.table import RowBlock
from pedfd_jax.read.tables.values import numbers

_LARGEST_EXACT_FLOAT = 2**53
"""Up to here, a float can hold every whole number."""
_FRAME_TOLERANCE = 1e-6


def people(block: RowBlock) -> NDArray[np.int64]:
    """A number for each row's id: the id itself if it is whole, or else a 64-bit hash of its text.

    The number depends on the id alone, so blocks need no common dictionary.
    """
    ids = block.data["id"]
    if ids.dtype.is_integer() and ids.dtype not in (pl.UInt64, pl.Int128):
        return ids.cast(pl.Int64).to_numpy()
    words = ids.cast(pl.String)
    whole = words.cast(pl.Int64, strict=False)
    if whole.has_nulls():
        number = _number_of_id(pl.col("id"), block.table.decimal_comma)
        whole = words.to_frame("id").select(number).to_series()
    return whole.to_numpy()


def text_ids(block: RowBlock, numbers_of_people: NDArray[np.int64]) -> list[pl.DataFrame]:
    """A table of each `id` in a block that is text, with its `person`. Empty if there are none."""
    ids = block.data["id"]
    if ids.dtype.is_integer() and ids.dtype not in (pl.UInt64, pl.Int128):
        return []
    pairs = pl.DataFrame({"person": numbers_of_people, "id": ids}).unique("person")
    pairs = pairs.with_columns(pl.col("id").cast(pl.String))
    hashed = pairs.filter(pl.col("person") == _hashed(pl.col("id")))
    return [hashed] if hashed.height else []


def _hashed(word: pl.Expr) -> pl.Expr:
    return word.hash().reinterpret(signed=True)


def _number_of_id(word: pl.Expr, decimal_comma: bool) -> pl.Expr:
    """The ids 7.0 and 7.0e+00 are person 7, but the hexadecimal id 7e00 is text, and is hashed."""
    point = "[.,]" if decimal_comma else r"\."
    without_zeros = word.str.replace(f"{point}0*$", "").cast(pl.Int64, strict=False)

    value = word.str.replace(point, ".").cast(pl.Float64, strict=False)
    is_written_as_float = word.str.contains(rf"{point}|[eE]\+")
    is_whole = is_written_as_float & (value % 1 == 0) & (value.abs() < _LARGEST_EXACT_FLOAT)
    from_float = pl.when(is_whole).then(value).cast(pl.Int64, strict=False)
    return pl.coalesce(without_zeros, from_float, _hashed(word))


def frames(block: RowBlock) -> NDArray[np.int64]:
    """Each row's frame. One that is missing, or is not a whole number, is an error."""
    values = numbers(block, "frame")
    if values.has_nulls():
        block.refuse(values.is_null(), "frame", "a position has no frame.")
    if values.dtype == pl.Int64:
        return values.to_numpy()

    rounded = values.round()
    is_whole = (values - rounded).abs() < _FRAME_TOLERANCE
    is_exact = rounded.abs() < _LARGEST_EXACT_FLOAT
    cause = (
        "frame {value} is not a whole number that can be counted to. If the column holds "
        f"times, say so, as in {hint('columns', 'id,time,x,y')}."
    )
    block.refuse(~(is_whole & is_exact), "frame", cause)
    return rounded.cast(pl.Int64).to_numpy()
