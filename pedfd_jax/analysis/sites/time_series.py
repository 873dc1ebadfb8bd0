"""A place's periods as curves against time: as recorded, on the mean day, and as a calendar."""

import math
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from pedfd_jax.analysis.sites.clock import DAY
from pedfd_jax.analysis.sites.site import Site

MOST_TIMELINES = 7
_MOST_DAYS = 400
_HOUR = 3600
_FRIDAY = 5


class TimeSeries(NamedTuple):
    """One curve. Those of one name share a colour and an entry in the legend."""

    name: str
    time: np.ndarray
    value: np.ndarray
    """NaN where nothing was recorded."""


def lasts_for_days(site: Site) -> bool:
    """Whether the place is best shown by its mean day."""
    return site.clock.dated and site.clock.end - site.clock.start > DAY


def as_recorded(site: Site, column: str, name: str | None = None) -> list[TimeSeries]:
    """A column of the periods on each of the first timelines, by default under their names."""
    series = []
    for periods in site.whole_periods.partition_by("timeline")[:MOST_TIMELINES]:
        middles = periods["start"].to_numpy() + site.period / 2
        label = periods["timeline"][0] if name is None else name
        series.append(_with_gaps(label, middles, periods[column].to_numpy(), site.period))
    return series


def mean_day(site: Site, column: str, name: str) -> TimeSeries:
    """A column of the periods on the mean of all days, against the hour."""
    return _mean_day(site, _on_the_calendar(site), column, name)


def people_on_mean_days(site: Site) -> list[TimeSeries]:
    """The people present on the mean working day, and on the mean day of a weekend."""
    series = []
    for periods in _on_the_calendar(site).sort("weekend").partition_by("weekend"):
        name = "Saturday and Sunday" if periods["weekend"][0] else "Monday to Friday"
        series.append(_mean_day(site, periods, "people", name))
    return series


def people_by_day(site: Site) -> tuple[list[date], np.ndarray]:
    """The last days up to a limit, and the people present in each of their periods.

    An hour that the clock repeats gets the mean of both.
    """
    means = _on_the_calendar(site).group_by("day", "slot").agg(_mean("people"))
    every_day = means.select(pl.date_range(pl.min("day"), pl.max("day"))).to_series()
    days = every_day.tail(_MOST_DAYS)
    means = means.filter(pl.col("day") >= days[0])
    people = np.full((len(days), math.ceil(DAY / site.period)), np.nan)
    rows = days.search_sorted(means["day"]).to_numpy()
    people[rows, means["slot"].to_numpy()] = means["people"]
    return days.to_list(), people


def _on_the_calendar(site: Site) -> pl.DataFrame:
    """The periods with their `day`, whether that is a `weekend`, and their `slot` in the day."""
    periods = site.whole_periods
    dates = site.clock.dates(periods["start"]).dt
    since_midnight = dates.hour().cast(int) * _HOUR + dates.minute().cast(int) * 60
    return periods.with_columns(
        day=dates.date(),
        weekend=dates.weekday() > _FRIDAY,
        slot=(since_midnight // site.period).cast(int),
    )


def _mean(column: str) -> pl.Expr:
    return (pl.col(column) * pl.col("seconds")).sum() / pl.sum("seconds")


def _mean_day(site: Site, periods: pl.DataFrame, column: str, name: str) -> TimeSeries:
    means = periods.group_by("slot").agg(_mean(column)).sort("slot")
    slot_hours = site.period / _HOUR
    middles = (means["slot"].to_numpy() + 0.5) * slot_hours
    return _with_gaps(name, middles, means[column].to_numpy(), slot_hours)


def _with_gaps(name: str, time: np.ndarray, value: np.ndarray, step: float) -> TimeSeries:
    """A curve must not bridge a time that was not recorded."""
    gaps = np.flatnonzero(np.diff(time) > 1.5 * step) + 1
    return TimeSeries(name, np.insert(time, gaps, np.nan), np.insert(value, gaps, np.nan))
