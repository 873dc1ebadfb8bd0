"""The observed capacities of a whole study: of each group, of each area, and how groups differ."""

from dataclasses import dataclass, field

import polars as pl

from pedfd_jax.analysis.capacity.observed import (
    CAPACITY_COLUMNS,
    DIFFERENCE_COLUMNS,
    observe_capacities,
)
from pedfd_jax.analysis.capacity.sums import occupied_windows, sum_windows
from pedfd_jax.analysis.capacity.waiting import waiting_areas
from pedfd_jax.errors import InputError

_USEFUL_INTERVAL = 1.5
"""An interval that reaches higher than so many times the capacity tells a reader nothing."""
_AREAS_SCHEMA = pl.Schema({"group": pl.String, "area": pl.String})
_GROUPS_SCHEMA = pl.Schema(
    {
        "group": pl.String,
        **CAPACITY_COLUMNS,
        "useful_interval": pl.Boolean,
        "stated_density": pl.Float64,
    }
)
_DIFFERENCES_SCHEMA = pl.Schema(
    {**DIFFERENCE_COLUMNS, "both_reached": pl.Boolean, "clear": pl.Boolean}
)


@dataclass(frozen=True, kw_only=True)
class StudyCapacities:
    """What the windows show with no model. The tables are empty if nobody is in any window."""

    by_group: pl.DataFrame = field(default_factory=_GROUPS_SCHEMA.to_frame)
    """What `observed_capacity` gives by group, with `useful_interval` and `stated_density`.

    Those that were reached come first, and the highest first among them."""
    by_area: pl.DataFrame | None = None
    """What `observed_capacity` gives by group and area, if some group has several areas."""
    differences: pl.DataFrame = field(default_factory=_DIFFERENCES_SCHEMA.to_frame)
    """For each pair of groups with a capacity: `group` (the higher), `other`, their `difference`,
    its 95% interval from `low` to `high`, whether that is `clear` of zero, and whether they
    `both_reached` their capacity. Such pairs come first."""
    waiting: pl.DataFrame = field(default_factory=_AREAS_SCHEMA.to_frame)
    """The `group` and `area` of each area in which people wait."""
    left_out: pl.DataFrame = field(default_factory=_AREAS_SCHEMA.to_frame)
    """Those of them that their group's capacity leaves out, because it has other areas."""
    warnings: list[str] = field(default_factory=list)
    """What `observed_capacity` warns of, by group."""
    failure: str | None = None
    """Why the windows give no capacities at all."""

    @property
    def any_observed(self) -> bool:
        """Whether some group has a capacity, or a lower bound of it."""
        return self.by_group["capacity"].is_not_null().any()

    @property
    def any_reached(self) -> bool:
        """Whether some group reached its capacity."""
        return self.by_group["reached"].any()

    @property
    def any_unreached(self) -> bool:
        """Whether some group has only a lower bound."""
        return (~self.by_group["reached"]).any()


def find_capacities(windows: pl.LazyFrame, replicates: int, seed: int) -> StudyCapacities:
    """The capacities of a study's windows, which are never held in memory whole."""
    try:
        sums = sum_windows(occupied_windows(windows))
        of_groups = observe_capacities(sums, ["group"], replicates, seed)
    except InputError as error:
        return StudyCapacities(failure=str(error))
    by_group = ranked(of_groups.table())

    areas = sums.select("group", "area").unique()
    by_area = None
    if areas.height > by_group.height:
        by_area = observe_capacities(sums, ["group", "area"], replicates, seed).table()

    waiting = waiting_areas(sums)
    with_traffic = areas.join(waiting, ["group", "area"], "anti", nulls_equal=True)
    left_out = waiting.join(with_traffic, "group", "semi", nulls_equal=True, maintain_order="left")
    return StudyCapacities(
        by_group=by_group,
        by_area=by_area,
        differences=judged(of_groups.differences(), by_group),
        waiting=waiting,
        left_out=left_out,
        warnings=of_groups.warnings,
    )


def ranked(capacities: pl.DataFrame) -> pl.DataFrame:
    """A table of `observed_capacity` in the form of `StudyCapacities.by_group`."""
    useful_interval = pl.col("high") <= _USEFUL_INTERVAL * pl.col("capacity")
    # The local mean of a peak that was not reached may be centred beyond all of its windows.
    stated_density = pl.when("reached").then("density").otherwise("mean_density")
    return capacities.with_columns(
        useful_interval=useful_interval.fill_null(False),
        stated_density=stated_density,
    ).sort(["reached", "capacity"], descending=True, nulls_last=True, maintain_order=True)


def judged(differences: pl.DataFrame, by_group: pl.DataFrame) -> pl.DataFrame:
    """The differences between groups in the form of `StudyCapacities.differences`."""
    reached = by_group.filter("reached")["group"].to_list()
    return differences.with_columns(
        both_reached=pl.col("group").is_in(reached) & pl.col("other").is_in(reached),
        clear=pl.col("low") > 0,
    ).sort("both_reached", descending=True, maintain_order=True)
