"""A quick look may say "no" only where reading the whole column would."""

import gzip

import polars as pl
import pytest

from pedfd_jax.read.tables.opening import open_table
from pedfd_jax.read.tables.probing import may_vary_by, only_label

ROW = pl.col("row")
LATE = ROW.is_between(50_000, 52_000)
TABLE = pl.DataFrame({"row": range(60_000)}).with_columns(
    height=1.5 + ROW % 7 / 20,
    floors=pl.when(LATE).then(3.5).otherwise(0.0),
    same=pl.lit("person"),
    mixed=pl.when(LATE).then(pl.lit("car")).otherwise(pl.lit("person")),
)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_look_finds_what_few_rows_far_down_have(tmp_path, kind):
    getattr(TABLE, f"write_{kind}")(tmp_path / "table")
    table = open_table(tmp_path / "table")
    assert (may_vary_by(table, 1, 2.3), may_vary_by(table, 2, 2.3)) == (False, True)
    assert (only_label(table, 3), only_label(table, 4)) == ("person", None)


def test_a_packed_file_must_be_read(tmp_path):
    (tmp_path / "table.gz").write_bytes(gzip.compress(TABLE.write_csv().encode(), 1))
    table = open_table(tmp_path / "table.gz")
    assert may_vary_by(table, 1, 2.3) and only_label(table, 3) is None
