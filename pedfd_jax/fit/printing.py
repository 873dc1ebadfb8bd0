"""Fits and comparisons as tables, for a terminal or a notebook."""

import math
from html import escape
from typing import TYPE_CHECKING

from pedfd_jax.fit.fit_values import Estimate, FitValues, Spread
from pedfd_jax.fit.models.built_in import MODELS

if TYPE_CHECKING:
    import polars as pl

Rows = list[list[str]]


def parameters_of(fit: FitValues) -> tuple[str, ...]:
    """The names of the free and the held parameters, in the model's order."""
    return (fit.own_model or MODELS[fit.model]).parameters


def units_of(fit: FitValues) -> dict[str, str]:
    """Parameter -> its unit, for those that have one."""
    return dict((fit.own_model or MODELS[fit.model]).units)


def fit_text(fit: FitValues, published: FitValues | None = None) -> str:
    """A fit's table, with both kinds of error if it has them, and the paper's values if given."""
    return "\n".join([_title(fit), *_aligned(_rows(fit, published)), *_notes(fit)])


def fit_html(fit: FitValues) -> str:
    """The same table for a notebook, with the fit's warnings."""
    lines = [
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for index, row in enumerate(_rows(fit, None))
        for tag in ["td" if index else "th"]
    ]
    table = "".join(f"<tr>{line}</tr>" for line in lines)
    notes = "".join(f"<p>{escape(note)}</p>" for note in (*_notes(fit), *fit.warnings))
    # The classes keep MathJax from reading a user's $...$ as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(_title(fit))}</b></p>'
        f"{f'<table>{table}</table>' if table else ''}{notes}</div>"
    )


def comparison_text(table: "pl.DataFrame", unit: str = "run") -> str:
    """The table of `compare_models`. `unit` is what a fold leaves out: "run" or "group"."""
    splits, folds = "test_r2_low" in table.columns, f"{table['folds'][0]:,}"
    rows, notes = [["model", "R²", "test R²"]], []
    if splits:
        title = f"Models compared by the paper's protocol: means over {folds} random splits"
        rows[0] += ["95% of splits", "best in"]
    else:
        title = f"Models compared by {unit}s: each of {folds} {unit}s predicted from the others"
    for row in table.iter_rows(named=True):
        cells = [row["model"], _number(row["r2"]), _number(row["test_r2"])]
        if splits and row["test_r2"] is not None:
            cells += [_span(row["test_r2_low"], row["test_r2_high"]), f"{row['best_share']:.0%}"]
        rows.append(cells)
        if row["failure"]:
            notes.append(f"{row['model']}: {row['failure']}")
    return "\n".join([title, *_aligned(rows), *notes])


def describe_spread(spread: Spread) -> str:
    """One sentence on what was resampled, and which interval is shown."""
    units = f"{spread.units:,} " if spread.units else ""
    length = f" (length {spread.block_length:,}, or a whole run)" if spread.block_length else ""
    interval = "percentile intervals"
    if spread.interval == "widened":
        interval += f" widened by {spread.widening - 1:.0%}"
    return (
        f"Bootstrap by {spread.resample}: {spread.replicates:,} replicates of "
        f"{units}{spread.resample}s{length}, seed {spread.seed}, {spread.failed:,} failed; "
        f"{interval}."
    )


def _title(fit: FitValues) -> str:
    if fit.n == 0:
        return f"Model {fit.model}, published constants"
    left_out = f" ({fit.left_out:,} empty or incomplete left out)" if fit.left_out else ""
    return f"Model {fit.model}, {fit.n:,} windows{left_out}"


def _rows(fit: FitValues, published: FitValues | None) -> Rows:
    if not fit.converged:
        return []
    head = ["parameter", "estimate", "std error", "t", "p"]
    if fit.bootstrap is not None:
        head += ["boot error", "95% interval"]
    rows, units = [head if published is None else [*head, "paper", "paper t"]], units_of(fit)
    for name in parameters_of(fit):
        row = [f"{name} [{units[name]}]" if name in units else name]
        if (value := fit.parameters.get(name)) is None:
            row += ["0 (held)", *[""] * (len(head) - 2)]
        else:
            row += [_number(value.estimate), _number(value.std_error, 4), _number(value.t, 2)]
            row.append(_p_value(value))
            if fit.bootstrap is not None:
                spread = fit.bootstrap.parameters[name]
                row += [_number(spread.std_error, 4), _span(spread.low, spread.high)]
        if published is not None:
            paper = published.parameters[name]
            row += [_number(paper.estimate), _number(paper.t, 2)]
        rows.append(row)
    return rows


def _p_value(value: Estimate) -> str:
    if value.p < 1e-10:
        return "<1e-10"
    return f"{value.p:.0e}" if value.p < 1e-3 else _number(value.p)


def _notes(fit: FitValues) -> list[str]:
    if not fit.converged:
        return [f"The fit failed. {fit.failure}"]
    notes = []
    if fit.r2 is not None:
        notes.append(f"R² {_number(fit.r2)}, adjusted R² {_number(fit.adjusted_r2)}")
    notes += [f"{name} is held at 0: {why}." for name, why in fit.held.items()]
    return notes if fit.bootstrap is None else [*notes, describe_spread(fit.bootstrap)]


def _number(value: float | None, decimals: int = 3) -> str:
    if value is None or math.isnan(value):
        return "-"
    readable = value == 0 or 10**-decimals / 2 <= abs(value) < 1e5
    return f"{value:.{decimals}f}" if readable else f"{value:.1e}"


def _span(low: float, high: float) -> str:
    return f"{_number(low)} to {_number(high)}"


def _aligned(rows: Rows) -> list[str]:
    if not rows:
        return []
    widths = [max(len(row[at]) for row in rows if at < len(row)) for at in range(len(rows[0]))]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
    return [lines[0], "-" * len(lines[0]), *lines[1:]]
