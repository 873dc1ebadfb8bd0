"""Where each row is: a file's points or boxes, in its unit or in pixels, as metres on the floor."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.errors import InputError, as_typed
from pedfd_jax.read.columns.boxes import foot
from pedfd_jax.read.columns.names import parse_name
from pedfd_jax.read.homography import Homography, project
from pedfd_jax.read.rows.reader import Rows
from pedfd_jax.read.tables.table import Block
from pedfd_jax.read.tables.values import numbers
from pedfd_jax.read.units import FOR_PIXELS, PER_METRE

Floats = NDArray[np.float64]


def _metres(values: pl.Series, unit: str | None) -> Floats:
    if unit is None or unit == "m":
        return values.to_numpy()
    metres, start = np.empty(len(values)), 0
    for chunk in values.get_chunks():  # straight into place, which spares a copy
        # Dividing turns 180 cm into just the number that a user types as 1.8; multiplying may not.
        np.divide(chunk.to_numpy(), PER_METRE[unit], out=metres[start : start + len(chunk)])
        start += len(chunk)
    return metres


class Positions:
    """Settles the unit, and converts."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.options = rows, rows.options
        self.stated = [rows.column_unit(role) or rows.found.unit for role in rows.place_roles[:2]]
        """The file's own word for the unit of x and of y."""
        if rows.box_roles:  # "x_min" is not in minutes
            units = (rows.column_unit(role) for role in rows.box_roles[:2])
            self.stated = [unit if unit in PER_METRE else "px" for unit in units]
        chosen = [self._choose_unit(*each) for each in zip("xy", self.stated, strict=True)]
        self.units = [unit or next(filter(None, chosen), None) for unit in chosen]
        self._floor_side = 0.0
        first, second = (rows.column_name(role) for role in rows.place_roles[:2])
        name = parse_name(first)
        named = isinstance(self.options.columns, dict) and "width" in self.options.columns
        if rows.box_roles and not named and name.rank("x") is not None and name.unit != "min":
            self._note_other_readings(f"x={first},y={second}")
        if self.options.homography and (note := self.options.homography.note()):
            rows.note(note)

    def _about_boxes(self) -> str:
        roles = self.rows.box_roles
        named = ", ".join(f"{role} = {self.rows.column_name(role)}" for role in roles)
        return f"each row is a box ({named}), and the person is at the middle of its lower edge"

    def _note_other_readings(self, point: str) -> None:
        """Columns named x and y may be a box's corner, its centre, or the person's place."""
        rows, place = self.rows, as_typed("--columns", point)
        said = f"{self._about_boxes()}. If the first two are the place, pass {place}."
        if "left" in rows.box_roles and "width" in rows.box_roles:
            size = f"width={rows.column_name('width')},height={rows.column_name('height')}"
            centre = as_typed("--columns", f"{point},{size}")
            said += f" If they are its centre, as in YOLO's xywh, pass {centre}."
        rows.note(said)

    def _choose_unit(self, axis: str, stated: str | None) -> str | None:
        name, given = self.rows.name, "px" if self.options.in_pixels else self.options.unit
        if given is None and self.rows.box_roles and stated == "px":
            raise InputError(f"{name}: {self._about_boxes()}. For pixels, pass {FOR_PIXELS}.")
        if given is None and stated == "px":
            raise InputError(f"{name} gives {axis} in pixels. Pass {FOR_PIXELS}.")
        if given is None and stated is not None and stated not in PER_METRE:
            raise InputError(
                f"{name} gives {axis} in {stated!r}. Pass --scale METRES, the metres in one of "
                f"these, or --unit if it is one of {', '.join(PER_METRE)}."
            )
        if given and stated and given != stated and axis == "x":
            if given != "px":
                self.rows.notes.append(
                    f"{name} states the unit {stated}; the given {given} is used."
                )
            elif stated in PER_METRE:
                option = "--homography" if self.options.scale is None else "--scale"
                self.rows.notes.append(
                    f"{name} states the unit {stated}; {option} is used in its place."
                )
        return given or stated

    def metres(self, block: Block) -> tuple[Floats, Floats]:
        place = {role: numbers(block, role).cast(pl.Float64) for role in self.rows.place_roles}
        x, y = foot(place) if self.rows.box_roles else (place["x"], place["y"])
        if self.options.homography is not None:
            return self._on_floor(self.options.homography, x.to_numpy(), y.to_numpy())
        if self.options.scale is not None:
            return x.to_numpy() * self.options.scale, y.to_numpy() * self.options.scale
        both = _metres(x, self.units[0]), _metres(y, self.units[1])
        for axis, role, metres in zip("xy", place, both, strict=False):
            if block.data[role].dtype == pl.Float32 and (np.abs(metres[:1000]) > 2**17).any():
                self.rows.note(
                    f"{axis} is float32, which at this size is coarser than a centimetre, so "
                    "headings are blurred. Export it as float64, or from a nearer origin."
                )
        return both

    def _on_floor(self, homography: Homography, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """A pixel above the horizon is nowhere on the floor, and counts as a missing position."""
        x, y, depth = project(np.reshape(homography.matrix, (3, 3)), u, v)
        if not self._floor_side:
            # A matrix times −1 is the same homography, so most of the people must show the side.
            most = np.sign(np.nansum(np.sign(depth)))
            self._floor_side = 1.0 if homography.from_marks else float(most)
        if (beyond := depth * self._floor_side <= 0).any():
            x[beyond] = y[beyond] = np.nan
            self.rows.note(
                "some positions lie above the horizon of the homography, and were dropped. If "
                "they are many, check that it maps pixels to metres and not the reverse."
            )
        return x, y
