"""What can be worked out about a file, whether or not it can be measured."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pedfd_jax.checks.facts import RunFacts
from pedfd_jax.checks.rules import CHECKS
from pedfd_jax.checks.speeds import FASTEST, check_pace
from pedfd_jax.checks.unwanted_rows import check_other_columns
from pedfd_jax.errors import InputError
from pedfd_jax.read.joined import recognise_all
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.recognised import Recognised
from pedfd_jax.read.rows import run_title
from pedfd_jax.read.selection import find_parts
from pedfd_jax.read.source import Source
from pedfd_jax.read.units import FOR_PIXELS
from pedfd_jax.tracks.reading import Reading
from pedfd_jax.tracks.run_names import joined_stem, run_name
from pedfd_jax.tracks.summary import summarise
from pedfd_jax.tracks.trajectories import Trajectories

_NEED_FPS = ("fps", "start", "duration", "typical_speed", "filled", "split")
_NEED_UNIT = ("unit", "typical_speed", "filled", "split")
_ANY_FPS, _USUAL_SPEED = 25, 1.0
_LONGEST_STEP, _VAST = 2.5, 200
"""In metres: a walker's move in a frame at 1 fps, with room to spare, and a floor's length."""
_FACTS = (
    *("file", "format", "header", "columns", "fps", "interpolated", "unit", "rows", "people"),
    *("start", "duration", "extent", "typical_speed", "filled", "split", "dropped", "repeated"),
    "walkable",
)


def _not_metres_at_any_rate(run: RunFacts) -> bool:
    """For a run that was read at `_ANY_FPS`. No floor is both vast and crossed in long steps."""
    speed = run.tally.speed(0.75, moving=True)
    if run.source.units[0] is not None or speed is None:
        return False
    x0, y0, x1, y1 = run.tally.extent
    vast = max(x1 - x0, y1 - y0) > _VAST
    return speed / _ANY_FPS > _LONGEST_STEP or (speed > FASTEST and vast)


def _fill(facts: dict[str, Any], found: Recognised, options: ReadOptions) -> Reading:
    """Add to the facts, stage by stage, until one fails."""
    header = None if found.guessed else found.header
    facts.update(format=found.format, header=header, walkable=found.walkable, unit=found.unit)
    facts["fps"] = next(iter(found.rates)) if len(found.rates) == 1 else None
    source = Source(found, options)
    facts.update(fps=source.fps, unit=source.units[0])
    if not source.guessed:
        facts["columns"] = {role: source.column_name(role) for role in source.columns}
    unknown: tuple[str, ...] = ()
    if source.by_frames and source.fps is None:
        try:
            Reading(source)
        except InputError as error:
            facts["problems"].append(str(error))
        # Any rate will do to count rows and people.
        source, unknown = Source(found, replace(options, fps=_ANY_FPS)), _NEED_FPS
    reading = Reading(source, checked=False)
    summary = summarise(reading)
    facts["warnings"] += reading.notes
    run = RunFacts(source, reading.plan.clock, reading.head, reading.counted())
    if unknown:
        if _not_metres_at_any_rate(run):
            facts["problems"].append(
                f"{source.name} states no unit, and its positions seem not to be metres. Pass "
                f"--unit, or for pixels {FOR_PIXELS}."
            )
            unknown += _NEED_UNIT
        checks: Sequence[Callable[[RunFacts], list[str]]] = [check_other_columns]
    else:
        checks = CHECKS
    for check in checks:
        try:
            facts["warnings"] += check(run)
        except InputError as error:
            facts["problems"].append(str(error))
            if check is check_pace:
                unknown += _NEED_UNIT
                break
    facts.update(summary | dict.fromkeys(unknown))
    if unknown == _NEED_FPS and (speed := run.tally.speed(0.5, moving=True)):
        # For a picture, the rate at which people walk, so that no step is taken for a jump.
        fps = min(max(_ANY_FPS * _USUAL_SPEED / speed, 1), 100)
        return Reading(Source(found, replace(options, fps=fps)), checked=False)
    return reading


class Inspected(NamedTuple):
    facts: dict[str, Any]
    """Null where they are not known, with the `problems` that would stop measuring."""
    run: Trajectories | None
    """If the run could be read in metres, even at a rate that is only assumed."""


def _inspect_run(found: Recognised, options: ReadOptions, name: str) -> Inspected:
    facts: dict[str, Any] = dict.fromkeys(_FACTS) | {"file": run_title(found, options)}
    facts.update(problems=[], warnings=[])
    try:
        reading = _fill(facts, found, options)
    except InputError as error:
        facts["problems"].append(str(error))
        return Inspected(facts, None)
    run = Trajectories(run_name(name, options), reading)
    return Inspected(facts, run if facts["unit"] else None)


def inspect_files(paths: Sequence[Path], options: ReadOptions) -> list[Inspected]:
    """The run that these files make together, or each of those that `split_by` makes of it."""
    found = recognise_all(paths)
    return [_inspect_run(found, part, joined_stem(paths)) for part in find_parts(found, options)]
