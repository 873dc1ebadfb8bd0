"""The scene as other tools write it: each file is read rightly, or its message leads there."""

import json
import re
import shlex
from datetime import datetime

import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.checks.test_rules import OTHERS, both, told
from tests.scene import reads_as_scene, scene

pytestmark = pytest.mark.usefixtures("command_hints")
SCENE = scene()
X, Y, FRAME = pl.col("x"), pl.col("y"), pl.col("frame")
PIXELS = {"scale": 1 / 50}
CORNERS = {"left": 50 * X - 15, "top": 50 * Y - 90, "right": 50 * X + 15, "bottom": 50 * Y}
SIZED = {"left": 50 * X - 15, "top": 50 * Y - 90, "width": 30, "height": 90}
STAMP = pl.lit(datetime(2024, 3, 25, 12, 59, 40)) + pl.duration(milliseconds=200 * FRAME)


def shown(option, message):
    return shlex.split(re.search(rf'{option} ("[^"]*"|\S*[^\s.])', message)[1])[0]


def is_quietly_the_scene(source, **options):
    return told(source, **options) == "" and reads_as_scene(source, **{"fps": 5} | options)


def stamped(spelling):
    return SCENE.select("id", "x", "y", time=STAMP.dt.strftime(spelling))


@pytest.mark.filterwarnings("ignore:.*lost from view")
def test_stanford_drone_drops_lost_rows_and_shows_the_filter_for_bikers(tmp_path):
    lost = OTHERS.with_columns(pl.col("id") + 100, label=pl.lit("Pedestrian"), lost=1)
    rows = pl.concat([both("label", "Pedestrian", "Biker").with_columns(lost=0), lost])
    rows = rows.select("id", **CORNERS, frame=FRAME, lost="lost", hidden=0, made=1, label="label")
    path = tmp_path / "annotations.txt"
    rows.write_csv(path, include_header=False, separator=" ", quote_style="non_numeric")
    message = told(path, **PIXELS)
    assert "lost from view" in message and "'lost'" not in message
    assert reads_as_scene(path, fps=5, where=shown("--where", message), **PIXELS)


@pytest.mark.parametrize(("person", "car", "more"), [(0, 2, 1), (1, 4, 2), (0, 2, 0)])
def test_a_class_in_motchallenge_s_eighth_column_shows_the_filter(tmp_path, person, car, more):
    rest = {f"more {n}": -1 for n in range(more)}
    rows = both("kind", person, car).select("frame", "id", **SIZED, score=0.8, kind="kind", **rest)
    rows.write_csv(path := tmp_path / "run.txt", include_header=False)
    assert is_quietly_the_scene(path, where=shown("--where", told(path, **PIXELS)), **PIXELS)


@pytest.mark.parametrize(("box", "more"), [(CORNERS, 3), (SIZED, 4)])
def test_motchallenge_with_corners_or_a_further_column(tmp_path, box, more):
    rest = {f"more {n}": -1 for n in range(more)}
    rows = SCENE.filter(X > -0.5).select("frame", "id", **box, score=0.8, **rest)
    rows.write_csv(path := tmp_path / "run.txt", include_header=False)
    assert is_quietly_the_scene(path, **PIXELS)


def test_x_and_y_may_be_a_box_s_centre():
    rows = SCENE.with_columns(x=50 * X, y=50 * Y - 45, w=30, h=90)
    columns = shown("xywh, pass --columns", told(rows, **PIXELS))
    assert is_quietly_the_scene(rows, columns=columns, **PIXELS)


@pytest.mark.parametrize(
    ("column", "wanted", "unwanted"),
    [("length", 0.0, 4.5), ("length", None, 4.5), ("is_pedestrian", True, False), ("layer", 0, 1)],
)
def test_further_columns_that_show_other_rows(column, wanted, unwanted):
    rows = both(column, wanted, unwanted).with_columns(width=0.5)
    assert is_quietly_the_scene(rows, where=shown("--where", told(rows)))


def test_y_as_the_height_of_two_floors():
    rows = both("height", 0.0, 6.0).select("id", "frame", "x", y="height", z="y")
    columns = shown("--columns", told(rows))
    where = shown("--where", told(rows, columns=columns))
    assert is_quietly_the_scene(rows, columns=columns, where=where)


def test_feet_are_offered_for_a_run():
    rows = SCENE.with_columns(X / 0.3048, Y / 0.3048)
    assert is_quietly_the_scene(rows, unit=shown("pass --unit", told(rows)))


def test_frames_inside_one_json_object(tmp_path):
    frames = [
        {"time": frame / 5, "objects": [{"id": n, "position": [x, y]} for n, _, x, y in rows]}
        for frame, rows in SCENE.rows_by_key("frame", include_key=True).items()
    ]
    (path := tmp_path / "run.json").write_text(json.dumps({"live": {"frames": frames}}))
    assert is_quietly_the_scene(path, fps=None)


@pytest.mark.parametrize("spelling", ["%Y%m%d%H%M%S%3f", "%Y%m%d%H%M%S%.3f", "%H%M%S%.3f"])
def test_a_clock_s_bare_digits_are_not_taken_for_a_count(spelling):
    with pytest.raises(pedfd.InputError, match="clock's digits"):
        pedfd.read_trajectories(stamped(spelling))


@pytest.mark.parametrize(("written", "typed"), [("T", " "), (" ", "T")])
def test_where_compares_iso_dates_however_they_are_parted(written, typed):
    rows = stamped(f"%Y-%m-%d{written}%H:%M:%S%.3f")
    run = pedfd.read_trajectories(rows, where=f"time >= '2024-03-25{typed}13:00:00'")
    assert run.summary["duration"] == pytest.approx(20)


def test_an_hour_with_nobody_does_not_stop_a_join(tmp_path):
    paths = [tmp_path / f"{hour}.csv" for hour in range(2)]
    SCENE.clear().write_csv(paths[0])
    SCENE.write_csv(paths[1])
    with pytest.warns(pedfd.PedfdWarning, match="0.csv has no rows.*left out"):
        assert reads_as_scene(paths, fps=5)


def test_joined_files_that_count_their_frames_anew_go_by_their_times():
    rows = SCENE.with_columns(time=STAMP)
    parts = [rows.filter(FRAME < 100), rows.filter(FRAME >= 100).with_columns(FRAME - 100)]
    assert is_quietly_the_scene(parts, columns=shown("--columns", told(parts)))


@pytest.mark.parametrize("frames", [2 * FRAME, 10 * FRAME, pl.int_range(pl.len())])
def test_the_true_rate_of_the_samples_does_not_spoil_true_times(frames):
    assert is_quietly_the_scene(SCENE.with_columns(t=FRAME / 5, frame=frames), fps=5)
