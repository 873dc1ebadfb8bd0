"""Pieces of advice that several messages share."""

from pedfd_jax.notes import Hint, Phrase
from pedfd_jax.read.source import Source


def where_hint(source: Source, condition: str) -> Hint:
    """The `where` option that adds a condition to the one that the user has already given."""
    if source.options.where is not None:
        condition = f"({source.options.where}) AND ({condition})"
    return Hint("where", condition)


def scale_hint(source: Source) -> Phrase:
    """The options that may have given a run the wrong scale. It completes "Check ..."."""
    if source.options.scale is not None:
        return Phrase("{option.scale}, which is metres a pixel and not pixels a metre")
    if source.options.homography is not None:
        return Phrase("{option.homography}, which must map pixels to metres and not the reverse")
    return Phrase("the unit ({option.unit}, or for pixels {option.scale} or {option.homography})")


def several_runs_hint() -> Phrase:
    """The options for a file that holds several runs or floors. It completes "pass ..."."""
    return Phrase("{fill_in.split_by} or {option.where}")


def one_clock_advice() -> Phrase:
    """A sentence for a file in which each person or row has a clock of their own."""
    return Phrase(
        "Density needs one clock for all: name such a column with {frames} or {times}.",
        frames=Hint("columns", "frame=NAME"),
        times=Hint("columns", "time=NAME"),
    )
