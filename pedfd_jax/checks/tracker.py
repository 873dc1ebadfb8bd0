"""Rules on two faults of trackers: noisy positions, and tracks that are kept after they are lost.

Neither makes people look impossible, and both change the speed. Noise adds to the length of every
move, and most of all in a queue. A lost track stands still, and is counted as somebody who waits.
"""

import math

import numpy as np
import polars as pl

from pedfd_jax.checks.facts import RunFacts
from pedfd_jax.checks.hints import where_hint
from pedfd_jax.checks.labels import condition_to_drop, condition_to_keep
from pedfd_jax.notes import Hint, Note, Phrase
from pedfd_jax.read.rows.auxiliary_columns import unexplained_columns
from pedfd_jax.read.samples import Samples, moves_of

_NOISE_SECONDS = 0.2
"""Over so short a time, a path is straight but for its noise, even with the sway of the head."""
_STEADY_SECONDS = 3
"""Over so long a time, noise adds little to a speed."""
_LEAST_MOVES = 100
_HARMLESS_SHARE = 0.1
_HARMLESS_SPEED = 0.02
"""Noise is worth a warning if it adds more than this share to the speed, and so many m/s."""
_SMOOTHING_SECONDS = 2

_LEAST_STILL_SECONDS = 0.5
_LEAST_STILL_TRACKS = 3
_LEAST_STILL_SHARE = 0.02
"""Of all rows."""
_SIMULATORS = ("JuPedSim", "jpscore", "SUMO", "Vadere", "Viswalk", "Pathfinder", "crowd:it")
"""They lose nobody. Their people do stand exactly still, for example until they board a train."""


# Noise.


def check_noise(run: RunFacts) -> list[Note]:
    """Noise in the positions that makes people seem faster than they are."""
    source = run.source
    step = run.moves.usual_duration / source.per_second
    if source.options.smooth is not None or source.description.events or math.isnan(step):
        return []
    noise = _noise(run.some_tracks, ahead=max(1, round(_NOISE_SECONDS / step)))
    # Speed is measured over a second, or from one sample to the next if that is longer. The noise
    # of both ends adds to it, along each axis.
    noise_of_speed = math.sqrt(2) * noise / max(step, 1)
    if not noise_of_speed > _HARMLESS_SPEED:
        return []

    ahead = max(3, round(_STEADY_SECONDS / step))
    moves = moves_of(run.some_tracks, ahead)
    if len(moves.positive_durations) < _LEAST_MOVES:
        return []
    speeds = moves.lengths[moves.durations > 0] / moves.positive_durations * source.per_second
    steady = float(speeds.mean())
    measured = float(np.hypot(speeds, noise_of_speed).mean())
    if measured - steady <= max(_HARMLESS_SHARE * steady, _HARMLESS_SPEED):
        return []
    note = Note(
        "noise",
        source.name,
        "{where}: its positions have about {centimetres:.0f} cm of noise. That makes speed and "
        "flow too high, by {excess:.0%} or more.",
        "To take it out, pass {smooth}.",
        centimetres=100 * noise,
        excess=measured / steady - 1,
        smooth=Hint("smooth", max(_SMOOTHING_SECONDS, math.ceil(4 * step))),
    )
    return [note]


def _noise(tracks: Samples, ahead: int) -> float:
    """The standard deviation of the noise along one axis, in metres. NaN with too few samples.

    It is judged by how far each sample lies from the line between those `ahead` before and after.
    """
    moves = moves_of(tracks, 2 * ahead)
    starts = moves.starts[moves.durations > 0]
    if len(starts) < _LEAST_MOVES:
        return math.nan
    before, middle, after = (tracks.take(starts + steps * ahead) for steps in range(3))
    with np.errstate(all="ignore"):
        share = (middle.when - before.when) / (after.when - before.when)
        dx = middle.x - before.x - share * (after.x - before.x)
        dy = middle.y - before.y - share * (after.y - before.y)
        # The line has the noise of its two ends too.
        squares = (dx**2 + dy**2) / (1 + share**2 + (1 - share) ** 2)
    # For normal noise on two axes, the median of the squares is 2·ln 2 times the variance.
    return math.sqrt(np.median(squares) / (2 * math.log(2)))


