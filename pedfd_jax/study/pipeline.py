"""`analyse`: the one way from files to `Results`, for Python and for the command alike."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import polars as pl

from pedfd_jax.analysis.bootstrap.fit_bootstrap import BootstrapSettings as BootstrapSettings
from pedfd_jax.analysis.findings.doubts import doubts_of_places
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.engine.devices import find_devices
from pedfd_jax.errors import InputError, warn, warns_before_errors
from pedfd_jax.option_checks import check_fields
from pedfd_jax.options import (
    ForAreas,
    ForComputing,
    ForReading,
    ForResampling,
    ForRuns,
    ForWindows,
    require_known,
    takes_options,
    values_for,
)
from pedfd_jax.report.drawing import Drawing
from pedfd_jax.runtime.cluster import open_pool
from pedfd_jax.runtime.long_table import LongTable, write_table
from pedfd_jax.study.batch.cache import JobCache
from pedfd_jax.study.batch.measuring import MeasuredBatch, measure_and_tell
from pedfd_jax.study.given_runs import study_of, study_of_groups
from pedfd_jax.study.listener import Listener
from pedfd_jax.study.result_folder import CACHE, CROSSINGS, WINDOWS, replacing_result
from pedfd_jax.study.results import MOST_WINDOWS_IN_MEMORY, Results, hold_windows, write_result
from pedfd_jax.study.settings import as_given
from pedfd_jax.study.study_file import Study, is_study_file, load_study
from pedfd_jax.tracks.trajectories import Trajectories
from pedfd_jax.whole_files import writing_temporary_files
from pedfd_jax.words import with_plain_spaces


@takes_options(ForReading, ForRuns, ForAreas, ForWindows, ForResampling, ForComputing)
@warns_before_errors
def analyse(
    source: Any,
    *,
    out: str | os.PathLike[str] | None = None,
    data: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Results:
    """Go from trajectories to capacities, findings and fits, as `pedfd report` and `pedfd run` do.

    With no area, it finds the passages, junctions and doors, as `find_floor` does. The windows and
    the streams that you leave out are chosen to suit the data. A study file is taken as it is,
    but any option that you pass takes the place of its own, for all its runs.

    Every model is fitted. Without a study file, only those whose capacity the data can show are
    also resampled and compared, unless you pass `bootstrap`.

    Args:
        source: A file, a pattern or a folder of trajectories, or a list of them; runs in memory,
            as tables or from `read_trajectories`; or a study file, whose name ends in .toml. To
            compare groups, give a dict from their names to their files or runs, with the reference
            first. An option for reading may then be a dict too, as in `fps={"real": 16}`.
        out: A folder to save the result in. Unlike with `Results.save`, each file's windows are
            kept there as soon as they are measured, and another call measures only what is new.
        data: The folder that a study file's `files` are relative to. By default its own.
        {options}

    Returns:
        The `Results`. If some files cannot be measured, each gets a warning and is listed in
        `failures`, and the results are those of the others.

    Raises:
        InputError: An option is wrong, or no file can be measured.
        OutputError: `out` is in use or cannot be written to, or a user's file there is in the way.

    Example:
        >>> results = pedfd.analyse(
        ...     "pedfd_jax/demo/bidirectional-corridor-*.parquet",
        ...     fps=5,
        ...     unit="cm",
        ...     area=(-2, -2, 2, 2),
        ...     lines={"middle": (0, -2, 0, 2)},
        ... )
        >>> results.findings[0]
        'This place ... people per metre per second (95% interval ...'
        >>> results.lines.select("line", "width").row(0)
        ('middle', 4.0)
    """
    require_known(analyse, options)
    given = {name: value for name, value in options.items() if value is not None}
    study = _study_of_source(source, data, given)
    if out is None:
        results = _analyse_in_memory(study, given)
    else:
        folder = Path(out).expanduser()
        with Drawing() as drawing:
            results = analyse_into(folder, study, given, drawing, Listener())
    for doubt in doubts_of_places(results.analysis):
        warn(doubt)
    return results


def _study_of_source(source: Any, data: Any, options: Mapping[str, Any]) -> Study:
    if is_study_file(source):
        return load_study(source, data, as_given(options))
    if data is not None:
        raise InputError("data= says where a study file's files are. Pass the files' own paths.")
    if _is_groups(source):
        groups = {name: _as_list(runs) for name, runs in source.items()}
        return study_of_groups(groups, as_given(options))
    return study_of(_as_list(source), as_given(options))


def _as_list(source: Any) -> list[Any]:
    return list(source) if isinstance(source, list | tuple | Iterator) else [source]


def _is_groups(source: Any) -> bool:
    """Whether it maps names to runs. A mapping of columns to their values is a single run."""
    if not isinstance(source, Mapping) or not source:
        return False
    for value in source.values():
        first = value[0] if isinstance(value, list | tuple) and value else value
        is_a_file = isinstance(first, os.PathLike) or isinstance(value, str | Iterator)
        is_a_table = isinstance(first, Mapping | Trajectories) or hasattr(first, "columns")
        if is_a_file or is_a_table:
            return True
    # Lists of text alone are files, unless they are as long as each other and have a run's columns.
    are_lists_of_text = all(
        isinstance(value, list | tuple) and all(isinstance(each, str) for each in value)
        for value in source.values()
    )
    return are_lists_of_text and not {"x", "y"} <= {str(name).lower() for name in source}


def _analyse_in_memory(study: Study, options: Mapping[str, Any]) -> Results:
    listener = Listener()
    computing = _checked_options(options)
    study = _with_all_settings(study, listener)
    with open_pool(computing.workers, computing.scheduler) as pool:
        batch = measure_and_tell(study, pool, listener, device=computing.device, sketch=True)
        study = study.without_kept_runs()
        analysis = _analysis_of(batch, study, options)
        if isinstance(batch.study.windows, pl.LazyFrame):
            batch.study.windows = _in_temporary_file(batch.windows)
        if pool.client is not None:  # the cluster is gone by the time the fits are asked for
            analysis.resample(pool, None)
    return Results(analysis, study=study)


def analyse_into(
    out: Path,
    study: Study,
    options: Mapping[str, Any],
    drawing: Drawing,
    listener: Listener,
    links: Mapping[str, str] | None = None,
) -> Results:
    """Analyse a study, and write its result folder.

    Args:
        options: Those that the user gave. Only those for resampling and computing are read.
        drawing: Its process draws the floors while later files are measured.
        links: For the page: words, and the path of the related page that they lead to.
    """
    computing = _checked_options(options)
    with ExitStack() as stack:
        from pedfd_jax.report.sections.floor import EarlySketches  # late, since it loads Matplotlib

        new = stack.enter_context(replacing_result(out, study.inputs))
        if any(job.settings.windows.lines for job in study.jobs):
            new.require_room([CROSSINGS])
        study = _with_all_settings(study, listener)
        pool = stack.enter_context(open_pool(computing.workers, computing.scheduler))
        batch = measure_and_tell(
            study,
            pool,
            listener,
            cache=JobCache(out / CACHE),
            device=computing.device,
            sketch=True,
            on_run=EarlySketches(drawing, study.simulated).add,
        )
        study = study.without_kept_runs()
        analysis = _analysis_of(batch, study, options)
        write_result(analysis, study, new, drawing, pool, listener, links)
        if isinstance(batch.study.windows, pl.LazyFrame):  # a later run may change the cache
            with (out / WINDOWS).open("rb") as file:
                batch.study.windows = hold_windows(file)
    return Results(analysis, study=study)


def _checked_options(options: Mapping[str, Any]) -> ForComputing:
    """Refuse bad ones before the work. Returns those that say where it runs."""
    resampling = ForResampling(**values_for(ForResampling, options))
    computing = ForComputing(**values_for(ForComputing, options))
    check_fields(resampling)
    BootstrapSettings(resampling.bootstrap or ForResampling.bootstrap, seed=resampling.seed)
    find_devices(computing.device)
    return computing


def _wants_every_model(study: Study, options: Mapping[str, Any]) -> bool:
    """Whether even the models that the data cannot support are resampled and compared."""
    return study.path is not None or "bootstrap" in options


def _with_all_settings(study: Study, listener: Listener) -> Study:
    """A study file is taken as it is. For other runs, the missing settings are chosen."""
    if study.path is not None:
        return study
    from pedfd_jax.study.chosen_settings import with_chosen_settings  # late: it loads much of SciPy

    study = with_chosen_settings(study)
    for sentence in study.choices:
        listener.tell(with_plain_spaces(sentence))
    return study


def _analysis_of(batch: MeasuredBatch, study: Study, options: Mapping[str, Any]) -> StudyAnalysis:
    """A short table of windows is taken into memory. A long one stays lazy."""
    if batch.windows.height <= MOST_WINDOWS_IN_MEMORY:
        batch.study.windows = batch.windows.collect().rechunk()
    resampling = ForResampling(**values_for(ForResampling, options))
    return StudyAnalysis(
        measured=batch.study,
        resampling=ForResampling(bootstrap=int(resampling.bootstrap), seed=int(resampling.seed)),
        every_model=_wants_every_model(study, options),
        bootstrap_asked="bootstrap" in options,
        device=options.get("device"),
        choices=study.choices,
        spelling=study.spelling,
    )


def _in_temporary_file(windows: LongTable) -> pl.DataFrame | pl.LazyFrame:
    """The file has no name, and goes when the table does."""
    with writing_temporary_files(), tempfile.TemporaryFile(prefix="pedfd-") as file:
        write_table(windows.lazy(), file)
        file.seek(0)
        return hold_windows(file)
