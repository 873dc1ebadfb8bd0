"""The messages about rows that a pass cannot use.

A pass works on bare arrays, and does not know the line that a row came from. So the file is read
again here, to tell the user where the row is and what may have caused it.
"""

from itertools import islice
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.checks.hints import several_runs_hint
from pedfd_jax.checks.labels import filter_hint
from pedfd_jax.checks.spare_columns import blocks_with_labels
from pedfd_jax.errors import InputError
from pedfd_jax.options import hint
from pedfd_jax.read.clock.frame_grid import Clock
from pedfd_jax.read.clock.strays import TimeSpan
from pedfd_jax.read.columns.roles import columns_hint
from pedfd_jax.read.rows.selection import FILTERED
from pedfd_jax.read.samples import Samples
from pedfd_jax.read.source import Source
from pedfd_jax.tracks.plan import MAX_RUN_FRAMES
from pedfd_jax.tracks.row_loop import MAX_FRAMES_A_CHUNK
from pedfd_jax.words import length_of_time, with_plain_spaces

_STRAYS_NAMED = 3
_BLOCK_ROWS = 2**18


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
    return InputError(" ".join([message, *source.rows.selection.advice(source.last_pass.left_out)]))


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
    place, _, _ = next(source.find(lambda samples: samples.when == when))
    return place


def warning_of_strays(source: Source, span: TimeSpan) -> str:
    """The warning that names the rows which lie outside the span of all others."""

    def is_stray(samples: Samples) -> NDArray[np.bool_]:
        return span.excludes(samples) & np.isfinite(samples.x + samples.y)

    strays = list(islice(source.find(is_stray), 1 + _STRAYS_NAMED))
    place, _, sample = strays[0]
    when = sample.when[0]
    pause = max(span.first - when, when - span.last) / source.per_second
    side = "before" if when < span.first else "after"
    word = "frame" if source.by_frames else "time"
    warning = (
        f"{place}: its {word} lies {length_of_time(pause)} {side} the rest of the recording, so "
        "the row was left out."
    )
    others = [place.removeprefix(f"{source.table.name}, ") for place, _, _ in strays[1:]]
    if others:
        count = sum(is_stray(samples).sum() for _, samples in source.blocks(_BLOCK_ROWS, {})) - 1
        named = ", ".join(others) + (", …" if count > len(others) else "")
        warning += f" Further rows left out as strays: {count:,} ({named})."
    return with_plain_spaces(warning)


def too_many_filled_frames(source: Source, clock: Clock) -> InputError:
    """The error for gaps that are so long and so many that filling them would hardly end."""
    return InputError(
        f"{source.name}: filling its gaps at {clock.fps:g} fps takes over {MAX_FRAMES_A_CHUNK:,} "
        f"frames at once, the limit. Lower {hint('max_gap')} or {hint('fps')}."
    )


def two_positions(source: Source, clock: Clock, person: int, frame: float) -> InputError:
    """The error for a person who has two different positions in one frame."""
    # Even times were rounded to the nearest frame.
    tolerance = 0.5 if clock.kind == "even" else 0

    def is_in_that_frame(samples: Samples) -> NDArray[np.bool_]:
        frames = samples.when if source.by_frames else (samples.when - clock.origin) * clock.fps
        return _is_position_of(samples, person) & (np.abs(frames - frame) <= tolerance)

    rows = source.find(is_in_that_frame)
    place, id_as_written, first = next(rows)
    for other_place, _, other in rows:
        if (other.x, other.y) != (first.x, first.y):
            place = other_place
            break

    when = f"in frame {first.when[0]}" if source.by_frames else f"at time {first.when[0]}"
    message = (
        f"{place}: person {id_as_written} has two positions {when}. "
        f"{_advice_on_shared_id(source, person)}"
    )
    if source.timing.has_frames and not source.by_frames:
        message += f" To go by its frames, pass {hint('fps')}."
    return InputError(message)


def _is_position_of(samples: Samples, person: int) -> NDArray[np.bool_]:
    is_position: NDArray[np.bool_] = (samples.person == person) & np.isfinite(samples.x + samples.y)
    return is_position


def _advice_on_shared_id(source: Source, person: int) -> str:
    """What to do if one id stands for several people."""
    labels_by_position = _columns_that_tell_apart(source, person)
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
    return f"{opening} For a run of each of its values, pass {hint('split_by', name)}."


def _columns_that_tell_apart(source: Source, person: int) -> dict[int, list[str]]:
    """The columns under each of whose values this id has only one position at a time.

    Returns:
        For the position of each such column, the values that it has in the rows of this id.
    """
    positions = source.rows.spare_columns()
    rows = _rows_of_person(source, person, positions)
    labels_by_position = {}
    for position in positions:
        key = str(position)
        if key not in rows:
            continue
        # A column with another value in nearly every row, such as a speed, tells any rows apart.
        has_few_values = 2 * rows[key].n_unique() <= len(rows)
        if has_few_values and rows.n_unique(["when", key]) == len(rows):
            labels = rows[key].fill_null("")
            labels_by_position[position] = labels.unique(maintain_order=True).to_list()
    return labels_by_position


def _rows_of_person(source: Source, person: int, positions: list[int]) -> pl.DataFrame:
    """This id's different samples, with the columns at these positions, named by position."""
    if not positions:
        return pl.DataFrame()
    parts = []
    for _, rows in blocks_with_labels(source, positions):
        has_position = (pl.col("x") + pl.col("y")).is_finite()
        parts.append(rows.filter(pl.col("person") == person, has_position))
    if not parts:
        return pl.DataFrame()
    return pl.concat(parts, how="diagonal_relaxed").unique(maintain_order=True)
