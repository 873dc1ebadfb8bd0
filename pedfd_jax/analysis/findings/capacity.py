"""The answer that opens the page: each place's capacity, and how the groups differ."""

import re
from dataclasses import dataclass
from typing import Any

from pedfd_jax.analysis.capacity.of_places import PlaceCapacity
from pedfd_jax.analysis.capacity.of_study import StudyCapacities
from pedfd_jax.options import ForRuns
from pedfd_jax.words import FLOW_WORDS, between, clip, count, listing, number, quoted

MOST_STATED = 8
_MOST_COMPARED = 3
_FEW_RUNS = 4
_NOT_AT_CAPACITY = {
    "no queue": ", and did not reach its capacity: no queue stood at it",
    "jam": ", and was not at capacity: it lay in a jam whose cause is further on",
    "short tracks": ". The tracks before it are too short to show whether it was at capacity",
}

Row = dict[str, Any]


@dataclass(frozen=True)
class Statement:
    """A sentence about one place. Its subject and its figure stand out on the page."""

    subject: str
    verb: str
    figure: str
    """Empty if there is no capacity."""
    rest: str

    @property
    def sentence_count(self) -> int:
        """A door's statement has two, for example. Only the subject can hold a user's full stop."""
        return 1 + f"{self.verb} {self.rest}".count(". ")

    def __str__(self) -> str:
        parts = [self.subject, self.verb, self.figure]
        return " ".join(part for part in parts if part) + self.rest


def statements(places: list[PlaceCapacity]) -> list[Statement]:
    """One for each place that is stated, up to a limit. The first is the headline."""
    found: list[Statement] = []
    for place in _stated(places):
        subject = subject_of(place, places)
        if place.is_in_door:
            rest = ", so its flow is no capacity. That is counted at a line across the door."
            found.append(Statement(subject, "is measured inside a door", "", rest))
        elif place.capacity is None:
            found.append(Statement(subject, "has no capacity to report", "", f": {place.why}."))
        elif place.kind == "door":
            found.append(_of_door(subject, place))
        else:
            is_first = not any(FLOW_WORDS in statement.rest for statement in found)
            found.append(_of_area(subject, place, with_unit=is_first))
    if not found:
        rest = ", so there is no capacity to report."
        return [Statement("Nobody", "was inside the areas", "", rest)]
    return found


