"""A row at a far-off time is left out and named, and changes nothing else."""

import warnings
from datetime import datetime

import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.tracks import tracks, trajectories
from tests.scene import BOX, is_scene, scene

SCENE = scene()
START = 1_772_611_200
FRAME = pl.col("frame")
CLOCKS = {
    "frames": SCENE.with_columns(FRAME + 10**6),
    "seconds": SCENE.select("id", (FRAME / 5).alias("t"), "x", "y"),
    "Unix time": SCENE.select("id", (START + FRAME / 5).alias("t"), "x", "y"),
}


def with_stamp(table, rows, stamp):
    clock = table.columns[1]
    return table.with_columns(table[clock].clone().scatter(rows, stamp))


def read(source, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = pedfd.read_trajectories(source, **options)
        windows = pedfd.measure_windows(run, BOX)
    return run, windows, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("row", [0, 1200, SCENE.height - 1])
@pytest.mark.parametrize(
    ("clock", "stamp"),
    [
        ("frames", 0),
        ("frames", 10**6 + 400),
        ("frames", 10**12),
        ("seconds", START),
        ("Unix time", 0),
        ("Unix time", START - 86_400.07),
        ("Unix time", START + 86_400),
        ("Unix time", 1000 * START),
    ],
)
def test_one_wrong_stamp_changes_nothing(tmp_path, monkeypatch, clock, stamp, row, streamed):
    if streamed:
        monkeypatch.setattr(tracks, "CHUNK_ROWS", 300)
        monkeypatch.setattr(tracks, "_HEAD_ROWS", 200)
        monkeypatch.setattr(trajectories, "KEPT_ROWS", 0)
    with_stamp(CLOCKS[clock], row, stamp).write_csv(path := tmp_path / "run.csv")
    run, windows, told = read(path, fps=5 if clock == "frames" else None)
    assert is_scene(windows) and windows.height == 2
    assert f"run.csv, line {row + 2}: its " in told and "was left out" in told
    assert run.summary["left_out"] == {"strays in time": 1}
    assert (run.fps, run.summary["duration"]) == (5, 40)
    assert run.summary["dated"] == (clock == "Unix time")


def test_a_clock_that_starts_in_1970_costs_only_those_rows():
    table = CLOCKS["Unix time"]
    before_sync = table.head(36).with_columns(pl.col("t") - START)
    run, windows, told = read(pl.concat([before_sync, table]))
    assert is_scene(windows) and run.summary["left_out"] == {"strays in time": 36}
    assert "row 1: its time lies 20,516.3 days before" in told
    assert "strays: 35 (row 2, row 3, row 4, …)" in told


def test_the_first_walker_of_a_day_is_kept():
    table = CLOCKS["Unix time"]
    early = table.filter(id=3).with_columns(pl.col("id") + 900, pl.col("t") - 600)
    run, _, told = read(pl.concat([early, table]))
    assert run.summary["left_out"] == {} and told == ""


@pytest.mark.slow
def test_a_report_chooses_no_setting_from_a_stray(tmp_path):
    stamp = pl.lit(datetime(2026, 3, 4, 8)) + pl.duration(milliseconds=FRAME * 200)
    table = SCENE.select("id", stamp.alias("time"), "x", "y")
    table.write_csv(tmp_path / "clean.csv")
    with_stamp(table, 1200, datetime(2026, 3, 3, 8)).write_csv(tmp_path / "stray.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pedfd.PedfdWarning)
        clean = pedfd.analyse(tmp_path / "clean.csv", area=BOX, bootstrap=0)
        stray = pedfd.analyse(tmp_path / "stray.csv", area=BOX, bootstrap=0)
    assert stray.runs[0].settings == clean.runs[0].settings
    assert stray.windows["flow"].to_list() == pytest.approx(clean.windows["flow"].to_list())


def test_a_few_frames_with_wrong_stamps_are_strays():
    table = scene(fps=25).select("id", (START + FRAME / 25).alias("t"), "x", "y")
    is_wrong = pl.col("t").is_between(START + 20, START + 20.1)
    _, windows, told = read(table.with_columns(pl.col("t") - 600 * is_wrong))
    assert is_scene(windows) and windows.height == 2 and "strays" in told


@pytest.mark.parametrize("stamp", [0, START + 86_400])
def test_hundreds_of_strays_are_left_out_too(stamp):
    table = scene(fps=50).select("id", (START + FRAME / 50).alias("t"), "x", "y")
    run, windows, told = read(with_stamp(table, range(100, 15_100, 50), stamp))
    assert is_scene(windows) and windows.height == 2
    assert run.summary["left_out"] == {"strays in time": 300} and "strays: 299 (" in told


def test_two_rows_of_one_person_may_have_the_same_wrong_stamp():
    rows = (SCENE["id"] == 10).arg_true().gather([3, 20])
    _, windows, told = read(with_stamp(CLOCKS["frames"], rows, 0), fps=5)
    assert is_scene(windows) and windows.height == 2 and "strays: 1 (" in told
