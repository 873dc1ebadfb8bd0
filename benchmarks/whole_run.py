"""`pedfd run` on the study, beside the first release, which is taken from git's history."""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

ROOT = Path(__file__).resolve().parents[1]
STUDY = ROOT.parent / "shared/data/study.toml"
RELEASE = "6a2e292"
ROUNDS = 5
TARGET = 0.6


def unpack_release(folder: Path) -> None:
    command = ["git", "archive", RELEASE, "pedfd_jax"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def run_study(code: Path, out: Path, cache: Path) -> float:
    """Seconds for a fresh process to write a fresh result folder."""
    command = [sys.executable, "-c", "from pedfd_jax.cli import main; main()"]
    command += ["run", str(STUDY), "--out", str(out)]
    environment = os.environ | {"PYTHONPATH": str(code), "XDG_CACHE_HOME": str(cache)}
    start = perf_counter()
    subprocess.run(command, cwd=code, env=environment, capture_output=True, check=True)
    return perf_counter() - start


def main() -> None:
    if not STUDY.exists():
        sys.exit(f"This benchmark needs the study at {STUDY}.")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        versions = {"release": folder / "release", "now": folder / "now"}
        unpack_release(versions["release"])
        package = "pedfd_jax"
        shutil.copytree(
            ROOT / package, versions["now"] / package, ignore=shutil.ignore_patterns("__pycache__")
        )
        compileall.compile_dir(folder, quiet=1)  # as pip does when it installs
        # They take turns, so that noise hits both alike. The first round fills the kernels' caches.
        first, *rounds = (
            {
                name: run_study(code, folder / f"{name}-{turn}", folder / f"{name}-cache")
                for name, code in versions.items()
            }
            for turn in range(ROUNDS + 1)
        )
        figures = {name: set(os.listdir(folder / f"{name}-0/figures")) for name in versions}  # noqa: PTH208
    if missing := figures["release"] - figures["now"]:
        sys.exit(f"These figures of the release are no longer written: {sorted(missing)}")
    times = {name: median(turn[name] for turn in rounds) for name in versions}
    for name, seconds in times.items():
        print(f"{name:<8}{seconds:6.1f} s, {len(figures[name])} figure files")
    print(f"ratio   {times['now'] / times['release']:6.2f}, target {TARGET:.2f}")
    print(f"With empty caches: release {first['release']:.1f} s, now {first['now']:.1f} s")


if __name__ == "__main__":
    main()
