"""What each release wrote and offered. Never write those files again.

`format_1/` is from release 6a2e292. Each other folder has what the release of its name added, and
uses the data of `format_1/` too. The tests hold a release only to what its manual shows: names,
options, columns and stored values, and not the wording of a sentence or a private attribute.
"""

import shutil
import tarfile
from pathlib import Path

import pytest

HERE = Path(__file__).parent


def unpack(release, tmp_path):
    """A copy of a release's files, with its result folders unpacked."""
    folder = shutil.copytree(HERE / release, tmp_path / "stored")
    shutil.copytree(HERE / "format_1/data", folder / "data", dirs_exist_ok=True)
    with tarfile.open(folder / "results.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """The files of 6a2e292, as the working folder."""
    monkeypatch.chdir(unpack("format_1", tmp_path))
    return Path.cwd()


@pytest.fixture
def stored_by_0c7e654(tmp_path, monkeypatch):
    """The files of 0c7e654, as the working folder."""
    monkeypatch.chdir(unpack("0c7e654", tmp_path))
    return Path.cwd()


@pytest.fixture
def stored_by_3e1cac0(tmp_path, monkeypatch):
    """The files of 3e1cac0, as the working folder."""
    monkeypatch.chdir(unpack("3e1cac0", tmp_path))
    return Path.cwd()
