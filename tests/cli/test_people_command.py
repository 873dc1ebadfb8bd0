import polars as pl
import pytest
from matplotlib.figure import Figure
from polars.testing import assert_frame_equal

import pedfd_jax as pedfd
from pedfd_jax.analysis.sites.fine_maps import fine_maps

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
FILES = [f"pedfd_jax/demo/bidirectional-corridor-{number}.parquet" for number in ("012", "042")]
WALLS = (-20, -2, 20, 2)
OPTIONS = ("--fps", 5, "--unit", "cm", "--walkable", "-20,-2,20,2")


@pytest.fixture(scope="module")
def run():
    return pedfd.read_trajectories(FILES[1], fps=5, unit="cm")


@pytest.mark.parametrize("name", ["people.parquet", "people.csv"])
@pytest.mark.parametrize("files", [FILES, FILES[1:]], ids=["two", "one"])
def test_it_writes_the_table_of_python(command, run, tmp_path, files, name):
    out = tmp_path / name
    for _ in range(2):  # the second time, it replaces its own file
        assert command("people", *files, *OPTIONS, "--cutoff", 0.8, "-o", out).status == 0
    table = pl.read_csv(out) if out.suffix == ".csv" else pl.read_parquet(out)
    assert table["run"].n_unique() == len(files)
    expected = pedfd.measure_people(run, WALLS, cutoff=0.8)
    assert_frame_equal(table.filter(run=run.name).drop("run"), expected)


def test_it_leaves_another_file_alone(command, tmp_path):
    out = tmp_path / "mine.csv"
    out.write_text("id,frame,x,y\n")
    assert command("people", FILES[0], *OPTIONS, "-o", out).status == 2
    assert out.read_text() == "id,frame,x,y\n"


def test_measure_takes_voronoi(command):
    done = command("measure", FILES[0], *OPTIONS, "--area", "-2,-2,2,2", "--voronoi")
    assert done.out.splitlines()[0].endswith(",voronoi_density,voronoi_speed,cell_area")


@pytest.mark.slow
def test_the_report_has_the_diagram_and_maps_that_agree_with_the_windows(command, tmp_path):
    more = ("--area", "-2,-2,2,2", "--voronoi", "--trim", 0, "--bootstrap", 0, "--out", tmp_path)
    for _ in range(2):  # the second time, from the cache
        assert command("report", FILES[1], *OPTIONS, *more).status == 0
        for name in ("voronoi-diagram", "fine-map-1-density", "fine-map-1-speed"):
            assert (tmp_path / "figures" / f"{name}.svg").exists()
    results = pedfd.open_results(tmp_path)
    maps = fine_maps(results.analysis.measured, results.runs)
    first = round((-2 - maps.bounds[0]) / 0.2)
    in_area = maps.density[:, first : first + 20]
    assert (maps.size, in_area.shape) == (0.2, (20, 20))
    assert in_area.mean() == pytest.approx(results.windows["voronoi_density"].mean(), rel=0.03)


def test_plot_cells_draws_one_moment(run):
    people = pedfd.measure_people(run, WALLS).filter(frame=200)
    for moment in ({"frame": 200}, {"time": 40}):
        ax = pedfd.plot.cells(run, walkable=WALLS, ax=Figure().add_subplot(), **moment)
        (cells,) = (each for each in ax.collections if each.get_array() is not None)
        assert sorted(1 / cells.get_array()) == pytest.approx(sorted(people["cell_area"]))
    assert "frame" in pedfd.plot.cells(run, ax=Figure().add_subplot()).get_title(loc="left")
    with pytest.raises(pedfd.InputError, match="has the frames 0 to 450"):
        pedfd.plot.cells(run, frame=9000)
