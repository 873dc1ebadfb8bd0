"""Comparing models as the paper does: 40 random windows of each group to train on, and 30 to test.

One such choice is a *split*. The paper reports one split. Here it is repeated many times, to show
how much the scores and the estimates owe to chance. Every group counts alike, as in the paper, so
the windows of one that has fewer than 70 count for more.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pedfd_jax.engine.solver.batches import Progress
from pedfd_jax.engine.solver.covariance import classical_covariance
from pedfd_jax.errors import InputError
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.folds import Folds, fit_folds, predict_folds
from pedfd_jax.fit.intervals import TAIL
from pedfd_jax.fit.optimum import free_mask
from pedfd_jax.fit.predicting.prediction import model_of
from pedfd_jax.fit.standard_errors import adjusted, r_squared
from pedfd_jax.fit.usable_windows import UsableWindows
from pedfd_jax.options import hint

_TRAINING_WINDOWS = 40
_TEST_WINDOWS = 30
_WINDOWS_PER_GROUP = _TRAINING_WINDOWS + _TEST_WINDOWS


class Splits(NamedTuple):
    """The windows of some splits. Each split is a row of indices into the usable windows."""

    train: np.ndarray
    """The windows to fit, in rising order."""
    test: np.ndarray
    """The windows to predict."""
    weights: np.ndarray
    """How much each of the usable windows counts, if it is drawn."""
    warnings: list[str]
    """Sentences for the user, which have not been issued."""


def score_splits(
    usable: UsableWindows,
    fits: Mapping[str, Fit],
    seed: int,
    splits: int,
    device: str | None,
    progress: Progress | None,
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """Each model's row of the comparison over so many random splits, and any warnings."""
    train, test, weights, warnings = draw_splits(usable, seed, splits)
    folds = _fit_splits(usable, fits, train, weights, device, progress)

    def r2_by_split(name: str, rows: np.ndarray) -> np.ndarray:
        predicted = predict_folds(fits[name], folds[name].parameters[:, None], usable, rows)
        return r_squared(usable.flow[rows], predicted, weights[rows])

    train_r2 = {name: r2_by_split(name, train) for name in fits}
    test_r2 = {name: r2_by_split(name, test) for name in fits}
    # In a split in which a model failed, it ranks last.
    ranked = np.array([np.where(np.isfinite(r2), r2, -np.inf) for r2 in test_r2.values()])

    scores: dict[str, dict[str, Any]] = {}
    for index, name in enumerate(fits):
        worked = np.isfinite(train_r2[name]) & np.isfinite(test_r2[name])
        failed = int((~worked).sum())
        if failed == splits:
            scores[name] = {"failed": failed, "failure": "No split gives a fit that can be tested."}
            continue
        is_best = worked & (ranked.argmax(axis=0) == index)
        low, high = np.quantile(test_r2[name][worked], [TAIL, 1 - TAIL])
        mean_r2 = train_r2[name][worked].mean()
        mean_test_r2 = test_r2[name][worked].mean()
        free_parameters = len(fits[name].parameters)
        its_folds = Folds(*(each[worked] for each in folds[name]))
        scores[name] = {
            "r2": mean_r2,
            "test_r2": mean_test_r2,
            "test_r2_low": low,
            "test_r2_high": high,
            "best_share": is_best.mean(),
            "failed": failed,
            "adjusted_r2": adjusted(mean_r2, train.shape[1], free_parameters),
            "test_adjusted_r2": adjusted(mean_test_r2, test.shape[1], free_parameters),
            **_coefficients(fits[name], its_folds, train.shape[1]),
        }
        if failed:
            warnings.append(
                f"The {name} fit failed in {failed:,} of {splits:,} splits, which are left out of "
                "its scores."
            )
    return scores, warnings


def _coefficients(fit: Fit, folds: Folds, windows: int) -> dict[str, float]:
    """The columns for a model's parameters, over the splits in which it has a fit."""
    model = model_of(fit)
    t_values = np.full_like(folds.parameters, np.nan)
    for split, (parameters, normal_matrix, rss) in enumerate(zip(*folds, strict=True)):
        free = free_mask(model, fit.held) & (parameters != 0)  # a split may hold one more
        variances = np.diag(classical_covariance(normal_matrix, free, rss, windows))
        with np.errstate(divide="ignore"):  # as for a perfect fit
            t_values[split] = np.where(free, parameters, 0) / np.where(free, variances, 1) ** 0.5

    columns: dict[str, float] = {}
    for name in fit.parameters:
        index = model.formula.parameters.index(name)
        low, median, high = np.quantile(folds.parameters[:, index], [TAIL, 0.5, 1 - TAIL])
        figures = {"estimate": median, "low": low, "high": high, "t": np.median(t_values[:, index])}
        columns |= {f"{name}_{figure}": float(value) for figure, value in figures.items()}
    return columns


