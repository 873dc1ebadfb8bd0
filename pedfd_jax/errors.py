"""What the package raises and warns, and the checks of options that several stages share."""

import difflib
import math
import numbers
import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the way out."""


class BatchError(InputError):
    """Some of a study's files could not be measured. The others were.

    `failures` maps each such file to the cause; `windows` has the other files' windows.
    """

    def __init__(self, failures: dict[str, str], windows: Any = None) -> None:
        super().__init__(failures, windows)
        self.failures, self.windows = failures, windows

    def __str__(self) -> str:
        return "\n".join(self.failures.values())


class FitError(RuntimeError):
    """A result was asked of a fit that did not converge, or is singular."""


class DeviceError(RuntimeError):
    """A device's results are not the CPU's."""


class OutputError(OSError):
    """A file could not be written. What was there before is still whole."""


class PedfdWarning(UserWarning):
    """The result stands, but its user should know something about it."""


def warn(message: str) -> None:
    """Issue a `PedfdWarning` that points at the user's line, not at one of ours."""
    package = f"{Path(__file__).parent}{os.sep}"
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PedfdWarning, stacklevel=level)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a misspelt one, or else all of them."""
    known = list(known)
    near = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(known)}."


def require_choice(name: str, value: object, known: Iterable[str]) -> str:
    """`value`, if it is one of the known words."""
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"Unknown {name} {value!r}. {suggestion(str(value), known)}")
    return value


def require_positive(name: str, value: object, *, or_zero: bool = False) -> float:
    """`value` as a float, if it is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    number = float(value)
    if not math.isfinite(number) or number < 0 or (number == 0 and not or_zero):
        allowed = "zero or positive" if or_zero else "positive"
        raise InputError(f"{name} must be {allowed}, not {number:g}.")
    return number


def require_count(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]
