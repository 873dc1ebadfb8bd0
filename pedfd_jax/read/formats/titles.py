"""The frame rate and the unit that the titles and comments above a table state."""

import re
from collections.abc import Iterable, Iterator, Sequence

from pedfd_jax.read.columns.names import SPELLINGS, unit_of
from pedfd_jax.read.units import PER_METRE

_FPS = r"fps|frames per second"
_KEY = rf"(?:frame[ _-]?rate|{_FPS})(?:\s*[\[(]\w+[\])])?"
_DIVISOR = r"(?:e(?P<power>[-+]?\d\d?))?(?:\s*/\s*(?P<divisor>\d+)(?!\w))?"
_RATES = [
    re.compile(pattern + _DIVISOR + after, re.IGNORECASE)
    for pattern, after in (
        (rf"{_KEY}[\s\"]*[:=][\s\",;]*(?P<number>\d+(?:[.,]\d+)?)", ""),
        (r"(?<![\w.,])(?P<number>\d+(?:[.,]\d+)?)", rf"\s*(?:{_FPS})\b"),
        (rf"{_KEY}[\s\"]*,[\s\",]*(?P<number>\d+(?:\.\d+)?)", ""),  # commas part its fields
        (rf"{_KEY}[\s\";]*(?P<number>\d+(?:[.,]\d+)?)", ""),
    )
]
"""The surest first. What one has matched, the next does not see: "Run 3 fps: 25" is not 3 fps."""
_FILE_NAME = re.compile(r"(?<![^:=,;\t])[^:=,;\t]*\w\.[a-z][a-z\d]{1,4}\b", re.IGNORECASE)
"""From the start of a field or value to an ending such as .pet, since names may have spaces."""

_LENGTH = "|".join(SPELLINGS[unit] for unit in (*PER_METRE, "km", "inch", "px"))
_LENGTHS = [
    re.compile(rf"(?P<about>(?:\w+\s)?{pattern})(?P<unit>{_LENGTH})(?![\w/])", re.IGNORECASE)
    for pattern in (
        r"\b(?:x|coordinates?|positions?)\b[^\d]*?(?:\bin\s+|[\[(/])",
        r"\bunits?\b[\s:=,;\"]*",
    )
]
_SOMETHING_ELSE = re.compile(
    r"^z\b|\b(height|altitude|vertical|depth|width|radius|diameter|size|offset|origin|accuracy"
    r"|precision|resolution|error|noise|tolerance|speed|velocity|camera|sensor|door|wall)s?\b",
    re.IGNORECASE,
)


def stated_fps(lines: Sequence[str]) -> set[float]:
    """A rate in the name of a file or a folder counts only if no other is stated."""
    return _rates(_FILE_NAME.sub("|", line) for line in lines) or _rates(lines)


def _rates(lines: Iterable[str]) -> set[float]:
    rates = set()
    for line in lines:
        for pattern in _RATES:
            for match in pattern.finditer(line):
                number = float(f"{match['number'].replace(',', '.')}e{match['power'] or 0}")
                rates.add(number / max(int(match["divisor"] or 1), 1))
            line = pattern.sub("|", line)
    return rates


def _units(lines: Iterable[str]) -> Iterator[str | None]:
    for line in lines:
        if not re.match(r"\W*z\b", line, re.IGNORECASE):
            for match in (match for pattern in _LENGTHS for match in pattern.finditer(line)):
                if not _SOMETHING_ELSE.search(match["about"]):
                    yield unit_of(match["unit"])


def stated_unit(lines: Iterable[str]) -> str | None:
    """The unit of the positions: the first that we can convert, or else the first."""
    return min(_units(lines), key=lambda unit: unit not in PER_METRE, default=None)
