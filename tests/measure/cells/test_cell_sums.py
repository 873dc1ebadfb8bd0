import numpy as np
import polars as pl
import pytest
import shapely
from polars.testing import assert_frame_equal

import pedfd_jax as pedfd
from pedfd_jax.runtime import spill
from tests.crowds import crowd

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
FLOOR = shapely.box(-40, -40, 40, 40)
COLUMNS = ["voronoi_density", "voronoi_speed", "cell_area"]
PEOPLE = crowd(seconds=30, people=60)
WITH_HOLE = shapely.Point(0.2, 0).buffer(2, 3) - shapely.box(-0.5, -0.5, 0.5, 0.7)


def by_polygons(run, shape, start, window):
    """One window's columns, from Shapely's cells at each of its ticks."""
    samples = run.to_polars()
    later = samples.select("id", pl.col("frame") - 10, x1="x", y1="y")
    samples = samples.join(later, ["id", "frame"], "left")
    shares = []
    weighted = []
    sizes = []
    for frame in round(10 * start) + 10 * np.arange(window):
        x, y, x1, y1 = samples.filter(frame=frame)["x", "y", "x1", "y1"].to_numpy().T
        points = shapely.points(x, y)
        cells = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=FLOOR, ordered=True)
        cells = shapely.intersection(shapely.get_parts(cells), shapely.buffer(points, 1, 64))
        parts = shapely.area(shapely.intersection(cells, shape))
        shares += list(parts / shapely.area(cells))
        weighted += list(zip(np.hypot(x1 - x, y1 - y), parts, strict=True))
        sizes += list(shapely.area(cells)[shapely.contains_xy(shape, x, y)])
    speeds, parts = np.array([pair for pair in weighted if not np.isnan(pair[0])]).T
    return sum(shares) / window / shape.area, np.average(speeds, weights=parts), np.mean(sizes)


@pytest.mark.parametrize("stride", [5, 1.5])
@pytest.mark.parametrize("shape", [shapely.box(-1, -2, 2, 1), WITH_HOLE], ids=["box", "hole"])
def test_the_columns_are_those_of_exact_polygons(shape, stride):
    run = pedfd.read_trajectories(PEOPLE, fps=10, unit="m")
    area = pedfd.Area(shape, walkable=FLOOR)
    options = {"window": 7, "stride": stride, "trim": 8}
    windows = pedfd.measure_windows(run, area, voronoi=True, **options)
    assert windows.columns[-3:] == COLUMNS
    assert_frame_equal(windows.drop(COLUMNS), pedfd.measure_windows(run, area, **options))
    for start, *found in windows["start", *COLUMNS].rows():
        assert found == pytest.approx(by_polygons(run, shape, start, 7), rel=0.003)


def test_the_cells_of_a_grid_add_up_to_their_box():
    run = pedfd.read_trajectories(PEOPLE, fps=10, unit="m")
    options = {"window": 2, "stride": 1, "trim": 0, "voronoi": True}
    box = pedfd.measure_windows(run, pedfd.Area((-2, -2, 2, 2), walkable=FLOOR), **options)
    grid = pedfd.Grid(0.25, within=(-2, -2, 2, 2), walkable=FLOOR)
    cells = pedfd.measure_windows(run, grid, **options)
    size = (pl.col("cell_area") * pl.col("density")).sum() / pl.sum("density")
    joined = cells.group_by("start").agg(pl.mean("voronoi_density"), cell_area=size).sort("start")
    assert_frame_equal(joined.fill_nan(None), box[joined.columns], rel_tol=1e-3, abs_tol=1e-5)


def test_neither_the_order_of_rows_nor_chunks_nor_the_disk_change_them(monkeypatch, tmp_path):
    people = crowd(seconds=400, people=300)
    options = {"fps": 10, "unit": "m", "area": (-2, -2, 2, 2), "walkable": FLOOR, "voronoi": True}
    whole = pedfd.analyse(people, **options).windows[COLUMNS]
    monkeypatch.setattr("pedfd_jax.tracks.tracks.CHUNK_ROWS", 700)
    monkeypatch.setattr("pedfd_jax.measure.cells.by_time._LEAST_ROWS", 100)
    monkeypatch.setattr(spill, "MEMORY_BYTES", 1000)
    for order in ("id", "frame"):
        people.sort(order, maintain_order=True).write_csv(tmp_path / "run.csv")
        assert_frame_equal(pedfd.analyse(tmp_path / "run.csv", **options).windows[COLUMNS], whole)


def test_each_area_may_bring_its_own_walls():
    run = pedfd.read_trajectories(PEOPLE, fps=10, unit="m")
    here = pedfd.Area((-2, -2, 2, 2), walkable=FLOOR)
    elsewhere = pedfd.Area((50, 0, 52, 2), walkable=(49, 0, 53, 2))
    both = pedfd.measure_windows(run, {"far": elsewhere, "area": here}, trim=0, voronoi=True)
    alone = pedfd.measure_windows(run, here, trim=0, voronoi=True)
    assert_frame_equal(both.filter(area="area"), alone)
