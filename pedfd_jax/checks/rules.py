"""Whether what was read can be people walking. These checks stand between a wrong guess and a
wrong number."""

from pedfd_jax.checks.clock import clock_warnings
from pedfd_jax.checks.columns import check_height, check_thousands, check_usual_order
from pedfd_jax.checks.crowding import check_density, check_one_point, check_starts
from pedfd_jax.checks.facts import RunFacts
from pedfd_jax.checks.run_statistics import Tally
from pedfd_jax.checks.speeds import FASTEST, check_pace, check_speeds
from pedfd_jax.checks.unwanted_rows import check_other_columns
from pedfd_jax.errors import InputError
from pedfd_jax.read.clock import Clock
from pedfd_jax.read.samples import Samples
from pedfd_jax.read.source import Source

_LONG_PASS = 1_000_000
"""In rows."""
# Gaps that end a track, for each sample.
_SOME_GAPS, _MANY_GAPS = 0.05, 0.25
_BRISK = 0.9
"""In m/s."""


def check_columns(source: Source, head: Samples) -> None:
    """Refuse a file whose first samples show that its columns or numbers are misread."""
    if source.table.format == "text":
        check_thousands(head, source)
    if source.guessed:
        check_usual_order(head, source.name, source.rows.width)


def refuse_early(source: Source, tally: Tally) -> None:
    """Refuse in the middle of a long pass, where reading on cannot change the verdict."""
    if tally.rows < _LONG_PASS or any(each.topic in ("class", "kind") for each in source.watched):
        return  # the whole judgement may find a better cause, such as cars among the people
    if (tally.speed(0.75, moving=True) or 0) > FASTEST:
        check_speeds(source, tally)


def check_tracks(run: RunFacts) -> list[str]:
    """Refuse a run that has next to no tracks, and warn of tracks that look wrong."""
    source, tally = run.source, run.tally
    samples = tally.rows - tally.missing - tally.repeated
    if not samples:
        raise InputError(f"{source.name} has no positions.")
    if len(tally.ids) == samples > 1:
        raise InputError(
            f"{source.name}: nobody has two positions, so {source.column_name('id')} seems not to "
            "be a person's id. Name the right column with --columns."
        )
    gaps = (tally.split - tally.jumps) / samples
    apart = (
        f"{source.name}: {gaps:.0%} of the samples follow a gap of over {source.max_gap:g} s, "
        f"which ends a track. Check {'--fps' if source.by_frames else '--time-unit'}, or raise "
        "--max-gap."
    )
    if gaps > _MANY_GAPS:
        raise InputError(apart)
    return [apart] if gaps > _SOME_GAPS else []


def check_clock(run: RunFacts) -> list[str]:
    """Name the clock, where it would explain that people are slow."""
    speed = run.tally.speed(0.5, moving=True)
    if speed is not None and speed > _BRISK:
        return []
    return clock_warnings(run.source, run.head)


CHECKS = (
    check_other_columns,
    check_one_point,
    check_clock,
    check_pace,
    check_tracks,
    check_starts,
    check_density,
    check_height,
)
"""Each gives its warnings, or refuses the run. Causes come before what they bring about."""


def judge_run(source: Source, clock: Clock, head: Samples, tally: Tally) -> list[str]:
    """The warnings for a whole pass. `head` has the first samples: all, of a small file."""
    run = RunFacts(source, clock, head, tally)
    warnings: list[str] = []
    for check in CHECKS:
        try:
            warnings += check(run)
        except InputError as error:  # what an earlier check has found may be the cause
            raise InputError(" ".join([*warnings, str(error)])) from None
    return warnings
