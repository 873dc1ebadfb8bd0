"""The engine: pure functions of arrays, which work under `jax.jit`, `vmap` and `grad`.

    windows      positions -> density, flow, speed and the angular variances
    fit          windows -> the parameters of a fundamental diagram
    flow         parameters and conditions -> the predicted flow
    bootstrap    windows -> the fits to many resamples of them

These four, and the `Estimates` that two of them give, are public. All of the package's JAX is in
this folder, and it needs no library but JAX, jaxopt, jaxtyping and NumPy. Files go through the same
formulas and the same solver.

    circular.py    the angular variance
    measuring/     from positions to windows, and to Voronoi cells
    models/        the formulas of the diagrams
    solver/        least squares, its errors, its gradient, and the bootstrap's draws
    fitting.py     `fit`, `flow` and `bootstrap`
    arrays.py      computing with NumPy or JAX, in the precision of the input
    devices.py     where kernels run
    kept_traces.py keeping their traces on disk, for the command

The names load on first use, so that predicting from a saved fit does not wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pedfd_jax.engine.fitting import bootstrap as bootstrap
    from pedfd_jax.engine.fitting import fit as fit
    from pedfd_jax.engine.fitting import flow as flow
    from pedfd_jax.engine.measuring.array_windows import windows as windows
    from pedfd_jax.engine.solver.estimates import Estimates as Estimates

_HOMES = {
    "windows": "measuring.array_windows",
    "fit": "fitting",
    "flow": "fitting",
    "bootstrap": "fitting",
    "Estimates": "solver.estimates",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
