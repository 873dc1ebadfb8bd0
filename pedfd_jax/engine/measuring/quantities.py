"""The method's formulas: what one person adds at one tick, and what a window makes of the sums.

Every quantity is a ratio of sums, so chunks, files, devices and machines merge by addition. A new
one is a field of `StepSums` or `Directions`, and a line in `window_columns`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from pedfd_jax.engine.circular import variance_of_sums

WALKING_SPEED = 0.2
"""In m/s. Whoever is slower along their course is standing."""
_ROUNDING = 1e-9
"""Speeds and cosines that are this near to each other count as equal."""
_SHORTEST_MOVE = 1e-12
"""In metres. A shorter move counts as none, since its direction's gradient could overflow."""

Number = Float[Array, "..."]
Flag = Bool[Array, "..."]


class Vector(NamedTuple):
    """A point or a direction on the floor."""

    x: Number
    y: Number


class Tick(NamedTuple):
    """Where a person is now, one interval before and one interval after, in metres.

    The interval is a step for density, and a lag for headings. If the track does not reach back or
    on so far, `has_before` or `has_after` is false, and that position is `here`.
    """

    before: Vector
    here: Vector
    after: Vector
    has_before: Flag
    has_after: Flag

    @classmethod
    def on_track(
        cls, before: Vector, here: Vector, after: Vector, has_before: Flag, has_after: Flag
    ) -> "Tick":
        """The tick from positions that may be anything where the track does not reach."""

        def or_here(there: Vector, is_reached: Flag) -> Vector:
            x = jnp.where(is_reached, there.x, here.x)
            y = jnp.where(is_reached, there.y, here.y)
            return Vector(x, y)

        return cls(
            or_here(before, has_before), here, or_here(after, has_after), has_before, has_after
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class MethodSettings:
    """What the formulas need to know, besides the positions."""

    step_seconds: float
    """The time from one tick of density to the next."""
    stream_directions: tuple[Vector, ...]
    """A vector of length 1 for each stream."""
    stream_names: tuple[str, ...] = field(metadata={"static": True})
    orders: int = field(metadata={"static": True})
    """The highest order p of the angular variance."""


class Directions(NamedTuple):
    """How many directions θ there are, and the sum of exp(i p θ) for p = 1, 2, …"""

    number: Number
    powers: list[Vector]


class StreamSums(NamedTuple):
    """The part of `StepSums.people` and `StepSums.distance` that belongs to one stream."""

    people: Number
    distance: Number


class StepSums(NamedTuple):
    """Sums over the ticks of density, and over the people who are inside at each of them."""

    people: Number
    """How many are inside."""
    moves: Number
    """How many of them have a track that goes on for a step."""
    distance: Number
    """The length of those moves, in metres."""
    standing: Number
    """How many are slower than `WALKING_SPEED`."""
    courses: Directions
    """The courses of those who walk. A course is the way from a step before to a step after."""
    streams: list[StreamSums]


class CellSums(NamedTuple):
    """Sums over the ticks of density, and over the Voronoi cells that reach into the area."""

    shares: Number
    """The share of each cell that lies in the area."""
    floor_with_speed: Number
    """The m² in the area of the cells of those whose track goes on for a step."""
    floor_times_distance: Number
    """The same m², each times the length of that move in metres."""
    people: Number
    """How many of the cells' people are inside themselves."""
    size: Number
    """The m² of those people's whole cells."""


class WindowColumn(NamedTuple):
    """One quantity of some windows."""

    value: Number
    known: Flag
    """Where this is false, the table has a null."""


def _move(start: Vector, end: Vector) -> tuple[Number, Vector]:
    """A move's length, and its direction as a vector of length 1; of length 0 if it has none."""
    dx = end.x - start.x
    dy = end.y - start.y
    length, scale = _length_and_inverse(dx, dy)
    return length, Vector(dx * scale, dy * scale)


@jax.custom_jvp
def _length_and_inverse(x: Number, y: Number) -> tuple[Number, Number]:
    length = jnp.sqrt(x * x + y * y)
    return length, 1 / jnp.where(length > _SHORTEST_MOVE, length, jnp.inf)


@_length_and_inverse.defjvp
def _(primals: tuple[Number, Number], tangents: tuple[Number, Number]) -> Any:
    """The root's own slope is infinite for somebody who stands still. This one is 0 there."""
    (x, y), (x_slope, y_slope) = primals, tangents
    length, inverse = _length_and_inverse(x, y)
    length_slope = (x * inverse) * x_slope + (y * inverse) * y_slope
    return (length, inverse), (length_slope, -(inverse * inverse) * length_slope)


def _directions(unit: Vector, counts: Flag, orders: int) -> Directions:
    """exp(i p θ) is the unit vector, as a complex number, to the power p."""
    unit = Vector(jnp.where(counts, unit.x, 0), jnp.where(counts, unit.y, 0))
    powers = [unit]
    while len(powers) < orders:
        last = powers[-1]
        powers.append(Vector(last.x * unit.x - last.y * unit.y, last.x * unit.y + last.y * unit.x))
    return Directions(counts.astype(unit.x.dtype), powers)


def _nearest_stream(course: Vector, streams: Sequence[Vector]) -> list[Flag]:
    """For each stream, whether it is the nearest. A tie goes to the first."""
    cosines = [course.x * stream.x + course.y * stream.y for stream in streams]
    best = reduce(jnp.maximum, cosines, jnp.full_like(course.x, -1))
    taken = jnp.asarray(False)
    nearest = []
    for cosine in cosines:
        nearest.append((cosine >= best - _ROUNDING) & ~taken)
        taken |= nearest[-1]
    return nearest


def heading_terms(tick: Tick, method: MethodSettings) -> Directions:
    """What a person inside adds at a tick of headings."""
    length, heading = _move(tick.here, tick.after)
    return _directions(heading, length > _SHORTEST_MOVE, method.orders)


def step_terms(tick: Tick, method: MethodSettings) -> StepSums:
    """What a person inside adds at a tick of density."""
    distance, _ = _move(tick.here, tick.after)
    course_length, course = _move(tick.before, tick.after)
    has_course = tick.has_before | tick.has_after
    course_seconds = jnp.where(tick.has_before & tick.has_after, 2, 1) * method.step_seconds
    walks = has_course & (course_length >= (WALKING_SPEED - _ROUNDING) * course_seconds)
    in_streams = [walks & near for near in _nearest_stream(course, method.stream_directions)]

    def count(flag: Flag) -> Number:
        return flag.astype(distance.dtype)

    return StepSums(
        people=jnp.ones_like(distance),
        moves=count(tick.has_after),
        distance=distance,
        standing=count(has_course & ~walks),
        courses=_directions(course, walks, orders=2),
        streams=[StreamSums(count(flag), count(flag) * distance) for flag in in_streams],
    )


def cell_terms(size: Any, part: Any, is_inside: Any, distance: Any, has_move: Any) -> CellSums:
    """What a person adds whose cell has `size` m², and `part` m² of them in the area."""
    return CellSums(
        shares=part / size,
        floor_with_speed=part * has_move,
        floor_times_distance=part * distance,
        people=1.0 * is_inside,
        size=size * is_inside,
    )


def add_up(terms: list[Number], axis: int) -> list[Number]:
    """The sum of each term along an axis."""

    def add_each(left: list[Array], right: list[Array]) -> list[Array]:
        return [jnp.add(one, other) for one, other in zip(left, right, strict=True)]

    # One reduction of all the terms is one loop. On a CPU, separate ones take 4 times as long.
    zeros = [jnp.zeros((), term.dtype) for term in terms]
    return jax.lax.reduce(terms, zeros, add_each, dimensions=(axis,))


def _ratio(part: Number, whole: Number) -> WindowColumn:
    return WindowColumn(part / jnp.where(whole > 0, whole, 1), whole > 0)


def _variances(name: str, directions: Directions) -> dict[str, WindowColumn]:
    number = directions.number
    return {
        f"{name}{order}": WindowColumn(variance_of_sums(power.x, power.y, number), number > 0)
        for order, power in enumerate(directions.powers, 1)
    }


def window_columns(
    steps: StepSums, headings: Directions, exposure: Number, method: MethodSettings
) -> dict[str, WindowColumn]:
    """A window's columns, in their order. `exposure` is the area times the ticks of density."""
    density = _ratio(steps.people, exposure)

    def speed_of(distance: Number) -> WindowColumn:
        return _ratio(distance / method.step_seconds, steps.moves)

    def flow_of(distance: Number) -> WindowColumn:
        speed = speed_of(distance)
        return WindowColumn(density.value * speed.value, speed.known | (steps.people == 0))

    columns = {
        "density": density,
        "flow": flow_of(steps.distance),
        "speed": speed_of(steps.distance),
        **_variances("nu", headings),
        "n_headings": WindowColumn(headings.number, density.known),
        "coverage": _ratio(steps.moves, steps.people),
        **_variances("course_nu", steps.courses),
        "standing": _ratio(steps.standing, steps.standing + steps.courses.number),
    }
    for name, stream in zip(method.stream_names, steps.streams, strict=True):
        columns[f"density_{name}"] = _ratio(stream.people, exposure)
        columns[f"flow_{name}"] = flow_of(stream.distance)
    return columns


def cell_columns(
    cells: CellSums, exposure: Number, method: MethodSettings
) -> dict[str, WindowColumn]:
    """The further columns of a window that is measured with Voronoi cells."""
    floor_times_speed = cells.floor_times_distance / method.step_seconds
    return {
        "voronoi_density": _ratio(cells.shares, exposure),
        "voronoi_speed": _ratio(floor_times_speed, cells.floor_with_speed),
        "cell_area": _ratio(cells.size, cells.people),
    }
