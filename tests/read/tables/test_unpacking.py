"""A packed file is told by its content, and a damaged one is never taken for whole."""

import bz2
import gzip
import lzma

import polars as pl
import pytest
from xopen import zstd

import pedfd_jax as pedfd
from tests.read.test_spellings import zipped

TABLE = pl.DataFrame({"id": 1, "frame": range(2000)}).with_columns(x=pl.col("frame") / 8, y=0.5)
CSV = TABLE.write_csv().encode()
STREAMS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstd.compress}
PACKINGS = STREAMS | {"zip": zipped}


def x_of(path, content):
    path.write_bytes(content)
    return pedfd.read_trajectories(path, fps=10).to_polars()["x"].to_list()


@pytest.mark.parametrize("name", ["run.csv", "run.csv.gz"])
@pytest.mark.parametrize("pack", [bytes, *PACKINGS.values()], ids=["plain", *PACKINGS])
def test_the_name_of_a_file_makes_no_difference(tmp_path, pack, name):
    assert x_of(tmp_path / name, pack(CSV)) == TABLE["x"].to_list()


@pytest.mark.parametrize("packing", STREAMS)
def test_parts_that_were_packed_one_after_another_are_all_read(tmp_path, packing):
    pack = STREAMS[packing]
    assert x_of(tmp_path / "run.csv", pack(CSV[:9000]) + pack(CSV[9000:])) == TABLE["x"].to_list()


@pytest.mark.parametrize("lost", [1, 200])
@pytest.mark.parametrize("packing", PACKINGS)
def test_a_file_that_is_cut_short_is_refused(tmp_path, packing, lost):
    with pytest.raises(pedfd.InputError, match=r"run\.csv: it is damaged or cut short"):
        x_of(tmp_path / "run.csv", PACKINGS[packing](CSV)[:-lost])


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_damaged_file_is_refused(tmp_path, packing):
    packed = PACKINGS[packing](CSV)
    with pytest.raises(pedfd.InputError, match=r"run\.csv: it is damaged or cut short"):
        x_of(tmp_path / "run.csv", packed[:40] + b"\xff" * 40 + packed[80:])
