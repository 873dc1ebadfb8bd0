"""Results on standard output; progress and warnings on standard error. Text is never markup."""

import os
import sys
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from pedfd_jax.errors import OutputError
from pedfd_jax.study.listener import Listener
from pedfd_jax.whole_files import as_json

_LOG_SECONDS = 10
# Control characters, and the marks that reorder text, could redraw what the terminal shows.
_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def _harmless(text: str) -> str:
    """The text, with escapes such as \\x1b for the letters that could redraw the terminal."""
    return "".join(
        letter.encode("unicode_escape").decode() if _is_unsafe(letter) else letter
        for letter in text
    )


def _is_unsafe(letter: str) -> bool:
    is_control = unicodedata.category(letter) in ("Cc", "Cs") and letter != "\n"
    return is_control or unicodedata.bidirectional(letter) in _REORDERING


def show_exactly(text: str) -> None:
    """Print a result that a program will read."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        raise  # Typer ends quietly, as suits `| head`
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or it fails again at exit
        raise OutputError(f"Cannot write the output: {error.strerror}.") from error


def show(text: str = "") -> None:
    """Print a result."""
    show_exactly(_harmless(text))


def show_json(value: Any) -> None:
    """Print a result as strict JSON."""
    show_exactly(as_json(value))


def tell(text: str) -> None:
    """Print something that is not a result."""
    print(_harmless(text), file=sys.stderr)


@contextmanager
def progress(label: str) -> Iterator[Callable[..., None]]:
    """Gives `update(done, total, detail="")`. It draws a bar, or in a log a line now and then."""
    if not sys.stderr.isatty():
        yield _ProgressLog(label).update
        return
    columns = (
        TextColumn(label, markup=False),
        BarColumn(),
        TextColumn("{task.percentage:3.0f}% {task.description}", markup=False),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)

        def update(done: float, total: float, detail: str = "") -> None:
            bar.update(task, completed=done, total=total, description=detail)

        yield update


class _ProgressLog:
    """Prints a line of progress every so many seconds."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._last_time = monotonic()
        # The pace is taken from the first line on, since the time before it goes on compiling.
        self._first_line: tuple[float, float] | None = None

    def update(self, done: float, total: float, detail: str = "") -> None:
        now = monotonic()
        if not done or now - self._last_time < _LOG_SECONDS:
            return
        self._last_time = now
        if self._first_line is None:
            self._first_line = (now, done)
        first_time, first_done = self._first_line

        parts = [f"{self._label}: {done / total:.0%}"]
        if detail:
            parts.append(detail)
        if done > first_done:
            seconds_left = (now - first_time) * max(total - done, 0) / (done - first_done)
            parts.append(f"{seconds_left:.0f} s left")
        tell(", ".join(parts))


class TerminalListener(Listener):
    """Prints what a study's work is doing."""

    def tell(self, sentence: str) -> None:
        tell(sentence)

    def failed(self, cause: str) -> None:
        tell(f"error: {cause}")

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[..., None]]:
        with progress(label) as update:
            yield update
