"""Weidmann's published diagram as a yardstick, for columns of a table."""

import polars as pl

from pedfd_jax.engine.models.built_in import WEIDMANN_PUBLISHED

WEIDMANN_CAPACITY = 1.225
"""The peak of his curve, in people per metre per second."""


def weidmann_speed(density: pl.Expr) -> pl.Expr:
    """His speed in m/s, at a density above 0."""
    spare_area = 1 / density - 1 / WEIDMANN_PUBLISHED["rho_jam"]
    return WEIDMANN_PUBLISHED["u"] * (1 - (-WEIDMANN_PUBLISHED["gamma"] * spare_area).exp())
