"""Fruin's levels of service: grades from A to F, by the floor space that each person has."""

import polars as pl

LEVELS = "ABCDEF"
_SQUARE_FOOT = 0.3048**2
_SPACES = {"walkway": (35, 25, 15, 10, 5), "queuing": (13, 10, 7, 3, 2)}
"""The least square feet a person in the levels A to E."""

LIMITS = {
    scale: [1 / (space * _SQUARE_FOOT) for space in spaces] for scale, spaces in _SPACES.items()
}
"""The highest density of the levels A to E, in people per m²."""


def beyond_limits() -> dict[str, pl.Expr]:
    """For each scale and each level but the last, whether a window is worse than it."""
    return {
        f"{scale} {level}": pl.col("density") > limit
        for scale, limits in LIMITS.items()
        for level, limit in zip(LEVELS, limits, strict=False)
    }


def shares_of_time(area: dict[str, float], scale: str) -> list[float]:
    """The share of time in each level, from an area's means over time of `beyond_limits`."""
    beyond = [1.0, *(area[f"{scale} {level}"] for level in LEVELS[:-1]), 0.0]
    return [beyond[at] - beyond[at + 1] for at in range(len(LEVELS))]
