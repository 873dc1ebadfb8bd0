"""The commands' flags, made from the options that `pedfd_jax.options` declares."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from pedfd_jax.errors import InputError
from pedfd_jax.options import OPTIONS, Option, full_help, options_of
from pedfd_jax.runtime.processes import open_only

Command = Callable[..., None]
Given = dict[str, Any]
"""The options that were given, under their names in Python and in a study file."""

_EXAMPLES = {"streams": "east=0", "lines": "gate=0,0,0,4"}


def flag_of(name: str, *, by_group: bool = False) -> Any:
    """The annotation that makes a parameter the flag of this option.

    With `by_group` it may be repeated, and gives a list of what was typed.
    """
    declared = OPTIONS[name]
    kind: Any = declared.kind
    placeholder = declared.placeholder
    text = full_help(declared)
    if name == "area":  # one flag stands for both `area` and `areas`
        kind = list[str]
        placeholder = f"[NAME=]{placeholder}|WKT"
        text += " May be repeated."
    elif kind is dict:
        kind = list[str]
        text += " May be repeated."
    elif by_group:
        kind = list[str]
    flag = typer.Option(declared.flag, metavar=placeholder or None, help=text, show_default=False)
    return Annotated[kind | None, flag]


Files = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Trajectories: files, patterns or folders.")
]
Data = Annotated[
    Path | None,
    typer.Option(metavar="FOLDER", help="Where the study's files are. Default: beside it."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def takes_flags(
    *groups: type | str, without: Sequence[str] = (), by_group: type | None = None
) -> Callable[[Command], Command]:
    """Gives a command the flags of some options, where its signature has the parameter `given`.

    Args:
        groups: Classes of `pedfd_jax.options`, and names of single options.
        without: Names of options to leave out.
        by_group: A class whose options may be repeated, with a value for each group of runs.
    """
    names = []
    for group in groups:
        names += [group] if isinstance(group, str) else list(options_of(group))
    names = [name for name in names if name not in ("areas", *without)]
    keyword = inspect.Parameter.KEYWORD_ONLY
    repeated = options_of(by_group) if by_group else {}
    flags = []
    for name in names:
        annotation = flag_of(name, by_group=name in repeated)
        flags.append(inspect.Parameter(name, keyword, default=None, annotation=annotation))

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            typed = {name: arguments.pop(name) for name in names}
            open_only(typed.get("device"))
            command(given=_given_options(typed), **arguments)

        parameters = []
        for own in inspect.signature(command).parameters.values():
            parameters += flags if own.name == "given" else [own.replace(kind=keyword)]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return with_flags

    return decorate


def _given_options(typed: Mapping[str, Any]) -> Given:
    given: Given = {}
    for name, value in typed.items():
        if value is None or value == []:
            continue
        if name == "area":
            given |= _area_or_areas(value)
        elif OPTIONS[name].kind is dict:
            given[name] = _by_name(OPTIONS[name], value)
        else:
            given[name] = value
    return given


def _area_or_areas(entries: Sequence[str]) -> Given:
    """One --area with no name is `area`. Otherwise they are `areas`, numbered if need be."""
    if len(entries) == 1 and "=" not in entries[0]:
        return {"area": entries[0]}
    areas = {}
    for number, entry in enumerate(entries, 1):
        name, _, shape = entry.rpartition("=")
        areas[name or f"area{number}"] = shape
    if len(areas) < len(entries):
        raise InputError("Two areas have one name. Give each its own.")
    return {"areas": areas}


def _by_name(declared: Option, entries: Sequence[str]) -> dict[str, str]:
    """The values of a flag that is repeated with NAME=VALUE."""
    named: dict[str, str] = {}
    for entry in entries:
        name, _, value = entry.rpartition("=")
        name = name.strip()
        if not name:
            example = _EXAMPLES.get(declared.name, declared.placeholder)
            raise InputError(
                f"{declared.flag} needs a name and a value, as in {declared.flag} {example}; "
                f"not {entry!r}."
            )
        if name in named:
            raise InputError(f"Two {declared.name} are called {name!r}. Give each its own name.")
        named[name] = value.strip()
    return named
