"""Choosing the windows of a table that a fit can use.

It takes two steps, so that a table is read only once for several models:

    checked = read_checked_windows("windows.parquet", [full, weidmann])  # all rows, in order
    usable = checked.usable_by(full)  # without the empty and the incomplete ones

The usable windows also know which of them belong to one run, and which overlap in time. The
bootstrap and the comparison of models depend on that.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.engine.models.model import Model
from pedfd_jax.engine.solver.starts import (
    WALL_RATIO,
    can_do_without_walls,
    keeps_empty_windows,
    varies,
)
from pedfd_jax.errors import InputError, suggestion
from pedfd_jax.fit.predicting.conditions import COURSE_OF, LIMITS
from pedfd_jax.read.tables.windows_file import (
    MAP_ONLY,
    check_range,
    column_names,
    read_windows,
    without_map_only,
)

USUAL_DURATION = 10.0
"""The seconds that a window is taken to last, if its table does not say."""

_SERIES_COLUMNS = ("group", "run", "area")
"""Windows that agree in these columns follow each other in time."""
_KNOWN_LIMITS = LIMITS | {"flow": (-1e6, 1e6), "duration": (0, 1e9)}
"""Flow may be negative: the paper's curve is, near zero density, and so are samples from it."""
_OTHER_LIMITS = (-1e30, 1e30)
"""The limits of a column that only a user's model takes."""
_WEIGHT_LIMITS = (0, 1e15)
_OVERLAP_SHARE = 0.99
"""A window overlaps an earlier one if it starts within this share of that one's duration. The
margin lets starts be rounded, as they are in a printed table."""
_ALL_ROWS = slice(None)


