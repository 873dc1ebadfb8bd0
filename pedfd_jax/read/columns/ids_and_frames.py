"""Ids and frames out of a block's columns."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.read.tables.table import Block
from pedfd_jax.read.tables.values import numbers

_EXACT = 2**53


def people(block: Block) -> NDArray[np.int64]:
    """A number for each id: itself if it is whole, else a 64-bit hash of its text.

    It depends on the id alone, so blocks need no common dictionary.
    """
    ids = block.data["id"]
    if ids.dtype.is_integer() and ids.dtype not in (pl.UInt64, pl.Int128):
        return ids.cast(pl.Int64).to_numpy()
    words = ids.cast(pl.String)
    whole = words.cast(pl.Int64, strict=False)
    if whole.has_nulls():
        # 7.0 and 7.0e+00 are person 7, but the hexadecimal id 7e00 is no number.
        word, point = pl.col("id"), "[.,]" if block.table.decimal_comma else r"\."
        real = word.str.replace(point, ".").cast(pl.Float64, strict=False)
        is_whole = word.str.contains(rf"{point}|[eE]\+") & (real % 1 == 0) & (real.abs() < _EXACT)
        number = pl.coalesce(
            word.str.replace(f"{point}0*$", "").cast(pl.Int64, strict=False),
            pl.when(is_whole).then(real).cast(pl.Int64, strict=False),
            word.hash().reinterpret(signed=True),
        )
        whole = words.to_frame("id").select(number).to_series()
    return whole.to_numpy()


def frames(block: Block) -> NDArray[np.int64]:
    values = numbers(block, "frame")
    if values.has_nulls():
        block.refuse(values.is_null(), "frame", "a position has no frame.")
    if values.dtype != pl.Int64:
        whole = values.round()
        block.refuse(
            ~((values - whole).abs() < 1e-6) | ~(whole.abs() < _EXACT),
            "frame",
            "frame {value} is not a whole number that can be counted to. If the column holds "
            "times, say so with --columns, as in id,time,x,y.",
        )
        values = whole.cast(pl.Int64)
    return values.to_numpy()
