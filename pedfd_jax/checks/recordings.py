"""Rules on whether one table holds several recordings, judged by what the data do.

Two cameras, or two runs of an experiment, in one table double the density. `unwanted_rows.py` knows
the columns that are named for that. The rules here need no name. They notice

- people who walk through each other, while those with the same value in some column never do; and
- a clock that falls back and starts again, unless the table is one crowd that is sorted by
  something such as a direction or a sensor, and then by time.

Both first look for a sign in samples that are at hand. Only then are the file's other columns
searched for the one that tells the recordings apart.
"""

import math
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from pedfd_jax import people
from pedfd_jax.checks.facts import RunFacts
from pedfd_jax.checks.labels import one_recording_advice
from pedfd_jax.notes import Note, Phrase
from pedfd_jax.read.clock.strays import TimeSpan
from pedfd_jax.read.columns.names import parse_name
from pedfd_jax.read.rows.auxiliary_columns import columns_with_topics, unexplained_columns
from pedfd_jax.read.samples import Samples, join, thinned
from pedfd_jax.read.source import Source
from pedfd_jax.read.staging import HAS_POSITION
from pedfd_jax.words import clip

_CAMERA_NAME = re.compile(
    r"(cam(era)?|kamera|sensor|device|lidar|view)(id|idx|index|n[or]|num(ber)?|name|serial)?"
)

# These three are distances from head to head, in metres.
_THROUGH = people.BODY_RADIUS
"""People who are nearer than this walk through each other."""
_NEAR = 0.5
_FAR = 1.5
"""People from `_NEAR` to `_FAR` apart show how often the values meet by chance."""

_MOMENTS = 100
_MOMENTS_OF_PART = 500
"""The first rows of a large file in no order have only some of the people at each moment."""
_MOST_PEOPLE_A_MOMENT = 200
_LEAST_PAIRS = 5
_LEAST_PEOPLE_A_VALUE = 3
_CELL = 1.0
"""In metres. The ground that a camera covers is counted in such cells."""

_LEAST_SAMPLES_A_STRETCH = 8
_ROWS_AROUND_FALL = 50
_HOUR = 3600
_ROWS_TO_COMPARE = 2**18
_LARGEST_WRITTEN_ID = 2**53
"""Larger ones are hashes of text, which have no order."""


# A column whose values each have their own people, over the same time.


def check_pooled_recordings(run: RunFacts) -> list[Note]:
    """A column whose values seem to be recordings of their own."""
    source = run.source
    positions = sorted(unexplained_columns(source.rows, source.dated))
    cameras = [position for position in positions if _is_named_like_camera(source, position)]
    if not positions or not (cameras or _some_walk_through_each_other(run)):
        return []

    rows = source.first_rows
    pairs = _pairs_of_neighbours(run, rows)
    for position in positions:
        key = str(position)
        if key not in rows or not _has_own_people(rows, key):
            continue
        if _others_walk_through(pairs, rows[key]) and _own_people_give_way(pairs, rows[key]):
            sign = "and they walk through each other"
        elif position in cameras and _cover_the_same_ground(rows, key):
            sign = "on the same ground"
        else:
            continue
        name = source.rows.option_name(position)
        first, second = rows[key].unique(maintain_order=True)[:2]
        note = Note(
            "pooled",
            source.name,
            "{where}: {first!r} and {second!r} in the column {column!r} each have their own ids at "
            "the same time, {sign}. So they seem to be separate recordings, whose people are "
            "counted together.",
            "{advice}",
            first=clip(first),
            second=clip(second),
            column=name,
            sign=sign,
            advice=one_recording_advice(source, name),
        )
        return [note]
    return []


def _is_named_like_camera(source: Source, position: int) -> bool:
    name = parse_name(source.rows.option_name(position))
    return _CAMERA_NAME.fullmatch(name.bare) is not None


def _some_walk_through_each_other(run: RunFacts) -> bool:
    return bool((run.distances_in_snapshots[:, 0] < _THROUGH).any())


def _has_own_people(rows: pl.DataFrame, key: str) -> bool:
    """Whether a column has several values, each with some people, who mostly keep it."""
    values = rows[key].n_unique()
    ids = rows["person"].n_unique()
    keep_their_value = rows.n_unique(["person", key]) < 1.1 * ids
    return keep_their_value and 1 < values <= ids / _LEAST_PEOPLE_A_VALUE


class _Pairs(NamedTuple):
    """Pairs of people who are near each other at some moments."""

    row: np.ndarray
    other_row: np.ndarray
    distance: np.ndarray
    """In metres."""
    person: np.ndarray
    """The id in `row`."""


