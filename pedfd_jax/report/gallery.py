"""Which figures a study gets."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pedfd_jax import plot
from pedfd_jax.analysis.study_models import Analysis
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.models.built_in import DEFAULT_MODELS
from pedfd_jax.plot import style
from pedfd_jax.plot.capacity_curves import flow_with_peaks, speed_density
from pedfd_jax.plot.floor_maps import QUANTITIES
from pedfd_jax.plot.floor_plan import floors
from pedfd_jax.plot.headings import ROSE_SIZE
from pedfd_jax.plot.misfit import size_by_run
from pedfd_jax.analysis.findings.capacity import waiting_areas
from pedfd_jax.report.figure_records import Planned
from pedfd_jax.report.floor_sketches import MOST_SKETCHES, sketch_figure
from pedfd_jax.analysis.lines import LineCount
from pedfd_jax.analysis.findings.models import headline_fit, leading_fit
from pedfd_jax.analysis.places.place import Place
from pedfd_jax.report.time_figures import figures_of_line, figures_of_place
from pedfd_jax.analysis.words import clip
from pedfd_jax.measure.records import MeasuredStudy, RunRecord

OUR_FILES = re.compile(
    r"((rose|curve|areas|profile|calendar|directions|count|line-flow)-\d+|flow-(density|types)"
    r"|capacity|speed-density|fitted-diagram|residuals-by-(density|run)"
    rf"|predicted-by-nu[12]-({'|'.join(DEFAULT_MODELS)})|map-\d+-({'|'.join(QUANTITIES)}))"
    r"\.(svg|pdf)"
)
_MOST_GROUPS, _MOST_LINES = 12, 6


@dataclass(frozen=True)
class Gallery:
    """The figures of a study, up to a limit for each kind.

    Each figure is given no more of the study than it needs, since it may go to another process.
    """

    measured: MeasuredStudy
    sample: MeasuredStudy
    """With the windows to show as points, and no runs."""
    places: list[Place]
    lines: list[LineCount]

    def left_out(self) -> dict[str, int]:
        """How many more there would be without the limits."""
        more = {
            "groups": len({run.group for run in self.measured.runs}) - _MOST_GROUPS,
            "areas": len(floors(self.measured.runs, by_group=True)) - MOST_SKETCHES,
            "lines": len(self.lines) - _MOST_LINES,
        }
        return {kind: max(0, amount) for kind, amount in more.items()}

    def of_measurements(self) -> Iterator[Planned]:
        """The figures that need no fit."""
        sample, simulated = self.sample, self.measured.simulated
        for number, group in enumerate(self._groups(), 1):
            runs = [_without_tracks(run) for run in self.measured.runs if run.group == group]
            draw = partial(plot.heading_rose, replace(sample, runs=runs), group=group)
            yield Planned("rose", str(number), f"Headings of {clip(group)}", ROSE_SIZE, draw)
        for kind, about, function in (
            ("flow-density", "Flow against density, by group", plot.flow_density),
            ("flow-types", "The windows in the plane of ν₁ and ν₂", plot.flow_type_plane),
        ):
            yield Planned(kind, "", about, style.SIZE, partial(function, sample))
        setups = _every_group_first(floors(self.measured.runs, by_group=True), MOST_SKETCHES)
        for number, runs in enumerate(setups, 1):
            yield sketch_figure(runs, number, simulated)
        for number, place in enumerate(self.places, 1):
            yield from figures_of_place(place, number, simulated)
        for number, line in enumerate(self.lines[:_MOST_LINES], 1):
            yield from figures_of_line(line, number, simulated)
        for quantity in ("density", "nu1", "nu2"):
            yield from self._maps(quantity, None)

    def of_fits(self, analysis: Analysis) -> Iterator[Planned]:
        """Those that need the capacities or the fits, but no bootstrap."""
        sample, congested = self.sample, headline_fit(analysis)
        if analysis.group_capacities is not None:
            ways = sample.windows.join(
                waiting_areas(analysis), ["group", "area"], "anti", maintain_order="left"
            )
            traffic = replace(sample, windows=ways) if ways.height else sample
            draw = partial(flow_with_peaks, traffic, analysis.group_capacities, congested)
            about = "Flow against density, with each group's capacity"
            yield Planned("capacity", "", about, style.SIZE, draw)
            draw = partial(speed_density, traffic, congested)
            yield Planned("speed-density", "", "Speed against density", style.SIZE, draw)
        if (fit := leading_fit(analysis)) is None:
            return
        yield from self._maps("load", congested if congested and _has_peak(congested) else fit)
        draw = partial(plot.fitted_diagram, sample, fit)
        yield Planned("fitted-diagram", "", "The fitted diagram", style.SIZE, draw)
        tall = size_by_run(sample.windows["run"].n_unique())
        for by, size in {"density": style.SIZE, "run": tall}.items():
            draw = partial(plot.residuals, sample, fit, by=by)
            yield Planned(f"residuals-by-{by}", "", f"Residuals by {by}", size, draw)
        for by in ("nu1", "nu2"):
            for model in filter(analysis.fits.__contains__, DEFAULT_MODELS):
                about = f"Predicted against observed flow, model {model}, by {style.nu_name(by)}"
                draw = partial(plot.observed_predicted, sample, analysis.fits[model], by=by)
                yield Planned(f"predicted-by-{by}", model, about, style.SMALL, draw)

    def of_bootstraps(self, analysis: Analysis) -> Iterator[Planned]:
        """The rest."""
        if (fit := leading_fit(analysis)) is None:
            return
        spread = analysis.bootstraps.get(fit.model, fit)
        for number, group in enumerate(self._groups(), 1):
            draw = partial(plot.group_curves, self.sample, spread, group=group)
            yield Planned("curve", str(number), f"The curve of {clip(group)}", style.SMALL, draw)

    def _groups(self) -> list[str]:
        sizes = Counter(dict(self.sample.windows.group_by("group").len().iter_rows()))
        groups = list(dict.fromkeys(run.group for run in self.measured.runs))
        largest = set(sorted(groups, key=lambda group: -sizes[group])[:_MOST_GROUPS])
        return [group for group in groups if group in largest]

    def _maps(self, quantity: str, fit: Fit | None) -> Iterator[Planned]:
        for number, place in enumerate(self.places, 1):
            if place.grid is None and place.areas.height == 1:
                continue
            runs = [_without_tracks(run) for run in place.runs]
            x0, y0, x1, y1 = runs[0].summary["extent"]
            size = style.WIDE if x1 - x0 > 1.3 * (y1 - y0) else style.SIZE
            study = replace(self.sample, windows=self.measured.windows, runs=runs)
            draw = partial(plot.floor_map, study, quantity=quantity, fit=fit)
            about = f"{QUANTITIES[quantity]} in {clip(place.group)}"
            yield Planned("map", f"{number}-{quantity}", about, size, draw)


def _has_peak(fit: Fit) -> bool:
    """Whether the curve has one at both ends of the conditions that it was fitted to."""
    ends = {name: np.array(fit.ranges[name]) for name in fit.columns}
    return bool(np.isfinite(fit.capacity(**ends, warn=False)).all())


def _without_tracks(run: RunRecord) -> RunRecord:
    return replace(run, sketch=run.sketch and replace(run.sketch, tracks=[]))


def _every_group_first(setups: list[list[RunRecord]], most: int) -> list[list[RunRecord]]:
    """At most so many, in their order, and a second of any group only once all have one."""
    seen, turns = Counter[str](), []
    for position, runs in enumerate(setups):
        seen[runs[0].group] += 1
        turns.append((seen[runs[0].group], position))
    return [setups[position] for position in sorted(at for _, at in sorted(turns)[:most])]
