"""Pixels and boxes become metres on the floor."""

import numpy as np
import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.scene import CAMERA, marks, reads_as_scene, scene, seen_by_camera

pytestmark = pytest.mark.usefixtures("command_hints")
SCENE = scene()
U, V = seen_by_camera(SCENE["x"], SCENE["y"])
FILMED = SCENE.with_columns(x=U, y=V)
MATRIX = np.linalg.inv(CAMERA)
SIX = marks([(0, 0), (4, 0), (4, 4), (0, 4), (2, 1), (1, 3)])
X, Y = pl.col("x") * 50, pl.col("y") * 50
CORNERS, SIZED = [X - 10, Y - 80, X + 10, Y], [X - 10, Y - 80, pl.lit(20), pl.lit(80)]


def boxes(names, edges):
    named = (edge.alias(name) for name, edge in zip(names.split(), edges, strict=True))
    return SCENE.select("id", "frame", *named)


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(" ".join(map(str, row)) for row in -3 * MATRIX),
        "# pixels to metres\n" + pl.DataFrame(MATRIX).write_csv(separator=";", decimal_comma=True),
        str(MATRIX.tolist()),
        np.array2string(MATRIX, precision=12),
        marks().write_csv(),
        marks().write_csv(include_header=False, separator="\t"),
        marks().select("x", "y", pixel_x="u", pixel_y="v", name=pl.lit("post")).write_csv(),
        marks().select("u", "v", x_cm=pl.col("x") * 100, y_cm=pl.col("y") * 100).write_csv(),
    ],
)
def test_a_homography_is_a_file_of_a_matrix_or_of_marks(tmp_path, content):
    (tmp_path / "camera.txt").write_text(content)
    assert reads_as_scene(FILMED, fps=5, homography=tmp_path / "camera.txt")


@pytest.mark.parametrize("given", [MATRIX, MATRIX.tolist(), marks(), marks().rows()])
def test_in_python_it_may_be_an_array_or_a_table(given):
    assert reads_as_scene(FILMED, fps=5, homography=given)


def test_marks_may_be_far_from_the_origin():
    far = marks().with_columns(pl.col("x") + 400_000, pl.col("y") + 5_600_000)
    extent = pedfd.read_trajectories(FILMED, fps=5, homography=far).summary["extent"]
    assert extent[1::2] == pytest.approx([5_600_000.7, 5_600_003.3], abs=1e-4, rel=0)


@pytest.mark.filterwarnings("error")
def test_only_a_large_residual_is_a_warning():
    assert reads_as_scene(FILMED, fps=5, homography=SIX)
    moved = SIX.with_columns(pl.col("x") + pl.Series([0.0, 0, 0, 0, 0.8, 0]))
    with pytest.warns(pedfd.PedfdWarning, match=r"mark 5 is furthest off, by \d\d.* check the"):
        pedfd.read_trajectories(FILMED, fps=5, homography=moved)


def test_a_pixel_above_the_horizon_is_a_missing_position():
    sky = FILMED.head(1).with_columns(pl.col("id") + 500, y=-9000.0)
    with pytest.warns(pedfd.PedfdWarning) as told:
        assert reads_as_scene(pl.concat([sky, FILMED]), fps=5, homography=MATRIX)
    assert "above the horizon" in str(told[0].message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"homography": marks([(0, 0), (1, 1), (2, 2), (3, 3), (4, 4)])}, "lie in a line"),
        ({"homography": marks([(0, 0), (2, 0), (4, 0), (0, 4)])}, "lie in a line"),
        ({"homography": marks().head(3)}, "fewer than four"),
        ({"homography": marks().with_columns(x=pl.Series([4, 0, 4, 0]))}, "may be swapped"),
        ({"homography": marks().drop("v")}, "no single column v"),
        ({"homography": [[1, 2, 3], [2, 4, 6], [0, 0, 1]]}, "singular"),
        ({"homography": np.eye(2)}, "2 × 2 numbers"),
        ({"homography": "nowhere.txt"}, "does not exist"),
        ({"scale": 0}, "must be positive"),
        ({"scale": "1/0"}, "must be a number"),
        ({"scale": 0.02, "unit": "cm"}, "Pass only one"),
        ({"unit": "pixels"}, "--scale METRES"),
        ({"scale": 0.02, "columns": "left=x,top=y"}, "needs left, top, right and bottom"),
    ],
)
def test_a_calibration_that_cannot_work_says_why(options, message):
    with pytest.raises(pedfd.InputError, match=message):
        pedfd.read_trajectories(FILMED, fps=5, **options)


def test_pixels_a_metre_for_metres_a_pixel_is_told():
    with pytest.warns(pedfd.PedfdWarning) as told:
        pedfd.read_trajectories(SCENE.with_columns(X, Y), fps=5, scale=50)
    assert "not pixels a metre" in str(told[0].message)


@pytest.mark.parametrize(
    ("names", "edges"),
    [
        ("x_min y_min x_max y_max", CORNERS),
        ("x1 y1 x2 y2", CORNERS),
        ("bbox_x0 bbox_y0 bbox_x1 bbox_y1", CORNERS),
        ("Left Top Right Bottom", CORNERS),
        ("xtl ytl xbr ybr", CORNERS),
        ("bb_left bb_top bb_width bb_height", SIZED),
        ("bbox_x bbox_y bbox_w bbox_h", SIZED),
        ("xmin ymin w h", SIZED),
    ],
)
def test_a_person_is_at_the_middle_of_a_box_s_lower_edge(names, edges):
    with pytest.raises(pedfd.InputError, match=r"middle of its lower edge.*--scale"):
        pedfd.read_trajectories(boxes(names, edges), fps=5)
    got = pedfd.read_trajectories(boxes(names, edges), fps=5, scale=0.02).to_polars()
    assert np.allclose(got["x", "y"], SCENE.sort("id", "frame")["x", "y"])


def test_a_box_s_columns_can_be_named():
    table = boxes("a b c d", SIZED)
    assert reads_as_scene(table, fps=5, scale=0.02, columns="left=a,top=b,width=c,height=d")
    assert reads_as_scene(table, fps=5, scale=0.02, columns="id,frame,left,top,width,height")


@pytest.mark.parametrize(
    ("names", "edges"),
    [("x y w h", SIZED), ("x_center y_center width height", [X, Y - 40, *SIZED[2:]])],
)
def test_a_point_and_a_size_are_a_box_only_in_pixels(names, edges):
    with pytest.warns(pedfd.PedfdWarning, match="lower edge. If the first two are the place"):
        run = pedfd.read_trajectories(boxes(names, edges), fps=5, scale=0.02)
    assert run.summary["extent"][1::2] == pytest.approx([0.7, 3.3])
    bodies = boxes(names, [pl.col("x"), pl.col("y"), pl.lit(0.5), pl.lit(1.8)])
    assert pedfd.read_trajectories(bodies, fps=5).summary["extent"][1::2] == [0.7, 3.3]
