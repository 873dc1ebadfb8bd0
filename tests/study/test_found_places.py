"""From files with no area to the capacities of their places, on simulated and on real floors."""

import tomllib
import warnings

import numpy as np
import polars as pl
import pytest
import shapely
import tomli_w
from polars.testing import assert_frame_equal

import pedfd_jax as pedfd
from tests import floors

READING = {"fps": floors.FPS, "unit": "m"}
FLAGS = ["--fps", floors.FPS, "--unit", "m", "--bootstrap", 0]


def analyse(*names, **options):
    tables = [floors.floor(name).tracks for name in names]
    return pedfd.analyse(tables, bootstrap=0, **READING, **options)


def write(folder, *names):
    folder.mkdir()
    for name in names:
        floors.floor(name).tracks.write_parquet(folder / f"{name}.parquet")
    return folder


def slope_of_count(name, x):
    """People a second over the line at x, from the 10th to the 90th per cent of them."""
    beyond = floors.floor(name).tracks.filter(pl.col("x") > x)
    times = beyond.group_by("id").agg(pl.min("frame"))["frame"].to_numpy() / floors.FPS
    return 0.8 * len(times) / np.ptp(np.quantile(times, (0.1, 0.9)))


def test_a_passage_has_the_capacity_of_a_box_from_wall_to_wall():
    found = analyse("corridor", "light corridor")
    drawn = analyse("corridor", "light corridor", area=(8.5, 0, 11.5, 3))
    (place,) = found.capacities.to_dicts()
    assert (place["place"], place["kind"]) == ("passage", "passage")
    assert place["capacity"] == pytest.approx(drawn.capacities["capacity"][0], rel=0.05)
    assert place["throughput"] == pytest.approx(place["capacity"] * place["width"])
    dense, light = found.runs
    assert light.settings["areas"] == dense.settings["areas"]  # it borrows the floor
    assert set(found.windows.filter(area="passage")["wall_ratio"]) == {0.5}


def test_runs_of_two_widths_are_each_measured_on_their_own_floor():
    found = analyse("corridor", "narrow corridor")
    assert found.capacities["width"].to_list() == [None]
    sizes = found.areas.filter(area="passage")["size"]
    assert sizes.sqrt().to_list() == pytest.approx([3, 2], rel=0.07)


def test_the_cells_of_the_maps_count_for_nothing_else(tmp_path):
    found = analyse("corridor")
    windows = found.windows
    assert windows.columns[-1] == "map_only"
    assert set(windows.filter(~pl.col("map_only"))["area"]) == {"passage"}
    (cells,) = (c for c in pedfd.plot.floor_map(found).collections if c.get_array() is not None)
    assert cells.get_array().size > 5
    windows.write_csv(tmp_path / "windows.csv")
    for table in (windows, tmp_path / "windows.csv"):
        capacity = pedfd.observed_capacity(table, replicates=0)["capacity"][0]
        assert capacity == pytest.approx(found.capacities["capacity"][0])


def test_a_cell_of_the_maps_in_which_people_stand_is_on_the_scale_for_queues():
    tracks = floors.floor("corridor").tracks
    stander = pl.DataFrame({"id": 9000, "frame": range(400), "x": 10.0, "y": 5.5})
    both = pl.concat([tracks, stander], how="vertical_relaxed")
    found = pedfd.analyse(both, grid=2, bootstrap=0, **READING)
    assert found.areas.filter(scale="queuing")["area"].to_list() == ["x10_y4"]


def test_a_junction_leads_and_its_arms_claim_no_capacity():
    places = analyse("cross").capacities
    assert places["kind"].to_list() == ["junction"] + 4 * ["passage"]
    assert not places["reached"][1:].any()


def test_a_door_has_the_slope_of_its_count():
    found = analyse("door")
    (door,) = found.capacities.to_dicts()
    assert door["kind"] == "door" and door["reached"]
    assert door["throughput"] == pytest.approx(slope_of_count("door", 0.15), rel=0.04)
    assert door["low"] < door["capacity"] < door["high"]
    assert found.findings[0].startswith(f"The door is {door['width']:.2f} m wide. While people")
    assert found.lines["throughput"].to_list() == pytest.approx([door["throughput"]])


