"""The rule that all rows are people on foot, on one floor, in one recording.

A file may have further columns that say otherwise, such as `class`, `z` or `run`. While the file is
read, a sample of its rows is kept with those columns. Here each column is judged by its topic, and
the user is shown the option that leaves the unwanted rows out.

The sample is a table with the columns `person`, `when`, `x` and `y`, and one more for each such
column, under that column's `key`.
"""

import numpy as np
import polars as pl

from pedfd_jax import people
from pedfd_jax.checks.columns import floor_axis_for_y
from pedfd_jax.checks.facts import RunFacts
from pedfd_jax.checks.hints import where_hint
from pedfd_jax.checks.labels import LABEL_TOPICS, filter_hint, one_recording_advice
from pedfd_jax.notes import Hint, Note
from pedfd_jax.read.columns.names import best_named_columns, parse_name
from pedfd_jax.read.columns.roles import columns_hint
from pedfd_jax.read.description import FILE_COLUMN
from pedfd_jax.read.rows.auxiliary_columns import AuxiliaryColumn, storey_height
from pedfd_jax.read.source import Source
from pedfd_jax.read.where.spelling import sql_name

_LABELS_SHOWN = 4
_LONGEST_LABEL_SHOWN = 30
_LONGEST_RECORDING_SHOWN = 60

_LEAST_SHARE_OF_A_FLOOR = 0.02
"""A level that has a smaller share of the rows is not taken for a floor."""
_LEAST_ROWS_OF_A_FLOOR = 3
_ROWS_A_CELL = 4
# These three are in metres.
_SMALLEST_CELL = 1
_LARGEST_CELL = 3
_LONGEST_VEHICLE = 60


def check_other_columns(run: RunFacts) -> list[Note]:
    """Rows that, by one of the other columns, seem not to belong."""
    source = run.source
    if not source.last_pass.auxiliary_rows:
        return []
    sample = pl.concat(source.last_pass.auxiliary_rows, how="diagonal")
    if sample.is_empty():
        return []
    notes = []
    for column in source.auxiliary_columns:
        if column.key not in sample:
            continue
        note = _note_for(source, column, sample)
        # A column called z may run along the floor. Then another rule speaks of it.
        if note is not None and column.position != floor_axis_for_y(run):
            notes.append(note)
    return notes


def _note_for(source: Source, column: AuxiliaryColumn, sample: pl.DataFrame) -> Note | None:
    if column.topic == "z":
        return _note_on_floors(source, column, sample)
    if column.topic == "length":
        return _note_on_vehicles(source, column, sample)
    if column.topic in ("recording", "case"):
        return _note_on_recordings(source, column, sample)
    return _note_on_labels(source, column, sample)


def _as_percent(share: float) -> str:
    """A share for a message. It is never rounded down to 0%."""
    return f"{max(share, 0.01):.0%}"


# A column of labels, such as a class or a tracker's state.


def _note_on_labels(source: Source, column: AuxiliaryColumn, sample: pl.DataFrame) -> Note | None:
    topic = LABEL_TOPICS[column.topic]
    cells = sample[column.key].fill_null("").alias("label")
    has_one_label = (cells == cells[0]).all()
    if has_one_label and not topic.find_unwanted([cells[0]]):
        return None  # This is the usual case, and it needs no counting.

    counts = cells.value_counts().sort("count", "label", descending=[True, False])
    labels = counts["label"].to_list()
    unwanted = topic.find_unwanted(labels)
    if not unwanted:
        return None

    name = source.rows.option_name(column.position)
    share = int(cells.is_in(unwanted).sum()) / len(cells)
    shown = ", ".join(repr(label[:_LONGEST_LABEL_SHOWN]) for label in unwanted[:_LABELS_SHOWN])
    if len(unwanted) > _LABELS_SHOWN:
        shown += " and more"
    keep = filter_hint(source, column, labels)
    return Note(
        "labelled-rows",
        source.name,
        "{where}: by the column {column!r}, {share} of the rows seem to be {what} ({labels}), and "
        "they are counted.",
        "" if keep is None else "To leave them out, pass {keep}.",
        column=name,
        share=_as_percent(share),
        what=topic.description,
        labels=shown,
        keep=keep,
    )


# A column of heights.


def _note_on_floors(source: Source, column: AuxiliaryColumn, sample: pl.DataFrame) -> Note | None:
    """People who stand above other people."""
    storey = storey_height(source.rows, column.position, source.units[0])
    if storey is None:
        return None
    levels = _two_floors(sample, sample[column.key].fill_nan(None), storey)
    if levels is None:
        return None
    lower, upper = levels
    name = source.rows.option_name(column.position)
    condition = f"{sql_name(name)} < {_round_number_between(lower, upper):g}"
    return Note(
        "floors",
        source.name,
        "{where}: by the column {column!r}, there seem to be several floors (at {lower:.3g} and "
        "{upper:.3g}), whose people are counted together.",
        "For the lower one, pass {keep}.",
        column=name,
        lower=lower,
        upper=upper,
        keep=where_hint(source, condition),
    )


