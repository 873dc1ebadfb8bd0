"""Rules on whether one table holds several recordings, judged by what the data do.

Two cameras, or two runs of an experiment, in one table double the density. `unwanted_rows.py` knows
the columns that are named for that. The rules here need no name. They notice

- people who walk through each other, while those with the same value in some column never do; and
- a clock that falls back and starts again.

Both first look for a sign in samples that are at hand. Only then is the file read again, with all
its other columns, to find the one that tells the recordings apart.
"""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from pedfd_jax.checks.facts import RunFacts, neighbour_distances
from pedfd_jax.checks.labels import one_recording_advice
from pedfd_jax.checks.spare_columns import blocks_with_labels, first_rows_with_labels
from pedfd_jax.checks.unwanted_rows import check_other_columns
from pedfd_jax.options import hint
from pedfd_jax.read.columns.names import parse_name
from pedfd_jax.read.rows.auxiliary_columns import columns_with_topics, unexplained_columns
from pedfd_jax.read.samples import Samples, join, thinned
from pedfd_jax.read.source import Source
from pedfd_jax.words import clip

_CAMERA_NAME = re.compile(
    r"(cam(era)?|kamera|sensor|device|lidar|source|view|stream)"
    r"(id|idx|index|n[or]|num(ber)?|name|serial)?"
)

# These three are distances from head to head, in metres.
_THROUGH = 0.2
"""People who are nearer than this walk through each other."""
_NEAR = 0.5
_FAR = 1.5
"""People from `_NEAR` to `_FAR` apart show how often the values meet by chance."""

_MOMENTS = 100
_MOST_PEOPLE_A_MOMENT = 200
_LEAST_PAIRS = 5
_LEAST_PEOPLE_A_VALUE = 3
_CELL = 1.0
"""In metres. The ground that a camera covers is counted in such cells."""

_LEAST_SAMPLES_A_STRETCH = 8
_ROWS_AROUND_FALL = 50
_HOUR = 3600


# A column whose values each have their own people, over the same time.


def check_pooled_recordings(run: RunFacts) -> list[str]:
    """Warn if the values of some column seem to be recordings of their own."""
    source = run.source
    positions = sorted(unexplained_columns(source.rows, source.dated))
    cameras = [position for position in positions if _is_named_like_camera(source, position)]
    if not positions or not (cameras or _some_walk_through_each_other(run)):
        return []
    if check_other_columns(run):
        return []  # That rule has named the cause.

    rows = first_rows_with_labels(source, positions)
    pairs = _pairs_of_neighbours(run, rows)
    for position in positions:
        key = str(position)
        if key not in rows or not _has_own_people(rows, key):
            continue
        if _only_others_walk_through(pairs, rows[key]):
            sign = "and they walk through each other"
        elif position in cameras and _cover_the_same_ground(rows, key):
            sign = "on the same ground"
        else:
            continue
        name = source.rows.option_name(position)
        first, second = rows[key].unique(maintain_order=True)[:2]
        return [
            f"{source.name}: {clip(first)!r} and {clip(second)!r} in the column {name!r} each have "
            f"their own ids at the same time, {sign}. So they seem to be separate recordings, "
            f"whose people are counted together. {one_recording_advice(source, name, first)}"
        ]
    return []


def _is_named_like_camera(source: Source, position: int) -> bool:
    name = parse_name(source.rows.option_name(position))
    return _CAMERA_NAME.fullmatch(name.bare) is not None


def _some_walk_through_each_other(run: RunFacts) -> bool:
    return any((neighbour_distances(people)[:, 0] < _THROUGH).any() for people in run.snapshots)


def _has_own_people(rows: pl.DataFrame, key: str) -> bool:
    """Whether a column has several values, each with some people, who mostly keep it."""
    values = rows[key].n_unique()
    people = rows["person"].n_unique()
    keep_their_value = rows.n_unique(["person", key]) < 1.1 * people
    return keep_their_value and 1 < values <= people / _LEAST_PEOPLE_A_VALUE


class _Pairs(NamedTuple):
    """Pairs of people who are near each other at some moments."""

    row: np.ndarray
    other_row: np.ndarray
    distance: np.ndarray
    """In metres."""
    person: np.ndarray
    """The id in `row`."""


def _pairs_of_neighbours(run: RunFacts, rows: pl.DataFrame) -> _Pairs:
    person, when, x, y = (rows[name].to_numpy() for name in Samples._fields)
    by_time = np.argsort(when, kind="stable")
    times = when[by_time]
    parts = []
    for moment in np.unique(times[thinned(len(times), _MOMENTS)]):
        start, stop = np.searchsorted(times, [moment - run.half_step, moment + run.half_step])
        present = by_time[start:stop]
        chosen = present[thinned(len(present), _MOST_PEOPLE_A_MOMENT), None]
        distance = np.hypot(x[chosen] - x[present], y[chosen] - y[present])
        one, other = np.nonzero((distance < _FAR) & (person[chosen] != person[present]))
        parts.append((chosen[one, 0], present[other], distance[one, other]))
    row, other_row, distance = (np.concatenate(part) for part in zip(*parts, strict=True))
    return _Pairs(row, other_row, distance, person[row])