def test_a_door_with_no_queue_gives_a_lower_bound():
    found = analyse("quiet door", walkable=floors.floor("quiet door").walkable)
    assert found.capacities.select("kind", "reached").rows() == [("door", False)]
    assert "no queue stood at it" in found.findings[0]


def test_a_narrow_door_has_a_rough_width_unless_walls_give_it():
    with pytest.warns(pedfd.PedfdWarning, match="is rough"):
        assert "roughly" in analyse("gates").findings[0]
    assert "roughly" not in analyse("gates", walkable=floors.floor("gates").walkable).findings[0]


def test_a_line_in_a_jam_is_not_at_capacity_and_the_exit_is():
    with warnings.catch_warnings(action="ignore"):
        found = analyse("jam", lines={"inside": (-5, -1, -5, 1)})
    assert found.capacities.select("place", "reached").rows() == [
        ("inside", False),
        ("door", True),
        ("passage", False),
    ]
    assert "a jam whose cause is further on" in found.findings[0]


def test_a_users_line_stands_for_the_door_and_counts_only_while_the_crowd_passes():
    tracks = floors.floor("door").tracks
    waiter = pl.DataFrame({"id": 9000, "frame": range(-500, 1000), "x": -6.0, "y": 3.0})
    longer = pl.concat([tracks, waiter], how="vertical_relaxed")
    found = pedfd.analyse(longer, lines={"exit": (0.1, -0.6, 0.1, 0.6)}, bootstrap=0, **READING)
    assert found.capacities.select("place", "width", "reached").rows() == [("exit", 1.2, True)]
    assert found.lines["mean_flow"][0] == pytest.approx(slope_of_count("door", 0.1) / 1.2, rel=0.07)


@pytest.mark.parametrize("has_walls", [False, True])
def test_a_line_that_reaches_into_the_walls_has_the_width_of_the_door(has_walls):
    walkable = floors.floor("door").walkable if has_walls else None
    found = analyse("door", lines={"long": (0.15, -4, 0.15, 4)}, walkable=walkable)
    assert found.capacities["width"].to_list() == pytest.approx([1.2], rel=0.05)
    assert "crosses an opening of" in found.findings[0]


@pytest.mark.filterwarnings("ignore:.*nobody crosses")
def test_a_line_that_misses_the_door_does_not_hide_it():
    found = analyse("door", lines={"door": (20, 0, 20, 1)})
    assert found.capacities.select("place", "reached").rows() == [
        ("found door", True),
        ("door", None),
    ]


@pytest.mark.parametrize("has_walls", [False, True])
def test_a_door_in_which_a_simulator_takes_people_out(has_walls):
    scene = floors.floor("door")
    walkable = scene.walkable.intersection(shapely.box(-9, -5, 0.3, 5)) if has_walls else None
    tracks = scene.tracks.filter(pl.col("x") < 0.3)
    (door,) = pedfd.analyse(tracks, walkable=walkable, bootstrap=0, **READING).capacities.to_dicts()
    assert door["reached"] and door["width"] == pytest.approx(1.2, rel=0.1)
    assert door["throughput"] == pytest.approx(slope_of_count("door", 0.15), rel=0.07)


@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
def test_a_door_that_broken_tracks_hide_gives_no_headline_from_the_grid():
    broken = floors.floor("door").tracks.with_columns(
        id=1000 * pl.col("id") + pl.col("frame") // 10
    )
    assert (
        "area"
        not in pedfd.analyse(broken, bootstrap=0, **READING).capacities.drop_nulls("capacity")[
            "kind"
        ]
    )


def test_a_line_at_the_edge_of_the_view_gets_a_warning():
    tracks = floors.floor("door").tracks.filter(pl.col("x") < 0.15)
    with pytest.warns(pedfd.PedfdWarning, match="tracks end just before the line 'exit'"):
        pedfd.analyse(tracks, lines={"exit": (0.1, -0.6, 0.1, 0.6)}, bootstrap=0, **READING)


