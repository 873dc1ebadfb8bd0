"""Every public function and class has a full docstring, and its example runs."""

import doctest
import inspect
import shutil
from operator import attrgetter
from pathlib import Path

import matplotlib
import polars as pl
import pytest
from matplotlib import pyplot

import pedfd_jax as pedfd

DEMO = Path(pedfd.__file__).with_name("demo")
matplotlib.use("agg")


def methods_of(name):
    value = getattr(pedfd, name)
    if not inspect.isclass(value) or issubclass(value, BaseException):
        return []
    members = inspect.getmembers(value, inspect.isfunction)
    return [f"{name}.{member}" for member, _ in members if not member.startswith("_")]


NAMES = [
    *pedfd.__all__,
    *(method for name in pedfd.__all__ for method in methods_of(name)),
    *(f"engine.{name}" for name in pedfd.engine.__all__),
    *(f"plot.{name}" for name in pedfd.plot.__all__),
]


@pytest.mark.parametrize("name", NAMES)
def test_the_docstring_is_a_manual(name):
    value = attrgetter(name)(pedfd)
    text = inspect.getdoc(value)
    assert "Example:" in text
    if inspect.isclass(value):
        return
    signature = inspect.signature(value)
    assert "Returns:" in text or signature.return_annotation is None
    assert [each for each in signature.parameters if each not in text and each != "self"] == []


@pytest.fixture(scope="session")
def example_files(tmp_path_factory):
    """What the examples may read: the demo's simulated runs, and the windows of its study."""
    folder = tmp_path_factory.mktemp("examples")
    shutil.copytree(DEMO, folder / "pedfd_jax/demo")
    pedfd.measure_study(DEMO / "study.toml").write_parquet(folder / "windows.parquet")
    return folder


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(name, example_files, monkeypatch):
    monkeypatch.chdir(example_files)
    text = inspect.getdoc(attrgetter(name)(pedfd))
    example = doctest.DocTestParser().get_doctest(text, {"pedfd": pedfd, "pl": pl}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(example)
    pyplot.close("all")
    assert attempted and not failed
