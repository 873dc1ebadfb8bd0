import subprocess
import sys

import jax
import numpy as np
import polars as pl
import pytest
import shapely
from polars.testing import assert_frame_equal
from scipy.spatial import KDTree

import pedfd_jax as pedfd
from pedfd_jax.engine.measuring import cells as kernel

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
HALL = (-50, -50, 50, 50)


def standing(points):
    """A run in which people stand at these points for two frames."""
    x, y = np.repeat(np.array(points, float), 2, axis=0).T
    person, frame = np.divmod(np.arange(len(x)), 2)
    return pedfd.read_trajectories({"id": person, "frame": frame, "x": x, "y": y}, fps=5, unit="m")


def first_frame(points, walkable=HALL, **options):
    return pedfd.measure_people(standing(points), walkable, **options).filter(frame=0)


def exact_sizes(points, floor, cutoff=1.0):
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.MultiPoint(points), extend_to=floor, ordered=True)
    )
    circles = shapely.buffer(shapely.points(points), cutoff, quad_segs=64)
    return shapely.area(shapely.intersection(shapely.intersection(cells, circles), floor))


@pytest.mark.parametrize("cutoff", [0.5, 1, 3])
def test_one_person_alone_has_a_circle(cutoff):
    (row,) = first_frame([(1, 2)], cutoff=cutoff).to_dicts()
    assert row["cell_area"] == pytest.approx(np.pi * cutoff**2, rel=1e-5)
    assert row["nearest"] is None


def test_people_on_one_point_share_its_cell():
    alone = first_frame([(0, 0), (1, 0)])["cell_area"]
    shared = first_frame([(0, 0), (0, 0), (0, 0), (1, 0)])
    assert shared["cell_area"].to_list() == pytest.approx([alone[0] / 3] * 3 + [alone[1]])
    assert shared["nearest"].to_list() == [0, 0, 0, 1]


def test_on_a_wall_and_beyond_it():
    people = first_frame([(0, 0), (5, -0.3), (10, -0.6), (10, 0.2), (20, 0)], (-9, 0, 20, 9))
    on_wall, leaning, beyond, before, in_corner = people["cell_area"]
    assert (on_wall, leaning, in_corner) == pytest.approx([np.pi / 2, np.pi / 2, np.pi / 4], 0.005)
    assert beyond is None
    assert before == pytest.approx(exact_sizes([(10, 0.2)], shapely.box(-9, 0, 20, 9))[0], 0.005)
    assert people["nearest"][2:4].to_list() == pytest.approx([0.8, 0.8])


def test_a_cell_is_only_what_its_person_sees():
    pillar = shapely.box(0.3, -0.3, 0.4, 0.3)
    (size,) = first_frame([(0, 0)], shapely.box(*HALL) - pillar)["cell_area"]
    assert size == pytest.approx(0.75 * np.pi + 0.3 * 0.3, rel=0.002)

    corner = shapely.box(*HALL) - shapely.box(0, 0, 60, 60)
    (size,) = first_frame([(-0.2, 0.2)], corner)["cell_area"]
    in_sight = shapely.Point(-0.2, 0.2).buffer(1, 64) - shapely.Polygon([(0, 0), (9, -9), (0, 9)])
    assert size == pytest.approx(in_sight.area, rel=0.015)


@pytest.mark.parametrize("origin", [(0, 0), (691_000.3, 5_334_000.7)], ids=["local", "UTM"])
@pytest.mark.parametrize("density", [0.3, 10])
def test_a_crowd_has_its_exact_cells_and_loses_no_neighbour(origin, density):
    side = 18
    local = np.random.default_rng(0).uniform(0.05, side - 0.05, (round(density * side**2), 2))
    people = first_frame(local + origin, (*origin, origin[0] + side, origin[1] + side))
    errors = people["cell_area"].to_numpy() / exact_sizes(local, shapely.box(0, 0, side, side)) - 1
    assert np.abs(errors).mean() < 0.003
    distances = KDTree(local).query(local, 2)[0][:, 1]
    expected = np.where(distances <= 2, distances, np.nan)
    np.testing.assert_allclose(people["nearest"].to_numpy(), expected, atol=1e-6)


def test_a_far_neighbour_counts_beside_a_crush():
    crush = np.random.default_rng(0).uniform((-1.3, -1), (-0.1, 1), (300, 2))
    points = np.vstack([(0, 0), (1.2, 0), crush])
    expected = exact_sizes(points, shapely.box(*HALL))[0]
    assert first_frame(points)["cell_area"][0] == pytest.approx(expected, rel=0.01)


