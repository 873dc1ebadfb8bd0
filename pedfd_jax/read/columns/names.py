"""What a column's name says about its role and its unit.

For example, "x [mm]", "x/mm", "x_position_mm" and "posXMm" all name the role x, in millimetres.
To have another name recognised, add it to `_ROLE_NAMES`.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from pedfd_jax.read.units import unit_of


class _RoleNames(NamedTuple):
    """Patterns for the names of one role, in lower case and without punctuation or a unit."""

    usual: str
    possible: str
    """These count only where no column has a usual name."""


def _axis_names(axis: str, compass: str) -> _RoleNames:
    return _RoleNames(
        usual=rf"{axis}|{axis}(pos(ition)?|cent(er|re)|coord(inate)?|world)"
        rf"|(pos(ition)?|cent(er|re|roid)|coord(inate|cent)?|world|loc(ation)?){axis}",
        possible=rf"(utm|p|c){axis}|{axis}(utm|loc|est|foot)|(utm)?{compass}(ing)?",
    )


_ROLE_NAMES = {
    "id": _RoleNames(
        usual=r"p?id|(pers(on)?|ped(estrian)?|agent|track(ing|er)?|traj(ectory)?|obj(ect)?|occupant)"
        r"(id(entifier)?|n[or]|num(ber)?)|id(person|ped|track)",
        possible=r"person|ped(estrian)?|agent|track|trajectory|object|particle|subject|participant"
        r"|number|n[or]|identifier|uu?id|(user|tag|subject|participant|entity)id",
    ),
    "frame": _RoleNames(
        usual=r"fr|frames?(id|idx|index|n[or]|num(ber)?|count)?",
        possible=r"(time)?step",
    ),
    "time": _RoleNames(
        usual=r"t|time|timestamps?|(sim(ulation)?|unix|date|epoch|utc)time(stamp)?|simsec"
        r"|(date)?time(stamp)?(utc|iso|unix)",
        possible=r"ts|sec(ond)?s?|epoch|elapsed(time)?|zeit|date",
    ),
    "x": _axis_names("x", "east"),
    "y": _axis_names("y", "north"),
}
RECORDING_NAMES = (
    r"(date|datum|day|recording|run|trial|experiment|scenario|scene|replication|sheet)"
    r"(id|n[or]|num(ber)?|name)?"
)
"""The names of columns that tell days or recordings apart."""
BODY_PART = re.compile(
    r"foot|feet|ground|(ankle|heel|toe|knee|hip|shoulder|elbow|wrist|hand|eye|ear)s?|pelvis|torso"
    r"|body|chest|thorax|spine|neck|head|nose|face"
)
"""A word in the name of a point on a person, as in "left_ankle.x"."""
_NEAR_FLOOR = re.compile(r"foot|feet|ground|ankle|heel|toe", re.IGNORECASE)
NOT_A_PLACE = re.compile(
    r"vel(ocity)?|speed|acc(el(eration)?)?|force|dir(ection)?|heading|orientation|gaze|size|std"
    r"|var|err(or)?|delta|offset|start|end|goal|target|dest(ination)?|origin|prev(ious)?|next"
)
"""A word in the name of an x and a y that do not say where somebody is now, as in "vel_x"."""
_LATITUDE_OR_LONGITUDE = re.compile(r"(gps)?(lat(itude)?|lon(g(itude)?)?|lng)(deg(rees)?)?")

_BRACKETS_AT_END = re.compile(r"(?<=\S)\s*[\[(](?P<inside>[^\])]+)[\])]\s*$")
_BETWEEN_CAMEL_CASE_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[XY])(?=[A-Z][a-z])")
_WORD = re.compile(r"[^\W_]+")
_LETTERS_OR_DIGITS = re.compile(r"[^\W\d_]+|\d+")


class ColumnName(NamedTuple):
    """A column's name, taken apart."""

    bare: str
    """The name in lower case, without punctuation or a unit: "xposition" for "x_position_mm"."""
    unit: str | None
    """The short name of its unit. What stands in brackets is kept even if it is no known unit."""
    words: tuple[str, ...]
    """The parts of `bare`: ("p", "1", "x") for "P1_x"."""

    def rank(self, role: str) -> int | None:
        """0 for a usual name of this role, 1 for a possible one, and None for any other."""
        names = _ROLE_NAMES[role]
        if re.fullmatch(names.usual, self.bare):
            return 0
        if re.fullmatch(names.possible, self.bare):
            return 1
        return None

    @property
    def is_degrees(self) -> bool:
        """Whether it names a latitude or a longitude."""
        return _LATITUDE_OR_LONGITUDE.fullmatch(self.bare) is not None


@lru_cache(maxsize=1024)
def parse_name(name: str) -> ColumnName:
    """Take a column's name apart. Its unit may stand in brackets, or be its last word."""
    name = name.removeprefix("$PEDESTRIAN:")  # Viswalk begins its header with this
    unit = None
    brackets = _BRACKETS_AT_END.search(name)
    if brackets:
        name = name[: brackets.start()]
        unit = unit_of(brackets["inside"]) or brackets["inside"].strip()

    words = _WORD.findall(_BETWEEN_CAMEL_CASE_WORDS.sub(" ", name))
    # "x_foot" is the point on which a person stands, and is seldom in feet.
    ends_in_body_part = name.lower().endswith("foot") and "in" not in words
    if unit is None and len(words) > 1 and not ends_in_body_part:
        unit = unit_of(words[-1])
        if unit is not None:
            words.pop()
            if words[-1].lower() == "in":  # as in "x in cm"
                words.pop()
    parts = tuple(_LETTERS_OR_DIGITS.findall(" ".join(words).lower()))
    return ColumnName(bare="".join(parts), unit=unit, words=parts)


def best_named_columns(names: Sequence[ColumnName], role: str) -> list[int]:
    """The positions of the columns with a usual name of this role, or else with a possible one."""
    ranks = [name.rank(role) for name in names]
    best_rank = min((rank for rank in ranks if rank is not None), default=None)
    if best_rank is None:
        return []
    return [position for position, rank in enumerate(ranks) if rank == best_rank]


def names_role(header: Sequence[str], role: str) -> bool:
    """Whether some column is named for this role."""
    return any(parse_name(name).rank(role) is not None for name in header)


def named_points(header: Sequence[str]) -> list[tuple[int, int]]:
    """The positions of each x and y that are named as a pair, like "head_x" and "head_y".

    Points near the floor come first, since that is where a homography holds.
    """
    positions = {parse_name(name).words: position for position, name in enumerate(header)}
    pairs = []
    for words, position in positions.items():
        words_of_y = tuple("y" if word == "x" else word for word in words)
        if "x" in words and words_of_y in positions and not any(map(NOT_A_PLACE.fullmatch, words)):
            pairs.append((position, positions[words_of_y]))
    return sorted(pairs, key=lambda pair: not _NEAR_FLOOR.search(header[pair[0]]))


def recording_columns(header: Sequence[str]) -> list[int]:
    """The positions of the columns that may tell days or recordings apart."""
    return [
        position
        for position, name in enumerate(header)
        if re.fullmatch(RECORDING_NAMES, parse_name(name).bare)
    ]
