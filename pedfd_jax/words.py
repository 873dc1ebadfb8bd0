"""Numbers and names as sentences and tables print them."""

from collections.abc import Sequence

FLOW_WORDS = "people per metre per second"
NO_BREAK = "\xa0"
"""A space at which the page does not break a line."""
NO_VALUE = "–"
YES_OR_NO = {True: "yes", False: "no", None: NO_VALUE}

_ARROWS = "→↗↑↖←↙↓↘"
_LARGER_UNITS = {"minute": 60, "hour": 3_600, "day": 86_400}


def number(value: float | None, decimals: int = 3) -> str:
    """A number with a true minus sign, or a dash for none."""
    if value is None:
        return NO_VALUE
    form = f"z,.{decimals}f" if abs(value) < 1e7 else ".1g"
    return format(value, form).replace("-", "−")


def percent(share: float | None) -> str:
    """A share as a percentage. It reads 0% or 100% only if it is that, and never by rounding."""
    if share is None:
        return NO_VALUE
    just_below_one = 1 - 1e-9
    if 0 < share < 0.0005:
        return "<0.1%"
    if 0.9995 <= share < just_below_one:
        return ">99.9%"
    near_an_end = 0 < share < 0.1 or 0.99 < share < just_below_one
    return f"{share:.1%}" if near_an_end else f"{share:.0%}"


def between(low: float | None, high: float | None, decimals: int = 3) -> str:
    """An interval that does not break across lines, or a dash for none."""
    if low is None or high is None:
        return NO_VALUE
    return NO_BREAK.join([number(low, decimals), "to", number(high, decimals)])


def count(amount: int, noun: str) -> str:
    """Such as "1 run" or "2,417 windows"."""
    return f"1 {noun}" if amount == 1 else f"{amount:,} {noun}s"


def length_of_time(seconds: float) -> str:
    """Such as "10 seconds", "15 minutes" or "3.5 days"."""
    unit = "second"
    amount = round(seconds, 1)
    for larger_unit, its_seconds in _LARGER_UNITS.items():
        if seconds >= 2 * its_seconds or seconds == its_seconds:
            unit = larger_unit
            amount = round(seconds / its_seconds, 1)
    if amount == 1:
        return f"1{NO_BREAK}{unit}"
    return f"{amount:,g}{NO_BREAK}{unit}s"


def arrow(degrees: float) -> str:
    """The arrow that is nearest to a direction on the plan."""
    return _ARROWS[round(degrees / 45) % len(_ARROWS)]


def clip(text: str, most: int = 120) -> str:
    """The text, with its middle cut out if it is longer than `most` letters."""
    if len(text) <= most:
        return text
    half = most // 2
    return f"{text[:half]}…{text[-half:]}"


def quoted(name: str) -> str:
    """A user's name in quotes, which show where it ends within a sentence."""
    return f"“{clip(name)}”"


def listing(names: Sequence[object], most: int = 8) -> str:
    """Such as "a, b and c", or "a, b and 48 more"."""
    parts = [clip(str(name)) for name in names[:most]]
    if len(names) > most:
        parts.append(f"{len(names) - most:,} more")
    if len(parts) <= 1:
        return "".join(parts)
    return ", ".join(parts[:-1]) + " and " + parts[-1]


def with_plain_spaces(sentence: str) -> str:
    """The sentence for a terminal or a program, which have no use for `NO_BREAK`."""
    return sentence.replace(NO_BREAK, " ")
