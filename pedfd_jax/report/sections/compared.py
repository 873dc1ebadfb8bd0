"""The section "Which model predicts best?": the models on windows that they were not fitted to."""

from typing import Any

import polars as pl

from pedfd_jax.analysis.findings.cautions import cautions_of_models
from pedfd_jax.analysis.findings.models import best_models
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.fit.published import R2
from pedfd_jax.report.section import PageTable, Section, always
from pedfd_jax.words import clip, number


def content(analysis: StudyAnalysis) -> dict[str, Any]:
    models = analysis.models
    comparison = None
    if models.by_runs is not None:
        simulated = analysis.measured.simulated
        comparison = _comparison_table(models.by_runs, models.by_groups, simulated)
    return {
        "comparison": comparison,
        "also_by_groups": models.by_groups is not None,
        "no_comparison": models.no_comparison,
        "unsupported": models.unsupported,
        "best_models": best_models(analysis),
        "cautions": cautions_of_models(analysis),
    }


def _comparison_table(
    by_runs: pl.DataFrame, by_groups: pl.DataFrame | None, simulated: bool
) -> PageTable:
    names = by_runs["model"].to_list()
    columns = {
        "Model": names,
        "R², fitted": [number(score) for score in by_runs["r2"]],
        "R², run left out": [number(score) for score in by_runs["test_r2"]],
    }
    if by_groups is not None:
        scores = dict(by_groups.select("model", "test_r2").iter_rows())
        columns["R², group left out"] = [number(scores.get(name)) for name in names]
    if not simulated:
        published = [R2.get(name, {}) for name in names]
        columns["Paper's R²"] = [number(scores.get("r2")) for scores in published]
        columns["Paper's test R²"] = [number(scores.get("test_r2")) for scores in published]
    text_columns = (0, len(columns))
    if by_runs["failure"].is_not_null().any():
        columns["Why no score"] = [clip(why or "", 400) for why in by_runs["failure"]]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return PageTable(list(columns), rows, text_columns)


SECTION = Section(title="Which model predicts best?", position=70, content=content, folded=always)
