"""A split file, a partitioned folder, and a list of runs."""

import os

import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.read import parts
from pedfd_jax.read.tables import store
from pedfd_jax.read.tables.text.text_table import TextTable
from pedfd_jax.tracks import trajectories
from tests.checks.told import told
from tests.scene import BOX, is_scene, scene

SCENE = scene()
KEYS = [("A", 1), ("A", 2), ("B c/d", 1)]
POOLED = pl.concat(SCENE.with_columns(site=pl.lit(site), day=day) for site, day in KEYS)
FLAGS = ["--fps", 5, "--area", ",".join(map(str, BOX))]


@pytest.mark.parametrize("split_by", ["site,day", ["site", "day"]])
@pytest.mark.parametrize("memory_rows", [1000, 10**6])
def test_a_file_is_split_by_several_columns(tmp_path, monkeypatch, split_by, memory_rows):
    monkeypatch.setattr(store, "MEMORY_ROWS", memory_rows)
    monkeypatch.setattr(parts, "_BLOCK_ROWS", 300)
    monkeypatch.setattr(parts, "_SORTED_ROWS", 700)
    POOLED.sort("frame", "site", "day").write_csv(path := tmp_path / "all.csv")
    runs = pedfd.read_trajectories(path, fps=5, split_by=split_by)
    assert [run.name for run in runs] == [f"all/site={site}/day={day}" for site, day in KEYS]
    assert all(is_scene(pedfd.measure_windows(run, BOX)) for run in runs)


def test_a_split_file_is_read_once(tmp_path, monkeypatch, command):
    POOLED.write_csv(path := tmp_path / "all.csv")
    readings = []

    def counted(*arguments, blocks=TextTable.blocks):
        readings.append(arguments)
        return blocks(*arguments)

    monkeypatch.setattr(TextTable, "blocks", counted)
    out = command("measure", path, *FLAGS, "--split-by", "site,day").out
    assert pl.read_csv(out.encode())["run"].n_unique() == 3 and len(readings) == 1


@pytest.mark.slow
def test_workers_split_a_file_alike(tmp_path, command):
    POOLED.write_csv(path := tmp_path / "all.csv")
    measure = ["measure", path, *FLAGS, "--split-by", "site,day"]
    assert command(*measure, "--workers", 1).out == command(*measure).out


@pytest.mark.parametrize("dtype", [pl.Categorical, pl.Date, pl.Float32, pl.Boolean])
def test_a_column_of_any_type_may_split_and_filter(dtype):
    day = pl.when(pl.col("site") == "A").then(pl.col("day") - 1)
    day = day.cast(pl.String if dtype == pl.Categorical else pl.Int32).cast(dtype)
    table = POOLED.with_columns(day=day)
    assert len(pedfd.read_trajectories(table, fps=5, split_by="day")) == 3
    runs = pedfd.read_trajectories(table, fps=5, split_by="day", where="day IS NOT NULL")
    assert [run.summary["rows"] for run in runs] == [SCENE.height] * 2


def test_a_comma_may_be_part_of_a_name():
    table = POOLED.filter(site="A").drop("site").rename({"day": "day, local"})
    assert len(pedfd.read_trajectories(table, fps=5, split_by="day, local")) == 2


def test_a_part_that_still_holds_two_recordings_names_both_columns():
    table = POOLED.with_columns(pl.col("id") + 100 * pl.col("day"))
    with pytest.raises(pedfd.InputError, match='split_by="site,day"'):
        pedfd.read_trajectories(table, fps=5, split_by="site")


def test_a_fault_in_a_part_has_the_line_of_the_file(tmp_path):
    text = POOLED.sort("frame").write_csv() + "1,9,oops,0,A,2\n"
    (tmp_path / "all.csv").write_text(text)
    with pytest.raises(pedfd.InputError, match=f"line {POOLED.height + 2}: 'oops'"):
        pedfd.read_trajectories(tmp_path / "all.csv", fps=5, split_by="site,day")


