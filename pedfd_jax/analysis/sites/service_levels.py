"""Fruin's levels of service: grades from A to F, by the floor space that each person has.

An area in which people wait is graded on his queuing scale, and any other on his walkway scale.
"""

import polars as pl

LEVELS = "ABCDEF"
LAST_UNCROWDED = "C"
"""The levels after it are called crowded."""

_SQUARE_FOOT = 0.3048**2
_LEAST_SQUARE_FEET = {"walkway": (35, 25, 15, 10, 5), "queuing": (13, 10, 7, 3, 2)}
"""For each person, in the levels A to E."""


def _highest_densities(scale: str) -> dict[str, float]:
    spaces = zip(LEVELS, _LEAST_SQUARE_FEET[scale], strict=False)
    return {level: 1 / (space * _SQUARE_FOOT) for level, space in spaces}


LIMITS = {scale: _highest_densities(scale) for scale in _LEAST_SQUARE_FEET}
"""For each scale, the highest density of the levels A to E, in people per m²."""


def worse_than_levels() -> dict[str, pl.Expr]:
    """Whether a window is worse than a level, under names such as "walkway A"."""
    columns = {}
    for scale, limits in LIMITS.items():
        for level, limit in limits.items():
            columns[f"{scale} {level}"] = pl.col("density") > limit
    return columns


def with_shares_of_time(areas: pl.DataFrame) -> pl.DataFrame:
    """Turn the means over time of `worse_than_levels` into shares of time on each area's `scale`.

    The new columns are `level_A` to `level_F`, and `crowded` for the crowded levels together.
    """

    def worse_than(level: str) -> pl.Expr:
        is_queue = pl.col("scale") == "queuing"
        return pl.when(is_queue).then(f"queuing {level}").otherwise(f"walkway {level}")

    shares = {}
    this_or_worse = pl.lit(1.0)
    for level in LEVELS[:-1]:
        shares[f"level_{level}"] = this_or_worse - worse_than(level)
        this_or_worse = worse_than(level)
    shares[f"level_{LEVELS[-1]}"] = this_or_worse
    shares["crowded"] = worse_than(LAST_UNCROWDED)
    return areas.with_columns(**shares).drop(worse_than_levels().keys())
