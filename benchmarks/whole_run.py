"""Whole reports as fresh processes, beside a "start": a process that only starts JAX and Polars."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

from benchmarks.data import DATA

ROUNDS = 5
START = ["-c", "import polars, jax.numpy; jax.numpy.zeros(1).block_until_ready()"]
PEDFD = ["-c", "from pedfd_jax.cli import main; main()"]
STUDY = "`pedfd run` on the study"
COMMANDS = {
    "`pedfd report` on Grand Central": ["report", DATA / "field/grand_central.txt.gz"],
    "`pedfd report` on one door": ["report", DATA / "doors/b120.txt", "--fps=25", "--unit=cm"],
    STUDY: ["run", DATA / "study.toml"],
}


def process_seconds(arguments: list[object], cache: Path, folder: Path | None = None) -> float:
    """How long a fresh interpreter takes. JAX, Numba and Matplotlib all keep theirs in `cache`."""
    folders = {"XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": str(cache / "numba")}
    command = [sys.executable, *map(str, arguments)]
    start = perf_counter()
    subprocess.run(command, cwd=folder, env=os.environ | folders, capture_output=True, check=True)
    return perf_counter() - start


def report_seconds(command: list[object], cache: Path) -> float:
    """The same for a command that writes a fresh result folder."""
    with tempfile.TemporaryDirectory() as out:
        return process_seconds([*PEDFD, *command, "--out", out], cache)


def one_round(cache: Path) -> dict[str, float]:
    """Each piece of work takes its turn, so that noise hits all alike."""
    times = {"start": median(process_seconds([*START], cache) for _ in range(3))}
    for name, command in COMMANDS.items():
        times[name] = report_seconds(command, cache)
    with tempfile.TemporaryDirectory() as empty:
        times["empty"] = report_seconds(COMMANDS[STUDY], Path(empty))
    return times


def main() -> None:
    if not DATA.is_dir():
        sys.exit(f"This benchmark needs the real data at {DATA}.")
    with tempfile.TemporaryDirectory() as cache:
        for command in COMMANDS.values():
            report_seconds(command, Path(cache))  # which fills the caches
        rounds = [one_round(Path(cache)) for _ in range(ROUNDS)]

    def show(work: str, name: str, beside: str, other: str) -> None:
        ours, theirs = (median(times[key] for times in rounds) for key in (name, other))
        print(f"| {work} | {ours:.1f} | {beside} | {theirs:.2f} | {ours / theirs:.1f} |")

    print("| Work | Seconds | Beside | Seconds | Ratio |")
    for name in COMMANDS:
        show(name, name, "A start", "start")
    show("The same, with empty caches", "empty", "A later run", STUDY)


if __name__ == "__main__":
    main()
