import polars as pl
import pytest
import shapely

import pedfd_jax as pedfd
from tests.crowds import BOX, assert_same, crowd, windows

FLOOR = shapely.Polygon([(-3, -2), (2.5, -2), (3, 1), (-3, 2)]) - shapely.box(-0.2, 0.3, 0.4, 0.6)


@pytest.mark.slow
def test_many_areas_equal_each_alone_though_they_overlap():
    areas = {"box": pedfd.Area(BOX, wall_ratio=0.5), "floor": FLOOR, "bit": (0, 0, 1, 1)}
    together = windows(crowd(), areas, fps=10)
    assert together["area"].unique(maintain_order=True).to_list() == list(areas)
    for name, area in areas.items():
        alone = windows(crowd(), area, fps=10)
        assert_same(together.filter(area=name), alone, ignore=["area"])


@pytest.mark.slow
def test_areas_in_a_list_get_names():
    table = windows(crowd(), [pedfd.Area(BOX, name="gate"), FLOOR], fps=10)
    assert set(table["area"]) == {"gate", "area2"}
    with pytest.raises(pedfd.InputError, match="2 areas are named 'a'"):
        windows(crowd(), [pedfd.Area(BOX, name="a")] * 2, fps=10)


def test_one_empty_area_of_several_is_a_warning():
    with pytest.warns(pedfd.PedfdWarning, match="nobody is in 'far'"):
        table = windows(crowd(), {"near": BOX, "far": (50, 50, 51, 51)}, fps=10)
    assert table.filter(area="far")["density"].sum() == 0


@pytest.mark.slow
def test_a_grid_equals_its_cells_as_areas():
    table = crowd(people=30)
    grid = windows(table, pedfd.Grid(1.5, walkable=FLOOR), fps=10)
    cells = {
        f"x{x:g}_y{y:g}": pedfd.Area(shapely.box(x, y, x + 1.5, y + 1.5) & FLOOR, walkable=FLOOR)
        for y in (-2, -0.5, 1)
        for x in (-3, -1.5, 0, 1.5)
    }
    with pytest.warns(pedfd.PedfdWarning, match="nobody is in"):
        assert_same(grid, windows(table, cells, fps=10))
    assert grid.filter(area="x-3_y-2")["wall_ratio"][0] == 0.5
    assert grid.filter(area="x-1.5_y-0.5")["wall_ratio"][0] == pytest.approx(0.7 / 6.4)


@pytest.mark.slow
def test_cells_count_everybody_once_even_on_their_edges():
    table = crowd().with_columns(pl.col("x", "y").round(1))
    cells = windows(table, pedfd.Grid(0.3), fps=10)
    counted = cells.group_by("start").agg(pl.sum("n_headings"), pl.sum("density") * 0.09)
    whole = windows(table, (-50, -50, 50, 50), fps=10)
    expected = whole.select("start", "n_headings", pl.col("density") * 1e4)
    assert_same(counted.sort("start"), expected)
    for x, y in [(0.3, -0.6), (-0.9, 0.0), (0.6, 0.3)]:
        box = (x, y, round(x + 0.3, 1), round(y + 0.3, 1))
        alone = windows(table, {"cell": box, "all": BOX}, fps=10).filter(area="cell")
        assert_same(cells.filter(area=f"x{x:g}_y{y:g}"), alone, ignore=["area"])


def test_a_grid_within_an_area_keeps_the_walls():
    grid = pedfd.Grid(1, walkable=(-9, -1, 9, 1), within=(0, -5, 2, 5))
    ratios = dict(windows(crowd(), grid, fps=10)["area", "wall_ratio"].rows())
    assert ratios == dict.fromkeys(["x0_y-1", "x1_y-1", "x0_y0", "x1_y0"], 0.25)


def test_too_many_cells_are_refused():
    with pytest.raises(pedfd.InputError, match="100,000 cells, the limit"):
        windows(crowd(), pedfd.Grid(1e-4), fps=10)
