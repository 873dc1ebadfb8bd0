"""The section "Counts at lines": the table, the N–t curves and the flow per metre."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from pedfd_jax.analysis.lines import BACKWARD, FORWARD, SWAY_SECONDS, LineCount
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.analysis.words import NO_BREAK, NO_VALUE, clip, length_of_time, number
from pedfd_jax.plot import style
from pedfd_jax.plot.labels import shorten
from pedfd_jax.plot.time_courses import clock_axis, series_in_time
from pedfd_jax.report.section import FigurePlan, PageTable, Section

_MOST_LISTED = 100
_MOST_DRAWN = 6


def content(analysis: StudyAnalysis) -> dict[str, Any] | None:
    if not analysis.lines:
        return None
    return {
        "line_table": line_table(analysis.lines),
        "not_drawn": max(0, len(analysis.lines) - _MOST_DRAWN),
        "sway_seconds": SWAY_SECONDS,
    }


def line_table(lines: list[LineCount]) -> PageTable:
    """Counts by direction, and the flow of both directions together."""
    head = ["Line", "Length (m)", "One way", "The other way", "Net"]
    head += ["Mean flow", "Highest flow", "When"]
    rows = []
    for line in lines[:_MOST_LISTED]:
        net = _going(line, abs(line.net), FORWARD if line.net > 0 else BACKWARD)
        rows.append(
            [
                clip(line.label),
                number(line.width, 1),
                _going(line, line.forward, FORWARD),
                _going(line, line.backward, BACKWARD),
                net if line.net else "0",
                number(line.mean_flow),
                number(line.busiest.flow, 2),
                line.busiest.in_words or NO_VALUE,
            ]
        )
    return PageTable(head, rows, text_columns=(0, 7), more=len(lines) - len(rows))


def _going(line: LineCount, people: int, direction: int) -> str:
    return f"{people:,}{NO_BREAK}{line.arrows[direction]}"


def figures(analysis: StudyAnalysis) -> Iterator[FigurePlan]:
    in_time = partial(series_in_time, simulated=analysis.measured.simulated)
    for position, line in enumerate(analysis.lines[:_MOST_DRAWN], 1):
        axis = clock_axis(line.clock)
        title = shorten(line.label)
        yield FigurePlan(
            kind="count",
            suffix=str(position),
            about=f"People who have crossed {clip(line.label)}",
            size=style.WIDE,
            draw=partial(in_time, line.people_so_far(), axis, "People so far", title),
        )
        title += f" · means over {length_of_time(line.clock.period)}"
        yield FigurePlan(
            kind="line-flow",
            suffix=str(position),
            about=f"Flow over {clip(line.label)}",
            size=style.WIDE,
            draw=partial(in_time, line.flow_in_periods(), axis, style.FLOW, title),
        )


SECTION = Section(title="Counts at lines", position=30, content=content, figures=figures)
