"""A page opens with the answer and the place, and shows only what suits that place."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.analysis.sites.directions import main_directions
from pedfd_jax.analysis.sites.maps import busy_loads
from pedfd_jax.demo import simulated_station
from pedfd_jax.plot.labels import shorten
from pedfd_jax.report import first_screen
from tests.report.browser import shown_in_browser

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
DEMO = Path(pedfd.__file__).with_name("demo")
SLOW = pytest.mark.slow


def hall():
    """Half an hour on an open floor, with a steady stream along y = 3, and one crush at (9, 9)."""
    person, step = (grid.ravel() for grid in np.meshgrid(np.arange(1800), np.arange(20)))
    y = np.where(person % 2 == 0, 3.0, 0.5 + person % 11)
    walkers = pl.DataFrame({"id": person, "frame": 2 * person + step, "x": 0.6 * step, "y": y})
    person, step = (grid.ravel() for grid in np.meshgrid(np.arange(16), np.arange(40)))
    crush = {"id": 5000 + person, "frame": 900 + step, "y": 8.2 + person // 4 * 0.5}
    crush["x"] = 8.1 + person % 4 * 0.4 + 0.2 * (step % 2)
    return pl.concat([walkers, pl.DataFrame(crush)], how="diagonal")


def open_floor(folder):
    hall().write_parquet(folder / "hall.parquet")
    study = 'runs = [{files = "hall.parquet", fps = 2, unit = "m", grid = 2}]'
    (folder / "hall.toml").write_text(study)
    return pedfd.analyse(folder / "hall.toml", bootstrap=0)


def two_doors(folder):
    door = pl.read_parquet(DEMO / "bottleneck.parquet")
    across = next(name for name in door.columns if name.startswith("y"))
    door.write_parquet(folder / "narrow.parquet")
    door.with_columns(pl.col(across) * 1.4).write_parquet(folder / "wide.parquet")
    return pedfd.analyse([folder / "narrow.parquet", folder / "wide.parquet"])


def station(folder):
    files = simulated_station.write_station(folder)
    return pedfd.analyse(files, window=10, bootstrap=0, **simulated_station.SETTINGS)


PLACES = {
    "door": (lambda _: pedfd.analyse(DEMO / "bottleneck.parquet"), ["count-1"]),
    "doors": (two_doors, ["throughput", "count-1"]),
    "passage": (
        lambda _: pedfd.analyse(DEMO / "unidirectional-corridor-044.parquet", fps=5, unit="cm"),
        ["capacity"],
    ),
    "open floor": (open_floor, ["profile-1", "map-1-density"]),
    "station": (station, ["profile-1", "map-1-density"]),
}


@SLOW
@pytest.mark.parametrize("place", PLACES)
def test_the_page_of_one_place_is_short_and_opens_with_its_answer(place, tmp_path):
    analyse, lead = PLACES[place]
    results = analyse(tmp_path)
    assert first_screen.lead_names(results.analysis) == lead
    page = results.save(tmp_path / "out")
    with shown_in_browser(page, 1100) as (tab, problems, _):
        answer = " ".join(tab.inner_text(".answer").split())
        text_box = tab.locator(".answer").bounding_box()
        floor_box = tab.locator(".floors img").first.bounding_box()
        height = tab.evaluate("document.documentElement.scrollHeight")
        in_view = tab.inner_text("body")
        tab.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        all_text = tab.inner_text("body")
        tab.set_viewport_size({"width": 360, "height": 800})
        phone_width = tab.evaluate("document.documentElement.scrollWidth")
    assert problems == []
    assert " ".join(results.findings).startswith(answer)
    assert len(re.findall(r"\.( |$)", answer)) <= 3
    assert floor_box["x"] > text_box["x"] + text_box["width"]
    assert floor_box["y"] + floor_box["height"] < 800
    assert height < 4000 and phone_width <= 360
    assert "gamma" not in in_view and "gamma" in all_text
    assert re.findall(r"</?[a-z]+[ >]|&\w+;|&#|\{[{%]", all_text) == []
    assert ("When and where" in in_view) == (place in ("open floor", "station"))


@SLOW
def test_spots_are_ranked_by_their_means_and_do_not_touch(tmp_path):
    results = open_floor(tmp_path)
    areas = results.areas
    assert areas.sort("highest_density")["area"][-1] == "x8_y8"
    spots = results.analysis.busy_sites[0].spots
    assert spots["label"].to_list() == list("ABCD")[: spots.height]
    assert spots["density"][0] == pytest.approx(areas["density"].max())
    assert spots["area"][0].endswith("_y2")
    corners = np.array([re.findall(r"\d+", area) for area in spots["area"]], int)
    apart = np.abs(corners[:, None] - corners[None]).max(axis=2) + 99 * np.eye(len(corners))
    assert apart.min() > 2
    assert any("pot A, marked on the map, was the most crowded" in s for s in results.findings[:3])
    assert not any("cell at" in sentence for sentence in results.findings)

    # Against one capacity, cells with the same flow have the same load.
    loads = busy_loads(results.analysis.measured, results.runs, 1.25)
    flows = results.windows.group_by("area").agg(pl.quantile("flow", 0.95, "linear"))
    both = loads.join(flows, "area")
    assert both["load"].to_list() == pytest.approx((both["flow"] / 1.25).to_list())


def test_arrows_show_each_main_direction():
    east = [np.column_stack([np.arange(0, 14, 0.5), np.full(28, y)]) for y in (0, 0.3, 0.6)]
    assert set(np.angle(main_directions(east).ways, deg=True)) == {0}
    both = main_directions(east + [track[::-1] for track in east])
    assert set(np.abs(np.angle(both.ways, deg=True))) == {0, 180}
    assert len(main_directions([]).ways) == len(main_directions([np.ones((9, 2))]).ways) == 0


@pytest.mark.parametrize("room", [14, 20, 28])
def test_shortened_names_keep_the_part_that_differs(room):
    names = [f"Hauptbahnhof Gleis {number} Treppe Nordseite" for number in range(7, 14)]
    short = [shorten(name, room, names) for name in names]
    assert [int(re.search(r"\d+", each)[0]) for each in short] == list(range(7, 14))
    assert all(set(each.strip("…").split()) <= set(" ".join(names).split()) for each in short)
    assert max(map(len, short)) <= room
