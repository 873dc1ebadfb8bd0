"""Finding the fit that a user asks for: in a file, in a mapping, or among the published ones.

saved_values.py checks the values of a saved fit, once it is found.
"""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from msgspec import ValidationError

from pedfd_jax.engine.models.built_in import MODELS, find_model
from pedfd_jax.engine.models.model import Model, fitted_columns
from pedfd_jax.errors import InputError, suggestion
from pedfd_jax.fit.fit import FORMAT, LARGEST_SAVED_BYTES, Fit
from pedfd_jax.fit.published import ESTIMATES, published_fit, published_weidmann
from pedfd_jax.fit.saved_values import fit_from, format_of
from pedfd_jax.options import current_spelling, hint

_DEFAULT_MODEL = "full"


def load_fit(
    source: str | os.PathLike[str] | Mapping[str, Any], *, model: str | Model | None = None
) -> Fit:
    """Load a saved fit, or a published one. Loading never runs code from a file.

    Args:
        source: A JSON file from `Fit.save` or `pedfd fit --json`; the `fits.json` of a result
            folder; the contents of either as a mapping; or "paper" for the published estimates,
            which with `model="weidmann"` are Weidmann's.
        model: Which fit to take where there are several. The default is "full". The fit of your
            own `Model` loads and prints without it, and predicts if you pass it here.

    Returns:
        The `Fit`, as it was saved. One that had failed is still a failed fit.

    Raises:
        InputError: If the source cannot be read, is no saved fit, or comes from a later release
            with another format; if it has no fit of that model; or if your `Model` is not the one
            that was fitted.

    Example:
        >>> paper = pedfd.load_fit("paper")
        >>> paper.model, paper.parameters["c0"].estimate
        ('full', 1.566)
        >>> pedfd.load_fit(paper.to_dict()) == paper
        True
    """
    name = model if model is None or isinstance(model, str) else find_model(model).name
    if isinstance(source, str) and source == "paper":
        source_name = "The paper"
        fit = _published(name or _DEFAULT_MODEL)
    else:
        source_name = "The mapping" if isinstance(source, Mapping) else str(source)
        saved = _choose_fit(_contents(source), name, source_name)
        fit = _checked_fit(saved, source_name)

    if isinstance(model, Model):
        return _with_formula(fit, model, source_name)
    if name is not None and name != fit.model:
        find_model(name)  # a misspelt name gets a better message from this
        raise InputError(
            f"{source_name} holds a {fit.model} fit, not a {name} one. Leave out {hint('model')}."
        )
    return fit


def _published(name: str) -> Fit:
    if name == "weidmann":
        return published_weidmann()
    fit = published_fit(name)
    if fit is None:
        known = [*ESTIMATES, "weidmann"]
        raise InputError(f"The paper has no {name} model. {suggestion(name, known)}")
    return fit


def _what_to_pass() -> str:
    """The end of a message about a source that is no fit."""
    if current_spelling().command:
        return "Pass a file from `pedfd fit --json`, the fits.json of `pedfd run`, or `paper`."
    return 'Pass a file from Fit.save, the fits.json of a result folder, or "paper".'


def _contents(source: Any) -> Any:
    if isinstance(source, Mapping):
        return dict(source)
    if isinstance(source, str | os.PathLike):
        return _read_json(Path(source))
    raise InputError(f"A fit loads from a path or a mapping, not a {type(source).__name__}.")


def _read_json(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_SAVED_BYTES + 1)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot read {path}: {cause}. {_what_to_pass()}") from error
    if len(content) > LARGEST_SAVED_BYTES:
        raise InputError(f"{path} is too large to be a saved fit. {_what_to_pass()}")
    try:
        # Given bytes, `json` also recognises the UTF-16 that a Windows shell writes.
        return json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not JSON ({error.msg}). {_what_to_pass()}"
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON. {_what_to_pass()}") from error


def _choose_fit(contents: Any, name: str | None, source_name: str) -> Any:
    """The fit of this model, if the contents map models to fits. Otherwise, the contents."""
    if not isinstance(contents, dict) or "format" in contents:
        return contents
    has_models_as_keys = any(key in MODELS or key == name for key in contents)
    if not has_models_as_keys:
        return contents
    name = name or _DEFAULT_MODEL
    if name not in contents:
        raise InputError(
            f"{source_name} has no {name} fit. "
            f"Pass {hint('model')} with one of: {', '.join(contents)}."
        )
    return contents[name]


def _checked_fit(saved: Any, source_name: str) -> Fit:
    try:
        version = format_of(saved)
        if version > FORMAT:
            raise InputError(
                f"{source_name} is a fit of format {version}, and this release reads up to "
                f"{FORMAT}. Upgrade pedfd-jax."
            )
        return fit_from(saved)
    except (ValidationError, RecursionError) as error:
        raise InputError(f"{source_name} is not a saved fit: {error}. {_what_to_pass()}") from None


def _with_formula(fit: Fit, model: Model, source_name: str) -> Fit:
    """Join the saved fit of a user's model to that model, so that it can predict again."""
    saved = fit.own_model
    if saved is None:
        raise InputError(
            f"{source_name} holds a fit of the built-in {fit.model} model, not of yours. "
            f"Leave out {hint('model')}."
        )
    columns = fitted_columns(model, fit.held)
    if set(saved.parameters) != set(model.parameters) or set(saved.columns) != set(columns):
        raise InputError(
            f"{source_name} holds a fit with the parameters {', '.join(saved.parameters)} and the "
            f"columns {', '.join(saved.columns)}. The {model.name} model has "
            f"{', '.join(model.parameters)} and {', '.join(columns)}. "
            "Pass the model that was fitted."
        )
    fit = replace(fit, definition=model)

    # The names may agree although the formula was edited. The saved example shows whether it was.
    has_example = set(saved.example) == {*columns, "flow"}
    if fit.converged and has_example:
        conditions = {name: saved.example[name] for name in columns}
        flow = fit.predict(**conditions, smooth=True, warn=False)
        saved_flow = saved.example["flow"]
        if not math.isclose(flow, saved_flow, rel_tol=1e-5, abs_tol=1e-9):
            raise InputError(
                f"The formula of the {model.name} model is not the one that {source_name} was "
                f"fitted with: it gives a flow of {flow:.6g} where that gave {saved_flow:.6g}. "
                "Pass the model that was fitted, or fit again."
            )
    return fit
