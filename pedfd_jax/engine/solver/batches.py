"""Solving many fits to one table, on all devices and cores.

The fits differ only in their starting points and in the weights of the windows. With three windows,
the weights (1, 1, 1) give the ordinary fit. A bootstrap replicate that drew the first window twice
has (2, 0, 1), and a fold that leaves out the last has (1, 1, 0).

JAX compiles the solver again for each shape of its arguments. So on a CPU they always have one
shape, with room for a million windows in chunks of 160, and the solver is told how many chunks and
fits are in use. An accelerator computes all that it is given, so there the shape follows the table.
It gets only large work, such as a bootstrap, and all the batches of that have one shape.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import cycle
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from pedfd_jax.engine.arrays import fixed_jax_settings
from pedfd_jax.engine.devices import compiler_options, devices_for_small_work
from pedfd_jax.engine.kept_traces import Kernel
from pedfd_jax.engine.models.model import Formula
from pedfd_jax.engine.solver.starts import REFIT_TOLERANCE, curvature_at
from pedfd_jax.runtime.aligned import aligned_array
from pedfd_jax.runtime.threads import map_ahead, usable_cores

Result = TypeVar("Result")
Progress = Callable[[int, int], None]
"""A function that is called with how much is done, and how much there is in all."""

_STEPS = {"float32": 40, "float64": 200}
"""The most steps that a fit may take, in each precision."""
_MOST_THREADS = 32
"""Each thread holds a batch in memory."""
_THREADS_PER_ACCELERATOR = 2
_BATCHES_AHEAD_PER_THREAD = 4
_LARGE_TABLE = 10_000
"""For more windows than this, the tolerance shrinks in proportion."""
_SMALL_WORK = 2**21
"""Fits times windows. A CPU does less than this in a fraction of the second or more that an
accelerator takes to compile a solver, so such fits stay on the CPU."""


# The shapes that the solver is compiled for.


_CPU_CHUNK = 160
"""The windows in a CPU's chunk. So many are in one of the paper's samples, and fit the cache."""
_CPU_ROOM = 6656
"""The chunks that a CPU's arrays have room for. A table with more gets a multiple of this."""
_CPU_FITS = {"float32": 1024, "float64": 16}
"""The most fits in a batch, in each precision. A CPU uses float64 for only a few at a time."""

# An accelerator wants all the work at once.
_ACCELERATOR_CHUNK = 2**20
_ACCELERATOR_WEIGHTS = 2**24
_ACCELERATOR_FITS = {"float32": 2**15, "float64": 2**10}
_WINDOW_MULTIPLE = 32
"""The length of an accelerator's chunk is a multiple of this."""


class BatchShape(NamedTuple):
    """How much of the kernel's arrays a whole batch uses."""

    fits: int
    """The most fits in a batch."""
    chunks: int
    """Into how many chunks the windows are cut."""
    windows_per_chunk: int
    """The length of each chunk, with its padding."""


