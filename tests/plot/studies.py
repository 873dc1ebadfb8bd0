"""Made-up studies of any shape, for the tests of figures and of the page."""

from dataclasses import replace

import numpy as np
import polars as pl
import shapely

from pedfd_jax.fit.models.flow_types import EXAMPLES
from pedfd_jax.measure.records import MeasuredStudy, RunRecord, Sketch
from pedfd_jax.measure.schedule import Schedule

TRUTH = {"u": 3.0, "c0": 1.8, "gamma1": 0.3, "gamma2": 0.0, "gamma_wall": 0.3}
STREAMS = ((0,), (0, 18), (0, 9, 18, 27), (0, 9))
"""The bins of a rose that each of the four flow types fills."""


def make_study(groups=tuple(EXAMPLES), runs=5, windows=20, cells=0, simulated=False):
    """`runs` runs for each group, with `windows` windows of one area or of `cells`² cells."""
    random = np.random.default_rng(0)
    areas = {"area": shapely.box(0, 0, 4, 4).wkt}
    if cells:
        side = 4 / cells
        areas = {
            f"{i},{j}": shapely.box(i * side, j * side, (i + 1) * side, (j + 1) * side).wkt
            for i in range(cells)
            for j in range(cells)
        }
    size, tables, records = windows * len(areas), [], []
    for kind, group in enumerate(groups):
        centre = np.array(list(EXAMPLES.values())[kind % 4])
        for number in range(runs):
            name, wall = f"{group}-{number}", 0.5 * ((number + kind) % 2)
            density = random.uniform(0.2, 3, size)
            nu1, nu2 = np.clip(centre[:, None] + random.normal(0, 0.04, (2, size)), 0, 1)
            capacity = TRUTH["c0"] * (1 - TRUTH["gamma1"] * nu1) * (1 - TRUTH["gamma_wall"] * wall)
            flow = -np.logaddexp(-TRUTH["u"] * density, -capacity)
            flow += random.normal(0, 0.02) + random.normal(0, 0.04, size)
            columns = {
                "run": name,
                "group": group,
                "area": pl.Series(list(areas)).gather(np.repeat(range(len(areas)), windows)),
                "start": 10.0 * np.tile(np.arange(windows), len(areas)),
                "duration": 10.0,
                "density": density,
                "flow": np.abs(flow),
                "speed": np.abs(flow) / density,
                "nu1": nu1,
                "nu2": nu2,
                "nu3": random.uniform(0.4, 0.6, size),
                "nu4": random.uniform(0.1, 0.3, size),
                "wall_ratio": wall,
                "n_headings": 500,
                "coverage": 1.0,
            }
            tables.append(pl.DataFrame(columns))
            rose = np.zeros(36, int)
            rose[list(STREAMS[kind % 4])] = random.integers(900, 1000, len(STREAMS[kind % 4]))
            sketch = Sketch(
                rose=np.roll(rose, 7 * number).tolist(),
                tracks=[[[-2.0, y], [2.0, y + 0.2], [6.0, y]] for y in (0.5, 1.5, 2.5, 3.5)],
                areas=areas,
                walkable=(shapely.box(-3, 0, 7, 4) - shapely.box(1, 1, 1.3, 1.3)).wkt,
                grid=4 / cells if cells else None,
            )
            summary = {"format": "text", "fps": 25.0, "unit": "m", "rows": 12_345, "people": 99}
            summary |= {"duration": 10.0 * windows, "extent": [-2, 0, 6, 4], "typical_speed": 1.2}
            summary |= {"filled": 0, "split": 0, "dropped": 0}
            settings = {"window": 10, "area": [0, 0, 4, 4], "wall_ratio": wall}
            about = settings, summary, [], sketch, Schedule(0, 10, 10, windows)
            records.append(RunRecord(name, group, f"{name}.txt", *about))
    return MeasuredStudy("A study", simulated, pl.concat(tables), records, {})


def changed(study, **columns):
    """The study with some columns of its windows replaced."""
    return replace(study, windows=study.windows.with_columns(**columns))
