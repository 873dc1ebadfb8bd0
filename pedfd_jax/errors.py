"""What the package raises and warns, and the checks of options that several stages share."""

import difflib
import math
import numbers
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class InputError(ValueError):
    """A file or an option cannot be used. The message names the place, the cause and the way out.

    Example:
        >>> try:
        ...     pedfd.read_trajectories("pedfd_jax/demo/crossing-A-junction-048.parquet", unit="cm")
        ... except pedfd.InputError as error:
        ...     print(error)
        pedfd_jax/demo/crossing-A-junction-048.parquet states no frame rate. Pass fps=...
    """


class BatchError(InputError):
    """Some of a study's files could not be measured. The others were.

    Attributes:
        failures: For each such file, the cause.
        windows: The other files' windows, or None if no file could be measured.

    Example:
        >>> try:
        ...     pedfd.analyse("pedfd_jax/demo/crossing-A-*-048.*", fps=5, unit="cm", trim=600)
        ... except pedfd.BatchError as error:
        ...     print(list(error.failures))
        ['pedfd_jax/demo/crossing-A-junction-048.parquet']
    """

    def __init__(self, failures: dict[str, str], windows: Any = None) -> None:
        super().__init__(failures, windows)
        self.failures = failures
        self.windows = windows

    def __str__(self) -> str:
        return "\n".join(self.failures.values())


class FitError(RuntimeError):
    """A result was asked of a fit that did not converge, or is singular.

    Example:
        >>> windows = pl.read_parquet("windows.parquet").with_columns(nu2="wall_ratio")
        >>> fit = pedfd.fit_diagram(windows, "full")  # which cannot tell the two effects apart
        >>> try:
        ...     fit.predict(density=1, nu1=0, nu2=0, wall_ratio=0)
        ... except pedfd.FitError as error:
        ...     print("singular" in str(error))
        True
    """


class DeviceError(RuntimeError):
    """A device's results are not the CPU's."""


class OutputError(OSError):
    """A result cannot be written: its place is in use, taken by a user's file, or not writable.

    What was there before is still whole.

    Example:
        >>> try:
        ...     pedfd.load_fit("paper").save("windows.parquet")
        ... except pedfd.OutputError:
        ...     print("The windows are still there.")
        The windows are still there.
    """


class PedfdWarning(UserWarning):
    """The category of all warnings: the result stands, but you should know something about it.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always")
        ...     flow = pedfd.load_fit("paper").predict(density=2, nu1=0, nu2=0, wall_ratio=0.9)
        >>> caught[0].category is pedfd.PedfdWarning
        True
    """


def warn(message: object) -> None:
    """Show a text or a `Note` as a `PedfdWarning` that points at the user's line, not ours."""
    package = f"{Path(__file__).parent}{os.sep}"
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(str(message), PedfdWarning, stacklevel=level)


@contextmanager
def explained_by(get_warnings: Callable[[], Iterable[object]]) -> Iterator[None]:
    """An error that is raised within takes along these warnings, which have not been issued yet.

    They may name its cause, so whoever shows the error shows `warnings_with` it first.
    """
    try:
        yield
    except Exception as error:
        together = [*map(str, get_warnings()), *warnings_with(error)]
        vars(error)["_warnings"] = list(dict.fromkeys(together))
        raise


def warnings_with(error: BaseException) -> list[str]:
    """The warnings that `explained_by` has given an error."""
    return list(vars(error).get("_warnings", []))


def warns_before_errors(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For a public function: issue the warnings that come with an error, and then raise it."""

    @wraps(function)
    def with_warnings(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        try:
            return function(*arguments, **keywords)
        except Exception as error:
            for message in vars(error).pop("_warnings", []):
                warn(message)
            raise

    return with_warnings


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
