"""Comparing models by how well they predict windows that they were not fitted to.

A model with more parameters always fits its own windows better. So each model is fitted with some
windows left out, and is scored on those. The *protocol* says which are left out: each run in turn,
each group in turn, or random windows as in the paper.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.analysis.comparison.paper_splits import score_splits
from pedfd_jax.engine.devices import find_devices
from pedfd_jax.engine.models.model import Model
from pedfd_jax.engine.solver.batches import Progress
from pedfd_jax.errors import InputError, warn
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.folds import fit_folds, predict_folds
from pedfd_jax.fit.least_squares import fit_windows
from pedfd_jax.fit.predicting.prediction import model_of
from pedfd_jax.fit.standard_errors import r_squared
from pedfd_jax.fit.usable_windows import CheckedWindows, UsableWindows, read_checked_windows
from pedfd_jax.options import hint

LEFT_OUT_COLUMN = {"runs": "run", "groups": "group"}
"""For each protocol but the paper's, the column of which a fold leaves out one value."""

FitsOrFailures = dict[str, Fit | str]
"""For each model's name, its converged fit, or a sentence on why it has none."""

_SCORE_COLUMNS = {"model": pl.String, "r2": pl.Float64, "test_r2": pl.Float64}
_SPLIT_COLUMNS = {"test_r2_low": pl.Float64, "test_r2_high": pl.Float64, "best_share": pl.Float64}
_FOLD_COLUMNS = {"folds": pl.Int64, "failed": pl.Int64, "failure": pl.String}
_ADJUSTED_COLUMNS = {"adjusted_r2": pl.Float64, "test_adjusted_r2": pl.Float64}


def compare_on_windows(
    windows: Any,
    protocol: str,
    chosen: Sequence[Model],
    *,
    seed: int,
    splits: int,
    device: str | None,
    progress: Progress | None,
) -> pl.DataFrame:
    """`compare_models` for a table of windows or its file, with options that have been checked."""
    checked = read_checked_windows(windows, chosen)
    if protocol in LEFT_OUT_COLUMN:
        _require_several(checked.table, LEFT_OUT_COLUMN[protocol])  # before the slow fits

    compared = ComparedModels.of(checked, fit_all(checked, chosen, device), device)
    warnings = list(compared.warnings)
    for fit in compared.fits.values():
        warnings += fit.warnings
    if protocol in LEFT_OUT_COLUMN:
        table = compared.leave_out(LEFT_OUT_COLUMN[protocol], progress)
    else:
        table, warnings_of_splits = compared.split_as_the_paper(seed, splits, progress)
        warnings += warnings_of_splits
    for sentence in dict.fromkeys(warnings):  # Models often warn of the same thing.
        warn(sentence)
    return table


def fit_all(checked: CheckedWindows, models: Sequence[Model], device: str | None) -> FitsOrFailures:
    """Fit each model to the windows that it can use. One that fails does not stop the others."""
    find_devices(device)  # A missing device is an error, and not a failure of each model.
    return {model.name: _fit_or_failure(checked, model, [], device) for model in models}


def _fit_or_failure(
    checked: CheckedWindows, model: Model, others: Sequence[Model], device: str | None
) -> Fit | str:
    """Fit a model to the windows that both it and the others can use."""
    try:
        fit = fit_windows(checked.usable_by(model, *others), model, device)
    except InputError as error:
        return str(error)
    return fit.failure or fit


