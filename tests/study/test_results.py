"""`analyse` and `Results`: Python, the terminal, the page and the opened folder agree."""

import html
import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import shapely
from polars.testing import assert_frame_equal

import pedfd_jax as pedfd
from pedfd_jax.study import pipeline, results
from tests.scene import BOX, MEASURES, marks, scene, seen_by_camera

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
OPTIONS = {"fps": 5, "window": 4, "stride": 1, "trim": 2, "bootstrap": 0}
GATE = {"gate": (2, 0, 2, 4)}


@pytest.fixture
def hall(tmp_path, monkeypatch):
    """The simulated scene, as hall.csv in the working folder."""
    monkeypatch.chdir(tmp_path)
    scene().write_csv("hall.csv")
    return "hall.csv"


def text_of(page):
    text = re.sub(r"<[^>]*>", "", Path(page).read_text(encoding="utf-8"))
    return " ".join(html.unescape(text).split())


def assert_same_answers(one, other):
    assert one.findings == other.findings
    for name in ("capacities", "areas", "lines", "windows", "crossings"):
        assert_frame_equal(getattr(one, name), getattr(other, name))


def test_the_tables_have_the_scenes_known_values(hall):
    found = pedfd.analyse(hall, area=BOX, lines=GATE, streams={"east": 0, "west": 180}, **OPTIONS)
    place, gate = found.capacities.to_dicts()
    assert (gate["place"], gate["kind"], gate["reached"]) == ("gate", "door", False)
    assert (place["group"], place["place"], place["kind"]) == ("all", "area", "area")
    assert place["capacity"] == pytest.approx(MEASURES["flow"]) and not place["reached"]

    (area,) = found.areas.to_dicts()
    for name in ("density", "speed", "flow"):
        assert area[name] == pytest.approx(MEASURES[name])
    assert area["busiest_density"] == pytest.approx(MEASURES["density"])
    assert (area["size"], area["scale"], area["level_B"], area["crowded"]) == (16, "walkway", 1, 0)
    assert (area["flow_east"], area["flow_west"]) == pytest.approx((0.3, 0.15))
    assert area["capacity"] == place["capacity"]

    # Each lane brings a person every 2 m at 1.2 m/s, for 40 s.
    (line,) = found.lines.to_dicts()
    assert (line["width"], line["forward"], line["backward"], line["net"]) == (4, 48, 24, 24)
    assert line["mean_flow"] == pytest.approx(MEASURES["flow"])
    assert found.findings[0].startswith("This place did not reach its capacity: it carried 0.45")


@pytest.mark.slow
def test_the_command_the_page_and_the_opened_folder_agree_with_python(hall, command):
    flags = ["--fps", 5, "--grid", 1, "--walkable=-2,0,6,4", "--line", "gate=2,0,2,4"]
    flags += ["--bootstrap", 50, "--seed", 3]
    printed = command("report", hall, *flags, "-o", "out").out
    found = pedfd.analyse(
        hall, fps=5, grid=1, walkable=(-2, 0, 6, 4), lines=GATE, bootstrap=50, seed=3
    )
    opened = pedfd.open_results("out")
    assert type(opened) is type(found) is pedfd.Results
    assert_same_answers(opened, found)
    assert found.capacities.filter(kind="passage")["low"].is_not_null().to_list() == [True]
    assert opened.fits == found.fits
    assert printed.splitlines()[1:] == found.findings
    page = text_of("out/report.html")
    assert [sentence for sentence in found.findings if sentence not in page] == []
    assert "<code>" not in page and "pedfd run study.toml" in page


@pytest.mark.slow
def test_a_saved_result_opens_as_it_was_and_its_study_file_repeats_it(hall, monkeypatch):
    walkable = shapely.box(-2, 0, 6, 4)
    areas = {"west": pedfd.Area((0, 0, 2, 4), wall_ratio=0.25), "east": np.array([2, 0, 4, 4])}
    found = pedfd.analyse(Path(hall), area=areas, walkable=walkable, lines=GATE, **OPTIONS)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert found.save("out") == Path("out/report.html")
    opened = pedfd.open_results("out")
    assert_same_answers(opened, found)
    assert_same_answers(pedfd.analyse("out/study.toml", bootstrap=0), found)
    assert tomllib.loads(Path("out/study.toml").read_text())["runs"][0]["files"] == [
        "../../hall.csv"
    ]

    opened.save("out")
    assert_same_answers(pedfd.open_results("out"), found)
    assert "What was chosen for you" in text_of("out/report.html")


def test_files_patterns_folders_and_runs_in_memory_give_the_same(hall):
    Path("runs").mkdir()
    for name in ("a", "b"):
        scene().write_csv(f"runs/{name}.csv")
    Path("runs/README.md").write_text("Two runs.")
    Path("runs/walls.txt").write_text("POLYGON ((-2 0, 6 0, 6 4, -2 4, -2 0))")
    options = {"area": BOX, "walkable": "runs/walls.txt", **OPTIONS}
    expected = pedfd.analyse(["runs/a.csv", "runs/b.csv"], **options)
    assert_same_answers(pedfd.analyse("runs/*.csv", **options), expected)
    assert_same_answers(pedfd.analyse("runs/", **options), expected)

    tables = pedfd.analyse([scene(), scene().to_dict(as_series=False)], **options)
    assert [run.run for run in tables.runs] == ["run/1", "run/2"]
    assert_frame_equal(tables.capacities, expected.capacities)
    runs = [pedfd.read_trajectories(scene(), fps=5, name=name) for name in ("a", "b")]
    assert_same_answers(pedfd.analyse(runs, **options | {"fps": None}), expected)
    with pytest.raises(pedfd.InputError, match="read already, so fps= has no effect"):
        pedfd.analyse(runs, **options)