def test_one_position_a_second_is_enough():
    seldom = floors.floor("corridor").tracks.filter(pl.col("frame") % floors.FPS == 0)
    seldom = seldom.with_columns(pl.col("frame") // floors.FPS)
    found = pedfd.analyse(seldom, fps=1, unit="m", bootstrap=0)
    assert found.capacities["width"].to_list() == pytest.approx([3], rel=0.07)


def study_of_corridors(folder, *entries):
    write(folder / "runs", "corridor", "light corridor")
    text = '[measure]\nfps = 5\nunit = "m"\nstride = 1\n'
    for name, entry in zip(("corridor", "light corridor"), entries, strict=False):
        text += f'[[runs]]\nfiles = "runs/{name}.parquet"\n{entry}\n'
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


PASSAGE = 'found = { way = "passage" }\nareas.way = [5, 0, 15, 3]'


@pytest.mark.filterwarnings("ignore:No capacity rests")
@pytest.mark.parametrize("other", ["grid = 2", "unsure = true\nareas.other = [5, 1, 6, 2]"])
def test_a_corrected_passage_has_its_width_and_other_runs_add_no_places(tmp_path, other):
    found = pedfd.analyse(study_of_corridors(tmp_path, PASSAGE, other), bootstrap=0)
    assert found.capacities.select("place", "width").rows() == [("way", 3)]


def test_a_found_place_that_is_gone_is_named(tmp_path):
    with pytest.raises(
        pedfd.InputError, match="found has the passage 'way', but areas has nothing"
    ):
        pedfd.analyse(study_of_corridors(tmp_path, PASSAGE.replace("areas.way", "areas.hall")))


def test_an_open_square_is_an_area_with_no_walls():
    found = analyse("open square")
    assert found.capacities["kind"].to_list() == ["area"]
    assert found.windows["wall_ratio"].is_null().all()


def test_an_unclear_floor_gives_no_headline():
    few = floors.floor("corridor").tracks.filter(pl.col("id") % 20 == 0)
    with pytest.warns(pedfd.PedfdWarning, match="floor is not clear"):
        found = pedfd.analyse(few, bootstrap=0, **READING)
    assert found.capacities["capacity"].to_list() == [None]
    assert "no capacity to report" in found.findings[0]


@pytest.mark.parametrize(
    ("name", "box", "doubt"),
    [
        ("corridor", (8, 1, 11, 2), "does not span the way: it takes in 1.0 m"),
        ("corridor", (8, 0, 11, 5), "floor that nobody uses: 4.%"),
        ("door", (-0.5, -0.6, 0.5, 0.6), "lies in a door"),
    ],
)
def test_a_users_area_is_checked(name, box, doubt):
    with pytest.warns(pedfd.PedfdWarning, match=doubt):
        found = analyse(name, area=box)
    assert found.capacities["kind"][0] == ("door" if name == "door" else "area")


def test_a_good_area_gets_no_warning():
    with warnings.catch_warnings(action="error"):
        assert analyse("corridor", area=(8, 0, 11, 3)).capacities.height == 1


def test_the_hint_for_an_area_in_a_door_leads_to_its_throughput(tmp_path):
    write(tmp_path / "runs", "door")
    study = tmp_path / "study.toml"
    study.write_text(
        '[[runs]]\nfiles = "runs/*"\nfps = 5\nunit = "m"\narea = [-0.5, -0.6, 0.5, 0.6]\n'
    )
    with pytest.warns(pedfd.PedfdWarning, match="lies in a door") as caught:
        assert "inside a door" in pedfd.analyse(study, bootstrap=0).findings[0]
    line = str(caught[-1].message).split("Count them with ")[1].removesuffix(".")
    study.write_text(study.read_text() + line)
    with pytest.warns(pedfd.PedfdWarning, match="lies in a door"):
        throughput = pedfd.analyse(study, bootstrap=0).capacities["throughput"][0]
    assert throughput == pytest.approx(slope_of_count("door", 0.15), rel=0.04)


@pytest.mark.slow
def test_the_written_study_repeats_the_result_and_can_be_corrected(tmp_path, command):
    runs = write(tmp_path / "runs", "narrow corridor", "two doors", "corridor")
    out = tmp_path / "out"
    assert command("report", runs, *FLAGS, "-o", out).status == 0
    first = pedfd.open_results(out)
    again = pedfd.analyse(out / "study.toml", bootstrap=0)
    assert_frame_equal(first.capacities, again.capacities)
    assert first.findings == again.findings
    for name in ("throughput", "count-1", "gaps-2", "areas-3", "map-1-density"):
        assert (out / "figures" / f"{name}.svg").exists()
    assert "door 2" in (out / "figures/areas-3.svg").read_text()

    study = tomllib.loads((out / "study.toml").read_text())
    study["runs"][2]["lines"]["door 2"] = [0.1, 0.9, 0.1, 2.7]
    (out / "study.toml").write_text(tomli_w.dumps(study))
    corrected = pedfd.analyse(out / "study.toml", bootstrap=0).capacities
    assert corrected.filter(place="door 2")["width"][0] == pytest.approx(1.8)


@pytest.mark.slow
def test_runs_of_one_file_on_two_floors_are_written_apart(tmp_path):
    names = {"wide": "corridor", "2": "narrow corridor"}
    parts = [
        floors.floor(name).tracks.with_columns(site=pl.lit(site)) for site, name in names.items()
    ]
    pl.concat(parts).write_csv(tmp_path / "both.csv")
    options = {"bootstrap": 0, "out": tmp_path / "out", **READING}
    first = pedfd.analyse(tmp_path / "both.csv", split_by="site", **options)
    again = pedfd.analyse(tmp_path / "out/study.toml", bootstrap=0)
    assert_frame_equal(first.capacities, again.capacities)


@pytest.mark.slow
def test_inspect_draws_the_places_with_their_names(tmp_path, command):
    runs = write(tmp_path / "runs", "jam")
    assert command("inspect", runs, *FLAGS[:4], "--plot", tmp_path / "floor.svg").status == 0
    picture = (tmp_path / "floor.svg").read_text()
    assert "passage" in picture and "door" in picture


# Real data.

HERMES = {"fps": 16, "unit": "cm"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
@pytest.mark.parametrize(
    ("files", "options", "capacity", "tolerance"),
    [
        ("corridor_uni/uo-*", HERMES, 1.59, 0.07),
        ("corridor_uni/uo-???-180-*", HERMES, 1.54, 0.07),
        ("corridor_bi/bo*", HERMES, 1.36, 0.07),
        ("ring/ug-*", HERMES, 0.93, 0.1),
        ("crossing_two_way/crossing_90_d_*", {}, 1.51, 0.1),
    ],
)
def test_real_ways_have_their_capacities(shared, files, options, capacity, tolerance):
    headline = pedfd.analyse(shared / "data" / files, bootstrap=0, **options).capacities[0]
    assert headline["reached"].item()
    assert headline["capacity"].item() == pytest.approx(capacity, rel=tolerance)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
@pytest.mark.parametrize(
    ("file", "width"),
    [("b090", 0.9), ("b120", 1.2), ("b250", 2.5), ("traj_AO_300", 3), ("040_c_56_h-", None)],
)
def test_real_doors_have_their_widths_and_the_slopes_of_their_counts(shared, file, width):
    options = {"fps": 25, "unit": "cm"} if file.startswith("b") else {}
    run = pedfd.read_trajectories(shared / f"data/doors/{file}.txt", **options)
    (door,) = pedfd.analyse(run, bootstrap=0).capacities.to_dicts()
    crossings = pedfd.count_crossings(run, ((-5, -0.1), (5, -0.1)))
    times = crossings.group_by("id").agg(pl.min("time"))["time"].to_numpy()
    slope = 0.8 * len(times) / np.ptp(np.quantile(times, (0.1, 0.9)))
    assert door["reached"] and door["throughput"] == pytest.approx(slope, rel=0.07)
    assert width is None or door["width"] == pytest.approx(width, rel=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
@pytest.mark.parametrize("file", ["Topview_2E.txt", "Topview_2F.txt", "grand_central.txt.gz"])
def test_real_open_floors_have_no_places(shared, file):
    options = {"fps": 30, "unit": "m"} if file.startswith("Top") else {}
    floor = pedfd.find_floor(pedfd.read_trajectories(shared / "data/field" / file, **options))
    assert (floor.passages, floor.junctions, floor.doors, floor.doubt) == ({}, {}, {}, None)
