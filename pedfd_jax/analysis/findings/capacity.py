"""The answer that opens the page: each group's observed capacity, and how the groups differ."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from pedfd_jax.analysis.study_models import Analysis
from pedfd_jax.analysis.place_peak import WAITING
from pedfd_jax.measure.several_runs import DEFAULT_GROUP
from pedfd_jax.plot.capacity_curves import density_to_show, has_useful_interval
from pedfd_jax.analysis.words import FLOW_WORDS, Table, between, clip, count, listing, number

_MOST_STATED, _MOST_LISTED, _MOST_COMPARED = 8, 200, 3
_FEW_RUNS = 4
Row = dict[str, Any]


@dataclass(frozen=True)
class Statement:
    """A sentence about one group. Its subject and its figure stand out on the page."""

    subject: str
    verb: str
    figure: str
    rest: str

    def __str__(self) -> str:
        return " ".join(filter(None, [self.subject, self.verb, self.figure])) + self.rest


def _peaks(analysis: Analysis) -> list[Row]:
    """Those that were reached first, and the highest first among them."""
    if analysis.group_capacities is None:
        return []
    order = ["reached", "capacity"]
    table = analysis.group_capacities
    return table.sort(order, descending=True, nulls_last=True, maintain_order=True).to_dicts()


def _name(peak: Row, peaks: list[Row], unnamed: str) -> str:
    return unnamed if len(peaks) == 1 and peak["group"] == DEFAULT_GROUP else clip(peak["group"])


def _interval(row: Row) -> str:
    if row["low"] is None:
        return ""
    return f" (95% interval {between(row['low'], row['high'], 2)})"


def statements(analysis: Analysis) -> list[Statement]:
    """One for each group, up to a limit."""
    peaks, found = _peaks(analysis), []
    for peak in peaks[:_MOST_STATED]:
        subject = _name(peak, peaks, "This place")
        if peak["capacity"] is None:
            found.append(Statement(subject, "has no capacity to report", "", f": {peak['why']}."))
            continue
        value, unit = number(peak["capacity"], 2), "" if found else f" {FLOW_WORDS}"
        interval = _interval(peak)
        if interval and not has_useful_interval(peak):
            interval = " (too few data for a useful interval)"
        rest = f"{unit}{interval}, at {number(density_to_show(peak), 2)} people per m²."
        if peak["reached"]:
            found.append(Statement(subject, "has a capacity of", value, rest))
        else:
            found.append(Statement(subject, "did not reach its capacity. It carried", value, rest))
    return found


def capacity_table(analysis: Analysis) -> Table | None:
    """Every group, where the sentences leave out some of them, or an interval."""
    peaks = _peaks(analysis)
    wide = [peak for peak in peaks if peak["high"] is not None and not has_useful_interval(peak)]
    if len(peaks) <= _MOST_STATED and not wide:
        return None
    head = ["Group", "Highest mean flow", "95% interval", "At density", "Capacity reached"]
    rows = [
        [
            clip(peak["group"]),
            number(peak["capacity"], 2),
            between(peak["low"], peak["high"], 2),
            number(density_to_show(peak), 2),
            peak["why"] or ("yes" if peak["reached"] else "no"),
        ]
        for peak in peaks[:_MOST_LISTED]
    ]
    return Table(head, rows, words=(0, 4), more=len(peaks) - len(rows))


def any_capacity(analysis: Analysis) -> bool:
    return any(peak["capacity"] is not None for peak in _peaks(analysis))


def any_reached(analysis: Analysis) -> bool:
    return any(peak["reached"] for peak in _peaks(analysis))


def any_unreached(analysis: Analysis) -> bool:
    return any(peak["reached"] is False for peak in _peaks(analysis))


def _pairs(analysis: Analysis) -> list[Row]:
    """The differences, with first those between two capacities that were both reached."""
    if analysis.differences is None:
        return []
    reached = [peak["group"] for peak in _peaks(analysis) if peak["reached"]]
    both = pl.col("group").is_in(reached) & pl.col("other").is_in(reached)
    pairs = analysis.differences.with_columns(both_reached=both)
    return pairs.sort("both_reached", descending=True, maintain_order=True).to_dicts()


def _verdict(pair: Row) -> str:
    if pair["low"] is None:
        return "there is no interval to judge it by"
    if pair["low"] > 0:
        return "a clear difference"
    return "no clear difference"


def comparisons(analysis: Analysis) -> list[str]:
    """A sentence for each of the first pairs of groups."""
    pairs = _pairs(analysis)
    sentences = []
    for pair in ([pair for pair in pairs if pair["both_reached"]] or pairs)[:_MOST_COMPARED]:
        text = (
            f"{clip(pair['group'])} carried {number(pair['difference'], 2)} more than "
            f"{clip(pair['other'])}{_interval(pair)}: {_verdict(pair)}."
        )
        if not pair["both_reached"]:
            text += " They did not both reach capacity, so this compares only the flows seen."
        sentences.append(text)
    return sentences


def difference_table(analysis: Analysis) -> Table | None:
    """Every pair, if the sentences leave some out."""
    if len(pairs := _pairs(analysis)) <= len(comparisons(analysis)):
        return None
    head = ["Group", "Less", "Difference", "95% interval", "Clear", "Both at capacity"]
    rows = [
        [
            clip(pair["group"], 60),
            clip(pair["other"], 60),
            number(pair["difference"], 2),
            between(pair["low"], pair["high"], 2),
            "–" if pair["low"] is None else ("yes" if pair["low"] > 0 else "no"),
            "yes" if pair["both_reached"] else "no",
        ]
        for pair in pairs
    ]
    return Table(head, rows, words=(0, 1, 4, 5))


def waiting_areas(analysis: Analysis) -> pl.DataFrame:
    """The `group` and `area` of those that are left out of their group's capacity."""
    if analysis.area_capacities is None:
        return pl.DataFrame(schema={"group": pl.String, "area": pl.String})
    waits = pl.col("why").eq_missing(WAITING)
    left_out = analysis.area_capacities.filter(waits & ~waits.all().over("group"))
    return left_out.select("group", "area")


def doubts(analysis: Analysis) -> list[str]:
    """What a reader should know of the capacities' intervals."""
    peaks = _peaks(analysis)
    few, blocks, none = [], [], []
    for peak in peaks:
        name = _name(peak, peaks, "this place")
        if peak["capacity"] is not None and peak["low"] is None:
            none.append(name)
        elif peak["resample"] == "block":
            blocks.append(name)
        elif peak["resample"] == "run" and peak["units"] < _FEW_RUNS:
            few.append(f"{name} ({count(peak['units'], 'run')})")
    of_other_runs = "It does not cover how another day or another crowd may differ."
    if any(peak["resample"] == "run" for peak in peaks):
        of_other_runs = "How much runs differ is taken from the other groups."
    sentences = {
        "Few runs come near the highest flow of {}, so the interval is rough.": few,
        "The interval of {} comes from stretches of time within a run. " + of_other_runs: blocks,
        "There is no interval for {}: too few data lie near the highest flow, or the bootstrap "
        "was turned off.": none,
    }
    return [sentence.format(listing(names)) for sentence, names in sentences.items() if names]
