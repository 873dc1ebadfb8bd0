"""Whether the columns were taken for what they are."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.checks.facts import RunFacts
from pedfd_jax.errors import InputError, as_typed
from pedfd_jax.read.column_roles import columns_hint
from pedfd_jax.read.samples import Samples, sort_samples
from pedfd_jax.read.source import Source
from pedfd_jax.read.tables.probing import may_spread
from pedfd_jax.read.tables.table import Column
from pedfd_jax.read.tables.values import numbers
from pedfd_jax.read.units import PER_METRE
from pedfd_jax.read.watched import STOREY, columns_about

_TALLEST = 2.4
_LEVEL = 0.1
"""In metres: heights that differ by less are one level."""
_HEIGHTS = 1.0
"""In metres: how much the heights of nine in ten people differ, at most."""


def _typical_move(samples: Samples) -> float:
    """The median distance from one sample of a person to their next."""
    person, _, x, y = sort_samples(samples).samples
    moves = np.hypot(np.diff(x), np.diff(y))[person[1:] == person[:-1]]
    return float(np.median(moves)) if len(moves) else np.inf


def check_usual_order(head: Samples, name: str, width: int) -> None:
    """Refuse a file with no header, unless its tracks show that it is id, frame, x, y."""
    for samples in (head.take(slice(4096)), head):
        own = _typical_move(samples)
        swapped = _typical_move(Samples(samples.when, samples.person, samples.x, samples.y))
        if own < swapped / 3:
            break
    else:
        frame_first = "frame before id" if swapped < own / 3 else "in an order that is not clear"
        said = (
            f"{name} has no header, and its columns seem to be {frame_first}. "
            "Name them, as in --columns frame,id,x,y or --columns id,frame,x,y."
        )
        if width >= 6:
            said += " A detector's box is left,top,right,bottom or left,top,width,height."
        raise InputError(said)
    frame, x = samples.when - samples.when.mean(), samples.x - samples.x.mean()
    several = samples.person.min() < samples.person.max()
    if several and x @ frame > (1 - 1e-6) * np.linalg.norm(x) * np.linalg.norm(frame):
        raise InputError(
            f"{name} has no header, and its third column keeps time with the frames. "
            "Name the columns, as in --columns id,frame,time,x,y."
        )
    person, _, third, _ = sort_samples(head).samples
    if width > 4 and not (third % 1).any() and not np.diff(third)[np.diff(person) == 0].any():
        raise InputError(
            f"{name} has no header, and its third column is a whole number that stays with each "
            "person. Name the columns, as in --columns id,frame,_,x,y or --columns id,frame,x,y."
        )


def check_thousands(head: Samples, source: Source) -> None:
    """Refuse whole numbers with grouped thousands, where 1.002 follows 998, read as decimals."""
    if source.options.homography is not None or source.rows.box_roles:
        return
    for axis, metres, unit in zip("xy", (head.x, head.y), source.units, strict=True):
        per_metre = PER_METRE.get(unit or "m") or 1 / (source.options.scale or 1)
        values = np.abs(metres[:: len(metres) // 2000 + 1]) * per_metre
        whole = np.abs(values - np.rint(values)) < 1e-6
        if whole.any() and not whole.all() and values[~whole].min() > 1 and values.max() < 1000:
            hundreds = np.unique(values[whole & (values >= 100)])
            if len(hundreds) > 10 and np.median(hundreds) > 3 * np.median(values[~whole]):
                example = f"{values[~whole][0]:.3f}"
                raise InputError(
                    f"{source.name}: in {source.column_name(axis)}, {example} seems to stand for "
                    f"{example.replace('.', '')}. Save the numbers without grouped thousands."
                )


def _spread(values: NDArray[np.float64]) -> float:
    low, high = np.quantile(values, [0.05, 0.95])
    return float(high - low)


def _third_axis(source: Source) -> int | None:
    """The column called z, or in a file with no names, the one after y."""
    named = columns_about(source.rows, "z")
    after = source.columns["y"].position + 1
    unnamed = source.found.guessed or source.found.header is None
    return next(iter(named), after if unnamed and after in source.rows.spare_columns() else None)


def _could_be_floor(source: Source, position: int, spread_of_y: float) -> bool:
    """Whether a column spreads wider than y and than heights do, and is no stair that x climbs."""
    per_metre = PER_METRE[source.units[1] or "m"]
    if not may_spread(source.table, position, _HEIGHTS * per_metre / 2):
        return False
    with suppress(InputError):
        for block, samples in source.blocks(
            2**16, {"z": Column(position, "number", optional=True)}
        ):
            if "z" not in block.data:
                break
            z = numbers(block, "z").to_numpy() / per_metre
            known = np.isfinite(z + samples.x)
            z, x = z[known], samples.x[known]
            if not len(z) or _spread(z) < max(_HEIGHTS, 2 * spread_of_y) or not (z % 1).any():
                break
            return not np.ptp(x) or abs(np.corrcoef(x, z)[0, 1]) < 0.9
    return False


def _lies_on_floors(y: NDArray[np.float64]) -> bool:
    """Whether nearly all values are at a few levels, a storey or more apart."""
    steps = np.diff(np.sort(y)[len(y) // 20 :: len(y) // 10 + 1])
    rises = steps[steps > _LEVEL]
    return len(rises) > 0 and bool((rises >= STOREY).all())


def floor_axis_for_y(run: RunFacts) -> int | None:
    """The column that runs along the floor, if y is a height, as in game engines."""
    source, y = run.source, run.head.y[:: run.head.size // 1000 + 1]
    spread = 0.0 if _lies_on_floors(y) else _spread(y)
    is_height = spread < _LEVEL or (np.abs(y).max() < _TALLEST and spread < _HEIGHTS)
    if not is_height or source.options.in_pixels or source.rows.box_roles:
        return None
    third = _third_axis(source)
    return third if third is not None and _could_be_floor(source, third, spread) else None


def check_height(run: RunFacts) -> list[str]:
    source = run.source
    if source.rows.box_roles or not source.rows.spare_columns():
        return []
    if (third := floor_axis_for_y(run)) is not None:
        name = source.rows.option_name(third)
        if source.found.guessed or isinstance(source.options.columns, list):
            hint = as_typed("--columns", source.rows.names_by_position({"y": third}))
        else:
            hint = columns_hint(source.options.columns, "y", name)
        return [
            f"{source.name}: {source.column_name('y')} seems to be a height, and {name} to run "
            f"along the floor. If so, pass {hint}."
        ]
    x0, y0, x1, y1 = run.tally.extent
    return [
        f"{source.name}: {source.column_name(axis)} never changes. If it is the height, name the "
        f"right column, as in --columns {axis}=NAME."
        for axis, flat in (("x", x0 == x1), ("y", y0 == y1))
        if flat
    ]
