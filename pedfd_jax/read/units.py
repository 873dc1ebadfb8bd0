"""Units of length and time: how files spell them, and how they convert to metres and seconds."""

import re

from pedfd_jax.notes import Phrase

PER_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "ft": 1 / 0.3048}
"""The units of length that can be converted, and how many of each make a metre."""
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
"""The units of time that can be converted, and how many of each make a second."""
SHARES = "share of the picture"
"""The unit of positions that go from 0 to 1 across the picture's width, and down its height."""
EARLIEST_UNIX_TIME = 3e8
"""In seconds; it fell in 1979. A later time is taken for Unix time, which says its day."""
LATEST_UNIX_TIME = 1e11
"""Unix time in seconds reaches this in the year 5138, and in ms it passed it in 1973."""

UNIT_PATTERNS = {
    "m": r"m|met(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "ft": r"ft|feet|foot",
    "km": r"km|kilomet(er|re)s?",
    "inch": r"inch(es)?",
    "px": r"px|pix(el)?s?",
    "deg": r"°|deg(ree)?s?",
    "s": r"s|sec(ond)?s?",
    "ms": r"ms|msec|millis(ec(ond)?s?)?",
    "us": r"[uµμ]s|usec|micros(ec(ond)?s?)?",
    "ns": r"ns|nsec|nanos(ec(ond)?s?)?",
    "min": r"min(ute)?s?",
}
"""How a file may spell each unit. Some are known only so that a message can name them."""


def unit_of(text: str) -> str | None:
    """The short name of a unit, such as "cm" for "(in centimetres)". None if it is unknown."""
    word = text.strip(" []()").lower().removeprefix("in ").strip()
    for unit, pattern in UNIT_PATTERNS.items():
        if re.fullmatch(pattern, word):
            return unit
    return None


def unit_by_size(time: float) -> str:
    """The unit that Unix time of this size has. Any smaller time is taken for seconds."""
    for unit in ("s", "ms", "us"):
        if time <= LATEST_UNIX_TIME * PER_SECOND[unit]:
            return unit
    return "ns"


def pixels_hint() -> Phrase:
    """The options that turn pixels into metres, for a message that goes "pass ..."."""
    return Phrase(
        "{fill_in.scale}, the metres that one pixel covers, or {fill_in.homography} "
        "if the camera looks at an angle"
    )
