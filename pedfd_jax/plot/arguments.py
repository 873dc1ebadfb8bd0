"""The windows that a figure shows, and the checks of a figure's arguments."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pedfd_jax.analysis.bands import Bootstrap
from pedfd_jax.errors import FitError, InputError, suggestion
from pedfd_jax.fit.fit import Fit
from pedfd_jax.plot.style import Look, choose_looks
from pedfd_jax.read.tables.windows_file import read_windows
from pedfd_jax.measure.records import MeasuredStudy

UNGROUPED = "all windows"
CURVE_POINTS = 80


@dataclass(frozen=True)
class Shown:
    """Windows that all have a group, and how to draw each group."""

    table: pl.DataFrame
    looks: dict[str, Look]
    """Chosen before any window is left out, so that a group looks the same in every figure."""
    simulated: bool

    def having(self, *columns: str) -> "Shown":
        """The windows that have a value in each of these columns."""
        for name in columns:
            if name not in self.table.columns:
                raise InputError(f"The windows have no column {name}, which this figure needs.")
        table = self.table.drop_nulls(columns)
        if table.is_empty():
            wanted = ", ".join(dict.fromkeys(columns))
            raise InputError(f"There is nothing to draw: no window has all of {wanted}.")
        return replace(self, table=table)

    def fitted(self, fit: Fit) -> "Shown":
        """The windows that a fit can use, with the columns `predicted` and `residual`."""
        table = self.having("flow", *fit.columns).table
        if "density" in table.columns:
            table = table.filter(pl.col("density") > 0)
        table = replace(self, table=table).having("flow").table
        flow = fit.predict(**conditions(table, fit), warn=False) * np.ones(table.height)
        table = table.with_columns(predicted=flow, residual=table["flow"] - flow)
        return replace(self, table=table)


def scan(measured: MeasuredStudy) -> pl.LazyFrame:
    """A study's windows, which may be too many for memory. Collect only sums or samples of them."""
    return measured.windows.lazy()


def by_chance(share: float | pl.Expr) -> pl.Expr:
    """Picks this share of the windows, and the same ones whatever other windows there are."""
    return pl.struct("run", "area", "start").hash(0) / 2.0**64 <= share


def show(windows: Any) -> Shown:
    """The windows of a table, a file or a measured study."""
    study = isinstance(windows, MeasuredStudy)
    table = scan(windows).collect() if study else read_windows(windows)
    group = pl.col("group").fill_null("no group") if "group" in table.columns else pl.lit(UNGROUPED)
    table = table.with_columns(group=group)
    sizes = table.group_by("group", maintain_order=True).len()
    return Shown(table, choose_looks(dict(sizes.iter_rows())), study and windows.simulated)


def require_fit(fit: Any) -> Fit:
    """The converged fit of a `Fit` or a `Bootstrap`."""
    fit = fit.fit if isinstance(fit, Bootstrap) else fit
    if not isinstance(fit, Fit):
        raise InputError(
            f"fit must be what fit_diagram, bootstrap_fit or load_fit gives, not "
            f"{type(fit).__name__}."
        )
    if not fit.converged:
        raise FitError(f"The {fit.model} fit failed, so it cannot be drawn. {fit.failure}")
    return fit


def require_measured(measured: Any) -> MeasuredStudy:
    """`measured`, if it is a study and not only its windows."""
    if not isinstance(measured, MeasuredStudy):
        raise InputError(
            f"This figure needs more than a {type(measured).__name__} holds. Pass what "
            "open_results gives for a result folder of `pedfd run`."
        )
    return measured


def require_name(kind: str, name: str, known: Iterable[str]) -> None:
    """Refuse a group or run that the study lacks."""
    if name not in (known := list(dict.fromkeys(known))):
        hint = suggestion(str(name), known)
        hint = hint if len(hint) < 300 else f"Names are like {known[0]!r}."
        raise InputError(f"The study has no {kind} {name!r}. {hint}")


def conditions(table: pl.DataFrame, fit: Fit) -> dict[str, Any]:
    """The columns that a fit needs, as the keywords of a prediction."""
    return {name: table[name].to_numpy() for name in fit.columns}


class GroupCurve(NamedTuple):
    """Where a group's curve is taken."""

    group: str
    density: np.ndarray
    """From the least of its windows to the greatest."""
    at: dict[str, Any]
    """The keywords of a prediction: those densities, and the group's mean of all else."""


def curves_by_group(table: pl.DataFrame, fit: Fit, *, busy: bool = False) -> list[GroupCurve]:
    """For the windows that the fit can use. With `busy`, the means are of the high flows only."""
    curves = []
    for (group,), own in table.partition_by("group", as_dict=True).items():
        density = np.linspace(*span(own["density"]), CURVE_POINTS)
        if busy:
            own = own.filter(pl.col("flow") >= pl.col("flow").max() / 2)
        at = {name: np.full(CURVE_POINTS, own[name].mean()) for name in fit.columns}
        if "density" in at:
            at["density"] = density
        curves.append(GroupCurve(group, density, at))
    return curves


def span(values: Any) -> tuple[float, float]:
    """The least and the greatest value."""
    array = np.asarray(values)
    return float(array.min()), float(array.max())
