"""The built-in models. Their functions take NumPy arrays to predict, and JAX arrays to fit."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pedfd_jax.errors import InputError, require_choice
from pedfd_jax.fit.models.arrays import namespace
from pedfd_jax.fit.models.model import Extras, Model

X = Any
"""A column or a parameter: a number, or an array of NumPy or JAX."""

_TINY = 1e-9


def softmin(a: X, b: X) -> X:
    """`−log(exp(−a) + exp(−b))`, without overflow and with the exact derivative at `a = b`."""
    xp = namespace(a - b)
    low, high = xp.where(a < b, a, b), xp.where(a < b, b, a)
    return low - xp.log(1 + xp.exp(low - high))


def _at_least(value: X, least: float) -> X:
    return namespace(value).where(value < least, least, value)


# The models of Nagasaki, Fujiya and Seo, and `sharp`: the lesser of free flow and a ceiling.


def penalty(nu1: X, nu2: X, wall_ratio: X, gamma1: X, gamma2: X, gamma_wall: X) -> X:
    return (1 - gamma1 * nu1) * (1 - gamma2 * nu2) * (1 - gamma_wall * wall_ratio)


def level(nu1: X, nu2: X, wall_ratio: X, c0: X, gamma1: X, gamma2: X, gamma_wall: X) -> X:
    return c0 * penalty(nu1, nu2, wall_ratio, gamma1, gamma2, gamma_wall)


def sloping(
    density: X, nu1: X, nu2: X, wall_ratio: X, tau: X, gamma1: X, gamma2: X, gamma_wall: X, w: X
) -> X:
    return penalty(nu1, nu2, wall_ratio, gamma1, gamma2, gamma_wall) * (1 / tau) + w * density


def unsmoothed(density: X, u: X, ceiling: X) -> X:
    return namespace(density).minimum(u * density, ceiling)


def full(
    density: X, nu1: X, nu2: X, wall_ratio: X, u: X, c0: X, gamma1: X, gamma2: X, gamma_wall: X
) -> X:
    return softmin(u * density, level(nu1, nu2, wall_ratio, c0, gamma1, gamma2, gamma_wall))


def triangular(
    density: X, nu1: X, nu2: X, wall_ratio: X, u: X, tau: X, gamma1: X, gamma2: X, gamma_wall: X,
    w: X,
) -> X:  # fmt: skip
    ceiling = sloping(density, nu1, nu2, wall_ratio, tau, gamma1, gamma2, gamma_wall, w)
    return softmin(u * density, ceiling)


def sharp(
    density: X, nu1: X, nu2: X, wall_ratio: X, u: X, c0: X, gamma1: X, gamma2: X, gamma_wall: X,
    beta: X,
) -> X:  # fmt: skip
    ceiling = level(nu1, nu2, wall_ratio, c0, gamma1, gamma2, gamma_wall)
    return softmin(beta * u * density, beta * ceiling) * (1 / beta)


def _ceiling_guesses(speed: float, capacity: float) -> list[dict[str, float]]:
    # The soft minimum lies below both branches, so both start above the data.
    guesses = []
    for faster, higher, gamma in ((2, 1.2, 0.0), (1.2, 2, 0.3), (3, 2, 0.3), (1.2, 1, 0.0)):
        c0 = capacity * higher
        guess = {"u": speed * faster, "c0": c0, "tau": 1 / c0, "w": 0.0, "beta": 3 / c0}
        guesses.append(guess | dict.fromkeys(_GAMMAS, gamma))
    return guesses


_GAMMAS = {"gamma1": "nu1", "gamma2": "nu2", "gamma_wall": "wall_ratio"}
_NO_PENALTY = dict.fromkeys(_GAMMAS, 0.0)
_LEVEL = Extras(
    takes_numpy=True,
    guesses=_ceiling_guesses,
    ceiling=level,
    unsmoothed=unsmoothed,
    penalty=penalty,
)
_FULL = Model(
    full,
    start={"u": 3, "c0": 1.5, **_NO_PENALTY},
    units={"u": "m/s", "c0": "1/(m s)"},
    effects=_GAMMAS,
    extras=_LEVEL,
)
_TRIANGULAR = Model(
    triangular,
    start={"u": 3, "tau": 0.7, **_NO_PENALTY, "w": 0},
    units={"u": "m/s", "tau": "m s", "w": "m/s"},
    effects=_GAMMAS,
    extras=replace(_LEVEL, ceiling=sloping, divisors=("tau",)),
)
_SHARP_CORNER = (
    "beta grows without bound, since the corner is sharper than these windows resolve. "
    "Add windows near the corner, or fit the full model."
)
_SHARP = Model(
    sharp,
    start={"u": 1.4, "c0": 1.5, **_NO_PENALTY, "beta": 2},
    units={"u": "m/s", "c0": "1/(m s)", "beta": "m s"},
    effects=_GAMMAS,
    extras=replace(_LEVEL, divisors=("beta",), runaways={"beta": _SHARP_CORNER}),
)


# `congested`: speed halves at a density that crossing and walls lower, and flow then falls.


def course_penalty(course_nu2: X, wall_ratio: X, gamma2: X, gamma_wall: X) -> X:
    return (1 - gamma2 * course_nu2) * (1 - gamma_wall * wall_ratio)


def congested(
    density: X, course_nu1: X, course_nu2: X, wall_ratio: X, u: X, rho0: X, n0: X, alpha: X,
    gamma2: X, gamma_wall: X,
) -> X:  # fmt: skip
    halving = rho0 * course_penalty(course_nu2, wall_ratio, gamma2, gamma_wall)
    n = n0 * (1 - alpha * course_nu1)
    # (density / halving)^n, with finite slopes at a density of 0.
    ratio = _at_least(density, _TINY) / _at_least(halving, _TINY)
    xp = namespace(ratio)
    return u * density / (1 + xp.exp(n * xp.log(ratio)))


def _congested_peak(
    course_nu1: X, course_nu2: X, wall_ratio: X, rho0: X, n0: X, alpha: X, gamma2: X, gamma_wall: X
) -> X:
    halving = rho0 * course_penalty(course_nu2, wall_ratio, gamma2, gamma_wall)
    n = n0 * (1 - alpha * course_nu1)
    density = halving * _at_least(n - 1, _TINY) ** (-1 / n)
    return namespace(n).where((n > 1) & (halving > 0), density, math.nan)


def _congested_guesses(speed: float, capacity: float) -> list[dict[str, float]]:
    return [
        {"u": speed, "rho0": later * capacity / speed, "n0": n0}
        | dict.fromkeys(("alpha", "gamma2", "gamma_wall"), effect)
        for later, n0, effect in ((2, 3, 0.0), (3, 3, 0.3), (2, 1.5, 0.0), (3, 5, 0.3))
    ]


_CONGESTED = Model(
    congested,
    start={"u": 1.4, "rho0": 2.5, "n0": 3, "alpha": 0, "gamma2": 0, "gamma_wall": 0},
    units={"u": "m/s", "rho0": "1/m²"},
    effects={"alpha": "course_nu1", "gamma2": "course_nu2", "gamma_wall": "wall_ratio"},
    extras=Extras(
        takes_numpy=True,
        guesses=_congested_guesses,
        peak_density=_congested_peak,
        penalty=course_penalty,
    ),
)


# `weidmann`: the field's standard curve, which knows of density alone.


def weidmann(density: X, u: X, gamma: X, rho_jam: X) -> X:
    room = 1 / _at_least(density, _TINY) - 1 / rho_jam
    return u * density * (1 - namespace(room).exp(-gamma * room))


def _weidmann_guesses(speed: float, capacity: float) -> list[dict[str, float]]:
    critical = capacity / speed
    return [
        {"u": speed, "gamma": gamma * critical, "rho_jam": jam * critical}
        for gamma, jam in ((2, 6), (1, 6), (4, 4), (2, 20))
    ]


WEIDMANN_PUBLISHED = {"u": 1.34, "gamma": 1.913, "rho_jam": 5.4}
_NO_JAM = (
    "rho_jam grows without bound, since flow does not fall at the highest densities of these "
    "windows. Add windows from beyond capacity."
)
_WEIDMANN = Model(
    weidmann,
    start=WEIDMANN_PUBLISHED,
    units={"u": "m/s", "gamma": "1/m²", "rho_jam": "1/m²"},
    extras=Extras(
        takes_numpy=True,
        guesses=_weidmann_guesses,
        divisors=("rho_jam",),
        runaways={"rho_jam": _NO_JAM},
    ),
)

MODELS = {
    model.name: model
    for model in (
        _FULL.without("gamma1", "gamma2", name="base"),
        _FULL.without("gamma2", name="nu1"),
        _FULL,
        _TRIANGULAR,
        _SHARP,
        _CONGESTED,
        _WEIDMANN,
    )
}
DEFAULT_MODELS = ("base", "nu1", "full", "triangular", "sharp")
"""Those that are compared unless others are named, and without which a study has failed."""


def find_model(model: str | Model) -> Model:
    """A user's model as it is, or the built-in one of this name."""
    if isinstance(model, Model):
        return model
    if callable(model):
        raise InputError("Make a model of the formula first: pedfd.Model(formula, start={...}).")
    return MODELS[require_choice("model", model, MODELS)]


def find_models(models: str | Model | Iterable[str | Model] | None) -> list[Model]:
    """Several models, each once. "all" stands for the built-in ones."""
    if models is None:
        models = DEFAULT_MODELS
    found: dict[str, Model] = {}
    for given in (
        [models] if isinstance(models, str) or not isinstance(models, Iterable) else models
    ):
        for model in MODELS.values() if given == "all" else [find_model(given)]:
            if found.setdefault(model.name, model) is not model:
                raise InputError(
                    f"Two models are called {model.name}. Give yours another: Model(..., name=...)."
                )
    if not found:
        raise InputError(f"Name at least one model. Choose from: all, {', '.join(MODELS)}.")
    return list(found.values())
