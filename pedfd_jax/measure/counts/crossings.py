"""Counting the people who cross a line, with the time and the direction of each crossing.

Somebody crosses where their positions in two frames in a row are on different sides of the line,
and the straight move between them passes between the line's two ends.

Two rules keep the counts right. A point on the line counts as being on its right, so whoever gets
from one side to the other crosses exactly once more than they cross back. And a line has its first
point but not its second, so lines that are laid end to end count nobody twice.
"""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray

from pedfd_jax.errors import warns_before_errors
from pedfd_jax.geometry import Line, as_line
from pedfd_jax.measure.counts.queueing import SECONDS_AFTER, measure_approaches, ticks_around
from pedfd_jax.tracks.tiles import TileBatch, Tiling
from pedfd_jax.tracks.tracks import ReadingPass, Tracks
from pedfd_jax.tracks.trajectories import Trajectories, as_run, tracks_of, warn_once

EVERY_FRAME = Tiling(origin=0, spacing=1, ticks=64, ahead=1)
"""The tiles in which crossings are looked for. Each tick is a frame."""
_APPROACH_TICK_SECONDS = 0.5
_LONGEST_MOVE = 1.0
"""In metres, from one such tick to the next."""
_APPROACH_TICKS = ticks_around(_APPROACH_TICK_SECONDS)


@warns_before_errors
def count_crossings(run: Trajectories, line: Any) -> pl.DataFrame:
    """Find each time that somebody crosses a line, such as one across a door.

    Someone who sways on the line has a row for each crossing, each way. So the sum of `direction`
    is the net count, and the number of rows may be larger than the number of people.

    Args:
        run: The trajectories, from `read_trajectories`, or anything that it reads with no options.
        line: Its two ends as `((x0, y0), (x1, y1))`, in metres whatever the unit of the file. A
            Shapely line or PedPy's `MeasurementLine` will do too.

    Returns:
        A table with a row for each crossing, in order of time. Its columns are:

        - `id`: the person, as in `Trajectories.to_polars`.
        - `time`: in seconds on the file's clock, interpolated between the two frames.
        - `direction`: +1 from the left of the line to its right, looking from its first point to
          its second, and −1 the other way.

    Raises:
        InputError: If the line is not two different points, or the run cannot be read.

    Example:
        A line across a corridor, from south to north. Those who walk east cross it from its left.

        >>> file = "pedfd_jax/demo/bidirectional-corridor-042.parquet"
        >>> run = pedfd.read_trajectories(file, fps=5, unit="cm")
        >>> crossings = pedfd.count_crossings(run, ((0, -2), (0, 2)))
        >>> crossings.columns
        ['id', 'time', 'direction']
        >>> crossings.filter(direction=1).height, crossings.filter(direction=-1).height
        (147, 147)
    """
    ends = as_line(line)
    run = as_run(run)
    tracks = tracks_of(run)

    def find_in_pass(a_pass: ReadingPass) -> list[pl.DataFrame]:
        batches = a_pass.batches([EVERY_FRAME])
        return [find_crossings(batch, name="", line=ends) for (batch,) in batches]

    by_batch = tracks.make_pass(find_in_pass)
    warn_once(run)
    return tracks.with_written_ids(crossings_table(by_batch, tracks).drop("line", "offset"))


class _MovesOverLine(NamedTuple):
    """The moves from one tick to the next that cross a line. Each array has an entry for each."""

    tile: NDArray[np.intp]
    tick: NDArray[np.int64]
    """The last one before the line."""
    share_of_move: NDArray[np.float64]
    """How much of the move lies before the line."""
    direction: NDArray[np.int64]
    offset: NDArray[np.float64]
    """Where it crosses, in metres from the line's first point."""


def _moves_over_line(batch: TileBatch, line: Line) -> _MovesOverLine:
    tiles = batch.tiles
    (x0, y0), (x1, y1) = line
    dx = x1 - x0
    dy = y1 - y0

    # Find the moves that change sides. `leftwards` is the distance to the left of the line, times
    # the line's length.
    leftwards = dx * (tiles.y - y0) - dy * (tiles.x - x0)
    tile, column = np.nonzero(np.diff(leftwards > 0, axis=1))
    tick = tiles.first[tile] + column - batch.tiling.behind

    # Keep those that are the tile's own to count, and whose end is still part of the track.
    is_counted = (tiles.begin[tile] <= tick) & (tick < tiles.end[tile])
    is_move = is_counted & (tick + 1 < tiles.track_end[tile])
    tile = tile[is_move]
    column = column[is_move]
    tick = tick[is_move]

    # Find where each move meets the line: at 0 for the line's first point, and 1 for its second.
    left_before = leftwards[tile, column]
    left_after = leftwards[tile, column + 1]
    share_of_move = left_before / (left_before - left_after)

    def at_crossing(coordinate: NDArray[np.float64]) -> NDArray[np.float64]:
        before = coordinate[tile, column]
        after = coordinate[tile, column + 1]
        return before + share_of_move * (after - before)

    x = at_crossing(tiles.x)
    y = at_crossing(tiles.y)
    along_line = (dx * (x - x0) + dy * (y - y0)) / (dx * dx + dy * dy)
    is_on_line = (along_line >= 0) & (along_line < 1)
    direction = np.where(left_before > 0, 1, -1)
    moves = _MovesOverLine(tile, tick, share_of_move, direction, along_line * np.hypot(dx, dy))
    return _MovesOverLine._make(array[is_on_line] for array in moves)


