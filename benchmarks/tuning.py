"""What two unusual settings gain on 50 million rows: each is switched off in turn.

Every case is a fresh process, since both settings last for a process's life.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks import data

ROWS = 50_000_000
ROUNDS = 7
CHANGES = {
    "as it is": "",
    "without the large block for malloc": "reading._make_malloc_reuse_memory = lambda: None",
    "with XLA's cse_barrier_expander": "kernel.XLA_PASSES_OFF_ON_CPU = PASSES[1:]",
    "with XLA's cpu-parallel-task-assigner": "kernel.XLA_PASSES_OFF_ON_CPU = PASSES[:1]",
}
SCRIPT = """
import sys, time
import pedfd_jax as pedfd
from pedfd_jax.measure.windows import kernel
from pedfd_jax.tracks import reading

PASSES = kernel.XLA_PASSES_OFF_ON_CPU
{change}
for turn in range(2):  # the first one compiles
    start = time.perf_counter()
    run = pedfd.read_trajectories(sys.argv[1], fps={fps}, unit="cm")
    pedfd.measure_windows(run, {box})
print(time.perf_counter() - start)
"""


def seconds(change: str, path: Path) -> float:
    script = SCRIPT.format(change=change, fps=data.FPS, box=data.BOX)
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, check=True)
    return float(done.stdout)


def main() -> None:
    print("| Parquet by | Case | Seconds | Time against as it is | Its range |")
    for by, order in {"person": "id", "time": "frame"}.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "run.parquet"
            data.write(path, ROWS, order)
            # The cases take turns, so that noise hits all alike.
            rounds = [
                {name: seconds(change, path) for name, change in CHANGES.items()}
                for _ in range(ROUNDS)
            ]
        for name in CHANGES:
            typical = median(times[name] for times in rounds)
            ratios = [times[name] / times["as it is"] for times in rounds]
            spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
            print(
                f"| {by} | {name} | {typical:.2f} | {median(ratios):.2f} | {spread} |", flush=True
            )


if __name__ == "__main__":
    main()
