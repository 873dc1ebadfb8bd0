"""Each test starts real processes, under a time limit, since a wrong loop may never end."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import pedfd_jax

TIME_LIMIT = 180

LOOPS = """
from pedfd_jax.runtime.compiled_loops import compiled, part_of_loop

FACTOR = 2

@part_of_loop
def scaled(x):
    return FACTOR * x

@compiled
def scale(x):
    return scaled(x)
"""

CALL = """
import json, loops
results = [loops.scale(x) for x in {arguments}]
loaded = sum(loops.scale.stats.cache_hits.values())
print(json.dumps([list(map(repr, results)), loaded]))
"""

# Numba's index fits into this size, and compiled code does not.
SMALL_FILES_ONLY = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
"""

WAIT_FOR_GO = """
import loops, os, pathlib, time
pathlib.Path(f"ready-{os.getpid()}").touch()
while not os.path.exists("go"):
    time.sleep(0.001)
"""

# Numba needs its own names to compile, so each is missing only while the loops are imported.
WITHOUT_NAME = """
import numba, {module} as module
removed = module.{name}
del module.{name}
import loops
module.{name} = removed
"""


class Project:
    """A folder with a module of loops, and with its own copy of the package to edit."""

    def __init__(self, folder):
        self.folder = folder
        (folder / "loops.py").write_text(LOOPS)
        package = Path(pedfd_jax.__file__).parent
        unwanted = shutil.ignore_patterns("__pycache__", "*.parquet")
        shutil.copytree(package, folder / "pedfd_jax", ignore=unwanted)

    def edit(self, old, new, file="loops.py"):
        path = self.folder / file
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def start(self, *arguments, first=""):
        environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
        environment["XDG_CACHE_HOME"] = str(self.folder / "user-cache")
        script = first + CALL.format(arguments=list(arguments))
        command = [sys.executable, "-B", "-c", script]
        return subprocess.Popen(command, cwd=self.folder, env=environment, stdout=subprocess.PIPE)

    def call(self, *arguments, first=""):
        """The loop's results in a new process, and how many of its versions came from disk."""
        return finish(self.start(*arguments, first=first))

    def cached_files(self):
        return sorted(self.folder.glob("__pycache__/*"))


def finish(process):
    try:
        printed, _ = process.communicate(timeout=TIME_LIMIT)
    finally:
        process.kill()
    assert process.returncode == 0
    return tuple(json.loads(printed))


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_a_loop_is_compiled_once_and_then_loads_without_the_compiler(project):
    assert project.call(3) == (["6"], 0)
    check = "import loops, sys; loops.scale(3); assert 'numba.np.linalg' not in sys.modules\n"
    assert project.call(3, first=check) == (["6"], 1)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on the size of a file")
@pytest.mark.parametrize("earlier", [3, 0.5], ids=["same type", "other type"])
def test_a_failed_write_never_brings_back_other_code(project, earlier):
    project.call(earlier)
    project.edit("FACTOR = 2", "FACTOR = 10")
    assert project.call(3, first=SMALL_FILES_ONLY) == (["30"], 0)
    assert project.call(3) == (["30"], 0)
    assert project.call(3) == (["30"], 1)
    assert len(project.cached_files()) == 1


@pytest.mark.slow
def test_an_edit_of_another_file_of_the_package_is_noticed(project):
    (project.folder / "pedfd_jax/factor.py").write_text("FACTOR = 2")
    project.edit("FACTOR = 2", "from pedfd_jax.factor import FACTOR")
    assert project.call(3) == (["6"], 0)
    project.edit("2", "5", "pedfd_jax/factor.py")
    assert project.call(3) == (["15"], 0)


@pytest.mark.slow
def test_a_process_from_before_an_edit_does_not_pass_its_code_on(project):
    older = project.start(3, first=WAIT_FOR_GO)
    wait_until_ready(project, [older])
    project.edit("FACTOR = 2", "FACTOR = 10")
    assert project.call(3) == (["30"], 0)
    (project.folder / "go").touch()
    assert finish(older) == (["6"], 0)
    assert project.call(3) == (["30"], 1)


