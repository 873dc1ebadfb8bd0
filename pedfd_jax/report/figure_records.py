"""A figure before it is drawn, and after."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Planned:
    """A figure that is yet to be drawn."""

    kind: str
    """Its place on the page, and the start of its files' names."""
    suffix: str
    """The rest of those names, which never holds a user's words."""
    about: str
    size: tuple[float, float]
    draw: Callable[..., object]
    """Takes `ax`."""
    made_from: object = None
    """If given, two plans of one name are the same figure when this is equal."""

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.suffix}" if self.suffix else self.kind


@dataclass(frozen=True)
class Picture:
    """A figure on the page, or why it is not there."""

    name: str
    about: str
    source: str = ""
    """A data URI."""
    size: tuple[int, int] = (0, 0)
    problem: str = ""
