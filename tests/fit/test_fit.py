from dataclasses import replace
from math import exp, log

import numpy as np
import pytest

from pedfd_jax.errors import InputError, PedfdWarning
from pedfd_jax.fit.printing import fit_text
from pedfd_jax.fit.saved_fit import load_fit

pytestmark = pytest.mark.filterwarnings("error::pedfd_jax.PedfdWarning")
TWO_WAY = {"nu1": 0.9, "nu2": 0.1, "wall_ratio": 0.5}


def test_the_papers_prediction_by_hand():
    paper = load_fit("paper")
    penalty = (1 - 0.266 * 0.9) * (1 - 0.221 * 0.1) * (1 - 0.486 * 0.5)
    assert paper.penalty(**TWO_WAY) == pytest.approx(penalty)
    assert paper.capacity(**TWO_WAY) == pytest.approx(1.566 * penalty)
    smooth = -log(exp(-3.262 * 0.5) + exp(-1.566 * penalty))
    assert paper.predict(0.5, **TWO_WAY) == pytest.approx(smooth)
    hard = paper.predict([0.1, 0.5, 1e6], **TWO_WAY, smooth=False)
    assert hard == pytest.approx([0.3262, 1.566 * penalty, 1.566 * penalty])


def test_the_triangular_capacity_depends_on_density():
    paper = load_fit("paper", model="triangular")
    assert paper.capacity(density=2, nu1=0, nu2=0, wall_ratio=0) == pytest.approx(1 / 0.658 + 0.05)
    with pytest.raises(InputError, match="depends on density"):
        paper.capacity(**TWO_WAY)


@pytest.mark.parametrize(
    ("model", "name", "p"),
    [
        ("full", "gamma2", 8.765e-3),
        ("full", "gamma_wall", 1.510e-5),
        ("base", "gamma_wall", 0.066),
        ("nu1", "gamma_wall", 3.037e-5),
        ("triangular", "w", 0.154),
    ],
)
def test_the_published_t_values_give_the_published_p_values(model, name, p):
    assert load_fit("paper", model=model).parameters[name].p == pytest.approx(p, rel=0.01)


def test_scalars_give_floats_and_arrays_broadcast(fit):
    assert type(fit.predict(1, **TWO_WAY)) is float
    grid = fit.predict([[1.0], [2.0], [np.nan]], [0.2, 0.9], 0.1, 0.5, warn=False)
    assert grid.shape == (3, 2)
    assert grid[1, 1] == fit.predict(2, **TWO_WAY)
    assert np.isnan(grid[2]).all()


def test_a_model_ignores_what_it_does_not_use():
    base = load_fit("paper", model="base")
    assert base.predict(1, wall_ratio=0.5) == base.predict(1, np.nan, 0.7, 0.5)


def test_extrapolation_and_negative_flow_get_a_warning(fit):
    with pytest.warns(PedfdWarning, match="density 9 is outside the fitted range"):
        assert fit.predict([1, 9], **TWO_WAY)[1] == fit.predict(9, **TWO_WAY, warn=False)
    with pytest.warns(PedfdWarning, match="wall_ratio 0.75 is outside the fitted range, 0 to 0.5"):
        load_fit("paper").capacity(nu1=0, nu2=0, wall_ratio=0.75)
    with pytest.warns(PedfdWarning, match="negative.*use smooth=False"):
        assert load_fit("paper").predict(0, 0, 0, 0) == pytest.approx(-0.19, abs=0.005)


def test_the_command_is_told_its_own_option_for_the_unsmoothed_curve(command_hints):
    with pytest.warns(PedfdWarning, match=r"negative.*use --hard\.$"):
        load_fit("paper").predict(0, 0, 0, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"density": -1}, "not -1"),
        ({"density": np.inf}, "not inf"),
        ({"nu1": 1.5}, "from 0 to 1"),
        ({"nu2": None}, "depends on nu2"),
        ({"nu2": "low"}, "must be a number"),
        ({"density": [1, 2], "nu1": [0, 0, 0]}, "broadcast"),
    ],
)
def test_bad_conditions_are_refused(fit, change, message):
    with pytest.raises(InputError, match=message):
        fit.predict(**{"density": 1, **TWO_WAY} | change)


def test_the_table_has_every_kind_of_error_and_the_papers_values(spread):
    lines = fit_text(spread.fit, load_fit("paper")).splitlines()
    own, resampled = spread.fit.parameters["gamma1"], spread.parameters["gamma1"]
    row = next(line for line in lines if line.startswith("gamma1")).split()
    assert row[1:3] == [f"{own.estimate:.3f}", f"{own.std_error:.4f}"]
    assert row[5:9] == [
        f"{resampled.std_error:.4f}",
        f"{resampled.low:.3f}",
        "to",
        f"{resampled.high:.3f}",
    ]
    assert row[9:] == [f"{own.classical_std_error:.4f}", "0.266", "7.33"]
    assert "by run" in lines[-1]
    assert "widened by 9%" in lines[-1]
    assert str(spread) == str(spread.fit)


def test_a_notebook_gets_a_table_in_which_text_stays_text(fit):
    page = replace(fit, warnings=("One run: <b>left & right</b>",))._repr_html_()
    assert f"<td>{fit.parameters['u'].estimate:.3f}</td>" in page
    assert page.count("<tr>") == 6
    assert "&lt;b&gt;left &amp; right&lt;/b&gt;" in page
