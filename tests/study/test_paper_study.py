"""The study file for the paper's own data sets."""

import shutil
from pathlib import Path

import polars as pl
import pytest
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
