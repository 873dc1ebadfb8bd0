import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pedfd_jax as pedfd
from pedfd_jax.read import source, staging
from pedfd_jax.read.tables import store
from pedfd_jax.read.tables.text.text_table import TextTable
from pedfd_jax.tracks import cleanup, grouping, tracks, trajectories
from pedfd_jax.tracks.tiles import Tiles, Tiling
from tests.crowds import BOX, OPTIONS, STREAMS, assert_same, crowd, dawdling, flawed, windows
from tests.reference import tracks_of, windows_of

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
LINE = ((0.1, -2), (-0.2, 2))
COUNTS = ("rows", "people", "filled", "split", "dropped", "repeated", "duration", "extent", "fps")
ORDERS = {
    "person": lambda table: table,
    "person, last first": lambda table: table.sort("id", descending=True, maintain_order=True),
    "time": lambda table: table.sort(table.columns[1]),
    "time, backwards": lambda table: table.sort(table.columns[1], descending=True),
    "none": lambda table: table.sample(fraction=1, shuffle=True, seed=1),
}


def timed(table, clock, seed):
    if clock == "frames":
        return table
    jitter = pl.struct("id", "frame").hash(seed) % 60 / 1000 if clock == "uneven" else 0
    time = (1.7e9 + pl.col("frame") / 10 + jitter).round(3)
    return table.select("id", time.alias("time"), "x", "y")


@pytest.mark.slow
@settings(max_examples=60)
@given(
    seed=st.integers(0, 999),
    rows=st.integers(7, 400),
    order=st.sampled_from(list(ORDERS)),
    clock=st.sampled_from(["frames", "even", "uneven"]),
    suffix=st.sampled_from(["csv", "parquet"]),
)
def test_the_chunk_size_never_changes_the_result(
    tmp_path_factory, seed, rows, order, clock, suffix
):
    table = timed(flawed(dawdling(crowd(seed=seed)), 10, seed), clock, seed)
    whole = pedfd.read_trajectories(table, fps=10)
    path = tmp_path_factory.mktemp("stream") / f"run.{suffix}"
    getattr(ORDERS[order](table), f"write_{suffix}")(path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tracks, "CHUNK_ROWS", rows)
        patch.setattr(tracks, "_HEAD_ROWS", 200)
        patch.setattr(store, "MEMORY_ROWS", 300 + seed)
        patch.setattr(trajectories, "KEPT_ROWS", 0)
        patch.setattr(grouping, "_FIRST_GROUPS", 2 ** (seed % 4))
        streamed = pedfd.read_trajectories(path, fps=10)
        got = pedfd.measure_windows(streamed, BOX, **OPTIONS, streams=STREAMS)
        crossings = pedfd.count_crossings(streamed, LINE)
    assert_same(got, pedfd.measure_windows(whole, BOX, **OPTIONS, streams=STREAMS))
    assert crossings.equals(pedfd.count_crossings(whole, LINE))
    assert [streamed.summary[key] for key in COUNTS] == [whole.summary[key] for key in COUNTS]


@pytest.mark.parametrize("order", ["person", "time"])
def test_an_ordered_file_is_read_once_and_little_of_it_is_held(tmp_path, monkeypatch, order):
    ORDERS[order](crowd(seconds=200, people=100)).write_parquet(tmp_path / "run.parquet")
    sizes, add = [], cleanup.TrackCleaner.add

    def watching(self, chunk):
        sizes.append((len(chunk.when), len(self._carried_over)))
        return add(self, chunk)

    monkeypatch.setattr(tracks, "CHUNK_ROWS", 500)
    monkeypatch.setattr(cleanup.TrackCleaner, "add", watching)
    rows = pedfd.read_trajectories(tmp_path / "run.parquet", fps=10).summary["rows"]
    assert sum(size for size, _ in sizes) == rows
    assert max(carried for _, carried in sizes) < 10


@given(seed=st.integers(0, 999), size=st.integers(1, 5), order=st.sampled_from(["person", "time"]))
def test_the_loop_goes_on_rightly_wherever_a_batch_fills(seed, size, order):
    table = ORDERS[order](flawed(crowd(seed=seed), 10, seed))
    reader = trajectories.tracks_of(pedfd.read_trajectories(table, fps=10))
    tiling = Tiling(origin=3, spacing=2, ticks=2, behind=1, ahead=2, align=2)
    batches = reader.make_pass(lambda a_pass: list(a_pass.batches([tiling], size)))
    first = reader.first_frame + tiling.origin
    got = [
        (first + 2 * tick, tile.x[tick - tile.first + 1], tile.y[tick - tile.first + 1])
        for (batch,) in batches
        for tile in map(Tiles._make, zip(*batch.tiles, strict=True))
        for tick in range(tile.begin, tile.end)
    ]
    expected = [
        (frame, *point)
        for track in tracks_of(table.rows(), 10)
        for frame, point in track.items()
        if frame >= first and (frame - first) % 2 == 0
    ]
    np.testing.assert_allclose(sorted(got), sorted(expected), atol=1e-12)


def test_long_gaps_are_filled_a_batch_at_a_time():
    table = pl.DataFrame({"id": 1, "frame": [0, 10**6], "x": [0.0, 1e5], "y": 0.0})
    reader = trajectories.tracks_of(pedfd.read_trajectories(table, fps=10, max_gap=10**5))
    used = reader.make_pass(lambda a_pass: [b.used for (b,) in a_pass.batches([Tiling(0, 1)], 256)])
    assert sum(used) == 10**6 // 20 + 1 and max(used) == 256


