import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pedfd_jax as pedfd
from pedfd_jax.analysis.comparison.diagrams import compare_groups
from pedfd_jax.analysis.findings.diagrams import diagram_sentences
from pedfd_jax.errors import InputError, PedfdWarning


def group(name, shift=0.0, densities=(0.3, 2.0), runs=6, seed=0):
    """Runs that are faster than Weidmann's curve by `shift`: a number or a function of density."""
    random = np.random.default_rng(seed)
    density = random.uniform(*densities, (runs, 100))
    speed = 1.34 * (1 - np.exp(-1.913 * (1 / density - 1 / 5.4)))
    speed += (shift(density) if callable(shift) else shift) + random.normal(0, 0.02, (runs, 1))
    run = [f"{name} {number}" for number in range(runs) for _ in range(100)]
    flow = density * speed
    return pl.DataFrame(
        {"group": name, "run": run, "density": density.ravel(), "flow": flow.ravel()}
    )


def test_it_finds_a_shift_in_speed():
    windows = pl.concat([group("real"), group("slow", -0.2, seed=1), group("same", seed=2)])
    table = pedfd.compare_diagrams(windows, reference="real")
    assert table.columns[:6] == [
        "group",
        "speed_difference",
        "low",
        "high",
        "speed_distance",
        "bins",
    ]
    same, slow = table.to_dicts()
    assert same["low"] < 0 < same["high"]
    assert slow["low"] < -0.2 < slow["high"] < -0.15
    assert slow["speed_distance"] == pytest.approx(-slow["speed_difference"], abs=0.005)
    assert slow["bins"] == 7

    alone = pedfd.compare_diagrams(windows.filter(pl.col("group") != "same").reverse(), "real")
    assert_frame_equal(alone, table[1:])


def test_the_distance_shows_errors_that_cancel_and_the_page_says_where():
    tilted = group("tilted", lambda density: np.where(density < 1, 0.2, -0.2), (0.25, 1.75))
    windows = pl.concat([group("real"), tilted])
    (row,) = pedfd.compare_diagrams(windows, "real", replicates=0).to_dicts()
    assert (row["speed_difference"], row["speed_distance"]) == pytest.approx((0, 0.2), abs=0.02)
    assert row["low"] is None
    (sentence,) = diagram_sentences(compare_groups(windows, ["real", "tilted"], 0, 0), 3)
    assert "faster at 0.25 to 1.00, and slower at 1.00 to 1.75" in sentence.replace("\xa0", " ")


def test_groups_with_no_densities_in_common_get_no_number():
    windows = pl.concat([group("real", densities=(0.3, 0.9)), group("jam", densities=(2, 3))])
    with pytest.warns(PedfdWarning, match="jam is not compared: it has no densities in common"):
        (row,) = pedfd.compare_diagrams(windows, "real").to_dicts()
    assert [row[name] for name in ("speed_difference", "low", "speed_distance")] == [None] * 3
    assert row["bins"] == 0


def test_a_single_run_gets_an_interval_with_a_warning():
    windows = pl.concat([group("real"), group("once", 0.1, runs=1)])
    with pytest.warns(PedfdWarning, match="only one run of once"):
        (row,) = pedfd.compare_diagrams(windows, "real").to_dicts()
    assert row["low"] < row["speed_difference"] < row["high"]


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="two groups or more"):
        pedfd.compare_diagrams(group("real"), "real")
    with pytest.raises(InputError, match="Did you mean 'real'"):
        pedfd.compare_diagrams(pl.concat([group("real"), group("other")]), "reel")


@pytest.mark.slow
def test_two_simulators_against_a_real_corridor(shared):
    windows = pedfd.measure_study(shared / "data/simulated.toml")
    fast, slow = pedfd.compare_diagrams(windows, "real").to_dicts()
    for row, expected in ((slow, (-0.2384, 0.2504, 7)), (fast, (0.1083, 0.1415, 10))):
        found = (row["speed_difference"], row["speed_distance"], row["bins"])
        assert found == pytest.approx(expected, abs=1e-4)
    assert (slow["low"], slow["high"]) == pytest.approx((-0.30, -0.15), abs=0.03)
