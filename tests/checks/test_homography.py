"""A homography that is the wrong way round gets a hint that leads to the scene."""

import io
import re
import shlex

import numpy as np
import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.scene import CAMERA, is_scene, marks, scene, seen_by_camera

SCENE = scene()
U, V = seen_by_camera(SCENE["x"], SCENE["y"])
FILMED = SCENE.with_columns(x=U, y=V)
MATRIX = np.linalg.inv(CAMERA)
ROW_FIRST = MATRIX[:, [1, 0, 2]]
WRONG = {"row first": ROW_FIRST, "inverse": CAMERA, "both": np.linalg.inv(ROW_FIRST)}
X, Y = pl.col("x"), pl.col("y")
TABLES = {
    "named": (FILMED.rename({"x": "pos_x", "y": "pos_y"}), {}),
    "chosen": (FILMED.rename({"id": "tag", "x": "a", "y": "b"}), {"--columns": "id=tag,x=a,y=b"}),
    "by position": (FILMED, {"--columns": "id,frame,x,y"}),
    "no header": (FILMED, {}),
    "boxes": (FILMED.select("id", "frame", left=X - 9, top=Y - 80, right=X + 9, bottom=Y), {}),
}


@pytest.mark.parametrize("wrong", WRONG)
@pytest.mark.parametrize("form", TABLES)
def test_the_hint_leads_to_the_scene(tmp_path, command, form, wrong):
    table, own_options = TABLES[form]
    table.write_csv(tmp_path / "run.csv", include_header=form != "no header")
    np.savetxt(tmp_path / "H.txt", WRONG[wrong])
    options = {"--fps": 5, "--area": "0,0,4,4", "--homography": tmp_path / "H.txt", **own_options}

    def measure():
        return command("measure", tmp_path / "run.csv", *sum(options.items(), ()))

    shown = re.search(r"homography seems.* (--\w+ .*)\.\n", measure().err)
    option, value = shlex.split(shown[1])
    options[option] = value
    result = measure()
    assert result.err == "" and is_scene(pl.read_csv(io.StringIO(result.out)))


@pytest.mark.parametrize("fps", [1, 2, 5, 8])
def test_a_right_matrix_gets_no_hint_at_any_speed(recwarn, fps):
    pedfd.read_trajectories(FILMED, fps=fps, homography=MATRIX)
    assert not [told for told in recwarn if "homography seems" in str(told.message)]


def test_inspect_shows_a_good_fit_as_a_fact(tmp_path, command):
    FILMED.write_csv(tmp_path / "run.csv")
    marks([(0, 0), (4, 0), (4, 4), (0, 4), (2, 1)]).write_csv(tmp_path / "marks.csv")
    options = ["--fps", 5, "--homography", tmp_path / "marks.csv"]
    result = command("inspect", tmp_path / "run.csv", *options)
    assert "homography     fits its 5 marks with a residual of 0.0 cm" in result.out
    assert "warning" not in result.out + result.err
