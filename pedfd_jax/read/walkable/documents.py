"""A small file of XML or JSON, parsed whole, and the numbers in it."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.text.encoding import LINE_PADDING, read_text

Point = tuple[float, float]

_COMMENT_LINE = re.compile(r"^[ \t]*(//|#|```).*", re.MULTILINE)
"""A line that is a comment, or the fence around text that was copied from a web page."""
_PADDING = LINE_PADDING + "\n"
_SHOWN_CHARACTERS = 40


def without_comments(text: str) -> str:
    """The text with no comment lines, and no white space or padding around it."""
    return _COMMENT_LINE.sub("", text).strip(_PADDING)


def parse_xml(path: Path) -> Element:
    """The outermost element. The names of all elements are stripped of their namespace."""
    text = read_text(path).strip(_PADDING)
    if "<!ENTITY" in text:
        raise InputError(
            f"{path} declares XML entities, which pedfd does not expand. "
            "Write their values out, and remove the DOCTYPE."
        )
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}. Mend it, or save it anew.") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def parse_json(path: Path) -> Any:
    """The file's one JSON value."""
    try:
        return json.loads(without_comments(read_text(path)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Mend it, or save it anew.") from error


def as_number(value: Any, name: str, place: str) -> float:
    """A finite number, from a number or its text. `name` and `place` are for the message."""
    if value is None:
        raise InputError(f"{place}: {name} is missing. Add it.")
    try:
        # The examples in jpscore's manual have the typographic minus sign.
        number = float(str(value).replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        shown = str(value)[:_SHOWN_CHARACTERS]
        raise InputError(f"{place}: {name} is {shown!r}. Write a number, such as 1.5.")
    return number


def points_of(
    items: Iterable[Element | Mapping[str, Any]], x_name: str, y_name: str, place: str
) -> list[Point]:
    """The points of XML elements or JSON objects, which have x and y under the given names."""
    points = []
    for item in items:
        x = as_number(item.get(x_name), x_name, place)
        y = as_number(item.get(y_name), y_name, place)
        points.append((x, y))
    return points


def is_true(value: Any) -> bool:
    """Whether an attribute or a property says yes."""
    return str(value).strip().lower() in ("true", "1", "yes")
