"""Sorts by time the samples of a file whose rows are in no order.

A small file is sorted in memory. A larger one is read twice, and sorted with a temporary file:

1. The first reading draws some times at random. Their quantiles cut the run's time into *buckets*,
   each of which has few enough rows to fit in memory.
2. The second reading sorts each chunk, and appends it to the temporary file.
3. For one bucket after the other, its part of each chunk is loaded, and those rows are sorted.
"""

import tempfile
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.errors import OutputError
from pedfd_jax.read.samples import Samples, join

MEMORY_ROWS = 2**21
"""The most rows that are sorted in memory."""
_DRAWS_PER_MEMORY_ROWS = 256
"""So many times are drawn for every `MEMORY_ROWS` rows."""

Chunks = Iterator[tuple[Samples, float]]
"""Chunks of samples, each with the share of the file that has been read up to its end."""


class _FirstReading(NamedTuple):
    """What the first reading of a file has found."""

    rows: int
    """The number of rows in the file."""
    chunks: list[Samples]
    """All its chunks if they fit in memory, and otherwise none."""
    drawn_times: list[NDArray[Any]]
    """Some times, drawn at random from each chunk."""
    row_type: np.dtype[Any]
    """The type of a record that holds one row."""


def in_time_order(read: Callable[[], Chunks], chunk_rows: int) -> Chunks:
    """Yield the samples of a file in order of time.

    Args:
        read: Each call reads the file from its start.
        chunk_rows: The most rows in a chunk of the result.
    """
    first = _read_first(read())
    if first.rows <= MEMORY_ROWS:
        if first.chunks:
            yield from _sorted_chunks(join(first.chunks), chunk_rows, shares=(0, 1))
        return
    try:
        # A file that has no name is gone with its process, even if that is killed.
        with tempfile.TemporaryFile() as file:
            yield from _sort_on_disk(read(), first, file, chunk_rows)
    except OSError as error:
        gigabytes = first.rows * first.row_type.itemsize / 1e9
        raise OutputError(
            f"Sorting a file that is in no order takes {gigabytes:.1f} GB in "
            f"{tempfile.gettempdir()}: {error.strerror or error}. Set TMPDIR to a larger disk."
        ) from error


def _read_first(chunks: Chunks) -> _FirstReading:
    random = np.random.default_rng(0)
    chance_of_draw = min(1, _DRAWS_PER_MEMORY_ROWS / MEMORY_ROWS)
    rows = 0
    kept = []
    drawn_times = []
    columns = []
    for chunk, _ in chunks:
        rows += chunk.size
        kept.append(chunk)
        if rows > MEMORY_ROWS:
            kept.clear()
        draws = random.binomial(chunk.size, chance_of_draw)
        drawn_times.append(random.choice(chunk.when, draws))
        columns = [(name, column.dtype) for name, column in chunk._asdict().items()]
    return _FirstReading(rows, kept, drawn_times, row_type=np.dtype(columns))


def _sorted_chunks(samples: Samples, chunk_rows: int, shares: tuple[float, float]) -> Chunks:
    """Sort samples, and yield them in chunks. They make up the file between the two `shares`."""
    share_before, share_after = shares
    samples = samples.take(np.argsort(samples.when))
    for start in range(0, samples.size, chunk_rows):
        stop = start + chunk_rows
        done = min(1, stop / samples.size)
        yield samples.take(slice(start, stop)), share_before + done * (share_after - share_before)


def _sort_on_disk(chunks: Chunks, first: _FirstReading, file: IO[bytes], chunk_rows: int) -> Chunks:
    # The first bucket has about `MEMORY_ROWS` rows, and each of the others half as many.
    times = np.sort(np.concatenate(first.drawn_times))
    edges = np.unique(times[_DRAWS_PER_MEMORY_ROWS :: _DRAWS_PER_MEMORY_ROWS // 2])
    bucket_count = len(edges) + 1

    bounds_by_chunk = _write_chunks(chunks, edges, file, first.row_type)
    for bucket in range(bucket_count):
        ranges = [(bounds[bucket], bounds[bucket + 1]) for bounds in bounds_by_chunk]
        samples = _load_rows(file, first.row_type, ranges)
        shares = (bucket / bucket_count, (bucket + 1) / bucket_count)
        yield from _sorted_chunks(samples, chunk_rows, shares)


def _write_chunks(
    chunks: Chunks, edges: NDArray[Any], file: IO[bytes], row_type: np.dtype[Any]
) -> list[NDArray[np.intp]]:
    """Sort each chunk, and append it to the file.

    Returns:
        For each chunk, the row of the file at which each bucket's part of it starts, and then the
        row at which the chunk ends.
    """
    bounds_by_chunk = []
    rows_written = 0
    for chunk, _ in chunks:
        chunk = chunk.take(np.argsort(chunk.when))
        bounds = np.r_[0, np.searchsorted(chunk.when, edges), chunk.size]
        bounds_by_chunk.append(rows_written + bounds)
        file.write(np.rec.fromarrays(chunk, row_type).tobytes())
        rows_written += chunk.size
    return bounds_by_chunk


def _load_rows(file: IO[bytes], row_type: np.dtype[Any], ranges: list[tuple[int, int]]) -> Samples:
    """The samples in these half-open ranges of the file's rows."""
    parts = []
    for start, stop in ranges:
        file.seek(start * row_type.itemsize)
        data = file.read((stop - start) * row_type.itemsize)
        parts.append(np.frombuffer(data, row_type))
    records = np.concatenate(parts)
    return Samples._make(records[name] for name in Samples._fields)
