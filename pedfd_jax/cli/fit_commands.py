"""The commands `fit`, `compare` and `predict`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from pedfd_jax.cli.flags import AsJson, Data, Given, takes_flags
from pedfd_jax.cli.terminal import progress, show, show_json
from pedfd_jax.errors import FitError, InputError
from pedfd_jax.options import ForAreas, ForComputing, ForReading, ForRuns, ForWindows, hint

if TYPE_CHECKING:
    from pedfd_jax.fit.fit import Fit
    from pedfd_jax.fit.what_if import WhatIf

_MODELS = "<models>"
"""In a flag's help, it stands for the names of the built-in models."""

Windows = Annotated[
    Path, Argument(metavar="WINDOWS", help="A CSV or Parquet table, as `pedfd measure` writes it.")
]


class CommandWithModels(TyperCommand):
    """A command whose help names the built-in models. They are loaded only when it is shown."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from pedfd_jax.engine.models.built_in import MODELS

        flags: list[Any] = self.params
        for flag in flags:
            flag.help = flag.help and flag.help.replace(_MODELS, ", ".join(MODELS))
        super().format_help(ctx, formatter)


@takes_flags("seed", ForComputing)
def fit(
    windows: Windows,
    given: Given,
    model: Annotated[str, Option(metavar="NAME", help=f"One of {_MODELS}.")] = "full",
    weights: Annotated[
        str | None, Option(metavar="COLUMN", help="Weight the windows by this column.")
    ] = None,
    bootstrap: Annotated[
        int, Option(metavar="N", help="Add errors from N bootstrap replicates, such as 2000.")
    ] = 0,
    resample: Annotated[
        str | None,
        Option(
            metavar="run|block|window",
            help="What the bootstrap draws. Default: runs if there are enough, else blocks.",
        ),
    ] = None,
    interval: Annotated[
        str | None,
        Option(metavar="widened|percentile", help="The bootstrap's interval. Default: widened."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fit a fundamental diagram to a table of windows."""
    from pedfd_jax.analysis.bootstrap.fit_bootstrap import bootstrap_fit
    from pedfd_jax.fit.least_squares import fit_diagram
    from pedfd_jax.fit.predicting.prediction import require_converged

    if resample is not None:
        given["resample"] = resample
    if interval is not None:
        given["interval"] = interval
    if bootstrap:
        with progress("Bootstrap") as update:
            result = bootstrap_fit(
                windows, model, weights=weights, replicates=bootstrap, progress=update, **given
            ).fit
    else:
        for name in ("resample", "interval", "workers", "scheduler"):
            if name in given:
                raise InputError(
                    f"{hint(name)} applies to the bootstrap only. Add --bootstrap 2000."
                )
        result = fit_diagram(windows, model, weights=weights, device=given.get("device"))
    if as_json:
        show_json(result.to_dict())
    elif result.converged:
        show(str(result))
    require_converged(result)


@takes_flags("seed", "device", ForAreas, ForWindows, ForRuns, ForReading, without=["lines"])
def compare(
    windows: Annotated[
        Path, Argument(metavar="WINDOWS|STUDY.toml", help="A table of windows, or a study file.")
    ],
    given: Given,
    protocol: Annotated[
        str,
        Option(
            metavar="runs|groups|paper",
            help="Predict each run, or each group, from the others; or split 40 to 30 windows a "
            "group.",
        ),
    ] = "runs",
    models: Annotated[
        list[str] | None,
        Option(
            metavar="NAME,...",
            help=f"all, or some of {_MODELS}. Default: the paper's four and sharp.",
        ),
    ] = None,
    splits: Annotated[
        int, Option(metavar="N", help="How often to repeat the paper's split.")
    ] = 200,
    data: Data = None,
    as_json: AsJson = False,
) -> None:
    """Compare models on windows that they were not fitted to. A flag overrides a study file."""
    from pedfd_jax.analysis.comparison.compare import LEFT_OUT_COLUMN
    from pedfd_jax.fit.printing import comparison_text
    from pedfd_jax.fit.published import ESTIMATES
    from pedfd_jax.study.comparing import compare_models

    names = [name.strip() for name in ",".join(models).split(",")] if models else None
    with progress("Comparing") as update:
        table = compare_models(
            windows, protocol, models=names, data=data, splits=splits, progress=update, **given
        )
    if as_json:
        show_json({row.pop("model"): row for row in table.to_dicts()})
    else:
        show(comparison_text(table, LEFT_OUT_COLUMN.get(protocol, "run"), ESTIMATES))
    failed = table.drop_nulls("failure")["model"].to_list()
    if failed:
        raise FitError(f"These models have no test R²: {', '.join(failed)}.")


