"""The built-in models: for each, its formula, the starts of its fit, and its description.

To add a model, write its formula and call `_add`, as for `weidmann` below. The fits, the report and
the command's help take it from `MODELS`.

The functions here get NumPy arrays to predict, and JAX arrays to fit. So they compute with
`namespace(...)`, and this module does not import JAX. They are called with columns and parameters
by name, so the names of their arguments matter.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pedfd_jax.engine.arrays import namespace
from pedfd_jax.engine.models.model import BuiltInExtras, Model, ModelDescription
from pedfd_jax.errors import InputError, require_choice

Value = Any
"""A column or a parameter: a number, or an array of NumPy or JAX."""

MODELS: dict[str, Model] = {}
"""The built-in models by name, in the order in which they are added below."""

_TINY = 1e-9
"""Stands in for 0 where a formula would divide by it, or take its logarithm."""


def _add(model: Model, description: ModelDescription) -> None:
    model.description = description
    MODELS[model.name] = model


def softmin(a: Value, b: Value) -> Value:
    """A minimum with a rounded corner: `−log(exp(−a) + exp(−b))`.

    It is written so that it cannot overflow, and has the exact derivative at `a = b`.
    """
    xp = namespace(a - b)
    low = xp.where(a < b, a, b)
    high = xp.where(a < b, b, a)
    return low - xp.log(1 + xp.exp(low - high))


def _at_least(value: Value, least: float) -> Value:
    return namespace(value).where(value < least, least, value)


# The models of Nagasaki, Fujiya and Seo, and our variant `sharp`. In each, the flow is the lesser
# of free flow, u·density, and a capacity that directions and walls lower.


def penalty(
    nu1: Value, nu2: Value, wall_ratio: Value, gamma1: Value, gamma2: Value, gamma_wall: Value
) -> Value:
    """The factor by which directions and walls lower the capacity."""
    return (1 - gamma1 * nu1) * (1 - gamma2 * nu2) * (1 - gamma_wall * wall_ratio)


def level_capacity(
    nu1: Value,
    nu2: Value,
    wall_ratio: Value,
    c0: Value,
    gamma1: Value,
    gamma2: Value,
    gamma_wall: Value,
) -> Value:
    """A capacity that is the same at every density."""
    return c0 * penalty(nu1, nu2, wall_ratio, gamma1, gamma2, gamma_wall)


def sloping_capacity(
    density: Value,
    nu1: Value,
    nu2: Value,
    wall_ratio: Value,
    tau: Value,
    gamma1: Value,
    gamma2: Value,
    gamma_wall: Value,
    w: Value,
) -> Value:
    """A capacity that changes with the density at the rate w."""
    return penalty(nu1, nu2, wall_ratio, gamma1, gamma2, gamma_wall) * (1 / tau) + w * density


def unsmoothed(density: Value, u: Value, ceiling: Value) -> Value:
    """The plain minimum of free flow and the capacity."""
    return namespace(density).minimum(u * density, ceiling)


def full(
    density: Value,
    nu1: Value,
    nu2: Value,
    wall_ratio: Value,
    u: Value,
    c0: Value,
    gamma1: Value,
    gamma2: Value,
    gamma_wall: Value,
) -> Value:
    """The paper's main model. `base` and `nu1` are the same with some gammas at 0."""
    free_flow = u * density
    capacity = level_capacity(nu1, nu2, wall_ratio, c0, gamma1, gamma2, gamma_wall)
    return softmin(free_flow, capacity)


def triangular(
    density: Value,
    nu1: Value,
    nu2: Value,
    wall_ratio: Value,
    u: Value,
    tau: Value,
    gamma1: Value,
    gamma2: Value,
    gamma_wall: Value,
    w: Value,
) -> Value:
    """The paper's model in which the capacity may fall, or rise, with the density."""
    capacity = sloping_capacity(density, nu1, nu2, wall_ratio, tau, gamma1, gamma2, gamma_wall, w)
    return softmin(u * density, capacity)


def sharp(
    density: Value,
    nu1: Value,
    nu2: Value,
    wall_ratio: Value,
    u: Value,
    c0: Value,
    gamma1: Value,
    gamma2: Value,
    gamma_wall: Value,
    beta: Value,
) -> Value:
    """The full model with the sharpness of its corner, beta, as one more parameter."""
    capacity = level_capacity(nu1, nu2, wall_ratio, c0, gamma1, gamma2, gamma_wall)
    return softmin(beta * u * density, beta * capacity) * (1 / beta)


_GAMMA_EFFECTS = {"gamma1": "nu1", "gamma2": "nu2", "gamma_wall": "wall_ratio"}
_NO_PENALTY = dict.fromkeys(_GAMMA_EFFECTS, 0.0)


