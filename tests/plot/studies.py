"""Made-up studies of any shape, for the tests of figures and of the page."""

from dataclasses import replace

import numpy as np
import polars as pl
import shapely

from pedfd_jax.fit.flow_types import EXAMPLES
from pedfd_jax.measure.records import MeasuredStudy, RunRecord, Sketch
from pedfd_jax.measure.schedule import Schedule

TRUTH = {"u": 3.0, "c0": 1.8, "gamma1": 0.3, "gamma2": 0.0, "gamma_wall": 0.3}
STREAMS = ((0,), (0, 18), (0, 9, 18, 27), (0, 9))
"""The bins of a rose that each of the four flow types fills."""


def make_study(groups=tuple(EXAMPLES), runs=5, windows=20, cells=0, simulated=False):
    """`runs` runs for each group, with `windows` windows of one area or of `cells`² cells.

    The groups take the four flow types in turn, and their flows follow the parameters in `TRUTH`.
    """
    random = np.random.default_rng(0)
    areas = _areas(cells)
    tables = []
    records = []
    for group_number, group in enumerate(groups):
        flow_type = group_number % len(EXAMPLES)
        for run_number in range(runs):
            name = f"{group}-{run_number}"
            wall_ratio = 0.5 * ((run_number + group_number) % 2)
            columns = _columns(random, flow_type, wall_ratio, areas, windows)
            tables.append(pl.DataFrame({"run": name, "group": group, **columns}))
            sketch = Sketch(
                rose=_rose(random, flow_type, turned_bins=7 * run_number),
                tracks=[[[-2.0, y], [2.0, y + 0.2], [6.0, y]] for y in (0.5, 1.5, 2.5, 3.5)],
                areas=areas,
                walkable=(shapely.box(-3, 0, 7, 4) - shapely.box(1, 1, 1.3, 1.3)).wkt,
                grid=4 / cells if cells else None,
            )
            record = RunRecord(
                run=name,
                group=group,
                file=f"{name}.txt",
                settings={"window": 10, "area": [0, 0, 4, 4], "wall_ratio": wall_ratio},
                summary=_summary(duration=10.0 * windows),
                notes=[],
                sketch=sketch,
                schedule=Schedule(start=0, stride=10, duration=10, count=windows),
            )
            records.append(record)
    return MeasuredStudy(
        title="A study", simulated=simulated, windows=pl.concat(tables), runs=records, failures={}
    )


def _areas(cells):
    """A square of 4 m, whole or cut into `cells`² cells."""
    if not cells:
        return {"area": shapely.box(0, 0, 4, 4).wkt}
    side = 4 / cells
    return {
        f"{i},{j}": shapely.box(i * side, j * side, (i + 1) * side, (j + 1) * side).wkt
        for i in range(cells)
        for j in range(cells)
    }


def _columns(random, flow_type, wall_ratio, areas, windows):
    """The windows of one run."""
    size = windows * len(areas)
    density = random.uniform(0.2, 3, size)
    example = np.array(list(EXAMPLES.values())[flow_type])
    nu1, nu2 = np.clip(example[:, None] + random.normal(0, 0.04, (2, size)), 0, 1)
    capacity = TRUTH["c0"] * (1 - TRUTH["gamma1"] * nu1) * (1 - TRUTH["gamma_wall"] * wall_ratio)
    flow = -np.logaddexp(-TRUTH["u"] * density, -capacity)
    flow += random.normal(0, 0.02) + random.normal(0, 0.04, size)
    return {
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
        "wall_ratio": wall_ratio,
        "n_headings": 500,
        "coverage": 1.0,
    }


def _rose(random, flow_type, turned_bins):
    streams = list(STREAMS[flow_type])
    rose = np.zeros(36, int)
    rose[streams] = random.integers(900, 1000, len(streams))
    return np.roll(rose, turned_bins).tolist()


def _summary(duration):
    return {
        "format": "text",
        "fps": 25.0,
        "unit": "m",
        "rows": 12_345,
        "people": 99,
        "dated": False,
        "timezone": None,
        "start": 0.0,
        "duration": duration,
        "extent": [-2, 0, 6, 4],
        "typical_speed": 1.2,
        "filled": 0,
        "split": 0,
        "dropped": 0,
    }


def changed(study, **columns):
    """The study with some columns of its windows replaced."""
    return replace(study, windows=study.windows.with_columns(**columns))
