"""Counting during a pass over a run, and making the tables of crossings and visits from that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from pedfd_jax.geometry import Line, Shape
from pedfd_jax.measure.counts.crossings import (
    EVERY_FRAME,
    approach_tiling,
    crossings_table,
    find_approaches,
    find_crossings,
)
from pedfd_jax.measure.counts.visits import (
    VisitFinder,
    find_track_starts,
    visits_table,
    with_tracks,
)
from pedfd_jax.tracks.tiles import TileBatch, Tiling
from pedfd_jax.tracks.tracks import Tracks


@dataclass
class Counts:
    """What has been found in a run, or in some of its frames. The lists have a table a batch."""

    crossings: list[pl.DataFrame] = field(default_factory=list)
    approaches: list[pl.DataFrame] = field(default_factory=list)
    visit_events: list[pl.DataFrame] = field(default_factory=list)
    track_starts: list[pl.DataFrame] = field(default_factory=list)

    def add(self, other: "Counts") -> None:
        """Add those of other frames of the same run."""
        self.crossings += other.crossings
        self.approaches += other.approaches
        self.visit_events += other.visit_events
        self.track_starts += other.track_starts

    def tables(self, tracks: Tracks) -> dict[str, pl.DataFrame]:
        """The whole run's "crossings" if it has lines, and its "visits" if they were sought."""
        tables = {}
        if self.crossings:
            crossings = crossings_table(self.crossings, tracks, self.approaches)
            tables["crossings"] = with_tracks(crossings, "time", self.track_starts, tracks)
        if self.visit_events:
            visits = visits_table(self.visit_events, tracks)
            tables["visits"] = with_tracks(visits, "enter", self.track_starts, tracks)
        return tables


class PassCounter:
    """Counts at some lines and in some areas, each by name, in a run with this frame rate."""

    def __init__(self, lines: Mapping[str, Line], areas: Mapping[str, Shape], fps: float) -> None:
        self.counts = Counts()
        self._lines = lines
        self._visits = VisitFinder(areas) if areas else None
        self.tilings: list[Tiling] = []
        """Those that it needs a batch of each time."""
        if lines or areas:
            self.tilings.append(EVERY_FRAME)
        if lines:
            self.tilings.append(approach_tiling(fps))

    def add(self, batches: Sequence[TileBatch]) -> None:
        """Count in a batch of each of the `tilings`."""
        if not batches:
            return
        counts = self.counts
        counts.track_starts.append(find_track_starts(batches[0]))
        if self._visits is not None:
            counts.visit_events.append(self._visits.events(batches[0]))
        for name, line in self._lines.items():
            counts.crossings.append(find_crossings(batches[0], name, line))
            counts.approaches.append(find_approaches(batches[1], name, line))
