"""The frame rate and the unit that the titles and comments above a table state.

For example, "# framerate: 25 fps" and "# positions in cm". Such lines are free text, and hold other
numbers and units too: "# camera 3, height in cm" states neither.
"""

import re
from collections.abc import Iterable, Iterator, Sequence

from pedfd_jax.read.units import PER_METRE, UNIT_PATTERNS, unit_of

_FPS = r"fps|frames per second"
_KEY = rf"(?:frame[ _-]?rate|{_FPS})(?:\s*[\[(]\w+[\])])?"
"""Such as "frame rate" or "Frame rate [Hz]"."""
_EXPONENT_AND_DIVISOR = r"(?:e(?P<exponent>[-+]?\d\d?))?(?:\s*/\s*(?P<divisor>\d+)(?!\w))?"
_NUMBER = rf"(?P<number>\d+(?:[.,]\d+)?){_EXPONENT_AND_DIVISOR}"
"""Such as 25, 29,97, 2.5e+01 or 30000/1001."""
_NUMBER_WITHOUT_COMMA = rf"(?P<number>\d+(?:\.\d+)?){_EXPONENT_AND_DIVISOR}"
_RATE_PHRASES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_KEY}[\s\"]*[:=][\s\",;]*{_NUMBER}",  # fps: 25
        rf"(?<![\w.,]){_NUMBER}\s*(?:{_FPS})\b",  # 25 fps
        rf"{_KEY}[\s\"]*,[\s\",]*{_NUMBER_WITHOUT_COMMA}",  # fps,25,120 has commas between fields
        rf"{_KEY}[\s\";]*{_NUMBER}",  # frame rate 25
    )
]
"""The surest first. What one has matched, the next does not see: "Run 3 fps: 25" is not 3 fps."""
_FILE_NAME = re.compile(r"(?<![^:=,;\t])[^:=,;\t]*\w\.[a-z][a-z\d]{1,4}\b", re.IGNORECASE)
"""From the start of a field or value to an ending such as .pet, since names may have spaces."""
_BLANKED = "|"
"""Stands in for text that must not be matched, and keeps its neighbours apart."""

_LENGTH = "|".join(UNIT_PATTERNS[unit] for unit in (*PER_METRE, "km", "inch", "px"))
_UNIT_PHRASES = [
    re.compile(rf"(?P<subject>(?:\w+\s)?{lead_in})(?P<unit>{_LENGTH})(?![\w/])", re.IGNORECASE)
    for lead_in in (
        r"\b(?:x|coordinates?|positions?)\b[^\d]*?(?:\bin\s+|[\[(/])",  # positions in cm, x [cm]
        r"\bunits?\b[\s:=,;\"]*",  # unit: cm
    )
]
_OTHER_SUBJECT = re.compile(
    r"^z\b|\b(height|altitude|vertical|depth|width|radius|diameter|size|offset|origin|accuracy"
    r"|precision|resolution|error|noise|tolerance|speed|velocity|camera|sensor|door|wall)s?\b",
    re.IGNORECASE,
)
"""Words which show that a unit is not that of people's positions."""
_LINE_ABOUT_Z = re.compile(r"\W*z\b", re.IGNORECASE)


def stated_fps(lines: Sequence[str]) -> set[float]:
    """The frame rates that some lines state.

    A rate in the name of a file or a folder counts only if no other is stated.
    """
    without_file_names = [_FILE_NAME.sub(_BLANKED, line) for line in lines]
    return _rates_in(without_file_names) or _rates_in(lines)


def _rates_in(lines: Iterable[str]) -> set[float]:
    rates = set()
    for line in lines:
        for pattern in _RATE_PHRASES:
            for match in pattern.finditer(line):
                digits = match["number"].replace(",", ".")
                exponent = match["exponent"] or 0
                divisor = max(int(match["divisor"] or 1), 1)
                rates.add(float(f"{digits}e{exponent}") / divisor)
            line = pattern.sub(_BLANKED, line)
    return rates


def stated_unit(lines: Iterable[str]) -> str | None:
    """The unit of the positions: the first that can be converted, or else the first of any."""
    units = list(_units_in(lines))
    for unit in units:
        if unit in PER_METRE:
            return unit
    return units[0] if units else None


def _units_in(lines: Iterable[str]) -> Iterator[str | None]:
    for line in lines:
        if _LINE_ABOUT_Z.match(line):
            continue
        for pattern in _UNIT_PHRASES:
            for match in pattern.finditer(line):
                if not _OTHER_SUBJECT.search(match["subject"]):
                    yield unit_of(match["unit"])
