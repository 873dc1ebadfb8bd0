"""Deciding whether a file is read by its frames or by its times, and reading them.

- A file with only frames is read by them. Its frame rate must come from the file or the user.
- A file with only times is read by them, once their unit or the form of their dates is known.
- A file with both is read by its frames if the two keep step, and the times then give the frame
  rate. If they do not keep step, it is read by the one that is a common clock for all people.

The decision is made from the first rows.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.options import hint
from pedfd_jax.read.clock.file_calendar import (
    date_column,
    date_order,
    is_time_of_day,
    note_zones,
    stated_zone,
)
from pedfd_jax.read.clock.frame_grid import fit_rate, is_same_rate
from pedfd_jax.read.clock.time_columns import (
    clock_of_each_person,
    is_rate_of_samples,
    stated_time_unit,
    typical_time,
)
from pedfd_jax.read.columns import ids_and_frames
from pedfd_jax.read.columns.roles import columns_hint
from pedfd_jax.read.read_options import require_fps
from pedfd_jax.read.rows.reader import RowReader
from pedfd_jax.read.tables.table import ColumnRequest, RowBlock
from pedfd_jax.read.tables.times import DateReader, holds_dates_or_times, seconds
from pedfd_jax.read.units import EARLIEST_UNIX_TIME, PER_SECOND, unit_by_size

_STATED_RATE_TOLERANCE = 1e-4
"""The user is told if their frame rate differs from the file's by more than this share."""
_LOWEST_LIKELY_FPS = 1 / 4
"""If times with no stated unit give a lower rate than this, they are likely not seconds."""
_MAX_DRIFT = 1
"""The seconds by which a row's time may differ from the time of its frame."""
_FEW_ROWS = 3
_FEW_SHARE = 0.001
"""So few rows of a block may differ by more. Their stamps are wrong, and their frames are used."""

_MIDNIGHT_JUMP = 24 * 3600 - 60
"""Times of day that jump back by more seconds than this have passed midnight."""


