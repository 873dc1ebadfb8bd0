"""Peak memory of a million replicates, and of a million simulated windows.

Each case is a fresh `pedfd fit --bootstrap` process, so imports and compilation count.
"""

import json
import tempfile
from pathlib import Path

from benchmarks.process import run_command
from benchmarks.simulated_windows import simulate_windows

CASES = (  # windows, replicates, unit
    (160, 1_000_000, "window"),
    (2_400, 1_000_000, "run"),
    (1_000_000, 200, "run"),
    (1_000_000, 200, "block"),
    (1_000_000, 200, "window"),
)


def measure(folder: Path, windows: int, replicates: int, resample: str) -> dict:
    """One command's time and peak resident memory."""
    path = folder / f"{windows}.parquet"
    if not path.exists():
        simulate_windows(0, length=windows // 40).write_parquet(path)
    options = ["--bootstrap", str(replicates), "--resample", resample, "--json"]
    done = run_command("fit", path, *options)
    fit = json.loads(done.out)
    return {
        "windows": fit["n"],
        "replicates": replicates,
        "resample": resample,
        "failed": fit["bootstrap"]["failed"],
        "seconds": done.seconds,
        "peak_gigabytes": done.peak_gigabytes,
    }


def main() -> dict:
    """Print the table, and return its figures."""
    cases = []
    print("  windows  replicates  by      failed  seconds  peak GB")
    with tempfile.TemporaryDirectory() as folder:
        for case in CASES:
            cases.append(measure(Path(folder), *case))
            print(
                "{windows:9,}  {replicates:10,}  {resample:6}  {failed:6,}  {seconds:7.1f}  "
                "{peak_gigabytes:7.2f}".format(**cases[-1]),
                flush=True,
            )
    return {"cases": cases}


if __name__ == "__main__":
    main()