def find_crossings(batch: TileBatch, name: str, line: Line) -> pl.DataFrame:
    """The crossings of one line in a batch of the tiles `EVERY_FRAME`, in no order.

    Returns:
        The columns `line`, which is `name`, `id`, `frame`, `direction` and `offset`. `frame` counts
        from the run's first frame, and has a fraction.
    """
    moves = _moves_over_line(batch, line)
    return pl.DataFrame(
        {
            "line": pl.repeat(name, len(moves.tile), dtype=pl.String, eager=True),
            "id": batch.tiles.person[moves.tile],
            "frame": moves.tick + moves.share_of_move,
            "direction": moves.direction,
            "offset": moves.offset,
        }
    )


def approach_tiling(fps: float) -> Tiling:
    """The tiles for `find_approaches`. Their margins hold the way to a line, and on from it."""
    return Tiling(
        origin=0,
        spacing=_APPROACH_TICK_SECONDS * fps,
        behind=int(-_APPROACH_TICKS[0]),
        ahead=int(_APPROACH_TICKS[-1]),
    )


def find_approaches(batch: TileBatch, name: str, line: Line) -> pl.DataFrame:
    """How people came up to one line, in a batch of the tiles of `approach_tiling`.

    Returns:
        The columns `line`, `id` and `frame` as from `find_crossings`, though the frame is less
        exact, and the fields of `Approaches`.
    """
    tiles = batch.tiles
    moves = _moves_over_line(batch, line)
    # A track may cross after its last tick, as where a simulator takes people out in the exit.
    ending = _tiles_that_end_near(batch, line)
    tile = np.concatenate([moves.tile, ending])[:, None]
    last_tick = np.concatenate([moves.tick, tiles.track_end[ending] - 1])
    share_of_move = np.concatenate([moves.share_of_move, np.ones(len(ending))])

    ticks = last_tick[:, None] + _APPROACH_TICKS
    columns = ticks - tiles.first[tile] + batch.tiling.behind
    is_in_track = (tiles.track_start[tile] <= ticks) & (ticks < tiles.track_end[tile])
    positions = np.where(is_in_track, tiles.x[tile, columns] + 1j * tiles.y[tile, columns], np.nan)
    table = {
        "line": pl.repeat(name, len(tile), dtype=pl.String, eager=True),
        "id": tiles.person[tile[:, 0]],
        "frame": (last_tick + share_of_move) * batch.tiling.spacing,
        **measure_approaches(positions, _APPROACH_TICK_SECONDS)._asdict(),
    }
    return pl.DataFrame(table, nan_to_null=True)


def _tiles_that_end_near(batch: TileBatch, line: Line) -> NDArray[np.intp]:
    """The tiles that have the last tick of a track, within one move of a line."""
    tiles = batch.tiles
    tile = np.flatnonzero((tiles.begin < tiles.track_end) & (tiles.track_end <= tiles.end))
    column = tiles.track_end[tile] - 1 - tiles.first[tile] + batch.tiling.behind
    points = shapely.points(tiles.x[tile, column], tiles.y[tile, column])
    return tile[shapely.dwithin(shapely.LineString(line), points, _LONGEST_MOVE)]


def crossings_table(
    by_batch: list[pl.DataFrame], tracks: Tracks, approaches: list[pl.DataFrame] | None = None
) -> pl.DataFrame:
    """All that `find_crossings` has found in a run, in order of line and then of time.

    Returns:
        The columns `line`, `id`, `time` and `direction`, as `count_crossings` describes them, and
        `offset`. With what `find_approaches` has found, its fields follow.
    """
    # Whoever only touches the line from its left seems to cross both ways at one instant.
    net_at_that_instant = pl.sum("direction").over("line", "id", "frame")
    crossings = pl.concat(by_batch).filter(net_at_that_instant != 0)
    if approaches is not None:
        crossings = crossings.sort("frame").join_asof(
            pl.concat(approaches).sort("frame"),
            on="frame",
            by=["line", "id"],
            strategy="nearest",
            tolerance=SECONDS_AFTER * tracks.fps,
            check_sortedness=False,
        )
    crossings = crossings.sort("line", "frame", "id")
    time = pl.Series("time", tracks.seconds_at(crossings["frame"].to_numpy()))
    return crossings.select("line", "id", time, pl.exclude("line", "id", "frame"))
