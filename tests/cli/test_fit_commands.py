import json

import polars as pl
import pytest

from benchmarks.simulated_windows import simulate_windows
from pedfd_jax.fit.saved_fit import load_fit

TWO_WAY = ("--nu1", 0.9, "--nu2", 0.1, "--wall-ratio", 0.5)


@pytest.fixture
def windows(tmp_path):
    """Writes simulated windows, with any columns replaced."""

    def write(**columns):
        simulate_windows(2, length=8).with_columns(**columns).write_csv(tmp_path / "windows.csv")
        return tmp_path / "windows.csv"

    return write


def test_fit_prints_a_table_with_clustered_errors(command, windows):
    done = command("fit", windows(), "--model", "nu1", "--device", "cpu")
    assert done.status == 0
    assert done.out.startswith("Model nu1, 320 windows")
    assert "clustered by 40 runs" in done.out and not done.err


def test_fit_takes_weights_and_warns_apart(command, dependent, tmp_path):
    dependent.with_columns(nu2=0.5, trust="density").write_csv(tmp_path / "windows.csv")
    done = command("fit", tmp_path / "windows.csv", "--weights", "trust")
    assert done.status == 0 and "weighted by trust" in done.out
    assert done.err.startswith("warning: gamma2")


def test_a_bootstrapped_fit_is_saved_and_predicts(command, windows, tmp_path):
    done = command("fit", windows(), "--bootstrap", 300, "--seed", 7, "--json")
    assert (done.status, done.err) == (0, "")
    saved = json.loads(done.out)
    assert list(saved["parameters"]["u"]) == [
        "estimate",
        "std_error",
        "t",
        "p",
        "classical_std_error",
    ]
    assert list(saved["bootstrap"]["parameters"]["u"]) == ["std_error", "low", "high"]
    assert [saved["bootstrap"][key] for key in ("replicates", "resample", "seed")] == [
        300,
        "run",
        7,
    ]
    (tmp_path / "fit.json").write_text(done.out)
    (tmp_path / "fits.json").write_text(json.dumps({"full": saved}))
    for name in ("fit.json", "fits.json"):
        found = json.loads(
            command("predict", tmp_path / name, "--density", 2, *TWO_WAY, "--json").out
        )
        assert found["flow"] == load_fit(saved).predict(2, 0.9, 0.1, 0.5)
    beyond = command("predict", tmp_path / "fit.json", "--density", 9, *TWO_WAY)
    assert (beyond.status, beyond.err.count("outside the fitted range")) == (0, 1)


@pytest.mark.parametrize("options", [(), ("--bootstrap", 300)])
def test_a_failed_fit_has_status_1_and_no_estimates(command, windows, options):
    path = windows(nu2="wall_ratio")
    done = command("fit", path, *options)
    assert (done.status, done.out) == (1, "")
    assert "error: The full fit failed. It is singular" in done.err


def test_a_failed_fit_as_json_says_so(command, windows):
    done = command("fit", windows(nu2="wall_ratio"), "--json")
    assert done.status == 1
    assert (json.loads(done.out)["converged"], json.loads(done.out)["parameters"]) == (False, {})


def test_names_stay_text(command, windows):
    lone = pl.when(run="simulated-0").then(pl.lit("[red]stairs[/]")).otherwise("group")
    assert (
        "single run: [red]stairs[/]." in command("fit", windows(group=lone), "--bootstrap", 200).err
    )


def test_compare_prints_every_model(command, windows):
    scores = json.loads(command("compare", windows(), "--json").out)
    assert list(scores) == ["base", "nu1", "full", "triangular", "sharp"]
    assert scores["base"]["test_r2"] < scores["full"]["test_r2"] < scores["full"]["r2"]
    done = command("compare", windows(), "--protocol", "paper", "--splits", 20)
    assert done.status == 0
    assert "95% of splits" in done.out
    assert "overlap a training window" in done.err


