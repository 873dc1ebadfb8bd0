"""Simulated crowds on simple floors, to test the search for passages, junctions and doors.

A route is a list of lines across the way. Each person crosses all of them at the same share of
their length: who enters a quarter of the way from the left wall also aims for that part of the
door. So a stream fills the width of its way, even around a corner.

People move by a first-order speed model. The direction is the one to the next line, plus
repulsion from neighbours and walls, plus noise. The speed follows from the headway, which is the
distance to the next person ahead.

Every floor starts and ends empty. Tracks begin and end within about half a metre of its open
ends. Lengths are in metres and times in seconds.
"""

import functools
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np
import polars as pl
import shapely
from shapely import affinity, box

FPS = 5
STEPS_PER_FRAME = 4
TIME_STEP = 1 / (FPS * STEPS_PER_FRAME)
MAX_FRAMES = 200 * FPS

WALL_CLEARANCE = 0.2  # longer than any step, so that nobody can pass through a wall
BODY_WIDTH = 0.36
TIME_GAP = 0.8  # speed = (headway - BODY_WIDTH) / TIME_GAP
MIN_SPEED = 0.03
BACKWARD_SPEED = 0.3  # enough to give way in a door, and too slow to circle a queue
ENTRY_SPACING = 0.5  # a person enters once nobody is this near
REACH = 0.3  # a line counts as reached from this distance
SIGHT = 2.0  # people further away have no effect
TURNING_TIME = 0.25
SWAY = 0.12  # standard deviation of the noise in the direction, in radians
SWAY_TIME = 1.0  # how long the noise keeps its sign
ABSENT = complex(np.nan, np.nan)  # the position of a person who is not on the floor


class Scene(NamedTuple):
    tracks: pl.DataFrame  # id, frame, x, y
    walkable: shapely.Polygon


class Plan(NamedTuple):
    walkable: shapely.Polygon
    routes: list  # people take these in turn; all have the same number of lines
    people: int
    seconds: float  # people arrive during this time, and wait outside if the entry is full


def moved(scene, degrees, dx, dy):
    """The scene turned anticlockwise about the origin, and then shifted by (dx, dy)."""
    cos = np.cos(np.radians(degrees))
    sin = np.sin(np.radians(degrees))
    tracks = scene.tracks.with_columns(
        x=pl.col("x") * cos - pl.col("y") * sin + dx,
        y=pl.col("x") * sin + pl.col("y") * cos + dy,
    )
    walkable = affinity.affine_transform(scene.walkable, [cos, -sin, sin, cos, dx, dy])
    return Scene(tracks, walkable)


def _line_at_x(x, low, high):
    """A line across a way that runs along x, between walls at y = low and y = high."""
    return [(x, low + WALL_CLEARANCE), (x, high - WALL_CLEARANCE)]


def _line_at_y(y, low, high):
    """A line across a way that runs along y, between walls at x = low and x = high."""
    return [(low + WALL_CLEARANCE, y), (high - WALL_CLEARANCE, y)]


def _corridor(width, people):
    """x from 0 to 20, y from 0 to `width`. People walk towards +x."""
    route = [_line_at_x(x, 0, width) for x in (0, 5, 10, 15, 20)]
    return Plan(box(0, 0, 20, width), [route], people, seconds=65)


def _corner():
    """Arms 3 m wide meet in x 0 to 3, y 0 to 3. People walk from x = -10 to y = 13."""
    walkable = box(-10, 0, 3, 3) | box(0, 0, 3, 13)
    route = [
        _line_at_x(-10, 0, 3),
        _line_at_x(-0.5, 0, 3),
        [(1.6, 0.5), (0.1, 2.8)],
        [(2.5, 1.4), (0.3, 3.0)],
        _line_at_y(3.8, 0, 3)[::-1],
        _line_at_y(13, 0, 3)[::-1],
    ]
    return Plan(walkable, [route], people=170, seconds=65)


