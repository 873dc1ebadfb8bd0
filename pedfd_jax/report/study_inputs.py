"""What is needed to repeat a study: versions, settings and files."""

import json
import platform
from dataclasses import dataclass
from importlib.metadata import version

import polars as pl

from pedfd_jax.analysis.words import Table, clip, number
from pedfd_jax.measure.records import MeasuredStudy, RunRecord

_PACKAGES = ("pedfd-jax", "jax", "jaxlib", "jaxopt", "numpy", "scipy", "polars", "shapely")
_MOST_FILES, _MOST_SETTINGS, _LONGEST_SETTINGS = 1_000, 60, 4_000


@dataclass(frozen=True)
class Settings:
    """The options that runs share, and the distinct sets of the others, as lines of text."""

    common: str
    sets: list[str]
    more: int


def versions() -> str:
    """Of the packages that the numbers depend on."""
    packages = [f"{name} {version(name)}" for name in (*_PACKAGES, "matplotlib")]
    system = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    return ", ".join([*packages, system])


def _lines(run: RunRecord) -> tuple[str, ...]:
    return tuple(
        f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}"
        for key, value in run.settings.items()
        if value is not None
    )


def settings(runs: list[RunRecord]) -> Settings:
    """The sets are in the order in which `file_table` numbers them."""
    sets = list(dict.fromkeys(map(_lines, runs)))
    common = [line for line in sets[0] if all(line in lines for lines in sets)] if sets else []

    def text(lines: list[str]) -> str:
        return clip("\n".join(lines), _LONGEST_SETTINGS)

    own = [text([line for line in lines if line not in common]) for lines in sets[:_MOST_SETTINGS]]
    return Settings(text(common), own if len(sets) > 1 else [], len(sets) - len(own))


def file_table(measured: MeasuredStudy, tally: pl.DataFrame) -> Table:
    """A row for each file: how it was read, and what came of it."""
    head = ["File", "Group", "Format", "Unit", "Settings", "fps", "Rows", "People"]
    head += ["Duration (s)", "Typical speed (m/s)", "Filled", "Split", "Dropped"]
    head += ["Windows with people"]
    windows = dict(tally.select("run", "occupied").iter_rows())
    sets: dict[tuple[str, ...], int] = {}
    rows = []
    for run in measured.runs[:_MOST_FILES]:
        about = run.summary
        rows.append(
            [
                clip(run.file, 160),
                clip(run.group, 60),
                str(about["format"]),
                str(about["unit"]),
                str(sets.setdefault(_lines(run), len(sets) + 1)),
                f"{about['fps']:g}",
                *(number(about[key], 0) for key in ("rows", "people")),
                number(about["duration"], 1),
                number(about["typical_speed"], 2),
                *(number(about[key], 0) for key in ("filled", "split", "dropped")),
                number(windows.get(run.run, 0), 0),
            ]
        )
    return Table(head, rows, words=(0, 1, 2, 3), more=len(measured.runs) - len(rows))
