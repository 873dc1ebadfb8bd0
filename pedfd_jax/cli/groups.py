"""The groups of `pedfd report`, each with its own files and its own options for reading.

    pedfd report --group real=exp/*.txt --group simulated=sim --fps real=16 --fps 12.5 --out check

Here the real runs have 16 frames a second, and all others 12.5.
"""

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pedfd_jax.cli.flags import Given
from pedfd_jax.errors import InputError, require_choice, warn
from pedfd_jax.options import ForReading, Option, options_of, shell_word

if TYPE_CHECKING:
    from pedfd_jax.study.study_file import Study

MaybeFiles = Annotated[
    list[str] | None,
    typer.Argument(metavar="[FILE...]", help="Trajectories: files, patterns or folders."),
]
Groups = Annotated[
    list[str] | None,
    typer.Option(
        "--group",
        metavar="NAME[=FILES]",
        help="The name of a group to compare, and its file, pattern or folder. May be repeated; "
        "the first is the reference. An option for reading can be given for one group, as in "
        "--fps real=16. NAME alone is the group of the other files.",
    ),
]

_HOW = (
    'To compare groups, write --group "NAME=FILES" for each file, folder or pattern, with the '
    "quotes. A name may be repeated."
)
_MAY_HOLD_EQUALS_SIGN = ("columns", "where", "homography", "split_by")


def study_of_flags(files: list[str], group_flags: list[str], typed: Given) -> "Study":
    """The study of what was typed. Each option for reading is still a list of texts."""
    from pedfd_jax.study.given_runs import files_named, study_of, study_of_groups

    name_of_files = None
    groups: dict[str, list[str]] = {}
    for flag in group_flags:
        name, _, pattern = flag.partition("=")
        names_files = bool(name and pattern)
        if names_files and files and len(group_flags) == 1:
            # Beside other files, a text such as width=3 may be only their group's name.
            names_files = any(path.exists() for path in files_named([pattern], {}).values())
        if names_files:
            groups.setdefault(name, []).append(pattern)
            continue
        if name_of_files not in (None, flag):
            warn(f"All the files are one group, since only the last plain name counts. {_HOW}")
        name_of_files = flag
    if not files and (name_of_files is not None or not groups):
        raise InputError("Give the files of trajectories, as FILE... or with --group NAME=FILES.")
    if files and groups:
        if name_of_files is None:
            raise InputError(f"{files[0]} belongs to no group. {_HOW}")
        groups.setdefault(name_of_files, []).extend(files)

    settings = dict(typed)
    for name, declared in options_of(ForReading).items():
        if name in typed:
            settings[name] = _value(declared, typed[name], groups)
    if groups:
        return study_of_groups(groups, settings)
    if name_of_files is not None:
        settings["group"] = name_of_files
    return study_of(files, settings)


def advice_for_groups(study: "Study", messages: Iterable[str]) -> str | None:
    """How to type an option for one group only, if one of these messages asks for one."""
    groups = list(dict.fromkeys(job.settings.group for job in study.jobs))
    text = " ".join(messages)
    flags = [each.flag for each in options_of(ForReading).values() if each.flag in text]
    if len(groups) < 2 or not flags:
        return None
    example = shell_word(f"{groups[0]}=VALUE")
    return f"{flags[0]} holds for all groups. Where they differ, repeat it: {flags[0]} {example}"


def _value(declared: Option, texts: list[str], groups: Collection[str]) -> Any:
    """One value, or with groups a value for each that has one. The last that was typed counts."""
    for_all = None
    own = {}
    for text in texts:
        name, equals_sign, value = text.partition("=")
        if equals_sign and groups and declared.name not in _MAY_HOLD_EQUALS_SIGN:
            require_choice(f"group in {declared.flag}:", name, list(groups))
        if equals_sign and name in groups:
            own[name] = value
        else:
            for_all = text
    if not own:
        return for_all
    return own if for_all is None else dict.fromkeys(groups, for_all) | own
