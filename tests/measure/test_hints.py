"""Messages name options as their reader has to type them."""

import pytest

import pedfd_jax as pedfd
from pedfd_jax.measure.window_options import WindowOptions
from pedfd_jax.measure.windows.sums import too_many_windows
from pedfd_jax.options import Spelling, spelt_for
from tests.crowds import crowd, windows

PYTHON = Spelling()
COMMAND = Spelling(command=True)
STUDY_FILE = Spelling(study_file=True)


def too_short():
    windows(crowd(), options={"trim": 99, "align": True}, fps=10)


def nobody_inside():
    windows(crowd(), (200, 0, 400, 100), fps=10)


def too_many_cells():
    windows(crowd(), pedfd.Grid(1e-4), fps=10)


def too_long():
    raise too_many_windows("run")


def unnamed_stream():
    WindowOptions(streams={"": 0})


def unnamed_line():
    WindowOptions(lines={"": [0, 0, 1, 1]})


@pytest.mark.parametrize(
    ("fault", "spelling", "advice"),
    [
        (too_short, PYTHON, "Lower trim= or window=, or leave out align=True."),
        (too_short, COMMAND, "Lower --trim or --window, or leave out --align."),
        (too_short, STUDY_FILE, "or leave out align = true."),
        (nobody_inside, PYTHON, "Check the area, trim= and the unit= that the file is read with."),
        (nobody_inside, COMMAND, "Check --area, --unit and --trim."),
        (too_many_cells, PYTHON, "Make its cells larger, or give it a smaller area to cover."),
        (too_many_cells, COMMAND, "Pass a larger --grid, or an --area for it to cover."),
        (too_long, PYTHON, "a longer stride=, a grid of larger cells or skip_empty=True,"),
        (too_long, COMMAND, "a longer --stride, a larger --grid or --skip-empty,"),
        (unnamed_stream, PYTHON, 'as in {"east": 0, "west": 180}.'),
        (unnamed_stream, COMMAND, "as in --stream east=0 --stream west=180."),
        (unnamed_stream, STUDY_FILE, "as in { east = 0, west = 180 }."),
        (unnamed_line, COMMAND, "as in --line gate=0,0,0,4."),
        (unnamed_line, STUDY_FILE, "as in { gate = [0, 0, 0, 4] }."),
    ],
)
def test_the_advice_can_be_typed(fault, spelling, advice):
    with spelt_for(spelling), pytest.raises(pedfd.InputError) as refusal:
        fault()
    assert advice in str(refusal.value)
