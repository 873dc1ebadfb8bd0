import numpy as np
import pytest

import pedfd_jax as pedfd

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
AREA = (2, 0, 6, 3)


def corridor(starts, speed=1.3):
    """Somebody sets off along x at each of these seconds, and is seen for 8 s at 5 fps."""
    person, step = np.divmod(np.arange(len(starts) * 40), 40)
    frame = np.rint(5 * np.asarray(starts)).astype(int)[person] + step
    return {"id": person, "frame": frame, "x": speed * step / 5, "y": person % 3 + 0.5}


def analysed(rows, **options):
    return pedfd.analyse(rows, fps=5, unit="m", area=AREA, bootstrap=0, **options)


# Light traffic with a gap of a minute, a short surge, and a longer but lower one.
STARTS = np.r_[0:100:2.0, 160:175:0.4, 215:300:2.0, 300:400:0.8, 400:500:2.0]


@pytest.mark.parametrize("stride", [2, 10])
def test_estimate_and_load_are_as_defined(stride):
    results = analysed(corridor(STARTS), stride=stride)
    density, flow = results.windows["density", "flow"].to_numpy().T
    light = (density > 0) & (density <= 0.8)
    weidmann = pedfd.load_fit("paper", model="weidmann").predict(density[light])
    estimate = 1.225 * flow[light].sum() / weidmann.sum()
    in_minute = 50 // stride + 1
    minute = np.convolve(flow, np.ones(in_minute) / in_minute, "valid").max()
    assert minute < 0.8 * flow.max()

    found = results.capacities["estimate", "load"].row(0)
    assert found == pytest.approx((estimate, minute / estimate))
    without_empty = analysed(corridor(STARTS), stride=stride, skip_empty=True)
    assert without_empty.capacities["estimate", "load"].row(0) == pytest.approx(found)

    assert "did not reach its capacity" in results.findings[0]
    assert f"an estimated capacity of {estimate:.2f}" in results.findings[1]
    assert f"take {0.8 * estimate / minute:.1f} times the traffic" in results.findings[2]
    assert "not observed" in results.findings[3]


def test_a_reference_with_too_few_windows_for_a_capacity_stays_the_reference():
    groups = {"short": corridor(np.arange(0, 80, 2.0)), "long": corridor(STARTS, speed=1.1)}
    findings = analysed(groups, stride=10).findings
    assert any("people in long walk" in s and "slower than in short" in s for s in findings)


def test_too_little_light_traffic_gives_no_estimate():
    results = analysed(corridor(np.arange(0, 80, 2.0)), stride=10)
    assert results.capacities["estimate", "load"].row(0) == (None, None)
    assert not any("estimate" in sentence for sentence in results.findings)


def test_people_who_stand_give_no_estimate():
    rows = corridor(np.arange(0, 300, 2.0), speed=0.1)
    results = analysed(rows | {"x": rows["x"] + 3})
    assert results.capacities["estimate"].to_list() == [None]


def test_an_estimate_that_the_place_has_exceeded_is_not_given():
    rows = corridor(np.r_[0:200:2.0, 200:300:0.2])
    results = analysed(rows, stride=2)
    assert results.capacities["capacity"][0] > 1.5
    assert results.capacities["reached", "estimate"].row(0) == (False, None)


@pytest.mark.slow
def test_the_paces_of_the_real_places(shared):
    results = pedfd.analyse(shared / "data/places.toml", bootstrap=0)
    paces = {place.group: place.pace for place in results.analysis.place_capacities}
    expected = {"unidirectional": 1.102, "bidirectional": 1.098, "crossing-90": 1.029}
    expected |= {"crossing-two-way": 1.009, "ring": 0.859}
    assert {group: paces[group] for group in expected} == pytest.approx(expected, abs=0.001)
    table = results.capacities
    assert table["estimate"].is_null().equals(table["reached"], check_names=False)
    assert table["load"].null_count() == 0
