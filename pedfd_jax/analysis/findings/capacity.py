"""The answer that opens the page: each group's observed capacity, and how the groups differ."""

from dataclasses import dataclass
from typing import Any

from pedfd_jax.analysis.capacity.of_study import StudyCapacities
from pedfd_jax.analysis.words import FLOW_WORDS, between, clip, count, listing, number
from pedfd_jax.options import ForRuns

MOST_STATED = 8
_MOST_COMPARED = 3
_FEW_RUNS = 4

Row = dict[str, Any]


@dataclass(frozen=True)
class Statement:
    """A sentence about one group. Its subject and its figure stand out on the page."""

    subject: str
    verb: str
    figure: str
    """Empty if there is no capacity."""
    rest: str

    def __str__(self) -> str:
        parts = [self.subject, self.verb, self.figure]
        return " ".join(part for part in parts if part) + self.rest


def statements(capacities: StudyCapacities) -> list[Statement]:
    """One for each group, up to a limit. The first is the headline."""
    found: list[Statement] = []
    for peak in capacities.by_group.head(MOST_STATED).to_dicts():
        subject = _name_of_group(peak, capacities, unnamed="This place")
        found.append(_statement(subject, peak, with_unit=not found))
    if not found:
        rest = ", so there is no capacity to report."
        return [Statement("Nobody", "was inside the areas", "", rest)]
    return found


def _statement(subject: str, peak: Row, *, with_unit: bool) -> Statement:
    if peak["capacity"] is None:
        return Statement(subject, "has no capacity to report", "", f": {peak['why']}.")
    verb = "has a capacity of" if peak["reached"] else "did not reach its capacity. It carried"
    unit = f" {FLOW_WORDS}" if with_unit else ""
    interval = _interval(peak)
    if interval and not peak["useful_interval"]:
        interval = " (too few data for a useful interval)"
    rest = f"{unit}{interval}, at {number(peak['stated_density'], 2)} people per m²."
    return Statement(subject, verb, number(peak["capacity"], 2), rest)


def _name_of_group(peak: Row, capacities: StudyCapacities, *, unnamed: str) -> str:
    is_the_only_one = capacities.by_group.height == 1
    if is_the_only_one and peak["group"] == ForRuns.group:
        return unnamed
    return clip(peak["group"])


def _interval(row: Row) -> str:
    if row["low"] is None:
        return ""
    return f" (95% interval {between(row['low'], row['high'], 2)})"


def comparisons(capacities: StudyCapacities) -> list[str]:
    """A sentence for each of the first pairs of groups: of those at capacity, if there are any."""
    pairs = capacities.differences
    if pairs["both_reached"].any():
        pairs = pairs.filter("both_reached")
    sentences = []
    for pair in pairs.head(_MOST_COMPARED).to_dicts():
        sentence = (
            f"{clip(pair['group'])} carried {number(pair['difference'], 2)} more than "
            f"{clip(pair['other'])}{_interval(pair)}: {_verdict(pair)}."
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
            f"Few runs come near the highest flow of {listing(from_few_runs)}, so the interval is "
            "rough."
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
