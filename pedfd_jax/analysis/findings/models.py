"""What the fitted models say, in sentences."""

import polars as pl

from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.intervals import intervals_of
from pedfd_jax.fit.predicting.prediction import model_of
from pedfd_jax.words import between, listing, number

_LEAST_SPREAD = 0.1
"""The range that `course_nu1` or `course_nu2` must span, over the middle 96% of the windows, to
show an effect. One-way flow stays well below it."""
_CAUSES = {
    "nu1": "the spread of headings (ν₁)",
    "nu2": "movement across the main line of walking (ν₂)",
    "course_nu1": "counterflow",
    "course_nu2": "crossing",
    "wall_ratio": "enclosure by walls",
}


def effects(fit: Fit | None, analysis: StudyAnalysis) -> list[str]:
    """Which of a model's effects on capacity can be told from zero. The clear ones come first.

    Those effects are the parameters whose names begin with gamma. A model that knows of none gets
    no sentence.
    """
    if fit is None:
        return []
    on_capacity = {
        name: column for name, column in model_of(fit).effects.items() if name.startswith("gamma")
    }
    if not on_capacity:
        return []
    if not analysis.capacities.any_reached:
        return ["No group reached its capacity, so nothing is claimed about what changes it."]
    fitted = {name: column for name, column in on_capacity.items() if name in fit.parameters}
    if not fitted:
        return ["These data cannot show an effect of directions or walls on capacity."]
    intervals = intervals_of(fit)
    if not intervals:
        return ["With so few runs, no effect can be told from chance."]

    is_general, how_far_it_holds = _carries_over(fit.model, analysis.models.by_groups)
    clear = []
    unclear = []
    for name, column in fitted.items():
        cause = _CAUSES.get(column, column)
        estimate = fit.parameters[name].estimate
        interval = intervals.get(name)
        if interval is None:
            unclear.append(f"Too few runs show the effect of {cause} to tell it from chance.")
            continue
        ends = between(interval.low, interval.high, 2)
        figures = f"{name} is {number(estimate, 2)}, interval {ends}"
        if _is_one_kind_of_flow(column, analysis.sample.windows):
            unclear.append(
                f"Directions of walking vary too little here to show the effect of {cause}. "
                f"Read nothing into {name}."
            )
        elif interval.low <= 0 <= interval.high:
            unclear.append(f"The effect of {cause} cannot be told from zero ({figures}).")
        else:
            claim = _claim(cause, is_loss=interval.low > 0, is_general=is_general)
            doubt = _doubt_of_sign(name, estimate, analysis.models.fits)
            clear.append(f"{claim} ({figures}).{doubt}")
    if clear:
        clear.append(how_far_it_holds)
    if clear and not (fit.clusters and fit.clusters.unit == "run"):
        unclear.append("With so few runs, these intervals may be too narrow.")
    return [*clear, *unclear]


def _claim(cause: str, *, is_loss: bool, is_general: bool) -> str:
    if is_general:
        return f"Capacity {'falls' if is_loss else 'rises'} with {cause}"
    return f"In these places, capacity was {'lower' if is_loss else 'higher'} with {cause}"


def _carries_over(model: str, by_groups: pl.DataFrame | None) -> tuple[bool, str]:
    """Whether a model's effects are general findings, and a sentence that says why.

    They are if it predicts the groups that are left out better than a curve with no effects does.
    """
    only_here = "That describes these places, and is no general finding:"
    if by_groups is None:
        return False, f"{only_here} with one group, there is no other place to test it on."
    scores = dict(by_groups.select("model", "test_r2").iter_rows())
    own = scores.get(model)
    plain = scores.get("weidmann")
    if own is None or plain is None:
        return False, f"{only_here} it could not be tested on groups that are left out."
    test = (
        "predicts a group that is left out {} than Weidmann's curve, which knows only the density "
        f"(R² {number(own, 2)} against {number(plain, 2)})."
    )
    if own > plain:
        return True, f"That carries over between these groups: the model {test.format('better')}"
    return False, f"{only_here} the model {test.format('no better')}"


def _is_one_kind_of_flow(column: str, windows: pl.DataFrame) -> bool:
    """Whether a ν hardly varies once head sway is taken out. Its gamma then fits sway or noise."""
    of_courses = f"course_{column.removeprefix('course_')}"
    if of_courses not in windows.columns:
        return False
    spread = windows.select(pl.quantile(of_courses, 0.98) - pl.quantile(of_courses, 0.02)).item()
    return spread is not None and spread < _LEAST_SPREAD


def _doubt_of_sign(parameter: str, estimate: float, fits: dict[str, Fit]) -> str:
    """A sentence on the models whose whole interval lies on the other side of zero, if any."""
    opposed = []
    for model, fit in fits.items():
        interval = intervals_of(fit).get(parameter)
        if interval and interval.low * estimate < 0 and interval.high * estimate < 0:
            opposed.append(model)
    if not opposed:
        return ""
    others = "the model" if len(opposed) == 1 else "the models"
    return (
        f" That depends on the model: the sign is the opposite in {others} called "
        f"{listing(opposed)}."
    )


def best_models(analysis: StudyAnalysis) -> list[str]:
    """Which model predicts best what it was not fitted to."""
    comparisons = {
        "another run in these places": analysis.models.by_runs,
        "a new kind of place": analysis.models.by_groups,
    }
    sentences = []
    for purpose, table in comparisons.items():
        if table is None or table["test_r2"].is_null().all():
            continue
        ranked = table.drop_nulls("test_r2").sort(-pl.col("test_r2"), maintain_order=True)
        best = ranked.row(0, named=True)
        if best["test_r2"] > 0:
            score = number(best["test_r2"], 2)
            sentences.append(f"For {purpose}, {best['model']} predicts best (R² {score}).")
        else:
            sentences.append(f"For {purpose}, no model predicts better than the mean flow.")
    return sentences
