import json

import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.crowds import crowd


@pytest.mark.slow
def test_run_on_the_real_study_gives_the_expected_fits(command, shared, tmp_path):
    result = command("run", shared / "data/study.toml", "--out", tmp_path, "--bootstrap", 0)
    assert result.status == 0 and "Runs: 55, groups: 6, windows: 2,417" in result.out
    assert "boot error" not in result.out and "clustered by 55 runs" in result.out
    fits = json.loads((tmp_path / "fits.json").read_text())
    for model, expected in json.loads((shared / "expected/fits.json").read_text()).items():
        assert f"Model {model}, " in result.out
        for name, value in expected["parameters"].items():
            got = [
                fits[model]["parameters"][name][key] for key in ("estimate", "classical_std_error")
            ]
            wanted = [value["estimate"], value["std_error"]]
            assert got == pytest.approx(wanted, abs=0.01 * value["std_error"])


@pytest.mark.slow
def test_the_windows_are_kept_when_fits_and_files_fail(command, tmp_path):
    crowd().write_csv(tmp_path / "good.csv")
    (tmp_path / "bad.csv").write_text("")
    study = "[[runs]]\nfiles = '*.csv'\nfps = 10\narea = [-2, -2, 2, 2]\ntrim = 0\nwindow = 8"
    (tmp_path / "study.toml").write_text(study)
    result = command("run", tmp_path / "study.toml", "--out", tmp_path / "out")
    assert result.status == 1 and "bad.csv is empty" in result.err and "fit failed" in result.err
    kept = pedfd.open_results(tmp_path / "out")
    assert kept.windows.equals(pl.read_parquet(tmp_path / "out/windows.parquet"))
    assert [run.run for run in kept.runs] == ["good"] and list(kept.failures) == ["bad.csv"]
    assert json.loads((tmp_path / "out/fits.json").read_text()) == {}
    assert "bad.csv is empty" in (tmp_path / "out/report.html").read_text()


def test_a_folder_of_a_newer_format_is_refused(tmp_path):
    (tmp_path / "runs.json").write_text('{"format": 2}')
    with pytest.raises(pedfd.InputError, match="format 2, from a newer"):
        pedfd.open_results(tmp_path)


def test_a_folder_that_cannot_be_made_is_refused_before_the_work(command, tmp_path):
    (tmp_path / "file").write_text("")
    result = command("demo", "--out", tmp_path / "file/out")
    assert (result.status, result.out) == (2, "") and "Cannot write in" in result.err