def _only_others_walk_through(pairs: _Pairs, labels: pl.Series) -> bool:
    """Whether people give way to those with their own label, and not to those with another."""
    is_same = (labels.gather(pairs.row) == labels.gather(pairs.other_row)).to_numpy()
    is_through = pairs.distance < _THROUGH
    is_apart = pairs.distance > _NEAR
    through_others = np.sum(is_through & ~is_same)
    if len(set(pairs.person[is_through & ~is_same])) < _LEAST_PAIRS:
        return False

    # People who take no notice of each other are spread evenly over the ground around them.
    ratio_of_areas = _THROUGH**2 / (_FAR**2 - _NEAR**2)
    take_no_notice = through_others > 0.5 * ratio_of_areas * np.sum(is_apart & ~is_same)
    # If the label meant nothing, so many of the pairs would have the same one.
    same_by_chance = is_through.sum() * np.mean(is_same[is_apart]) if is_apart.any() else 0
    if labels.n_unique() == 2:
        same_by_chance = max(same_by_chance, is_through.sum() / 2)
    give_way = same_by_chance >= _LEAST_PAIRS and np.sum(is_through & is_same) < same_by_chance / 5
    return bool(take_no_notice and give_way)


def _cover_the_same_ground(rows: pl.DataFrame, key: str) -> bool:
    """Whether half of the rows lie where another value has rows too, within the same time.

    Sensors that lie side by side on one floor, or take turns, are rightly counted together.
    """
    cell = [(pl.col(axis) / _CELL).floor() for axis in "xy"]
    when = pl.col("when")
    tenth_of_time = (10 * (when - when.min()) / (when.max() - when.min() + 1)).floor()
    is_shared = pl.col(key).n_unique().over(*cell, tenth_of_time) > 1
    return bool(rows.select(is_shared.mean()).item() > 0.5)


# A clock that falls back.


def check_clock_restart(run: RunFacts) -> list[str]:
    """Warn if the rows go through the same time twice, as when two files are put end to end."""
    source = run.source
    if source.description.joined or source.description.convert is not None:
        return []  # The rows are not in the order of one file's lines.
    fall = _size_of_restart(run)
    if fall is None or check_other_columns(run) or check_pooled_recordings(run):
        return []
    positions = source.rows.spare_columns()
    place, changing = _find_fall(source, fall / 2, positions)
    explained = {column.position for column in columns_with_topics(source.rows)}
    if place is None or explained & set(changing):
        return []  # The table is sorted by something such as a class, and then by time.

    word = "frames" if source.by_frames else "times"
    warning = (
        f"{place}: the {word} fall back here and start again. So the file seems to hold several "
        "recordings, whose people are counted together."
    )
    if changing:
        position, label = next(iter(changing.items()))
        advice = one_recording_advice(source, source.rows.option_name(position), label)
    elif source.dated and source.timezone is None and abs(fall / _HOUR - 1) < 0.5:
        advice = f"If the clocks went back that night, pass {hint('timezone', ...)}."
    else:
        advice = "If so, save each as a file of its own."
    return [f"{warning} {advice}"]


def _size_of_restart(run: RunFacts) -> float | None:
    """By how much the clock falls back, if the rows are otherwise in order of time."""
    outline = join(run.source.last_pass.outline)
    falls = -np.diff(outline.when)
    # People follow each other in a file that is ordered by person, and each takes the clock back.
    is_fall = falls > 10 * run.max_gap * run.source.per_second
    if not is_fall.any():
        return None
    is_by_time = np.mean(falls > 0) < 1 / _LEAST_SAMPLES_A_STRETCH and _people_take_turns(outline)
    if not is_by_time:
        is_fall &= falls > 0.8 * np.ptp(outline.when)
        if not _many_walk_through_each_other(run):
            return None

    starts = [0, *(np.flatnonzero(is_fall) + 1), outline.size]
    stretches = [outline.take(slice(start, stop)) for start, stop in pairwise(starts)]
    if any(len(set(stretch.person)) < _LEAST_PEOPLE_A_VALUE for stretch in stretches):
        return None
    for before, after in pairwise(stretches):
        fall = float(before.when[-1] - after.when[0])
        shared = min(before.when.max(), after.when.max()) - max(before.when[0], after.when[0])
        shorter = min(np.ptp(before.when), np.ptp(after.when))
        is_an_hour = run.source.dated and abs(shared / _HOUR - 1) < 0.5
        is_long = min(before.size, after.size) >= _LEAST_SAMPLES_A_STRETCH
        if is_long and (shared > shorter / 2 or is_an_hour):
            return fall
    return None


def _people_take_turns(outline: Samples) -> bool:
    """Whether people come back after other people's rows, as in a file that is ordered by time."""
    changes = np.count_nonzero(np.diff(outline.person))
    return bool(changes > 1.5 * len(np.unique(outline.person)) or changes > outline.size / 2)


def _many_walk_through_each_other(run: RunFacts) -> bool:
    nearest = np.concatenate([neighbour_distances(people)[:, 0] for people in run.snapshots])
    return bool(np.mean(nearest < _THROUGH) > 0.05)


def _find_fall(
    source: Source, least: float, positions: list[int]
) -> tuple[str | None, dict[int, str]]:
    """Where the clock first falls back by more than `least`, and the columns that change there.

    Returns:
        The file and the line, and for each such column's position its value before that line.
    """
    earlier = pl.DataFrame()
    for block, rows in blocks_with_labels(source, positions):
        rows = pl.concat([earlier, rows], how="diagonal")
        falls = (rows["when"].diff() < -least).arg_true()
        if len(falls) == 0:
            earlier = rows.tail(_ROWS_AROUND_FALL)
            continue
        before = rows.head(falls[0]).tail(_ROWS_AROUND_FALL)
        after = rows.slice(falls[0], _ROWS_AROUND_FALL)
        changing = {}
        for key in rows.drop(Samples._fields).columns:
            is_steady = before[key].n_unique() == after[key].n_unique() == 1
            if is_steady and before[key][0] != after[key][0]:
                changing[int(key)] = before[key][0]
        return block.place(falls[0] - earlier.height), changing
    return None, {}
