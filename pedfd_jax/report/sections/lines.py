"""The section "Doors and lines": the counts, the N–t curves, the time gaps and the flows."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pedfd_jax.analysis.capacity.of_places import PlaceCapacity
from pedfd_jax.analysis.findings.opening import opening_findings
from pedfd_jax.analysis.lines import BACKWARD, FORWARD, SWAY_SECONDS, LineCount
from pedfd_jax.analysis.sites.time_series import TimeSeries
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.plot import style
from pedfd_jax.plot.door_figures import count_in_time, throughput_by_width, time_gaps
from pedfd_jax.plot.labels import shorten
from pedfd_jax.plot.time_courses import clock_axis, series_in_time
from pedfd_jax.report.section import FigurePlan, PageTable, Section
from pedfd_jax.words import NO_BREAK, NO_VALUE, clip, length_of_time, number

_MOST_LISTED = 100
MOST_DRAWN = 6


def content(analysis: StudyAnalysis) -> dict[str, Any] | None:
    if not analysis.lines:
        return None
    return {
        "sentences": opening_findings(analysis).lines,
        "line_table": line_table(analysis.lines),
        "not_drawn": max(0, len(analysis.lines) - MOST_DRAWN),
        "sway_seconds": SWAY_SECONDS,
    }


def line_table(lines: list[LineCount]) -> PageTable:
    """Counts by direction, and the flow of both directions together."""
    any_two_way = any(line.forward and line.backward for line in lines)
    head = ["Line", "Length (m)"]
    head += ["One way", "The other way", "Net"] if any_two_way else ["People"]
    head += ["Mean flow", "Highest flow", "When", "Throughput", "Median gap (s)"]
    runs = {run.run for line in lines for run in line.runs}
    rows = []
    for line in lines[:_MOST_LISTED]:
        row = [clip(line.label), number(line.width, 2)]
        if len(line.runs) == 1 < len(runs):
            row[0] += f" ({clip(line.runs[0].run)})"
        if any_two_way:
            row += [_going(line, line.forward, FORWARD), _going(line, line.backward, BACKWARD)]
        net = _going(line, abs(line.net), FORWARD if line.net > 0 else BACKWARD)
        row += [
            net if line.net else "0",
            number(line.mean_flow, 2),
            number(line.busiest.flow, 2),
            line.busiest.in_words or NO_VALUE,
            number(line.throughput.people_a_second, 2),
            number(line.throughput.median_gap, 2),
        ]
        rows.append(row)
    table = PageTable(head, rows, (0, head.index("When")), more=len(lines) - len(rows))
    return table.without_empty_columns()


def _going(line: LineCount, people: int, direction: int) -> str:
    return f"{people:,}{NO_BREAK}{line.arrows[direction]}"


def _used(series: list[TimeSeries]) -> list[TimeSeries]:
    """Without a direction in which nobody went, unless nobody went in either."""
    used = {curve.name for curve in series if np.nansum(curve.value) > 0}
    return [curve for curve in series if curve.name in used or not used]


def _count_figure(line: LineCount, position: int, title: str, simulated: bool) -> FigurePlan:
    """The N–t curve of the line with this number."""
    curves = (_used(line.people_so_far()), line.steady_stretches())
    axis = clock_axis(line.clock)
    return FigurePlan(
        kind="count",
        suffix=str(position),
        about=f"People who have crossed {clip(line.label)}",
        size=style.WIDE,
        draw=partial(count_in_time, *curves, axis, title, simulated=simulated),
    )


def full_doors(analysis: StudyAnalysis) -> list[PlaceCapacity]:
    """The doors that were at capacity."""
    return [each for each in analysis.place_capacities if each.kind == "door" and each.reached]


def figures(analysis: StudyAnalysis) -> Iterator[FigurePlan]:
    simulated = analysis.measured.simulated
    doors = full_doors(analysis)
    if len(doors) > 1:
        yield FigurePlan(
            kind="throughput",
            about="Throughput against width",
            size=style.WIDE,
            draw=partial(throughput_by_width, doors, simulated=simulated),
        )
    in_time = partial(series_in_time, simulated=simulated)
    for position, line in enumerate(analysis.lines[:MOST_DRAWN], 1):
        axis = clock_axis(line.clock)
        title = shorten(line.label, among=[other.label for other in analysis.lines])
        yield _count_figure(line, position, title, simulated)
        if line.throughput.reached:
            yield FigurePlan(
                kind="gaps",
                suffix=str(position),
                about=f"Time gaps at {clip(line.label)}",
                size=style.WIDE,
                draw=partial(time_gaps, line.throughput.gaps, title, simulated=simulated),
            )
        title += f" · means over {length_of_time(line.clock.period)}"
        yield FigurePlan(
            kind="line-flow",
            suffix=str(position),
            about=f"Flow over {clip(line.label)}",
            size=style.WIDE,
            draw=partial(in_time, _used(line.flow_in_periods()), axis, style.FLOW, title),
        )


def _was_not_asked_for(analysis: StudyAnalysis) -> bool:
    """As with the exit of a corridor: the doors were only found, and another place leads."""
    are_found = all(line.place.is_found for line in analysis.lines)
    leads = analysis.place_capacities[:1]
    return are_found and not any(place.kind == "door" for place in leads)


SECTION = Section(
    title="Doors and lines",
    position=15,
    content=content,
    folded=_was_not_asked_for,
    figures=figures,
)
