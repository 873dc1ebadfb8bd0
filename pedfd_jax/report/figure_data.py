"""The small parts of a study that its figures are given, since they go to another process."""

from collections.abc import Sequence
from dataclasses import replace

from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.measure.records import MeasuredStudy, RunRecord


def sampled_study(analysis: StudyAnalysis, runs: Sequence[RunRecord] = ()) -> MeasuredStudy:
    """The study with the windows to show as points, and only these runs, without their tracks."""
    return MeasuredStudy(
        title=analysis.measured.title,
        simulated=analysis.measured.simulated,
        windows=analysis.sample.windows,
        runs=[_without_tracks(run) for run in runs],
        failures={},
    )


def _without_tracks(run: RunRecord) -> RunRecord:
    if run.sketch is None:
        return run
    return replace(run, sketch=replace(run.sketch, tracks=[], map_cells={}, map_grid=None))