def _softmin_starts(speed: float, capacity: float) -> list[dict[str, float]]:
    """Starts for all the models with a soft minimum. Each model takes the parameters it has."""

    def start(u: float, c0: float, gammas: float) -> dict[str, float]:
        branches = {"u": u, "c0": c0, "tau": 1 / c0, "w": 0.0, "beta": 3 / c0}
        return branches | dict.fromkeys(_GAMMA_EFFECTS, gammas)

    # The soft minimum lies below both of its branches, so both start above the data.
    return [
        start(u=2 * speed, c0=1.2 * capacity, gammas=0.0),
        start(u=1.2 * speed, c0=2 * capacity, gammas=0.3),
        start(u=3 * speed, c0=2 * capacity, gammas=0.3),
        start(u=1.2 * speed, c0=capacity, gammas=0.0),
    ]


_SOFTMIN_EXTRAS = BuiltInExtras(
    takes_numpy=True,
    starting_points=_softmin_starts,
    ceiling=level_capacity,
    levels_off=True,
    unsmoothed=unsmoothed,
    penalty=penalty,
)
_FULL = Model(
    full,
    start={"u": 3, "c0": 1.5, **_NO_PENALTY},
    units={"u": "m/s", "c0": "1/(m s)"},
    effects=_GAMMA_EFFECTS,
    extras=_SOFTMIN_EXTRAS,
)

_add(
    _FULL.without("gamma1", "gamma2", name="base"),
    ModelDescription(
        title="base",
        formula="the same without ν₁ and ν₂",
        explanation="",
        like_the_paper=True,
    ),
)
_add(
    _FULL.without("gamma2", name="nu1"),
    ModelDescription(
        title="nu1",
        formula="the same without ν₂",
        explanation="",
        like_the_paper=True,
    ),
)
_add(
    _FULL,
    ModelDescription(
        title="full",
        formula="flow = softmin(u·ρ, c0·penalty)",
        explanation="",
        like_the_paper=True,
    ),
)
_add(
    Model(
        triangular,
        start={"u": 3, "tau": 0.7, **_NO_PENALTY, "w": 0},
        units={"u": "m/s", "tau": "m s", "w": "m/s"},
        effects=_GAMMA_EFFECTS,
        extras=replace(
            _SOFTMIN_EXTRAS, ceiling=sloping_capacity, levels_off=False, divisors=("tau",)
        ),
    ),
    ModelDescription(
        title="triangular",
        formula="flow = softmin(u·ρ, penalty/tau + w·ρ)",
        explanation="The level is 1/tau at first, and changes with the density at the rate w.",
        like_the_paper=True,
    ),
)
_add(
    Model(
        sharp,
        start={"u": 1.4, "c0": 1.5, **_NO_PENALTY, "beta": 2},
        units={"u": "m/s", "c0": "1/(m s)", "beta": "m s"},
        effects=_GAMMA_EFFECTS,
        extras=replace(
            _SOFTMIN_EXTRAS,
            divisors=("beta",),
            advice_if_unbounded={
                "beta": "beta grows without bound, since the corner is sharper than these windows "
                "resolve. Add windows near the corner, or fit the full model."
            },
        ),
    ),
    ModelDescription(
        title="sharp",
        formula="flow = softmin(beta·u·ρ, beta·c0·penalty)/beta; not in the paper",
        explanation="The larger beta is, the sharper the corner. Here u is a walking speed.",
        like_the_paper=True,
    ),
)


# `congested`: the speed halves at a density that crossing and walls lower, and the flow then falls.


def course_penalty(course_nu2: Value, wall_ratio: Value, gamma2: Value, gamma_wall: Value) -> Value:
    """The factor by which crossing and walls lower the density at which the speed halves."""
    return (1 - gamma2 * course_nu2) * (1 - gamma_wall * wall_ratio)


def congested(
    density: Value,
    course_nu1: Value,
    course_nu2: Value,
    wall_ratio: Value,
    u: Value,
    rho0: Value,
    n0: Value,
    alpha: Value,
    gamma2: Value,
    gamma_wall: Value,
) -> Value:
    """`u·density / (1 + (density / halving_density)^n)`."""
    halving_density = rho0 * course_penalty(course_nu2, wall_ratio, gamma2, gamma_wall)
    n = n0 * (1 - alpha * course_nu1)
    # The power is written so that its slopes are finite at a density of 0.
    ratio = _at_least(density, _TINY) / _at_least(halving_density, _TINY)
    xp = namespace(ratio)
    return u * density / (1 + xp.exp(n * xp.log(ratio)))


def _congested_peak_density(
    course_nu1: Value,
    course_nu2: Value,
    wall_ratio: Value,
    rho0: Value,
    n0: Value,
    alpha: Value,
    gamma2: Value,
    gamma_wall: Value,
) -> Value:
    """`halving_density · (n − 1)^(−1/n)`. With an n of 1 or less, the curve only rises."""
    halving_density = rho0 * course_penalty(course_nu2, wall_ratio, gamma2, gamma_wall)
    n = n0 * (1 - alpha * course_nu1)
    density = halving_density * _at_least(n - 1, _TINY) ** (-1 / n)
    has_peak = (n > 1) & (halving_density > 0)
    return namespace(n).where(has_peak, density, math.nan)