def _merge():
    """Arms 3 m wide meet in x -1.5 to 1.5, y 0 to 3. People walk from x = ±10 to y = 13."""
    walkable = box(-10, 0, 10, 3) | box(-1.5, 0, 1.5, 13)
    from_left = [
        _line_at_x(-10, 0, 3),
        _line_at_x(-2, 0, 3),
        [(-0.4, 0.8), (-1.3, 2.9)],
        [(0.0, 3.5), (-1.3, 3.5)],
        [(0.3, 13), (-1.3, 13)],
    ]
    from_right = np.multiply(from_left, (-1, 1))
    return Plan(walkable, [from_left, from_right], people=180, seconds=65)


def _cross():
    """Arms 3 m wide cross at the origin. People walk from -10 to 10, along x or along y."""
    walkable = box(-10, -1.5, 10, 1.5) | box(-1.5, -10, 1.5, 10)
    along_x = [_line_at_x(x, -1.5, 1.5) for x in (-10, -2, 2, 10)]
    along_y = [_line_at_y(y, -1.5, 1.5) for y in (-10, -2, 2, 10)]
    return Plan(walkable, [along_x, along_y], people=160, seconds=65)


def _pillar():
    """x from 0 to 20, y from 0 to 4, with a pillar 0.8 m across at (10, 2). Towards +x."""
    pillar = shapely.Point(10, 2).buffer(0.4, quad_segs=6)
    below = [
        [(0, 0.2), (0, 2)],
        [(7.5, 0.2), (7.5, 2)],
        _line_at_x(9.8, 0, 1.6),
        _line_at_x(10.6, 0, 1.6),
        [(13, 0.2), (13, 2)],
        [(20, 0.2), (20, 2)],
    ]
    above = np.multiply(below, (1, -1)) + np.array([0, 4])
    return Plan(box(0, 0, 20, 4) - pillar, [below, above], people=180, seconds=65)


def _two_rooms(openings, depth, people, seconds):
    """Rooms at x -8 to 0 and x `depth` to `depth` + 6, both with y -4 to 4. Towards +x.

    Each opening between them is (lowest y, highest y). It serves a strip of the rooms, and a
    share of the people, in proportion to its width.
    """
    end = depth + 6
    walkable = box(-8, -4, 0, 4) | box(depth, -4, end, 4)
    widths = [high - low for low, high in openings]
    strip_edges = np.cumsum([0, *widths]) / sum(widths) * 7.6 - 3.8
    routes = []
    for (low, high), (bottom, top) in zip(openings, pairwise(strip_edges), strict=True):
        walkable |= box(0, low, depth, high)
        route = [
            [(-8, bottom), (-8, top)],
            _line_at_x(0, low, high),
            _line_at_x(depth + REACH, low, high),
            [(end, bottom), (end, top)],
        ]
        share = round((high - low) / 0.2)
        routes += [route] * share
    return Plan(walkable, routes, people, seconds)


def _jam():
    """A corridor at x -14 to 0, y -1 to 1. Towards +x.

    Its exit is at x 0 to 0.3, y -0.4 to 0.4. The room behind is at x 0.3 to 5.3, y -3 to 3.
    """
    walkable = box(-14, -1, 0, 1) | box(0, -0.4, 0.3, 0.4) | box(0.3, -3, 5.3, 3)
    route = [
        _line_at_x(-14, -1, 1),
        _line_at_x(-1.2, -1, 1),
        _line_at_x(0, -0.4, 0.4),
        _line_at_x(0.3 + REACH, -0.4, 0.4),
        _line_at_x(5.3, -3, 3),
    ]
    return Plan(walkable, [route], people=150, seconds=20)


