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
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from pedfd_jax.report.section import FigurePlan
from pedfd_jax.runtime.processes import without_the_main_script
from pedfd_jax.runtime.threads import usable_cores

if TYPE_CHECKING:
    from pedfd_jax.report.render import Picture


class _Begun(NamedTuple):
    """A figure that is in the second process's queue, or has been drawn there."""

    made_from: object
    picture: "Future[Picture]"


class Drawing:
    """Draws figures on two cores. Use it in a `with` statement, for one report or several.

    The second process takes figures from the front of the queue, and `finish` from its end.
    """

    def __init__(self, *, in_parallel: bool = True) -> None:
        self._plans: list[FigurePlan] = []
        self._begun: dict[str, _Begun] = {}
        self._process = _start_process() if in_parallel and usable_cores() > 1 else None
        # The process pool takes figures from its own queue ahead of time, and then `finish` could
        # not. So they wait in this thread's queue, which hands them over one by one.
        self._queue = ThreadPoolExecutor(1)

    def __enter__(self) -> "Drawing":
        return self

    def __exit__(self, *_: object) -> None:
        self._queue.shutdown(cancel_futures=True)
        if self._process is not None:
            self._process.shutdown()

    def add(self, plan: FigurePlan) -> None:
        """Have this figure drawn."""
        self._plans.append(plan)
        self.begin(plan)

    def begin(self, plan: FigurePlan) -> None:
        """Give a figure to the second process, ahead of `add` if it is likely to be wanted."""
        if self._process is None:
            return
        earlier = self._begun.get(plan.name)
        if earlier is not None:
            if plan.made_from is not None and plan.made_from == earlier.made_from:
                return
            earlier.picture.cancel()
        picture = self._queue.submit(_render_in, self._process, plan)
        self._begun[plan.name] = _Begun(plan.made_from, picture)

    def finish(self) -> "list[Picture]":
        """Draw what is left, and give all the figures in the order in which they were added."""
        pictures = {}
        for plan in reversed(self._plans):
            begun = self._begun.get(plan.name)
            if begun is None or begun.picture.cancel():
                pictures[plan.name] = _render(plan)
        for plan in self._plans:
            if plan.name not in pictures:
                pictures[plan.name] = self._from_second_process(plan)
        in_order = [pictures[plan.name] for plan in self._plans]
        self._plans = []
        self._begun = {}
        return in_order

    def _from_second_process(self, plan: FigurePlan) -> "Picture":
        """The picture from that process. If it failed there, draw it here, to show the error."""
        picture = self._begun[plan.name].picture
        return _render(plan) if picture.exception() else picture.result()


def _start_process() -> ProcessPoolExecutor | None:
    """Start the second process. None if the system refuses, or this process may start none."""
    if multiprocessing.current_process().daemon:
        return None
    with suppress(OSError, NotImplementedError), without_the_main_script():
        # A forked process would inherit the locks of JAX's and Polars' threads.
        context = multiprocessing.get_context("spawn")
        process = ProcessPoolExecutor(1, context, initializer=_prepare_process)
        process.submit(int)  # it starts only once it has a task
        return process
    return None


def _prepare_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the first process reports it, and ends this one
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()
    import_module("pedfd_jax.plot")
    import_module("pedfd_jax.report.render").warm_up()
    gc.freeze()  # or each search for cycles goes through all that was just imported
    gc.set_threshold(50_000)
    gc.enable()
    atexit.register(gc.freeze)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


def _render_in(process: ProcessPoolExecutor, plan: FigurePlan) -> "Picture":
    return process.submit(_render, plan).result()


def _render(plan: FigurePlan) -> "Picture":
    from pedfd_jax.report.render import render  # late, so that this module loads quickly

    return render(plan)
