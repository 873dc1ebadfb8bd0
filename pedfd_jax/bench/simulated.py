"""Simulated positions and windows, for timing. They are the same in every run."""

import numpy as np

from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.engine.models.curve import Curve

FPS = 25
FRAMES = 1500
PEOPLE = 100
SIDE = 10
"""Of the square floor, in metres. Whoever leaves it comes in again on the other side."""
AREA = (3.0005, 3.00025, 7.0005, 7.00025)
"""Its edges and diagonals lie between the millimetres, so float32 puts nobody beyond one."""

_PARAMETERS = {"u": 3.0, "c0": 1.6, "gamma1": 0.25, "gamma2": 0.2, "gamma_wall": 0.5}
_NOISE = 0.07


def positions(runs: int, frames: int = FRAMES) -> np.ndarray:
    """People who walk straight on in all directions, by run, frame, person, and x or y."""
    random = np.random.default_rng(0)
    start = random.uniform(0, SIDE, (runs, 1, PEOPLE, 2))
    angle = random.uniform(0, 2 * np.pi, (runs, 1, PEOPLE))
    speed = random.uniform(0.8, 1.6, (runs, 1, PEOPLE, 1))
    velocity = speed * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    seconds = np.arange(frames)[:, None, None] / FPS
    return np.round((start + velocity * seconds) % SIDE, 3)


def rows(run: np.ndarray) -> dict[str, np.ndarray]:
    """One run of `positions` as the columns of a file. Each crossing has its own id."""
    comes_in = np.abs(np.diff(run, axis=0, prepend=run[:1])).max(axis=-1) > SIDE / 2
    ids = np.cumsum(comes_in, axis=0) * PEOPLE + np.arange(PEOPLE)
    frames = np.broadcast_to(np.arange(len(run))[:, None], ids.shape)
    columns = {"id": ids, "frame": frames, "x": run[..., 0], "y": run[..., 1]}
    return {name: values.ravel() for name, values in columns.items()}


def windows(*shape: int) -> dict[str, np.ndarray]:
    """Tables of windows whose flow is that of the full model, with noise."""
    random = np.random.default_rng(0)
    conditions = {
        "density": random.uniform(0.2, 3, shape),
        "nu1": random.random(shape),
        "nu2": random.random(shape),
        "wall_ratio": random.choice([0, 0.5], shape),
    }
    flow = Curve(MODELS["full"], _PARAMETERS).flow(conditions)
    return conditions | {"flow": flow + random.normal(0, _NOISE, shape)}
