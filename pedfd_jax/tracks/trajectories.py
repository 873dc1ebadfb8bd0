"""The public way to read a run: `read_trajectories`, and the `Trajectories` that it returns.

The work is done by `Tracks`. `Trajectories` holds one, and shows users only what they need of it.
"""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, overload

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.errors import InputError, warn, warns_before_errors
from pedfd_jax.options import ForReading, hint, options_of, require_known, takes_options
from pedfd_jax.read.joined import recognise_all
from pedfd_jax.read.parts import split
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.recordings import (
    Keys,
    files_of_sets_in,
    partitions_in,
)
from pedfd_jax.read.source import Source
from pedfd_jax.tracks.as_array import positions_of
from pedfd_jax.tracks.run_names import joined_stem, run_name
from pedfd_jax.tracks.summary import RunSummary, reading_notes, summarise
from pedfd_jax.tracks.tiles import EVERY_FRAME, TileBatch
from pedfd_jax.tracks.tracks import ReadingPass, Tracks

KEPT_ROWS = 4_000_000
"""A file of up to about so many rows is kept in memory. A larger one is read for each pass."""


class Trajectories:
    """The tracks of one run, cleaned and in metres. A run is one recording or one simulation.

    `read_trajectories` makes them, and `measure_windows` and `count_crossings` take them.

    Attributes:
        name: The run's name, which goes into the `run` column of its windows.
        fps: Frames a second.
        walkable: The walkable area as WKT, or None if the file carries none.
        summary: A dict of what was read, and of what the clean-up changed.

    Example:
        >>> run = pedfd.read_trajectories(
        ...     "pedfd_jax/demo/unidirectional-corridor-044.parquet", fps=5, unit="cm"
        ... )
        >>> run.name, run.fps
        ('unidirectional-corridor-044', 5.0)
        >>> run.summary["people"], run.summary["duration"]
        (349, 90.0)
    """

    def __init__(self, name: str, tracks: Tracks, keys: Keys | None = None) -> None:
        self.name = name
        self._keys = keys or {}
        self._tracks = tracks
        self._has_warned = False

    @property
    def fps(self) -> float:
        """Frames a second. For a large file of even times, the first use reads the whole file."""
        if self._tracks.clock.kind == "even":
            self._tracks.statistics()  # Only a whole pass shows that all times keep to the rate.
        return self._tracks.fps

    @property
    def walkable(self) -> str | None:
        """The walkable area as WKT, or None if the file carries none."""
        return self._tracks.source.description.walkable

    @property
    def summary(self) -> RunSummary:
        """What was read, as `pedfd inspect` shows it. For a large file, this may read all of it.

        Returns:
            A dict with these keys:

            - `format`, `columns` and `unit`: what the file was taken to be.
            - `fps`: frames a second, and `interpolated`: whether its times were uneven.
            - `rows` and `people`: how many there are.
            - `start` and `duration`, in seconds. If `dated`, `start` is Unix time, and `timezone`
              is the zone of the dates, or None.
            - `extent`: the least x and y, and the greatest x and y, in metres.
            - `typical_speed`: the median speed, in m/s.
            - `filled`: frames that were interpolated in gaps.
            - `split`: how often a long gap or a jump ended a track.
            - `dropped` and `repeated`: rows that had no position, or repeated another row.
            - `left_out`: for each reason, the number of rows that were not read.
            - `doubled`: rows that gave a person a second position in a frame, close to the first.

        Example:
            >>> table = pl.DataFrame({"id": 1, "frame": [0, 1, 3], "x": [0.0, 0.2, 0.6], "y": 2.0})
            >>> pedfd.read_trajectories(table, fps=5).summary["filled"]
            1
        """
        return summarise(self._tracks)

    @warns_before_errors
    def to_polars(self) -> pl.DataFrame:
        """Give the clean tracks as one table in memory, with their short gaps filled.

        Returns:
            A row for each person and frame, sorted by id and frame, with these columns:

            - `id`: the person's id. The column is text if any of the file's ids is.
            - `frame`: the file's own frame. If the file has times, frames are counted from 0.
            - `time`: in seconds, on the file's clock.
            - `x` and `y`: in metres.

        Raises:
            InputError: A large file, which had not yet been read to its end, has a fault.

        Example:
            >>> table = pl.DataFrame({"id": 1, "frame": [0, 2], "x": [0, 50], "y": 200})
            >>> pedfd.read_trajectories(table, fps=5, unit="cm").to_polars().rows()
            [(1, 0, 0.0, 0.0, 2.0), (1, 1, 0.2, 0.25, 2.0), (1, 2, 0.4, 0.5, 2.0)]
        """
        return self._tracks.with_written_ids(self._numbered_rows()).sort("id", "frame")

    def _numbered_rows(self) -> pl.DataFrame:
        """The rows of `to_polars` in no order, with a number in place of an id that is text."""

        def collect(a_pass: ReadingPass) -> list[pl.DataFrame]:
            batches = a_pass.batches([EVERY_FRAME])
            return [_as_rows(batch, self._tracks) for (batch,) in batches]

        return pl.concat(self._tracks.make_pass(collect))

    @warns_before_errors
    def to_array(self) -> NDArray[np.float64]:
        """Give the clean tracks as one array, for `engine.windows`.

        Returns:
            Positions in metres, with the axes (frame, person, x or y), and NaN where a column holds
            nobody. The frames go from the run's first to its last, at the rate `fps`. A column
            holds one track after another, with a NaN between them. So there are only about as many
            columns as there are people at once.

        Raises:
            InputError: The array would have over a billion positions; or a large file, which had
                not yet been read to its end, has a fault.

        Example:
            >>> table = pl.DataFrame({"id": [1, 1, 2], "frame": [0, 1, 3], "x": [0, 25, 0], "y": 9})
            >>> pedfd.read_trajectories(table, fps=5, unit="cm").to_array()[:, 0, 0].tolist()
            [0.0, 0.25, nan, 0.0]
        """
        positions = positions_of(self._tracks)
        warn_once(self)
        return positions

    @warns_before_errors
    def to_pedpy(self) -> Any:
        """Give the clean tracks to PedPy, for its own measures and figures.

        Returns:
            A `pedpy.TrajectoryData` at the run's frame rate, with the `id`, `frame`, `x` and `y` of
            `to_polars`. Positions are in metres. PedPy's ids are numbers, so one that is text comes
            as its hash.

        Raises:
            ImportError: PedPy is not installed.
            InputError: A large file, which had not yet been read to its end, has a fault.

        Example:
            >>> table = pl.DataFrame({"id": 1, "frame": [0, 1], "x": [0, 25], "y": 200})
            >>> tracks = pedfd.read_trajectories(table, fps=5, unit="cm").to_pedpy()
            >>> tracks.frame_rate, tracks.data["x"].tolist()
            (5.0, [0.0, 0.25])
        """
        try:
            import pandas  # type: ignore[import-untyped]
            import pedpy  # type: ignore[import-untyped]
        except ImportError as error:
            raise ImportError("to_pedpy needs PedPy. Install it: pip install pedpy") from error
        samples = self._numbered_rows().sort("id", "frame")
        columns = {name: samples[name].to_numpy() for name in ("id", "frame", "x", "y")}
        return pedpy.TrajectoryData(data=pandas.DataFrame(columns), frame_rate=self.fps)

    def __repr__(self) -> str:
        statistics = self._tracks.known_statistics
        if statistics is None:
            size = "streamed"
        else:
            size = f"{statistics.people:,} people, {statistics.rows:,} rows"
        return f"<Trajectories {self.name!r}: {size}, {self._tracks.fps:g} fps>"


