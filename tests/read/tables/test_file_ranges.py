import gzip

import polars as pl
import pytest

from pedfd_jax.read.tables.opening import open_table
from pedfd_jax.read.tables.table import ColumnRequest

ROWS = pl.DataFrame({"id": 1, "frame": range(500), "x": 0.25, "y": 0.75})
TEXT = "# a remark\n" + ROWS.write_csv()


def _frames(table, notes):
    blocks = table.blocks({"frame": ColumnRequest(1, "whole")}, notes, 30)
    return [int(frame) for block in blocks for frame in block.data["frame"]]


@pytest.mark.parametrize("name", ["run.csv", "run.parquet"])
def test_the_ranges_have_every_row_once_and_the_same_warnings(tmp_path, name):
    (tmp_path / "run.csv").write_text(TEXT + "1,500,0.")
    ROWS.write_parquet(tmp_path / "run.parquet")
    table, whole_notes, notes, frames = open_table(tmp_path / name), [], [], []
    assert _frames(table, whole_notes) == list(range(500))
    ranges, lines = table.split_into_ranges(7), 0
    for file_range in ranges:
        table.selected_range = file_range._replace(lines_before=lines)
        frames += _frames(table, notes)
        lines = table.lines_read
    assert len(ranges) == 7 and frames == list(range(500)) and notes == whole_notes


@pytest.mark.parametrize(
    "content",
    [gzip.compress(TEXT.encode()), TEXT.encode("utf-16"), TEXT.replace("\n", "\r").encode()],
    ids=["packed", "UTF-16", "only returns"],
)
def test_a_file_that_must_be_decoded_has_no_ranges(tmp_path, content):
    (tmp_path / "run.csv").write_bytes(content)
    assert open_table(tmp_path / "run.csv").split_into_ranges(7) == []