def predict(
    source: Annotated[
        str,
        Argument(
            metavar="FIT.json|paper",
            help="A fit from `pedfd fit --json`, the fits.json of `pedfd run`, or `paper` for "
            "the published estimates (with --model weidmann, Weidmann's).",
        ),
    ],
    density: Annotated[float, Option(metavar="D", help="People per m².")],
    mix: Annotated[
        str | None,
        Option(
            metavar="DEGREES:SHARE,...",
            help="The directions that people walk in, and their shares, as in 0:70,180:30. "
            "In place of --nu1 and --nu2.",
        ),
    ] = None,
    nu1: Annotated[
        float | None,
        Option(metavar="A", help="First angular variance, 0 to 1. For congested, of courses."),
    ] = None,
    nu2: Annotated[
        float | None,
        Option(metavar="B", help="Second angular variance, 0 to 1. For congested, of courses."),
    ] = None,
    wall_ratio: Annotated[
        float | None, Option(metavar="R", help="The share of the perimeter that is wall, 0 to 1.")
    ] = None,
    model: Annotated[
        str | None, Option(metavar="NAME", help=f"Which of several fits: {_MODELS}. Default: full.")
    ] = None,
    hard: Annotated[
        bool, Option("--hard", help="Take the plain minimum of free flow and capacity.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Predict flow and capacity from a saved fit, or from published estimates."""
    from pedfd_jax.fit.predicting.conditions import variances_of_mix
    from pedfd_jax.fit.saved_fit import load_fit
    from pedfd_jax.fit.what_if import what_if

    options = {"density": density, "nu1": nu1, "nu2": nu2, "wall_ratio": wall_ratio}
    for name, value in options.items():
        if value is not None and math.isnan(value):
            raise InputError(f"{hint(name)} must be a number, not nan.")
    of_mix = {}
    if mix is not None:
        if nu1 is not None or nu2 is not None:
            raise InputError("Pass --mix, or --nu1 and --nu2, not both.")
        of_mix = variances_of_mix(mix)
    fit = load_fit(source, model=model)
    result = what_if(fit, options | of_mix, is_mix=mix is not None, smooth=not hard)
    if as_json:
        notes = {"doubts": result.doubts, "new_place": result.new_place}
        show_json(result.figures | of_mix | {key: note for key, note in notes.items() if note})
    else:
        show(_prediction_text(fit, result, of_mix))


def _prediction_text(fit: "Fit", result: "WhatIf", of_mix: dict[str, float]) -> str:
    figures = result.figures
    texts = {"flow": f"{figures['flow']:.3f} people/(m s)"}
    if figures["capacity"] is None:
        texts["capacity"] = "none: this curve has no peak"
    else:
        texts["capacity"] = f"{figures['capacity']:.3f} people/(m s)"
    if figures.get("capacity_density") is not None:
        texts["capacity"] += f", at {figures['capacity_density']:.2f} people/m²"
    if "penalty" in figures:
        texts["penalty"] = f"{figures['penalty']:.3f}"

    def marked(name: str, text: str) -> str:
        why = result.doubts.get(name)
        return f"{text}  ({why})" if why else text

    lines = [marked(name, f"{name:10}{text}") for name, text in texts.items()]
    lines += [f"{name:10}{value:.3f}" for name, value in of_mix.items()]
    if fit.new_place is not None:
        lines.append(
            f"For a new place, by the worst error on {fit.new_place.groups} groups left out:"
        )
        for name, (low, high) in result.new_place.items():
            lines.append(marked(name, f"  {low:.2f} to {high:.2f} for the {name}"))
    return "\n".join(lines)
