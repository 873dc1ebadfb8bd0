"""What release 0c7e654 added keeps working, and what users stored with it opens, whole."""

import io
import json
import shlex
from pathlib import Path

import jax.numpy as jnp
import polars as pl
import pytest
from matplotlib.figure import Figure
from polars.testing import assert_frame_equal

import pedfd_jax as pedfd
from tests.crowds import assert_same
from tests.released.test_stored_files import assert_holds

pytestmark = [
    pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning"),
    pytest.mark.usefixtures("stored_by_0c7e654"),
]
WINDOWS = "results/windows.parquet"
SENSOR = ["more/sensor-1.parquet", "more/sensor-2.parquet"]
TWO_WAYS = {"course_nu1": 0.9, "course_nu2": 0.05, "wall_ratio": 0.0}


def bell(density, course_nu2, u, rho_c, crossing):
    width = rho_c * (1 - crossing * course_nu2)
    return u * density * jnp.exp(-((density / width) ** 2) / 2)


def own_model():
    return pedfd.Model(
        bell,
        start={"u": 1.3, "rho_c": 2.0, "crossing": 0.0},
        name="bell",
        bounds={"rho_c": (0.1, None)},
        units={"u": "m/s"},
        effects={"crossing": "course_nu2"},
    )


def test_the_study_file_gives_the_released_columns_first_and_unchanged():
    got, saved = pedfd.measure_study("study.toml"), pl.read_parquet(WINDOWS)
    assert_frame_equal(got.select(got.columns[: saved.width]), saved, abs_tol=1e-6)


@pytest.mark.parametrize("folder", ["results", "reported"])
def test_the_result_folders_open_whole(folder):
    saved = json.loads(Path(folder, "runs.json").read_text())
    opened = pedfd.open_results(folder)
    assert opened.windows.equals(pl.read_parquet(f"{folder}/windows.parquet"))
    assert opened.crossings.equals(pl.read_parquet(f"{folder}/crossings.parquet"))
    for name in ("title", "simulated", "failures"):
        assert getattr(opened, name) == saved[name]
    for run, saved_run in zip(opened.runs, saved["runs"], strict=True):
        assert json.loads(json.dumps(run.lines)) == saved_run.pop("lines")
        assert_holds(run, saved_run)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "folder"), [("study.toml", "results"), ("reported/study.toml", "reported")]
)
def test_the_result_folders_can_be_run_into_again(study, folder, command):
    figures = {path.name for path in Path(folder, "figures").iterdir()}
    before = pedfd.open_results(folder)
    mine = [Path(folder, "figures", name) for name in ("count-2024.pdf", "rose-9.svg")]
    for path in mine:
        path.write_text("mine")
    Path(folder, "report.html").write_text("edited")
    result = command("run", study, "--out", folder, "--bootstrap", 0)
    assert result.status in (0, 1), result.err
    assert Path(folder, "earlier-result/report.html").read_text() == "edited"
    after = pedfd.open_results(folder)
    windows, crossings = before.windows, before.crossings
    assert [path.read_text() for path in mine] == ["mine"] * 2
    assert list(Path(folder).rglob("*-before-*")) == []
    assert_frame_equal(after.windows.select(windows.columns), windows, abs_tol=1e-6)
    assert_frame_equal(after.crossings.select(crossings.columns), crossings)
    assert figures <= {path.name for path in Path(folder, "figures").iterdir()}


def test_the_saved_fits_open_whole():
    fits = json.loads(Path("results/fits.json").read_text())
    assert len(fits) == 7
    for model, saved in fits.items():
        assert_holds(pedfd.load_fit("results/fits.json", model=model).to_dict(), saved)
    own = pedfd.load_fit("own_fit.json", model=own_model())
    assert_holds(own.to_dict(), json.loads(Path("own_fit.json").read_text()))
    assert own.predict(density=1.0, course_nu2=0.05) == pytest.approx(0.8430014)