def _pairs_of_neighbours(run: RunFacts, rows: pl.DataFrame) -> _Pairs:
    person, when, x, y = Samples.of(rows)
    by_time = np.argsort(when, kind="stable")
    times = when[by_time]
    parts = []
    moments = _MOMENTS_OF_PART if 2 * len(times) < run.statistics.rows else _MOMENTS
    for moment in np.unique(times[thinned(len(times), moments)]):
        start, stop = np.searchsorted(times, [moment - run.half_step, moment + run.half_step])
        present = by_time[start:stop]
        chosen = present[thinned(len(present), _MOST_PEOPLE_A_MOMENT), None]
        distance = np.hypot(x[chosen] - x[present], y[chosen] - y[present])
        one, other = np.nonzero((distance < _FAR) & (person[chosen] != person[present]))
        parts.append((chosen[one, 0], present[other], distance[one, other]))
    row, other_row, distance = (np.concatenate(part) for part in zip(*parts, strict=True))
    return _Pairs(row, other_row, distance, person[row])


def _have_same_label(pairs: _Pairs, labels: pl.Series) -> np.ndarray:
    return (labels.gather(pairs.row) == labels.gather(pairs.other_row)).to_numpy()


def _others_walk_through(pairs: _Pairs, labels: pl.Series) -> bool:
    """Whether people take no notice of those with another label."""
    are_others = ~_have_same_label(pairs, labels)
    is_through = are_others & (pairs.distance < _THROUGH)
    is_apart = are_others & (pairs.distance > _NEAR)
    if len(set(pairs.person[is_through])) < _LEAST_PAIRS:
        return False
    # People who take no notice of each other are spread evenly over the ground around them.
    ratio_of_areas = _THROUGH**2 / (_FAR**2 - _NEAR**2)
    return bool(is_through.sum() > 0.5 * ratio_of_areas * is_apart.sum())


def _own_people_give_way(pairs: _Pairs, labels: pl.Series) -> bool:
    """Whether those who walk through each other hardly ever have the same label."""
    is_same = _have_same_label(pairs, labels)
    is_through = pairs.distance < _THROUGH
    is_apart = pairs.distance > _NEAR
    # If the label meant nothing, so many of the pairs would have the same one.
    same_by_chance = is_through.sum() * np.mean(is_same[is_apart]) if is_apart.any() else 0
    if labels.n_unique() == 2:
        same_by_chance = max(same_by_chance, is_through.sum() / 2)
    same_pairs = np.sum(is_through & is_same)
    return bool(same_by_chance >= _LEAST_PAIRS and same_pairs < same_by_chance / 5)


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


class _Restart(NamedTuple):
    """Two stretches of a file's outline that follow each other, and go through the same time."""

    before: Samples
    after: Samples
    is_by_time: bool
    """Whether their rows are in order of time. Otherwise one person follows the other."""

    @property
    def fall(self) -> float:
        """By how much the clock falls back between them."""
        return float(self.before.when[-1] - self.after.when[0])

    @property
    def shared_time(self) -> TimeSpan:
        first = max(self.before.when[0], self.after.when[0])
        return TimeSpan(first, min(self.before.when.max(), self.after.when.max()))


def check_clock_restart(run: RunFacts) -> list[Note]:
    """Rows that go through the same time twice, as when two files are put end to end."""
    source = run.source
    if source.description.joined or source.description.convert is not None:
        return []  # The rows are not in the order of one file's lines.
    restart = _find_restart(run)
    if restart is None:
        return []
    has_seen_all = run.head.size >= run.statistics.samples
    if not restart.is_by_time and has_seen_all and not _some_walk_through_each_other(run):
        return []
    fall = _find_fall(source, restart)
    explained = {column.position for column in columns_with_topics(source.rows)}
    if fall is None or explained & set(fall.changing):
        return []  # The table is sorted by something such as a class, and then by time.

    may_be_autumn = source.dated and abs(restart.fall / _HOUR - 1) < 0.5
    if may_be_autumn and source.timezone is None and not fall.changing:
        advice = Phrase("If the clocks went back that night, pass {fill_in.timezone}.")
    elif _is_one_crowd(run, restart, fall):
        return []
    elif fall.changing:
        advice = one_recording_advice(source, source.rows.option_name(fall.changing[0]))
    else:
        advice = Phrase("If so, save each as a file of its own.")
    note = Note(
        "clock-restarts",
        fall.place,
        "{where}: the {clock} fall back here and start again. So the file seems to hold several "
        "recordings, whose people are counted together.",
        "{advice}",
        clock="frames" if source.by_frames else "times",
        advice=advice,
    )
    return [note]


