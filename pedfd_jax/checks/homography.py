"""The rule that a homography is the right way round.

Two mistakes are common. A matrix may take a pixel as (row, column), as that of the ETH data does,
where pedfd gives it (column, row). Or it may map the floor to the image. Either distorts the floor,
so that people walk too fast or too slowly, and at speeds that depend on where they are.

The rule tries each remedy on the first samples, and names one that makes them walk as people do.
"""

from typing import NamedTuple

import numpy as np

from pedfd_jax import people
from pedfd_jax.checks.facts import ROWS_FOR_MOVES, RunFacts, thinned
from pedfd_jax.notes import Hint, Note
from pedfd_jax.read.columns.roles import columns_hint
from pedfd_jax.read.homography import Floats, project
from pedfd_jax.read.samples import moves_of, sort_samples
from pedfd_jax.read.source import Source

_FASTEST_WALK = 1.9
"""In m/s. A matrix under which the median is faster is in doubt, though nobody runs yet."""
_MOVE_SECONDS = 0.5
"""Speeds are taken over about so long, so that a tracker's jitter counts for little."""
_FEWEST_MOVES = 50
_MOST_MOVES = 1000
_MOST_BEYOND_HORIZON = 0.02
_CLEARLY_BETTER = 0.1
"""A remedy that comes later in the list must lower the misfit by so much to be preferred."""
_MUCH_NARROWER = 0.7
"""If the speeds look plausible, a remedy must shrink their spread to this share of it."""

_SWAP = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1]])


class PixelMoves(NamedTuple):
    """Some moves in the image. `u` and `v` have a row for their starts and one for their ends."""

    u: Floats
    v: Floats
    seconds: Floats


class Walking(NamedTuple):
    """How people walk on the floor that a matrix gives."""

    speed: float
    """The median, in m/s."""
    spread: float
    """The logarithm of the ratio of the ninth decile of the speeds to the first."""
    share_beyond_horizon: float

    @property
    def is_plausible(self) -> bool:
        is_on_floor = self.share_beyond_horizon <= _MOST_BEYOND_HORIZON
        return is_on_floor and people.WALKING_SPEEDS[0] < self.speed < _FASTEST_WALK

    @property
    def misfit(self) -> float:
        """It is 0 if all walk at the usual speed."""
        with np.errstate(divide="ignore"):
            return abs(float(np.log(self.speed / people.USUAL_SPEED))) + self.spread


class Remedy(NamedTuple):
    """Another way to apply the user's matrix."""

    matrix: Floats
    is_swapped: bool
    is_inverted: bool


def check_homography(run: RunFacts) -> list[Note]:
    """A matrix with whose axes swapped, or whose inverse, people would walk more as people do."""
    source = run.source
    if source.options.homography is None:
        return []
    matrix = np.reshape(source.options.homography.matrix, (3, 3))
    inverse = np.linalg.inv(matrix)
    moves = _first_moves_in_image(run, inverse)
    if moves is None:
        return []
    as_given = _walking(moves, matrix)
    is_implausible = (
        as_given.speed > _FASTEST_WALK
        or run.impossible_speed is not None
        or (run.crawls and run.has_room)
        or run.local_density > people.HIGHEST_DENSITY
    )

    remedies = [
        Remedy(matrix @ _SWAP, is_swapped=True, is_inverted=False),
        Remedy(inverse, is_swapped=False, is_inverted=True),
        Remedy(inverse @ _SWAP, is_swapped=True, is_inverted=True),
    ]
    best = None
    best_walking = as_given
    for remedy in remedies:
        walking = _walking(moves, remedy.matrix)
        is_convincing = is_implausible or walking.spread < _MUCH_NARROWER * as_given.spread
        is_better = walking.misfit < best_walking.misfit - _CLEARLY_BETTER
        if walking.is_plausible and is_convincing and is_better:
            best = remedy
            best_walking = walking
    if best is None:
        return []
    return [_note(source, best, best_walking)]


def _first_moves_in_image(run: RunFacts, to_image: Floats) -> PixelMoves | None:
    """None if too few people move."""
    steps = run.moves.positive_durations
    if len(steps) == 0:
        return None
    per_second = run.clock.fps if run.source.by_frames else 1
    samples_ahead = max(1, round(_MOVE_SECONDS * per_second / float(np.median(steps))))
    tracks = sort_samples(run.head.take(slice(ROWS_FOR_MOVES)))
    _, when, x, y = tracks
    for ahead in (samples_ahead, 1):  # in a large crowd, the first rows span only a few frames
        moves = moves_of(tracks, ahead)
        starts = moves.starts[(moves.durations > 0) & (moves.lengths > 0)]
        if len(starts) >= _FEWEST_MOVES:
            starts = starts[thinned(len(starts), _MOST_MOVES)]
            rows = np.array([starts, starts + ahead])
            u, v, _ = project(to_image, x[rows], y[rows])
            return PixelMoves(u, v, seconds=(when[starts + ahead] - when[starts]) / per_second)
    return None


def _walking(moves: PixelMoves, matrix: Floats) -> Walking:
    x, y, depth = project(matrix, moves.u, moves.v)
    share_on_one_side = float(np.mean(depth > 0))
    with np.errstate(all="ignore"):
        speeds = np.sort(np.hypot(x[1] - x[0], y[1] - y[0]) / moves.seconds)
        slow, median, fast = speeds[len(speeds) * np.array([1, 5, 9]) // 10]
        spread = np.log(fast / slow)
    return Walking(
        speed=float(median),
        spread=float(spread),
        share_beyond_horizon=min(share_on_one_side, 1 - share_on_one_side),
    )


def _note(source: Source, remedy: Remedy, walking: Walking) -> Note:
    faults = []
    if remedy.is_inverted:
        faults.append("map metres to pixels, and not pixels to metres")
    if remedy.is_swapped:
        faults.append("take a pixel as (row, column), and not as (column, row)")
    # The columns of a box cannot be swapped, since the person is at its lower edge.
    if remedy.is_inverted or source.rows.box_roles:
        scaled = remedy.matrix / remedy.matrix.flat[np.abs(remedy.matrix).argmax()]
        numbers = ",".join(f"{number + 0.0:.12g}" for number in scaled.ravel())
        advice = "If so, pass the matrix that does not: {better}."
        better = Hint("homography", numbers)
    else:
        advice = "If so, pass {better}."
        better = _swapped_columns_hint(source)
    return Note(
        "homography-reversed",
        source.name,
        "{where}: the homography seems to {faults}. The other way round, people would walk at "
        "{speed:.2g} m/s.",
        advice,
        faults=", and to ".join(faults),
        speed=walking.speed,
        better=better,
    )


def _swapped_columns_hint(source: Source) -> Hint:
    """The option `columns` with x and y swapped, and all else as the user has given it."""
    given = source.options.columns
    x = source.columns["x"].position
    y = source.columns["y"].position
    if isinstance(given, list):
        names = list(given)
        names[x], names[y] = names[y], names[x]
        return Hint("columns", ",".join(names))
    name_of_x = source.column_name("x")
    name_of_y = source.column_name("y")
    if source.description.guessed or "," in name_of_x + name_of_y:
        return Hint("columns", source.rows.names_by_position({"x": y, "y": x}))
    return columns_hint({**(given or {}), "x": name_of_y}, "y", name_of_x)
