"""The study file: which files there are, and how each is to be read and measured."""

import os
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pedfd_jax.errors import InputError, suggestion, warn
from pedfd_jax.options import STUDY_KEYS, Spelling, current_spelling, spelt_for
from pedfd_jax.read.tables.text.encoding import read_text
from pedfd_jax.study.jobs import Job, make_jobs, name_runs
from pedfd_jax.study.settings import (
    Settings,
    find_files,
    read_options,
    window_options,
    with_absolute_paths,
)

_TOP_KEYS = ["title", "simulated", "measure", "runs"]
_ALTERNATIVES = ({"area", "areas"}, {"areas", "grid"}, {"unit", "scale", "homography"})
"""An entry that has one of a set's keys takes none of that set from [measure]."""
_PLACE_KEYS = {"area", "areas", "grid", "lines"}
"""An override of one of these ends what the file says of the places that were found."""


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
            paths += [*job.paths, *job.setting_files]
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
    overrides: Settings | None = None,
) -> Study:
    """The study in a file.

    Args:
        path: The study file.
        data: The folder in which its `files` are looked for. By default it is the file's own.
        overrides: Settings that take the place of the file's, for all its runs. Their paths start
            from the working folder.
    """
    path = Path(path).expanduser()
    overrides = with_absolute_paths(overrides or {})
    # A mistake in these is not the file's.
    window_options(overrides)
    read_options(overrides, Path())
    parsed = _parse(path)
    section = ""  # where an error is
    try:
        top = _checked_table(parsed, _TOP_KEYS)
        simulated = _take_flag(top, "simulated")
        entries = top.get("runs", [])
        if not isinstance(entries, list):  # [runs] for [[runs]]
            entries = [entries]

        section = ", [measure]"
        defaults = _checked_table(top.get("measure", {}), list(STUDY_KEYS))
        jobs = []
        with spelt_for(current_spelling()._replace(study_file=True)):
            for number, entry in enumerate(entries, 1):
                section = f", [[runs]] number {number}"
                jobs += _jobs_of_entry(
                    entry, defaults, overrides, path.parent, Path(data or path.parent)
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
        takes_a_number = key in STUDY_KEYS and STUDY_KEYS[key].kind in (int, float)
        table[key] = _number(value) if takes_a_number else value
    return table


def _number(value: Any) -> Any:
    """A number, also where it is in quotes or has a needless ".0"."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def _take_flag(table: dict[str, Any], key: str) -> bool:
    """Remove a key that is true or false from the table, and give its value."""
    value = table.pop(key, False)
    if not isinstance(value, bool):
        raise InputError(f"{key} is true or false, not {value!r}.")
    return value


def _jobs_of_entry(
    given: Any, defaults: Settings, overrides: Settings, home: Path, data: Path
) -> list[Job]:
    """The jobs of one [[runs]]. Its files start from `data`, and its other paths from `home`."""
    entry = _checked_table(given, ["files", "optional", *STUDY_KEYS])
    optional = _take_flag(entry, "optional")
    files = _matching_files(entry.pop("files", None), data, optional=optional)

    settings = _laid_over(defaults, entry)
    if _PLACE_KEYS & overrides.keys():
        settings = {key: value for key, value in settings.items() if key not in ("found", "unsure")}
    return make_jobs(files, _laid_over(settings, overrides), home)


def _laid_over(general: Settings, special: Settings) -> Settings:
    """The special settings, with those of the general ones that they do not replace."""
    replaced = {"wall_ratio"} if "walkable" in special else set()
    for alternatives in _ALTERNATIVES:
        if alternatives & special.keys():
            replaced |= alternatives
    return {key: value for key, value in general.items() if key not in replaced} | special


def _matching_files(patterns: Any, folder: Path, *, optional: bool) -> dict[str, Path]:
    """The files, by their names from `folder`."""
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
