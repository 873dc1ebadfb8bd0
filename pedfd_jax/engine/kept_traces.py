"""Jitted kernels that start quickly in a new process, because their traces are kept on disk.

Before JAX compiles a function it *traces* it: it runs the Python code on placeholders, and records
the operations. JAX's own cache finds compiled code by that trace, so each new process would still
trace every kernel. For `pedfd run`, that takes longer than running the kernels does.

The traces lie in the folder of JAX's cache. If that cache is off, none are kept. Nor are they kept
for a GPU, since kept traces have not been tested on one.
"""

import hashlib
import io
import pickle
import threading
import zlib
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

import jax
import jaxlib
import numpy as np

from pedfd_jax.engine.devices import find_devices
from pedfd_jax.errors import OutputError
from pedfd_jax.runtime.fingerprint import FINGERPRINT
from pedfd_jax.whole_files import whole_file


class _Trace(NamedTuple):
    """What one file holds."""

    exported: bytearray
    """The kernel from `jax.export`, as a function from one flat list of arrays to another."""
    result_structure: Any
    """How the second list is nested into the kernel's result."""


class Kernel:
    """Like `jax.jit`, but with its traces kept. Pass arrays by position, and static values by name.

    Args:
        function: What to compile.
        static: The names of its static arguments.
        options: Further keywords of `jax.jit`.
    """

    def __init__(
        self, function: Callable[..., Any], static: tuple[str, ...] = (), **options: Any
    ) -> None:
        self.jitted = jax.jit(function, static_argnames=static, **options)
        """The plain jitted function, which serves wherever no trace can be kept."""
        self._function = function
        self._options = options
        self._variants: dict[Hashable, Callable[..., Any]] = {}
        """A function for each set of shapes, types and static values that has been seen."""
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any, **static: Hashable) -> Any:
        arrays, structure = jax.tree.flatten(arguments)
        folder = _cache_folder()
        if folder is None or not _runs_on_cpu(arrays):
            return self.jitted(*arguments, **static)
        kinds = tuple(map(_kind_of, arrays))
        key = (structure, kinds, tuple(static.items()), jax.enable_x64.value)
        # Without the lock, each of a bootstrap's threads would trace the kernel.
        with self._lock:
            if key not in self._variants:
                types = tuple(map(jax.typeof, arrays))
                self._variants[key] = self._load_or_trace(folder, structure, types, static)
        return self._variants[key](*arguments)

    def _load_or_trace(
        self, folder: Path, structure: Any, types: tuple[Any, ...], static: dict[str, Hashable]
    ) -> Callable[..., Any]:
        """The kernel for arguments of one kind."""
        path = _trace_path(folder, [self._function.__name__, static, str(structure), repr(types)])
        if path is None:
            return partial(self.jitted, **static)
        try:
            trace = pickle.loads(zlib.decompress(path.read_bytes()))
        except (OSError, zlib.error):  # The file is missing, or zlib's checksum shows damage.
            trace = _make_trace(partial(self._function, **static), structure, types)
            _save_trace(trace, path)
        exported = jax.export.deserialize(trace.exported)

        def call(*arguments: Any) -> Any:
            results = exported.call(*jax.tree.leaves(arguments))
            return trace.result_structure.unflatten(results)

        call.__name__ = self._function.__name__  # This names it in profiles and in JAX's cache.
        return jax.jit(call, **self._options)


def _kind_of(value: Any) -> Any:
    """It tells apart what `jax.typeof` does, in a tenth of the time."""
    if isinstance(value, np.ndarray | np.generic):
        return value.shape, value.dtype, False
    if isinstance(value, jax.Array):
        return value.shape, value.dtype, value.weak_type
    return type(value)


def _cache_folder() -> Path | None:
    """The folder of JAX's cache, or None if that cache is off."""
    config: Any = jax.config
    is_on = config.jax_enable_compilation_cache and config.jax_compilation_cache_dir
    return Path(config.jax_compilation_cache_dir) if is_on else None


def _runs_on_cpu(arrays: list[Any]) -> bool:
    """Whether a kernel with these arguments is known to run on a CPU."""
    is_inside_another_kernel = any(isinstance(array, jax.core.Tracer) for array in arrays)
    if is_inside_another_kernel:
        return False
    # A kernel runs where its arguments were placed, or else on the default device.
    for array in arrays:
        if isinstance(array, jax.Array) and array.committed:
            return next(iter(array.devices())).platform == "cpu"
    return find_devices(None)[0].platform == "cpu"


class _OwnCodePickler(pickle.Pickler):
    """A pickler that refuses functions and classes from outside this package.

    Pickle stores only their names. The fingerprint shows an edit of our own code, but nothing would
    show an edit of a user's.
    """

    def reducer_override(self, value: Any) -> Any:
        is_code = isinstance(value, FunctionType | type)
        if is_code and not value.__module__.startswith("pedfd_jax."):
            raise pickle.PicklingError(f"{value} may change while its name stays.")
        return NotImplemented


def _trace_path(folder: Path, call: list[Any]) -> Path | None:
    """The file for the trace of a call. None if it cannot be kept, as for a user's formula."""
    environment = [FINGERPRINT, jax.__version__, jaxlib.__version__, repr(jax.config.values)]
    description = io.BytesIO()
    pickler = _OwnCodePickler(description)
    pickler.fast = True  # Equal values then give equal bytes, whether or not they are one object.
    try:
        pickler.dump([*environment, *call])
    except (pickle.PicklingError, TypeError, AttributeError):
        return None
    name = hashlib.sha256(description.getvalue()).hexdigest()[:32]
    return folder / f"pedfd-{name}.trace" if folder.is_dir() else None


def _make_trace(function: Callable[..., Any], structure: Any, types: tuple[Any, ...]) -> _Trace:
    """Trace a function for arguments of these types, which are nested as `structure` says."""
    result_structure = None

    def on_flat_arrays(*arrays: Any) -> list[Any]:
        nonlocal result_structure
        result = function(*structure.unflatten(arrays))
        leaves, result_structure = jax.tree.flatten(result)
        return leaves

    placeholders = [
        jax.ShapeDtypeStruct(each.shape, each.dtype, weak_type=each.weak_type) for each in types
    ]
    exported = jax.export.export(jax.jit(on_flat_arrays), platforms=["cpu"])(*placeholders)
    return _Trace(exported.serialize(), result_structure)


def _save_trace(trace: _Trace, path: Path) -> None:
    """Another process may be reading the file. A full disk costs only time."""
    with suppress(OSError, OutputError), whole_file(path, wait_for_disk=False) as file:
        file.write(zlib.compress(pickle.dumps(trace)))
