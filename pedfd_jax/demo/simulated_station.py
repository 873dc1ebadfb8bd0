"""Simulated days in a station hall, as a ceiling sensor would record them.

The street is on the left. A passage leads from the hall to the stairs of a platform, on the right.
People walk in lanes, at a speed that falls with the density just ahead of them, and the stairs slow
them, so that a full train backs up into the passage. Some who depart first wait at a display.
Nobody really walked these tracks: the rules are only good enough to show the report.
"""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from pedfd_jax.whole_files import whole_file

ZONE = "Europe/Berlin"
FIRST_DAY = datetime(2026, 6, 1, tzinfo=ZoneInfo(ZONE))

SETTINGS: dict[str, Any] = {
    "walkable": "POLYGON ((0 -5, 8 -5, 12 -1.5, 22 -1.5, 22 1.5, 12 1.5, 8 5, 8 7, 0 7, 0 -5))",
    "areas": {
        "hall": [2, -4, 6, 4],
        "passage": [13, -1.5, 16, 1.5],
        "foot of the stairs": [17, -1.5, 20, 1.5],
        "display": [2, 5, 6, 7],
    },
    "lines": {"passage": [14, -1.5, 14, 1.5]},
    "streams": {"to the trains": 0, "to the street": 180},
}
"""Where to measure, by the keys of a study file."""

_STEP = 0.5
"""Seconds between two positions."""
_HEADWAY = 900
"""Seconds between two trains. The people of one train meet those of no other."""
_FIRST_TRAIN, _LAST_TRAIN = 5 * 3600, 23.5 * 3600
_LENGTH, _STAIRS = 22.0, 19.0
_STAIR_SPEED, _JAM_DENSITY, _LEAST_SPEED = 0.8, 5.4, 0.2
_DISPLAY = np.array([[2.2, 5.2], [5.8, 6.8]])
_SLICES = 24
"""Of one metre along the hall, in each of which the density is taken."""


class _People(NamedTuple):
    train: np.ndarray
    enters: np.ndarray
    """Seconds from the train's arrival."""
    way: np.ndarray
    """+1 to the platform, −1 from it."""
    lane: np.ndarray
    """From −1 at one wall to 1 at the other."""
    speed: np.ndarray
    waits: np.ndarray
    """Seconds at the display."""
    spot: np.ndarray


def _half_width(x: np.ndarray) -> np.ndarray:
    return np.interp(x, (8, 12), (5, 1.5))


def _draw_people(arrivals: np.ndarray, weekend: bool, random: np.random.Generator) -> _People:
    def rush(hour: float, width: float) -> np.ndarray:
        return np.exp(-(((arrivals / 3600 - hour) / width) ** 2))

    if weekend:
        leaving, boarding = 6 + 45 * rush(13, 4), 4 + 25 * rush(17, 4)
    else:
        leaving = 4 + 330 * rush(8, 1) + 25 * rush(13, 4) + 40 * rush(17.5, 1.5)
        boarding = 4 + 15 * rush(8, 1.5) + 10 * rush(13, 4) + 240 * rush(17.3, 1.2)
    counts = random.poisson(np.concatenate([leaving, boarding]))
    party = np.repeat(np.arange(len(counts)), counts)
    size, boards = len(party), party >= len(arrivals)
    # The train stands for a minute or two, and most who board come at the last moment.
    enters = np.where(boards, random.triangular(-50, 50, 90, size), random.uniform(0, 125, size))
    waits = np.where(boards & (random.random(size) < 0.08), random.uniform(30, 180, size), 0)
    way = np.where(boards, 1, -1)
    return _People(
        train=party % len(arrivals),
        enters=enters - waits,
        way=way,
        lane=-way * random.triangular(-0.85, 0.5, 0.85, size),
        speed=np.clip(random.normal(1.35, 0.17, size), 0.8, 1.9),
        waits=waits,
        spot=random.uniform(_DISPLAY[0], _DISPLAY[1], (size, 2)),
    )


def _walk(people: _People, random: np.random.Generator) -> pl.DataFrame:
    """The `person`, the `seconds` from their train's arrival, and `x` and `y`."""
    x = np.where(people.way > 0, 0.01, _LENGTH - 0.01)
    y = np.where(people.waits > 0, 4.0, people.lane * _half_width(x))
    waits, room = people.waits.copy(), 2 * _half_width(np.arange(_SLICES) + 0.5)
    trains, rows = people.train.max() + 1, []
    for now in np.arange(np.floor(people.enters.min()), _HEADWAY / 3, _STEP):
        here = np.flatnonzero((people.enters <= now) & (x > 0) & (x < _LENGTH))
        rows.append((here, np.full(len(here), now), x[here], y[here]))
        waiting, walking = here[waits[here] > 0], here[waits[here] <= 0]

        gap = people.spot[waiting] - np.column_stack([x[waiting], y[waiting]])
        distance = np.hypot(*gap.T)
        share = np.minimum(1, _STEP / np.maximum(distance, 1e-9))
        x[waiting] += share * gap[:, 0]
        y[waiting] += share * gap[:, 1]
        waits[waiting[distance < 0.1]] -= _STEP

        way, own = people.way[walking], people.train[walking] * _SLICES + x[walking].astype(int)
        count = np.bincount(own, minlength=trains * _SLICES)
        density = (count[own] + count[own + way] - 1) / (2 * room[own % _SLICES])
        slack = 1 / np.maximum(density, 0.01) - 1 / _JAM_DENSITY
        speed = people.speed[walking] * np.maximum(1 - np.exp(-1.9 * slack), _LEAST_SPEED)
        speed *= np.where((way > 0) & (x[walking] > _STAIRS + 1), _STAIR_SPEED, 1)
        x[walking] += way * speed * _STEP
        drift = people.lane[walking] * _half_width(x[walking]) - y[walking]
        y[walking] += np.clip(drift, -0.45, 0.45) + random.normal(0, 0.02, len(walking))
        limit = np.interp(x[walking], (7, 8, 12), (6.9, 4.9, 1.4))
        y[walking] = np.clip(y[walking], 0.1 - _half_width(x[walking]), limit)
    columns = map(np.concatenate, zip(*rows, strict=True))
    return pl.DataFrame(dict(zip(("person", "seconds", "x", "y"), columns, strict=True)))


def simulate_day(number: int) -> pl.DataFrame:
    """A day from `FIRST_DAY` on, as `id`, `time`, `x` and `y` in metres, in the order of time."""
    day, random = FIRST_DAY + timedelta(days=number), np.random.default_rng([2405, number])
    arrivals = np.arange(_FIRST_TRAIN, _LAST_TRAIN + 1, _HEADWAY)
    people = _draw_people(arrivals, day.weekday() >= 5, random)
    rows = _walk(people, random)
    seconds = day.timestamp() + arrivals[people.train[rows["person"]]] + rows["seconds"].to_numpy()
    time = pl.Series((1000 * seconds).astype(np.int64)).cast(pl.Datetime("ms", ZONE))
    table = rows.select(id=pl.col("person") + 100_000 * number, time=time, x="x", y="y")
    return table.with_columns(pl.col("x", "y").round(2)).sort("time", "id")


def write_station(folder: Path, days: int = 1) -> list[Path]:
    """A Parquet file for each day."""
    paths = []
    for number in range(days):
        paths.append(folder / f"station-{FIRST_DAY + timedelta(days=number):%Y-%m-%d}.parquet")
        with whole_file(paths[-1]) as file:
            simulate_day(number).write_parquet(file)
    return paths
