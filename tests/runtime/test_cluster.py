import operator
import os
import shutil
import subprocess
import sys
import warnings

import pytest

from pedfd_jax.errors import InputError
from pedfd_jax.options import Spelling, hint, spelt_for
from pedfd_jax.runtime import cluster as pools
from pedfd_jax.runtime.cluster import ClusterError, open_pool
from tests.clusters import PACKAGE, Cluster


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as started:
        yield started


@pytest.mark.slow
def test_waiting_for_workers_is_announced_once_and_the_work_is_then_done(cluster, monkeypatch):
    def start_one(message, *_):
        told.append(str(message))
        cluster.add_worker()

    told = []
    monkeypatch.setattr(pools, "_PATIENCE_SECONDS", 0.05)
    with open_pool(scheduler=cluster.address) as pool, warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = start_one
        assert dict(pool.map(operator.mul, [1, 2, 3], shared=10)) == {1: 10, 2: 20, 3: 30}
        assert len(told) == 1 and f"`dask worker {cluster.address} " in told[0]
        ((_, preallocates),) = pool.map(os.getenv, ["XLA_PYTHON_CLIENT_PREALLOCATE"])
        assert preallocates == "false"
        with pytest.raises(AttributeError, match="'int' object"):
            list(pool.map(operator.attrgetter("upper"), [1]))


@pytest.mark.filterwarnings("ignore:.*has no workers")
@pytest.mark.slow
def test_a_worker_with_other_code_is_caught_though_it_joins_late(cluster, tmp_path):
    other = shutil.copytree(PACKAGE, tmp_path / "other" / "pedfd_jax")
    with (other / "circular.py").open("a") as file:
        file.write("EDITED = True\n")
    first = cluster.add_worker()
    with open_pool(scheduler=cluster.address) as pool:
        results = pool.map(abs, range(100))
        next(results)
        first.kill()
        cluster.add_worker(other.parent)
        with pytest.raises(ClusterError, match=r"at tcp://127.0.0.1:\d+ has other code.*restart"):
            list(results)


@pytest.mark.filterwarnings("ignore:.*has no workers")
@pytest.mark.slow
def test_a_worker_without_the_package_is_named(cluster):
    cluster.add_worker(cluster.no_package)
    with (
        open_pool(scheduler=cluster.address) as pool,
        pytest.raises(ClusterError, match=r"at tcp://127.0.0.1:\d+ has no pedfd-jax.*Install"),
    ):
        list(pool.map(abs, [1]))


@pytest.mark.slow
def test_a_scheduler_that_dies_is_one_error(cluster, monkeypatch):
    monkeypatch.setattr(pools, "_PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 2)
    monkeypatch.setattr(pools, "warn", lambda _: cluster.scheduler.kill())
    with (
        pytest.raises(ClusterError, match="has stopped answering"),
        open_pool(scheduler=cluster.address) as pool,
    ):
        list(pool.map(abs, [1]))


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text("""
from pedfd_jax.runtime.cluster import open_pool

def triple(number):
    return 3 * number

print("begun")
with open_pool(workers=1) as pool:
    print(dict(pool.map(triple, [2])))
""")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("begun\n{2: 6}\n", "")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*has no workers")
def test_a_worker_spells_hints_as_its_client_does(cluster):
    cluster.add_worker()
    with open_pool(scheduler=cluster.address) as pool:
        with spelt_for(Spelling(command=True)):
            assert dict(pool.map(hint, ["fps"])) == {"fps": "--fps"}
        with spelt_for(Spelling(study_file=True)):
            assert dict(pool.map(hint, [25], shared="fps")) == {25: "fps = 25"}
        assert dict(pool.map(hint, ["fps"])) == {"fps": "fps="}


def test_without_a_cluster_the_tasks_run_here_and_in_order():
    with open_pool() as pool:
        assert pool.size == 1
        assert list(pool.map(operator.mul, [2, 1], shared=10)) == [(2, 20), (1, 10)]


def test_a_local_cluster_and_a_scheduler_exclude_each_other():
    both = open_pool(workers=2, scheduler="unused")
    with pytest.raises(InputError, match="Pass workers= or scheduler=, not both"), both:
        pass
