"""Finding the fit that a user asks for: in a file, in a mapping, or among the published ones."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pedfd_jax.errors import InputError, suggestion
from pedfd_jax.fit.fit import FORMAT, Fit
from pedfd_jax.fit.models.built_in import MODELS, find_model
from pedfd_jax.fit.models.model import Model
from pedfd_jax.fit.prediction import fitted_columns
from pedfd_jax.fit.published import ESTIMATES, published_fit, published_weidmann
from pedfd_jax.fit.saved_values import BrokenFitError, fit_from, format_of

_LARGEST_BYTES = 16 << 20
_WAY_OUT = "Pass a file from `pedfd fit --json`, the fits.json of `pedfd run`, or `paper`."


def load_fit(
    source: str | os.PathLike[str] | Mapping[str, Any], *, model: str | Model | None = None
) -> Fit:
    """A saved fit, or a published one. Loading never runs code from a file.

    Args:
        source: A JSON file from `Fit.save` or `pedfd fit --json`; the `fits.json` of `pedfd run`;
            the contents of either as a mapping; or "paper" for the published estimates, which
            with `model="weidmann"` are Weidmann's.
        model: Which fit to take where there are several. The default is "full". The fit of your
            own `Model` loads and prints without it, and predicts if you pass it here.
    """
    name = model if model is None or isinstance(model, str) else find_model(model).name
    if isinstance(source, str) and source == "paper":
        fit, place = _published(name or "full"), "The paper"
    else:
        fit, place = _saved(source, name)
    if isinstance(model, Model):
        return _with_formula(fit, model, place)
    if name is not None and name != fit.model:
        find_model(name)
        raise InputError(f"{place} holds a {fit.model} fit, not a {name} one. Leave out --model.")
    return fit


def _published(name: str) -> Fit:
    weidmann = published_weidmann()
    if (fit := weidmann if name == weidmann.model else published_fit(name)) is None:
        hint = suggestion(name, [*ESTIMATES, weidmann.model])
        raise InputError(f"The paper has no {name} model. {hint}")
    return fit


def _saved(source: Any, name: str | None) -> tuple[Fit, str]:
    """The fit, and what to call its source in a message."""
    if isinstance(source, Mapping):
        place, saved = "The mapping", dict(source)
    elif isinstance(source, str | os.PathLike):
        place, saved = str(source), _read_json(Path(source))
    else:
        raise InputError(f"A fit loads from a path or a mapping, not a {type(source).__name__}.")
    if isinstance(saved, dict) and "format" not in saved and set(saved) & {*MODELS, name}:
        if (name := name or "full") not in saved:
            raise InputError(
                f"{place} has no {name} fit. Pass --model with one of: {', '.join(saved)}."
            )
        saved = saved[name]
    try:
        if (version := format_of(saved)) > FORMAT:
            raise InputError(
                f"{place} is a fit of format {version}, and this release reads up to {FORMAT}. "
                "Upgrade pedfd-jax."
            )
        return fit_from(saved), place
    except BrokenFitError as error:
        raise InputError(f"{place} is not a saved fit: {error}. {_WAY_OUT}") from None


def _read_json(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. {_WAY_OUT}") from error
    if len(content) > _LARGEST_BYTES:
        raise InputError(f"{path} is too large to be a saved fit. {_WAY_OUT}")
    try:
        return json.loads(content)  # bytes, so that UTF-16 from a Windows shell is recognised
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not JSON ({error.msg}). {_WAY_OUT}"
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON. {_WAY_OUT}") from error


def _with_formula(fit: Fit, model: Model, place: str) -> Fit:
    """The saved fit of a user's model, able to predict again."""
    if (own := fit.own_model) is None:
        raise InputError(
            f"{place} holds a fit of the built-in {fit.model} model, not of yours. Leave out model."
        )
    columns = fitted_columns(model, fit.held)
    if (set(own.parameters), set(own.columns)) != (set(model.parameters), set(columns)):
        raise InputError(
            f"{place} holds a fit with the parameters {', '.join(own.parameters)} and the columns "
            f"{', '.join(own.columns)}. The {model.name} model has {', '.join(model.parameters)} "
            f"and {', '.join(columns)}. Pass the model that was fitted."
        )
    fit = replace(fit, definition=model)
    if fit.converged and set(own.example) == {*columns, "flow"}:
        at = {name: own.example[name] for name in columns}
        flow = fit.predict(**at, smooth=True, warn=False)
        if not math.isclose(flow, own.example["flow"], rel_tol=1e-5, abs_tol=1e-9):
            raise InputError(
                f"The formula of the {model.name} model is not the one that {place} was fitted "
                f"with: it gives a flow of {flow:.6g} where that gave {own.example['flow']:.6g}. "
                "Pass the model that was fitted, or fit again."
            )
    return fit
