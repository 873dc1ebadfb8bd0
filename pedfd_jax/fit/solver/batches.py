"""Many fits to one table, in batches of a few fixed shapes, over all devices and cores."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from pedfd_jax.fit.models.arrays import own_settings
from pedfd_jax.fit.models.model import Formula
from pedfd_jax.runtime.kept_traces import Kernel
from pedfd_jax.runtime.threads import map_ahead, usable_cores

Result = TypeVar("Result")
Progress = Callable[[int, int], None]
"""Told how much is done, of how much."""

_STEPS = {"float32": 40, "float64": 200}
_MOST_THREADS = 32
"""Each holds a batch in memory."""


class _Sizes(NamedTuple):
    chunk: int
    """Windows whose Jacobian is held at once."""
    cells: int
    """Fits times windows in a batch."""
    fits: dict[str, int]
    """The most fits in a batch. On a CPU, float64 serves only a few at a time."""


# A CPU's chunk fits its second-level cache. Other devices want all the work at once.
_CPU = _Sizes(1 << 12, 1 << 20, {"float32": 1024, "float64": 16})
_ACCELERATOR = _Sizes(1 << 20, 1 << 24, {"float32": 1 << 15, "float64": 1 << 10})


class Layout(NamedTuple):
    """The shapes that a kernel is compiled for."""

    batch: int
    """The most fits in a batch."""
    chunks: int
    chunk: int


def choose_layout(windows: int, platform: str, precision: str, most: int | None = None) -> Layout:
    """Shapes that suit a table of this length on this kind of device, for at most `most` fits."""
    sizes = _ACCELERATOR if _is_accelerator(platform) else _CPU
    # Padding by up to an eighth lets tables of about one length share a compilation.
    padded = _round_up(windows, max(32, 1 << max(windows.bit_length() - 4, 0)))
    chunks = -(-padded // sizes.chunk)
    batch = min(max(1, sizes.cells // padded), sizes.fits[precision], most or sizes.cells)
    batch = 1 << batch.bit_length() - 1  # a power of two, which the solver can split evenly
    return Layout(batch, chunks, _round_up(-(-padded // chunks), 32))


def _is_accelerator(platform: str) -> bool:
    return platform != "cpu"


def _round_up(count: int, step: int) -> int:
    return -(-count // step) * step


class Goal(NamedTuple):
    """What the fits of a batch have in common."""

    free: np.ndarray
    """Which parameters may move."""
    curvature: np.ndarray | float = 0.0
    tolerance: float = 1e-8
    """A fit is done when a step can remove no more than this share of the RSS, and that step is
    still taken. The default, for replicates and folds, is SciPy's."""


class Solutions(NamedTuple):
    """What the solver found, a row for each fit."""

    parameters: np.ndarray
    moments: np.ndarray
    converged: np.ndarray
    singular: np.ndarray


@partial(Kernel, static=("formula", "side_by_side", "steps"))
def solve_batch(*arrays: Any, formula: Formula, side_by_side: bool, steps: int) -> Any:
    """The solver's function of this name. With its trace on disk, jaxopt need not be loaded."""
    from pedfd_jax.fit.solver import gauss_newton

    return gauss_newton.solve_batch(*arrays, formula=formula, side_by_side=side_by_side, steps=steps)


