"""The scene in the shapes of files that people really have. Each case gives its files by name."""

import json
from datetime import datetime

import numpy as np
import polars as pl

from tests.scene import CAMERA, marks, scene, seen_by_camera

SCENE = scene()
ID, FRAME, X, Y = (pl.col(name) for name in SCENE.columns)
TIMED = SCENE.select("id", (FRAME / 5).alias("t"), "x", "y")
STAMP = pl.lit(datetime(2024, 3, 25, 8)) + pl.duration(milliseconds=FRAME * 200)
OTHERS = SCENE.with_columns(ID + 100)


def bare(table, separator=" "):
    return table.write_csv(include_header=False, separator=separator, null_value="?")


def _mixed_classes():
    car = TIMED.unique("t").with_columns(id=500, x=2.0, y=1.4, agent_type=pl.lit("car"))
    bicycle = car.with_columns(id=501, x=4 * pl.col("t") - 60, agent_type=pl.lit("bicycle"))
    people = TIMED.with_columns(agent_type=pl.lit("pedestrian"))
    return pl.concat([people, car, bicycle], how="vertical_relaxed").sort("t")


def _julich(table, title="#framerate: 5\n"):
    return f"{title}#ID\tFR\tX\tY\tZ\n" + bare(table, "\t")


def _zero_for_absent():
    slow = scene(fps=1)
    every = slow.select(ID.unique()).join(slow.select(FRAME.unique()), how="cross")
    return every.join(slow, ["id", "frame"], "left").fill_null(0).sort("id", "frame")


def _camera():
    u, v = seen_by_camera(SCENE["x"], SCENE["y"])
    matrix = "\n".join(" ".join(map(str, row)) for row in np.linalg.inv(CAMERA))
    tracks = TIMED.select("id", "t", x_px=u, y_px=v)
    return {"tracks.csv": tracks, "H.txt": matrix + "\n", "marks.csv": marks()}


def _xml(root, head, step, step_key, row):
    steps = (
        f"<{step} {step_key(frame)}>" + "".join(row(*each) for each in part.rows()) + f"</{step}>\n"
        for (frame,), part in SCENE.group_by("frame", maintain_order=True)
    )
    return f'<?xml version="1.0"?>\n<{root}>\n{head}{"".join(steps)}</{root}>\n'


def _sumo_person(person, frame, x, y):
    car = f'<vehicle id="car" x="2" y="{frame / 50}" speed="1"/>' if y == 2 and 0 < x <= 2 else ""
    return f'<person id="p.{person}" x="{x}" y="{y}" speed="1.2"/>{car}'


def _line(**fields):
    """One person's 30 samples, numbered `k`, with these columns."""
    return pl.DataFrame({"k": range(30)}).select(**fields)


