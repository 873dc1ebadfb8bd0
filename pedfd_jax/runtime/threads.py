"""Preparing the next items in other threads while the caller works on the present one.

This pays because Polars, NumPy, JAX and the disk all work without Python's lock. The threads get a
copy of the caller's context variables, so their messages spell options as the caller's do.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from itertools import chain, islice
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_ITEMS_AHEAD = 4
"""Parquet's chunks come in bursts. With fewer in hand, the caller would wait for each burst."""


def usable_cores() -> int:
    """How many cores this process may run on. A cluster's scheduler may have limited that."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def read_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Yield the same items, while one other thread makes the next few. No item may be None."""
    context = copy_context()

    def next_item() -> Item | None:
        return context.run(lambda: next(items, None))

    with ThreadPoolExecutor(1) as reader:
        pending = deque(reader.submit(next_item) for _ in range(_ITEMS_AHEAD))
        while True:
            item = pending.popleft().result()
            if item is None:
                return
            pending.append(reader.submit(next_item))
            yield item


def map_ahead(
    function: Callable[[Item], Result], items: Iterator[Item], *, threads: int, ahead: int
) -> Iterator[tuple[Item, Result]]:
    """Yield each item with `function(item)`, in the order of the items.

    Args:
        function: What to call in the threads.
        items: The values to call it with.
        threads: How many calls run at once.
        ahead: The most calls that are begun and not yet yielded. This bounds the memory.
    """
    first_two = list(islice(items, 2))
    if len(first_two) < 2:  # Starting a thread would take longer than a small item does.
        yield from ((item, function(item)) for item in first_two)
        return
    items = chain(iter(first_two), items)
    del first_two  # or these would stay in memory to the end
    with ThreadPoolExecutor(threads) as workers:
        pending: deque[tuple[Item, Future[Result]]] = deque()
        while True:
            for item in islice(items, ahead - len(pending)):
                future = workers.submit(copy_context().run, function, item)
                pending.append((item, future))
            if not pending:
                return
            item, future = pending.popleft()
            yield item, future.result()
