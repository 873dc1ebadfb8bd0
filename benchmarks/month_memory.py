"""Peak memory for the windows of 3 and of 30 days of the simulated station, on 100 cells of 1 m.

Each case is one fresh process.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks.process import run_command
from pedfd_jax.demo.simulated_station import simulate_day

DAYS = (3, 30)
FLOOR = [2, -2.5, 22, 2.5]
OPTIONS = ["--area", ",".join(map(str, FLOOR)), "--grid", 1, "--wall-ratio", 0]


def _case(name: str, arguments: list[object], table: Path) -> str:
    done = run_command(*arguments)
    windows = pl.scan_parquet(table).select(pl.len()).collect().item()
    return f"{name} | {windows / 1e6:.1f} | {done.seconds:.0f} | {done.peak_gigabytes:.2f}"


def _cases(folder: Path, days: int) -> Iterator[str]:
    daily, long, out = folder / "day-*.parquet", folder / "long.parquet", folder / "windows.parquet"
    for day in range(days):
        simulate_day(day).write_parquet(folder / f"day-{day:02}.parquet")
    pl.scan_parquet(daily).sink_parquet(long)
    yield _case("`measure -o`, one long file", ["measure", long, *OPTIONS, "-o", out], out)
    yield _case("`measure -o`, a file a day", ["measure", daily, *OPTIONS, "-o", out], out)
    simulate_day(days).write_parquet(folder / f"day-{days:02}.parquet")
    yield _case("The same, with one day added", ["measure", daily, *OPTIONS, "-o", out], out)


def main(lengths: tuple[int, ...] = DAYS) -> None:
    print("| Days | Command | Million windows | Seconds | Peak GB |")
    for days in lengths:
        with tempfile.TemporaryDirectory() as folder:
            for row in _cases(Path(folder), days):
                print(f"| {days} | {row} |", flush=True)


if __name__ == "__main__":
    main(tuple(map(int, sys.argv[1:])) or DAYS)
