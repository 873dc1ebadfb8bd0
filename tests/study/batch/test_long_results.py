import shutil
import tempfile

import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.measure.windows import sums, windows_table
from pedfd_jax.runtime import long_table, spill
from pedfd_jax.study.batch import measuring
from pedfd_jax.study.batch.cache import JobCache
from tests.crowds import BOX, OPTIONS, assert_same, crowd

WALKERS = crowd(seconds=200, people=60)
GRID = ["--area", ",".join(map(str, BOX)), "--grid", 0.5, "--wall-ratio", 0, "--fps", 10]
GRID += ["--window", 4, "--stride", 1, "--trim", 1]


@pytest.fixture
def little_memory(monkeypatch):
    """Sums and windows go to the disk at once, and come back in many parts."""
    monkeypatch.setattr(spill, "MEMORY_BYTES", 10_000)
    monkeypatch.setattr(sums, "_DEVICE_BYTES", 0)
    monkeypatch.setattr(long_table, "PART_ROWS", 500)
    monkeypatch.setattr("pedfd_jax.study.batch.cache._FEW_ROWS", 0)


@pytest.mark.parametrize("skip_empty", [False, True])
@pytest.mark.parametrize("part_rows", [100, 1000])
@pytest.mark.parametrize("order", ["frame", "id"])
def test_windows_by_way_of_the_disk_equal_those_in_memory(
    tmp_path, command, little_memory, monkeypatch, order, part_rows, skip_empty
):
    monkeypatch.setattr(windows_table, "PART_ROWS", part_rows)
    WALKERS.sort(order, maintain_order=True).write_csv(tmp_path / "run.csv")
    run = pedfd.read_trajectories(tmp_path / "run.csv", fps=10)
    grid = pedfd.Grid(0.5, within=BOX, wall_ratio=0)
    expected = pedfd.measure_windows(run, grid, **OPTIONS, skip_empty=skip_empty)
    options = [*GRID, "--skip-empty"] if skip_empty else GRID
    result = command("measure", tmp_path / "run.csv", *options, "-o", tmp_path / "w.parquet")
    assert f"Wrote {expected.height:,} windows" in result.err
    assert_same(pl.read_parquet(tmp_path / "w.parquet"), expected)
    printed = command("measure", tmp_path / "run.csv", *options).out
    assert_same(pl.read_csv(printed.encode(), schema=expected.schema), expected)


def test_a_batch_keeps_its_windows_in_the_store_and_not_in_memory(study, little_memory):
    store, plan = study.parent / "cache", measuring.load_study(study)
    measured = measuring.measure_batch(plan, measuring.Pool(), cache=JobCache(store))
    assert measured.windows.collect().equals(pedfd.measure_study(study))
    shutil.rmtree(store)
    with pytest.raises(pedfd.OutputError, match="Run this again"):
        measured.windows.collect()


def test_the_limit_on_windows_is_for_memory_and_for_stray_frames(tmp_path, command, monkeypatch):
    monkeypatch.setattr(windows_table, "MAX_WINDOWS", 1000)
    WALKERS.write_csv(tmp_path / "run.csv")
    stray = WALKERS.with_columns(pl.col("frame") + 10**7)  # too many rows to be left out
    pl.concat([WALKERS, stray]).write_csv(tmp_path / "stray.csv")
    assert command("measure", tmp_path / "run.csv", *GRID, "-o", tmp_path / "w.csv").status == 0
    assert "stray frame" in command("measure", tmp_path / "stray.csv", *GRID).err
    with pytest.raises(pedfd.InputError, match="pedfd measure -o"):
        run = pedfd.read_trajectories(WALKERS, fps=10)
        pedfd.measure_windows(run, pedfd.Grid(0.5, within=BOX, wall_ratio=0), **OPTIONS)


def test_no_room_for_temporary_files_is_a_clear_error(
    tmp_path, command, little_memory, monkeypatch
):
    WALKERS.write_csv(tmp_path / "run.csv")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    result = command("measure", tmp_path / "run.csv", *GRID)
    assert result.status == 2 and "Set TMPDIR" in result.err