def _stated(places: list[PlaceCapacity]) -> list[PlaceCapacity]:
    """Those that get a sentence. One group's many doors must not crowd out the other groups."""
    by_group: dict[str, list[PlaceCapacity]] = {}
    for place in places:
        if place.is_stated:
            by_group.setdefault(place.group, []).append(place)
    most_of_a_group = max(1, MOST_STATED // max(len(by_group), 1))
    stated = [place for of_group in by_group.values() for place in of_group[:most_of_a_group]]
    return stated[:MOST_STATED]


def subject_of(place: PlaceCapacity, places: list[PlaceCapacity]) -> str:
    """What a sentence that begins with a place calls it, among these others."""
    several_groups = len({other.group for other in places}) > 1
    if place.is_whole_group:
        is_unnamed = not several_groups and place.group == ForRuns.group
        return "This place" if is_unnamed else clip(place.group)
    name = _name_within_group(place, places)
    if several_groups:
        return f"In {clip(place.group)}, {name}"
    return name[0].upper() + name[1:]


def name_of(place: PlaceCapacity, places: list[PlaceCapacity]) -> str:
    """What a place is called within a sentence."""
    if place.is_whole_group:
        return quoted(place.group)
    name = _name_within_group(place, places)
    several_groups = len({other.group for other in places}) > 1
    return f"{name} in {quoted(place.group)}" if several_groups else name


def _name_within_group(place: PlaceCapacity, places: list[PlaceCapacity]) -> str:
    if place.is_users_line:
        name = f"the line {quoted(place.place)}"
    elif place.place == place.kind:
        name = f"the {place.kind}"
    elif re.fullmatch(rf"{place.kind} \d+", place.place):
        name = place.place
    else:
        name = f"the {place.kind} {quoted(place.place)}"
    runs_of_group = {run for other in places if other.group == place.group for run in other.runs}
    if len(place.runs) < len(runs_of_group) and place.kind == "door":
        name += f" ({listing(place.runs, 2)})"
    return name


def _of_area(subject: str, place: PlaceCapacity, *, with_unit: bool) -> Statement:
    verb = "has a capacity of" if place.reached else "did not reach its capacity: it carried"
    if place.held_up_by is not None:
        verb = f"was held up by a {place.held_up_by}: it carried"
    unit = f" {FLOW_WORDS}" if with_unit else ""
    interval = _interval(place.low, place.high)
    if interval and not place.useful_interval:
        interval = " (too few data for a useful interval)"
    rest = f"{unit}{interval}, at {number(place.stated_density, 2)} people per m²."
    if place.width is not None:
        rest += (
            f" It is {number(place.width, 2)} m wide, so that is "
            f"{number(place.throughput, 1)} people a second."
        )
    elif place.widths is not None:
        rest += f" It is {between(*place.widths, 2)} m wide in the different runs."
    return Statement(subject, verb, number(place.capacity, 2), rest)


def _of_door(subject: str, place: PlaceCapacity) -> Statement:
    assert place.width is not None
    decimals = 1 if place.has_rough_width else 2
    roughly = "roughly " if place.has_rough_width else ""
    metres = f"{roughly}{number(place.width, decimals)} m"
    size = f"is {metres} wide"
    if place.is_users_line:
        size = f"crosses an opening of {metres}" if place.is_part_of_line else f"is {metres} long"
    rest = " people a second"
    if place.low is not None and place.high is not None:
        rest += _interval(place.low * place.width, place.high * place.width)
    rest += f", or {roughly}{number(place.capacity, decimals)} per metre."

    if place.why_not_reached is None:
        verb = f"{size}. While people queued at it, it passed"
    else:
        verb = f"{size}{_NOT_AT_CAPACITY[place.why_not_reached]}. It passed"
    return Statement(subject, verb, number(place.throughput, 2), rest)


def _name_of_group(peak: Row, capacities: StudyCapacities, *, unnamed: str) -> str:
    is_the_only_one = capacities.by_group.height == 1
    if is_the_only_one and peak["group"] == ForRuns.group:
        return unnamed
    return clip(peak["group"])


def _interval(low: float | None, high: float | None) -> str:
    if low is None:
        return ""
    return f" (95% interval {between(low, high, 2)})"


def comparisons(capacities: StudyCapacities) -> list[str]:
    """A sentence for each of the first pairs of groups: of those at capacity, if there are any."""
    pairs = capacities.differences
    if pairs["both_reached"].any():
        pairs = pairs.filter("both_reached")
    sentences = []
    for pair in pairs.head(_MOST_COMPARED).to_dicts():
        sentence = (
            f"{clip(pair['group'])} carried {number(pair['difference'], 2)} more than "
            f"{clip(pair['other'])}{_interval(pair['low'], pair['high'])}: {_verdict(pair)}."
        )
        if not pair["both_reached"]:
            sentence += " They did not both reach capacity, so this compares only the flows seen."
        sentences.append(sentence)
    return sentences


def _verdict(pair: Row) -> str:
    if pair["clear"] is None:
        return "there is no interval to judge it by"
    return "a clear difference" if pair["clear"] else "no clear difference"


def doubts_of_intervals(capacities: StudyCapacities) -> list[str]:
    """What a reader should know of the capacities' intervals."""
    from_few_runs = []
    from_blocks = []
    without_interval = []
    for peak in capacities.by_group.to_dicts():
        name = _name_of_group(peak, capacities, unnamed="this place")
        if peak["capacity"] is not None and peak["low"] is None:
            without_interval.append(name)
        elif peak["resample"] == "block":
            from_blocks.append(name)
        elif peak["resample"] == "run" and peak["units"] < _FEW_RUNS:
            from_few_runs.append(f"{name} ({count(peak['units'], 'run')})")

    sentences = []
    if from_few_runs:
        sentences.append(
            f"Few runs come near the highest flow of {listing(from_few_runs)}. The interval takes "
            "runs to differ as much there as at other densities."
        )
    if from_blocks:
        of_other_runs = "It does not cover how another day or another crowd may differ."
        if "run" in capacities.by_group["resample"]:
            of_other_runs = "How much runs differ is taken from the other groups."
        sentences.append(
            f"The interval of {listing(from_blocks)} comes from stretches of time within a run. "
            f"{of_other_runs}"
        )
    if without_interval:
        sentences.append(
            f"There is no interval for {listing(without_interval)}: too few data lie near the "
            "highest flow, or the bootstrap was turned off."
        )
    return sentences
