"""Regrouping rows by time. Tiles come track by track, but a cell needs everybody at one tick.

Rows are put aside by block of time while the run is read, on disk if they are many. Afterwards each
block is whole, whatever order the file was in.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.measure.cells.neighbours import MOST_TICKS
from pedfd_jax.runtime.spill import Spill

_BLOCK_TICKS = 128
_LEAST_ROWS = 2**15
"""Blocks are joined until they have so many rows."""


class RowsByTime:
    """Rows of numbers, held as arrays by column and row. The first column is the tick."""

    def __init__(self, *, to_disk: bool) -> None:
        self._blocks = Spill(to_disk=to_disk)

    def add(self, rows: NDArray[np.float64]) -> None:
        """Put some rows aside."""
        for block, its_rows in _split(rows, rows[0].astype(np.int64) // _BLOCK_TICKS):
            self._blocks.append(block, its_rows)

    def in_order(self) -> Iterator[NDArray[np.float64]]:
        """The rows in parts, from the earliest on. All rows of one tick are in the same part."""
        for rows in self._joined_blocks():
            # One block of a large crowd is cut up again, so that each part fits a CPU's cache.
            ticks = (rows[0] - rows[0].min()).astype(np.int64)
            parts = max(1, rows.shape[1] // _LEAST_ROWS)
            for _, part in _split(rows, ticks * parts // (ticks.max() + 1)):
                yield part

    def _joined_blocks(self) -> Iterator[NDArray[np.float64]]:
        waiting: list[NDArray[np.float64]] = []
        row_count = 0
        first_block = 0
        for block in sorted(self._blocks.keys()):
            spans_too_long = (block + 1 - first_block) * _BLOCK_TICKS > MOST_TICKS
            if waiting and (row_count >= _LEAST_ROWS or spans_too_long):
                yield np.hstack(waiting)
                waiting = []
                row_count = 0
            if not waiting:
                first_block = block
            for rows in self._blocks.read(block):
                waiting.append(rows)
                row_count += rows.shape[1]
        if waiting:
            yield np.hstack(waiting)


def _split(
    rows: NDArray[np.float64], keys: NDArray[np.int64]
) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Each key with its rows, in order of the keys."""
    if keys.size == 0:
        return
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order])) + 1
    for chosen in np.split(order, starts):
        yield int(keys[chosen[0]]), rows.take(chosen, axis=1)
