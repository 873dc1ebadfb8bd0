"""`where` keeps rows by the file's own columns, and can do nothing else."""

import subprocess
import sys
from datetime import datetime

import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.tracks import tracks
from tests.scene import reads_as_scene, scene

pytestmark = pytest.mark.usefixtures("command_hints")
SCENE = scene()
MIXED = pl.concat(
    SCENE.with_columns(
        pl.col("id") + 100 * level,
        pl.lit(kind).alias("Agent Type"),
        level=level,
        z=3.5 * level,
        ok=not level,
        made=datetime(2024, 1, 1 + level),
    )
    for level, kind in enumerate(["it's a person", "select"])
).sort("frame")


@pytest.mark.parametrize(
    "where",
    [
        "\"Agent Type\" = 'it''s a person'",
        "\"agent type\" <> 'select'",
        "level = 0",
        "level = '0'",
        "Z < 2 AND x >= -2",
        "id NOT BETWEEN 101 AND 200",
        "ok",
        "ok = 'true'",
        "made < '2024-01-02'",
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_condition_means_the_same_in_text_and_in_parquet(tmp_path, where, suffix):
    getattr(MIXED, f"write_{suffix}")(path := tmp_path / f"run.{suffix}")
    summary = pedfd.read_trajectories(path, fps=5, where=where).summary
    assert (summary["people"], summary["left_out"]) == (84, {"not meeting --where": SCENE.height})


def test_columns_with_no_header_are_numbered_and_blocks_may_be_left_empty(tmp_path, monkeypatch):
    monkeypatch.setattr(tracks, "CHUNK_ROWS", 500)
    table = MIXED.sort("level", descending=True).select("id", "frame", "x", "y", "z")
    table.write_csv(path := tmp_path / "run.txt", include_header=False, separator=" ")
    assert reads_as_scene(path, fps=5, where="column_5 < 2")
    assert reads_as_scene(path, fps=5, where="floor < 2", columns="id,frame,x,y,floor")


@pytest.mark.parametrize("where", ["id <> 40", "id <> '40'"])
def test_comments_stay_comments_under_a_condition_on_the_first_column(tmp_path, where):
    lines = SCENE.write_csv().splitlines()
    (path := tmp_path / "run.csv").write_text("\n".join([*lines[:9], "#a,b,c,d", *lines[9:], ""]))
    assert pedfd.read_trajectories(path, fps=5, where=where).summary["people"] == 83


@pytest.mark.parametrize(
    "query",
    [
        "id IN (SELECT id FROM read_csv('{}'))",
        "EXISTS (sElEcT * FROM \"read_csv\"('{}'))",
        "id IN (FROM read_csv('{}'))",
        "id IN (WITH a AS (TABLE read_csv('{}')) TABLE a)",
        "id /* ' */ IN (SELECT id FROM read_csv('{}')) /* ' */",
        "$$'$$ = '' OR id IN (SELECT id FROM read_csv('{}')) OR '' = $$'$$",
        "E'\\'' = '' OR id IN (SELECT id FROM read_csv('{}')) OR '' = E'\\''",
    ],
)
def test_a_query_of_another_file_is_refused(tmp_path, query):
    SCENE.write_csv(other := tmp_path / "other.csv")
    with pytest.raises(pedfd.InputError, match=r"takes no query|is no SQL condition"):
        pedfd.read_trajectories(SCENE, fps=5, where=query.format(other))


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("levl = 0", "Did you mean 'level'"),
        ('"Agent Type" = person', "Text goes in straight single quotes"),
        ("level = ‘0’", "straight single quotes"),
        ("level = ", "is no SQL condition"),
        ("y < 250 cm", "has the unit 'cm', but a column is compared in the file's own unit"),
        ("250cm > y", "has the unit 'cm'"),
        ("y < 2 m/s", "has the unit 'm'"),
        ("y < 2,5", "decimals with a point"),
        ("x > 0, y < 3", "join conditions with AND"),
        ("x > 0 y < 3", "too much at 'y'"),
        ("y < 3 as wanted OR x > 0", "too much at 'as'"),
        ("level = '0", "a quote is not closed"),
        ("1 = 1", "names no column"),
        ("level + 1", "not true or false"),
        ('"Agent Type" > 1', "does not fit its columns"),
        ("z < avg(z)", "by that row alone"),
        ("level = 7", "4,824 as not meeting --where"),
        ("", "takes a condition"),
    ],
)
def test_a_condition_that_cannot_work_says_why(where, message):
    with pytest.raises(pedfd.InputError, match=message):
        pedfd.read_trajectories(MIXED, fps=5, where=where)


