"""Working ahead in threads. Polars, NumPy, JAX and the disk all work without Python's lock."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Parquet's chunks come in bursts. With fewer in hand, the worker waits for each burst.
_AHEAD = 4


def usable_cores() -> int:
    """Those that this process may run on, which a cluster's scheduler may have limited."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return usable or 1


def read_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, of which the next few are made while one is worked on. None is no item."""
    context = copy_context()

    def next_item() -> Item | None:
        return context.run(lambda: next(items, None))

    with ThreadPoolExecutor(1) as reader:
        coming = deque(reader.submit(next_item) for _ in range(_AHEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(reader.submit(next_item))
            yield item


def map_ahead(
    function: Callable[[Item], Result], items: Iterator[Item], *, threads: int, ahead: int
) -> Iterator[tuple[Item, Result]]:
    """Each item with its result, in order. At most `ahead` are begun and not yet given."""
    with ThreadPoolExecutor(threads) as workers:
        coming: deque[tuple[Item, Future[Result]]] = deque()
        while True:
            for item in islice(items, ahead - len(coming)):
                coming.append((item, workers.submit(copy_context().run, function, item)))
            if not coming:
                return
            item, future = coming.popleft()
            yield item, future.result()
