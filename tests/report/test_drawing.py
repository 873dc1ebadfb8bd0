import os
import subprocess
import sys
from functools import partial
from multiprocessing import parent_process

import pytest

from pedfd_jax.report.drawing import Drawing
from pedfd_jax.report.render import render
from pedfd_jax.report.section import FigurePlan

pytestmark = pytest.mark.slow


def line(slope, ax):
    ax.plot([0, 1], [0, slope])


def line_that_ends_other_processes(slope, ax):
    if parent_process() is not None:
        os._exit(1)
    line(slope, ax)


def planned(suffix, draw, made_from=None):
    return FigurePlan(
        kind="line", suffix=suffix, about="", size=(2, 2), draw=draw, made_from=made_from
    )


def drawn(function, in_parallel):
    with Drawing(in_parallel=in_parallel) as drawing:
        for slope in range(3):
            drawing.add(planned(str(slope), partial(function, slope)))
        return drawing.finish()


def test_figures_are_the_same_from_any_process_and_outlive_a_lost_one():
    here = drawn(line, False)
    assert [picture.name for picture in here] == ["line-0", "line-1", "line-2"]
    assert all(picture.svg and picture.pdf for picture in here)
    assert drawn(line, True) == here
    assert drawn(line_that_ends_other_processes, True) == here


def test_drawing_a_result_folder_loads_neither_jax_nor_numba():
    script = """
import sys
import pedfd_jax.report.render, pedfd_jax.plot
from pedfd_jax import Bootstrap, load_fit, open_results, plot
assert not {"jax", "numba"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def counted_line(tally, slope, ax):
    with tally.open("a") as file:
        file.write(f"{slope} ")
    line(slope, ax)


@pytest.mark.parametrize("wanted", [1, 2])
def test_a_figure_begun_early_is_kept_only_if_it_is_the_one_wanted(tmp_path, wanted):
    def plan(slope):
        return planned("0", partial(counted_line, tmp_path / "tally", slope), made_from=slope)

    with Drawing() as drawing:
        drawing.begin(plan(1))
        drawing.add(plan(wanted))
        (picture,) = drawing.finish()
    assert (tmp_path / "tally").read_text().split().count(str(wanted)) == 1
    assert picture == render(plan(wanted))