@pytest.mark.parametrize("nobody", [-1, None, -1.0, float("nan"), "", " -1", "NA"])
def test_detections_with_no_track_are_dropped_and_counted(nobody):
    loose = SCENE.head(30).with_columns(pl.col("y") + 0.4, id=pl.lit(nobody))
    with pytest.warns(pedfd.PedfdWarning, match=r"no track \(id -1 or empty\): 30"):
        assert reads_as_scene(pl.concat([loose, SCENE], how="vertical_relaxed"), fps=5)


@pytest.mark.parametrize(
    "where",
    [
        "score > 0.5",
        "score <> 0.1",
        "NOT (score < 0.5)",
        "score NOT IN (0.1, 0.2)",
        "score NOT BETWEEN 0 AND 0.5",
        "score IS NOT NULL",
        "NOT score IS NULL",
        "kind <> 'car'",
        "NOT lost",
    ],
)
@pytest.mark.parametrize("form", ["csv", "parquet", "table"])
def test_nan_is_missing_and_meets_no_comparison(tmp_path, where, form):
    people = SCENE.with_columns(score=0.9, kind=pl.lit("person"), lost=pl.lit("false"))
    unsure = people.with_columns(
        pl.col("id") + 100, score=float("nan"), kind=pl.lit("NaN"), lost=pl.lit("NaN")
    )
    source = pl.concat([people, unsure]).sort("frame")
    if form != "table":
        path = tmp_path / f"run.{form}"
        getattr(source, f"write_{form}")(path)
        source = path
    assert reads_as_scene(source, fps=5, where=where)


@pytest.mark.parametrize(
    ("where", "right"),
    [
        ("0 < y < 3", "0 < y AND y < 3"),
        ("NOT 1<y<=3 OR (0 < x < 2)", "NOT (1 < y AND y <= 3) OR (0 < x AND x < 2)"),
        ("made < 2024-01-02", "made < '2024-01-02'"),
        ("made < 09:30", "made < '09:30'"),
    ],
)
def test_a_slip_is_refused_and_its_right_spelling_works(where, right):
    table = SCENE.with_columns(made=datetime(2024, 1, 1))
    with pytest.raises(pedfd.InputError) as caught:
        pedfd.read_trajectories(table, fps=5, where=where)
    assert str(caught.value).endswith(f'Write --where "{right}".')
    assert pedfd.read_trajectories(table, fps=5, where=right).summary["rows"] > 0


@pytest.mark.parametrize("name", ["object", "range", "show", "case", "end", "user", "track.p"])
def test_a_column_may_be_called_like_a_word_of_sql(name):
    table = MIXED.rename({"level": name})
    for where in (f"{name} = 0", f"x > -9 AND abs({name}) IN (0, 2)", f'"{name}" < 1'):
        assert reads_as_scene(table, fps=5, where=where)


@pytest.mark.parametrize(
    "where",
    [
        "log2(z + 0.5) < 1.9",
        "log(z + 1, 10) < 0.5",
        "z < 1.25/1000",
        "\"Agent Type\" ~* '^IT'",
        "\"Agent Type\" || ' at 09:30' LIKE '%person at 09:30'",
        "TRY_CAST(\"Agent Type\" AS INT) IS NULL AND level::text = '0'",
        "made + INTERVAL '12 hours' < TIMESTAMP '2024-01-02 00:00:00'",
    ],
)
def test_functions_and_signs_mean_what_they_do_in_polars(where):
    assert reads_as_scene(MIXED, fps=5, where=where)


def test_sqlglot_is_imported_only_for_a_condition(tmp_path):
    SCENE.write_csv(path := tmp_path / "run.csv")
    program = (
        "import sys, pedfd_jax; pedfd_jax.read_trajectories(sys.argv[1], fps=5); "
        "print('sqlglot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program, path], text=True) == "False\n"


@pytest.mark.parametrize(
    "where",
    [
        "(z - 3.5) / (z - 3.5) > 0.5",
        "sqrt(1 - z) >= 0",
        "abs(ln(1 - z)) + 1 > 0",
        "z / z > 2 OR level = 0",
        "z / z IS NULL",
        "CASE WHEN z / z > 0 THEN 8 ELSE 2 END / 2 = 1",
    ],
)
def test_a_nan_that_a_condition_computes_is_missing(where):
    assert reads_as_scene(MIXED, fps=5, where=where)


@pytest.mark.parametrize("where", ["k > '3'", "'3' < k", "k BETWEEN '4' AND '100'"])
def test_a_number_in_quotes_is_compared_as_a_number(tmp_path, where):
    scene().with_columns(k=pl.col("id")).write_csv(path := tmp_path / "run.csv")
    run = pedfd.read_trajectories(path, fps=5, where=where)
    assert run.summary["rows"] == scene().filter(pl.col("id") > 3).height
