"""A detector's boxes: which columns hold them, and where the person in a box stands.

A video tracker often gives no position, but a box around each person in the image. A box takes
four columns, in one of three ways:

- two corners: left, top, right, bottom
- a corner and a size: left, top, width, height
- the centre and a size: middle x, middle y, width, height
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.options import hint

BOX_ROLES = ("left", "top", "right", "bottom", "width", "height")
"""The roles that the option `columns` takes for a box. With a size, x and y are its centre."""


class BoxNames(NamedTuple):
    """One way to name a box's four columns."""

    patterns: Mapping[str, str]
    """For each role, its names in lower case, without punctuation or a prefix such as "bbox"."""
    may_be_a_point: bool = False
    """Whether, with no prefix, the first two may be a position and the others a body's size."""


_PREFIX = r"(?:b?box|bb|boundingbox|rect|roi|det(?:ection)?)"
_LEFT = "left|l|xmin|minx|xleft|leftx|xtl|tlx|topleftx|xtopleft"
_TOP = "top|t|ymin|miny|ytop|topy|ytl|tly|toplefty|ytopleft"
_RIGHT = "right|r|xmax|maxx|xright|rightx|xbr|brx|bottomrightx|xbottomright"
_BOTTOM = "bottom|b|ymax|maxy|ybottom|bottomy|ybr|bry|bottomrighty|ybottomright"
_MIDDLE_X = "xcent(?:er|re)|cent(?:er|re|roid)x|cx|xc"
_MIDDLE_Y = "ycent(?:er|re)|cent(?:er|re|roid)y|cy|yc"
_SIZE = {"width": "w|width", "height": "h|height"}
_BOX_NAMES = (
    BoxNames({"left": _LEFT, "top": _TOP, "right": _RIGHT, "bottom": _BOTTOM}),
    BoxNames({"left": "x0", "top": "y0", "right": "x1", "bottom": "y1"}),
    BoxNames({"left": "x1", "top": "y1", "right": "x2", "bottom": "y2"}),
    BoxNames({"left": f"{_LEFT}|x[01]", "top": f"{_TOP}|y[01]", **_SIZE}),
    BoxNames({"middle x": _MIDDLE_X, "middle y": _MIDDLE_Y, **_SIZE}, may_be_a_point=True),
    BoxNames({"left": "x", "top": "y", **_SIZE}, may_be_a_point=True),
)
"""They are tried in this order."""


def find_box(header: Sequence[str], *, in_pixels: bool, has_point: bool) -> dict[str, int]:
    """The position of each of a box's four roles, or nothing if the header names no box.

    Args:
        header: The columns' names.
        in_pixels: Whether the user says that the positions are pixels.
        has_point: Whether columns are named for x and y. They win over a box, except in pixels.
    """
    if has_point and not in_pixels:
        return {}
    for names in _BOX_NAMES:
        box = _match_box(header, names, _PREFIX)
        if not box and (in_pixels or not names.may_be_a_point):
            box = _match_box(header, names, f"{_PREFIX}?")
        if box:
            return box
    return {}


def _match_box(header: Sequence[str], names: BoxNames, prefix: str) -> dict[str, int]:
    """The position of each role, if just one column is named for each. Otherwise nothing."""
    words = [re.sub(r"[\W_]", "", name.lower()) for name in header]
    box = {}
    for role, pattern in names.patterns.items():
        full_name = re.compile(f"{prefix}(?:{pattern})(?:px|pixels?)?")
        positions = [position for position, word in enumerate(words) if full_name.fullmatch(word)]
        if role == "top" and len(positions) > 1:  # a column "t" is then the time
            positions = [position for position in positions if header[position].lower() != "t"]
        if len(positions) != 1:
            return {}
        box[role] = positions[0]
    return box


def chosen_box(chosen: Mapping[str, int]) -> dict[str, int]:
    """The box among the roles that the user has chosen, or nothing if they are a point."""
    given = set(chosen) & {*BOX_ROLES, "x", "y"}
    if given == {"x", "y", "width", "height"}:
        return {
            "middle x": chosen["x"],
            "middle y": chosen["y"],
            "width": chosen["width"],
            "height": chosen["height"],
        }
    whole_boxes = ({"left", "top", "right", "bottom"}, {"left", "top", "width", "height"})
    if given & set(BOX_ROLES) and given not in whole_boxes:
        raise InputError(
            f"For a box, {hint('columns')} needs left, top, right and bottom, or left, top, width "
            "and height, or its centre x and y with width and height."
        )
    return {role: chosen[role] for role in BOX_ROLES if role in chosen}


def foot_point(box: Mapping[str, pl.Series]) -> tuple[pl.Series, pl.Series]:
    """Where the person stands: the middle of the lower edge. In an image, y grows downwards."""
    if "middle x" in box:
        return box["middle x"], box["middle y"] + box["height"] / 2
    if "right" in box:
        return (box["left"] + box["right"]) / 2, box["bottom"]
    return box["left"] + box["width"] / 2, box["top"] + box["height"]
