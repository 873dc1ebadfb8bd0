"""From a camera's pixels to metres on the floor: a 3 × 3 matrix, or marks that give one."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.read.columns.names import parse_name
from pedfd_jax.read.tables.columnar import memory_table
from pedfd_jax.read.tables.encoding import read_text
from pedfd_jax.read.tables.table import Column, Table
from pedfd_jax.read.tables.text_table import TextTable
from pedfd_jax.read.tables.values import numbers
from pedfd_jax.read.units import PER_METRE

Floats = NDArray[np.float64]
_FORMS = (
    "Give a 3 × 3 matrix from pixels to metres, or a table u,v,x,y of four or more marks: "
    "each one's pixel, and its place on the floor in metres."
)
_IMAGE = "(?:px|pix(?:el)?s?|im(?:g|age)?|cam(?:era)?|src|source)"
_FLOOR = "(?:world|floor|ground|real|map|dst|target)?"
_MARK_NAMES = {
    "u": f"{_IMAGE}?u|u{_IMAGE}|{_IMAGE}x|x{_IMAGE}|col(?:umn)?",
    "v": f"{_IMAGE}?v|v{_IMAGE}|{_IMAGE}y|y{_IMAGE}|row",
    "x": f"{_FLOOR}x|x{_FLOOR}",
    "y": f"{_FLOOR}y|y{_FLOOR}",
}
MAX_MARKS = 1000
_THIN = 0.01
"""Marks are in a line if they stray from it by less than this share of their spread."""
_LARGE_RESIDUAL = 0.25
"""In metres."""


@dataclass(frozen=True)
class Homography:
    """Holds plain numbers and no path, so that it can be a cache's key and travel to workers."""

    matrix: tuple[float, ...]
    """Row by row."""
    residuals: tuple[float, ...] = ()
    """How far each mark lands from its place, in metres, where there are more than four."""
    from_marks: bool = False
    """Then the matrix's sign is known: the third coordinate is positive on the floor."""

    def note(self) -> str | None:
        if not self.residuals:
            return None
        misses = np.array(self.residuals)
        said = (
            f"the homography fits its {len(misses)} marks with a residual of "
            f"{100 * np.sqrt(np.mean(misses**2)):.1f} cm (root mean square); mark "
            f"{misses.argmax() + 1} is furthest off, by {100 * misses.max():.1f} cm."
        )
        if misses.max() > _LARGE_RESIDUAL:
            return f"{said} That is a lot: check the marks, and the lens for distortion."
        return said


