"""The option `homography`, which maps a camera's pixels to metres on the floor.

A homography is a 3 × 3 matrix H. The pixel (u, v) shows the point (x, y) of the floor, where

    (x · depth, y · depth, depth) = H (u, v, 1).

u is the file's x, which in an image is the column, and v is its y, the row.

The user gives either the matrix or marks. A mark is a spot on the floor whose pixel and whose
position are both known. Four marks fix the matrix, and more also show how well it fits.
"""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.read.columns.names import ColumnName, parse_name
from pedfd_jax.read.tables.columnar import memory_table
from pedfd_jax.read.tables.table import ColumnRequest, InputTable
from pedfd_jax.read.tables.text.encoding import read_text
from pedfd_jax.read.tables.text.fields import is_number
from pedfd_jax.read.tables.text.text_table import TextTable
from pedfd_jax.read.tables.values import numbers
from pedfd_jax.read.units import PER_METRE

Floats = NDArray[np.float64]

MAX_MARKS = 1000
_MIN_MARKS = 4
_LINE_TOLERANCE = 0.01
"""Marks are in a line if they stray from it by less than this share of their spread."""
_LARGE_RESIDUAL = 0.25
"""In metres. If a mark is further off than this, the user is asked to check the marks."""
_LARGEST_NUMBER = 1e100
"""Products of three larger numbers could overflow."""
_SINGULAR = 1e-12
"""A determinant counts as zero up to this share of the terms that are summed in it."""
_MATRIX_SHAPES = ((3, 3), (9,), (1, 9), (9, 1))
_BLOCK_ROWS = 10_000

_WHAT_TO_GIVE = (
    "Give a 3 × 3 matrix from pixels to metres, or a table u,v,x,y of four or more marks: "
    "each one's pixel, and its place on the floor in metres."
)
_IMAGE = "(?:px|pix(?:el)?s?|im(?:g|age)?|cam(?:era)?|src|source)"
_FLOOR = "(?:world|floor|ground|real|map|dst|target)?"
_MARK_COLUMNS = {
    "u": f"{_IMAGE}?u|u{_IMAGE}|{_IMAGE}x|x{_IMAGE}|col(?:umn)?",
    "v": f"{_IMAGE}?v|v{_IMAGE}|{_IMAGE}y|y{_IMAGE}|row",
    "x": f"{_FLOOR}x|x{_FLOOR}",
    "y": f"{_FLOOR}y|y{_FLOOR}",
}
"""What a table of marks may call its four columns, without case or punctuation."""


@dataclass(frozen=True)
class Homography:
    """A checked homography.

    It holds plain numbers and no path, so that it can be a cache's key and be sent to workers.
    """

    matrix: tuple[float, ...]
    """Its nine numbers, row by row."""
    residuals: tuple[float, ...] = ()
    """How far each mark lands from its place, in metres, where there are more than four."""
    from_marks: bool = False
    """Whether it was fitted to marks. Its sign is then known: depth is positive on the floor."""

    def describe_fit(self) -> str | None:
        """How well it fits its marks, if that is known."""
        if not self.residuals:
            return None
        residuals = np.array(self.residuals)
        root_mean_square = np.sqrt(np.mean(residuals**2))
        return (
            f"fits its {len(residuals)} marks with a residual of {100 * root_mean_square:.1f} cm "
            f"(root mean square); mark {residuals.argmax() + 1} is furthest off, by "
            f"{100 * residuals.max():.1f} cm"
        )

    @property
    def fits_badly(self) -> bool:
        """Whether it misses one of its marks by a lot."""
        return max(self.residuals, default=0) > _LARGE_RESIDUAL


