import polars as pl
import pytest

from pedfd_jax import PedfdWarning
from pedfd_jax.runtime.cluster import Pool
from pedfd_jax.study.batch import slices
from pedfd_jax.study.batch.one_job import measure_job
from pedfd_jax.study.jobs import make_jobs
from pedfd_jax.study.settings import Settings
from tests.crowds import BOX, OPTIONS, STREAMS, assert_same, crowd, dawdling, flawed

LONG = flawed(dawdling(crowd(seconds=120, people=80)), 10)
SECONDS = 1.7e9 + pl.col("frame") / 10
ORDERS = {
    "by person": LONG,
    "by time": LONG.sort("frame"),
    "last first": LONG.sort("id", descending=True, maintain_order=True),
    "timestamps": LONG.select(
        "id", "x", "y", time=(SECONDS * 1000).round().cast(int).cast(pl.Datetime("ms"))
    ),
    "uneven": LONG.select(
        "id", "x", "y", time=SECONDS + pl.struct("id", "frame").hash() % 50 / 1000
    ),
}
LINES = LONG.sort("frame").write_csv().splitlines(keepends=True)


@pytest.fixture
def both(monkeypatch):
    """Measures a file whole and in slices. Gives both outcomes, and the rounds of slices."""
    monkeypatch.setattr(slices, "SLICE_ROWS", 800)
    monkeypatch.setattr(slices, "_RANGES_PER_SLICE", 3)

    def measure(path, **more):
        def in_one_pass(*arguments):
            done.clear()
            return measure_job(*arguments[:3])

        settings = {"fps": 10, "area": BOX, "streams": STREAMS, "lines": {"a": BOX}, **OPTIONS}
        (job,), done = make_jobs({"long": path}, Settings(settings | more)), []
        monkeypatch.setattr(slices, "measure_job", in_one_pass)
        assert slices.count_slices(job) > 5
        sliced = slices.measure_in_slices(job, None, True, Pool(), lambda *at: done.append(at))
        return measure_job(job, None, True), sliced, sum(share == 1 for share, _ in done)

    return measure


def assert_alike(sliced, whole):
    assert_same(sliced.windows.collect(), whole.windows.collect())
    assert {"crossings", "visits"} <= sliced.side_tables.keys() == whole.side_tables.keys()
    for name, table in whole.side_tables.items():
        assert_same(sliced.side_tables[name], table)
    assert sliced.notes == whole.notes
    sliced, whole = sliced.record, whole.record
    assert sliced.summary == whole.summary | {"typical_speed": sliced.summary["typical_speed"]}
    assert sliced.summary["typical_speed"] == pytest.approx(whole.summary["typical_speed"], 0.05)
    assert sliced.schedule == whole.schedule
    assert sliced.sketch.rose == whole.sketch.rose


@pytest.mark.parametrize("name", ["long.parquet", "long.csv"])
@pytest.mark.parametrize(
    "order",
    [
        pytest.param(order, marks=pytest.mark.slow) if order == "uneven" else order
        for order in ORDERS
    ],
)
def test_slices_of_time_equal_the_whole(tmp_path, both, order, name):
    ORDERS[order].write_parquet(tmp_path / "long.parquet", row_group_size=500)
    ORDERS[order].write_csv(tmp_path / "long.csv")
    whole, sliced, rounds = both(tmp_path / name)
    assert_alike(sliced, whole)
    assert rounds == 1 if order == "by time" else rounds in (1, 2)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["by person", "by time"])
@pytest.mark.parametrize("walls", [{}, {"walkable": (-4, -4, 4, 4)}])
def test_slices_give_the_same_voronoi_cells(tmp_path, both, order, walls):
    ORDERS[order].write_parquet(tmp_path / "long.parquet", row_group_size=500)
    whole, sliced, _ = both(tmp_path / "long.parquet", voronoi=True, **walls)
    assert whole.windows.collect()["voronoi_density"].max() > 0
    assert "fine_map" in whole.side_tables
    assert_alike(sliced, whole)


@pytest.mark.parametrize("move", [{"step": 4}, {"lag": 4}])
def test_slices_reach_as_far_as_a_long_step_or_lag(tmp_path, both, move):
    ORDERS["by time"].write_parquet(tmp_path / "long.parquet", row_group_size=100)
    whole, sliced, _ = both(tmp_path / "long.parquet", **move)
    assert_alike(sliced, whole)


def test_somebody_who_stays_long_makes_the_slices_read_more(tmp_path, both, monkeypatch):
    monkeypatch.setattr(slices, "_RANGES_PER_SLICE", 1)
    monkeypatch.setattr(slices, "_MOST_READINGS", 6)  # ranges this short make a line's margin dear
    guard = pl.DataFrame({"id": 0, "frame": range(30, 700), "x": 0.5, "y": 0.5}, LONG.schema)
    walkers = crowd(seconds=120, people=80)
    pl.concat([guard, walkers]).write_csv(tmp_path / "guard.csv")
    walkers.write_csv(tmp_path / "plain.csv")
    whole, sliced, rounds = both(tmp_path / "guard.csv")
    assert_alike(sliced, whole)
    assert (rounds, both(tmp_path / "plain.csv")[2]) == (2, 1)


def test_rows_in_no_order_are_measured_in_one_pass(tmp_path, both):
    LONG.sample(fraction=1, shuffle=True, seed=0).write_csv(tmp_path / "long.csv")
    with pytest.warns(PedfdWarning, match="since its rows are in order neither"):
        whole, sliced, rounds = both(tmp_path / "long.csv")
    assert_alike(sliced, whole)
    assert rounds == 0


def test_warnings_have_the_counts_and_the_lines_of_the_whole_file(tmp_path, both):
    kinds = pl.when(pl.col("id") == 40).then(pl.lit("staff")).otherwise(pl.lit("public"))
    lines = LONG.sort("frame").with_columns(kind=kinds).write_csv().splitlines(keepends=True)
    lines = [f"# {line}" if at in (1500, 3000) else line for at, line in enumerate(lines)]
    (tmp_path / "long.csv").write_text("".join(lines) + "80,1300")
    whole, sliced, rounds = both(tmp_path / "long.csv", where="kind = 'public'")
    assert_alike(sliced, whole)
    said = " ".join(map(str, sliced.notes))
    assert rounds == 1 and "skipped: 2." in said and f"line {len(lines) + 1}: the last" in said


@pytest.mark.parametrize("fault", ["50,900,oops,0\n", "99,900,0,0\n99,900,1,1\n", "50,900,0,0,0\n"])
def test_a_fault_has_the_message_of_the_whole_file(tmp_path, both, monkeypatch, fault):
    monkeypatch.setattr("pedfd_jax.tracks.tracks.CHUNK_ROWS", 500)
    monkeypatch.setattr("pedfd_jax.tracks.tracks._HEAD_ROWS", 500)
    monkeypatch.setattr("pedfd_jax.read.rows.reader._FIRST_BLOCK_ROWS", 500)
    (tmp_path / "long.csv").write_text("".join([*LINES[:3500], fault, *LINES[3500:]]))
    whole, sliced, _ = both(tmp_path / "long.csv")
    assert sliced == whole and ("line 3501" in whole.cause or "line 3502" in whole.cause)


def test_a_line_break_within_quotes_is_no_place_to_cut(tmp_path, both):
    LONG.with_columns(remark=pl.lit("one\n1,2,3,4,two")).write_csv(tmp_path / "long.csv")
    with pytest.warns(PedfdWarning, match="a part of it cannot be read by itself"):
        whole, sliced, _ = both(tmp_path / "long.csv")
    assert_alike(sliced, whole)