def _find_restart(run: RunFacts) -> _Restart | None:
    """Where the outline of the file first shows the clock to start again."""
    outline = join(run.source.last_pass.outline).finite()
    least_fall = 10 * run.max_gap * run.source.per_second
    falls = -np.diff(outline.when)
    if not (falls > least_fall).any():
        return None
    is_by_time = np.mean(falls > 0) < 1 / _LEAST_SAMPLES_A_STRETCH and _people_take_turns(outline)
    if not is_by_time:
        # Each person takes the clock back. But people mostly come in the order of their arrival,
        # so the times of their first samples rise until another recording begins.
        least_fall = max(least_fall, np.ptp(outline.when) / 5)
        outline = outline.take(np.sort(np.unique(outline.person, return_index=True)[1]))
        falls = -np.diff(outline.when)
        if outline.size < 2 * _LEAST_SAMPLES_A_STRETCH:
            return None
        least_fall = max(least_fall, 5 * np.median(np.abs(falls)))

    starts = [0, *(np.flatnonzero(falls > least_fall) + 1), outline.size]
    stretches = [outline.take(slice(start, stop)) for start, stop in pairwise(starts)]
    for before, after in pairwise(stretches):
        if min(before.size, after.size) < _LEAST_SAMPLES_A_STRETCH:
            continue
        if min(len(set(before.person)), len(set(after.person))) < _LEAST_PEOPLE_A_VALUE:
            continue
        restart = _Restart(before, after, bool(is_by_time))
        shared = restart.shared_time.last - restart.shared_time.first
        shorter = min(np.ptp(before.when), np.ptp(after.when))
        is_an_hour = run.source.dated and abs(shared / _HOUR - 1) < 0.5
        if shared > shorter / 2 or is_an_hour:
            return restart
    return None


def _people_take_turns(outline: Samples) -> bool:
    """Whether people come back after other people's rows, as in a file that is ordered by time."""
    changes = np.count_nonzero(np.diff(outline.person))
    return bool(changes > 1.5 * len(np.unique(outline.person)) or changes > outline.size / 2)


class _Fall(NamedTuple):
    """The row at which the clock falls back."""

    place: str
    """Its file and line."""
    rows_before: int
    changing: list[int]
    """The position of each column that changes at this row."""


def _find_fall(source: Source, restart: _Restart) -> _Fall | None:
    """The first deep fall of the clock after the last sample of the earlier stretch."""
    person, when = restart.before.person[-1], restart.before.when[-1]
    is_that_sample = (pl.col("person") == person) & (pl.col("when") == when)
    sample_row = source.staged.find(is_that_sample, most=1)["row"][0]
    rows = source.staged.find(
        pl.col("row") >= sample_row - _ROWS_AROUND_FALL, most=_ROWS_TO_COMPARE
    )
    is_fall = (pl.col("row") > sample_row) & (pl.col("when").diff() < -restart.fall / 2)
    falls = rows.select(is_fall).to_series().arg_true()
    if falls.is_empty():
        return None
    return _Fall(rows["place"][falls[0]], rows["row"][falls[0]], _changing_columns(rows, falls[0]))


def _changing_columns(rows: pl.DataFrame, row: int) -> list[int]:
    before = rows.head(row).tail(_ROWS_AROUND_FALL)
    after = rows.slice(row, _ROWS_AROUND_FALL)
    changing = []
    for key in filter(str.isdigit, rows.columns):
        is_steady = before[key].n_unique() == after[key].n_unique() == 1
        if is_steady and before[key][0] != after[key][0]:
            changing.append(int(key))
    return changing


def _is_one_crowd(run: RunFacts, restart: _Restart, fall: _Fall) -> bool:
    """Whether the rows before and after the fall are parts of one recording."""
    rows = _rows_at_shared_time(run.source, restart.shared_time, fall)
    pairs = _pairs_of_neighbours(run, rows)
    is_after = rows["is_after"]
    if _others_walk_through(pairs, is_after) and _earlier_people_give_way(pairs, is_after):
        return False
    if not restart.is_by_time:
        return True  # People may be listed in any order, so the fall alone shows nothing.

    # A further recording has a range of ids of its own. In a sorted table the ranges mingle.
    before, after = restart.before.person, restart.after.person
    ids_mingle = before.min() < after.max() and after.min() < before.max()
    if not fall.changing:
        return bool(ids_mingle and np.abs(before).max() <= _LARGEST_WRITTEN_ID)
    return bool(ids_mingle) or not _cover_the_same_ground(rows, "is_after")


def _earlier_people_give_way(pairs: _Pairs, is_after: pl.Series) -> bool:
    """Whether those before the fall walk through each other far less than through later ones.

    In a dense crowd with noisy positions, all seem to walk through each other.
    """
    is_earlier = ~is_after.gather(pairs.row).to_numpy()
    is_through = pairs.distance[is_earlier] < _THROUGH
    is_own = _have_same_label(pairs, is_after)[is_earlier]
    own_share = is_through[is_own].sum() / max(1, is_own.sum())
    other_share = is_through[~is_own].sum() / max(1, (~is_own).sum())
    return bool(own_share < other_share / 2)


def _rows_at_shared_time(source: Source, span: TimeSpan, fall: _Fall) -> pl.DataFrame:
    """Samples from the start of a span of time, with a column `is_after` for the fall."""
    times = join(source.last_pass.outline).when
    share = min(1, _ROWS_TO_COMPARE / source.last_pass.time_ends.rows)
    times = np.sort(times[times >= span.first])[: math.ceil(share * len(times))]
    is_wanted = pl.col("when").is_between(span.first, times[-1])
    rows = source.staged.find(is_wanted & HAS_POSITION)
    return rows.with_columns(is_after=pl.col("row") >= fall.rows_before)
