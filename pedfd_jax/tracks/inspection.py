"""Finds out as much as possible about a file, for `pedfd inspect`.

Reading a run to measure it stops at the first error. Here an error is noted as a *problem*, and the
work goes on as far as it can. For example, a file that states no frame rate is read at an assumed
rate. That gives its rows, people and extent, while its duration and its speed stay unknown.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

from pedfd_jax import people
from pedfd_jax.checks.clock import check_frame_rate
from pedfd_jax.checks.facts import RunFacts
from pedfd_jax.checks.rules import REFUSALS, judge_run
from pedfd_jax.checks.unwanted_rows import check_other_columns
from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note, as_sentences
from pedfd_jax.options import hint
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.joined import recognise_all
from pedfd_jax.read.parts import split
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.rows.reader import run_title
from pedfd_jax.read.source import Source
from pedfd_jax.read.units import pixels_hint
from pedfd_jax.tracks.run_names import joined_stem, run_name
from pedfd_jax.tracks.summary import InspectedFacts, summarise
from pedfd_jax.tracks.tracks import Tracks
from pedfd_jax.tracks.trajectories import Trajectories

_FactName = Literal["fps", "unit", "start", "duration", "typical_speed", "filled", "split"]
_DEPEND_ON_RATE: list[_FactName] = ["fps", "start", "duration", "typical_speed", "filled", "split"]
_DEPEND_ON_UNIT: list[_FactName] = ["unit", "typical_speed", "filled", "split"]

_ASSUMED_FPS = 25
_LOWEST_FPS_TO_DRAW = 1
_HIGHEST_FPS_TO_DRAW = 100
_LONGEST_MOVE = 2.5
"""In metres: how far a walker gets in one frame at 1 fps, with room to spare."""
_VAST_FLOOR = 200
"""In metres: a length that few floors exceed."""


class InspectedRun(NamedTuple):
    """The result of inspecting one run."""

    facts: InspectedFacts
    run: Trajectories | None
    """The tracks, if they could be read in metres. Their frame rate may be only assumed."""


def inspect_files(paths: Sequence[Path], options: ReadOptions) -> list[InspectedRun]:
    """Inspect the run that these files make together, or each run that `split_by` makes of it."""
    description = recognise_all(paths, options.columns)
    name = joined_stem(paths)
    return [
        _inspect_run(part, its_options, name) for part, its_options in split(description, options)
    ]


def _inspect_run(description: FileDescription, options: ReadOptions, name: str) -> InspectedRun:
    """Each step adds to the facts, until one fails."""
    facts = _facts_of_format(description, options)
    try:
        source = Source(description, options)
        _add_facts_of_columns(facts, source)
        if source.by_frames and source.fps is None:
            tracks = _read_without_rate(facts, source)
        else:
            tracks = _read_with_rate(facts, source)
    except InputError as error:
        facts["problems"].append(str(error))
        return InspectedRun(facts, run=None)
    if facts["unit"] is None:
        return InspectedRun(facts, run=None)
    return InspectedRun(facts, Trajectories(run_name(name, options.part), tracks))


def _facts_of_format(description: FileDescription, options: ReadOptions) -> InspectedFacts:
    """What the file says of itself. The keys are in the order in which they are printed."""
    return InspectedFacts(
        file=run_title(description, options),
        format=description.format,
        header=None if description.guessed else description.header,
        columns=None,
        fps=next(iter(description.rates)) if len(description.rates) == 1 else None,
        interpolated=None,
        unit=description.unit,
        rows=None,
        people=None,
        start=None,
        duration=None,
        extent=None,
        typical_speed=None,
        filled=None,
        split=None,
        dropped=None,
        repeated=None,
        walkable=description.walkable,
        problems=[],
        warnings=[],
    )


def _add_facts_of_columns(facts: InspectedFacts, source: Source) -> None:
    facts["fps"] = source.fps
    facts["unit"] = source.units[0]
    if not source.guessed:
        facts["columns"] = {role: source.column_name(role) for role in source.columns}


def _read_unchecked(facts: InspectedFacts, source: Source) -> Tracks:
    """Read all rows without judging the run, and add its summary to the facts."""
    tracks = Tracks(source, checked=False)
    # Mypy objects only because the facts allow None where the summary does not.
    facts.update(summarise(tracks))  # type: ignore[typeddict-item]
    facts["warnings"] += as_sentences(tracks.notes)
    return tracks


def _mark_unknown(facts: InspectedFacts, names: Iterable[_FactName]) -> None:
    for name in names:
        facts[name] = None


def _add_note(facts: InspectedFacts, note: Note) -> None:
    if note.code in REFUSALS:
        facts["problems"].append(str(note))
    elif not facts["problems"]:  # After a problem, it would only be an effect of that.
        facts["warnings"].append(str(note))


def _read_with_rate(facts: InspectedFacts, source: Source) -> Tracks:
    """Read the run and apply the rules to it, going on after those that refuse it."""
    tracks = _read_unchecked(facts, source)
    for note in judge_run(tracks.facts()):
        _add_note(facts, note)
        if note.code in ("no-unit", "degrees"):
            # The positions are not metres, so the later rules would only mislead.
            _mark_unknown(facts, _DEPEND_ON_UNIT)
            break
    return tracks


def _read_without_rate(facts: InspectedFacts, source: Source) -> Tracks:
    """Read the run at an assumed frame rate, and keep the facts that do not depend on the rate."""
    facts["problems"] += as_sentences(check_frame_rate(source))

    tracks = _read_unchecked(facts, _at_rate(source, _ASSUMED_FPS))
    _mark_unknown(facts, _DEPEND_ON_RATE)
    run = tracks.facts()
    cannot_be_metres = _cannot_be_metres_at_any_rate(run)
    if cannot_be_metres:
        facts["problems"].append(
            f"{source.name} states no unit, and its positions seem not to be metres. Pass "
            f"{hint('unit')}, or for pixels {pixels_hint()}."
        )
        _mark_unknown(facts, _DEPEND_ON_UNIT)
    for note in check_other_columns(run):
        facts["problems" if note.code in REFUSALS else "warnings"].append(str(note))

    speed = run.statistics.moving_speed(0.5)
    if cannot_be_metres or speed is None:
        return tracks
    # For a picture, take the rate at which people would walk, so that no move counts as a jump.
    walking_fps = _ASSUMED_FPS * people.USUAL_SPEED / speed
    walking_fps = min(max(walking_fps, _LOWEST_FPS_TO_DRAW), _HIGHEST_FPS_TO_DRAW)
    return Tracks(_at_rate(source, walking_fps), checked=False)


def _at_rate(source: Source, fps: float) -> Source:
    return Source(source.description, replace(source.options, fps=fps))


def _cannot_be_metres_at_any_rate(run: RunFacts) -> bool:
    """Whether a run that states no unit, and was read at `_ASSUMED_FPS`, is surely not in metres.

    That is so if its moves are too long for any frame rate, or if they are impossibly fast at the
    assumed rate and the floor is vast too.
    """
    speed = run.statistics.moving_speed(0.75)
    if run.source.units[0] is not None or speed is None:
        return False
    metres_a_frame = speed / _ASSUMED_FPS
    x0, y0, x1, y1 = run.statistics.extent
    is_vast = max(x1 - x0, y1 - y0) > _VAST_FLOOR
    return metres_a_frame > _LONGEST_MOVE or (is_vast and speed > people.POSSIBLE_SPEEDS[1])