def _open_square():
    """The view is x and y from -10 to 10, and the walls are at ±50. From any side to another."""
    corners = [(-10, -10), (10, -10), (10, 10), (-10, 10), (-10, -10)]
    sides = np.array(list(pairwise(corners)))
    rng = np.random.default_rng(0)
    people = 260
    routes = []
    for _ in range(people):
        two_sides = rng.choice(sides, size=2, replace=False)
        # Lines 2 m long, at random places on the two sides and clear of the corners.
        route = []
        for start, end in two_sides:
            along = (end - start) / 20
            middle = start + rng.uniform(2.5, 17.5) * along
            route.append([middle - along, middle + along])
        routes.append(route)
    return Plan(box(-50, -50, 50, 50), routes, people, seconds=65)


DOOR = [(-0.6, 0.6)]
TWO_DOORS = [(-2.0, -1.0), (1.0, 2.6)]
GATES = [(-1.8, -1.2), (-0.8, -0.2), (0.2, 0.8), (1.2, 1.8)]

PLANS = {
    "corridor": _corridor(width=3, people=220),
    "light corridor": _corridor(width=3, people=60),
    "narrow corridor": _corridor(width=2, people=150),
    "L": _corner(),
    "T": _merge(),
    "cross": _cross(),
    "pillar": _pillar(),
    "door": _two_rooms(DOOR, depth=0.3, people=160, seconds=45),
    "quiet door": _two_rooms(DOOR, depth=0.3, people=50, seconds=75),
    "two doors": _two_rooms(TWO_DOORS, depth=0.3, people=300, seconds=40),
    "gates": _two_rooms(GATES, depth=1.5, people=230, seconds=40),
    "jam": _jam(),
    "open square": _open_square(),
}


@functools.cache
def floor(name):
    """The simulated scene of this name, one of `PLANS`. It is the same on every run."""
    plan = PLANS[name]
    rng = np.random.default_rng(1)
    routes = _as_complex(plan.routes)  # axes: route, line, end of the line
    choices = rng.permutation(plan.people) % len(routes)
    shares = rng.random(plan.people)
    arrivals = (np.arange(plan.people) + rng.random(plan.people)) * plan.seconds / plan.people
    desired_speeds = rng.normal(1.3, 0.15, plan.people).clip(0.9, 1.7)
    rings = shapely.get_rings(plan.walkable)
    walls = _as_complex([wall for ring in rings for wall in pairwise(ring.coords)])

    positions = _walk(routes, choices, shares, arrivals, desired_speeds, walls, rng)

    present = ~np.isnan(positions)
    if present[:, -1].any():
        raise RuntimeError(f"The floor {name!r} is not empty after {MAX_FRAMES / FPS:.0f} s.")
    ids, frames = np.nonzero(present)
    points = positions[present]
    tracks = pl.DataFrame({"id": ids, "frame": frames, "x": points.real, "y": points.imag})
    return Scene(tracks, plan.walkable)


def _as_complex(points):
    """Points (x, y) as x + iy, which is how the model holds points and directions."""
    return np.array(points) @ np.array([1, 1j])


@numba.njit
def _dot(a, b):
    return a.real * b.real + a.imag * b.imag


@numba.njit
def _unit(vector):
    return vector / max(abs(vector), 1e-9)


@numba.njit
def _point_on(segment, share):
    return segment[0] + share * (segment[1] - segment[0])


@numba.njit
def _offset_from(segment, point):
    """The vector from the nearest point of the segment to `point`."""
    along = segment[1] - segment[0]
    share = _dot(point - segment[0], along) / max(_dot(along, along), 1e-9)
    return point - _point_on(segment, min(max(share, 0.0), 1.0))


@numba.njit
def _has_reached(line, point):
    return abs(_offset_from(line, point)) < REACH


@numba.njit
def _clear_of_walls(point, walls):
    """The point, pushed out to `WALL_CLEARANCE` from each wall."""
    for wall in walls:
        offset = _offset_from(wall, point)
        if _dot(offset, offset) < WALL_CLEARANCE**2:
            point += WALL_CLEARANCE * _unit(offset) - offset
    return point


