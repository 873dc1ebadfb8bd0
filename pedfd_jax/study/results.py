"""`Results`: a study's tables and answers, and saving and opening them as a folder."""

import json
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import polars as pl

from pedfd_jax.analysis.answer_tables import areas_table, capacities_table, lines_table
from pedfd_jax.analysis.findings.opening import opening_findings
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.errors import InputError, warn
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.saved_fit import load_fit
from pedfd_jax.measure.records import (
    SIDE_TABLES,
    MeasuredStudy,
    RunRecord,
    record_as_json,
    record_from_json,
)
from pedfd_jax.options import ForResampling
from pedfd_jax.read.tables.text.encoding import read_text
from pedfd_jax.report.drawing import Drawing
from pedfd_jax.runtime.cluster import Pool
from pedfd_jax.runtime.long_table import scan_parquet
from pedfd_jax.study.listener import Listener
from pedfd_jax.study.migration import with_all_columns
from pedfd_jax.study.result_folder import (
    FIGURES,
    FITS,
    PAGE,
    RUNS,
    STUDY,
    WINDOWS,
    NewResult,
    finish_interrupted_move,
    migrated_runs_file,
    replacing_result,
    was_changed,
)
from pedfd_jax.whole_files import as_json
from pedfd_jax.words import count

if TYPE_CHECKING:  # it loads JAX and Numba, which opening a folder does not need
    from pedfd_jax.study.study_file import Study

MOST_WINDOWS_IN_MEMORY = 100_000
"""A longer table stays in a file until a user asks for `windows`."""


