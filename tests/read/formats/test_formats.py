import json
import sqlite3
from contextlib import closing

import h5py
import numpy as np
import pandas as pd
import pedpy
import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.crowds import BOX, OPTIONS, assert_same, crowd, windows

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
TABLE = crowd()
CORRIDOR = "POLYGON ((-9 -1.5, 9 -1.5, 9 1.5, -9 1.5, -9 -1.5))"


def clean():
    return windows(TABLE, fps=10)


@pytest.mark.parametrize(
    ("head", "scale", "options"),
    [
        ("", 100, {"fps": 10, "unit": "cm"}),
        ("# framerate: 10 fps\n# z: height (in m)\n# id frame x/cm y/cm z/cm\n", 100, {}),
        ("# description: a\n# framerate: 10.00\n\n# PersID\tFrame\tX\tY\tZ\n", 1, {}),
        ("#framerate: 10\n#X,Y,Z: the agents coordinates (in cm)\n\n#ID\tFR\tX\tY\tZ\n", 100, {}),
        ("# <number> <frame> <x> [in cm] <y> [in cm] <id>\n# 1 : detection\n", 100, {"fps": 10}),
    ],
)
@pytest.mark.parametrize("separator", [" ", "\t"])
def test_petrack_header_styles(tmp_path, head, scale, options, separator):
    table = TABLE.with_columns(pl.col("x", "y") * scale, z=176)
    rows = table.write_csv(include_header=False, separator=separator, float_precision=4)
    (tmp_path / "run.txt").write_text(head + rows)
    assert_same(windows(tmp_path / "run.txt", **options), clean())


