"""What the fitted models say, in sentences."""

import polars as pl

from pedfd_jax.analysis.study_models import Analysis
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.prediction import model_of
from pedfd_jax.analysis.findings.capacity import any_reached
from pedfd_jax.analysis.words import between, listing, number

_PREFERENCE = ("full", "sharp", "nu1", "base", "triangular")
_LEAST_R2 = 0.5
_LEAST_SPREAD = 0.1
"""Of a ν from courses, over the middle 96% of the windows. One-way flow stays well below it."""
_CAUSES = {
    "nu1": "the spread of headings (ν₁)",
    "nu2": "movement across the main line of walking (ν₂)",
    "course_nu2": "crossing",
    "wall_ratio": "enclosure by walls",
}


def leading_fit(analysis: Analysis) -> Fit | None:
    """The fit that the paper's figures rest on: the paper's own model, unless it failed."""
    return next((analysis.fits[model] for model in _PREFERENCE if model in analysis.fits), None)


def headline_fit(analysis: Analysis) -> Fit | None:
    """The congested fit, unless it follows the windows too poorly to be among the findings."""
    fit = analysis.fits.get("congested")
    return fit if fit and fit.r2 and fit.r2 >= _LEAST_R2 else None


def effects(fit: Fit | None, analysis: Analysis, windows: pl.DataFrame) -> list[str]:
    """Which of a model's effects on capacity can be told from zero."""
    if fit is None:
        return []
    columns = {
        name: column
        for name, column in model_of(fit).effects.items()
        if name.startswith("gamma") and name in fit.parameters
    }
    if not any_reached(analysis):
        return ["No group reached its capacity, so nothing is claimed about what changes it."]
    if not columns:
        return ["These data cannot show an effect of directions or walls on capacity."]
    if fit.bootstrap is None:
        return ["Without a bootstrap, no effect can be told from chance."]
    clear, unclear = [], []
    for name, column in columns.items():
        cause = _CAUSES[column]
        if _is_one_kind_of_flow(column, windows):
            unclear.append(
                f"Directions of walking vary too little here to show the effect of {cause}. "
                f"Read nothing into {name}."
            )
            continue
        estimate, spread = fit.parameters[name].estimate, fit.bootstrap.parameters[name]
        figures = f"{name} is {number(estimate, 2)}, interval {between(spread.low, spread.high, 2)}"
        if spread.low <= 0 <= spread.high:
            unclear.append(f"The effect of {cause} cannot be told from zero ({figures}).")
            continue
        text = f"Capacity {'falls' if spread.low > 0 else 'rises'} with {cause} ({figures})."
        if opposed := _opposed(name, estimate, analysis):
            others = "the model" if len(opposed) == 1 else "the models"
            text += f" That depends on the model: the sign is the opposite in {others} called "
            text += f"{listing(opposed)}."
        clear.append(text)
    if clear and fit.bootstrap.resample != "run":
        unclear.append("With too few runs to resample, these intervals may be too narrow.")
    return [*clear, *unclear]


def _is_one_kind_of_flow(column: str, windows: pl.DataFrame) -> bool:
    """Whether a ν hardly varies without sway. Its gamma then fits sway or noise."""
    name = f"course_{column.removeprefix('course_')}"
    if name not in windows.columns:
        return False
    spread = windows.select(pl.quantile(name, 0.98) - pl.quantile(name, 0.02)).item()
    return spread is not None and spread < _LEAST_SPREAD


def _opposed(name: str, estimate: float, analysis: Analysis) -> list[str]:
    """The models whose whole interval for a parameter lies on the other side of zero."""
    return [
        model
        for model, other in analysis.fits.items()
        if other.bootstrap
        and (spread := other.bootstrap.parameters.get(name))
        and max(spread.low * estimate, spread.high * estimate) < 0
    ]


def best_models(analysis: Analysis) -> list[str]:
    """Which model predicts best what it was not fitted to."""
    sentences = []
    for table, what in (
        (analysis.comparison, "another run in these places"),
        (analysis.group_comparison, "a new kind of place"),
    ):
        if table is not None and (scored := table.drop_nulls("test_r2")).height:
            best = scored.sort(-pl.col("test_r2"), maintain_order=True).row(0, named=True)
            score = number(best["test_r2"], 2)
            if best["test_r2"] > 0:
                sentences.append(f"For {what}, {best['model']} predicts best (R² {score}).")
            else:
                sentences.append(f"For {what}, no model predicts better than the mean flow.")
    return sentences
