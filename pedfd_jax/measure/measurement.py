"""Measuring one run: `measure_windows`, and the steps that a study shares with it.

There are three steps:

1. `Measurement.of` settles the areas.
2. `Measurement.measure_pass` reads the run once, and adds up all that is wanted. On a cluster,
   each worker does that for a slice of the run's time, and their results are added.
3. `Measurement.windows` turns the sums into the table of windows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import shapely

from pedfd_jax.engine.devices import find_devices
from pedfd_jax.errors import InputError, explained_by, warn, warns_before_errors
from pedfd_jax.geometry import describe_bounds
from pedfd_jax.measure.areas import MeasurementAreas, resolve_areas
from pedfd_jax.measure.cells.cell_sums import CellAccumulator, Terms
from pedfd_jax.measure.cells.cells import CellFinder
from pedfd_jax.measure.cells.fine_map import FineMap
from pedfd_jax.measure.cells.walls import CellFloor
from pedfd_jax.measure.counts.counting import Counts, PassCounter
from pedfd_jax.measure.off_floor import warnings_of_walls
from pedfd_jax.measure.schedule import Schedule, as_dates
from pedfd_jax.measure.several_runs import DEFAULT_GROUP, labelled, stacked_runs
from pedfd_jax.measure.sketch import SKETCH_TRACKS, TrackSample
from pedfd_jax.measure.window_options import WindowOptions
from pedfd_jax.measure.windows.frames import WindowFrames, frames_to_last
from pedfd_jax.measure.windows.layout import HEADINGS, STEPS, SumsLayout
from pedfd_jax.measure.windows.sums import RunSums, SumsAccumulator, tiles_per_batch
from pedfd_jax.measure.windows.windows_table import windows_table
from pedfd_jax.notes import Note
from pedfd_jax.options import ForWindows, current_spelling, hint
from pedfd_jax.read.recordings import (
    group_of,
)
from pedfd_jax.read.tables.windows_file import VORONOI_COLUMNS
from pedfd_jax.runtime.long_table import LongTable, stacked
from pedfd_jax.tracks.run_names import distinct_names
from pedfd_jax.tracks.tracks import ReadingPass, Tracks
from pedfd_jax.tracks.trajectories import (
    Trajectories,
    as_runs,
    keys_of,
    tracks_of,
    warn_once,
)

_BOX_MARGIN = 0.01
_GROUND_MARGIN = 1
"""The ground that people cover is the box around their tracks, widened by so many metres."""
_MOST_TIMES_THE_GROUND = 10
"""An area that is larger than so many times that ground may have been given in the wrong unit."""
_MOST_AREAS_NAMED = 10
"""A warning lists no more areas than this."""


@warns_before_errors
def measure_windows(
    run: Trajectories | Sequence[Trajectories],
    area: Any,
    *,
    window: float = ForWindows.window,
    stride: float | None = ForWindows.stride,
    trim: float = ForWindows.trim,
    step: float = ForWindows.step,
    lag: float = ForWindows.lag,
    orders: int = ForWindows.orders,
    group: str = DEFAULT_GROUP,
    skip_empty: bool = ForWindows.skip_empty,
    device: str | None = None,
    streams: Mapping[str, float] | None = ForWindows.streams,
    align: bool = ForWindows.align,
    voronoi: bool = ForWindows.voronoi,
    cutoff: float = ForWindows.cutoff,
) -> pl.DataFrame:
    """Measure density, flow, speed and the spread of walking directions, window by window.

    A window is a span of time in one area, and gives one point of a fundamental diagram. Once a
    `step` it counts the people inside, and measures how far each of them moves in the next step.
    Once a `lag` it takes their headings: the directions in which they move in the next lag.

    Args:
        run: The trajectories, from `read_trajectories`, or anything that it reads with no options.
            A list of `Trajectories` gives the windows of them all, one run after another.
        area: Where to measure, in metres whatever the unit of the file. It is an `Area`, or a
            shape such as the box `(x0, y0, x1, y1)`; a list of those, or a mapping from names to
            them; or a `Grid`.
        window: The length of a window, in seconds.
        stride: The seconds from one window's start to the next. By default it is `window`, so
            that the windows do not overlap.
        trim: The seconds that are left out at each end of the run, while a place fills and drains.
        step: The seconds between two counts of the people inside, and of the move that gives a
            speed. A course lasts two steps. It is rounded to whole frames.
        lag: The seconds of the move that gives a heading, rounded up to whole frames. The paper's
            0.2 s follows the sway of heads in a slow crowd, so ν, and a fit's gamma2, depend on it.
        orders: P, the highest order of the angular variance that is measured, from 1 to 16.
        group: The kind of flow, or the place, for the column `group`. Capacities are given by
            group, and the bootstrap resamples within groups. For the runs of a partitioned folder
            it may name a key, whose value is then each run's group.
        skip_empty: Whether to leave out the windows in which nobody is inside.
        device: "cpu" or "gpu". All devices of that kind are used. By default JAX chooses.
        streams: Directions of walking by name, in degrees anticlockwise from the x axis, such as
            `{"east": 0, "west": 180}`. Each gets a density and a flow of its own.
        align: Whether to start the windows at whole multiples of the stride on the file's clock,
            such as on the minute.
        voronoi: Whether to measure by Voronoi cells too, as `measure_people` defines them. Their
            walls are the `walkable` of the `Area` or the `Grid`, or else the file's. With neither,
            they are those of `find_floor`, with a warning.
        cutoff: The furthest that such a cell reaches from its person, in metres.

    Returns:
        A table with a row for each area and window, in order of area and then of time. Its
        columns are:

        - `run`, `group`, `area`: their names.
        - `start`: when the window starts, in seconds on the file's clock. For a file with dates
          that is Unix time.
        - `duration`: its length in seconds, which is `window` rounded to whole frames.
        - `density`: the mean number of people inside, per m².
        - `flow`: `density` times `speed`, in people per metre per second. It is 0 if nobody is
          inside.
        - `speed`: the mean speed in m/s, over a step, of those whose track goes on that long.
          It is null if no track does. Then `flow` is null too, unless nobody is inside.
        - `nu1` to `nuP`: the angular variances `1 − |mean exp(i p θ)|` of the headings θ, from 0
          to 1. `nu1` is 0 if all walk the same way, and `nu2` is 0 if all walk along one line.
          They are null if there are no headings.
        - `wall_ratio`: the share of the area's outline that is wall, from 0 to 1, or null if that
          is not known.
        - `n_headings`: the number of headings. Somebody who does not move has none.
        - `coverage`: the share of the people inside whose speed could be measured, from 0 to 1.
          It is null if nobody is inside.
        - `course_nu1`, `course_nu2`: as `nu1` and `nu2`, for the courses of those who walk, or
          null if nobody does. A course is the way from a step before to a step after, so it
          does not follow the sway of the head.
        - `standing`: the share of those with a course who are slower than 0.2 m/s along it, from
          0 to 1. It is null if nobody has a course.
        - `density_NAME`, `flow_NAME`, for each of the `streams`: the parts of `density` and `flow`,
          in their units, that come from those who walk nearest to its direction.
        - `time`, only for a file with dates: `start` as a date, in the file's time zone.
        - `voronoi_density`, only with `voronoi`: the mean of the shares of the cells that lie in
          the area, added up, per m².
        - `voronoi_speed`: the mean speed in m/s, in which each person counts by the m² that their
          cell has in the area. It is null if no cell with a speed reaches into it.
        - `cell_area`: the mean size of the cells of those inside, in m², or null if nobody is.
        - For the runs of a partitioned folder, a column for each key.

    Raises:
        InputError: If an option or an area is not valid, the run cannot be read or is too short
            for one window, nobody is in any of the areas, or there would be over 50 million
            windows.

    Example:
        >>> file = "pedfd_jax/demo/bidirectional-corridor-042.parquet"
        >>> run = pedfd.read_trajectories(file, fps=5, unit="cm")
        >>> windows = pedfd.measure_windows(run, (-2, -2, 2, 2), window=10, stride=5, trim=2)
        >>> windows["start"].head(3).to_list()
        [2.0, 7.0, 12.0]
        >>> windows.select(pl.mean("density", "flow", "speed").round(2)).row(0, named=True)
        {'density': 0.77, 'flow': 0.83, 'speed': 1.07}
    """
    options = WindowOptions(
        window=window,
        stride=stride,
        trim=trim,
        step=step,
        lag=lag,
        orders=orders,
        skip_empty=skip_empty,
        streams=streams,
        align=align,
        voronoi=voronoi,
        cutoff=cutoff,
    )
    find_devices(device)  # this refuses a device that is not there, before any file is read
    runs = as_runs(run)
    tables = []
    for each, name in zip(runs, distinct_names([each.name for each in runs]), strict=True):
        table = _windows_of(each, area, options, device)
        tables.append(LongTable.of(labelled(table, name, group_of(keys_of(each), str(group)))))
    return stacked_runs(tables, [keys_of(each) for each in runs]).collect()


def _windows_of(
    run: Trajectories, area: Any, options: WindowOptions, device: str | None
) -> pl.DataFrame:
    tracks = tracks_of(run)
    try:
        measurement = Measurement.of(tracks, area, options, device, sketch=False)
    finally:
        warn_once(run)  # a grid may have taken a pass, whose warnings explain why it is refused
    measured = tracks.make_pass(measurement.measure_pass)
    warn_once(run)
    table, warnings = measurement.windows(measured)
    for warning in warnings:
        warn(warning)
    return table.collect()


def areas_in_run(area: Any, tracks: Tracks) -> MeasurementAreas:
    """`resolve_areas`, with the walkable area and the extent of this run."""
    file_walkable = tracks.source.description.walkable
    return resolve_areas(area, file_walkable, extent=lambda: tracks.statistics().extent)


@dataclass
class PassResult:
    """What one pass over a run has measured, in all its frames or in a slice of them."""

    sums: RunSums
    """The sums from which the windows are made."""
    sample: TrackSample
    """Some tracks for the sketch. It is empty if no sketch is wanted."""
    counts: Counts
    """Who has crossed the lines, and who has visited the areas."""
    map_sums: RunSums | None
    """The sums of the cells for the maps, if there are any."""
    fine_map_sums: Terms | None
    """The sums of the Voronoi cells in the squares of the fine map, if there is one."""

    def add(self, other: "PassResult") -> None:
        """Add the result for other frames of the same run."""
        self.sums.add(other.sums)
        self.sample.merge(other.sample)
        self.counts.add(other.counts)
        if self.map_sums is not None and other.map_sums is not None:
            self.map_sums.add(other.map_sums)
        if self.fine_map_sums is not None and other.fine_map_sums is not None:
            self.fine_map_sums += other.fine_map_sums


@dataclass
class Measurement:
    """One run, and what is to be measured in it."""

    tracks: Tracks
    """The run, ready to be read as often as needed."""
    areas: MeasurementAreas
    options: WindowOptions
    device: str | None
    """The kind of device to compute on: "cpu", "gpu", or None for JAX's choice."""
    sketch: bool = False
    """Whether to keep some tracks and to count the headings by their angle, for a report."""
    to_disk: bool = False
    """Whether large sums and windows go to temporary files."""
    map_cells: MeasurementAreas | None = None
    """A grid that is measured beside named areas, for maps."""
    sample_size: int = SKETCH_TRACKS
    """How many tracks a sketch keeps."""
    visits: bool = False
    """Whether to find each stay in the areas."""
    floor: CellFloor | None = None
    """What bounds the Voronoi cells. None if they are not wanted."""
    fine_map: FineMap | None = None
    """Small squares in which a sketch adds up those cells."""

    @classmethod
    def of(
        cls, tracks: Tracks, area: Any, options: WindowOptions, device: str | None, sketch: bool
    ) -> "Measurement":
        """The measurement of a run in `area`, which has any form that `measure_windows` takes."""
        areas = areas_in_run(area, tracks)
        floor = CellFloor.of(tracks, areas.walkable) if options.voronoi else None
        return cls(tracks, areas, options, device, sketch=sketch, floor=floor)

    def measure_pass(self, a_pass: ReadingPass) -> PassResult:
        """Add up the sums, count the people and sample the tracks, all in one pass."""
        devices = find_devices(self.device)
        fps = self.tracks.fps
        frames = WindowFrames.of(self.options, self.tracks)
        all_areas = [self.areas] if self.map_cells is None else [self.areas, self.map_cells]
        layouts = [SumsLayout.of(frames, fps, self.options, areas) for areas in all_areas]
        accumulators = [
            SumsAccumulator(
                layout,
                areas.outlines,
                devices,
                name=self.tracks.source.name,
                rose=self.sketch,
                to_disk=self.to_disk,
            )
            for layout, areas in zip(layouts, all_areas, strict=True)
        ]

        cells = None
        if self.floor is not None:
            finder = CellFinder(self.floor, self.options.cutoff, devices[0])
            cut_by = all_areas if self.fine_map is None else [*all_areas, self.fine_map.squares]
            cells = CellAccumulator(finder, cut_by, to_disk=self.to_disk)
        visited = {}
        if self.visits:
            visited = dict(zip(self.areas.names, self.areas.shapes, strict=True))
        counter = PassCounter(self.options.lines, visited, fps)
        sample = TrackSample(self.sample_size, layouts[0].tilings[HEADINGS].spacing / fps)

        # Only Voronoi cells and the sample of tracks need those who are outside all areas.
        steps_tiling, headings_tiling = layouts[0].tilings
        box = _box_around(all_areas)
        tilings = [
            steps_tiling if cells is not None else steps_tiling._replace(within=box),
            headings_tiling._replace(within=box),
            *counter.tilings,
        ]
        if self.sketch:
            tilings.append(headings_tiling)
        batch_size = tiles_per_batch(devices[0].platform)
        for steps, headings, *others in a_pass.batches(tilings, batch_size):
            for accumulator in accumulators:
                accumulator.add(STEPS, steps)
                accumulator.add(HEADINGS, headings)
            if self.sketch:
                sample.add(others.pop())
            if cells is not None:
                cells.add(steps)
            counter.add(others)

        all_sums = [accumulator.finish() for accumulator in accumulators]
        fine_map_sums = None
        if cells is not None:
            for sums, areas in zip(all_sums, all_areas, strict=True):
                cells.add_to_windows(sums, areas)
            if self.fine_map is not None:
                fine_map_sums = cells.totals(self.fine_map.squares, self.fine_map.every(layouts[0]))
        return PassResult(
            sums=all_sums[0],
            sample=sample,
            counts=counter.counts,
            map_sums=None if self.map_cells is None else all_sums[1],
            fine_map_sums=fine_map_sums,
        )

    def schedule(self) -> Schedule:
        """When the run's windows start. A run that is too short for any is refused."""
        tracks = self.tracks
        options = self.options
        schedule = WindowFrames.of(options, tracks).schedule(options, tracks)
        if schedule.count:
            return schedule
        seconds = max(frames_to_last(tracks), 0) / tracks.fps
        advice = f"Lower {hint('trim')} or {hint('window')}"
        if options.align:
            advice += f", or leave out {hint('align', True)}"
        raise InputError(
            f"{tracks.source.name} lasts {seconds:.4g} s, too short for a window of "
            f"{options.window:g} s with {options.trim:g} s trimmed off each end. {advice}."
        )

    def windows(self, measured: PassResult) -> tuple[LongTable, list[Note]]:
        """The table of windows for the sums of the whole run, and warnings about its areas.

        The table does not yet have the columns `run` and `group`. The cells for maps come last.
        """
        if self.floor is None:
            of_floor = warnings_of_walls(self.tracks, self.areas.walkable)
        else:
            of_floor = self.floor.warnings(self.tracks)
        with explained_by(lambda: of_floor):
            table, entered = self._table(measured.sums, self.areas)
            if not entered:
                raise self._nobody_inside()
        if self.map_cells is not None and measured.map_sums is not None:
            cells, _ = self._table(measured.map_sums, self.map_cells)
            table = stacked([table, cells])
        source = self.tracks.source
        if source.dated:
            table = table.map(partial(_with_dates, timezone=source.timezone))
        return table, self._warnings_about_areas(entered) + of_floor

    def _table(self, sums: RunSums, areas: MeasurementAreas) -> tuple[LongTable, set[str]]:
        return windows_table(
            sums,
            areas,
            self.schedule(),
            starts_of=partial(sums.layout.frames.starts, tracks=self.tracks),
            name=self.tracks.source.name,
            skip_empty=self.options.skip_empty,
            device=find_devices(self.device)[0],
        )

    def _nobody_inside(self) -> InputError:
        spelling = current_spelling()
        if spelling.command or spelling.study_file:
            to_check = f"{hint('area')}, {hint('unit')} and {hint('trim')}"
        else:
            # `measure_windows` has no `unit=`. That belongs to `read_trajectories`.
            to_check = f"the area, {hint('trim')} and the {hint('unit')} that the file is read with"
        x0, y0, x1, y1 = shapely.total_bounds(self.areas.shapes)
        bounds = describe_bounds((x0, y0, x1, y1))
        return InputError(
            f"{self.tracks.source.name}: nobody is in the area, at {bounds}, in any window. "
            f"{self._where_the_data_lie()} Check {to_check}."
        )

    def _warnings_about_areas(self, entered: set[str]) -> list[Note]:
        """Warn of areas that are not among those `entered`, and of those that are far too large."""
        if self.areas.grid:
            return []
        names = self.areas.names
        margins = _GROUND_MARGIN * np.array([-1, -1, 1, 1])
        ground = shapely.box(*np.add(self.tracks.statistics().extent, margins))
        empty = [name for name in names if name not in entered]
        too_large = [
            name
            for name, shape in zip(names, self.areas.shapes, strict=True)
            if shape.area > _MOST_TIMES_THE_GROUND * ground.area
        ]

        values = {"data": self._where_the_data_lie(), "times": _MOST_TIMES_THE_GROUND}
        file = self.tracks.source.name
        notes = []
        if empty:
            finding = "{where}: nobody is in {areas} in any window. {data}"
            notes.append(Note("empty-area", file, finding, areas=_listed(empty), **values))
        if too_large:
            finding = (
                "{where}: {areas} is over {times} times as large as the ground that people cover, "
                "which thins its density. Areas are in metres, whatever the file's unit. {data}"
            )
            notes.append(Note("vast-area", file, finding, areas=_listed(too_large), **values))
        return notes

    def _where_the_data_lie(self) -> str:
        return f"The data lie at {describe_bounds(self.tracks.statistics().extent)}, in metres."


def _box_around(all_areas: list[MeasurementAreas]) -> tuple[float, float, float, float]:
    """It is a little wider than the areas, so that only the kernel judges a point on an edge."""
    x0, y0, x1, y1 = shapely.total_bounds([shape for each in all_areas for shape in each.shapes])
    return (x0 - _BOX_MARGIN, y0 - _BOX_MARGIN, x1 + _BOX_MARGIN, y1 + _BOX_MARGIN)


def _listed(area_names: list[str]) -> str:
    return ", ".join(repr(name) for name in area_names[:_MOST_AREAS_NAMED])


def _with_dates(windows: pl.DataFrame, timezone: str | None) -> pl.DataFrame:
    """The windows with the column `time`, which is their start as a date."""
    of_cells = [name for name in VORONOI_COLUMNS if name in windows.columns]
    return windows.select(pl.exclude(of_cells), as_dates(windows["start"], timezone), *of_cells)
