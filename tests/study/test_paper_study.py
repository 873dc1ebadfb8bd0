"""The study file for the paper's own data sets."""

import shutil
import tomllib
import warnings
from pathlib import Path

import polars as pl
import pytest
import shapely
from polars.testing import assert_frame_equal

import pedfd_jax as pedfd

STUDY = Path(__file__).parents[2] / "scripts/paper/study.toml"


@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
@pytest.mark.slow
def test_it_measures_the_runs_at_hand(shared, tmp_path):
    groups = {
        "corridor_uni/traj_UNI_CORR_500_01.txt": "unidirectional",
        "corridor_bi/bi_corr_400_b_03.txt": "bidirectional",
        "crossing_90/crossing_90_a_01.csv": "crossing-A",
        "crossing_two_way/crossing_90_d_2.txt": "crossing-B",
    }
    for name in groups:
        shutil.copy(shared / "data" / name, tmp_path)
    windows = pedfd.measure_study(STUDY, data=tmp_path)
    found = dict(windows.select("run", "group").unique().iter_rows())
    assert found == {Path(name).stem: group for name, group in groups.items()}

    windows = windows.filter(pl.col("group") != "crossing-B")  # which has no expected values
    columns = ["run", "start", "density", "flow", "nu1", "nu2", "wall_ratio"]
    expected = pl.read_csv(shared / "expected/windows.csv").join(windows, on="run", how="semi")
    found, expected = (table.select(columns).sort("run", "start") for table in (windows, expected))
    assert_frame_equal(found, expected, abs_tol=1e-4, check_dtypes=False)


def test_it_finds_the_archives_names_in_any_folder(tmp_path):
    groups = {
        "uni/uni_corr_500_02.txt": "unidirectional",
        "uni/UNI_CORR_500_03.txt": "unidirectional",
        "bi/text/bi_corr_400_a_01.txt": "bidirectional",
        "crossing_90_b_1.txt": "crossing-A",
        "crossing_90_d_7.txt": "crossing-B",
    }
    # One person paces a line that lies in all four areas.
    rows = "".join(f"1 {frame} {50 + frame % 20 * 5} 100 170\n" for frame in range(800))
    for name in (*groups, "crossing_90_g_3.txt", "crossing_90_b_1.mp4"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"# framerate: 25 fps\n# id frame x/cm y/cm z/cm\n{rows}")
    windows = pedfd.measure_study(STUDY, data=tmp_path)
    found = dict(windows.select("run", "group").unique().iter_rows())
    assert found == {Path(name).stem: group for name, group in groups.items()}


@pytest.fixture(scope="module")
def seven_runs(shared):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pedfd.PedfdWarning)
        return pedfd.measure_study(shared / "data/paper.toml")


@pytest.mark.slow
def test_the_published_model_fits_the_papers_own_runs(seven_runs):
    flow = seven_runs["flow"].to_numpy()
    predicted = pedfd.load_fit("paper").predict(*seven_runs["density", "nu1", "nu2", "wall_ratio"])
    assert len(flow) == 832
    assert 1 - ((flow - predicted) ** 2).mean() / flow.var() == pytest.approx(0.745, abs=0.001)


@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
@pytest.mark.slow
def test_a_fit_to_all_windows_does_not_give_its_estimates(seven_runs):
    assert seven_runs.filter(wall_ratio=0.5)["density"].max() < 1.25
    estimates = [each.estimate for each in pedfd.fit_diagram(seven_runs).parameters.values()]
    assert estimates == pytest.approx([2.85, 1.10, 0.17, -0.28, -0.52], abs=0.005)


@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
@pytest.mark.slow
def test_its_own_protocol_reproduces_its_u(shared):
    table = pedfd.compare_models(shared / "data/paper.toml", "paper", models="full")
    assert table["u_estimate"].item() == pytest.approx(3.262, abs=0.05)
    assert table["u_low", "u_high"].row(0) == pytest.approx((2.91, 3.48), abs=0.08)
    assert table["gamma1_estimate"].item() == pytest.approx(0.13, abs=0.01)


@pytest.mark.slow
def test_its_runs_get_their_flow_types(seven_runs):
    named = seven_runs.with_columns(pedfd.classify_flow(seven_runs))
    others = named.filter(pl.col("flow_type") != pl.col("group"))
    assert others.select("group", "flow_type").unique().rows() == [("crossing-B", "unidirectional")]
    assert others.height < 0.1 * named.filter(group="crossing-B").height
    assert others["course_nu2"].max() < 0.5  # one of the two streams has run out


@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
@pytest.mark.slow
def test_the_square_of_crossing_b_lies_on_its_junction(shared):
    run = pedfd.read_trajectories(shared / "data/crossing_two_way/crossing_90_d_2.txt")
    (junction,) = pedfd.find_floor(run).junctions.values()
    square = shapely.box(*tomllib.loads(STUDY.read_text())["runs"][-1]["area"])
    assert square.contains(junction.polygon)
    assert square.centroid.distance(junction.polygon.centroid) < 0.25
