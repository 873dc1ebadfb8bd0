"""Walkable areas from the geometry files of simulators, and from GeoJSON."""

import gzip
import json
import math
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import h5py
import numpy as np
import pytest
import shapely
import shapely.affinity

import pedfd_jax as pedfd
from pedfd_jax.study.given_runs import files_named

pytestmark = pytest.mark.filterwarnings("error::pedfd_jax.PedfdWarning")

HALL = shapely.box(0, 0, 8, 4)
PILLAR = shapely.box(1, 1, 2, 2)


@pytest.fixture
def read(tmp_path):
    """The shape in a file whose name tells nothing."""

    def read_content(content, name="plan.dat"):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return pedfd.Area(tmp_path / name).polygon

    return read_content


def corners(shape):
    return list(shape.exterior.coords)


# jpscore.


def vertices(points):
    return "".join(f'<vertex px="{x}" py="{y}"/>' for x, y in points)


def wall(*points):
    return f"<polygon>{vertices(points)}</polygon>"


def subroom(content, number=0, attributes=""):
    return f'<subroom id="{number}" {attributes}>{content}</subroom>'


def transition(points, room=0, subroom=0, other_room=-1, other_subroom=-1):
    first = f'room1_id="{room}" subroom1_id="{subroom}"'
    second = f'room2_id="{other_room}" subroom2_id="{other_subroom}"'
    return f'<transition id="1" {first} {second}>{vertices(points)}</transition>'


def jpscore(*rooms, transitions="", unit="m"):
    listed = "".join(f'<room id="{number}">{room}</room>' for number, room in enumerate(rooms))
    content = f"<rooms>{listed}</rooms><transitions>{transitions}</transitions>"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<geometry unit="{unit}">{content}</geometry>'


CLOSED_HALL = wall(*corners(HALL))
OPEN_HALL = wall((8, 0), (0, 0), (0, 4), (8, 4))
EXIT = transition([(8, 0), (8, 4)])


def test_crossings_and_transitions_close_the_walls_of_jpscore(read):
    sides = wall(*corners(PILLAR))
    left = subroom(wall((4, 0), (0, 0), (0, 4), (4, 4)) + f"<obstacle>{sides}</obstacle>")
    right = subroom(wall((8, 4), (4, 4)) + wall((4, 0), (8, 0)), 1)
    door = vertices([(4, 0), (4, 4)])
    crossing = f'<crossings><crossing subroom1_id="0" subroom2_id="1">{door}</crossing></crossings>'
    text = jpscore(left + right + crossing, transitions=transition([(8, 0), (8, 4)], subroom=1))
    assert read(text).equals(HALL - PILLAR)


@pytest.mark.parametrize("turn", [0, 31])
def test_the_wall_between_two_rooms_stays_and_its_door_is_open(read, turn):
    def turned(*points):
        line = shapely.affinity.rotate(shapely.LineString(points), turn, origin=(0, 0))
        return list(line.coords)

    left = subroom(wall(*turned((4, 1), (4, 0), (0, 0), (0, 4), (4, 4), (4, 3))))
    right = subroom(wall(*turned((4, 1), (4, 0), (8, 0), (8, 4), (4, 4), (4, 3))))
    door = transition(turned((4, 1), (4, 3)), other_room=1, other_subroom=0)
    floor = read(jpscore(left, right, transitions=door))
    assert floor.geom_type == "Polygon"
    assert floor.area == pytest.approx(32 - 2 * 0.001, abs=1e-4)
    assert floor.covers(shapely.LineString(turned((3, 2), (5, 2))))
    assert not floor.covers(shapely.LineString(turned((3, 0.5), (5, 0.5))))
    beside_the_wall = shapely.Polygon(turned((3, 0.5), (4, 0.5), (4, 1.5), (3, 1.5)))
    assert pedfd.Area(beside_the_wall, walkable=floor).wall_ratio == pytest.approx(1 / 8, abs=1e-3)


def test_an_obstacle_may_come_side_by_side_and_a_ring_of_walls_is_a_hole(read):
    ring = corners(PILLAR)
    sides = "".join(wall(ring[start], ring[start + 1]) for start in (2, 0, 3, 1))
    assert read(jpscore(subroom(f"{CLOSED_HALL}<obstacle>{sides}</obstacle>"))).area == 31
    assert read(jpscore(subroom(CLOSED_HALL + sides))).area == 31


def test_the_unit_of_jpscore_is_converted(read):
    hall = wall(*corners(shapely.box(0, 0, 800, 400)))
    assert read(jpscore(subroom(hall), unit="cm")).equals(HALL)


def test_a_door_that_just_misses_its_wall_closes_it(read):
    door = transition([(8, 0.004), (8.003, 4)])
    assert read(jpscore(subroom(OPEN_HALL), transitions=door)).area == pytest.approx(32, abs=0.02)


