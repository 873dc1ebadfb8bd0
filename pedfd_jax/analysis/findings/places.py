"""When and where: a place's sentences and tables."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.geometry import describe_bounds
from pedfd_jax.measure.window_options import WindowOptions
from pedfd_jax.analysis.places.place import Place, well_recorded
from pedfd_jax.analysis.places.clock import day_in_words
from pedfd_jax.analysis.places.service_levels import LEVELS, LIMITS, shares_of_time
from pedfd_jax.analysis.words import Table, arrow, clip, length_of_time, number, percent

_MOST_NAMED, _MOST_CELLS = 50, {"walkway": 8, "queuing": 4}
_MOST_STREAMS = 4
"""Beside each area."""
_MUCH_TRIMMED = 0.05
_CROWDED = LEVELS.index("D")
_SIDES = {"right": 0, "up": 90, "left": 180, "down": 270}


@dataclass(frozen=True)
class ServiceRow:
    """An area's share of time in each level."""

    area: str
    scale: str
    shares: list[float]


@dataclass(frozen=True)
class PlaceFindings:
    """All that the page says of one place."""

    place: Place
    recorded: str
    sentences: list[str]
    areas: Table
    busiest: Table
    directions: Table | None
    service: list[ServiceRow]


def place_findings(place: Place, capacities: pl.DataFrame | None) -> PlaceFindings:
    """`capacities` is the analysis's table by group and area."""
    listed = _listed_areas(place)
    return PlaceFindings(
        place,
        _recorded(place),
        _sentences(place),
        _area_table(place, listed, capacities),
        _busiest_table(place),
        _stream_table(place) if place.streams else _heading_table(place),
        [ServiceRow(clip(a["area"]), a["scale"], shares_of_time(a, a["scale"])) for a in listed],
    )


def _ranked(place: Place) -> pl.DataFrame:
    whole = place.areas.filter(~pl.col("sliver"))
    return whole.sort(-pl.col("density").round(12), "area")


def _listed_areas(place: Place) -> list[dict[str, Any]]:
    """All areas; of a large grid, the densest cells where people walk, and where they wait."""
    if place.grid is None or place.areas.height <= sum(_MOST_CELLS.values()):
        return _ranked(place).head(_MOST_NAMED).to_dicts()
    used = _ranked(place).filter(pl.col("density") > 0)
    rank = pl.int_range(pl.len()).over("scale")
    return used.filter(rank < pl.col("scale").replace_strict(_MOST_CELLS)).to_dicts()


def _seconds(place: Place) -> float:
    return sum({run.run: run.summary["duration"] for run in place.runs}.values())


def _recorded(place: Place) -> str:
    clock = place.clock
    text = f"{length_of_time(_seconds(place))} of recording"
    if not clock.dated:
        return f"{text}. Times are seconds on the file's own clock."
    first, last = (
        f"{day_in_words(at)}, {at:%H:%M}" for at in clock.dates([clock.start, clock.end])
    )
    zone = f"those of {clock.timezone}" if clock.timezone else "as the file has them"
    return f"{text}, from {first} to {last}. Times are {zone}."


def _where(place: Place, area: str) -> str:
    if place.areas.height == 1:
        return "the area"
    if place.grid and (corner := re.fullmatch(r"x(.+)_y(.+)", area)):
        x, y = float(corner[1]), float(corner[2])
        return f"the cell at {describe_bounds((x, y, x + place.grid, y + place.grid))}"
    return f"the area “{clip(area)}”"


def _sentences(place: Place) -> list[str]:
    sentences = []
    for top in place.busiest.head(1).to_dicts():
        usual = np.average(place.periods["people"], weights=place.periods["seconds"])
        sentences.append(
            f"The busiest time was {place.clock.in_words(top['track'], top['start'], place.period)}"
            f", with {number(top['people'], 1)} people present on average, against "
            f"{number(usual, 1)} over all the time measured.{_trimmed(place)}"
        )
    for scale, verb in (("walkway", "walk"), ("queuing", "stand")):
        if areas := _ranked(place).filter(scale=scale).to_dicts():
            sentences.append(f"Where people {verb}, {_of_crowding(place, areas, scale)}")
    return sentences