def test_the_windows_table_gives_the_saved_fits_and_capacities():
    for model, saved in json.loads(Path("results/fits.json").read_text()).items():
        fit = pedfd.fit_diagram(WINDOWS, model)
        for name, values in saved["parameters"].items():
            assert fit.parameters[name].estimate == pytest.approx(values["estimate"], rel=1e-3)
    saved = pl.read_csv("capacity.csv")
    got = pedfd.observed_capacity(WINDOWS, by="group", replicates=200, seed=0)
    assert got.columns[: saved.width] == saved.columns
    settled = ["group", "capacity", "density", "reached", "mean_density"]
    assert_frame_equal(got.select(settled), saved.select(settled))


def test_reading_measuring_and_counting():
    run = pedfd.read_trajectories(
        SENSOR, name="sensor", unit="m", timezone="Europe/Berlin", where="kind = 'pedestrian'"
    )
    streams = {"east": 0, "west": 180}
    windows = pedfd.measure_windows(
        run, (-2, -2, 2, 2), window=4, trim=2, align=True, streams=streams
    )
    saved = pl.read_csv("windows.csv")
    assert windows.columns[: saved.width] == saved.columns
    assert_same(windows.drop("time"), saved.drop("time"))
    crossings = pedfd.count_crossings(run, (0, -2, 0, 2))
    saved = pl.read_parquet("results/crossings.parquet").select("id", "time", "direction")
    assert_frame_equal(crossings.select(saved.columns), saved)
    assert run.to_pedpy().frame_rate == run.fps

    days = pedfd.read_trajectories("more/days.parquet", fps=5, scale=0.01, split_by="day")
    camera = pedfd.read_trajectories("more/camera.parquet", fps=5, homography="more/marks.csv")
    assert len(days) == 2
    assert_frame_equal(days[0].to_polars(), camera.to_polars(), abs_tol=1e-6)
    assert pedfd.plot.tracks(camera, area=(-2, -2, 2, 2), ax=Figure().add_subplot()).has_data()


@pytest.mark.slow
def test_peaks_and_own_models():
    fit = pedfd.load_fit("results/fits.json", model="congested")
    peak = fit.peak(**TWO_WAYS, warn=False)
    assert peak.capacity == pytest.approx(fit.predict(peak.density, **TWO_WAYS, warn=False))
    assert fit.columns[0] == "density" and fit.units["u"] == "m/s"
    models = ["weidmann", own_model(), own_model().without("crossing", name="plain")]
    table = pedfd.compare_models(WINDOWS, "groups", models=models)
    assert table["model"].to_list() == ["weidmann", "bell", "plain"]


def test_inspect_prints_the_released_facts(command):
    options = ["--fps", 5, "--unit", "cm", "--columns", "id=walker", "--json"]
    facts = json.loads(command("inspect", "data/hall.csv", *options).out)
    assert_holds(facts, json.loads(Path("inspect.json").read_text()))


def test_measure_prints_the_released_table(command):
    line = (
        "measure more/sensor-*.parquet --join --unit m --timezone Europe/Berlin "
        "--where \"kind = 'pedestrian'\" --area -2,-2,2,2 --window 4 --trim 2 --align "
        "--stream east=0 --stream west=180"
    )
    got, saved = (
        pl.read_csv(io.StringIO(command(*shlex.split(line)).out)),
        pl.read_csv("windows.csv"),
    )
    assert_frame_equal(got.select(saved.columns), saved, abs_tol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "printed", "written"),
    [
        (
            "inspect more/days.parquet --fps 5 --scale 1/100 --split-by day --area -2,-2,2,2 "
            "--walkable -8,-2,8,2 --plot tracks.png",
            "26",
            "tracks.png",
        ),
        (
            "report more/camera.parquet --fps 5 --homography more/marks.csv --line gate=0,-2,0,2 "
            "--bootstrap 0 --seed 1 --device cpu --out reported",
            "gate",
            "reported/report.html",
        ),
        (f"compare {WINDOWS} --protocol runs --models weidmann,full", "weidmann", WINDOWS),
        ("predict paper --density 2 --mix 0:70,180:30 --wall-ratio 0.5", "0.992", WINDOWS),
    ],
)
def test_the_commands(line, printed, written, command):
    result = command(*shlex.split(line))
    assert result.status == 0, result.err
    assert printed in result.out and Path(written).is_file()
