"""What reading a run has counted."""

from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import NDArray

_SPEEDS = np.append(0, np.logspace(-9, 9, 3601))
"""The lower edges of a histogram, in m/s."""
_SPEED_SAMPLES = 1024


def distinct(ids: NDArray[np.int64]) -> NDArray[np.int64]:
    """As `np.unique`, whose hashing is many times slower on ids that are nearly sorted."""
    ids = np.sort(ids)
    return ids[np.append(True, ids[1:] != ids[:-1])[: len(ids)]]


@dataclass
class Tally:
    rows: int = 0
    missing: int = 0
    repeated: int = 0
    filled: int = 0
    tracks: int = 0
    jumps: int = 0
    speeds: NDArray[np.float64] = field(default_factory=lambda: np.zeros(len(_SPEEDS)))
    ids: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    low: NDArray[np.float64] = field(default_factory=lambda: np.full(3, np.inf))
    """The least x, y and frame."""
    high: NDArray[np.float64] = field(default_factory=lambda: np.full(3, -np.inf))

    @property
    def split(self) -> int:
        return self.tracks - len(self.ids)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        return float(self.low[0]), float(self.low[1]), float(self.high[0]), float(self.high[1])

    def add(self, other: "Tally") -> None:
        """Take in the tally of another stretch of time."""
        merge = {
            "ids": lambda *both: distinct(np.concatenate(both)),
            "low": np.minimum,
            "high": np.maximum,
        }
        for name in (entry.name for entry in fields(self)):
            mine, theirs = getattr(self, name), getattr(other, name)
            setattr(self, name, merge[name](mine, theirs) if name in merge else mine + theirs)  # type: ignore[operator]

    def add_speeds(self, squares: NDArray[np.float64], fps: float) -> None:
        """Count a sample of these speeds, which are in metres a frame, squared."""
        every = len(squares) // _SPEED_SAMPLES + 1
        speeds = np.sqrt(squares[::every]) * fps
        bins = np.searchsorted(_SPEEDS, np.sort(speeds), "right") - 1
        self.speeds += every * np.bincount(bins, minlength=len(_SPEEDS))

    def speed(self, quantile: float, *, moving: bool = False) -> float | None:
        """A quantile of the speeds, to 1%; with `moving`, of those that are not zero."""
        counts = np.cumsum(self.speeds[moving:])
        if not counts[-1]:
            return None
        return float(_SPEEDS[moving:][np.searchsorted(counts, quantile * counts[-1])])
