"""The observed capacity of one place, with its bootstrap interval."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.analysis.intervals import student
from pedfd_jax.analysis.local_sums import STEPS_A_UNIT, by_step
from pedfd_jax.fit.models.flow_types import MOST_STAND

WAITING = "most people stand throughout, as in a jam or a waiting area"

_LEAST_WINDOWS = 10
_TOO_FEW = f"it takes {_LEAST_WINDOWS} measurements at about one density, and there are fewer"
_BEYOND = 0.5
"""How far the local means must go on beyond their peak, in people per m², for it to be reached."""
_CELLS_AT_ONCE = 1 << 21


@dataclass(frozen=True, kw_only=True)
class PlacePeak:
    """Either `capacity` is there, or `why` says why not."""

    capacity: float | None = None
    density: float | None = None
    mean_density: float | None = None
    """Of the windows in the peak's local mean. At the end of the data it is below `density`."""
    reached: bool | None = None
    why: str | None = None
    resample: str | None = None
    units: int | None = None
    """How many runs or blocks have windows in the local mean of the peak."""
    means: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The local mean at each step of density, NaN where there is none."""
    margin: float | None = None
    """Half the width of the 95% interval."""
    freedom: float = 0.0
    """The effective number of those units, less one."""
    scatter: float = 0.0
    """The variance between single units, as a share of the capacity squared."""


def is_waiting(sums: pl.DataFrame) -> bool:
    """Whether most people stand, both overall and at every density that has a local mean."""
    counted = by_step(sums, "windows")[0] >= _LEAST_WINDOWS
    overall = _most_stand(sums["standing"].sum(), sums["standing_known"].sum())
    return bool(overall and _standing_steps(sums)[counted].all())


def _most_stand(standing: Any, known: Any) -> Any:
    # The margin keeps the rounding of running sums from deciding a tie.
    return standing > MOST_STAND * known + 1e-6


def _standing_steps(sums: pl.DataFrame) -> np.ndarray:
    return _most_stand(by_step(sums, "standing")[0], by_step(sums, "standing_known")[0])


def find_peak(sums: pl.DataFrame) -> PlacePeak:
    """The highest local mean of a place's windows."""
    windows = by_step(sums, "windows")[0]
    means = _local_means(by_step(sums, "flow")[0], windows)
    if is_waiting(sums):
        return PlacePeak(why=WAITING, means=means)
    if np.isnan(means).all():
        return PlacePeak(why=_TOO_FEW)
    step = int(np.nanargmax(means))
    known = ~np.isnan(means[step:])
    # People who stand, at densities far from all traffic, have stopped for another reason than a
    # full way. They do not show the flow falling.
    unbroken = np.logical_and.accumulate(known)
    beyond = np.flatnonzero(unbroken | known & ~_standing_steps(sums)[step:])[-1]
    return PlacePeak(
        capacity=float(means[step]),
        density=step / STEPS_A_UNIT,
        mean_density=float(by_step(sums, "density")[0, step] / windows[step]),
        reached=bool(beyond >= _BEYOND * STEPS_A_UNIT),
        means=means,
    )


def _local_means(flow: np.ndarray, windows: np.ndarray) -> np.ndarray:
    return np.where(windows >= _LEAST_WINDOWS, flow / np.maximum(windows, 1), np.nan)


def with_interval(
    peak: PlacePeak, sums: pl.DataFrame, by_run: bool, replicates: int, random: np.random.Generator
) -> PlacePeak:
    """Resample the place's runs within each group, or its blocks if one run makes the peak."""
    step = int(np.nanargmax(peak.means))
    sums = sums.sort("group", "run", "block", maintain_order=True)
    group = _labels(sums, "group")
    kinds = {"run": _labels(sums, "group", "run")} if by_run else {}
    kinds["block"] = _labels(sums, "group", "run", "block")
    for kind, unit in kinds.items():
        flow, windows = by_step(sums, "flow", unit), by_step(sums, "windows", unit)
        sizes = np.bincount(group[np.flatnonzero(np.diff(unit, prepend=-1))])
        # Only the units near the peak say how high it is. Of unequal ones, count Kish's number.
        near = windows[:, step]
        effective = float(near.sum() ** 2 / (near**2).sum())
        has_several = effective >= 2 or (near >= _LEAST_WINDOWS / 2).sum() >= 2
        if sizes.max() == 1 or (kind == "run" and not has_several):
            continue
        draws, at_step = _draw_peaks(flow, windows, sizes, step, replicates, random)
        # A replicate that drew nothing of the peak's density tells of the plan of the experiment,
        # not of the capacity. It counts only where a single block makes the peak.
        draws = draws[at_step if has_several else ~np.isnan(draws)]
        if len(draws) > 1:
            count = max(effective, 2)
            variance = float(draws.var(ddof=1)) * count / (count - 1)  # resampling shrinks it
            return replace(
                peak,
                resample=kind,
                units=int(np.count_nonzero(near)),
                margin=student(count - 1) * math.sqrt(variance),
                freedom=count - 1,
                scatter=variance * count / max(peak.means[step] ** 2, 1e-12),
            )
    return peak


def with_scatter_of_runs(peaks: dict[Any, PlacePeak], most_freedom: int) -> dict[Any, PlacePeak]:
    """Blocks cannot show how runs differ. Add that from the places that several runs show."""
    lenders = [peak for peak in peaks.values() if peak.resample == "run"]
    if not lenders:
        return peaks
    freedom = sum(peak.freedom for peak in lenders)
    scatter = sum(peak.scatter * peak.freedom for peak in lenders) / freedom
    share = student(min(freedom, most_freedom)) * math.sqrt(scatter)
    return peaks | {
        place: replace(peak, margin=math.hypot(peak.margin, share * peak.capacity))
        for place, peak in peaks.items()
        if peak.resample == "block" and peak.margin is not None and peak.capacity is not None
    }


def _labels(sums: pl.DataFrame, *names: str) -> np.ndarray:
    return sums.select(pl.struct(names).rle_id()).to_series().to_numpy().astype(np.int64)


def _draw_peaks(
    flow: np.ndarray,
    windows: np.ndarray,
    sizes: np.ndarray,
    step: int,
    replicates: int,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The highest local mean of each replicate, and whether it has a local mean at this step."""
    draws, at_step = [], []
    batch = max(1, _CELLS_AT_ONCE // max(flow.shape))
    for first in range(0, replicates, batch):
        count = min(batch, replicates - first)
        drawn = [random.multinomial(size, np.full(size, 1 / size), count) for size in sizes]
        weights = np.hstack(drawn, dtype=float)
        means = _local_means(weights @ flow, weights @ windows)
        draws.append(np.fmax.reduce(means, axis=1))
        at_step.append(~np.isnan(means[:, step]))
    return np.concatenate(draws), np.concatenate(at_step)