@dataclass(frozen=True)
class UsableWindows:
    """The windows that a model is fitted to."""

    table: pl.DataFrame
    """Complete windows, in order of group, run, area and start."""
    left_out: int = 0
    """How many windows of the user's table are not among them."""
    warnings: tuple[str, ...] = ()
    """What the user should know about those that were left out."""
    weight_column: str | None = None
    """The column that says how much each window counts, if one does."""

    def __len__(self) -> int:
        return self.table.height

    # The values that are fitted.

    def has_values(self, name: str) -> bool:
        """Whether the table has this column, with a value in at least one window."""
        return name in self.table.columns and self.table[name].null_count() < len(self)

    def column(self, name: str) -> np.ndarray:
        """A column as an array with no gaps.

        A value can be missing only where the column's effect is held at 0, so any number serves.
        A gap gets the column's greatest value, so that a constant column stays constant. A column
        with no values at all is 0.
        """
        if name not in self.table.columns:
            return np.zeros(len(self))
        values = self.table[name]
        if values.has_nulls():
            values = values.fill_null(strategy="max").fill_null(0)
        return values.to_numpy()

    @cached_property
    def flow(self) -> np.ndarray:
        """The observed flow, in people per metre and second."""
        return self.column("flow")

    @cached_property
    def weights(self) -> np.ndarray:
        """How much each window counts."""
        if self.weight_column is None:
            return np.ones(len(self))
        return self.column(self.weight_column)

    def conditions(self, model: Model) -> dict[str, np.ndarray]:
        """The columns that the model's formula takes, by name."""
        return {name: self.column(name) for name in model.formula.columns}

    def solver_columns(self, model: Model) -> np.ndarray:
        """The table as the solver takes it: a row for each of the formula's columns, then flow."""
        return np.array([*self.conditions(model).values(), self.flow])

    def ranges(self, model: Model) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of the flow, and of each column that has values."""
        ranges = {}
        for name in (*model.formula.columns, "flow"):
            if self.has_values(name):
                values = self.column(name)
                ranges[name] = (float(values.min()), float(values.max()))
        return ranges

    def held_parameters(self, model: Model, among: Any = _ALL_ROWS) -> dict[str, str]:
        """The parameters whose effect these windows cannot show, each with the reason.

        `among` is an index or a mask, for a fit to only some of the windows.
        """
        held = {}
        for parameter, name in model.effects.items():
            if parameter in model.omitted:
                continue
            values = self.column(name)[among]
            if not self.has_values(name):
                held[parameter] = "no window has a wall ratio"  # no other column may be empty
            elif not varies(values, np.True_):
                held[parameter] = f"{name} is always {values[0]:.4g}"
        return held

    # How the windows belong together.

    def labels(self, *names: str) -> np.ndarray:
        """A number for each window, which starts at 0 and rises whenever these columns change.

        For the runs a, a, b, c, c, `labels("run")` is 0, 0, 1, 2, 2.
        """
        present = [name for name in names if name in self.table.columns]
        if not present:
            return np.zeros(len(self), np.int64)
        labels = self.table.select(pl.struct(present).rle_id()).to_series()
        return labels.to_numpy().astype(np.int64)

    @cached_property
    def series(self) -> np.ndarray:
        """A label that is the same for the windows of one run and area."""
        return self.labels(*_SERIES_COLUMNS)

    @cached_property
    def start(self) -> np.ndarray | None:
        """When each window starts, in seconds. None unless every window has a start."""
        if "start" not in self.table.columns:
            return None
        start = self.table["start"]
        if not start.is_finite().fill_null(False).all():
            return None
        return start.to_numpy()

    @cached_property
    def duration(self) -> np.ndarray:
        """How long each window lasts, in seconds."""
        if "duration" not in self.table.columns:
            return np.full(len(self), USUAL_DURATION)
        return self.table["duration"].fill_null(USUAL_DURATION).to_numpy()

    @property
    def duration_caveat(self) -> str:
        """What to add to a sentence about overlap, if the duration is only assumed."""
        if "duration" in self.table.columns:
            return ""
        return f" (if they last {USUAL_DURATION:g} s: the table has no duration)"

    def overlap(self, earlier: Any, later: Any) -> np.ndarray:
        """For pairs of windows, given by two indices, whether they share time, run and area."""
        same_series = self.series[earlier] == self.series[later]
        if self.start is None:
            return np.zeros_like(same_series)
        seconds_apart = self.start[later] - self.start[earlier]
        return same_series & (seconds_apart < _OVERLAP_SHARE * self.duration[earlier])

    @cached_property
    def overlapping(self) -> bool:
        """Whether any window overlaps the next."""
        all_but_last = slice(None, -1)
        all_but_first = slice(1, None)
        return bool(self.overlap(all_but_last, all_but_first).any())


@dataclass(frozen=True)
class CheckedWindows:
    """A table's windows with their values checked, before any are left out for a model."""

    table: pl.DataFrame
    """The columns that were asked for, in order of group, run, area and start."""
    total: int
    """How many windows the user's table has, the empty ones included."""
    known_columns: list[str]
    """The columns to suggest in a message about one that is missing."""
    weight_column: str | None = None

    def usable_by(self, *models: Model) -> UsableWindows:
        """The windows that all of these models can use."""
        for model in models:
            self._require_columns(model)
        taken = [name for name in _formula_columns(models) if name in self.table.columns]
        needed = list(dict.fromkeys(["density", "flow", *taken]))
        walls_are_optional = WALL_RATIO in needed and all(map(can_do_without_walls, models))
        if walls_are_optional:
            needed.remove(WALL_RATIO)
        kept = self.table.drop_nulls(needed)

        if self.weight_column is not None:
            kept = kept.filter(kept[self.weight_column] > 0)
        if not all(map(keeps_empty_windows, models)):
            kept = kept.filter((pl.col("density") != 0) | (pl.col("flow") != 0))
        if kept.is_empty():
            and_weight = "" if self.weight_column is None else ", and a weight above 0"
            raise InputError(
                f"None of the {self.total:,} windows has somebody inside and all of "
                f"{', '.join(needed)}{and_weight}. Check that people walk through the measurement "
                "area."
            )

        warnings = []
        if walls_are_optional and _walls_vary_and_have_gaps(kept):
            warnings.append(
                f"{kept[WALL_RATIO].null_count():,} windows have no wall ratio while others have "
                "one, and are left out. Give every area a wall ratio or a walkable polygon."
            )
            kept = kept.drop_nulls(WALL_RATIO)
        return UsableWindows(kept, self.total - kept.height, tuple(warnings), self.weight_column)

    def _require_columns(self, model: Model) -> None:
        for name in model.columns:
            if name in self.table.columns:
                continue
            if name == WALL_RATIO and can_do_without_walls(model):
                continue
            if name in COURSE_OF.values():
                way_out = "Measure the trajectories again: older tables lack the course columns."
            elif name in COURSE_OF:
                way_out = "Add it, or choose the model called base, which does without it."
            else:
                nearest = suggestion(name, self.known_columns)
                way_out = f"If it is a parameter, give it a start. {nearest}"
            raise InputError(
                f"The windows have no column {name}, which the {model.name} model needs. {way_out}"
            )


