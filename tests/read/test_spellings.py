"""An ordinary file gives the same windows as a clean one."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import UTC, datetime, timedelta, timezone

import polars as pl
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

import pedfd_jax as pedfd
from tests.crowds import BOX, assert_same, crowd, windows

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
TABLE = crowd()
EPOCH = datetime(2024, 5, 31, 23, 59, 50, tzinfo=UTC)


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("run.csv", data)
    return buffer.getvalue()


def moment(frame):
    return EPOCH + timedelta(seconds=frame / 10)


# The first of each is the clean one.
SPELLINGS = {
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850"],
    "newline": ["\n", "\r\n", "\r"],
    "dialect": [",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|.", ", .", "   ."],
    "pack": [bytes, gzip.compress, bz2.compress, lzma.compress, zstandard.compress, zipped],
    "title": ["", "Gedränge in Halle 3, 31.05.2024", "# from camera 2\n# by Jürgen", "Run 3,2024"],
    "empty": [None, "blank", "separators"],
    "order": ["person", "time", "shuffled", "repeated"],
    "id": [
        ("id", str),
        ("trackId", lambda i: f"Jürgen-{i}"),
        ("OBJECT_IDENTIFIER", lambda i: str(2**53 + i)),
        ("PersID", lambda i: str(2**70 + i * 1000)),
        ("ped_id", lambda i: f"{i}.0"),
        ("Id", lambda i: f"0e{i:02}"),
    ],
    "clock": [
        ("frame", str),
        ("FRAME", lambda f: f"{f}.0"),
        ("Frame_ID", lambda f: f"{f:.7e}"),
        ("t", lambda f: f"{f / 10:.2f}"),
        ("time_ms", lambda f: str(f * 100)),
        ("timestamp", lambda f: str(round(moment(f).timestamp() * 1000))),
        ("Time", lambda f: moment(f).isoformat()),
        ("date_time_utc", lambda f: moment(f).isoformat(timespec="milliseconds")[:-6] + "Z"),
        ("time", lambda f: moment(f).astimezone(timezone(timedelta(hours=f % 2))).isoformat()),
    ],
    "position": [
        ("{}", 1, None),
        ("{}Center", 1, None),
        ("{}_position_mm", 1000, None),
        ("{} [mm]", 1000, None),
        ("pos_{}(cm)", 100, None),
        ("{}", 100, "cm"),
    ],
    "quoted": [False, True],
    "extra": [False, True],
    "final newline": [True, False],
}


def spelt(path, **chosen):
    how = {key: options[chosen.get(key, 0)] for key, options in SPELLINGS.items()}
    separator, point = how["dialect"][:-1], how["dialect"][-1]
    (id_name, person), (clock_name, clock) = how["id"], how["clock"]
    axis, scale, unit = how["position"]
    table = {
        "person": TABLE,
        "time": TABLE.sort("frame"),
        "shuffled": TABLE.sample(fraction=1, shuffle=True, seed=0),
        "repeated": pl.concat([TABLE, TABLE.head(200)]),
    }[how["order"]]
    rows = [[id_name, clock_name, axis.format("x"), axis.format("y"), "note"]]
    rows += [["-", "-", unit, unit, "-"]] if unit else []
    for i, frame, *position in table.rows():
        numbers = [person(i), clock(frame), *(f"{value * scale:.4f}" for value in position)]
        rows.append([*(number.replace(".", point) for number in numbers), "süd"])
    form = '"{}"' if how["quoted"] else "{}"
    lines = [separator.join(map(form.format, row[: 4 + how["extra"]])) for row in rows]
    if how["empty"]:
        for at in (500, 30, 2, 1):
            lines.insert(at, "" if how["empty"] == "blank" else separator * (3 + how["extra"]))
    text = "\n".join([how["title"]] * bool(how["title"]) + lines) + "\n" * how["final newline"]
    path.write_bytes(how["pack"](text.replace("\n", how["newline"]).encode(how["encoding"])))
    return path


def assert_clean(got):
    expected = windows(TABLE, fps=10)
    assert_same(got, expected, ignore=["start"])
    origin = (got["start"] - expected["start"]).round(4).unique().item()
    assert origin in (0, EPOCH.timestamp())


@pytest.mark.parametrize(
    ("key", "index"),
    [(key, i) for key, options in SPELLINGS.items() for i in range(1, len(options))],
)
def test_each_spelling_alone(tmp_path, key, index):
    assert_clean(windows(spelt(tmp_path / "run", **{key: index}), fps=10))


@pytest.mark.slow
@settings(max_examples=150)
@given(st.fixed_dictionaries({k: st.integers(0, len(v) - 1) for k, v in SPELLINGS.items()}))
def test_any_mix_of_spellings(tmp_path_factory, chosen):
    assert_clean(windows(spelt(tmp_path_factory.mktemp("mix") / "run.csv", **chosen), fps=10))


@pytest.mark.parametrize(("name", "form"), [("day", "%Y-%m-%d"), ("Datum", "%d.%m.%Y")])
def test_a_day_beside_the_time_of_day(name, form):
    moments = pl.Series([moment(frame) for frame in TABLE["frame"]])
    table = TABLE.drop("frame").with_columns(
        moments.dt.to_string(form).alias(name), time=moments.dt.to_string("%T%.3f")
    )
    assert_clean(windows(table))


@pytest.mark.parametrize("write", ["write_parquet", "write_ipc", "write_ipc_stream"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_columnar_files(tmp_path, write, pack):
    table = TABLE.select(
        trackId=pl.col("id").cast(pl.String).cast(pl.Categorical),
        Timestamp=pl.Series([moment(frame) for frame in TABLE["frame"]]).dt.convert_time_zone(
            "Asia/Tokyo"
        ),
        x_mm=(pl.col("x") * 1000).round().cast(pl.Int32),
        y_mm=(pl.col("y") * 1000).round().cast(pl.Int32),
    )
    getattr(table, write)(buffer := io.BytesIO())
    (tmp_path / "day[1]").write_bytes(pack(buffer.getvalue()))
    assert_clean(windows(tmp_path / "day[1]"))


def test_date_and_time_in_two_columns_pass_midnight(tmp_path):
    moments = pl.Series([moment(frame) for frame in TABLE["frame"]])
    table = TABLE.with_columns(Date=moments.dt.date(), Time=moments.dt.time()).drop("frame")
    table.write_csv(tmp_path / "run.csv")
    assert_clean(windows(tmp_path / "run.csv"))
    assert_clean(windows(table))


def test_utm_coordinates(tmp_path):
    shift = (412_345.0, 5_654_321.0)
    table = TABLE.with_columns(pl.col("x") + shift[0], pl.col("y") + shift[1])
    table.rename({"x": "Easting", "y": "Northing"}).write_csv(tmp_path / "utm.csv")
    box = [value + shift[index % 2] for index, value in enumerate(BOX)]
    assert_same(windows(tmp_path / "utm.csv", box, fps=10), windows(TABLE, fps=10), 1e-7)


@pytest.mark.parametrize("word", ["", "NaN", "NA", "#N/A", "null", "inf", "-"])
def test_missing_positions(tmp_path, word):
    gaps = TABLE.with_columns(x=pl.when(pl.col("frame") % 9 != 0).then("x"))
    gaps.write_csv(tmp_path / "run.csv", null_value=word)
    assert_same(windows(tmp_path / "run.csv", fps=10), windows(gaps.drop_nulls(), fps=10))


def test_joined_files_comments_and_notes_over_two_lines(tmp_path):
    table = TABLE.with_columns(note=pl.when(pl.col("frame") % 50 == 0).then(pl.lit('a, "b"\nc')))
    text = table.head(400).write_csv() + "# 1,2,3,4,5\n" + table.slice(400).write_csv()
    (tmp_path / "run.csv").write_text(text)
    assert_clean(windows(tmp_path / "run.csv", fps=10))


def test_ids_that_look_like_comments_and_the_row_names_of_r(tmp_path):
    TABLE.with_columns(id=pl.format("#{}", "id")).write_csv(tmp_path / "hash.csv")
    assert_clean(windows(tmp_path / "hash.csv", fps=10))
    rows = TABLE.with_row_index(offset=1).write_csv(include_header=False, separator=" ")
    (tmp_path / "r.txt").write_text('"id" "frame" "x" "y"\n' + rows)
    assert_clean(windows(tmp_path / "r.txt", fps=10))


@pytest.mark.parametrize(
    "columns", ["frame,_,id,y,x", ["frame", "z", "id", "y", "x"], "frame=a,id=c,x=e,y=D"]
)
def test_columns_by_position_or_by_name(tmp_path, columns):
    TABLE.select(a="frame", b=1, c="id", d="y", e="x").write_csv(tmp_path / "run.csv")
    assert_clean(windows(tmp_path / "run.csv", fps=10, columns=columns))


@pytest.mark.parametrize("lost", [2, 5, 9, 14])
def test_a_last_line_cut_short_is_dropped_with_a_warning(tmp_path, lost):
    (tmp_path / "run.csv").write_text(TABLE.write_csv(float_precision=3)[:-lost])
    with pytest.warns(pedfd.PedfdWarning, match=f"line {TABLE.height + 1}: the last line is cut"):
        run = pedfd.read_trajectories(tmp_path / "run.csv", fps=10)
    assert run.to_polars()["id", "frame", "x", "y"].equals(TABLE.head(-1))
