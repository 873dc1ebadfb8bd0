"""Jitted kernels whose traces are kept on disk, beside JAX's cache of compiled code.

JAX finds compiled code by its trace, so each new process would trace every kernel again. For
`pedfd run` that takes longer than the kernels do. Without JAX's cache, nothing is kept here either.
Nor is it for a GPU, on which this has never run.
"""

import hashlib
import io
import pickle
import secrets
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

from pedfd_jax.runtime.devices import find_devices
from pedfd_jax.runtime.fingerprint import FINGERPRINT


class _Trace(NamedTuple):
    exported: bytearray
    """What `jax.export` makes of the kernel, from a flat list of arrays to another."""
    results: Any
    """How that second list is nested."""


class Kernel:
    """Like `jax.jit`. Pass it arrays by position, and its static arguments by name."""

    def __init__(
        self, function: Callable[..., Any], static: tuple[str, ...] = (), **options: Any
    ) -> None:
        self.jitted = jax.jit(function, static_argnames=static, **options)
        self._function, self._options = function, options
        self._variants: dict[Hashable, Callable[..., Any]] = {}
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any, **static: Hashable) -> Any:
        arrays, nesting = jax.tree.flatten(arguments)
        folder = _cache_folder()
        if folder is None or not _runs_on_cpu(arrays):
            return self.jitted(*arguments, **static)
        types = tuple(map(jax.typeof, arrays))
        key = nesting, types, tuple(static.items())
        with self._lock:  # or each of a bootstrap's threads would trace the kernel
            if key not in self._variants:
                self._variants[key] = self._variant(folder, nesting, types, static)
        return self._variants[key](*arguments)

    def _variant(
        self, folder: Path, nesting: Any, types: tuple[Any, ...], static: dict[str, Hashable]
    ) -> Callable[..., Any]:
        """The kernel for arguments of one kind."""
        path = _entry(folder, [self._function.__name__, static, str(nesting), repr(types)])
        if path is None:
            return partial(self.jitted, **static)
        try:
            trace = pickle.loads(zlib.decompress(path.read_bytes()))
        except (OSError, zlib.error):  # it is missing, or zlib's checksum shows damage
            trace = _trace(partial(self._function, **static), nesting, types)
            _save(trace, path)
        exported = jax.export.deserialize(trace.exported)

        def call(*arguments: Any) -> Any:
            return trace.results.unflatten(exported.call(*jax.tree.leaves(arguments)))

        call.__name__ = self._function.__name__  # names it in profiles, and in JAX's cache
        return jax.jit(call, **self._options)


def _cache_folder() -> Path | None:
    """JAX's, if its cache is on."""
    config: Any = jax.config
    is_on = config.jax_enable_compilation_cache and config.jax_compilation_cache_dir
    return Path(config.jax_compilation_cache_dir) if is_on else None


def _runs_on_cpu(arrays: list[Any]) -> bool:
    """Whether a kernel would run there now. Inside another kernel, that is not yet known."""
    if any(isinstance(array, jax.core.Tracer) for array in arrays):
        return False
    placed = (array for array in arrays if isinstance(array, jax.Array) and array.committed)
    devices = [device for array in placed for device in array.devices()] or find_devices(None)
    return devices[0].platform == "cpu"


class _OwnCodePickler(pickle.Pickler):
    """Pickle gives a function by its name, and only our own code has a fingerprint."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType | type) and not value.__module__.startswith("pedfd_jax."):
            raise pickle.PicklingError(f"{value} may change while its name stays.")
        return NotImplemented


def _entry(folder: Path, about: list[Any]) -> Path | None:
    """The file for a trace. None if it cannot be kept, as for a user's formula."""
    described = io.BytesIO()
    pickler = _OwnCodePickler(described)
    pickler.fast = True  # so that equal values give equal bytes, whether or not they are one object
    try:
        pickler.dump(
            [FINGERPRINT, jax.__version__, jaxlib.__version__, repr(jax.config.values), *about]
        )
    except (pickle.PicklingError, TypeError, AttributeError):
        return None
    name = hashlib.sha256(described.getvalue()).hexdigest()[:32]
    return folder / f"pedfd-{name}.trace" if folder.is_dir() else None


def _trace(function: Callable[..., Any], nesting: Any, types: tuple[Any, ...]) -> _Trace:
    results = []

    def flat(*arrays: Any) -> list[Any]:
        leaves, result = jax.tree.flatten(function(*nesting.unflatten(arrays)))
        results.append(result)
        return leaves

    shapes = [jax.ShapeDtypeStruct(a.shape, a.dtype, weak_type=a.weak_type) for a in types]
    exported = jax.export.export(jax.jit(flat), platforms=["cpu"])(*shapes)
    return _Trace(exported.serialize(), results[0])


def _save(trace: _Trace, path: Path) -> None:
    """Whole or not at all, since another process may be reading. A full disk costs only time."""
    draft = path.with_suffix(f".{secrets.token_hex(8)}")
    with suppress(OSError):
        try:
            draft.write_bytes(zlib.compress(pickle.dumps(trace)))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
