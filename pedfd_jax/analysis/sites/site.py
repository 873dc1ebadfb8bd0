"""When and where people were at one site: its means by area and by period of time.

A site is one group's runs on one floor. Every mean counts the empty windows. Each table takes one
pass over the windows, and none holds them in memory.
"""

from functools import cached_property
from string import ascii_uppercase

import numpy as np
import polars as pl
import shapely

from pedfd_jax.analysis.sites.clock import RunClock
from pedfd_jax.analysis.sites.floors import area_sizes, sketch_of, sliver_names
from pedfd_jax.analysis.sites.service_levels import with_shares_of_time, worse_than_levels
from pedfd_jax.analysis.sites.time_means import highest_densities, means_over_time, occupied
from pedfd_jax.measure.records import MeasuredStudy, RunRecord
from pedfd_jax.read.tables.windows_file import standing_in

_LONG_SECONDS = 1800
"""A recording of this length has busy and quiet times, with or without dates."""
_BUSIEST_PERIODS = 5
_MOST_SPOTS = {"walkway": 4, "queuing": 2}
_LEAST_SHARE_OF_DENSEST = 0.1
"""A cell with a smaller share of the densest one's density is no spot."""
_SIDES = {"right": 0, "up": 90, "left": 180, "down": 270}
_PERIOD_KEYS = ["timeline", "start"]

# Only the people in windows that have a flow have a known speed.
_TIMED_DENSITY = pl.col("density") * pl.col("flow").is_not_null()


