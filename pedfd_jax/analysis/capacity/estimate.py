"""What a place that never fills might carry, and how much of that it carries now.

Where people walk 10% faster than Weidmann's curve in light traffic, their *pace* is 1.1, and the
*estimate* of the capacity is 1.1 times his. The *load* is the highest flow of any minute, as a
share of the capacity.
"""

from collections.abc import Sequence

import polars as pl

from pedfd_jax.analysis.capacity.sums import FEWEST_WINDOWS
from pedfd_jax.analysis.sites.time_means import area_times
from pedfd_jax.fit.flow_types import MOST_STAND
from pedfd_jax.measure.records import RunRecord

ESTIMATE_RANGE = 0.2
"""The share by which an estimate may be off, each way. On five kinds of experiment it was 18%."""
TRIED_PACES = (0.8, 1.2)
"""The paces of those experiments lie well within these."""

_MINUTE = 60
_SERIES = ["run", "area"]
_TINY = 1e-9


def find_paces(sums: pl.DataFrame, by: Sequence[str], waiting: pl.DataFrame) -> pl.DataFrame:
    """The `pace` of each place that has enough light traffic, and in which most people walk.

    Args:
        sums: The table of `sum_windows`.
        by: The columns that tell the places apart. The result has them too.
        waiting: The table of `waiting_areas`. People who stand there are not held against a place
            that has other areas.
    """
    traffic = sums.join(waiting, ["group", "area"], "anti", nulls_equal=True)
    most_walk = pl.sum("standing") <= MOST_STAND * pl.sum("standing_known")
    walked_in = traffic.group_by(by).agg(most_walk=most_walk).filter("most_walk")
    return (
        sums.group_by(by)
        .agg(pl.sum("light_windows", "light_flow", "light_weidmann"))
        .filter(pl.col("light_windows") >= FEWEST_WINDOWS, pl.col("light_flow") > 0)
        .join(walked_in, by, "semi", nulls_equal=True)
        .select(*by, pace=pl.col("light_flow") / pl.col("light_weidmann"))
    )


def highest_minutes(
    windows: pl.LazyFrame, runs: list[RunRecord], area: pl.Expr
) -> dict[tuple[str, str | None], float]:
    """The highest flow of any minute, in any one area of each place.

    A minute is as many windows in a row as fit into it, and at least one. Empty windows count,
    whether or not the table has them. Of a shorter run, all windows make the minute.

    Args:
        windows: Those that count for a capacity.
        runs: The study's runs.
        area: Gives each window's area, or null where a group's areas together are one place.

    Returns:
        The flows, by the group and that area.
    """
    fitting = ((_MINUTE - pl.col("duration")) / pl.col("stride") + _TINY).floor() + 1
    minutes = area_times(runs).select(
        *_SERIES, "stride", in_minute=pl.min_horizontal(fitting, "windows").clip(1)
    )
    windows = windows.select("group", *_SERIES, "start", "flow", place=area).drop_nulls("flow")
    flows = windows.group_by("group", "place").agg(pl.max("flow")).collect(engine="streaming")

    # A long table is never held whole. The minutes about the highest window give a first answer,
    # and a better minute must hold a window that is at least as high as that.
    if (minutes["in_minute"] > 1).any():
        for _ in range(2):
            flows = _best_minutes(_near_high_windows(windows, flows), minutes)
    return {(group, place): flow for group, place, flow in flows.iter_rows()}


def _near_high_windows(windows: pl.LazyFrame, least_flows: pl.DataFrame) -> pl.DataFrame:
    """The windows within a minute of one that has its place's least `flow`, and some more."""
    least = least_flows.lazy().rename({"flow": "least_flow"})
    windows = windows.with_columns(minute=(pl.col("start") // _MINUTE).cast(pl.Int64))
    high = (
        windows.join(least, ["group", "place"], nulls_equal=True)
        .filter(pl.col("flow") >= pl.col("least_flow") - _TINY)
        .select(*_SERIES, "minute")
        .unique()
        .collect(engine="streaming")
    )
    near = pl.concat(high.with_columns(pl.col("minute") + shift) for shift in (-1, 0, 1))
    return windows.join(near.lazy(), [*_SERIES, "minute"], "semi").collect(engine="streaming")


def _best_minutes(windows: pl.DataFrame, minutes: pl.DataFrame) -> pl.DataFrame:
    """For each `group` and `place`, the `flow` of the best minute that begins with one of these."""
    windows = (
        windows.join(minutes, _SERIES)
        .sort(*_SERIES, "start")
        .with_columns(
            so_far=pl.col("flow").cum_sum().over(_SERIES),
            # Half a stride more, since starts are rounded to frames.
            last_start=pl.col("start") + (pl.col("in_minute") - 0.5) * pl.col("stride"),
        )
    )
    totals = windows.select(*_SERIES, last_start="start", at_end="so_far")
    total_flow = pl.col("at_end") - pl.col("so_far") + pl.col("flow")
    return (
        windows.join_asof(totals, on="last_start", by=_SERIES, check_sortedness=False)
        .group_by("group", "place")
        .agg(flow=(total_flow / pl.col("in_minute")).max())
    )
