"""Walls that miss the tracks get one warning, and obstacles may reach the outline."""

import json

import pytest
import shapely

import pedfd_jax as pedfd
from tests.scene import BOX, scene

ONE_LANE = (-3, -3, 7, 1)
WARNING = "about 67% of the positions lie over 0.5 m outside the walkable area"
OUTLINE = shapely.box(-3, -1, 7, 5).exterior


@pytest.fixture
def run():
    return pedfd.read_trajectories(scene(), fps=5)


@pytest.mark.parametrize(
    "work",
    [
        lambda run: pedfd.measure_windows(run, pedfd.Area(BOX, walkable=ONE_LANE)),
        lambda run: pedfd.measure_windows(run, pedfd.Grid(2, walkable=ONE_LANE), voronoi=True),
        lambda run: pedfd.measure_people(run, ONE_LANE),
        lambda run: pedfd.find_floor(run, walkable=ONE_LANE),
    ],
)
def test_python_warns_once(run, work):
    with pytest.warns(pedfd.PedfdWarning, match=WARNING) as told:
        work(run)
    assert len(told) == 1


@pytest.mark.parametrize("words", ["measure --area 0,0,4,4", "inspect", "inspect --plot a.png"])
def test_the_commands_warn_once(tmp_path, command, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    scene().write_csv("run.csv")
    result = command(*words.split(), "run.csv", "--fps", 5, "--walkable", "-3,-3,7,1")
    assert result.status == 0 and (result.out + result.err).count(WARNING) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("walkable", [(-3, 1, 7, 3), (-1.2, 0, 5.2, 4)])
def test_heads_over_walls_and_people_who_walk_in_get_none(run, walkable):
    pedfd.measure_windows(run, pedfd.Area(BOX, walkable=walkable))


def test_the_warning_comes_before_nobody_is_in_the_area(run):
    with (
        pytest.warns(pedfd.PedfdWarning, match="about 100%"),
        pytest.raises(pedfd.InputError, match="nobody is in the area"),
    ):
        pedfd.measure_windows(run, pedfd.Grid(2, walkable=(0, -9, 4, -5)))


@pytest.mark.parametrize(
    "obstacles",
    [
        [(0, -1, 4, 0), (0, 4, 4, 5)],
        [(0, -2, 4, 0), (0, 4, 4, 9)],
        [(0, -0.5, 3, 0), (1, -0.5, 4, 0), (-4, 4, 8, 4.5)],
    ],
)
def test_obstacles_may_touch_or_overlap_the_outline_or_each_other(tmp_path, obstacles):
    holes = [shapely.box(*corners) for corners in obstacles]
    polygon = shapely.Polygon(OUTLINE, [hole.exterior for hole in holes])
    (tmp_path / "a.wkt").write_text(polygon.wkt)
    (tmp_path / "a.geojson").write_text(json.dumps(shapely.geometry.mapping(polygon)))
    expected = shapely.Polygon(OUTLINE) - shapely.union_all(holes)
    in_memory = [polygon, polygon.wkt, shapely.MultiPolygon([polygon])]
    for walkable in [*in_memory, tmp_path / "a.wkt", tmp_path / "a.geojson"]:
        area = pedfd.Area(BOX, walkable=walkable)
        assert area.wall_ratio == 0.5 and area.walkable.equals(expected)


def test_a_hole_apart_from_its_outline_is_refused():
    polygon = shapely.Polygon(OUTLINE, [shapely.box(20, 0, 24, 4).exterior])
    with pytest.raises(pedfd.InputError, match="no valid polygon: Hole lies outside"):
        pedfd.Area(BOX, walkable=polygon)
