"""The messages about rows that a pass cannot use.

A pass works on bare arrays, and does not know the line that a row came from. The staged table does,
and its other columns may show the cause.
"""

from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.checks.hints import several_runs_hint
from pedfd_jax.checks.labels import filter_hint
from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note
from pedfd_jax.options import hint
from pedfd_jax.read.clock.frame_grid import Clock
from pedfd_jax.read.clock.strays import TimeSpan
from pedfd_jax.read.columns.roles import columns_hint
from pedfd_jax.read.rows.selection import FILTERED
from pedfd_jax.read.source import Source
from pedfd_jax.read.staging import HAS_POSITION
from pedfd_jax.tracks.cleanup import RowError
from pedfd_jax.tracks.frames import MAX_RUN_FRAMES
from pedfd_jax.tracks.row_loop import MAX_FRAMES_A_CHUNK, TOO_MANY_FRAMES, TWO_POSITIONS
from pedfd_jax.words import length_of_time, with_plain_spaces

_STRAYS_NAMED = 3


def no_positions(source: Source) -> InputError:
    """The error for a file in which no row has a position, or all were left out."""
    reasons = []
    for reason, count in source.last_pass.left_out.items():
        wording = f"not meeting {hint('where')}" if reason == FILTERED else reason
        reasons.append(f"{count:,} as {wording}")
    if not reasons:
        return InputError(f"{source.name} has no positions.")
    message = (
        f"{source.name} has no positions that are kept. Its rows were left out: "
        f"{', '.join(reasons)}."
    )
    advice = source.rows.selection.advice(source.last_pass.left_out)
    return InputError(" ".join([message, *map(str, advice)]))


def too_long(source: Source, first: Any, last: Any) -> InputError:
    """The error for a run whose first and last frames, or times, are too far apart."""
    word = "frame" if source.by_frames else "time"
    return InputError(
        f"The run would span over {MAX_RUN_FRAMES:,} frames, the limit: from {word} {first} "
        f"({_place_of(source, first)}) to {last} ({_place_of(source, last)}). Remove the stray "
        "rows, or split the file."
    )


def _place_of(source: Source, when: Any) -> str:
    """The file and the line of the first row that has this frame or time."""
    return source.staged.find(pl.col("when") == when, most=1)["place"][0]


def note_on_strays(source: Source, span: TimeSpan, rows: pl.DataFrame) -> Note:
    """The note that names these rows, which lie outside the span of all others."""
    strays = rows.filter(HAS_POSITION)
    when = strays["when"][0]
    pause = max(span.first - when, when - span.last) / source.per_second
    first, *others = strays["place"].head(1 + _STRAYS_NAMED)
    others = [place.removeprefix(f"{source.table.name}, ") for place in others]
    finding = (
        "{where}: its {clock} lies {pause} {side} the rest of the recording, so the row was left "
        "out."
    )
    if others:
        finding += " Further rows left out as strays: {further:,} ({others})."
    return Note(
        "strays",
        first,
        finding,
        clock="frame" if source.by_frames else "time",
        pause=with_plain_spaces(length_of_time(pause)),
        side="before" if when < span.first else "after",
        further=strays.height - 1,
        others=", ".join(others) + (", …" if strays.height > 1 + len(others) else ""),
    )


def explain(error: RowError, source: Source, clock: Clock) -> InputError:
    """The error for a row that cannot be taken, even in order of time."""
    if error.reason == TWO_POSITIONS:
        return _two_positions(source, clock, error.person, error.frame)
    if error.reason == TOO_MANY_FRAMES:
        return InputError(
            f"{source.name}: filling its gaps at {clock.fps:g} fps takes over "
            f"{MAX_FRAMES_A_CHUNK:,} frames at once, the limit. Lower {hint('max_gap')} or "
            f"{hint('fps')}."
        )
    return too_long(source, *source.last_pass.time_ends.span())


def _two_positions(source: Source, clock: Clock, person: int, frame: float) -> InputError:
    """The error for a person who has two different positions in one frame."""
    rows = source.staged.find((pl.col("person") == person) & HAS_POSITION)
    times = rows["when"].to_numpy()
    frames = times if source.by_frames else (times - clock.origin) * clock.fps
    tolerance = 0.5 if clock.kind == "even" else 0  # even times were rounded to the nearest frame
    in_frame = rows.filter(np.abs(frames - frame) <= tolerance)
    second = in_frame.unique(["x", "y"], keep="first", maintain_order=True).head(2)[-1]

    when = (
        f"in frame {in_frame['when'][0]}" if source.by_frames else f"at time {in_frame['when'][0]}"
    )
    message = (
        f"{second['place'][0]}: person {source.written_ids(rows['person'])[0]} has two positions "
        f"{when}. {_advice_on_shared_id(source, rows)}"
    )
    if source.timing.has_frames and not source.by_frames:
        message += f" To go by its frames, pass {hint('fps')}."
    return InputError(message)


def _advice_on_shared_id(source: Source, rows: pl.DataFrame) -> str:
    """What to do if the id that has these rows stands for several people."""
    labels_by_position = _columns_that_tell_apart(source, rows)
    if not labels_by_position:
        return (
            f"If the file holds several runs or floors, pass {several_runs_hint()}; if its "
            f"columns are mistaken, pass {hint('columns')}."
        )

    # A column that is named like a recording is preferred, and then one with few values.
    auxiliary = {column.position: column for column in source.auxiliary_columns}
    named_like_recordings = [
        position
        for position in labels_by_position
        if position in auxiliary and auxiliary[position].topic in ("recording", "case")
    ]
    choices = named_like_recordings or list(labels_by_position)
    position = min(choices, key=lambda choice: len(labels_by_position[choice]))
    name = source.rows.option_name(position)

    if source.description.joined:
        given = source.options.columns
        file_column = source.table.width - 1
        if position == file_column and not isinstance(given, list):
            return (
                f"That id is in several files. If each file is one person's, pass "
                f"{columns_hint(given, 'id', name)}; if each is a run of its own, do not join them."
            )
        if source.columns["id"].position == file_column:
            option = columns_hint(given, "id", name)
            return f"If the column {name!r} is the person's id, pass {option}."

    opening = f"The column {name!r} tells them apart."
    if position in auxiliary:
        where = filter_hint(source, auxiliary[position], labels_by_position[position])
        if where is not None:
            return f"{opening} To keep only the people on foot here, pass {where}."
    names = ",".join([*(source.options.part or ()), name])
    return f"{opening} For a run of each of its values, pass {hint('split_by', names)}."


def _columns_that_tell_apart(source: Source, rows: pl.DataFrame) -> dict[int, list[str]]:
    """The columns under each of whose values this id has only one position at a time.

    Returns:
        For the position of each such column, the values that it has in the rows of this id.
    """
    positions = source.rows.spare_columns()
    rows = rows.drop("row", "place").unique(maintain_order=True)
    labels_by_position = {}
    for position in positions:
        key = str(position)
        if key not in rows:
            continue
        # A column with another value in nearly every row, such as a speed, tells any rows apart.
        has_few_values = 2 * rows[key].n_unique() <= len(rows)
        if has_few_values and rows.n_unique(["when", key]) == len(rows):
            labels_by_position[position] = rows[key].unique(maintain_order=True).to_list()
    return labels_by_position
