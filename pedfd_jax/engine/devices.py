"""Which JAX devices do the work, and how kernels are compiled for them."""

from collections.abc import Iterator
from contextlib import contextmanager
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
    if kind is not None:
        require_choice("device", kind, ("cpu", "gpu"))
    try:
        return _default_devices() if kind is None else jax.local_devices(backend=kind)
    except RuntimeError as error:
        raise InputError(_why_no_device(kind, error)) from error


def _default_devices() -> list[Any]:
    """JAX's default may be unset, the name of a kind of device, or one particular device."""
    default = jax.config.jax_default_device  # type: ignore[attr-defined]
    if default is None or isinstance(default, str):
        return jax.local_devices(backend=default)
    return [default]


def _why_no_device(kind: str | None, error: RuntimeError) -> str:
    if kind == "cpu":
        return f"JAX has no CPU device. Set JAX_PLATFORMS=cpu. JAX says: {error}"
    return (
        f"JAX finds no GPU. It says: {str(error).rstrip('.')}. With an NVIDIA card and its driver, "
        'install the cuda extra (pip install ".[cuda]" in a clone of pedfd-jax). That is CUDA 13, '
        'which leaves out cards before Turing; for those, pip install "jax[cuda12]". Or pass '
        f"{hint('device', 'cpu')}."
    )


def devices_for_small_work(devices: list[Any]) -> list[Any]:
    """The CPU in place of these devices, for work that it ends before they have compiled it."""
    if devices[0].platform == "cpu":
        return devices
    try:
        return jax.local_devices(backend="cpu")
    except RuntimeError:  # JAX_PLATFORMS leaves it out
        return devices


@contextmanager
def computing_on(device: Any) -> Iterator[None]:
    """Have the kernels in this block run on a device, and keep float64, in this thread only."""
    with jax.enable_x64(True), jax.default_device(device):
        yield


def put_on(device: Any, arrays: Any) -> Any:
    """A copy of some NumPy arrays on a device, in their own precision."""
    with jax.enable_x64(True):
        return jax.device_put(arrays, device, may_alias=False)


def wait_for(arrays: Any) -> None:
    """Wait until the device has computed these."""
    jax.block_until_ready(arrays)
