"""How a file writes its dates: in which column, with the day or the month first, in which zone.

For example, 01/02/2024 may be in January or in February. If the file also has 13/02/2024, the day
comes first. If no row shows the order, the user is asked.
"""

from contextlib import closing

import polars as pl

from pedfd_jax.read.columns.names import recording_columns
from pedfd_jax.read.rows.reader import RowReader
from pedfd_jax.read.tables.table import ColumnRequest, RowBlock
from pedfd_jax.read.tables.times import (
    DATE_ORDERS,
    DAY_FIRST,
    DateReader,
    ambiguous_order_error,
    days_written,
    is_same_either_way,
    needs_order,
    order_shown_by,
    possible_orders,
)
from pedfd_jax.read.tables.values import text

_SEARCH_BLOCK_ROWS = 2**18


def is_time_of_day(block: RowBlock) -> bool:
    """Whether the times are such as 08:15:00, with no date."""
    dtype = block.data["time"].dtype
    if dtype == pl.String:
        return not any(days_written(block, "time"))
    return dtype == pl.Time


def date_column(rows: RowReader) -> ColumnRequest | None:
    """The column that gives each time of day its date, if there is one."""
    for position in recording_columns(rows.header[: rows.table.width]):
        column = ColumnRequest(position, "text")
        block = rows.first_rows({"day": column})
        if block is None:
            continue
        values = text(block, "day").drop_nulls().unique()
        days = [value.split(" 00:00")[0] for value in values]  # a date may be written as midnight
        if days and all(possible_orders(day) for day in days):
            return column
    return None


def date_order(rows: RowReader, first: RowBlock, *, search: bool) -> str | None:
    """`DAY_FIRST` or `MONTH_FIRST`, or None if the dates can be read without knowing which.

    Args:
        rows: The file's reader.
        first: The file's first rows.
        search: Whether to search the whole file, if the first rows do not show the order.
    """
    if rows.options.time_unit in DATE_ORDERS:
        return rows.options.time_unit
    dates_are_text = first.data["time"].dtype == pl.String or "date" in first.data.columns
    if not dates_are_text:
        return None
    days = days_written(first, "time")
    if not any(needs_order(day) for day in days):
        return None

    order = order_shown_by(days)
    if order is None and search:
        order = _search_for_order(rows, days)
    if order is None:
        raise ambiguous_order_error(rows.name, days[0])
    return order


def _search_for_order(rows: RowReader, first_days: list[str]) -> str | None:
    all_days = list(first_days)
    with closing(rows.blocks(_SEARCH_BLOCK_ROWS, {})) as blocks:  # type: ignore[type-var]
        for block in blocks:
            days = days_written(block, "time")
            order = order_shown_by(days)
            if order is not None:
                return order
            all_days += days
    if all(is_same_either_way(day) for day in all_days):
        return DAY_FIRST
    return None


def stated_zone(first: RowBlock, date_reader: DateReader) -> str | None:
    """The time zone that the first rows state, once `date_reader` has read them."""
    dtype = first.data["time"].dtype
    if isinstance(dtype, pl.Datetime):
        return dtype.time_zone
    return date_reader.stated_zone


def note_zones(rows: RowReader, date_reader: DateReader) -> None:
    """Note what the user should know of the time zones in the rows that `date_reader` has read."""
    if date_reader.local_times is None and len(date_reader.offsets) > 1:
        rows.note(
            "offset-changes",
            "{where}: its offset from UTC changes, and all dates are given at the first one.",
            "For local times throughout, pass {option.timezone} with the name of the place's zone.",
        )
    if date_reader.local_times is not None and date_reader.local_times.in_doubt:
        rows.note(
            "repeated-hour",
            "{where}: some rows lie in the hour that comes twice when the clocks go back, and "
            "their order does not show in which. They may be an hour off.",
            "Write the times in UTC.",
        )
