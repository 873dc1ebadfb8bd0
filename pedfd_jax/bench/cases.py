"""The calls that are timed. Each has the same input on every device, and in both precisions."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

import pedfd_jax as pedfd
from pedfd_jax import engine
from pedfd_jax.bench import simulated

RUNS = (10, 200)
TABLES = (100, 10_000)
WINDOWS = (160, 2_400, 24_000)
REPLICATES = 2_000
FILE_FRAMES = 50_000
CELL_FRAMES = 5_000
_PAPERS_WINDOWS = 160
_SOFT_EDGE = 0.2
_LIBRARIES_FOR_FILES = ("polars", "numba", "shapely")


class Case(NamedTuple):
    """One public call, at one size."""

    call: str
    size: str
    """Its input, in words."""
    items: int
    unit: str
    """What it does so many of, such as "fits"."""
    make_input: Callable[[], Any]
    work: Callable[..., Any]
    """From the input to one array of results, which is held against the CPU's."""
    takes_arrays: bool = True
    """Whether the input is arrays for a device. If not, it is a file, and `work` takes `device`."""


def array_cases() -> Iterator[Case]:
    """The calls of the engine."""
    for call, work in {"engine.windows": _windows, "its gradient": _gradient}.items():
        for runs in RUNS:
            size = f"{runs:,} runs × {simulated.FRAMES:,} frames × {simulated.PEOPLE} people"
            count = runs * simulated.FRAMES * simulated.PEOPLE
            yield Case(call, size, count, "positions", partial(simulated.positions, runs), work)
    for tables in TABLES:
        size = f"{tables:,} tables × {_PAPERS_WINDOWS} windows"
        make = partial(simulated.windows, tables, _PAPERS_WINDOWS)
        yield Case("engine.fit", size, tables, "fits", make, _fit)
    for windows in WINDOWS:
        size = f"{REPLICATES:,} replicates × {windows:,} windows"
        make = partial(simulated.windows, windows)
        yield Case("engine.bootstrap", size, REPLICATES, "fits", make, _bootstrap)


@jax.jit
def _windows(positions: jax.Array) -> jax.Array:
    return jnp.stack(list(engine.windows(positions, simulated.AREA, simulated.FPS).values()))


@jax.jit
@jax.grad
def _gradient(positions: jax.Array) -> jax.Array:
    windows = engine.windows(positions, simulated.AREA, simulated.FPS, soft_edge=_SOFT_EDGE)
    return jnp.nansum(windows["flow"] + windows["nu1"] + windows["nu2"])


@jax.jit
def _fit(windows: dict[str, jax.Array]) -> jax.Array:
    return jnp.stack(list(engine.fit("full", windows).parameters.values()))


@jax.jit
def _bootstrap(windows: dict[str, jax.Array]) -> jax.Array:
    draws = engine.bootstrap(jax.random.key(0), "full", windows, REPLICATES)
    return jnp.stack(list(draws.parameters.values()))


def missing_for_files() -> list[str]:
    """The libraries that reading a file needs, and that are not installed."""
    return [name for name in _LIBRARIES_FOR_FILES if find_spec(name) is None]


def file_cases(folder: Path) -> Iterator[Case]:
    """The calls that begin with a Parquet file, which is written into `folder`."""

    def write(make_columns: Callable[[], dict[str, Any]]) -> Path:
        import polars as pl

        pl.DataFrame(make_columns()).write_parquet(folder / "simulated.parquet")
        return folder / "simulated.parquet"

    def of_tracks(call: str, frames: int, unit: str, work: Callable[..., Any]) -> Case:
        rows = frames * simulated.PEOPLE
        make = partial(write, lambda: simulated.rows(simulated.positions(1, frames)[0]))
        return Case(call, f"a file of {rows:,} rows", rows, unit, make, work, takes_arrays=False)

    yield of_tracks("measure_windows", FILE_FRAMES, "rows", _measure_windows)
    yield of_tracks("measure_people", CELL_FRAMES, "cells", _measure_people)
    size = f"{REPLICATES:,} replicates × {WINDOWS[-1]:,} windows"
    make = partial(write, partial(simulated.windows, WINDOWS[-1]))
    yield Case("bootstrap_fit", size, REPLICATES, "fits", make, _bootstrap_fit, takes_arrays=False)


def _read(file: Path) -> Any:
    return pedfd.read_trajectories(file, fps=simulated.FPS, unit="m")


def _measure_windows(file: Path, device: str) -> Any:
    windows = pedfd.measure_windows(_read(file), simulated.AREA, device=device)
    return windows.select("density", "flow", "nu1", "nu2").to_numpy().T


def _measure_people(file: Path, device: str) -> Any:
    floor = (0, 0, simulated.SIDE, simulated.SIDE)
    return pedfd.measure_people(_read(file), floor, device=device)["cell_area"].to_numpy()[None]


def _bootstrap_fit(file: Path, device: str) -> Any:
    spread = pedfd.bootstrap_fit(file, replicates=REPLICATES, resample="window", device=device)
    return spread.draws.to_numpy().T
