"""Preparing the tables of several runs, so that they can be put into one.

Each table gets the columns `run` and `group`. The runs of a study may also have been measured with
different orders, streams and time zones, so their tables must be brought to the same columns.
The keys of a hive's partitions become their last columns.
"""

import re
from collections.abc import Sequence
from functools import partial
from operator import methodcaller

import polars as pl

from pedfd_jax.measure.schedule import as_dates
from pedfd_jax.options import ForRuns
from pedfd_jax.read.recordings import (
    Keys,
)
from pedfd_jax.read.tables.windows_file import MAP_ONLY, VORONOI_COLUMNS, standard_name
from pedfd_jax.runtime.long_table import LongTable, stacked

DEFAULT_GROUP = ForRuns.group
"""The group of a run for which the user has named none."""
_WHOLE_NUMBER = r"^(0|-?[1-9][0-9]{0,17})$"


def labelled(table: pl.DataFrame, run: str, group: str) -> pl.DataFrame:
    """The table with the columns `run` and `group` in front."""
    run_column = _label_column("run", run, table.height)
    group_column = _label_column("group", group, table.height)
    return pl.DataFrame([run_column, group_column, *table.get_columns()])


def _label_column(name: str, label: str, height: int) -> pl.Series:
    # A file's name may hold bytes that are no text, and Polars would refuse those.
    text = str(label).encode(errors="backslashreplace").decode()
    return pl.Series(name, [text]).new_from_index(0, height)


def stacked_runs(tables: Sequence[LongTable], keys: Sequence[Keys]) -> LongTable:
    """The windows of some runs as one table. Each run's `keys` follow its other columns."""
    schema = _common_schema([table.schema for table in tables])
    tables = [table.map(partial(_in_schema, schema=schema)) for table in tables]
    for name in dict.fromkeys(name for of_run in keys for name in of_run):
        values = pl.Series([of_run.get(name) for of_run in keys], dtype=pl.String)
        if values.str.contains(_WHOLE_NUMBER).all():
            values = values.cast(pl.Int64)
        column = f"key_{name}" if name in schema or name == "time" or standard_name(name) else name
        tables = [
            table.map(methodcaller("with_columns", pl.lit(value, values.dtype).alias(column)))
            for table, value in zip(tables, values, strict=True)
        ]
    return stacked(tables)


def _common_schema(schemas: list[pl.Schema]) -> pl.Schema:
    """The columns that any of these tables of windows has, with their types.

    They keep their order: `nu1`, `nu2`, ... follow `speed`, and the last are `time`, those of
    Voronoi cells and `map_only`. If the runs have different time zones, `time` is in UTC.
    """
    types: dict[str, pl.DataType] = {}
    for schema in schemas:
        types.update(schema)

    variances = max((_angular_variances(schema) for schema in schemas), key=len)
    last = [*VORONOI_COLUMNS, MAP_ONLY]
    others = [name for name in types if name not in (*variances, "time", *last)]
    after_speed = others.index("speed") + 1
    names = [*others[:after_speed], *variances, *others[after_speed:]]
    common = pl.Schema({name: types[name] for name in names})

    time_types = {schema["time"] for schema in schemas if "time" in schema}
    if len(time_types) == 1:
        common["time"] = time_types.pop()
    elif time_types:
        common["time"] = pl.Datetime("us", "UTC")
    for name in last:
        if name in types:
            common[name] = types[name]
    return common


def _angular_variances(schema: pl.Schema) -> list[str]:
    return [name for name in schema if re.fullmatch(r"nu\d+", name)]


def _in_schema(table: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    """The table with the columns of `_common_schema`. Those that it lacks are null."""
    if table.schema == schema:
        return table
    columns = []
    for name, dtype in schema.items():
        if name == "time" and name in table and table[name].dtype != dtype:
            columns.append(as_dates(table["start"], "UTC"))
        elif name in table:
            columns.append(table[name].cast(dtype))
        else:
            columns.append(pl.repeat(None, table.height, dtype=dtype, eager=True).alias(name))
    return pl.DataFrame(columns)