def _formula_columns(models: Sequence[Model]) -> list[str]:
    """The columns that the formulas of these models take. A name may occur more than once."""
    names: list[str] = []
    for model in models:
        names += model.formula.columns
    return names


def _walls_vary_and_have_gaps(table: pl.DataFrame) -> bool:
    """Whether the effect of walls can be fitted, but not to all windows."""
    known = table[WALL_RATIO].drop_nulls().to_numpy()
    return 0 < len(known) < table.height and varies(known, np.True_)


def read_checked_windows(
    windows: Any,
    models: Sequence[Model] = (),
    also: Collection[str] = (),
    weights: str | None = None,
) -> CheckedWindows:
    """Read and check the columns of a file or a table that these models use, and `also` others.

    `weights` names the column that says how much each window counts.
    """
    if weights is not None:
        _require_weight_column(windows, weights)
        also = [*also, weights]
    used = _formula_columns(models)
    courses = [COURSE_OF[name] for name in used if name in COURSE_OF]  # for the check of sway
    wanted = [*_SERIES_COLUMNS, "start", "duration", MAP_ONLY, *used, *courses, *also]
    table = read_windows(windows, only=wanted)
    for name in table.columns:
        if name in _KNOWN_LIMITS or name in used:
            low, high = _KNOWN_LIMITS.get(name, _OTHER_LIMITS)
            check_range(table, name, low, high)
    if weights is not None:
        check_range(table, weights, *_WEIGHT_LIMITS)
    table = without_map_only(table)

    order = [name for name in (*_SERIES_COLUMNS, "start") if name in table.columns]
    if order:
        table = table.sort(order, maintain_order=True)

    # The names of the columns that were not read are looked up only if a message will need them.
    may_be_misspelt = any(name not in table.columns and name not in _KNOWN_LIMITS for name in used)
    known_columns = column_names(windows) if may_be_misspelt else table.columns
    return CheckedWindows(table, table.height, known_columns, weight_column=weights)


def _require_weight_column(windows: Any, name: Any) -> None:
    if not isinstance(name, str):
        raise InputError(
            f"weights takes the name of a column, not a {type(name).__name__}. Add the weights to "
            "the table as a column."
        )
    known = column_names(windows)
    if name not in known or name in _SERIES_COLUMNS:
        numbers = [each for each in known if each not in _SERIES_COLUMNS]
        raise InputError(
            f"The windows have no column of numbers called {name}, for the weights. "
            f"{suggestion(name, numbers)}"
        )


def read_usable_windows(windows: Any, model: Model, weights: str | None = None) -> UsableWindows:
    """The windows of a file or a table that a model can use."""
    return read_checked_windows(windows, [model], weights=weights).usable_by(model)