@pytest.fixture
def hive(tmp_path):
    folder = tmp_path / "data"
    by_keys = pl.PartitionBy(folder, key=["site", "day"], include_key=False, max_rows_per_file=1000)
    POOLED.lazy().sink_parquet(by_keys, mkdir=True)
    (folder / "_SUCCESS").touch()
    return folder


def assert_of_hive(windows):
    assert windows.columns[-2:] == ["site", "day"]
    assert windows.select("run", "group", "site", "day").unique(maintain_order=True).rows() == [
        (f"data/site={site}/day={day}", site, site, day) for site, day in KEYS
    ]
    assert all(is_scene(of_run) for of_run in windows.partition_by("run"))


def test_a_hive_is_taken_whole(hive, command, tmp_path):
    assert_of_hive(pedfd.measure_windows(pedfd.read_trajectories(hive, fps=5), BOX, group="site"))
    for _ in ("measured", "from the cache"):
        result = command("measure", hive, *FLAGS, "--group", "site", "-o", tmp_path / "w.parquet")
        assert "warning" not in result.err
        assert_of_hive(pl.read_parquet(tmp_path / "w.parquet"))
    assert command("inspect", hive, "--fps", 5).out.count("Parquet") == 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
def test_the_study_file_of_a_hive_gives_the_same_windows(hive, tmp_path):
    options = {"fps": 5, "area": BOX, "group": "site", "trim": 10, "stride": 10, "bootstrap": 0}
    results = pedfd.analyse(hive, out=tmp_path / "out", **options)
    assert_of_hive(results.windows)
    assert_of_hive(pedfd.open_results(tmp_path / "out").windows)
    assert_of_hive(pedfd.measure_study(tmp_path / "out/study.toml"))


def test_partitions_with_settings_of_their_own_keep_their_keys(hive, tmp_path):
    """As the study file has them that is written for a hive with several floors."""
    entries = [f"[[runs]]\nfiles = '{folder}/*'" for folder in sorted(hive.glob("*/day=*"))]
    shared = f"[measure]\nfps = 5\narea = {list(BOX)}\ngroup = 'site'\njoin = true"
    (tmp_path / "study.toml").write_text("\n".join([shared, *entries]))
    assert_of_hive(pedfd.measure_study(tmp_path / "study.toml"))


def test_a_key_takes_the_place_of_no_column(tmp_path):
    POOLED.filter(site="A").rename({"day": "density"}).write_parquet(
        tmp_path, partition_by="density"
    )
    windows = pedfd.measure_windows(pedfd.read_trajectories(tmp_path, fps=5), BOX)
    assert is_scene(windows.filter(key_density=2))


def test_many_runs_are_one_call():
    runs = [pedfd.read_trajectories(SCENE, fps=5, name=name) for name in ("a", "b", "b")]
    windows = pedfd.measure_windows(runs, BOX)
    assert windows["run"].unique(maintain_order=True).to_list() == ["a", "b/2", "b/3"]
    assert windows.filter(run="a").equals(pedfd.measure_windows(runs[0], BOX))


@pytest.mark.parametrize(
    "content",
    ["", "id,frame,x,y\n1,oops\n", SCENE.reverse().write_csv()],
    ids=["empty", "broken", "sound"],
)
def test_a_file_that_changes_while_it_is_read_is_named(tmp_path, monkeypatch, content):
    monkeypatch.setattr(trajectories, "KEPT_ROWS", 0)
    SCENE.write_csv(path := tmp_path / "run.csv")
    os.utime(path, (0, 0))
    run = pedfd.read_trajectories(path, fps=5)
    pedfd.measure_windows(run, BOX)
    path.write_text(content)
    with pytest.raises(pedfd.InputError, match=r"run\.csv changed while it was read"):
        pedfd.measure_windows(run, BOX)


def test_a_log_that_grows_while_it_is_read_is_measured(tmp_path, monkeypatch):
    SCENE.write_csv(path := tmp_path / "run.csv")

    def while_it_grows(*arguments, blocks=TextTable.blocks):
        yield from blocks(*arguments)
        with path.open("a") as file:
            file.write("999,200,0,0\n")

    monkeypatch.setattr(TextTable, "blocks", while_it_grows)
    assert told(path) == f"{path} grew while it was read, so its end may be missing."