def test_transitions_may_be_in_a_further_file(read, tmp_path):
    text = jpscore(subroom(OPEN_HALL), transitions="<file>doors.xml</file>")
    with pytest.raises(pedfd.InputError, match="Put that file beside it"):
        read(text)
    (tmp_path / "doors.xml").write_text(f"<JPScore><transitions>{EXIT}</transitions></JPScore>")
    assert read(text).equals(HALL)


@pytest.mark.parametrize("height", ['C_z="3"', 'C="-3"', 'A_x="0.5"'])
def test_levels_are_refused_only_above_each_other(read, height):
    with pytest.raises(pedfd.InputError, match="room 0 and subroom 0 of room 1 overlap in plan"):
        read(jpscore(subroom(CLOSED_HALL), subroom(wall(*corners(PILLAR)), 0, height)))
    beside = subroom(wall((8, 0), (9, 0), (9, 4), (8, 4)), 0, height)
    door = transition([(8, 0), (8, 4)], other_room=1, other_subroom=0)
    assert read(jpscore(subroom(OPEN_HALL), beside, transitions=door)).area == 36


# Vadere.


def vadere(*shapes, **attributes):
    bounds = {"x": -0.5, "y": -0.5, "width": 9, "height": 5}
    topography = {
        "attributes": {"bounds": bounds, "boundingBoxWidth": 0.5, "bounded": True} | attributes,
        "obstacles": [{"id": 7, "shape": shape} for shape in shapes],
    }
    return {"name": "hall", "scenario": {"topography": topography}}


def rectangle(x, y, width, height):
    return {"type": "RECTANGLE", "x": x, "y": y, "width": width, "height": height}


def test_vadere_has_a_border_and_three_kinds_of_obstacle(read):
    triangle = {"type": "POLYGON", "points": [{"x": 6, "y": 0}, {"x": 8, "y": 0}, {"x": 8, "y": 2}]}
    circle = {"type": "CIRCLE", "center": {"x": 4, "y": 2}, "radius": 0.5}
    floor = read(vadere(rectangle(1, 1, 1, 1), triangle, circle))
    assert floor.bounds == HALL.bounds
    assert floor.area == pytest.approx(32 - 1 - 2 - math.pi / 4, abs=0.002)
    assert read(vadere(bounded=False)).area == 45


def test_rounding_leaves_no_gap_between_obstacles(read):
    floor = read(vadere(rectangle(0.1, 0, 0.7, 4), rectangle(0.8, 0, 1, 4)))
    assert len(floor.geoms) == 2


# SUMO and crowd:it.


def poly(kind, shape, attributes=""):
    positions = " ".join(f"{x},{y}" for x, y in corners(shape)[:-1])
    return f'<poly id="p" type="{kind}" shape="{positions}" {attributes}/>'


def sumo(*polygons):
    return f"<!-- netedit -->\n<additional>{''.join(polygons)}</additional>"


def test_sumo_joins_its_walkable_areas_and_leaves_other_polygons_out(read):
    text = sumo(
        poly("jupedsim.obstacle", PILLAR),
        poly("jupedsim.walkable_area", shapely.box(0, 0, 5, 4)),
        poly("jupedsim.walkable_area", shapely.box(4, 0, 8, 4)),
        poly("building", shapely.box(3, 3, 20, 20)),
    )
    assert read(text).equals(HALL - PILLAR)


def drawn(points, attributes='closed="true"', tag="wall"):
    listed = "".join(f'<point x="{x}" y="{y}"/>' for x, y in points)
    return f'<{tag} id="w" {attributes}>{listed}</{tag}>'


def crowdit(*elements):
    return f'<floor><layer id="0">{"".join(elements)}</layer></floor>'


def test_the_floor_of_crowdit_is_the_box_around_its_walls_and_zones(read):
    text = crowdit(
        drawn([(0, 0), (6, 0)], 'closed="false"'),
        drawn([(0, 4), (6, 4)], 'closed="false"'),
        drawn(corners(PILLAR)[:-1]),
        drawn(corners(shapely.box(3, 1, 40, 2)), 'closed="true" deleted="true"'),
        drawn(corners(shapely.box(7, 1, 8, 3)), "", "wunderZone"),
    )
    assert read(text).equals(HALL - PILLAR)


def test_a_closed_wall_around_everything_is_the_outline(read):
    outline = HALL - shapely.box(4, 2, 8, 4)
    assert read(crowdit(drawn(corners(PILLAR)), drawn(corners(outline)))).equals(outline - PILLAR)


def test_an_open_wall_of_crowdit_is_thin(read):
    floor = read(crowdit(drawn(corners(HALL)), drawn([(2, 1), (4, 1), (4, 3)], 'closed="false"')))
    assert floor.area == pytest.approx(32 - 4 * 0.001)


