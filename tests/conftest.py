import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from pedfd_jax.options import Spelling, spelt_for

# Strict promotion makes a silent change of rank in a kernel a failing test.
os.environ["JAX_NUMPY_RANK_PROMOTION"] = "raise"

pytest_plugins = ["tests.fitted"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """The command keeps compiled kernels in the user's cache; tests get one of their own."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and expected values, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real data are not at ../shared")
    return folder


@pytest.fixture
def command_hints():
    """Messages of the library spell options as on the command line: --fps and not fps=."""
    with spelt_for(Spelling(command=True)):
        yield


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs `pedfd ARGUMENTS` in this process."""
    from pedfd_jax.cli import main, terminal

    # Or a slow machine would add a line of progress to what the command says.
    monkeypatch.setattr(terminal, "monotonic", lambda: 0.0)

    # `--device cpu` sets this for its process, and here it must end with the test.
    monkeypatch.setenv("JAX_PLATFORMS", os.environ.get("JAX_PLATFORMS", ""))

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
