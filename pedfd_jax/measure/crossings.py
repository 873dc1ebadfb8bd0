"""People who cross a line."""

from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.geometry import Line, as_line
from pedfd_jax.tracks.reading import Reading
from pedfd_jax.tracks.tiles import Batch, Tiling
from pedfd_jax.tracks.trajectories import (
    Trajectories,
    as_run,
    reading_of,
    warn_once,
)

EVERY_FRAME = Tiling(origin=0, spacing=1, ticks=64, ahead=1)


def find_crossings(batch: Batch, name: str, line: Line) -> pl.DataFrame:
    """The moves over a line in tiles of `EVERY_FRAME`, in no order. `frame` is not whole.

    A point on the line is on its right, and the line has its first point but not its second. So
    every way from one side to the other crosses once more than it crosses back, and lines that
    are laid end to end count nobody twice.
    """
    (x0, y0), (x1, y1) = line
    tiles, dx, dy = batch.tiles, x1 - x0, y1 - y0
    leftwards = dx * (tiles.y - y0) - dy * (tiles.x - x0)
    tile, tick = np.nonzero(np.diff(leftwards > 0, axis=1))
    frame = tiles.first[tile] + tick
    is_move = (tiles.begin[tile] <= frame) & (frame < tiles.end[tile])
    is_move &= frame + 1 < tiles.track_end[tile]
    tile, tick, frame = tile[is_move], tick[is_move], frame[is_move]

    before, after = leftwards[tile, tick], leftwards[tile, tick + 1]
    share = before / (before - after)
    x, y = (v[tile, tick] + share * (v[tile, tick + 1] - v[tile, tick]) for v in (tiles.x, tiles.y))
    along = (dx * (x - x0) + dy * (y - y0)) / (dx * dx + dy * dy)
    found = {
        "line": pl.repeat(name, len(tile), dtype=pl.String, eager=True),
        "id": tiles.person[tile],
        "frame": frame + share,
        "direction": np.where(before > 0, 1, -1),
    }
    return pl.DataFrame(found).filter((along >= 0) & (along < 1))


def crossings_table(found: list[pl.DataFrame], reading: Reading) -> pl.DataFrame:
    """`line, id, time, direction`, by line and time."""
    # Whoever only touches the line from its left seems to cross both ways at one instant.
    crossings = pl.concat(found).filter(pl.sum("direction").over("line", "id", "frame") != 0)
    crossings = crossings.sort("line", "frame", "id")
    time = pl.Series("time", reading.seconds_at(crossings["frame"].to_numpy()))
    return crossings.select("line", "id", time, "direction")


def count_crossings(run: Trajectories, line: Any) -> pl.DataFrame:
    """A row for each time that somebody crosses a line: `id`, `time` and `direction`.

    `direction` is +1 from the left of the line to its right, looking from its first point to its
    second, and else −1. Someone who sways on the line has a row each way each time, so the sum
    of `direction` is the net count. `time` is in seconds on the file's clock, interpolated between
    the two frames. An id that is text comes as its hash, as in `Trajectories.to_polars`.

    Args:
        run: From `read_trajectories`, or anything that it reads with no options.
        line: `((x0, y0), (x1, y1))` in metres, a Shapely line or PedPy's `MeasurementLine`.
    """
    points = as_line(line)
    run = as_run(run)
    found = reading_of(run).consume(
        lambda a_pass: [
            find_crossings(batch, "", points) for (batch,) in a_pass.batches([EVERY_FRAME])
        ]
    )
    warn_once(run)
    return crossings_table(found, reading_of(run)).drop("line")
