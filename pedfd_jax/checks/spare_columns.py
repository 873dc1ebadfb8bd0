"""Reading a file again with its columns that have no role, to find one that explains a fault.

That is too slow for every file. So it is done only once the samples have shown something odd.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.source import Source
from pedfd_jax.read.tables.table import ColumnRequest, RowBlock
from pedfd_jax.read.tables.values import labels

_BLOCK_ROWS = 2**18
_FIRST_ROWS = 2**19


def blocks_with_labels(
    source: Source, positions: Sequence[int]
) -> Iterator[tuple[RowBlock, pl.DataFrame]]:
    """Each block of the file, with a table of its samples and of the columns at these positions.

    Those columns are text, with "" for an empty cell, and are named by their positions. One that
    cannot be text is left out.
    """
    wanted = {
        str(position): ColumnRequest(position, "text", optional=True) for position in positions
    }
    with suppress(InputError):  # A later fault of the file must not hide the one at hand.
        for block, samples in source.blocks(_BLOCK_ROWS, wanted):
            columns = samples._asdict()
            for key in wanted:
                if key in block.data:
                    with suppress(InputError):
                        columns[key] = labels(block, key).fill_null("")
            yield block, pl.DataFrame(columns)


def first_rows_with_labels(source: Source, positions: Sequence[int]) -> pl.DataFrame:
    """The same for the start of the file, as one table of the rows that have a position."""
    parts = []
    with closing(blocks_with_labels(source, positions)) as blocks:  # type: ignore[type-var]
        for _, rows in blocks:
            parts.append(rows.filter((pl.col("x") + pl.col("y")).is_finite()))
            if sum(part.height for part in parts) >= _FIRST_ROWS:
                break
    return pl.concat(parts, how="diagonal").fill_null("")