def test_two_positions_are_found_across_chunks(tmp_path, monkeypatch):
    table = crowd()
    pl.concat([table, table[5].with_columns(x=9.0)]).write_csv(tmp_path / "run.csv")
    monkeypatch.setattr(tracks, "CHUNK_ROWS", 50)
    with pytest.raises(pedfd.InputError, match=f"line {table.height + 2}: person 1 has two"):
        pedfd.read_trajectories(tmp_path / "run.csv", fps=10)


def test_times_that_stop_being_even_are_interpolated_throughout(monkeypatch):
    table = crowd(25).with_columns(time=pl.col("frame") / 25 + (pl.col("id") == 14) * 0.019)
    table = table.drop("frame")
    expected = windows(table)
    monkeypatch.setattr(tracks, "CHUNK_ROWS", 100)
    monkeypatch.setattr(tracks, "_HEAD_ROWS", 100)
    assert pedfd.read_trajectories(table).fps == 10
    assert_same(windows(table), expected)


@pytest.mark.parametrize("fps", [None, 25])
def test_uneven_times_agree_with_plain_loops(fps):
    table = flawed(crowd(20), 20).unique(["id", "frame"], maintain_order=True)
    jitter = np.random.default_rng(0).uniform(0, 0.04, table.height)
    table = table.select("id", (pl.col("frame") / 20 + jitter).alias("time"), "x", "y")
    first, rate = table.drop_nulls()["time"].min(), fps or 10
    rows = table.with_columns((pl.col("time") - first) * rate).rows()
    expected = windows_of(tracks_of(rows, rate), rate, BOX, **OPTIONS)
    assert_same(windows(table, fps=fps), expected.with_columns(pl.col("start") + first))


@pytest.mark.parametrize("group_rows", [1, 70, 300, 301, 5_000])
def test_parquet_is_read_whole_however_its_groups_of_rows_are_cut(
    tmp_path, monkeypatch, group_rows
):
    table = crowd()
    table.write_parquet(tmp_path / "run.parquet", row_group_size=group_rows)
    expected = pedfd.read_trajectories(table, fps=10).to_polars()
    monkeypatch.setattr(tracks, "CHUNK_ROWS", 100)
    assert pedfd.read_trajectories(tmp_path / "run.parquet", fps=10).to_polars().equals(expected)


def test_a_tiling_within_a_box_has_just_the_tiles_that_enter_it():
    reader = trajectories.tracks_of(pedfd.read_trajectories(crowd(seconds=60), fps=10))

    def entering_and_all(tiling):
        def count(a_pass):
            entering = total = 0
            for (batch,) in a_pass.batches([tiling]):
                tile, _, index = batch.counted_ticks()
                x, y = batch.tiles.x.ravel()[index], batch.tiles.y.ravel()[index]
                entering += len(set(tile[(np.abs(x) <= 0.5) & (np.abs(y) <= 1)]))
                total += batch.used
            return entering, total

        return reader.make_pass(count)

    everywhere = Tiling(origin=0, spacing=1, ticks=10)
    entering, total = entering_and_all(everywhere)
    assert 0 < entering < total
    assert entering_and_all(everywhere._replace(within=(-0.5, -1, 0.5, 1))) == (entering, entering)


def test_a_file_with_every_surprise_is_read_twice(tmp_path, monkeypatch):
    table = crowd(seconds=60, people=60).with_columns(pl.col("frame") + 10**6)
    expected = windows(table, fps=10)
    wrong = [table[0].with_columns(pl.col("frame") * 0), table[0].with_columns(id=999, x=1e4)]
    last_first = table.sort("id", descending=True, maintain_order=True)
    pl.concat([last_first, *wrong], how="vertical_relaxed").write_csv(path := tmp_path / "run.csv")
    readings = []

    def counted(*arguments, blocks=TextTable.blocks):
        readings.append(arguments)
        return blocks(*arguments)

    monkeypatch.setattr(tracks, "CHUNK_ROWS", 500)
    monkeypatch.setattr(tracks, "_HEAD_ROWS", 500)
    monkeypatch.setattr(store, "MEMORY_ROWS", 1000)
    monkeypatch.setattr(trajectories, "KEPT_ROWS", 0)
    monkeypatch.setattr(TextTable, "blocks", counted)
    run = pedfd.read_trajectories(path, fps=10)
    for _ in range(2):
        assert_same(pedfd.measure_windows(run, BOX, **OPTIONS), expected)
    assert run.summary["left_out"] == {"strays in time": 1} and run.summary["extent"][2] < 100
    assert len(readings) == 2


def test_a_file_in_no_order_may_take_hundreds_of_partitions(tmp_path, monkeypatch):
    table = crowd(seconds=200, people=200)
    ORDERS["none"](table).write_parquet(path := tmp_path / "run.parquet")
    expected = pedfd.read_trajectories(table, fps=10).to_polars()
    monkeypatch.setattr(store, "MEMORY_ROWS", table.height // 100)
    monkeypatch.setattr(staging, "_ROWS_A_TIME", 4)
    monkeypatch.setattr(store, "BATCH_ROWS", 4)
    monkeypatch.setattr(source, "_BLOCK_ROWS", table.height // 5)
    assert pedfd.read_trajectories(path, fps=10).to_polars().equals(expected)
