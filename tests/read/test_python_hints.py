"""A Python user is told keywords, and each works when it is typed as the message shows it."""

import ast
import re
from datetime import datetime

import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.options import Spelling, spelt_for
from tests.scene import reads_as_scene, scene

SCENE = scene()
X, Y, FRAME = pl.col("x"), pl.col("y"), pl.col("frame")


def refusal(source, **options):
    with pytest.raises(pedfd.InputError) as caught:
        pedfd.read_trajectories(source, **options)
    return str(caught.value)


def as_shown(name, message):
    """The first keyword of this name in a message, as Python would take it."""
    assert not re.search(r"--\w", message)
    value = re.search(rf'\b{name}=("(?:[^"\\]|\\.)*"|{{.*}})', message)[1]
    return {name: ast.literal_eval(value)}


def stamped(start, form):
    moment = pl.lit(start) + pl.duration(milliseconds=200 * FRAME)
    return SCENE.select("id", "x", "y", time=moment.dt.to_string(form))


@pytest.mark.parametrize("name", ["track_id", "track id", "track, id"])
def test_which_of_two_columns_is_the_id(name):
    table = SCENE.with_columns(pl.col("id").alias(name), id=0)
    message = refusal(table, fps=5)
    assert reads_as_scene(table, fps=5, **as_shown("columns", message))


def test_columns_by_position(tmp_path):
    path = tmp_path / "run.txt"
    SCENE.write_csv(path, include_header=False)
    message = refusal(path, fps=5, columns={"id": "person"})
    assert 'columns="id,frame,x,y"' in message
    assert reads_as_scene(path, fps=5, **as_shown("columns", message))


def test_times_in_the_place_of_frames(tmp_path):
    path = tmp_path / "run.txt"
    SCENE.with_columns(FRAME / 5).write_csv(path, include_header=False)
    assert reads_as_scene(path, **as_shown("columns", refusal(path, fps=5)))


def test_whether_the_day_comes_first():
    table = stamped(datetime(2024, 2, 1, 8), "%d/%m/%Y %T%.3f")
    message = refusal(table)
    assert 'Pass time_unit="day-first", or time_unit="month-first".' in message
    assert reads_as_scene(table, **as_shown("time_unit", message))


def test_a_misspelt_time_zone():
    table = stamped(datetime(2024, 2, 1, 8), "%F %T%.3f")
    options = as_shown("timezone", refusal(table, timezone="Tokio"))
    assert pedfd.read_trajectories(table, **options).summary["timezone"] == "Asia/Tokyo"


def test_a_condition_with_a_slip():
    message = refusal(SCENE, fps=5, where="0 < y < 4")
    assert reads_as_scene(SCENE, fps=5, **as_shown("where", message.partition("Write")[2]))


def test_pixels_need_a_scale_or_a_homography():
    message = refusal(SCENE.select("id", "frame", x_px=50 * X, y_px=50 * Y), fps=5)
    assert "Pass scale=..., the metres" in message and "or homography=... if" in message


def test_files_of_one_person_each_are_joined_by_a_list():
    assert "give read_trajectories a list of the files" in refusal(SCENE.drop("id"), fps=5)


def test_a_study_file_is_told_its_own_keys():
    with spelt_for(Spelling(study_file=True)):
        message = refusal(SCENE.drop("id"), fps=5)
    assert 'pass columns = "id=NAME".' in message and "pass join = true." in message
