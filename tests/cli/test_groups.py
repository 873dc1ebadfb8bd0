from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pedfd_jax as pedfd

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
WHERE = ("--area", "2,0,6,3", "--bootstrap", 0)


def corridor(speed, fps, per_metre=1):
    """Somebody sets off along x every second, and is seen for 8 s."""
    person, step = np.divmod(np.arange(80 * 8 * fps), 8 * fps)
    x = speed * step / fps
    y = person % 3 + 0.5
    columns = {"id": person, "frame": fps * person + step, "x": per_metre * x, "y": per_metre * y}
    return pl.DataFrame(columns)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    corridor(1.3, 10, per_metre=100).write_csv("real.csv")
    corridor(1.1, 5).write_csv("model.csv")


def speeds(results):
    means = results.windows.group_by("group", maintain_order=True).agg(pl.mean("speed").round(3))
    return means.rows()


@pytest.mark.slow
def test_report_reads_each_group_in_its_own_way(command, files):
    groups = ("--group", "real=real.csv", "--group", "my model=mod*.csv")
    reading = ("--fps", "real=10", "--fps", 5, "--unit", "m", "--unit", "real=cm")
    done = command("report", *groups, *reading, *WHERE, "--out", "out")
    assert done.status == 0
    assert "people in my model walk 0.1" in done.out
    assert speeds(pedfd.open_results("out")) == [("real", 1.3), ("my model", 1.1)]
    again = pedfd.analyse("out/study.toml", bootstrap=0)
    assert again.findings == pedfd.open_results("out").findings


@pytest.mark.slow
def test_a_name_alone_is_still_the_group_of_the_files(command, files):
    reading = ("--fps", 5, "--unit", "m")
    command("report", "model.csv", "--group", "width=3", *reading, *WHERE, "--out", "out")
    assert speeds(pedfd.open_results("out")) == [("width=3", 1.1)]


def test_analyse_takes_groups_of_files_and_of_tables(files):
    groups = {"real": Path().glob("real.*"), "model": [corridor(1.1, 5), corridor(1.1, 5)]}
    options = {"fps": {"real": 10, "model": 5}, "unit": {"real": "cm", "model": "m"}}
    results = pedfd.analyse(groups, area=(2, 0, 6, 3), bootstrap=0, **options)
    assert speeds(results) == [("real", 1.3), ("model", 1.1)]
    assert results.windows["run"].n_unique() == 3


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ((), "Where they differ, repeat it: --fps real=VALUE"),
        (("--fps", "reel=10"), "Did you mean 'real'"),
        (("--fps", "real=ten"), "fps must be a number"),
        (("--group", "third=absent.csv"), "There is no file absent.csv"),
        (("--group", "third"), "--group NAME=FILES"),
        (("model.csv",), "model.csv belongs to no group"),
        (("--group", "again=real.csv"), "listed 2 times"),
    ],
)
def test_bad_groups_are_refused(command, files, more, message):
    groups = ("--group", "real=real.csv", "--group", "model=model.csv")
    done = command("report", *groups, *more, *WHERE, "--out", "out")
    assert done.status == 2
    assert message in done.err
