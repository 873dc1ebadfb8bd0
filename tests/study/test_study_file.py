import json
import shutil
from pathlib import Path

import pytest

import pedfd_jax as pedfd
from pedfd_jax.analysis import study_models
from pedfd_jax.study.study_file import load_study
from tests.crowds import BOX, assert_same, windows


def edit(study, old, new):
    assert old in study.read_text()
    study.write_text(study.read_text().replace(old, new))
    return study


def test_a_study_is_its_files_measured_one_by_one(study):
    table = pedfd.measure_study(study)
    assert table["run"].unique(maintain_order=True).to_list() == [f"run{i}" for i in range(6)]
    alone = windows(study.parent / "data/run3.csv", pedfd.Area(BOX, wall_ratio=0.5), fps=10)
    assert_same(table.filter(run="run3", group="hall"), alone, ignore=["group"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_as_people_save_it(study, encoding):
    expected = pedfd.measure_study(study)
    edit(edit(study, "wall_ratio = 0.5", 'Wall-Ratio = "0.5"'), '"data/*.csv"', "'data\\*.csv'")
    study.write_text(study.read_text(), encoding=encoding, newline="\r\n")
    assert load_study(study).title == "Halle Süd"
    assert pedfd.measure_study(study).equals(expected)


def test_named_areas_and_a_walkable_area_in_a_file(study):
    (study.parent / "floor.wkt").write_text("POLYGON ((-9 -1, 9 -1, 9 1, -9 1, -9 -1))")
    areas = "walkable = 'floor.wkt'\n[runs.areas]\nleft = [-2, -1, 0, 1]\n"
    areas += "right = {area = '0,-1,2,1', wall_ratio = 0.1}"
    table = pedfd.measure_study(edit(study, "area = [-2, -1.5, 2, 1.5]\nwall_ratio = 0.5", areas))
    assert dict(table["area", "wall_ratio"].rows()) == {"left": 0.5, "right": 0.1}


def test_a_grid_and_data_kept_elsewhere(study, tmp_path_factory):
    moved = shutil.copy(
        edit(study, "wall_ratio = 0.5", "grid = 2"), tmp_path_factory.mktemp("away")
    )
    assert pedfd.measure_study(moved, data=study.parent)["area"].n_unique() == 4


def test_runs_that_share_a_stem_get_longer_names(study):
    data = study.parent / "data"
    (data / "day2").mkdir()
    for name in ("day2/run0.csv", "run1.txt"):
        shutil.copy(data / "run0.csv", data / name)
    jobs = load_study(edit(study, "data/*.csv", "data/**/run[012].*")).jobs
    assert {job.run for job in jobs} == {"day2/run0", "data/run0", "run1.csv", "run1.txt", "run2"}


def test_an_optional_entry_may_match_nothing(study):
    study.write_text(study.read_text() + "[[runs]]\nfiles = 'none*'\noptional = true\ngrid = 1")
    with pytest.warns(pedfd.PedfdWarning, match="No file in"):
        assert len(load_study(study).jobs) == 6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "wall_ratio",
            "wal_ratio",
            r"runs\]\] number 1: Unknown key 'wal_ratio'. Did you mean 'wall_ratio'",
        ),
        ("stride", "strides", r"\[measure\]: Unknown key 'strides'. Did you mean 'stride'"),
        ("title =", "window =", "belongs under"),
        ("*.csv", "*.txt", r"No file in .* matches 'data/\*.txt'"),
        ('"hall"', "“hall”", "not valid TOML.*line 10.*straight quotes"),
        ("fps = 10", "fps = 'fast'", "fps must be a number"),
        ("fps = 10", "columns = 3", "columns takes names"),
        ("area = [-2, -1.5, 2, 1.5]", "", "Say where to measure"),
        ("area = [-2, -1.5, 2, 1.5]", "area = 3", "must be a box"),
        (
            "[[runs]]",
            "[[runs]]\nfiles = 'data/run1.csv'\narea = [0,0,1,1]\n[[runs]]",
            "listed 2 times",
        ),
    ],
)
def test_refusals(study, old, new, message):
    with pytest.raises(pedfd.InputError, match=message):
        load_study(edit(study, old, new))


def test_options_take_the_place_of_the_files_own(study, command, tmp_path):
    swept = pedfd.measure_study(study, window=5, lag=1, step=0.5)
    run = pedfd.read_trajectories(study.parent / "data/run3.csv", fps=10)
    alone = pedfd.measure_windows(run, BOX, window=5, stride=1, trim=1, lag=1, step=0.5)
    assert_same(swept.filter(run="run3"), alone, ignore=["group", "wall_ratio"])
    assert_same(pedfd.analyse(study, window=5, lag=1, step=0.5, bootstrap=0).windows, swept)

    flags = ["--window", 5, "--lag", 1, "--step", 0.5, "--bootstrap", 0]
    command("run", study, "--out", tmp_path / "out", *flags)
    assert_same(pedfd.open_results(tmp_path / "out").windows, swept)
    assert "this report uses 1." in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
def test_models_can_be_compared_with_other_options(command):
    study = Path(pedfd.__file__).parent / "demo/study.toml"
    windows = pedfd.measure_study(study, lag=1)
    expected = pedfd.compare_models(windows, models="full")["test_r2"].item()
    done = command("compare", study, "--models", "full", "--lag", 1, "--json")
    assert json.loads(done.out)["full"]["test_r2"] == pytest.approx(expected, rel=1e-9)
    with pytest.raises(pedfd.InputError, match="lag= is for a study file"):
        pedfd.compare_models(windows, lag=1)


def test_an_area_that_is_passed_replaces_the_files_and_is_found_from_here(study, monkeypatch):
    monkeypatch.chdir(study.parent / "data")
    Path("west.wkt").write_text("POLYGON ((-2 -1, 0 -1, 0 1, -2 1, -2 -1))")
    assert set(pedfd.measure_study(study, areas={"west": "west.wkt"})["area"]) == {"west"}


def test_a_bad_option_is_not_blamed_on_the_file(study):
    with pytest.raises(pedfd.InputError, match=r"^lag"):
        pedfd.measure_study(study, lag=-1)


@pytest.mark.slow
def test_a_long_table_is_resampled_only_if_that_is_asked_for(monkeypatch, tmp_path):
    monkeypatch.setattr(study_models, "_LONG_TABLE", 50)
    study = Path(pedfd.__file__).parent / "demo/study.toml"
    pedfd.analyse(study, out=tmp_path)
    unasked = pedfd.open_results(tmp_path).fits["full"]
    assert (unasked.errors, unasked.bootstrap) == ("clustered", None)
    assert pedfd.analyse(study, bootstrap=100).fits["full"].bootstrap.replicates == 100