def project(matrix: Floats, u: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
    """x, y and the third coordinate, whose sign changes at the horizon."""
    x, y, depth = (row[0] * u + row[1] * v + row[2] for row in matrix)
    with np.errstate(all="ignore"):
        return x / depth, y / depth, depth


def _in_a_line(points: Floats) -> bool:
    long, short = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(short <= _THIN * long)


def _centring(points: Floats) -> Floats:
    """The matrix that moves points to the origin and to a spread of 1, for a well-posed fit."""
    (x, y), spread = points.mean(axis=0), np.sqrt(points.var(axis=0).sum())
    return np.array([[1, 0, -x], [0, 1, -y], [0, 0, spread]]) / spread


def _from_marks(marks: Floats, name: str) -> Homography:
    """The normalised direct linear transformation."""
    if len(np.unique(marks, axis=0)) < 4:
        raise InputError(f"{name} has fewer than four different marks. {_FORMS}")
    for points, place in ((marks[:, :2], "in the image"), (marks[:, 2:], "on the floor")):
        points = np.unique(points, axis=0)
        # Four marks of which no three are in a line exist, unless all but one are in a line.
        if len(points) < 4 or any(
            _in_a_line(np.delete(points, at, axis=0)) for at in range(len(points))
        ):
            raise InputError(
                f"{name}: the marks, or all but one, lie in a line {place}, which fixes no "
                "homography. Take four or more that span an area, such as a rectangle's corners."
            )
    to_pixels, to_floor = _centring(marks[:, :2]), _centring(marks[:, 2:])
    ones = np.ones((len(marks), 1))
    pixels = np.hstack([marks[:, :2], ones]) @ to_pixels.T
    x, y, _ = (np.hstack([marks[:, 2:], ones]) @ to_floor.T).T
    zeros = np.zeros_like(pixels)
    equations = np.block(
        [[pixels, zeros, -x[:, None] * pixels], [zeros, pixels, -y[:, None] * pixels]]
    )
    centred = np.linalg.svd(equations)[2][-1].reshape(3, 3)
    matrix = np.linalg.inv(to_floor) @ centred @ to_pixels
    x, y, depth = project(matrix, marks[:, 0], marks[:, 1])
    if depth.min() * depth.max() <= 0:
        raise InputError(
            f"{name}: no camera sees the marks so. Two of them may be swapped: check that each "
            "row has the pixel and the place of one and the same mark."
        )
    misses = np.hypot(x - marks[:, 2], y - marks[:, 3]).tolist() if len(marks) > 4 else []
    return Homography(tuple((matrix / depth.mean()).ravel().tolist()), tuple(misses), True)


def _marks_by_name(table: Table) -> Floats:
    names = [parse_name(name) for name in table.names or []]
    bare = [name.bare + "px" if name.unit == "px" else name.bare for name in names]
    columns = {}
    for role, pattern in _MARK_NAMES.items():
        found = [at for at, name in enumerate(bare) if re.fullmatch(pattern, name)]
        if len(found) != 1:
            raise InputError(f"{table.name} has no single column {role}. {_FORMS}")
        columns[role] = Column(found[0], "number")
    parts = []
    for block in table.blocks(columns, [], 10_000):
        values = [numbers(block, role) for role in columns]
        for role, column in zip(columns, values, strict=True):
            block.refuse(column.is_null(), role, f"a mark has no {role}.")
        parts.append(np.column_stack(values).astype(float))
    marks = np.vstack([np.empty((0, 4)), *parts])
    for at, role in ((2, "x"), (3, "y")):
        unit = names[columns[role].position].unit or "m"
        if unit not in PER_METRE:
            raise InputError(f"{table.name} gives {role} in {unit!r}. {_FORMS}")
        marks[:, at] /= PER_METRE[unit]
    return marks


def _numbers_in_file(path: Path) -> Any:
    if path.suffix.lower() == ".npy":
        try:
            return np.load(path, allow_pickle=False)
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"Cannot read {path} as a NumPy array: {error}") from error
    content = read_text(path)
    if "[" in content[:20] and not re.search(r"[a-df-z]", content.removeprefix("array"), re.I):
        # As Python, NumPy or MATLAB print a matrix.
        rows = re.split(r"[];\n]", content.removeprefix("array"))
        return [words for row in rows if (words := re.findall(r"[^\s,()[]+", row))]
    table = TextTable(path)
    if table.names and table.width > 3:
        return _marks_by_name(table)
    columns = {f"column {at + 1}": Column(at, "number") for at in range(table.width)}
    blocks = table.blocks(columns, [], 10_000)
    return np.vstack([np.column_stack([numbers(b, name) for name in columns]) for b in blocks])


def as_homography(given: Any) -> Homography:
    """From a file, a table of marks, or an array: 3 × 3, or a row u, v, x, y for each mark."""
    if isinstance(given, Homography):
        return given
    name = "The homography"
    if isinstance(given, str | os.PathLike):
        name, given = str(given), _numbers_in_file(Path(given))
    elif hasattr(given, "columns") or isinstance(given, dict):
        given = _marks_by_name(memory_table(given))
    try:
        values = np.array(given, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is no table of numbers. {_FORMS}") from error
    if not np.isfinite(values).all() or np.abs(values).max(initial=0) > 1e100:
        raise InputError(f"{name} lacks a number, or has one that is not finite. {_FORMS}")
    if values.shape in ((3, 3), (9,), (1, 9), (9, 1)):
        matrix = values.reshape(3, 3)
        terms = np.abs(matrix[0] * np.cross(matrix[1], matrix[2])).sum()
        if abs(np.linalg.det(matrix)) <= 1e-12 * terms or not terms:
            raise InputError(f"{name} is singular: it puts every pixel on one line. {_FORMS}")
        return Homography(tuple(matrix.ravel().tolist()))
    if values.ndim != 2 or values.shape[1] != 4:
        raise InputError(f"{name} has {' × '.join(map(str, values.shape))} numbers. {_FORMS}")
    if len(values) > MAX_MARKS:
        raise InputError(f"{name} has {len(values):,} marks; the limit is {MAX_MARKS:,}.")
    return _from_marks(values, name)
