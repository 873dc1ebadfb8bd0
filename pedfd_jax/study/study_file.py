"""The study file: which files there are, and how each is to be read and measured."""

import os
import re
import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pedfd_jax.errors import InputError, suggestion, warn
from pedfd_jax.option_checks import checked
from pedfd_jax.options import STUDY_KEYS, Spelling, current_spelling, spelt_for
from pedfd_jax.read.tables.text.encoding import read_text
from pedfd_jax.study.jobs import Job, make_jobs, name_runs
from pedfd_jax.study.settings import Given, Settings, find_files, named_file, with_files_renamed

_TOP_KEYS = ["title", "simulated", "measure", "runs"]
_ALTERNATIVES = ({"area", "areas"}, {"areas", "grid"}, {"unit", "scale", "homography"})
"""An entry that has one of a set's keys takes none of that set from [measure]."""
PLACE_KEYS = {"area", "areas", "grid", "lines"}
"""The keys that say where to measure."""


@dataclass(frozen=True, kw_only=True)
class Study:
    """Runs that are to be measured together."""

    title: str = ""
    simulated: bool = False
    jobs: list[Job]
    path: Path | None = None
    """The study file. None if the runs were given on the command line or in Python."""
    files: list[str] = field(default_factory=list)
    """Without a study file: the files as they were given, for writing one."""
    start: Path = field(default_factory=Path.cwd)
    """The working folder, from which those start."""
    choices: list[str] = field(default_factory=list)
    """Sentences on the settings that were chosen for the user."""

    @property
    def inputs(self) -> list[Path]:
        """Every file that is read."""
        paths = [] if self.path is None else [self.path]
        for job in self.jobs:
            paths += [*job.paths, *job.settings.files]
        return [self.start / path for path in dict.fromkeys(paths)]

    @property
    def spelling(self) -> Spelling:
        """How hints about this study spell its options."""
        return current_spelling()._replace(study_file=self.path is not None)

    def without_kept_runs(self) -> "Study":
        """The same study, which no longer holds the rows that were kept for measuring."""
        return replace(self, jobs=[replace(job, kept=None) for job in self.jobs])


def is_study_file(source: Any) -> bool:
    """Whether a user's source of trajectories, or of windows, is a study file."""
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml"


def load_study(
    path: str | os.PathLike[str],
    data: str | os.PathLike[str] | None = None,
    overrides: Given | None = None,
) -> Study:
    """The study in a file.

    Args:
        path: The study file.
        data: The folder in which its `files` are looked for. By default it is the file's own.
        overrides: Options that take the place of the file's, for all its runs. Their paths start
            from the working folder.
    """
    path = Path(path).expanduser()
    here = Path.cwd()
    overrides = Settings(overrides or {}).given  # now, since a mistake in these is not the file's
    overrides = with_files_renamed(overrides, here, lambda name: str(named_file(name, here)))
    parsed = _parse(path)
    section = ""  # where an error is
    try:
        top = _checked_table(parsed, _TOP_KEYS)
        simulated = _flag(top, "simulated")
        entries = top.get("runs", [])
        if not isinstance(entries, list):  # [runs] for [[runs]]
            entries = [entries]

        section = ", [measure]"
        defaults = _checked_table(top.get("measure", {}), list(STUDY_KEYS))
        jobs = []
        with spelt_for(current_spelling()._replace(study_file=True)):
            for number, entry in enumerate(entries, 1):
                section = f", [[runs]] number {number}"
                own = _checked_table(entry, ["files", "optional", *STUDY_KEYS])
                files = _matching_files(own, Path(data or path.parent))
                jobs += make_jobs(
                    files, _settings_of(defaults, own, overrides, path.parent), number
                )

        section = ""
        if not jobs:
            raise InputError("It has no files to measure. List them under [[runs]].")
        title = str(top.get("title", path.stem))
        return Study(title=title, simulated=simulated, jobs=name_runs(jobs), path=path)
    except InputError as error:
        raise InputError(f"{path}{section}: {error}") from error


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path).replace("\u00a0", " ")  # as web pages leave between words
    text = re.sub(r"(?m)^```\w*\s*$", "", text)  # as copying an example leaves around it
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        advice = ""
        if any(quote in text for quote in "“”‘’"):
            advice = ' Use straight quotes, ", not curly ones.'
        elif "\\" in text:
            advice = " Write / in paths, not \\."
        raise InputError(f"{path} is not valid TOML: {error}.{advice}") from error


def _checked_table(given: Any, known: list[str]) -> dict[str, Any]:
    """With the keys as we spell them: a flag's name, such as wall-ratio, does as well."""
    if not isinstance(given, dict):
        raise InputError(f"Expected a table of keys, not {given!r}.")
    table: dict[str, Any] = {}
    for written, value in given.items():
        key = written.lower().replace("-", "_")
        if key in STUDY_KEYS and key not in known:
            raise InputError(f"Unknown key {written!r}. It belongs under [measure] or [[runs]].")
        if key not in known:
            raise InputError(f"Unknown key {written!r}. {suggestion(key, known)}")
        if key in table:
            raise InputError(f"The key {key!r} is given twice.")
        table[key] = checked(key, value) if key in STUDY_KEYS else value
    return table


def _flag(table: dict[str, Any], key: str) -> bool:
    """The value of a key that is true or false."""
    value = table.get(key, False)
    if not isinstance(value, bool):
        raise InputError(f"{key} is true or false, not {value!r}.")
    return value


def _settings_of(defaults: Given, entry: Given, overrides: Given, folder: Path) -> Settings:
    """The settings of one [[runs]]."""
    given = _laid_over(defaults, entry)
    if PLACE_KEYS & overrides.keys():  # which ends what the file says of the places that were found
        given = {key: value for key, value in given.items() if key not in ("found", "unsure")}
    settings = Settings(_laid_over(given, overrides), folder)
    if settings.areas is None:
        raise InputError("Say where to measure, with an area, named areas or a grid.")
    return settings


def _laid_over(general: Given, special: Given) -> Given:
    """The special settings, with those of the general ones that they do not replace."""
    replaced = {"wall_ratio"} if "walkable" in special else set()
    for alternatives in _ALTERNATIVES:
        if alternatives & special.keys():
            replaced |= alternatives
    return {key: value for key, value in general.items() if key not in replaced} | special


def _matching_files(entry: Given, folder: Path) -> dict[str, Path]:
    """The files of one [[runs]], by their names from `folder`."""
    optional = _flag(entry, "optional")
    patterns: Any = entry.get("files")
    if isinstance(patterns, str):
        patterns = [patterns]
    is_a_list = isinstance(patterns, list) and len(patterns) > 0
    if not is_a_list or not all(isinstance(pattern, str) and pattern for pattern in patterns):
        raise InputError('files must be a name, a pattern such as "runs/*.txt", or a list of them.')
    files: dict[str, Path] = {}
    for pattern in patterns:
        found = find_files(pattern, folder)
        if not found and not optional:
            raise InputError(f"No file in {folder} matches {pattern!r}.")
        for path in found:
            name = path.relative_to(folder) if path.is_relative_to(folder) else path
            files[str(name)] = path
    if not files:
        warn(f"No file in {folder} matches {' or '.join(map(repr, patterns))}.")
    return files
