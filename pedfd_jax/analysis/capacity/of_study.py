"""The observed capacities of a whole study: of each group, of each area, and how groups differ."""

from dataclasses import dataclass, field

import polars as pl

from pedfd_jax.analysis.capacity.estimate import find_paces
from pedfd_jax.analysis.capacity.observed import (
    CAPACITY_COLUMNS,
    DIFFERENCE_COLUMNS,
    ObservedCapacities,
    observe_capacities,
)
from pedfd_jax.analysis.capacity.own_curve import OwnCurve, own_curve
from pedfd_jax.analysis.capacity.roles import AreaRoles
from pedfd_jax.analysis.capacity.sums import occupied_windows, sum_windows
from pedfd_jax.analysis.capacity.waiting import waiting_areas
from pedfd_jax.errors import InputError

UNSURE = "the tracks do not show clearly where the way is"
_HAS_DOOR = "cells of a grid cannot show what a door carries"
"""Two reasons why a group's windows give no capacity."""

_USEFUL_INTERVAL = 1.5
"""An interval that reaches higher than so many times the capacity tells a reader nothing."""
_AREAS_SCHEMA = pl.Schema({"group": pl.String, "area": pl.String})
_GROUPS_SCHEMA = pl.Schema(
    {
        "group": pl.String,
        **CAPACITY_COLUMNS,
        "pace": pl.Float64,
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
    """What `observed_capacity` gives by group, with `pace`, `useful_interval` and `stated_density`.

    Those that were reached come first, and the highest first among them."""
    by_area: pl.DataFrame | None = None
    """The same by group and area, if some group has several areas. It has intervals only in a
    study with passages or junctions."""
    differences: pl.DataFrame = field(default_factory=_DIFFERENCES_SCHEMA.to_frame)
    """For each pair of groups with a capacity: `group` (the higher), `other`, their `difference`,
    its 95% interval from `low` to `high`, whether that is `clear` of zero, and whether they
    `both_reached` their capacity. Such pairs come first."""
    waiting: pl.DataFrame = field(default_factory=_AREAS_SCHEMA.to_frame)
    """The `group` and `area` of each area in which people wait."""
    left_out: pl.DataFrame = field(default_factory=_AREAS_SCHEMA.to_frame)
    """Those of them that their group's capacity leaves out, because it has other areas."""
    roles: AreaRoles = field(default_factory=AreaRoles)
    main_areas: dict[str, str] = field(default_factory=dict)
    """For each group with passages or junctions, the one whose capacity `by_group` gives."""
    curves: dict[str, OwnCurve] = field(default_factory=dict)
    """For each group with a capacity, its local means."""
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


def find_capacities(
    windows: pl.LazyFrame, replicates: int, seed: int, roles: AreaRoles | None = None
) -> StudyCapacities:
    """The capacities of a study's windows, which are never held in memory whole."""
    roles = roles or AreaRoles()
    try:
        sums = sum_windows(occupied_windows(windows))
        areas = sums.select("group", "area").unique()
        waiting = waiting_areas(sums)
        by_area = None
        if areas.height > areas["group"].n_unique():
            # Only passages and junctions are shown with intervals of their own.
            area_replicates = replicates if roles.candidates else 0
            of_areas = observe_capacities(sums, ["group", "area"], area_replicates, seed)
            with_paces = _with_paces(of_areas, sums, waiting)
            by_area = _with_stated_values(_with_roles(with_paces, roles, pl.col("area")))
        main_areas = _main_areas(areas, by_area, roles)
        main_sums = in_main_areas(sums, main_areas)
        of_groups = observe_capacities(main_sums, ["group"], replicates, seed)
    except InputError as error:
        return StudyCapacities(roles=roles, failure=str(error))
    with_paces = _with_paces(of_groups, main_sums, waiting)
    by_group = ranked(_with_roles(with_paces, roles, _main_area(main_areas)))
    stated = by_group.drop_nulls("capacity")["group"].to_list()
    differences = of_groups.differences().filter(
        pl.col("group").is_in(stated), pl.col("other").is_in(stated)
    )

    with_traffic = areas.join(waiting, ["group", "area"], "anti", nulls_equal=True)
    left_out = waiting.join(with_traffic, "group", "semi", nulls_equal=True, maintain_order="left")
    return StudyCapacities(
        by_group=by_group,
        by_area=by_area,
        differences=judged(differences, by_group),
        waiting=waiting,
        left_out=left_out,
        roles=roles,
        main_areas=main_areas,
        curves={group: own_curve(of_groups.peaks[group,]) for group in stated},
        warnings=of_groups.warnings,
    )


def _with_paces(
    observed: ObservedCapacities, sums: pl.DataFrame, waiting: pl.DataFrame
) -> pl.DataFrame:
    paces = find_paces(sums, observed.by, waiting)
    return observed.table().join(
        paces, observed.by, "left", nulls_equal=True, maintain_order="left"
    )


def in_main_areas(table: pl.DataFrame, main_areas: dict[str, str]) -> pl.DataFrame:
    """The rows that the groups' capacities rest on. A group with no main area keeps them all."""
    return table.filter((pl.col("area") == _main_area(main_areas)).fill_null(True))


def _main_area(main_areas: dict[str, str]) -> pl.Expr:
    return pl.col("group").replace_strict(main_areas, default=None, return_dtype=pl.String)


def _main_areas(
    areas: pl.DataFrame, by_area: pl.DataFrame | None, roles: AreaRoles
) -> dict[str, str]:
    """Of each group's candidates, the one that carried most. Those at capacity come first."""
    if by_area is not None:
        areas = ranked(by_area)
    main_areas: dict[str, str] = {}
    for group, area in areas.select("group", "area").iter_rows():
        if area in roles.candidates.get(group, []):
            main_areas.setdefault(group, area)
    return main_areas


def _with_roles(capacities: pl.DataFrame, roles: AreaRoles, area: pl.Expr) -> pl.DataFrame:
    """The table without the claims that its places cannot bear. `area` gives each row's area."""
    group = pl.col("group")
    keys = capacities.select(group, area.alias("area")).rows()
    is_held_up = pl.Series([key in roles.held_up for key in keys], dtype=pl.Boolean)
    why = (
        pl.when(group.is_in(roles.replaced_by_doors))
        .then(pl.lit(_HAS_DOOR))
        .when(group.is_in(roles.unsure))
        .then(pl.lit(UNSURE))
    )
    claims = [name for name in CAPACITY_COLUMNS if name != "why"] + ["pace"]
    return capacities.with_columns(reached=pl.col("reached") & ~is_held_up).with_columns(
        *(pl.when(why.is_null()).then(name).alias(name) for name in claims),
        why=why.fill_null(pl.col("why")),
    )


def ranked(capacities: pl.DataFrame) -> pl.DataFrame:
    """A table of `observed_capacity` in the form of `StudyCapacities.by_group`."""
    order = ["reached", "capacity"]
    with_values = _with_stated_values(capacities)
    return with_values.sort(order, descending=True, nulls_last=True, maintain_order=True)


def _with_stated_values(capacities: pl.DataFrame) -> pl.DataFrame:
    useful_interval = pl.col("high") <= _USEFUL_INTERVAL * pl.col("capacity")
    # The local mean of a peak that was not reached may be centred beyond all of its windows.
    stated_density = pl.when("reached").then("density").otherwise("mean_density")
    return capacities.with_columns(
        useful_interval=useful_interval.fill_null(False),
        stated_density=stated_density,
    )


def judged(differences: pl.DataFrame, by_group: pl.DataFrame) -> pl.DataFrame:
    """The differences between groups in the form of `StudyCapacities.differences`."""
    reached = by_group.filter("reached")["group"].to_list()
    return differences.with_columns(
        both_reached=pl.col("group").is_in(reached) & pl.col("other").is_in(reached),
        clear=pl.col("low") > 0,
    ).sort("both_reached", descending=True, maintain_order=True)