@pytest.mark.slow
def test_a_module_that_is_edited_and_reloaded_runs_its_new_code(project):
    project.call(3)
    reload = """
import importlib, loops, pathlib
assert loops.scale(3) == 6
path = pathlib.Path("loops.py")
path.write_text(path.read_text().replace("FACTOR = 2", "FACTOR = 10"))
importlib.reload(loops)
"""
    assert project.call(3, first=reload) == (["30"], 0)


@pytest.mark.slow
def test_two_processes_may_compile_at_once(project):
    processes = [project.start(*order, first=WAIT_FOR_GO) for order in ([3, 0.25], [0.25, 3])]
    wait_until_ready(project, processes)
    (project.folder / "go").touch()
    assert [finish(process)[0] for process in processes] == [["6", "0.5"], ["0.5", "6"]]
    assert project.call(3, 0.25) == (["6", "0.5"], 2)
    assert len(project.cached_files()) == 2


def wait_until_ready(project, processes):
    deadline = time.monotonic() + TIME_LIMIT
    while len(list(project.folder.glob("ready-*"))) < len(processes):
        if time.monotonic() > deadline or any(each.poll() is not None for each in processes):
            for process in processes:
                process.kill()
            pytest.fail("A process did not get ready.")
        time.sleep(0.01)


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["cut", "changed inside", "swapped"])
def test_a_damaged_file_is_replaced(project, damage):
    project.call(3, 0.25)
    files = project.cached_files()
    contents = [file.read_bytes() for file in files]
    damaged = {
        "cut": [whole[:40] for whole in contents],
        "changed inside": [whole[:500] + b"damage" + whole[506:] for whole in contents],
        "swapped": contents[::-1],
    }
    for file, content in zip(files, damaged[damage], strict=True):
        file.write_bytes(content)
    assert project.call(3, 0.25) == (["6", "0.5"], 0)
    assert project.call(3, 0.25) == (["6", "0.5"], 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "import os; os.environ['NUMBA_CPU_NAME'] = 'generic'\n",
        "import os; os.environ['NUMBA_BOUNDSCHECK'] = '1'\n",
        "import numba; numba.__version__ += '.other'\n",
    ],
    ids=["processor", "settings", "version"],
)
def test_code_from_another_compiler_is_not_loaded(project, change):
    project.call(3)
    assert project.call(3, first=change) == (["6"], 0)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME names the user's cache")
def test_the_users_cache_serves_if_the_package_cannot_be_written_to(project):
    (project.folder / "__pycache__").touch()  # a file, so that no such folder can be made
    assert project.call(3) == (["6"], 0)
    assert project.call(3) == (["6"], 1)
    assert list(project.folder.glob("user-cache/**/*.loop"))


def test_no_folder_needs_to_be_writable(project):
    (project.folder / "__pycache__").touch()
    (project.folder / "user-cache").touch()
    assert project.call(3) == (["6"], 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("numba.core.caching", "CompileResultCacheImpl"),
        ("numba.core.serialize", "dumps"),
        ("numba.core.runtime", "rtsys"),
    ],
)
def test_without_a_private_name_numba_caches_in_its_public_way(project, module, name):
    first = WITHOUT_NAME.format(module=module, name=name)
    assert project.call(3, first=first) == (["6"], 0)
    assert project.call(3, first=first) == (["6"], 1)
    assert {file.suffix for file in project.cached_files()} == {".nbi", ".nbc"}
    project.edit("FACTOR = 2", "FACTOR = 10")
    assert project.call(3, first=first) == (["30"], 0)
    assert len(project.cached_files()) == 4  # no file's name was used again


@pytest.mark.slow
def test_the_private_options_of_the_compiler_are_not_needed(project):
    first = WITHOUT_NAME.format(module="numba.core.cpu", name="CPUTargetOptions")
    assert project.call(3, first=first) == (["6"], 0)
