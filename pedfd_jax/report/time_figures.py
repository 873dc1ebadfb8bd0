"""Which figures over time a place and a line get."""

from collections.abc import Iterator
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from pedfd_jax.plot import style
from pedfd_jax.plot.labels import shorten
from pedfd_jax.plot.time_courses import TimeAxis, Trace, calendar, time_of_day, traces_in_time
from pedfd_jax.report.figure_records import Planned
from pedfd_jax.analysis.lines import LineCount, count_traces, flow_traces
from pedfd_jax.analysis.places.place import Place, well_recorded
from pedfd_jax.analysis.places.clock import DAY
from pedfd_jax.analysis.words import arrow, clip, length_of_time

_PEOPLE = "People present"
_MOST_RUNS, _MOST_DAYS = 7, 400


def figures_of_place(place: Place, number: int, simulated: bool) -> Iterator[Planned]:
    """The course of the day, the flow by direction, and for several days a calendar."""
    title = f"Means over {length_of_time(place.period)}"

    def planned(kind: str, about: str, traces: list[Trace], axis: TimeAxis, label: str) -> Planned:
        draw = partial(traces_in_time, traces, axis, label, title, simulated=simulated)
        return Planned(kind, str(number), about, style.WIDE, draw)

    periods = well_recorded(place.periods)
    flows = {f"{arrow(way)} {name}": f"flow_{name}" for name, way in place.streams.items()}
    flows = {name: column for name, column in flows.items() if periods[column].sum() > 0}
    if place.clock.dated and place.clock.end - place.clock.start > DAY:
        periods = _on_the_calendar(place, periods)
        axis = time_of_day(0, 24)
        kinds = periods.sort("weekend").partition_by("weekend", as_dict=True)
        people = [
            _mean_day(
                place, "Saturday and Sunday" if weekend else "Monday to Friday", own, "people"
            )
            for (weekend,), own in kinds.items()
        ]
        streams = [_mean_day(place, name, periods, column) for name, column in flows.items()]
        days, values = _days(place, periods)
        draw = partial(calendar, days, values, _PEOPLE, title, simulated=simulated)
        yield Planned("calendar", str(number), "People present, day by day", style.WIDE, draw)
    else:
        axis = place.clock.axis()
        tracks = periods.partition_by("track")[:_MOST_RUNS]
        people = [_trace(place, own["track"][0], own, "people") for own in tracks]
        streams = [_trace(place, name, own, flow) for own in tracks for name, flow in flows.items()]
    yield planned("profile", "People present over time", people, axis, _PEOPLE)
    if streams:
        yield planned("directions", "Flow by direction over time", streams, axis, style.FLOW)


def _with_gaps(name: str, time: np.ndarray, value: np.ndarray, step: float) -> Trace:
    """A curve must not bridge a time that was not recorded."""
    gaps = np.flatnonzero(np.diff(time) > 1.5 * step) + 1
    return Trace(name, np.insert(time, gaps, np.nan), np.insert(value, gaps, np.nan))


def _trace(place: Place, name: str, periods: pl.DataFrame, column: str) -> Trace:
    time = periods["start"].to_numpy() + place.period / 2
    return _with_gaps(name, time, periods[column].to_numpy(), place.period)


def _on_the_calendar(place: Place, periods: pl.DataFrame) -> pl.DataFrame:
    dates = place.clock.dates(periods["start"]).dt
    seconds = dates.hour().cast(int) * 3600 + dates.minute().cast(int) * 60
    slot = (seconds // place.period).cast(int)
    return periods.with_columns(day=dates.date(), weekend=dates.weekday() > 5, slot=slot)


def _mean(column: str) -> pl.Expr:
    return (pl.col(column) * pl.col("seconds")).sum() / pl.sum("seconds")


def _mean_day(place: Place, name: str, periods: pl.DataFrame, column: str) -> Trace:
    means, hours = periods.group_by("slot").agg(_mean(column)).sort("slot"), place.period / 3600
    time = (means["slot"].to_numpy() + 0.5) * hours
    return _with_gaps(name, time, means[column].to_numpy(), hours)


def _days(place: Place, periods: pl.DataFrame) -> tuple[list[date], np.ndarray]:
    """The last days up to a limit. An hour that the clock repeats gets the mean of both."""
    means = periods.group_by("day", "slot").agg(_mean("people"))
    days = means.select(pl.date_range(pl.min("day"), pl.max("day"))).to_series().tail(_MOST_DAYS)
    means = means.filter(pl.col("day") >= days[0])
    values = np.full((len(days), int(-(-DAY // place.period))), np.nan)
    values[days.search_sorted(means["day"]).to_numpy(), means["slot"].to_numpy()] = means["people"]
    return days.to_list(), values


def figures_of_line(line: LineCount, number: int, simulated: bool) -> Iterator[Planned]:
    """The N–t curve, and the flow per metre."""
    axis, name = line.clock.axis(), shorten(line.name)
    means = f"{name} · means over {length_of_time(line.clock.period)}"
    for kind, about, traces, label, title in (
        ("count", "People who have crossed", count_traces(line), "People so far", name),
        ("line-flow", "Flow over", flow_traces(line), style.FLOW, means),
    ):
        draw = partial(traces_in_time, traces, axis, label, title, simulated=simulated)
        yield Planned(kind, str(number), f"{about} {clip(line.name)}", style.WIDE, draw)
