"""Models side by side, on windows that they were not fitted to."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.analysis.folds import predict_folds, refit
from pedfd_jax.analysis.paper_splits import score_splits
from pedfd_jax.errors import InputError, require_choice, require_count, warn
from pedfd_jax.fit.classical_errors import r_squared
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.least_squares import fit_sample
from pedfd_jax.fit.models.built_in import find_models
from pedfd_jax.fit.models.model import Model
from pedfd_jax.fit.prediction import model_of
from pedfd_jax.fit.solver_batches import Progress
from pedfd_jax.fit.usable_windows import Candidates, Sample, read_candidates
from pedfd_jax.runtime.devices import find_devices

DEFAULT_SPLITS = 200
LEFT_OUT = {"runs": "run", "groups": "group"}
"""Protocol -> the column of which a fold leaves out one value."""

_MOST_SPLITS = 10_000
_SCORES = {"model": pl.String, "r2": pl.Float64, "test_r2": pl.Float64}
_OF_SPLITS = dict.fromkeys(("test_r2_low", "test_r2_high", "best_share"), pl.Float64)
_VERDICT = {"folds": pl.Int64, "failed": pl.Int64, "failure": pl.String}

Outcomes = dict[str, Fit | str]
"""Each model's converged fit, or why there is none."""


def compare_models(
    windows: Any,
    protocol: str = "runs",
    *,
    models: str | Model | Iterable[str | Model] | None = None,
    seed: int = 0,
    splits: int = DEFAULT_SPLITS,
    device: str | None = None,
    progress: Progress | None = None,
) -> pl.DataFrame:
    """How well each model predicts windows that it has not seen.

    All models are scored on the same windows: those that each of them can use.

    Args:
        windows: As for `fit_diagram`.
        protocol: "runs" predicts each run from a fit to all the others, and "groups" each group:
            that is the test for a new kind of place. "paper" draws 70 windows from each group,
            trains on 40 and tests on 30.
        models: Names and your own `Model`s, with "all" for the built-in ones. The default is the
            paper's four and "sharp".
        seed, splits: The paper's protocol is repeated for so many random splits.
        device: "cpu" or "gpu". The default is JAX's.
        progress: Called with the number of fits done, and their total.

    Returns:
        A row for each model: `model`, `r2`, `test_r2`, the number of `folds`, how many of them
        `failed`, and the `failure` of a model that has no score. By the paper's protocol, `r2`
        and `test_r2` are means over the splits; `test_r2_low` and `test_r2_high` enclose 95% of
        them, and `best_share` is the share of them that the model wins.
    """
    require_choice("protocol", protocol, (*LEFT_OUT, "paper"))
    seed = require_count("seed", seed, 0, 2**63 - 1)
    splits = require_count("splits", splits, 1, _MOST_SPLITS)
    chosen = find_models(models)
    candidates = read_candidates(windows, chosen)
    if protocol in LEFT_OUT:
        _folds(candidates.table, LEFT_OUT[protocol])
    field = Field.of(candidates, fit_all(candidates, chosen, device), device)
    warnings = [sentence for fit in field.fits.values() for sentence in fit.warnings]
    if protocol in LEFT_OUT:
        table = field.leave_out(LEFT_OUT[protocol], progress)
    else:
        rows, notes = score_splits(field.sample, field.fits, seed, splits, device, progress)
        table = field.table(rows, splits, _SCORES | _OF_SPLITS | _VERDICT)
        warnings += notes
    for sentence in dict.fromkeys([*field.warnings, *warnings]):
        warn(sentence)
    return table


def fit_all(candidates: Candidates, models: Sequence[Model], device: str | None) -> Outcomes:
    """Each model on the windows that it can use. One that fails costs only itself."""
    find_devices(device)
    return {model.name: _outcome(candidates, model, [], device) for model in models}


def _outcome(
    candidates: Candidates, model: Model, rivals: Sequence[Model], device: str | None
) -> Fit | str:
    try:
        fit = fit_sample(candidates.sample(model, *rivals), model, device)
    except InputError as error:
        return str(error)
    return fit.failure or fit


@dataclass(frozen=True)
class Field:
    """The models of a comparison, all fitted to the same windows."""

    sample: Sample
    outcomes: Outcomes
    device: str | None
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, candidates: Candidates, outcomes: Outcomes, device: str | None) -> "Field":
        """From each model's own fit. One that had more windows than another is fitted again."""
        fits = [fit for fit in outcomes.values() if isinstance(fit, Fit)]
        rivals = [model_of(fit) for fit in fits]
        sample, warnings = candidates.sample(*rivals), []
        again = {
            fit.model: _outcome(candidates, model_of(fit), rivals, device)
            for fit in fits
            if fit.n != len(sample)
        }
        if again:
            warnings.append(
                f"The models are compared on the {len(sample):,} windows that all of them can "
                f"use, of up to {max(fit.n for fit in fits):,}."
            )
        return cls(sample, outcomes | again, device, tuple(warnings))

    @property
    def fits(self) -> dict[str, Fit]:
        return {name: fit for name, fit in self.outcomes.items() if isinstance(fit, Fit)}

    def leave_out(self, unit: str, progress: Progress | None) -> pl.DataFrame:
        """Each "run" or each "group" predicted from a fit to all the others."""
        sample = self.sample
        fold = _folds(sample.table, unit)
        count = int(fold.max()) + 1

        def weights(part: range) -> np.ndarray:
            return fold != np.array(part)[:, None]

        rows: dict[str, dict[str, Any]] = {}
        for name, found in refit(sample, self.fits, count, weights, self.device, progress).items():
            fit, failed = self.fits[name], np.isnan(found[:, 0])
            flow = predict_folds(fit, found[fold], sample, slice(None))
            bad = failed[fold] | ~np.isfinite(flow)
            rows[name] = {"r2": fit.r2, "failed": len(np.unique(fold[bad]))}
            if bad.any():
                # A score over the folds that happen to work could not be set beside the others.
                first = int(bad.argmax())
                cause = "fails without" if failed[fold[first]] else "gives no flow for"
                which = f"the {unit} {sample.table[unit][first]}"
                rows[name]["failure"] = f"The fit {cause} {which}, so it has no test R²."
            else:
                rows[name]["test_r2"] = float(r_squared(sample.flow, flow))
        return self.table(rows, count, _SCORES | _VERDICT)

    def table(self, rows: Mapping[str, dict[str, Any]], folds: int, schema: Any) -> pl.DataFrame:
        """The rows of the models that were fitted, and one for each of the others."""
        return pl.DataFrame(
            [
                {"model": name, "folds": folds, **rows.get(name, {"failure": outcome})}
                for name, outcome in self.outcomes.items()
            ],
            schema=schema,
        )


def _folds(table: pl.DataFrame, unit: str) -> np.ndarray:
    if unit not in table.columns or table[unit].n_unique() < 2:
        other = "paper" if unit == "run" else "runs"
        raise InputError(
            f"Comparing by {unit}s needs a {unit} column with two {unit}s or more. "
            f"Add {unit}s, or pass --protocol {other}."
        )
    return table[unit].fill_null("").rank("dense").to_numpy().astype(np.int64) - 1
