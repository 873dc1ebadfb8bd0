"""The settings that `pedfd report` chooses where the user gives none, each with a sentence."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from pedfd_jax.errors import InputError
from pedfd_jax.geometry import Grid, describe_bounds
from pedfd_jax.measure.sketch import sample_tracks
from pedfd_jax.analysis.words import length_of_time
from pedfd_jax.study.jobs import Job
from pedfd_jax.tracks.summary import summarise

Box = tuple[float, float, float, float]

_TRACKS = 200
_CELL, _MOST_CELLS = 2.0, 400
"""A smaller cell holds so few people that its density is mostly noise."""
_WIDEST_CORRIDOR, _ELBOW_ROOM = 6, np.array([[-0.2], [0.2]])
_WINDOW, _TRIM, _SHORT = 10, 10, 60
_LONG_WINDOW, _LONG = 60, 6 * 3600
_STRIDES, _ENOUGH_WINDOWS = (1, 2, 5), 4000
_WAYS = ("right", "up", "left", "down")


class Glimpse(NamedTuple):
    """What one pass over a run shows."""

    duration: float
    dated: bool
    box: Box
    walkable: Any
    moves: np.ndarray
    """Of a sample of tracks, as x + iy."""


@dataclass(frozen=True)
class Chosen:
    """Keys of a study file, and what the page says of them."""

    settings: dict[str, Any]
    sentences: list[str]


def glimpse(job: Job) -> Glimpse:
    """Look through a run once."""
    reading = job.open()
    tracks = [track for track in sample_tracks(reading, _TRACKS) if len(track) > 1]
    summary = summarise(reading)
    box = np.reshape(summary["extent"], (2, 2))
    moves = np.empty((0, 2))
    if tracks:
        # A few stray positions far away must not stretch the grid.
        usual = np.quantile(np.concatenate(tracks), (0.002, 0.998), axis=0)
        stray = np.abs(box - usual) > 1 + 0.25 * (usual[1] - usual[0])
        box = np.where(stray, usual, box)
        # A corridor's tracks fan out at its ends. Its walls are just beside where most people walk.
        lane = np.quantile(np.concatenate(tracks), (0.025, 0.975), axis=0) + _ELBOW_ROOM
        sides = box[1] - box[0]
        is_across = (sides < _WIDEST_CORRIDOR) & (2 * sides < sides.max())
        box = np.where(is_across & (lane[1] - lane[0] < sides), lane, box)
        moves = np.concatenate([np.diff(track[::4], axis=0) for track in tracks])
    walkable: Any = job.areas.walkable if isinstance(job.areas, Grid) else None
    if walkable is None:
        walkable = shapely.from_wkt(reading.source.found.walkable)
    x0, y0, x1, y1 = box.ravel().tolist()
    return Glimpse(
        summary["duration"], summary["dated"], (x0, y0, x1, y1), walkable, moves @ (1, 1j)
    )


def choose_settings(jobs: list[Job], given: dict[str, Any]) -> Chosen:
    """A run that cannot be read is passed over here. Measuring it will say why."""
    runs, errors = [], []
    for job in jobs:
        try:
            runs.append(glimpse(job))
        except InputError as error:
            errors.append(error)
    if not runs:
        raise errors[0]
    grid, areas = _choose_grid(runs, given)
    choices = [grid, _choose_times(runs, given, areas), _choose_streams(runs, given)]
    return Chosen(
        {key: value for choice in choices for key, value in choice.settings.items()},
        [sentence for choice in choices for sentence in choice.sentences],
    )


def _choose_grid(runs: list[Glimpse], given: dict[str, Any]) -> tuple[Chosen, int]:
    """With about the number of areas."""
    boxes = np.array([run.box for run in runs])
    low, high = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
    sides = np.maximum(high - low, 1)
    if "grid" in given:
        return Chosen({}, []), math.ceil(sides.prod() / given["grid"] ** 2)
    if "area" in given or "areas" in given:
        return Chosen({}, []), len(given.get("areas", [None]))
    if all(run.walkable is not None for run in runs):
        ground = max(run.walkable.area for run in runs)
        size = max(_CELL, math.ceil(math.sqrt(ground / _MOST_CELLS)))
        said = f"No area was given, so a grid of {size:g} m cells covers the walkable area."
        return Chosen({"grid": size}, [said]), math.ceil(ground / size**2)
    # Whole cells span the narrow way, since a cell that is half wall shows half the density.
    wanted = max(_CELL, math.sqrt(sides.prod() / _MOST_CELLS))
    size = math.ceil(10 * sides.min() / max(1, math.floor(sides.min() / wanted))) / 10
    if sides.max() / size > _MOST_CELLS:
        size = math.ceil(sides.max() / _MOST_CELLS)
    cells = np.maximum(1, np.round(sides / size))
    corner = np.round((low + high - cells * size) / 2, 1)
    x0, y0, x1, y1 = (np.round([*corner, *(corner + cells * size)], 1) + 0.0).tolist()
    said = (
        f"No area was given, so a grid of {cells[0]:.0f} × {cells[1]:.0f} cells of {size:g} m "
        f"covers the tracks, at {describe_bounds((x0, y0, x1, y1))}."
    )
    return Chosen({"area": [x0, y0, x1, y1], "grid": size}, [said]), int(cells.prod())


def _choose_times(runs: list[Glimpse], given: dict[str, Any], areas: int) -> Chosen:
    shortest, total = min(run.duration for run in runs), sum(run.duration for run in runs)
    longest = max(run.duration for run in runs)
    settings: dict[str, Any] = {}
    sentences = []
    if "window" not in given and longest >= _LONG and shortest >= 3 * _LONG_WINDOW:
        settings["window"] = _LONG_WINDOW
        sentences.append(
            f"Each window lasts {length_of_time(_LONG_WINDOW)}, since the recording is long. "
            f"Peaks that are shorter are evened out; --window {_WINDOW} shows them."
        )
    elif "window" not in given and shortest < 2 * _WINDOW:
        settings["window"] = max(1, math.floor(shortest / 2))
        sentences.append(
            f"Each window lasts only {length_of_time(settings['window'])}, since a recording is "
            f"as short as {length_of_time(shortest)}."
        )
    window = given.get("window", settings.get("window", _WINDOW))
    if "trim" not in given and shortest < max(_SHORT, window + 2 * _TRIM):
        trim = settings["trim"] = max(0, math.floor(min(shortest / 15, (shortest - window) / 2)))
        left_out = length_of_time(trim) if trim else "nothing"
        sentences.append(
            f"A recording is short, so the report leaves out {left_out} at each end, in place of "
            f"the usual {_TRIM} seconds."
        )
    strides = [s for s in _STRIDES if s < window and areas * total / s <= _ENOUGH_WINDOWS]
    if "stride" not in given and strides:
        settings["stride"] = strides[0]
        sentences.append(
            f"Windows start {length_of_time(strides[0])} apart. They overlap, so that few data "
            "still show the whole curve."
        )
    if "align" not in given and all(run.dated for run in runs) and shortest >= 4 * window:
        settings["align"] = True
        sentences.append("Windows start at round times on the clock, so that days line up.")
    return Chosen(settings, sentences)


def _choose_streams(runs: list[Glimpse], given: dict[str, Any]) -> Chosen:
    """Four directions at right angles, turned to lie along the main ways of walking."""
    if "streams" in given:
        return Chosen({}, [])
    moves = np.concatenate([run.moves for run in runs])
    fourfold = np.sum(np.abs(moves) * np.exp(4j * np.angle(moves)))
    clear = abs(fourfold) > 0.3 * np.abs(moves).sum()
    turn = 15 * round(np.degrees(np.angle(fourfold)) / 4 / 15) if clear else 0
    streams = {name: (turn + 90 * at) % 360 for at, name in enumerate(_WAYS)}
    said = "Flow is split into four directions: right, up, left and down on the plan"
    said += f", all turned by {turn}° to follow the tracks." if turn else "."
    return Chosen({"streams": streams}, [said])
