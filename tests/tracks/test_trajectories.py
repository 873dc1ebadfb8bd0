import inspect

import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.options import ForReading, options_of
from tests.scene import BOX, reads_as_scene, scene


@pytest.mark.slow
def test_to_pedpy_gives_pedpy_the_clean_tracks_in_metres():
    pedpy = pytest.importorskip("pedpy")
    table = scene()
    run = pedfd.read_trajectories(table.with_columns(table["x", "y"] * 100), fps=5, unit="cm")
    theirs = run.to_pedpy()
    assert isinstance(theirs, pedpy.TrajectoryData) and theirs.frame_rate == 5
    area = pedpy.MeasurementArea([(0, 0), (4, 0), (4, 4), (0, 4)])
    density = pedpy.compute_classic_density(traj_data=theirs, measurement_area=area)
    assert density["density"].mean() == pytest.approx(0.375)
    assert reads_as_scene(theirs)


@pytest.mark.parametrize("frame_step", [1, 10])
def test_a_python_user_whose_file_has_no_frame_rate_is_told_the_keyword(tmp_path, frame_step):
    path = tmp_path / "run.csv"
    scene().with_columns(pl.col("frame") * frame_step).write_csv(path)
    with pytest.raises(pedfd.InputError, match="states no frame rate") as caught:
        pedfd.read_trajectories(path)
    assert "fps=" in str(caught.value)
    assert "--fps" not in str(caught.value)


def test_a_function_with_no_options_for_reading_says_where_they_go():
    with pytest.raises(pedfd.InputError, match=r"fps=.*\n.*to read_trajectories"):
        pedfd.measure_windows(scene(), BOX)


def test_a_filter_that_keeps_nothing_is_named_as_the_keyword():
    with pytest.raises(pedfd.InputError, match="as not meeting where="):
        pedfd.read_trajectories(scene(), fps=5, where="x > 100")


def test_the_keywords_are_the_declared_options_for_reading():
    keywords = inspect.signature(pedfd.read_trajectories).parameters
    assert list(keywords) == ["source", "name", *options_of(ForReading)]


@pytest.mark.parametrize("keyword", ["fsp", "part"])
def test_any_other_keyword_is_refused(keyword):
    with pytest.raises(TypeError, match=f"has no option '{keyword}'"):
        pedfd.read_trajectories(scene(), **{keyword: "5"})
