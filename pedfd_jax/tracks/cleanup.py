"""Turns a run's chunks of samples into batches of tiles. Every format passes through here.

The compiled loop in `row_loop.py` applies the rules for gaps and jumps. `TrackCleaner` does all
that the loop cannot do itself: it provides the arrays to write to, carries people over from one
chunk to the next, and collects the run's statistics.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.checks.run_statistics import RunStatistics, distinct_ids
from pedfd_jax.engine.measuring.tiles import Tiles
from pedfd_jax.read.clock.frame_grid import Clock
from pedfd_jax.tracks import row_loop
from pedfd_jax.tracks.frames import MAX_RUN_FRAMES
from pedfd_jax.tracks.grouping import GroupedSamples
from pedfd_jax.tracks.row_loop import FRAME_TOLERANCE, TileBuffers, TrackRows, TrackRules
from pedfd_jax.tracks.tiles import TileBatch, Tiling, blank_tiles

BATCH_TILES = 8192
"""The usual number of tiles in a batch."""
ALL_FRAMES = (-(2**62), 2**62)
"""The range of frames that a pass over a whole run owns."""
_SHARED_BUFFER = 0

_FEW_DOUBLES = 0.05
"""If a larger share of the rows doubles others, their ids are not those of single people."""


class RowError(Exception):
    """A row cannot be taken. In a stream that is a surprise, and in a staged table a fault."""

    def __init__(self, reason: int, person: int = 0, frame: float = 0) -> None:
        super().__init__(reason, person, frame)
        self.reason = reason
        """One of the reasons that `row_loop.py` lists."""
        self.person = person
        self.frame = frame


class TrackCleaner:
    """Cleans the tracks of one run. Call `add` for each chunk in turn, and then `finish`.

    Both yield lists that have one batch of tiles for each tiling.

    Args:
        clock: The run's frames.
        first_frame: The earliest frame of the run.
        max_gap: The longest gap that is filled, in seconds.
        tilings: The ticks at which positions are wanted. With none, the run is only counted.
        owned: The half-open range of frames that is counted. The samples around it are there only
            to fill gaps and margins.
        batch_size: The most tiles in a batch.
        only_tiles: Whether an earlier pass has taken these same chunks. Then they are not checked
            again, and `statistics` has only the number of rows.
    """

    def __init__(
        self,
        clock: Clock,
        first_frame: int,
        max_gap: float,
        tilings: Sequence[Tiling],
        owned: tuple[int, int] = ALL_FRAMES,
        batch_size: int = BATCH_TILES,
        only_tiles: bool = False,
    ) -> None:
        self.statistics = RunStatistics()
        self._tilings = tilings
        self._batch_size = batch_size
        self._widest_tile = max((tiling.width for tiling in tilings), default=0)
        self._rules = _track_rules(clock, first_frame, max_gap, owned, only_tiles)
        self._counters = _new_counters()
        points, fields = blank_tiles(len(tilings), batch_size, self._widest_tile)
        self._buffers = TileBuffers(
            tilings=_tiling_records(tilings, first_frame, owned),
            open_tiles=np.zeros((1, len(tilings)), row_loop.OPEN_TILE),
            open_points=np.zeros((1, len(tilings), 2, self._widest_tile)),
            finished_points=points,
            finished_fields=fields,
        )
        self._carried_over = np.zeros(0, row_loop.PERSON)
        """The people whose tracks may go on in the next chunk."""
        self._last_seen = LastSeen()
        """The people who have left."""
        self._latest_rows: TrackRows | None = None

    def add(self, chunk: GroupedSamples) -> Iterator[list[TileBatch]]:
        """Take a chunk whose `when` is in frames, and yield the batches whenever one is full."""
        self._latest_rows = TrackRows(chunk.when, chunk.x, chunk.y)
        people = self._people_for(chunk)
        yield from self._run_loop(people, self._latest_rows)
        chunk.last_segments[:] = people["last_segment"][: len(chunk.ids)]
        self.statistics.rows += self._count_owned(chunk.when)

    def finish(self) -> Iterator[list[TileBatch]]:
        """End all tracks, and yield the last batches. After that, `statistics` is complete."""
        if self._latest_rows is not None:
            # These people have no rows left, but the loop needs rows of the usual types.
            self._carried_over["may_go_on"] = False
            yield from self._run_loop(self._carried_over, self._latest_rows)
        counters = self._counters
        if self.statistics.doubled > _FEW_DOUBLES * self.statistics.rows:
            raise RowError(
                row_loop.TWO_POSITIONS, counters["doubled_id"], counters["doubled_frame"]
            )
        self.statistics.ids = self._last_seen.ids()
        yield self._take_batches()

    def _people_for(self, chunk: GroupedSamples) -> NDArray[Any]:
        """A `PERSON` record for everybody who is in this chunk or was carried over to it."""
        carried = self._carried_over
        _, index_in_chunk, index_in_carried = np.intersect1d(
            chunk.ids, carried["id"], assume_unique=True, return_indices=True
        )
        # `take`, `put` and `compress` copy whole records. Indexing copies them field by field.
        absent = carried.take(np.delete(np.arange(len(carried)), index_in_carried))
        people = np.zeros(len(chunk.ids) + len(absent), row_loop.PERSON)
        people.put(np.arange(len(chunk.ids), len(people)), absent)
        present = people[: len(chunk.ids)]
        present["id"] = chunk.ids
        present["frame"] = -np.inf
        present.put(index_in_chunk, carried.take(index_in_carried))
        present["next_row"] = chunk.starts
        present["stop_row"] = chunk.stops
        present["last_segment"] = chunk.last_segments

        # Whether the file is ordered by time or by person, a track can go on only if its latest
        # frame is near that of the chunk's last row.
        first_frame = self._rules.first_frame
        latest_frames = np.append(chunk.when[chunk.stops - 1] - first_frame, absent["frame"])
        frame_of_last_row = chunk.when_of_last_row - first_frame
        people["may_go_on"] = np.abs(latest_frames - frame_of_last_row) <= self._rules.max_gap
        return people

    def _count_owned(self, frames: NDArray[Any]) -> int:
        rules = self._rules
        owns_all = math.isinf(rules.owned_after) and math.isinf(rules.owned_until)
        if owns_all:
            return len(frames)
        frames = frames - rules.first_frame
        return int(np.sum((rules.owned_after < frames) & (frames <= rules.owned_until)))

    def _run_loop(self, people: NDArray[Any], rows: TrackRows) -> Iterator[list[TileBatch]]:
        """Call the loop until it has taken the rows of all these people."""
        self._assign_buffers(people)
        squared_speeds = np.empty(len(rows.frame))
        counters = self._counters
        counters["chunk_speeds"] = 0
        counters["chunk_frames"] = 0

        finished = 0
        while finished < len(people):
            reason, newly_finished = row_loop.take_rows(
                people[finished:], rows, self._rules, self._buffers, counters, squared_speeds
            )
            finished += newly_finished
            if reason == row_loop.TILES_FULL:
                yield self._take_batches()
            elif reason != row_loop.DONE:
                person = people[finished]
                raise RowError(reason, person["id"], rows.frame[person["next_row"]])

        has_track = people["frame"] > -np.inf
        may_go_on = people["may_go_on"].astype(bool)
        self._carried_over = people.compress(has_track & may_go_on)
        if self._rules.only_tiles:
            return
        self._record_departures(people.compress(has_track & ~may_go_on))
        self.statistics.add_speeds(squared_speeds[: counters["chunk_speeds"]], self._rules.fps)
        self._copy_counters_to_statistics()

    def _assign_buffers(self, people: NDArray[Any]) -> None:
        """Give a buffer of its own to each track that crosses an end of this chunk.

        All others begin and end within the chunk, so they use the shared buffer, one at a time.
        """
        is_carried_over = people["buffer"] != _SHARED_BUFFER
        may_go_on = people["may_go_on"].astype(bool)
        crossing = np.flatnonzero(is_carried_over | may_go_on)
        old_buffers = np.append(_SHARED_BUFFER, people["buffer"][crossing])
        people["buffer"][crossing] = np.arange(1, len(crossing) + 1)
        self._buffers = self._buffers._replace(
            open_tiles=self._buffers.open_tiles[old_buffers],
            open_points=self._buffers.open_points[old_buffers],
        )

    def _take_batches(self) -> list[TileBatch]:
        """Take the finished tiles without copying them, and give the loop new arrays to fill."""
        buffers = self._buffers
        batches = []
        for index, tiling in enumerate(self._tilings):
            x, y = buffers.finished_points[index, :, : self._batch_size * tiling.width]
            shape = (self._batch_size, tiling.width)
            tiles = Tiles(x.reshape(shape), y.reshape(shape), *buffers.finished_fields[index])
            batches.append(TileBatch(tiling, tiles, used=int(buffers.tilings[index]["finished"])))
        buffers.tilings["finished"] = 0
        points, fields = blank_tiles(len(self._tilings), self._batch_size, self._widest_tile)
        self._buffers = buffers._replace(finished_points=points, finished_fields=fields)
        return batches

    def _record_departures(self, people: NDArray[Any]) -> None:
        """Note that these people have left, and that their tracks have ended."""
        if len(people) == 0:
            return
        rules = self._rules
        left_before = self._last_seen.frames_of(people["id"])
        came_back = np.isfinite(left_before)
        frames_away = people["first_frame"][came_back] - left_before[came_back]
        if (frames_away <= rules.max_gap).any():
            # A track was ended although it went on, so the rows are not in the assumed order.
            raise RowError(row_loop.OUT_OF_ORDER)
        self._last_seen.add(people["id"], people["frame"])

        last_frame = rules.first_frame + int(people["frame"].max() + FRAME_TOLERANCE)
        self.statistics.last_frame = max(self.statistics.last_frame, float(last_frame))
        self._add_speeds_of_brief_visits(people)

    def _add_speeds_of_brief_visits(self, people: NDArray[Any]) -> None:
        """For those who left before the loop measured a speed, measure it over their whole stay."""
        stay = people["frame"] - people["first_frame"]
        is_brief = (stay > FRAME_TOLERANCE) & (stay < self._rules.speed_frames)
        brief = people.compress(is_brief)
        with np.errstate(over="ignore"):
            dx = brief["x"] - brief["speed_x"]
            dy = brief["y"] - brief["speed_y"]
            self.statistics.add_speeds((dx**2 + dy**2) / stay[is_brief] ** 2, self._rules.fps)

    def _copy_counters_to_statistics(self) -> None:
        counters = self._counters
        self.statistics.missing = int(counters["missing"])
        self.statistics.repeated = int(counters["repeated"])
        self.statistics.doubled = int(counters["doubled"])
        self.statistics.filled = int(counters["filled"])
        self.statistics.tracks = int(counters["tracks"])
        self.statistics.jumps = int(counters["jumps"])
        self.statistics.extent = (
            float(counters["min_x"]),
            float(counters["min_y"]),
            float(counters["max_x"]),
            float(counters["max_y"]),
        )


# What the loop starts with.


def _from_first_frame(frame: int, first_frame: int) -> int:
    """An end of the owned range, counted from the run's first frame and kept from overflowing."""
    return min(max(frame - first_frame, -MAX_RUN_FRAMES), 2 * MAX_RUN_FRAMES)


