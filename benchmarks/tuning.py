"""What is gained by switching off two passes of XLA, on a run of 50 million rows in memory.

Each is switched on again in turn, in a fresh process, since compiled code lasts for its life.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks import data
from pedfd_jax.measure.windows.kernel import XLA_PASSES_OFF_ON_CPU

ROWS = 50_000_000
SCRIPT = f"""
import sys, timeit
import polars as pl
import pedfd_jax as pedfd
from pedfd_jax.measure.windows import kernel

path, switched_on = sys.argv[1:]
passes = kernel.XLA_PASSES_OFF_ON_CPU
kernel.XLA_PASSES_OFF_ON_CPU = [name for name in passes if name != switched_on]
table = pl.read_parquet(path, columns={data.COLUMNS})
run = pedfd.read_trajectories(table, fps={data.FPS}, unit="cm")
print(min(timeit.repeat(lambda: pedfd.measure_windows(run, {data.BOX}), number=1, repeat=6)))
"""


def best_seconds(path: Path, switched_on: str) -> float:
    """The least of six turns."""
    command = [sys.executable, "-c", SCRIPT, str(path), switched_on]
    return float(subprocess.run(command, capture_output=True, check=True).stdout)


def main() -> None:
    cases = ["neither", *XLA_PASSES_OFF_ON_CPU]
    times: dict[str, list[float]] = {case: [] for case in cases}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.parquet"
        data.write(path, ROWS)
        # The cases take turns, each in every place, so that noise hits all alike.
        for first in range(len(cases)):
            for case in cases[first:] + cases[:first]:
                times[case].append(best_seconds(path, case))
    print("| Switched on | Seconds | Against neither |")
    for case in cases:
        seconds = median(times[case])
        print(f"| {case} | {seconds:.2f} | {seconds / median(times['neither']):.2f} |")


if __name__ == "__main__":
    main()
