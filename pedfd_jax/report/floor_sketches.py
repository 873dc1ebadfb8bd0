"""The sketches of the floors, which can be drawn while later files are still being measured."""

from functools import partial

import polars as pl

from pedfd_jax import plot
from pedfd_jax.measure.several_runs import DEFAULT_GROUP
from pedfd_jax.plot import style
from pedfd_jax.plot.floor_plan import floors
from pedfd_jax.report.drawing import Drawing
from pedfd_jax.report.figure_records import Planned
from pedfd_jax.analysis.words import clip, count
from pedfd_jax.measure.records import MeasuredStudy, RunRecord

MOST_SKETCHES = 16


def sketch_figure(runs: list[RunRecord], number: int, simulated: bool) -> Planned:
    """Of runs that share a floor and a group."""
    about = count(len(runs), "run")
    if runs[0].group != DEFAULT_GROUP:
        about = f"{clip(runs[0].group)}, {about}"
    draw = partial(plot.area_sketch, MeasuredStudy("", simulated, pl.DataFrame(), runs, {}))
    return Planned("areas", str(number), about, style.SMALL, draw, made_from=runs)


class EarlySketches:
    """Begins a floor's sketch when the first run of another floor has been measured.

    Studies mostly list a floor's runs together. If more follow, the sketch is drawn again.
    """

    def __init__(self, drawing: Drawing, simulated: bool) -> None:
        self._drawing, self._simulated = drawing, simulated
        self._runs: list[RunRecord] = []
        self._begun = 0

    def add(self, run: RunRecord) -> None:
        if self._runs and len(floors([self._runs[-1], run], by_group=True)) > 1:
            if self._begun < MOST_SKETCHES:
                self._begun += 1
                self._drawing.begin(sketch_figure(self._runs, self._begun, self._simulated))
            self._runs = []
        self._runs.append(run)
