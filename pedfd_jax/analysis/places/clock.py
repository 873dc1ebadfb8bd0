"""The clock of some runs, as the page and its figures show it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.measure.schedule import as_dates
from pedfd_jax.plot.time_courses import TimeAxis
from pedfd_jax.analysis.words import clip
from pedfd_jax.measure.records import RunRecord

DAY = 86_400
_PERIODS = (10, 60, 300, 900)
_MOST_PERIODS = 100
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360)
_MOST_TICKS = 5


def span_of(run: RunRecord) -> tuple[float, float]:
    """When a recording begins and ends, on its file's clock."""
    start = run.summary.get("start", 0.0)
    return start, start + run.summary["duration"]


def day_in_words(moment: datetime) -> str:
    """Such as "Mon 1 Jun 2026"."""
    return f"{moment:%a} {moment.day} {moment:%b %Y}"


def _comes_twice(moment: datetime) -> bool:
    """As in the hour in which clocks go back."""
    return moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()


@dataclass(frozen=True)
class RunClock:
    """Runs with dates lie on one line of time. Each of the others has its own."""

    dated: bool
    timezone: str | None
    start: float
    end: float
    several: bool
    """Whether there are several lines of time."""

    @classmethod
    def of(cls, runs: list[RunRecord]) -> "RunClock":
        spans = [span_of(run) for run in runs]
        if all(run.summary.get("dated") for run in runs):
            start, end = min(span[0] for span in spans), max(span[1] for span in spans)
            return cls(True, runs[0].summary.get("timezone"), start, end, several=False)
        start, end = max(spans, key=lambda span: span[1] - span[0])
        return cls(False, None, start, end, several=len({run.run for run in runs}) > 1)

    @property
    def period(self) -> int:
        """A round number of seconds to take means over."""
        fitting = (p for p in _PERIODS if self.end - self.start <= _MOST_PERIODS * p)
        return next(fitting, _PERIODS[-1])

    def dates(self, seconds: Any) -> pl.Series:
        return as_dates(seconds, self.timezone)

    def in_words(self, run: str, start: float, length: float) -> str:
        """A stretch of time, such as "Mon 1 Jun 2026, 08:15 to 08:30"."""
        if not self.dated:
            stretch = f"{start:,.0f} to {start + length:,.0f}\xa0s"
            return f"{stretch} of {clip(run, 60)}" if self.several else stretch
        first, last = self.dates([start, start + length])
        form = "%H:%M" if length % 60 == 0 and first.second == 0 else "%H:%M:%S"
        if _comes_twice(first) or _comes_twice(last):
            form += " %Z"
        return f"{day_in_words(first)}, {first:{form}}\xa0to\xa0{last:{form}}"

    def axis(self) -> TimeAxis:
        """For times as the files have them."""
        if not self.dated:
            return TimeAxis("Time (s)")
        length = self.end - self.start
        grain = 60 if length < DAY else 900
        seconds = np.arange(np.ceil(self.start / grain) * grain, self.end + 1, grain)
        dates = self.dates(seconds)
        minutes = (dates.dt.hour().cast(int) * 60 + dates.dt.minute().cast(int)).to_numpy()
        if length > 2 * DAY:
            at = np.flatnonzero(minutes == 0)
            at = at[:: -(-len(at) // _MOST_TICKS)]
            labels = dates.gather(at).dt.strftime("%-d %b")
            return TimeAxis("Date", dict(zip(seconds[at], labels, strict=True)))
        step = next((s for s in _TICK_MINUTES if length <= 60 * s * _MOST_TICKS), 360)
        at = np.flatnonzero(minutes % step == 0)
        if len(at) < 2:
            ends = np.array([self.start, self.end])
            labels = self.dates(ends).dt.strftime("%H:%M:%S")
            return TimeAxis("Time of day", dict(zip(ends, labels, strict=True)))
        labels = dates.gather(at).dt.strftime("%H:%M")
        return TimeAxis("Time of day", dict(zip(seconds[at], labels, strict=True)))
