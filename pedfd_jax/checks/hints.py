"""Pieces of advice that several messages share, with options spelt as the reader types them."""

from pedfd_jax.options import hint
from pedfd_jax.read.source import Source


def where_hint(source: Source, condition: str) -> str:
    """The `where` option that adds a condition to the one that the user has already given."""
    if source.options.where is not None:
        condition = f"({source.options.where}) AND ({condition})"
    return hint("where", condition)


def scale_hint(source: Source) -> str:
    """The options that may have given a run the wrong scale. It completes "Check ..."."""
    if source.options.scale is not None:
        return f"{hint('scale')}, which is metres a pixel and not pixels a metre"
    if source.options.homography is not None:
        return f"{hint('homography')}, which must map pixels to metres and not the reverse"
    return f"the unit ({hint('unit')}, or for pixels {hint('scale')} or {hint('homography')})"


def several_runs_hint() -> str:
    """The options for a file that holds several runs or floors. It completes "pass ..."."""
    return f"{hint('split_by', ...)} or {hint('where')}"
