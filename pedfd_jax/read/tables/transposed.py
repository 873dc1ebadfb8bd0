"""Text that has a long row for each column: all frames, then all ids, then x, then y."""

from pathlib import Path

import polars as pl

from pedfd_jax.read.tables.cells import Cells, layout
from pedfd_jax.read.tables.text.dialect import SPACES, is_number, split
from pedfd_jax.read.tables.text.encoding import read_start, read_text

_LEAST_FIELDS = 100
_MOST_LINES = 16


def transposed_table(path: Path) -> Cells | None:
    """The table turned the usual way, or None if it is so already. The file is read whole."""
    lines = read_start(path, 2**14).splitlines()
    if not lines or len(lines) > _MOST_LINES:
        return None
    separator = next((mark for mark in "\t;," if mark in lines[0]), SPACES)
    fields = split(lines[0], separator)[1:-1]
    if len(fields) < _LEAST_FIELDS or not all(map(is_number, fields)):
        return None
    lines = [line for line in read_text(path).splitlines() if line.strip()]
    if len(lines) > _MOST_LINES:
        return None
    columns = [split(line, separator) for line in lines]
    if len(set(map(len, columns))) > 1:
        return None
    cells = pl.DataFrame(columns, orient="col").select(pl.all().replace("", None))
    name = f"{path} (whose rows are read as columns)"
    dialect = layout(cells, name)
    places = pl.int_range(dialect.skip + 1, cells.height + 1, eager=True)
    table = Cells(name, "text with a row for each column", dialect, cells[dialect.skip :], places)
    table.row_word = "field"
    return table
