"""The scene in tables that do not simply have a column for each role."""

import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.checks.test_rules import OTHERS, told
from tests.read.formats.test_tool_output import SIZED, is_quietly_the_scene, shown
from tests.scene import reads_as_scene, scene

pytestmark = pytest.mark.usefixtures("command_hints")
SCENE = scene()
ID, FRAME, X, Y = (pl.col(name) for name in SCENE.columns)
PIXELS = {"scale": 1 / 50}


@pytest.fixture
def write(tmp_path):
    def written(content):
        text = content if isinstance(content, str) else content.write_csv()
        (tmp_path / "run.csv").write_text(text)
        return tmp_path / "run.csv"

    return written


def refusal(source, **options):
    with pytest.raises(pedfd.InputError) as caught:
        pedfd.read_trajectories(source, **options)
    return str(caught.value)


# TrackMate.

KEYS = "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME\n"
NAMES = "Label,Spot ID,Track ID,X,Y,T,Frame\n"


def spots(head, per_metre, time, no_track=""):
    rows = SCENE.with_row_index("spot").select(
        pl.format("ID{}", "spot").alias("label"),
        "spot",
        ID,
        X * per_metre,
        Y * per_metre,
        time.alias("t"),
        FRAME,
    )
    return head + rows.write_csv(include_header=False) + f"ID9999,9999,{no_track},1.0,1.0,0.0,0\n"


@pytest.mark.filterwarnings("ignore:.*no track")
@pytest.mark.parametrize(
    ("head", "no_track"),
    [(KEYS + 2 * NAMES + ",,,(pixel),(pixel),(frame),\n", ""), (KEYS, "None")],
)
def test_trackmate_without_calibration_asks_for_the_rate(write, head, no_track):
    path = write(spots(head, 50, FRAME * 1.0, no_track))
    assert "--fps" in refusal(path, **PIXELS)
    assert "no track (id -1 or empty): 1" in told(path, **PIXELS)
    assert reads_as_scene(path, fps=5, **PIXELS)


@pytest.mark.filterwarnings("ignore:.*no track")
@pytest.mark.parametrize(
    ("head", "per_metre"), [(KEYS + NAMES + ",,,(cm),(cm),(sec),\n", 100), (KEYS, 1)]
)
def test_trackmate_in_real_units(write, head, per_metre):
    assert reads_as_scene(write(spots(head, per_metre, FRAME / 5)))


# Columns for each person.


def wide(spelling, rows=SCENE, quantities=("x", "y")):
    table = rows.select(FRAME.unique().sort())
    for (person,), track in rows.group_by("id", maintain_order=True):
        letters = "".join("abcdfghjkl"[int(digit)] for digit in f"{person:03}")
        names = {each: spelling.format(n=person, name=letters, q=each) for each in quantities}
        table = table.join(track.select(FRAME, *quantities).rename(names), "frame", "left")
    return table.sort("frame")


@pytest.mark.parametrize("spelling", ["{q}{n}", "p{n}_{q}", "{q}_{name}", "Ped {n} pos {q} [m]"])
def test_columns_for_each_person(write, spelling):
    table = wide(spelling).with_columns(FRAME / 5).rename({"frame": "time"})
    assert is_quietly_the_scene(write(table), fps=None)
    assert is_quietly_the_scene(table, fps=None)


def test_idtracker_without_times_has_a_row_a_frame(write):
    path = write(wide("{q}{n}").drop("frame").write_csv(null_value="nan"))
    assert "--fps" in refusal(path)
    assert is_quietly_the_scene(path)


def test_each_person_s_other_columns_can_be_filtered(write):
    rows = pl.concat([SCENE.with_columns(score=0.9), OTHERS.with_columns(score=0.1)])
    path = write(wide("p{n}_{q}", rows, ("x", "y", "score")))
    assert is_quietly_the_scene(path, where="score > 0.5")


@pytest.mark.parametrize("person_first", [False, True])
def test_pandas_columns_with_two_levels(write, person_first):
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame(SCENE.to_dict(as_series=False)).pivot(index="frame", columns="id")
    if person_first:
        table = table.swaplevel(axis=1).sort_index(axis=1)
    assert is_quietly_the_scene(table)
    assert is_quietly_the_scene(write(table.to_csv()))


