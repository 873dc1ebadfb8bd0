"""Comparing models as the paper does: 40 random windows of each group to train on, and 30 to test.

One such choice is a *split*. The paper reports one split. Here it is repeated many times, to show
how much the scores owe to chance.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pedfd_jax.analysis.intervals import TAIL
from pedfd_jax.errors import InputError
from pedfd_jax.fit.classical_errors import r_squared
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.folds import fit_folds, predict_folds
from pedfd_jax.fit.solver.batches import Progress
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
    train, test, warnings = draw_splits(usable, seed, splits)
    parameters = _fit_splits(usable, fits, train, device, progress)

    def r2_by_split(name: str, rows: np.ndarray) -> np.ndarray:
        predicted = predict_folds(fits[name], parameters[name][:, None], usable, rows)
        return r_squared(usable.flow[rows], predicted)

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
        scores[name] = {
            "r2": train_r2[name][worked].mean(),
            "test_r2": test_r2[name][worked].mean(),
            "test_r2_low": low,
            "test_r2_high": high,
            "best_share": is_best.mean(),
            "failed": failed,
        }
        if failed:
            warnings.append(
                f"The {name} fit failed in {failed:,} of {splits:,} splits, which are left out of "
                "its scores."
            )
    return scores, warnings


def _fit_splits(
    usable: UsableWindows,
    fits: Mapping[str, Fit],
    train: np.ndarray,
    device: str | None,
    progress: Progress | None,
) -> dict[str, np.ndarray]:
    """Each model's parameters in each split."""
    # Windows that no split trains on would only be weights of zero, so the solver never sees them.
    used_rows, train_among_used = np.unique(train, return_inverse=True)

    def weights_of(numbers: range) -> np.ndarray:
        weights = np.zeros((len(numbers), len(used_rows)))
        np.put_along_axis(weights, train_among_used[numbers], 1, axis=1)
        return weights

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

    def draw_one_split() -> np.ndarray:
        by_group = []
        for start, size, count in zip(group_starts, group_sizes, counts, strict=True):
            by_group.append(start + random.choice(size, count, replace=False))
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
    return Splits(train, test, warnings)


def _small_groups_warning(usable: UsableWindows, first_rows: np.ndarray) -> str:
    if "group" in usable.table.columns:
        names = ", ".join(str(name) for name in usable.table["group"].gather(first_rows))
    else:
        names = "the table"
    return (
        f"The paper's protocol takes {_WINDOWS_PER_GROUP} windows a group. There are fewer in "
        f"{names}, where all are split {_TRAINING_WINDOWS} to {_TEST_WINDOWS}."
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
