"""Faults of trackers and of pooled tables are noticed by what the data do, whatever the names."""

import re
import shlex
import warnings

import numpy as np
import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.read import source
from pedfd_jax.tracks import tracks
from tests.checks.told import told
from tests.scene import BOX, is_scene, reads_as_scene, scene

pytestmark = pytest.mark.usefixtures("command_hints")
SCENE = scene()
ID, FRAME, X, Y = (pl.col(name) for name in SCENE.columns)


def hinted(flag, message):
    return shlex.split(message.split(flag)[1].removesuffix("."))[0]


def pooled(column, dx, dy, values=("a", "b")):
    first, second = (pl.lit(value).alias(column) for value in values)
    others = SCENE.with_columns(ID + 100, X + dx, Y + dy, second)
    return pl.concat([SCENE.with_columns(first), others])


@pytest.mark.parametrize("order", ["frame", "id", None])
@pytest.mark.parametrize(
    ("column", "dx", "dy"), [("cam_id", 0.08, 0.05), ("Quelle", 0.08, 0.05), ("sensor", 0.9, 0.2)]
)
def test_two_recordings_are_told_apart_by_their_column(column, dx, dy, order):
    table = pooled(column, dx, dy).with_columns(confidence=FRAME / 1000, sex=ID % 2)
    message = told(table if order is None else table.sort(order))
    assert message.count("counted together") == 1
    runs = pedfd.read_trajectories(table, fps=5, split_by=hinted("--split-by", message))
    assert [is_scene(pedfd.measure_windows(run, BOX)) for run in runs] == [True, True]


def test_two_crowds_that_take_no_notice_of_each_other_are_two_recordings():
    crossing = SCENE.with_columns(ID + 100, x=Y, y=X * 0.93)
    table = pl.concat([SCENE.with_columns(k=1), crossing.with_columns(k=2)]).sort("frame")
    assert "--split-by k" in told(table)


@pytest.mark.parametrize(
    "table",
    [
        pooled("team", 0.9, 0.3),
        pooled("sensor", 20, 0),
        SCENE.with_columns(cam_id=X > 2),
        SCENE.with_columns(direction=Y > 3),
        SCENE.with_columns(camera=1),
        SCENE.with_columns(source_id=ID % 2),
    ],
    ids=["two kinds", "side by side", "handed over", "directions", "one camera", "origins"],
)
def test_one_crowd_is_no_two_recordings(table):
    assert told(table.sort("frame")) == ""


def test_a_clock_that_starts_again_is_named_by_its_line(tmp_path):
    pooled("k", 0.9, 0.3).drop("k").write_csv(path := tmp_path / "run.csv")
    assert f"line {SCENE.height + 2}: the frames fall back here and start again" in told(path)
    assert "--split-by k" in told(pooled("k", 0.9, 0.3))
    by_person = pooled("k", 0.08, 0.05).drop("k").sort("id", maintain_order=True)
    in_arrival = pl.concat(
        part.sort(FRAME.min().over("id"), "id", "frame")
        for part in (by_person.filter(ID < 100), by_person.filter(ID > 100))
    )
    assert "fall back here" in told(in_arrival)


@pytest.mark.parametrize(
    "table",
    [
        SCENE.with_columns(gender=ID % 2).sort("gender", "frame"),
        SCENE.sort(ID % 2, "frame"),
        SCENE.with_columns(sensor=X > 2).sort("sensor", "frame"),
        pooled("sensor", 20, 0),
    ],
    ids=["by gender", "by a column that is gone", "handed over", "sensors side by side"],
)
def test_one_crowd_may_be_sorted_by_something_else_than_time(table):
    assert told(table) == ""


def test_a_second_recording_is_found_beyond_the_start_of_a_file_by_person(tmp_path, monkeypatch):
    monkeypatch.setattr(tracks, "CHUNK_ROWS", 1000)
    monkeypatch.setattr(tracks, "_HEAD_ROWS", 1000)
    monkeypatch.setattr(source, "_BLOCK_ROWS", 500)
    monkeypatch.setattr(source, "_FIRST_ROWS", 1000)
    table = pooled("k", 0.08, 0.05).sort("k", FRAME.min().over("id"), "id", "frame")
    table.write_csv(path := tmp_path / "run.csv")
    message = told(path)
    assert f"line {SCENE.height + 2}: the frames fall back" in message and "--split-by k" in message


def test_a_stray_row_is_not_where_the_clock_starts_again(tmp_path):
    table = pooled("k", 0.9, 0.3).drop("k").with_columns(FRAME + 10**6)
    table[500, "frame"] = 0
    table.write_csv(path := tmp_path / "run.csv")
    assert f"line {SCENE.height + 2}: the frames fall back" in told(path)


def test_values_that_are_the_same_number_make_one_run(tmp_path):
    spellings = pl.Series(["1.0", "1", "01", "1.0e+00"])
    table = SCENE.with_columns(run=spellings.gather(SCENE["id"] % 4))
    table.write_csv(path := tmp_path / "a.csv")
    (run,) = pedfd.read_trajectories(path, fps=5, split_by="run")
    assert run.name == "a/run=1" and is_scene(pedfd.measure_windows(run, BOX))
    assert told(path) == ""


def coasting(seen, lost):
    last = SCENE.filter(X.is_between(0, 4)).group_by("id").agg(pl.all().last())
    waiting = last.join(pl.DataFrame({"k": range(1, 16)}), how="cross")
    waiting = waiting.with_columns(FRAME + pl.col("k"), q=lost).filter(FRAME <= 200).drop("k")
    walking = SCENE.filter(X.is_between(0, 4)).with_columns(q=seen)
    return pl.concat([walking, waiting], how="vertical_relaxed").sort("frame")


