"""Numbers and names as the page prints them."""

from collections.abc import Sequence
from dataclasses import dataclass

FLOW_WORDS = "people per metre per second"
_ARROWS = "→↗↑↖←↙↓↘"


@dataclass(frozen=True)
class Table:
    """Cells of text."""

    head: list[str]
    rows: list[list[str]]
    words: tuple[int, ...] = (0,)
    """The columns that are set left; numbers are set right."""
    more: int = 0
    """How many rows are left out."""


def number(value: float | None, decimals: int = 3) -> str:
    """A number with a true minus sign, or a dash for none."""
    if value is None:
        return "–"
    form = f"z,.{decimals}f" if abs(value) < 1e7 else ".1g"
    return f"{value:{form}}".replace("-", "−")


def percent(share: float | None) -> str:
    """A share. A rare thing is not rounded to never, nor a usual one to always."""
    if share is None:
        return "–"
    if 0 < share < 0.0005:
        return "<0.1%"
    if 0.9995 <= share < 1 - 1e-9:
        return ">99.9%"
    near_an_end = 0 < share < 0.1 or 0.99 < share < 1 - 1e-9
    return f"{share:.1%}" if near_an_end else f"{share:.0%}"


def between(low: float | None, high: float | None, decimals: int = 3) -> str:
    """An interval that does not break across lines, or a dash for none."""
    if low is None or high is None:
        return "–"
    return f"{number(low, decimals)}\xa0to\xa0{number(high, decimals)}"


def count(amount: int, noun: str) -> str:
    """Such as "1 run" or "2,417 windows"."""
    return f"1 {noun}" if amount == 1 else f"{amount:,} {noun}s"


def length_of_time(seconds: float) -> str:
    """Such as "10 seconds", "15 minutes" or "3.5 days"."""
    unit, amount = "second", round(seconds, 1)
    for larger, size in (("minute", 60), ("hour", 3_600), ("day", 86_400)):
        if seconds >= 2 * size or seconds == size:
            unit, amount = larger, round(seconds / size, 1)
    return f"1\xa0{unit}" if amount == 1 else f"{amount:,g}\xa0{unit}s"


def arrow(degrees: float) -> str:
    """The arrow that is nearest to a direction on the plan."""
    return _ARROWS[round(degrees / 45) % 8]


def clip(text: str, most: int = 120) -> str:
    """Text of bounded length, with both its ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2) :]}"


def listing(names: Sequence[str], most: int = 8) -> str:
    """Such as "a, b and c", or "a, b and 48 more"."""
    parts = [clip(name) for name in names[:most]]
    if len(names) > most:
        parts.append(f"{len(names) - most:,} more")
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