def _track_rules(
    clock: Clock, first_frame: int, max_gap: float, owned: tuple[int, int], only_tiles: bool
) -> TrackRules:
    # Rows with uneven times lie between frames. Such a row is counted with the frame after it.
    start, stop = owned
    owned_after = -math.inf
    if start > ALL_FRAMES[0]:
        owned_after = _from_first_frame(start, first_frame) - 1 + FRAME_TOLERANCE
    owned_until = math.inf
    if stop < ALL_FRAMES[1]:
        owned_until = _from_first_frame(stop, first_frame) - 1 + FRAME_TOLERANCE

    half_a_second = float(math.floor(clock.fps / 2))
    return TrackRules(
        first_frame=first_frame,
        last_allowed=float(MAX_RUN_FRAMES),
        fps=float(clock.fps),
        max_gap=max(max_gap * clock.fps, 1) + FRAME_TOLERANCE,
        whole_frames=clock.kind != "uneven",
        speed_frames=max(half_a_second, FRAME_TOLERANCE),
        owned_after=owned_after,
        owned_until=owned_until,
        only_tiles=only_tiles,
    )


def _tiling_records(
    tilings: Sequence[Tiling], first_frame: int, owned: tuple[int, int]
) -> NDArray[Any]:
    """A `TILING` record for each tiling, with the ticks that lie in the owned frames."""
    start, stop = (_from_first_frame(frame, first_frame) for frame in owned)
    records = np.zeros(len(tilings), row_loop.TILING)
    for record, tiling in zip(records, tilings, strict=True):
        for name, value in tiling._asdict().items():
            record[name] = value
        record["begin"] = max(math.ceil((start - tiling.origin) / tiling.spacing), 0)
        record["end"] = math.ceil((stop - tiling.origin) / tiling.spacing)
    return records