def _as_rows(batch: TileBatch, tracks: Tracks) -> pl.DataFrame:
    """The rows of `to_polars`, for tiles that have a tick in every frame."""
    tiles = batch.tiles
    tile, frames_from_start, index = batch.counted_ticks()
    columns = {
        "id": tiles.person[tile],
        "frame": tracks.first_frame + frames_from_start,
        "time": tracks.seconds_at(frames_from_start),
        "x": tiles.x.ravel()[index],
        "y": tiles.y.ravel()[index],
    }
    return pl.DataFrame(columns)


@overload
def read_trajectories(source: Any, *, split_by: None = None, **options: Any) -> Trajectories: ...
@overload
def read_trajectories(
    source: Any, *, split_by: str | Sequence[str], **options: Any
) -> list[Trajectories]: ...
@takes_options(ForReading)
@warns_before_errors
def read_trajectories(
    source: Any, *, name: str | None = None, **options: Any
) -> Trajectories | list[Trajectories]:
    """Read one run from a file or a table, and clean its tracks.

    Positions become metres, repeated rows are dropped, and short gaps are filled on the straight
    line. A longer gap or a jump ends a track. A `PedfdWarning` tells what was changed, and whether
    anything looks unlike people walking. Most files need few options or none, and a message names
    any that is missing.

    A file of over about four million rows is not held in memory. It is read again whenever it is
    measured, so a fault further down in it is raised only then.

    An option that the command takes as text may also be a Python value here: a list of names by
    position, as `["frame", "id", "_", "x", "y"]`, a dict of names, as `{"id": "trackId"}`, a 3 × 3
    array, or a table of marks.

    Args:
        source: A path, a Polars or pandas table, or PedPy's `TrajectoryData`. A file's format is
            recognised by its content. A list of sources is one run: they may be pieces of its
            time, or a file for each person. YOLO's labels may be given as a folder or a pattern.
            So may a hive-partitioned folder, with folders such as site=A/day=1 inside.
        name: The run's name. By default it is the file's name without its suffix.
        {options}

    Returns:
        The run's `Trajectories`. If the source is split by a column, a list of them, with a run for
        each of the column's values. A partitioned folder gives a list too, with a run a partition.

    Raises:
        InputError: The source cannot be read, an option is missing or wrong, or the tracks cannot
            be those of people walking. The message names the cause and what to do.
        OutputError: A large file has to be staged on disk, and the disk is full.
        TypeError: There is no option of that name.

    Example:
        >>> pedfd.read_trajectories(
        ...     "pedfd_jax/demo/unidirectional-corridor-044.parquet", fps=5, unit="cm"
        ... )
        <Trajectories 'unidirectional-corridor-044': 349 people, 11,026 rows, 5 fps>
    """
    require_known(read_trajectories, options)
    read_options = ReadOptions(**options)
    partitions = partitions_in(source)
    if partitions:
        name = name or joined_stem([Path(source).absolute()])
        return [
            run for paths, keys in partitions for run in _runs_in(paths, read_options, name, keys)
        ]
    sources = list(source) if isinstance(source, list | tuple | Iterator) else [source]
    sources = [each for given in sources for each in files_of_sets_in(given) or [given]]
    runs = _runs_in(sources, read_options, name, keys={})
    return runs[0] if read_options.split_by is None else runs


