"""Keeping blocks of rows for later: in memory while they are few, and then in temporary files."""

import weakref
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import polars as pl

from pedfd_jax.whole_files import temporary_folder, writing_temporary_files

MEMORY_ROWS = 2**22
"""The most rows that a store keeps in memory."""
BATCH_ROWS = 2**15
"""A file is written and read in batches of so many rows."""


class Store:
    """Its files go when it does, so whoever keeps one of its tables must keep it too."""

    def __init__(self) -> None:
        self.rows = 0
        self._folder: Path | None = None
        self._numbers = count()

    def keep(self, table: pl.DataFrame) -> pl.LazyFrame:
        """The same table, from which some rows or columns can be had without loading the rest."""
        self.rows += table.height
        if self.rows <= MEMORY_ROWS:
            return table.lazy()
        path = self.new_path()
        with writing_temporary_files():
            table.write_ipc(path, record_batch_size=BATCH_ROWS)
        return scan(path)

    def new_path(self) -> Path:
        """A name for a temporary file or folder."""
        if self._folder is None:
            stack = ExitStack()
            self._folder = stack.enter_context(temporary_folder())
            weakref.finalize(self, stack.close)
        return self._folder / str(next(self._numbers))


def scan(path: Path) -> pl.LazyFrame:
    """The table in one of a store's files."""
    return pl.scan_ipc(path, glob=False, hive_partitioning=False)
