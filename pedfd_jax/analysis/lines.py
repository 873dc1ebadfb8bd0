"""People over counting lines, by direction: counts, flows per metre, and the N–t curves."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from pedfd_jax.analysis.sites.clock import RunClock
from pedfd_jax.analysis.sites.time_series import TimeSeries
from pedfd_jax.analysis.throughput import Throughput, find_throughput, people_within
from pedfd_jax.geometry import Line
from pedfd_jax.measure.counts.queueing import span_of_bodies
from pedfd_jax.measure.place import Place
from pedfd_jax.measure.records import MeasuredStudy, RunRecord
from pedfd_jax.words import arrow

SWAY_SECONDS = 5
"""One person's crossings that are at most this many seconds apart count as one pass, in their net
direction. So forward, back and forward again is one pass, and forward and back is none."""
FORWARD = 1
BACKWARD = -1

_MOST_TIMELINES = 12
_CURVE_POINTS = 400


class BusiestStretch(NamedTuple):
    """The minute in which a line carried most, or the ten seconds of a short run."""

    flow: float
    """Of both directions together, in people per metre per second."""
    seconds: int
    start: float | None
    """On the file's clock. None if nobody crossed."""
    in_words: str | None


@dataclass(frozen=True)
class LineCount:
    """One line of one group. Its counts are worked out when they are first asked for."""

    group: str
    name: str
    label: str
    """The name, with the group if several groups have lines."""
    ends: Line
    runs: list[RunRecord]
    study_crossings: pl.DataFrame
    """The crossings of all the study's lines. `passes` picks those of this one."""

    @cached_property
    def clock(self) -> RunClock:
        return RunClock.of(self.runs)

    @cached_property
    def passes(self) -> pl.DataFrame:
        """What `without_sway` gives for this line, with the `timeline` of each person."""
        of_runs = pl.col("run").is_in([run.run for run in self.runs])
        crossings = self.study_crossings.filter(of_runs, line=self.name)
        return without_sway(crossings).with_columns(timeline=self.clock.timeline)

    @property
    def place(self) -> Place:
        """The line as a place of its first run."""
        return self.runs[0].doors[self.name]

    @property
    def can_be_judged(self) -> bool:
        """Whether it is known how people came up to it, and on which of their tracks."""
        return not self.study_crossings["track"].has_nulls()

    @cached_property
    def throughput(self) -> Throughput:
        if not self.can_be_judged:
            return Throughput(stretches=[])
        return find_throughput(self.passes)

    @property
    def width(self) -> float:
        """The line's length, in metres."""
        return math.dist(*self.ends)

    @property
    def used_width(self) -> float:
        """How much of it people take up, in metres."""
        low, high = span_of_bodies(self.passes["offset"].to_numpy())
        return high - low

    @property
    def arrows(self) -> dict[int, str]:
        """Each direction as it points on the plan."""
        (x0, y0), (x1, y1) = self.ends
        along = math.degrees(math.atan2(y1 - y0, x1 - x0))
        return {FORWARD: arrow(along - 90), BACKWARD: arrow(along + 90)}

    @property
    def forward(self) -> int:
        """How many passed in the direction 1."""
        return self.passes.filter(direction=FORWARD).height

    @property
    def backward(self) -> int:
        """How many passed in the direction −1."""
        return self.passes.filter(direction=BACKWARD).height

    @property
    def net(self) -> int:
        return self.forward - self.backward

    @property
    def mean_flow(self) -> float:
        """Of both directions, in people per metre per second, while the crowd was there."""
        times_of_runs = self.passes.partition_by("run", as_dict=True)
        seconds = 0.0
        for run in self.runs:
            if (run.run,) in times_of_runs:
                seconds += _seconds_in_use(times_of_runs[run.run,]["time"].to_numpy(), *run.span)
        return self.passes.height / seconds / self.width if seconds else 0.0

    @cached_property
    def busiest(self) -> BusiestStretch:
        seconds = min(60, self.clock.period)
        best = BusiestStretch(flow=0.0, seconds=seconds, start=None, in_words=None)
        for passes in self.passes.partition_by("timeline"):
            times = passes["time"].to_numpy()
            people_from_each = people_within(seconds, times)
            flow = float(people_from_each.max() / seconds / self.width)
            if flow > best.flow:
                start = float(times[people_from_each.argmax()])
                in_words = self.clock.in_words(passes["timeline"][0], math.floor(start), seconds)
                best = BusiestStretch(flow, seconds, start, in_words)
        return best

    def people_so_far(self) -> list[TimeSeries]:
        """The N–t curves: how many have crossed by each time, in each direction."""
        series = []
        for timeline, (start, end) in self._timelines().items():
            time = np.linspace(start, end, _CURVE_POINTS)
            for direction, its_arrow in self.arrows.items():
                so_far = np.searchsorted(self._times(timeline, direction), time, side="right")
                series.append(TimeSeries(f"going {its_arrow}", time, so_far))
        return series

    def steady_stretches(self) -> list[TimeSeries]:
        """The straight lines of the throughput, as they lie on the N–t curve of the busier way."""
        direction = FORWARD if self.net >= 0 else BACKWARD
        timelines = self._timelines()
        series = []
        for run, times in self.throughput.stretches:
            timeline = "" if self.clock.dated else run
            if timeline in timelines:
                ends = times[[0, -1]]
                so_far = np.searchsorted(self._times(timeline, direction), ends, side="right")
                series.append(TimeSeries("steady stretch", ends, so_far))
        return series

    def flow_in_periods(self) -> list[TimeSeries]:
        """The flow per metre in each of the clock's periods, in each direction."""
        period = self.clock.period
        series = []
        for timeline, (start, end) in self._timelines().items():
            edges = np.arange(math.floor(start / period), math.ceil(end / period) + 1) * period
            middles = edges[:-1] + period / 2
            seconds = self._recorded_seconds(timeline, edges)
            for direction, its_arrow in self.arrows.items():
                people, _ = np.histogram(self._times(timeline, direction), edges)
                flow = people / seconds / self.width
                series.append(TimeSeries(f"going {its_arrow}", middles, flow))
        return series

    def _timelines(self) -> dict[str, tuple[float, float]]:
        """The first few timelines of the clock, each with its start and its end in seconds."""
        if self.clock.dated:
            return {"": (self.clock.start, self.clock.end)}
        return {run.run: run.span for run in self.runs[:_MOST_TIMELINES]}

    def _times(self, timeline: str, direction: int) -> np.ndarray:
        return self.passes.filter(timeline=timeline, direction=direction)["time"].to_numpy()

    def _recorded_seconds(self, timeline: str, edges: np.ndarray) -> np.ndarray:
        """The seconds of recording in each period, where `edges` are the bounds of the periods.

        It is NaN where that is under half of the fullest period, as in a gap or at an end.
        """
        seconds = np.zeros(len(edges) - 1)
        for run in self.runs:
            if self.clock.dated or run.run == timeline:
                seconds += np.diff(np.clip(edges, *run.span))
        seconds[seconds < seconds.max(initial=0) / 2] = np.nan
        return seconds


