"""Fits and comparisons of models as tables, for a terminal or a notebook."""

import math
from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any

from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.engine.models.model import Model
from pedfd_jax.fit.fit_values import BootstrapSummary, FitValues, OwnModel
from pedfd_jax.fit.intervals import intervals_of
from pedfd_jax.words import listing

if TYPE_CHECKING:
    import polars as pl

TextRows = list[list[str]]
"""The cells of a table. The first row holds the headings."""
Published = Mapping[str, tuple[float, float]]
"""The paper's estimate and t value for each parameter of a model."""

_LEAST_P = 1e-10
"""A smaller p value is shown only as smaller than this."""
_SMALL_P = 1e-3
_LARGE_NUMBER = 1e5
"""A p value below `_SMALL_P`, and a number from `_LARGE_NUMBER` on, is shown with an exponent."""


def parameters_of(fit: FitValues) -> tuple[str, ...]:
    """The names of the free and the held parameters, in the model's order."""
    return _known_of_model(fit).parameters


def units_of(fit: FitValues) -> dict[str, str]:
    """The unit of each parameter that has one."""
    return dict(_known_of_model(fit).units)


def _known_of_model(fit: FitValues) -> Model | OwnModel:
    """The built-in model, or what the fit keeps of a user's. Printing needs no formula."""
    return fit.own_model or MODELS[fit.model]


# The table of a fit.


def fit_text(fit: FitValues, published: FitValues | None = None) -> str:
    """A fit's table, with all the errors that it has, and the paper's values if given."""
    table = _aligned(_rows(fit, published))
    return "\n".join([_title(fit), *table, *_notes(fit)])


def fit_html(fit: FitValues) -> str:
    """The same table for a notebook, with the fit's warnings."""
    title = f"<p><b>{escape(_title(fit))}</b></p>"
    table = _html_table(_rows(fit, published=None))
    notes = "".join(f"<p>{escape(note)}</p>" for note in (*_notes(fit), *fit.warnings))
    # The classes keep MathJax from reading a user's $...$ as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{title}{table}{notes}</div>'


def describe_errors(fit: FitValues) -> list[str]:
    """Sentences on the weights, and on where the errors and intervals come from."""
    sentences = [] if fit.weights is None else [f"The windows are weighted by {fit.weights}."]
    if fit.clusters is not None:
        units = "runs" if fit.clusters.unit == "run" else "blocks of time"
        doubt = "" if fit.clusters.unit == "run" else " They miss part of how runs differ."
        sentences.append(
            f"The std error, t and p are clustered by {fit.clusters.count:,} {units}.{doubt} The "
            "classical error is the paper's, and takes all windows as independent."
        )
        unknown = [name for name, each in fit.parameters.items() if math.isnan(each.std_error)]
        if unknown:
            sentences.append(
                f"There is no such error for {listing(unknown)}, since most of it would come from "
                f"groups with a single {fit.clusters.unit}. Add runs to those."
            )
    elif fit.errors == "classical":
        sentences.append("The errors are classical: they take all windows as independent.")
    elif fit.n:
        sentences.append(
            "There are too few runs, or blocks of time, for errors that hold. Add runs, or longer "
            "ones. The classical error takes all windows as independent."
        )
    if fit.bootstrap is not None:
        sentences.append(_describe_bootstrap(fit.bootstrap))
    return sentences


def _describe_bootstrap(bootstrap: BootstrapSummary) -> str:
    """One sentence on what was resampled, and which interval is shown."""
    drawn = f"{bootstrap.resample}s"
    if bootstrap.units:
        drawn = f"{bootstrap.units:,} {drawn}"
    if bootstrap.block_length:
        drawn += f" (length {bootstrap.block_length:,}, or a whole run)"
    if bootstrap.condensed_to:
        drawn += f", condensed to {bootstrap.condensed_to:,} windows"
    intervals = "percentile intervals"
    if bootstrap.interval == "widened":
        intervals += f" widened by {bootstrap.widening - 1:.0%}"
    return (
        f"Bootstrap by {bootstrap.resample}: {bootstrap.replicates:,} replicates of {drawn}, "
        f"seed {bootstrap.seed}, {bootstrap.failed:,} failed; {intervals}."
    )


def _title(fit: FitValues) -> str:
    if fit.n == 0:
        return f"Model {fit.model}, published constants"
    why = "empty or incomplete" if fit.weights is None else "empty, incomplete or of no weight"
    left_out = f" ({fit.left_out:,} {why} left out)" if fit.left_out else ""
    return f"Model {fit.model}, {fit.n:,} windows{left_out}"


def _rows(fit: FitValues, published: FitValues | None) -> TextRows:
    """The headings, and a row for each parameter. A fit that failed has no table."""
    if not fit.converged:
        return []
    own_headings = list(_estimate_cells(fit, next(iter(fit.parameters))))
    paper_headings = [] if published is None else ["paper", "paper t"]
    rows = [["parameter", *own_headings, *paper_headings]]

    units = units_of(fit)
    for name in parameters_of(fit):
        row = [f"{name} [{units[name]}]" if name in units else name]
        if name in fit.parameters:
            row += _estimate_cells(fit, name).values()
        else:
            blanks = [""] * (len(own_headings) - 1)
            row += ["0 (held)", *blanks]
        if published is not None:
            paper = published.parameters[name]
            row += [_number(paper.estimate), _number(paper.t, decimals=2)]
        rows.append(row)
    return rows


