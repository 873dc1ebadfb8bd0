import subprocess
import sys

import pytest

import pedfd_jax as pedfd
from pedfd_jax.options import Spelling, spelt_for
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.tracks.inspection import inspect_files
from pedfd_jax.tracks.summary import InspectedFacts, RunSummary, advice_to_join
from tests.scene import scene


@pytest.fixture(scope="module")
def summary():
    return pedfd.read_trajectories(scene(), fps=5).summary


def test_the_summary_is_a_plain_dict_with_the_declared_keys(summary):
    assert type(summary) is dict
    assert list(summary) == list(RunSummary.__annotations__)


def test_the_facts_of_inspect_hold_the_summary(tmp_path):
    path = tmp_path / "run.csv"
    scene().write_csv(path)
    summary = pedfd.read_trajectories(path, fps=5).summary
    ((facts, _),) = inspect_files([path], ReadOptions(fps=5))
    assert list(facts) == list(InspectedFacts.__annotations__)
    assert {key: facts[key] for key in summary} == summary


def test_the_record_loads_neither_numba_nor_jax():
    program = "import sys, pedfd_jax.tracks.summary; assert not {'numba', 'jax'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    ("spelling", "option"),
    [
        (Spelling(), "join=True"),
        (Spelling(command=True), "--join (in a study file, join = true)"),
        (Spelling(command=True, study_file=True), "join = true"),
    ],
)
def test_files_that_follow_each_other_get_the_advice_to_join(summary, spelling, option):
    later = summary | {"start": summary["duration"]}
    with spelt_for(spelling):
        (advice,) = advice_to_join(["a.csv", "b.csv"], [summary, later])
        assert str(advice).endswith(f"pass {option}.")
    assert advice_to_join(["a.csv", "b.csv"], [summary, summary]) == []
