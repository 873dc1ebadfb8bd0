import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from benchmarks.simulated_windows import simulate_windows
from pedfd_jax.errors import InputError
from pedfd_jax.fit.resampling import with_blocks
from pedfd_jax.fit.units import check_number_of_units, choose_units
from tests.fitted import full_sample


def units_of(table, kind=None, correlation=0.0):
    sample = full_sample(table)
    noise = np.random.default_rng(0).normal(size=len(sample))
    return sample, choose_units(sample, kind, lfilter([1], [1, -correlation], noise))


@pytest.mark.parametrize(("runs", "kind"), [(1, "block"), (2, "run"), (3, "run"), (10, "run")])
def test_the_default_is_the_run_where_there_are_enough(runs, kind):
    _, units = units_of(simulate_windows(0, runs=runs, length=200))
    assert units.kind == kind
    assert any("too few runs" in sentence for sentence in units.warnings) == (kind == "block")


def test_blocks_grow_with_the_overlap_and_the_autocorrelation():
    apart, overlapping = (simulate_windows(0, runs=1, length=300, stride=s) for s in (10, 1))
    assert units_of(apart)[1].block_length == 300 / 20
    assert units_of(overlapping)[1].block_length == 3 * 10
    # The autocorrelation time of this process is (1 + 0.9) / (1 - 0.9).
    assert units_of(apart, correlation=0.9)[1].block_length == pytest.approx(3 * 19, rel=0.3)


def test_where_the_memory_is_short_a_fit_has_the_blocks_of_a_capacity():
    sample, units = units_of(simulate_windows(0, runs=2, length=400, stride=5, areas=2), "block")
    blocks = with_blocks(sample.table.with_columns(unit=units.unit_of_window).lazy()).collect()
    assert blocks.n_unique(["run", "block"]) == blocks.n_unique(["run", "block", "unit"]) == 80
    assert units.count == 80


@pytest.mark.parametrize("length", [12, 21, 35])
def test_no_block_is_shorter_than_the_overlap(length):
    _, units = units_of(simulate_windows(0, runs=3, length=length), "block")
    assert np.bincount(units.unit_of_window).min() >= units.block_length >= 10


def test_a_block_is_a_stretch_of_time_in_all_areas_of_one_run():
    one = simulate_windows(0, runs=2, length=300).filter(~pl.col("start").is_between(100, 199))
    table = pl.concat([one.with_columns(area=pl.lit(name)) for name in "ab"])
    sample, units = units_of(table.sample(fraction=1, shuffle=True, seed=0), "block")
    blocks = (
        sample.table.with_columns(block=units.unit_of_window)
        .group_by("block")
        .agg(pl.col("run", "area").n_unique(), pl.col("start").max() - pl.col("start").min())
    )
    assert blocks["run"].max() == 1
    assert blocks["start"].max() < 2 * units.block_length < 100
    assert blocks["area"].min() == 2


def test_blocks_that_the_data_cannot_afford_get_a_warning():
    _, units = units_of(simulate_windows(0, runs=1, length=60))
    assert units.block_length == 15
    assert any("blocks of 30 windows" in sentence for sentence in units.warnings)


def test_a_group_with_a_single_run_is_named(dependent):
    lone = pl.when(run="simulated-0").then(pl.lit("<stairs>")).otherwise("group")
    (sentence,) = check_number_of_units(*units_of(dependent.with_columns(group=lone)))
    assert sentence.endswith("a group with a single run: <stairs>.")


def test_single_windows_that_overlap_get_a_warning(dependent, independent):
    assert "too small" in units_of(dependent, "window")[1].warnings[0]
    assert units_of(independent, "window")[1].warnings == ()


def test_a_bare_table_is_one_run_in_the_order_of_its_rows(independent):
    bare = independent["density", "flow", "nu1", "nu2", "wall_ratio"]
    sample, units = units_of(bare)
    assert sample.table["flow"].equals(bare["flow"])
    assert (units.kind, units.group_of_unit.max()) == ("block", 0)
    with pytest.raises(InputError, match="no run column"):
        units_of(bare, "run")


def test_one_run_in_every_group_cannot_be_resampled_by_run(command_hints):
    with pytest.raises(InputError, match=r"single run.*--resample block"):
        check_number_of_units(*units_of(simulate_windows(0, runs=1), "run"))