def _seconds_in_use(times: np.ndarray, start: float, end: float) -> float:
    """A recording's length, without the time before a crowd reaches a line and after it has passed.

    An end counts in full if it is no longer than some gap between two people.
    """
    if len(times) < 2:
        return end - start
    gaps = np.diff(times)
    ends = np.array([times[0] - start, end - times[-1]])
    return float(gaps.sum() + np.where(ends <= gaps.max(), ends, gaps.mean() / 2).sum())


def without_sway(crossings: pl.DataFrame) -> pl.DataFrame:
    """One line's crossings, without the quick to and fro of somebody who sways on it."""
    other_run = pl.col("run") != pl.col("run").shift()
    other_person = other_run | (pl.col("id") != pl.col("id").shift())
    after_a_pause = pl.col("time").diff() > SWAY_SECONDS
    begins_a_pass = (other_person | after_a_pause).fill_null(True)
    return (
        crossings.sort("run", "id", "time")
        .group_by(number=begins_a_pass.cum_sum())
        .agg(
            pl.exclude("direction", "speed_after").first(),
            pl.last("speed_after"),
            pl.sum("direction").sign(),
        )
        .filter(pl.col("direction") != 0)
        .sort("time", "number")
        .drop("number")
    )


def count_lines(measured: MeasuredStudy) -> list[LineCount]:
    """Every line of the study. Runs of a group add up where a line has the same name and ends."""
    runs_of_lines: dict[tuple[str, str, Line], dict[str, RunRecord]] = {}
    for run in measured.runs:
        for name, ends in run.lines.items():
            runs_of_lines.setdefault((run.group, name, ends), {})[run.run] = run
    groups = {group for group, _, _ in runs_of_lines}
    return [
        LineCount(
            group=group,
            name=name,
            label=f"{name} ({group})" if len(groups) > 1 else name,
            ends=ends,
            runs=list(runs.values()),
            study_crossings=measured.crossings,
        )
        for (group, name, ends), runs in runs_of_lines.items()
    ]