class Results:
    """What a study shows: its tables, its capacities, its findings and its fits.

    `analyse` and `open_results` give it. The command and the page only display it, so they agree
    with it. Each answer is worked out when it is first asked for. In a notebook it shows the
    findings and the lead figure.

    Attributes:
        title: Of the study.
        simulated: Whether the data are from a simulation.
        runs: A record of each run: `run`, `group`, `file`, its `settings`, the `summary` of its
            reading, and its warnings as `notes`.
        failures: For each file that could not be measured, the cause.
        crossings: A row for each crossing of a line: `run`, `group`, `line`, the columns of
            `count_crossings`, the `offset` in metres from the line's first point, the seconds that
            the person `waited`, and their lowest `speed_before` and their `speed_after` it, in m/s.
            `track` is as in `visits`.
        visits: A row for each stay in a named area: `run`, `id`, `area`, and when the person came
            to `enter` and to `leave` it, in seconds on the file's clock. A stay ends only when they
            go 0.5 m away, so somebody who sways on an edge makes one visit. It is `cut` if their
            track begins or ends inside. `track` counts a person's tracks from 0, and `group` is
            that of the run.

    The other attributes each have a docstring: `findings`, `capacities`, `areas`, `lines`,
    `trips`, `windows` and `fits`.

    Example:
        >>> results = pedfd.analyse("pedfd_jax/demo/study.toml", bootstrap=0)
        >>> results.findings[0]
        'bidirectional has a capacity of 1.31 people per metre per second, at 2.75 people per m².'
        >>> results.capacities.select("group", pl.col("capacity").round(2), "reached").row(0)
        ('bidirectional', 1.31, True)
    """

    def __init__(
        self,
        analysis: StudyAnalysis,
        *,
        study: "Study | None" = None,
        saved_fits: dict[str, Fit] | None = None,
    ) -> None:
        self.analysis = analysis
        """For the package's own figures and commands. It is no part of the public interface."""
        self._study = study
        self._saved_fits = saved_fits
        self.title: str = analysis.measured.title
        self.simulated: bool = analysis.measured.simulated
        self.runs: list[RunRecord] = analysis.measured.runs
        self.failures: dict[str, str] = analysis.measured.failures
        self.crossings: pl.DataFrame = analysis.measured.crossings
        self.visits: pl.DataFrame = analysis.measured.visits

    @cached_property
    def findings(self) -> list[str]:
        """The page's main sentences. It opens with the first three at most: the answer."""
        return opening_findings(self.analysis).sentences()

    @cached_property
    def capacities(self) -> pl.DataFrame:
        """A row for each place. The headline is the first.

        A place is a passage, a junction, a door or a line. A user's own areas of one group count
        as one place, and so do the cells of an open floor. Areas in which people wait, and cells
        that walls cut to slivers, count for no capacity.

        Columns:
            group, place: Their names. Several areas together are "all areas".
            kind: "passage", "junction", "door" (also for a user's line), or "area".
            width: In metres. Null for a junction or an area, and where runs of several widths are
                pooled.
            capacity: In people per metre per second. At a door it is the throughput over the
                width, and elsewhere the highest mean flow.
            low, high: Its 95% interval, without any error of the width. But for a door, it is
                null without a bootstrap.
            reached: Whether a queue stood at the door, or elsewhere whether flow was seen to fall
                again. If not, `capacity` is a lower bound.
            density: At which it was seen, in people per m². Null for a door.
            throughput: `capacity` times `width`, in people per second.
            mean_density, resample, units, why: As in `observed_capacity`. A door's interval
                comes from each "batch" of people who pass in a row.
            estimate: For a place that never filled, the capacity that the speed of its light
                traffic suggests. It is not observed, and may be 20% off each way. Null for a door,
                for a way that was held up, with too little light traffic, where most stand, and
                where the place has carried more than that range.
            load: The highest flow of any minute, in any one of its areas, as a share of the
                capacity that was reached, or else of the estimate.
        """
        return capacities_table(self.analysis)

    @cached_property
    def areas(self) -> pl.DataFrame:
        """A row for each area, or cell of a grid. Means count the time with nobody inside.

        Columns:
            group, floor, area: `floor` numbers the layouts of areas and walls, from 1.
            size: In m².
            density, highest_density: The mean, and that of the densest window, in people per m².
            speed: The mean, in m/s.
            flow: The mean, in people per metre per second.
            standing: The mean share of people slower than 0.2 m/s.
            capacity, reached: As in `capacities`, for this area alone.
            scale: Fruin's "walkway" scale, or his "queuing" scale where people wait.
            level_A to level_F, crowded: The share of time at each level of service, and at D to F.
            busiest, busiest_start, busiest_density: The period with the highest mean density: in
                words, its start in seconds on the file's clock, and that density.
            sliver: Whether walls cut the cell too small to count for a capacity.
            flow_NAME: For each stream, its part of `flow`.
        """
        return areas_table(self.analysis)

    @cached_property
    def lines(self) -> pl.DataFrame:
        """A row for each counting line of each group. Swaying on a line is not counted.

        Columns:
            group, line: Their names.
            width: The line's length, in metres.
            forward, backward, net: The people who passed in the directions 1 and −1 of
                `count_crossings`, and the first less the second.
            mean_flow: Of both directions, in people per metre per second. The time before the
                crowd reaches the line, and after it has passed, does not count.
            highest_flow: The same in the busiest minute, or ten seconds in a run of up to 1,000 s.
            busiest, busiest_start: That time in words, and in seconds on the file's clock.
            throughput, median_gap: People a second while a queue stood, and the median seconds
                from one to the next. Null if the line was never at capacity.
        """
        return lines_table(self.analysis)

    @property
    def trips(self) -> pl.DataFrame:
        """A row for each pair of named areas or lines between which somebody went.

        Somebody who passes A, B and C counts from A to B, from A to C and from B to C. Nobody is
        followed from one track to the next, so tracks that break off lower the counts.

        Columns:
            origin, destination: Their names.
            people: How many tracks have been at the origin, and later at the destination.
            median_time, p95_time: The median and the 95th percentile of the seconds from last
                leaving the origin to first reaching the destination.
            group: That of the runs.
        """
        return self.analysis.trips

    @cached_property
    def windows(self) -> pl.DataFrame:
        """The windows of all runs, with the columns of `measure_windows`.

        Where there are passages or junctions, the cells of the maps' grid are among them. A last
        column, `map_only`, then marks those. They count for no capacity, model or diagram.
        """
        return self.analysis.measured.scan().collect()

    @property
    def fits(self) -> dict[str, Fit]:
        """Each built-in model that could be fitted, by name, with its errors."""
        if self._saved_fits is not None:
            return self._saved_fits
        return self.analysis.models.fits

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result folder, with its page and its figures.

        An earlier result there is replaced once the new one is whole. Other files are left alone.

        Args:
            folder: It is made if need be.

        Returns:
            The path of the page, `report.html`.

        Raises:
            OutputError: The folder is in use or cannot be written to, or a file that pedfd did not
                write is in the way.
            InputError: One of the study's own files is in the way.

        Example:
            >>> results = pedfd.analyse(
            ...     "pedfd_jax/demo/crossing-A-junction-048.parquet", fps=5, unit="cm", bootstrap=0
            ... )
            >>> results.save("saved").name
            'report.html'
        """
        folder = Path(folder).expanduser()
        inputs = [] if self._study is None else self._study.inputs
        with Drawing() as drawing, replacing_result(folder, inputs) as new:
            write_result(self.analysis, self._study, new, drawing, Pool(), Listener())
        return folder / PAGE

    def __repr__(self) -> str:
        groups = {run.group for run in self.runs}
        size = f"{count(len(self.runs), 'run')} in {count(len(groups), 'group')}"
        return f"<Results {self.title!r}: {size}>"

    def _repr_html_(self) -> str:
        from pedfd_jax.report.page import notebook_html  # late, since it loads Matplotlib

        return notebook_html(self.analysis)


def write_result(
    analysis: StudyAnalysis,
    study: "Study | None",
    new: NewResult,
    drawing: Drawing,
    pool: Pool,
    listener: Listener,
    links: Mapping[str, str] | None = None,
) -> None:
    """Write all of a result, and put it in place.

    Args:
        study: If its files were given with no study file, one is written.
        links: For the page: words, and the path of the related page that they lead to.
    """
    # Late, since these load Matplotlib, JAX and Numba.
    from pedfd_jax.report.page import begin_report, finish_report
    from pedfd_jax.study.study_writing import study_text

    measured = analysis.measured
    has_lines = any(run.lines for run in measured.runs)
    for name in SIDE_TABLES:
        table = getattr(measured, name)
        if table.height or (name == "crossings" and has_lines):
            new.add_table(f"{name}.parquet", table.lazy())
    written_windows = new.add_table(WINDOWS, measured.scan())

    held_windows = measured.windows
    if isinstance(held_windows, pl.LazyFrame):
        measured.windows = scan_parquet(written_windows)  # which the drawing process can read too
    try:
        with listener.progress("Fitting") as update:
            begin_report(analysis, drawing)
            analysis.resample(pool, update)
        listener.tell("Drawing the report ...")
        report = finish_report(analysis, drawing, links)
    finally:
        measured.windows = held_windows

    new.add(PAGE, report.page)
    for name, content in report.figures.items():
        new.add(f"{FIGURES}/{name}", content)
    fits = {name: fit.to_dict() for name, fit in analysis.models.fits.items()}
    new.add(FITS, as_json(fits).encode() + b"\n")
    if study is not None and study.files:
        new.add(STUDY, study_text(study, new.folder).encode(errors="backslashreplace"))
    new.finish(
        {
            "title": measured.title,
            "simulated": measured.simulated,
            "runs": [record_as_json(run) for run in measured.runs],
            "failures": measured.failures,
            "bootstrap": analysis.resampling.bootstrap,
            "every_model": analysis.every_model,
            "bootstrap_asked": analysis.bootstrap_asked,
            "seed": analysis.resampling.seed,
            "choices": analysis.choices,
        }
    )


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Open a result folder, as `Results.save`, `pedfd report` or `pedfd run` wrote it.

    Args:
        folder: It may be from any release.

    Returns:
        The same `Results` that `analyse` gives. The tables and the fits are the stored ones, and
        the answers are worked out from them, with the bootstrap and the seed of the stored result.

    Raises:
        InputError: The folder holds no whole result, or one from a newer release.

    Example:
        >>> file = "pedfd_jax/demo/crossing-A-junction-048.parquet"
        >>> results = pedfd.analyse(file, fps=5, unit="cm", bootstrap=0, out="results")
        >>> pedfd.open_results("results").findings == results.findings
        True
    """
    folder = Path(folder).expanduser()
    finish_interrupted_move(folder)
    text = read_text(folder / RUNS)
    try:
        about = migrated_runs_file(text, folder)
        runs = [record_from_json(run) for run in about["runs"]]
        stored = {
            name: pl.read_parquet((folder / f"{name}.parquet").read_bytes())
            for name in SIDE_TABLES
            if f"{name}.parquet" in about["files"]
        }
        with (folder / WINDOWS).open("rb") as file:
            windows = hold_windows(file)
        measured = MeasuredStudy(
            title=about["title"],
            simulated=about["simulated"],
            windows=windows,
            runs=runs,
            failures=about["failures"],
            **{name: with_all_columns(table, SIDE_TABLES[name]) for name, table in stored.items()},
        )
        fits = _saved_fits(folder)
        if isinstance(windows, pl.DataFrame) and was_changed(folder, WINDOWS):
            warn(
                f"{folder / WINDOWS} has changed since the result was written, so its answers may "
                "not be those of the page."
            )
    except (json.JSONDecodeError, KeyError, TypeError, OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{folder} is no whole result folder of `pedfd run`: {error}") from error
    analysis = StudyAnalysis(
        measured,
        ForResampling(bootstrap=about["bootstrap"], seed=about["seed"]),
        every_model=about["every_model"],
        bootstrap_asked=about["bootstrap_asked"],
        choices=about["choices"],
    )
    results = Results(analysis, saved_fits=fits)
    results.crossings = stored.get("crossings", results.crossings)  # with only its own columns
    return results


def hold_windows(file: BinaryIO) -> pl.DataFrame | pl.LazyFrame:
    """The windows in an open Parquet file: in memory if they are few, and else lazily.

    Polars keeps the file open, so they stay the same if another file later takes its name.
    """
    windows = pl.scan_parquet(file)
    if windows.select(pl.len()).collect().item() <= MOST_WINDOWS_IN_MEMORY:
        return windows.collect()
    return windows


def _saved_fits(folder: Path) -> dict[str, Fit] | None:
    """None if the file is gone or damaged, which must not cost the user the tables."""
    try:
        saved = json.loads((folder / FITS).read_bytes())
        return {name: load_fit(fit) for name, fit in saved.items()}
    except (OSError, ValueError, AttributeError):
        return None
