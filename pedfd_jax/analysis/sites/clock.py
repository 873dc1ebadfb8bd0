"""The clock of some runs: which of them lie on one timeline, and their times in words."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import polars as pl

from pedfd_jax.measure.records import RunRecord
from pedfd_jax.measure.schedule import as_dates
from pedfd_jax.words import NO_BREAK, clip

DAY = 86_400
"""In seconds."""
_PERIODS = (10, 60, 300, 900)
_MOST_PERIODS = 100


def day_in_words(moment: datetime) -> str:
    """Such as "Mon 1 Jun 2026"."""
    return f"{moment:%a} {moment.day} {moment:%b %Y}"


def _comes_twice(moment: datetime) -> bool:
    """Whether a local time occurs twice, as in the hour in which clocks go back."""
    return moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()


@dataclass(frozen=True)
class RunClock:
    """The clock of some runs.

    Runs with dates lie on one timeline, whose name is "". Otherwise each run is a timeline of its
    own, under the run's name.
    """

    dated: bool
    timezone: str | None
    start: float
    """In seconds: of all the runs if they have dates, and else of the longest."""
    end: float
    several: bool
    """Whether there are several timelines."""

    @classmethod
    def of(cls, runs: list[RunRecord]) -> "RunClock":
        """The clock that these runs have together."""
        spans = [run.span for run in runs]
        if all(run.dated for run in runs):
            return cls(
                dated=True,
                timezone=runs[0].summary["timezone"],
                start=min(start for start, _ in spans),
                end=max(end for _, end in spans),
                several=False,
            )
        start, end = max(spans, key=lambda span: span[1] - span[0])
        names = {run.run for run in runs}
        return cls(dated=False, timezone=None, start=start, end=end, several=len(names) > 1)

    @property
    def period(self) -> int:
        """A round number of seconds to take means over, to give at most 100 periods if possible."""
        for period in _PERIODS:
            if self.end - self.start <= _MOST_PERIODS * period:
                return period
        return _PERIODS[-1]

    @property
    def timeline(self) -> pl.Expr:
        """The timeline of each row, in a table that has a `run` column."""
        return pl.lit("") if self.dated else pl.col("run")

    def dates(self, seconds: Any) -> pl.Series:
        """Times on this clock as dates in its zone."""
        return as_dates(seconds, self.timezone)

    def in_words(self, timeline: str, start: float, length: float) -> str:
        """A stretch of time, such as "Mon 1 Jun 2026, 08:15 to 08:30"."""
        if not self.dated:
            stretch = f"{start:,.0f} to {start + length:,.0f}{NO_BREAK}s"
            return f"{stretch} of {clip(timeline, 60)}" if self.several else stretch
        first, last = self.dates([start, start + length])
        whole_minutes = length % 60 == 0 and first.second == 0
        form = "%H:%M" if whole_minutes else "%H:%M:%S"
        if _comes_twice(first) or _comes_twice(last):
            form += " %Z"
        return f"{day_in_words(first)}, {first:{form}}{NO_BREAK}to{NO_BREAK}{last:{form}}"
