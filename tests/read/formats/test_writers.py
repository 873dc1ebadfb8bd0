"""Files laid out as simulators and trackers write them."""

import json
import sqlite3
import zipfile
from contextlib import closing
from datetime import timedelta
from pathlib import PurePosixPath, PureWindowsPath

import h5py
import jax.numpy as jnp
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pedfd_jax as pedfd
from pedfd_jax.read.formats import recognise
from pedfd_jax.read.formats.jupedsim import sqlite_address
from pedfd_jax.read.tables.table import ColumnRequest
from tests.crowds import crowd, windows

pytestmark = [
    pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning"),
    pytest.mark.usefixtures("command_hints"),
]
TABLE = crowd(first=0).sort("frame", "id")
FRAMES = TABLE.partition_by("frame", as_dict=True)
OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "run").write_text(text if isinstance(text, str) else "\n".join(text) + "\n")
        return tmp_path / "run"

    return written


def assert_read(source, expected=TABLE, **options):
    run = pedfd.read_trajectories(source, **options)
    got, wanted = (t["frame", "x", "y"].sort(pl.all()) for t in (run.to_polars(), expected))
    assert_frame_equal(got, wanted, check_dtypes=False, abs_tol=1e-6)
    assert run.fps == 10
    return run.summary


def traffic():
    """time, element, id, x, y: a bus with a passenger, and then those who walk."""
    for (frame,), people in FRAMES.items():
        yield frame / 10, "vehicle", "bus", frame, 1.0
        yield frame / 10, "person", "rider", frame, 1.0
        for person, _, x, y in people.rows():
            yield frame / 10, "person", f"p.{person}", x, y


def sumo_xml():
    lines = ['<?xml version="1.0"?>', "<!-- <configuration/> -->", "<fcd-export>", "<timestep>"]
    for time, element, name, x, y in traffic():
        if name == "bus":
            lines.append(f'</timestep><timestep time="{time}">')
        lines.append(f'<{element} id="{name}" x="{x}" y="{y}" edge="e"/>')
    return [*lines, "</timestep></fcd-export>"]


def sumo_own_csv():
    names = (f"vehicle_{name}" for name in ("id", "x", "y", "lane", "edge"))
    yield ";".join(["timestep_time", *names])
    for time, element, name, x, y in traffic():
        yield f"{time};{name};{x};{y};" + ("e_0;" if element == "vehicle" else ";e")


def sumo_converted_csv():
    yield "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y"
    yield from (f"{time}.00;;;;;;" for time in range(-500, 0))
    for time, element, name, x, y in traffic():
        yield f"{time};{name};{x};{y};;;" if element == "vehicle" else f"{time};;;;{name};{x};{y}"


@pytest.mark.parametrize("lines", [sumo_xml, sumo_own_csv, sumo_converted_csv])
def test_sumo_leaves_out_vehicles_and_their_passengers(write, lines):
    path = write(lines())
    counts = {"vehicles": len(FRAMES), "people in vehicles": len(FRAMES)}
    assert assert_read(path)["left_out"] == counts
    table = recognise(path).table
    blocks = table.blocks({"kind": ColumnRequest(table.width - 1, "text")}, [], 200)
    assert sum((block.data["kind"] == "passenger").sum() for block in blocks) == len(FRAMES)


def jpscore(x="x", y="y"):
    lines = ["<trajectories><header><frameRate>10.00</frameRate></header>"]
    lines.append('<geometry><file location="geo.xml"/></geometry>')
    for (frame,), people in FRAMES.items():
        agents = (f'<agent ID="{i}"\t{x}="{a}"\t{y}="{b}" z="0"/>' for i, _, a, b in people.rows())
        lines += [f'<frame ID="{frame}">', *agents, "</frame>"]
    return [*lines, "</trajectories>"]


def test_jpscore_xml(write):
    assert_read(write(jpscore("xPos", "yPos")))
    assert_read(write(jpscore()), TABLE.filter(pl.col("id") < 9), where="ID < 9 AND z = 0")
    with pytest.warns(pedfd.PedfdWarning, match="cut short"):
        assert_read(write(jpscore()[:-1]))


@pytest.mark.parametrize("entity", ['"1"', 'SYSTEM "other.txt"'])
def test_xml_expands_no_entities(write, entity):
    with pytest.raises(pedfd.InputError, match="does not expand"):
        recognise(write([f"<!DOCTYPE trajectories [<!ENTITY a {entity}>]>", *jpscore()]))


