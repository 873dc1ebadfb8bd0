"""The one clean-up that every format passes through: from chunks of samples to batches of tiles.

`row_loop` does the work. This gives it room, carries people over, and keeps the tally.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.checks.run_statistics import Tally
from pedfd_jax.read.clock import Clock
from pedfd_jax.tracks import row_loop
from pedfd_jax.tracks.grouping import Grouped
from pedfd_jax.tracks.ledger import Ledger
from pedfd_jax.tracks.plan import MAX_SPAN
from pedfd_jax.tracks.row_loop import NEAR
from pedfd_jax.tracks.tiles import Batch, Tiles, Tiling, blank_tiles

BATCH_TILES = 8192
ALL_FRAMES = (-(2**62), 2**62)


class RowError(Exception):
    """A row that the loop cannot take. `verdict` is one of those in `row_loop`."""

    def __init__(self, verdict: int, person: int = 0, frame: float = 0) -> None:
        super().__init__(verdict, person, frame)
        self.verdict, self.person, self.frame = verdict, person, frame


class CleanUp:
    """Turns a run's chunks, one after the other, into tiles of each tiling.

    Only the frames in `owned`, a half-open range, are counted. Samples around them are there to
    fill gaps and margins.
    """

    def __init__(
        self,
        clock: Clock,
        first_frame: int,
        max_gap: float,
        tilings: Sequence[Tiling],
        owned: tuple[int, int] = ALL_FRAMES,
        batch_tiles: int = BATCH_TILES,
    ) -> None:
        self.tally, self._ledger = Tally(), Ledger()
        self._tilings, self._batch_tiles = tilings, batch_tiles
        low, high = (min(max(frame - first_frame, -MAX_SPAN), 2 * MAX_SPAN) for frame in owned)
        self._rules = row_loop.Rules(
            first_frame=first_frame,
            fps=float(clock.fps),
            gap=max(max_gap * clock.fps, 1) + NEAR,
            whole_frames=clock.kind != "uneven",
            speed_span=max(float(math.floor(clock.fps / 2)), NEAR),
            last_allowed=float(MAX_SPAN),
            owned_after=low - 1 + NEAR if owned[0] > ALL_FRAMES[0] else -math.inf,
            owned_until=high - 1 + NEAR if owned[1] < ALL_FRAMES[1] else math.inf,
        )
        records = np.zeros(len(tilings), row_loop.TILING)
        for record, tiling in zip(records, tilings, strict=True):
            for name, value in tiling._asdict().items():
                record[name] = value
            record["low"] = max(math.ceil((low - tiling.origin) / tiling.spacing), 0)
            record["high"] = math.ceil((high - tiling.origin) / tiling.spacing)
        self._counts = np.zeros(1, row_loop.COUNTS)[0]
        self._counts["low_x"] = self._counts["low_y"] = np.inf
        self._counts["high_x"] = self._counts["high_y"] = -np.inf
        self._width = max((tiling.width for tiling in tilings), default=0)
        drafts = np.zeros((1, len(tilings)), row_loop.DRAFT)
        draft_points = np.zeros((1, len(tilings), 2, self._width))
        blank = blank_tiles(len(tilings), batch_tiles, self._width)
        self._paper = row_loop.Paper(records, drafts, draft_points, *blank)
        self._carried = np.zeros(0, row_loop.PERSON)
        self._rows: row_loop.Rows | None = None

    def add(self, chunk: Grouped) -> Iterator[list[Batch]]:
        """Take a chunk whose `when` is in frames. Whenever a batch is full, gives one a tiling."""
        rules, self._rows = self._rules, row_loop.Rows(chunk.when, chunk.x, chunk.y)
        people = np.zeros(len(chunk.ids), row_loop.PERSON)
        people["id"], people["frame"] = chunk.ids, -np.inf
        _, here, carried = np.intersect1d(chunk.ids, self._carried["id"], True, True)
        people[here] = self._carried[carried]
        people["row"], people["stop"] = chunk.starts, chunk.stops
        absent = np.delete(self._carried, carried)
        people = np.concatenate([people, absent])
        # Whether the file is ordered by time or by person, only those near its last row can go on.
        until = np.append(chunk.when[chunk.stops - 1] - rules.first_frame, absent["frame"])
        people["goes_on"] = np.abs(until - (chunk.now - rules.first_frame)) <= rules.gap
        yield from self._take(people, self._rows)
        if math.isfinite(rules.owned_after) or math.isfinite(rules.owned_until):
            frames = chunk.when - rules.first_frame
            self.tally.rows += int(
                np.sum((rules.owned_after < frames) & (frames <= rules.owned_until))
            )
        else:
            self.tally.rows += len(chunk.when)

    def finish(self) -> Iterator[list[Batch]]:
        """The last batches. After them the tally is whole."""
        if self._rows is not None:
            self._carried["goes_on"] = False
            yield from self._take(self._carried, self._rows)
        self.tally.ids = self._ledger.people()
        yield self._hand_over()

    def _take(self, people: NDArray[Any], rows: row_loop.Rows) -> Iterator[list[Batch]]:
        self._give_desks(people)
        counts, speeds, done = self._counts, np.empty(len(rows.frame)), 0
        counts["speeds"] = counts["bridged"] = 0
        while done < len(people):
            verdict, taken = row_loop.take_rows(
                people[done:], rows, self._rules, self._paper, counts, speeds
            )
            done += taken
            if verdict == row_loop.TILES_FULL:
                yield self._hand_over()
            elif verdict != row_loop.DONE:
                raise RowError(verdict, people[done]["id"], rows.frame[people[done]["row"]])
        has_come, goes_on = people["frame"] > -np.inf, people["goes_on"].astype(bool)
        self._carried = people[has_come & goes_on]
        self._record_leaving(people[has_come & ~goes_on])
        self.tally.add_speeds(speeds[: counts["speeds"]], self._rules.fps)
        for name in ("missing", "repeated", "filled", "tracks", "jumps"):
            setattr(self.tally, name, int(counts[name]))
        self.tally.low[:2] = counts["low_x"], counts["low_y"]
        self.tally.high[:2] = counts["high_x"], counts["high_y"]

    def _give_desks(self, people: NDArray[Any]) -> None:
        """Drafts of their own for those who span chunks. The others use desk 0, one at a time."""
        spanning = np.flatnonzero(people["desk"] | people["goes_on"])
        old_desks = np.append(0, people["desk"][spanning])
        people["desk"][spanning] = 1 + np.arange(len(spanning))
        drafts, points = self._paper.drafts[old_desks], self._paper.draft_points[old_desks]
        self._paper = self._paper._replace(drafts=drafts, draft_points=points)

    def _hand_over(self) -> list[Batch]:
        paper, batches = self._paper, []
        for which, tiling in enumerate(self._tilings):
            x, y = paper.points[which, :, : self._batch_tiles * tiling.width]
            points = x.reshape(-1, tiling.width), y.reshape(-1, tiling.width)
            tiles = Tiles(*points, *paper.numbers[which])
            batches.append(Batch(tiling, tiles, int(paper.tilings[which]["used"])))
        paper.tilings["used"] = 0
        new_points, new_numbers = blank_tiles(len(batches), self._batch_tiles, self._width)
        self._paper = paper._replace(points=new_points, numbers=new_numbers)
        return batches

    def _record_leaving(self, people: NDArray[Any]) -> None:
        if not len(people):
            return
        rules, tally = self._rules, self.tally
        left_before = self._ledger.last_seen(people["id"])
        again = np.isfinite(left_before)
        if (people["arrived"][again] - left_before[again] <= rules.gap).any():
            raise RowError(row_loop.OUT_OF_ORDER)  # their track was ended, but went on
        self._ledger.add(people["id"], people["frame"])
        first, last = math.ceil(people["arrived"].min() - NEAR), int(people["frame"].max() + NEAR)
        tally.low[2] = min(tally.low[2], rules.first_frame + first)
        tally.high[2] = max(tally.high[2], rules.first_frame + last)
        # Those who were seen too briefly for a speed give theirs over the time that there is.
        span = people["frame"] - people["arrived"]
        brief = people[(span > NEAR) & (span < rules.speed_span)]
        with np.errstate(over="ignore"):
            moved = (brief["x"] - brief["mark_x"]) ** 2 + (brief["y"] - brief["mark_y"]) ** 2
            tally.add_speeds(moved / (brief["frame"] - brief["arrived"]) ** 2, rules.fps)