def test_compare_shows_what_it_has_when_a_model_fails(command, windows):
    done = command("compare", windows(nu2="wall_ratio"), "--json")
    assert done.status == 1
    assert json.loads(done.out)["nu1"]["test_r2"] > 0
    assert "no test R²: full, triangular, sharp" in done.err


def test_predict_from_the_paper(command):
    done = command("predict", "paper", "--density", 2, *TWO_WAY, "--hard", "--json")
    expected = {"flow": 0.88174, "capacity": 0.88174, "penalty": 0.56305}
    assert json.loads(done.out) == pytest.approx(expected, abs=1e-5)
    text = command("predict", "paper", "--model", "base", "--density", 2, "--wall-ratio", 0).out
    assert "capacity  1.020" in text


@pytest.mark.slow
def test_compare_takes_models_and_leaves_out_groups(command, windows):
    scores = json.loads(command("compare", windows(), "--models", "all", "--json").out)
    assert list(scores)[4:] == ["sharp", "congested", "weidmann"]
    done = command("compare", windows(), "--models", "weidmann, base", "--protocol", "groups")
    assert "each of 4 groups" in done.out
    assert [line.split()[0] for line in done.out.splitlines()[3:]] == ["weidmann", "base"]


def test_a_mix_of_directions_gives_the_course_values_of_congested(command, windows, tmp_path):
    path = tmp_path / "fit.json"
    path.write_text(command("fit", windows(), "--model", "congested", "--json").out)
    place = ("predict", path, "--density", 1, "--wall-ratio", 0.5)
    mixed = json.loads(command(*place, "--mix", "0:70,180:30", "--json").out)
    given = json.loads(command(*place, "--nu1", 0.6, "--nu2", 0, "--json").out)
    assert mixed == given | {"nu1": 0.6, "nu2": 0}
    at = {"course_nu1": 0.6, "course_nu2": 0, "wall_ratio": 0.5, "warn": False}
    assert given["flow"] == load_fit(path).predict(1, **at)
    assert (given["capacity"], given["capacity_density"]) == load_fit(path).peak(**at)
    assert "depends on course_nu1. Pass --nu1, or the directions" in command(*place).err


def test_predict_from_weidmanns_constants(command):
    done = command("predict", "paper", "--model", "weidmann", "--density", 1)
    assert (done.status, done.err) == (0, "")
    assert done.out.endswith("capacity  1.225 people/(m s), at 1.75 people/m²\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fit", "absent.csv"), "absent.csv"),
        (("fit", "WINDOWS", "--model", "triangle"), "Did you mean 'triangular'"),
        (("fit", "WINDOWS", "--resample", "run"), "Add --bootstrap"),
        (("fit", "WINDOWS", "--bootstrap", -5), "replicates"),
        (("compare", "WINDOWS", "--protocol", "folds"), "Unknown protocol"),
        (("compare", "WINDOWS", "--device", "tpu"), "Unknown device"),
        (("compare", "WINDOWS", "--models", "full,weidman"), "Did you mean 'weidmann'"),
        (("predict", "paper", "--density", 1, "--mix", "east:70"), "as in --mix 0:70,180:30"),
        (("predict", "paper", "--density", 1, "--mix", "0,180"), "Cannot read the mix"),
        (("predict", "paper", "--density", 1, "--mix", "0:0,90:0"), "not all zero"),
        (("predict", "paper", "--density", 1, "--mix", "0:1", *TWO_WAY), "not both"),
        (("predict", "WINDOWS", "--density", 1, *TWO_WAY), "not JSON"),
        (("predict", "paper", "--density", 1), "Pass --nu1"),
        (("predict", "paper", "--density", -1, *TWO_WAY), "density must be from 0"),
        (("predict", "paper", "--density", "nan", *TWO_WAY), "not nan"),
        (("predict", "paper", "--density", 1e308, *TWO_WAY), "density"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, windows, arguments, message):
    done = command(*(windows() if word == "WINDOWS" else word for word in arguments))
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
