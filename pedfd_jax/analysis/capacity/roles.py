"""What the passages, junctions and doors of a group mean for the capacities of its areas."""

from dataclasses import dataclass, field
from typing import Literal

from pedfd_jax.analysis.lines import LineCount
from pedfd_jax.measure.records import RunRecord


@dataclass(frozen=True)
class AreaRoles:
    """Which of a study's areas can show a capacity."""

    candidates: dict[str, list[str]] = field(default_factory=dict)
    """For each group with found areas, those that may stand for it. It is not given for all its
    areas together, since a junction and its arms carry different flows."""
    held_up: dict[tuple[str, str], Literal["door", "junction"]] = field(default_factory=dict)
    """By group and area, the passages whose flow something else limits in every run. Their flow
    falls in a jam without having been as high as it can."""
    replaced_by_doors: set[str] = field(default_factory=set)
    """The groups that have only a grid, and a door. That gives their capacity."""
    unsure: set[str] = field(default_factory=set)
    """The groups of which no run has a clear floor."""


def find_roles(runs: list[RunRecord], lines: list[LineCount]) -> AreaRoles:
    """The roles of the areas in a study with these runs and lines."""
    roles = AreaRoles()
    with_queue = {stretch.run for line in lines for stretch in line.throughput.stretches}
    for group in dict.fromkeys(run.group for run in runs):
        its_runs = [run for run in runs if run.group == group]
        clear_runs = [run for run in its_runs if run.is_clear]
        if not clear_runs:
            roles.unsure.add(group)

        runs_of_areas: dict[tuple[str, str], list[RunRecord]] = {}
        for run in its_runs:
            for area in run.areas.values():
                if area.is_found and area.role == "capacity":
                    runs_of_areas.setdefault((area.kind, area.name), []).append(run)
        if runs_of_areas:
            roles.candidates[group] = _candidates(runs_of_areas)
        for (kind, name), area_runs in runs_of_areas.items():
            if all(run.run in with_queue for run in area_runs):
                roles.held_up[group, name] = "door"
            elif kind == "passage" and all(_has_found(run, "junction") for run in area_runs):
                roles.held_up[group, name] = "junction"

        has_only_grid = not any(run.areas for run in clear_runs)
        has_door = any(run.run in with_queue or _has_found(run, "door") for run in clear_runs)
        if has_only_grid and has_door:
            roles.replaced_by_doors.add(group)
    return roles


def _has_found(run: RunRecord, kind: str) -> bool:
    return any(place.kind == kind for place in run.found)


def _candidates(runs_of_areas: dict[tuple[str, str], list[RunRecord]]) -> list[str]:
    """The junctions if there are any, and else the passages: of those, the ones in most runs."""
    junctions = {key: runs for key, runs in runs_of_areas.items() if key[0] == "junction"}
    of_one_kind = junctions or runs_of_areas
    most_runs = max(len(runs) for runs in of_one_kind.values())
    return [name for (_, name), runs in of_one_kind.items() if len(runs) == most_runs]