@dataclass(frozen=True)
class ComparedModels:
    """The models of a comparison, all fitted to the same windows."""

    windows: UsableWindows
    """The windows that all the fitted models can use."""
    outcomes: FitsOrFailures
    """Each model's fit to those windows, or why it has none."""
    device: str | None
    """The kind of device on which the folds are fitted."""
    warnings: tuple[str, ...]
    """Sentences for the user, which have not been issued."""

    @classmethod
    def of(
        cls, checked: CheckedWindows, outcomes: FitsOrFailures, device: str | None
    ) -> "ComparedModels":
        """Start from what `fit_all` gave. A model that had more windows is fitted again."""
        fits = [fit for fit in outcomes.values() if isinstance(fit, Fit)]
        models = [model_of(fit) for fit in fits]
        usable = checked.usable_by(*models)
        fitted_again = {}
        for fit, model in zip(fits, models, strict=True):
            if fit.n != len(usable):
                fitted_again[fit.model] = _fit_or_failure(checked, model, models, device)
        warnings = []
        if fitted_again:
            warnings.append(
                f"The models are compared on the {len(usable):,} windows that all of them can "
                f"use, of up to {max(fit.n for fit in fits):,}."
            )
        return cls(
            windows=usable,
            outcomes=outcomes | fitted_again,
            device=device,
            warnings=tuple(warnings),
        )

    @property
    def fits(self) -> dict[str, Fit]:
        """The models that could be fitted."""
        return {name: fit for name, fit in self.outcomes.items() if isinstance(fit, Fit)}

    def leave_out(self, column: str, progress: Progress | None) -> pl.DataFrame:
        """The comparison in which each "run", or each "group", is predicted from the others."""
        _require_several(self.windows.table, column)
        ranks = self.windows.table[column].fill_null("").rank("dense")
        fold_of_window = ranks.to_numpy().astype(np.int64) - 1
        folds = int(fold_of_window.max()) + 1

        def weights_of(numbers: range) -> np.ndarray:
            return fold_of_window != np.array(numbers)[:, None]

        fits = self.fits
        fitted = fit_folds(self.windows, fits, folds, weights_of, self.device, progress)
        scores = {
            name: self._score_left_out(fit, fitted[name].parameters, fold_of_window, column)
            for name, fit in fits.items()
        }
        return self._table(scores, folds, _SCORE_COLUMNS | _FOLD_COLUMNS)

    def split_as_the_paper(
        self, seed: int, splits: int, progress: Progress | None
    ) -> tuple[pl.DataFrame, list[str]]:
        """The comparison over so many random splits, and its warnings."""
        scores, warnings = score_splits(
            self.windows, self.fits, seed, splits, self.device, progress
        )
        schema = _SCORE_COLUMNS | _SPLIT_COLUMNS | _FOLD_COLUMNS | _ADJUSTED_COLUMNS
        for score in scores.values():  # those of the parameters come last
            schema |= {name: pl.Float64 for name in score if name not in schema}
        return self._table(scores, splits, schema), warnings

    def _score_left_out(
        self, fit: Fit, parameters: np.ndarray, fold_of_window: np.ndarray, column: str
    ) -> dict[str, Any]:
        """One model's scores. Each window is predicted by the fold that left it out."""
        every_row = slice(None)
        predicted = predict_folds(fit, parameters[fold_of_window], self.windows, every_row)
        fold_failed = np.isnan(parameters[:, 0])
        lacks_prediction = fold_failed[fold_of_window] | ~np.isfinite(predicted)
        if not lacks_prediction.any():
            test_r2 = float(r_squared(self.windows.flow, predicted))
            return {"r2": fit.r2, "test_r2": test_r2, "failed": 0}

        # A score over the folds that happen to work could not be set beside the other models'.
        row = int(lacks_prediction.argmax())
        cause = "fails without" if fold_failed[fold_of_window[row]] else "gives no flow for"
        left_out = self.windows.table[column][row]
        return {
            "r2": fit.r2,
            "failed": len(np.unique(fold_of_window[lacks_prediction])),
            "failure": f"The fit {cause} the {column} {left_out}, so it has no test R².",
        }

    def _table(self, scores: Mapping[str, dict[str, Any]], folds: int, schema: Any) -> pl.DataFrame:
        """A row for each model: its scores, or else why it could not be fitted."""
        rows = []
        for name, outcome in self.outcomes.items():
            values = scores.get(name, {"failure": outcome})
            rows.append({"model": name, "folds": folds, **values})
        return pl.DataFrame(rows, schema=schema).fill_nan(None)


def _require_several(table: pl.DataFrame, column: str) -> None:
    """Refuse a table in which leaving out one "run", or one "group", would leave nothing."""
    if column in table.columns and table[column].n_unique() > 1:
        return
    other_protocol = "paper" if column == "run" else "runs"
    raise InputError(
        f"Comparing by {column}s needs a {column} column with two {column}s or more. "
        f"Add {column}s, or pass {hint('protocol', other_protocol)}."
    )
