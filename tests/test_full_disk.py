"""A write that finds no room says so. A limit on the size of files stands for the disk."""

import gzip
from contextlib import contextmanager

import numpy as np
import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.read.tables.windows_file import write_windows
from pedfd_jax.runtime.long_table import LongTable
from pedfd_jax.study import pipeline
from pedfd_jax.study.result_folder import replacing_result
from tests.scene import scene

resource = pytest.importorskip("resource")
TABLE = pl.DataFrame({"density": np.random.default_rng(0).random(50_000)})
IN_TEMPORARY_FOLDER = "Cannot write a temporary file in .*: File too large. Set TMPDIR"


@contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("name", ["windows.parquet", "windows.csv"])
def test_an_output_says_so_wherever_it_is_cut(tmp_path, name):
    path = tmp_path / name
    write_windows(TABLE, path)
    whole = path.read_bytes()
    for size in (0, 5, len(whole) // 2, len(whole) - 100, len(whole) - 1):
        message = f"{name}: File too large. Earlier results are untouched. Make room"
        with pytest.raises(pedfd.OutputError, match=message), room_for(size):
            write_windows(TABLE, path)
        assert path.read_bytes() == whole and list(tmp_path.iterdir()) == [path]


def test_a_cut_in_parquet_s_footer_is_not_invalid_thrift(tmp_path):
    long_footer = TABLE.head().with_columns(pl.lit(0).alias("a long name " * 10_000))
    with pytest.raises(pedfd.OutputError, match="File too large"), room_for(5000):
        write_windows(long_footer, tmp_path / "windows.parquet")


def test_a_result_folder(tmp_path):
    with (
        pytest.raises(pedfd.OutputError, match=r"windows\.parquet: File too large"),
        replacing_result(tmp_path, []) as new,
        room_for(1000),
    ):
        new.add_table("windows.parquet", TABLE.lazy())


def test_a_long_table_in_a_temporary_file():
    with pytest.raises(pedfd.OutputError, match=IN_TEMPORARY_FOLDER), room_for(1000):
        pipeline._in_temporary_file(LongTable.of(TABLE))


def test_an_unpacked_copy_does_not_blame_the_input(tmp_path):
    scene().write_parquet(tmp_path / "run.parquet")
    packed = tmp_path / "run.parquet.gz"
    packed.write_bytes(gzip.compress((tmp_path / "run.parquet").read_bytes()))
    with pytest.raises(pedfd.OutputError, match=IN_TEMPORARY_FOLDER), room_for(1000):
        pedfd.read_trajectories(packed, fps=5)


def test_an_error_while_the_rows_are_made_keeps_its_message(tmp_path):
    def parts():
        yield TABLE
        raise pedfd.OutputError("Cannot write a temporary file.")

    with pytest.raises(pedfd.OutputError, match=r"^Cannot write a temporary file\.$"):
        write_windows(LongTable(TABLE.schema, 10**6, parts).lazy(), tmp_path / "windows.parquet")
