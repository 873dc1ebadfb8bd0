import numpy as np
import pytest

from pedfd_jax.errors import InputError, PedfdWarning
from pedfd_jax.fit.least_squares import fit_diagram
from pedfd_jax.fit.predicting.extrapolation import occupied_cells
from pedfd_jax.fit.saved_fit import load_fit

pytestmark = pytest.mark.filterwarnings("error::pedfd_jax.PedfdWarning")
ONE_WAY_WITH_NO_WALLS = {"nu1": 0.05, "nu2": 0.1, "wall_ratio": 0}


def test_a_new_combination_of_usual_values_gets_a_warning(fit):
    for same in (fit, load_fit(fit.to_dict())):
        with pytest.warns(PedfdWarning, match="combination density 2, nu1 0.05, .* is far from"):
            same.predict(2, **ONE_WAY_WITH_NO_WALLS)
    with pytest.warns(PedfdWarning, match="combination nu1 0.05"):
        fit.capacity(**ONE_WAY_WITH_NO_WALLS)


def test_the_fitted_windows_get_none(fit, independent):
    assert fit.predict(*independent[fit.columns]).shape == (320,)


def test_a_fit_saved_by_the_release_is_checked_by_range_alone(fit):
    older = load_fit({key: value for key, value in fit.to_dict().items() if key != "occupied"})
    assert older.predict(2, **ONE_WAY_WITH_NO_WALLS) > 0
    with pytest.warns(PedfdWarning, match="outside the fitted range"):
        older.predict(20, **ONE_WAY_WITH_NO_WALLS)


@pytest.mark.slow
def test_on_the_study(study_windows):
    with pytest.warns(PedfdWarning, match="overlap|sway"):
        fit = fit_diagram(study_windows)
    with pytest.warns(PedfdWarning, match="far from every fitted window"):
        assert fit.predict(3, 0.02, 0.05, 0) == pytest.approx(2.26, abs=0.005)
    # Ideal streams have a ν2 of 0, a hair below every measured one.
    assert fit.predict([2, 1.5, 1], [0.9, 0.6, 0], [0.1, 0, 0], 0.5).shape == (3,)


def test_many_columns_make_coarser_cells_and_no_large_file():
    columns = dict(zip("abcdef", np.random.default_rng(0).random((6, 20_000)), strict=True))
    occupied = occupied_cells(columns, dict.fromkeys(columns, (0, 1)))
    assert (occupied.parts, len(occupied.cells.split())) == (3, 3**6)


@pytest.mark.parametrize("change", [{"cells": "12 3"}, {"parts": 0}, {"columns": list("abcd")}])
def test_damaged_cells_are_refused(fit, change):
    saved = fit.to_dict()
    with pytest.raises(InputError, match="occupied"):
        load_fit(saved | {"occupied": saved["occupied"] | change})
