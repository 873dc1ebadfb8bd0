"""The answers of a study as the tables that users get. `Results` documents their columns."""

from typing import Any

import polars as pl

from pedfd_jax.analysis.capacity.of_study import StudyCapacities
from pedfd_jax.analysis.places.place import Place
from pedfd_jax.analysis.places.service_levels import LEVELS
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.analysis.words import with_plain_spaces

_AREAS_SCHEMA = pl.Schema(
    {
        "group": pl.String,
        "floor": pl.Int64,
        "area": pl.String,
        "size": pl.Float64,
        "density": pl.Float64,
        "highest_density": pl.Float64,
        "speed": pl.Float64,
        "flow": pl.Float64,
        "standing": pl.Float64,
        "capacity": pl.Float64,
        "reached": pl.Boolean,
        "scale": pl.String,
        **{f"level_{level}": pl.Float64 for level in LEVELS},
        "crowded": pl.Float64,
        "busiest": pl.String,
        "busiest_start": pl.Float64,
        "busiest_density": pl.Float64,
        "sliver": pl.Boolean,
    }
)
_LINES_SCHEMA = pl.Schema(
    {
        "group": pl.String,
        "line": pl.String,
        "width": pl.Float64,
        "forward": pl.Int64,
        "backward": pl.Int64,
        "net": pl.Int64,
        "mean_flow": pl.Float64,
        "highest_flow": pl.Float64,
        "busiest": pl.String,
        "busiest_start": pl.Float64,
    }
)


def capacities_table(analysis: StudyAnalysis) -> pl.DataFrame:
    """A row for each group, whose areas are taken together."""
    names = _names_of_places(analysis)
    return analysis.capacities.by_group.select(
        "group",
        pl.col("group").replace_strict(names, default=None, return_dtype=pl.String).alias("place"),
        pl.lit("area").alias("kind"),
        # An area need not span the way, so it has no width that a throughput could rest on.
        pl.lit(None, pl.Float64).alias("width"),
        "capacity",
        "low",
        "high",
        "reached",
        "density",
        pl.lit(None, pl.Float64).alias("throughput"),
        "mean_density",
        "resample",
        "units",
        "why",
    )


def _names_of_places(analysis: StudyAnalysis) -> dict[str, str]:
    """For each group, the name of its one area, or else "all areas"."""
    areas: dict[str, set[str]] = {}
    for place in analysis.places:
        areas.setdefault(place.group, set()).update(place.sketch.areas)
    return {
        group: names.pop() if len(names) == 1 else "all areas" for group, names in areas.items()
    }


def areas_with_capacities(place: Place, capacities: StudyCapacities) -> pl.DataFrame:
    """A place's `areas`, each with its own `capacity` and whether that was `reached`."""
    if capacities.by_area is None:  # then the group's capacity is that of its one occupied area
        of_group = capacities.by_group.filter(group=place.group)
        occupied = place.areas.filter(pl.col("density") > 0, ~pl.col("sliver")).select("area")
        peaks = occupied.join(of_group, how="cross")
    else:
        peaks = capacities.by_area.filter(group=place.group)
    peaks = peaks.select("area", "capacity", "reached")
    return place.areas.join(peaks, "area", "left", maintain_order="left")


def areas_table(analysis: StudyAnalysis) -> pl.DataFrame:
    """A row for each area of each place. The flows of streams come after the other columns."""
    tables = [_AREAS_SCHEMA.to_frame()]
    for number, place in enumerate(analysis.places, 1):
        areas = areas_with_capacities(place, analysis.capacities)
        areas = areas.join(_busiest_times(place), "area", "left", maintain_order="left")
        tables.append(areas.with_columns(group=pl.lit(place.group), floor=number))
    return pl.concat(tables, how="diagonal_relaxed")


def _busiest_times(place: Place) -> pl.DataFrame:
    busiest = place.busiest_of_areas()
    in_words = [
        with_plain_spaces(place.clock.in_words(timeline, start, place.period))
        for timeline, start in busiest.select("timeline", "start").iter_rows()
    ]
    return busiest.select(
        "area",
        busiest=pl.Series(in_words, dtype=pl.String),
        busiest_start="start",
        busiest_density="density",
    )


def lines_table(analysis: StudyAnalysis) -> pl.DataFrame:
    """A row for each line of each group."""
    rows: list[dict[str, Any]] = []
    for line in analysis.lines:
        when = line.busiest.in_words
        rows.append(
            {
                "group": line.group,
                "line": line.name,
                "width": line.width,
                "forward": line.forward,
                "backward": line.backward,
                "net": line.net,
                "mean_flow": line.mean_flow,
                "highest_flow": line.busiest.flow,
                "busiest": None if when is None else with_plain_spaces(when),
                "busiest_start": line.busiest.start,
            }
        )
    return pl.DataFrame(rows, _LINES_SCHEMA)
