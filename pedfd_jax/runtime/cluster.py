"""Running tasks on a Dask cluster, or else one after the other in this process.

    with open_pool(workers=4) as pool:
        for file, windows in pool.map(measure, files):
            ...

A task travels as bytes, together with the fingerprint of the package's code. So the scheduler
needs nothing but Dask, and a worker compares the fingerprint with its own before it unpacks
anything. The worker's side is in `on_worker.py`.

Dask is optional and slow to load, so it is imported only where it is used.
"""

import logging
import operator
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from itertools import islice
from pkgutil import resolve_name
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from pedfd_jax.errors import InputError, require_count, warn
from pedfd_jax.options import current_spelling, hint
from pedfd_jax.runtime.fingerprint import FINGERPRINT
from pedfd_jax.runtime.processes import without_the_main_script

Task = TypeVar("Task")
Result = TypeVar("Result")

INSTALL_SAME_CODE = (
    "Install the same commit of pedfd-jax on every worker as here, restart the workers, and run "
    "this again."
)
_RUN_TASK = "pedfd_jax.runtime.on_worker:run_task"
_MOST_WORKERS = 1024
_TASKS_PER_THREAD = 2
"""So many tasks at a time keep a worker busy, and bound the results that the cluster holds."""
_CONNECT_SECONDS = 20
_PATIENCE_SECONDS = 3
"""How long to wait for a result before asking whether the cluster has any workers."""


class ClusterError(InputError):
    """The cluster is not set up for this work. No result of it may be used or stored."""


class WorkerLostError(RuntimeError):
    """A task killed each of the workers that Dask gave it to."""


@dataclass(frozen=True)
class Pool:
    """Runs tasks on a Dask client's workers, or in this process if there is no client."""

    client: Any = None
    """A `distributed.Client`, or None."""
    address: str = ""
    """The address of the scheduler."""

    @property
    def size(self) -> int:
        """How many tasks can run at once."""
        if self.client is None:
            return 1
        return max(1, self._count_threads())

    def map(
        self,
        function: Callable[..., Result],
        tasks: Iterable[Task],
        if_lost: Callable[[Task], Result] | None = None,
        *,
        shared: Any = None,
    ) -> Iterator[tuple[Task, Result]]:
        """Yield each task with `function(task)`, in the order in which they finish.

        Args:
            function: What to call. Its messages spell options as those of this process do.
            tasks: The values to call it with.
            if_lost: Dask gives a dead worker's task to another worker. For a task that keeps
                killing its workers, `if_lost(task)` stands in for the result.
            shared: A large value that all tasks need, and that travels only once. With it, the
                call is `function(shared, task)`.

        Raises:
            WorkerLostError: A task keeps killing its workers, and there is no `if_lost`.
            ClusterError: A worker has other code, or the scheduler has stopped.
        """
        if self.client is not None:
            yield from self._map_on_cluster(function, iter(tasks), if_lost, shared)
            return
        work = function if shared is None else partial(function, shared)
        for task in tasks:
            yield task, work(task)

    def _map_on_cluster(
        self,
        function: Callable[..., Result],
        tasks: Iterator[Task],
        if_lost: Callable[[Task], Result] | None,
        shared: Any,
    ) -> Iterator[tuple[Task, Result]]:
        from cloudpickle import dumps

        for_every_task = [dumps(current_spelling()), dumps(function)]
        if shared is not None:
            # As the result of a task, it outlives the workers that hold it. Data that Dask has
            # scattered would not.
            for_every_task.append(self._submit(bytes, dumps(shared)))

        task_of_future: dict[Any, Task] = {}
        finished: SimpleQueue[Any] = SimpleQueue()
        while True:
            room = max(0, _TASKS_PER_THREAD * self.size - len(task_of_future))
            for task in islice(tasks, room):
                future = self._start_task(*for_every_task, dumps(task))
                task_of_future[future] = task
                future.add_done_callback(finished.put)
            if not task_of_future:
                return

            future = self._wait_for_one(finished)
            task = task_of_future.pop(future)
            try:
                result = self._result_of(future)
            except WorkerLostError:
                if if_lost is None:
                    raise
                result = if_lost(task)
            yield task, result

    def _start_task(self, *pickles: Any) -> Any:
        from dask import task_spec

        # The scheduler unpickles the functions that it is sent, and it may lack this package.
        # So `run_task` is sent as a name, which the worker looks up.
        run_task = task_spec.Task(None, resolve_name, _RUN_TASK)
        return self._submit(operator.call, run_task, FINGERPRINT, *pickles)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(function, *arguments, pure=False)

    def _wait_for_one(self, finished: SimpleQueue[Any]) -> Any:
        """There is no time limit, since a job queue may take hours to grant the workers."""
        has_warned = False
        while True:
            try:
                return finished.get(timeout=_PATIENCE_SECONDS)
            except Empty:
                if not has_warned and self._count_threads() == 0:
                    has_warned = True
                    warn(
                        f"The scheduler at {self.address} has no workers. Waiting for one: start "
                        f"it with `dask worker {self.address} --nthreads 1`, or press Ctrl-C."
                    )

    def _result_of(self, future: Any) -> Any:
        """A finished task's result, with Dask's errors turned into ones that say what to do."""
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker as error:
            raise WorkerLostError(
                "Every worker that took a task died on it, most likely for want of memory."
            ) from error
        except CancelledError as error:
            raise self._lost_scheduler_error() from error
        except (ImportError, AttributeError):
            # The error is the task's own, unless a worker could not look up `run_task`.
            self._require_package_on_workers()
            raise

    def _require_package_on_workers(self) -> None:
        answers = self.client.run(resolve_name, _RUN_TASK, on_error="return")
        lacking = sorted(name for name, answer in answers.items() if isinstance(answer, Exception))
        if not lacking:
            return
        first = lacking[0]
        others = f" (and {len(lacking) - 1} more)" if len(lacking) > 1 else ""
        raise ClusterError(
            f"The worker at {first}{others} has no pedfd-jax, or an older one: "
            f"{answers[first]}. {INSTALL_SAME_CODE}"
        ) from None

    def _count_threads(self) -> int:
        """The number of threads of all workers together."""
        if self.client.status != "running":
            raise self._lost_scheduler_error()
        try:
            return sum(self.client.nthreads().values())
        except OSError as error:
            raise self._lost_scheduler_error() from error

    def _lost_scheduler_error(self) -> ClusterError:
        return ClusterError(
            f"The Dask scheduler at {self.address} has stopped answering. Start it and its "
            "workers, and run this again."
        )


