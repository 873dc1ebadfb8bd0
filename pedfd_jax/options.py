"""Every option, declared once: its name, its type, its default and its help.

The options of the commands, the keys of a study file, the keywords of `analyse` and
`read_trajectories`, and the hints in messages all come from the classes below. To add an option,
add a field to one of them, and read that field where it matters. `option_checks.py` holds a value
against its type and limits. A field of the type `Any` takes several forms, and has its own check.

An option has one name, which is spelt in three ways:

    command line    --split-by day
    study file      split_by = "day"
    Python          split_by="day"

A message names an option with `hint`, which spells it as its reader has to type it.
"""

import inspect
import json
import re
import shlex
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

from pedfd_jax.errors import suggestion

Function = TypeVar("Function", bound=Callable[..., Any])

MAX_FPS = 1000
MOST_ORDERS = 16
MOST_REPLICATES = 10_000_000
_FAR = 10**9
"""In seconds or metres. It keeps infinity out, and sums of frames within an integer."""
_LONGEST_MOVE = 60
"""In seconds. A tile holds three moves, and few tracks cross an area for longer."""


@dataclass(frozen=True)
class Option:
    """What the command, a study file and the docstrings need to know of one option."""

    name: str
    default: Any
    kind: type
    """Of its value on the command line. `dict` is for a flag that is repeated with NAME=VALUE."""
    placeholder: str
    """What stands for its value in the help, such as METRES."""
    help: str
    flag: str
    """As on the command line, such as --split-by."""
    may_name_a_file: bool
    """Whether its value may be the name of a file that is read."""
    free_form: bool
    """Whether Python and a study file may give it in other forms than `kind`, such as a list."""
    limits: Mapping[str, Any]
    """Of a number: `gt` is what it must be above, `ge` the least, and `le` the most."""


def option(
    default: Any,
    kind: type,
    placeholder: str,
    help: str,
    *,
    flag: str = "",
    may_name_a_file: bool = False,
    **limits: float,
) -> Any:
    """A field that declares an option. The arguments are the attributes of `Option`."""
    declared = {
        "kind": kind,
        "placeholder": placeholder,
        "help": help,
        "flag": flag,
        "may_name_a_file": may_name_a_file,
        "limits": limits,
    }
    return field(default=default, metadata=declared)


@dataclass(frozen=True, kw_only=True)
class ForReading:
    """How to read a file of trajectories."""

    fps: float | None = option(
        None,
        float,
        "F",
        "Frames a second, if the file has frames and states no rate. For uneven times, the rate "
        "to interpolate to (10).",
        gt=0,
        le=MAX_FPS,
    )
    unit: str | None = option(
        None, str, "m|cm|mm|ft", "The unit of the positions, if the file states none."
    )
    columns: Any = option(
        None,
        str,
        "NAMES",
        "Which column is which: by position, as frame,id,_,x,y, or by the file's own names, as "
        "id=trackId,x=xCenter. The roles are id, frame or time, x and y.",
    )
    scale: Any = option(
        None,
        str,
        "METRES",
        "For positions in pixels, seen from above: the metres that one pixel covers, as 0.04 or "
        "1/25.",
    )
    homography: Any = option(
        None,
        str,
        "FILE",
        "For pixels in perspective: a 3 × 3 matrix from pixels (column, row, 1) to metres "
        "(x, y, 1), or four or more marks u,v,x,y on the floor.",
        may_name_a_file=True,
    )
    where: str | None = option(
        None, str, "SQL", "Keep only the rows that meet this condition, as kind = 'pedestrian'."
    )
    split_by: Any = option(
        None,
        str,
        "COLUMN",
        "Make a run of each value of this column, or of several, as day,camera.",
    )
    time_unit: str | None = option(
        None,
        str,
        "UNIT",
        "The unit of the file's times: s, ms, us or ns. For dates such as 01/02/2024: day-first "
        "or month-first.",
    )
    timezone: str | None = option(
        None, str, "ZONE", "The time zone of the file's dates, such as Europe/Berlin."
    )
    max_gap: float | None = option(
        None,
        float,
        "S",
        "The longest gap in a track that is filled, in seconds. Default: 1, or more where the "
        "samples are about that far apart.",
        gt=0,
        le=_FAR,
    )
    smooth: float | None = option(
        None,
        float,
        "S",
        "Smooth noisy positions over so many seconds. Default: no smoothing.",
        gt=0,
        le=_FAR,
    )


