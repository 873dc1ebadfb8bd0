"""What each piece of low-level tuning gains, on a run of 50 million rows.

Each is undone in turn. That takes a fresh process: compiled code and the state of malloc stay.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks import data
from pedfd_jax.engine.devices import XLA_PASSES_OFF_ON_CPU

ROWS = 50_000_000
TURNS = 3
SCRIPT = """
import timeit
import polars as pl
import pedfd_jax as pedfd
from pedfd_jax.engine import devices
from pedfd_jax.tracks import tracks

{undo}
{prepare}
print(min(timeit.repeat(lambda: pedfd.measure_windows({run}, {box}), number=1, repeat=3)))
"""


class Case(NamedTuple):
    """One piece of tuning, and the work that it is for. All but the name are Python code."""

    name: str
    undo: str
    prepare: str
    run: str


def cases(text: Path, parquet: Path) -> list[Case]:
    read_table = f"table = pl.read_parquet({str(parquet)!r}, columns={data.COLUMNS})"
    from_table = f"pedfd.read_trajectories(table, fps={data.FPS}, unit='cm')"
    found = []
    for name in XLA_PASSES_OFF_ON_CPU:
        others = [other for other in XLA_PASSES_OFF_ON_CPU if other != name]
        undo = f"devices.XLA_PASSES_OFF_ON_CPU = {others}"
        found.append(Case(f"{name} off", undo, f"{read_table}; run = {from_table}", "run"))
    undo = "tracks._LARGE_BLOCK_BYTES = 1"
    from_text = f"pedfd.read_trajectories({str(text)!r})"
    found.append(Case("The large block, for text", undo, "", from_text))
    found.append(Case("The large block, for columns", undo, read_table, from_table))
    return found


def best_seconds(case: Case, *, undone: bool) -> float:
    """The least of three times, in one fresh process."""
    undo = case.undo if undone else ""
    script = SCRIPT.format(undo=undo, prepare=case.prepare, run=case.run, box=data.BOX)
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    return float(finished.stdout)


def main() -> None:
    print("| Tuning | Seconds with it | Without | Without / with |")
    with tempfile.TemporaryDirectory() as folder:
        text = Path(folder) / "run.txt"
        parquet = Path(folder) / "run.parquet"
        data.write(text, ROWS)
        data.write(parquet, ROWS)
        os.sync()  # or writing them to disk would slow the first case
        for case in cases(text, parquet):
            with_it = []
            without = []
            for _ in range(TURNS):  # the two take turns, so that noise hits both alike
                with_it.append(best_seconds(case, undone=False))
                without.append(best_seconds(case, undone=True))
            tuned = median(with_it)
            plain = median(without)
            print(f"| {case.name} | {tuned:.2f} | {plain:.2f} | {plain / tuned:.2f} |", flush=True)


if __name__ == "__main__":
    main()
