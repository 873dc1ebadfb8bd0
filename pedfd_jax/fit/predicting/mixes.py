"""Noticing that a prediction is asked for with a mix of directions that the fit has not seen.

A *mix* is a pair (ν1, ν2). Its range says too little. Two-way corridors have a few windows of
one-way flow, before the second stream arrives, and those teach a fit nothing about a one-way crowd.
So a fit remembers how many windows had each mix, and how dense they were.

For that, ν1 and ν2 are rounded to tenths. The word "9,0,308,2.74" says that 308 windows had about
ν1 = 0.9 and ν2 = 0, and that the densest of them had 2.74 people per m².
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

COLUMNS_OF_KIND = {"courses": ("course_nu1", "course_nu2"), "headings": ("nu1", "nu2")}
"""The two ways in which a mix is measured."""
WORD_PATTERN = r"\d{1,2},\d{1,2},\d{1,12},\d{1,7}\.\d\d"

_NEAR = 0.15 + 1e-9
"""A window shows a mix if its rounded ν1 and ν2 are each this near."""
_VERY_NEAR = 0.07
"""But some window must be this near. Else one-way flow would pass for 5% of counterflow."""
_ENOUGH_WINDOWS = 20
_ENOUGH_SHARE = 0.05
"""A mix is seen if either of these is reached."""
_DENSITY_BEYOND = 0.5
"""In people per m². A mix is not seen at a density so far above its densest window."""
_TOLERATED_SHARE = 0.05
"""An array may hold so many unseen mixes, as the fitted windows themselves do."""


def count_mixes(nu1: np.ndarray, nu2: np.ndarray, density: np.ndarray) -> str:
    """A word for each mix that these windows have."""
    tenths = np.rint(10 * np.column_stack([nu1, nu2])).astype(int)
    codes, mix_of_window, counts = np.unique(
        tenths @ (100, 1), return_inverse=True, return_counts=True
    )
    highest = np.zeros(len(codes))
    np.maximum.at(highest, mix_of_window, density)
    words = [
        f"{code // 100},{code % 100},{count},{top:.2f}"
        for code, count, top in zip(codes, counts, highest, strict=True)
    ]
    return " ".join(words)


def unseen_mix(given: Mapping[str, Any], mixes: Mapping[str, str]) -> str | None:
    """A warning if the given columns hold a mix that is not among a fit's `mixes`."""
    for kind, columns in COLUMNS_OF_KIND.items():
        if kind not in mixes or any(given.get(name) is None for name in columns):
            continue
        density = 0 if given.get("density") is None else given["density"]
        values = [np.asarray(each, float) for each in (*map(given.get, columns), density)]
        nu1, nu2, density = (each.ravel() for each in np.broadcast_arrays(*values))
        windows, highest_density, total = _windows_near(nu1, nu2, mixes[kind])

        is_rare = (windows < min(_ENOUGH_WINDOWS, _ENOUGH_SHARE * total)) & ~np.isnan(nu1 + nu2)
        is_too_dense = (windows > 0) & (density > highest_density + _DENSITY_BEYOND)
        is_unseen = is_rare | is_too_dense
        if is_unseen.sum() <= _TOLERATED_SHARE * len(is_unseen):
            continue
        first = is_unseen.argmax()
        if is_rare[first]:
            cause = f"{windows[first]:,.0f} of its {total:,.0f} windows have such a mix"
        else:
            cause = f"its windows with such a mix go up to a density of {highest_density[first]:g}"
        return (
            f"The fit has not seen this mix of directions ({columns[0]} {nu1[first]:.2f}, "
            f"{columns[1]} {nu2[first]:.2f}): {cause}. So the prediction is an extrapolation."
        )
    return None


def _windows_near(
    nu1: np.ndarray, nu2: np.ndarray, words: str
) -> tuple[np.ndarray, np.ndarray, float]:
    """For each point, how many windows have its mix, and their highest density. Then the total."""
    windows = np.zeros(len(nu1))
    highest_density = np.zeros(len(nu1))
    has_very_near = np.zeros(len(nu1), bool)
    total = 0.0
    for word in words.split():
        tenths1, tenths2, count, top = map(float, word.split(","))
        distance = np.maximum(np.abs(nu1 - tenths1 / 10), np.abs(nu2 - tenths2 / 10))
        has_very_near |= distance <= _VERY_NEAR
        is_near = distance <= _NEAR
        windows += count * is_near
        highest_density = np.maximum(highest_density, top * is_near)
        total += count
    return windows * has_very_near, highest_density, total
