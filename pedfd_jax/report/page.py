"""The page as a whole: it finds its sections, has their figures drawn, and fills in the templates.

A report is made in two steps, so that figures are drawn while the bootstrap runs:

    begin_report(analysis, drawing)
    analysis.resample(pool, progress)
    report = finish_report(analysis, drawing)
"""

import pkgutil
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup, escape

from pedfd_jax import words
from pedfd_jax.analysis.findings.opening import opening_findings
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.plot.labels import printable
from pedfd_jax.report import first_screen, sections
from pedfd_jax.report.drawing import Drawing
from pedfd_jax.report.render import Picture, render
from pedfd_jax.report.section import Section

_BYTES_FOR_FIGURES = 4_000_000
_FIRST_TO_GO = ("predicted-by-nu2", "predicted-by-nu1", "areas", "curve", "map")
"""The kinds of figure that leave the page if it would grow too large."""
_FLAG = re.compile(r"(?<=[ (])--[a-z][a-z-]{1,20}\b")
_RIGHT_TO_LEFT = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
_RIGHT_TO_LEFT_WORDS = re.compile(f"[{_RIGHT_TO_LEFT}]+(?: +[{_RIGHT_TO_LEFT}]+)*")


class Report(NamedTuple):
    """The files of a report."""

    page: bytes
    figures: dict[str, bytes]
    """By the names that they get in the folder figures/."""


def find_sections() -> dict[str, Section]:
    """Every section by the name of its file, in the page's order."""
    names = [module.name for module in pkgutil.iter_modules(sections.__path__)]
    found = {name: import_module(f"{sections.__name__}.{name}").SECTION for name in names}
    return dict(sorted(found.items(), key=lambda entry: entry[1].position))


def begin_report(analysis: StudyAnalysis, drawing: Drawing) -> None:
    """Begin the figures that need no model. Then fit the models, and begin their figures."""
    for section in find_sections().values():
        for plan in section.figures(analysis):
            drawing.add(plan)
    for section in find_sections().values():
        for plan in section.figures_of_fits(analysis):
            drawing.add(plan)


def finish_report(
    analysis: StudyAnalysis, drawing: Drawing, links: Mapping[str, str] | None = None
) -> Report:
    """Draw the last figures, and fill in the page.

    Args:
        links: Words, and the path of the related page that they lead to.
    """
    all_sections = find_sections()
    for section in all_sections.values():
        for plan in section.figures_of_bootstraps(analysis):
            drawing.add(plan)

    # These steps need no picture, so they are done while the last ones are drawn.
    templates = _templates()
    for name in templates.list_templates(extensions=["html", "css"]):
        templates.get_template(name)
    contents = {name: section.content(analysis) for name, section in all_sections.items()}

    pictures = drawing.finish()
    window_lengths = {round(run.schedule.duration, 1) for run in analysis.measured.runs}
    shared = {
        "measured": analysis.measured,
        "groups": len({run.group for run in analysis.measured.runs}),
        "floors": first_screen.floor_names(analysis),
        "lead": first_screen.lead_names(analysis),
        "window_lengths": [words.length_of_time(length) for length in sorted(window_lengths)],
        "any_diagram": analysis.capacities.any_observed,
        **_by_kind_and_name(_within_the_limit(pictures)),
    }
    shown: list[dict[str, Any]] = []
    for name, content in contents.items():
        if content is not None:
            html = templates.get_template(f"{name}.html").render(**shared, **content)
            section = all_sections[name]
            folded = section.folded(analysis)
            shown.append(
                {"id": name, "title": section.title, "folded": folded, "html": Markup(html)}
            )
    shown.sort(key=lambda section: section["folded"])  # What is folded away comes last.
    page = templates.get_template("page.html").render(**shared, sections=shown, links=links or {})

    figures = {}
    for picture in pictures:
        if picture.svg:
            figures[f"{picture.name}.svg"] = picture.svg
            figures[f"{picture.name}.pdf"] = picture.pdf
    return Report(page.encode(errors="backslashreplace"), figures)


def notebook_html(analysis: StudyAnalysis) -> str:
    """The opening findings and the lead figures, for a notebook."""
    lead = first_screen.lead_names(analysis)
    plans = [plan for section in find_sections().values() for plan in section.figures(analysis)]
    template = _templates().get_template("notebook.html")
    return template.render(
        measured=analysis.measured,
        findings=opening_findings(analysis).sentences(),
        pictures=[render(plan) for plan in plans if plan.name in lead],
    )


def _within_the_limit(pictures: list[Picture]) -> list[Picture]:
    """The same pictures. Those that the page has no room for only point to their files."""
    excess = sum(len(picture.source) for picture in pictures) - _BYTES_FOR_FIGURES
    shown = {picture.name: picture for picture in pictures}
    for kind in _FIRST_TO_GO:
        for picture in reversed(pictures):
            if excess > 0 and picture.kind == kind and picture.source:
                excess -= len(picture.source)
                where = f"The page has no room for it. Open figures/{picture.name}.svg."
                shown[picture.name] = replace(picture, source="", problem=where)
    return list(shown.values())


def _by_kind_and_name(pictures: list[Picture]) -> dict[str, Any]:
    """The two ways in which a template finds its pictures."""
    by_kind = defaultdict(list)
    for picture in pictures:
        by_kind[picture.kind].append(picture)
    return {"pictures": by_kind, "named": {picture.name: picture for picture in pictures}}


def _templates() -> jinja2.Environment:
    folders = [str(Path(__file__).with_name("templates")), *sections.__path__]
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folders),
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
        distinct=_distinct,
        prose=_prose,
    )
    return templates


def _distinct(sentences: list[str]) -> list[str]:
    return list(dict.fromkeys(sentences))


def _as_text(value: Any) -> Any:
    """Every value on the page passes here, so that no name can disturb the text around it."""
    return printable(value) if type(value) is str else value


def _prose(sentence: str) -> Markup:
    """A sentence with its flags as code, which no line breaks.

    Words in Arabic or Hebrew are set apart, or they would move the numbers beside them.
    """
    html = str(escape(printable(sentence)))
    html = _FLAG.sub(r"<code>\g<0></code>", html)
    html = _RIGHT_TO_LEFT_WORDS.sub(r"<bdi>\g<0></bdi>", html)
    return Markup(html)
