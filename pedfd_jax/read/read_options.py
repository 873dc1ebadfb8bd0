"""What a user may say about a file of trajectories."""

import difflib
import zoneinfo
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pedfd_jax.errors import InputError, require_choice, require_positive
from pedfd_jax.read.columns.boxes import BOX_ROLES
from pedfd_jax.read.columns.names import unit_of
from pedfd_jax.read.homography import Homography, as_homography
from pedfd_jax.read.row_filter import parse_where
from pedfd_jax.read.tables.dates import ORDERS
from pedfd_jax.read.units import FOR_PIXELS, PER_METRE, PER_SECOND

MAX_FPS = 1000
ROLES = ("id", "frame", "time", "x", "y")

Columns = str | Sequence[str] | Mapping[str, str]


def require_fps(name: str, value: object) -> float:
    fps = require_positive(name, value)
    if fps > MAX_FPS:
        raise InputError(f"{name} is {fps:g}; the limit is {MAX_FPS:,} frames a second.")
    return fps


def _require_timezone(zone: object) -> str:
    """The name of a time zone, as Polars spells it."""
    known = {name.lower(): name for name in zoneinfo.available_timezones()} | {"utc": "UTC"}
    if (name := known.get(str(zone).strip().lower())) is not None:
        return name
    cities = {name.rpartition("/")[2]: spelt for name, spelt in sorted(known.items())}
    near = difflib.get_close_matches(str(zone).lower().rpartition("/")[2], cities, n=1)
    example = cities[near[0]] if near else "Europe/Berlin"
    raise InputError(f"Unknown time zone {zone!r}. Give its name, as in --timezone {example}.")


def _require_scale(scale: object) -> float:
    """A number, or text such as "0.04" or "1/25"."""
    if isinstance(scale, str):
        metres, _, pixels = scale.replace(",", ".").partition("/")
        with suppress(ValueError, ZeroDivisionError):
            scale = float(metres) / float(pixels or 1)
    return require_positive("scale, the metres that one pixel covers,", scale)


def _parse_columns(columns: Any) -> list[str] | dict[str, str]:
    if isinstance(columns, str):
        columns = columns.split(",")
    if isinstance(columns, Sequence) and columns and all(isinstance(c, str) for c in columns):
        pairs = [column.partition("=") for column in columns]
        if not any(sign for _, sign, _ in pairs):
            return [column.strip() for column in columns]
        if all(sign for _, sign, _ in pairs) and len({pair[0] for pair in pairs}) == len(pairs):
            columns = {role.strip(): name.strip() for role, _, name in pairs}
    if isinstance(columns, Mapping) and all(isinstance(name, str) for name in columns.values()):
        known = (*ROLES, *BOX_ROLES)
        return {require_choice("column", str(r).lower(), known): n for r, n in columns.items()}
    raise InputError(
        "columns takes names by position, as in frame,id,x,y, or each role once with the file's "
        f"own name, as in id=trackId,x=xCenter; not {columns!r}."
    )


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_trajectories`, checked."""

    fps: float | None = None
    unit: str | None = None
    columns: Columns | None = None
    time_unit: str | None = None
    max_gap: float = 1.0
    timezone: str | None = None
    where: str | None = None
    scale: float | None = None
    homography: Homography | None = None
    split_by: str | None = None
    part: str | None = None
    """The value of `split_by` whose rows are read. It is no option: `find_parts` sets it."""

    @property
    def in_pixels(self) -> bool:
        return self.scale is not None or self.homography is not None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {"max_gap": require_positive("max_gap", self.max_gap)}
        if self.fps is not None:
            checked["fps"] = require_fps("fps", self.fps)
        if unit_of(str(self.unit)) == "px":
            raise InputError(f"A pixel has no fixed size. In place of --unit, pass {FOR_PIXELS}.")
        if self.unit is not None:
            checked["unit"] = require_choice("unit", str(self.unit).lower(), PER_METRE)
        if self.time_unit is not None:
            require_choice("time unit", self.time_unit, (*PER_SECOND, *ORDERS))
        if self.timezone is not None:
            checked["timezone"] = _require_timezone(self.timezone)
        if self.columns is not None:
            checked["columns"] = _parse_columns(self.columns)
        if self.where is not None:
            parse_where(self.where)
        if self.split_by is not None and not isinstance(self.split_by, str):
            raise InputError(f"split_by takes the name of a column, not {self.split_by!r}.")
        ways = [key for key in ("unit", "scale", "homography") if getattr(self, key) is not None]
        if len(ways) > 1:
            raise InputError(
                f"--{ways[0]} and --{ways[1]} each say how positions become metres. Pass only one."
            )
        if self.scale is not None:
            checked["scale"] = _require_scale(self.scale)
        if self.homography is not None:
            checked["homography"] = as_homography(self.homography)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
