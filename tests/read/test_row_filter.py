"""`where` keeps rows by the file's own columns, and can do nothing else."""

from datetime import datetime

import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.tracks import reading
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
    monkeypatch.setattr(reading, "CHUNK_ROWS", 500)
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
def test_no_query_reaches_polars(tmp_path, monkeypatch, query):
    SCENE.write_csv(other := tmp_path / "other.csv")
    monkeypatch.setattr(pl, "sql_expr", lambda _: pytest.fail("Polars would open the file"))
    with pytest.raises(pedfd.InputError, match="--where"):
        pedfd.read_trajectories(SCENE, fps=5, where=query.format(other))


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("levl = 0", "Did you mean 'level'"),
        ('"Agent Type" = person', "Text goes in single quotes"),
        ("level = ‘0’", "straight single quotes"),
        ("level = ", "is no SQL condition"),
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
    ("where", "options", "right"),
    [
        ("1 < y < 3", {}, "1 < y AND y < 3"),
        ("NOT 1<y<=3 OR (0 < abs(x) < 2)", {}, "NOT (1<y AND y<=3) OR (0 < abs(x) AND abs(x) < 2)"),
        ("y < 250 cm", {}, "y < 2.5"),
        ("250cm > y AND x < 3m", {}, "2.5 > y AND x < 3"),
        ("y BETWEEN 1 m AND 2.5 metres", {"unit": "cm"}, "y BETWEEN 100 AND 250"),
        ("y < 2,5", {}, "y < 2.5"),
        ("x > 0, y < 3", {}, "x > 0 AND y < 3"),
        ("x > 0 y < 3", {}, "x > 0 AND y < 3"),
        ("y < 3 as wanted OR x > 0", {}, "y < 3 OR x > 0"),
        ("made < 2024-01-02", {}, "made < '2024-01-02'"),
        ("made < 09:30", {}, "made < '09:30'"),
    ],
)
def test_a_slip_is_refused_and_its_right_spelling_works(where, options, right):
    table = SCENE.with_columns(made=datetime(2024, 1, 1))
    if options:
        table = table.with_columns(pl.col("x", "y") * 100)
    with pytest.raises(pedfd.InputError) as caught:
        pedfd.read_trajectories(table, fps=5, where=where, **options)
    assert str(caught.value).endswith(f'Write --where "{right}".')
    assert pedfd.read_trajectories(table, fps=5, where=right, **options).summary["rows"] > 0


@pytest.mark.parametrize("where", ["y < 2 s", "level < 150 cm", "y < 2 m/s"])
def test_a_unit_that_cannot_be_converted_gets_no_guess(where):
    with pytest.raises(pedfd.InputError, match="--where"):
        pedfd.read_trajectories(MIXED, fps=5, where=where)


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
