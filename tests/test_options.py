"""An option, a model and a section of the page are each declared once."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pedfd_jax as pedfd
from pedfd_jax.options import OPTIONS, Spelling, hint, spelt_for
from tests.scene import scene

PACKAGE = Path(pedfd.__file__).parent
COMMAND = Spelling(command=True)
STUDY_FILE = Spelling(command=True, study_file=True)


@pytest.mark.parametrize(
    ("arguments", "python", "command", "study_file"),
    [
        (("fps",), "fps=", "--fps", "fps = ..."),
        (("max_gap", 2.0), "max_gap=2", "--max-gap 2", "max_gap = 2"),
        (("scale", ...), "scale=...", "--scale METRES", "scale = ..."),
        (("join", True), "join=True", "--join", "join = true"),
        (("where", "a = 'b'"), "where=\"a = 'b'\"", "--where \"a = 'b'\"", "where = \"a = 'b'\""),
        (("lines",), "lines=", "--line", "lines = ..."),
        (("device", "cpu"), 'device="cpu"', "--device cpu", "--device cpu"),
    ],
)
def test_a_hint_is_spelt_for_its_reader(arguments, python, command, study_file):
    assert hint(*arguments) == python
    with spelt_for(COMMAND):
        assert hint(*arguments) == command
    with spelt_for(STUDY_FILE):
        assert hint(*arguments) == study_file


def test_each_reader_is_told_of_a_missing_rate_in_their_own_way(tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene().write_csv("hall.csv")
    Path("study.toml").write_text('[[runs]]\nfiles = "hall.csv"\narea = [0, 0, 4, 4]')
    for function in (pedfd.read_trajectories, pedfd.analyse):
        with pytest.raises(pedfd.InputError, match="Pass fps=") as error:
            function("hall.csv")
        assert "--" not in str(error.value)
    with pytest.raises(pedfd.InputError, match="Pass fps = "):
        pedfd.analyse("study.toml")
    assert "Pass --fps" in command("report", "hall.csv", "-o", "out").err
    assert "Pass fps = " in command("run", "study.toml", "-o", "out").err


def test_the_reference_has_every_option():
    reference = (PACKAGE.parent / "docs/reference.md").read_text(encoding="utf-8")
    assert [name for name in OPTIONS if not re.search(f"`(--)?{name}[` ]", reference)] == []


def insert(path, before, text):
    source = path.read_text(encoding="utf-8")
    assert source.count(before) == 1
    path.write_text(source.replace(before, text + before), encoding="utf-8")


@pytest.mark.slow
def test_a_new_option_model_and_section_each_take_one_declaration(tmp_path):
    """It makes the changes that docs/architecture.md lists, in a copy of the package."""
    package = shutil.copytree(PACKAGE, tmp_path / "pedfd_jax")
    insert(
        package / "options.py",
        "    max_gap: float | None = option(",
        '    storey: int | None = option(None, int, "N", "Which storey to read.")\n',
    )
    insert(package / "engine/models/built_in.py", "DEFAULT_MODELS = ", NEW_MODEL)
    (package / "report/sections/extra.py").write_text(NEW_SECTION)
    (package / "report/sections/extra.html").write_text("<p>{{ runs }} runs in all</p>")

    def python(code, *arguments):
        command = [sys.executable, "-c", code, *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def pedfd_command(line):
        return python("from pedfd_jax.cli import main; main()", *line.split())

    assert "Which storey to read." in pedfd_command("inspect --help")
    assert "linear" in pedfd_command("fit --help")
    pedfd_command(
        "report pedfd_jax/demo/crossing-A-junction-0[247]*.parquet --fps 5 --unit cm "
        "--area -2,-2,2,2 --storey 2 --bootstrap 0 -o out"
    )
    assert "storey = 2" in (tmp_path / "out/study.toml").read_text()
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for part in (
        "Greenshields",
        "Estimates of the linear model",
        "3 runs in all",
        "<h2>Extra",
    ):
        assert part in page
    printed = python(
        "import pedfd_jax as pedfd\n"
        "print(pedfd.analyse('out/study.toml').runs[0].settings['storey'])\n"
        "pedfd.read_trajectories('pedfd_jax/demo/crossing-A-junction-024.parquet', fps=5,"
        " unit='cm', storey=2)\n"
        "print(pedfd.read_trajectories.__doc__)"
    )
    assert printed.startswith("2\n") and "storey: Which storey to read." in printed


NEW_MODEL = """
def linear(density, u, rho_jam):
    return u * density * (1 - density / rho_jam)


_add(
    Model(linear, start={"u": 1.3, "rho_jam": 5.0}),
    ModelDescription("Greenshields", "flow = u·ρ·(1 − ρ/rho_jam)", "", like_the_paper=False),
)
"""
NEW_SECTION = """
from pedfd_jax.report.section import Section


def content(analysis):
    return {"runs": len(analysis.measured.runs)}


SECTION = Section(title="Extra", position=45, content=content)
"""
