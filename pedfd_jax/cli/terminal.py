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
from pedfd_jax.whole_files import as_json

_LOG_SECONDS = 10
# Control characters, and the marks that reorder text, could redraw what the terminal shows.
_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def _harmless(text: str) -> str:
    def shown(letter: str) -> str:
        control = unicodedata.category(letter) in ("Cc", "Cs") and letter != "\n"
        unsafe = control or unicodedata.bidirectional(letter) in _REORDERING
        return letter.encode("unicode_escape").decode() if unsafe else letter

    return "".join(map(shown, text))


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
        marks = [(monotonic(), 0.0)]

        def log(done: float, total: float, detail: str = "") -> None:
            if done and monotonic() - marks[-1][0] >= _LOG_SECONDS:
                marks.append((monotonic(), done))
                # The pace is taken from the first line on: the time before it goes on compiling.
                seconds, gained = marks[-1][0] - marks[1][0], done - marks[1][1]
                left = f"{seconds * max(total - done, 0) / gained:.0f} s left" if gained > 0 else ""
                tell(", ".join(filter(None, [f"{label}: {done / total:.0%}", detail, left])))

        yield log
        return
    columns = (
        TextColumn(label, markup=False),
        BarColumn(),
        TextColumn("{task.percentage:3.0f}% {task.description}", markup=False),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total, detail="": bar.update(
            task, completed=done, total=total, description=detail
        )