def project(matrix: Floats, u: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
    """x, y and depth for the pixels (u, v). The sign of depth changes at the horizon."""
    x, y, depth = (row[0] * u + row[1] * v + row[2] for row in matrix)
    with np.errstate(all="ignore"):
        return x / depth, y / depth, depth


def is_typed_matrix(given: str) -> bool:
    """Whether text is nine numbers with commas between them, and so names no file."""
    entries = given.split(",")
    return len(entries) == 9 and all(is_number(entry.strip()) for entry in entries)


def as_homography(given: Any) -> Homography:
    """Check what the user has given as `homography`.

    It may be a file, a table of marks, or an array: 3 × 3, or a row u, v, x, y for each mark. Text
    may also be the nine numbers of a matrix.
    """
    if isinstance(given, Homography):
        return given
    name = "The homography"
    if isinstance(given, str) and is_typed_matrix(given):
        given = given.split(",")
    elif isinstance(given, str | os.PathLike):
        name = str(given)
        given = _numbers_in_file(Path(given))
    elif hasattr(given, "columns") or isinstance(given, dict):
        given = _marks_in_table(memory_table(given))

    values = _require_finite_numbers(given, name)
    if values.shape in _MATRIX_SHAPES:
        return _from_matrix(values.reshape(3, 3), name)
    if values.ndim != 2 or values.shape[1] != len(_MARK_COLUMNS):
        shape = " × ".join(map(str, values.shape))
        raise InputError(f"{name} has {shape} numbers. {_WHAT_TO_GIVE}")
    if len(values) > MAX_MARKS:
        raise InputError(f"{name} has {len(values):,} marks; the limit is {MAX_MARKS:,}.")
    return _from_marks(values, name)


def _require_finite_numbers(given: Any, name: str) -> Floats:
    try:
        values = np.array(given, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is no table of numbers. {_WHAT_TO_GIVE}") from error
    if not np.isfinite(values).all() or np.abs(values).max(initial=0) > _LARGEST_NUMBER:
        raise InputError(f"{name} lacks a number, or has one that is not finite. {_WHAT_TO_GIVE}")
    return values


def _from_matrix(matrix: Floats, name: str) -> Homography:
    size_of_terms = np.abs(matrix[0] * np.cross(matrix[1], matrix[2])).sum()
    if size_of_terms == 0 or abs(np.linalg.det(matrix)) <= _SINGULAR * size_of_terms:
        raise InputError(f"{name} is singular: it puts every pixel on one line. {_WHAT_TO_GIVE}")
    return Homography(matrix=tuple(matrix.ravel().tolist()))


# Fitting a matrix to marks.


def _from_marks(marks: Floats, name: str) -> Homography:
    """Fit a homography to an array with a row u, v, x, y for each mark."""
    if len(np.unique(marks, axis=0)) < _MIN_MARKS:
        raise InputError(f"{name} has fewer than four different marks. {_WHAT_TO_GIVE}")
    pixels = marks[:, :2]
    places = marks[:, 2:]
    for points, where in ((pixels, "in the image"), (places, "on the floor")):
        if not _span_an_area(points):
            raise InputError(
                f"{name}: the marks, or all but one, lie in a line {where}, which fixes no "
                "homography. Take four or more that span an area, such as a rectangle's corners."
            )

    matrix = _fit_matrix(pixels, places)
    x, y, depth = project(matrix, pixels[:, 0], pixels[:, 1])
    on_both_sides_of_horizon = depth.min() * depth.max() <= 0
    if on_both_sides_of_horizon:
        raise InputError(
            f"{name}: no camera sees the marks so. Two of them may be swapped: check that each "
            "row has the pixel and the place of one and the same mark."
        )
    residuals = []
    if len(marks) > _MIN_MARKS:  # four marks always fit exactly
        residuals = np.hypot(x - places[:, 0], y - places[:, 1]).tolist()
    matrix = matrix / depth.mean()  # which makes depth positive on the floor
    return Homography(
        matrix=tuple(matrix.ravel().tolist()), residuals=tuple(residuals), from_marks=True
    )


def _span_an_area(points: Floats) -> bool:
    """Whether there are four points of which no three are in a line.

    There are, unless all the points but one are in a line.
    """
    points = np.unique(points, axis=0)
    if len(points) < _MIN_MARKS:
        return False
    all_but_one = (np.delete(points, index, axis=0) for index in range(len(points)))
    return not any(_in_a_line(others) for others in all_but_one)


def _in_a_line(points: Floats) -> bool:
    spread_along, spread_across = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(spread_across <= _LINE_TOLERANCE * spread_along)


def _fit_matrix(pixels: Floats, places: Floats) -> Floats:
    """The matrix that best maps pixels to places: the normalised direct linear transformation."""
    normalise_pixels = _normalising_matrix(pixels)
    normalise_places = _normalising_matrix(places)
    ones = np.ones((len(pixels), 1))
    uv1 = np.hstack([pixels, ones]) @ normalise_pixels.T
    xy1 = np.hstack([places, ones]) @ normalise_places.T
    x = xy1[:, [0]]
    y = xy1[:, [1]]

    # Each mark gives two equations that are linear in the matrix's nine numbers. The last right
    # singular vector solves them in the sense of least squares.
    zeros = np.zeros_like(uv1)
    equations = np.block([[uv1, zeros, -x * uv1], [zeros, uv1, -y * uv1]])
    _, _, singular_vectors = np.linalg.svd(equations)
    normalised = singular_vectors[-1].reshape(3, 3)
    return np.linalg.inv(normalise_places) @ normalised @ normalise_pixels


def _normalising_matrix(points: Floats) -> Floats:
    """The matrix that moves points to the origin and to a spread of 1, for a well-posed fit."""
    mean_x, mean_y = points.mean(axis=0)
    spread = np.sqrt(points.var(axis=0).sum())
    return np.array([[1, 0, -mean_x], [0, 1, -mean_y], [0, 0, spread]]) / spread


# Reading the numbers from a file or a table.


def _numbers_in_file(path: Path) -> Any:
    """The rows of a matrix or of marks, in any form that `np.array` can make numbers of."""
    if path.suffix.lower() == ".npy":
        try:
            return np.load(path, allow_pickle=False)
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"Cannot read {path} as a NumPy array: {error}") from error

    printed_rows = _rows_of_printed_matrix(read_text(path))
    if printed_rows is not None:
        return printed_rows

    table = TextTable(path)
    if table.names and table.width >= len(_MARK_COLUMNS):
        return _marks_in_table(table)
    columns = {
        f"column {index + 1}": ColumnRequest(index, "number") for index in range(table.width)
    }
    parts = []
    for block in table.blocks(columns, [], _BLOCK_ROWS):
        parts.append(np.column_stack([numbers(block, name) for name in columns]))
    return np.vstack(parts)


def _rows_of_printed_matrix(content: str) -> list[list[str]] | None:
    """The numbers of a matrix as Python, NumPy or MATLAB print it. None for any other text."""
    opens_with_bracket = "[" in content[:20]
    content = content.removeprefix("array")
    has_words = re.search(r"[a-df-z]", content, re.IGNORECASE)  # "e" may begin an exponent
    if not opens_with_bracket or has_words:
        return None
    rows = [re.findall(r"[^\s,()[]+", row) for row in re.split(r"[];\n]", content)]
    return [row for row in rows if row]


def _marks_in_table(table: InputTable) -> Floats:
    """A row u, v, x, y for each mark, with x and y in metres, from a table with named columns."""
    names = [parse_name(name) for name in table.names or []]
    columns = {role: _mark_column(role, names, table.name) for role in _MARK_COLUMNS}
    parts = [np.empty((0, len(columns)))]
    for block in table.blocks(columns, [], _BLOCK_ROWS):
        values = {role: numbers(block, role) for role in columns}
        for role, column in values.items():
            block.refuse(column.is_null(), role, f"a mark has no {role}.")
        parts.append(np.column_stack(list(values.values())).astype(float))
    marks = np.vstack(parts)

    for index, role in ((2, "x"), (3, "y")):
        unit = names[columns[role].position].unit or "m"
        if unit not in PER_METRE:
            raise InputError(f"{table.name} gives {role} in {unit!r}. {_WHAT_TO_GIVE}")
        marks[:, index] /= PER_METRE[unit]
    return marks


def _mark_column(role: str, names: list[ColumnName], file: str) -> ColumnRequest:
    positions = []
    for position, name in enumerate(names):
        word = name.bare + "px" if name.unit == "px" else name.bare  # "x [px]" is u, and not x
        if re.fullmatch(_MARK_COLUMNS[role], word):
            positions.append(position)
    if len(positions) != 1:
        raise InputError(f"{file} has no single column {role}. {_WHAT_TO_GIVE}")
    return ColumnRequest(positions[0], "number")