def _fit_splits(
    usable: UsableWindows,
    fits: Mapping[str, Fit],
    train: np.ndarray,
    weights: np.ndarray,
    device: str | None,
    progress: Progress | None,
) -> dict[str, Folds]:
    """Each model's fit in each split."""
    # Windows that no split trains on would only be weights of zero, so the solver never sees them.
    used_rows, train_among_used = np.unique(train, return_inverse=True)

    def weights_of(numbers: range) -> np.ndarray:
        of_splits = np.zeros((len(numbers), len(used_rows)))
        np.put_along_axis(of_splits, train_among_used[numbers], weights[train[numbers]], axis=1)
        return of_splits

    used = UsableWindows(usable.table[used_rows])
    return fit_folds(used, fits, len(train), weights_of, device, progress)


def draw_splits(usable: UsableWindows, seed: int, splits: int) -> Splits:
    """Draw so many splits. A group of fewer than 70 windows is divided in the same proportion."""
    group_sizes = np.bincount(usable.labels("group"))
    group_starts = np.cumsum(group_sizes) - group_sizes
    counts = np.minimum(group_sizes, _WINDOWS_PER_GROUP)

    # The first 4/7 of the windows that are drawn from each group are for training.
    is_training = np.concatenate(
        [np.arange(count) * _WINDOWS_PER_GROUP < count * _TRAINING_WINDOWS for count in counts]
    )
    if (~is_training).sum() < 2:
        raise InputError(
            "There are too few windows to split. Measure more, or measure with a shorter "
            f"{hint('stride')}."
        )

    random = np.random.default_rng(seed)
    chances = [_chances(each) for each in np.split(_strides(usable), group_starts[1:])]

    def draw_one_split() -> np.ndarray:
        by_group = []
        for start, size, count, chance in zip(
            group_starts, group_sizes, counts, chances, strict=True
        ):
            by_group.append(start + random.choice(size, count, replace=False, p=chance))
        return np.concatenate(by_group)

    drawn = np.array([draw_one_split() for _ in range(splits)])
    train = np.sort(drawn[:, is_training])
    test = drawn[:, ~is_training]

    warnings = []
    is_small = group_sizes < _WINDOWS_PER_GROUP
    if is_small.any():
        warnings.append(_small_groups_warning(usable, group_starts[is_small]))
    overlapping = _overlapping_share(usable, train, test)
    if overlapping > 0:
        share = f"{overlapping:.0%}" if overlapping >= 0.01 else "Under 1%"
        warnings.append(
            f"{share} of the test windows overlap a training window in time"
            f"{usable.duration_caveat}, which flatters the test R². Compare by runs instead."
        )
    return Splits(train, test, np.repeat(_WINDOWS_PER_GROUP / counts, group_sizes), warnings)


def _strides(usable: UsableWindows) -> np.ndarray:
    """For each window, the seconds of start times that it stands for: the stride of its series."""
    if usable.start is None:
        return np.ones(len(usable))
    starts = pl.DataFrame({"series": usable.series, "start": usable.start})
    step = pl.col("start").diff()
    stride = step.filter(step > 0).min().over("series")
    return starts.select(stride.fill_null(strategy="min").fill_null(1)).to_series().to_numpy()


def _chances(strides: np.ndarray) -> np.ndarray | None:
    """Those of a group's windows, so that every start time is as likely. None if they are equal."""
    return None if np.allclose(strides, strides[0]) else strides / strides.sum()


def _small_groups_warning(usable: UsableWindows, first_rows: np.ndarray) -> str:
    if "group" in usable.table.columns:
        names = ", ".join(str(name) for name in usable.table["group"].gather(first_rows))
    else:
        names = "the table"
    return (
        f"The paper's protocol takes {_WINDOWS_PER_GROUP} windows a group. There are fewer in "
        f"{names}, where all are split {_TRAINING_WINDOWS} to {_TEST_WINDOWS}, and count for more. "
        "Pass the study file in place of its windows, to draw from every start time."
    )


def _overlapping_share(usable: UsableWindows, train: np.ndarray, test: np.ndarray) -> float:
    """The share of the test windows that overlap a training window of their split in time.

    The windows are in order of time, so only the nearest training window on each side matters.
    """
    next_index = np.array([np.searchsorted(*split) for split in zip(train, test, strict=True)])
    last_index = train.shape[1] - 1
    earlier = np.take_along_axis(train, np.maximum(next_index - 1, 0), axis=1)
    later = np.take_along_axis(train, np.minimum(next_index, last_index), axis=1)
    overlaps_earlier = (earlier < test) & usable.overlap(earlier, test)
    overlaps_later = (later > test) & usable.overlap(test, later)
    return float((overlaps_earlier | overlaps_later).mean())