@pytest.mark.parametrize(
    ("seen", "lost"),
    [
        (0, pl.col("k")),
        (0.5 + FRAME / 1000, 0),
        (0.5 + FRAME / 1000, None),
        (pl.lit("D"), pl.lit("P")),
    ],
)
def test_tracks_that_stand_still_before_they_end_show_the_filter(tmp_path, seen, lost):
    coasting(seen, lost).write_csv(path := tmp_path / "run.csv")
    message = told(path)
    assert "stand exactly still for their last 3 s" in message
    where = hinted("--where", message)
    assert told(path, where=where) == "" and reads_as_scene(path, fps=5, where=where)


def test_lost_tracks_are_noticed_with_no_column_too():
    assert "have it write only the tracks that it sees" in told(coasting(0, 0).drop("q"))


def test_people_who_arrive_and_wait_to_the_end_are_not_lost():
    person, frame = (grid.ravel() for grid in np.meshgrid(np.arange(20), np.arange(200)))
    walked = 1.2 * np.minimum(frame, 100 + person) / 5
    assert told(pl.DataFrame({"id": person, "frame": frame, "x": walked, "y": person * 1.0})) == ""


def test_a_simulator_loses_nobody(tmp_path):
    table = coasting(0, 0).select(time=FRAME / 5, pedID=ID, posX=X, posY=Y)
    table.write_csv(path := tmp_path / "run.csv")
    assert pedfd.read_trajectories(path).summary["format"] == "crowd:it"
    assert told(path) == ""


def test_frames_that_count_rows_are_refused():
    with pytest.raises(pedfd.InputError, match="no two people ever share a frame"):
        pedfd.read_trajectories(SCENE.with_columns(frame=pl.int_range(pl.len())), fps=30)
    by_person = SCENE.sort("id", "frame").with_columns(frame=pl.int_range(pl.len()))
    assert "no two people ever share a frame" in told(by_person)


def test_frames_that_counted_rows_are_noticed_after_sorting_and_filtering():
    counted = SCENE.filter((ID % 7 > 1) | (FRAME > 100)).with_columns(frame=pl.int_range(pl.len()))
    for table in (counted.sort("id", "frame"), counted.filter(ID % 3 == 0)):
        assert "no two people ever share a frame" in told(table, fps=60)


def test_people_may_walk_one_at_a_time():
    by_person = SCENE.sort("id", "frame").with_columns(frame=pl.int_range(pl.len()) + 10 * ID)
    assert told(by_person) == ""


def test_one_wrong_stamp_does_not_set_the_frames_aside():
    table = SCENE.with_columns(timestamp=1.7e9 + FRAME / 5)
    table[500, "timestamp"] = 0
    message = told(table, fps=None)
    assert "was left out" in message and "set aside" not in message


def test_frames_that_were_set_aside_are_mentioned():
    delays = np.random.default_rng(0).uniform(0.2, 0.4, 201).cumsum()
    table = SCENE.with_columns(timestamp=1.7e9 + delays[SCENE["frame"]])
    message = told(table, fps=None)
    assert "frames do not keep step with timestamp, and were set aside" in message
    assert told(table, fps=None, columns=hinted("--columns", message)) == ""
    assert told(table) == "" and reads_as_scene(table, fps=5)


def noisy(metres, speed, fps=5):
    person, frame = (grid.ravel() for grid in np.meshgrid(np.arange(60), np.arange(40 * fps)))
    dx, dy = np.random.default_rng(0).normal(0, metres, (2, len(frame)))
    x = 4 - 0.7 * (person // 4) + speed * frame / fps
    return pl.DataFrame({"id": person, "frame": frame, "x": x + dx, "y": person % 4 + 0.5 + dy})


@pytest.mark.parametrize(("metres", "fps"), [(0.1, 5), (0.1, 25), (0.06, 10), (0.1, 1)])
def test_noise_in_a_queue_is_estimated_and_the_hint_takes_it_out(metres, fps):
    table = noisy(metres, 0.15, fps)
    message = told(table, fps=fps)
    assert int(re.search(r"about (\d+) cm of noise", message)[1]) == pytest.approx(
        100 * metres, abs=1
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = pedfd.read_trajectories(table, fps=fps, smooth=float(hinted("--smooth", message)))
    assert pedfd.measure_windows(run, BOX)["speed"].mean() == pytest.approx(0.15, rel=0.1)


def test_noise_is_judged_over_the_whole_time_whatever_the_ids():
    later = noisy(0.1, 0.15, fps=25).with_columns(ID + 60, FRAME + 200)
    early = noisy(0, 0.15, fps=25).filter(FRAME < 200)
    assert "cm of noise" in told(pl.concat([early, later]).with_columns(ID * 1024), fps=25)


@pytest.mark.parametrize(("metres", "speed"), [(0.1, 1.2), (0.01, 0.15)])
def test_noise_that_hardly_changes_the_speed_is_no_warning(metres, speed):
    assert told(noisy(metres, speed)) == ""


def test_only_a_file_that_may_be_from_hermes_is_told_its_rate(tmp_path):
    SCENE.write_csv(tmp_path / "tracker.csv")
    SCENE.with_columns(z=1.7).write_csv(tmp_path / "uo.txt", include_header=False, separator=" ")
    with pytest.raises(pedfd.InputError, match=r"Pass --fps, the frames a second"):
        pedfd.read_trajectories(tmp_path / "tracker.csv")
    with pytest.raises(pedfd.InputError, match="HERMES"):
        pedfd.read_trajectories(tmp_path / "uo.txt")