class Timing:
    """Settles which columns give the time, and leaves only those in `rows.columns`.

    Attributes:
        fps: The frame rate, if the user or the file states it, or the times give it.
        origin: The file's own time at frame 0, in seconds, where it has both frames and times.
        has_frames: Whether the file has frames that could be a common clock, even if it is read
            by its times.
        frames_disagree: Whether those frames were set aside for not keeping step with the times.
        per_second: How many of the file's units of time make a second.
        time_stated: False if the unit of the times is only a guess from their size.
        dated: Whether the times say their day, as dates and Unix time do.
        timezone: The zone of the dates, as Polars names it. Dates with no zone count as UTC.
    """

    def __init__(self, rows: RowReader) -> None:
        self._rows = rows
        self._options = rows.options
        self.fps = self._given_or_stated_fps()
        self.has_frames = self.by_frames
        self.frames_disagree = False

        # These hold for a file with no times. For any other they are settled below.
        self.origin = 0.0
        self.per_second = 1.0
        self.time_stated = True
        self.dated = False
        self.timezone: str | None = None
        self._date_order: str | None = None
        self._only_time_of_day = False

        if "time" not in rows.columns:
            return
        if self.by_frames and self.fps is not None:
            self._check_rate_against_times(self.fps)
        else:
            self._settle_times(search_for_date_order=True)

    @property
    def by_frames(self) -> bool:
        """Whether the file is read by its frames, and not by its times."""
        return "frame" in self._rows.columns

    # The frame rate that is known beforehand.

    def _given_or_stated_fps(self) -> float | None:
        name = self._rows.name
        given = self._options.fps
        stated = sorted(self._rows.description.rates)
        if not stated:
            return given
        listed = " and ".join(f"{rate:g}" for rate in stated)
        if given is not None:
            if all(abs(rate / given - 1) > _STATED_RATE_TOLERANCE for rate in stated):
                finding = "{where} states {stated} fps; the given {given:g} is used."
                self._rows.note("fps-overruled", finding, stated=listed, given=given)
            return given
        if len(stated) > 1 and self.by_frames:
            raise InputError(f"{name} states the frame rates {listed}. Pass {hint('fps')}.")
        return require_fps(f"The frame rate of {name}", stated[0])

    def _check_rate_against_times(self, known_fps: float) -> None:
        """Settle a file that has frames, a known frame rate, and times too.

        The frames win, unless they are each person's own count, or the rate is that of the samples
        and not of the frames. If the times give another rate, the user is told.
        """
        rows = self._rows
        without_times = {role: column for role, column in rows.columns.items() if role != "time"}
        wants_dates = self._options.timezone is not None
        with suppress(InputError):  # the frames can do without times that cannot be read
            self._settle_times(search_for_date_order=wants_dates)
        if not self.by_frames and not self.has_frames:
            return  # the frames have proved useless, so the times are read

        fps_of_times = self.fps or known_fps
        self.fps = known_fps
        rates_agree = is_same_rate(fps_of_times, known_fps)
        if rates_agree and wants_dates and self.dated and "time" in rows.columns:
            return

        rows.columns = without_times
        self.origin = 0.0
        self._forget_dates()
        if rates_agree:
            return
        if self._options.fps is None:
            raise InputError(
                f"{rows.name} states {known_fps:g} fps, but its times give {fps_of_times:g}. "
                f"Pass {hint('fps')}."
            )
        finding = "{where}: the times give {of_times:g} fps; the given {given:g} is used."
        rows.note("times-overruled", finding, of_times=fps_of_times, given=known_fps)

    # What the first rows show of the times.

    def _settle_times(self, *, search_for_date_order: bool) -> None:
        """Find out how to read the times and, if there are frames too, which of them to go by."""
        block = self._rows.first_rows({})
        if block is None:
            return
        if holds_dates_or_times(block, "time"):
            block = self._with_date_column(block)
            times = self._settle_dates(block, search_for_date_order)
        else:
            times = self._settle_time_unit(block)
        if self.dated and self._options.timezone:
            self.timezone = self._options.timezone
        if self.by_frames:
            self._choose_frames_or_times(block, times)

    def _settle_time_unit(self, block: RowBlock) -> NDArray[np.float64]:
        """Settle times that are plain numbers, and give those of the block in seconds."""
        times = seconds(block, "time")
        unit = stated_time_unit(self._rows, block, times)
        typical = typical_time(times)
        self.time_stated = unit is not None
        self.per_second = PER_SECOND[unit or unit_by_size(typical)]
        self.dated = typical / self.per_second > EARLIEST_UNIX_TIME
        return times / self.per_second

    def _with_date_column(self, block: RowBlock) -> RowBlock:
        """The first rows, with their dates if those have a column of their own."""
        columns = self._rows.columns
        columns["time"] = ColumnRequest(columns["time"].position, "text")
        if not is_time_of_day(block):
            return block
        dates = date_column(self._rows)
        if dates is None:
            self._only_time_of_day = True
            return block
        columns["date"] = dates
        return self._rows.first_rows({}) or block

    def _settle_dates(self, block: RowBlock, search_for_date_order: bool) -> NDArray[np.float64]:
        """Settle times that are dates or times of day, and give those of the block in seconds."""
        self._date_order = date_order(self._rows, block, search=search_for_date_order)
        date_reader = self._new_date_reader()
        times = seconds(block, "time", calendar=date_reader)
        self.dated = typical_time(times) > EARLIEST_UNIX_TIME
        self.timezone = stated_zone(block, date_reader) if self.dated else None
        return times

    def _new_date_reader(self) -> DateReader:
        zone = None if self._only_time_of_day else self._options.timezone
        return DateReader(self._date_order, zone)

    def _forget_dates(self) -> None:
        self.dated = False
        self.timezone = None

    def _choose_frames_or_times(self, block: RowBlock, times: NDArray[np.float64]) -> None:
        """Keep both columns if they keep step. Otherwise drop the one that is not to be trusted."""
        columns = self._rows.columns
        has_time = np.isfinite(times)
        frames = ids_and_frames.frames(block)
        fitted = fit_rate(frames[has_time].astype(float), times[has_time])

        # The known rate may count samples, while the frames keep the numbers of a faster video.
        if self.fps is not None and has_time.all():
            is_confirmed = fitted is not None and is_same_rate(fitted.fps, self.fps)
            if not is_confirmed and is_rate_of_samples(self.fps, block, times):
                del columns["frame"]
                self.has_frames = False
                return

        if fitted is not None and "date" not in columns:
            times_are_seconds = self.time_stated or fitted.fps > _LOWEST_LIKELY_FPS
            if times_are_seconds:
                self.fps = require_fps(f"The frame rate of {self._rows.name}", fitted.fps)
                self.origin = fitted.origin
                return

        personal_clock = clock_of_each_person(block, times)
        if personal_clock == "time" or not has_time.all():
            del columns["time"]
            self._forget_dates()
        else:
            del columns["frame"]
            self.has_frames = personal_clock != "frame"
            if self.has_frames and fitted is None:
                self.frames_disagree = not _all_but_few_keep_step(frames.astype(float), times)

    # Reading.

    def start_pass(self) -> Callable[[RowBlock], NDArray[Any]]:
        """A function that gives each row's frame, or its time in seconds, block after block.

        It serves for one pass, since its `DateReader` remembers the dates that came before.
        """
        read = self._read_frames if self.by_frames else self._read_times
        return partial(read, date_reader=self._new_date_reader())

    def _read_times(self, block: RowBlock, date_reader: DateReader) -> NDArray[np.float64]:
        times = seconds(block, "time", self.per_second, date_reader)
        if not np.isfinite(times.sum()):
            block.refuse(pl.Series(~np.isfinite(times)), "time", "a position has no time.")
        if self._only_time_of_day and (np.diff(times) < -_MIDNIGHT_JUMP).any():
            finding = "{where}: its times pass midnight, and count as one day's."
            self._rows.note("midnight", finding, "Add a date column.")
        note_zones(self._rows, date_reader)
        return times

    def _read_frames(self, block: RowBlock, date_reader: DateReader) -> NDArray[np.int64]:
        frames = ids_and_frames.frames(block)
        if "time" not in self._rows.columns or self.fps is None:
            return frames

        # The times of the first rows gave the rate or the dates, so all others must keep step too.
        times = seconds(block, "time", self.per_second, date_reader)
        out_of_step = np.abs(times - self.origin - frames / self.fps) > _MAX_DRIFT
        if out_of_step.sum() > max(_FEW_ROWS, _FEW_SHARE * len(frames)):
            by_times = columns_hint(self._options.columns, "time", self._rows.column_name("time"))
            cause = (
                f"the time {{value}} is not its frame's at {self.fps:g} fps, as those above are. "
                f"To go by the times, pass {by_times}; to go by the frames, pass {hint('fps')}."
            )
            block.refuse(pl.Series(out_of_step), "time", cause)
        return frames


def _all_but_few_keep_step(frames: NDArray[np.float64], times: NDArray[np.float64]) -> bool:
    """Whether frames and times give a rate once the few rows that fit worst are left out."""
    first_frame, last_frame = np.quantile(frames, [0.25, 0.75])
    first_time, last_time = np.quantile(times, [0.25, 0.75])
    if first_frame == last_frame:
        return False
    origins = times - frames * (last_time - first_time) / (last_frame - first_frame)
    few = max(_FEW_ROWS, int(_FEW_SHARE * len(frames)))
    best = np.argsort(np.abs(origins - np.median(origins)))[:-few]
    return fit_rate(frames[best], times[best]) is not None
