"""A detector's boxes: which columns hold them, and where the person stands."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pedfd_jax.errors import InputError

BOX_ROLES = ("left", "top", "right", "bottom", "width", "height")
_PREFIX = r"(?:b?box|bb|boundingbox|rect|roi|det(?:ection)?)"
_WIDTH, _HEIGHT = "w|width", "h|height"


class Spelling(NamedTuple):
    """The names of a box's four columns, without case, punctuation or a prefix such as "bbox"."""

    names: Mapping[str, str]
    """For each role, a pattern."""
    or_a_point: bool = False
    """Without a prefix the first two may be a position, and the others a body's size."""


def _corners(left: str, top: str, right: str, bottom: str) -> Spelling:
    return Spelling({"left": left, "top": top, "right": right, "bottom": bottom})


_LEFT = "left|l|xmin|minx|xleft|leftx|xtl|tlx|topleftx|xtopleft"
_TOP = "top|t|ymin|miny|ytop|topy|ytl|tly|toplefty|ytopleft"
_CENTRE = "{0}cent(?:er|re)|cent(?:er|re|roid){0}|c{0}|{0}c"
_SIZE = {"width": _WIDTH, "height": _HEIGHT}
_SPELLINGS = (
    _corners(
        _LEFT,
        _TOP,
        "right|r|xmax|maxx|xright|rightx|xbr|brx|bottomrightx|xbottomright",
        "bottom|b|ymax|maxy|ybottom|bottomy|ybr|bry|bottomrighty|ybottomright",
    ),
    _corners("x0", "y0", "x1", "y1"),
    _corners("x1", "y1", "x2", "y2"),
    Spelling({"left": f"{_LEFT}|x[01]", "top": f"{_TOP}|y[01]", **_SIZE}),
    Spelling({"middle x": _CENTRE.format("x"), "middle y": _CENTRE.format("y"), **_SIZE}, True),
    Spelling({"left": "x", "top": "y", **_SIZE}, True),
)


def _matches(header: Sequence[str], pattern: str, prefix: str) -> list[int]:
    whole = re.compile(f"{prefix}(?:{pattern})(?:px|pixels?)?")
    return [
        at for at, name in enumerate(header) if whole.fullmatch(re.sub(r"[\W_]", "", name.lower()))
    ]


def find_box(header: Sequence[str], *, in_pixels: bool, has_point: bool) -> dict[str, int]:
    """The position of each of a box's roles, or nothing.

    Columns that are named for a position win over a box, unless pixels are asked for.
    """
    if has_point and not in_pixels:
        return {}
    for spelling in _SPELLINGS:
        prefix = _PREFIX if spelling.or_a_point and not in_pixels else f"{_PREFIX}?"
        for tried in (_PREFIX, prefix):
            found = {role: _matches(header, names, tried) for role, names in spelling.names.items()}
            if "top" in found and len(found["top"]) > 1:  # "t" is then the time
                found["top"] = [at for at in found["top"] if header[at].lower() != "t"]
            if all(len(positions) == 1 for positions in found.values()):
                return {role: positions[0] for role, positions in found.items()}
    return {}


def chosen_box(chosen: Mapping[str, int]) -> dict[str, int]:
    """The box among the roles from `--columns`. With a size, x and y are its centre."""
    given = set(chosen) & {*BOX_ROLES, "x", "y"}
    if given == {"x", "y", *_SIZE}:
        return {"middle x": chosen["x"], "middle y": chosen["y"]} | {r: chosen[r] for r in _SIZE}
    whole = ({"left", "top", "right", "bottom"}, {"left", "top", "width", "height"})
    if given & set(BOX_ROLES) and given not in whole:
        raise InputError(
            "For a box, --columns needs left, top, right and bottom, or left, top, width and "
            "height, or its centre x and y with width and height."
        )
    return {role: chosen[role] for role in BOX_ROLES if role in chosen}


def foot(box: Mapping[str, Any]) -> tuple[Any, Any]:
    """The middle of the lower edge, in an image whose y grows downwards."""
    if "middle x" in box:
        return box["middle x"], box["middle y"] + box["height"] / 2
    if "right" in box:
        return (box["left"] + box["right"]) / 2, box["bottom"]
    return box["left"] + box["width"] / 2, box["top"] + box["height"]
