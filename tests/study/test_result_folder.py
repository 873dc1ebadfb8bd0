"""Nothing is lost: no input, no file of the user's, and no earlier result."""

import errno
import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.study.result_folder import finish_interrupted_move, replacing_result
from tests.scene import marks, scene

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
AREA = ["--fps", "5", "--area", "0,0,4,4"]
REPORT = [*AREA, "--bootstrap", "0"]
OUT = Path("out")


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene().write_csv("hall.csv")
    OUT.mkdir()


def contents(folder=OUT):
    """Every file but those of the cache."""
    files = [path for path in folder.rglob("*") if path.is_file() and "measured" not in path.parts]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def write(text, names=("report.html", "figures/a.svg"), inputs=()):
    """A small result, all of whose files hold this text."""
    with replacing_result(OUT, inputs) as new:
        for name in names:
            new.add(name, text.encode())
        new.finish({"runs": [], "title": text})


def test_a_new_result_replaces_and_removes_only_the_earlier_ones_files():
    write("old", ["report.html", "figures/a.svg", "figures/b.svg"])
    (OUT / "figures/c.svg").write_text("mine")
    write("new")
    now = contents()
    assert set(now) == {"runs.json", "report.html", "figures/a.svg", "figures/c.svg"}
    assert (now["figures/a.svg"], now["figures/c.svg"]) == (b"new", b"mine")


def test_a_file_that_the_user_has_edited_is_kept():
    write("old", ["report.html", "figures/a.svg", "figures/b.svg"])
    for name in ("a", "b"):
        (OUT / f"figures/{name}.svg").write_text("edited")
    with pytest.warns(pedfd.PedfdWarning, match="is now a-before-1.svg"):
        write("new")
    now = contents()
    assert now["figures/a-before-1.svg"] == now["figures/b.svg"] == b"edited"
    assert now["figures/a.svg"] == b"new"


@pytest.mark.parametrize(
    "name", ["fits.json", "runs.json", "report.html", "windows.parquet", "figures/a.svg", "figures"]
)
def test_a_users_file_in_the_way_is_refused_and_nothing_changes(name):
    (OUT / name).parent.mkdir(exist_ok=True)
    (OUT / name).write_text('{"mine": 1}')
    with pytest.raises(pedfd.OutputError, match=f"{name} is in the way"):
        write("new")
    assert contents() == {name: b'{"mine": 1}'}


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_file_of_the_earlier_result_that_is_now_an_input_is_not_removed(link):
    write("old", ["report.html", "crossings.parquet"])
    link((OUT / "crossings.parquet").absolute(), "input.parquet")
    before = contents()
    with pytest.raises(pedfd.InputError, match="one of the files to read"):
        write("new", inputs=[Path("input.parquet")])
    assert contents() == before


def test_a_list_of_files_reaches_nothing_outside_the_folder():
    about = {"format": 1, "runs": [], "files": {"../hall.csv": None}}
    (OUT / "runs.json").write_text(json.dumps(about))
    write("new")
    assert Path("hall.csv").exists()


def test_a_folder_of_a_newer_format_is_not_written_to():
    (OUT / "runs.json").write_text('{"format": 2, "runs": []}')
    with pytest.raises(pedfd.InputError, match="from a newer"):
        write("new")


@pytest.mark.parametrize("step", range(1, 7))
def test_wherever_a_write_fails_the_folder_opens_as_one_whole_result(step, monkeypatch):
    write("old", ["report.html", "figures/a.svg", "figures/old.svg"])
    before = contents()
    calls = iter(range(1, 100))

    def failing(function):
        def call(*arguments):
            if next(calls) == step:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return function(*arguments)

        return call

    with monkeypatch.context() as patch, pytest.raises(pedfd.OutputError) as error:
        patch.setattr(os, "fsync", failing(os.fsync))
        patch.setattr(Path, "replace", failing(Path.replace))
        write("new")
    if "untouched" in str(error.value):
        assert contents() == before
    else:
        finish_interrupted_move(OUT)
        now = contents()
        assert json.loads(now.pop("runs.json"))["title"] == "new"
        assert now == {"report.html": b"new", "figures/a.svg": b"new"}


def test_a_second_process_is_told_that_the_folder_is_in_use(command):
    with replacing_result(OUT, []):
        done = command("report", "hall.csv", *REPORT, "-o", OUT)
    assert done.status == 2 and "out is in use by another process" in done.err
    assert contents() == {}


