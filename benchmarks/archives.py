"""Memory and time against size, for both orders and both formats; and with gaps to fill.

Each case is one fresh `pedfd measure` process.
"""

import sys
import tempfile
from pathlib import Path

import polars as pl
from matplotlib.figure import Figure

from benchmarks import data
from benchmarks.process import Done, run_command

SIZES = (5_000_000, 50_000_000, 200_000_000)
FORMATS = {"text": "run.txt", "Parquet": "run.parquet"}
ORDERS = {"person": "id", "time": "frame"}
PLOT = Path(__file__).resolve().parents[1] / "docs" / "scaling.png"


def measure(path: Path, *more: object) -> Done:
    options = ["--fps", data.FPS, "--unit", "cm", "--area", ",".join(map(str, data.BOX)), *more]
    return run_command("measure", path, *options, "-o", path.with_name("windows.parquet"))


def _case(kind: str, order: str, size: int) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / FORMATS[kind]
        rows = data.write(path, size, ORDERS[order])
        run = measure(path)
    case = {"format": kind, "order": order, "rows": rows}
    return case | {"seconds": run.seconds, "peak_gigabytes": run.peak_gigabytes}


def _with_gaps(size: int) -> dict:
    """Every 25th frame only, so that the clean-up fills in as many frames as `size`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.parquet"
        parts = [part.filter(pl.col("frame") % 25 == 0) for part in data.repeats(size)]
        pl.concat(parts).write_parquet(path)
        run = measure(path)
    return {"seconds": run.seconds, "peak_gigabytes": run.peak_gigabytes}


def plot(cases: list[dict]) -> None:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    time, memory = figure.subplots(1, 2)
    for kind, colour in zip(FORMATS, ("#D55E00", "#0072B2"), strict=True):
        for order, style in zip(ORDERS, ("o-", "s--"), strict=True):
            own = [case for case in cases if (case["format"], case["order"]) == (kind, order)]
            rows = [case["rows"] / 1e6 for case in own]
            for axes, key in ((time, "seconds"), (memory, "peak_gigabytes")):
                values = [case[key] for case in own]
                axes.plot(rows, values, style, color=colour, label=f"{kind} by {order}")
    time.set(xlabel="million rows", ylabel="time, with start-up (s)", xlim=0, ylim=0)
    memory.set(xlabel="million rows", ylabel="peak memory (GB)", xlim=0, ylim=(0, 1.5))
    time.legend(frameon=False)
    figure.savefig(PLOT, dpi=100)


def main(sizes: tuple[int, ...] = SIZES) -> dict:
    """Print the table, and return its figures. With all sizes, draw the plot of the docs too."""
    cases = []
    print("| Format | Order | Million rows | Seconds | Peak GB |")
    for kind in FORMATS:
        for order in ORDERS:
            for size in sizes:
                cases.append(case := _case(kind, order, size))
                figures = f"{case['seconds']:.1f} | {case['peak_gigabytes']:.2f}"
                print(f"| {kind} | {order} | {size // 10**6} | {figures} |", flush=True)
    gaps = _with_gaps(sizes[-1])
    figures = f"{gaps['seconds']:.1f} | {gaps['peak_gigabytes']:.2f}"
    print(f"| Parquet, 24 of 25 frames to fill | person | {sizes[-1] // 10**6} | {figures} |")
    if sizes == SIZES:
        plot(cases)
    return {"cases": cases, "gaps": gaps}


if __name__ == "__main__":
    main(tuple(int(float(size)) for size in sys.argv[1:]) or SIZES)