def test_hdf5_gives_its_rate_unit_and_walls(tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        data = file.create_dataset("trajectory", data=TABLE.to_numpy(structured=True))
        data.attrs.update(fps=10, x="pedestrian x-coordinate (meter [m])")
        file.attrs["wkt_geometry"] = CORRIDOR
    assert_same(windows(tmp_path / "run.h5"), clean().with_columns(wall_ratio=8 / 14), 1e-6)
    given = windows(tmp_path / "run.h5", pedfd.Area(BOX, wall_ratio=0))
    assert set(given["wall_ratio"]) == {0}


def recording(path, version):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA journal_mode=WAL")
        facing = ", ori_x REAL, ori_y REAL" * (version < 3)
        database.execute(f"CREATE TABLE trajectory_data (frame, id, pos_x, pos_y{facing})")
        rows = TABLE["frame", "id", "x", "y"].sort("frame").rows()
        database.executemany(
            "INSERT INTO trajectory_data (frame, id, pos_x, pos_y) VALUES (?,?,?,?)", rows
        )
        database.execute("CREATE TABLE metadata (key TEXT, value TEXT)")
        database.executemany(
            "INSERT INTO metadata VALUES (?,?)", [("version", version), ("fps", 10)]
        )
        database.execute(f"CREATE TABLE geometry ({'hash INTEGER, ' * (version > 1)}wkt TEXT)")
        floors = [CORRIDOR, "POLYGON ((0 0, 1 0, 1 1, 0 0))"][:version]
        database.executemany("INSERT INTO geometry (wkt) VALUES (?)", [(wkt,) for wkt in floors])
    return path


@pytest.mark.parametrize("version", [1, 2, 3])
def test_jupedsim_is_read_and_left_untouched(tmp_path, version):
    path = recording(tmp_path / "a run?#.sqlite", version)
    before = path.read_bytes()
    assert_same(windows(path), clean().with_columns(wall_ratio=8 / 14), 1e-6)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_a_later_jupedsim_version_is_refused(tmp_path):
    with pytest.raises(pedfd.InputError, match="version 4"):
        pedfd.read_trajectories(recording(tmp_path / "run.sqlite", 4))


def test_in_vadere_a_person_who_waits_is_still_there(tmp_path):
    (tmp_path / "run.traj").write_text(
        "pedestrianId simTime endTime-PID1 startX-PID1 startY-PID1 endX-PID1 endY-PID1\n"
        "1 0.0 0.5 0.0 0.0 0.5 0.0\n1 5.5 6.0 0.5 0.0 1.0 0.0\n1 6.0 7.0 30.0 0.0 31.0 0.0\n"
    )
    run = pedfd.read_trajectories(tmp_path / "run.traj")
    x = dict(run.to_polars()["frame", "x"].rows())
    assert [x[frame] for frame in (0, 2, 30, 57, 70)] == pytest.approx([0, 0.2, 0.5, 0.7, 31])
    assert (len(x), run.summary["split"]) == (71, 1)


def test_viswalk(tmp_path):
    table = TABLE.select((pl.col("frame") / 10).alias("t"), "id", "x", "y").sort("t")
    head = "$VISION\n* File: C:\\a.inpx\n* SIMSEC: Simulation second [s]\n*\n"
    head += "$PEDESTRIAN:SIMSEC;NO;COORDCENTX;COORDCENTY\n"
    rows = table.write_csv(include_header=False, separator=";")
    (path := tmp_path / "run.pp").write_text(head + rows, encoding="utf-8-sig")
    assert pedfd.read_trajectories(path).summary["format"] == "Viswalk"
    assert_same(windows(path), clean())
    assert_as_pedpy(path, pedpy.load_trajectory_from_viswalk(trajectory_file=path))


def test_in_pathfinder_those_who_wait_count_and_those_who_left_do_not(tmp_path):
    states = [
        (0, False, "Room", 0),
        (1, False, "Room", 0),
        (2, True, "Room", 1),
        (3, False, None, 2),
    ]
    rows = [f'{t},0,"a",{int(on)},{x},0,"{room or ""}"\n' for t, on, room, x in states]
    head = '"t","id","name","active","x","y","location"\n"s","","","","ft","ft",""\n'
    (tmp_path / "run.csv").write_text(head + "".join(rows))
    history = {
        t: {"isActive": on, "location": room or "Null", "position": {"x": x * 0.3048, "y": 0}}
        for t, on, room, x in states
    }
    (tmp_path / "run.json").write_text(json.dumps({"0": history}))
    for name in ("run.csv", "run.json"):
        x = pedfd.read_trajectories(tmp_path / name).to_polars()["x"]
        assert x.to_list() == pytest.approx([0, 0, 0.3048])


def test_atc_has_no_header_uneven_unix_times_and_millimetres(tmp_path):
    jitter = pl.col("frame").hash(1) % 30 / 1000
    table = TABLE.select(
        time=(1351065600 + pl.col("frame") / 10 + jitter).round(3),
        id=pl.col("id") + 9190600,
        x_mm=(pl.col("x") * 1000).round().cast(int),
        y_mm=(pl.col("y") * 1000).round().cast(int),
    ).sort("time")
    full = table.with_columns(z=1645.2, speed=1100.5, way=-2.1, facing=-2.2)
    full.write_csv(tmp_path / "atc.csv", include_header=False)
    table.write_csv(tmp_path / "four.csv", include_header=False)
    assert pedfd.read_trajectories(tmp_path / "atc.csv").summary["format"] == "ATC"
    assert_same(windows(tmp_path / "atc.csv"), windows(table))
    assert_same(windows(tmp_path / "four.csv", columns="time,id,x,y", unit="mm"), windows(table))


def test_pandas_and_pedpy_objects():
    frame = pd.DataFrame(TABLE.to_dict(as_series=False))  # as a user without PyArrow has it
    assert_same(windows(frame, fps=10), clean())
    assert_same(windows(frame.astype({"id": "string"}).set_index(["id", "frame"]), fps=10), clean())
    corners = [(-2, -1.5), (2, -1.5), (2, 1.5), (-2, 1.5)]
    area = pedfd.Area(pedpy.MeasurementArea(corners), walkable=pedpy.WalkableArea(CORRIDOR))
    got = pedfd.measure_windows(pedpy.TrajectoryData(data=frame, frame_rate=10), area, **OPTIONS)
    assert_same(got, clean().with_columns(wall_ratio=8 / 14), 1e-6)


def assert_as_pedpy(path, theirs, dropped=0):
    run = pedfd.read_trajectories(path)
    assert run.fps == theirs.frame_rate
    mine = {(round(x, 6), round(y, 6)) for x, y in run.to_polars()["x", "y"].rows()}
    rows = theirs.data[["x", "y"]].to_numpy().tolist()
    assert run.to_polars().height == len(rows) - dropped
    assert mine <= {(round(x, 6), round(y, 6)) for x, y in rows}


@pytest.mark.parametrize(
    ("name", "loader", "rows", "people", "dropped"),
    [
        ("archive.h5", "ped_data_archive_hdf5", 30_701, 46, 0),
        ("jupedsim_v1.sqlite", "jupedsim_sqlite", 65_482, 75, 0),
        ("jupedsim_v2.sqlite", "jupedsim_sqlite", 8_083, 30, 0),
        ("pathfinder.csv", "pathfinder_csv", 12_120, 150, 150),
        ("pathfinder.json", "pathfinder_json", 163, 11, 11),
        ("crowdit.csv.gz", "crowdit", 791, 20, 0),
        ("../corridor_bi/bi_corr_400_b_03.txt", "txt", 120_790, 480, 0),
    ],
)
def test_real_samples_read_as_in_pedpy(shared, tmp_path, name, loader, rows, people, dropped):
    source = shared / "data/formats" / name
    (path := tmp_path / source.name).write_bytes(source.read_bytes())
    summary = pedfd.read_trajectories(path).summary
    assert (summary["rows"], summary["people"], summary["dropped"]) == (rows, people, dropped)
    theirs = getattr(pedpy, f"load_trajectory_from_{loader}")(trajectory_file=path)
    assert_as_pedpy(path, theirs, dropped)


def test_real_vadere_lies_on_its_footsteps(shared):
    path = shared / "data/formats/vadere.traj"
    steps = pl.read_csv(path, separator=" ", comment_prefix="#")
    ours = pedfd.read_trajectories(path).to_polars()
    assert ours["id"].n_unique() == steps["pedestrianId"].n_unique()
    for (person,), track in ours.group_by("id"):
        own = steps.filter(pedestrianId=person)
        times = [own["simTime"][0], *own["endTime-PID1"]]
        x = np.interp(track["time"], times, [own["startX-PID1"][0], *own["endX-PID1"]])
        assert track["x"].to_numpy() == pytest.approx(x, abs=1e-6)


def test_real_obsmat_has_y_in_the_fifth_column_and_samples_0_4_s_apart(shared):
    path = shared / "data/formats/eth_obsmat.txt"
    run, rows = pedfd.read_trajectories(path), np.loadtxt(path)
    assert (run.summary["rows"], run.summary["people"], 6 / run.fps) == (8_908, 360, 0.4)
    theirs = pl.DataFrame({"frame": rows[:, 0].astype(int), "id": rows[:, 1].astype(int)})
    ours = theirs.join(run.to_polars(), on=["id", "frame"], maintain_order="left")
    assert ours["x", "y"].to_numpy() == pytest.approx(rows[:, [2, 4]])
