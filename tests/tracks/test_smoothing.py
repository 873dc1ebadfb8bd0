import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import pedfd_jax as pedfd
from pedfd_jax.tracks import tracks
from tests.crowds import crowd, flawed
from tests.scene import reads_as_scene, scene

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")


def test_even_walking_stays_as_it_is():
    assert reads_as_scene(scene(), fps=5, smooth=2)


def test_each_position_lies_on_the_line_through_those_around_it():
    x = np.random.default_rng(0).normal(0, 0.1, 30).cumsum()
    table = pl.DataFrame({"id": 1, "frame": range(30), "x": x, "y": 0.0})
    got = pedfd.read_trajectories(table, fps=5, unit="m", smooth=2).to_polars()["x"]
    for frame in range(30):
        near = np.arange(max(frame - 5, 0), min(frame + 6, 30))
        assert got[frame] == pytest.approx(np.polyval(np.polyfit(near, x[near], 1), frame))


def test_nothing_is_smoothed_across_a_gap_or_a_jump():
    frames = [*range(20), *range(27, 37)]
    x = [0.0] * 10 + [30.0] * 10 + [31.0] * 10
    table = pl.DataFrame({"id": 1, "frame": frames, "x": x, "y": 0.0})
    run = pedfd.read_trajectories(table, fps=5, unit="m", smooth=6)
    assert run.to_polars()["x"].to_list() == x


@given(seed=st.integers(0, 999), rows=st.integers(7, 400), seconds=st.sampled_from([0.3, 2, 9]))
def test_neither_the_order_of_the_rows_nor_the_chunks_change_it(seed, rows, seconds):
    table = flawed(crowd(seed=seed), 10, seed)
    whole = pedfd.read_trajectories(table, fps=10, smooth=seconds)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tracks, "CHUNK_ROWS", rows)
        shuffled = table.sample(fraction=1, shuffle=True, seed=seed)
        in_chunks = pedfd.read_trajectories(shuffled, fps=10, smooth=seconds)
    assert_frame_equal(in_chunks.to_polars(), whole.to_polars())
    assert whole.summary["repeated"] == pedfd.read_trajectories(table, fps=10).summary["repeated"]
