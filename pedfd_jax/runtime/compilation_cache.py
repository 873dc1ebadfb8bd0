"""Turning on JAX's cache of compiled kernels, and mending it when an entry is damaged.

Both change settings of the whole process. So only our own processes call them: the command and the
workers of a cluster. The library leaves a caller's settings alone.
"""

import glob
import os
import re
import warnings
from pathlib import Path
from typing import Any

_UNREADABLE_ENTRY = re.compile(
    r"Error reading persistent compilation cache entry for '(?P<kernel>.+?)': "
)


def keep_compilations() -> None:
    """Turn the cache on, unless the user has settings of their own. Call it before JAX loads."""
    try:
        user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(user_cache, "pedfd-jax")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # `Path.home` raises the second for a user without a home.
        return
    if os.access(folder, os.W_OK):
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def replace_damaged_entries() -> None:
    """From now on, delete an entry that JAX cannot read, in place of showing JAX's warning.

    JAX writes an entry straight into its place, so a kill or a full disk leaves half of one, and
    JAX never overwrites an entry. After its warning it compiles the kernel. If the damaged entry is
    gone by then, it writes a new one.
    """
    show_warning = warnings.showwarning

    def delete_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
        unreadable = _UNREADABLE_ENTRY.match(str(message))
        if unreadable is not None and _delete_entries(unreadable["kernel"]):
            return
        show_warning(message, *details, **more)

    warnings.showwarning = delete_or_show


def _delete_entries(kernel: str) -> bool:
    """Delete all entries of a kernel, and say whether they are gone.

    JAX's warning does not say which of them is damaged.
    """
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        return False
    folder = Path(os.environ["JAX_COMPILATION_CACHE_DIR"])
    try:
        for entry in folder.glob(f"{glob.escape(kernel)}-*-cache"):
            entry.unlink(missing_ok=True)
        return folder.is_dir()
    except OSError:
        return False
