"""Opens a file or a data frame as the right kind of table.

A file's kind is told from its content, and never from the ending of its name.
"""

import os
from pathlib import Path
from typing import Any

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.cell_tables import open_transposed_text, open_workbook
from pedfd_jax.read.tables.columnar import ColumnarTable, memory_table
from pedfd_jax.read.tables.table import InputTable
from pedfd_jax.read.tables.text.records import JsonTable, holds_json_records, root_name, xml_head
from pedfd_jax.read.tables.text.text_table import TextTable
from pedfd_jax.read.tables.unpacking import sniff_kind


def open_table(source: Any) -> InputTable:
    """The table in a text, JSON, Excel, Parquet or Arrow file, or in a data frame."""
    if not isinstance(source, str | os.PathLike):
        return memory_table(source)
    path = Path(source)
    kind = sniff_kind(path)
    if kind == "text":
        return _open_text(path)
    if kind == "workbook":
        return open_workbook(path)
    if kind in ("Parquet", "Arrow", "Arrow stream"):
        return ColumnarTable(path, kind)
    raise InputError(f"{path} holds {kind}, not a table. Save it as CSV or Parquet.")


def _open_text(path: Path) -> InputTable:
    # XML has no one way to hold a table. The formats that pedfd knows have their own readers.
    xml = xml_head(path)
    if xml:
        raise InputError(
            f"{path} is XML that begins with <{root_name(xml)}>. Of XML, pedfd reads only SUMO's "
            "floating car data and jpscore's trajectories. Save other tables as CSV or Parquet."
        )
    if holds_json_records(path):
        return JsonTable(path)
    transposed = open_transposed_text(path)
    if transposed is not None:
        return transposed
    return TextTable(path)
