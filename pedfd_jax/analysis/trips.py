"""Who goes where: the trips between named areas and lines, and how long people stay.

A *stop* is a visit to an area, or a pass over a line. Somebody makes a trip from A to B if their
track has a stop at A, and one that begins later at B, whatever lies between. It lasts from their
last leaving A to their first reaching B, or no time if they are still at A then.
"""

import polars as pl

from pedfd_jax.analysis.lines import LineCount
from pedfd_jax.measure.records import MeasuredStudy

TRIPS_SCHEMA = pl.Schema(
    {
        "origin": pl.String,
        "destination": pl.String,
        "people": pl.Int64,
        "median_time": pl.Float64,
        "p95_time": pl.Float64,
        "group": pl.String,
    }
)
_TRACK = ["group", "run", "id", "track"]
_STOP_COLUMNS = [*_TRACK, "place", "enter", "leave", "order"]
_TIE = 1e-5
"""In seconds. Of two stops that begin together, neither is the later."""


def find_trips(visits: pl.DataFrame, lines: list[LineCount]) -> pl.DataFrame:
    """The table `Results.trips`. Each person's first trip between two places counts."""
    stops = _stops(visits, lines)
    arrivals = stops.select(*_TRACK, "enter", destination="place", order=pl.col("order") - _TIE)
    departures = stops.select(*_TRACK, "order", origin="place", left="leave").sort("order")
    seconds = (pl.col("enter") - pl.col("left")).clip(0)
    return (
        arrivals.join(departures.select(*_TRACK, "origin").unique(), _TRACK)
        .filter(pl.col("origin") != pl.col("destination"))
        .sort("order")
        .join_asof(departures, on="order", by=[*_TRACK, "origin"], check_sortedness=False)
        .drop_nulls("left")
        .unique([*_TRACK, "origin", "destination"], keep="first")
        .group_by("group", "origin", "destination")
        .agg(people=pl.len(), median_time=seconds.median(), p95_time=_95th_percentile(seconds))
        .sort("group", -pl.col("people").cast(pl.Int64), "origin", "destination")
        .select(TRIPS_SCHEMA.names())
        .cast(TRIPS_SCHEMA)
    )


def _stops(visits: pl.DataFrame, lines: list[LineCount]) -> pl.DataFrame:
    """`order` is the time by which one stop counts as before another."""
    tables = [visits.with_columns(place="area", order="enter").select(_STOP_COLUMNS)]
    area_names = set(visits["area"].unique())
    for line in lines:
        if line.can_be_judged:
            name = f"{line.name} (line)" if line.name in area_names else line.name
            # Entering is known to half a frame. A line on an area's edge must still come before it.
            half_a_frame = 0.5 / min(run.summary["fps"] for run in line.runs)
            order = pl.col("time") - half_a_frame - 2 * _TIE
            passes = line.passes.with_columns(
                place=pl.lit(name), enter="time", leave="time", order=order
            )
            tables.append(passes.select(_STOP_COLUMNS))
    return pl.concat(tables, how="vertical_relaxed")  # ids may be text, but not in an empty table


def find_stays(visits: pl.DataFrame) -> pl.DataFrame:
    """For each `group` and `area`: its `visits`, the share that is `cut`, and the seconds of stay.

    `median_time` and `p95_time` are those of the visits that are not cut.
    """
    seconds = (pl.col("leave") - pl.col("enter")).filter(~pl.col("cut"))
    return (
        visits.group_by("group", "area")
        .agg(
            visits=pl.len(),
            cut=pl.mean("cut"),
            median_time=seconds.median(),
            p95_time=_95th_percentile(seconds),
        )
        .sort("group", "area")
    )


def _95th_percentile(values: pl.Expr) -> pl.Expr:
    return values.quantile(0.95, "linear")


def share_that_breaks_off(measured: MeasuredStudy) -> float | None:
    """The share of the tracks that end in the middle of the floor, in the surveyed runs."""
    total = 0.0
    tracks = 0
    for run in measured.runs:
        share = run.sketch.survey["broken"] if run.sketch and run.sketch.survey else None
        if share is not None:
            # Nobody is seen in a blind strip between two sensors, but there an id comes back.
            its_tracks = run.summary["people"] + run.summary["split"]
            total += max(share * its_tracks, run.summary["split"])
            tracks += its_tracks
    return total / tracks if tracks else None
