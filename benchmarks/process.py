"""A `pedfd` command in a fresh process, with its time and peak memory."""

import sys
from contextlib import suppress
from subprocess import PIPE, TimeoutExpired
from time import perf_counter
from typing import NamedTuple

import psutil

# VmHWM is this program's own peak. The resource module's would include its parent's.
_COMMAND = """
import atexit, pathlib, sys
from pedfd_jax.cli import main
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text(), file=sys.stderr))
main()
"""


class Done(NamedTuple):
    out: str
    seconds: float
    peak_gigabytes: float
    """Of the command and the processes that it starts, together."""


def _bytes_in_use(process: psutil.Process) -> int:
    total = 0
    with suppress(psutil.NoSuchProcess):
        for one in (process, *process.children(recursive=True)):
            total += one.memory_info().rss
    return total


def run_command(*arguments: object) -> Done:
    if sys.platform != "linux":
        sys.exit("This benchmark reads peak memory from Linux's /proc.")
    start, command = perf_counter(), [sys.executable, "-c", _COMMAND, *map(str, arguments)]
    process, together = psutil.Popen(command, stdout=PIPE, stderr=PIPE, text=True), 0
    while True:
        try:
            out, err = process.communicate(timeout=0.05)
            break
        except TimeoutExpired:
            together = max(together, _bytes_in_use(process))
    if process.returncode:
        sys.exit(err)
    own = int(err.split("VmHWM:")[1].split()[0]) * 1024
    return Done(out, perf_counter() - start, max(own, together) / 1e9)
