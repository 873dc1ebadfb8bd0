"""`pedfd report` for a month of the simulated station on a fine grid: its memory, and its page."""

import tempfile
from pathlib import Path

import polars as pl

from benchmarks.process import run_command
from pedfd_jax.demo.simulated_station import SETTINGS, write_station

DAYS, CELL = 30, 0.6
TARGET_GIGABYTES, TARGET_MEGABYTES = 2, 5


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        files, out = write_station(Path(temporary), DAYS), Path(temporary) / "results"
        floor = ["--walkable", SETTINGS["walkable"], "--grid", CELL, "--window", 10]
        done = run_command("report", *files, *floor, "--line", "passage=14,-1.5,14,1.5", "-o", out)
        sizes = pl.scan_parquet(out / "windows.parquet").select(pl.len(), pl.n_unique("area"))
        windows, cells = sizes.collect(engine="streaming").row(0)
        page = (out / "report.html").stat().st_size / 1e6
    print(f"{DAYS} days, {cells} cells, {windows / 1e6:.0f} million windows: {done.seconds:.0f} s")
    print(f"peak {done.peak_gigabytes:.2f} GB, target {TARGET_GIGABYTES}")
    print(f"page {page:.1f} MB, target {TARGET_MEGABYTES}")


if __name__ == "__main__":
    main()