def test_labels_that_span_a_person_s_columns(write):
    labels = "".join(f",walker {number}," for number in range(84))
    head = f"Platform 2\n{labels}\nframe{84 * ',x,y'}\n"
    assert is_quietly_the_scene(write(head + wide("{q}{n}").write_csv(include_header=False)))


def test_a_title_is_no_row_of_the_header(write):
    rows = SCENE.with_columns(x_v=1.2, y_v=0.0)
    assert is_quietly_the_scene(write("Hall,gate,morning\n" + rows.write_csv()))


def test_deeplabcut_asks_for_the_body_part(write):
    parts = {"hat": 50 * Y - 90, "ankle": 50 * Y}
    quantities = {}
    for part, y in parts.items():
        quantities |= {f"{part} x": 50 * X, f"{part} y": y, f"{part} likelihood": pl.lit(0.9)}
    table = wide("DLC ind{n} {q}", SCENE.with_columns(**quantities), quantities)
    table = table.with_columns(**{f"DLC single door {axis}": 60.0 for axis in "xy"})
    levels = [["scorer", "individuals", "bodyparts", "coords"], *map(str.split, table.columns[1:])]
    head = "".join(",".join(row) + "\n" for row in zip(*levels, strict=True))
    path = write(head + table.write_csv(include_header=False))
    columns = shown("--columns", refusal(path, fps=5))
    assert "in pixels" in refusal(path, fps=5, columns=columns)
    assert is_quietly_the_scene(path, columns=columns, **PIXELS)


def test_sleap_asks_for_the_body_part(write):
    nodes = {"head.x": 50 * X, "head.y": 50 * Y - 90, "foot.x": 50 * X, "foot.y": 50 * Y}
    path = write(SCENE.select(track=pl.format("track_{}", ID), frame_idx=FRAME, **nodes))
    assert is_quietly_the_scene(path, columns=shown("--columns", refusal(path)), **PIXELS)


def test_corners_of_a_box_are_not_two_people():
    boxes = SCENE.select(ID, FRAME, x1=50 * X - 15, y1=50 * Y - 90, x2=50 * X + 15, y2=50 * Y)
    assert is_quietly_the_scene(boxes, **PIXELS)
    assert is_quietly_the_scene(boxes.rename({"id": "who"}), columns="id=who", **PIXELS)
    assert "no id column" in refusal(boxes.drop("id"), fps=5, **PIXELS)
    one_each = boxes.partition_by("id", include_key=False)
    assert is_quietly_the_scene(one_each, **PIXELS)


def test_columns_that_the_user_names_are_not_other_people():
    rows = SCENE.select(ID, FRAME, hat_x=X, hat_y=Y, bag_x=X + 1, bag_y=Y)
    one_each = rows.partition_by("id", include_key=False)
    assert is_quietly_the_scene(one_each, columns="x=hat_x,y=hat_y")


# A point in one cell.


@pytest.mark.parametrize(
    "spelling",
    ["({}, {})", "[{} {}]", "[ {}  {} 0. ]", "POINT ({} {})", "(np.float64({}), np.float64({}))"],
)
@pytest.mark.parametrize("quote_style", ["necessary", "never"])
def test_a_point_as_text(write, spelling, quote_style):
    rows = SCENE.select(FRAME, id=pl.format("p{}", ID), position=pl.format(spelling, X, Y))
    assert is_quietly_the_scene(write(rows.write_csv(quote_style=quote_style)))


@pytest.mark.parametrize("point", [pl.concat_list(X, Y), pl.concat_arr(X, Y), pl.struct(X, Y)])
def test_a_point_in_parquet_beside_a_velocity(tmp_path, point):
    rows = SCENE.with_columns(X * 100, Y * 100)
    rows = rows.select(ID, FRAME, velocity=pl.concat_list(X * 0, Y * 0), position_cm=point)
    rows.write_parquet(tmp_path / "run.parquet")
    assert is_quietly_the_scene(tmp_path / "run.parquet")


