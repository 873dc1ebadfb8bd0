"""Drawing a report's figures, with a second process that works while the first measures and fits.

This module loads quickly, so that the process can start before the measuring does. A third process
would take a month's report over 2 GB.
"""

import atexit
import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterable
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from pedfd_jax.report.figure_records import Picture, Planned
from pedfd_jax.runtime.threads import usable_cores


def _prepare_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the first process reports it, and ends this one
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()
    import_module("pedfd_jax.report.time_figures")  # and with it, all of `plot`
    import_module("pedfd_jax.report.render").warm_up()
    gc.freeze()  # or each search for cycles goes through all that was just imported
    gc.set_threshold(50_000)
    gc.enable()
    atexit.register(gc.freeze)


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def _render(plan: Planned, folder: Path) -> Picture:
    from pedfd_jax.report.render import render  # late, so that this module loads quickly

    return render(plan, folder)


class Drawing:
    """Figures on their way into a folder. Use it in a `with` statement.

    The second process takes them from the front of the queue, and `finish` from its end.
    """

    def __init__(self, folder: Path, *, in_parallel: bool) -> None:
        self._folder = folder
        self._plans: list[Planned] = []
        self._begun: dict[str, Future[Picture]] = {}
        self._made_from: dict[str, object] = {}
        self._pool: ProcessPoolExecutor | None = None
        # The pool takes figures from its queue ahead of time, and then `finish` could not.
        self._queue = ThreadPoolExecutor(1)
        if in_parallel and usable_cores() > 1:
            with suppress(OSError, NotImplementedError):  # a system without processes to spare
                # A forked process would inherit the locks of JAX's and Polars' threads.
                context = multiprocessing.get_context("spawn")
                self._pool = ProcessPoolExecutor(1, context, _prepare_process)
                self._pool.submit(int)  # a process starts only for a task

    def __enter__(self) -> "Drawing":
        return self

    def __exit__(self, *_: object) -> None:
        self._queue.shutdown(cancel_futures=True)
        if self._pool is not None:
            self._pool.shutdown()

    def begin(self, plan: Planned) -> None:
        """Give a figure to the second process, ahead of `add` if it is likely to be wanted."""
        if (earlier := self._begun.pop(plan.name, None)) is not None:
            if plan.made_from is not None and plan.made_from == self._made_from[plan.name]:
                self._begun[plan.name] = earlier
                return
            wait([earlier])  # or its files could replace the new ones
        if self._pool is not None:
            self._begun[plan.name] = self._queue.submit(self._send, self._pool, plan)
            self._made_from[plan.name] = plan.made_from

    def _send(self, pool: ProcessPoolExecutor, plan: Planned) -> Picture:
        return pool.submit(_render, plan, self._folder).result()

    def add(self, plans: Iterable[Planned]) -> None:
        """Have these figures drawn."""
        for plan in plans:
            self._plans.append(plan)
            self.begin(plan)

    def finish(self) -> list[tuple[Planned, Picture]]:
        """Draw what is left, and give all figures in the order in which they were added."""
        own = {}
        for plan in reversed(self._plans):
            if plan.name not in self._begun or self._begun[plan.name].cancel():
                own[plan.name] = _render(plan, self._folder)
        wait(begun for name, begun in self._begun.items() if name not in own)
        return [(plan, own.get(plan.name) or self._from_other(plan)) for plan in self._plans]

    def _from_other(self, plan: Planned) -> Picture:
        """Whatever went wrong in the other process is met again here, and reported."""
        begun = self._begun[plan.name]
        return _render(plan, self._folder) if begun.exception() else begun.result()
