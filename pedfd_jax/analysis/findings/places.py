"""When and where it was crowded, and how many crossed a line, in sentences."""

import re

import polars as pl

from pedfd_jax.analysis.lines import BACKWARD, FORWARD, LineCount
from pedfd_jax.analysis.places.clock import day_in_words
from pedfd_jax.analysis.places.place import Place
from pedfd_jax.analysis.places.service_levels import LAST_UNCROWDED, LIMITS
from pedfd_jax.geometry import describe_bounds
from pedfd_jax.options import ForWindows
from pedfd_jax.words import FLOW_WORDS, clip, length_of_time, number, percent

_MUCH_TRIMMED = 0.05
"""Above this share of the recordings, their trimmed ends could hide the busiest time."""
_WHAT_PEOPLE_DO = {"walkway": "walk", "queuing": "stand"}


def place_sentences(place: Place) -> list[str]:
    """The busiest time, and the crowding on each of Fruin's scales that applies."""
    sentences = []
    if place.busiest.height:
        sentences.append(_busiest_time(place))
    for scale, verb in _WHAT_PEOPLE_DO.items():
        areas = place.areas_by_density.filter(scale=scale)
        if areas.height:
            sentences.append(f"Where people {verb}, {_crowding(place, areas, scale)}")
    return sentences


def _busiest_time(place: Place) -> str:
    top = place.busiest.row(0, named=True)
    when = place.clock.in_words(top["timeline"], top["start"], place.period)
    sentence = (
        f"The busiest time was {when}, with {number(top['people'], 1)} people present on average, "
        f"against {number(place.mean_of_periods('people'), 1)} over all the time measured."
    )
    trims = {run.run: run.settings.get("trim", ForWindows.trim) for run in place.runs}
    if 2 * sum(trims.values()) > _MUCH_TRIMMED * place.seconds:
        # A finding reads the same in Python and in the terminal, so this does not use `hint`.
        sentence += (
            f" That leaves out {length_of_time(max(trims.values()))} at each end of a recording. "
            "To keep them, set the option trim to 0."
        )
    return sentence


def _crowding(place: Place, areas: pl.DataFrame, scale: str) -> str:
    ranked = areas.sort(-pl.col("crowded").round(12), maintain_order=True)
    worst = ranked.row(0, named=True)
    if not worst["crowded"]:
        highest = areas.select(pl.max("highest_density")).item()
        return f"it was never crowded: there were {number(highest, 2)} people per m² at most."
    highest = worst["highest_density"]
    how_often = "most often" if areas.height > 1 else "at times"
    return (
        f"{_name_of_area(place, worst['area'])} was crowded {how_often}. It held over "
        f"{number(LIMITS[scale][LAST_UNCROWDED], 2)} people per m² for "
        f"{percent(worst['crowded'])} of the time, and {number(highest, 2)} at most."
    )


def _name_of_area(place: Place, area: str) -> str:
    if len(place.sketch.areas) == 1:
        return "the area"
    side = place.sketch.grid
    corner = re.fullmatch(r"x(?P<x>.+)_y(?P<y>.+)", area)
    if side and corner:
        x = float(corner["x"])
        y = float(corner["y"])
        return f"the cell at {describe_bounds((x, y, x + side, y + side))}"
    return f"the area “{clip(area)}”"


def recording_sentence(place: Place) -> str:
    """How long the place was recorded, and on which clock."""
    clock = place.clock
    length = f"{length_of_time(place.seconds)} of recording"
    if not clock.dated:
        return f"{length}. Times are seconds on the file's own clock."
    first, last = clock.dates([clock.start, clock.end])
    zone = f"those of {clock.timezone}" if clock.timezone else "as the file has them"
    return (
        f"{length}, from {day_in_words(first)}, {first:%H:%M} to {day_in_words(last)}, "
        f"{last:%H:%M}. Times are {zone}."
    )


def line_sentence(line: LineCount) -> str:
    """How many crossed a line, and its highest flow."""
    if line.passes.is_empty():
        return f"Nobody crossed the line “{clip(line.label)}”."
    busiest = line.busiest
    stretch = "minute" if busiest.seconds == 60 else length_of_time(busiest.seconds)
    return (
        f"The line “{clip(line.label)}” was crossed {line.passes.height:,} times: "
        f"{line.forward:,} one way ({line.arrows[FORWARD]}) and {line.backward:,} the other "
        f"({line.arrows[BACKWARD]}). In its busiest {stretch} it carried "
        f"{number(busiest.flow, 2)} {FLOW_WORDS}."
    )
