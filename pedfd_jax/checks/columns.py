"""Rules on whether the columns were taken for what they are.

They look at three kinds of mistake: numbers with grouped thousands, a file with no header whose
columns are not in the usual order, and a height that was taken for a position on the floor.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax import people
from pedfd_jax.checks.facts import FileStart, RunFacts
from pedfd_jax.notes import Hint, Note
from pedfd_jax.read.columns.roles import columns_hint
from pedfd_jax.read.rows.auxiliary_columns import STOREY, columns_about
from pedfd_jax.read.samples import Samples, moves_of, sort_samples, thinned
from pedfd_jax.read.source import Source
from pedfd_jax.read.tables.probing import may_vary_by
from pedfd_jax.read.units import PER_METRE

_ROWS_FOR_QUICK_LOOK = 4096
_CLEARLY_SHORTER = 3
"""One order of the columns is clearly the right one if its moves are so many times shorter."""
_COLUMNS_OF_A_POINT = 4
"""These are id, frame, x and y."""
_COLUMNS_OF_A_BOX = 6
"""These are id, frame, and four numbers for a detector's box."""

_SAME_LEVEL = 0.1
"""Heights that differ by fewer metres than this are on one level."""


# Grouped thousands.


def check_grouped_thousands(start: FileStart) -> list[Note]:
    """Whole numbers with grouped thousands that were read as decimals: 1.002 after 998."""
    source = start.source
    if source.table.format != "text":
        return []
    if source.options.homography is not None or source.rows.box_roles:
        return []  # The file's own numbers cannot be worked out from the positions.
    positions = (start.head.x, start.head.y)
    for axis, metres, unit in zip("xy", positions, source.units, strict=True):
        per_metre = PER_METRE.get(unit or "m") or 1 / (source.options.scale or 1)
        as_written = np.abs(metres[thinned(len(metres), 2000)]) * per_metre
        example = _example_of_grouped_thousands(as_written)
        if example is not None:
            note = Note(
                "grouped-thousands",
                source.name,
                "{where}: in {column}, {example} seems to stand for {meant}.",
                "Save the numbers without grouped thousands.",
                column=source.column_name(axis),
                example=example,
                meant=example.replace(".", ""),
            )
            return [note]
    return []


def _example_of_grouped_thousands(values: NDArray[np.float64]) -> str | None:
    """One of the decimals, if the values are whole hundreds mixed with much smaller decimals."""
    is_whole = np.abs(values - np.rint(values)) < 1e-6
    decimals = values[~is_whole]
    if not is_whole.any() or len(decimals) == 0:
        return None
    if decimals.min() <= 1 or values.max() >= 1000:
        return None
    hundreds = np.unique(values[is_whole & (values >= 100)])
    if len(hundreds) > 10 and np.median(hundreds) > 3 * np.median(decimals):
        return f"{decimals[0]:.3f}"
    return None


# A file with no header, which is read as id, frame, x, y.


def check_column_order(start: FileStart) -> list[Note]:
    """A file with no header, unless its tracks show that it begins id, frame, x.

    With the right column as the id, a person moves only a little from one sample to the next.
    """
    source = start.source
    if not source.guessed:
        return []
    for samples in (start.head.take(slice(_ROWS_FOR_QUICK_LOOK)), start.head):
        swapped = samples._replace(person=samples.when, when=samples.person)
        move_as_read = _typical_move(samples)
        move_if_swapped = _typical_move(swapped)
        if move_as_read < move_if_swapped / _CLEARLY_SHORTER:
            return _notes_on_time_as_x(source, samples)
    if move_if_swapped < move_as_read / _CLEARLY_SHORTER:
        order = "frame before id"
    else:
        order = "in an order that is not clear"
    remedy = "Name them, as in {frame_first} or {id_first}."
    if source.rows.width >= _COLUMNS_OF_A_BOX:
        remedy += " A detector's box is left,top,right,bottom or left,top,width,height."
    note = Note(
        "column-order",
        source.name,
        "{where} has no header, and its columns seem to be {order}.",
        remedy,
        order=order,
        frame_first=Hint("columns", "frame,id,x,y"),
        id_first=Hint("columns", "id,frame,x,y"),
    )
    return [note]


def _typical_move(samples: Samples) -> float:
    """The median distance from one sample of a person to their next."""
    lengths = moves_of(sort_samples(samples)).lengths
    if len(lengths) == 0:
        return np.inf
    return float(np.median(lengths))


def _notes_on_time_as_x(source: Source, samples: Samples) -> list[Note]:
    """A third column that is perfectly correlated with the frame, over several people."""
    frame = samples.when - samples.when.mean()
    x = samples.x - samples.x.mean()
    has_several_people = samples.person.min() < samples.person.max()
    if has_several_people and x @ frame > (1 - 1e-6) * np.linalg.norm(x) * np.linalg.norm(frame):
        note = Note(
            "time-as-x",
            source.name,
            "{where} has no header, and its third column keeps time with the frames.",
            "Name the columns, as in {columns}.",
            columns=Hint("columns", "id,frame,time,x,y"),
        )
        return [note]
    return []


