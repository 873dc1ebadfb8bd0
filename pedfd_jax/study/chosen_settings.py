"""The settings that are chosen where the user gives none, each with a sentence that says so."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pedfd_jax.errors import InputError
from pedfd_jax.geometry import Shape, describe_bounds
from pedfd_jax.measure.areas import walkable_of_file
from pedfd_jax.measure.floor.paths import Paths, as_xy
from pedfd_jax.measure.sketch import FLOOR_TRACKS, sample_tracks
from pedfd_jax.options import ForWindows, hint
from pedfd_jax.study.chosen_places import choose_places
from pedfd_jax.study.jobs import Job
from pedfd_jax.study.settings import Given, Settings
from pedfd_jax.study.study_file import Study
from pedfd_jax.tracks.summary import RunSummary, summarise
from pedfd_jax.tracks.tracks import Tracks
from pedfd_jax.tracks.trajectories import KEPT_ROWS
from pedfd_jax.words import length_of_time

_TRACKS_OF_ALL_RUNS = 40_000
_FEWEST_TRACKS_OF_A_RUN = 200
"""Of very many runs each gives a smaller sample, since all are in memory at once."""

# The grid, in metres.
_CELL = 2.0
"""A smaller cell holds so few people that its density is mostly noise."""
_MOST_CELLS = 400

# The times, in seconds.
_SHORT_RECORDING = 60
_LONG_RECORDING = 6 * 3600
_LONG_WINDOW = 60
_STRIDES = (1, 2, 5)
_ENOUGH_WINDOWS = 4000

# The streams.
_SIDES = ("right", "up", "left", "down")
_CLEAR_ALIGNMENT = 0.3
"""How well the moves must line up with four directions, from 0 to 1, for those to be turned."""
_TURN_STEP_DEGREES = 15


@dataclass(frozen=True)
class RunPreview:
    """What one pass over a run shows."""

    summary: RunSummary
    box: np.ndarray
    """Where people walk: the lowest x and y in one row, and the highest in the other."""
    walkable: Shape | None
    paths: Paths
    """A sample of its tracks."""
    kept: Tracks | None
    """All its rows, if there was room for them."""


@dataclass
class Choices:
    """Keys of a study file, and what the page says of them."""

    settings: Given = field(default_factory=dict)
    sentences: list[str] = field(default_factory=list)

    def add(self, sentence: str, **settings: Any) -> None:
        self.settings |= settings
        self.sentences.append(sentence)


def with_chosen_settings(study: Study) -> Study:
    """The study, with settings that suit its runs in place of those that the user left out."""
    given = study.jobs[0].settings.given  # groups differ only in how they are read
    previews = _previews(study)
    runs = list(previews.values())
    choices = Choices()
    places = choose_places(
        [study.jobs[number] for number in previews], [(run.paths, run.walkable) for run in runs]
    )
    choices.sentences += places.sentences
    areas = _choose_grid(runs, given, choices, only_for_maps=places.any_clear)
    window = _choose_window(runs, given, choices)
    _choose_trim(runs, given, window, choices)
    _choose_starts(runs, given, window, places.most_areas or areas, choices)
    _choose_streams(runs, given, choices)

    own_settings = dict(zip(previews, places.of_runs, strict=True))
    made: dict[tuple[Settings, str], Settings] = {}  # thousands of files may share them
    jobs = []
    for number, job in enumerate(study.jobs):
        own = own_settings.get(number, {})
        key = (job.settings, repr(own))
        if key not in made:
            made[key] = job.settings.changed(**choices.settings | own)
        kept = previews[number].kept if number in previews else None
        jobs.append(replace(job, settings=made[key], kept=kept or job.kept))
    return replace(study, jobs=jobs, choices=choices.sentences)


def _previews(study: Study) -> dict[int, RunPreview]:
    """By the jobs' numbers. A run that cannot be read is passed over: measuring it will say why."""
    walkable = study.jobs[0].settings.walkable
    share_of_tracks = _TRACKS_OF_ALL_RUNS // len(study.jobs)
    tracks = min(FLOOR_TRACKS, max(_FEWEST_TRACKS_OF_A_RUN, share_of_tracks))
    previews = {}
    errors = []
    room = KEPT_ROWS
    for number, job in enumerate(study.jobs):
        try:
            previews[number] = _preview(job, walkable, tracks, room)
        except InputError as error:
            errors.append(error)
            continue
        if previews[number].kept is not None:
            room -= previews[number].summary["rows"]
    if not previews:
        raise errors[0]
    return previews


def _preview(job: Job, walkable: Shape | None, sample_size: int, room: int) -> RunPreview:
    """Sample so many tracks, and keep the run if it has no more rows than there is room for."""
    tracks = job.open()
    kept = None
    if job.paths and tracks.source.table.rows_guess <= room:
        tracks.keep_in_memory()
        kept = tracks
    paths = Paths.of(sample_tracks(tracks, sample_size))
    summary = summarise(tracks)
    box = np.reshape(summary["extent"], (2, 2))
    if len(paths.points):
        box = _without_strays(box, as_xy(paths.points))
    if walkable is None:
        walkable = walkable_of_file(tracks.source.description.walkable)
    return RunPreview(summary, box, walkable, paths, kept)


def _without_strays(extent: np.ndarray, points: np.ndarray) -> np.ndarray:
    """A few stray positions far away must not stretch the grid."""
    usual = np.quantile(points, (0.002, 0.998), axis=0)
    reach = 1 + 0.25 * (usual[1] - usual[0])
    others = points[((usual[0] - reach <= points) & (points <= usual[1] + reach)).all(axis=1)]
    is_stray = np.abs(extent - usual) > reach
    return np.where(is_stray, [others.min(axis=0), others.max(axis=0)], extent)


