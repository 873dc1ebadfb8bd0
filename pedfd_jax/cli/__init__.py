"""The `pedfd` command. Its modules import the library inside their commands, for a quick start."""

import atexit
import gc
import io
import os
import sys
import warnings
from typing import Annotated, Any

import typer

import pedfd_jax
from pedfd_jax.cli.bench_command import bench
from pedfd_jax.cli.fit_commands import CommandWithModels, compare, fit, predict
from pedfd_jax.cli.inspect_command import inspect
from pedfd_jax.cli.measure_command import measure
from pedfd_jax.cli.people_command import people
from pedfd_jax.cli.study_commands import demo, report, run
from pedfd_jax.cli.terminal import show, tell
from pedfd_jax.errors import (
    BatchError,
    DeviceError,
    FitError,
    InputError,
    OutputError,
    PedfdWarning,
    warns_before_errors,
)
from pedfd_jax.options import Spelling, spelt_for
from pedfd_jax.runtime.cluster import WorkerLostError
from pedfd_jax.runtime.compilation_cache import keep_compilations, replace_damaged_entries
from pedfd_jax.runtime.processes import share_gpus

_WORK_FAILED = 1
_BAD_INPUT = 2
_MOST_CAUSES = 10

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(demo)
app.command()(report)
app.command()(run)
app.command()(inspect)
app.command()(measure)
app.command()(people)
app.command(cls=CommandWithModels)(fit)
app.command(cls=CommandWithModels)(compare)
app.command(cls=CommandWithModels)(predict)
app.command()(bench)


def _show_version(wanted: bool) -> None:
    if wanted:
        show(f"pedfd-jax {pedfd_jax.__version__}")
        raise typer.Exit


@app.callback()
def _pedfd(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Pedestrian fundamental diagrams for every flow type, from trajectories."""


def main(arguments: list[str] | None = None) -> None:
    """Run one command, and exit: 2 for bad input, 1 for work that failed."""
    set_up_process()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file or a pipe gets UTF-8 whatever the locale; a terminal, the letters that it has.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    with warnings.catch_warnings(), spelt_for(Spelling(command=True)):
        warnings.simplefilter("always", PedfdWarning)
        warnings.showwarning = _show_warning
        replace_damaged_entries()
        try:
            warns_before_errors(app)(arguments, prog_name="pedfd")
        except BatchError as error:
            _tell_first_causes(list(error.failures.values()))
            sys.exit(_BAD_INPUT)
        except (InputError, OutputError) as error:
            tell(f"error: {error}")
            sys.exit(_BAD_INPUT)
        except (FitError, DeviceError, WorkerLostError) as error:
            tell(f"error: {error}")
            sys.exit(_WORK_FAILED)


def set_up_process() -> None:
    """The settings for a whole process, which a library has no right to make."""
    keep_compilations()
    share_gpus()
    # NumPy gets only small matrices from us. Its threads would spin after each one, which takes
    # a twentieth of the time of `pedfd run` from the processes that work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and tracing make many objects that stay. Searching them less often saves a fifth
    # of the time that the imports take.
    gc.set_threshold(200_000, 20, 20)
    # Else Python ends by searching all of JAX's and Polars' objects for cycles, several times over.
    atexit.register(gc.freeze)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"warning: {message}")


def _tell_first_causes(causes: list[str]) -> None:
    """When every file fails, it is mostly for one reason."""
    for cause in causes[:_MOST_CAUSES]:
        tell(f"error: {cause}")
    if len(causes) > _MOST_CAUSES:
        tell(f"error: None of the other {len(causes) - _MOST_CAUSES:,} files could be measured.")
