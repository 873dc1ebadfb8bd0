"""`Place`: one part of a run's floor that is measured, with what is known of it."""

from dataclasses import dataclass
from typing import Literal, TypedDict

import shapely

Kind = Literal["area", "grid", "passage", "junction", "door"]
Origin = Literal["user", "walls", "tracks"]
Role = Literal["capacity", "map", "unsure"]


class AreaFit(TypedDict):
    """How an area lies on the floor. What does not apply, or cannot be told, is None."""

    width: float
    """The side of the rectangle around it that lies across people's way, in metres."""
    unused: float | None
    """The share of it on which nobody walks."""
    way_width: float | None
    """The width of the passage that it lies in, in metres."""
    spanned: float | None
    """How many of those metres it takes in."""
    door: list[float] | None
    """The line x0, y0, x1, y1 across the door that it lies in."""


@dataclass(frozen=True, kw_only=True)
class Place:
    """An area, a line, or all the cells of a grid. `RunRecord.places` gives those of a run."""

    name: str
    kind: Kind
    """Every line is a "door". An "area" is one that the user drew."""
    shape: shapely.Geometry | None = None
    """In metres. A grid has none."""
    width: float | None = None
    """Across people's way, in metres. An area has it only in the run that was surveyed."""
    origin: Origin = "user"
    """Who drew it: the user, or we, from known walls or from the tracks."""
    role: Role = "capacity"
    """Whether a capacity may rest on it. If not, it is only for maps, or the floor is not clear."""
    fit: AreaFit | None = None
    """For an area of the run that was surveyed."""

    @property
    def is_found(self) -> bool:
        """Whether it is a passage, a junction or a door that was found for the user."""
        return self.origin != "user"