@pytest.mark.slow
def test_inputs_and_other_files_in_the_folder_outlive_a_report(command):
    scene().write_parquet(OUT / "crossings.parquet")
    (OUT / "figures").mkdir()
    (OUT / "figures/count-2024.pdf").write_text("mine")
    before = contents()
    for _ in range(2):
        assert command("report", OUT / "crossings.parquet", *REPORT, "-o", OUT).status == 0
        assert before.items() <= contents().items()
    done = command("report", OUT / "crossings.parquet", *REPORT, "--line", "a=2,0,2,4", "-o", OUT)
    assert done.status == 2 and "one of the files to read" in done.err
    # The folder, given as the input, is its one file of trajectories.
    assert [run.run for run in pedfd.analyse(OUT, fps=5).runs] == ["crossings"]


def test_an_input_called_windows_is_not_overwritten(command):
    scene().write_parquet(OUT / "windows.parquet")
    done = command("report", OUT / "windows.parquet", *REPORT, "-o", OUT)
    assert done.status == 2 and "one of the files to read" in done.err
    assert pl.read_parquet(OUT / "windows.parquet").equals(scene())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("measure hall.csv --area 0,0,4,4 --homography marks.csv -o marks.csv", "files to read"),
        ("measure hall.csv --area a=walls.csv -o walls.csv", "files to read"),
        ("measure hall.csv --area 0,0,4,4 -o marks.csv", "in the way"),
        ("inspect hall.csv --plot photo.png", "in the way"),
    ],
)
def test_a_single_output_replaces_no_input_and_no_users_file(line, cause, command):
    marks().write_csv("marks.csv")
    Path("walls.csv").write_text("POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))")
    Path("photo.png").write_bytes(b"\x89PNG a photograph")
    before = contents(Path())
    done = command(*line.split(), "--fps", 5)
    assert done.status == 2 and cause in done.err
    assert contents(Path()) == before


@pytest.mark.parametrize("name", ["windows.csv", "windows.parquet"])
def test_measure_replaces_an_empty_file_and_its_own_table(name, command):
    (OUT / name).touch()
    for window in (4, 5):
        done = command("measure", "hall.csv", *AREA, "--window", window, "-o", OUT / name)
        assert done.status == 0, done.err
    assert list(contents()) == [name]


@pytest.mark.slow
def test_a_real_failed_write_leaves_the_earlier_result_and_says_so(command):
    assert command("report", "hall.csv", *REPORT, "-o", OUT).status == 0
    before = contents()
    script = """
import resource
from pedfd_jax.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))  # all files but the page fit
main()
"""
    arguments = ["report", "hall.csv", *REPORT, "--window", "5", "-o", "out"]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 2 and "report.html: File too large. Earlier results" in done.stderr
    assert contents() == before


@pytest.mark.slow
@pytest.mark.parametrize(("killed_at", "seconds"), [("fits.json", 10), ("report.html", 5)])
def test_after_a_kill_the_folder_is_whole_and_the_next_run_clears_up(killed_at, seconds, command):
    """It is killed while the new result is written, or while it is moved into place."""
    assert command("report", "hall.csv", *REPORT, "-o", OUT).status == 0
    script = f"""
import os, signal, sys
from pedfd_jax.cli import main
def kill(event, arguments):
    wanted = "open" if {killed_at!r} == "fits.json" else "os.rename"
    if event == wanted and str(arguments[0]).endswith("unfinished/{killed_at}"):
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(kill)
main()
"""
    arguments = ["report", "hall.csv", *REPORT, "--window", "5", "-o", "out"]
    killed = subprocess.run([sys.executable, "-c", script, *arguments], check=False)
    assert killed.returncode == -signal.SIGKILL
    assert set(pedfd.open_results(OUT).windows["duration"]) == {seconds}
    assert f"{seconds}\xa0seconds." in (OUT / "report.html").read_text(encoding="utf-8")

    (OUT / "measured/.0123456789abcdef.unfinished").write_text("half")
    done = command(*arguments)
    assert done.status == 0 and "1 of 1 files were done already" in done.err
    assert list(OUT.rglob(".*")) == []


def test_the_demo_replaces_no_users_file_of_the_stations_name():
    from pedfd_jax.demo.simulated_station import write_station

    (path,) = write_station(OUT)
    assert write_station(OUT) == [path]
    scene().write_parquet(path)
    with suppress(pedfd.OutputError):
        write_station(OUT)
    assert pl.read_parquet(path).equals(scene())
