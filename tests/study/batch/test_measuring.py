import errno
import os
import signal
import subprocess
import sys

import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.measure.counts.crossings import count_crossings
from pedfd_jax.study.batch import measuring as batch
from pedfd_jax.study.batch.cache import JobCache
from tests.crowds import crowd

OPTIONS = ["--area", "-2,-1.5,2,1.5", "--fps", "10", "--window", "4", "--trim", "1"]


@pytest.fixture
def measured(monkeypatch):
    """The runs that are measured, and not taken from the cache."""
    runs, measure = [], batch.measure_job
    monkeypatch.setattr(
        batch, "measure_job", lambda job, *a: runs.append(job.run) or measure(job, *a)
    )
    return runs


def test_only_what_changed_is_done_again(study, measured, monkeypatch):
    def again():
        measured.clear()
        return pedfd.measure_study(study, cache=study.parent / "cache")

    first = again()
    assert again().equals(first) and not measured
    crowd(seed=99).write_csv(study.parent / "data/run2.csv")
    assert not again().equals(first) and measured == ["run2"]
    next((study.parent / "cache").iterdir()).write_bytes(b"PAR1 damaged")
    assert again().equals(pedfd.measure_study(study)) and len(measured) == 1 + 6
    study.write_text(study.read_text().replace("0.5", "0.25"))
    assert set(again()["wall_ratio"]) == {0.25} and len(measured) == 6
    crowd(seed=6).write_csv(study.parent / "data/run6.csv")
    assert again()["run"].n_unique() == 7 and measured == ["run6"]


@pytest.mark.slow
def test_crossings_outlive_the_cache_and_the_result_folder(study, measured):
    def again():
        measured.clear()
        with pytest.warns(pedfd.PedfdWarning, match="nobody crosses the line 'far'"):
            return batch.measure_batch(plan, batch.Pool(), cache=JobCache(cache), sketch=True).study

    study.write_text(study.read_text() + "lines = { gate = [0, -9, 0, 9], far = [50, 0, 50, 1] }")
    plan = batch.load_study(study)
    cache = study.parent / "out/measured"
    first, cached = again(), again()
    assert not measured and cached.runs == first.runs and cached.runs[0].schedule.count
    next(cache.glob("*.crossings.parquet")).unlink()
    with pytest.warns(pedfd.PedfdWarning):
        pedfd.analyse(study, out=study.parent / "out", bootstrap=0)
    opened = pedfd.open_results(study.parent / "out")
    assert len(measured) == 1 and opened.runs[0].lines == first.runs[0].lines
    assert opened.crossings.equals(first.crossings) and cached.crossings.equals(first.crossings)
    assert opened.windows.equals(first.windows.collect())
    run = pedfd.read_trajectories(study.parent / "data/run3.csv", fps=10)
    alone = count_crossings(run, ((0, -9), (0, 9)))
    assert alone.height and opened.crossings.filter(run="run3")[alone.columns].equals(alone)


def test_when_every_file_fails_only_the_first_causes_are_printed(tmp_path, command):
    for number in range(14):
        (tmp_path / f"{number}.csv").write_text("id,frame,x,y\n")
    result = command("measure", tmp_path / "*.csv", *OPTIONS)
    assert result.status == 2 and result.err.count("error:") == 11 and "other 4 files" in result.err


def test_a_broken_file_costs_only_itself(study, command):
    (study.parent / "data/run2.csv").write_text("id,frame,x,y\n1,1,0,0\n1,2,0,0\n1,3,oops,0\n")
    with pytest.raises(pedfd.BatchError, match=r"run2\.csv, line 4: 'oops'") as error:
        pedfd.measure_study(study)
    assert list(error.value.failures) == ["data/run2.csv"]
    assert error.value.windows["run"].n_unique() == 5
    result = command("measure", study.parent / "data/*.csv", *OPTIONS, "-o", study.parent / "w.csv")
    assert result.status == 1 and "line 4" in result.err
    assert pl.read_csv(study.parent / "w.csv")["run"].n_unique() == 5


@pytest.mark.slow
@pytest.mark.parametrize("writes", [3, 7])
def test_after_a_kill_the_next_run_finishes_with_the_same_table(study, command, measured, writes):
    # Killed with a file written but not yet in its place: a run's part, or the table itself.
    script = f"""
import itertools, os, signal, sys
from pedfd_jax.cli import main
count = itertools.count(1)
def kill(event, arguments):
    is_ours = event == "os.rename" and str(arguments[1]).endswith(".parquet")
    if is_ours and next(count) == {writes}:
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(kill)
main()
"""
    out = study.parent / "w.parquet"
    arguments = ["measure", str(study.parent / "data/*.csv"), *OPTIONS, "-o"]
    killed = subprocess.run([sys.executable, "-c", script, *arguments, out], check=False)
    assert killed.returncode == -signal.SIGKILL and not out.exists()
    assert command(*arguments, out).status == 0 and len(measured) == 7 - writes
    assert list(study.parent.rglob("*.unfinished")) == list(study.parent.glob("*-lock")) == []
    assert command(*arguments, study.parent / "fresh.parquet").status == 0
    assert pl.read_parquet(out).equals(pl.read_parquet(study.parent / "fresh.parquet"))


def test_a_full_disk_is_a_clear_error_and_leaves_earlier_results_whole(study, command, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    out = study.parent / "out/w.parquet"
    arguments = ["measure", study.parent / "data/*.csv", *OPTIONS, "-o", out]
    assert command(*arguments).status == 0
    before = {path: path.read_bytes() for path in out.parent.rglob("*") if path.is_file()}
    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr("pedfd_jax.study.batch.cache._FEW_ROWS", 0)  # or it waits for no disk
    result = command(*arguments, "--stride", 2)
    assert result.status == 2 and "No space left on device" in result.err
    assert {path: path.read_bytes() for path in out.parent.rglob("*") if path.is_file()} == before


def test_a_cached_hint_is_spelt_for_its_next_reader(study, command, measured):
    kind = pl.when(pl.col("id") % 3 == 0).then(pl.lit("bicycle")).otherwise(pl.lit("person"))
    crowd().with_columns(kind=kind).write_csv(study.parent / "data/run0.csv")
    out = study.parent / "w.csv"
    flags = [*OPTIONS, "--stride", 1, "--wall-ratio", 0.5, "-o", out]
    assert "--where" in command("measure", study.parent / "data/*.csv", *flags).err
    measured.clear()
    with pytest.warns(pedfd.PedfdWarning, match="where = "):
        pedfd.measure_study(study, cache=study.parent / ".w.csv.parts")
    assert measured == []


def test_progress_tells_of_files_and_rows(study):
    updates = []
    plan = batch.load_study(study)
    batch.measure_batch(plan, batch.Pool(), update=lambda *update: updates.append(update))
    done, total, detail = updates[-1]
    assert done == total and detail.startswith("6 of 6 files") and detail.endswith("rows/s")


def test_without_a_cluster_nothing_of_dask_is_imported(study):
    script = f"""
import sys, pedfd_jax
assert pedfd_jax.measure_study({str(study)!r}).height
assert not {{"dask", "distributed", "pedpy", "jaxopt", "matplotlib"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
