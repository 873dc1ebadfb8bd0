import math

import numpy as np
import polars as pl
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import pedfd_jax as pedfd
from tests.crowds import BOX, OPTIONS, STREAMS, assert_same, crowd, dawdling, flawed, windows
from tests.reference import tracks_of, windows_of

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")


def walkers(*paths, fps=10, seconds=12):
    """Each path is a start and a velocity."""
    time = np.arange(seconds * fps + 1) / fps
    return pl.concat(
        pl.DataFrame({"id": i, "frame": range(len(time)), "x": x + vx * time, "y": y + vy * time})
        for i, (x, y, vx, vy) in enumerate(paths)
    )


def one_window(table, box=(-50, -50, 50, 50)):
    return windows(table, box, {"trim": 0}, fps=10).row(0, named=True)


@pytest.mark.parametrize(
    ("velocities", "nu"),
    [
        ([(1, 0), (1, 0)], [0, 0, 0, 0]),
        ([(1, 0), (-1, 0)], [1, 0, 1, 0]),
        ([(1, 0), (0, 1)], [1 - 0.5**0.5, 1, 1 - 0.5**0.5, 0]),
        ([(1, 0), (0, 1), (-1, 0), (0, -1)], [1, 1, 1, 0]),
    ],
)
def test_the_four_flow_types_by_hand(velocities, nu):
    row = one_window(walkers(*((0, i, *v) for i, v in enumerate(velocities))))
    assert [row[f"nu{p}"] for p in (1, 2, 3, 4)] == pytest.approx(nu, abs=1e-12)
    assert row["density"] == len(velocities) / 100**2
    assert (row["speed"], row["coverage"]) == (pytest.approx(1), 1)
    assert row["n_headings"] == 50 * len(velocities)


def test_a_person_counts_by_where_they_are_at_the_tick():
    # At 0, 1, 2 and 3 s they are in [0, 4); at 4 s they are on the open edge.
    row = one_window(walkers((0, 0, 1, 0)), box=(0, 0, 4, 2))
    assert (row["density"], row["flow"]) == pytest.approx((4 / 10 / 8, 4 / 10 / 8))
    assert row["n_headings"] == 20


def test_standing_has_no_heading_and_no_flow():
    row = one_window(walkers((1, 1, 0, 0)))
    assert (row["speed"], row["flow"], row["n_headings"], row["nu1"]) == (0, 0, 0, None)


def test_sway_turns_headings_and_not_courses():
    table = walkers((0, 0, 0.25, 0)).with_columns(y=0.08 * (pl.col("frame") * math.pi / 5).sin())
    row = one_window(table)
    assert row["nu2"] > 0.5 and row["course_nu2"] == pytest.approx(0, abs=1e-12)


def test_streams_and_those_who_stand_by_hand():
    # At the least walking speed, just under it, and midway between the two streams.
    table = walkers((0, 0, 0.2, 0), (0, 1, 0.199, 0), (0, 2, -1, 0), (0, 3, 0, 1.5))
    options = {"trim": 0, "streams": {"west": 180, "east": 0}}
    row = windows(table, (-50, -50, 50, 50), options, fps=10).row(0, named=True)
    assert row["standing"] == 0.25
    assert (row["density_west"], row["density_east"]) == pytest.approx((2e-4, 1e-4))
    assert (row["flow_west"], row["flow_east"]) == pytest.approx((2.5e-4, 0.2e-4))


def test_the_end_of_a_track_lowers_coverage_and_not_speed():
    table = walkers((0, 0, 1, 0), (0, 5, 1, 0)).filter((pl.col("id") == 0) | (pl.col("frame") < 45))
    row = one_window(table)
    assert (row["speed"], row["coverage"]) == pytest.approx((1, 14 / 15))


def test_an_empty_window_has_no_flow_and_no_speed():
    table = windows(walkers((0, 0, 1, 0)), (0, 0, 1, 1), {"window": 2, "trim": 0}, fps=10)
    last = table.row(-1, named=True)
    assert (last["density"], last["flow"], last["speed"], last["coverage"]) == (0, 0, None, None)


def test_the_columns_are_as_documented():
    table = windows(crowd(), options=OPTIONS | {"orders": 2, "group": "hall"}, fps=10, name="a")
    assert table.columns == [
        *("run", "group", "area", "start", "duration", "density", "flow", "speed", "nu1", "nu2"),
        *("wall_ratio", "n_headings", "coverage", "course_nu1", "course_nu2", "standing"),
    ]
    assert table.row(0)[:5] == ("a", "hall", "area", 4.0, 4.0)


@pytest.mark.parametrize(
    ("fps", "window", "stride", "trim"),
    [
        pytest.param(25, 10, 1, 2, marks=pytest.mark.slow),
        pytest.param(29.97, 10, 1, 1, marks=pytest.mark.slow),
        (29.97, 7.3, 0.77, 0.4),
        pytest.param(24, 10, None, 0, marks=pytest.mark.slow),
        pytest.param(24, 3.1, 1, 1, marks=pytest.mark.slow),
        pytest.param(2.5, 10, 1.3, 1, marks=pytest.mark.slow),
        pytest.param(16, 2, 5.44, 0, marks=pytest.mark.slow),
        pytest.param(16, 0.5, 0.07, 3, marks=pytest.mark.slow),
        pytest.param(0.8, 5, 2.5, 0, marks=pytest.mark.slow),
    ],
)
def test_any_rate_and_stride_agree_with_plain_loops(fps, window, stride, trim):
    table = dawdling(crowd(fps, seconds=36, people=20))
    table = flawed(table, fps) if fps > 2 else table
    options = {"window": window, "stride": stride, "trim": trim, "streams": STREAMS}
    expected = windows_of(tracks_of(table.rows(), fps), fps, BOX, **options)
    assert_same(windows(table, options=options, fps=fps), expected)


