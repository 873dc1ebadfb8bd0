"""Calibrating a simulator to a real corridor: by Gauss–Newton steps, and by a search without them.

The real runs are the nine of `simulated.toml`, in a corridor 1.8 m wide. Their windows are put into
bins of density, and each bin is simulated once, on a ring of the length that gives its density. The
misfit is the root mean square of the differences in flow, at the bins' own densities.

Both ways start from the same points, and stop when the misfit is within 0.1% of the least that
either can reach. The search is SciPy's Nelder–Mead, on the same compiled simulator.

    python -m benchmarks.calibration
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from itertools import islice
from time import perf_counter

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl
from scipy.optimize import minimize

import pedfd_jax as pedfd
from benchmarks.data import DATA
from pedfd_jax import engine

WIDTH, LANES, PEOPLE_A_LANE = 1.8, 3, 40
FPS, FRAMES = 10, 600
AREA = (2, 0, 8, WIDTH)
STARTS = ((1.0, 1.0, 0.2), (1.8, 0.5, 0.1), (1.2, 0.4, 0.4))
"""Each a desired speed in m/s, a time gap in s, and a body length in m."""
NEAR_ENOUGH = 1.001
MOST_STEPS = 30

Misfit = Callable[[np.ndarray], jax.Array]
Path = Iterator[tuple[np.ndarray, float]]
"""After each call of the simulator, the parameters that were tried, and their misfit."""


def real_bins() -> pl.DataFrame:
    """The mean density and flow in each bin, 0.25 per m² wide, that has five windows or more."""
    windows = pedfd.measure_study(DATA / "simulated.toml").filter(group="real")
    bins = windows.group_by(bin=(4 * pl.col("density")).floor())
    return bins.agg(pl.mean("density", "flow"), pl.len()).filter(pl.col("len") >= 5).sort("bin")


def simulate(parameters: jax.Array, density: jax.Array) -> jax.Array:
    """People who follow each other in lanes, each at the speed that their gap allows."""
    desired_speed, time_gap, body = parameters
    ring = LANES * PEOPLE_A_LANE / (WIDTH * density)
    wishes = desired_speed + 0.05 * jax.random.normal(jax.random.key(0), (LANES, PEOPLE_A_LANE))
    places = jnp.arange(PEOPLE_A_LANE)[None] + jnp.arange(LANES)[:, None] / LANES

    def step(x: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        gaps = (jnp.roll(x, -1, axis=1) - x) % ring
        return (x + jnp.clip((gaps - body) / time_gap, 0, wishes) / FPS) % ring, x

    _, x = jax.lax.scan(step, places * ring / PEOPLE_A_LANE, length=FRAMES)
    y = jnp.broadcast_to((jnp.arange(LANES)[:, None] + 0.5) * WIDTH / LANES, x.shape)
    return jnp.stack([x, y], axis=-1).reshape(FRAMES, -1, 2)


def residuals_against(real: pl.DataFrame) -> Misfit:
    densities, flows = (real[name].to_numpy().astype(np.float32) for name in ("density", "flow"))

    def residuals(parameters: np.ndarray) -> jax.Array:
        runs = jax.vmap(simulate, in_axes=(None, 0))(jnp.asarray(parameters), densities)
        speeds = engine.windows(runs, AREA, FPS, soft_edge=0.2)["speed"].mean(axis=1)
        return densities * speeds - flows

    return residuals


def _root_mean_square(values: jax.Array) -> float:
    return float(np.sqrt(np.mean(np.square(np.asarray(values)))))


def gauss_newton(
    with_slopes: Callable[..., tuple[jax.Array, jax.Array]], start: np.ndarray
) -> Path:
    """A step that makes the misfit worse is halved."""
    best, least, step = start, np.inf, np.zeros(3)
    while True:
        slopes, residuals = with_slopes(best + step)
        misfit = _root_mean_square(residuals)
        yield best + step, misfit
        if misfit < least:
            best, least = best + step, misfit
            step = -np.linalg.lstsq(slopes, residuals)[0]
        else:
            step /= 2


def nelder_mead(
    residuals: Misfit, start: np.ndarray, goal: float
) -> list[tuple[np.ndarray, float]]:
    path = []

    def misfit(parameters: np.ndarray) -> float:
        path.append((parameters, _root_mean_square(residuals(parameters))))
        return path[-1][1]

    def stop_at_goal(_: np.ndarray) -> None:
        if min(each for _, each in path) <= goal:
            raise StopIteration

    minimize(misfit, start, method="Nelder-Mead", callback=stop_at_goal, tol=1e-6)
    return path


def _until(path: Path, goal: float) -> Path:
    for parameters, misfit in islice(path, MOST_STEPS):
        yield parameters, misfit
        if misfit <= goal:
            return


def main() -> None:
    if not DATA.is_dir():
        sys.exit("This benchmark needs the real data, at ../shared/data.")
    real = real_bins()
    traced = residuals_against(real)
    residuals = jax.jit(traced)
    with_slopes = jax.jit(jax.jacfwd(lambda each: (traced(each),) * 2, has_aux=True))
    starts = np.array(STARTS)

    # A first round compiles both, and finds the least misfit.
    paths = [nelder_mead(residuals, start, 0) for start in starts]
    paths += [list(_until(gauss_newton(with_slopes, start), 0)) for start in starts]
    goal = NEAR_ENOUGH * min(misfit for path in paths for _, misfit in path)

    print(f"{real.height} bins of {real['len'].sum()} real windows")
    print("| Start | Way | Calls | Seconds | Desired speed, time gap, body | Misfit |")
    for start in starts:
        ways = {
            "Gauss–Newton": lambda at: list(_until(gauss_newton(with_slopes, at), goal)),
            "Nelder–Mead": lambda at: nelder_mead(residuals, at, goal),
        }
        for way, search in ways.items():
            began = perf_counter()
            path = search(start)
            seconds = perf_counter() - began
            found, misfit = min(path, key=lambda tried: tried[1])
            cells = [start.tolist(), way, len(path), f"{seconds:.3f}", found.round(2).tolist()]
            print("|", " | ".join(map(str, cells)), f"| {misfit:.4f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pedfd.PedfdWarning)
    main()