def _new_counters() -> row_loop.Record:
    counters = np.zeros(1, row_loop.COUNTERS)[0]
    counters["min_x"] = counters["min_y"] = np.inf
    counters["max_x"] = counters["max_y"] = -np.inf
    return counters


# The people who have left.


class _SortedIds(NamedTuple):
    ids: NDArray[np.int64]
    """In ascending order, each once."""
    frames: NDArray[np.float64]
    """The frame in which each was last seen."""


class LastSeen:
    """The frame in which each person was last seen, in 16 bytes a person and nothing a row.

    It is like a dict from id to frame. But it is kept as a few sorted arrays, so that NumPy can
    look up many ids at once.
    """

    def __init__(self) -> None:
        self._parts: list[_SortedIds] = []
        """The oldest comes first. Older parts are longer."""

    def frames_of(self, ids: NDArray[np.int64]) -> NDArray[np.float64]:
        """When each of these people was last seen. It is minus infinity for somebody new."""
        frames = np.full(len(ids), -np.inf)
        for part in self._parts:
            places = np.minimum(np.searchsorted(part.ids, ids), len(part.ids) - 1)
            frames = np.where(part.ids[places] == ids, part.frames[places], frames)
        return frames

    def add(self, ids: NDArray[np.int64], frames: NDArray[np.float64]) -> None:
        """Record one or more people, in place of what was known of them."""
        # Only parts of a similar size are merged, which keeps the whole work at n log n.
        while self._parts and len(self._parts[-1].ids) <= 2 * len(ids):
            older = self._parts.pop()
            ids = np.append(ids, older.ids)
            frames = np.append(frames, older.frames)
        sorted_ids, newest = np.unique(ids, return_index=True)
        self._parts.append(_SortedIds(sorted_ids, frames[newest]))

    def ids(self) -> NDArray[np.int64]:
        """Everybody's id, in ascending order."""
        if not self._parts:
            return np.empty(0, np.int64)
        return distinct_ids(np.concatenate([part.ids for part in self._parts]))
