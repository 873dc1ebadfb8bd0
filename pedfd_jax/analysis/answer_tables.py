"""The answers of a study as the tables that users get. `Results` documents their columns."""

from typing import Any

import polars as pl

from pedfd_jax.analysis.capacity.of_study import StudyCapacities
from pedfd_jax.analysis.sites.service_levels import LEVELS
from pedfd_jax.analysis.sites.site import Site
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.words import with_plain_spaces

_CAPACITIES_SCHEMA = pl.Schema(
    {
        "group": pl.String,
        "place": pl.String,
        "kind": pl.String,
        "width": pl.Float64,
        "capacity": pl.Float64,
        "low": pl.Float64,
        "high": pl.Float64,
        "reached": pl.Boolean,
        "density": pl.Float64,
        "throughput": pl.Float64,
        "mean_density": pl.Float64,
        "resample": pl.String,
        "units": pl.Int64,
        "why": pl.String,
        "estimate": pl.Float64,
        "load": pl.Float64,
    }
)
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
        "throughput": pl.Float64,
        "median_gap": pl.Float64,
    }
)


def capacities_table(analysis: StudyAnalysis) -> pl.DataFrame:
    """A row for each place."""
    places = analysis.place_capacities
    rows = [[getattr(place, name) for name in _CAPACITIES_SCHEMA] for place in places]
    return pl.DataFrame(rows, _CAPACITIES_SCHEMA, orient="row")


def areas_with_capacities(site: Site, capacities: StudyCapacities) -> pl.DataFrame:
    """A place's `areas`, each with its own `capacity` and whether that was `reached`."""
    if capacities.by_area is None:  # then the group's capacity is that of its one occupied area
        of_group = capacities.by_group.filter(group=site.group)
        occupied = site.areas.filter(pl.col("density") > 0, ~pl.col("sliver")).select("area")
        if site.group in capacities.main_areas:  # cells for maps have no capacity
            occupied = occupied.filter(area=capacities.main_areas[site.group])
        peaks = occupied.join(of_group, how="cross")
    else:
        peaks = capacities.by_area.filter(group=site.group)
    peaks = peaks.select("area", "capacity", "reached")
    return site.areas.join(peaks, "area", "left", maintain_order="left")


def areas_table(analysis: StudyAnalysis) -> pl.DataFrame:
    """A row for each area of each place. The flows of streams come after the other columns."""
    tables = [_AREAS_SCHEMA.to_frame()]
    for number, place in enumerate(analysis.sites_beside_maps + analysis.sites, 1):
        areas = areas_with_capacities(place, analysis.capacities)
        areas = areas.join(_busiest_times(place), "area", "left", maintain_order="left")
        tables.append(areas.with_columns(group=pl.lit(place.group), floor=number))
    return pl.concat(tables, how="diagonal_relaxed")


def _busiest_times(site: Site) -> pl.DataFrame:
    busiest = site.busiest_of_areas()
    in_words = [
        with_plain_spaces(site.clock.in_words(timeline, start, site.period))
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
                "throughput": line.throughput.people_a_second,
                "median_gap": line.throughput.median_gap,
            }
        )
    return pl.DataFrame(rows, _LINES_SCHEMA)
