"""`engine.windows` against the plain loops and against files, and under JAX's transformations."""

import subprocess
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl
import pytest
import shapely
from jax.test_util import check_grads

import pedfd_jax as pedfd
from pedfd_jax import engine
from tests import reference
from tests.crowds import BOX, OPTIONS, assert_same, crowd, dawdling, flawed

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")

ARROW = [(-2.1, -1.4), (0.1, -0.3), (2.2, -1.6), (1.9, 1.3), (-1.7, 1.7)]
"""A polygon that is not convex."""


def as_table(windows):
    return pl.DataFrame({name: np.asarray(each) for name, each in windows.items()}).fill_nan(None)


def in_a_loop(fps=10, seconds=14, people=12, side=8, seed=0):
    """People who wander over a square floor with a periodic boundary, centred on 0."""
    random = np.random.default_rng(seed)
    turns = random.normal(0, 0.2 / fps**0.5, (round(seconds * fps), people)).cumsum(axis=0)
    angles = random.uniform(0, 2 * np.pi, people) + turns
    steps = np.stack([np.cos(angles), np.sin(angles)], axis=-1) * 1.2 / fps
    return (random.uniform(0, side, (people, 2)) + steps.cumsum(axis=0)) % side - side / 2


def rows_of(positions):
    frame, person = np.indices(positions.shape[:2]).reshape(2, -1)
    x, y = positions.reshape(-1, 2).T
    return pl.DataFrame({"id": person, "frame": frame, "x": x, "y": y})


def assert_as_from_the_file(run, corners, **options):
    is_box = np.ndim(corners) == 1
    expected = pedfd.measure_windows(
        run, corners if is_box else shapely.Polygon(corners), **options
    )
    got = as_table(engine.windows(run.to_array(), corners, run.fps, **options))
    assert_same(got, expected[got.columns], ignore=["start"])
    assert np.ptp((expected["start"] - got["start"]).to_numpy()) < 1e-9
    assert expected["density"].max() > 0


@pytest.mark.parametrize(
    ("fps", "options"),
    [
        (10, {}),
        (16, {"stride": 0.7}),
        (12.5, {"trim": 0, "orders": 6}),
        (25, {"step": 0.5, "lag": 1}),
        (10, {"step": 2, "lag": 0.1, "window": 5}),
    ],
)
def test_an_array_and_a_file_give_the_windows_of_the_plain_loops(fps, options):
    table = flawed(dawdling(crowd(fps)), fps)
    run = pedfd.read_trajectories(table, fps=fps, unit="m")
    options = OPTIONS | options
    expected = reference.windows_of(reference.tracks_of(table.rows(), fps), fps, BOX, **options)
    assert_same(pedfd.measure_windows(run, BOX, **options), expected)
    assert_as_from_the_file(run, BOX, **options)


@pytest.mark.parametrize("corners", [ARROW, ARROW[::-1], [*ARROW, ARROW[0]]])
def test_a_polygon_may_run_either_way_round_and_be_closed(corners):
    assert_as_from_the_file(pedfd.read_trajectories(crowd(), fps=10, unit="m"), corners, **OPTIONS)


@pytest.mark.parametrize("fps", [10, 2, 1])
def test_nothing_is_measured_across_a_periodic_boundary(fps):
    positions = in_a_loop(fps, seconds=30)
    whole_floor = (-4, -4, 4, 4)
    got = as_table(engine.windows(positions, whole_floor, fps, **OPTIONS))
    run = pedfd.read_trajectories(rows_of(positions), fps=fps, unit="m")
    assert_same(got, pedfd.measure_windows(run, whole_floor, **OPTIONS)[got.columns])
    assert got["coverage"].min() < 1 and 1.1 < got["speed"].min() <= got["speed"].max() < 1.2001