def test_a_table_of_marks_and_a_grid_object_are_taken(hall):
    u, v = seen_by_camera(scene()["x"], scene()["y"])
    seen = scene().with_columns(x=u, y=v)
    grid = pedfd.Grid(2, within=BOX, wall_ratio=0)
    found = pedfd.analyse(seen, homography=marks(), area=grid, **OPTIONS)
    assert found.areas.height == 4
    assert found.areas["density"].mean() == pytest.approx(MEASURES["density"], abs=1e-3)


def test_areas_may_be_a_list_and_a_file_of_any_name(hall):
    Path("area (1).wkt").write_text(shapely.box(*BOX).wkt)
    areas = [pedfd.Area(BOX, name="a"), BOX, Path("area (1).wkt")]
    found = pedfd.analyse(hall, area=areas, **OPTIONS).areas
    assert found["area"].to_list() == ["a", "area2", "area3"]
    assert found["density"].to_list() == pytest.approx([MEASURES["density"]] * 3)


@pytest.mark.slow
def test_a_result_may_lie_among_its_data_and_at_home(hall, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("data").mkdir()
    scene().write_parquet("data/hall.parquet")
    for _ in range(2):
        found = pedfd.analyse("data/*.parquet", area=BOX, out="~/data", **OPTIONS)
        assert [run.run for run in found.runs] == ["hall"] and not found.failures
    found.windows.head(20).write_parquet("data/windows.parquet")
    with pytest.warns(pedfd.PedfdWarning, match="has changed since"):
        pedfd.open_results("~/data")


def test_a_file_that_fails_gets_a_warning_and_costs_only_itself(hall):
    Path("empty.csv").write_text("")
    with pytest.warns(pedfd.PedfdWarning, match="csv is empty"):
        found = pedfd.analyse("*.csv", area=BOX, **OPTIONS)
    assert list(found.failures) == ["empty.csv"] and found.capacities.height == 1


def test_an_area_that_nobody_enters_has_no_capacity(hall):
    found = pedfd.analyse(hall, areas={"way": BOX, "idle": (0, 1, 4, 1.5)}, **OPTIONS)
    assert found.capacities["place"].to_list() == ["all areas"] and found.lines.is_empty()
    way, idle = found.areas.select("density", "level_A", "busiest", "capacity").rows()
    assert idle == (0, 1, None, None) and way[-1] == pytest.approx(MEASURES["flow"])


def test_bad_arguments_are_named(hall):
    with pytest.raises(TypeError, match=r"no option 'fsp'. Did you mean 'fps'"):
        pedfd.analyse(hall, fsp=5)
    Path("study.toml").touch()
    with pytest.raises(pedfd.InputError, match="is a study file"):
        pedfd.analyse([hall, "study.toml"])
    with pytest.raises(pedfd.InputError, match="not both"):
        pedfd.analyse([hall, scene()], fps=5)
    with pytest.raises(pedfd.InputError, match="is empty"):
        pedfd.analyse([])
    for options in ({"bootstrap": -1}, {"device": "tpu"}, {"bootstrap": 0, "seed": -1}):
        with pytest.raises(pedfd.InputError, match=next(reversed(options))):
            pedfd.analyse(hall, fps=5, **options)


def test_it_takes_every_option_of_the_report_command(command):
    flags = set(re.findall(r"^  (?:-o, )?--([\w-]+)", command("report", "--help").out, re.M))
    names = {flag.replace("-", "_") for flag in flags} - {"help", "stream", "line"}
    assert len(names) > 20 and names <= set(inspect.signature(pedfd.analyse).parameters)


@pytest.mark.slow
def test_a_notebook_shows_the_findings_and_the_lead_figure(hall):
    shown = pedfd.analyse(hall, area=BOX, group="<i>$x$", **OPTIONS)._repr_html_()
    assert "&lt;i&gt;$x$ did not reach its capacity" in shown and shown.count("<img") == 1


@pytest.mark.slow
@pytest.mark.parametrize("out", [None, "out"])
def test_a_long_table_stays_in_a_file_and_outlives_its_folder(hall, monkeypatch, out):
    expected = pedfd.analyse(hall, grid=2, area=BOX, **OPTIONS)
    for module in (pipeline, results):
        monkeypatch.setattr(module, "MOST_WINDOWS_IN_MEMORY", 10)
    found = pedfd.analyse(hall, grid=2, area=BOX, out=out, **OPTIONS)
    assert isinstance(found.analysis.measured.windows, pl.LazyFrame)
    found.save("out")
    opened = pedfd.open_results("out")
    pedfd.analyse(hall, area=BOX, out="out", **OPTIONS)
    assert_same_answers(found, expected)
    assert_same_answers(opened, expected)


@pytest.mark.slow
def test_a_script_without_a_main_guard_runs_once(hall):
    Path("script.py").write_text(
        "import pedfd_jax\n"
        "print('started')\n"
        "pedfd_jax.analyse('hall.csv', fps=5, area=(0, 0, 4, 4), bootstrap=0).save('out')\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True)
    assert done.stdout == "started\n" and Path("out/figures/capacity.svg").exists()