def _choose_grid(
    runs: list[RunPreview], given: Given, choices: Choices, *, only_for_maps: bool
) -> int:
    """Choose a grid if no area is given. Returns about the number of areas, either way."""
    low = np.min([run.box[0] for run in runs], axis=0)
    high = np.max([run.box[1] for run in runs], axis=0)
    sides = np.maximum(high - low, 1)
    if "grid" in given:
        return math.ceil(sides.prod() / given["grid"] ** 2)
    if "areas" in given:
        return len(given["areas"])
    if "area" in given:
        return 1

    reason = "For the maps," if only_for_maps else "No area was given, so"
    floors = [run.walkable for run in runs if run.walkable is not None]
    if len(floors) == len(runs):
        ground = max(floor.area for floor in floors)
        size = max(_CELL, math.ceil(math.sqrt(ground / _MOST_CELLS)))
        sentence = f"{reason} a grid of {size:g} m cells covers the walkable area."
        choices.add(sentence, grid=size)
        return math.ceil(ground / size**2)

    size = _cell_size(sides)
    cells = np.maximum(1, np.round(sides / size))
    corner = np.round((low + high - cells * size) / 2, 1)
    bounds = np.round([*corner, *(corner + cells * size)], 1) + 0.0  # which turns −0 into 0
    sentence = (
        f"{reason} a grid of {cells[0]:.0f} × {cells[1]:.0f} cells of {size:g} m "
        f"covers the tracks, at {describe_bounds(tuple(bounds))}."
    )
    choices.add(sentence, area=bounds.tolist(), grid=size)
    return int(cells.prod())


def _cell_size(sides: np.ndarray) -> float:
    """Whole cells span the narrow side, since one that is half in view shows half the density."""
    wanted = max(_CELL, math.sqrt(sides.prod() / _MOST_CELLS))
    cells_across = max(1, math.floor(sides.min() / wanted))
    size = math.ceil(10 * sides.min() / cells_across) / 10
    if sides.max() / size > _MOST_CELLS:
        return math.ceil(sides.max() / _MOST_CELLS)
    return size


def _durations(runs: list[RunPreview]) -> list[float]:
    return [run.summary["duration"] for run in runs]


def _choose_window(runs: list[RunPreview], given: Given, choices: Choices) -> float:
    """Choose the length of a window for very long or short recordings. Returns it either way."""
    if "window" in given:
        return given["window"]
    usual = ForWindows.window
    shortest = min(_durations(runs))
    if max(_durations(runs)) >= _LONG_RECORDING and shortest >= 3 * _LONG_WINDOW:
        sentence = (
            f"Each window lasts {length_of_time(_LONG_WINDOW)}, since the recording is long. "
            f"Peaks that are shorter are evened out; {hint('window', usual)} shows them."
        )
        choices.add(sentence, window=_LONG_WINDOW)
        return _LONG_WINDOW
    if shortest < 2 * usual:
        window = max(1, math.floor(shortest / 2))
        sentence = (
            f"Each window lasts only {length_of_time(window)}, since a recording is as short as "
            f"{length_of_time(shortest)}."
        )
        choices.add(sentence, window=window)
        return window
    return usual


def _choose_trim(runs: list[RunPreview], given: Given, window: float, choices: Choices) -> None:
    """Trim a short recording less: by a fifteenth at most, and so that a window remains."""
    usual = ForWindows.trim
    shortest = min(_durations(runs))
    if "trim" in given or shortest >= max(_SHORT_RECORDING, window + 2 * usual):
        return
    trim = max(0, math.floor(min(shortest / 15, (shortest - window) / 2)))
    left_out = length_of_time(trim) if trim else "nothing"
    sentence = (
        f"A recording is short, so the report leaves out {left_out} at each end, in place of the "
        f"usual {usual:g} seconds."
    )
    choices.add(sentence, trim=trim)


def _choose_starts(
    runs: list[RunPreview], given: Given, window: float, areas: int, choices: Choices
) -> None:
    """Let windows overlap where they are few, and start at round times where there are dates."""
    seconds_in_all_areas = areas * sum(_durations(runs))
    strides = [s for s in _STRIDES if s < window and seconds_in_all_areas / s <= _ENOUGH_WINDOWS]
    if "stride" not in given and strides:
        sentence = (
            f"Windows start {length_of_time(strides[0])} apart. They overlap, so that few data "
            "still show the whole curve."
        )
        choices.add(sentence, stride=strides[0])
    all_dated = all(run.summary["dated"] for run in runs)
    if "align" not in given and all_dated and min(_durations(runs)) >= 4 * window:
        choices.add("Windows start at round times on the clock, so that days line up.", align=True)


def _choose_streams(runs: list[RunPreview], given: Given, choices: Choices) -> None:
    """Four directions at right angles, turned to lie along the main ways of walking."""
    if "streams" in given:
        return
    moves = np.concatenate([run.paths.velocities for run in runs])
    # With every angle taken four times, directions at right angles to each other become one.
    resultant = np.sum(np.abs(moves) * np.exp(4j * np.angle(moves)))
    turn = 0
    if abs(resultant) > _CLEAR_ALIGNMENT * np.abs(moves).sum():
        degrees = np.degrees(np.angle(resultant)) / 4
        turn = _TURN_STEP_DEGREES * round(degrees / _TURN_STEP_DEGREES)
    streams = {side: (turn + 90 * quarter) % 360 for quarter, side in enumerate(_SIDES)}
    sentence = "Flow is split into four directions: right, up, left and down on the plan"
    sentence += f", all turned by {turn}° to follow the tracks." if turn else "."
    choices.add(sentence, streams=streams)
