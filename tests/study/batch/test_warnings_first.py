"""The warnings of the reading come before an error that they may explain."""

import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.scene import BOX, scene

WARNING = "states the unit m; the given mm is used"
STATED = scene().rename({"x": "x [m]", "y": "y [m]"})
TABLES = {
    "nobody is in the area": STATED.with_columns(pl.col("x [m]") - 9000),
    "too short for a window": STATED.filter(pl.col("frame") < 4),
    "two positions": pl.concat([STATED, STATED.tail(600).with_columns(pl.col("y [m]") + 9000)]),
    "has no positions": STATED.with_columns(pl.col("x [m]") * float("nan")),
}
OPTIONS = ["--fps", 5, "--unit", "mm"]


def assert_warns_first(result, error):
    assert result.status != 0 and result.err.count(WARNING) == 1
    assert result.err.index(WARNING) < result.err.index("error: ") < result.err.index(error)


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("error", TABLES)
def test_in_measure(command, error):
    TABLES[error].write_csv("a.csv")
    assert_warns_first(command("measure", "a.csv", *OPTIONS, "--area", "0,0,4,4"), error)


@pytest.mark.parametrize("error", ["nobody is in the area", "two positions"])
def test_in_report_and_run(command, tmp_path, error):
    TABLES[error].write_csv("a.csv")
    result = command("report", "a.csv", *OPTIONS, "--area", "0,0,4,4", "--out", "out")
    assert_warns_first(result, error)
    study = '[[runs]]\nfiles = "a.csv"\nfps = 5\nunit = "mm"\narea = [0, 0, 4, 4]\n'
    (tmp_path / "study.toml").write_text(study)
    assert_warns_first(command("run", "study.toml", "--out", "out"), error)


def test_in_people(command):
    TABLES["two positions"].write_csv("a.csv")
    assert_warns_first(command("people", "a.csv", *OPTIONS, "-o", "b.csv"), "two positions")


@pytest.mark.parametrize("where", [[], pytest.param(["--workers", 1], marks=pytest.mark.slow)])
def test_in_a_batch(command, where):
    TABLES["nobody is in the area"].write_csv("a.csv")
    scene().with_columns(pl.col("x", "y") * 1000).write_csv("b.csv")
    result = command("measure", "a.csv", "b.csv", *OPTIONS, "--area", "0,0,4,4", *where)
    assert_warns_first(result, "nobody is in the area")
    assert result.status == 1 and f"warning: a.csv {WARNING}" in result.err


@pytest.mark.parametrize("error", ["nobody is in the area", "two positions", "has no positions"])
def test_in_python(error):
    def measure():
        pedfd.measure_windows(pedfd.read_trajectories("a.csv", fps=5, unit="mm"), BOX)

    TABLES[error].write_csv("a.csv")
    for work in (measure, lambda: pedfd.analyse("a.csv", fps=5, unit="mm", area=BOX)):
        with pytest.warns(pedfd.PedfdWarning) as told, pytest.raises(pedfd.InputError, match=error):
            work()
        assert [each.filename for each in told if WARNING in str(each.message)] == [__file__]
