"""What `pedfd inspect` prints about one run."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from pedfd_jax.geometry import describe_bounds
from pedfd_jax.read.tables.zones import as_tzinfo

Facts = Mapping[str, Any]
"""What `pedfd inspect --json` prints. A value that could not be found is None."""


def fact_sheet(facts: Facts) -> str:
    """A line for each fact, then the warnings and the problems."""
    lines = [(label, text or "not known") for label, text in _facts_as_text(facts).items()]
    lines += [("warning", sentence) for sentence in facts["warnings"]]
    lines += [("problem", sentence) for sentence in facts["problems"]]
    return "\n".join(f"{label:<15}{text}" for label, text in lines)


def _facts_as_text(facts: Facts) -> dict[str, str | None]:
    def formatted(key: str, form: str) -> str | None:
        return None if facts[key] is None else form.format(facts[key])

    columns = facts["columns"] or {}
    rate = "{:g} fps, interpolated from uneven times" if facts["interpolated"] else "{:g} fps"
    dropped = "{:,} rows with no position, " + f"{facts['repeated']} repeated"
    if facts.get("doubled"):
        dropped += f", {facts['doubled']:,} double detections"
    lines = {
        "file": facts["file"],
        "format": facts["format"],
        "header": ", ".join(facts["header"] or ["none"]),
        "columns": ", ".join(f"{role} = {name}" for role, name in columns.items()),
        "frame rate": formatted("fps", rate),
        "unit": facts["unit"],
        "rows": formatted("rows", "{:,}"),
        "people": formatted("people", "{:,}"),
        **_times(facts),
        "extent": _extent(facts),
        "typical speed": formatted("typical_speed", "{:g} m/s"),
        "walkable area": "in the file" if facts["walkable"] else "not in the file",
        "filled": formatted("filled", "{:,} missing frames"),
        "split": formatted("split", "{:,} times, at a gap or a jump"),
        "dropped": formatted("dropped", dropped),
    }
    if "homography" in facts:
        lines["homography"] = facts["homography"]
    left_out = facts.get("left_out")
    if left_out:
        lines["left out"] = ", ".join(f"{rows:,} rows as {what}" for what, rows in left_out.items())
    return lines


def _extent(facts: Facts) -> str | None:
    if not facts["extent"]:
        return None
    unit = "in metres" if facts["unit"] else "in the file's unit"
    return f"{describe_bounds(facts['extent'])}, {unit}"


def _times(facts: Facts) -> dict[str, str | None]:
    start = facts["start"]
    if start is None:
        return {"start": None, "duration": None}
    duration = f"{facts['duration']:,.2f} s"
    if not facts.get("dated"):
        return {"start": f"{start:.2f} s", "duration": duration}
    return {
        "start": _date(start, facts["timezone"]),
        "end": _date(start + facts["duration"], facts["timezone"]),
        "duration": duration,
    }


def _date(seconds: float, timezone: str | None) -> str:
    """Dates that have no zone are shown as the file has them."""
    try:
        moment = datetime.fromtimestamp(round(seconds, 2), as_tzinfo(timezone) if timezone else UTC)
    except (OverflowError, ValueError, OSError):
        return f"{seconds:.2f} s"
    text = f"{moment:%Y-%m-%d %H:%M:%S}"
    hundredths = moment.microsecond // 10_000
    if hundredths:
        text += f".{hundredths:02}"
    return f"{text} {timezone}" if timezone else text
