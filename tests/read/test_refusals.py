"""What is ambiguous or broken gets one message and status 2, and no table."""

import gzip
import io
import re
import zipfile

import numpy as np
import polars as pl
import pytest
import zstandard

import pedfd_jax as pedfd
from pedfd_jax.read.tables import unpacking
from tests.crowds import crowd, windows

TABLE = crowd()
CSV = TABLE.write_csv()
FPS = ["--fps", 10]


def with_line(number, text, lines=CSV):
    lines = lines.splitlines()
    return "\n".join([*lines[: number - 1], text, *lines[number - 1 :]]) + "\n"


def headerless(table):
    return table.write_csv(include_header=False, separator=" ")


def workbook():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    return buffer.getvalue()


DEGREES = TABLE.with_columns(x=6.4 + pl.col("x") / 7e4, y=50.9 + pl.col("y") / 1.1e5)
TIMED = TABLE.with_columns(time=pl.col("frame") / 10)
OVERNIGHT = TABLE.select(
    "id", "x", "y", time=((pl.col("frame") - 100) % 864_000 * 10**8).cast(pl.Time)
)
SECOND = TABLE.with_columns(pl.col("id") + 100)
GROUPED = "id;frame;x [mm];y [mm]\n" + "".join(
    f"{i};{frame};{x * 1000:,.0f};{y * 1000:,.0f}\n".replace(",", ".")
    for i, frame, x, y in TABLE.rows()
)


def twice(column, first, second, shift=0):
    later = SECOND.with_columns(pl.col("frame") + shift, pl.lit(second).alias(column))
    return pl.concat([TABLE.with_columns(pl.lit(first).alias(column)), later])


def jittery(late):
    """One sample a second, of which every `late`th comes 4 ms late."""
    second = pl.col("frame") // 10
    rows = TABLE.filter(pl.col("frame") % 10 == 0)
    return rows.select("id", "x", "y", time=second + 0.123 + 0.004 * (second % late == 1))


CASES = {
    "rate against times": ("# 50 fps\n" + TIMED.write_csv(), [], "50 fps, but its times give 10"),
    "coarse times": (TIMED.with_columns(pl.col("time").floor()), [], "frames, pass --fps"),
    "stated pixels": ("# unit: pixels\n" + CSV, FPS, "gives x in pixels. Pass --scale"),
    "grouped thousands": (GROUPED, FPS, "without grouped thousands"),
    "two recordings": (twice("recordingId", 1, 2), FPS, "'1' and '2' in the column 'recordingId'"),
    "two days": (twice("date", "2024-05-30", "2024-05-31"), FPS, "cover the same frames or times"),
    "type as x": (
        headerless(TABLE.select("id", "frame", (pl.col("id") % 2).alias("type"), "x", "y")),
        FPS,
        "--columns id,frame,_,x,y",
    ),
    "jitter at the longest gap": (jittery(2), ["--max-gap", 1], "raise --max-gap"),
    "no rate": (CSV, [], "states no frame rate. Pass --fps"),
    "two rates": ("# 25 fps\n# framerate: 16\n" + CSV, [], "frame rates 16 and 25"),
    "centimetres": (TABLE.with_columns(pl.col("x", "y") * 100), FPS, "pass --unit cm"),
    "millimetres": (TABLE.with_columns(pl.col("x", "y") * 1000), FPS, "pass --unit mm"),
    "kilometres": (TABLE.with_columns(pl.col("x", "y") / 1000), FPS, "states no unit"),
    "pixels": (TABLE.rename({"x": "x_px", "y": "y_px"}), FPS, "gives x in pixels. Pass --scale"),
    "bare ms": (TABLE.select("id", "x", "y", time=pl.col("frame") * 100), [], "--time-unit"),
    "local dates": (TABLE.select("id", "x", "y", time=pl.lit("01/02/2024 10:00")), [], "day-first"),
    "frame first": (headerless(TABLE["frame", "id", "x", "y"]), FPS, "--columns frame,id,x,y"),
    "frame first, by time": (
        headerless(TABLE["frame", "id", "x", "y"].sort("frame")),
        FPS,
        "frame before id",
    ),
    "time as frame": (headerless(TABLE.with_columns(pl.col("frame") / 10)), FPS, "id,time,x,y"),
    "time as x": (
        headerless(TABLE.select("id", "frame", (pl.col("frame") / 10).alias("t"), "x", "y")),
        FPS,
        "id,frame,time,x,y",
    ),
    "two ids": (TABLE.with_columns(track_id="id"), FPS, "'id' and 'track_id' could each be the id"),
    "row ids": (TABLE.drop("id").with_row_index("id"), FPS, "seems not to be a person's id"),
    "no y": (TABLE.drop("y"), FPS, "no y column among id, frame, x"),
    "misspelt": (CSV, [*FPS, "--columns", "frame=fram"], "Did you mean 'frame'?"),
    "too many names": (CSV, [*FPS, "--columns", "id,frame,x,y,z"], "names 5 columns"),
    "word": (with_line(412, "7,900,oops,1.0"), FPS, "line 412: 'oops' in the x column"),
    "word first": (with_line(2, "7,900,oops,1.0"), FPS, "line 2: 'oops' in the x column"),
    "word as frame": (with_line(9, "7,oops,1.0,1.0"), FPS, "line 9: 'oops' in the frame column"),
    "word after blanks": (with_line(9, "\n\n7,900,1,x"), FPS, "line 11: 'x' in the y column"),
    "no frame": (with_line(300, "1,,1.0,1.0"), FPS, "line 300: a position has no frame"),
    "long row": (with_line(300, "7,900,1,5,2,5"), FPS, "line 300: 6 fields"),
    "short row": (with_line(300, "7 900 1.5", headerless(TABLE)), FPS, "line 300: 3 fields"),
    "two positions": (
        with_line(700, "1,33,0.5,0.5"),
        FPS,
        "line 700: person 1 has two positions in frame 33",
    ),
    "too long": (
        pl.concat([TABLE, TABLE.with_columns(pl.col("frame") + 9 * 10**12)]),
        FPS,
        "would span over 2,000,000,000 frames",
    ),
    "far apart": (TABLE.with_columns(pl.col("frame") * 12), FPS, "pass --max-gap 2"),
    "named degrees": (
        DEGREES.rename({"x": "Longitude", "y": "lat"}),
        FPS,
        "latitude and longitude",
    ),
    "degrees": (DEGREES, FPS, "latitude and longitude"),
    "empty": ("", FPS, "is empty"),
    "header only": ("id,frame,x,y\n", FPS, "no rows"),
    "all missing": (TABLE.with_columns(x=np.nan), FPS, "has no positions"),
    "binary": (np.random.default_rng(0).bytes(9000), FPS, "binary file"),
    "workbook": (workbook(), FPS, "Save the sheet as CSV"),
    "long line": (CSV + "1" * 2**21, FPS, "1,048,576 bytes, the limit"),
    "cut gzip": (gzip.compress(CSV.encode())[:-200], FPS, "damaged or cut short"),
    "cut zstd": (zstandard.compress(CSV.encode())[:-200], FPS, "damaged or cut short"),
    "cut parquet": (b"PAR1" + bytes(99), FPS, "damaged Parquet"),
    "cut hdf5": (b"\x89HDF\r\n\x1a\n" + bytes(99), FPS, "damaged HDF5"),
    "cut sqlite": (b"SQLite format 3\0" + bytes(99), FPS, "no whole JuPedSim recording"),
    "other json": ('{"people": [1, 2]}', FPS, "not Pathfinder's"),
}