@pytest.mark.slow
@pytest.mark.parametrize(("window", "stride"), [(4, 0.1), (250, 0.1), (3.3, 0.3)])
def test_windows_that_cross_periods_agree_with_plain_loops(window, stride):
    table, options = crowd(10, seconds=660, people=60), {"window": window, "stride": stride}
    got = windows(table, options=options, fps=10)
    assert got.height > 2048
    # Every 37th, since plain loops are slow.
    expected = windows_of(tracks_of(table.rows(), 10), 10, BOX, window, stride * 37)
    assert_same(got.gather_every(37), expected)


@pytest.mark.slow
def test_a_polygon_with_a_hole_agrees_with_plain_loops():
    shape = shapely.Point(0.1, 0).buffer(2.2) - shapely.box(-0.3003, -0.5003, 0.6003, 0.4003)
    expected = windows_of(tracks_of(crowd().rows(), 10), 10, shape, **OPTIONS)
    assert_same(windows(crowd(), shape, fps=10), expected)
    assert_same(windows(crowd(), shape.wkt, fps=10), expected)


@pytest.mark.slow
@given(st.floats(0, 2 * math.pi), st.floats(-1e6, 1e6), st.floats(-6e6, 6e6), st.integers(0, 99))
def test_rotation_and_translation_change_nothing(angle, east, north, seed):
    def move(points):
        moved = (points[:, 0] + 1j * points[:, 1]) * np.exp(1j * angle) + complex(east, north)
        return np.column_stack([moved.real, moved.imag])

    table, shape = crowd(seed=seed), shapely.box(*np.add(BOX, 0.0005))
    x, y = move(table["x", "y"].to_numpy()).T
    got = windows(table.with_columns(x=x, y=y), shapely.transform(shape, move), fps=10)
    assert_same(got, windows(table, shape, fps=10), 1e-7)


@given(
    st.integers(0, 99),
    st.lists(
        st.integers(-(2**63), 2**63 - 1).filter(lambda person: person != -1),  # that is no track
        min_size=14,
        max_size=14,
        unique=True,
    ),
)
def test_row_order_and_the_names_of_people_change_nothing(seed, ids):
    table = crowd(seed=seed)
    other = table.with_columns(id=pl.Series(ids).gather(table["id"] - 1))
    other = other.sample(fraction=1, shuffle=True, seed=seed)
    assert_same(windows(other, fps=10), windows(table, fps=10))


def test_empty_windows_can_be_left_out_and_a_long_night_is_no_burden():
    day = crowd()
    later = day.with_columns(pl.col("frame") + 10**9, pl.col("id") + 100)
    got = windows(pl.concat([day, later]), options=OPTIONS | {"skip_empty": True}, fps=10)
    first = windows(day, fps=10).filter(pl.col("density") > 0)
    assert got.height < 60
    assert_same(got.head(first.height), first)
    shifted = first.with_columns(pl.col("start") + 10**8)
    assert_same(got.join(shifted, on="start", how="semi"), shifted)
    with pytest.raises(pedfd.InputError, match=r"50,000,000 windows.*skip_empty=True"):
        windows(pl.concat([day, later]), fps=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 0}, "window must be a number above 0"),
        ({"stride": -1}, "stride must be a number above 0"),
        ({"stride": math.nan}, "stride must be a number above 0"),
        ({"trim": -1}, "trim must be a number of at least 0"),
        ({"stride": 0.01}, "stride of 0.01 s is not between 1 and"),
        ({"orders": 0}, "orders must be a whole number"),
        ({}, "too short for a window of 10 s with 10 s trimmed"),
        ({"streams": {"east": None}}, "'east' needs a direction"),
        ({"streams": {"east": "right"}}, "'east' needs a direction"),
        ({"streams": ["east"]}, "streams takes names with values"),
        ({"streams": {"": 0}}, "has no name"),
        ({"streams": {1: 0, "1": 90}}, "Two streams have one name"),
        ({"streams": {"a": -90, "b": 270}}, "'a' and 'b' have the same direction"),
        ({"streams": {str(n): n for n in range(17)}}, "17 streams; the limit is 16"),
        ({"align": "yes"}, "align must be true or false"),
        ({"device": "tpu"}, "Unknown device"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(pedfd.InputError, match=message):
        windows(crowd(), options=options, fps=10)


def test_an_area_that_nobody_enters_is_refused_with_where_the_data_lie():
    with pytest.raises(pedfd.InputError, match=r"nobody is in the area, at x 200.* lie at x -\d"):
        windows(crowd(), (200, 0, 400, 100), fps=10)