def _trimmed(place: Place) -> str:
    """A sentence on the ends of the recordings, if they are long enough to hide a busier time."""
    trims = {run.run: run.settings.get("trim", WindowOptions.trim) for run in place.runs}
    if 2 * sum(trims.values()) <= _MUCH_TRIMMED * _seconds(place):
        return ""
    longest = length_of_time(max(trims.values()))
    return (
        f" That leaves out {longest} at each end of a recording. To keep them, pass --trim 0 (in a "
        "study file, trim = 0)."
    )


def _of_crowding(place: Place, areas: list[dict[str, Any]], scale: str) -> str:
    level, limit = f"{scale} {LEVELS[_CROWDED - 1]}", LIMITS[scale][_CROWDED - 1]
    worst = max(areas, key=lambda area: round(area[level], 12))
    if not worst[level]:
        highest = number(max(area["highest"] for area in areas), 2)
        return f"it was never crowded: there were {highest} people per m² at most."
    crowded = "was crowded most often" if len(areas) > 1 else "was crowded at times"
    return (
        f"{_where(place, worst['area'])} {crowded}. It held over {number(limit, 2)} people per m² "
        f"for {percent(worst[level])} of the time, and {number(worst['highest'], 2)} at most."
    )


def _area_table(
    place: Place, listed: list[dict[str, Any]], capacities: pl.DataFrame | None
) -> Table:
    streams = list(place.streams) if len(place.streams) <= _MOST_STREAMS else []
    peaks = {}
    if capacities is not None:
        own = capacities.filter(group=place.group).drop_nulls("capacity")
        peaks = {peak["area"]: peak for peak in own.to_dicts()}
    head = ["Cell" if place.grid else "Area", "Size (m²)", "Mean density", "Highest density"]
    head += ["Mean speed (m/s)", "Standing", "Mean flow", *(f"of which {clip(s)}" for s in streams)]
    rows = []
    for area in listed:
        row = [clip(area["area"]), number(area["size"], 1), number(area["density"], 3)]
        row += [number(area["highest"], 2), number(area["speed"], 2), percent(area["standing"])]
        row += [number(area[name]) for name in ("flow", *(f"flow_{s}" for s in streams))]
        rows.append([*row, _capacity(peaks.get(area["area"]))] if peaks else row)
    return Table([*head, "Capacity"] if peaks else head, rows, more=place.areas.height - len(rows))


def _capacity(peak: dict[str, Any] | None) -> str:
    if peak is None:
        return "–"
    value = number(peak["capacity"], 2)
    return value if peak["reached"] else f"at least {value}"


def _busiest_table(place: Place) -> Table:
    several = place.areas.height > 1
    head = ["When", "People present", "Mean speed (m/s)"]
    head += ["Densest area", "Its mean density"] if several else ["Mean density"]
    rows = []
    for top in place.busiest.to_dicts():
        row = [place.clock.in_words(top["track"], top["start"], place.period)]
        row += [number(top["people"], 1), number(top["speed"], 2)]
        if several:
            row.append(clip(top["densest"]))
        rows.append([*row, number(top["density"], 2)])
    return Table(head, rows, words=(0, 3) if several else (0,))


def _stream_table(place: Place) -> Table:
    periods = well_recorded(place.periods)
    means = {
        name: float(np.average(place.periods[f"flow_{name}"], weights=place.periods["seconds"]))
        for name in place.streams
    }
    total, rows = sum(means.values()), []
    for name, degrees in place.streams.items():
        top = periods.sort(-pl.col(f"flow_{name}").round(12), "track", "start").row(0, named=True)
        when = place.clock.in_words(top["track"], top["start"], place.period)
        rows.append(
            [
                f"{arrow(degrees)} {clip(name)} ({degrees:g}°)",
                percent(means[name] / total if total else None),
                number(means[name]),
                number(top[f"flow_{name}"]),
                when if means[name] else "–",
            ]
        )
    return Table(["Direction", "Share of flow", "Mean flow", "Highest", "When"], rows, words=(0, 4))


def _heading_table(place: Place) -> Table | None:
    """Without streams, the rose still tells how the time spent moving divides."""
    rose = np.sum([run.sketch.rose for run in place.runs if run.sketch], axis=0)
    if not rose.any():
        return None
    shares = np.roll(rose, len(rose) // 8).reshape(4, -1).sum(axis=1) / rose.sum()
    rows = [
        [f"{arrow(degrees)} {name}", percent(share)]
        for (name, degrees), share in zip(_SIDES.items(), shares, strict=True)
    ]
    return Table(["Direction", "Share of the time spent moving"], rows)
