"""What a column's name says: its role and its unit."""

import re
from functools import lru_cache
from typing import NamedTuple

# Each role's usual names, without case or punctuation. The second set counts only where no column
# has a name of the first.
_NAMES = {
    "id": (
        r"p?id|(pers(on)?|ped(estrian)?|agent|track(ing|er)?|traj(ectory)?|obj(ect)?|occupant)"
        r"(id(entifier)?|n[or]|num(ber)?)|id(person|ped|track)",
        r"person|ped(estrian)?|agent|track|trajectory|object|particle|subject|participant|number"
        r"|n[or]|identifier|uu?id|(user|tag|subject|participant|entity)id",
    ),
    "frame": (r"fr|frames?(id|idx|index|n[or]|num(ber)?|count)?", r"(time)?step"),
    "time": (
        r"t|time|timestamps?|(sim(ulation)?|unix|date|epoch|utc)time(stamp)?|simsec"
        r"|(date)?time(stamp)?(utc|iso|unix)",
        r"ts|sec(ond)?s?|epoch|elapsed(time)?|zeit|date",
    ),
    **{
        axis: (
            rf"{axis}|{axis}(pos(ition)?|cent(er|re)|coord(inate)?|world)"
            rf"|(pos(ition)?|cent(er|re|roid)|coord(inate|cent)?|world|loc(ation)?){axis}",
            rf"(utm|p|c){axis}|{axis}(utm|loc|est)|(utm)?{compass}(ing)?",
        )
        for axis, compass in (("x", "east"), ("y", "north"))
    },
}
_DEGREES = re.compile(r"(gps)?(lat(itude)?|lon(g(itude)?)?|lng)(deg(rees)?)?")
SPELLINGS = {
    "m": r"m|met(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "ft": r"ft|feet|foot",
    "km": r"km|kilomet(er|re)s?",
    "inch": r"inch(es)?",
    "px": r"px|pix(el)?s?",
    "deg": r"°|deg(ree)?s?",
    "s": r"s|sec(ond)?s?",
    "ms": r"ms|msec|millis(ec(ond)?s?)?",
    "us": r"[uµμ]s|usec|micros(ec(ond)?s?)?",
    "ns": r"ns|nsec|nanos(ec(ond)?s?)?",
    "min": r"min(ute)?s?",
}


class Name(NamedTuple):
    """A column's name, taken apart."""

    bare: str
    unit: str | None

    def rank(self, role: str) -> int | None:
        """0 for a usual name of this role, 1 for a possible one."""
        return next(
            (i for i, names in enumerate(_NAMES[role]) if re.fullmatch(names, self.bare)), None
        )

    @property
    def is_degrees(self) -> bool:
        return _DEGREES.fullmatch(self.bare) is not None


def unit_of(text: str) -> str | None:
    """The short name of a unit, if it is one that we know."""
    word = text.strip(" []()").lower().removeprefix("in ").strip()
    return next((unit for unit, names in SPELLINGS.items() if re.fullmatch(names, word)), None)


@lru_cache(maxsize=1024)
def parse_name(name: str) -> Name:
    """ "x [mm]", "x/mm", "x_position_mm" and "posXMm" all name a role and a unit."""
    name, unit = name.removeprefix("$PEDESTRIAN:"), None
    if bracket := re.search(r"(?<=\S)\s*[\[(]([^\])]+)[\])]\s*$", name):
        name, unit = name[: bracket.start()], unit_of(bracket[1]) or bracket[1].strip()
    words = re.findall(
        r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[XY])(?=[A-Z][a-z])", " ", name)
    )
    if unit is None and len(words) > 1 and (unit := unit_of(words[-1])):
        words = words[:-2] if words[-2].lower() == "in" else words[:-1]
    return Name("".join(words).lower(), unit)
