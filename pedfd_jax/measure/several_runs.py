"""Preparing the tables of several runs, so that they can be put into one.

Each table gets the columns `run` and `group`. The runs of a study may also have been measured with
different orders, streams and time zones, so their tables must be brought to the same columns.
"""

import polars as pl

from pedfd_jax.measure.schedule import as_dates
from pedfd_jax.options import ForRuns
from pedfd_jax.read.tables.windows_file import MAP_ONLY, VORONOI_COLUMNS

DEFAULT_GROUP = ForRuns.group
"""The group of a run for which the user has named none."""


def labelled(table: pl.DataFrame, run: str, group: str) -> pl.DataFrame:
    """The table with the columns `run` and `group` in front."""
    run_column = _label_column("run", run, table.height)
    group_column = _label_column("group", group, table.height)
    return pl.DataFrame([run_column, group_column, *table.get_columns()])


def _label_column(name: str, label: str, height: int) -> pl.Series:
    # A file's name may hold bytes that are no text, and Polars would refuse those.
    text = str(label).encode(errors="backslashreplace").decode()
    return pl.Series(name, [text]).new_from_index(0, height)


def common_schema(schemas: list[pl.Schema]) -> pl.Schema:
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
    return [name for name in schema if name.startswith("nu")]


def in_schema(table: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    """The table with the columns of `common_schema`. Those that it lacks are null."""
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
