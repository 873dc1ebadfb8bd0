"""What reading a run has found, for users to see: its summary and its warnings.

Importing this module loads neither Numba nor JAX, so the process that draws figures may use it.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NotRequired, TypedDict

from pedfd_jax.notes import Hint, Note
from pedfd_jax.options import Spelling, current_spelling
from pedfd_jax.read.clock.strays import STRAYS
from pedfd_jax.read.rows.selection import FILTERED

if TYPE_CHECKING:
    from pedfd_jax.tracks.tracks import Tracks

_SECONDS_BETWEEN_PIECES = 1.5
"""Files are pieces of one recording if each starts at most so far from the end of another."""


class RunSummary(TypedDict):
    """What reading a run has found. It is a plain dict, and can be written as JSON."""

    format: str
    """The format that was recognised, such as "Parquet"."""
    columns: dict[str, str]
    """For each role, such as id or x, the name of the file's column."""
    fps: float
    """Frames a second."""
    interpolated: bool
    """Whether the file has uneven times, which were interpolated to `fps`."""
    unit: str
    """The unit of the positions in the file, such as "cm"."""
    rows: int
    """The number of rows, including the dropped and the repeated ones, but not those left out."""
    people: int
    """The number of different ids."""
    dated: bool
    """Whether the times are dates. `start` then counts from 1970, as Unix time does."""
    timezone: str | None
    """The time zone of the dates, if it is known."""
    start: float
    """The time of the first frame on the file's clock, in seconds."""
    duration: float
    """The seconds from the first frame to the last."""
    extent: list[float]
    """The box around all positions, in metres: least x, least y, greatest x, greatest y."""
    typical_speed: float | None
    """The median speed in m/s, to about 1%. None if nobody has two positions."""
    filled: int
    """The number of frames in short gaps, whose positions were interpolated."""
    split: int
    """How often a track was split in two, at a long gap or at a jump."""
    dropped: int
    """The number of rows that were dropped because they have no position."""
    repeated: int
    """The number of rows that were dropped because they repeat another."""
    left_out: dict[str, int]
    """For each reason, such as "vehicles", the number of rows that were not read."""
    doubled: NotRequired[int]
    """The number of rows that were dropped as double detections. Early results lack this key."""


class InspectedFacts(TypedDict):
    """What `pedfd inspect` shows of a run, even of one that cannot be measured.

    It has the keys of `RunSummary`, with None for what is not known, and five keys of its own.
    """

    file: str
    """The name of the file, with that of its part if it is split."""
    format: str | None
    header: list[str] | None
    """The names of the file's columns, if it has any."""
    columns: dict[str, str] | None
    fps: float | None
    interpolated: bool | None
    unit: str | None
    rows: int | None
    people: int | None
    start: float | None
    duration: float | None
    extent: list[float] | None
    typical_speed: float | None
    filled: int | None
    split: int | None
    dropped: int | None
    repeated: int | None
    walkable: str | None
    """The walkable area as WKT, if the file carries one."""
    problems: list[str]
    """The errors that would stop the run from being measured."""
    warnings: list[str]
    """The warnings that reading the run would give."""
    # The last four keys are there only if the rows could be read.
    dated: NotRequired[bool]
    timezone: NotRequired[str | None]
    left_out: NotRequired[dict[str, int]]
    doubled: NotRequired[int]


def summarise(tracks: "Tracks") -> RunSummary:
    """Summarise a run. If it has not yet been read to its end, that is done now."""
    statistics = tracks.statistics()
    source = tracks.source
    clock = tracks.clock
    frames = max(statistics.last_frame - tracks.first_frame, 0)
    speed = statistics.speed(0.5)
    return RunSummary(
        format=source.description.format,
        columns={role: source.column_name(role) for role in source.columns},
        fps=clock.fps,
        interpolated=clock.kind == "uneven",
        unit=source.units[0] or "m",
        rows=statistics.rows,
        people=statistics.people,
        dated=source.dated,
        timezone=source.timezone,
        start=tracks.seconds_at(0),
        duration=frames / clock.fps,
        extent=list(statistics.extent),
        typical_speed=None if speed is None else float(f"{speed:.3g}"),
        filled=statistics.filled,
        split=statistics.splits,
        dropped=statistics.missing,
        repeated=statistics.repeated,
        left_out=dict(source.last_pass.left_out),
        doubled=statistics.doubled,
    )


def reading_notes(tracks: "Tracks") -> list[Note]:
    """All notes about a run. The last one says what the clean-up changed, if anything."""
    statistics = tracks.statistics()
    counts = {
        "missing frames filled": _missing_frames(tracks),
        "tracks split at a gap or a jump": statistics.splits,
        "rows dropped for want of a position": statistics.missing,
        "repeated rows dropped": statistics.repeated,
        "double detections dropped": statistics.doubled,
    }
    for reason, count in tracks.source.last_pass.left_out.items():
        if reason not in (FILTERED, STRAYS):  # The user has asked for those, or is told of them.
            counts[f"rows left out as {reason}"] = count
    changes = [f"{change}: {count:,}" for change, count in counts.items() if count > 0]
    if not changes:
        return tracks.notes
    cleaned = Note("cleaned", tracks.source.name, "{where}: {changes}.", changes=", ".join(changes))
    return [*tracks.notes, cleaned]


def _missing_frames(tracks: "Tracks") -> int:
    """How many of the filled frames the user would call missing.

    In a file that has only every tenth frame, the nine between are filled, but are not missing.
    """
    statistics = tracks.statistics()
    filled = statistics.filled
    if filled == 0 or not tracks.source.by_frames or tracks.head is None:
        return filled
    if statistics.missing >= filled:
        return filled  # The file has rows for those frames, but no positions in them.
    moves = statistics.samples - statistics.tracks
    skipped_in_each_move = tracks.moves.frame_step - 1
    return max(0, filled - moves * skipped_in_each_move)


def advice_to_join(
    names: Sequence[str], summaries: Sequence[RunSummary | InspectedFacts]
) -> list[Note]:
    """A note if files that were read as separate runs look like one recording.

    Args:
        names: The names of all the files.
        summaries: The summaries of all of them, or of some.
    """
    if len(summaries) < 2:
        return []
    if all(summary["people"] == 1 for summary in summaries):
        sign = "each file holds one person, who is measured as if alone"
    elif _follow_each_other(summaries):
        sign = (
            "each file starts where another ends, and each is measured and trimmed as a run of "
            "its own"
        )
    else:
        return []
    files = f"{names[0]} and {len(names) - 1:,} more"
    join = Hint("join", True)
    remedy = "If they are one recording, pass {join}."
    if current_spelling() == Spelling(command=True):
        remedy = "If they are one recording, pass {join} (in a study file, join = true)."
    return [Note("not-joined", files, "{where}: {sign}.", remedy, sign=sign, join=join)]


def _follow_each_other(summaries: Sequence[RunSummary | InspectedFacts]) -> bool:
    """Whether each run but the first starts at about the time at which another ends."""
    spans = []
    for summary in summaries:
        start = summary["start"]
        duration = summary["duration"]
        if start is None or duration is None or duration <= _SECONDS_BETWEEN_PIECES:
            return False
        spans.append((start, start + duration))
    for (_, end), (next_start, _) in pairwise(sorted(spans)):
        if abs(next_start - end) > _SECONDS_BETWEEN_PIECES:
            return False
    return True
