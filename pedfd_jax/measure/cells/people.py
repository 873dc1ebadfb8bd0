"""`measure_people`: how each person moves in each frame, and how much room they have."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.engine.devices import find_devices
from pedfd_jax.engine.measuring.frames import lag_frames
from pedfd_jax.errors import warn, warns_before_errors
from pedfd_jax.geometry import Shape, as_shape
from pedfd_jax.measure.cells.by_time import RowsByTime
from pedfd_jax.measure.cells.cells import CellFinder
from pedfd_jax.measure.cells.walls import CellFloor
from pedfd_jax.notes import Note
from pedfd_jax.option_checks import checked
from pedfd_jax.options import ForWindows
from pedfd_jax.runtime.long_table import LongTable
from pedfd_jax.runtime.threads import map_ahead, usable_cores
from pedfd_jax.tracks.tiles import TileBatch, Tiling
from pedfd_jax.tracks.tracks import ReadingPass, Tracks
from pedfd_jax.tracks.trajectories import Trajectories, as_run, tracks_of, warn_once

_MEASURED = ["time", "x", "y", "vx", "vy", "speed", "acceleration", "cell_area", "nearest"]
PEOPLE_SCHEMA = pl.Schema(
    {"id": pl.Int64, "frame": pl.Int64} | dict.fromkeys(_MEASURED, pl.Float64)
)

_MOST_THREADS = 8
_TILE_TICKS = 64
_BATCH_TILES = 1024
"""So many tiles fit into a CPU's cache."""


@warns_before_errors
def measure_people(
    run: Trajectories,
    walkable: Any = None,
    cutoff: float = ForWindows.cutoff,
    *,
    device: str | None = None,
) -> pl.DataFrame:
    """Measure each person in each frame: their velocity, their room and their nearest neighbour.

    A person's Voronoi cell is the floor that is nearer to them than to anybody else, within the
    cutoff, and in their sight. People on the very same point share one cell. Somebody up to 0.5 m
    beyond a wall gets the cell of the nearest point on the floor.

    Args:
        run: The trajectories, from `read_trajectories`, or anything that it reads with no options.
        walkable: The walkable area in metres, in any form that `Area` takes. By default it is the
            trajectory file's. If there is none, it is that of `find_floor`, with a warning.
        cutoff: The furthest that a cell reaches from its person, in metres.
        device: "cpu" or "gpu". By default JAX chooses.

    Returns:
        A table with a row for each person and frame, in order of frame and id. Its columns are:

        - `id`, `frame`, `time`, `x`, `y`: as in `Trajectories.to_polars`.
        - `vx`, `vy`, `speed`: in m/s, from 0.2 s before to 0.2 s after, or as far as the track
          goes. That time is rounded up to whole frames. They are null for a track of one frame.
        - `acceleration`: the length of the acceleration in m/s², from the positions at those two
          times and now. It is null where the track does not reach both. It includes the sway of
          the head.
        - `cell_area`: the size of the cell, in m². It is null for somebody over 0.5 m outside a
          walkable area that was given.
        - `nearest`: the distance to the nearest other person in metres, also through a wall. It is
          null beyond twice the cutoff.

    Raises:
        InputError: If the run cannot be read, or an option is not valid.

    Example:
        >>> file = "pedfd_jax/demo/bidirectional-corridor-042.parquet"
        >>> run = pedfd.read_trajectories(file, fps=5, unit="cm")
        >>> people = pedfd.measure_people(run, walkable=(-20, -2, 20, 2))
        >>> people.select(pl.median("speed", "cell_area", "nearest").round(1)).row(0)
        (1.1, 1.3, 0.7)
    """
    cutoff = checked("cutoff", cutoff)
    known = None if walkable is None else as_shape(walkable, "walkable area")
    find_devices(device)  # this refuses a device that is not there, before any file is read
    run = as_run(run)
    table, warnings = people_table(tracks_of(run), known, cutoff, device, to_disk=False)
    warn_once(run)
    for warning in warnings:
        warn(warning)
    return table.collect()


def people_table(
    tracks: Tracks,
    walkable: Shape | None,
    cutoff: float,
    device: str | None,
    *,
    to_disk: bool,
) -> tuple[LongTable, list[Note]]:
    """Read a run. Returns its table, whose cells are found as it is read, and its warnings."""
    floor = CellFloor.of(tracks, walkable)

    def put_aside(a_pass: ReadingPass) -> tuple[RowsByTime, int]:
        fps = tracks.fps
        lag = lag_frames(ForWindows.lag, fps)
        tiling = Tiling(origin=0, spacing=1, ticks=max(_TILE_TICKS, lag), behind=lag, ahead=lag)
        by_time = RowsByTime(to_disk=to_disk)
        height = 0
        for (batch,) in a_pass.batches([tiling], _BATCH_TILES):
            rows = _motion(batch, fps)
            by_time.add(rows)
            height += rows.shape[1]
        return by_time, height

    by_time, height = tracks.make_pass(put_aside)
    finder = CellFinder(floor, cutoff, find_devices(device)[0])

    def parts() -> Iterator[pl.DataFrame]:
        with_cells = partial(_with_cells, finder=finder, tracks=tracks)
        threads = min(usable_cores(), _MOST_THREADS)
        for _, part in map_ahead(with_cells, by_time.in_order(), threads=threads, ahead=threads):
            yield part

    schema = tracks.with_written_ids(PEOPLE_SCHEMA.to_frame()).schema
    return LongTable(schema, height, parts), floor.warnings(tracks)


def _motion(batch: TileBatch, fps: float) -> NDArray[np.float64]:
    """The columns tick, id, x, y, vx, vy and acceleration. The id keeps its bits as an integer."""
    tiles = batch.tiles
    lag = batch.tiling.behind
    tile, tick, index = batch.counted_ticks()
    before = np.minimum(tick - tiles.track_start[tile], lag)
    after = np.minimum(tiles.track_end[tile] - 1 - tick, lag)
    seconds = (before + after) / fps
    seconds[seconds == 0] = np.nan

    positions = []
    velocities = []
    squared_bend = np.zeros(len(tick))
    for values in (tiles.x.ravel(), tiles.y.ravel()):
        here = values[index]
        earlier = values[index - before]
        later = values[index + after]
        positions.append(here)
        velocities.append((later - earlier) / seconds)
        squared_bend += ((later - here) - (here - earlier)) ** 2
    acceleration = np.sqrt(squared_bend) * (fps / lag) ** 2
    acceleration[before + after < 2 * lag] = np.nan
    ids = tiles.person[tile].view(np.float64)
    return np.array([tick, ids, *positions, *velocities, acceleration])


def _with_cells(rows: NDArray[np.float64], finder: CellFinder, tracks: Tracks) -> pl.DataFrame:
    """The table for some rows of `_motion`, which have everybody in their frames."""
    tick_as_float, ids, x, y, vx, vy, acceleration = rows
    tick = tick_as_float.astype(np.int64)
    cell_area, nearest = finder.sizes_and_nearest(tick, x, y)
    columns = {
        "id": ids.view(np.int64),
        "frame": tracks.first_frame + tick,
        "time": tracks.seconds_at(tick),
        "x": x,
        "y": y,
        "vx": vx,
        "vy": vy,
        "speed": np.sqrt(vx * vx + vy * vy),
        "acceleration": acceleration,
        "cell_area": cell_area,
        "nearest": nearest,
    }
    series = [pl.Series(name, values, nan_to_null=True) for name, values in columns.items()]
    return tracks.with_written_ids(pl.DataFrame(series)).sort("frame", "id")