@pytest.mark.parametrize(
    ("file", "reading", "area"),
    [
        ("corridor_bi/bi_corr_400_b_03.txt", {}, (-2, 0, 2, 4)),
        ("corridor_uni/uo-050-180-180.txt", {"fps": 16, "unit": "cm"}, (0, -0.9, 1.8, 0.9)),
        ("crossing_90/crossing_90_a_01.csv", {"fps": 25, "unit": "cm"}, np.add(ARROW, 2)),
    ],
)
def test_real_runs_give_the_same_windows_from_an_array(shared, file, reading, area):
    run = pedfd.read_trajectories(shared / "data" / file, **reading)
    assert_as_from_the_file(run, area, stride=1)
    most_at_once = run.to_polars()["frame"].value_counts()["count"].max()
    assert most_at_once <= run.to_array().shape[1] <= most_at_once + 3


def test_the_array_of_a_run_holds_its_clean_positions_and_no_others():
    run = pedfd.read_trajectories(flawed(crowd(), 10), fps=10, unit="m")
    clean = run.to_polars().with_columns(pl.col("frame") - pl.col("frame").min())
    held = rows_of(run.to_array()).drop_nans()
    assert sorted(held["frame", "x", "y"].rows()) == sorted(clean["frame", "x", "y"].rows())


def test_first_axes_and_vmap_are_runs_that_are_measured_one_by_one():
    runs = np.stack([in_a_loop(seed=seed) for seed in range(6)]).astype(np.float32)
    measure = partial(engine.windows, area=BOX, fps=10, **OPTIONS)
    by_axes = measure(runs.reshape(2, 3, *runs.shape[1:]))
    by_vmap = jax.jit(jax.vmap(measure))(runs)
    for name, alone in measure(runs[4]).items():
        assert by_axes[name].dtype == np.float32
        np.testing.assert_allclose(by_axes[name][1, 1], alone, atol=1e-5)
        np.testing.assert_allclose(by_vmap[name][4], alone, atol=1e-5)


def test_areas_can_be_mapped_over_and_those_side_by_side_count_nobody_twice():
    positions = np.round(in_a_loop()).astype(np.float32)  # so that many stand on the common edge
    boxes = jnp.array([(-2, -2, 0, 2), (0, -2, 2, 2), (-2, -2, 2, 2)])
    west, east, both = jax.vmap(lambda box: engine.windows(positions, box, 10, **OPTIONS))(boxes)[
        "density"
    ]
    np.testing.assert_allclose((west + east) / 2, both, rtol=1e-6)


def test_float64_on_a_map_loses_nothing_and_changes_no_setting_of_jax():
    offset = np.array([450_000.0, 5_600_000.0])
    near = engine.windows(in_a_loop(), ARROW, 10, **OPTIONS)
    far = engine.windows(in_a_loop() + offset, ARROW + offset[None], 10, **OPTIONS)
    assert_same(as_table(far), as_table(near), tolerance=1e-6)
    assert far["flow"].dtype == np.float64 and not jax.enable_x64.value


def test_a_soft_edge_tends_to_the_exact_windows():
    def density(soft_edge):
        return engine.windows(in_a_loop(), ARROW, 10, soft_edge=soft_edge, **OPTIONS)["density"]

    misses = [np.abs(density(width) - density(0)).max() for width in (1, 0.2, 1e-6)]
    assert misses[0] > misses[1] > 1e-12 > misses[2]


@pytest.mark.parametrize(("x", "share"), [(-0.1, 0), (0, 0.5), (0.05, 27 / 32), (0.1, 1), (1, 1)])
def test_a_soft_edge_rises_over_its_width(x, share):
    positions = np.broadcast_to([x, 1.0], (11, 1, 2))
    windows = engine.windows(positions, (0, 0, 2, 2), 1, trim=0, soft_edge=0.2)
    assert windows["density"] == pytest.approx([share / 4])


def total_of_all_columns(positions, area, soft_edge):
    windows = engine.windows(positions, area, 10, soft_edge=soft_edge, **OPTIONS)
    return sum(jnp.nansum(each) for each in windows.values())


