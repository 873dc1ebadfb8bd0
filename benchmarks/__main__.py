"""Runs every benchmark, or those named, each in a process of its own."""

import subprocess
import sys

NAMES = (
    *("engine", "calibration", "measuring", "voronoi", "archives", "month_memory", "month_page"),
    *("whole_run", "small_files", "bootstrap_speed", "bootstrap_memory", "coverage", "tuning"),
)

for name in sys.argv[1:] or NAMES:
    print(f"\n## {name}\n", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
