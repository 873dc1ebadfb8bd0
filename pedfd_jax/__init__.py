"""Pedestrian fundamental diagrams for every flow type.

The names listed here, in `pedfd_jax.engine` and in `pedfd_jax.plot` are the public interface. They
load on first use, so that importing the package, or `pedfd --help`, does not wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pedfd_jax.analysis.bootstrap.fit_bootstrap import bootstrap_fit as bootstrap_fit
    from pedfd_jax.analysis.bootstrap.result import Bootstrap as Bootstrap
    from pedfd_jax.analysis.capacity.observed import observed_capacity as observed_capacity
    from pedfd_jax.analysis.comparison.diagrams import compare_diagrams as compare_diagrams
    from pedfd_jax.engine.circular import angular_variance as angular_variance
    from pedfd_jax.engine.models.model import Model as Model
    from pedfd_jax.errors import BatchError as BatchError
    from pedfd_jax.errors import FitError as FitError
    from pedfd_jax.errors import InputError as InputError
    from pedfd_jax.errors import OutputError as OutputError
    from pedfd_jax.errors import PedfdWarning as PedfdWarning
    from pedfd_jax.fit.fit import Fit as Fit
    from pedfd_jax.fit.flow_types import classify_flow as classify_flow
    from pedfd_jax.fit.least_squares import fit_diagram as fit_diagram
    from pedfd_jax.fit.saved_fit import load_fit as load_fit
    from pedfd_jax.geometry import Area as Area
    from pedfd_jax.geometry import Grid as Grid
    from pedfd_jax.measure.cells.people import measure_people as measure_people
    from pedfd_jax.measure.counts.crossings import count_crossings as count_crossings
    from pedfd_jax.measure.floor.finding import Floor as Floor
    from pedfd_jax.measure.floor.finding import find_floor as find_floor
    from pedfd_jax.measure.measurement import measure_windows as measure_windows
    from pedfd_jax.study.batch.measuring import measure_study as measure_study
    from pedfd_jax.study.comparing import compare_models as compare_models
    from pedfd_jax.study.pipeline import analyse as analyse
    from pedfd_jax.study.results import Results as Results
    from pedfd_jax.study.results import open_results as open_results
    from pedfd_jax.tracks.trajectories import Trajectories as Trajectories
    from pedfd_jax.tracks.trajectories import read_trajectories as read_trajectories

_HOMES = {
    "Area": "geometry",
    "Grid": "geometry",
    "BatchError": "errors",
    "FitError": "errors",
    "InputError": "errors",
    "OutputError": "errors",
    "PedfdWarning": "errors",
    "angular_variance": "engine.circular",
    "classify_flow": "fit.flow_types",
    "Model": "engine.models.model",
    "observed_capacity": "analysis.capacity.observed",
    "Bootstrap": "analysis.bootstrap.result",
    "Fit": "fit.fit",
    "bootstrap_fit": "analysis.bootstrap.fit_bootstrap",
    "compare_models": "study.comparing",
    "compare_diagrams": "analysis.comparison.diagrams",
    "fit_diagram": "fit.least_squares",
    "load_fit": "fit.saved_fit",
    "count_crossings": "measure.counts.crossings",
    "Floor": "measure.floor.finding",
    "find_floor": "measure.floor.finding",
    "measure_people": "measure.cells.people",
    "measure_windows": "measure.measurement",
    "measure_study": "study.batch.measuring",
    "analyse": "study.pipeline",
    "Results": "study.results",
    "open_results": "study.results",
    "Trajectories": "tracks.trajectories",
    "read_trajectories": "tracks.trajectories",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("pedfd-jax")
    if name in ("engine", "plot"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "engine", "plot"]