@numba.njit
def _repulsion(person, neighbours, positions, walls):
    push = 0j
    for other in neighbours:
        offset = positions[person] - positions[other]
        push += 3 * np.exp((BODY_WIDTH - abs(offset)) / 0.1) * _unit(offset)
    for wall in walls:
        offset = _offset_from(wall, positions[person])
        push += 0.4 * np.exp((WALL_CLEARANCE - abs(offset)) / 0.08) * _unit(offset)
    return push


@numba.njit
def _headway(person, neighbours, positions, headings):
    """The distance to the nearest person in the way."""
    headway = np.inf
    for other in neighbours:
        offset = positions[other] - positions[person]
        ahead = _dot(offset, headings[person])
        aside = _dot(offset, 1j * headings[person])
        # Of two people in each other's way, the one in front goes first. This prevents gridlock.
        goes_first = ahead < _dot(-offset, headings[other])
        if ahead > 0 and abs(aside) < BODY_WIDTH and not goes_first:
            headway = min(headway, abs(offset))
    return headway


@numba.njit
def _neighbours(point, positions, radius):
    """Who is within `radius` of the point, except at the point itself."""
    found = []
    for other in range(len(positions)):
        offset = positions[other] - point
        if 0 < _dot(offset, offset) < radius**2:
            found.append(other)
    return found


@numba.njit
def _walk(routes, choices, shares, arrivals, desired_speeds, walls, rng):
    """Positions by person and frame. They are NaN while the person is not on the floor."""
    people = len(arrivals)
    line_count = routes.shape[1]
    recorded = np.full((people, MAX_FRAMES), ABSENT)
    positions = np.full(people, ABSENT)
    headings = np.full(people, 0j)
    sways = np.full(people, 0.0)
    next_lines = np.full(people, 0)  # 0 before entering, and line_count after leaving
    for step in range(MAX_FRAMES * STEPS_PER_FRAME):
        for person in range(people):
            line = next_lines[person]
            if line == line_count or step * TIME_STEP < arrivals[person]:
                continue
            route = routes[choices[person]]
            waypoint = _point_on(route[line], shares[person])
            if line == 0:
                heading = _unit(_point_on(route[1], shares[person]) - waypoint)
                entry = _clear_of_walls(waypoint + WALL_CLEARANCE * heading, walls)
                if len(_neighbours(entry, positions, ENTRY_SPACING)) == 0:
                    positions[person] = entry
                    headings[person] = heading
                    next_lines[person] = 1
                continue

            position = positions[person]
            neighbours = _neighbours(position, positions, SIGHT)
            sways[person] *= 1 - TIME_STEP / SWAY_TIME
            sways[person] += SWAY * np.sqrt(2 * TIME_STEP / SWAY_TIME) * rng.standard_normal()
            to_waypoint = _unit(waypoint - position) * np.exp(1j * sways[person])
            direction = _unit(to_waypoint + _repulsion(person, neighbours, positions, walls))
            turn = (direction - headings[person]) * TIME_STEP / TURNING_TIME
            headings[person] = _unit(headings[person] + turn)

            headway = _headway(person, neighbours, positions, headings)
            speed = min((headway - BODY_WIDTH) / TIME_GAP, desired_speeds[person])
            if _dot(headings[person], to_waypoint) < 0:
                speed = min(speed, BACKWARD_SPEED)
            speed = max(speed, MIN_SPEED)
            position += speed * TIME_STEP * headings[person]
            positions[person] = _clear_of_walls(position, walls)

            if _has_reached(route[line], positions[person]):
                next_lines[person] += 1
            elif line < line_count - 1:
                # A person who is pushed to another gate takes that one.
                for choice in range(len(routes)):
                    if _has_reached(routes[choice, line], positions[person]):
                        choices[person] = choice
            if next_lines[person] == line_count:
                positions[person] = ABSENT
        if step % STEPS_PER_FRAME == 0:
            for person in range(people):
                recorded[person, step // STEPS_PER_FRAME] = positions[person]
    return recorded
