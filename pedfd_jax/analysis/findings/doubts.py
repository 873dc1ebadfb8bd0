"""The doubts about where a capacity was measured. They stand right beside it."""

from pedfd_jax.analysis.capacity.of_places import ROUGH_WIDTH
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.measure.place import AreaFit
from pedfd_jax.measure.records import RunRecord
from pedfd_jax.options import ForRuns, current_spelling, hint, spelt_for
from pedfd_jax.words import clip, listing, number, percent

_MOST_UNUSED = 0.17
"""The strips along a corridor's walls, in which no head is, make up to about this share of it."""
_LEAST_SPANNED = 0.8
_LIGHT_TRAFFIC = 1.2
"""In people per m². In a denser crowd some walk right along the walls."""
_MOST_AREAS = 6


def doubts_of_places(analysis: StudyAnalysis) -> list[str]:
    """Each doubt as a few sentences, which end with what to do."""
    with spelt_for(analysis.spelling):
        return [*_of_unclear_floors(analysis), *_of_widths(analysis), *_of_own_areas(analysis)]


def _of_unclear_floors(analysis: StudyAnalysis) -> list[str]:
    runs = [run for run in analysis.measured.runs if not run.is_clear]
    if not runs:
        return []
    advice = (
        f"Give a box from wall to wall with {hint('area')}, or a line across a door with "
        f"{hint('lines')}."
    )
    if any(run.walls is None for run in runs):
        advice += f" Or give the walls with {hint('walkable')}."
    if current_spelling().study_file:
        advice = "Check their named areas, or add some. Then delete unsure = true."
    names = listing([run.run for run in runs], 3)
    return [f"No capacity rests on {names}, since the floor is not clear. {advice}"]


def _of_widths(analysis: StudyAnalysis) -> list[str]:
    stated = [place for place in analysis.place_capacities if place.is_stated]
    runs = analysis.measured.runs
    without_walls = {run.run for run in runs if run.walls is None}
    rough = [place.place for place in stated if place.has_rough_width]
    in_light_traffic = [
        place.place
        for place in stated
        if place.kind in ("passage", "junction")
        and place.stated_density is not None
        and place.stated_density < _LIGHT_TRAFFIC
        and not place.reached
        and without_walls.issuperset(place.runs)
    ]
    doubts = []
    if rough:
        doubts.append(
            f"The width of {_places(rough)} is rough, and so is the figure per metre. Tracks do "
            f"not show the width of a door under {ROUGH_WIDTH} m, or of one with no queue. Give "
            f"the walls with {hint('walkable')}, or a line from jamb to jamb with {hint('lines')}."
        )
    if in_light_traffic:
        doubts.append(
            f"The walls of {_places(in_light_traffic)} are read from the tracks. In light "
            "traffic people keep away from walls, so it may be wider, and its flow per metre "
            f"lower. Give the walls with {hint('walkable')}."
        )
    return doubts


def _places(names: list[str]) -> str:
    return listing([f"“{name}”" for name in dict.fromkeys(names)], 3)


def _of_own_areas(analysis: StudyAnalysis) -> list[str]:
    surveyed = [run for run in analysis.measured.runs if run.sketch and run.sketch.survey]
    doubts = []
    for run in surveyed:
        for name, area in run.areas.items():
            fault = None if area.is_found or area.fit is None else _fault_of_area(area.fit, run)
            if fault is not None:
                doubts.append(f"{_name_of_area(name, run, len(surveyed) > 1)} {fault}")
    return doubts[:_MOST_AREAS]


def _name_of_area(name: str, run: RunRecord, has_several_floors: bool) -> str:
    area = "The area" if name == "area" else f"The area “{clip(name)}”"
    if not has_several_floors:
        return area
    group = "" if run.group == ForRuns.group else f" ({clip(run.group)})"
    return f"{area} of {clip(run.run)}{group}"


def _fault_of_area(fit: AreaFit, run: RunRecord) -> str | None:
    if fit["door"] is not None:
        fault = (
            "lies in a door. People come into it from the sides too, so its flow is not what the "
            "door passes per metre."
        )
        return fault if run.lines else f"{fault} Count them with {_line_hint(fit['door'])}."
    spanned = fit["spanned"]
    way_width = fit["way_width"]
    if spanned is not None and way_width is not None and spanned < _LEAST_SPANNED * way_width:
        return (
            f"does not span the way: it takes in {number(spanned, 1)} m of its "
            f"{number(way_width, 1)} m. Its flow per metre need not be that of the whole width. "
            "Draw it from wall to wall."
        )
    if fit["unused"] is not None and fit["unused"] > _MOST_UNUSED:
        return (
            f"takes in floor that nobody uses: {percent(fit['unused'])} of it. That lowers its "
            "density and its flow."
        )
    return None


def _line_hint(ends: list[float]) -> str:
    spelling = current_spelling()
    if spelling.study_file:
        return f"lines = {{ door = {ends} }}"
    if spelling.command:
        return hint("lines", "door=" + ",".join(f"{value:.12g}" for value in ends))
    return f'lines={{"door": {ends}}}'
