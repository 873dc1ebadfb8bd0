"""The checks of the options that say what to measure, such as `window`, `stride` and `streams`.

The options themselves, with their defaults and their help, are declared in `options.ForWindows`.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pedfd_jax.errors import InputError
from pedfd_jax.geometry import Line, as_line
from pedfd_jax.option_checks import check_fields
from pedfd_jax.options import ForWindows, current_spelling, hint

MAX_STREAMS = 16
_SAME_DIRECTION = 1e-6
"""Two streams that differ by fewer degrees have the same direction."""

_EXAMPLES: dict[str, dict[str, Any]] = {
    "streams": {"east": 0, "west": 180},
    "lines": {"gate": [0, 0, 0, 4]},
}
"""What messages show for the options that take names with values."""


@dataclass(frozen=True, kw_only=True)
class WindowOptions(ForWindows):
    """The options of `ForWindows`, checked, and each brought into one form.

    `stride` is always a number. `streams` is a dict from names to degrees, and `lines` one from
    names to two points. Both are empty if none were given.
    """

    def __post_init__(self) -> None:
        check_fields(self, streams=_checked_streams, lines=_checked_lines)
        for name, if_absent in {"stride": self.window, "streams": {}, "lines": {}}.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, if_absent)  # a frozen class refuses plain assignment


def _checked_lines(given: Any) -> dict[str, Line]:
    named = _by_name("lines", given)
    return {name: as_line(line, f"line {name!r}") for name, line in named.items()}


def _checked_streams(given: Any) -> dict[str, float]:
    named = _by_name("streams", given)
    if len(named) > MAX_STREAMS:
        raise InputError(f"There are {len(named)} streams; the limit is {MAX_STREAMS}.")
    streams: dict[str, float] = {}
    for name, direction in named.items():
        degrees = _checked_degrees(name, direction)
        for other_name, other_degrees in streams.items():
            difference = math.remainder(degrees - other_degrees, 360)
            if abs(difference) < _SAME_DIRECTION:
                raise InputError(
                    f"The streams {other_name!r} and {name!r} have the same direction, "
                    f"{other_degrees:g} degrees. Give each its own."
                )
        streams[name] = degrees
    return streams


def _checked_degrees(stream: str, given: Any) -> float:
    """A stream's direction. As text, it may have a degree sign and a typographic minus."""
    number = given
    if isinstance(given, str):
        number = given.replace("−", "-").rstrip("° ")
    try:
        degrees = float(number)
    except (TypeError, ValueError):
        degrees = math.nan
    if isinstance(given, bool) or not math.isfinite(degrees):
        raise InputError(
            f"The stream {stream!r} needs a direction, in degrees anticlockwise from the x axis "
            f"(0 is along x, 90 along y); not {given!r}."
        )
    return degrees


def _by_name(option: str, given: Any) -> dict[str, Any]:
    """The values of a mapping, under names that are text, not empty, and all different."""
    if not isinstance(given, Mapping):
        raise InputError(
            f"{option} takes names with values, as in {_example(option)}; not {given!r}."
        )
    named = {str(name).strip(): value for name, value in given.items()}
    if "" in named:
        raise InputError(f"One of the {option} has no name. Write them as in {_example(option)}.")
    if len(named) < len(given):
        raise InputError(f"Two {option} have one name. Give each its own.")
    return named


def _example(option: str) -> str:
    """An example of `streams` or `lines`, as the reader of a message has to type it."""
    example = _EXAMPLES[option]
    spelling = current_spelling()
    if spelling.study_file:
        entries = [f"{name} = {value}" for name, value in example.items()]
        return "{ " + ", ".join(entries) + " }"
    if spelling.command:
        flags = []
        for name, value in example.items():
            numbers = ",".join(map(str, value)) if isinstance(value, list) else value
            flags.append(hint(option, f"{name}={numbers}"))
        return " ".join(flags)
    return json.dumps(example)