@pytest.mark.parametrize("case", CASES)
def test_refusal(command, tmp_path, case):
    content, options, message = CASES[case]
    content = content.write_csv() if isinstance(content, pl.DataFrame) else content
    path, out = tmp_path / "run7.csv", tmp_path / "out.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    result = command("measure", path, "--area", "-2,-2,2,2", "--trim", 0, "-o", out, *options)
    assert (result.status, result.out, out.exists()) == (2, "", False)
    assert message in result.err and "run7.csv" in result.err
    assert len(result.err.splitlines()) == 1


def test_a_stated_unit_at_which_nobody_walks_is_a_warning():
    with pytest.warns(pedfd.PedfdWarning, match="in mm, people walk at about 0.001"):
        pedfd.read_trajectories(TABLE, fps=10, unit="mm")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CSV, {"fps": 10, "unit": "cm"}, "in cm, people walk at about 0.01"),
        (TIMED.write_csv(), {"fps": 16}, "the times give 10 fps; the given 16 is used"),
        (with_line(300, "*7,900,1.0,1.0\n# a remark"), {"fps": 10}, "were skipped: 1\\."),
        (TABLE.with_columns(y=0, z="y").write_csv(), {"fps": 10}, "y seems to be a height"),
        (jittery(8).write_csv(), {"max_gap": 1}, "follow a gap of over 1 s"),
        (OVERNIGHT.write_csv(), {}, "pass midnight"),
    ],
    ids=["slow", "rate", "comment", "height", "gaps", "midnight"],
)
def test_what_is_doubtful_is_read_with_a_warning(tmp_path, content, options, message):
    (tmp_path / "run.csv").write_text(content)
    with pytest.warns(pedfd.PedfdWarning) as told:
        pedfd.read_trajectories(tmp_path / "run.csv", **options)
    assert any(re.search(message, str(warning.message)) for warning in told)


def test_float32_far_from_the_origin_is_a_warning():
    with pytest.warns(pedfd.PedfdWarning, match="y is float32"):
        pedfd.read_trajectories(TABLE.with_columns((pl.col("y") + 4e5).cast(pl.Float32)), fps=10)


def test_an_area_in_centimetres_is_a_warning():
    with pytest.warns(pedfd.PedfdWarning, match="Areas are in metres"):
        windows(TABLE, (-200, -150, 200, 150), fps=10)


def test_recordings_that_follow_each_other_or_are_skipped_are_one_run():
    assert pedfd.read_trajectories(twice("run", 1, 2, shift=190), fps=10).summary["people"] == 28
    skipped = pedfd.read_trajectories(twice("run", 1, 2), fps=10, columns="id,frame,x,y,_")
    assert skipped.summary["people"] == 28


def test_an_option_that_contradicts_the_file_is_used_with_a_warning(tmp_path):
    (tmp_path / "run.csv").write_text("# framerate: 25 fps\n" + CSV)
    with pytest.warns(pedfd.PedfdWarning, match="states 25 fps; the given 10 is used"):
        assert pedfd.read_trajectories(tmp_path / "run.csv", fps=10).fps == 10


def test_a_file_that_unpacks_without_measure_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_FREE", 2**20)
    (tmp_path / "bomb.zst").write_bytes(zstandard.compress(b"1,1,0,0\n" * 2**21))
    with pytest.raises(pedfd.InputError, match="1,000 times its size"):
        pedfd.read_trajectories(tmp_path / "bomb.zst", fps=10, columns="id,frame,x,y")


@pytest.mark.parametrize(
    ("name", "message"), [("none.txt", "does not exist"), (".", "is a folder")]
)
def test_what_is_no_file(tmp_path, name, message):
    with pytest.raises(pedfd.InputError, match=message):
        pedfd.read_trajectories(tmp_path / name)
