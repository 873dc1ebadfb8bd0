"""Where each row's person stands, in metres on the floor.

A file gives a point or a detector's box, in a unit of length or in pixels. A box becomes the middle
of its lower edge, and pixels become metres through the user's scale or homography.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.notes import Hint
from pedfd_jax.options import hint
from pedfd_jax.read.columns.boxes import foot_point
from pedfd_jax.read.columns.names import parse_name
from pedfd_jax.read.homography import Homography, project
from pedfd_jax.read.rows.reader import RowReader
from pedfd_jax.read.tables.table import RowBlock
from pedfd_jax.read.tables.values import numbers
from pedfd_jax.read.units import PER_METRE, SHARES, pixels_hint

Floats = NDArray[np.float64]

_FLOAT32_LIMIT = 2**17
"""In metres. Beyond this, neighbouring float32 numbers are over a centimetre apart."""
_FLOAT32_CHECKED_ROWS = 1000
_NARROWEST_VIEW = 0.5
"""In metres: more than a pixel covers, and less than a whole picture does."""


class Positions:
    """Settles the unit of a file's positions, and converts them to metres.

    Attributes:
        stated: The units of x and of y as the file states them, each None if it does not.
        units: The units of x and of y that are used. The user's word wins over the file's.
    """

    def __init__(self, rows: RowReader) -> None:
        self._rows = rows
        self._options = rows.options
        self._floor_sign = 0.0
        """The sign of the homography's third coordinate on the floor, or 0 until it is known."""

        if rows.description.unit == SHARES:
            self._require_marks_in_shares()
        self.stated = [self._stated_unit(role) for role in rows.position_roles[:2]]
        unit_x = self._choose_unit("x", self.stated[0])
        unit_y = self._choose_unit("y", self.stated[1])
        self.units = [unit_x or unit_y, unit_y or unit_x]

        if self._box_is_in_doubt():
            self._note_other_meanings_of_box()
        homography = self._options.homography
        if homography is not None and homography.fits_badly:
            rows.note(
                "marks-misfit",
                "{where}: the homography {fit}.",
                "That is a lot: check the marks, and the lens for distortion.",
                fit=homography.describe_fit(),
            )

    def metres(self, block: RowBlock) -> tuple[Floats, Floats]:
        """x and y for each row of a block. They are NaN where the position is missing."""
        roles = self._rows.position_roles
        values = {role: numbers(block, role).cast(pl.Float64) for role in roles}
        if self._rows.box_roles:
            x, y = foot_point(values)
        else:
            x, y = values["x"], values["y"]

        if self._options.homography is not None:
            return self._project_to_floor(self._options.homography, x.to_numpy(), y.to_numpy())
        if self._options.scale is not None:
            return x.to_numpy() * self._options.scale, y.to_numpy() * self._options.scale
        x_metres = _to_metres(x, self.units[0])
        y_metres = _to_metres(y, self.units[1])
        self._note_coarse_float32("x", block.data[roles[0]], x_metres)
        self._note_coarse_float32("y", block.data[roles[1]], y_metres)
        return x_metres, y_metres

    # Settling the unit.

    def _stated_unit(self, role: str) -> str | None:
        unit = self._rows.column_unit(role)
        if self._rows.box_roles:
            # A box is in pixels unless its column names a length: "x_min" is not in minutes.
            return unit if unit in PER_METRE else "px"
        return unit or self._rows.description.unit

    def _require_marks_in_shares(self) -> None:
        """A share of the width is longer than one of the height, so no one scale fits both."""
        opening = f"{self._rows.name} gives positions as shares of the picture, from 0 to 1"
        marks = "four marks u,v,x,y, with u and v divided by the picture's width and height"
        homography = self._options.homography
        if homography is None:
            raise InputError(
                f"{opening}, so no one scale fits both x and y. Pass {hint('homography', ...)} "
                f"with {marks}. If the camera looks straight down, take the picture's corners."
            )
        matrix = np.reshape(homography.matrix, (3, 3))
        x, y, _ = project(matrix, np.array([0.0, 1.0]), np.array([0.0, 1.0]))
        if np.hypot(x[1] - x[0], y[1] - y[0]) < _NARROWEST_VIEW:
            raise InputError(
                f"{opening}, but {hint('homography')} seems to take pixels. Give it {marks}."
            )

    def _choose_unit(self, axis: str, stated: str | None) -> str | None:
        given = "px" if self._options.in_pixels else self._options.unit
        if given is None:
            self._require_convertible(axis, stated)
            return stated
        if stated and stated != given and axis == "x":  # one note does for both axes
            self._note_unit_overruled(stated, given)
        return given

    def _require_convertible(self, axis: str, stated: str | None) -> None:
        if stated is None or stated in PER_METRE:
            return
        name = self._rows.name
        if stated == "px" and self._rows.box_roles:
            raise InputError(f"{name}: {self._describe_box()}. For pixels, pass {pixels_hint()}.")
        if stated == "px":
            raise InputError(f"{name} gives {axis} in pixels. Pass {pixels_hint()}.")
        raise InputError(
            f"{name} gives {axis} in {stated!r}. Pass {hint('scale', ...)}, the metres in one of "
            f"these, or {hint('unit')} if it is one of {', '.join(PER_METRE)}."
        )

    def _note_unit_overruled(self, stated: str, given: str) -> None:
        if given != "px":
            finding = "{where} states the unit {stated}; the given {given} is used."
            self._rows.note("unit-overruled", finding, stated=stated, given=given)
        elif stated in PER_METRE:
            finding = "{where} states the unit {stated}; {given} is used in its place."
            option = Hint("homography" if self._options.scale is None else "scale")
            self._rows.note("unit-overruled", finding, stated=stated, given=option)

    # Telling the user how boxes are read.

    def _describe_box(self) -> str:
        rows = self._rows
        columns = ", ".join(f"{role} = {rows.column_name(role)}" for role in rows.box_roles)
        return f"each row is a box ({columns}), and the person is at the middle of its lower edge"

    def _box_is_in_doubt(self) -> bool:
        """Columns named x and y may be a box's corner, its centre, or the person's own position."""
        if not self._rows.box_roles:
            return False
        given = self._options.columns
        if isinstance(given, dict) and "width" in given:
            return False  # the user has said what they are
        first = parse_name(self._rows.column_name(self._rows.box_roles[0]))
        return first.rank("x") is not None and first.unit != "min"  # "x_min" is surely a corner

    def _note_other_meanings_of_box(self) -> None:
        rows = self._rows
        point = f"x={rows.column_name(rows.box_roles[0])},y={rows.column_name(rows.box_roles[1])}"
        remedy = "If the first two are the place, pass {as_place}."
        hints = {"as_place": Hint("columns", point)}
        if "left" in rows.box_roles and "width" in rows.box_roles:
            size = f"width={rows.column_name('width')},height={rows.column_name('height')}"
            hints["as_centre"] = Hint("columns", f"{point},{size}")
            remedy += " If they are its centre, as in YOLO's xywh, pass {as_centre}."
        rows.note("box-in-doubt", "{where}: {box}.", remedy, box=self._describe_box(), **hints)

    # Converting.

    def _note_coarse_float32(self, axis: str, stored: pl.Series, metres: Floats) -> None:
        if stored.dtype != pl.Float32:
            return
        if (np.abs(metres[:_FLOAT32_CHECKED_ROWS]) > _FLOAT32_LIMIT).any():
            self._rows.note(
                "float32",
                "{where}: {axis} is float32, which at this size is coarser than a centimetre, so "
                "headings are blurred.",
                "Export it as float64, or from a nearer origin.",
                axis=axis,
            )

    def _project_to_floor(
        self, homography: Homography, u: Floats, v: Floats
    ) -> tuple[Floats, Floats]:
        """A pixel above the horizon is nowhere on the floor, and counts as a missing position."""
        x, y, depth = project(np.reshape(homography.matrix, (3, 3)), u, v)
        if not self._floor_sign:
            # A matrix times −1 is the same homography. So unless marks have fixed its sign, the
            # floor is on the side of the horizon where most of the people are.
            sign_of_most = float(np.sign(np.nansum(np.sign(depth))))
            self._floor_sign = 1.0 if homography.from_marks else sign_of_most
        above_horizon = depth * self._floor_sign <= 0
        if above_horizon.any():
            x[above_horizon] = np.nan
            y[above_horizon] = np.nan
            self._rows.note(
                "above-horizon",
                "{where}: some positions lie above the horizon of the homography, and were "
                "dropped.",
                "If they are many, check that it maps pixels to metres and not the reverse.",
            )
        return x, y


def _to_metres(values: pl.Series, unit: str | None) -> Floats:
    if unit is None or unit == "m":
        return values.to_numpy()
    # Each of Polars' chunks is divided straight into the result, which spares a copy. Dividing
    # turns 180 cm into just the number that a user types as 1.8, and multiplying may not.
    metres = np.empty(len(values))
    start = 0
    for chunk in values.get_chunks():
        stop = start + len(chunk)
        np.divide(chunk.to_numpy(), PER_METRE[unit], out=metres[start:stop])
        start = stop
    return metres
