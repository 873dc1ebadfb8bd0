"""What a whole pass has found, for users to read."""

from typing import Any

from pedfd_jax.checks.clock import frame_step, moves_of
from pedfd_jax.read.selection import FILTERED
from pedfd_jax.tracks.reading import Reading


def summarise(reading: Reading) -> dict[str, Any]:
    """What was made of a source, fit for JSON."""
    tally, source, clock = reading.counted(), reading.source, reading.plan.clock
    speed = tally.speed(0.5)
    return {
        "format": source.found.format,
        "columns": {role: source.column_name(role) for role in source.columns},
        "fps": clock.fps,
        "interpolated": clock.kind == "uneven",
        "unit": source.units[0] or "m",
        "rows": tally.rows,
        "people": len(tally.ids),
        "dated": source.dated,
        "timezone": source.timezone,
        "start": clock.origin + reading.plan.first_frame / clock.fps,
        "duration": max(float(tally.high[2]) - reading.plan.first_frame, 0) / clock.fps,
        "extent": list(tally.extent),
        "typical_speed": None if speed is None else float(f"{speed:.3g}"),
        "filled": tally.filled,
        "split": tally.split,
        "dropped": tally.missing,
        "repeated": tally.repeated,
        "left_out": dict(source.seen.left_out),
    }


def _missing_frames(reading: Reading) -> int:
    """In a file that has every tenth frame, the nine between are filled but not missing."""
    tally = reading.counted()
    if not tally.filled or not reading.source.by_frames or reading.head is None:
        return tally.filled
    if tally.missing >= tally.filled:  # the file has those frames, but no positions in them
        return tally.filled
    moves = tally.rows - tally.missing - tally.repeated - len(tally.ids) - tally.split
    return max(0, tally.filled - moves * (frame_step(moves_of(reading.head)) - 1))


def remarks(reading: Reading) -> list[str]:
    """The warnings of a whole pass, with what the clean-up changed."""
    tally = reading.counted()
    changes = {
        "missing frames filled": _missing_frames(reading),
        "tracks split at a gap or a jump": tally.split,
        "rows dropped for want of a position": tally.missing,
        "repeated rows dropped": tally.repeated,
    }
    for what, count in reading.source.seen.left_out.items():
        if what != FILTERED:  # the user has asked for that
            changes[f"rows left out as {what}"] = count
    said = ", ".join(f"{what}: {count:,}" for what, count in changes.items() if count)
    if not said:
        return reading.notes
    return [*reading.notes, f"{reading.source.name}: {said}."]
