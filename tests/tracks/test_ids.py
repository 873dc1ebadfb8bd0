"""People keep the ids of their file."""

import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.scene import BOX, scene

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
SCENE = scene()
NAMED = SCENE.with_columns(id=pl.format("walker {}", "id"))
LINE = ((2, 0), (2, 4))


@pytest.mark.parametrize(
    "table_of",
    [
        pedfd.Trajectories.to_polars,
        lambda run: pedfd.count_crossings(run, LINE),
        lambda run: pedfd.measure_people(run, (-3, 0, 7, 4)),
    ],
    ids=["tracks", "crossings", "people"],
)
def test_ids_that_are_text_come_back_as_text(table_of):
    named, numbered = (table_of(pedfd.read_trajectories(each, fps=5)) for each in (NAMED, SCENE))
    expected = numbered.with_columns(id=pl.format("walker {}", "id"))
    assert named.sort("id", "time").equals(expected.sort("id", "time"))


@pytest.mark.parametrize(("ids", "kept"), [(["7.0", "8"], [7, 8]), (["7", "a"], ["7", "a"])])
def test_ids_are_numbers_only_if_all_are(ids, kept):
    table = pl.DataFrame({"id": ids * 2, "frame": [0, 0, 1, 1], "x": [0.0, 3, 0.2, 3.2], "y": 2})
    run = pedfd.read_trajectories(table, fps=5)
    assert run.to_polars()["id"].unique().sort().to_list() == kept


@pytest.mark.slow
def test_a_study_may_have_ids_of_both_kinds(tmp_path, command):
    NAMED.write_csv(tmp_path / "named.csv")
    SCENE.write_csv(tmp_path / "numbered.csv")
    files = tmp_path / "n*.csv"
    places = {"areas": {"hall": BOX}, "lines": {"gate": LINE}}
    pedfd.analyse(files, fps=5, bootstrap=0, out=tmp_path / "out", **places)
    results = pedfd.open_results(tmp_path / "out")
    assert command("people", files, "--fps", 5, "-o", tmp_path / "people.parquet").status == 0
    for table in (results.crossings, results.visits, pl.read_parquet(tmp_path / "people.parquet")):
        assert {"10", "walker 10"} <= set(table["id"])


@pytest.mark.slow
@pytest.mark.parametrize("where", [{"lines": {"gate": LINE}}, {"areas": {"hall": BOX}}])
def test_a_report_of_named_people_needs_only_a_line_or_an_area(tmp_path, where):
    pedfd.analyse(NAMED, fps=5, bootstrap=0, out=tmp_path, **where)
    assert pedfd.open_results(tmp_path).trips.is_empty()
