import polars as pl
import pytest

from benchmarks.simulated_windows import TRUTH, simulate_windows
from pedfd_jax.fit.least_squares import fit_diagram

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")


def of_sway(table, model="full"):
    return [sentence for sentence in fit_diagram(table, model).warnings if "sway" in sentence]


def test_an_effect_that_only_sway_makes_is_told():
    table = simulate_windows(0, parameters=TRUTH | {"gamma2": 0}, length=8, run_effect=0)
    jammed = (pl.col("nu2") < 0.5) & (pl.col("density") > 1.5)
    table = table.with_columns(
        flow=pl.when(jammed).then(0.7 * pl.col("flow")).otherwise("flow"),
        nu2=pl.when(jammed).then(pl.col("nu2") + 0.4).otherwise("nu2"),
    )
    (sentence,) = of_sway(table)
    assert sentence.startswith("gamma2 of the full model rests on the sway of heads")
    assert of_sway(table, "nu1") == of_sway(table.drop("course_nu2")) == []


def test_sway_that_changes_nothing_is_not(independent):
    assert of_sway(independent.with_columns(course_nu2=0.85 * pl.col("nu2"))) == []


@pytest.mark.slow
def test_the_studys_gamma2_rests_on_its_one_way_corridors(study_windows):
    (sentence,) = of_sway(study_windows)
    assert "gamma2 is 0.34, not 0.60" in sentence
    assert of_sway(study_windows.filter(pl.col("group") != "unidirectional")) == []
