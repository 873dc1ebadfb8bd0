"""The section "Further models": every built-in model that is not of the paper's kind."""

from typing import Any

from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.report.model_tables import shown_models
from pedfd_jax.report.section import Section, always


def content(analysis: StudyAnalysis) -> dict[str, Any]:
    return {
        "any_fit": bool(analysis.models.fits),
        "models": shown_models(analysis, like_the_paper=False),
    }


SECTION = Section(title="Further models", position=65, content=content, folded=always)
