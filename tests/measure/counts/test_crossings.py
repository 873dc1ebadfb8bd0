import numpy as np
import polars as pl
import pytest
import shapely

import pedfd_jax as pedfd
from tests.crowds import crowd, flawed
from tests.reference import crossings_of, tracks_of

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
NORTHWARDS = ((0, 0), (0, 4))


def walker(x, y=1.0):
    table = pl.DataFrame(
        {"id": 7, "frame": np.arange(len(x)) + 100, "x": np.array(x, float), "y": y}
    )
    return pedfd.read_trajectories(table, fps=10, unit="m")


def test_a_crossing_has_its_person_time_and_direction():
    run = walker([-0.13, -0.03, 0.07])
    assert pedfd.count_crossings(run, NORTHWARDS).rows() == [(7, pytest.approx(10.13), 1)]
    assert pedfd.count_crossings(run, "0,4,0,0")["direction"].to_list() == [-1]
    assert pedfd.count_crossings(run, shapely.LineString([(0, 2), (0, 4)])).columns == [
        *("id", "time", "direction")
    ]


@pytest.mark.parametrize(
    ("x", "net", "rows"),
    [
        ([-0.1, 0.1, -0.1, 0.1, -0.1, 0.1], 1, 5),
        ([-0.1, 0, 0, 0.1], 1, 1),
        ([0.1, 0, -0.1], -1, 1),
        ([-0.1, 0, -0.1], 0, 0),
        ([0.1, 0, 0.1], 0, 0),
        ([-3.1, -3, 3, 3.1], 0, 0),  # a jump is no move
    ],
)
def test_swaying_and_touching_leave_the_net_count_right(x, net, rows):
    crossings = pedfd.count_crossings(walker(x), NORTHWARDS)
    assert (crossings["direction"].sum(), crossings.height) == (net, rows)


def test_lines_end_to_end_count_nobody_twice():
    run = walker([-0.1, 0.1], y=4.0)
    lines = (NORTHWARDS, ((0, 4), (0, 8)))
    assert [pedfd.count_crossings(run, line).height for line in lines] == [0, 1]


@pytest.mark.parametrize("seed", range(3))
def test_crossings_agree_with_plain_loops(seed):
    table, line = flawed(crowd(seed=seed, people=40), 10, seed), ((-1.00007, -2), (0.7, 1.3001))
    got = pedfd.count_crossings(pedfd.read_trajectories(table, fps=10), line)
    expected = crossings_of(tracks_of(table.rows(), 10), 10, line)
    assert len(expected) > 20
    np.testing.assert_allclose(got["time", "direction"].to_numpy(), expected, atol=1e-9)


@pytest.mark.parametrize("line", [(0, 0, 0), ((1, 1), (1, 1)), "gate", (0, 0, 1, np.inf)])
def test_a_bad_line_is_refused(line):
    with pytest.raises(pedfd.InputError, match=r"The line .*points"):
        pedfd.count_crossings(walker([0, 0.1]), line)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "options", "line"),
    [
        ("corridor_bi/bi_corr_400_b_03.txt", {}, ((0, -1), (0, 5))),
        ("corridor_uni/uo-180-180-070.txt", {"fps": 16, "unit": "cm"}, ((-1, 0), (3, 0))),
    ],
)
def test_each_persons_first_crossing_is_pedpys(shared, file, options, line):
    pedpy = pytest.importorskip("pedpy")
    run, line = (
        pedfd.read_trajectories(shared / "data" / file, **options),
        pedpy.MeasurementLine(line),
    )
    data = pedpy.TrajectoryData(data=to_pandas(run), frame_rate=run.fps)
    _, theirs = pedpy.compute_n_t(traj_data=data, measurement_line=line)
    ours = pedfd.count_crossings(run, line).group_by("id").agg(pl.min("time")).sort("id")
    theirs = theirs.sort_values("id")
    assert ours["id"].to_list() == theirs["id"].tolist()
    # PedPy gives the first frame beyond the line.
    late = theirs["frame"].to_numpy() - ours["time"].to_numpy() * run.fps
    assert late.min() > -1e-6 and late.max() < 1 + 1e-6


def to_pandas(run):
    import pandas as pd

    return pd.DataFrame(run.to_polars().drop("time").to_dict(as_series=False))
