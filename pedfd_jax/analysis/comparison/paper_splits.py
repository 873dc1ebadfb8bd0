"""The paper's protocol: 40 random windows of each group to train on, and 30 to test on."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pedfd_jax.analysis.folds import predict_folds, refit
from pedfd_jax.errors import InputError
from pedfd_jax.fit.classical_errors import r_squared
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.solver_batches import Progress
from pedfd_jax.fit.usable_windows import Sample

_TRAIN, _TEST = 40, 30


def score_splits(
    sample: Sample,
    fits: Mapping[str, Fit],
    seed: int,
    splits: int,
    device: str | None,
    progress: Progress | None,
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """Each model's row of the comparison, and warnings."""
    train, test, warnings = draw_splits(sample, seed, splits)
    # Windows that no split draws would only be weights of zero.
    drawn, position = np.unique(train, return_inverse=True)

    def weights(part: range) -> np.ndarray:
        chosen = np.zeros((len(part), len(drawn)))
        np.put_along_axis(chosen, position[part], 1, axis=1)
        return chosen

    found = refit(Sample(sample.table[drawn]), fits, splits, weights, device, progress)
    scores = {
        name: [
            r_squared(sample.flow[part], predict_folds(fit, found[name][:, None], sample, part))
            for part in (train, test)
        ]
        for name, fit in fits.items()
    }
    tested = np.array(
        [np.where(np.isfinite(score), score, -np.inf) for _, score in scores.values()]
    )
    rows: dict[str, dict[str, Any]] = {}
    for index, (name, (trained, score)) in enumerate(scores.items()):
        good = np.isfinite(score) & np.isfinite(trained)
        if not good.any():
            rows[name] = {"failed": splits, "failure": "No split gives a fit that can be tested."}
            continue
        low, high = np.quantile(score[good], [0.025, 0.975])
        rows[name] = {
            "r2": trained[good].mean(),
            "test_r2": score[good].mean(),
            "test_r2_low": low,
            "test_r2_high": high,
            "best_share": (good & (tested.argmax(0) == index)).mean(),
            "failed": int((~good).sum()),
        }
        if failed := rows[name]["failed"]:
            warnings.append(
                f"The {name} fit failed in {failed:,} of {splits:,} splits, which are left out of "
                "its scores."
            )
    return rows, warnings


def draw_splits(sample: Sample, seed: int, splits: int) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The training and the test windows of each split, as rows of indices, and warnings."""
    sizes = np.bincount(sample.labels("group"))
    firsts, taken = np.cumsum(sizes) - sizes, np.minimum(sizes, _TRAIN + _TEST)
    training = np.concatenate(
        [np.arange(size) * (_TRAIN + _TEST) < size * _TRAIN for size in taken]
    )
    if (~training).sum() < 2:
        raise InputError(
            "There are too few windows to split. Measure more, or use a shorter --stride."
        )
    random = np.random.default_rng(seed)
    drawn = np.array(
        [
            np.concatenate(
                [
                    first + random.choice(size, count, replace=False)
                    for first, size, count in zip(firsts, sizes, taken, strict=True)
                ]
            )
            for _ in range(splits)
        ]
    )
    train, test, warnings = np.sort(drawn[:, training]), drawn[:, ~training], []
    if (short := sizes < _TRAIN + _TEST).any():
        which = "the table"
        if "group" in sample.table.columns:
            which = ", ".join(map(str, sample.table["group"].gather(firsts[short])))
        warnings.append(
            f"The paper's protocol takes {_TRAIN + _TEST} windows a group. There are fewer in "
            f"{which}, where all are split {_TRAIN} to {_TEST}."
        )
    after = np.array([np.searchsorted(*pair) for pair in zip(train, test, strict=True)])
    later = np.take_along_axis(train, np.minimum(after, train.shape[1] - 1), axis=1)
    earlier = np.take_along_axis(train, np.maximum(after - 1, 0), axis=1)
    shared = (earlier < test) & sample.overlap(earlier, test)
    shared |= (later > test) & sample.overlap(test, later)
    if shared.any():
        share = f"{shared.mean():.0%}" if shared.mean() >= 0.01 else "Under 1%"
        warnings.append(
            f"{share} of the test windows overlap a training window in time{sample.assumption}, "
            "which flatters the test R². Compare by runs instead."
        )
    return train, test, warnings
