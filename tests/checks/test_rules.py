"""A result that people cannot give gets a warning with its cause; real crowds get none."""

import ast
import re
import shlex

import numpy as np
import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.checks import rules
from pedfd_jax.notes import Note
from pedfd_jax.options import Spelling, spelt_for
from pedfd_jax.study.batch.measuring import join_warnings
from pedfd_jax.study.study_file import load_study
from pedfd_jax.tracks.summary import summarise
from tests.checks.told import told
from tests.scene import reads_as_scene, scene

pytestmark = pytest.mark.usefixtures("command_hints")
SCENE = scene()
OTHERS = SCENE.with_columns(pl.col("id") + 100, pl.col("x") + 0.9, pl.col("y") + 0.3)
X, Y = pl.col("x"), pl.col("y")


def both(column, wanted, unwanted):
    parts = (
        table.with_columns(pl.lit(value).alias(column))
        for table, value in ((SCENE, wanted), (OTHERS[:1800], unwanted))
    )
    return pl.concat(parts, how="vertical_relaxed")


@pytest.mark.parametrize(
    ("column", "wanted", "unwanted", "cause"),
    [
        ("Object Type", "Person", "trolley", "other things"),
        ("label", "", "Biker", "other things"),
        ("what", "pedestrian", "bus", "other things"),
        ("class_id", 0, 2, "other things"),
        ("in_vehicle", False, True, "in vehicles"),
        ("vehicle", None, "bus_7", "in vehicles"),
        ("lost", 0, 1, "lost or inactive"),
        ("is_active", 1, 0, "lost or inactive"),
        ("track_state", "Tracked", "Lost", "lost or inactive"),
        ("floor", "G", "1", "other floors"),
        ("z [mm]", 1700, 5400, "several floors"),
        ("elevation", -0.5, 2.5, "several floors"),
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_column_that_suggests_other_rows_shows_the_filter(
    tmp_path, column, wanted, unwanted, cause, suffix
):
    if (column, suffix) == ("what", "parquet"):
        column = "kind"  # only in text are columns found by their values
    getattr(both(column, wanted, unwanted), f"write_{suffix}")(path := tmp_path / "run")
    message = told(path)
    assert cause in message
    where = shlex.split(re.search(r"--where (.*)\.$", message)[1])[0]
    assert told(path, where=where) == "" and reads_as_scene(path, fps=5, where=where)


@pytest.mark.parametrize("own_ids", [True, False])
def test_a_file_of_mostly_cars_is_not_taken_for_one_in_centimetres(own_ids):
    cars = (OTHERS if own_ids else SCENE).with_columns(X * 10, Y + 0.2, kind=pl.lit("car"))
    table = pl.concat([cars, SCENE.with_columns(kind=pl.lit("person"))])
    with pytest.raises(pedfd.InputError) as caught:
        pedfd.read_trajectories(table, fps=5)
    assert re.search(r"--\w+ [^.]*", str(caught.value))[0] == "--where \"kind = 'person'\""


def test_a_second_filter_keeps_the_first():
    table = both("lost", 0, 1).with_columns(zone=1)
    assert '--where "(zone = 1) AND (lost = 0)"' in told(table, where="zone = 1")


@pytest.mark.parametrize(
    "table",
    [
        both("type", "adult", "tourist"),
        both("name", "Pedro", "Carla"),
        both("type", 100, 200),
        both("state", "walking", "waiting"),
        both("z", 0.0, 1.95),
        both("z", "tall", "short"),
        SCENE.with_columns(z=X * 0.6),
        SCENE.with_columns(session=pl.col("id")),
    ],
    ids=["kinds of people", "names", "profiles", "states", "heights", "words", "stair", "sessions"],
)
def test_a_column_that_says_nothing_of_the_kind_is_no_warning(table):
    assert told(table) == ""


def test_a_row_may_lack_a_column_that_is_only_looked_at(tmp_path):
    text = SCENE.with_columns(kind=pl.lit("person")).write_csv()
    (tmp_path / "run.csv").write_text(text + "999,3,1.0,1.0\n999,4,1.2,1.0\n")
    assert told(tmp_path / "run.csv") == ""


def stacked(count):
    shifts = np.random.default_rng(0).uniform(0, 1, (count, 2))
    return pl.concat(
        SCENE.with_columns(pl.col("id") + 100 * n, X + 2 * dx, Y + dy)
        for n, (dx, dy) in enumerate(shifts)
    )


def parked(x, y):
    absent = pl.col("id") % 3 == 0
    return SCENE.with_columns(
        x=pl.when(absent).then(x).otherwise(X), y=pl.when(absent).then(y).otherwise(Y)
    )


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (stacked(40), {}, "density.*which no crowd reaches.*--split-by"),
        (SCENE.with_columns(X / 10, Y / 10), {}, "density is about 19.* no crowd reaches.*--scale"),
        (parked(7.5, 1.0), {}, r'one point, \(7.5, 1\).*--where "x <> 7.5 OR y <> 1"'),
        (parked(-1, -1).with_columns(X * 100, Y * 100), {"unit": "cm"}, "x <> -100 OR"),
        (SCENE, {"fps": 15}, "3.59 m/s, which is a run.*--fps"),
        (SCENE.with_columns(X / 0.3048, Y / 0.3048), {}, "which is a run.*--unit"),
        (SCENE, {"fps": 1.5}, "which is a crawl.*--fps"),
        (SCENE.with_columns((X + 2) / 8, Y / 4), {}, "between 0 and 1.*--homography"),
        (SCENE.with_columns((X + 2) * 28, Y * 28), {"unit": "cm"}, "pixels and not cm"),
        (SCENE.with_columns(y=0.0, z=Y), {}, "y seems to be a height.*--columns y=z"),
        (SCENE.with_columns(y=0.0, speed=1.2).filter(pl.col("id") < 29), {}, "y never changes"),
    ],
)
def test_what_people_cannot_do_is_a_warning(table, options, message):
    assert re.search(message, told(table, **options))