@dataclass(frozen=True, kw_only=True)
class ForRuns:
    """What some files are."""

    group: Any = option(
        "all",
        str,
        "NAME",
        "The kind of flow, or the place. Capacities are given by group. For a folder of "
        "partitions, such as site=A, it may name a key.",
    )
    join: bool = option(False, bool, "", "Read all the files as one run.")


@dataclass(frozen=True, kw_only=True)
class ForAreas:
    """Where to measure."""

    area: Any = option(
        None,
        str,
        "X0,Y0,X1,Y1",
        "Where to measure, in metres: a box, a polygon as WKT, or a file of geometry.",
        may_name_a_file=True,
    )
    areas: Any = option(
        None, dict, "NAME=SHAPE", "Several areas, by name.", flag="--area", may_name_a_file=True
    )
    grid: float | None = option(
        None,
        float,
        "METRES",
        "Measure in cells of this side. They cover the area, or else the walkable area, or else "
        "the tracks.",
        gt=0,
        le=_FAR,
    )
    walkable: Any = option(
        None,
        str,
        "WKT|FILE",
        "The walkable area, which gives the walls. A file may hold WKT, GeoJSON, the geometry of "
        "jpscore, Vadere, crowd:it or SUMO, or trajectories with a geometry, as SQLite or HDF5.",
        may_name_a_file=True,
    )
    wall_ratio: float | None = option(
        None, float, "R", "The share of the area's outline that is wall.", ge=0, le=1
    )


@dataclass(frozen=True, kw_only=True)
class ForFoundPlaces:
    """What a written study file says of the places that were found in the tracks."""

    found: Any = option(
        None, dict, "NAME=KIND", "Which areas and lines are a passage, a junction or a door."
    )
    unsure: bool = option(False, bool, "", "The places are doubtful, so state no capacity.")


@dataclass(frozen=True, kw_only=True)
class ForWindows:
    """What to measure, and over which times."""

    window: float = option(10.0, float, "S", "The length of a window, in seconds.", gt=0, le=_FAR)
    stride: float | None = option(
        None,
        float,
        "S",
        "The seconds from one window's start to the next. Default: its length.",
        gt=0,
        le=_FAR,
    )
    trim: float = option(
        10.0, float, "S", "The seconds that are left out at each end of a run.", ge=0, le=_FAR
    )
    step: float = option(
        1.0,
        float,
        "S",
        "The seconds between two counts of density, and of a move that gives a speed. A course "
        "lasts two steps.",
        gt=0,
        le=_LONGEST_MOVE,
    )
    lag: float = option(
        0.2,
        float,
        "S",
        "The seconds of a move that gives a heading, for nu.",
        gt=0,
        le=_LONGEST_MOVE,
    )
    align: bool = option(
        False, bool, "", "Start windows at whole multiples of the stride on the clock."
    )
    orders: int = option(
        4, int, "P", "Measure the angular variances nu1 to nuP.", ge=1, le=MOST_ORDERS
    )
    skip_empty: bool = option(False, bool, "", "Leave out the windows with nobody inside.")
    streams: Any = option(
        None,
        dict,
        "NAME=DEGREES",
        "Directions of walking, by name, in degrees anticlockwise from the x axis. Each gets a "
        "density and a flow of its own.",
        flag="--stream",
    )
    lines: Any = option(
        None,
        dict,
        "NAME=X0,Y0,X1,Y1",
        "Lines at which to count the people who cross, by name.",
        flag="--line",
    )
    voronoi: bool = option(
        False, bool, "", "Also measure density and speed by Voronoi cells, and the cells' size."
    )
    cutoff: float = option(
        1.0,
        float,
        "METRES",
        "The furthest that a Voronoi cell reaches from its person, in metres.",
        ge=0.1,
        le=20,
    )


@dataclass(frozen=True, kw_only=True)
class ForResampling:
    """How the intervals are drawn."""

    bootstrap: int = option(
        2000, int, "N", "The number of bootstrap replicates; 0 for none.", ge=0, le=MOST_REPLICATES
    )
    seed: int = option(0, int, "S", "The seed of the random draws.")


@dataclass(frozen=True, kw_only=True)
class ForComputing:
    """Where the work runs."""

    workers: int | None = option(None, int, "N", "Start a local Dask cluster of so many processes.")
    scheduler: str | None = option(None, str, "ADDRESS", "Use the Dask cluster at this address.")
    device: str | None = option(
        None, str, "cpu|gpu", "Compute on all devices of this kind. Default: JAX's choice."
    )


