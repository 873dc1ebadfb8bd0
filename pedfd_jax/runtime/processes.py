"""Starting other processes, and sharing the machine with them. This module loads quickly."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec


@contextmanager
def without_the_main_script() -> Iterator[None]:
    """Keep the processes that start inside this block from running the user's script.

    Python runs the script again in each process that it spawns, unless the main module is named
    as a package's `__main__` is. If the script lacks `if __name__ == "__main__"`, each new process
    would then start processes of its own. Ours need nothing from the script: any function of the
    user's travels with the task that calls it.
    """
    main = sys.modules["__main__"]
    real_spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", loader=None)
    try:
        yield
    finally:
        main.__spec__ = real_spec


def share_gpus() -> None:
    """Have JAX take a GPU's memory as it is needed. By default each process takes 75% at once.

    It is too late for this once the process has used JAX.
    """
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def open_only(device: str | None) -> None:
    """With "cpu", keep JAX from opening a GPU, here and in the processes that this one starts.

    JAX starts every device that it may use, even to list those of one kind. It is too late for this
    once the process has loaded JAX.
    """
    if device == "cpu":
        os.environ["JAX_PLATFORMS"] = "cpu"
