"""Ultralytics' label files: a file a frame, with positions as shares of the picture."""

import io
import re

import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.checks.test_rules import told
from tests.read.formats.test_tool_output import shown
from tests.scene import is_scene, reads_as_scene, scene

pytestmark = pytest.mark.usefixtures("command_hints")
CORNERS = pl.DataFrame(
    {"u": [0, 1, 1, 0], "v": [0, 0, 1, 1], "x": [-3, 7, 7, -3], "y": [-2, -2, 4, 4]}
)
OPTIONS = {"fps": 5, "homography": CORNERS}


def box(u, v, _):
    return [u, v - 0.1, 0.04, 0.2]


def pose(u, v, person):
    return box(u, v, person) + [u, v - 0.1, 1] * 17


def outline(u, v, person):
    corners = [u - 0.02, v - 0.2, u - 0.02, v, u + 0.02, v, u + 0.02, v - 0.2]
    return corners + [u, v - 0.2] * (person % 3)


def turned_box(u, v, _):
    return outline(u, v, 0)


def write_labels(folder, shape=box, conf=(), ids=True, video="clip", more=""):
    folder.mkdir(exist_ok=True)
    for frame, rows in scene().rows_by_key("frame").items():
        lines = []
        for person, x, y in rows:
            numbers = [0, *shape((x + 3) / 10, (y + 2) / 6, person), *conf] + [person] * ids
            lines.append(" ".join(f"{number:g}" for number in numbers) + "\n")
        (folder / f"{video}_{frame + 1}.txt").write_text("".join(lines) + more)
    return folder


@pytest.mark.parametrize("conf", [(), (0.9,)])
@pytest.mark.parametrize("shape", [box, pose, outline, turned_box])
def test_each_shape_gives_the_scene(tmp_path, shape, conf):
    where = "conf > 0.8" if conf else None
    assert reads_as_scene(write_labels(tmp_path, shape, conf), where=where, **OPTIONS)


def test_a_pattern_or_a_list_in_any_order(tmp_path):
    write_labels(tmp_path)
    assert reads_as_scene(sorted(tmp_path.iterdir(), reverse=True), **OPTIONS)
    assert pedfd.read_trajectories(tmp_path / "*.txt", **OPTIONS).name == "clip"


def test_lines_with_no_id_are_counted_even_if_their_score_is_1(tmp_path):
    write_labels(tmp_path, conf=(0.9,), more="0 0.5 0.5 0.1 0.1 1\n")
    assert "no track (id -1 or empty): 201" in told(tmp_path, **OPTIONS)


def test_frames_with_no_file_or_an_empty_one_keep_their_time(tmp_path):
    write_labels(tmp_path)
    (tmp_path / "clip_50.txt").unlink()
    (tmp_path / "clip_0.txt").touch()
    with pytest.warns(pedfd.PedfdWarning, match="frames filled"):
        assert reads_as_scene(tmp_path, **OPTIONS)


def test_other_classes_show_the_filter(tmp_path):
    write_labels(tmp_path, more="2 0.5 0.5 0.1 0.1 500\n")
    assert reads_as_scene(tmp_path, where=shown("--where", told(tmp_path, **OPTIONS)), **OPTIONS)


def test_each_video_in_a_folder_is_a_run(tmp_path, command):
    folder = write_labels(tmp_path / "labels", video="gate")
    write_labels(folder, video="gate_2")
    (folder / "classes.txt").write_text("person\n")
    CORNERS.write_csv(marks := tmp_path / "marks.csv")
    outcome = command("measure", folder, "--fps", 5, "--homography", marks, "--area", "0,0,4,4")
    windows = pl.read_csv(io.StringIO(outcome.out))
    assert outcome.status == 0 and is_scene(windows)
    assert set(windows["run"]) == {"gate", "gate_2"}

    with pytest.raises(pedfd.InputError, match="each video by itself") as caught:
        pedfd.read_trajectories(folder, **OPTIONS)
    assert reads_as_scene(re.search('"(.*)"', str(caught.value))[1], **OPTIONS)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "shares of the picture"),
        ({"scale": 0.02}, "no one scale"),
        ({"homography": CORNERS.with_columns(pl.col("u", "v") * 1000)}, "seems to take pixels"),
    ],
)
def test_shares_need_marks_in_shares(tmp_path, options, cause):
    with pytest.raises(pedfd.InputError, match=cause):
        pedfd.read_trajectories(write_labels(tmp_path), fps=5, **options)


@pytest.mark.parametrize("conf", [(), (0.9,)])
def test_detections_without_tracks_are_refused(tmp_path, conf):
    with pytest.raises(pedfd.InputError, match="mode track"):
        pedfd.read_trajectories(write_labels(tmp_path, conf=conf, ids=False), **OPTIONS)


def test_one_file_is_refused_by_the_format_s_name(tmp_path):
    with pytest.raises(pedfd.InputError, match=r"YOLO labels.*Pass the folder"):
        pedfd.read_trajectories(write_labels(tmp_path) / "clip_1.txt", **OPTIONS)


def test_a_word_is_refused_with_its_file(tmp_path):
    (write_labels(tmp_path) / "clip_77.txt").write_text("0 0.5 0.5 wide 0.1 7\n")
    with pytest.raises(pedfd.InputError, match=r"clip_77\.txt.*wide"):
        pedfd.read_trajectories(tmp_path, **OPTIONS)