def _two_floors(sample: pl.DataFrame, z: pl.Series, storey: float) -> tuple[float, float] | None:
    """The heights of two floors, one above the other, if there are any.

    On a stair or a ramp, z changes only with the place. So the floor plan is cut into cells, and a
    row is upstairs if it is a storey above the lowest row of its own cell.
    """
    known_z = z.drop_nulls()
    if known_z.is_empty() or np.ptp(known_z.to_numpy()) < storey:
        return None

    points = sample.select("x", "y", z=z).drop_nulls().drop_nans()
    cell_size = _cell_size(points)
    cell = [(pl.col(axis) / cell_size).floor() for axis in "xy"]
    points = points.with_columns(lowest_in_cell=pl.min("z").over(cell))
    upstairs = points.filter(pl.col("z") - pl.col("lowest_in_cell") >= storey)
    if upstairs.height < max(_LEAST_SHARE_OF_A_FLOOR * points.height, _LEAST_ROWS_OF_A_FLOOR):
        return None

    lower = upstairs["lowest_in_cell"].quantile(0.25, "lower")
    upper = upstairs["z"].quantile(0.1, "lower")
    assert lower is not None and upper is not None
    if upper - lower < storey:
        return None

    # Real floors have many people on the lower one, and few in the air between them.
    margin = storey / 3
    rows_downstairs = (z < lower + margin).sum()
    rows_between = z.is_between(lower + margin, upper - margin).sum()
    if rows_downstairs < _LEAST_SHARE_OF_A_FLOOR * len(z) or rows_between > rows_downstairs / 2:
        return None
    return lower, upper


def _cell_size(points: pl.DataFrame) -> float:
    """The side of a cell in metres. Sparse points need larger cells for two to meet in one."""
    width = np.ptp(np.quantile(points["x"].to_numpy(), [0.05, 0.95]))
    depth = np.ptp(np.quantile(points["y"].to_numpy(), [0.05, 0.95]))
    cell_area = _ROWS_A_CELL * width * depth / max(points.height, 1)
    return float(np.clip(np.sqrt(cell_area), _SMALLEST_CELL, _LARGEST_CELL))


def _round_number_between(low: float, high: float) -> float:
    """The roundest number in the middle half of a range."""
    middle = (low + high) / 2
    tolerance = (high - low) / 4
    for decimals in range(-4, 9):
        rounded = round(middle, decimals)
        if abs(rounded - middle) <= tolerance:
            return rounded
    return middle


# A column of lengths.


def _note_on_vehicles(source: Source, column: AuxiliaryColumn, sample: pl.DataFrame) -> Note | None:
    """Rows that are as long as vehicles.

    Drone data such as inD keep the classes in another file, but each row has a length.
    """
    lengths = sample[column.key].fill_nan(None).fill_null(0)
    share = int((lengths >= people.SHORTEST_VEHICLE).sum()) / len(lengths)
    may_be_metres = source.units[0] in (None, "m") and not (lengths > _LONGEST_VEHICLE).any()
    if not may_be_metres or not 0 < share < 1:
        return None
    name = source.rows.option_name(column.position)
    condition = f"{sql_name(name)} < {people.SHORTEST_VEHICLE}"
    if sample[column.key].has_nulls():
        condition += f" OR {sql_name(name)} IS NULL"
    return Note(
        "vehicles",
        source.name,
        "{where}: by the column {column!r}, {share} of the rows seem to be vehicles, and they are "
        "counted. Only a column of classes can tell cyclists from people on foot.",
        "To leave the vehicles out, pass {keep}.",
        column=name,
        share=_as_percent(share),
        keep=where_hint(source, condition),
    )


# A column that tells recordings apart.


def _note_on_recordings(
    source: Source, column: AuxiliaryColumn, sample: pl.DataFrame
) -> Note | None:
    """Two recordings that cover the same time. The code tells whether that is surely a mistake."""
    overlapping = _overlapping_recordings(column, sample)
    if overlapping is None:
        return None
    first, second = (label[:_LONGEST_RECORDING_SHOWN] for label in overlapping)
    name = source.rows.option_name(column.position)
    header = source.rows.header
    remedy = "{apart}"
    values: dict[str, object] = {"apart": one_recording_advice(source, name)}

    are_joined_files = source.description.joined and name == FILE_COLUMN
    time_columns = best_named_columns([parse_name(title) for title in header], "time")
    if are_joined_files and source.by_frames and time_columns:
        remedy = "If each file counts its frames anew, pass {by_times}. " + remedy
        values["by_times"] = columns_hint(source.options.columns, "time", header[time_columns[0]])

    is_named_so = column.topic == "recording" and column.position < len(header)
    is_sure = is_named_so and not source.dated and not source.description.convert
    if is_sure:
        remedy += " If they were there together, skip that column with a _, as in {without}."
        values["without"] = Hint("columns", source.rows.names_by_position({"_": column.position}))
    return Note(
        "named-recordings" if is_sure else "overlapping-cases",
        source.name,
        "{where}: {first!r} and {second!r} in the column {column!r} cover the same frames or "
        "times, so their people are counted together.",
        remedy,
        first=first,
        second=second,
        column=name,
        **values,
    )


def _overlapping_recordings(
    column: AuxiliaryColumn, sample: pl.DataFrame
) -> tuple[str, str] | None:
    """The labels of two recordings, if over half of the later one's time lies in the earlier's."""
    if sample[column.key].n_unique() < 2:
        return None
    label = pl.col(column.key)
    spans = (
        sample.drop_nulls(column.key)
        .group_by(label)
        .agg(start=pl.min("when"), end=pl.max("when"), people=pl.n_unique("person"))
    )
    if column.topic == "case":
        # Such a column may just as well say something about one person, or about a pair.
        spans = spans.filter(pl.col("people") > 2)
    spans = spans.sort("start", label).with_columns(previous=label.shift())

    start = pl.col("start")
    end = pl.col("end")
    overlap = pl.min_horizontal(end, end.shift()) - start
    pairs = spans.filter(pl.col("previous").is_not_null(), 2 * overlap > end - start)
    if pairs.is_empty():
        return None
    return pairs["previous", column.key].row(0)
