"""When each person who has left was last seen: 16 bytes a person, and nothing a row."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.checks.run_statistics import distinct


class Ledger:
    """A map from id to time, kept as a few sorted arrays so that look-ups are vectorised."""

    def __init__(self) -> None:
        self._levels: list[tuple[NDArray[np.int64], NDArray[np.float64]]] = []

    def last_seen(self, people: NDArray[np.int64]) -> NDArray[np.float64]:
        """Minus infinity for somebody new."""
        seen = np.full(len(people), -np.inf)
        for ids, times in self._levels:
            at = np.minimum(np.searchsorted(ids, people), len(ids) - 1)
            seen = np.where(ids[at] == people, times[at], seen)
        return seen

    def add(self, people: NDArray[np.int64], times: NDArray[Any]) -> None:
        if not len(people):
            return
        # Merging only levels of like size keeps the whole work at n log n.
        while self._levels and len(self._levels[-1][0]) <= 2 * len(people):
            older = self._levels.pop()
            people, times = np.append(people, older[0]), np.append(times, older[1])
        ids, newest = np.unique(people, return_index=True)
        self._levels.append((ids, times[newest].astype(float)))

    def people(self) -> NDArray[np.int64]:
        return distinct(np.concatenate([np.empty(0, np.int64), *(ids for ids, _ in self._levels)]))