def _runs_in(
    sources: Sequence[Any], options: ReadOptions, name: str | None, keys: Keys
) -> list[Trajectories]:
    """The run that some files or tables make together, or each that `split_by` makes of it."""
    description = recognise_all(sources, options.columns)
    paths = [Path(each) for each in sources if isinstance(each, str | os.PathLike)]
    name = name or (joined_stem(paths) if paths else "run")
    runs = []
    for part, its_options in split(description, options):
        tracks = Tracks(Source(part, its_options))
        if not paths or description.table.rows_guess <= KEPT_ROWS:
            tracks.keep_in_memory()
        runs.append(Trajectories(run_name(name, keys, its_options.part), tracks, keys))
        warn_once(runs[-1])
    return runs


# The rest is for the later stages, and is not public.


def as_run(given: Any) -> Trajectories:
    """A run that is read already, or anything that `read_trajectories` takes with no options."""
    if isinstance(given, Trajectories):
        return given
    if partitions_in(given):
        raise InputError(f"{given} holds several runs. Pass one of those from read_trajectories.")
    try:
        return read_trajectories(given)
    except InputError as error:
        # The function that the user called has no options for reading.
        if any(hint(option) in str(error) for option in options_of(ForReading)):
            error.add_note("Pass such options to read_trajectories, and use the run that it gives.")
        raise


def as_runs(given: Any) -> list[Trajectories]:
    """A list of runs that are read already, the runs of a hive, or the one run of `as_run`."""
    if partitions_in(given):
        given = read_trajectories(given)
    if isinstance(given, Iterator):
        given = list(given)
    is_a_list = isinstance(given, list | tuple) and len(given) > 0
    if is_a_list and all(isinstance(each, Trajectories) for each in given):
        return list(given)
    return [as_run(given)]


def keys_of(run: Trajectories) -> Keys:
    """The keys of a run's partition. There are none unless it is from a hive."""
    return run._keys


def tracks_of(run: Trajectories) -> Tracks:
    """What makes passes over a run."""
    return run._tracks


def warn_once(run: Trajectories) -> None:
    """Issue a run's warnings, unless they have been issued or it has not been read to its end."""
    if run._has_warned or run._tracks.known_statistics is None:
        return
    run._has_warned = True
    for warning in reading_notes(run._tracks):
        warn(warning)
