"""Rules on whether the samples join up into tracks."""

from pedfd_jax.checks.facts import RunFacts
from pedfd_jax.errors import InputError
from pedfd_jax.options import hint

# These are shares of the samples that follow a gap so long that it ends a track.
_GAPS_TO_WARN = 0.05
_GAPS_TO_REFUSE = 0.25


def check_ids(run: RunFacts) -> list[str]:
    """Refuse a run in which no id has two positions, and which therefore has no tracks."""
    source = run.source
    samples = run.statistics.samples
    if samples == 0:
        raise InputError(f"{source.name} has no positions.")
    if samples > 1 and run.statistics.people == samples:
        raise InputError(
            f"{source.name}: nobody has two positions, so {source.column_name('id')} seems not to "
            f"be a person's id. Name the right column with {hint('columns')}."
        )
    return []


def check_gaps(run: RunFacts) -> list[str]:
    """Warn if long gaps often split the tracks, and refuse the run if they do so very often."""
    source = run.source
    statistics = run.statistics
    long_gaps = statistics.splits - statistics.jumps
    share = long_gaps / max(statistics.samples, 1)
    if share <= _GAPS_TO_WARN:
        return []
    clock_option = hint("fps") if source.by_frames else hint("time_unit")
    message = (
        f"{source.name}: {share:.0%} of the samples follow a gap of over {run.max_gap:g} s, "
        f"which ends a track. Check {clock_option}, or raise {hint('max_gap')}."
    )
    if share > _GAPS_TO_REFUSE:
        raise InputError(message)
    return [message]
