"""The Voronoi density and speed on a floor, in the small squares of its fine maps."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pedfd_jax.measure.records import MeasuredStudy, RunRecord

_LEAST_COVERED = 0.01
"""A square that cells cover for a smaller share of the time gets no speed."""


class FineMaps(NamedTuple):
    """Means over time, by row and column from the lower left. NaN is off the floor, or unknown."""

    bounds: tuple[float, float, float, float]
    size: float
    """The side of a square, in metres."""
    density: np.ndarray
    speed: np.ndarray


def fine_maps(measured: MeasuredStudy, runs: list[RunRecord]) -> FineMaps | None:
    """The maps of these runs together. None if they were measured without Voronoi cells."""
    squares = measured.fine_map.filter(pl.col("run").is_in([run.run for run in runs]))
    if squares.is_empty():
        return None
    # Runs on floors of different extents may have squares of twice the side, which line up.
    size = squares.select(pl.max("size")).item()
    middles = pl.col("x", "y") + pl.col("size") / 2
    squares = (
        squares.group_by((middles / size).floor().cast(pl.Int64))
        .agg(pl.sum("exposure", "people", "covered", "travel"))
        .with_columns(
            density=pl.col("people") / pl.col("exposure"),
            speed=pl.when(pl.col("covered") > _LEAST_COVERED * pl.col("exposure")).then(
                pl.col("travel") / pl.col("covered")
            ),
        )
    )
    places = squares.select("x", "y").to_numpy()
    low = places.min(axis=0)
    high = places.max(axis=0) + 1
    column, row = (places - low).T

    def as_raster(name: str) -> np.ndarray:
        raster = np.full((high - low)[::-1], np.nan)
        raster[row, column] = squares[name].to_numpy()
        return raster

    left, bottom, right, top = (size * np.concatenate([low, high])).tolist()
    return FineMaps((left, bottom, right, top), size, as_raster("density"), as_raster("speed"))
