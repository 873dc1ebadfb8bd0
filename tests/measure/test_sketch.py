import numpy as np
import polars as pl

import pedfd_jax as pedfd
from pedfd_jax.measure.sketch import sample_tracks
from pedfd_jax.tracks.trajectories import tracks_of
from tests.crowds import crowd


def sample(table, most):
    return sample_tracks(tracks_of(pedfd.read_trajectories(table, fps=5)), most).tracks()


def test_a_sampled_track_runs_from_its_start_to_its_end():
    table = crowd(fps=5, people=9)
    ends = table.group_by("id").agg(
        a=pl.first("x"), b=pl.first("y"), c=pl.last("x"), d=pl.last("y")
    )
    got = sorted((*track[0], *track[-1]) for track in sample(table, 60))
    assert got == sorted(ends.drop("id").rows())


def test_the_sample_is_bounded_and_does_not_depend_on_the_order_of_rows():
    table = crowd(fps=5, people=40)
    by_person, by_time = sample(table, 7), sample(table.sort("frame"), 7)
    assert len(by_person) == 7
    np.testing.assert_array_equal(np.concatenate(by_person), np.concatenate(by_time))