@pytest.mark.parametrize(("code", "every"), [(-9999, 10), (0, 6)])
def test_a_code_for_absent_is_named_before_the_speeds_that_it_causes(code, every):
    absent = pl.col("frame") % every < 2
    table = SCENE.with_columns(pl.when(~absent).then(pl.col("x", "y")).otherwise(code))
    with pytest.raises(pedfd.InputError, match=f'--where "x <> {code} OR.*would walk'):
        pedfd.read_trajectories(table, fps=5)


def test_the_fifth_of_five_columns_with_no_header_may_show_floors(tmp_path):
    both("z", 1.7, 5.2).write_csv(path := tmp_path / "run.txt", include_header=False)
    assert '--where "column_5 < 3"' in told(path)


def test_a_height_in_a_file_with_no_header_is_named_by_position(tmp_path):
    table = SCENE.select("id", "frame", "x", (1.7 + pl.col("id") / 999).alias("up"), "y")
    table.write_csv(path := tmp_path / "run.txt", include_header=False)
    assert "--columns id,frame,x,_,y" in told(path)


@pytest.mark.slow
def test_real_crowds_get_no_warning(shared):
    for name in ("places.toml", "paper.toml", "simulated.toml"):
        study, summaries = load_study(shared / "data" / name), {}
        for index, job in enumerate(study.jobs):
            reader = job.open()
            summaries[index] = summarise(reader)
            assert reader.notes == []
        assert join_warnings(study, summaries) == []
    for path in (shared / "data/doors").glob("*.txt"):
        options = {"fps": 25, "unit": "cm"} if path.name.startswith("b") else {"fps": None}
        assert not re.search(r"--[a-z]", told(path, **options))
    for name, fps in (("Topview_2E.txt", 30), ("Topview_2F.txt", 30), ("grand_central.txt.gz", 25)):
        assert not re.search(r"--[a-z]", told(shared / "data/field" / name, fps=fps))
    samples = ["archive.h5", "crowdit.csv.gz", "eth_obsmat.txt", "pathfinder.csv"]
    samples += ["pathfinder.json", "jupedsim_v1.sqlite", "jupedsim_v2.sqlite", "vadere.traj"]
    for name in samples:
        assert not re.search(r"--[a-z]", told(shared / "data/formats" / name, fps=None))


def test_a_platform_on_which_most_wait_is_no_sign_of_a_wrong_unit():
    person, frame = (grid.ravel() for grid in np.meshgrid(np.arange(20), np.arange(600)))
    walked = 1.2 * np.minimum(frame, 50) / 5  # for 10 s, and then they wait for 110 s
    jitter = np.random.default_rng(0).normal(0, 0.002, len(frame))
    table = pl.DataFrame({"id": person, "frame": frame, "x": walked + jitter, "y": person * 1.0})
    assert told(table, unit="m") == ""
    assert "which nobody does" in told(table, unit="cm")


def test_a_further_rule_is_one_function_and_one_entry(monkeypatch):
    def count_people(run):
        return [Note("size", "", "There are {count} people.", count=run.statistics.people)]

    monkeypatch.setattr(rules, "RULES", [*rules.RULES, rules.Rule(count_people)])
    assert told(SCENE) == f"There are {SCENE['id'].n_unique()} people."


def test_a_filter_that_is_shown_in_python_can_be_pasted_there():
    table = both("kind", "person", "car")
    with spelt_for(Spelling()):
        shown = re.search(r"pass where=(.*)\.$", told(table))[1]
    assert told(table, where=ast.literal_eval(shown)) == ""
