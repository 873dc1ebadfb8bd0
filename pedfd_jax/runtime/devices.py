"""Which JAX devices do the work, and how kernels are compiled for them."""

from typing import Any

import jax

from pedfd_jax.errors import InputError, require_choice
from pedfd_jax.options import hint

XLA_PASSES_OFF_ON_CPU = (
    # It drops the kernels' `optimization_barrier`s, which leaves loops without vector instructions.
    "cse_barrier_expander",
    # It spreads tiny loops over several threads.
    "cpu-parallel-task-assigner",
)
"""The passes of JAX's compiler that are switched off. `benchmarks/tuning.py` measures the gain."""


def compiler_options(platform: str) -> dict[str, str] | None:
    """The options of `jax.jit` for our kernels, on a kind of device."""
    if platform != "cpu":
        return None
    return {"xla_disable_hlo_passes": ",".join(XLA_PASSES_OFF_ON_CPU)}


def find_devices(kind: str | None) -> list[Any]:
    """All local devices of one kind, "cpu" or "gpu". None leaves the choice to JAX's settings."""
    if kind is None:
        return _default_devices()
    require_choice("device", kind, ("cpu", "gpu"))
    try:
        return jax.local_devices(backend=kind)
    except RuntimeError as error:
        if kind == "cpu":
            raise InputError("JAX has no CPU device. Add cpu to JAX_PLATFORMS.") from error
        raise InputError(
            "JAX finds no GPU. With an NVIDIA card and its driver, install the cuda extra "
            f'(pip install ".[cuda]" in a clone of pedfd-jax), or pass {hint("device", "cpu")}.'
        ) from error


def _default_devices() -> list[Any]:
    """JAX's default may be unset, the name of a kind of device, or one particular device."""
    default = jax.config.jax_default_device  # type: ignore[attr-defined]
    if default is None or isinstance(default, str):
        return jax.local_devices(backend=default)
    return [default]
