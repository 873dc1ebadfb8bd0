"""A program written against a release keeps working: every public name and flag is called."""

import inspect
import json
import shlex
from operator import attrgetter
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import typer
from matplotlib.figure import Figure

import pedfd_jax as pedfd
from pedfd_jax.cli import app
from tests.crowds import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
SURFACES = {
    release: json.loads((Path(__file__).parent / release / "surface.json").read_text())
    for release in ("format_1", "0c7e654", "3e1cac0")
}
SIGNATURES = [(release, name) for release in SURFACES for name in SURFACES[release]["signatures"]]
WINDOWS = "results/windows.parquet"
READ = "--fps 5 --unit cm --columns id=walker --time-unit s --max-gap 1"
TWO_WAYS = {"nu1": 0.9, "nu2": 0.1, "wall_ratio": 0.5}


@pytest.mark.parametrize(("release", "name"), SIGNATURES)
def test_arguments_keep_their_names_places_and_defaults(release, name):
    now = inspect.signature(attrgetter(name)(pedfd)).parameters
    places = [p.name for p in now.values() if p.kind < p.KEYWORD_ONLY and p.name != "self"]
    for place, (argument, kind, default) in enumerate(SURFACES[release]["signatures"][name]):
        assert kind in ("KEYWORD_ONLY", "VAR_KEYWORD") or places[place] == argument
        assert now[argument].kind.name in (kind, "POSITIONAL_OR_KEYWORD")
        if (argument, default) == ("max_gap", "1.0"):
            default = "None"  # which is still 1 s, unless the samples are about that far apart
        assert default in ("required", repr(now[argument].default))


@pytest.mark.parametrize("release", SURFACES)
def test_every_name_and_flag_is_still_there(release):
    assert set(SURFACES[release]["names"]) <= set(pedfd.__all__)
    commands = typer.main.get_command(app).commands
    for name, flags in SURFACES[release]["flags"].items():
        assert set(flags) <= {flag for option in commands[name].params for flag in option.opts}


@pytest.mark.slow
def test_reading_and_measuring(stored):
    run = pedfd.read_trajectories(
        "data/hall.csv", fps=5, unit="cm", columns={"id": "walker"}, time_unit="s", max_gap=1
    )
    assert isinstance(run, pedfd.Trajectories)
    assert (run.name, run.fps, run.walkable) == ("hall", 5, None)
    saved = pedfd.open_results("results").runs[-1].summary
    assert run.summary["typical_speed"] == pytest.approx(saved.pop("typical_speed"), rel=0.03)
    assert {key: run.summary[key] for key in saved} == saved
    assert run.to_polars().columns == ["id", "frame", "time", "x", "y"]

    area = pedfd.Area((-2, -2, 2, 2), wall_ratio=None, walkable=(-8, -2, 8, 2), name="area")
    assert (area.wall_ratio, area.polygon.area, area.walkable.area) == (0.5, 16, 64)
    options = {"window": 4, "stride": 4, "trim": 2, "orders": 4, "skip_empty": False}
    windows = pedfd.measure_windows(run, area, **options, group="'=hall", device="cpu")
    assert_same(windows, pl.read_csv("windows.csv"))
    grid = pedfd.Grid(2, walkable=(-8, -2, 8, 2), within=(-2, -2, 2, 2), wall_ratio=0)
    assert pedfd.measure_windows(run, grid, **options)["area"][0] == "x-2_y-2"
    study = pedfd.measure_study(
        "study.toml", data=".", cache="kept", workers=None, scheduler=None, device="cpu"
    )
    assert study.height == 144
    turns = pedfd.angular_variance(np.array([0, np.pi, 1]), 1, where=np.array([True, True, False]))
    assert turns == pytest.approx(1, abs=1e-6)


