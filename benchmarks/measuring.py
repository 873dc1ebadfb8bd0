"""Trajectories to windows, beside PedPy, beside Polars only reading, and beside NumPy."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import pedfd_jax as pedfd
from benchmarks import data, with_numpy, with_pedpy
from benchmarks.timing import seconds, side_by_side

TEXT_ROWS, PARQUET_ROWS, MEMORY_ROWS = 2_400_000, 50_000_000, 9_700_000
Row = tuple[str, str, float, float]
"""The work, what it is beside, and the seconds of each."""


def from_file(path: Path, stride: float | None = None, area: Any = data.BOX) -> pl.DataFrame:
    run = pedfd.read_trajectories(path, fps=data.FPS, unit="cm")
    return pedfd.measure_windows(run, area, stride=stride)


def _process(*arguments: Any, cache: Path | None = None) -> Callable[[], object]:
    """A fresh interpreter. Without `cache`, it also compiles afresh."""

    def run() -> None:
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | {"XDG_CACHE_HOME": str(cache or empty)}
            command = [sys.executable, *map(str, arguments)]
            subprocess.run(command, env=environment, check=True, capture_output=True)

    return run


def text(folder: Path) -> Iterator[Row]:
    path = folder / "run.txt"
    name = f"Text to windows, {data.write(path, TEXT_ROWS) / 1e6:.1f} M rows"
    schema = {"id": pl.Int64, "frame": pl.Int64, "x": pl.Float64, "y": pl.Float64, "z": pl.String}
    parse = partial(pl.read_csv, path, separator=" ", has_header=False, skip_lines=2, schema=schema)
    times = side_by_side(
        {
            "ours": lambda: from_file(path),
            "polars": lambda: parse(columns=range(4), quote_char=None),
            "stride": lambda: from_file(path, stride=1),
        },
        15,
    )
    works = {
        "ours": lambda: from_file(path),
        "pedpy": lambda: with_pedpy.density_and_speed(with_pedpy.load(path, {}), data.BOX),
    }
    beside = side_by_side(works, 3)
    yield name, "PedPy", beside["ours"], beside["pedpy"]
    yield name, "Polars parsing", times["ours"], times["polars"]
    yield f"{name}, stride 1 s", "stride 10 s", times["stride"], times["ours"]
    script = "import pedfd_jax as p, sys; p.measure_windows(sys.argv[1], sys.argv[2])"
    process = _process("-c", script, path, ",".join(map(str, data.BOX)))
    yield f"{name}, cold process", "PedPy, warm", seconds(process), beside["pedpy"]


def parquet(folder: Path) -> Iterator[Row]:
    for order, by in (("id", "person"), ("frame", "time")):
        path = folder / "run.parquet"
        name = (
            f"Parquet by {by} to windows, {data.write(path, PARQUET_ROWS, order) / 1e6:.0f} M rows"
        )
        read = partial(pl.read_parquet, path, columns=data.COLUMNS)
        grid = pedfd.Grid(0.25, within=(-2.5, -0.5, 2.5, 4.5), wall_ratio=0)
        works = {"ours": partial(from_file, path), "polars": read}
        times = side_by_side(works | {"grid": partial(from_file, path, area=grid)}, 5)
        yield name, "Polars reading", times["ours"], times["polars"]
        yield "The same, in a grid of 400 cells", "one box", times["grid"], times["ours"]


def memory(_: Path) -> Iterator[Row]:
    table = pl.concat(data.repeats(MEMORY_ROWS))[data.COLUMNS]
    arrays = [table[name].to_numpy() / (100 if name in "xy" else 1) for name in data.COLUMNS]
    arrays[:2] = (values.astype(int) for values in arrays[:2])
    table = pl.DataFrame(dict(zip(data.COLUMNS, arrays, strict=True)))
    run, tracks = pedfd.read_trajectories(table, fps=data.FPS), with_numpy.Arrays(*arrays)
    ours = pedfd.measure_windows(run, data.BOX, stride=1)
    for column, values in with_numpy.windows(tracks, data.BOX, data.FPS, 1).items():
        np.testing.assert_allclose(ours[column].to_numpy(), values, atol=1e-9)
    times = side_by_side(
        {
            "ours": lambda: pedfd.measure_windows(run, data.BOX),
            "numpy": lambda: with_numpy.windows(tracks, data.BOX, data.FPS, 10),
            "stride": lambda: pedfd.measure_windows(run, data.BOX, stride=1),
            "checked": lambda: pedfd.measure_windows(
                pedfd.read_trajectories(table, fps=data.FPS), data.BOX
            ),
            "untold": lambda: with_numpy.windows(
                with_numpy.Arrays(*arrays), data.BOX, data.FPS, 10
            ),
        },
        15,
    )
    name = f"Tracks in memory to windows, {table.height / 1e6:.1f} M rows"
    yield name, "NumPy", times["ours"], times["numpy"]
    yield f"{name}, stride 1 s", "stride 10 s", times["stride"], times["ours"]
    yield (
        "The same from columns, with every check",
        "NumPy, with none",
        times["checked"],
        times["untold"],
    )


def cold(folder: Path) -> Iterator[Row]:
    path = data.DATA / "corridor_uni/uo-050-180-180.txt"
    command = ["-c", "from pedfd_jax.cli import main; main()", "measure", path]
    command += ["--fps", 16, "--unit", "cm", "--area", "0,-0.9,1.8,0.9"]
    start = "import polars, jax.numpy; jax.numpy.zeros(1).block_until_ready()"
    times = side_by_side(
        {"ours": _process(*command, cache=folder), "start": _process("-c", start, cache=folder)}, 5
    )
    name = "`pedfd measure` of 10,000 rows, cold process"
    yield name, "starting JAX and Polars", times["ours"], times["start"]


def study(folder: Path) -> Iterator[Row]:
    path = data.DATA / "study.toml"
    script = "import pedfd_jax as p, sys; p.measure_study(sys.argv[1])"
    as_command = "from pedfd_jax.cli import set_up_process as s; s(); " + script
    times = side_by_side(
        {
            "first": _process("-c", script, path),
            "later": _process("-c", as_command, path, cache=folder),
            "pedpy": _process(with_pedpy.__file__, path),
        },
        3,
    )
    name = "The 55-run study to windows, cold process"
    yield name, "PedPy script", times["first"], times["pedpy"]
    yield f"{name}, set up as the command is", "PedPy script", times["later"], times["pedpy"]


def main(parts: list[str] | None = None) -> dict:
    """Print the table, and return its figures."""
    rows = []
    logging.disable(logging.INFO)  # which importing PedPy turns on, for JAX too
    print("| Work | Seconds | Beside | Seconds | Ours / theirs | Theirs / ours |")
    for part in (text, parquet, memory, cold, study):
        if parts and part.__name__ not in parts:
            continue
        with tempfile.TemporaryDirectory() as folder:
            for work, beside, ours, theirs in part(Path(folder)):
                ratios = f"{ours / theirs:.2f} | {theirs / ours:.1f}"
                print(f"| {work} | {ours:.3f} | {beside} | {theirs:.3f} | {ratios} |", flush=True)
                rows.append({"work": work, "seconds": ours, "beside": beside, "theirs": theirs})
    return {"rows": rows}


if __name__ == "__main__":
    main(sys.argv[1:])
