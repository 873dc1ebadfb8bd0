"""The throughput of a line, from made-up passes."""

import numpy as np
import polars as pl
import pytest

from pedfd_jax.analysis.throughput import find_throughput, highest_lasting_rate


def passes(times, waited=8.0, before=0.3, after=1.0, run="a"):
    columns = {"waited": waited, "speed_before": before, "speed_after": after}
    return pl.DataFrame({"run": run, "time": np.asarray(times, float), **columns})


def test_only_the_time_with_a_queue_counts():
    quiet = {"waited": 0.0, "before": 1.3, "after": 1.3}
    day = [
        passes(np.arange(0, 100, 4), **quiet),
        passes(np.arange(200, 300, 0.5)),
        passes(np.arange(400, 500, 4), **quiet),
        passes(np.arange(600, 650, 0.5)),
    ]
    found = find_throughput(pl.concat(day))
    assert found.people_a_second == pytest.approx(2)
    assert [stretch.times[0] for stretch in found.stretches] == [210, 605]
    assert found.median_gap == 0.5


def test_a_jam_is_not_at_capacity():
    found = find_throughput(passes(np.arange(0, 100, 0.5), before=0.3, after=0.35))
    assert found.why_not == "jam" and not found.reached and found.people_a_second is None


def test_people_who_each_stop_at_a_gate_are_no_queue():
    found = find_throughput(passes(np.arange(0, 400, 4), waited=4.0))
    assert not found.reached and found.why_not == "no queue"


def test_short_tracks_show_neither_a_jam_nor_the_lack_of_a_queue():
    times = np.arange(0, 60, 0.25)
    assert (
        find_throughput(passes(times, waited=1.5, before=0.6, after=0.7)).why_not == "short tracks"
    )
    unseen = passes(times).with_columns(waited=pl.lit(None, pl.Float64))
    assert find_throughput(unseen).why_not == "short tracks"


def test_the_interval_holds_the_true_rate_in_about_95_of_100():
    random = np.random.default_rng(1)
    held = 0
    for _ in range(200):
        low, high = find_throughput(passes(np.cumsum(random.gamma(2, 0.25, 180)))).interval
        held += low < 2 < high
    assert 182 <= held <= 198


def test_the_lower_bound_is_no_short_burst():
    times = np.concatenate([np.arange(0, 300, 2.0), np.arange(100.1, 102, 0.2)])
    assert highest_lasting_rate(passes(np.sort(times))) == pytest.approx(40 / 60)