def choose_shape(
    windows: int, on_accelerator: bool, precision: str, most: int | None = None
) -> BatchShape:
    """A shape that suits so many windows on this kind of device, with at most `most` fits."""
    if on_accelerator:
        # Padding by up to an eighth lets tables of about one length share a compilation.
        length_step = max(_WINDOW_MULTIPLE, _power_of_two_at_most(windows) // 8)
        padded_windows = _round_up(windows, length_step)
        chunks = _divide_rounding_up(padded_windows, _ACCELERATOR_CHUNK)
        length = _round_up(_divide_rounding_up(padded_windows, chunks), _WINDOW_MULTIPLE)
        fits = min(_ACCELERATOR_WEIGHTS // padded_windows, _ACCELERATOR_FITS[precision])
    else:
        length = _CPU_CHUNK
        chunks = _divide_rounding_up(windows, length)
        fits = min(_CPU_ROOM // chunks, _CPU_FITS[precision])
    if most:
        fits = min(fits, most)
    # Threads and the solver can split a power of two evenly.
    return BatchShape(_power_of_two_at_most(max(fits, 1)), chunks, length)


class ArraySizes(NamedTuple):
    """The lengths of the first axes of the kernel's arrays. It is compiled once for each."""

    fits: int
    column_chunks: int
    weight_chunks: int


def _array_sizes(shape: BatchShape, on_accelerator: bool, precision: str) -> ArraySizes:
    """A CPU skips what is not in use, so one size serves nearly every table."""
    if on_accelerator:
        return ArraySizes(shape.fits, shape.chunks, weight_chunks=shape.fits * shape.chunks)
    room = _CPU_ROOM * _power_of_two_at_least(_divide_rounding_up(shape.chunks, _CPU_ROOM))
    return ArraySizes(_CPU_FITS[precision], column_chunks=room, weight_chunks=room)


def _is_accelerator(device: Any) -> bool:
    return device.platform != "cpu"


def _divide_rounding_up(count: int, divisor: int) -> int:
    return (count + divisor - 1) // divisor


def _round_up(count: int, step: int) -> int:
    return _divide_rounding_up(count, step) * step


def _power_of_two_at_most(count: int) -> int:
    return 2 ** (count.bit_length() - 1)


def _power_of_two_at_least(count: int) -> int:
    return 2 ** (count - 1).bit_length()


# Solving.


class SolverSettings(NamedTuple):
    """What the fits of a batch have in common."""

    free: np.ndarray
    """Which parameters may move."""
    curvature: np.ndarray | float = 0.0
    """The result of `BatchSolver.curvature`, which saves steps near the fit to all windows."""
    tolerance: float = REFIT_TOLERANCE
    """A fit is done when a step can remove no more than this share of the RSS, and that step is
    still taken."""


class Solutions(NamedTuple):
    """What the solver found, with a row for each fit.

    J holds the slopes of the predicted flows, W the weights and r the residuals.
    """

    parameters: np.ndarray
    """All the formula's parameters, in its order."""
    moments: np.ndarray
    """The sums over the windows, as one matrix for each fit. The properties give its parts."""
    converged: np.ndarray
    """Whether the fit reached an optimum that is not singular."""
    singular: np.ndarray
    """Whether the windows leave some parameter undetermined."""

    @property
    def normal_matrix(self) -> np.ndarray:
        """`JᵀWJ`."""
        return self.moments[:, :-1, :-1]

    @property
    def rss(self) -> np.ndarray:
        """The weighted sum of the squared residuals."""
        return self.moments[:, -1, -1]


def solve_batch(
    starts: Any, active: Any, table: tuple[Any, ...], *settings: Any, **static: Any
) -> Any:
    """`gauss_newton.solve_batch`, which is loaded only to be traced, since it loads jaxopt."""
    from pedfd_jax.engine.solver import gauss_newton

    weighted = gauss_newton.WeightedTable(*table)
    return gauss_newton.solve_batch(starts, active, weighted, *settings, **static)


@cache
def solver_kernel(platform: str) -> Kernel:
    """`solve_batch`, jitted for a kind of device."""
    static = ("formula", "side_by_side", "steps")
    return Kernel(solve_batch, static, compiler_options=compiler_options(platform))


class BatchSolver:
    """Holds one table on each device, and fits a formula to it under any weights.

    Args:
        formula: What to fit.
        columns: A row for each of the formula's columns, and a last row for the flow.
        devices: JAX devices, all of one kind.
        fits: How many fits there will be in all. If they are few, the CPU takes them.
        precision: "float32" or "float64".
        most: The most fits in a batch, to save memory.
    """

    def __init__(
        self,
        formula: Formula,
        columns: np.ndarray,
        devices: list[Any],
        fits: int,
        precision: str = "float64",
        most: int | None = None,
    ) -> None:
        if fits * columns.shape[1] < _SMALL_WORK:
            devices = devices_for_small_work(devices)
        platform = devices[0].platform
        self.devices = devices
        self.precision = precision
        self._windows = columns.shape[1]
        self.on_accelerator = _is_accelerator(devices[0])
        if self.on_accelerator:
            most = min(_power_of_two_at_least(fits), most or _ACCELERATOR_WEIGHTS)
        self.shape = choose_shape(self._windows, self.on_accelerator, precision, most)
        self.sizes = _array_sizes(self.shape, self.on_accelerator, precision)
        self.static: dict[str, Any] = {
            "formula": formula,
            "side_by_side": None if self.on_accelerator else 1,
            "steps": _STEPS[precision],
        }
        """The kernel's static arguments."""
        self._kernel = solver_kernel(platform)
        chunked = self._columns_in_chunks(columns)
        with fixed_jax_settings():
            self._columns = {device: jax.device_put(chunked, device) for device in devices}

    def _columns_in_chunks(self, columns: np.ndarray) -> np.ndarray:
        """The table is padded with copies of its last window, so the formula is finite there."""
        _, chunks, length = self.shape
        room = self.sizes.column_chunks
        chunked = aligned_array((room, len(columns), length), self.precision)
        padded = np.pad(columns, ((0, 0), (0, chunks * length - self._windows)), mode="edge")
        chunked[:chunks] = padded.reshape(-1, chunks, length).swapaxes(0, 1)
        return chunked[None]

    def kernel_arguments(
        self, device: Any, starts: np.ndarray, weights: Any, settings: SolverSettings
    ) -> tuple[Any, ...]:
        """What the kernel takes to solve one batch or less. The arguments are those of `solve`."""
        fits, parameters = starts.shape
        batch_size = self.sizes.fits
        padded_starts = np.zeros((batch_size, parameters), self.precision)
        padded_starts[:fits] = starts
        active = np.arange(batch_size) < fits
        if not _is_in_chunks(weights):
            weights = self._weights_in_chunks(weights)
        chunks_in_use = None if self.on_accelerator else np.int64(self.shape.chunks)
        table = (self._columns[device], weights, chunks_in_use)
        curvature = np.full((1, parameters, parameters), settings.curvature, self.precision)
        # A fit's last step is at most sqrt(tolerance · windows) standard errors long. With the
        # default tolerance, this keeps it to 0.01 however many windows there are.
        shrinking = min(1, _LARGE_TABLE / self._windows)
        tolerance = np.array(settings.tolerance * shrinking, self.precision)
        return padded_starts, active, table, settings.free[None], curvature, tolerance

    def _weights_in_chunks(self, weights: np.ndarray) -> np.ndarray:
        fits, windows = weights.shape
        room = self.sizes.weight_chunks
        chunked = aligned_array((room, self.shape.windows_per_chunk), self.precision)
        rows = self.weights_by_fit(chunked, fits)
        rows[:, :windows] = weights
        rows[:, windows:] = 0
        return chunked

    def weights_by_fit(self, chunked: Any, fits: int) -> np.ndarray:
        """A view of weights in the kernel's shape, with a row for each of the first `fits`."""
        return np.asarray(chunked)[: fits * self.shape.chunks].reshape(fits, -1)

    def solve(
        self, device: Any, starts: np.ndarray, weights: Any, settings: SolverSettings
    ) -> Solutions:
        """Solve a fit for each row of `starts`, in as many batches as that takes.

        `weights` has a row for each fit and a column for each window. For a single batch it may
        instead be a JAX array in the kernel's own shape, so that it can be made on the device.
        """
        batches = []
        for first in range(0, len(starts), self.shape.fits):
            rows = slice(first, first + self.shape.fits)
            batch_weights = weights if _is_in_chunks(weights) else weights[rows]
            with fixed_jax_settings():
                arguments = self.kernel_arguments(device, starts[rows], batch_weights, settings)
                batches.append(self._kernel(*arguments, **self.static))

        fields = []
        for field_of_each_batch in zip(*batches, strict=True):
            # A CPU's arrays may have room for more than a whole batch.
            in_use = [np.asarray(field)[: self.shape.fits] for field in field_of_each_batch]
            fields.append(np.concatenate(in_use)[: len(starts)])
        return Solutions(*fields)

    def curvature(self, optimum: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The curvature at the fit to all windows, which have these weights."""

        def moments_at(points: np.ndarray) -> np.ndarray:
            each_weights = np.broadcast_to(weights, (len(points), self._windows))
            only_evaluate = SolverSettings(free=np.zeros(len(optimum), bool), tolerance=np.inf)
            return self.solve(self.devices[0], points, each_weights, only_evaluate).moments

        return curvature_at(optimum, moments_at)

    def map_batches(
        self, rows: range, work: Callable[[Any, range], Result], threads: int | None = None
    ) -> Iterator[tuple[range, Result]]:
        """Cut the rows into batches, and yield each with its `work(device, batch)`, in order.

        The devices take turns. Threads keep every device busy, and every core of a CPU, whose
        kernels are too small for XLA to split.
        """
        if threads is None:
            threads = self._default_threads()
        threads = max(threads, len(self.devices))
        size = self.shape.fits
        batches = (rows[first : first + size] for first in range(0, len(rows), size))
        tasks = zip(cycle(self.devices), batches)
        ahead = _BATCHES_AHEAD_PER_THREAD * threads + 1
        done = map_ahead(lambda task: work(*task), tasks, threads=threads, ahead=ahead)
        for (_device, batch), result in done:
            yield batch, result

    def _default_threads(self) -> int:
        if self.on_accelerator:
            return _THREADS_PER_ACCELERATOR * len(self.devices)
        return min(usable_cores(), _MOST_THREADS)


def _is_in_chunks(weights: Any) -> bool:
    return isinstance(weights, jax.Array)