@contextmanager
def open_pool(workers: int | None = None, scheduler: str | None = None) -> Iterator[Pool]:
    """Give a pool for the length of a `with` block. Without arguments, it is this process.

    Args:
        workers: Start a local cluster of so many processes.
        scheduler: Use the user's own cluster, at this address.
    """
    if workers is None and scheduler is None:
        yield Pool()
        return
    if workers is not None and scheduler is not None:
        raise InputError(f"Pass {hint('workers')} or {hint('scheduler')}, not both.")
    if find_spec("distributed") is None:
        raise InputError(
            f'{hint("workers")} and {hint("scheduler")} need Dask: pip install "dask[distributed]".'
        )
    with ExitStack() as stack:
        if scheduler is None:
            count = require_count("workers", workers, 1, _MOST_WORKERS)
            scheduler = stack.enter_context(_local_cluster(count))
        client = stack.enter_context(_connect(scheduler))
        yield Pool(client, scheduler)


@contextmanager
def _local_cluster(workers: int) -> Iterator[str]:
    """Start a cluster that only this machine can reach, and give the address of its scheduler."""
    from distributed import LocalCluster

    # A worker that dies is started again, so the script stays hidden for the cluster's whole life.
    with (
        without_the_main_script(),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster.scheduler_address


@contextmanager
def _connect(scheduler: str) -> Iterator[Any]:
    """Give a Dask client of the scheduler at this address."""
    from distributed import Client

    with ExitStack() as stack:
        # Dask logs tracebacks for the faults that `Pool` explains in a sentence.
        log = logging.getLogger("distributed.client")
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        try:
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler}: {error}. Pass the address that "
                "`dask scheduler` printed when it started."
            ) from error
        yield stack.enter_context(client)