def test_a_column_of_points_for_each_person(write):
    rows = SCENE.with_columns(at=pl.format("({}, {})", X, Y))
    run = pedfd.read_trajectories(write(wide("p{n}", rows, ["at"])), fps=5)
    assert run.summary["people"] == 84


def test_a_cell_that_is_no_point_is_refused_with_its_line(write):
    text = SCENE.select(ID, FRAME, at=pl.format("({}, {})", X, Y)).write_csv()
    assert "want of a position: 1" in told(write(text + '1,900,"(nan, nan)"\n'))
    assert f"line {SCENE.height + 2}: 'lost'" in refusal(write(text + "1,900,lost\n"), fps=5)


# The point on which a person stands.


@pytest.mark.parametrize("spelling", ["{}_foot", "foot_{}", "{}Foot"])
def test_a_foot_point_is_not_in_feet(write, spelling):
    path = write(SCENE.with_columns(X * 50, Y * 50).rename({a: spelling.format(a) for a in "xy"}))
    assert "--scale" in refusal(path, fps=5)
    assert is_quietly_the_scene(path, **PIXELS)


@pytest.mark.parametrize("spelling", ["{}_ft", "{}_feet", "{} [foot]"])
def test_feet_are_still_a_unit(spelling):
    rows = SCENE.with_columns(X / 0.3048, Y / 0.3048)
    assert is_quietly_the_scene(rows.rename({axis: spelling.format(axis) for axis in "xy"}))


# CVAT's own classes.


def ground_truth(rows, number):
    return rows.select(FRAME + 1, ID, **SIZED, flag=1, kind=pl.lit(number), visibility=1.0)


def test_another_class_of_the_ground_truth_can_be_kept(write):
    people = ground_truth(SCENE, 3)
    path = write(pl.concat([people, ground_truth(OTHERS, 1)]).write_csv(include_header=False))
    assert is_quietly_the_scene(path, where=shown("--where", told(path, **PIXELS)), **PIXELS)
    path = write(people.write_csv(include_header=False))
    where = shown("--where", refusal(path, fps=5, **PIXELS))
    assert is_quietly_the_scene(path, where=where, **PIXELS)


# SUMO with few attributes.


def sumo_table(element="person", **more):
    """The scene, and somebody called "other" who stands and then drives off."""
    walkers = SCENE.select(FRAME, ID.cast(str), X, Y, speed=1.2)
    other = SCENE.select(FRAME.unique()).with_columns(
        id=pl.lit("other"), x=2 + 2.0 * (FRAME - 100).clip(0), y=1.4, speed=10.0 * (FRAME > 100)
    )
    rows = pl.concat([other, walkers]).sort("frame", maintain_order=True)
    for name, (of_walkers, of_other) in more.items():
        value = pl.when(ID == "other").then(pl.lit(of_other)).otherwise(pl.lit(of_walkers))
        rows = rows.with_columns(value.alias(name))
    named = pl.exclude("frame").name.prefix(f"{element}_")
    return rows.select((FRAME / 5).alias("timestep_time"), named).write_csv(separator=";")


@pytest.mark.filterwarnings("ignore:.*rows left out")
@pytest.mark.parametrize(
    "more",
    [
        {"edge": ("e", None)},
        {"stage": ("walking", "vehicle"), "tag": ("person", None)},
        {"lane": (None, None), "vehicle": (None, "bus")},
        {"lane": (None, None), "stage": ("walking", "driving")},
    ],
)
def test_sumo_s_attributes_that_tell_who_walks(write, more):
    path = write(sumo_table("vehicle", **more))
    assert "SUMO" not in told(path) and reads_as_scene(path)


@pytest.mark.parametrize(
    ("more", "option"),
    [({}, "--fcd-output.attributes"), ({"lane": (None, None)}, "--device.fcd.probability")],
)
def test_sumo_warns_where_riders_are_told_only_by_their_speed(write, more, option):
    message = told(write(sumo_table(**more)))
    assert option in message and "people in vehicles: 100" in message


def test_sumo_refuses_a_table_in_which_all_seem_to_be_vehicles(write):
    assert "--fcd-output.attributes" in refusal(write(sumo_table("vehicle")))
