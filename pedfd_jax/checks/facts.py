"""What the rules know about a run.

Before the file is read, a rule gets a `FileStart`. Afterwards it gets `RunFacts`, which add the
statistics of the whole run. What several rules need is worked out here, once, and from few samples.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pedfd_jax import people
from pedfd_jax.checks.run_statistics import RunStatistics
from pedfd_jax.read.clock.frame_grid import Clock
from pedfd_jax.read.samples import Moves, Samples, moves_of, sort_samples, thinned
from pedfd_jax.read.source import Source

USUAL_MAX_GAP = 1.0
"""In seconds. It holds unless the user gives another, or the samples come about that seldom."""

ROWS_FOR_MOVES = 5000
"""Moves are taken from so many rows at the start of a file."""
NEIGHBOURS = 6
"""For each person, the distances to so many others are measured."""

_GOLDEN_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio. Its multiples spread evenly over all 64-bit numbers."""
_SHUFFLED_SHARE = 0.25
"""Rows are in no order if more than this share of them go back in time."""
_SNAPSHOTS = 3
_MOST_PEOPLE_A_SNAPSHOT = 32


def often_goes_back(samples: Samples) -> bool:
    """Whether the first rows seem to be in no order. A quick look, which does not heed the ids."""
    steps = np.diff(samples.when[:ROWS_FOR_MOVES])
    return bool(np.count_nonzero(steps < 0) > _SHUFFLED_SHARE * len(steps))


def first_moves(samples: Samples, ahead: int = 1) -> Moves:
    """The moves from each of the first samples to the one that is `ahead` later in its track."""
    first = samples.take(slice(ROWS_FOR_MOVES))
    if samples.size > first.size and often_goes_back(first):
        # The first rows have only some of each person's samples. The earliest have all.
        first = samples.take(np.argpartition(samples.when, ROWS_FOR_MOVES)[:ROWS_FOR_MOVES])
    return moves_of(sort_samples(first), ahead)


def neighbour_distances(crowd: Samples) -> NDArray[np.float64]:
    """The distances in metres from some of these people to their nearest neighbours.

    The result has a row for each chosen person, and `NEIGHBOURS` columns, the nearest first. It is
    infinite where there are too few other people.
    """
    chosen = thinned(crowd.size, _MOST_PEOPLE_A_SNAPSHOT)
    with np.errstate(over="ignore"):
        dx = crowd.x[chosen, None] - crowd.x
        dy = crowd.y[chosen, None] - crowd.y
        squares = dx**2 + dy**2
    padding = np.full((len(squares), NEIGHBOURS), np.inf)
    nearest_first = np.sort(np.hstack([squares, padding]))
    # The first column is each person's distance to themselves.
    return np.sqrt(nearest_first[:, 1 : NEIGHBOURS + 1])


@dataclass
class FileStart:
    """What is known before a file is read to its end."""

    source: Source
    """The file, with its columns, its units and the user's options."""
    head: Samples
    """The first samples that have a position. Of a small file, these are all its samples."""
    moves: Moves
    """The `first_moves` of `head`."""


@dataclass
class RunFacts(FileStart):
    """What is known when a run has been read."""

    clock: Clock
    """The frames that the run was read on."""
    max_gap: float
    """The longest gap that was filled, in seconds."""
    statistics: RunStatistics
    """What was counted over all its rows."""

    @cached_property
    def half_step(self) -> float:
        """Half the time from one sample to the next. Within it on each side, everybody has one."""
        frame = self.source.per_second / self.clock.fps
        return float(np.fmax(self.moves.usual_duration, frame)) / 2

    @cached_property
    def some_tracks(self) -> Samples:
        """All that `head` has of some people, by person and time: a few thousand samples."""
        head = self.head
        one_in = 2 ** (head.size // ROWS_FOR_MOVES).bit_length()
        # Ids are hashed, since they may all be multiples of a round number.
        hashes = (head.person - head.person[0]).view(np.uint64) * _GOLDEN_MULTIPLIER
        is_chosen = hashes <= np.uint64(2**64 // one_in - 1)
        return sort_samples(head.take(np.flatnonzero(is_chosen)[: 2 * ROWS_FOR_MOVES]))

    def people_at(self, when: float) -> Samples:
        """One sample from `head` for each person who is there at this frame or time."""
        head = self.head
        after, before = when - self.half_step, when + self.half_step
        if head.when.dtype.kind == "i":  # Whole bounds spare turning every frame into a float.
            after, before = math.floor(after), math.ceil(before)
        is_now = (head.when > after) & (head.when < before)
        present = head.take(np.flatnonzero(is_now))
        _, first_rows = np.unique(present.person, return_index=True)
        return present.take(first_rows)

    @cached_property
    def snapshots(self) -> list[Samples]:
        """The people at a few moments. These are chosen by row, so crowded ones are likelier."""
        times = np.sort(self.head.when[thinned(self.head.size, 200)])
        snapshots = []
        for part in range(_SNAPSHOTS):
            middle_of_part = len(times) * (2 * part + 1) // (2 * _SNAPSHOTS)
            snapshots.append(self.people_at(times[middle_of_part]))
        return snapshots

    @cached_property
    def distances_in_snapshots(self) -> NDArray[np.float64]:
        """The `neighbour_distances` of all the snapshots."""
        return np.vstack([neighbour_distances(crowd) for crowd in self.snapshots])

    @cached_property
    def median_neighbour_distances(self) -> NDArray[np.float64]:
        """The median distance in the snapshots to the nearest person, to the second, and so on."""
        distances = np.sort(self.distances_in_snapshots, axis=0)
        return np.asarray(distances[len(distances) // 2])

    @property
    def local_density(self) -> float:
        """People per m² around the median person, as far as to their sixth neighbour."""
        return NEIGHBOURS / max(np.pi * float(self.median_neighbour_distances[-1]) ** 2, 1e-12)

    @property
    def most_wait(self) -> bool:
        """Whether most people stand still, as on a platform, and the rest walk at a usual speed."""
        upper_quartile = self.statistics.moving_speed(0.75)
        fastest_few = self.statistics.moving_speed(0.98)
        if upper_quartile is None or fastest_few is None:
            return False
        some_walk = people.CRAWLING_SPEED < fastest_few < people.WALKING_SPEEDS[1]
        return upper_quartile < people.POSSIBLE_SPEEDS[0] and some_walk

    @property
    def impossible_speed(self) -> float | None:
        """The upper quartile of the speeds of those who move, if no crowd has such a one."""
        speed = self.statistics.moving_speed(0.75)
        slowest, fastest = people.POSSIBLE_SPEEDS
        return None if speed is None or slowest <= speed <= fastest or self.most_wait else speed

    @property
    def crawls(self) -> bool:
        """Whether nearly all who move are as slow as in a jam."""
        ninth_decile = self.statistics.moving_speed(0.9)
        is_slow = ninth_decile is not None and ninth_decile < people.CRAWLING_SPEED
        return is_slow and not self.most_wait

    @property
    def has_room(self) -> bool:
        """Whether the median person could walk on unhindered."""
        return bool(self.median_neighbour_distances[0] > people.ROOM_TO_WALK)
