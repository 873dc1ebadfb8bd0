"""Rules on whether the samples join up into tracks."""

from pedfd_jax.checks.facts import RunFacts
from pedfd_jax.notes import Hint, Note

# These are shares of the samples that follow a gap so long that it ends a track.
_GAPS_TO_WARN = 0.05
_GAPS_TO_REFUSE = 0.25


def check_ids(run: RunFacts) -> list[Note]:
    """A run in which no id has two positions, and which therefore has no tracks."""
    source = run.source
    samples = run.statistics.samples
    if samples == 0:
        return [Note("no-positions", source.name, "{where} has no positions.")]
    if samples == 1 or run.statistics.people < samples:
        return []
    note = Note(
        "no-tracks",
        source.name,
        "{where}: nobody has two positions, so {column} seems not to be a person's id.",
        "Name the right column with {option.columns}.",
        column=source.column_name("id"),
    )
    return [note]


def check_gaps(run: RunFacts) -> list[Note]:
    """Long gaps that often split the tracks."""
    statistics = run.statistics
    long_gaps = statistics.splits - statistics.jumps
    share = long_gaps / max(statistics.samples, 1)
    if share <= _GAPS_TO_WARN:
        return []
    note = Note(
        "mostly-gaps" if share > _GAPS_TO_REFUSE else "gaps",
        run.source.name,
        "{where}: {share:.0%} of the samples follow a gap of over {max_gap:g} s, which ends a "
        "track.",
        "Check {clock}, or raise {option.max_gap}.",
        share=share,
        max_gap=run.max_gap,
        clock=Hint("fps" if run.source.by_frames else "time_unit"),
    )
    return [note]