def test_trajnet_counts_frames_in_the_video_and_has_predictions(write):
    lines = [{"scene": {"id": 0, "p": 1, "s": 0, "e": 20, "fps": 2.5, "tag": [1, []]}}]
    for frame in range(0, 200, 10):
        track = {"f": frame, "p": 1, "x": frame / 20, "y": 0}
        lines += [{"track": track}, {"track": track | {"y": 1, "prediction_number": 0}}]
    summary = pedfd.read_trajectories(write(map(json.dumps, lines))).summary
    assert (summary["fps"], summary["typical_speed"]) == (25, pytest.approx(1.25, 0.02))
    assert summary["left_out"] == {"predictions": 20}


def test_json_records(write):
    assert_read(write("// camera 2\n" + TABLE.write_ndjson()), fps=10)
    assert_read(write(TABLE.write_json()), fps=10)
    assert_read(write(TABLE.write_ndjson() + '{"id": 1, "fra'), fps=10)
    nested = [
        {"t": frame / 10, "people": [{"id": i, "position": [x, y]} for i, _, x, y in rows.rows()]}
        for (frame,), rows in FRAMES.items()
    ]
    assert_read(write(map(json.dumps, nested)))
    with pytest.raises(pedfd.InputError, match="line 3 is not valid JSON"):
        recognise(write(["{}", "{}", "{oops", "{}"]))


def workbook(path, from_1904=False, **sheets):
    def cell(value):
        if isinstance(value, timedelta):
            return f'<c s="1"><v>{value / timedelta(days=1)}</v></c>'
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return f"<c><v>{value}</v></c>"

    def links(kind, targets):
        link = '<Relationship Id="{}" Type="{}/{}" Target="{}"/>'
        listed = (link.format(name, OFFICE, kind, target) for name, target in targets.items())
        return f"<Relationships>{''.join(listed)}</Relationships>"

    names = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
    files = {name: f"worksheets/{name}.xml" for name in sheets}
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("[Content_Types].xml", "<Types/>")
        book.writestr("_rels/.rels", links("officeDocument", {"book": "xl/workbook.xml"}))
        content = f'<workbookPr date1904="{from_1904:d}"/><sheets>{names}</sheets>'
        book.writestr("xl/workbook.xml", f'<workbook xmlns:r="{OFFICE}">{content}</workbook>')
        plain_and_duration = '<cellXfs><xf numFmtId="0"/><xf numFmtId="46"/></cellXfs>'
        book.writestr("xl/styles.xml", f"<styleSheet>{plain_and_duration}</styleSheet>")
        book.writestr("xl/_rels/workbook.xml.rels", links("worksheet", files))
        for name, rows in sheets.items():
            data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            sheet = f"<worksheet><sheetData>{data}</sheetData></worksheet>"
            book.writestr(f"xl/worksheets/{name}.xml", sheet)
    return path


def test_workbooks(tmp_path):
    head, rows = [["Hall 3, 10 fps"], [], TABLE.columns], TABLE.rows()
    assert_read(
        workbook(tmp_path / "a.xlsx", notes=[["By Kim"]], run=[*head, *rows, ["Total", 1, 2, 3]])
    )
    path = workbook(tmp_path / "b.xlsx", one=head + rows[:400], two=head + rows[400:])
    assert_read(path)
    assert_read(path, TABLE[:400], where="sheet = 'one'")
    path = workbook(tmp_path / "c.xlsx", ages=[["id", "age"], [1, 30], [2, 41]], run=head + rows)
    with pytest.warns(pedfd.PedfdWarning, match="only 'run' was read"):
        assert_read(path)
    path = workbook(tmp_path / "d.xlsx", run=[*head, *rows, [1, 500, "oops", 1]])
    with pytest.raises(pedfd.InputError, match=f"row {len(rows) + 4}: 'oops'"):
        assert_read(path)


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("start", [8 * 3600, 24 * 3600 - 1, 125 * 3600, 2000 * 3600])
def test_a_workbook_s_times_of_day_and_durations_are_no_dates(tmp_path, start, from_1904):
    rows = [(i, timedelta(seconds=start + frame / 10), x, y) for i, frame, x, y in TABLE.rows()]
    path = workbook(tmp_path / "a.xlsx", from_1904, run=[["id", "time", "x", "y"], *rows])
    summary = pedfd.read_trajectories(path, timezone="Europe/Berlin").summary
    first, last = TABLE["frame"].min() / 10, TABLE["frame"].max() / 10
    assert (summary["start"], summary["duration"]) == pytest.approx((start + first, last - first))
    assert not summary["dated"]


def boxes(*last):
    box = {"left": pl.col("x") * 50 - 15, "top": pl.col("y") * 50 - 90, "width": 30, "height": 90}
    rows = TABLE.with_columns(**box).select(
        "frame", "id", *box, *(v.alias(str(n)) for n, v in enumerate(last))
    )
    return rows.write_csv(include_header=False)


