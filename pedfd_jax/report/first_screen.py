"""Which figures open the page: the floors that the answer names, and those that show the answer.

Each is drawn for the section that it belongs to, which then leaves it out.
"""

from pedfd_jax.analysis.findings.answer import find_answer
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.report.sections import floor, lines, places

_MOST_FLOORS = 4
_MOST_FLOORS_OF_ONE_PLACE = 2


def floor_names(analysis: StudyAnalysis) -> list[str]:
    """For each place that the answer names, the sketch that shows most of its runs."""
    layouts = [{run.run for run in runs} for runs in floor.shown_layouts(analysis)]
    named = find_answer(analysis).places
    most_of_each = _MOST_FLOORS_OF_ONE_PLACE if len(named) == 1 else 1
    chosen = []
    for place in named:
        shared = [len(runs.intersection(place.runs)) for runs in layouts]
        by_size = sorted(range(len(layouts)), key=lambda position: -shared[position])
        chosen += [position for position in by_size[:most_of_each] if shared[position]]
    if layouts and not chosen:
        chosen = [0]
    return [f"areas-{position + 1}" for position in list(dict.fromkeys(chosen))[:_MOST_FLOORS]]


def lead_names(analysis: StudyAnalysis) -> list[str]:
    """The N–t curve for a door, the day and the map for a station, and else the diagram."""
    if not analysis.place_capacities:
        return []
    lead = analysis.place_capacities[0]
    if lead.kind == "door":
        drawn = [(line.group, line.name) for line in analysis.lines[: lines.MOST_DRAWN]]
        position = drawn.index((lead.group, lead.place)) if (lead.group, lead.place) in drawn else 0
        by_width = ["throughput"] if len(lines.full_doors(analysis)) > 1 else []
        return [*by_width, f"count-{position + 1}"]

    is_only_group = all(place.group == lead.group for place in analysis.place_capacities)
    for position, place in places.shown_places(analysis).items():
        is_station = lead.kind == "area" and (place.has_busy_times or not lead.reached)
        if is_only_group and is_station:
            its_map = [f"map-{position}-density"] if places.has_map(place) else []
            return [f"profile-{position}", *its_map]
    return [] if analysis.capacities.by_group.is_empty() else ["capacity"]
