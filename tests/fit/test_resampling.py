import polars as pl
import pytest

from pedfd_jax.fit.resampling import with_blocks


def windows_of(runs, seconds):
    """Windows of 10 s, one every second."""
    starts = pl.DataFrame({"start": pl.int_range(seconds - 9, eager=True).cast(pl.Float64)})
    names = pl.DataFrame({"run": [f"run-{number}" for number in range(runs)]})
    return names.join(starts, how="cross").lazy()


def blocks_by_run(windows, **options):
    cut = with_blocks(windows, **options).collect(engine="streaming")
    return set(cut.group_by("run").agg(pl.col("block").n_unique())["block"])


@pytest.mark.parametrize(
    ("runs", "seconds", "blocks"),
    [(1, 1800, 20), (2, 1800, 10), (10, 1800, 4), (1, 300, 10), (1, 60, 4), (1, 20, 2), (1, 10, 1)],
)
def test_runs_are_cut_as_the_rule_says(runs, seconds, blocks):
    assert blocks_by_run(windows_of(runs, seconds)) == {blocks}


@pytest.mark.parametrize(("shortest", "blocks"), [(10, 20), (200, 5), (201, 4), (5000, 1)])
def test_a_least_length_only_makes_the_blocks_fewer(shortest, blocks):
    assert blocks_by_run(windows_of(1, 1009), shortest=shortest, stride=1) == {blocks}
