"""`measure_windows`, and the steps that a study shares with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import shapely

from pedfd_jax.errors import InputError, warn
from pedfd_jax.geometry import describe_bounds
from pedfd_jax.measure.areas import Regions, resolve
from pedfd_jax.measure.crossings import EVERY_FRAME, find_crossings
from pedfd_jax.measure.schedule import Schedule, as_dates
from pedfd_jax.measure.several_runs import DEFAULT_GROUP, labelled
from pedfd_jax.measure.sketch import SKETCH_TRACKS, TrackSample
from pedfd_jax.measure.window_options import WindowOptions
from pedfd_jax.measure.windows.frames import WindowFrames
from pedfd_jax.measure.windows.layout import HEADINGS, STEPS, Layout
from pedfd_jax.measure.windows.sums import Adder, Sums, batch_tiles
from pedfd_jax.measure.windows.windows_table import windows_table
from pedfd_jax.read.tables.long_table import LongTable
from pedfd_jax.runtime.devices import find_devices
from pedfd_jax.tracks.reading import Pass, Reading
from pedfd_jax.tracks.trajectories import (
    Trajectories,
    as_run,
    reading_of,
    warn_once,
)


@dataclass
class Gathered:
    """What a pass over some of a run's frames gives. Those of all its slices add up."""

    sums: Sums
    sample: TrackSample
    crossings: list[pl.DataFrame]

    def add(self, other: "Gathered") -> None:
        self.sums.add(other.sums)
        self.sample.merge(other.sample)
        self.crossings += other.crossings


def _with_dates(windows: pl.DataFrame, timezone: str | None) -> pl.DataFrame:
    return windows.with_columns(as_dates(windows["start"], timezone))


@dataclass
class Measurement:
    """One run, and what is to be measured in it."""

    reading: Reading
    regions: Regions
    options: WindowOptions
    device: str | None
    sketch: bool = False
    to_disk: bool = False
    """Whether large sums and windows go to temporary files."""

    @classmethod
    def of(
        cls, reading: Reading, area: Any, options: WindowOptions, device: str | None, sketch: bool
    ) -> "Measurement":
        regions = resolve(area, reading.source.found.walkable, lambda: reading.counted().extent)
        return cls(reading, regions, options, device, sketch)

    def gather(self, a_pass: Pass) -> Gathered:
        """The sums, the crossings of the lines, and a sample of tracks if a sketch is wanted."""
        reading, lines, devices = self.reading, self.options.lines, find_devices(self.device)
        frames = WindowFrames.of(self.options, reading)
        layout = Layout.of(frames, reading.plan.clock.fps, self.options, self.regions)
        name = reading.source.name
        adder = Adder(
            layout,
            self.regions.outlines,
            devices,
            name=name,
            rose=self.sketch,
            to_disk=self.to_disk,
        )
        sample, crossings = TrackSample(SKETCH_TRACKS), []
        tilings = [*layout.tilings, EVERY_FRAME] if lines else layout.tilings
        for batches in a_pass.batches(tilings, batch_tiles(devices[0].platform)):
            for kind in (STEPS, HEADINGS):
                adder.add(kind, batches[kind])
            if self.sketch:
                sample.add(batches[HEADINGS])
            crossings += [find_crossings(batches[-1], *named) for named in lines.items()]
        return Gathered(adder.finish(), sample, crossings)

    def schedule(self) -> Schedule:
        """The run's windows, once there has been a whole pass."""
        reading, options = self.reading, self.options
        schedule = WindowFrames.of(options, reading).schedule(options, reading)
        if schedule.count:
            return schedule
        frames = max(reading.counted().high[2] - reading.plan.first_frame, 0)
        raise InputError(
            f"{reading.source.name} lasts {frames / reading.plan.clock.fps:.4g} s, too short for a "
            f"window of {options.window:g} s with {options.trim:g} s trimmed off each end. Lower "
            f"--trim or --window{', or leave out --align' if options.align else ''}."
        )

    def windows(self, sums: Sums) -> tuple[LongTable, list[str]]:
        """The table for the sums of the whole run, but for `run` and `group`; and its warnings."""
        source = self.reading.source
        table, entered = windows_table(
            sums,
            self.regions,
            self.schedule(),
            partial(sums.layout.frames.starts, reading=self.reading),
            name=source.name,
            skip_empty=self.options.skip_empty,
            device=find_devices(self.device)[0],
        )
        if source.dated:
            table = table.map(partial(_with_dates, timezone=source.timezone))
        return table, self.judge_areas(entered)

    def judge_areas(self, entered: set[str]) -> list[str]:
        """Warnings about the areas, of which somebody has been in those named."""
        name, tally = self.reading.source.name, self.reading.counted()
        where = f"The data lie at {describe_bounds(tally.extent)}, in metres"
        if not entered:
            bounds = describe_bounds(tuple(shapely.total_bounds(self.regions.shapes)))
            raise InputError(
                f"{name}: nobody is in the area, at {bounds}, in any window. {where}. "
                "Check --area, --unit and --trim."
            )
        if self.regions.grid:
            return []
        ground = shapely.box(*np.add(tally.extent, (-1, -1, 1, 1)))
        areas = list(zip(self.regions.names, self.regions.shapes, strict=True))
        doubts = {
            "nobody is in {} in any window": [area for area, _ in areas if area not in entered],
            "{} is over 10 times as large as the ground that people cover, which thins its "
            "density. Areas are in metres, whatever the file's unit": [
                area for area, shape in areas if shape.area > 10 * ground.area
            ],
        }
        return [
            f"{name}: {doubt.format(', '.join(map(repr, names[:10])))}. {where}."
            for doubt, names in doubts.items()
            if names
        ]


def measure_windows(
    run: Trajectories,
    area: Any,
    *,
    window: float = 10.0,
    stride: float | None = None,
    trim: float = 10.0,
    orders: int = 4,
    group: str = DEFAULT_GROUP,
    skip_empty: bool = False,
    device: str | None = None,
    streams: Mapping[str, float] | None = None,
    align: bool = False,
) -> pl.DataFrame:
    """Density (1/m²), flow (1/(m·s)), speed (m/s) and ν1 … νP for each area and window.

    Args:
        run: From `read_trajectories`, or anything that it reads with no options.
        area: An `Area` or its shape, a list of them, a mapping from names to them, or a `Grid`.
        window: A window's length, in seconds.
        stride: Seconds from one window's start to the next. By default `window`.
        trim: Seconds left out at each end of the run.
        orders: P, the highest order of the angular variance `1 − |mean exp(i p θ)|`.
        group: For the `group` column. The bootstrap resamples within groups.
        skip_empty: Leave out the windows in which nobody is inside.
        device: "cpu" or "gpu". All devices of that kind are used. By default JAX's choice.
        streams: Names with directions, in degrees anticlockwise from x, such as
            `{"east": 0, "west": 180}`. Each gets the columns `density_NAME` and `flow_NAME`.
        align: Start the windows at whole multiples of the stride on the file's clock.
    """
    options = WindowOptions(window, stride, trim, orders, skip_empty, streams, align)
    find_devices(device)
    run = as_run(run)
    measurement = Measurement.of(reading_of(run), area, options, device, sketch=False)
    sums = reading_of(run).consume(measurement.gather).sums
    warn_once(run)
    table, notes = measurement.windows(sums)
    for note in notes:
        warn(note)
    return labelled(table.collect(), run.name, group)
