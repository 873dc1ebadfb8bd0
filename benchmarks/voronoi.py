"""Voronoi cells beside PedPy's, their cost in a large hall, and their memory on a large file.

python -m benchmarks.voronoi [people|windows|hall|memory ...]
"""

import logging
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pedpy
import shapely

import pedfd_jax as pedfd
from benchmarks import archives, data, with_pedpy
from benchmarks.timing import side_by_side

WALLS = (-10.0, -0.1, 10.0, 4.3)
TEXT_ROWS = 480_000
HALL_CELLS = 500_000
MEMORY_ROWS = (5_000_000, 50_000_000, 200_000_000)


def _pedpys_cells(run: pedpy.TrajectoryData) -> pd.DataFrame:
    return pedpy.compute_individual_voronoi_polygons(
        traj_data=run,
        walkable_area=pedpy.WalkableArea(shapely.box(*WALLS)),
        cut_off=pedpy.Cutoff(radius=1.0),
    )


def _pedpys_windows(path: Path) -> None:
    run = with_pedpy.load(path, {})
    area = pedpy.MeasurementArea(shapely.box(*data.BOX))
    _, parts = pedpy.compute_voronoi_density(
        individual_voronoi_data=_pedpys_cells(run), measurement_area=area
    )
    speeds = pedpy.compute_individual_speed(
        traj_data=run, frame_step=1, speed_calculation=pedpy.SpeedCalculation.BORDER_SINGLE_SIDED
    )
    pedpy.compute_voronoi_speed(
        traj_data=run,
        individual_speed=speeds,
        individual_voronoi_intersection=parts,
        measurement_area=area,
    )


def _print_ratio(work: str, ours: float, beside: str, theirs: float) -> None:
    ratios = f"{ours / theirs:.3f} | {theirs / ours:.1f}"
    print(f"| {work} | {ours:.3f} | {beside} | {theirs:.3f} | {ratios} |", flush=True)


def people() -> None:
    """One real run in memory."""
    run = pedfd.read_trajectories(data.DATA / "corridor_bi/bi_corr_400_b_03.txt")
    works = {
        "ours": partial(pedfd.measure_people, run, WALLS),
        "pedpy": partial(_pedpys_cells, run.to_pedpy()),
    }
    times = side_by_side(works, 3)
    work = f"`measure_people`, {run.summary['rows']:,} rows"
    _print_ratio(work, times["ours"], "PedPy's cells", times["pedpy"])


def windows() -> None:
    """From a text file to Voronoi density and speed."""
    area = pedfd.Area(data.BOX, walkable=WALLS)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.txt"
        work = f"Text to Voronoi windows, {data.write(path, TEXT_ROWS):,} rows"
        ours = partial(pedfd.measure_windows, path, area, voronoi=True)
        times = side_by_side({"ours": ours, "pedpy": partial(_pedpys_windows, path)}, 1)
        _print_ratio(work, times["ours"], "PedPy", times["pedpy"])
        plain = partial(pedfd.measure_windows, path, area)
        times = side_by_side({"ours": ours, "plain": plain}, 9)
        _print_ratio(work, times["ours"], "without cells", times["plain"])


def _in_hall(people: int, density: float) -> Callable[[], object]:
    """The work for a simulated crowd that drifts about in a square hall."""
    random = np.random.default_rng(0)
    side = (people / density) ** 0.5
    frames = HALL_CELLS // people
    steps = random.normal(0, 0.1, (2, people, frames))
    unbounded = random.uniform(0, side, (2, people, 1)) + steps.cumsum(axis=2)
    x, y = np.abs((unbounded + side) % (2 * side) - side).reshape(2, -1)  # walls turn them back
    person, frame = np.divmod(np.arange(len(x)), frames)
    run = pedfd.read_trajectories({"id": person, "frame": frame, "x": x, "y": y}, fps=5, unit="m")
    return partial(pedfd.measure_people, run, (-0.1, -0.1, side + 0.1, side + 0.1))


def hall() -> None:
    """The same number of cells, among many people and among few."""
    for density in (1, 4):
        times = side_by_side({"large": _in_hall(5_000, density), "small": _in_hall(50, density)}, 5)
        work = f"{HALL_CELLS:,} cells among 5,000 people, at {density} per m²"
        _print_ratio(work, times["large"], "among 50", times["small"])


def memory() -> None:
    """Fresh `pedfd measure --voronoi` processes, on Parquet in both orders."""
    walls = ",".join(map(str, WALLS))
    for order, column in archives.ORDERS.items():
        for size in MEMORY_ROWS:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "run.parquet"
                data.write(path, size, column)
                done = archives.measure(path, "--voronoi", "--walkable", walls)
            figures = f"{done.seconds:.1f} s | {done.peak_gigabytes:.2f} GB"
            print(f"| By {order}, {size // 10**6} million rows | {figures} |", flush=True)


def main(parts: list[str] | None = None) -> None:
    """Print the table."""
    logging.disable(logging.INFO)  # which importing PedPy turns on, for JAX too
    print("| Work | Seconds | Beside | Seconds | Ours / theirs | Theirs / ours |")
    for part in (people, windows, hall, memory):
        if not parts or part.__name__ in parts:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
