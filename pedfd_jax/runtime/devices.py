"""Which JAX devices do the work."""

from typing import Any

import jax

from pedfd_jax.errors import InputError, require_choice
from pedfd_jax.options import hint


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