class Batches:
    """A table on each device, in one precision, ready to be fitted under any weights."""

    def __init__(
        self,
        formula: Formula,
        columns: np.ndarray,
        devices: list[Any],
        precision: str = "float64",
        most: int | None = None,
    ) -> None:
        platform, windows = devices[0].platform, columns.shape[1]
        self.devices, self.precision, self._windows = devices, precision, windows
        self.layout = _, chunks, chunk = choose_layout(windows, platform, precision, most)
        self._side_by_side = _is_accelerator(platform)
        self.kernel = partial(
            solve_batch, formula=formula, side_by_side=self._side_by_side, steps=_STEPS[precision]
        )
        padded = np.pad(columns.astype(precision), ((0, 0), (0, chunks * chunk - windows)), "edge")
        chunked = padded.reshape(-1, chunks, chunk).swapaxes(0, 1)
        with own_settings():
            self._columns = {device: jax.device_put(chunked, device) for device in devices}

    def lanes(self, fits: int) -> int:
        """The size of the batch that takes so many fits, which are at most a whole batch.

        A CPU skips the lanes that are padding, so one size serves, and compiles once. An
        accelerator computes every lane, so it gets the next power of two.
        """
        return 1 << (fits - 1).bit_length() if self._side_by_side else self.layout.batch

    def padding(self, fits: int) -> float:
        """The share of the lanes that are computed for nothing, when so many fits are solved."""
        last = fits % self.layout.batch
        wasted = self.lanes(last) - last if last and self._side_by_side else 0
        return wasted / (fits + wasted)

    def arguments(
        self, device: Any, starts: np.ndarray, weights: Any, goal: Goal
    ) -> tuple[Any, ...]:
        """What the kernel takes for one batch or less. `weights` may be in its layout already."""
        count, size = starts.shape
        batch = self.lanes(count)
        if weights.ndim == 2:
            padded = np.zeros(self.layout._replace(batch=batch), np.float32)
            padded.reshape(batch, -1)[:count, : weights.shape[1]] = weights
            weights = padded
        filled = np.zeros((batch, size), self.precision)
        filled[:count] = starts
        curvature = np.full((size, size), goal.curvature, self.precision)
        # That last step is at most sqrt(tolerance · windows) standard errors: keep it to 0.01.
        tolerance = np.array(goal.tolerance * min(1, 1e4 / self._windows), self.precision)
        active = np.arange(batch) < count
        return filled, active, weights, self._columns[device], goal.free, curvature, tolerance

    def solve(self, device: Any, starts: np.ndarray, weights: Any, goal: Goal) -> Solutions:
        """A fit for each row of `starts` and of `weights`, in as many batches as that takes."""
        parts = []
        for first in range(0, len(starts), self.layout.batch):
            rows = slice(first, first + self.layout.batch)
            some = weights[rows] if weights.ndim == 2 else weights
            with own_settings():
                parts.append(self.kernel(*self.arguments(device, starts[rows], some, goal)))
        return Solutions(
            *(np.concatenate(part)[: len(starts)] for part in zip(*parts, strict=True))
        )

    def curvature(self, optimum: np.ndarray) -> np.ndarray:
        """What `JᵀJ` lacks of the Hessian at the fit to all windows, by differences of `Jᵀr`.

        Residuals are large in real data, so without it each step removes only two thirds of the
        distance left. A resample has nearly the same term, and with it needs half the steps.
        """
        nudges = 1e-7 * np.maximum(np.abs(optimum), 1)
        points = np.vstack([optimum, optimum + np.diag(nudges)])
        weights = np.broadcast_to(1.0, (len(points), self._windows))
        at_once = Goal(np.zeros(len(optimum), bool), tolerance=np.inf)
        moments = self.solve(self.devices[0], points, weights, at_once).moments
        with np.errstate(invalid="ignore"):
            hessian = (moments[0, :-1, -1] - moments[1:, :-1, -1]) / nudges[:, None]
        # A nudge across a bound may leave the formula's domain. Steps then do without the term.
        missing = (hessian + hessian.T) / 2 - moments[0, :-1, :-1]
        return missing if np.isfinite(missing).all() else np.zeros_like(missing)

    def each(
        self, rows: range, work: Callable[[Any, range], Result], threads: int | None = None
    ) -> Iterator[tuple[range, Result]]:
        """`work(device, batch)` for each batch of the rows, in order, with the devices in turn.

        Threads keep every device busy, and every core of a CPU: its kernels are too small for XLA
        to split.
        """
        if threads is None and self._side_by_side:
            threads = 2 * len(self.devices)
        elif threads is None:
            threads = min(usable_cores(), _MOST_THREADS)
        threads, size = max(threads, len(self.devices)), self.layout.batch
        batches = (rows[first : first + size] for first in range(0, len(rows), size))
        tasks = zip(cycle(self.devices), batches)
        done = map_ahead(lambda task: work(*task), tasks, threads=threads, ahead=4 * threads + 1)
        for (_, batch), result in done:
            yield batch, result