def _congested_starts(speed: float, capacity: float) -> list[dict[str, float]]:
    def start(rho0: float, n0: float, effects: float) -> dict[str, float]:
        curve = {"u": speed, "rho0": rho0, "n0": n0}
        return curve | dict.fromkeys(("alpha", "gamma2", "gamma_wall"), effects)

    # Free flow would reach the capacity at the density capacity / speed. The speed halves later.
    return [
        start(rho0=2 * capacity / speed, n0=3, effects=0.0),
        start(rho0=3 * capacity / speed, n0=3, effects=0.3),
        start(rho0=2 * capacity / speed, n0=1.5, effects=0.0),
        start(rho0=3 * capacity / speed, n0=5, effects=0.3),
    ]


_add(
    Model(
        congested,
        start={"u": 1.4, "rho0": 2.5, "n0": 3, "alpha": 0, "gamma2": 0, "gamma_wall": 0},
        units={"u": "m/s", "rho0": "1/m²"},
        effects={"alpha": "course_nu1", "gamma2": "course_nu2", "gamma_wall": "wall_ratio"},
        extras=BuiltInExtras(
            takes_numpy=True,
            starting_points=_congested_starts,
            peak_density=_congested_peak_density,
            penalty=course_penalty,
        ),
    ),
    ModelDescription(
        title="The congested model",
        formula="flow = u·ρ / (1 + (ρ/ρh)ⁿ)",
        explanation=(
            "Here ρ is the density, and u the speed of somebody who walks alone. Speed halves at "
            "the density ρh = rho0·(1 − gamma2·ν₂)(1 − gamma_wall·r), so gamma2 and gamma_wall say "
            "how much crossing and walls lower the capacity. Beyond its peak the flow falls, the "
            "more steeply the larger n = n0·(1 − alpha·ν₁) is. This model takes ν₁ and ν₂ from "
            "each person's course, their direction over two steps, by default two seconds."
        ),
        like_the_paper=False,
    ),
)


# `weidmann`: the field's standard curve, which depends on the density alone.

WEIDMANN_PUBLISHED = {"u": 1.34, "gamma": 1.913, "rho_jam": 5.4}


def weidmann(density: Value, u: Value, gamma: Value, rho_jam: Value) -> Value:
    """The speed falls from u to 0 as each person's area shrinks to what it is in a jam."""
    spare_area = 1 / _at_least(density, _TINY) - 1 / rho_jam
    return u * density * (1 - namespace(spare_area).exp(-gamma * spare_area))


def _weidmann_starts(speed: float, capacity: float) -> list[dict[str, float]]:
    critical_density = capacity / speed
    return [
        {"u": speed, "gamma": 2 * critical_density, "rho_jam": 6 * critical_density},
        {"u": speed, "gamma": critical_density, "rho_jam": 6 * critical_density},
        {"u": speed, "gamma": 4 * critical_density, "rho_jam": 4 * critical_density},
        {"u": speed, "gamma": 2 * critical_density, "rho_jam": 20 * critical_density},
    ]


_add(
    Model(
        weidmann,
        start=WEIDMANN_PUBLISHED,
        units={"u": "m/s", "gamma": "1/m²", "rho_jam": "1/m²"},
        extras=BuiltInExtras(
            takes_numpy=True,
            starting_points=_weidmann_starts,
            divisors=("rho_jam",),
            advice_if_unbounded={
                "rho_jam": "rho_jam grows without bound, since flow does not fall at the highest "
                "densities of these windows. Add windows from beyond capacity."
            },
        ),
    ),
    ModelDescription(
        title="Weidmann's model, refitted",
        formula="flow = u·ρ·(1 − exp(−gamma·(1/ρ − 1/rho_jam)))",
        explanation=(
            "It knows only the density. People stand still at rho_jam, and gamma sets how early "
            "they slow down. His published values are u = 1.34, gamma = 1.913 and rho_jam = 5.4."
        ),
        like_the_paper=False,
    ),
)


# Finding models by name. Add new models above this line.

DEFAULT_MODELS = tuple(
    name for name, model in MODELS.items() if model.description and model.description.like_the_paper
)
"""The models that are compared unless others are named, and without which a study has failed."""


def find_model(model: str | Model) -> Model:
    """A user's model as it is, or the built-in one of this name."""
    if isinstance(model, Model):
        return model
    if callable(model):
        raise InputError("Make a model of the formula first: pedfd.Model(formula, start={...}).")
    return MODELS[require_choice("model", model, MODELS)]


def find_models(models: str | Model | Iterable[str | Model] | None) -> list[Model]:
    """Several models, each once. "all" stands for the built-in ones, and None for the default."""
    if models is None:
        models = DEFAULT_MODELS
    if isinstance(models, str) or not isinstance(models, Iterable):
        models = [models]

    by_name: dict[str, Model] = {}
    for given in models:
        named = list(MODELS.values()) if given == "all" else [find_model(given)]
        for model in named:
            if model.name in by_name and by_name[model.name] is not model:
                raise InputError(
                    f"Two models are called {model.name}. Give yours another: Model(..., name=...)."
                )
            by_name[model.name] = model
    if not by_name:
        raise InputError(f"Name at least one model. Choose from: all, {', '.join(MODELS)}.")
    return list(by_name.values())
