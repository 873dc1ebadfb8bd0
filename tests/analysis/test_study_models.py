import polars as pl
import pytest

from benchmarks.simulated_windows import simulate_windows
from pedfd_jax.analysis import study_models
from pedfd_jax.analysis.capacity.of_study import find_capacities
from pedfd_jax.analysis.study_models import Support, find_support, fit_models, resample_models
from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.runtime.cluster import Pool

pytestmark = [pytest.mark.filterwarnings("error::pedfd_jax.PedfdWarning"), pytest.mark.slow]


def analyse(windows, replicates=0, seed=0, progress=None, every_model=True):
    capacities = find_capacities(windows.lazy(), 0, seed)
    fitted = fit_models(windows.lazy(), capacities, seed, None)
    support = Support() if every_model else find_support(capacities)
    return resample_models(
        fitted,
        support,
        replicates=replicates,
        seed=seed,
        device=None,
        pool=Pool(),
        progress=progress,
    )


def test_every_model_is_fitted_bootstrapped_and_compared(dependent, spread):
    shares = []
    found = analyse(
        dependent, replicates=1_200, seed=3, progress=lambda done, of: shares.append(done / of)
    )
    assert list(found.fits) == list(found.bootstraps) == list(MODELS)
    assert found.fits["full"] == spread.fit
    assert found.by_runs["r2"].to_list() == [fit.r2 for fit in found.fits.values()]
    assert (found.failures, found.no_comparison) == ({}, None)
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_without_a_bootstrap_every_fit_has_clustered_errors(dependent):
    found = analyse(dependent, replicates=0)
    assert (found.bootstraps, found.warnings) == ({}, [])
    assert {fit.errors for fit in found.fits.values()} == {"clustered"}


def test_what_cannot_be_done_costs_only_itself(dependent):
    found = analyse(dependent.with_columns(nu2="wall_ratio").drop("run", "start"), replicates=200)
    assert list(found.fits) == list(found.bootstraps) == ["base", "nu1", "congested", "weidmann"]
    assert "singular" in found.failures["full"]
    assert (found.by_runs, "two runs" in found.no_comparison) == (None, True)


def test_fits_stand_where_there_is_nothing_to_resample(dependent):
    found = analyse(dependent.with_columns(group="run"), replicates=200)
    assert (len(found.fits), found.bootstraps) == (7, {})
    assert sum("no bootstrap errors" in sentence for sentence in found.warnings) == 1


def test_unusable_windows_are_a_failure_of_every_model(dependent):
    found = analyse(dependent.with_columns(density=0.0, flow=0.0))
    assert list(found.failures) == list(MODELS)


def test_a_model_that_lacks_a_column_fails_alone(dependent):
    found = analyse(dependent.drop("course_nu1"), replicates=0)
    assert list(found.failures) == ["congested"]
    assert found.by_groups["folds"].to_list() == [4] * 7


def test_capacities_stand_where_no_model_can_be_fitted(dependent):
    table = dependent.with_columns(flow=1.0, area=pl.col("start").mod(2).cast(pl.String))
    assert analyse(table, replicates=200).fits == {}
    found = find_capacities(table.lazy(), 200, 0)
    assert found.by_group["capacity"].to_list() == [1] * 4
    assert (found.by_area.height, found.differences.height) == (8, 6)


def test_of_very_many_windows_the_same_sample_is_fitted_with_or_without_the_empty_ones(
    dependent, monkeypatch
):
    monkeypatch.setattr(study_models, "MOST_FITTED", 305)
    empty = dependent.with_columns(density=0.0, flow=0.0, start=pl.col("start") + 8)
    found, again = (analyse(t.lazy(), replicates=0) for t in (dependent, empty.vstack(dependent)))
    assert 290 < found.fits["full"].n < 320
    assert found.fits["full"].parameters == again.fits["full"].parameters
    assert (found.fits["full"].left_out, again.fits["full"].left_out) == (0, 320)
    assert any(f"a random {found.fits['full'].n} of the 320" in s for s in found.warnings)


def test_a_waiting_area_is_left_out_of_the_fits(dependent):
    way = dependent.with_columns(area=pl.lit("way"), standing=0.0)
    platform = way.with_columns(pl.col("flow") / 10, area=pl.lit("platform"), standing=0.9)
    found = analyse(way.vstack(platform), replicates=0)
    assert found.fits["congested"].n == 320
    assert any("most people stand: bidirectional / platform" in s for s in found.warnings)
    capacities = find_capacities(way.vstack(platform).lazy(), 0, 0)
    assert any("leaves out the areas" in sentence for sentence in capacities.warnings)


@pytest.mark.parametrize(
    ("densest", "supported"),
    [(0.9, []), (1.5, ["base", "nu1", "full", "sharp"]), (9, list(MODELS))],
)
def test_a_model_is_resampled_only_where_the_windows_reach_the_shape_of_its_curve(
    densest, supported
):
    windows = simulate_windows(2, model="congested", parameters={}, sweep=True)
    found = analyse(windows.filter(pl.col("density") < densest), 200, every_model=False)
    assert list(found.bootstraps) == supported
    assert "congested" in found.fits
    assert (found.unsupported is None) == (supported == list(MODELS))
    assert ([] if found.by_runs is None else found.by_runs["model"].to_list()) == supported