def check_label_in_third_column(start: FileStart) -> list[Note]:
    """A file with no header whose third column seems to be a label, such as a class."""
    source = start.source
    if not source.guessed or source.rows.width <= _COLUMNS_OF_A_POINT:
        return []
    has_fractions = (np.rint(start.head.x) != start.head.x).any()
    if has_fractions:
        return []
    moves = moves_of(sort_samples(start.head))
    changes_along_a_track = np.diff(moves.tracks.x)[moves.starts].any()
    if changes_along_a_track:
        return []
    note = Note(
        "label-as-x",
        source.name,
        "{where} has no header, and its third column is a whole number that stays with each "
        "person.",
        "Name the columns, as in {with_label} or {without}.",
        with_label=Hint("columns", "id,frame,_,x,y"),
        without=Hint("columns", "id,frame,x,y"),
    )
    return [note]


# A height that was taken for a position on the floor.


def check_height_as_position(run: RunFacts) -> list[Note]:
    """An x or y that seems to be a height, in a file that has another column to take its place."""
    source = run.source
    if source.rows.box_roles or not source.rows.spare_columns():
        return []

    better_y = floor_axis_for_y(run)
    if better_y is not None:
        name = source.rows.option_name(better_y)
        if source.description.guessed or isinstance(source.options.columns, list):
            option = Hint("columns", source.rows.names_by_position({"y": better_y}))
        else:
            option = columns_hint(source.options.columns, "y", name)
        note = Note(
            "height-as-y",
            source.name,
            "{where}: {column} seems to be a height, and {better} to run along the floor.",
            "If so, pass {columns}.",
            column=source.column_name("y"),
            better=name,
            columns=option,
        )
        return [note]

    x0, y0, x1, y1 = run.statistics.extent
    return [
        Note(
            "constant-axis",
            source.name,
            "{where}: {column} never changes.",
            "If it is the height, name the right column, as in {columns}.",
            column=source.column_name(axis),
            columns=Hint("columns", f"{axis}=NAME"),
        )
        for axis, least, greatest in (("x", x0, x1), ("y", y0, y1))
        if least == greatest
    ]


def floor_axis_for_y(run: RunFacts) -> int | None:
    """If y is a height, as in game engines, the position of the column that should replace it."""
    source = run.source
    y = run.head.y[thinned(run.head.size, 1000)]
    spread = 0.0 if _lies_on_floors(y) else _spread(y)
    is_floor_height = spread < _SAME_LEVEL
    is_body_height = np.abs(y).max() < people.TALLEST and spread < people.SPREAD_OF_HEIGHTS
    if not (is_floor_height or is_body_height):
        return None
    if source.options.in_pixels or source.rows.box_roles:
        return None
    position = _third_axis(source)
    if position is not None and _runs_along_floor(source, position, spread):
        return position
    return None


def _spread(values: NDArray[np.float64]) -> float:
    """The width of the range that holds the middle nine in ten values."""
    low, high = np.quantile(values, [0.05, 0.95])
    return float(high - low)


def _lies_on_floors(y: NDArray[np.float64]) -> bool:
    """Whether nearly all values are at a few levels, a storey or more apart."""
    # These are the quantiles at about 5%, 15%, 25% and so on.
    quantiles = np.sort(y)[len(y) // 20 :: len(y) // 10 + 1]
    steps = np.diff(quantiles)
    rises = steps[steps > _SAME_LEVEL]
    return len(rises) > 0 and bool((rises >= STOREY).all())


def _third_axis(source: Source) -> int | None:
    """The position of the column called z, or in a file with no names, of the one after y."""
    called_z = columns_about(source.rows, "z")
    if called_z:
        return called_z[0]
    after_y = source.columns["y"].position + 1
    has_no_names = source.description.guessed or source.description.header is None
    if has_no_names and after_y in source.rows.spare_columns():
        return after_y
    return None


def _runs_along_floor(source: Source, position: int, spread_of_y: float) -> bool:
    """Whether a column spreads wider than y and than heights do, and does not just follow x."""
    per_metre = PER_METRE[source.units[1] or "m"]
    if not may_vary_by(source.table, position, people.SPREAD_OF_HEIGHTS * per_metre / 2):
        return False
    known = source.first_numbers(position).filter((pl.col("x") + pl.col("value")).is_finite())
    z, x = known["value"].to_numpy() / per_metre, known["x"].to_numpy()
    if len(z) == 0 or _spread(z) < max(people.SPREAD_OF_HEIGHTS, 2 * spread_of_y):
        return False
    has_fractions = (z % 1).any()
    if not has_fractions:
        return False
    if np.ptp(x) == 0:
        return True
    # On a stair, a height spreads widely too, but it rises with x.
    return bool(abs(np.corrcoef(x, z)[0, 1]) < 0.9)
