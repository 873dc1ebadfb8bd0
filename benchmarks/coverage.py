"""How often the 95% intervals hold the truth, over many simulated data sets of several designs.

A data set has four groups, and windows of 10 s that overlap. The parameters are those of
the `full` model. The observed capacity comes from the `congested` model, whose flow falls again;
its true value is the peak of the local means of 3,000 runs a group. Two diagrams are compared in
two data sets of the same group, so their true difference is 0.

Flow has a noise of 0.07 people/(m s), and runs differ by a factor with a standard deviation of 6%.
Unequal runs pass through all densities, and the longest is four times the shortest. A run that
fills and drains has nine more windows at each end, which are empty for a growing share of their
time. In the designs of one run, flow drifts by 4% over about a minute, and the cells of the grid
share 70% of their noise. Each design has 400 data sets, which give 1,600 intervals of a capacity.

    python -m benchmarks.coverage [DESIGN...]
"""

import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from scipy.special import stdtrit

from benchmarks.simulated_windows import TRUTH, simulate_windows
from pedfd_jax.analysis.bootstrap.fit_bootstrap import bootstrap_fit
from pedfd_jax.analysis.bootstrap.result import Bootstrap
from pedfd_jax.analysis.capacity.observed import observed_capacity
from pedfd_jax.analysis.comparison.diagrams import compare_diagrams
from pedfd_jax.errors import FitError, PedfdWarning

DATA_SETS = 400
REPLICATES = 256
INTERVALS = ("classical", "clustered", "percentile", "default")
CONGESTED = {"u": 1.4, "rho0": 2.5, "n0": 3, "alpha": 0.3, "gamma2": 0.4, "gamma_wall": 0.6}

_DAYS = {"length": 160, "stride": 2, "sweep": True, "unequal": True}
# One run cannot show how runs differ, so here they do not. Flow drifts within the run instead.
_ONE_RUN = {"runs": 1, "stride": 5, "sweep": True, "run_effect": 0, "run_mix": 0, "drift": 0.04}
DESIGNS: dict[str, dict[str, Any]] = {
    "10-experiments": {"runs": 10},
    "10-draining": {"runs": 10, "length": 66, "drains": True},
    "2-days": {"runs": 2, **_DAYS},
    "3-days": {"runs": 3, **_DAYS},
    "5-days": {"runs": 5, **_DAYS},
    "long-run": {"length": 360, **_ONE_RUN},
    "grid": {"length": 180, "areas": 3, **_ONE_RUN},
}


def parameter_coverage(data_sets: int, replicates: int, **design: Any) -> dict:
    """For each kind of interval and parameter, the share of those given that hold the truth."""
    truth = np.array(list(TRUTH.values()))
    holds_truth: dict[str, list[np.ndarray]] = {kind: [] for kind in INTERVALS}
    failed_replicates = 0
    for seed in range(data_sets):
        windows = simulate_windows(seed, **design)
        try:
            result = bootstrap_fit(windows, replicates=replicates, seed=seed)
        except FitError:
            continue
        failed_replicates += result.failed
        for kind, (low, high) in _intervals(result).items():
            holds = (low <= truth) & (truth <= high)
            holds_truth[kind].append(np.where(np.isnan(low), np.nan, holds))

    coverage = {}
    for kind, by_data_set in holds_truth.items():
        shares = np.ma.masked_invalid(by_data_set).mean(axis=0).filled(np.nan).tolist()
        coverage[kind] = dict(zip(TRUTH, shares, strict=True))
    return {
        "data_sets": len(holds_truth["default"]),
        "windows": result.fit.n,
        "resample": result.resample,
        "failed_replicates": failed_replicates,
        "withheld": float(np.isnan(holds_truth["clustered"]).mean()),
        "coverage": coverage,
    }


