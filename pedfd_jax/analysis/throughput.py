"""The throughput of a door, or of any line: how many pass in a second while a queue stands.

A *spell* is the time for which one queue stands, if most people walk away freely. Its *steady
stretch* leaves out the first and the last tenth of its people, for whom the queue was forming or
running out. The throughput is the slope of the count over all steady stretches.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.fit.intervals import student_quantile
from pedfd_jax.measure.counts.queueing import SECONDS_BEFORE, SPAN_SECONDS, walk_away_freely

_NEIGHBOURS = 15
"""There is a queue where most of so many people in a row have queued. No spell has fewer."""
_PEOPLE_AHEAD = 2
"""A person has queued if so many others passed while they waited."""
_LEAST_SHARE_IN_SPELLS = 1 / 3
"""If fewer of those who queued pass in spells, these are only the waves of a jam."""
_UNSTEADY_SHARE = 0.1
_BATCHES = 8
_FEWEST_IN_BATCH = 10
"""The interval comes from so many batches of people in a row, each of this many at least."""
_FEWEST_SPELLS = 5
"""With so many spells, each is a batch of its own."""
_SHORT_CROWD_SECONDS = 120


class SteadyStretch(NamedTuple):
    """The middle of one spell."""

    run: str
    times: NDArray[np.float64]
    """When each person passed, in seconds on the file's clock."""


@dataclass(frozen=True)
class Throughput:
    """What a line passed while a queue stood before it."""

    stretches: list[SteadyStretch]
    """It is empty if the line was never at capacity."""
    why_not: Literal["no queue", "jam", "short tracks"] | None = None
    """Why it was not. In a jam, people queued and could not walk away freely."""

    @property
    def reached(self) -> bool:
        return bool(self.stretches)

    @property
    def gaps(self) -> NDArray[np.float64]:
        """The seconds from each person to the next."""
        return np.concatenate([[], *(np.diff(stretch.times) for stretch in self.stretches)])

    @property
    def people_a_second(self) -> float | None:
        return float(1 / self.gaps.mean()) if self.reached else None

    @property
    def median_gap(self) -> float | None:
        return float(np.median(self.gaps)) if self.reached else None

    @property
    def batches(self) -> list[NDArray[np.float64]]:
        """The gaps, in parts that hardly depend on each other."""
        if len(self.stretches) >= _FEWEST_SPELLS:
            return [np.diff(stretch.times) for stretch in self.stretches]
        gaps = self.gaps
        return np.array_split(gaps, max(1, min(_BATCHES, len(gaps) // _FEWEST_IN_BATCH)))

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval of `people_a_second`, or None if there are under three batches."""
        batches = self.batches
        rate = self.people_a_second
        if rate is None or len(batches) < 3:
            return None
        people = np.array([len(batch) for batch in batches])
        seconds = np.array([batch.sum() for batch in batches])
        # This is the standard error of a ratio of two sums.
        misfit = people - rate * seconds
        error = misfit.std(ddof=1) * np.sqrt(len(batches)) / seconds.sum()
        margin = float(student_quantile(len(batches) - 1) * error)
        return max(0.0, rate - margin), rate + margin


def find_throughput(passes: pl.DataFrame) -> Throughput:
    """The throughput of a line.

    Args:
        passes: A row for each person who passed, in order of time, with the `run`, the `time` and
            the fields of `Approaches`.
    """
    time = pl.col("time")
    began_to_wait = time - pl.col("waited")
    # The first of a crowd pass without waiting, but the queue already stands behind them.
    queue_since = pl.when("queued").then(began_to_wait).otherwise(np.inf).cum_min(reverse=True)
    # Whose track ends at the line has left the floor, and was held up by nobody.
    is_free = walk_away_freely(pl.col("speed_before"), pl.col("speed_after")).fill_null(True)
    has_queued = (began_to_wait < time.shift(_PEOPLE_AHEAD)).fill_null(False).cast(pl.Float64)
    share_queued = has_queued.rolling_mean(_NEIGHBOURS, min_samples=1, center=True)
    queues = (
        passes.with_columns(queued=(share_queued > 0.5).over("run"))
        .with_columns(
            queue_stands=(time >= queue_since).over("run"),
            crowd=(time.diff() > SECONDS_BEFORE).fill_null(True).cum_sum().over("run"),
        )
        .with_columns(number=pl.struct("crowd", "queue_stands").rle_id().over("run"))
        .filter("queue_stands")
        .group_by("run", "number", maintain_order=True)
        .agg("time", people=pl.len(), is_free=is_free.filter(pl.col("queued")).mean() > 0.5)
        .filter(pl.col("people") >= _NEIGHBOURS)
    )
    spells = queues.filter("is_free")
    if spells["people"].sum() < _LEAST_SHARE_IN_SPELLS * int(queues["people"].sum()):
        # The slowest part of a queue is further back than a short track shows.
        is_seen_whole = (passes["waited"] >= SPAN_SECONDS).sum() >= queues["people"].sum() / 2
        return Throughput([], "jam" if is_seen_whole else "short tracks")
    if spells.is_empty():
        are_short = passes["waited"].null_count() > passes.height / 2
        return Throughput([], "short tracks" if are_short else "no queue")
    stretches = [
        SteadyStretch(run, _steady_part(np.array(times)))
        for run, times in spells.select("run", "time").iter_rows()
    ]
    return Throughput(stretches)


def _steady_part(times: NDArray[np.float64]) -> NDArray[np.float64]:
    unsteady = round(_UNSTEADY_SHARE * len(times))
    return times[unsteady : len(times) - unsteady]


def people_within(seconds: float, times: NDArray[np.float64]) -> NDArray[np.intp]:
    """For each of these times, which are in order, how many pass in so many seconds from then."""
    return np.searchsorted(times, times + seconds) - np.arange(len(times))


def highest_lasting_rate(passes: pl.DataFrame) -> float | None:
    """The most people a second that a line kept up, which is a lower bound of its throughput.

    It is that of the busiest minute, or of the steady part of a crowd that passes in under two.
    """
    rates = []
    for of_run in passes.partition_by("run"):
        times = of_run["time"].to_numpy()
        steady = _steady_part(times)
        if np.ptp(times) >= _SHORT_CROWD_SECONDS:
            rates.append(people_within(60, times).max() / 60)
        elif len(times) >= _NEIGHBOURS and np.ptp(steady) > 0:
            rates.append((len(steady) - 1) / np.ptp(steady))
    return float(max(rates)) if rates else None