K = pl.col("k")
CASES = {
    "mixed_classes": lambda: {"tracks.csv": _mixed_classes()},
    "two_floors": lambda: {
        "traj.txt": _julich(pl.concat([SCENE.with_columns(z=0.0), OTHERS.with_columns(z=3.5)]))
    },
    "case_id_new_ids": lambda: {
        "tracks.csv": pl.concat(
            [TIMED.with_columns(case_id=1), TIMED.with_columns(ID + 100, case_id=2)]
        )
    },
    "zero_for_absent": lambda: {"tracks.csv": _zero_for_absent()},
    "frames_restart_per_track": lambda: {
        "tracks.csv": SCENE.with_columns(FRAME - FRAME.min().over("id"))
    },
    "time_is_counter": lambda: {"tracks.csv": SCENE.rename({"frame": "t"})},
    "y_is_height": lambda: {
        "tracks.csv": TIMED.select(
            pl.col("t").alias("Time"),
            ID.alias("Agent ID"),
            X.alias("X Position"),
            (1.6 + 0.02 * (X * 9).sin()).alias("Y Position"),
            Y.alias("Z Position"),
        )
    },
    "frame_stride": lambda: {"tracks.txt": bare(scene(2.5).select(FRAME * 10, ID, X, Y), "\t")},
    "pixels_called_cm": lambda: {"tracks.csv": SCENE.with_columns((X + 2) * 28, Y * 28)},
    "camera_at_an_angle": _camera,
    "box_corner_columns": lambda: {
        "a.csv": SCENE.select(
            x_min=(X + 2.25) * 60 - 15,
            y_min=(Y + 1.5) * 60 - 90,
            x_max=(X + 2.25) * 60 + 15,
            y_max=(Y + 1.5) * 60,
            class_id=0,
            tracker_id=ID,
            frame_index=FRAME,
        )
    },
    "mot_world_columns": lambda: {
        "gt.txt": bare(
            SCENE.select(
                FRAME + 1, ID, left=X * 60 + 105, top=Y * 25, w=30, h=90, c=1, x=X, y=Y, z=0
            ),
            ",",
        )
    },
    "file_per_person": lambda: {f"p{key}.csv": part for (key,), part in SCENE.group_by("id")},
    "run_in_chunks": lambda: {
        f"traj_{key:04}.txt": _julich(part.with_columns(z=0), f"#count: {key}\n#framerate: 5\n")
        for (key,), part in SCENE.group_by((FRAME // 67).alias("chunk"))
    },
    "untracked_minus_one": lambda: {
        "tracks.csv": pl.concat([SCENE, SCENE[::7].with_columns(ID * 0 - 1, Y + 0.4)]).sort("frame")
    },
    "question_mark_missing": lambda: {
        "a.txt": bare(SCENE.select(FRAME, ID, pl.when(FRAME % 20 != 3).then(pl.col("x", "y"))))
    },
    "whole_second_stamps": lambda: {
        "tracks.csv": SCENE.select(ID, STAMP.dt.strftime("%F %T").alias("t"), X, Y)
    },
    "day_first_dates": lambda: {
        "tracks.csv": SCENE.select(ID, STAMP.dt.strftime("%d/%m/%Y %T%.3f").alias("time"), X, Y)
    },
    "units_in_cells": lambda: {"tracks.csv": TIMED.with_columns(pl.col("x", "y").cast(str) + " m")},
    "sumo_csv": lambda: {
        "fcd.csv": SCENE.select(
            timestep_time=FRAME / 5,
            person_id="p." + ID.cast(str),
            person_x=X,
            person_y=Y,
            person_type=pl.lit("DEFAULT_PEDTYPE"),
        ).write_csv(separator=";")
    },
    "sumo_xml": lambda: {
        "fcd.xml": _xml("fcd-export", "", "timestep", lambda f: f'time="{f / 5}"', _sumo_person)
    },
    "jupedsim_xml": lambda: {
        "traj.xml": _xml(
            "trajectories",
            '<header version="0.8"><frameRate>5</frameRate></header>\n',
            "frame",
            lambda frame: f'ID="{frame}"',
            lambda person, _, x, y: f'<agent ID="{person}" x="{x}" y="{y}" z="0"/>',
        )
    },
    "trajnet_ndjson": lambda: {
        "a.ndjson": "".join(
            json.dumps({"track": {"f": frame, "p": person, "x": x, "y": y}}) + "\n"
            for person, frame, x, y in SCENE.rows()
        )
    },
    "rows_for_columns": lambda: {
        "pos.csv": bare(SCENE["frame", "id", "x", "y"].cast(float).transpose(), ",")
    },
    "inspect_low_fps": lambda: {
        "run.txt": _line(timeStep=K + 1, pedestrianId=1, x=K / 2, y=K / 99).write_csv(separator=" ")
    },
    "petrack_name_fps": lambda: {
        "run.txt": "# PeTrack project: corridor-50fps.pet\n# framerate: 25 fps\n"
        "# id frame x/cm y/cm z/cm\n" + bare(_line(id=1, frame=K, x=K * 5, y=K / 9, z=170))
    },
    "vadere_positions": lambda: {
        "out.txt": "#IDXCOL=2,DATACOL=2,SEP=' '\ntimeStep pedestrianId x-PID5 y-PID5\n"
        + bare(_line(step=K + 1, id=1, x=K / 2, y=K / 99))
    },
    "atc_header": lambda: {
        "atc.csv": "time [ms],person id,position x [mm],position y [mm],z,v,a,b\n"
        + bare(
            _line(t=1351038000 + K * 0.4, id=9, x=K * 500, y=K, z=1650.2, v=1250.1, a=0.02, b=0.1),
            ",",
        )
    },
}


def write_case(name, folder):
    for file, content in CASES[name]().items():
        text = content.write_csv() if isinstance(content, pl.DataFrame) else content
        (folder / file).write_text(text)
    return folder
