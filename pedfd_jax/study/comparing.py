"""`compare_models`, which takes a table of windows, or measures them from a study file."""

import math
import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import polars as pl

from pedfd_jax.analysis.comparison.compare import LEFT_OUT_COLUMN, compare_on_windows
from pedfd_jax.engine.models.built_in import find_models
from pedfd_jax.engine.models.model import Model
from pedfd_jax.engine.solver.batches import Progress
from pedfd_jax.errors import BatchError, InputError, PedfdWarning, require_choice, require_count
from pedfd_jax.fit.resampling import require_seed
from pedfd_jax.options import (
    ForAreas,
    ForReading,
    ForRuns,
    ForWindows,
    hint,
    require_known,
    takes_options,
)
from pedfd_jax.runtime.cluster import Pool
from pedfd_jax.study.batch.measuring import measure_batch
from pedfd_jax.study.settings import as_given
from pedfd_jax.study.study_file import Study, is_study_file, load_study

DEFAULT_SPLITS = 200
_MOST_SPLITS = 10_000
_MOST_STARTS = 100_000
"""Where a window at every frame would give more than so many, they start some frames apart."""


@takes_options(ForReading, ForRuns, ForAreas, ForWindows)
def compare_models(
    windows: Any,
    protocol: str = "runs",
    *,
    models: str | Model | Iterable[str | Model] | None = None,
    data: str | os.PathLike[str] | None = None,
    seed: int = 0,
    splits: int = DEFAULT_SPLITS,
    device: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> pl.DataFrame:
    """How well each model predicts windows that it has not seen.

    Each model is fitted many times, with a part of the windows left out. One such fit is a *fold*.
    All models are scored on the same windows: those that each of them can use. The options from
    `fps` on are for a study file, and take the place of its own.

    Args:
        windows: A table of windows or its file, as for `fit_diagram`; or a study file, whose name
            ends in .toml.
        protocol: "runs" predicts each run from a fit to all the others. "groups" does so for each
            group, which is the test for a new kind of place. "paper" draws 70 windows from each
            group, trains on 40 and tests on 30. From a study file they start at random frames. From
            a table they can start only where its windows do.
        models: Names and your own `Model`s, with "all" for the built-in ones. The default is the
            paper's four and "sharp".
        data: The folder that a study file's `files` are relative to. By default its own.
        seed: The seed of the random splits of the paper's protocol.
        splits: How many times the paper's protocol is repeated.
        device: "cpu" or "gpu". The default is JAX's.
        progress: A function that is called with the number of fits done, and their total.
        {options}

    Returns:
        A row for each model, with these columns:

        - `model`: Its name.
        - `r2`: The R² of its fit to all windows.
        - `test_r2`: The R² of its predictions for the windows that were left out. Higher is better.
        - `folds`: The number of runs, groups or splits.
        - `failed`: In how many of them the fit failed.
        - `failure`: Why the model has no score. It is null if the model has one.

        By the paper's protocol, `r2` and `test_r2` are means over the splits, and there are also:

        - `test_r2_low`, `test_r2_high`: The range of the test R² in 95% of the splits.
        - `best_share`: The share of the splits in which the model predicts best.
        - `adjusted_r2`, `test_adjusted_r2`: The means of both R², adjusted for the parameters.
        - `NAME_estimate`, for each parameter: Its median over the splits, in its own unit.
        - `NAME_low`, `NAME_high`: Its range in 95% of the splits. That shows what the choice of
          windows does, and is no confidence interval.
        - `NAME_t`: The median of its classical t, which is the one that the paper gives.

    Raises:
        InputError: There are too few runs, groups or windows for the protocol, or an option is not
            valid. A model that cannot be fitted raises nothing, and has a `failure`.

    Example:
        >>> table = pedfd.compare_models("windows.parquet", models=["base", "full"])
        >>> for model, score, folds in table.select("model", "test_r2", "folds").rows():
        ...     print(f"{model}: {score:.2f} over {folds} runs")
        base: 0.89 over 34 runs
        full: 0.96 over 34 runs
    """
    require_known(compare_models, options)
    overrides = as_given(options)
    require_choice("protocol", protocol, (*LEFT_OUT_COLUMN, "paper"))
    seed = require_seed(seed)
    splits = require_count("splits", splits, 1, _MOST_SPLITS)
    chosen = find_models(models)
    if is_study_file(windows):
        study = load_study(windows, data, overrides)
        windows = _windows_of_study(study, device, at_every_frame=protocol == "paper")
    elif data is not None or overrides:
        option = hint(next(iter(overrides), "data"))
        raise InputError(f"{option} is for a study file. These windows are measured already.")
    return compare_on_windows(
        windows, protocol, chosen, seed=seed, splits=splits, device=device, progress=progress
    )


def _windows_of_study(study: Study, device: str | None, at_every_frame: bool) -> pl.DataFrame:
    """The windows of a study, at its own stride or at the shortest that its runs allow."""
    batch = measure_batch(study, Pool(), device=device)
    if batch.study.failures:
        raise BatchError(batch.study.failures)
    if not at_every_frame:
        return batch.windows.collect()

    jobs = []
    for job, run in zip(study.jobs, batch.study.runs, strict=True):
        fps = run.summary["fps"]
        own_frames = round(run.schedule.stride * fps)
        frames = min(math.ceil(own_frames * batch.windows.height / _MOST_STARTS), own_frames)
        jobs.append(replace(job, settings=job.settings.changed(stride=frames / fps, align=False)))
    with warnings.catch_warnings(action="ignore", category=PedfdWarning):  # they are the same again
        return measure_batch(replace(study, jobs=jobs), Pool(), device=device).windows.collect()
