"""`find_floor` on simulated floors, whose places are known."""

import math

import numpy as np
import polars as pl
import pytest
import shapely

import pedfd_jax as pedfd
from tests import floors

# The widths of each floor's passages, junctions and doors.
PLACES = {
    "corridor": ([3], [], []),
    "L": ([3, 3], [], []),
    "T": ([3, 3, 3], [3], []),
    "cross": ([3, 3, 3, 3], [3], []),
    "pillar": ([4, 4], [], []),
    "door": ([], [], [1.2]),
    "two doors": ([], [], [1.0, 1.6]),
    "jam": ([2], [], [0.8]),
    "open square": ([], [], []),
}


def read(tracks):
    return pedfd.read_trajectories(tracks, fps=floors.FPS, unit="m")


def sides(areas):
    return sorted(math.sqrt(area.polygon.area) for area in areas.values())


def widths(doors):
    return sorted(math.dist(*ends) for ends in doors.values())


@pytest.mark.parametrize("has_walls", [False, True])
@pytest.mark.parametrize("name", PLACES)
def test_the_places_are_found_at_any_angle_and_origin(name, has_walls):
    scene = floors.moved(floors.floor(name), 37, 400_000, 5_600_000)
    floor = pedfd.find_floor(read(scene.tracks), walkable=scene.walkable if has_walls else None)
    tolerance = 0.01 if has_walls else 0.1
    found = (sides(floor.passages), sides(floor.junctions), widths(floor.doors))
    for got, expected in zip(found, PLACES[name], strict=True):
        assert got == pytest.approx(expected, rel=tolerance)
    assert floor.doubt is None
    for area in (floor.passages | floor.junctions).values():
        assert scene.walkable.buffer(0.1).contains(area.polygon)
    assert all(area.wall_ratio == 0.5 for area in floor.passages.values())


@pytest.mark.parametrize(("name", "wall_ratio"), [("T", 0.25), ("cross", 0)])
@pytest.mark.parametrize("has_walls", [False, True])
def test_a_junction_has_the_wall_ratio_of_its_closed_sides(name, wall_ratio, has_walls):
    scene = floors.moved(floors.floor(name), 53, 3, 7)
    floor = pedfd.find_floor(read(scene.tracks), walkable=scene.walkable if has_walls else None)
    junction = floor.junctions["junction"]
    assert junction.name == "junction"
    assert junction.wall_ratio == pytest.approx(wall_ratio, abs=0.02)


@pytest.mark.parametrize("has_walls", [False, True])
def test_each_gate_of_a_row_is_a_door(has_walls):
    scene = floors.floor("gates")
    floor = pedfd.find_floor(read(scene.tracks), walkable=scene.walkable if has_walls else None)
    assert list(floor.doors) == ["door 1", "door 2", "door 3", "door 4"]
    middles = [np.mean(ends, axis=0)[1] for ends in floor.doors.values()]
    assert middles == pytest.approx([-1.5, -0.5, 0.5, 1.5], abs=0.1)


def test_a_door_between_two_rooms_needs_no_queue():
    scene = floors.floor("quiet door")
    floor = pedfd.find_floor(read(scene.tracks), walkable=scene.walkable)
    assert widths(floor.doors) == pytest.approx([1.2])


def test_a_block_between_two_arms_is_no_pillar():
    scene = floors.floor("cross")
    round_the_block = shapely.box(8, 0, 11, 11) | shapely.box(0, 8, 11, 11)
    floor = pedfd.find_floor(read(scene.tracks), walkable=scene.walkable | round_the_block)
    assert sides(floor.junctions) == pytest.approx([3])


def test_the_edge_of_the_view_is_no_wall():
    floor = pedfd.find_floor(read(floors.floor("corridor").tracks))
    assert floor.walls.length == pytest.approx(2 * 20, rel=0.1)
    assert not floor.walls.intersects(shapely.box(-1, 0.5, 21, 2.5))
    square = pedfd.find_floor(read(floors.floor("open square").tracks))
    assert not square.walls.intersects(shapely.box(-7, -7, 7, 7))
    assert square.walkable.contains(shapely.box(-7, -7, 7, 7))


def test_a_view_that_cuts_a_stream_lengthwise_shows_no_passage():
    slanted = floors.moved(floors.floor("pillar"), 4, 0, 0).tracks
    in_view = slanted.filter(pl.col("y").is_between(1.6, 3.6), pl.col("x") < 8)
    assert pedfd.find_floor(read(in_view)).passages == {}


def test_strays_move_no_wall():
    tracks = floors.floor("corridor").tracks
    step = np.arange(100)
    strays = [
        pl.DataFrame({"id": 9001, "frame": step, "x": step / 5, "y": 3.6}),
        pl.DataFrame({"id": 9002, "frame": step, "x": 10.0, "y": -0.5}),
        pl.DataFrame({"id": 9003, "frame": step, "x": 9000 + step / 5, "y": -700.0}),
    ]
    clean = pedfd.find_floor(read(tracks))
    floor = pedfd.find_floor(read(pl.concat([tracks, *strays], how="vertical_relaxed")))
    assert sides(floor.passages) == pytest.approx(sides(clean.passages), abs=0.03)
    assert floor.walkable.bounds == pytest.approx(clean.walkable.bounds, abs=0.1)


def test_a_few_people_who_are_lost_next_to_a_wall_leave_it_a_wall():
    tracks = floors.floor("corridor").tracks
    midway = tracks.filter(pl.col("x").is_between(9, 11)).group_by("id").agg(pl.mean("y"))
    lost = midway.filter(pl.col("y") < 0.5)["id"].sort().head(5).to_list()
    seen = tracks.filter(~pl.col("id").is_in(lost) | (pl.col("x") <= 10))
    floor = pedfd.find_floor(read(seen))
    assert sides(floor.passages) == pytest.approx([3], rel=0.1)


@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
def test_a_corridor_whose_tracks_break_every_three_seconds_is_no_open_floor():
    piece = (pl.col("frame") + 7 * pl.col("id")) // (3 * floors.FPS)
    broken = floors.floor("corridor").tracks.with_columns(id=1000 * pl.col("id") + piece)
    assert "narrow ground" in pedfd.find_floor(read(broken)).doubt


def test_a_few_tracks_give_a_doubt_and_no_place():
    few = floors.floor("corridor").tracks.filter(pl.col("id") < 6)
    floor = pedfd.find_floor(read(few))
    assert "too few tracks" in floor.doubt
    assert (floor.passages, floor.junctions, floor.doors) == ({}, {}, {})


def test_a_stream_that_thins_out_to_its_sides_is_doubtful():
    person, step = np.divmod(np.arange(300 * 60), 60)
    y = np.random.default_rng(0).normal(0, 0.4, 300)[person]
    tracks = {"id": person, "frame": 2 * person + step, "x": step / 4, "y": y}
    assert "thin out" in pedfd.find_floor(read(tracks)).doubt
