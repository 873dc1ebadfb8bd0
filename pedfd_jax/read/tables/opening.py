"""Telling what kind of table a file or an object holds."""

import os
from pathlib import Path
from typing import Any

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.columnar import ColumnarTable, memory_table
from pedfd_jax.read.tables.json_table import JsonTable, holds_records
from pedfd_jax.read.tables.table import Table
from pedfd_jax.read.tables.text.text_table import TextTable
from pedfd_jax.read.tables.transposed import transposed_table
from pedfd_jax.read.tables.unpacking import sniff_kind
from pedfd_jax.read.tables.workbook import workbook_table
from pedfd_jax.read.tables.xml_table import root_name, xml_head


def _open_text(path: Path) -> Table:
    if head := xml_head(path):
        raise InputError(
            f"{path} is XML that begins with <{root_name(head)}>. Of XML, pedfd reads only SUMO's "
            "floating car data and jpscore's trajectories. Save other tables as CSV or Parquet."
        )
    if holds_records(path):
        return JsonTable(path)
    return transposed_table(path) or TextTable(path)


def open_table(source: Any) -> Table:
    """The table in a text, JSON, Excel, Parquet or Arrow file, or in a data frame."""
    if not isinstance(source, str | os.PathLike):
        return memory_table(source)
    path = Path(source)
    kind = sniff_kind(path)
    if kind == "text":
        return _open_text(path)
    if kind == "workbook":
        return workbook_table(path)
    if kind in ("Parquet", "Arrow", "Arrow stream"):
        return ColumnarTable(path, kind)
    raise InputError(f"{path} holds {kind}, not a table. Save it as CSV or Parquet.")
