"""What one more small file costs `pedfd measure`, beside the last release, from git's history."""

import compileall
import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.data import DATA
from benchmarks.whole_run import PEDFD, process_seconds

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "0c7e654"
FILE = DATA / "corridor_uni/uo-050-180-180.txt"
OPTIONS = ["--fps=16", "--unit=cm", "--area=0,-0.9,1.8,0.9"]
FEW = 2
MANY = 1_000
ROUNDS = 3


def unpack_release(folder: Path) -> None:
    command = ["git", "archive", RELEASE, "pedfd_jax"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)  # as pip does when it installs


def measuring_seconds(code: Path, files: list[Path], cache: Path) -> float:
    """Python finds the package in the folder that it starts in."""
    with tempfile.TemporaryDirectory() as out:
        command = [*PEDFD, "measure", *files, *OPTIONS, "--out", Path(out, "windows.parquet")]
        return process_seconds(command, cache, folder=code)


def seconds_a_file(code: Path, files: list[Path], cache: Path) -> float:
    few = measuring_seconds(code, files[:FEW], cache)
    return (measuring_seconds(code, files, cache) - few) / (MANY - FEW)


def main() -> None:
    if not FILE.exists():
        sys.exit(f"This benchmark needs the real data at {DATA}.")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        files = [shutil.copyfile(FILE, folder / f"run{number}.txt") for number in range(MANY)]
        versions = {"now": ROOT, RELEASE: folder / "release"}
        unpack_release(versions[RELEASE])
        times = {name: [] for name in versions}
        for name, code in versions.items():
            measuring_seconds(code, files[:FEW], folder / name)  # which fills the caches
        for _ in range(ROUNDS):
            for name, code in versions.items():
                times[name].append(seconds_a_file(code, files, folder / name))
    now, release = (1000 * median(of_version) for of_version in times.values())
    print(f"{now:.1f} ms a file, against {release:.1f} ms in {RELEASE}: {now / release:.2f}")


if __name__ == "__main__":
    main()