def test_velocity_and_acceleration():
    time = np.arange(100) / 10
    rows = {"id": 7, "frame": np.arange(100) + 50, "x": 0.1 * time**2, "y": -time}
    table = pl.concat(
        [pl.DataFrame(rows), pl.DataFrame(rows).head(1).with_columns(pl.col("id") + 1)]
    )
    run = pedfd.read_trajectories(table, fps=10, unit="m")
    people = pedfd.measure_people(run, HALL)
    assert people.columns[5:] == ["vx", "vy", "speed", "acceleration", "cell_area", "nearest"]
    assert_frame_equal(people[:, :5].sort("id", "frame"), run.to_polars())
    assert people.filter(id=8)["speed", "acceleration"].rows() == [(None, None)]

    walker = people.filter(id=7)
    np.testing.assert_allclose(walker["vy"], -1)
    np.testing.assert_allclose(walker["vx"][2:-2], 0.2 * time[2:-2])
    np.testing.assert_allclose(walker["speed"][2:-2], np.hypot(0.2 * time[2:-2], 1))
    np.testing.assert_allclose(walker["acceleration"][2:-2], 0.2)
    assert walker["acceleration"].null_count() == 4


def test_with_no_walls_it_takes_the_floor_of_the_tracks_and_says_so():
    file = "pedfd_jax/demo/bidirectional-corridor-042.parquet"
    run = pedfd.read_trajectories(file, fps=5, unit="cm")
    with pytest.warns(pedfd.PedfdWarning, match="the floor that the tracks cover"):
        found = pedfd.measure_people(run)
    given = pedfd.measure_people(run, pedfd.find_floor(run).walkable)
    has_cell = given["cell_area"].is_not_null()
    assert (
        np.isclose(found.filter(has_cell)["cell_area"], given.filter(has_cell)["cell_area"]).mean()
        > 0.99
    )

    with pytest.warns(pedfd.PedfdWarning, match="no wall bounds"):
        assert pedfd.measure_people(standing([(0, 0)]))["cell_area"][0] == pytest.approx(np.pi)


@pytest.mark.parametrize("cutoff", [0, 100, "wide", float("nan")])
def test_a_bad_cutoff_is_refused(cutoff):
    with pytest.raises(pedfd.InputError, match="cutoff"):
        first_frame([(0, 0)], cutoff=cutoff)


@pytest.mark.parametrize(
    ("function", "shapes"),
    [
        (kernel.cut_by_neighbours, [(2, 16)]),
        (kernel.cut_by_walls, [(4, 4)]),
        (kernel.size_of_cell, []),
        (kernel.part_inside, [(4, 4)]),
    ],
)
def test_the_kernel_lowers_for_cuda(function, shapes):
    arguments = [jax.ShapeDtypeStruct((256, *each), "float32") for each in [(64,), *shapes]]
    jitted = kernel.for_all_people(function, "gpu").jitted
    assert "callback" not in jax.export.export(jitted, platforms=["cuda"])(*arguments).mlir_module()


def test_no_size_of_crowd_compiles_it_again():
    first_frame([(0, 0), (1, 0)])
    compiled = kernel.for_all_people(kernel.cut_by_neighbours, "cpu")
    before = (compiled.jitted._cache_size(), len(compiled._variants))
    first_frame(np.random.default_rng(0).uniform(0, 15, (2500, 2)))
    assert (compiled.jitted._cache_size(), len(compiled._variants)) == before


def test_walls_that_miss_the_people_get_a_warning():
    with pytest.warns(
        pedfd.PedfdWarning, match="about 50% of the positions lie over 0.5 m outside"
    ):
        pedfd.measure_people(standing([(0, 0), (70, 0)]), HALL)


TWO_THREADS_ON_A_NEW_FLOOR = """
import threading
from concurrent.futures import ThreadPoolExecutor
import numpy as np, shapely
from pedfd_jax.measure.cells.walls import CellFloor

x, y = np.random.default_rng(0).uniform(-1.1, 1.1, (2, 300))
together = threading.Barrier(2)

def use(floor):
    together.wait()
    floor.on_floor(x, y)
    floor.walls_near(x[:20], y[:20], 1)

with ThreadPoolExecutor(2) as threads:
    for _ in range(1000):
        floor = CellFloor(shapely.Point(0, 0).buffer(1, 64), is_known=True)
        floor.on_floor(x[:0], y[:0])  # which prepares its shape, and builds no index yet
        list(threads.map(use, [floor, floor]))
"""


@pytest.mark.slow
def test_threads_that_share_a_floor_do_not_corrupt_the_memory():
    done = subprocess.run([sys.executable, "-c", TWO_THREADS_ON_A_NEW_FLOOR], capture_output=True)
    assert done.returncode == 0, done.stderr
