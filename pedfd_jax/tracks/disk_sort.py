"""Samples in no order, brought into order of time, on disk if they are many."""

import tempfile
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.errors import OutputError
from pedfd_jax.read.samples import Samples, join

MEMORY_ROWS = 2**21
_SAMPLES_A_BUCKET = 256

Chunks = Iterator[tuple[Samples, float]]


def _sliced(samples: Samples, rows: int, before: float, after: float) -> Chunks:
    samples = samples.take(np.argsort(samples.when))
    for start in range(0, samples.size, rows):
        done = min(1, (start + rows) / samples.size)
        yield samples.take(slice(start, start + rows)), before + done * (after - before)


def _load(file: IO[bytes], record: np.dtype[Any], start: int, stop: int) -> NDArray[Any]:
    file.seek(start * record.itemsize)
    return np.frombuffer(file.read((stop - start) * record.itemsize), record)


def in_time_order(read: Callable[[], Chunks], rows: int) -> Chunks:
    """The samples that `read()` gives, by time, in chunks of `rows`."""
    held, times, total = list[Samples](), [], 0
    random = np.random.default_rng(0)
    for chunk, _ in read():
        total += chunk.size
        held = [*held, chunk] if total <= MEMORY_ROWS else []
        count = random.binomial(chunk.size, min(1, _SAMPLES_A_BUCKET / MEMORY_ROWS))
        times.append(random.choice(chunk.when, count))
    if total <= MEMORY_ROWS:
        yield from _sliced(join(held), rows, 0, 1) if held else ()
        return
    # Quantiles of a sample cut time into buckets that each fit in memory.
    edges = np.unique(np.sort(np.concatenate(times))[_SAMPLES_A_BUCKET :: _SAMPLES_A_BUCKET // 2])
    record = np.dtype([(name, column.dtype) for name, column in chunk._asdict().items()])
    try:
        # A file with no name is gone with its process, even after a kill.
        with tempfile.TemporaryFile() as file:
            cuts, written = [], 0
            for chunk, _ in read():
                chunk = chunk.take(np.argsort(chunk.when))
                cuts.append(written + np.r_[0, np.searchsorted(chunk.when, edges), chunk.size])
                written += file.write(np.rec.fromarrays(chunk, record).tobytes()) // record.itemsize
            count = len(edges) + 1
            for bucket in range(count):
                parts = [_load(file, record, *cut[bucket : bucket + 2]) for cut in cuts]
                stored = np.concatenate(parts)
                samples = Samples(*(stored[name] for name in Samples._fields))
                yield from _sliced(samples, rows, bucket / count, (bucket + 1) / count)
    except OSError as error:
        raise OutputError(
            f"Sorting a file that is in no order takes {total * record.itemsize / 1e9:.1f} GB in "
            f"{tempfile.gettempdir()}: {error.strerror or error}. Set TMPDIR to a larger disk."
        ) from error