def _intervals(result: Bootstrap) -> dict[str, Any]:
    """For each kind of interval, the low ends and the high ends of all parameters."""
    unasked = replace(result.fit, bootstrap=None).to_polars()
    estimates, errors = unasked["estimate", "classical_std_error"].to_numpy().T
    margins = stdtrit(result.fit.n - len(estimates), 0.975) * errors
    return {
        "classical": (estimates - margins, estimates + margins),
        "clustered": unasked["low", "high"].to_numpy().T,
        "percentile": np.quantile(result.draws.to_numpy(), [0.025, 0.975], axis=0),
        "default": np.array([(each.low, each.high) for each in result.parameters.values()]).T,
    }


def capacity_coverage(data_sets: int, replicates: int, **design: Any) -> dict:
    """The share of the groups' intervals that hold the true capacity, and their mean width."""
    design |= {"model": "congested", "parameters": CONGESTED}
    population = design | {"runs": 3_000, "length": 21, "unequal": False, "areas": 1}
    population["drains"] = False
    unused_seed = data_sets
    peaks = observed_capacity(simulate_windows(unused_seed, **population), replicates=0)
    truth = dict(peaks["group", "capacity"].rows())

    holds_truth = []
    widths = []
    for seed in range(data_sets):
        windows = simulate_windows(seed, **design)
        found = observed_capacity(windows, replicates=replicates, seed=seed).drop_nulls("low")
        for group, low, high in found["group", "low", "high"].rows():
            holds_truth.append(low <= truth[group] <= high)
            widths.append((high - low) / truth[group])
    return {
        "intervals": len(holds_truth),
        "coverage": float(np.mean(holds_truth)),
        "width": float(np.mean(widths)),
    }


def difference_coverage(data_sets: int, replicates: int, **design: Any) -> dict:
    """The share of the intervals of `compare_diagrams` that hold 0, for two equal diagrams."""
    design |= {"model": "congested", "parameters": CONGESTED}
    holds_truth = []
    for seed in range(data_sets):
        sources = []
        for name, its_seed in {"real": seed, "simulated": data_sets + seed}.items():
            windows = simulate_windows(its_seed, **design).filter(group="bidirectional")
            sources.append(windows.with_columns(group=pl.lit(name)))
        found = compare_diagrams(pl.concat(sources), "real", replicates=replicates, seed=seed)
        holds_truth += [low <= 0 <= high for low, high in found["low", "high"].drop_nulls().rows()]
    return {"intervals": len(holds_truth), "coverage": float(np.mean(holds_truth))}


def _print_parameters(name: str, found: dict) -> None:
    for kind, shares in found["coverage"].items():
        cells = "".join(f"{share:11.1%}" for share in shares.values()).replace("nan%", "none")
        print(f"{name:16}{found['resample']:6}{kind:11}{cells}")
    counts = "{data_sets} fits of {windows:,} windows, {failed_replicates:,} failed replicates"
    print(f"{name:22}{counts.format(**found)}; {found['withheld']:.1%} with no clustered error")


def main(names: list[str] | None = None) -> dict:
    """Print the table, and return its figures."""
    print(f"Coverage of 95% intervals: {DATA_SETS} data sets a design, {REPLICATES} replicates")
    print(f"{'design':16}{'by':6}{'interval':11}" + "".join(f"{name:>11}" for name in TRUTH))
    figures = {}
    for name in names or DESIGNS:
        design = DESIGNS[name]
        found = {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PedfdWarning)
            if not design.get("drains"):  # no model describes windows that drain
                found = parameter_coverage(DATA_SETS, REPLICATES, **design)
                _print_parameters(name, found)
            found["capacity"] = capacity_coverage(DATA_SETS, REPLICATES, **design)
            found["difference"] = difference_coverage(DATA_SETS, REPLICATES, **design)
        of_capacity = "{coverage:.1%} of {intervals:,} observed capacities, {width:.0%} of it wide"
        of_difference = "{coverage:.1%} of {intervals:,} differences between diagrams"
        print(f"{name:22}{of_capacity.format(**found['capacity'])}")
        print(f"{name:22}{of_difference.format(**found['difference'])}", flush=True)
        figures[name] = found
    return figures


if __name__ == "__main__":
    main(sys.argv[1:])
