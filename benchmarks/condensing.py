"""A report's bootstrap of a long table, beside full refits of the very same resamples."""

import sys
import tempfile
import warnings
from pathlib import Path
from time import perf_counter

import polars as pl

import pedfd_jax as pedfd
from benchmarks.data import DATA
from pedfd_jax.analysis.bootstrap.fit_bootstrap import BootstrapSettings, bootstrap_windows
from pedfd_jax.fit.least_squares import fit_windows
from pedfd_jax.fit.models.built_in import MODELS
from pedfd_jax.fit.usable_windows import read_usable_windows
from pedfd_jax.runtime.cluster import Pool


def study_windows() -> pl.DataFrame:
    """The study's windows, with one for every tenth of a second."""
    text = (DATA / "study.toml").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.toml")
        path.write_text(text.replace("\nstride = 1\n", "\nstride = 0.1\n"), encoding="utf-8")
        return pedfd.measure_study(path, data=DATA)


def grand_central_windows() -> pl.DataFrame:
    results = pedfd.analyse(DATA / "field/grand_central.txt.gz", bootstrap=0)
    return results.analysis.fitted.windows.table


def compare(name: str, windows: pl.DataFrame) -> None:
    """Print a row for each model that has a fit."""
    for model in MODELS.values():
        usable = read_usable_windows(windows, model)
        fit = fit_windows(usable, model, "cpu")
        if not fit.converged:
            continue
        bootstrap_windows(usable, fit, BootstrapSettings(2, condense=True), Pool(), None)
        results = []
        seconds = []
        for condense in (False, True):
            start = perf_counter()
            settings = BootstrapSettings(condense=condense)
            results.append(bootstrap_windows(usable, fit, settings, Pool(), None).parameters)
            seconds.append(perf_counter() - start)
        whole, short = results
        shifts = []
        for parameter, interval in whole.items():
            ends = (short[parameter].low - interval.low, short[parameter].high - interval.high)
            shifts.append(max(map(abs, ends)) / (interval.high - interval.low))
        times = f"{seconds[0]:.1f} | {seconds[1]:.1f}"
        print(f"| {name} | {model.name} | {fit.n:,} | {times} | {max(shifts):.1%} |", flush=True)


def main() -> None:
    if not DATA.is_dir():
        sys.exit(f"This benchmark needs the real data at {DATA}.")
    warnings.simplefilter("ignore", pedfd.PedfdWarning)
    print("| Table | Model | Windows | Seconds, whole | Condensed | Largest shift of an end |")
    compare("The study", study_windows())
    compare("Grand Central", grand_central_windows())


if __name__ == "__main__":
    main()
