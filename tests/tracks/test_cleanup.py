import numpy as np
import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.crowds import assert_same, crowd, windows
from tests.scene import BOX, is_scene, scene

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")


def read(frames, x, **options):
    table = pl.DataFrame({"id": 1, "frame": frames, "x": pl.Series(x, dtype=pl.Float64), "y": 0.0})
    return pedfd.read_trajectories(table, fps=10, unit="m", **options)


def test_a_gap_of_one_second_is_filled_and_a_longer_one_ends_the_track():
    run = read([0, 1, 11, 22, 23], [0, 0.1, 1.1, 2.2, 2.3])
    assert run.to_polars()["frame"].to_list() == [*range(12), 22, 23]
    assert run.to_polars()["x"][:12].to_list() == pytest.approx(np.arange(12) / 10)
    assert (run.summary["filled"], run.summary["split"]) == (9, 1)
    assert read([0, 1, 11, 22, 23], [0, 0.1, 1.1, 2.2, 2.3], max_gap=2).summary["split"] == 0


@pytest.mark.parametrize(
    ("frames", "metres", "split"), [(1, 2.1, 1), (1, 1.9, 0), (2, 2.3, 1), (8, 2.3, 0)]
)
def test_a_jump_is_both_far_and_fast(frames, metres, split):
    assert read([0, 1, 1 + frames], [0, 0, metres]).summary["split"] == split


def seldom(moves, seconds):
    """One person who goes at these velocities, with a sample every so many seconds."""
    points = np.cumsum([0, *moves]) * seconds + 0j
    times = seconds * np.arange(len(points))
    table = pl.DataFrame({"id": 1, "time [s]": times, "x": points.real, "y": points.imag})
    return pedfd.read_trajectories(table, unit="m")


@pytest.mark.parametrize("seconds", [0.8, 1, 2])
@pytest.mark.parametrize(
    ("moves", "splits"),
    [
        ([1.2, 1.2, -3.5, 1.2, 1.2], 1),
        ([1.2, 1.2, 7, 1.2, 1.2], 1),
        ([0.2, 0.2, 3.5, 0.2, 0.2], 1),
        ([1.2, 1.2, 8j, -8j, 1.2], 2),
        ([6, 6, 6, 6, 6], 0),
        ([1.2, 1.2, 4.5, 5, 5], 0),
        ([5, 5, 5j, 5j, -5], 0),
    ],
    ids=["handed back", "handed on", "in a queue", "spike", "runner", "hurries", "turns"],
)
def test_a_move_that_nobody_could_make_ends_a_track_and_a_runner_keeps_it(moves, splits, seconds):
    assert seldom(moves, seconds).summary["split"] == splits


@pytest.mark.parametrize(("seconds", "jitter"), [(1, 0.05), (1, 0.2), (2, 0), (2, 0.2), (1.5, 0.1)])
def test_samples_a_second_or_two_apart_need_no_option(seconds, jitter):
    table = scene(1 / seconds)
    late = np.random.default_rng(0).uniform(-jitter, jitter, table["frame"].max() + 1)
    late = late[table["frame"]]
    way = np.where(table["y"] > 3, -1.2, 1.2)
    time = 1.7e9 + pl.col("frame") * seconds + late
    run = pedfd.read_trajectories(table.select("id", "y", t=time, x=pl.col("x") + way * late))
    assert run.summary["split"] == 0
    measured = pedfd.measure_windows(run, (1, 0, 3, 4))  # well inside the view
    assert measured["flow"].to_list() == pytest.approx([0.45] * measured.height, rel=0.03)


@pytest.mark.parametrize(("missed", "split"), [([3], 0), ([3, 4], 1)])
def test_at_a_sample_a_second_one_may_be_missed(missed, split):
    table = scene(1).filter((pl.col("id") != 4) | ~pl.col("frame").is_in(missed))
    assert pedfd.read_trajectories(table, fps=1).summary["split"] == split


def test_a_few_double_detections_are_counted_and_many_are_refused():
    table = scene()
    twins = table.with_columns(pl.col("x") + 0.2)
    with pytest.warns(pedfd.PedfdWarning, match="double detections dropped: 25"):
        run = pedfd.read_trajectories(pl.concat([table, twins[::100]]).sort("frame"), fps=5)
    assert run.summary["doubled"] == 25
    assert is_scene(pedfd.measure_windows(run, BOX), 0.02)
    with pytest.raises(pedfd.InputError, match="has two positions in frame"):
        pedfd.read_trajectories(pl.concat([table, twins[::10]]), fps=5)


def test_the_reader_says_what_it_changed():
    message = "filled: 2, .*want of a position: 2, repeated rows dropped: 1"
    with pytest.warns(pedfd.PedfdWarning, match=message):
        read([0, 1, 2, 3, 3], [0, None, float("inf"), 0.3, 0.3])


def test_an_id_used_again_is_somebody_else():
    table = crowd(seconds=40)
    assert_same(windows(table.with_columns(pl.col("id") % 5), fps=10), windows(table, fps=10))


def test_every_nth_frame_gives_straight_walks_back():
    table = crowd().with_columns(
        x=(pl.col("frame") - pl.first("frame").over("id")) * 0.125 - 3, y=pl.col("id") / 10
    )
    edge = (pl.col("frame") == pl.min("frame").over("id")) | (
        pl.col("frame") == pl.max("frame").over("id")
    )
    thinned = table.filter((pl.col("frame") % 4 == 0) | edge)
    assert_same(windows(thinned, fps=10), windows(table, fps=10))


@pytest.mark.parametrize(
    ("fps", "decimals"),
    [(25, 2), (16, 2), (16, 4), (29.97, 3), (30, 2), (24, 3), (2.5, 1), (12.5, 2), (1 / 0.15, 2)],
)
@pytest.mark.parametrize("origin", [0, 1_700_000_000])
def test_even_times_give_the_rate_whatever_their_rounding(fps, decimals, origin):
    table = crowd(fps, seconds=30, first=0)
    timed = table.with_columns(time=(origin + pl.col("frame") / fps).round(decimals)).drop("frame")
    assert pedfd.read_trajectories(timed).fps == pytest.approx(fps, rel=1e-12)
    expected = windows(table, fps=fps).with_columns(pl.col("start") + origin)
    assert_same(windows(timed), expected, 1e-6)


@pytest.mark.parametrize(
    "spell", [lambda t: t.astype(np.float32), lambda t: [float(f"{v:g}") for v in t]]
)
def test_even_times_of_few_significant_digits_are_still_even(spell):
    table = crowd(30, seconds=3000, people=20, first=0)
    timed = table.with_columns(time=pl.Series(spell(table["frame"].to_numpy() / 30))).drop("frame")
    assert pedfd.read_trajectories(timed).fps == 30


def test_frames_with_times_give_the_rate_and_the_clock():
    table = crowd(25)
    timed = table.with_columns(
        time=pl.when(pl.col("frame") % 7 == 0).then(100 + pl.col("frame") / 25)
    )
    assert_same(windows(timed), windows(table, fps=25).with_columns(pl.col("start") + 100))


def test_a_given_rate_does_not_resample_even_times():
    timed = crowd(25).with_columns(time=pl.col("frame") / 25).drop("frame")
    with pytest.warns(pedfd.PedfdWarning, match="even times at 25 fps"):
        assert pedfd.read_trajectories(timed, fps=16).fps == 25
