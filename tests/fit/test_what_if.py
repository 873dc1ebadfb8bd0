import json

import numpy as np
import polars as pl
import pytest

import pedfd_jax as pedfd
from benchmarks.simulated_windows import simulate_windows

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
UNSEEN = "the fit has not seen this mix"


@pytest.fixture(scope="module")
def windows():
    return simulate_windows(0, model="congested", parameters={}, length=30)


@pytest.fixture
def predict(command, tmp_path):
    def run(fit, mix, *more):
        fit.save(tmp_path / "fit.json")
        at = ("--density", 1, "--wall-ratio", 0.5, "--mix", mix)
        return command("predict", tmp_path / "fit.json", *at, *more)

    return run


def test_a_few_windows_of_a_mix_do_not_make_it_seen(windows, predict):
    two_way = windows.filter(group="bidirectional")
    a_few = windows.filter(pl.col("density").is_between(0.8, 1.2), group="unidirectional")[:8]
    fit = pedfd.fit_diagram(two_way.vstack(a_few).drop("group"), "congested")
    done = predict(fit, "0:100")
    assert [UNSEEN in line for line in done.out.splitlines()[:3]] == [True] * 3
    assert "warning:" in done.err
    doubts = json.loads(predict(fit, "0:100", "--json").out)["doubts"]
    assert list(doubts) == ["flow", "capacity", "penalty"]
    with pytest.warns(pedfd.PedfdWarning, match="not seen this mix"):
        fit.predict(1, course_nu1=0.05, course_nu2=0.1)

    seen = predict(fit, "0:50,180:45,90:5")
    assert "extrapolated" not in seen.out.splitlines()[0]
    assert "new place" not in seen.out


def test_a_model_without_directions_says_that_it_ignores_the_mix(predict):
    done = predict(pedfd.load_fit("paper", model="weidmann"), "0:50,180:50")
    assert "takes no account of the mix" in done.out.splitlines()[0]


def test_the_range_for_a_new_place_is_the_worst_error_on_a_group_left_out(windows, predict):
    fit = pedfd.fit_diagram(windows, "weidmann")
    errors = []
    for group in windows["group"].unique():
        others = pedfd.fit_diagram(windows.filter(pl.col("group") != group), "weidmann")
        for low in (0, 0.5, 1):
            band = windows.filter(pl.col("density").is_between(low, low + 0.5), group=group)
            if band.height >= 10:
                errors.append(
                    abs(np.mean(band["flow"].to_numpy() - others.predict(band["density"])))
                )
    flow = fit.predict(1)
    expected = pytest.approx((flow - max(errors), flow + max(errors)), abs=1e-3)
    assert fit.new_place_range(1) == expected
    assert pedfd.load_fit(fit.to_dict()) == fit
    assert json.loads(predict(fit, "0:1", "--json").out)["new_place"]["flow"] == expected
    assert "For a new place, by the worst error on 4 groups" in predict(fit, "0:1").out

    with pytest.raises(pedfd.InputError, match="two groups or more"):
        pedfd.fit_diagram(windows.drop("group"), "weidmann").new_place_range(1)


@pytest.mark.parametrize(
    "change",
    [{"mixes": {"courses": "1,2"}}, {"new_place": {"groups": 2, "band_width": 0, "errors": [1]}}],
)
def test_damaged_values_are_refused(windows, change):
    with pytest.raises(pedfd.InputError, match=next(iter(change))):
        pedfd.load_fit(pedfd.fit_diagram(windows, "congested").to_dict() | change)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["congested", "full"])
def test_real_corridors_have_seen_only_their_own_mix(study_windows, predict, model):
    for group, own, other in [
        ("bidirectional", "0:50,180:50", "0:100"),
        ("unidirectional", "0:100", "0:70,180:30"),
        ("unidirectional", "0:100", "0:95,180:5"),
    ]:
        fit = pedfd.fit_diagram(study_windows.filter(group=group), model)
        assert predict(fit, other).out.count(UNSEEN) == 3
        assert "extrapolated" not in predict(fit, own).out