# Lost tracks.


def check_still_ends(run: RunFacts) -> list[Note]:
    """Many tracks that stand exactly still just before they end, and hardly ever before."""
    source = run.source
    if source.description.events or source.description.format.startswith(_SIMULATORS):
        return []
    tracks = run.some_tracks
    is_still = _is_still(tracks)
    if is_still.mean() < _LEAST_STILL_SHARE:
        return []
    is_lost = _is_lost(tracks, run)
    lost_people = len(np.unique(tracks.person[is_lost]))
    are_many = lost_people >= _LEAST_STILL_TRACKS and is_lost.mean() >= _LEAST_STILL_SHARE
    # Those who were lost shortly before the end are still there, and a few people do wait.
    if not are_many or is_lost.sum() < is_still.sum() / 2:
        return []

    condition = _condition_for_seen(run)
    remedy = Phrase("If so, have it write only the tracks that it sees.")
    if condition is not None:
        remedy = Phrase("To leave them out, pass {keep}.", keep=where_hint(source, condition))
    note = Note(
        "lost-tracks",
        source.name,
        "{where}: many tracks stand exactly still for their last {seconds:.2g} s or so, which is "
        "{share:.0%} of the rows. The tracker seems to keep people whom it has lost, and they are "
        "counted as standing.",
        "{advice}",
        seconds=is_lost.sum() / lost_people * run.moves.usual_duration / source.per_second,
        share=is_lost.mean(),
        advice=remedy,
    )
    return [note]


def _is_still(tracks: Samples) -> np.ndarray:
    """For samples by person and time: whether each is just where the one before it was."""
    moves = moves_of(tracks)
    is_still = np.zeros(tracks.size, bool)
    is_still[moves.starts + 1] = (moves.durations > 0) & (moves.lengths == 0)
    return is_still


def _is_lost(tracks: Samples, run: RunFacts) -> np.ndarray:
    """Whether each sample belongs to a still end of a track, which ends before the others do."""
    is_still = _is_still(tracks)
    # A pause is a sample that has moved, with the still ones after it.
    pause = np.cumsum(~is_still) - 1
    first_rows = np.flatnonzero(~is_still)
    last_rows = np.append(first_rows[1:], tracks.size) - 1
    ends_track = np.append(np.diff(tracks.person) != 0, True)[last_rows]
    ends_early = tracks.when[last_rows] < run.head.when.max()
    seconds = (tracks.when[last_rows] - tracks.when[first_rows]) / run.source.per_second
    is_lost_pause = ends_track & ends_early & (seconds >= _LEAST_STILL_SECONDS)
    is_lost: np.ndarray = is_still & is_lost_pause[pause]
    return is_lost


def _condition_for_seen(run: RunFacts) -> str | None:
    """A condition on some column that keeps the rows of those who move, and drops the lost ones."""
    source = run.source
    positions = sorted(unexplained_columns(source.rows, source.dated))
    if not positions:
        return None
    rows = source.first_rows.sort("person", "when")
    tracks = Samples.of(rows)
    lost = rows.filter(pl.Series(_is_lost(tracks, run)))
    moving = rows.filter(pl.Series(~_is_still(tracks)))
    for key in (str(position) for position in positions if str(position) in rows):
        name = source.rows.option_name(int(key))
        usual = moving[key].mode().sort()[0]
        if _tells_apart(moving[key] == usual, lost[key] == usual):
            return condition_to_keep(name, kept=[usual], unwanted=[])
        when_lost = lost[key].mode().sort()[0]
        if _tells_apart(moving[key] != when_lost, lost[key] != when_lost):
            return condition_to_drop(name, when_lost)
    return None


def _tells_apart(keeps_moving: pl.Series, keeps_lost: pl.Series) -> bool:
    return keeps_moving.sum() > 0.9 * len(keeps_moving) and keeps_lost.sum() < 0.1 * len(keeps_lost)
