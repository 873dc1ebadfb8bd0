"""People over counting lines, by direction: the table, the N–t curves and the flow per metre."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from pedfd_jax.geometry import Line
from pedfd_jax.plot.time_courses import Trace
from pedfd_jax.analysis.places.clock import RunClock, span_of
from pedfd_jax.analysis.words import FLOW_WORDS, Table, arrow, clip, length_of_time, number
from pedfd_jax.measure.records import MeasuredStudy, RunRecord

TO_AND_FRO = 5
"""Seconds. One person's crossings that follow each other within this count as their sum."""
_MOST_LINES, _MOST_RUNS, _CURVE_POINTS = 100, 12, 400


@dataclass(frozen=True)
class LineCount:
    """One line of one group."""

    name: str
    ends: Line
    runs: list[RunRecord]
    clock: RunClock
    passages: pl.DataFrame
    """`track` (the run, or "" for all dated runs), `time` and `direction`, in the order of time."""

    @property
    def width(self) -> float:
        return math.dist(*self.ends)

    @property
    def arrows(self) -> dict[int, str]:
        """Each direction as it points on the plan."""
        (x0, y0), (x1, y1) = self.ends
        along = math.degrees(math.atan2(y1 - y0, x1 - x0))
        return {1: arrow(along - 90), -1: arrow(along + 90)}

    def people(self, direction: int) -> int:
        return int((self.passages["direction"] == direction).sum())


def passages(crossings: pl.DataFrame) -> pl.DataFrame:
    """One line's crossings, without the quick to and fro of somebody who sways on it."""
    other = (pl.col("run") != pl.col("run").shift()) | (pl.col("id") != pl.col("id").shift())
    begins = (other | (pl.col("time").diff() > TO_AND_FRO)).fill_null(True)
    return (
        crossings.sort("run", "id", "time")
        .group_by(bout=begins.cum_sum())
        .agg(pl.col("run", "time").first(), pl.sum("direction").sign())
        .filter(pl.col("direction") != 0)
        .sort("time", "bout")
        .drop("bout")
    )


def count_lines(measured: MeasuredStudy) -> tuple[list[LineCount], int]:
    """The lines, and how many more there are. Runs of a group add up where a line is the same."""
    gathered: dict[tuple[str, str, Line], dict[str, RunRecord]] = {}
    for run in measured.runs:
        for name, ends in run.lines.items():
            gathered.setdefault((run.group, name, ends), {})[run.run] = run
    several = len({group for group, _, _ in gathered}) > 1
    counts = []
    for (group, name, ends), runs in list(gathered.items())[:_MOST_LINES]:
        clock = RunClock.of(list(runs.values()))
        own = measured.crossings.lazy().filter(pl.col("run").is_in(list(runs)), line=name)
        table = passages(own.select("run", "id", "time", "direction").collect())
        table = table.select("time", "direction", track=pl.lit("") if clock.dated else "run")
        label = f"{name} ({group})" if several else name
        counts.append(LineCount(label, ends, list(runs.values()), clock, table))
    return counts, len(gathered) - len(counts)


def _busiest(line: LineCount) -> tuple[float, str]:
    """The highest flow per metre in any minute, or any ten seconds of a short run; and when."""
    length, most, when = min(60, line.clock.period), 0, "–"
    for (track,), own in line.passages.partition_by("track", as_dict=True).items():
        times = own["time"].to_numpy()
        within = np.searchsorted(times, times + length) - np.arange(len(times))
        if within.max() > most:
            most = within.max()
            when = line.clock.in_words(track, math.floor(times[within.argmax()]), length)
    return most / length / line.width, when


def line_table(lines: list[LineCount], more: int) -> Table:
    """Counts by direction, and the flow of both directions together."""
    head = ["Line", "Length (m)", "One way", "The other way", "Net", "Mean flow", "Highest flow"]
    rows = []
    for line in lines:
        there, back = line.people(1), line.people(-1)
        seconds = sum(run.summary["duration"] for run in line.runs)
        highest, when = _busiest(line)
        net = f"{abs(there - back):,}\xa0{line.arrows[1 if there > back else -1]}"
        rows.append(
            [
                clip(line.name),
                number(line.width, 1),
                f"{there:,}\xa0{line.arrows[1]}",
                f"{back:,}\xa0{line.arrows[-1]}",
                "0" if there == back else net,
                number((there + back) / seconds / line.width),
                number(highest, 2),
                when,
            ]
        )
    return Table([*head, "When"], rows, words=(0, 7), more=more)


def line_sentence(line: LineCount) -> str:
    """For the top of the page."""
    there, back = line.people(1), line.people(-1)
    if not there + back:
        return f"Nobody crossed the line “{clip(line.name)}”."
    stretch = "minute" if line.clock.period >= 60 else length_of_time(line.clock.period)
    return (
        f"The line “{clip(line.name)}” was crossed {there + back:,} times: {there:,} one way "
        f"({line.arrows[1]}) and {back:,} the other ({line.arrows[-1]}). In its busiest "
        f"{stretch} it carried {number(_busiest(line)[0], 2)} {FLOW_WORDS}."
    )


def _stretches(line: LineCount) -> list[tuple[str, float, float]]:
    if line.clock.dated:
        return [("", line.clock.start, line.clock.end)]
    return [(run.run, *span_of(run)) for run in line.runs[:_MOST_RUNS]]


def _times(line: LineCount, track: str, direction: int) -> np.ndarray:
    return line.passages.filter(track=track, direction=direction)["time"].to_numpy()


def count_traces(line: LineCount) -> list[Trace]:
    """How many have crossed by each time, in each direction."""
    traces = []
    for track, start, end in _stretches(line):
        time = np.linspace(start, end, _CURVE_POINTS)
        for direction, name in line.arrows.items():
            so_far = np.searchsorted(_times(line, track, direction), time, side="right")
            traces.append(Trace(f"going {name}", time, so_far))
    return traces


def flow_traces(line: LineCount) -> list[Trace]:
    """The flow per metre in each of the clock's periods, in each direction."""
    traces, period = [], line.clock.period
    for track, start, end in _stretches(line):
        edges = np.arange(math.floor(start / period), math.ceil(end / period) + 1) * period
        spans = [span_of(run) for run in line.runs if line.clock.dated or run.run == track]
        seconds = np.sum([np.diff(np.clip(edges, *span)) for span in spans], axis=0)
        # A gap between recordings is no quiet time, and a stub at an end is no period.
        seconds[seconds < seconds.max(initial=0) / 2] = np.nan
        for direction, name in line.arrows.items():
            crossed, _ = np.histogram(_times(line, track, direction), edges)
            flow = crossed / seconds / line.width
            traces.append(Trace(f"going {name}", edges[:-1] + period / 2, flow))
    return traces