def test_motchallenge(write):
    one, none = pl.lit(1), pl.lit(-1)
    assert_read(write(boxes(one, pl.col("x"), pl.col("y"), pl.lit(0))), fps=10)
    assert_read(write(boxes(one, pl.col("x"), pl.col("y"), one, pl.lit(None))), fps=10)
    path = write(boxes(pl.lit(0.9), none, none, none))
    with pytest.raises(pedfd.InputError, match="--scale"):
        assert_read(path, fps=10)
    assert_read(path, fps=10, scale=0.02)
    kind = pl.when(pl.col("id") == 2).then(3).otherwise(1)
    path = write(boxes((pl.col("id") > 2).cast(int), kind, pl.lit(0.8)))
    assert_read(path, TABLE.filter(pl.col("id") > 2), fps=10, scale=0.02)


def test_a_wide_table_with_the_id_first_is_no_motchallenge(write):
    assert_read(write(TABLE.with_columns(a=176, b=80, c=1).write_csv(include_header=False)), fps=10)


def test_jupedsim_hdf5_with_two_geometries_and_its_units(tmp_path):
    floors = [f"POLYGON ((-9 -1.5, 9 -1.5, 9 {top}, -9 {top}, -9 -1.5))" for top in (1.5, 5)]
    with h5py.File(path := tmp_path / "run.h5", "w") as file:
        rows = TABLE.with_columns(pl.col("x", "y") * 100).to_numpy(structured=True)
        data = file.create_dataset("trajectory", data=rows)
        data.attrs.update(fps=10, column_units=json.dumps({"id": "-", "x": "cm", "y": "cm"}))
        file.attrs.update(producer="JuPedSim", wkt_geometry=floors[0])
        file["geometry/wkt"] = floors
    assert assert_read(path)["format"] == "JuPedSim HDF5"
    assert windows(path)["wall_ratio"][0] == pytest.approx(4 / 14, abs=1e-5)


def test_sqlite_gets_a_network_drive_as_a_path(tmp_path):
    shared = sqlite_address(PureWindowsPath(r"\\server\share\a run.sqlite"))
    assert shared == "file:////server/share/a%20run.sqlite"
    assert sqlite_address(PureWindowsPath(r"C:\run.sqlite")) == "file:///C:/run.sqlite"
    if isinstance(tmp_path, PurePosixPath):  # where //tmp is /tmp, SQLite can try that form
        address = sqlite_address(PureWindowsPath(f"/{tmp_path}/run.sqlite"))
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.execute("CREATE TABLE a (b)")
        assert (tmp_path / "run.sqlite").exists()


def test_vadere_positions(write):
    rows = TABLE["frame", "id", "x", "y"].write_csv(include_header=False, separator=" ")
    path = write("#IDXCOL=2,DATACOL=2,SEP=' '\ntimeStep pedestrianId x-PID5 y-PID5\n" + rows)
    assert_read(path, fps=10)
    with pytest.raises(pedfd.InputError, match=r"--fps 2\.5"):
        assert_read(path)


def test_units_in_cells(write):
    x, y = (pl.format("{} cm", (pl.col(axis) * 100).round(1)).alias(axis) for axis in "xy")
    text = TABLE.select("id", x, y, t=pl.format("{}ms", pl.col("frame") * 100)).write_csv()
    assert_read(write(text))
    assert_read(write(text.replace(",", ";").replace(".", ",")))
    with pytest.raises(pedfd.InputError, match="'1 m' in the x column has another unit"):
        assert_read(write(text + "1,1 m,1 cm,90000ms\n"))


def test_question_marks_are_missing_positions(write):
    assert assert_read(write(TABLE.write_csv() + "1,500,?,?\n"), fps=10)["dropped"] == 1


def test_rows_for_columns(write):
    rows = {name: ",".join(map(str, TABLE[name])) for name in TABLE.columns}
    assert_read(write(rows.values()), fps=10)
    assert_read(write(f"{name},{rows[name]}" for name in reversed(rows)), fps=10)


def test_jax_arrays_as_columns():
    assert_read({name: jnp.asarray(TABLE[name].to_numpy()) for name in TABLE.columns}, fps=10)


def test_a_format_that_is_not_read_is_named(tmp_path, write):
    np.save(tmp_path / "run.npy", TABLE.to_numpy())
    with pytest.raises(pedfd.InputError, match="is a NumPy array"):
        recognise(tmp_path / "run.npy")
    with pytest.raises(pedfd.InputError, match="XML that begins with <annotations>"):
        recognise(write('<?xml version="1.0"?><annotations></annotations>'))
