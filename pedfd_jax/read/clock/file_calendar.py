"""How a file writes its dates: in which column, with the day or the month first, in which zone."""

from contextlib import closing

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.recordings import recording_columns
from pedfd_jax.read.rows.reader import Rows
from pedfd_jax.read.tables.dates import DAY_FIRST, MONTH_FIRST, ORDERS, needs_order, possible_orders
from pedfd_jax.read.tables.table import Block, Column
from pedfd_jax.read.tables.times import Calendar, days_written
from pedfd_jax.read.tables.values import text
from pedfd_jax.read.tables.zones import zone_of_offset


def date_column(rows: Rows) -> Column | None:
    """The column that has the day of each time of day."""
    for at in recording_columns(rows.header[: rows.table.width]):
        block = rows.glance({"day": Column(at, "text")})
        days = text(block, "day").drop_nulls().unique().to_list() if block else []
        if days and all(possible_orders(day.split(" 00:00")[0]) for day in days):
            return Column(at, "text")
    return None


def _order_shown(days: list[str]) -> str | None:
    """By a day after the 12th. With a short year, as in 24/03/25, the year may be first too."""
    for day in days:
        if len(orders := possible_orders(day)) == 1 and day[-4:].isdigit():
            return orders.pop()
    return None


def date_order(rows: Rows, first: Block, *, search: bool) -> str | None:
    """Whether the day or the month comes first. With `search`, any row of the file may tell."""
    if rows.options.time_unit in ORDERS:
        return rows.options.time_unit
    if first.data["time"].dtype != pl.String and "date" not in first.data.columns:
        return None
    days = days_written(first, "time")
    if not any(map(needs_order, days)):
        return None
    if order := _order_shown(days):
        return order
    if search:
        with closing(rows.blocks(2**18, {})) as blocks:  # type: ignore[type-var]
            for block in blocks:
                more = days_written(block, "time")
                if order := _order_shown(more):
                    return order
                days += more
        if all(len(set(day.replace("-", "/").split("/")[:2])) == 1 for day in days):
            return DAY_FIRST  # 03/03/2024 is the same day either way
    raise InputError(
        f"{rows.name}: in dates such as {days[0][:40]!r}, the day or the month could come first. "
        f"Pass --time-unit {DAY_FIRST}, or --time-unit {MONTH_FIRST}."
    )


def own_zone(first: Block, calendar: Calendar) -> str | None:
    """The zone that the first rows state, once `calendar` has read them."""
    dtype = first.data["time"].dtype
    if isinstance(dtype, pl.Datetime):
        return dtype.time_zone
    return zone_of_offset(calendar.offsets[0]) if calendar.offsets else None


def zone_notes(calendar: Calendar) -> list[str]:
    """What the user should know of the zones in the rows that `calendar` has read."""
    if calendar.local_times is None and len(calendar.offsets) > 1:
        return [
            "its offset from UTC changes, and all dates are given at the first one. For local "
            "times throughout, pass --timezone with the name of the place's zone."
        ]
    if calendar.local_times is not None and calendar.local_times.in_doubt:
        return [
            "some rows lie in the hour that comes twice when the clocks go back, and their order "
            "does not show in which. They may be an hour off. Write the times in UTC."
        ]
    return []