def test_the_gradient_is_that_of_finite_differences():
    with jax.enable_x64(True):
        arguments = (jnp.asarray(in_a_loop()), jnp.array(ARROW), jnp.asarray(0.5))
        check_grads(total_of_all_columns, arguments, order=1, eps=1e-7, rtol=1e-4)


@pytest.mark.parametrize("soft_edge", [0.0, 0.2])
def test_no_gradient_is_nan_where_people_are_absent_stand_still_or_cancel(soft_edge):
    positions = in_a_loop().astype(np.float32)
    positions[30:50, :4] = np.nan
    positions[:, 4] = (0.5, 0.5)
    positions[:, 5] = BOX[:2]  # on a corner
    positions[:, 6] = -positions[:, 7]
    positions[70:] = np.nan  # an empty floor
    cancelling = np.where(np.isin(np.arange(12), (6, 7))[None, :, None], positions, np.nan)
    gradient = jax.jit(jax.grad(total_of_all_columns, argnums=(0, 1, 2)))
    for each in (positions, cancelling):
        slopes = gradient(each, jnp.array(BOX), soft_edge)
        assert all(np.isfinite(slope).all() for slope in slopes)
        assert slopes[0].any() and not slopes[0][np.isnan(each)].any()


def test_the_windows_and_their_gradient_lower_for_cuda_with_no_host_callback():
    work = jax.jit(jax.value_and_grad(partial(total_of_all_columns, area=ARROW, soft_edge=0.2)))
    lowered = jax.export.export(work, platforms=["cuda"])(in_a_loop().astype(np.float32))
    assert "python_gpu_callback" not in lowered.mlir_module()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"positions": np.zeros((400, 2))}, r"axes \(\.\.\., frame, person, 2\)"),
        ({"positions": np.zeros((400, 5, 3))}, r"not the shape \(400, 5, 3\)"),
        ({"positions": np.zeros((300, 5, 2))}, "has 300 frames.*needs 301"),
        ({"positions": "run.txt"}, "positions must be a number or an array"),
        ({"area": (2, 0, 0, 2)}, "x0 < x1"),
        ({"area": [(0, 0), (2, 2), (2, 0), (0, 1)]}, "sides cross"),
        ({"area": (0, 0, 2)}, "must be a box"),
        ({"fps": 0}, "fps"),
        ({"window": 0.01}, "under one frame"),
        ({"soft_edge": -1}, "soft_edge"),
        ({"orders": 0}, "orders"),
    ],
)
def test_bad_input_is_refused(given, message):
    with pytest.raises(pedfd.InputError, match=message):
        engine.windows(**{"positions": np.zeros((400, 5, 2)), "area": BOX, "fps": 10} | given)


def test_a_traced_rate_is_refused_with_the_way_out():
    with pytest.raises(pedfd.InputError, match=r"fps settles the shape.*partial"):
        jax.jit(engine.windows)(np.zeros((400, 5, 2)), BOX, 10)


WITHOUT_THE_SHELLS_LIBRARIES = """
import sys
sys.modules.update(dict.fromkeys(["polars", "numba", "shapely", "matplotlib", "typer", "dask"]))
import jax, numpy as np
from pedfd_jax import engine

spacings = np.linspace(0.3, 2, 12)[:, None, None]
x = spacings * np.arange(-150, 30) + np.minimum(spacings, 1.3) * np.arange(40)[:, None]
windows = engine.windows(np.stack([x, 0 * x], axis=-1), (0, -1, 6, 1), fps=1)
windows = jax.tree.map(np.ravel, windows)
fit = engine.fit("weidmann", windows)
assert fit.converged and np.isfinite(engine.flow("weidmann", fit.parameters, windows)).all()
assert engine.bootstrap(jax.random.key(0), "weidmann", windows, 8).converged.any()
"""


def test_the_engine_runs_without_the_libraries_of_the_shell():
    command = [sys.executable, "-c", WITHOUT_THE_SHELLS_LIBRARIES]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
