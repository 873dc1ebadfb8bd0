import jax
import jax.numpy as jnp
import numpy as np
import pytest

from pedfd_jax.engine.measuring.time_bins import TimeBins


def parts_of(bins, ticks):
    with jax.enable_x64(True):
        return np.asarray(bins.part_of(jnp.array(ticks, float))).astype(int).tolist()


def test_windows_of_10_s_every_2_s_are_five_bins():
    bins = TimeBins.of(window_frames=250, stride_frames=50, move_frames=25)
    assert (bins.whole_bins, bins.parts, bins.reach) == (5, 1, 4)
    assert parts_of(bins, range(12)) == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5]


def test_a_window_that_ends_within_a_bin_takes_its_head():
    bins = TimeBins.of(window_frames=250, stride_frames=75, move_frames=25)
    assert (bins.whole_bins, bins.head_ticks, bins.reach) == (3, 1, 3)
    assert parts_of(bins, range(6)) == [0, 1, 1, 2, 3, 3]


@pytest.mark.parametrize(
    ("ticks", "expected"),
    [([0, 2, 4, 6, 8, 10], [0, 0, 0, 2, 2, 2]), ([3, 5, 7, 9, 11, 13], [1, 1, 1, 3, 3, 3])],
)
def test_windows_with_different_ticks_have_different_bins(ticks, expected):
    bins = TimeBins.of(window_frames=60, stride_frames=15, move_frames=10)
    assert bins == TimeBins(stride=3, move=2, per_window=6)
    assert parts_of(bins, ticks) == expected
