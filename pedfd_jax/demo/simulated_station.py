"""Simulated days in a station hall, as a ceiling sensor would record them.

The street is on the left. A passage leads from the hall to the stairs of a platform, on the right.
People walk in lanes, at a speed that falls with the density just ahead of them, and the stairs slow
them, so that a full train backs up into the passage. Some who depart first wait at a display.
Nobody really walked these tracks: the rules are only good enough to show the report.
"""

from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from pedfd_jax.runtime.long_table import write_table
from pedfd_jax.whole_files import require_replaceable, whole_file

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
_FIRST_TRAIN = 5 * 3600
_LAST_TRAIN = 23.5 * 3600
_LENGTH = 22.0
_STAIRS = 19.0
_JAM_DENSITY = 5.4
# As shares of a person's own speed.
_STAIR_SPEED = 0.8
_LEAST_SPEED = 0.2
_DISPLAY = np.array([[2.2, 5.2], [5.8, 6.8]])
"""Two corners of the floor in front of it."""
_SLICES = 24
"""Of one metre along the hall, in each of which the density is taken."""


class _People(NamedTuple):
    """Everybody of one day. Each array has a value for each person."""

    train: np.ndarray
    """The number of the train that they leave or board."""
    enters: np.ndarray
    """When they enter the hall, in seconds from their train's arrival."""
    way: np.ndarray
    """+1 to the platform, −1 from it."""
    lane: np.ndarray
    """From −1 at one wall to 1 at the other."""
    speed: np.ndarray
    """In m/s, when nobody is in their way."""
    waits: np.ndarray
    """Seconds at the display."""
    spot: np.ndarray
    """Where they would wait: x and y."""


def _half_width(x: np.ndarray) -> np.ndarray:
    """Of the hall, which narrows into the passage."""
    return np.interp(x, (8, 12), (5, 1.5))


def _draw_people(arrivals: np.ndarray, weekend: bool, random: np.random.Generator) -> _People:
    def rush(hour: float, width: float) -> np.ndarray:
        """For each train, from 1 at this hour to 0 long before and after."""
        return np.exp(-(((arrivals / 3600 - hour) / width) ** 2))

    if weekend:
        leaving = 6 + 45 * rush(13, 4)
        boarding = 4 + 25 * rush(17, 4)
    else:
        leaving = 4 + 330 * rush(8, 1) + 25 * rush(13, 4) + 40 * rush(17.5, 1.5)
        boarding = 4 + 15 * rush(8, 1.5) + 10 * rush(13, 4) + 240 * rush(17.3, 1.2)

    # Each train has two parties: those who leave it, and those who board it.
    party_sizes = random.poisson(np.concatenate([leaving, boarding]))
    party = np.repeat(np.arange(len(party_sizes)), party_sizes)
    size = len(party)
    boards = party >= len(arrivals)
    # The train stands for a minute or two, and most who board come at the last moment.
    enters = np.where(boards, random.triangular(-50, 50, 90, size), random.uniform(0, 125, size))
    stops_at_display = boards & (random.random(size) < 0.08)
    waits = np.where(stops_at_display, random.uniform(30, 180, size), 0)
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


