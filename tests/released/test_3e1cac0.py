"""What release 3e1cac0 added keeps working, and what users stored with it opens, whole."""

import json
from pathlib import Path

import polars as pl
import pytest
from matplotlib.figure import Figure
from polars.testing import assert_frame_equal

import pedfd_jax as pedfd
from tests.released.test_stored_files import assert_holds

pytestmark = [
    pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning"),
    pytest.mark.usefixtures("stored_by_3e1cac0"),
]
FOLDERS = ["results", "door"]
CORRIDOR = "data/unidirectional-corridor-012.parquet"


def assert_begins_with(got, saved):
    """The released columns come first, with their values. Others may follow."""
    assert_frame_equal(got.select(got.columns[: saved.width]), saved, abs_tol=1e-6)


@pytest.mark.parametrize(
    ("study", "folder"), [("study.toml", "results"), ("door/study.toml", "door")]
)
def test_the_study_files_give_the_released_windows(study, folder):
    saved = pl.read_parquet(f"{folder}/windows.parquet")
    assert_begins_with(pedfd.measure_study(study), saved)


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_result_folders_open_whole(folder):
    saved = json.loads(Path(folder, "runs.json").read_text())
    opened = pedfd.open_results(folder)
    for name in ("windows", "crossings", "visits"):
        if Path(folder, f"{name}.parquet").exists():
            assert_begins_with(getattr(opened, name), pl.read_parquet(f"{folder}/{name}.parquet"))
    for name in ("title", "simulated", "failures"):
        assert getattr(opened, name) == saved[name]
    for run, saved_run in zip(opened.runs, saved["runs"], strict=True):
        shown = ("run", "group", "file", "settings", "summary", "notes")
        assert_holds(run, {key: saved_run[key] for key in shown})
    fits = json.loads(Path(folder, "fits.json").read_text())
    assert list(opened.fits) == list(fits)
    for model, fit in opened.fits.items():
        assert_holds(fit.to_dict(), fits[model])


@pytest.mark.parametrize("folder", FOLDERS)
@pytest.mark.parametrize("table", ["capacities", "lines"])
def test_the_answers_have_their_released_columns(folder, table):
    saved = pl.read_csv(f"{folder}-{table}.csv")
    assert getattr(pedfd.open_results(folder), table).columns[: saved.width] == saved.columns


def test_the_stored_crossings_and_visits_give_the_released_counts():
    opened = pedfd.open_results("results")
    counts = ["group", "line", "forward", "backward", "net"]
    assert opened.lines.select(counts).rows() == pl.read_csv("results-lines.csv")[counts].rows()
    assert_begins_with(opened.trips, pl.read_csv("results-trips.csv"))


@pytest.mark.slow
def test_the_door_has_its_released_throughput_when_opened_and_when_found_again():
    (saved,) = pl.read_csv("door-capacities.csv").to_dicts()
    for results in (pedfd.open_results("door"), pedfd.analyse("more/door.parquet")):
        (door,) = results.capacities.to_dicts()
        assert door["kind"] == "door" and door["reached"]
        assert door["throughput"] == pytest.approx(saved["throughput"], rel=0.01)
    assert len(pedfd.find_floor("more/door.parquet").doors) == 1


@pytest.mark.slow
def test_a_folder_that_is_saved_again_loses_no_table():
    pedfd.open_results("results").save("again")
    for name in ("windows", "crossings", "visits", "fine_map"):
        saved = pl.read_parquet(f"results/{name}.parquet")
        assert_begins_with(pl.read_parquet(f"again/{name}.parquet"), saved)


@pytest.mark.slow
def test_the_doors_folder_can_be_run_into_again(command):
    before = pedfd.open_results("door").crossings
    result = command("run", "door/study.toml", "--out", "door", "--bootstrap", 0)
    assert result.status in (0, 1), result.err
    assert list(Path("door").rglob("*-before-*")) == []
    assert_begins_with(pedfd.open_results("door").crossings, before)


def test_a_fit_with_a_condensed_bootstrap_opens_whole():
    saved = json.loads(Path("condensed_fit.json").read_text())
    assert saved["bootstrap"]["condensed_to"] == 6345
    assert_holds(pedfd.load_fit("condensed_fit.json").to_dict(), saved)


def test_people_and_their_cells(command):
    saved = pl.read_parquet("people.parquet")
    run = pedfd.read_trajectories(CORRIDOR, fps=5, unit="cm")
    assert_begins_with(pedfd.measure_people(run, (-8, -2, 8, 2), 0.8), saved.drop("run"))
    flags = ["--fps", 5, "--unit", "cm", "--walkable", "-8,-2,8,2", "--cutoff", 0.8]
    assert command("people", CORRIDOR, *flags, "-o", "people.parquet").status == 0
    assert_begins_with(pl.read_parquet("people.parquet"), saved)
    assert pedfd.plot.cells(run, walkable=(-8, -2, 8, 2), ax=Figure().add_subplot()).has_data()


def test_two_diagrams_are_compared_in_the_released_columns():
    table = pedfd.compare_diagrams("results/windows.parquet", "one way", replicates=0, seed=0)
    released = ["group", "speed_difference", "low", "high", "speed_distance", "bins", "why"]
    assert table.columns[: len(released)] == released