def options_of(*classes: type) -> dict[str, Option]:
    """The options that these classes declare, by name."""
    found = {}
    for declaring in classes:
        for declared in fields(declaring):
            about = dict(declared.metadata)
            about["flag"] = about["flag"] or _usual_flag(declared.name)
            about["free_form"] = declared.type is Any
            found[declared.name] = Option(declared.name, declared.default, **about)
    return found


def _usual_flag(name: str) -> str:
    return "--" + name.replace("_", "-")


STUDY_KEYS = options_of(ForRuns, ForReading, ForAreas, ForFoundPlaces, ForWindows)
"""The options that a study file can hold."""
OPTIONS = STUDY_KEYS | options_of(ForResampling, ForComputing)


def values_for(declaring: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the given values whose options this class declares."""
    return {name: given[name] for name in options_of(declaring) if name in given}


def full_help(declared: Option) -> str:
    """An option's help, with its default if that is a number."""
    if declared.kind in (int, float) and declared.default is not None:
        return f"{declared.help} Default: {declared.default:g}."
    return declared.help


# Options as the keywords of a Python function.


def takes_options(*classes: type) -> Callable[[Function], Function]:
    """Show the options of these classes as the keywords of a function that has `**options`.

    They go into its signature, and into its docstring in place of the line `{options}`. The
    function itself calls `require_known` on them.
    """
    declared = options_of(*classes).values()
    keyword = inspect.Parameter.KEYWORD_ONLY

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        added = [inspect.Parameter(each.name, keyword, default=each.default) for each in declared]
        function.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
        if function.__doc__:  # `python -OO` drops docstrings
            entries = "\n".join(_docstring_entry(each) for each in declared)
            function.__doc__ = inspect.cleandoc(function.__doc__).replace("    {options}", entries)
        return function

    return decorate


def _docstring_entry(declared: Option) -> str:
    text = f"{declared.name}: {full_help(declared)}"
    return textwrap.fill(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)


def require_known(function: Callable[..., Any], given: Mapping[str, Any]) -> None:
    """Refuse a keyword that the signature from `takes_options` lacks, as Python itself would."""
    known = inspect.signature(function).parameters
    for name in given:
        if name not in known:
            raise TypeError(
                f"{function.__name__}() has no option {name!r}. {suggestion(name, known)}"
            )


# Options in messages.


class Spelling(NamedTuple):
    """Where the reader of a message types options."""

    command: bool = False
    """On the command line, and not in Python."""
    study_file: bool = False
    """In a study file, for the options that it can hold."""


_SPELLING = ContextVar("spelling", default=Spelling())  # noqa: B039


def current_spelling() -> Spelling:
    """How `hint` spells options at present. It is Python's way, except inside `spelt_for`."""
    return _SPELLING.get()


@contextmanager
def spelt_for(spelling: Spelling) -> Iterator[None]:
    """Have `hint` spell options in this way. A new thread or process must be told again."""
    token = _SPELLING.set(spelling)
    try:
        yield
    finally:
        _SPELLING.reset(token)


def hint(name: str, value: Any = None) -> str:
    """An option for a message, spelt as the reader has to type it.

    Call it when the message is made, and not when a module is loaded.

    Args:
        name: As in Python. It may also be an option of a single command, such as `resample`.
        value: A number, a text or True. `...` stands for a value that the reader must fill in.
            Without one, the hint only names the option.

    Returns:
        For `hint("unit", "cm")`: `--unit cm`, `unit = "cm"` or `unit="cm"`.
    """
    spelling = current_spelling()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    declared = OPTIONS.get(name)
    placeholder = declared.placeholder if declared else "..."
    if spelling.study_file and name in STUDY_KEYS:
        if value is None or value is ...:
            return f"{name} = ..."
        return f"{name} = {json.dumps(value, ensure_ascii=False)}"
    if spelling.command:
        flag = declared.flag if declared else _usual_flag(name)
        if value is None or value is True:
            return flag
        return f"{flag} {placeholder if value is ... else shell_word(str(value))}"
    if value is None:
        return f"{name}="
    if value is ...:
        return f"{name}=..."
    if isinstance(value, str):
        return f"{name}={json.dumps(value, ensure_ascii=False)}"
    return f"{name}={value}"


def shell_word(text: str) -> str:
    """Text that a shell passes on as one argument."""
    if re.fullmatch(r"[\w.,=/:+-]+", text):
        return text
    if re.search(r'["$`\\!]', text):
        return shlex.quote(text)
    return f'"{text}"'  # Windows' shell knows only these quotes
