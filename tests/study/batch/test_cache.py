from pathlib import Path

import numpy as np
import pytest

import pedfd_jax as pedfd
from pedfd_jax.study.batch import cache
from pedfd_jax.study.study_file import load_study


@pytest.fixture
def stamp(study):
    """Gives the present stamp of the study's first file."""
    store, job = cache.JobCache(study.parent / "cache"), load_study(study).jobs[0]
    return lambda: store.stamp(job)


def test_other_code_of_the_same_version_has_another_stamp(stamp, monkeypatch):
    before = stamp()
    assert stamp() == before
    monkeypatch.setattr(cache, "FINGERPRINT", "other")
    assert stamp() != before


def test_on_windows_an_edit_that_keeps_the_size_and_all_dates_is_seen(study, stamp, monkeypatch):
    path, real_stat = study.parent / "data/run0.csv", Path.stat
    status = path.stat()
    monkeypatch.setattr(cache, "_CTIME_SHOWS_EDITS", False)
    monkeypatch.setattr(Path, "stat", lambda p, **k: status if p == path else real_stat(p, **k))
    before, content = stamp(), path.read_bytes()
    assert stamp() == before
    middle = content.index(b"5", len(content) // 2)
    path.write_bytes(content[:middle] + b"6" + content[middle + 1 :])
    assert stamp() != before


def test_no_flipped_bit_in_the_cache_changes_a_result(study):
    study.write_text(study.read_text().replace("data/*", "data/run1"))
    folder, random = study.parent / "cache", np.random.default_rng(0)
    expected = pedfd.measure_study(study, cache=folder)
    for path in sorted(folder.glob("*.*[tz]")) * 20:
        content = bytearray(path.read_bytes())
        content[random.integers(len(content))] ^= 1 << random.integers(8)
        path.write_bytes(content)
        assert pedfd.measure_study(study, cache=folder).equals(expected)
    assert {path.suffix for path in folder.glob("*.*[tz]")} == {".parquet", ".gz"}
