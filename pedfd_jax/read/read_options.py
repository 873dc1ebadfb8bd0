"""Checking what a user says about a file of trajectories.

The options themselves are declared in `pedfd_jax.options.ForReading`.
"""

import difflib
import zoneinfo
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from pedfd_jax.errors import InputError, require_choice, require_positive
from pedfd_jax.option_checks import check_fields
from pedfd_jax.options import MAX_FPS, ForReading, hint
from pedfd_jax.read.columns.boxes import BOX_ROLES
from pedfd_jax.read.columns.roles import ROLES
from pedfd_jax.read.homography import as_homography
from pedfd_jax.read.tables.times import DATE_ORDERS
from pedfd_jax.read.tables.zones import polars_knows
from pedfd_jax.read.units import PER_METRE, PER_SECOND, pixels_hint, unit_of

Columns = str | Sequence[str] | Mapping[str, str]
"""The forms in which the option `columns` may be given."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions(ForReading):
    """The options for reading, checked, and each in one standard form.

    `columns` is a list of names by position, or a dict from roles to the file's names. `scale` is
    a number, and `homography` is a `Homography`. So the options hold only plain values, which can
    be part of the cache's key.
    """

    part: dict[str, str] | None = None
    """The value that a run has in each column of `split_by`. It is no option: `split` sets it."""

    @property
    def in_pixels(self) -> bool:
        """Whether the user says that the positions are pixels."""
        return self.scale is not None or self.homography is not None

    def __post_init__(self) -> None:
        self._require_one_way_to_metres()
        check_fields(
            self,
            unit=_require_unit,
            time_unit=partial(require_choice, "time unit", known=(*PER_SECOND, *DATE_ORDERS)),
            timezone=_require_timezone,
            columns=_parse_columns,
            split_by=_require_names,
            scale=_require_scale,
            homography=as_homography,
        )
        if self.where is not None:
            from pedfd_jax.read.where.syntax import parse_where  # late, since it loads sqlglot

            parse_where(self.where)

    def _require_one_way_to_metres(self) -> None:
        ways = ("unit", "scale", "homography")
        given = [name for name in ways if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(
                f"{hint(given[0])} and {hint(given[1])} each say how positions become metres. "
                "Pass only one."
            )


def require_fps(name: str, value: object) -> float:
    """`value` as a float, if it can be a frame rate. `name` is what the message calls it."""
    fps = require_positive(name, value)
    if fps > MAX_FPS:
        raise InputError(f"{name} is {fps:g}; the limit is {MAX_FPS:,} frames a second.")
    return fps


def _require_unit(unit: object) -> str:
    if unit_of(str(unit)) == "px":
        raise InputError(
            f"A pixel has no fixed size. In place of {hint('unit')}, pass {pixels_hint()}."
        )
    return require_choice("unit", str(unit).lower(), PER_METRE)


def _require_timezone(zone: object) -> str:
    """The name of a time zone as Polars spells it. It may be given in upper or lower case."""
    known = {name.lower(): name for name in zoneinfo.available_timezones()}
    known["utc"] = "UTC"
    name = known.get(str(zone).strip().lower())
    if name is not None and polars_knows(name):
        return name
    if name is not None:
        raise InputError(
            f"Polars, which reads the dates, has no time zone {name!r}. Name a large city with the "
            f"same clocks, as in {hint('timezone', 'Europe/Berlin')}."
        )

    by_city = {_city(lower): spelt for lower, spelt in sorted(known.items())}
    similar = difflib.get_close_matches(_city(str(zone).lower()), by_city, n=1)
    example = by_city[similar[0]] if similar else "Europe/Berlin"
    raise InputError(
        f"Unknown time zone {zone!r}. Give its name, as in {hint('timezone', example)}."
    )


def _city(zone: str) -> str:
    return zone.rpartition("/")[2]


def _require_scale(scale: object) -> float:
    """The metres that a pixel covers, from a number or from text such as "0.04" or "1/25"."""
    if isinstance(scale, str):
        metres, _, pixels = scale.replace(",", ".").partition("/")
        with suppress(ValueError, ZeroDivisionError):  # it stays text, and is refused below
            scale = float(metres) / float(pixels or 1)
    return require_positive("scale, the metres that one pixel covers,", scale)


def _parse_columns(columns: Any) -> list[str] | dict[str, str]:
    """A list for "frame,id,_,x,y", or a dict from roles to names for "id=trackId,x=xCenter"."""
    if isinstance(columns, str):
        columns = columns.split(",")
    if isinstance(columns, Sequence) and columns and _all_text(columns):
        if not any("=" in entry for entry in columns):
            return [name.strip() for name in columns]
        if all("=" in entry for entry in columns):
            pairs = [entry.split("=", 1) for entry in columns]
            each_role_once = len({role for role, _ in pairs}) == len(pairs)
            if each_role_once:
                columns = {role.strip(): name.strip() for role, name in pairs}
    if isinstance(columns, Mapping) and _all_text(list(columns.values())):
        known_roles = (*ROLES, *BOX_ROLES)
        return {
            require_choice("column", str(role).lower(), known_roles): name
            for role, name in columns.items()
        }
    raise InputError(
        "columns takes names by position, as in frame,id,x,y, or each role once with the file's "
        f"own name, as in id=trackId,x=xCenter; not {columns!r}."
    )


def _require_names(split_by: Any) -> str | list[str]:
    """Text stays whole here, since only the file can tell whether a comma is part of a name."""
    if isinstance(split_by, str):
        return split_by
    if isinstance(split_by, Sequence) and split_by and _all_text(split_by):
        return list(split_by)
    raise InputError(f"split_by takes the name of a column, or a list of names; not {split_by!r}.")


def _all_text(values: Sequence[Any]) -> bool:
    return all(isinstance(value, str) for value in values)
