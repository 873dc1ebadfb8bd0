"""One recording in several files, and several in one."""

import json

import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.scene import BOX, is_scene, marks, reads_as_scene, scene, seen_by_camera

pytestmark = pytest.mark.usefixtures("command_hints")
SCENE = scene()
PIECES = [part for _, part in SCENE.group_by(pl.col("frame") // 67, maintain_order=True)]
CASES = pl.concat(SCENE.with_columns(take=pl.lit(take)) for take in ("a", "b", None))


def written(folder, tables):
    for number, table in enumerate(tables, 9):
        table.write_csv(folder / f"part{number}.csv")
    return sorted(folder.glob("part*.csv"))


def study(folder, entries, **options):
    (folder / "study.toml").write_text(f"[measure]\nfps = 5\narea = {list(BOX)}\n{entries}")
    return pedfd.measure_study(folder / "study.toml", **options)


def test_pieces_may_come_in_any_order_with_their_columns_in_any_order(tmp_path):
    pieces = [PIECES[0].with_columns(z=0), PIECES[1]["y", "x", "id", "frame"], PIECES[2]]
    paths = written(tmp_path, pieces)
    assert reads_as_scene(paths, fps=5) and reads_as_scene(pieces[::-1], fps=5)
    assert pedfd.read_trajectories(paths, fps=5).name == "part"


def test_files_with_no_ids_are_a_person_each(tmp_path):
    people = SCENE.partition_by("id")[:6]
    paths = written(tmp_path, [person.drop("id") for person in people])
    assert pedfd.read_trajectories(paths, fps=5).summary["people"] == 6
    with pytest.raises(pedfd.InputError, match="--join"):
        pedfd.read_trajectories(paths[0], fps=5)
    paths = written(tmp_path, [person.with_columns(id=1) for person in people])
    with pytest.raises(pedfd.InputError, match="--columns id=file"):
        pedfd.read_trajectories(paths, fps=5)
    assert pedfd.read_trajectories(paths, fps=5, columns="id=file").summary["people"] == 6


def test_an_error_names_the_file_that_has_it(tmp_path):
    paths = written(tmp_path, [PIECES[0], PIECES[1].rename({"x": "x [cm]"})])
    with pytest.raises(pedfd.InputError, match=r"part9.csv has no column 'x \[cm\]'"):
        pedfd.read_trajectories(paths, fps=5)
    paths[0].write_text("# unit: cm\n" + PIECES[0].write_csv())
    paths[1].write_text("# unit: m\n" + PIECES[1].write_csv())
    with pytest.raises(pedfd.InputError, match="different units"):
        pedfd.read_trajectories(paths, fps=5)
    paths[0].write_text(PIECES[0].write_csv() + "1,70,oops,2.0\n")
    with pytest.raises(pedfd.InputError, match=r"part10.csv, line \d+: 'oops'"):
        pedfd.read_trajectories(paths, fps=5)


def test_joined_files_whose_clocks_start_anew_are_told(tmp_path):
    paths = written(tmp_path, [SCENE, SCENE.with_columns(pl.col("id") + 100)])
    with pytest.warns(pedfd.PedfdWarning, match="cover the same frames.*--split-by file"):
        pedfd.read_trajectories(paths, fps=5)


def test_split_by_gives_a_run_of_each_value():
    with pytest.raises(pedfd.InputError, match=r"two positions.*--split-by take"):
        pedfd.read_trajectories(CASES.with_columns(pl.col("y") + pl.row_index() // 2412), fps=5)
    runs = pedfd.read_trajectories(CASES, fps=5, split_by="Take")
    assert [run.name for run in runs] == ["run/Take=a", "run/Take=b", "run/Take="]
    assert all(is_scene(pedfd.measure_windows(run, BOX)) for run in runs)


def test_a_study_joins_splits_and_filters(tmp_path):
    written(tmp_path, PIECES)
    CASES.write_csv(tmp_path / "all.csv")
    entries = """
        [[runs]]\nfiles = "part*.csv"\njoin = true
        [[runs]]\nfiles = "all.csv"\nsplit-by = "take"\nwhere = "take IS NOT NULL"
        [[runs]]\nfiles = "all.csv"\nwhere = "take IS NULL"
    """
    for _ in ("measured", "from the cache"):
        windows = study(tmp_path, entries, cache=tmp_path / "cache")
        assert is_scene(windows)
        assert windows["run"].unique(maintain_order=True).to_list() == [
            "part",
            "all/take IS NOT NULL/take=a",
            "all/take IS NOT NULL/take=b",
            "all/take IS NULL",
        ]


def test_a_file_that_cannot_be_split_costs_only_itself(tmp_path):
    written(tmp_path, [CASES, SCENE])
    with pytest.raises(
        pedfd.BatchError, match=r"no column 'take' for (--split-by|split_by)"
    ) as caught:
        study(tmp_path, '[[runs]]\nfiles = "part*.csv"\nsplit_by = "take"')
    assert caught.value.windows["run"].n_unique() == 3


def test_the_cache_sees_a_change_in_any_piece_or_in_the_marks(tmp_path):
    u, v = seen_by_camera(SCENE["x"], SCENE["y"])
    filmed = SCENE.with_columns(x=u, y=v)
    written(tmp_path, [filmed[:1200], filmed[1200:]])
    marks().with_columns(pl.col("x") * 1.1).write_csv(tmp_path / "marks.csv")
    entry = 'unit = "cm"\n[[runs]]\nfiles = "part*.csv"\njoin = true\nhomography = "marks.csv"'
    assert not is_scene(study(tmp_path, entry, cache=tmp_path / "cache"))
    marks().write_csv(tmp_path / "marks.csv")
    assert is_scene(study(tmp_path, entry, cache=tmp_path / "cache"))
    filmed[1200:].filter(pl.col("id") < 57).write_csv(tmp_path / "part10.csv")
    assert not is_scene(study(tmp_path, entry, cache=tmp_path / "cache"))


def test_inspect_takes_several_files(tmp_path, command):
    paths = written(tmp_path, PIECES)
    apart = command("inspect", *paths, "--fps", 5, "--json")
    assert len(json.loads(apart.out)) == 3 and "pass --join" in apart.err
    assert (
        json.loads(command("inspect", *paths, "--fps", 5, "--join", "--json").out)["rows"] == 2412
    )
    result = command("inspect", tmp_path / "none.csv", paths[0], "--fps", 5)
    assert result.status == 2 and "does not exist" in result.err and "people" in result.out
