"""`read_trajectories`, and the object that it gives."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypedDict, Unpack, overload

import polars as pl

from pedfd_jax.errors import warn
from pedfd_jax.read.joined import recognise_all
from pedfd_jax.read.read_options import Columns, ReadOptions
from pedfd_jax.read.selection import find_parts
from pedfd_jax.read.source import Source
from pedfd_jax.tracks.clean_samples import clean_samples
from pedfd_jax.tracks.reading import Reading
from pedfd_jax.tracks.run_names import joined_stem, run_name
from pedfd_jax.tracks.summary import remarks, summarise

KEPT_ROWS = 4_000_000


class Trajectories:
    """One run's tracks, cleaned and in metres. `read_trajectories` makes them."""

    def __init__(self, name: str, reading: Reading) -> None:
        self.name = name
        self._reading, self._warned = reading, False

    @property
    def fps(self) -> float:
        """Frames a second."""
        if self._reading.plan.clock.kind == "even":
            self._reading.counted()
        return self._reading.plan.clock.fps

    @property
    def walkable(self) -> str | None:
        """The walkable area as WKT, if the file carries one."""
        return self._reading.source.found.walkable

    @property
    def summary(self) -> dict[str, Any]:
        """What `pedfd inspect` shows: format, people, extent, what was filled, and so on."""
        return summarise(self._reading)

    def to_polars(self) -> pl.DataFrame:
        """The clean samples as `id, frame, time, x, y`. An id that is text comes as its hash."""
        return clean_samples(self._reading)

    def to_pedpy(self) -> Any:
        """The clean samples as PedPy's `TrajectoryData`, for Voronoi cells, neighbours and more."""
        try:
            import pandas  # type: ignore[import-untyped]
            import pedpy  # type: ignore[import-untyped]
        except ImportError as error:
            raise ImportError("to_pedpy needs PedPy. Install it: pip install pedpy") from error
        samples = self.to_polars()
        columns = {name: samples[name].to_numpy() for name in ("id", "frame", "x", "y")}
        return pedpy.TrajectoryData(data=pandas.DataFrame(columns), frame_rate=self.fps)

    def __repr__(self) -> str:
        tally = self._reading.tally
        size = "streamed" if tally is None else f"{len(tally.ids):,} people, {tally.rows:,} rows"
        return f"<Trajectories {self.name!r}: {size}, {self._reading.plan.clock.fps:g} fps>"


def as_run(given: Any) -> Trajectories:
    """A run that is read already, or anything that `read_trajectories` takes with no options."""
    return given if isinstance(given, Trajectories) else read_trajectories(given)


def reading_of(run: Trajectories) -> Reading:
    """The passes over a run, for the later stages. Users have no need of them."""
    return run._reading


def warn_once(run: Trajectories) -> None:
    """Issue the warnings of the run's first whole pass, once there has been one."""
    if not run._warned and run._reading.tally is not None:
        run._warned = True
        for remark in remarks(run._reading):
            warn(remark)


class _Options(TypedDict, total=False):
    fps: float | None
    unit: str | None
    columns: Columns | None
    time_unit: str | None
    max_gap: float
    name: str | None
    timezone: str | None
    where: str | None
    scale: float | None
    homography: Any


@overload
def read_trajectories(
    source: Any, *, split_by: None = None, **options: Unpack[_Options]
) -> Trajectories: ...
@overload
def read_trajectories(
    source: Any, *, split_by: str, **options: Unpack[_Options]
) -> list[Trajectories]: ...
def read_trajectories(
    source: Any,
    *,
    fps: float | None = None,
    unit: str | None = None,
    columns: Columns | None = None,
    time_unit: str | None = None,
    max_gap: float = 1.0,
    name: str | None = None,
    timezone: str | None = None,
    where: str | None = None,
    scale: float | None = None,
    homography: Any = None,
    split_by: str | None = None,
) -> Trajectories | list[Trajectories]:
    """Read one run from a file, a Polars or pandas table, or PedPy's `TrajectoryData`.

    A file of over about four million rows is not held in memory. It is streamed whenever it is
    measured, so what is wrong further down in it is raised then.

    Args:
        source: A path or a table. The format is recognised by the content. A list of them is
            one run: pieces of time, or a file for each person.
        fps: Frames a second, where the file has frames and states none. For uneven times, the
            rate to interpolate to (10).
        unit: Of the positions: "m", "cm", "mm" or "ft", where the file states none.
        columns: Names by position, `["frame", "id", "_", "x", "y"]`, or the file's own names,
            `{"id": "trackId"}`. The roles are id, frame or time, x and y.
        time_unit: Of a column of times: "s", "ms", "us" or "ns", where the file states none.
            For dates such as 01/02/2024: "day-first" or "month-first".
        max_gap: The longest gap that is filled, in seconds. A longer one ends the track.
        name: For the windows' `run` column. By default the file's stem.
        timezone: Of the file's dates, such as "Europe/Berlin", where it states none.
        where: A SQL condition on the file's own columns, such as "kind = 'pedestrian'". Only
            the rows that meet it are read.
        scale: For positions in pixels, seen from above: the metres that one pixel covers.
        homography: For pixels in perspective: a 3 × 3 matrix from pixels to metres, or a table
            `u, v, x, y` of four or more marks on the floor, or a file with either.
        split_by: A column that tells recordings apart. The result is then a list, with a run for
            each of its values.
    """
    options = ReadOptions(
        fps, unit, columns, time_unit, max_gap, timezone, where, scale, homography, split_by
    )
    sources = list(source) if isinstance(source, list | tuple | Iterator) else [source]
    found = recognise_all(sources)
    paths = [Path(each) for each in sources if isinstance(each, str | os.PathLike)]
    name = name or (joined_stem(paths) if paths else "run")
    runs = []
    for part in find_parts(found, options):
        reading = Reading(Source(found, part))
        if not paths or found.table.rows_guess <= KEPT_ROWS:
            reading.keep()
        runs.append(Trajectories(run_name(name, part), reading))
        warn_once(runs[-1])
    return runs[0] if split_by is None else runs
