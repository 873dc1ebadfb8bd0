"""Whether a file's other columns say that some rows are not people on foot on this floor, now."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from pedfd_jax.checks.columns import floor_axis_for_y
from pedfd_jax.checks.facts import RunFacts
from pedfd_jax.errors import InputError, as_typed
from pedfd_jax.read.column_names import parse_name
from pedfd_jax.read.column_roles import candidates, columns_hint
from pedfd_jax.read.row_filter import sql_name, sql_text
from pedfd_jax.read.selection import FILE_COLUMN
from pedfd_jax.read.source import Source
from pedfd_jax.read.watched import ANYBODY, NOT_ON_FOOT, ON_FOOT, Watched, storey

_NO = re.compile(r"|0+([.,]0*)?|-1|false|f|no?|nein|none|null|nan?|-", re.IGNORECASE)
_GONE = re.compile(
    r"lost|delet|remov|inactive|invalid|tentative|unconfirmed|terminat|dead|exited|ghost|untracked",
    re.IGNORECASE,
)
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")
_FEW = 0.02
_SHOWN = 4
_CAR, _TRAM = 2.5, 60
"""In metres: the lengths of the shortest and of the longest road vehicles."""

Values = Sequence[str]
"""A column's values, the commonest first. An empty cell is ""."""


def _other_road_users(values: Values) -> Values:
    others = [value for value in values if value and not ON_FOOT.search(value)]
    if any(ANYBODY.search(value) for value in values):
        return others
    return [value for value in others if NOT_ON_FOOT.search(value)]


def _other_classes(values: Values) -> Values:
    """Detectors number people 0 (COCO, as YOLO has it) or 1 (MOTChallenge)."""
    if not all(_PLAIN_NUMBER.fullmatch(value) for value in values if value):
        return _other_road_users(values)
    people = next((v for number in (0, 1) for v in values if v and float(v) == number), values[0])
    return [value for value in values if value and value != people]


def _yes(values: Values) -> Values:
    yes = [value for value in values if not _NO.fullmatch(value)]
    return yes if len(yes) < len(values) else []


def _no(values: Values) -> Values:
    no = [value for value in values if value and _NO.fullmatch(value)]
    return no if _yes(values) else []


def _gone(values: Values) -> Values:
    return [value for value in values if _GONE.search(value)]


def _other_floors(values: Values) -> Values:
    return [value for value in values if value][1:]


class Suspect(NamedTuple):
    what: str
    unwanted: Callable[[Values], Values]


_SUSPECTS = {
    "class": Suspect("other things than people on foot", _other_classes),
    "kind": Suspect("other things than people on foot", _other_road_users),
    "person": Suspect("other things than people on foot", _no),
    "vehicle": Suspect("people in vehicles", _yes),
    "lost": Suspect("lost or inactive tracks", _yes),
    "active": Suspect("lost or inactive tracks", _no),
    "state": Suspect("lost or inactive tracks", _gone),
    "floor": Suspect("people on other floors", _other_floors),
}
"""By the topic of a watched column."""


def where_hint(source: Source, condition: str) -> str:
    """The option to type, which keeps the filter that is there."""
    if source.options.where is not None:
        condition = f"({source.options.where}) AND ({condition})"
    return as_typed("--where", condition)


def _keeping(name: str, kept: Values, unwanted: Values) -> str:
    """The condition for the values that are kept."""
    named = [value for value in kept if value]
    if all(_PLAIN_NUMBER.fullmatch(value) for value in (*named, *unwanted)):
        literals = named
    else:
        literals = [sql_text(value) for value in named]
    conditions = [f"{name} IS NULL"] if "" in kept else []
    if len(literals) == 1:
        conditions.append(f"{name} = {literals[0]}")
    elif literals:
        conditions.append(f"{name} IN ({', '.join(literals)})")
    return " OR ".join(conditions)


def filter_hint(source: Source, column: Watched, values: Values) -> str | None:
    """The `--where` that keeps the wanted of these values, if some are wanted and some not."""
    unwanted = _SUSPECTS[column.topic].unwanted(values) if column.topic in _SUSPECTS else []
    kept = sorted(set(values) - set(unwanted))
    if not (unwanted and kept):
        return None
    name = sql_name(source.rows.option_name(column.position))
    return where_hint(source, _keeping(name, kept, unwanted))


def _labels(source: Source, column: Watched, sample: pl.DataFrame) -> Iterator[str]:
    labels = sample[column.key].fill_null("").alias("value")
    if (labels == labels[0]).all() and not _SUSPECTS[column.topic].unwanted([labels[0]]):
        return
    counts = labels.value_counts().sort("count", "value", descending=[True, False])
    values, suspect = counts["value"].to_list(), _SUSPECTS[column.topic]
    if not (unwanted := suspect.unwanted(values)):
        return
    name, share = (
        source.rows.option_name(column.position),
        labels.is_in(unwanted).sum() / len(labels),
    )
    shown = ", ".join(repr(value[:30]) for value in unwanted[:_SHOWN])
    more = " and more" if len(unwanted) > _SHOWN else ""
    said = (
        f"{source.name}: by the column {name!r}, {max(share, 0.01):.0%} of the rows seem to be "
        f"{suspect.what} ({shown}{more}), and they are counted."
    )
    hint = filter_hint(source, column, values)
    yield f"{said} To leave them out, pass {hint}." if hint else said


def _round_between(low: float, high: float) -> float:
    """A round number near the middle."""
    middle, room = (low + high) / 2, (high - low) / 4
    return next(r for digits in range(-4, 9) if abs((r := round(middle, digits)) - middle) <= room)


