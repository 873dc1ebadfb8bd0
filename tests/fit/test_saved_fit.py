import json

import polars as pl
import pytest

from pedfd_jax.errors import FitError, InputError, OutputError
from pedfd_jax.fit.least_squares import fit_diagram
from pedfd_jax.fit.saved_fit import load_fit

# Every later release must open this, so it is never to be edited.
FORMAT_1 = """{
  "format": 1, "model": "base", "n": 100, "converged": true,
  "parameters": {"u": {"estimate": 1.5, "std_error": 0.1, "t": 15.0, "p": 0.0},
                 "c0": {"estimate": 2, "std_error": 0.0, "t": null, "p": 0.0}},
  "held": {"gamma_wall": "wall_ratio is always 0.5"}, "r2": 0.8, "adjusted_r2": 0.79,
  "covariance": [[0.01, 0], [0, 0]], "ranges": {"density": [0.1, 3.0]},
  "left_out": 2, "failure": null, "warnings": ["A sentence."],
  "bootstrap": {"replicates": 500, "failed": 1, "resample": "run", "seed": 0,
    "parameters": {"u": {"std_error": 0.2, "low": 1.1, "high": 1.9},
                   "c0": {"std_error": 0.3, "low": 1.4, "high": 2.6}},
    "interval": "widened", "widening": 1.1, "units": 30, "block_length": null}
}"""


def test_format_1_opens():
    fit = load_fit(json.loads(FORMAT_1) | {"a later key": 1})
    assert fit.predict(2, smooth=False) == 2
    assert fit.bootstrap.parameters["u"].high == 1.9
    with_new_keys = json.loads(FORMAT_1) | {"errors": "classical"}
    for parameter in with_new_keys["parameters"].values():
        parameter["classical_std_error"] = parameter["std_error"]
    assert fit.to_dict() == with_new_keys
    assert "0 (held)" in str(fit)


def test_a_fit_whose_keys_were_sorted_keeps_the_order_of_its_covariance():
    fit = load_fit(json.loads(json.dumps(json.loads(FORMAT_1), sort_keys=True)))
    assert list(fit.parameters) == list(fit.bootstrap.parameters) == ["u", "c0"]


def test_a_fit_comes_back_as_it_was_saved(fit, spread, tmp_path):
    for saved in (fit, spread.fit, load_fit("paper")):
        saved.save(tmp_path / "fit.json")
        assert load_fit(tmp_path / "fit.json") == saved
    assert "bootstrap" not in fit.to_dict()


@pytest.mark.parametrize(
    "earlier",
    [b"", FORMAT_1.encode(), FORMAT_1.encode("utf-16")],
    ids=["empty", "a fit", "a fit from a Windows shell"],
)
def test_saving_replaces_an_empty_file_or_a_single_fit(tmp_path, earlier):
    path = tmp_path / "fit.json"
    path.write_bytes(earlier)
    load_fit("paper").save(path)
    assert load_fit(path) == load_fit("paper")


@pytest.mark.parametrize(
    "content",
    [
        f'{{"base": {FORMAT_1}}}'.encode(),
        b"run,density,flow\na,1.0,1.2\n",
        b"PAR1\x15\x04\xff\xfe",
        b'{"format": 1, "title": "A study"}',
        b'["format", "model", "n", "converged"]',
    ],
    ids=["several fits", "a table", "binary", "another object", "a list"],
)
def test_saving_replaces_no_other_file(tmp_path, content):
    path = tmp_path / "mine.json"
    path.write_bytes(content)
    with pytest.raises(OutputError, match=r"mine\.json exists and is not a single.*another name"):
        load_fit("paper").save(path)
    assert path.read_bytes() == content
    assert list(tmp_path.iterdir()) == [path]


def test_a_failed_fit_stays_failed(independent):
    failed = fit_diagram(independent.with_columns(flow=pl.lit(1.0)))
    assert load_fit(failed.to_dict()) == failed
    with pytest.raises(FitError, match="Flow is the same"):
        load_fit(failed.to_dict()).capacity(nu1=0, nu2=0, wall_ratio=0)


def test_one_fit_is_taken_from_several(fit):
    several = {"base": json.loads(FORMAT_1), "full": fit.to_dict()}
    assert load_fit(several) == fit
    assert load_fit(several, model="base").n == 100
    with pytest.raises(InputError, match=r"no sharp fit\. Pass model= with one of: base, full"):
        load_fit(several, model="sharp")
    with pytest.raises(InputError, match="holds a full fit, not a base one"):
        load_fit(fit.to_dict(), model="base")
    with pytest.raises(InputError, match="The paper has no sharp model"):
        load_fit("paper", model="sharp")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_shell_opens(tmp_path, encoding):
    (tmp_path / "fit.json").write_text(FORMAT_1, encoding=encoding)
    assert load_fit(tmp_path / "fit.json").n == 100


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FORMAT_1.replace('"format": 1', '"format": 2'), "format 2.*Upgrade"),
        (FORMAT_1[:200], "line 4: not JSON"),
        ("", "not JSON"),
        ("[1]", "not a JSON object"),
        ("{}", "missing required field `format`"),
        (FORMAT_1.replace('"base"', '"other"'), "no model 'other'"),
        (FORMAT_1.replace('"base"', '"full"'), "parameters must be u, c0, gamma1, gamma2"),
        (FORMAT_1.replace("1.5,", "NaN,"), "parameters.u.estimate must be a finite number"),
        (FORMAT_1.replace("1.5,", '"1.5",'), "parameters.u: Expected `float`.*estimate"),
        (FORMAT_1.replace("[0.1, 3.0]", "[0.1]"), "ranges.density: .* length 2"),
        (FORMAT_1.replace(", [0, 0]]", "]"), "covariance must have 2 rows"),
        (FORMAT_1.replace('"low": 1.1, ', ""), "bootstrap.parameters.u: .*missing.*`low`"),
        (FORMAT_1.replace('"n": 100', '"n": true'), r"Expected `int`.*\.n`"),
        (FORMAT_1.replace('"r2"', '"errors": "robust", "r2"'), "'robust'.*errors"),
        (FORMAT_1.replace('"r2"', '"errors": "clustered", "r2"'), "must have clusters"),
    ],
)
def test_a_broken_file_is_refused(tmp_path, content, message):
    (tmp_path / "fit.json").write_text(content)
    with pytest.raises(InputError, match=f"fit.json.*{message}"):
        load_fit(tmp_path / "fit.json")


def test_the_command_is_told_its_own_options(tmp_path, command_hints):
    with pytest.raises(InputError, match="Pass --model with one of: base"):
        load_fit({"base": json.loads(FORMAT_1)})
    with pytest.raises(InputError, match="pedfd fit --json"):
        load_fit(tmp_path / "absent.json")


def test_other_things_are_refused(tmp_path, independent):
    independent.write_parquet(tmp_path / "windows.parquet")
    for source in (tmp_path / "windows.parquet", tmp_path / "absent.json", tmp_path, independent):
        with pytest.raises(InputError, match=r"Fit\.save|a path or a mapping"):
            load_fit(source)
