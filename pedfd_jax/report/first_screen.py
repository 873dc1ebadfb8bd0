"""Which figures open the page: the floors that the answer names, and those that show the answer.

Each is drawn for the section that it belongs to, which then leaves it out.
"""

from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.report.sections import floor, lines, places


def floor_names(analysis: StudyAnalysis) -> list[str]:
    """The sketches of the places that the answer names."""
    return [f"areas-{position}" for position in floor.named_layouts(analysis)]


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

    station = places.leading_station(analysis)
    if station is not None:
        has_map = places.has_map(places.shown_places(analysis)[station])
        return [f"profile-{station}", *([f"map-{station}-density"] if has_map else [])]
    return [] if analysis.capacities.by_group.is_empty() else ["capacity"]
