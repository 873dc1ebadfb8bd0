"""Lists of names in messages."""

from collections.abc import Sequence

_MOST_NAMES = 8


def some_names(names: Sequence[object]) -> str:
    """The first few names with commas between them, and how many more there are."""
    listed = ", ".join(str(name) for name in names[:_MOST_NAMES])
    if len(names) > _MOST_NAMES:
        return f"{listed} and {len(names) - _MOST_NAMES:,} more"
    return listed
