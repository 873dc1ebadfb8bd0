import os
import subprocess
import sys
from functools import partial
from multiprocessing import parent_process

import pytest

from pedfd_jax.report.drawing import Drawing
from pedfd_jax.report.figure_records import Planned
from pedfd_jax.report.render import render


def line(slope, ax):
    ax.plot([0, 1], [0, slope])


def line_that_ends_other_processes(slope, ax):
    if parent_process() is not None:
        os._exit(1)
    line(slope, ax)


def drawn(folder, function, in_parallel):
    with Drawing(folder, in_parallel=in_parallel) as drawing:
        for slope in range(3):
            drawing.add([Planned("line", str(slope), "", (2, 2), partial(function, slope))])
        return [picture for _, picture in drawing.finish()]


def test_figures_are_the_same_from_any_process_and_outlive_a_lost_one(tmp_path):
    here = drawn(tmp_path / "here", line, False)
    assert [picture.name for picture in here] == ["line-0", "line-1", "line-2"]
    assert drawn(tmp_path / "there", line, True) == here
    assert drawn(tmp_path / "lost", line_that_ends_other_processes, True) == here
    assert len(list((tmp_path / "lost").iterdir())) == 6


def test_drawing_a_result_folder_loads_neither_jax_nor_numba():
    script = """
import sys
import pedfd_jax.report.render, pedfd_jax.report.time_figures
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
        draw = partial(counted_line, tmp_path / "tally", slope)
        return Planned("line", "0", "", (2, 2), draw, made_from=slope)

    with Drawing(tmp_path / "early", in_parallel=True) as drawing:
        drawing.begin(plan(1))
        drawing.add([plan(wanted)])
        ((_, picture),) = drawing.finish()
    assert (tmp_path / "tally").read_text().split().count(str(wanted)) == 1
    assert picture == render(plan(wanted), tmp_path / "plain")
    early, plain = (tmp_path / folder / "line-0.svg" for folder in ("early", "plain"))
    assert early.read_bytes() == plain.read_bytes()
