"""What users stored with a release opens, whole."""

import json
from pathlib import Path

import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.crowds import assert_same

pytestmark = [
    pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning"),
    pytest.mark.usefixtures("stored"),
]


def assert_holds(got, saved):
    """Everything that was saved is there. Keys may have been added."""
    if isinstance(saved, dict):
        for key, value in saved.items():
            assert_holds(got[key] if isinstance(got, dict) else getattr(got, key), value)
    else:
        assert got == saved


def test_the_study_file_gives_the_released_columns_first_and_unchanged():
    got, saved = pedfd.measure_study("study.toml"), pl.read_parquet("results/windows.parquet")
    assert got.select(got.columns[: saved.width]).schema == saved.schema
    assert got["run"].equals(saved["run"])
    assert_same(got, saved)


@pytest.mark.slow
def test_the_windows_table_gives_the_saved_fit_and_its_errors():
    saved = json.loads(Path("fit.json").read_text())
    spread = pedfd.bootstrap_fit("results/windows.parquet", replicates=200)
    assert spread.fit.n == saved["n"]
    for name, values in saved["parameters"].items():
        found = spread.fit.parameters[name]
        assert found.estimate == pytest.approx(values["estimate"], rel=1e-4, abs=1e-6)
        assert found.classical_std_error == pytest.approx(values["std_error"], rel=1e-4)
        for key, value in saved["bootstrap"]["parameters"][name].items():
            assert getattr(spread.parameters[name], key) == pytest.approx(value, rel=1e-2)


def test_the_windows_table_opens_as_csv():
    assert pedfd.classify_flow("windows.csv").to_list() == ["unidirectional"] * 5


def test_the_saved_fits_open_whole():
    saved = json.loads(Path("fit.json").read_text())
    assert_holds(pedfd.load_fit("fit.json").to_dict(), saved)
    fits = json.loads(Path("results/fits.json").read_text())
    assert len(fits) == 5
    for model, saved in fits.items():
        assert_holds(pedfd.load_fit("results/fits.json", model=model).to_dict(), saved)


def test_the_result_folder_opens_whole():
    saved, opened = json.loads(Path("results/runs.json").read_text()), pedfd.open_results("results")
    assert opened.windows.equals(pl.read_parquet("results/windows.parquet"))
    assert (opened.title, opened.simulated, opened.failures) == ("Format 1", True, {})
    assert len(saved["runs"]) == 12
    for run, saved_run in zip(opened.runs, saved["runs"], strict=True):
        assert_holds(run, saved_run)


def test_the_schedule_that_the_first_release_lacks_is_that_of_its_windows():
    opened = pedfd.open_results("results")
    for run in opened.runs:
        starts = opened.windows.filter(run=run.run)["start"].unique().sort()
        assert (run.schedule.count, run.schedule.stride) == (len(starts), starts[1] - starts[0])


@pytest.mark.slow
def test_the_result_folder_gives_answers_and_can_be_saved_again():
    opened = pedfd.open_results("results")
    assert len(opened.fits) == 5 and opened.capacities.height == 2
    assert set(opened.areas["area"]) == set(opened.windows["area"])
    opened.save("again")
    assert pedfd.open_results("again").findings == opened.findings


@pytest.mark.slow
def test_the_result_folder_can_be_run_into_again(command):
    figures = {path.name for path in Path("results/figures").iterdir()}
    before = pedfd.open_results("results").windows
    options = ["--bootstrap", 50, "--seed", 1, "--data", ".", "--device", "cpu"]
    result = command("run", "study.toml", "--out", "results", *options)
    assert result.status == 0, result.err
    after = pedfd.open_results("results").windows
    assert_same(after, before)
    assert after.equals(pedfd.measure_study("study.toml"))  # nothing is left of the old cache
    assert figures <= {path.name for path in Path("results/figures").iterdir()}
    assert pedfd.load_fit("results/fits.json").bootstrap.replicates == 50
