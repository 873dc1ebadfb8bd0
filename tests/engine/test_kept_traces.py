from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pytest

from pedfd_jax.engine import kept_traces
from pedfd_jax.engine.kept_traces import Kernel

TRACES = []


class Pair(NamedTuple):
    low: jax.Array
    high: jax.Array


def widen(pair, *, by):
    TRACES.append(by)
    step = by() if callable(by) else by
    return {"wider": Pair(pair.low - step, pair.high + step), "nothing": None}


def in_new_process(pair, by):
    """A new kernel knows no more than one in a new process would."""
    jax.clear_caches()
    TRACES.clear()
    wider = Kernel(widen, ("by",))(pair, by=by)["wider"]
    return wider.low.tolist(), wider.high.tolist(), len(TRACES)


PAIR = Pair(np.zeros(2, np.float32), np.ones(2, np.float32))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(kept_traces, "_cache_folder", lambda: tmp_path)
    return tmp_path


def test_a_kernel_is_traced_once_for_each_kind_of_arguments(folder):
    assert in_new_process(PAIR, 1) == ([-1, -1], [2, 2], 1)
    assert in_new_process(PAIR, 1) == ([-1, -1], [2, 2], 0)
    assert in_new_process(PAIR, 2) == ([-2, -2], [3, 3], 1)
    assert in_new_process(Pair(PAIR.low[:1], PAIR.high), 1) == ([-1], [2, 2], 1)
    assert len(list(folder.iterdir())) == 3


def test_other_code_or_other_settings_of_jax_get_a_new_trace(folder, monkeypatch):
    in_new_process(PAIR, 1)
    with jax.default_matmul_precision("highest"):
        assert in_new_process(PAIR, 1)[2] == 1
    monkeypatch.setattr(kept_traces, "FINGERPRINT", "upgraded")
    assert in_new_process(PAIR, 1)[2] == 1


def one():
    return 1


@pytest.mark.parametrize("function", [one, lambda: 1])
def test_a_users_function_is_never_kept_since_it_may_be_edited(folder, function):
    assert in_new_process(PAIR, function) == ([-1, -1], [2, 2], 1)
    assert not list(folder.iterdir())


@pytest.mark.parametrize("damage", ["emptied", "cut", "zeroed inside"])
def test_a_damaged_entry_is_replaced(folder, damage):
    in_new_process(PAIR, 1)
    (entry,) = folder.iterdir()
    whole = entry.read_bytes()
    half = len(whole) // 2
    zeroed = whole[:half] + bytes(40) + whole[half + 40 :]
    entry.write_bytes({"emptied": b"", "cut": whole[:half], "zeroed inside": zeroed}[damage])
    assert in_new_process(PAIR, 1) == ([-1, -1], [2, 2], 1)
    assert in_new_process(PAIR, 1)[2] == 0


def test_a_full_disk_costs_only_time(folder, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "replace", full)
    assert in_new_process(PAIR, 1) == ([-1, -1], [2, 2], 1)
    assert not list(folder.iterdir())


def test_a_kernel_works_inside_another(folder):
    kernel = Kernel(widen, ("by",))
    assert jax.jit(lambda pair: kernel(pair, by=1))(PAIR)["wider"].high.tolist() == [2, 2]
