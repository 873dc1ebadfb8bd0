import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.engine.models.built_in import DEFAULT_MODELS, MODELS
from pedfd_jax.engine.models.curve import Curve
from pedfd_jax.errors import InputError, PedfdWarning

pytestmark = pytest.mark.filterwarnings("ignore:The windows overlap")
CONGESTED = {"u": 1.4, "rho0": 2.5, "n0": 3.0, "alpha": 0.8, "gamma2": 0.5, "gamma_wall": 0.6}


@pytest.fixture(scope="module")
def expected(shared):
    return json.loads((shared / "expected" / "capacity.json").read_text())


def test_every_built_in_model_describes_itself():
    assert list(MODELS) == ["base", "nu1", "full", "triangular", "sharp", "congested", "weidmann"]
    assert DEFAULT_MODELS == ("base", "nu1", "full", "triangular", "sharp")
    descriptions = [model.description for model in MODELS.values()]
    assert len({description.title for description in descriptions}) == len(MODELS)
    assert all(description.formula for description in descriptions)


def test_no_other_model_has_a_description():
    assert pedfd.Model(lambda density, u: u * density, {"u": 1}).description is None
    assert MODELS["congested"].without("alpha", name="simpler").description is None


def test_the_models_load_without_jax_or_polars():
    program = """
import sys
import pedfd_jax.engine.models.built_in
assert not {"jax", "polars"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("model", ["congested", "weidmann"])
@pytest.mark.slow
def test_the_study_gives_the_expected_estimates_and_scores(study_windows, expected, model):
    fit, want = pedfd.fit_diagram(study_windows, model), expected[model]
    estimates = {name: value.estimate for name, value in fit.parameters.items()}
    assert estimates == pytest.approx(want["estimates"], rel=1e-4)
    assert fit.r2 == pytest.approx(want["r2"])
    for protocol in ("runs", "groups"):
        (score,) = pedfd.compare_models(study_windows, protocol, models=model)["test_r2"]
        assert score == pytest.approx(want[f"test_r2_by_{protocol}"], abs=1e-4)


@pytest.mark.slow
def test_nearly_all_replicates_of_congested_converge_on_the_study(study_windows):
    spread = pedfd.bootstrap_fit(study_windows, "congested", replicates=500)
    assert (spread.resample, spread.failed <= 10) == ("run", True)


def test_the_peak_of_congested_is_the_top_of_its_curve_or_missing():
    curve = Curve(MODELS["congested"], CONGESTED)
    at = {"course_nu1": np.array([0, 0.5, 0.9]), "course_nu2": 0.2, "wall_ratio": 0.5}
    density = np.linspace(0, 6, 60_001)[:, None]
    flow, peak = curve.flow(at | {"density": density}), curve.peak(at)
    assert (flow[0] == 0).all()
    assert peak.capacity[:2] == pytest.approx(flow.max(axis=0)[:2])
    assert peak.density[:2] == pytest.approx(density[flow.argmax(axis=0), 0][:2], abs=1e-4)
    assert np.isnan([peak.capacity[2], peak.density[2]]).all()  # its n is 0.84


def test_weidmanns_published_curve():
    published = pedfd.load_fit("paper", model="weidmann")
    speed = 1.34 * (1 - np.exp(-1.913 * (1 / 2 - 1 / 5.4)))
    assert published.predict([0, 2, 5.4]) == pytest.approx([0, 2 * speed, 0])
    assert published.peak() == pytest.approx((1.225, 1.75), abs=1e-3)
    assert "published constants" in str(published)
    assert "nan" not in str(published)


def test_a_curve_that_levels_off_has_a_capacity_and_no_peak():
    paper, at = pedfd.load_fit("paper"), {"nu1": 0, "nu2": 0, "wall_ratio": 0}
    with pytest.warns(PedfdWarning, match="no peak"):
        assert np.isnan(paper.peak(**at)).all()
    assert paper.capacity(**at) == 1.566


def test_congested_says_to_measure_an_older_table_again(independent):
    with pytest.raises(InputError, match=r"no column course_nu1.*Measure the trajectories again"):
        pedfd.fit_diagram(independent.drop("course_nu1", "course_nu2"), "congested")


@pytest.mark.parametrize("model", MODELS)
def test_empty_windows_change_no_fit(independent, model):
    empty = independent[::8].with_columns(density=0.0, flow=0.0, start=pl.col("start") + 500)
    empty = empty.with_columns(pl.lit(None, pl.Float64).alias(name) for name in ("nu1", "nu2"))
    both, alone = (pedfd.fit_diagram(t, model) for t in (independent.vstack(empty), independent))
    assert both.converged
    assert (both.parameters, both.r2, both.left_out) == (alone.parameters, alone.r2, 40)
