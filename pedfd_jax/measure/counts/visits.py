"""Finding each stay in a named area, from its first entering to its last leaving.

Somebody who stands at an area's edge may sway in and out for minutes. So a visit ends only when the
person is 0.5 m away from the area, or their track ends.

Tracks come in pieces, and perhaps on several machines. Each piece gives only its *events*: the
person enters or leaves, or goes away. The visits are made from all events at the end.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray

from pedfd_jax.geometry import Shape
from pedfd_jax.tracks.tiles import TileBatch
from pedfd_jax.tracks.tracks import Tracks

SWAY_METRES = 0.5

_EVENTS_SCHEMA = pl.Schema(
    {
        "area": pl.String,
        "id": pl.Int64,
        "frame": pl.Float64,
        "goes_away": pl.Boolean,
        "cut": pl.Boolean,
    }
)


class VisitFinder:
    """Finds the events of some areas, by name, in batches of the tiles `EVERY_FRAME`."""

    def __init__(self, areas: Mapping[str, Shape]) -> None:
        self._areas = dict(areas)
        self._surroundings = {
            name: shape.buffer(SWAY_METRES, join_style="mitre") for name, shape in areas.items()
        }

    def events(self, batch: TileBatch) -> pl.DataFrame:
        """A row for each event. `frame` counts from the run's first, and may have a fraction."""
        tiles = batch.tiles
        tick = tiles.first[:, None] + np.arange(batch.tiling.width)
        is_in_track = (tiles.track_start[:, None] <= tick) & (tick < tiles.track_end[:, None])
        x = np.where(is_in_track, tiles.x, np.nan)
        y = np.where(is_in_track, tiles.y, np.nan)
        left, right = np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1)
        bottom, top = np.fmin.reduce(y, axis=1), np.fmax.reduce(y, axis=1)

        tables = [_EVENTS_SCHEMA.to_frame()]
        for name, shape in self._areas.items():
            x0, y0, x1, y1 = self._surroundings[name].bounds
            chosen = np.flatnonzero((right >= x0) & (left <= x1) & (top >= y0) & (bottom <= y1))
            if chosen.size:
                is_inside = _holds(shape, x[chosen], y[chosen])
                is_near = _holds(self._surroundings[name], x[chosen], y[chosen])
                tables += _events_in_tiles(name, batch, chosen, is_inside, is_near)
        return pl.concat(tables)


def _holds(shape: Shape, x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether each point is in a shape. A box does not hold its upper and right edges."""
    x0, y0, x1, y1 = shape.bounds
    holds = (x0 <= x) & (x < x1) & (y0 <= y) & (y < y1)
    if not shape.equals(shape.envelope):
        holds[holds] = shapely.intersects_xy(shape, x[holds], y[holds])
    return holds


def _events_in_tiles(
    name: str,
    batch: TileBatch,
    chosen: NDArray[np.intp],
    is_inside: NDArray[np.bool_],
    is_near: NDArray[np.bool_],
) -> list[pl.DataFrame]:
    """The two flags are by chosen tile and tick. A tile's last tick is its margin."""
    tiles = batch.tiles

    def happen(where: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
        """The tile and the tick of each flag that is the tile's own to count."""
        row, column = np.nonzero(where)
        tile = chosen[row]
        tick = tiles.first[tile] + column
        is_counted = (tiles.begin[tile] <= tick) & (tick < tiles.end[tile])
        return tile[is_counted], tick[is_counted]

    def table(tile: NDArray[np.intp], frame: Any, *, goes_away: bool, cut: Any) -> pl.DataFrame:
        columns = {
            "area": [name] * len(tile),
            "id": tiles.person[tile],
            "frame": frame.astype(float),
            "goes_away": np.full(len(tile), goes_away),
            "cut": np.full(len(tile), cut),
        }
        return pl.DataFrame(columns, _EVENTS_SCHEMA)

    # A track begins inside.
    start_column = tiles.track_start[chosen] - tiles.first[chosen]
    tile, tick = happen(is_inside & (np.arange(is_inside.shape[1]) == start_column[:, None]))
    begins = table(tile, tick, goes_away=False, cut=True)

    # A person enters or leaves halfway to the next frame, or their track ends inside.
    tile, tick = happen(is_inside[:, :-1] != is_inside[:, 1:])
    ends_track = tick + 1 == tiles.track_end[tile]
    passes = table(tile, tick + 0.5 * ~ends_track, goes_away=False, cut=ends_track)

    # Going away comes after leaving, even within one move.
    tile, tick = happen(is_near[:, :-1] & ~is_near[:, 1:])
    return [begins, passes, table(tile, tick + 0.75, goes_away=True, cut=False)]


def visits_table(events: list[pl.DataFrame], tracks: Tracks) -> pl.DataFrame:
    """The columns `id`, `area`, `enter`, `leave` and `cut`, in order of entering."""
    visits = (
        pl.concat(events)
        .sort("area", "id", "frame")
        # Everybody's last event is to go away, so no visit runs on into the next person's.
        .with_columns(visit=pl.col("goes_away").cum_sum())
        .filter(~pl.col("goes_away"))
        .group_by("id", "area", "visit")
        .agg(enter=pl.min("frame"), leave=pl.max("frame"), cut=pl.any("cut"))
        .sort("enter", "id", "area")
        .drop("visit")
    )
    in_seconds = [
        pl.Series(name, tracks.seconds_at(visits[name].to_numpy())) for name in ("enter", "leave")
    ]
    return visits.with_columns(in_seconds)


def find_track_starts(batch: TileBatch) -> pl.DataFrame:
    """The `id` and the first `frame` of each track that begins in a batch of `EVERY_FRAME`."""
    tiles = batch.tiles
    begins = (tiles.begin == tiles.track_start) & (tiles.begin < tiles.end)
    return pl.DataFrame({"id": tiles.person[begins], "frame": tiles.track_start[begins]})


def with_tracks(
    table: pl.DataFrame, time: str, starts: list[pl.DataFrame], tracks: Tracks
) -> pl.DataFrame:
    """Add the column `track`: which of the person's tracks the `time` lies in, counted from 0."""
    begun = pl.concat(starts).sort("frame")
    # Half a frame keeps rounding from putting a track's first moment before its start.
    since = pl.Series(time, tracks.seconds_at(begun["frame"].to_numpy() - 0.5))
    begun = begun.select("id", since, track=pl.int_range(pl.len()).over("id"))
    in_order = table.with_row_index("row").sort(time)
    joined = in_order.join_asof(begun, on=time, by="id", check_sortedness=False)
    return joined.sort("row").drop("row")