def _floors(source: Source, column: Watched, sample: pl.DataFrame) -> Iterator[str]:
    """People above people. On a stair or a ramp, z changes only with the place."""
    height = storey(source.rows, column.position, source.units[0])
    z = sample[column.key].fill_nan(None)
    if height is None or z.null_count() == len(z) or np.ptp(z.drop_nulls().to_numpy()) < height:
        return
    # Where a sample is sparse, the cells must be larger for two of its rows to meet in one.
    placed = sample.select("x", "y", z=z).drop_nulls().drop_nans()
    area = np.prod([np.ptp(np.quantile(placed[axis].to_numpy(), [0.05, 0.95])) for axis in "xy"])
    size = float(np.clip(np.sqrt(4 * area / max(placed.height, 1)), 1, 3))
    cell = [(pl.col(axis) / size).floor() for axis in "xy"]
    above = placed.with_columns(below=pl.min("z").over(cell)).filter(
        pl.col("z") - pl.col("below") >= height
    )
    if above.height < max(_FEW * placed.height, 3):
        return
    low, high = above["below"].quantile(0.25, "lower"), above["z"].quantile(0.1, "lower")
    assert low is not None and high is not None
    lower = (z < low + height / 3).sum()
    between = z.is_between(low + height / 3, high - height / 3).sum()
    if high - low < height or lower < _FEW * len(z) or between > lower / 2:
        return
    name = source.rows.option_name(column.position)
    condition = f"{sql_name(name)} < {_round_between(low, high):g}"
    yield (
        f"{source.name}: by the column {name!r}, there seem to be several floors (at {low:.3g} and "
        f"{high:.3g}), whose people are counted together. For the lower one, pass "
        f"{where_hint(source, condition)}."
    )


def _vehicles(source: Source, column: Watched, sample: pl.DataFrame) -> Iterator[str]:
    """Drone data such as inD keep the classes in another file, but each row has a length."""
    length = sample[column.key].fill_nan(None).fill_null(0)
    share = (length >= _CAR).sum() / len(length)
    if source.units[0] not in (None, "m") or not 0 < share < 1 or (length > _TRAM).any():
        return
    name = source.rows.option_name(column.position)
    condition = f"{sql_name(name)} < {_CAR}"
    if sample[column.key].has_nulls():
        condition += f" OR {sql_name(name)} IS NULL"
    yield (
        f"{source.name}: by the column {name!r}, {max(share, 0.01):.0%} of the rows seem to be "
        "vehicles, and they are counted. Only a column of classes can tell cyclists from people "
        f"on foot. To leave the vehicles out, pass {where_hint(source, condition)}."
    )


def _overlapping(column: Watched, sample: pl.DataFrame) -> tuple[str, str] | None:
    """Two values, if over half of one's span of time lies within that of the one before it."""
    label, first, last = pl.col(column.key), pl.col("first"), pl.col("last")
    if sample[column.key].n_unique() < 2:
        return None
    spans = sample.drop_nulls(column.key).group_by(label)
    pairs = spans.agg(first=pl.min("when"), last=pl.max("when"), people=pl.n_unique("person"))
    if column.topic == "case":  # such a column may just as well say something about one person
        pairs = pairs.filter(pl.col("people") > 2)
    pairs = pairs.sort("first", label).with_columns(before=label.shift())
    shared = pl.min_horizontal(last, last.shift()) - first
    pairs = pairs.filter(pl.col("before").is_not_null(), 2 * shared > last - first)
    return pairs["before", column.key].row(0) if pairs.height else None


def _recordings(source: Source, column: Watched, sample: pl.DataFrame) -> Iterator[str]:
    if (pair := _overlapping(column, sample)) is None:
        return
    name, (one, other) = source.rows.option_name(column.position), (value[:60] for value in pair)
    said = (
        f"{source.name}: {one!r} and {other!r} in the column {name!r} cover the same frames or "
        "times, so their people are counted together."
    )
    times = candidates([parse_name(name) for name in source.rows.header], "time")
    if source.by_frames and source.found.joined and name == FILE_COLUMN and times:
        by_time = columns_hint(source.options.columns, "time", source.rows.header[times[0]])
        said += f" If each file counts its frames anew, pass {by_time}."
    if source.options.split_by is None:
        said += f" For a run of each, pass {as_typed('--split-by', name)}."
    else:
        said += f" For one of them, pass {where_hint(source, _keeping(sql_name(name), [one], []))}."
    certain = column.topic == "recording" and column.position < len(source.rows.header)
    if not certain or source.dated or source.found.convert:
        yield said
        return
    raise InputError(
        f"{said} If they were there together, skip that column with a _, as in "
        f"{as_typed('--columns', source.rows.names_by_position({'_': column.position}))}."
    )


_JUDGES = dict.fromkeys(_SUSPECTS, _labels) | {
    "z": _floors,
    "length": _vehicles,
    "recording": _recordings,
    "case": _recordings,
}


def check_other_columns(run: RunFacts) -> list[str]:
    """The warnings for a whole pass. Recordings that surely lie on each other are refused."""
    source = run.source
    if not source.seen.watched:
        return []
    sample = pl.concat(source.seen.watched, how="diagonal")
    warnings = []
    for column in source.watched:
        if column.key in sample and sample.height:
            found = list(_JUDGES[column.topic](source, column, sample))
            if found and column.position != floor_axis_for_y(run):
                warnings += found
    return warnings
