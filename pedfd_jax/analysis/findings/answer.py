"""The answer in at most three sentences, with which the page and the terminal begin.

The first is about the leading place. If it is the only one, the others say how much room it has to
spare, and when and where it was crowded. Otherwise they sum up the other places.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from pedfd_jax.analysis.capacity.of_places import PlaceCapacity
from pedfd_jax.analysis.findings.capacity import Statement, name_of, statements
from pedfd_jax.analysis.findings.diagrams import diagrams_in_brief
from pedfd_jax.analysis.findings.places import when_and_where
from pedfd_jax.analysis.findings.room import estimate_sentence
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.words import between, listing, number, quoted

_MOST_SENTENCES = 3
_MOST_NAMED = 2
"""More other places than this are given as a range."""


@dataclass(frozen=True)
class Answer:
    """The first sentences, and what they are about."""

    headline: Statement
    further: list[str]
    """Each is one sentence."""
    places: list[PlaceCapacity]
    """Those that the sentences name."""


def find_answer(analysis: StudyAnalysis) -> Answer:
    """The answer of a study. It needs no fitted model."""
    places = analysis.place_capacities
    stated = [
        place
        for place in places
        if place.is_stated and place.capacity is not None and not place.is_in_door
    ]
    full_doors = [place for place in stated if place.kind == "door" and place.reached]
    if len(full_doors) > 1 and all(place.kind == "door" for place in stated):
        return _of_doors(full_doors, len(stated) - len(full_doors), places)

    headline = statements(places)[0]
    named = places[:1]
    others = [place for place in stated if place is not places[0]]
    if others:
        sentence, named_others = _of_others(others, places)
        named += named_others
        further = [sentence, *_of_groups(analysis)]
    else:
        further = list(_of_only_place(analysis))
    room = _MOST_SENTENCES - headline.sentence_count
    return Answer(headline, further[:room], named)


def _of_only_place(analysis: StudyAnalysis) -> Iterator[str]:
    for place in analysis.place_capacities[:1]:
        if place.estimate is not None:
            yield estimate_sentence("It", place)
    for floor in analysis.busy_sites[:1]:
        sentence = when_and_where(floor)
        if sentence is not None:
            yield sentence


def _of_doors(doors: list[PlaceCapacity], not_full: int, places: list[PlaceCapacity]) -> Answer:
    least, *_, most = sorted(doors, key=lambda door: door.throughput or 0)

    def described(door: PlaceCapacity) -> str:
        assert door.width is not None
        width = f"roughly {door.width:.1f}" if door.has_rough_width else f"{door.width:.2f}"
        return f"{name_of(door, places)}, which is {width} m wide"

    ends = f"the least at {described(least)}, and the most at {described(most)}"
    headline = Statement(
        subject=f"{len(doors)} doors",
        verb="were at capacity. While people queued at them, they passed",
        figure=between(least.throughput, most.throughput, 2),
        rest=f" people a second: {ends}.",
    )
    per_metre = sorted(door.capacity or 0 for door in doors)
    roughly = "roughly " if any(door.has_rough_width for door in doors) else ""
    sentence = f"That is {roughly}{between(per_metre[0], per_metre[-1], 2)} per metre of width"
    if not_full:
        sentence += f", and {not_full} more did not reach capacity"
    return Answer(headline, [f"{sentence}."], [least, most])


def _of_others(
    others: list[PlaceCapacity], places: list[PlaceCapacity]
) -> tuple[str, list[PlaceCapacity]]:
    """A sentence on the places beside the leading one, and those of them that it names."""
    unit = " per metre" if any(place.kind == "door" for place in places) else ""

    def figure(place: PlaceCapacity) -> str:
        at_least = "" if place.reached else "at least "
        return f"{at_least}{number(place.capacity, 2)}{unit} for {name_of(place, places)}"

    if len(others) <= _MOST_NAMED:
        return f"The capacity is {', and '.join(map(figure, others))}.", others
    in_order = sorted(others, key=lambda place: place.capacity or 0)
    full = [place for place in in_order if place.reached]
    opening = f"Of the {len(others)} other places"
    if not full:
        carried = between(in_order[0].capacity, in_order[-1].capacity, 2)
        return f"{opening}, none reached its capacity: they carried {carried}{unit}.", []
    if len(full) == 1:
        return f"{opening}, one reached its capacity: {figure(full[0])}.", full
    how_many = "all" if len(full) == len(others) else len(full)
    ends = f"from {figure(full[0])} to {figure(full[-1])}"
    return f"{opening}, {how_many} reached their capacity, {ends}.", [full[0], full[-1]]


def _of_groups(analysis: StudyAnalysis) -> Iterator[str]:
    """How a few groups' diagrams differ, or which of many the first one clearly exceeds."""
    diagrams = analysis.diagrams
    if diagrams is not None and len(diagrams.differences) <= _MOST_NAMED:
        sentence = diagrams_in_brief(diagrams)
        if sentence is not None:
            yield sentence
    first = analysis.place_capacities[0].group
    below = analysis.capacities.differences.filter("clear", "both_reached", group=first)["other"]
    if len(below):
        names = listing([quoted(group) for group in below], 4)
        yield f"The capacity of {quoted(first)} is clearly above that of {names}."