def _estimate_cells(fit: FitValues, name: str) -> dict[str, str]:
    """A free parameter's cells, by their headings."""
    value = fit.parameters[name]
    cells = {
        "estimate": _number(value.estimate),
        "std error": _number(value.std_error, decimals=4),
        "t": _number(value.t, decimals=2),
        "p": _p_value(value.p),
    }
    if fit.bootstrap is not None:
        cells["boot error"] = _number(fit.bootstrap.parameters[name].std_error, decimals=4)
    if intervals := intervals_of(fit):
        interval = intervals.get(name)
        cells["95% interval"] = _from_to(interval.low, interval.high) if interval else "-"
    if fit.errors != "classical" and fit.n:
        cells["classical error"] = _number(value.classical_std_error, decimals=4)
    return cells


def _notes(fit: FitValues) -> list[str]:
    """The lines below the table."""
    if not fit.converged:
        return [f"The fit failed. {fit.failure}"]
    notes = []
    if fit.r2 is not None:
        notes.append(f"R² {_number(fit.r2)}, adjusted R² {_number(fit.adjusted_r2)}")
    for name, why in fit.held.items():
        notes.append(f"{name} is held at 0: {why}.")
    return [*notes, *describe_errors(fit)]


# The table of a comparison.


def comparison_text(
    table: "pl.DataFrame", unit: str = "run", published: Mapping[str, Published] = {}
) -> str:
    """The tables of `compare_models`.

    Args:
        table: What it gave.
        unit: What a fold leaves out: "run" or "group".
        published: For each model, what to show beside the estimates of the paper's protocol.
    """
    by_random_splits = "test_r2_low" in table.columns
    folds = table["folds"][0]
    headings = ["model", "R²", "test R²"]
    if by_random_splits:
        title = f"Models compared by the paper's protocol: means over {folds:,} random splits"
        headings += ["95% of splits", "best in", "adjusted R²", "adjusted test R²"]
    else:
        title = f"Models compared by {unit}s: each of {folds:,} {unit}s predicted from the others"

    rows = [headings]
    failures = []
    coefficients = []
    for score in table.iter_rows(named=True):
        row = [score["model"], _number(score["r2"]), _number(score["test_r2"])]
        if by_random_splits and score["test_r2"] is not None:
            row.append(_from_to(score["test_r2_low"], score["test_r2_high"]))
            row.append(f"{score['best_share']:.0%}")
            row += [_number(score["adjusted_r2"]), _number(score["test_adjusted_r2"])]
            coefficients += _coefficient_lines(score, published.get(score["model"], {}))
        rows.append(row)
        if score["failure"]:
            failures.append(f"{score['model']}: {score['failure']}")
    return "\n".join([title, *_aligned(rows), *failures, *coefficients])


def _coefficient_lines(score: dict[str, Any], published: Published) -> list[str]:
    """A built-in model's table of the paper's protocol, from its row of the comparison."""
    paper_headings = ["paper", "paper t"] if published else []
    rows = [["parameter", "estimate", "95% of splits", "classical t", *paper_headings]]
    for name in MODELS[score["model"]].parameters:
        estimate = score.get(f"{name}_estimate")
        if estimate is None:  # it is held
            continue
        ends = _from_to(score[f"{name}_low"], score[f"{name}_high"])
        rows.append([name, _number(estimate), ends, _number(score[f"{name}_t"], decimals=2)])
        if published:
            rows[-1] += [_number(published[name][0]), _number(published[name][1], decimals=2)]
    return ["", f"Model {score['model']}: medians over the splits", *_aligned(rows)]


# Numbers and tables as text.


def _number(value: float | None, decimals: int = 3) -> str:
    """A number with so many decimals, or with an exponent if it is very small or very large."""
    if value is None or math.isnan(value):
        return "-"
    would_round_to_zero = 0 < abs(value) < 10**-decimals / 2
    if would_round_to_zero or abs(value) >= _LARGE_NUMBER:
        return f"{value:.1e}"
    return f"{value:.{decimals}f}"


def _p_value(p: float) -> str:
    if p < _LEAST_P:
        return f"<{_LEAST_P:.0e}"
    if p < _SMALL_P:
        return f"{p:.0e}"
    return _number(p)


def _from_to(low: float, high: float) -> str:
    return f"{_number(low)} to {_number(high)}"


def _aligned(rows: TextRows) -> list[str]:
    """The lines of a table, with a rule below the headings. A row may end early."""
    if not rows:
        return []
    widths = [0] * len(rows[0])
    for row in rows:
        for index, cell in enumerate(row):
            widths[index] = max(widths[index], len(cell))

    lines = []
    for row in rows:
        label = row[0].ljust(widths[0])
        numbers = [cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=False)]
        lines.append("  ".join([label, *numbers]).rstrip())
    headings, *body = lines
    return [headings, "-" * len(headings), *body]


def _html_table(rows: TextRows) -> str:
    if not rows:
        return ""
    headings, *body = rows
    lines = [_html_row(headings, "th")] + [_html_row(row, "td") for row in body]
    return f"<table>{''.join(lines)}</table>"


def _html_row(row: list[str], tag: str) -> str:
    cells = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
    return f"<tr>{cells}</tr>"
