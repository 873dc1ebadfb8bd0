"""Loops that Numba compiles, and a cache on disk that cannot give back the wrong code.

Compiling the package's loops takes some seconds, so the result is kept for later processes.

Numba's own cache is not safe for this. It writes an index before the code, reuses the names of its
files, and does not check what it loads. After one failed write, or after two processes compile at
once, the index can point to code for other types or from before an edit, which then runs in
silence.

The cache here has no index. It has one file for each *key*, which describes all that the code
depends on: the loop, the sources, the types of the arguments, the compiler and the processor. The
file is named after its key, is written whole or not at all, and begins with a checksum of the key
and the code together. A file that is missing, damaged or in another's place costs only the time to
compile again.

This rests on names that Numba does not promise to keep. A Numba that lacks them gets its own
cache, with `cache=True`. That is then safe against edits, but not against the other two faults.
"""

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from pedfd_jax.runtime.fingerprint import FINGERPRINT, PACKAGE, hash_sources
from pedfd_jax.whole_files import whole_file

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_SUFFIX = ".loop"

# Numba's private names are looked up by these strings, so that a missing one is no failed import.
_SERIALISER = "numba.core.caching:CompileResultCacheImpl"
_NO_CACHE = "numba.core.caching:NullCache"
_DUMPS = "numba.core.serialize:dumps"
_START_RUNTIME = "numba.core.runtime:rtsys.initialize"
_KNOWN_OPTIONS = "numba.core.cpu:CPUTargetOptions"
_NAMES_FOR_OWN_CACHE = (
    f"{_SERIALISER}.locator",
    f"{_SERIALISER}.check_cachable",
    f"{_SERIALISER}.reduce",
    f"{_SERIALISER}.rebuild",
    f"{_NO_CACHE}.load_overload",
    f"{_NO_CACHE}.save_overload",
    "numba.core.codegen:JITCPUCodegen.magic_tuple",
    _DUMPS,
    _START_RUNTIME,
)


def compiled(function: Callable[..., Any]) -> Any:
    """Make a function into a compiled loop that Python calls.

    The loop runs without Python's lock, and may make no new array. It is compiled on its first
    call with each set of types, and again after any edit of its own file or of the package.
    A closure is not cached, since the sources do not tell which values it holds.
    """
    loop: Any = numba.njit(nogil=True, **_compiler_options())(function)
    if function.__closure__:
        return loop
    can_use_own_cache = hasattr(loop, "_cache") and all(map(_numba_has, _NAMES_FOR_OWN_CACHE))
    try:
        if not can_use_own_cache:
            return _with_numbas_cache(function)
        loop._cache = _LoopCache(function)
    except (RuntimeError, OSError):
        # Neither the package's folder nor the user's can be written to, or the function has no
        # source file. Each process then compiles the loop for itself.
        pass
    return loop


def part_of_loop(function: Callable[..., Any]) -> Any:
    """Mark a function that only compiled loops call."""
    return register_jitable(**_compiler_options())(function)


def _compiler_options() -> dict[str, Any]:
    # The loops allocate nothing, so they can do without reference counting (`_nrt`). No C code
    # calls them, so they need no wrapper for that. Both options only save time.
    private_options = {"_nrt": False, "no_cfunc_wrapper": True}
    options: dict[str, Any] = {"error_model": "numpy"}
    for name, value in private_options.items():
        if _numba_has(f"{_KNOWN_OPTIONS}.{name}"):
            options[name] = value
    return options


def _numba_has(name: str) -> bool:
    try:
        resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


def _with_numbas_cache(function: Callable[..., Any]) -> Any:
    """The loop with the cache that Numba offers in public."""
    # Numba names its files after the function. With the sources in that name, code from before
    # an edit is never found.
    function.__qualname__ += f"_{FINGERPRINT}_{_hash_own_file(function)}"
    return numba.njit(nogil=True, cache=True, **_compiler_options())(function)


