"""What the cells of a grid do to the capacity, and what the report says of it."""

import numpy as np
import polars as pl
import pytest

from pedfd_jax import observed_capacity, open_results

pytestmark = pytest.mark.slow
# The wall at y = 2.02 leaves a strip of 2 cm of the upper cells.
WALLS = "POLYGON ((0 0, 4 0, 4 2.02, 0 2.02, 0 0))"


@pytest.fixture
def walkers(tmp_path):
    """One person a second at 1 m/s. Every fourth brushes along the wall."""
    person, frame = (grid.ravel() for grid in np.meshgrid(np.arange(200), np.arange(40)))
    y = np.where(person % 4 == 0, 2.01, 0.3 + person % 7 / 5)
    table = pl.DataFrame({"id": person, "frame": 5 * person + frame, "x": frame / 5 - 2, "y": y})
    table.write_csv(tmp_path / "hall.csv")
    return [tmp_path / "hall.csv", "--fps", 5, "--unit", "m", "--bootstrap", 0, "-o", tmp_path]


def run_on_grid(command, folder, settings):
    """A study file is measured as it is written, so the grid is all that there is."""
    study = folder / "grid.toml"
    study.write_text(f'[[runs]]\nfiles = "hall.csv"\nfps = 5\nunit = "m"\ngrid = 2\n{settings}')
    return command("run", study, "--bootstrap", 0, "-o", folder)


def test_a_cell_that_a_wall_cuts_to_a_strip_does_not_make_the_capacity(command, walkers, tmp_path):
    done = run_on_grid(command, tmp_path, f'stride = 1\nwalkable = "{WALLS}"')
    assert open_results(tmp_path).windows["flow"].max() > 10  # the table keeps every cell
    carried = float(done.out.split("it carried ")[1].split()[0])
    assert carried == 8 / 10 / 2  # at most 8 in a window of 10 s, through a cell 2 m wide
    results = open_results(tmp_path)
    assert results.capacities["capacity"].to_list() == pytest.approx([carried])
    assert observed_capacity(results, replicates=0)["capacity"].to_list() == pytest.approx(
        [carried]
    )
    assert results.areas["sliver"].sum() == 2
    assert "Walls leave very little of 2 cells" in (tmp_path / "report.html").read_text()


def test_a_users_grid_gives_no_headline_where_there_is_a_passage(command, walkers, tmp_path):
    assert "The passage did not reach" in command("report", *walkers, "--grid", 1).out
    assert open_results(tmp_path).windows["area"].str.starts_with("x").any()
    page = (tmp_path / "report.html").read_text()
    assert "Give the walls with <code>--walkable</code>" in page and "&lt;code" not in page


def test_the_busiest_time_says_what_the_trim_hides(command, walkers, tmp_path):
    crowd = pl.read_csv(tmp_path / "hall.csv")
    crowd.filter((pl.col("id") % 2 == 0) | (pl.col("id") > 150)).write_csv(tmp_path / "hall.csv")
    assert "leaves out 10 seconds at each end" in run_on_grid(command, tmp_path, "").out
    assert "leaves out" not in run_on_grid(command, tmp_path, "trim = 0").out


def test_even_traffic_has_no_busiest_time(command, walkers, tmp_path):
    assert "busiest time was" not in run_on_grid(command, tmp_path, "").out