class _Crowd:
    """Where everybody is. The people of all trains move at once, each on their train's clock."""

    def __init__(self, people: _People, random: np.random.Generator) -> None:
        self._people = people
        self._random = random
        self._wait_left = people.waits.copy()
        self.x = np.where(people.way > 0, 0.01, _LENGTH - 0.01)
        self.y = np.where(people.waits > 0, 4.0, people.lane * _half_width(self.x))

    def present(self, now: float) -> np.ndarray:
        """The numbers of those who are in the hall."""
        return np.flatnonzero((self._people.enters <= now) & (self.x > 0) & (self.x < _LENGTH))

    def step(self, present: np.ndarray) -> None:
        """Move them on by one step of time."""
        is_waiting = self._wait_left[present] > 0
        self._wait(present[is_waiting])
        self._walk(present[~is_waiting])

    def _wait(self, who: np.ndarray) -> None:
        """They go to their spots at 1 m/s, and wait there."""
        dx = self._people.spot[who, 0] - self.x[who]
        dy = self._people.spot[who, 1] - self.y[who]
        distance = np.hypot(dx, dy)
        share = np.minimum(1, _STEP / np.maximum(distance, 1e-9))
        self.x[who] += share * dx
        self.y[who] += share * dy
        self._wait_left[who[distance < 0.1]] -= _STEP

    def _walk(self, who: np.ndarray) -> None:
        """Along the hall at Weidmann's speed for the density ahead, and across it to their lane."""
        way = self._people.way[who]
        spare_room = 1 / np.maximum(self._density_ahead(who), 0.01) - 1 / _JAM_DENSITY
        speed = self._people.speed[who] * np.maximum(1 - np.exp(-1.9 * spare_room), _LEAST_SPEED)
        speed *= np.where((way > 0) & (self.x[who] > _STAIRS + 1), _STAIR_SPEED, 1)
        self.x[who] += way * speed * _STEP

        x = self.x[who]
        to_lane = self._people.lane[who] * _half_width(x) - self.y[who]
        self.y[who] += np.clip(to_lane, -0.45, 0.45) + self._random.normal(0, 0.02, len(who))
        upper_wall = np.interp(x, (7, 8, 12), (6.9, 4.9, 1.4))
        self.y[who] = np.clip(self.y[who], 0.1 - _half_width(x), upper_wall)

    def _density_ahead(self, who: np.ndarray) -> np.ndarray:
        """Of the others of their train, in their own slice of the hall and the next."""
        along = self.x[who].astype(int)
        own_slice = self._people.train[who] * _SLICES + along
        trains = self._people.train.max() + 1
        in_slices = np.bincount(own_slice, minlength=trains * _SLICES)
        others = in_slices[own_slice] + in_slices[own_slice + self._people.way[who]] - 1
        slice_size = 2 * _half_width(along + 0.5)
        return others / (2 * slice_size)


def _positions(people: _People, random: np.random.Generator) -> pl.DataFrame:
    """The `person`, the `seconds` from their train's arrival, and `x` and `y`."""
    crowd = _Crowd(people, random)
    moments = []
    for now in np.arange(np.floor(people.enters.min()), _HEADWAY / 3, _STEP):
        present = crowd.present(now)
        moments.append(
            {
                "person": present,
                "seconds": np.full(len(present), now),
                "x": crowd.x[present],
                "y": crowd.y[present],
            }
        )
        crowd.step(present)
    columns = {name: np.concatenate([moment[name] for moment in moments]) for name in moments[0]}
    return pl.DataFrame(columns)


def simulate_day(number: int) -> pl.DataFrame:
    """A day from `FIRST_DAY` on, as `id`, `time`, `x` and `y` in metres, in the order of time."""
    day = FIRST_DAY + timedelta(days=number)
    random = np.random.default_rng([2405, number])
    arrivals = np.arange(_FIRST_TRAIN, _LAST_TRAIN + 1, _HEADWAY)
    people = _draw_people(arrivals, day.weekday() >= 5, random)
    rows = _positions(people, random)
    seconds = day.timestamp() + arrivals[people.train[rows["person"]]] + rows["seconds"].to_numpy()
    time = pl.Series((1000 * seconds).astype(np.int64)).cast(pl.Datetime("ms", ZONE))
    table = rows.select(id=pl.col("person") + 100_000 * number, time=time, x="x", y="y")
    return table.with_columns(pl.col("x", "y").round(2)).sort("time", "id")


def write_station(folder: Path, days: int = 1) -> list[Path]:
    """A Parquet file for each day."""
    paths = []
    for number in range(days):
        path = folder / f"station-{FIRST_DAY + timedelta(days=number):%Y-%m-%d}.parquet"
        table = simulate_day(number)
        require_replaceable(path, partial(_holds, table))
        with whole_file(path) as file:
            write_table(table.lazy(), file)
        paths.append(path)
    return paths


def _holds(table: pl.DataFrame, path: Path) -> bool:
    """Whether a file is this simulated day, as an earlier demo wrote it."""
    try:
        return pl.read_parquet(path.read_bytes()).equals(table)
    except (OSError, pl.exceptions.PolarsError):
        return False
