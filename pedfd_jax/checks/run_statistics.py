"""What is counted while a run is read: its rows, people, extent and speeds.

`tracks/cleanup.py` fills in these statistics. The rules judge the run by them, and users see them
in the run's summary. Their size does not grow with the number of rows.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

_SPEED_BIN_EDGES = np.append(0, np.logspace(-9, 9, 3601))
"""The lower edges of the histogram of speeds, in m/s.

The first bin is for standing still. The others are about 1% wide, and reach far beyond walking
speeds, since the unit may be wrong.
"""
_MOST_SPEEDS_AT_ONCE = 1024
"""Of a longer array of speeds, only an evenly spaced sample is counted."""


def distinct_ids(ids: NDArray[np.int64]) -> NDArray[np.int64]:
    """The same as `np.unique`, whose hashing is many times slower on ids that are nearly sorted."""
    ids = np.sort(ids)
    is_first = np.ones(len(ids), bool)
    is_first[1:] = ids[1:] != ids[:-1]
    return ids[is_first]


@dataclass
class RunStatistics:
    """The counts of a whole run, or of a part of its time."""

    rows: int = 0
    """All rows that were read, including the missing and the repeated ones."""
    missing: int = 0
    """Rows that have no position."""
    repeated: int = 0
    """Rows that repeat an earlier one."""
    doubled: int = 0
    """Rows that give a person a second position in a frame, close to the first."""
    filled: int = 0
    """Frames in short gaps, whose positions are interpolated."""
    tracks: int = 0
    """A person has one track, and one more after each long gap or jump."""
    jumps: int = 0
    """Tracks that began with a jump."""
    ids: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    """Each person's id, in ascending order. It is set when reading has ended."""
    extent: tuple[float, float, float, float] = (math.inf, math.inf, -math.inf, -math.inf)
    """The box around all positions, in metres: least x, least y, greatest x, greatest y."""
    last_frame: float = -math.inf
    """The last frame in which anybody has a position, as the run's clock numbers it."""
    speed_counts: NDArray[np.float64] = field(
        default_factory=lambda: np.zeros(len(_SPEED_BIN_EDGES))
    )
    """The histogram of speeds."""

    @property
    def people(self) -> int:
        return len(self.ids)

    @property
    def samples(self) -> int:
        """The number of rows that were kept."""
        return self.rows - self.missing - self.repeated - self.doubled

    @property
    def splits(self) -> int:
        """How often a track was split in two, at a long gap or at a jump."""
        return self.tracks - self.people

    def add(self, other: "RunStatistics") -> None:
        """Add the statistics of another part of the same run's time."""
        self.rows += other.rows
        self.missing += other.missing
        self.repeated += other.repeated
        self.doubled += other.doubled
        self.filled += other.filled
        self.tracks += other.tracks
        self.jumps += other.jumps
        self.ids = distinct_ids(np.concatenate([self.ids, other.ids]))
        x0, y0, x1, y1 = zip(self.extent, other.extent, strict=True)
        self.extent = (min(x0), min(y0), max(x1), max(y1))
        self.last_frame = max(self.last_frame, other.last_frame)
        self.speed_counts = self.speed_counts + other.speed_counts

    def add_speeds(self, squared_speeds: NDArray[np.float64], fps: float) -> None:
        """Add a sample of speeds to the histogram. They come as (metres a frame) squared."""
        step = len(squared_speeds) // _MOST_SPEEDS_AT_ONCE + 1
        speeds = np.sqrt(squared_speeds[::step]) * fps
        bins = np.searchsorted(_SPEED_BIN_EDGES, np.sort(speeds), "right") - 1
        self.speed_counts += step * np.bincount(bins, minlength=len(_SPEED_BIN_EDGES))

    def speed(self, quantile: float) -> float | None:
        """A quantile of all speeds, in m/s and to about 1%. None if no speed is known."""
        return self._speed_quantile(quantile, first_bin=0)

    def moving_speed(self, quantile: float) -> float | None:
        """A quantile of the speeds that are not zero. None if nobody moves."""
        return self._speed_quantile(quantile, first_bin=1)

    def _speed_quantile(self, quantile: float, first_bin: int) -> float | None:
        cumulative = np.cumsum(self.speed_counts[first_bin:])
        total = cumulative[-1]
        if total == 0:
            return None
        quantile_bin = first_bin + np.searchsorted(cumulative, quantile * total)
        return float(_SPEED_BIN_EDGES[quantile_bin])
