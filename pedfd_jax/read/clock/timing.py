"""When each row is: a file's frames or times, with their rate, their unit and their dates."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.read.columns import ids_and_frames
from pedfd_jax.read.clock.frame_grid import rate_of
from pedfd_jax.read.columns.roles import columns_hint
from pedfd_jax.read.clock.file_calendar import date_column, date_order, own_zone, zone_notes
from pedfd_jax.read.read_options import require_fps
from pedfd_jax.read.rows.reader import Rows
from pedfd_jax.read.tables.table import Block, Column
from pedfd_jax.read.tables.times import Calendar, days_written, is_calendar, seconds
from pedfd_jax.read.clock.time_columns import (
    UNIX,
    is_rate_of_samples,
    private_clock,
    stated_time_unit,
    unit_by_size,
)
from pedfd_jax.read.units import PER_SECOND

_DAY = 86_400


class Timing:
    """Settles which of the columns give the time, and leaves only those in `rows.columns`."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.options, self.name = rows, rows.options, rows.name
        self.max_gap = np.inf if rows.found.events else self.options.max_gap
        self.fps = self._choose_fps()
        self.per_second, self.time_stated, self.origin = 1.0, True, 0.0
        self.has_frames, self.dated, self._time_of_day = self.by_frames, False, False
        self.timezone: str | None = None
        """Of the dates, as Polars names it. Dates with no zone count as UTC."""
        self._order: str | None = None
        if "time" in rows.columns and self.by_frames and self.fps is not None:
            self._compare_with_times(self.fps)
        elif "time" in rows.columns:
            self._settle_time()

    @property
    def by_frames(self) -> bool:
        return "frame" in self.rows.columns

    def _choose_fps(self) -> float | None:
        given, stated = self.options.fps, sorted(self.rows.found.rates)
        rates = " and ".join(f"{rate:g}" for rate in stated)
        if given is not None:
            if stated and all(abs(rate / given - 1) > 1e-4 for rate in stated):
                self.rows.notes.append(
                    f"{self.name} states {rates} fps; the given {given:g} is used."
                )
            return given
        if len(stated) > 1 and self.by_frames:
            raise InputError(f"{self.name} states the frame rates {rates}. Pass --fps.")
        return require_fps(f"The frame rate of {self.name}", stated[0]) if stated else None

    def _compare_with_times(self, fps: float) -> None:
        """Frames with a rate win over times, unless they are each person's own, or the rate is
        that of the samples and not of the frames.

        It is not left unremarked where the times give another rate.
        """
        columns = {role: column for role, column in self.rows.columns.items() if role != "time"}
        private = None
        with suppress(InputError):
            private = self._settle_time(search=self.options.timezone is not None)
        if private == "frame" and not self.by_frames:
            return
        timed, self.fps = self.fps or fps, fps
        agree = abs(timed / fps - 1) < 0.01
        if agree and self.dated and self.options.timezone and "time" in self.rows.columns:
            return  # the user has asked for the dates
        self.rows.columns, self.origin = columns, 0.0
        self.dated, self.timezone = False, None
        if agree:
            return
        if self.options.fps is None:
            raise InputError(
                f"{self.name} states {fps:g} fps, but its times give {timed:g}. Pass --fps."
            )
        self.rows.note(f"the times give {timed:g} fps; the given {fps:g} is used.")

    def _settle_time(self, *, search: bool = True) -> str | None:
        """Find the unit of the times and, if they come with frames, the frame rate.

        Gives the role, "frame" or "time", of a column that is no clock for all people.
        """
        if (block := self.rows.glance({})) is None:
            return None
        if is_calendar(block, "time"):
            block, times = self._settle_calendar(block, search)
        else:
            times = self._settle_unit(block)
        if self.dated and self.options.timezone:
            self.timezone = self.options.timezone
        return self._choose_clock(block, times) if self.by_frames else None

    def _settle_unit(self, block: Block) -> NDArray[np.float64]:
        times = seconds(block, "time")
        unit, size = stated_time_unit(self.rows, block, times), np.nanmax(np.append(times, 0))
        self.per_second = PER_SECOND[unit or unit_by_size(size)]
        self.time_stated, self.dated = unit is not None, bool(size / self.per_second > UNIX)
        return times / self.per_second

    def _settle_calendar(self, block: Block, search: bool) -> tuple[Block, NDArray[np.float64]]:
        """The first rows, with their dates if those have a column of their own, and the times."""
        self.rows.columns["time"] = Column(self.rows.columns["time"].position, "text")
        dtype = block.data["time"].dtype
        if dtype == pl.Time or (dtype == pl.String and not any(days_written(block, "time"))):
            if (days := date_column(self.rows)) is None:
                self._time_of_day = True
            else:
                self.rows.columns["date"] = days
                block = self.rows.glance({}) or block
        self._order = date_order(self.rows, block, search=search)
        calendar = self._calendar()
        times = seconds(block, "time", calendar=calendar)
        self.dated = bool(np.nanmax(np.append(times, 0)) > UNIX)
        self.timezone = own_zone(block, calendar) if self.dated else None
        return block, times

    def _calendar(self) -> Calendar:
        return Calendar(self._order, None if self._time_of_day else self.options.timezone)

    def _choose_clock(self, block: Block, times: NDArray[np.float64]) -> str | None:
        timed = np.isfinite(times)
        found = rate_of(ids_and_frames.frames(block)[timed].astype(float), times[timed])
        agree = found and self.fps and abs(found[0] / self.fps - 1) < 0.01
        if self.fps and not agree and timed.all() and is_rate_of_samples(self.fps, block, times):
            del self.rows.columns["frame"]
            self.has_frames = False
            return "frame"
        if found and "date" not in self.rows.columns and (self.time_stated or found[0] > 1 / 4):
            self.fps = require_fps(f"The frame rate of {self.name}", found[0])
            self.origin = found[1]
            return None
        private = private_clock(block, times)
        if private == "time" or not timed.all():
            del self.rows.columns["time"]
            self.dated, self.timezone = False, None
        else:
            del self.rows.columns["frame"]
            self.has_frames = private is None
        return private

    def reader(self) -> Callable[[Block], NDArray[Any]]:
        """For one pass: gives each row's frame, or its time in seconds, block after block."""
        return partial(self._frames if self.by_frames else self._times, calendar=self._calendar())

    def _times(self, block: Block, calendar: Calendar) -> NDArray[np.float64]:
        times = seconds(block, "time", self.per_second, calendar)
        if not np.isfinite(times.sum()):
            block.refuse(pl.Series(~np.isfinite(times)), "time", "a position has no time.")
        if self._time_of_day and (np.diff(times) < 60 - _DAY).any():
            self.rows.note("its times pass midnight, and count as one day's. Add a date column.")
        for note in zone_notes(calendar):
            self.rows.note(note)
        return times

    def _frames(self, block: Block, calendar: Calendar) -> NDArray[np.int64]:
        frames = ids_and_frames.frames(block)
        if "time" in self.rows.columns and self.fps is not None:
            times = seconds(block, "time", self.per_second, calendar)
            astray = np.abs(times - self.origin - frames / self.fps) > 1
            by_time = columns_hint(self.options.columns, "time", self.rows.column_name("time"))
            cause = (
                f"the time {{value}} is not its frame's at {self.fps:g} fps, as those above are. "
                f"To go by the times, pass {by_time}; to go by the frames, pass --fps."
            )
            block.refuse(pl.Series(astray), "time", cause)
        return frames
