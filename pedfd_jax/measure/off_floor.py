"""Whether the walls fit the tracks: the warning that many positions lie off the walkable area.

A few do in a good recording. Heads lean over walls, and people walk in from beyond the part of the
floor that was drawn. Walls that are mirrored, shifted or in another unit miss far more.
"""

import numpy as np
import shapely

from pedfd_jax.geometry import Shape, describe_bounds
from pedfd_jax.notes import Note
from pedfd_jax.people import LONGEST_LEAN
from pedfd_jax.read.samples import Samples
from pedfd_jax.tracks.tracks import Tracks

_MOST_OUTSIDE = 0.1
"""The share of the positions that may lie further out than that."""
_MOST_WITHOUT_CELL = 0.01
"""The same where Voronoi cells are wanted, since those positions get none."""
_FIRST_SAMPLE = 200
_SECOND_SAMPLE = 10_000
"""The second, larger sample is taken only if some of the first lies outside."""
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def warnings_of_walls(
    tracks: Tracks, walkable: Shape | None, *, for_cells: bool = False
) -> list[Note]:
    """A warning if the walkable area misses much of a run, by a sample of its first positions."""
    head = tracks.head
    if walkable is None or _share_outside(head, walkable, _FIRST_SAMPLE) == 0:
        return []
    share = _share_outside(head, walkable, _SECOND_SAMPLE)
    if share <= (_MOST_WITHOUT_CELL if for_cells else _MOST_OUTSIDE):
        return []
    note = Note(
        "off-the-floor",
        tracks.source.name,
        "{where}: about {share:.0%} of the positions lie over {lean} m outside the walkable "
        "area{effect}. That lies at {floor}, and the tracks at {tracks}.",
        "It must be in metres, and have the origin and the axes of the tracks.",
        share=share,
        lean=LONGEST_LEAN,
        effect=", and have no Voronoi cell" if for_cells else "",
        floor=describe_bounds(walkable.bounds),
        tracks=describe_bounds((head.x.min(), head.y.min(), head.x.max(), head.y.max())),
    )
    return [note]


def _share_outside(samples: Samples, walkable: Shape, count: int) -> float:
    """The share that lies further out than `LONGEST_LEAN`, among up to so many of the samples."""
    if samples.size > count:
        # Every nth row may always be the same person's. These steps fall in with no pattern.
        shares_of_rows = np.arange(count) * _GOLDEN_RATIO % 1
        samples = samples.take((shares_of_rows * samples.size).astype(np.intp))
    shapely.prepare(walkable)
    outside = samples.take(~shapely.intersects_xy(walkable, samples.x, samples.y))
    if outside.size == 0:
        return 0
    is_near = shapely.dwithin(walkable, shapely.points(outside.x, outside.y), LONGEST_LEAN)
    return float(np.count_nonzero(~is_near) / samples.size)
