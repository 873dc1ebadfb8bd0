"""The windows of a table that a fit can use, and how they hang together in runs and in time."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.errors import InputError, suggestion
from pedfd_jax.fit.models.conditions import COURSE_OF, LIMITS, ROUNDING
from pedfd_jax.fit.models.model import Model
from pedfd_jax.read.tables.windows_file import check_range, column_names, read_windows

USUAL_DURATION = 10.0
_SERIES = ("group", "run", "area")
# Flow may be negative: the paper's curve is, near zero density, and so are samples from it.
_LIMITS = LIMITS | {"flow": (-1e6, 1e6), "duration": (0, 1e9)}
_WALLS = "wall_ratio"
"""The one column that a table may lack, or leave empty, if a model has an effect to hold for it."""


@dataclass(frozen=True)
class Sample:
    """Complete windows, in order of group, run, area and start."""

    table: pl.DataFrame
    left_out: int = 0
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return self.table.height

    def column(self, name: str) -> np.ndarray:
        """What is unknown is 0: its effect is held."""
        if name not in self.table.columns:
            return np.zeros(len(self))
        return self.table[name].fill_null(strategy="max").fill_null(0).to_numpy()

    def conditions(self, model: Model) -> dict[str, np.ndarray]:
        return {name: self.column(name) for name in model.formula.columns}

    def columns(self, model: Model) -> np.ndarray:
        """The formula's columns and then the flow, a row for each."""
        return np.array([*self.conditions(model).values(), self.flow])

    @cached_property
    def flow(self) -> np.ndarray:
        return self.column("flow")

    def ranges(self, model: Model) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each column that is known."""
        known = [name for name in (*model.formula.columns, "flow") if self.knows(name)]
        return {name: (float((x := self.column(name)).min()), float(x.max())) for name in known}

    def knows(self, name: str) -> bool:
        return name in self.table.columns and self.table[name].null_count() < len(self)

    def held(self, model: Model, among: Any = slice(None)) -> dict[str, str]:
        """The model's effects that these windows cannot show, and why."""
        held = {}
        for parameter, name in model.effects.items():
            if parameter in model.omitted:
                continue
            values = self.column(name)[among]
            if not self.knows(name):
                held[parameter] = "no window has a wall ratio"
            elif np.ptp(values) <= ROUNDING:
                held[parameter] = f"{name} is always {values[0]:.4g}"
        return held

    def labels(self, *names: str) -> np.ndarray:
        """0, 1, 2, ... for the stretches of windows that agree in these columns."""
        if not (present := [name for name in names if name in self.table.columns]):
            return np.zeros(len(self), np.int64)
        return (
            self.table.select(pl.struct(present).rle_id()).to_series().to_numpy().astype(np.int64)
        )

    @cached_property
    def series(self) -> np.ndarray:
        """A label for each run and area: the windows that follow each other in time."""
        return self.labels(*_SERIES)

    @cached_property
    def start(self) -> np.ndarray | None:
        """Seconds, if every window has a start."""
        if (
            "start" not in self.table.columns
            or not self.table["start"].is_finite().fill_null(False).all()
        ):
            return None
        return self.table["start"].to_numpy()

    @cached_property
    def duration(self) -> np.ndarray:
        """Seconds. A table that does not say is taken to have windows of the default length."""
        if "duration" not in self.table.columns:
            return np.full(len(self), USUAL_DURATION)
        return self.table["duration"].fill_null(USUAL_DURATION).to_numpy()

    @property
    def assumption(self) -> str:
        """What to add to a sentence about overlap."""
        known = "duration" in self.table.columns
        return "" if known else f" (if they last {USUAL_DURATION:g} s: the table has no duration)"

    def overlap(self, earlier: Any, later: Any) -> np.ndarray:
        """Whether each earlier window shares time, in its run and area, with its later one."""
        together = self.series[earlier] == self.series[later]
        if self.start is None:
            return np.zeros_like(together)
        # The margin lets starts be rounded, as they are in a printed table.
        return together & (self.start[later] - self.start[earlier] < 0.99 * self.duration[earlier])

    @property
    def overlapping(self) -> bool:
        return bool(self.overlap(slice(None, -1), slice(1, None)).any())


@dataclass(frozen=True)
class Candidates:
    """A table's windows, checked and in order, for any of some models."""

    table: pl.DataFrame
    total: int
    """How many windows the table has, the empty ones included."""
    names: list[str]
    """All the table's columns, for a message about one that is missing."""

    def sample(self, *models: Model) -> Sample:
        """The windows that all of these models can use."""
        for model in models:
            self._require_columns(model)
        columns = [name for model in models for name in model.formula.columns]
        columns = [name for name in dict.fromkeys(columns) if name in self.table.columns]
        needed = list(dict.fromkeys(["density", "flow", *columns]))
        if walls_are_optional := _WALLS in needed and all(map(_can_do_without_walls, models)):
            needed.remove(_WALLS)
        kept, warnings = self.table.drop_nulls(needed), []
        # An empty window says nothing, and a formula may divide by its density. The paper's method
        # keeps one that has headings: somebody may cross a corner between two ticks of density.
        if not all("nu1" in model.formula.columns for model in models):
            kept = kept.filter((pl.col("density") != 0) | (pl.col("flow") != 0))
        if kept.is_empty():
            raise InputError(
                f"None of the {self.total:,} windows has somebody inside and all of "
                f"{', '.join(needed)}. Check that people walk through the measurement area."
            )
        if walls_are_optional:
            walls = kept[_WALLS].drop_nulls().to_numpy()
            if 0 < len(walls) < kept.height and np.ptp(walls) > ROUNDING:
                warnings.append(
                    f"{kept.height - len(walls):,} windows have no wall ratio while others have "
                    "one, and are left out. Give every area a wall ratio or a walkable polygon."
                )
                kept = kept.drop_nulls(_WALLS)
        return Sample(kept, self.total - kept.height, tuple(warnings))

    def _require_columns(self, model: Model) -> None:
        for name in model.columns:
            if name in self.table.columns or (name == _WALLS and _can_do_without_walls(model)):
                continue
            if name in COURSE_OF.values():
                way_out = "Measure the trajectories again: older tables lack the course columns."
            elif name in COURSE_OF:
                way_out = "Add it, or pass --model base."
            else:
                way_out = f"If it is a parameter, give it a start. {suggestion(name, self.names)}"
            raise InputError(
                f"The windows have no column {name}, which the {model.name} model needs. {way_out}"
            )


def _can_do_without_walls(model: Model) -> bool:
    return _WALLS in model.effects.values() or _WALLS not in model.formula.columns


def read_candidates(
    windows: Any, models: Sequence[Model] = (), also: Collection[str] = ()
) -> Candidates:
    """Those columns of a file or a table that these models use, and `also` some others."""
    used = [name for model in models for name in model.formula.columns]
    courses = [COURSE_OF[name] for name in used if name in COURSE_OF]
    table = read_windows(windows, only=[*_SERIES, "start", "duration", *used, *courses, *also])
    for name in table.columns:
        if name in _LIMITS or name in used:
            check_range(table, name, *_LIMITS.get(name, (-1e30, 1e30)))
    if order := [name for name in (*_SERIES, "start") if name in table.columns]:
        table = table.sort(order, maintain_order=True)
    complete = all(name in table.columns or name in _LIMITS for name in used)
    return Candidates(table, table.height, table.columns if complete else column_names(windows))


def take_sample(windows: Any, model: Model) -> Sample:
    """The windows of a file or a table that a model can use."""
    return read_candidates(windows, [model]).sample(model)