# GeoJSON.


def feature(shape, **properties):
    return {"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def test_every_form_of_geojson_is_the_same(read):
    floor = HALL - PILLAR
    halves = [floor & shapely.box(0, 0, 4, 4), shapely.box(4, 0, 8, 4)]
    others = [feature(shapely.Point(9, 9)), feature(shapely.LineString([(3, 0), (3, 4)]))]
    forms = [
        floor.__geo_interface__,
        shapely.force_3d(floor, 3).__geo_interface__,
        shapely.GeometryCollection(halves).__geo_interface__,
        feature(shapely.MultiPolygon([floor])),
        collection(*map(feature, halves), *others, {"type": "Feature", "geometry": None}),
        collection(feature(floor), feature(floor)),
    ]
    assert all(read(form).equals(floor) for form in forms)


@pytest.mark.parametrize(
    "mark", [{"walkable": False}, {"obstacle": 1}, {"Type": "Obstacle"}, {"name": "pillar 3"}]
)
def test_a_marked_obstacle_is_cut_out_even_across_the_edge(read, mark):
    obstacle = shapely.box(7, 1, 9, 2)
    assert read(collection(feature(obstacle, **mark), feature(HALL))).equals(HALL - obstacle)


def test_a_polygon_within_another_is_an_obstacle_unless_it_is_marked_as_floor(read):
    with pytest.warns(pedfd.PedfdWarning, match="read as an obstacle.*feature 2"):
        assert read(collection(feature(HALL), feature(PILLAR))).equals(HALL - PILLAR)
    assert read(collection(feature(HALL), feature(PILLAR, walkable=True))).equals(HALL)
    assert read(collection(feature(HALL - PILLAR), feature(PILLAR))).equals(HALL)


def test_a_line_that_is_marked_as_a_wall_parts_the_floor(read):
    line = feature(shapely.LineString([(3, 0), (3, 4)]), type="wall")
    assert len(read(collection(feature(HALL), line)).geoms) == 2


@pytest.mark.parametrize("box", [(0, 0, 0.5, 0.5), (6, 50, 8, 52), (3e5, 56e5, 3e5 + 8, 56e5 + 4)])
def test_metres_are_not_taken_for_degrees(read, box):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}
    assert read(collection(feature(shapely.box(*box))) | {"crs": crs}).equals(shapely.box(*box))


# Trajectories that carry their geometry.


def write_sqlite(path, *floors):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE metadata (key, value)")
        database.execute("INSERT INTO metadata VALUES ('version', '2'), ('fps', '10')")
        database.execute("CREATE TABLE trajectory_data (frame, id, pos_x, pos_y)")
        database.execute("CREATE TABLE geometry (wkt)")
        database.executemany("INSERT INTO geometry VALUES (?)", [(each.wkt,) for each in floors])
    return path


