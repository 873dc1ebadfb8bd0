"""The engine on simulated arrays, beside loops over the functions for files, and beside plain JAX.

The loops are timed on a part of the runs and tables, and scaled up.

    python -m benchmarks.engine
"""

import warnings
from collections.abc import Callable, Mapping
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl

import pedfd_jax as pedfd
from benchmarks import with_plain_jax
from benchmarks.timing import side_by_side
from pedfd_jax import engine
from pedfd_jax.bench import simulated

RUNS, RUNS_IN_LOOP = 200, 20
TABLES, TABLES_IN_LOOP = 10_000, 50
WINDOWS = 160
SOFT_EDGE = 0.2
ROUNDS = 7


def _waiting(function: Callable[..., object], *arguments: object) -> Callable[[], object]:
    return lambda: jax.block_until_ready(function(*arguments))


def _print_row(seconds: Mapping[str, float], ours: str, theirs: str) -> None:
    ratio = seconds[ours] / seconds[theirs]
    shown = f"{ratio:.2f}" if ratio > 0.5 else f"1 / {1 / ratio:.1f}"
    print(f"| {ours} | {seconds[ours]:.3g} | {theirs} | {seconds[theirs]:.3g} | {shown} |")


def time_windows() -> None:
    on_host = simulated.positions(RUNS)
    positions = jnp.asarray(on_host, jnp.float32)
    rows = [simulated.rows(run) for run in on_host[:RUNS_IN_LOOP]]
    measure = partial(engine.windows, area=simulated.AREA, fps=simulated.FPS)
    plain = partial(with_plain_jax.windows, box=simulated.AREA, fps=simulated.FPS)

    def loop() -> list[pl.DataFrame]:
        runs = (pedfd.read_trajectories(run, fps=simulated.FPS, unit="m") for run in rows)
        return [pedfd.measure_windows(run, simulated.AREA) for run in runs]

    def total(positions: jax.Array) -> jax.Array:
        windows = measure(positions, soft_edge=SOFT_EDGE)
        return jnp.nansum(windows["flow"] + windows["nu1"] + windows["nu2"])

    ours, from_loop = measure(positions), pl.concat(loop())
    for name, values in plain(positions).items():
        np.testing.assert_allclose(ours[name], values, atol=1e-4)
        np.testing.assert_allclose(ours[name][:RUNS_IN_LOOP].ravel(), from_loop[name], atol=1e-4)

    works = {
        "windows": _waiting(measure, positions),
        "loop": loop,
        "plain JAX": _waiting(plain, positions),
        "soft edge": _waiting(partial(measure, soft_edge=SOFT_EDGE), positions),
        "gradient": _waiting(jax.jit(jax.grad(total)), positions),
    }
    seconds = side_by_side(works, ROUNDS)
    seconds["loop"] *= RUNS / RUNS_IN_LOOP
    _print_row(seconds, "windows", "loop")
    _print_row(seconds, "windows", "plain JAX")
    _print_row(seconds, "gradient", "soft edge")


def time_fits() -> None:
    on_host = simulated.windows(TABLES, WINDOWS)
    frames = [
        pl.DataFrame({name: each[index] for name, each in on_host.items()})
        for index in range(TABLES_IN_LOOP)
    ]
    fit_all = jax.jit(jax.vmap(partial(engine.fit, "full")))
    in_float32 = {name: jnp.asarray(each, jnp.float32) for name, each in on_host.items()}

    def loop() -> list[float]:
        return [pedfd.fit_diagram(frame).parameters["c0"].estimate for frame in frames]

    np.testing.assert_allclose(fit_all(in_float32).parameters["c0"][: len(frames)], loop(), 1e-3)
    works = {
        "fits in float32": _waiting(fit_all, in_float32),
        "fits in float64": lambda: engine.fit("full", on_host),
        "loop": loop,
    }
    seconds = side_by_side(works, ROUNDS // 2)
    seconds["loop"] *= TABLES / TABLES_IN_LOOP
    _print_row(seconds, "fits in float32", "loop")
    _print_row(seconds, "fits in float64", "loop")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pedfd.PedfdWarning)
    print("| Work | Seconds | Beside | Seconds | Ours / theirs |")
    time_windows()
    time_fits()
