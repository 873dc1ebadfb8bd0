"""When and where it was crowded, and how many crossed a line, in sentences."""

from typing import Any

from pedfd_jax.analysis.lines import BACKWARD, FORWARD, LineCount
from pedfd_jax.analysis.sites.clock import day_in_words
from pedfd_jax.analysis.sites.service_levels import LAST_UNCROWDED, LIMITS
from pedfd_jax.analysis.sites.site import Site
from pedfd_jax.words import FLOW_WORDS, clip, length_of_time, number, percent, quoted

_MUCH_TRIMMED = 0.05
"""Above this share of the recordings, their trimmed ends could hide the busiest time."""
_CLEARLY_BUSIER = 1.1
_MANY_PEOPLE = 10


def when_and_where(site: Site) -> str | None:
    """One sentence on the busiest time and the most crowded spot. None if neither stands out."""
    busiest = _busiest_time(site)
    has_choice = len(site.sketch.areas) > 1 and site.spots.height > 0
    if not has_choice:
        return None if busiest is None else f"{busiest}."
    where = _name_of_spot(site, site.spots["label"][0])
    if site.sketch.grid is not None:
        where += ", marked on the map,"
    if busiest is None:
        return f"{_capitalised(where)} was the most crowded."
    return f"{busiest}, and {where} was the most crowded overall."


def place_sentences(site: Site) -> list[str]:
    """`when_and_where`, and then how crowded it was, on each of Fruin's scales that applies."""
    first = when_and_where(site)
    sentences = [] if first is None else [first]
    for densest in site.spots.unique("scale", keep="first", maintain_order=True).to_dicts():
        sentences.append(_crowding(site, densest))

    trims = {run.run: run.option("trim") for run in site.runs}
    if _busiest_time(site) and 2 * sum(trims.values()) > _MUCH_TRIMMED * site.seconds:
        # A finding reads the same in Python and in the terminal, so this does not use `hint`.
        sentences.append(
            f"The search for the busiest time leaves out {length_of_time(max(trims.values()))} at "
            "each end of a recording. To keep them, set the option trim to 0."
        )
    return sentences


def _busiest_time(site: Site) -> str | None:
    """The start of a sentence. None if the busiest time was much like any other."""
    if site.busiest.is_empty():
        return None
    top = site.busiest.row(0, named=True)
    mean = site.mean_of_periods("people")
    if top["people"] < _CLEARLY_BUSIER * mean:
        return None
    when = site.clock.in_words(top["timeline"], top["start"], site.period)
    decimals = 0 if mean >= _MANY_PEOPLE else 1
    return (
        f"The busiest time was {when}, with {number(top['people'], decimals)} people present "
        f"against {number(mean, decimals)} on average"
    )


def _crowding(site: Site, spot: dict[str, Any]) -> str:
    name = _capitalised(_name_of_spot(site, spot["label"]))
    if spot["scale"] == "queuing":
        name += ", where people wait,"
    sentence = (
        f"{name} held {number(spot['density'], 2)} people per m² on average, and "
        f"{number(spot['highest_density'], 2)} at its peak."
    )
    limit = number(LIMITS[spot["scale"]][LAST_UNCROWDED], 2)
    if not spot["crowded"]:
        return f"{sentence} That is below the {limit} at which it would count as crowded."
    return (
        f"{sentence} It was crowded, with over {limit}, for {percent(spot['crowded'])} of the time."
    )


def _name_of_spot(site: Site, label: str) -> str:
    if len(site.sketch.areas) == 1:
        return "the area"
    return f"the area {quoted(label)}" if site.sketch.grid is None else f"spot {label}"


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def recording_sentence(site: Site) -> str:
    """How long the place was recorded, and on which clock."""
    clock = site.clock
    length = f"{length_of_time(site.seconds)} of recording"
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