class Site:
    """What happened on one floor. Each table is worked out when it is first asked for.

    Args:
        measured: The whole study.
        runs: Those of one group on one floor.
        waiting: The `group` and `area` of the study's areas in which people wait.
    """

    def __init__(
        self, measured: MeasuredStudy, runs: list[RunRecord], waiting: pl.DataFrame
    ) -> None:
        self._measured = measured
        self.runs = runs
        self.group = runs[0].group
        self.sketch = sketch_of(runs)
        self.clock = RunClock.of(runs)
        self._waiting_areas = waiting.filter(group=self.group)["area"].to_list()

    @property
    def has_times_or_areas(self) -> bool:
        """Whether it has several areas, or dates, or a recording long enough for busy times."""
        return len(self.sketch.areas) > 1 or self.has_busy_times

    @property
    def has_busy_times(self) -> bool:
        return any(run.dated or run.summary["duration"] >= _LONG_SECONDS for run in self.runs)

    @property
    def seconds(self) -> float:
        """How long the recordings last together."""
        durations = {run.run: run.summary["duration"] for run in self.runs}
        return sum(durations.values())

    @cached_property
    def streams(self) -> dict[str, float]:
        """The direction in degrees of each stream that every run has."""
        columns = self._measured.scan().collect_schema()
        of_runs = [run.option("streams") or {} for run in self.runs]
        streams = {}
        for name, degrees in of_runs[0].items():
            if f"flow_{name}" in columns and all(name in other for other in of_runs):
                streams[name] = float(degrees)
        return streams

    @property
    def _stream_flows(self) -> list[str]:
        return [f"flow_{name}" for name in self.streams]

    @cached_property
    def period(self) -> float:
        """The seconds over which means in time are taken. It is no shorter than a window."""
        longest = max(max(run.schedule.duration, run.schedule.stride) for run in self.runs)
        return max(self.clock.period, round(longest))

    @cached_property
    def areas(self) -> pl.DataFrame:
        """A row for each `area`.

        It has the `size`, the means `density`, `speed`, `flow`, `flow_NAME` and `standing`, the
        `highest_density` of one window, whether it is a `sliver`, Fruin's `scale`, and the shares
        of time of `with_shares_of_time`.
        """
        means = means_over_time(self._measured, self.runs, self._terms_of_areas())
        highest = highest_densities(self._measured, self.runs)
        # People whose speed is not known are taken to walk like the others.
        to_everybody = _ratio("density", "timed").fill_null(pl.when(pl.col("density") == 0).then(0))
        waits = pl.col("area").is_in(self._waiting_areas)
        areas = means.join(highest, "area", "left", maintain_order="left").with_columns(
            *(pl.col(name) * to_everybody for name in ("flow", *self._stream_flows)),
            size=pl.col("area").replace_strict(area_sizes(self.sketch)),
            highest_density=pl.col("highest_density").fill_null(0),
            speed=_ratio("flow", "timed"),
            standing=_ratio("standing", "standing_known"),
            sliver=pl.col("area").is_in(sliver_names(self.sketch)),
            scale=pl.when(waits).then(pl.lit("queuing")).otherwise(pl.lit("walkway")),
        )
        return with_shares_of_time(areas.drop("timed", "standing_known"))

    def _terms_of_areas(self) -> dict[str, pl.Expr]:
        """What each window adds to its area's means."""
        standing = standing_in(self._measured.scan())
        return {
            **{name: pl.col(name) for name in ("density", "flow", *self._stream_flows)},
            "timed": _TIMED_DENSITY,
            "standing": standing,
            "standing_known": standing.is_not_null(),
            **worse_than_levels(),
        }

    @property
    def areas_by_density(self) -> pl.DataFrame:
        """The areas that are no slivers, the densest first."""
        whole = self.areas.filter(~pl.col("sliver"))
        return whole.sort(-pl.col("density").round(12), "area")

    @cached_property
    def spots(self) -> pl.DataFrame:
        """The `areas` that the page names, the densest first, each with its `label`.

        Named areas keep their names. Of a grid, these are the densest few cells that do not touch,
        labelled A, B, C. They are ranked by their means, which a few windows cannot decide.
        """
        ranked = self.areas_by_density
        if self.sketch.grid is None:
            return ranked.with_columns(label="area")
        density = pl.col("density")
        ranked = ranked.filter(density > _LEAST_SHARE_OF_DENSEST * density.max())
        chosen = []
        for scale, most in _MOST_SPOTS.items():
            names = ranked.filter(scale=scale)["area"].to_numpy()
            cells = shapely.from_wkt([self.sketch.areas[name] for name in names])
            for _ in range(most):
                if len(names) == 0:
                    break
                chosen.append(names[0])
                is_apart = shapely.distance(cells, cells[0]) > self.sketch.grid / 2
                names, cells = names[is_apart], cells[is_apart]
        spots = ranked.filter(pl.col("area").is_in(chosen))
        letters = list(ascii_uppercase[: spots.height])
        return spots.with_columns(label=pl.Series(letters, dtype=pl.String))

    @property
    def marks(self) -> dict[str, tuple[float, float]]:
        """Where each spot's letter goes on a map. Named areas have none."""
        if self.sketch.grid is None:
            return {}
        marks = {}
        for area, label in self.spots.select("area", "label").iter_rows():
            middle = shapely.from_wkt(self.sketch.areas[area]).point_on_surface()
            marks[label] = (middle.x, middle.y)
        return marks

    @cached_property
    def periods(self) -> pl.DataFrame:
        """A row for each `timeline` and `start` of a period.

        It has the `seconds` of recording, the mean number of `people` in all areas, their `speed`,
        and the floor's mean `flow_NAME`.
        """
        sizes = area_sizes(self.sketch)
        size = pl.col("area").replace_strict(sizes, default=None, return_dtype=pl.Float64)
        weight = pl.col("weight")
        sums = (
            self._windows_in_periods()
            .with_columns(weight=size * pl.col("stride"))
            .select(
                *_PERIOD_KEYS,
                *(pl.col(name) * weight for name in ("density", "flow", *self._stream_flows)),
                timed=_TIMED_DENSITY * weight,
            )
            .group_by(_PERIOD_KEYS)
            .sum()
            .collect(engine="streaming")
        )
        seconds = pl.col("seconds")
        to_everybody = _ratio("density", "timed").fill_null(0)
        floor_size = sum(sizes.values())
        return (
            self._recorded_seconds()
            .join(sums, on=_PERIOD_KEYS, how="left")
            .fill_null(0)
            .select(
                *_PERIOD_KEYS,
                seconds,
                *(
                    pl.col(flow) * to_everybody / seconds / floor_size
                    for flow in self._stream_flows
                ),
                people=pl.col("density") / seconds,
                speed=_ratio("flow", "timed"),
            )
            .sort(_PERIOD_KEYS)
        )

    @property
    def whole_periods(self) -> pl.DataFrame:
        """The periods, without those in which little was recorded, as at a recording's ends."""
        return self.periods.filter(pl.col("seconds") >= pl.col("seconds").median() / 2)

    def mean_of_periods(self, column: str) -> float:
        """The mean of a column of `periods` over all the time measured."""
        return float(np.average(self.periods[column], weights=self.periods["seconds"]))

    @cached_property
    def busiest(self) -> pl.DataFrame:
        """The periods with the most people, each with its densest `area` and that `density`."""
        with_people = self.whole_periods.filter(pl.col("people") > 0)
        top = with_people.sort(-pl.col("people").round(9), *_PERIOD_KEYS).head(_BUSIEST_PERIODS)
        windows = self._windows_in_periods().filter(
            pl.col("area").is_in(self.areas_by_density["area"].to_list()),
            pl.col("start").is_in(top["start"].to_list()),
        )
        densest = self._densities_in_periods(windows).unique(_PERIOD_KEYS, keep="first")
        return top.join(densest, on=_PERIOD_KEYS, maintain_order="left")

    def busiest_of_areas(self) -> pl.DataFrame:
        """For each `area` that anybody entered, the period with its highest mean `density`."""
        return self._densities_in_periods(self._windows_in_periods()).unique("area", keep="first")

    def _densities_in_periods(self, windows: pl.LazyFrame) -> pl.DataFrame:
        """The mean `density` of each `area` in each whole period, the highest first."""
        return (
            windows.group_by(*_PERIOD_KEYS, "area")
            .agg(density=(pl.col("density") * pl.col("stride")).sum())
            .collect(engine="streaming")
            .join(self.whole_periods.select(*_PERIOD_KEYS, "seconds"), on=_PERIOD_KEYS)
            .select(*_PERIOD_KEYS, "area", pl.col("density") / pl.col("seconds"))
            .sort(-pl.col("density").round(9), "area", *_PERIOD_KEYS)
        )

    def flows_of_streams(self) -> pl.DataFrame:
        """A row for each `stream`.

        It has its `degrees`, its `mean_flow` over all areas, its `share` of all the streams' flow,
        and the `highest_flow` of a period, with that period's `timeline` and `start`.
        """
        means = {name: self.mean_of_periods(f"flow_{name}") for name in self.streams}
        total = sum(means.values())
        rows = []
        for name, degrees in self.streams.items():
            flow = f"flow_{name}"
            ranked = self.whole_periods.sort(-pl.col(flow).round(12), *_PERIOD_KEYS)
            top = ranked.row(0, named=True)
            rows.append(
                {
                    "stream": name,
                    "degrees": degrees,
                    "mean_flow": means[name],
                    "share": means[name] / total if total else None,
                    "highest_flow": top[flow],
                    "timeline": top["timeline"],
                    "start": top["start"],
                }
            )
        return pl.DataFrame(rows)

    def shares_of_sides(self) -> pl.DataFrame | None:
        """Each `side` of the plan, its `degrees`, and its `share` of the headings, if any."""
        rose = np.sum([run.sketch.rose for run in self.runs if run.sketch], axis=0)
        if not rose.any():
            return None
        # Turned by an eighth, each quarter of the bins lies around one side.
        quarters = np.roll(rose, len(rose) // 8).reshape(len(_SIDES), -1)
        shares = quarters.sum(axis=1) / rose.sum()
        columns = {"side": list(_SIDES), "degrees": list(_SIDES.values()), "share": shares}
        return pl.DataFrame(columns)

    def _period_start(self, start: pl.Expr, duration: pl.Expr) -> pl.Expr:
        """A window belongs to the period of its middle. The margin keeps rounding out of a tie."""
        middle = start + duration / 2 + 1e-3
        return (middle / self.period).floor() * self.period

    def _windows_in_periods(self) -> pl.LazyFrame:
        """The windows with somebody inside, with their period and the `stride` they stand for."""
        strides = {run.run: run.schedule.stride for run in self.runs}
        return occupied(self._measured, self.runs).with_columns(
            timeline=self.clock.timeline,
            start=self._period_start(pl.col("start"), pl.col("duration")),
            stride=pl.col("run").replace_strict(strides, default=None, return_dtype=pl.Float64),
        )

    def _recorded_seconds(self) -> pl.DataFrame:
        """How many `seconds` the windows of each period stand for, empty or not."""
        schedules = {run.run: run.schedule for run in self.runs}
        parts = []
        for name, schedule in schedules.items():
            starts = schedule.start + schedule.stride * np.arange(schedule.count)
            period_start = self._period_start(pl.col("start"), pl.lit(schedule.duration))
            periods = pl.DataFrame({"start": starts}).group_by(period_start)
            seconds = periods.agg(seconds=pl.len() * schedule.stride)
            parts.append(seconds.with_columns(run=pl.lit(name)))
        recorded = pl.concat(parts).with_columns(timeline=self.clock.timeline)
        return recorded.group_by(_PERIOD_KEYS).agg(pl.sum("seconds"))


def _ratio(numerator: str, denominator: str) -> pl.Expr:
    """Null where the denominator is 0."""
    return pl.when(pl.col(denominator) > 0).then(pl.col(numerator) / pl.col(denominator))
