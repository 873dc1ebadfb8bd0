import os
import subprocess
import sys
from functools import partial
from multiprocessing import parent_process

from pedfd_jax.report.drawing import Drawing
from pedfd_jax.report.figure_records import Planned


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
