"""The value of an option, checked against its declaration in `options.py`, by msgspec."""

from collections.abc import Callable
from dataclasses import fields
from functools import cache
from typing import Annotated, Any

import msgspec
import numpy as np

from pedfd_jax.errors import InputError
from pedfd_jax.options import OPTIONS

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_LIMITS = {"gt": "above", "ge": "of at least", "le": "at most"}


def checked(name: str, value: Any) -> Any:
    """The value as its option's type, so "16" is a number too. One of free form stays as it is."""
    declared = OPTIONS[name]
    if declared.free_form or (value is None and declared.default is None):
        return value
    if isinstance(value, np.generic):
        value = value.item()
    try:
        return msgspec.convert(value, _schema(name), strict=False)
    except msgspec.ValidationError as error:
        limits = [f"{_LIMITS[kind]} {limit:,}" for kind, limit in declared.limits.items()]
        allowed = f"{_KINDS[declared.kind]} {' and '.join(limits)}".strip()
        raise InputError(f"{name} must be {allowed}, not {value!r}. {declared.help}") from error


@cache
def _schema(name: str) -> Any:
    declared = OPTIONS[name]
    return Annotated[declared.kind, msgspec.Meta(**declared.limits)]


def check_fields(options: Any, **standard_form: Callable[[Any], Any]) -> None:
    """Check the fields of a class of options, and replace each by its standard form.

    Args:
        options: An instance of such a class, although that is frozen.
        standard_form: For an option that takes more than a type and limits, a function that checks
            the rest. It is not called for None.
    """
    for name in (each.name for each in fields(options) if each.name in OPTIONS):
        value = checked(name, getattr(options, name))
        if name in standard_form and value is not None:
            value = standard_form[name](value)
        object.__setattr__(options, name, value)
