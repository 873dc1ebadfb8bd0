"""The page: what goes into it, and writing it."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from pedfd_jax.analysis.study_models import Analysis
from pedfd_jax.plot.labels import printable
from pedfd_jax.analysis.places.time_means import schedule_of
from pedfd_jax.report import (
    capacity_findings,
    cautions,
    line_counts,
    model_findings,
    model_tables,
    service_levels,
    study_inputs,
    words,
)
from pedfd_jax.report.drawing import Drawing
from pedfd_jax.report.figure_records import Picture, Planned
from pedfd_jax.report.gallery import OUR_FILES, Gallery
from pedfd_jax.analysis.findings.places import place_findings
from pedfd_jax.analysis.places.place import describe_place, floors_with_findings
from pedfd_jax.analysis.window_sample import sample_windows
from pedfd_jax.measure.records import MeasuredStudy
from pedfd_jax.study.result_folder import REPORT
from pedfd_jax.whole_files import write_text

_MOST_PLACES, _MOST_STATED_LINES = 4, 3
_BYTES_FOR_FIGURES = 4_000_000
_FIRST_TO_GO = ("predicted-by-nu2", "predicted-by-nu1", "areas", "curve", "map")
"""The kinds of figure that leave the page if it would grow too large."""
_OPTION = re.compile(r"(?<=[ (])--[a-z][a-z-]{1,20}\b")
_LEFTWARD = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
_LEFTWARD_WORDS = re.compile(f"[{_LEFTWARD}]+(?: +[{_LEFTWARD}]+)*")


class Report:
    """The report of a measured study. The figures that need no fit are begun at once."""

    def __init__(self, folder: Path, measured: MeasuredStudy, drawing: Drawing) -> None:
        self._folder, self._measured, self._drawing = folder, measured, drawing
        floors = floors_with_findings(measured.runs)
        self._places = [describe_place(measured, runs) for runs in floors[:_MOST_PLACES]]
        self._more_places = len(floors) - len(self._places)
        self._lines, self._more_lines = line_counts.count_lines(measured)
        self._sample = sample_windows(measured)
        self._gallery = Gallery(measured, self._sample.study, self._places, self._lines)
        self._fits_begun = False
        drawing.add(self._gallery.of_measurements())

    def begin_fits(self, analysis: Analysis) -> None:
        """Begin the figures that need no bootstrap, unless they are begun."""
        if not self._fits_begun:
            self._fits_begun = True
            self._drawing.add(self._gallery.of_fits(analysis))

    def answers(self, analysis: Analysis) -> list[str]:
        """The sentences that open the page, for a terminal."""
        sentences = [str(statement) for statement in capacity_findings.statements(analysis)]
        sentences += capacity_findings.comparisons(analysis)
        for place in self._places[:1]:
            sentences += place_findings(place, None).sentences
        return sentences + self._line_sentences()

    def _line_sentences(self) -> list[str]:
        return [line_counts.line_sentence(line) for line in self._lines[:_MOST_STATED_LINES]]

    def write(
        self, analysis: Analysis, choices: Sequence[str] = (), links: Mapping[str, str] = {}
    ) -> Path:
        """Write the page and the rest of the figures, and return the page's path.

        Args:
            choices: Sentences on the settings that were chosen for the user.
            links: Words -> the path of a related page.
        """
        self.begin_fits(analysis)
        self._drawing.add(self._gallery.of_bootstraps(analysis))
        # These need no picture, so they are made while the last ones are drawn.
        templates, content = _templates(), self._content(analysis)
        for name in templates.list_templates(extensions=["html", "css"]):
            templates.get_template(name)
        drawn = self._drawing.finish()
        _remove_stale(self._folder / "figures", [picture for _, picture in drawn])
        page = templates.get_template("page.html").render(
            **content, **_pictures(drawn), choices=choices, links=links
        )
        write_text(self._folder / REPORT, page)
        return self._folder / REPORT

    def _content(self, analysis: Analysis) -> dict[str, Any]:
        measured, fit = self._measured, model_findings.leading_fit(analysis)
        tally, shown = cautions.tally_runs(measured), self._sample.study.windows
        lengths = sorted({round(schedule_of(run).duration, 1) for run in measured.runs})
        return {
            "measured": measured,
            "analysis": analysis,
            "sample": self._sample,
            "window_lengths": [words.length_of_time(length) for length in lengths],
            "groups": len({run.group for run in measured.runs}),
            "statements": capacity_findings.statements(analysis),
            "any_capacity": capacity_findings.any_capacity(analysis),
            "unreached": capacity_findings.any_unreached(analysis),
            "capacities": capacity_findings.capacity_table(analysis),
            "comparisons": capacity_findings.comparisons(analysis),
            "differences": capacity_findings.difference_table(analysis),
            "grid_doubts": cautions.grid_doubts(measured, analysis),
            "data_cautions": cautions.of_data(measured, analysis, tally),
            "places": [place_findings(place, analysis.area_capacities) for place in self._places],
            "levels": service_levels.LEVELS,
            "limits": service_levels.LIMITS,
            "lines": self._lines and line_counts.line_table(self._lines, self._more_lines),
            "line_sentences": self._line_sentences(),
            "to_and_fro": line_counts.TO_AND_FRO,
            "left_out": self._gallery.left_out() | {"places": self._more_places},
            "fit": fit,
            "headline_fit": model_findings.headline_fit(analysis),
            "reached": capacity_findings.any_reached(analysis),
            "paper_effects": model_findings.effects(fit, analysis, shown),
            "course_effects": model_findings.effects(
                analysis.fits.get("congested"), analysis, shown
            ),
            "best_models": model_findings.best_models(analysis),
            "models": model_tables.model_tables(analysis, simulated=measured.simulated),
            "comparison": model_tables.comparison_table(analysis, simulated=measured.simulated),
            "model_cautions": cautions.of_models(analysis),
            "versions": study_inputs.versions(),
            "settings": study_inputs.settings(measured.runs),
            "files": study_inputs.file_table(measured, tally),
        }


def _pictures(drawn: list[tuple[Planned, Picture]]) -> dict[str, Any]:
    """The pictures by kind and by name. Those that the page has no room for stay in their files."""
    named = {plan.name: picture for plan, picture in drawn}
    excess = sum(len(picture.source) for picture in named.values()) - _BYTES_FOR_FIGURES
    for kind in _FIRST_TO_GO:
        for plan, picture in reversed(drawn):
            if plan.kind == kind and excess > 0 and picture.source:
                excess -= len(picture.source)
                where = f"The page has no room for it. Open figures/{plan.name}.svg."
                named[plan.name] = replace(picture, source="", problem=where)
    kinds = defaultdict(list)
    for plan, _ in drawn:
        kinds[plan.kind].append(named[plan.name])
    return {"pictures": kinds, "named": named}


def _remove_stale(folder: Path, pictures: list[Picture]) -> None:
    """Remove the figures that an earlier report left."""
    written = {picture.name for picture in pictures if picture.source}
    for path in folder.glob("*"):
        if OUR_FILES.fullmatch(path.name) and path.stem not in written:
            with suppress(OSError):
                path.unlink()


def _as_text(value: Any) -> Any:
    """Every value on the page passes here, so that no name can disturb the text around it."""
    return printable(value) if type(value) is str else value


def _prose(sentence: str) -> Markup:
    """With its options as code, which no line breaks.

    Words in Arabic or Hebrew are set apart, or they would move the numbers beside them.
    """
    text = _OPTION.sub(r"<code>\g<0></code>", escape(printable(sentence)))
    return Markup(_LEFTWARD_WORDS.sub(r"<bdi>\g<0></bdi>", text))


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("pedfd_jax.report", "templates"),
        autoescape=True,
        finalize=_as_text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        clip=words.clip,
        counted=words.count,
        listing=words.listing,
        number=words.number,
        percent=words.percent,
        lasting=words.length_of_time,
        prose=_prose,
    )
    return templates
