"""The errors that a pass finds in single rows, with the place of those rows in the file."""

from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.checks.unwanted_rows import filter_hint
from pedfd_jax.errors import InputError, as_typed
from pedfd_jax.read.clock import Clock
from pedfd_jax.read.column_roles import columns_hint
from pedfd_jax.read.samples import Samples
from pedfd_jax.read.source import Source
from pedfd_jax.read.tables.table import Column
from pedfd_jax.tracks.plan import MAX_SPAN


def too_long(source: Source, *ends: Any) -> InputError:
    word = "frame" if source.by_frames else "time"
    places = [next(source.find(lambda s, end=end: s.when == end))[0] for end in ends]  # type: ignore[misc]
    return InputError(
        f"The run would span over {MAX_SPAN:,} frames, the limit: from {word} {ends[0]} "
        f"({places[0]}) to {ends[1]} ({places[1]}). Remove the stray row, or split the file."
    )


def no_positions(source: Source) -> InputError:
    said = f"{source.name} has no positions"
    reasons = ", ".join(f"{count:,} as {what}" for what, count in source.seen.left_out.items())
    if not reasons:
        return InputError(f"{said}.")
    return InputError(f"{said} that are kept. Its rows were left out: {reasons}.")


def _columns_between(source: Source, person: int) -> dict[int, list[str]]:
    """The columns under each of whose values a person has one position at a time, with those."""
    columns = {str(at): Column(at, "text", optional=True) for at in source.rows.spare_columns()}
    parts = []
    with suppress(InputError):
        for block, samples in source.blocks(2**18, columns) if columns else ():
            own = pl.Series((samples.person == person) & np.isfinite(samples.x + samples.y))
            keys = [k for k in columns if k in block.data and not block.data[k].dtype.is_nested()]
            labelled = pl.DataFrame(samples._asdict()).with_columns(block.data[k] for k in keys)
            parts.append(labelled.filter(own))
    if not parts:
        return {}
    rows = pl.concat(parts, how="diagonal_relaxed").unique(maintain_order=True)
    return {
        int(key): rows[key].cast(pl.String).fill_null("").unique(maintain_order=True).to_list()
        for key in columns
        if key in rows and 2 * rows[key].n_unique() <= len(rows) == rows.n_unique(["when", key])
    }


def _several_runs(source: Source, person: int) -> str:
    """The way out, where one id stands for several people."""
    between, last = _columns_between(source, person), source.table.width - 1
    if not between:
        return (
            "If the file holds several runs or floors, pass --split-by COLUMN or --where; if its "
            "columns are mistaken, pass --columns."
        )
    watched = {column.position: column for column in source.watched}
    named = [at for at in between if at in watched and watched[at].topic in ("recording", "case")]
    position = min(named or between, key=lambda at: len(between[at]))
    name, given = source.rows.option_name(position), source.options.columns
    if source.found.joined and position == last and not isinstance(given, list):
        return (
            f"That id is in several files. If each file is one person's, pass "
            f"{columns_hint(given, 'id', name)}; if each is a run of its own, do not join them."
        )
    if source.found.joined and source.columns["id"].position == last:
        return f"If the column {name!r} is the person's id, pass {columns_hint(given, 'id', name)}."
    said = f"The column {name!r} tells them apart."
    if position in watched and (hint := filter_hint(source, watched[position], between[position])):
        return f"{said} To keep only the people on foot here, pass {hint}."
    return f"{said} For a run of each of its values, pass {as_typed('--split-by', name)}."


def two_positions(source: Source, clock: Clock, person: int, frame: float) -> InputError:
    def match(samples: Samples) -> Any:
        at = samples.when if source.by_frames else (samples.when - clock.origin) * clock.fps
        near = np.abs(at - frame) <= (0.5 if clock.kind == "even" else 0)
        return (samples.person == person) & near & np.isfinite(samples.x + samples.y)

    rows = source.find(match)
    place, label, first = next(rows)
    with suppress(StopIteration):
        place = next(at for at, _, row in rows if (row.x, row.y) != (first.x, first.y))
    when = f"in frame {first.when[0]}" if source.by_frames else f"at time {first.when[0]}"
    said = f"{place}: person {label} has two positions {when}. {_several_runs(source, person)}"
    if source.timing.has_frames and not source.by_frames:
        said += " To go by its frames, pass --fps."
    return InputError(said)
