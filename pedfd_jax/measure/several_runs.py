"""What lets the tables of several runs stand in one: their labels, and common columns."""

import polars as pl

DEFAULT_GROUP = "all"


def labelled(table: pl.DataFrame, run: str, group: str) -> pl.DataFrame:
    """With the `run` and `group` columns in front."""
    labels = {"run": run, "group": group}
    # A file's name may hold bytes that are no text.
    texts = {
        key: str(text).encode(errors="backslashreplace").decode() for key, text in labels.items()
    }
    columns = [
        pl.Series(key, [text]).new_from_index(0, table.height) for key, text in texts.items()
    ]
    return pl.DataFrame([*columns, *table.get_columns()])


def common_schema(schemas: list[pl.Schema]) -> pl.Schema:
    """The columns of several runs' tables together. Orders, streams and time zones may differ."""
    columns = {name: dtype for schema in schemas for name, dtype in schema.items()}
    orders = max(([n for n in schema if n.startswith("nu")] for schema in schemas), key=len)
    names = [name for name in columns if name not in (*orders, "time")]
    after_speed = names.index("speed") + 1
    names[after_speed:after_speed] = orders
    common = pl.Schema({name: columns[name] for name in names})
    if clocks := {schema["time"] for schema in schemas if "time" in schema}:
        common["time"] = clocks.pop() if len(clocks) == 1 else pl.Datetime("us", "UTC")
    return common


def in_schema(table: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    """With the columns of `common_schema`; those that the table lacks are null."""
    if table.schema == schema:
        return table
    return pl.DataFrame(
        table[name].cast(dtype)
        if name in table
        else pl.repeat(None, table.height, dtype=dtype, eager=True).alias(name)
        for name, dtype in schema.items()
    )
