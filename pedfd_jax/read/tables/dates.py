"""The day that a date means, however it is spelt."""

import re
from datetime import date

DAY_FIRST, MONTH_FIRST = ORDERS = ("day-first", "month-first")

_MONTHS = (
    *("jan|jän", "feb", "mar|mär|mrz", "apr", "ma[iy]", "jun"),
    *("jul", "aug", "sep", "o[ck]t", "nov", "de[cz]"),
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)|(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_EPOCH = date(1970, 1, 1)


def _month_named(text: str) -> int | None:
    words = re.findall(r"[^\W\d]{3,}", text.lower())
    months = (n for n, name in enumerate(_MONTHS, 1) for word in words if re.match(name, word))
    return next(months, None)


def _year_month_day(text: str, order: str | None) -> tuple[int, ...] | None:
    if found := _YEAR_FIRST.fullmatch(text):
        return tuple(int(number) for number in found.groups() if number)
    if found := _YEAR_LAST.fullmatch(text):
        first, mark, second, year = found.groups()
        if order == MONTH_FIRST:
            return int(year), int(first), int(second)
        if order == DAY_FIRST or (mark == "." and len(year) == 4):
            return int(year), int(second), int(first)
        return None
    numbers, month = sorted(re.findall(r"\d+", text), key=lambda n: len(n) == 4), _month_named(text)
    if month is None or len(numbers) != 2:
        return None
    return int(numbers[1]), month, int(numbers[0])


def day_number(text: str, order: str | None) -> int | None:
    """Days since 1970. None for what is no date, and for 01/02/2024 without an order."""
    if (parts := _year_month_day(text, order)) is None:
        return None
    year, month, day = parts
    try:
        return (date(year + 2000 if year < 100 else year, month, day) - _EPOCH).days
    except (ValueError, OverflowError):
        return None


def possible_orders(text: str) -> set[str]:
    """The orders in which a date can be read. Both, if it needs none or makes no difference."""
    return {order for order in ORDERS if day_number(text, order) is not None}


def needs_order(text: str) -> bool:
    return day_number(text, None) is None and bool(possible_orders(text))
