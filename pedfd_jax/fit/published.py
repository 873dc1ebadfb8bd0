"""Published estimates: those of Nagasaki, Fujiya and Seo (arXiv:2405.01171), and Weidmann's."""

from pedfd_jax.engine.models.built_in import WEIDMANN_PUBLISHED
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.fit_values import Estimate
from pedfd_jax.fit.intervals import with_t_test

_WINDOWS = 160
"""How many windows the paper's models were fitted to."""

ESTIMATES = {
    "base": {"u": (3.674, 12.709), "c0": (1.020, 32.655), "gamma_wall": (0.134, 1.851)},
    "nu1": {
        "u": (3.369, 16.533),
        "c0": (1.301, 29.029),
        "gamma1": (0.314, 11.189),
        "gamma_wall": (0.243, 4.298),
    },
    "full": {
        "u": (3.262, 16.873),
        "c0": (1.566, 11.892),
        "gamma1": (0.266, 7.327),
        "gamma2": (0.221, 2.655),
        "gamma_wall": (0.486, 4.470),
    },
    "triangular": {
        "u": (3.570, 12.220),
        "tau": (0.658, 11.523),
        "gamma1": (0.293, 7.008),
        "gamma2": (0.243, 2.744),
        "gamma_wall": (0.510, 4.312),
        "w": (0.025, 1.432),
    },
}
"""For each of the paper's models and parameters, the estimate and its t value."""

R2 = {
    "base": {"r2": 0.444, "adjusted_r2": 0.409, "test_r2": 0.433},
    "nu1": {"r2": 0.647, "adjusted_r2": 0.638, "test_r2": 0.678},
    "full": {"r2": 0.663, "adjusted_r2": 0.653, "test_r2": 0.713},
    "triangular": {"r2": 0.668, "adjusted_r2": 0.655, "test_r2": 0.711},
}
"""For each of the paper's models, the R² on its training windows and on its test windows."""


def published_fit(model: str) -> Fit | None:
    """The paper's fit of a model, or None for a model that is not in the paper.

    Standard errors and p values follow from the published t values. The paper prints no
    covariance. Of the ranges of its data, it gives only that of the wall ratio.
    """
    if model not in ESTIMATES:
        return None
    degrees_of_freedom = _WINDOWS - len(ESTIMATES[model])
    parameters = {}
    for name, (estimate, t) in ESTIMATES[model].items():
        std_error = estimate / t
        parameters[name] = with_t_test(estimate, std_error, degrees_of_freedom, std_error)
    return Fit(
        model=model,
        n=_WINDOWS,
        converged=True,
        parameters=parameters,
        errors="classical",
        r2=R2[model]["r2"],
        adjusted_r2=R2[model]["adjusted_r2"],
        ranges={"wall_ratio": (0.0, 0.5)},
    )


def published_weidmann() -> Fit:
    """Weidmann's curve with his constants, which come with no errors and no windows."""
    return Fit(
        model="weidmann",
        n=0,
        converged=True,
        parameters={name: Estimate(value) for name, value in WEIDMANN_PUBLISHED.items()},
        ranges={"density": (0.0, WEIDMANN_PUBLISHED["rho_jam"])},
    )
