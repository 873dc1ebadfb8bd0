"""The tables of the models."""

from dataclasses import dataclass

from pedfd_jax.analysis.study_models import Analysis
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.printing import describe_spread, parameters_of, units_of
from pedfd_jax.fit.published import R2, published_fit
from pedfd_jax.analysis.words import Table, between, clip, count, number

OUR_MODELS = {
    "congested": "flow = u·ρ / (1 + (ρ/ρh)ⁿ)",
    "weidmann": "flow = u·ρ·(1 − exp(−gamma·(1/ρ − 1/rho_jam)))",
}
PAPER_MODELS = {
    "full": "flow = softmin(u·ρ, c0·penalty)",
    "nu1": "the same without ν₂",
    "base": "the same without ν₁ and ν₂",
    "triangular": "flow = softmin(u·ρ, penalty/tau + w·ρ)",
    "sharp": "flow = softmin(beta·u·ρ, beta·c0·penalty)/beta; not in the paper",
}


@dataclass(frozen=True)
class ModelTable:
    """One model's estimates, or only the note that says why it has none."""

    model: str
    formula: str
    table: Table | None
    notes: list[str]


def model_tables(analysis: Analysis, *, simulated: bool) -> dict[str, ModelTable]:
    """Every model. Estimates from simulated data are not set beside the paper's."""
    tables, failures = {}, analysis.failures | analysis.optional_failures
    for model, formula in (OUR_MODELS | PAPER_MODELS).items():
        if fit := analysis.fits.get(model):
            table, notes = _estimates(fit, None if simulated else published_fit(model)), _notes(fit)
        else:
            table, notes = None, [f"No fit. {failures.get(model, '')}"]
        tables[model] = ModelTable(model, formula, table, notes)
    return tables


def _estimates(fit: Fit, paper: Fit | None) -> Table:
    spread, units = fit.bootstrap, units_of(fit)
    ours = ["Estimate", "95% interval", "Bootstrap error"] if spread else ["Estimate"]
    ours += ["Classical error", "t", "p"]
    rows = []
    for name in parameters_of(fit):
        row = [f"{name} [{units[name]}]".replace(" ", "\xa0") if name in units else name]
        if (value := fit.parameters.get(name)) is None:
            row += ["0 (held)", *["–"] * (len(ours) - 1)]
        else:
            row.append(number(value.estimate))
            if spread:
                interval = spread.parameters[name]
                row += [between(interval.low, interval.high), number(interval.std_error)]
            p = "<0.001" if value.p < 1e-3 else number(value.p)
            row += [number(value.std_error), number(value.t, 1), p]
        if paper:
            row += [number(paper.parameters[name].estimate), number(paper.parameters[name].t, 1)]
        rows.append(row)
    theirs = ["Paper", "Paper's t"] if paper else []
    return Table(["Parameter", *ours, *theirs], rows)


def _notes(fit: Fit) -> list[str]:
    notes = [f"{count(fit.n, 'window')}; R² {number(fit.r2)}, adjusted {number(fit.adjusted_r2)}."]
    notes += [f"{name} is held at 0: {why}." for name, why in fit.held.items()]
    if fit.bootstrap:
        notes.append(describe_spread(fit.bootstrap))
    return notes


def comparison_table(analysis: Analysis, *, simulated: bool) -> Table | None:
    """The models on windows that they were not fitted to."""
    if analysis.comparison is None:
        return None
    scores = analysis.comparison.to_dicts()
    columns = {
        "Model": [row["model"] for row in scores],
        "R², fitted": [number(row["r2"]) for row in scores],
        "R², run left out": [number(row["test_r2"]) for row in scores],
    }
    if analysis.group_comparison is not None:
        by_groups = dict(analysis.group_comparison.select("model", "test_r2").iter_rows())
        columns["R², group left out"] = [number(by_groups.get(row["model"])) for row in scores]
    if not simulated:
        for head, score in (("Paper's R²", "r2"), ("Paper's test R²", "test_r2")):
            columns[head] = [number(R2.get(row["model"], {}).get(score)) for row in scores]
    words = (0, len(columns))
    if any(row["failure"] for row in scores):
        columns["Why no score"] = [clip(row["failure"] or "", 400) for row in scores]
    return Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], words)
