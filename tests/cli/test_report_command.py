import tomllib
from pathlib import Path

import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.crowds import crowd


@pytest.mark.slow
def test_a_short_clip_gets_a_report_and_a_study_file_that_repeats_it(
    command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    crowd().filter(pl.col("frame") < 150).write_csv("clip.csv")
    Path("out").mkdir()
    Path("out/study.toml").write_text("mine")
    options = ["--fps", 10, "--line", 'the "door"=0,-9,0,9', "--bootstrap", 0]
    result = command("report", "clip.csv", *options, "--out", "out")
    assert result.status == 0, result.err
    page = Path("out/report.html").read_text(encoding="utf-8")
    for part in ("No area was given", "A recording is short", "The N–t curve", "Level of service"):
        assert part in page
    assert Path("out/study-before-1.toml").read_text() == "mine"
    # The rate is that of this file, and must not hold for a simulation that is added beside it.
    runs = tomllib.loads(Path("out/study.toml").read_text())["runs"]
    assert runs == [{"files": ["../clip.csv"], "fps": 10, "unsure": True}]
    assert pedfd.measure_study("out/study.toml").equals(pedfd.open_results("out").windows)


def test_a_missing_file_is_named(command, tmp_path):
    result = command("report", tmp_path / "none.csv", "--out", tmp_path / "out")
    assert result.status == 2 and "There is no file" in result.err