def test_sqlite_and_hdf5_lend_their_geometry(tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["trajectory"] = np.zeros(1, [(name, float) for name in ("id", "frame", "x", "y")])
        file.attrs["wkt_geometry"] = HALL.wkt
    assert pedfd.Area(tmp_path / "run.h5").polygon.equals(HALL)
    assert pedfd.Area(write_sqlite(tmp_path / "run.sqlite", HALL)).polygon.equals(HALL)
    with pytest.raises(pedfd.InputError, match="holds trajectories, but no geometry"):
        pedfd.Area(write_sqlite(tmp_path / "bare.sqlite"))


# All formats.

HALLS = {
    "wkt": HALL.wkt,
    "jpscore": jpscore(subroom(OPEN_HALL), transitions=EXIT),
    "vadere": json.dumps(vadere()),
    "sumo": sumo(poly("jupedsim.walkable_area", HALL)),
    "crowdit": crowdit(drawn(corners(HALL))),
    "geojson": json.dumps(collection(feature(HALL)), sort_keys=True),
}


@pytest.mark.parametrize("text", HALLS.values(), ids=HALLS)
def test_encoding_and_packing_make_no_difference(text, tmp_path):
    path = tmp_path / "polygon.dat"
    spellings = [text.encode("utf-16"), f"\r\n{text}\r\n\x1a".encode("utf-8-sig")]
    for content in [*spellings, gzip.compress(text.encode())]:
        path.write_bytes(content)
        assert pedfd.Area((2, 0, 6, 4), walkable=str(path)).wall_ratio == 0.5


BOW_TIE = shapely.Polygon([(0, 0), (4, 4), (4, 0), (0, 4)])
REFUSALS = [
    (jpscore(subroom(OPEN_HALL)), "subroom 0 of room 0: .* do not close.*x 8, y 0"),
    (jpscore(subroom(OPEN_HALL + wall(*corners(PILLAR)))), "do not close"),
    (jpscore(subroom("")), "do not close"),
    (jpscore(subroom(wall((0, 0), ("1,5", 1)))), "px is '1,5'. Write a number"),
    (jpscore(subroom(CLOSED_HALL), unit="px"), "has the unit 'px'"),
    (jpscore(), "has no <subroom>"),
    (HALLS["jpscore"][:-20], "not valid XML"),
    ('<!DOCTYPE x [<!ENTITY a "1">]><geometry/>', "declares XML entities"),
    ("<JuPedSim><geometry>geo.xml</geometry></JuPedSim>", "Pass the geometry file that it names"),
    (vadere({"type": "RING"}), "obstacle 7 has the shape RING"),
    (vadere(rectangle(1, 1, None, 1)), "obstacle 7: width is missing"),
    (vadere(rectangle(-1, -1, 20, 20)), "leaves no floor"),
    (vadere(boundingBoxWidth=9), "leaves no floor"),
    ({"scenario": {"topography": {}}}, "lacks 'attributes'"),
    (HALLS["vadere"][:-20], "not valid JSON"),
    (sumo(poly("jupedsim.walkable_area", HALL, 'geo="1"')), "is in degrees"),
    (sumo(poly("building", HALL)), "with no walkable area"),
    ("<net><edge/></net>", "a SUMO network.*pedfd reads geometry from WKT, GeoJSON"),
    (crowdit(), "has no <wall>"),
    (feature(shapely.box(6.4, 50.9, 6.401, 50.9005)), "in degrees.*Project it"),
    (feature(shapely.box(0, 0, 0.001, 0.001)), "in degrees"),
    (feature(BOW_TIE), "feature 1 is no valid polygon: Self-intersection"),
    (feature(PILLAR, type="obstacle"), "no polygon that is floor"),
    (collection(feature(HALL, level=0), feature(PILLAR, level=1)), "several levels"),
    ({"type": "Polygon", "coordinates": corners(HALL)}, "nested wrongly"),
    ({"type": "Polygon", "coordinates": [[[0, 0], [1, 1]]]}, "fewer than three corners"),
    ({"type": "Polygon"}, "lacks 'coordinates'"),
    ("  0\nSECTION\n  2\nHEADER\n", "a DXF drawing.*pedfd reads geometry from"),
    ("%PDF-1.7", "no geometry in a known format"),
    ("id,frame,x,y\n1,1,0,0\n", "no geometry in a known format"),
    ({"people": []}, "no geometry in a known format"),
    ("", "is empty"),
    (BOW_TIE.wkt, "is no valid polygon"),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[text for _, text in REFUSALS])
def test_a_refusal_names_the_file_and_the_cause(read, content, message):
    with pytest.raises(pedfd.InputError, match=rf"plan\.dat.*{message}"):
        read(content)


def test_a_model_of_pathfinder_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "hall.pth", "w") as archive:
        archive.writestr("one", "")
        archive.writestr("two", "")
    with pytest.raises(pedfd.InputError, match="a Pathfinder model, which is not read"):
        pedfd.Area(tmp_path / "hall.pth")


def test_a_missing_file_is_called_so(tmp_path):
    with pytest.raises(pedfd.InputError, match="does not exist"):
        pedfd.Area(tmp_path / "hall.xml")
    with pytest.raises(pedfd.InputError, match="There is no file"):
        pedfd.Area(str(tmp_path / "hall.xml"))


def test_a_folder_gives_its_trajectories_and_no_geometry(tmp_path):
    others = HALLS | {"ini": '<JuPedSim project="hall"><seed>1</seed></JuPedSim>'}
    people = [{"id": 1, "t": time, "x": time, "y": 0} for time in range(3)]
    runs = {
        "jpscore.xml": "<trajectories><geometry/><frame/></trajectories>",
        "sumo.xml": "<!-- <configuration/> --><fcd-export></fcd-export>",
        "people.json": json.dumps({"floor": HALL.__geo_interface__, "people": people}),
        "lines.json": '{"id": 1, "coordinates": [0, 0]}\n' * 2,
        "points.json": json.dumps(collection(feature(shapely.Point(0, 0), id=1, t=0))),
        "table.csv": "polygon,id,frame,x,y\n",
    }
    for name, text in (others | runs).items():
        (tmp_path / name).write_text(text)
    (tmp_path / "damaged.gz").write_bytes(b"\x1f\x8b")
    recording = write_sqlite(tmp_path / "run.sqlite", HALL)
    files = files_named([str(tmp_path)], {"walkable": str(recording)})
    assert {path.name for path in files.values()} == {*runs, "damaged.gz", "run.sqlite"}


def test_the_readers_are_imported_only_for_a_file():
    code = (
        "import sys, pedfd_jax; pedfd_jax.Area('0,0,1,1');"
        "assert 'pedfd_jax.read.walkable' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
