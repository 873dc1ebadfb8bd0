"""The commands `fit`, `compare` and `predict`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from pedfd_jax.cli.flags import AsJson, Given, takes_flags
from pedfd_jax.cli.terminal import progress, show, show_json
from pedfd_jax.errors import FitError, InputError, warn
from pedfd_jax.options import ForComputing, hint

if TYPE_CHECKING:
    from pedfd_jax.fit.fit import Fit

_MODELS = "<models>"
"""In a flag's help, it stands for the names of the built-in models."""

Windows = Annotated[
    Path, Argument(metavar="WINDOWS", help="A CSV or Parquet table, as `pedfd measure` writes it.")
]


class CommandWithModels(TyperCommand):
    """A command whose help names the built-in models. They are loaded only when it is shown."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from pedfd_jax.fit.models.built_in import MODELS

        flags: list[Any] = self.params
        for flag in flags:
            flag.help = flag.help and flag.help.replace(_MODELS, ", ".join(MODELS))
        super().format_help(ctx, formatter)


@takes_flags("seed", ForComputing)
def fit(
    windows: Windows,
    given: Given,
    model: Annotated[str, Option(metavar="NAME", help=f"One of {_MODELS}.")] = "full",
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
    from pedfd_jax.fit.prediction import require_converged

    if resample is not None:
        given["resample"] = resample
    if interval is not None:
        given["interval"] = interval
    if bootstrap:
        with progress("Bootstrap") as update:
            result = bootstrap_fit(
                windows, model, replicates=bootstrap, progress=update, **given
            ).fit
    else:
        for name in ("resample", "interval", "workers", "scheduler"):
            if name in given:
                raise InputError(
                    f"{hint(name)} applies to the bootstrap only. Add --bootstrap 2000."
                )
        result = fit_diagram(windows, model, device=given.get("device"))
    if as_json:
        show_json(result.to_dict())
    elif result.converged:
        show(str(result))
    require_converged(result)


@takes_flags("seed", "device")
def compare(
    windows: Windows,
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
    as_json: AsJson = False,
) -> None:
    """Compare models on windows that they were not fitted to."""
    from pedfd_jax.analysis.comparison.compare import LEFT_OUT_COLUMN, compare_models
    from pedfd_jax.fit.printing import comparison_text

    names = [name.strip() for name in ",".join(models).split(",")] if models else None
    with progress("Comparing") as update:
        table = compare_models(
            windows, protocol, models=names, splits=splits, progress=update, **given
        )
    if as_json:
        show_json({row.pop("model"): row for row in table.to_dicts()})
    else:
        show(comparison_text(table, LEFT_OUT_COLUMN.get(protocol, "run")))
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
    from pedfd_jax.fit.models.conditions import variances_of_mix
    from pedfd_jax.fit.prediction import curve_of
    from pedfd_jax.fit.saved_fit import load_fit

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
    extras = curve_of(fit).model.extras
    at = _conditions(fit, options | of_mix)
    result = {"flow": fit.predict(**at, smooth=not hard)}
    if extras.ceiling is not None:
        result["capacity"] = fit.capacity(**at, warn=False)
    else:
        result["capacity"], result["capacity_density"] = _peak(fit, at)
    if extras.penalty is not None:
        result["penalty"] = fit.penalty(**at, warn=False)
    if not math.isfinite(result["flow"]):
        raise InputError(f"The {fit.model} model gives no finite flow at these values.")
    result = {name: value if math.isfinite(value) else None for name, value in result.items()}
    if as_json:
        show_json(result | of_mix)
    else:
        show(_prediction_text(result, of_mix))


def _conditions(fit: "Fit", options: dict[str, Any]) -> dict[str, Any]:
    """The options as the fit's columns. For a model on courses, --nu1 and --nu2 are those."""
    from pedfd_jax.fit.models.conditions import COURSE_OF
    from pedfd_jax.fit.prediction import model_of

    at = {}
    for option, value in options.items():
        column = COURSE_OF[option] if COURSE_OF.get(option) in model_of(fit).columns else option
        if value is None and column in fit.columns:
            other = ", or the directions as in --mix 0:70,180:30" if option in COURSE_OF else ""
            raise InputError(f"This fit depends on {column}. Pass {hint(option)}{other}.")
        at[column] = value
    return at


def _peak(fit: "Fit", at: dict[str, Any]) -> tuple[float, float]:
    """The fit's peak, with only those warnings that its flow has not given already."""
    from pedfd_jax.fit.prediction import extrapolations_of

    capacity, density = fit.peak(**at, warn=False)
    if not extrapolations_of(fit, at):
        for sentence in extrapolations_of(fit, at | {"density": density}):
            warn(f"The capacity lies beyond the fitted windows. {sentence}")
    return capacity, density


def _prediction_text(result: dict[str, Any], of_mix: dict[str, float]) -> str:
    lines = [f"flow      {result['flow']:.3f} people/(m s)"]
    if result["capacity"] is None:
        lines.append("capacity  none: this curve has no peak")
    else:
        lines.append(f"capacity  {result['capacity']:.3f} people/(m s)")
    if result.get("capacity_density") is not None:
        lines[-1] += f", at {result['capacity_density']:.2f} people/m²"
    if "penalty" in result:
        lines.append(f"penalty   {result['penalty']:.3f}")
    lines += [f"{name:10}{value:.3f}" for name, value in of_mix.items()]
    return "\n".join(lines)