def _hash_own_file(function: Callable[..., Any]) -> str:
    source = Path(inspect.getfile(function)).read_bytes()
    return hashlib.sha256(source).hexdigest()[:16]


class _LoopCache:
    """The files of one loop.

    Numba calls `load_overload` before it compiles the loop for some types of arguments, and
    `save_overload` afterwards. An *overload* is its word for the code for one set of types.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        module = function.__module__.rpartition(".")[-1]
        self._prefix = f"{module}.{function.__name__}-"
        self._serialiser = resolve_name(_SERIALISER)(function)
        self._dumps = resolve_name(_DUMPS)
        self._start_runtime = resolve_name(_START_RUNTIME)
        # Numba chooses the folder: NUMBA_CACHE_DIR if that is set, or else `__pycache__` beside the
        # source, or else the user's cache.
        self.cache_path = self._serialiser.locator.get_cache_path()
        # These are taken now, since a process keeps the code that it loaded when the files change.
        self._file_hash = _hash_own_file(function)
        self._sources = hashlib.sha256((FINGERPRINT + self._file_hash).encode()).hexdigest()[:16]

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled code for these types of arguments, or None if there is no sound file."""
        try:
            key = self._key(signature, context)
            content = self._path(key).read_bytes()
            checksum = content[:_CHECKSUM_BYTES]
            code = content[_CHECKSUM_BYTES:]
            if checksum != _checksum(key, code):
                return None
            # Numba's own cache first imports all that compiling needs. That would add a fifth to
            # the time of a short command, and loading needs only the runtime.
            self._start_runtime(context)
            result = self._serialiser.rebuild(context, pickle.loads(code))
            # The key has the types only as text, in which two named tuples may look alike.
            return result if result.signature.args == tuple(signature) else None
        except Exception:  # Whatever went wrong, compiling again is right.
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep newly compiled code. If that fails, as on a full disk, it costs only time."""
        with suppress(Exception):
            if self._sources_were_edited() or not self._serialiser.check_cachable(result):
                return
            key = self._key(signature, result.target_context)
            code = self._dumps(self._serialiser.reduce(result))
            with whole_file(self._path(key)) as file:
                file.write(_checksum(key, code) + code)
            self._remove_files_of_other_sources()

    def flush(self) -> None:
        """Numba calls this to empty a cache that is out of date, which this one never is."""

    def _key(self, signature: Any, context: Any) -> bytes:
        """A description of everything that the compiled code depends on."""
        settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
        parts = {
            "loop": (self._function.__module__, self._function.__qualname__),
            "line": self._function.__code__.co_firstlineno,
            "sources": self._sources,
            "arguments": [str(argument_type) for argument_type in signature],
            "python": sys.version,
            "numpy": np.__version__,
            "numba": numba.__version__,
            "llvmlite": resolve_name("llvmlite:__version__"),
            "llvm": resolve_name("llvmlite.binding:llvm_version_info"),
            "settings": settings,
            "processor": context.codegen().magic_tuple(),
        }
        return repr(parts).encode()

    def _path(self, key: bytes) -> Path:
        key_hash = hashlib.sha256(key).hexdigest()[:16]
        return Path(self.cache_path, f"{self._prefix}{self._sources}-{key_hash}{_SUFFIX}")

    def _sources_were_edited(self) -> bool:
        """If so, this process may have loaded some modules before the edit and others after it."""
        if _hash_own_file(self._function) != self._file_hash:
            return True
        return hash_sources(PACKAGE) != FINGERPRINT

    def _remove_files_of_other_sources(self) -> None:
        """Without this, every edit would leave its files behind for good."""
        for path in Path(self.cache_path).glob(f"{self._prefix}*{_SUFFIX}"):
            if not path.name.startswith(self._prefix + self._sources):
                path.unlink(missing_ok=True)


def _checksum(key: bytes, code: bytes) -> bytes:
    return hashlib.sha256(key + code).digest()
