import sys
from pathlib import Path

import pytest

import pedfd_jax as pedfd
from pedfd_jax.read.seen_files import look_at
from pedfd_jax.runtime.cluster import ClusterError, open_pool
from pedfd_jax.study.batch import measuring, slices
from pedfd_jax.study.batch.shared_files import require_same_files
from tests.clusters import Cluster
from tests.crowds import assert_same, crowd, flawed

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
LONG = flawed(crowd(seconds=120, people=80), 10)


@pytest.mark.slow
def test_a_worker_that_is_killed_midway_costs_only_its_task(study, tmp_path, monkeypatch):
    LONG.write_parquet(study.parent / "data/long.parquet")
    LONG.sort("frame").write_csv(study.parent / "data/long.csv")
    study.write_text(study.read_text().replace("*.csv", "*"))
    monkeypatch.chdir(study.parent)
    plan = measuring.load_study(study.name)
    serial = measuring.measure_batch(plan, measuring.Pool())
    monkeypatch.setattr(slices, "SLICE_ROWS", 1500)
    assert all(slices.count_slices(job) > 2 for job in plan.jobs if "long" in job.file)
    with Cluster(tmp_path / "cluster") as cluster, open_pool(scheduler=cluster.address) as pool:
        workers = cluster.add_worker(), cluster.add_worker()
        pool.client.wait_for_workers(2, timeout=60)
        measured = measuring.measure_batch(plan, pool, update=lambda *_: workers[0].kill())
        assert pool.size == 1
    assert [run.notes for run in measured.study.runs] == [run.notes for run in serial.study.runs]
    windows, expected = measured.windows.collect(), serial.windows.collect()
    assert not measured.study.failures and windows["run"].equals(expected["run"])
    assert_same(windows, expected)


@pytest.mark.slow
def test_a_local_cluster_equals_the_serial_run(study):
    assert pedfd.measure_study(study, workers=2).equals(pedfd.measure_study(study))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that differs between processes")
def test_files_that_only_the_client_sees_are_one_error(study, tmp_path, monkeypatch, command):
    monkeypatch.chdir(study.parent)
    options = ["--fps", 10, "--area", "-2,-1.5,2,1.5"]
    with Cluster(tmp_path / "cluster") as cluster:
        cluster.add_worker()
        result = command(
            "measure", "/proc/self/cwd/data/*.csv", *options, "--scheduler", cluster.address
        )
    assert result.status == 2 and result.err.count("error:") == 1
    assert "a worker cannot open it" in result.err and "shared folder" in result.err


def test_a_file_may_have_grown_but_may_not_be_another(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("1,1,0,0\n")
    seen = look_at([path, Path("absent.csv")])
    path.write_text("1,1,0,0\n1,2,0,0\n")
    require_same_files(seen)
    path.write_text("1,1,0,5\n")
    with pytest.raises(ClusterError, match=r"A worker has another .*log\.csv"):
        require_same_files(seen)