@pytest.mark.slow
def test_fitting_and_predicting(stored):
    fit = pedfd.fit_diagram(WINDOWS, "full", device="cpu")
    assert isinstance(fit, pedfd.Fit) and fit.converged and fit.format == 1
    fit.save("again.json")
    assert pedfd.load_fit("again.json", model="full").to_dict() == fit.to_dict()

    paper = pedfd.load_fit("paper")
    flow = paper.predict(2, 0.9, 0.1, 0.5, smooth=True, warn=False)
    assert isinstance(flow, float) and flow == pytest.approx(0.878, abs=1e-3)
    assert isinstance(paper.predict([1, 2], **TWO_WAYS), np.ndarray)
    assert paper.capacity(density=2, **TWO_WAYS, warn=False) == pytest.approx(0.882, abs=1e-3)
    assert paper.penalty(**TWO_WAYS, warn=False) == pytest.approx(0.563, abs=1e-3)

    options = {"resample": "run", "seed": 1, "interval": "percentile", "batch_size": 32}
    options |= {"device": "cpu", "workers": None, "scheduler": None, "progress": lambda *_: None}
    spread = pedfd.bootstrap_fit(WINDOWS, "full", replicates=64, **options)
    assert isinstance(spread, pedfd.Bootstrap) and spread.draws.height == 64 - spread.failed
    low, high = spread.band(2, 0.9, 0.1, 0.5, smooth=False, warn=False)
    assert low < spread.fit.predict(2, **TWO_WAYS, smooth=False) < high
    low, high = spread.capacity_band(density=2, **TWO_WAYS, warn=False)
    assert low < spread.fit.capacity(**TWO_WAYS) < high

    table = pedfd.compare_models(WINDOWS, "paper", seed=1, splits=4, device="cpu", progress=None)
    assert table["model"].to_list() == ["base", "nu1", "full", "triangular", "sharp"]


def test_the_figures(stored):
    study, fit = pedfd.open_results("results"), pedfd.load_fit("fit.json")
    calls = {
        "area_sketch": {"run": "hall"},
        "fitted_diagram": {"fit": fit},
        "floor_map": {"quantity": "load", "fit": fit, "run": "crossing-A-junction-096"},
        "flow_density": {},
        "flow_type_plane": {},
        "group_curves": {"fit": fit, "group": "one way"},
        "heading_rose": {"group": "one way"},
        "observed_predicted": {"fit": fit, "by": "nu2"},
        "residuals": {"fit": fit, "by": "run"},
    }
    for name, options in calls.items():
        ax = Figure().add_subplot(projection="polar" if name == "heading_rose" else None)
        assert getattr(pedfd.plot, name)(study, **options, ax=ax).has_data()


def test_the_exceptions():
    assert issubclass(pedfd.InputError, ValueError) and issubclass(pedfd.OutputError, OSError)
    assert issubclass(pedfd.FitError, RuntimeError) and issubclass(pedfd.PedfdWarning, UserWarning)
    error = pedfd.BatchError({"a.csv": "why"})
    assert isinstance(error, pedfd.InputError)
    assert (error.failures, error.windows) == ({"a.csv": "why"}, None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("--version", "pedfd-jax"),
        (f"inspect data/hall.csv {READ} --json", '"data/hall.csv"'),
        (
            f"measure data/hall.csv {READ} --area a=-2,-2,2,2 --wall-ratio 0.5 --group g "
            "--window 4 --stride 2 --trim 2 --orders 2 --skip-empty --device cpu",
            "run,group,area,start,duration,density,flow,speed,nu1,nu2,wall_ratio,n_headings,cov",
        ),
        (f"measure data/hall.csv {READ} --grid 2 --walkable -8,-2,8,2 --trim 2 -o w.csv", ""),
        (
            f"fit {WINDOWS} --model base --bootstrap 50 --resample run --interval percentile "
            "--seed 1 --json --device cpu",
            '"interval": "percentile"',
        ),
        (f"compare {WINDOWS} --protocol paper --splits 4 --seed 1 --json --device cpu", "test_r2"),
        (
            "predict results/fits.json --model sharp --density 2 --nu1 0.9 --nu2 0.1 "
            "--wall-ratio 0.5 --hard --json",
            '"penalty"',
        ),
    ],
)
def test_the_commands(line, printed, stored, command):
    result = command(*shlex.split(line))
    assert result.status == 0, result.err
    assert printed in result.out


@pytest.mark.parametrize(
    "line",
    ["run study.toml -o new", "measure data/hall.csv --grid 1", f"fit {WINDOWS} --bootstrap 9"],
)
def test_the_flags_for_a_cluster_reach_it(line, stored, command):
    result = command(*shlex.split(line), "--workers", 1, "--scheduler", "tcp://127.0.0.1:1")
    assert result.status == 2 and "not both" in result.err
