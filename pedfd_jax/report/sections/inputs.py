"""The section "Inputs and settings": what is needed to repeat a study."""

import json
import platform
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.measure.records import RunRecord
from pedfd_jax.report.section import PageTable, Section, always
from pedfd_jax.words import clip, number

_PACKAGES = ("pedfd-jax", "jax", "jaxlib", "jaxopt", "numpy", "scipy", "polars", "shapely")
_MOST_FILES = 1_000
_MOST_SETS = 60
_MOST_LETTERS_A_SET = 4_000

SettingLines = tuple[str, ...]


@dataclass(frozen=True)
class ShownSettings:
    """The runs' options as text, with a line for each."""

    common: str
    """Those that all runs share."""
    sets: list[str]
    """The distinct sets of the others, in the order in which the table of files numbers them."""
    more: int
    """How many sets are left out."""


def content(analysis: StudyAnalysis) -> dict[str, Any]:
    sets = list(dict.fromkeys(_setting_lines(run) for run in analysis.measured.runs))
    fit = analysis.models.paper_fit
    return {
        "choices": analysis.choices,
        "versions": _versions(),
        "bootstrap": fit.bootstrap if fit else None,
        "settings": _shown_settings(sets),
        "files": _file_table(analysis, sets),
    }


def _versions() -> str:
    """The versions of the packages that the numbers and the figures depend on."""
    packages = [f"{name} {version(name)}" for name in (*_PACKAGES, "matplotlib")]
    system = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    return ", ".join([*packages, system])


def _setting_lines(run: RunRecord) -> SettingLines:
    return tuple(
        f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}"
        for key, value in run.settings.items()
        if value is not None
    )


def _shown_settings(sets: list[SettingLines]) -> ShownSettings:
    first = sets[0] if sets else ()
    common = [line for line in first if all(line in lines for lines in sets)]
    shown = []
    if len(sets) > 1:
        for lines in sets[:_MOST_SETS]:
            shown.append(_as_text([line for line in lines if line not in common]))
    return ShownSettings(_as_text(common), shown, more=max(0, len(sets) - _MOST_SETS))


def _as_text(lines: list[str]) -> str:
    return clip("\n".join(lines), _MOST_LETTERS_A_SET)


def _file_table(analysis: StudyAnalysis, sets: list[SettingLines]) -> PageTable:
    """A row for each file: how it was read, and what came of it."""
    head = ["File", "Group", "Format", "Unit", "Settings", "fps", "Rows", "People"]
    head += ["Duration (s)", "Typical speed (m/s)", "Filled", "Split", "Dropped"]
    head += ["Windows with people"]
    runs = analysis.measured.runs
    occupied = dict(analysis.occupied_runs.select("run", "occupied").iter_rows())
    set_numbers = {lines: position for position, lines in enumerate(sets, 1)}
    rows = []
    for run in runs[:_MOST_FILES]:
        summary = run.summary
        rows.append(
            [
                clip(run.file, 160),
                clip(run.group, 60),
                summary["format"],
                summary["unit"],
                str(set_numbers[_setting_lines(run)]),
                f"{summary['fps']:g}",
                number(summary["rows"], 0),
                number(summary["people"], 0),
                number(summary["duration"], 1),
                number(summary["typical_speed"], 2),
                number(summary["filled"], 0),
                number(summary["split"], 0),
                number(summary["dropped"], 0),
                number(occupied.get(run.run, 0), 0),
            ]
        )
    return PageTable(head, rows, text_columns=(0, 1, 2, 3), more=len(runs) - len(rows))


SECTION = Section(title="Inputs and settings", position=80, content=content, folded=always)
