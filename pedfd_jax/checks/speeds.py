"""Rules on whether people move at a walking speed. If not, the unit or the clock may be wrong.

For example, positions in centimetres that are read as metres give speeds of about 130 m/s. The
rules look only at the speeds that are not zero.
"""

from pedfd_jax import people
from pedfd_jax.checks.facts import RunFacts
from pedfd_jax.checks.hints import scale_hint
from pedfd_jax.checks.run_statistics import RunStatistics
from pedfd_jax.notes import Hint, Note, Phrase
from pedfd_jax.read.columns.roles import degrees_note
from pedfd_jax.read.source import Source
from pedfd_jax.read.units import PER_METRE, pixels_hint

_SLOWEST_WITHOUT_REFUSAL = 0.005
"""In m/s. Above this upper quartile, a file with no unit may still be in metres."""
_WIDEST_IMAGE = 8192
"""In pixels."""


def check_possible_speeds(run: RunFacts) -> list[Note]:
    """Speeds at which nobody walks."""
    speed = run.impossible_speed
    return [] if speed is None else [note_on_impossible_speed(run.source, run.statistics, speed)]


def note_on_impossible_speed(source: Source, statistics: RunStatistics, speed: float) -> Note:
    """The likeliest cause of this upper quartile of the speeds."""
    unit = source.units[0]
    slowest, fastest = people.POSSIBLE_SPEEDS
    # A metre is about 1e-5 degrees of latitude.
    is_speed_in_degrees = 1e-7 < speed < 1e-4
    if is_speed_in_degrees and unit in (None, "m") and _lies_between(statistics, -180, 180):
        return degrees_note(source.name)
    if unit is None and not _SLOWEST_WITHOUT_REFUSAL <= speed < slowest:
        return _note_on_missing_unit(source, statistics, speed)

    who = "people walk at about"
    typical = statistics.speed(0.5) or 0
    if typical > 0 and not slowest <= typical <= fastest:
        speed = typical  # which is the one that the summary shows
    else:
        who = "a quarter of those who move go faster than" if speed > 1 else "few go faster than"
    return Note(
        "impossible-speed",
        source.name,
        "{where}: {in_unit}{who} {speed:.3g} m/s, which nobody does.",
        "{advice}",
        in_unit="" if unit == "px" else f"in {unit or 'm'}, ",
        who=who,
        speed=speed,
        advice=_advice_on_speed(source),
    )


def check_likely_speeds(run: RunFacts) -> list[Note]:
    """People who run, or who crawl where no crowd explains it."""
    source = run.source
    typical = run.statistics.moving_speed(0.5)
    if typical is None:
        return []
    # The summary's typical speed counts those who stand too.
    whose = "" if typical == run.statistics.speed(0.5) else " of those who move"

    def note(code: str, verdict: str, remedy: str, **values: object) -> list[Note]:
        finding = "{where}: the typical speed{whose} is {speed:.3g} m/s" + verdict
        return [Note(code, source.name, finding, remedy, whose=whose, speed=typical, **values)]

    advice = _advice_on_speed(source)
    if typical > people.WALKING_SPEEDS[1]:
        remedy = "{advice} If some ride or drive, pass {option.where}."
        if_feet = typical / PER_METRE["ft"]
        if source.units[0] is None and if_feet > people.CRAWLING_SPEED:
            remedy += " If the positions are feet, which gives {if_feet:.2g} m/s, pass {feet}."
        values = {"advice": advice, "if_feet": if_feet, "feet": Hint("unit", "ft")}
        return note("running", ", which is a run.", remedy, **values)
    if not run.crawls:
        return []
    if run.has_room:
        verdict = ", which is a crawl, though people have room."
        return note("crawling", verdict, "{advice}", advice=advice)
    unit = source.options.unit
    unit_may_be_a_guess = unit in ("cm", "mm") and source.positions.stated[0] is None
    if unit_may_be_a_guess and _may_be_pixels(source, run.statistics):
        verdict = ". That is a jam, or else the positions are pixels and not {unit}."
        remedy = "For pixels, in place of {option.unit}, pass {pixels}."
        return note("may-be-pixels", verdict, remedy, unit=unit, pixels=pixels_hint())
    return []


def check_image_shares(run: RunFacts) -> list[Note]:
    """Positions that all lie between about 0 and 1, as some detectors write them."""
    source = run.source
    if run.statistics.people < 2 or not _lies_between(run.statistics, -0.05, 1.05):
        return []
    finding = "{where}: all positions lie between 0 and 1"
    if source.units[0] in (None, "m"):
        finding += ", so they may be shares of an image's width and height, and not metres."
        remedy = "If so, pass {fill_in.homography}, with four marks given in the same shares."
    else:
        finding += " m, where no crowd has room."
        remedy = "Check {scale}."
    return [Note("image-shares", source.name, finding, remedy, scale=scale_hint(source))]


def _note_on_missing_unit(source: Source, statistics: RunStatistics, speed: float) -> Note:
    """For a file that states no unit, and whose positions cannot be metres."""
    finding = "{where} states no unit, and in metres people would walk at about {speed:.3g} m/s."
    unit = _likely_unit(speed)
    if unit is None:
        advice = _advice_on_speed(source)
        return Note("no-unit", source.name, finding, "{advice}", speed=speed, advice=advice)
    speed_in_unit = speed / PER_METRE[unit]
    remedies = [
        "If the positions are {unit}, which gives {speed_in_unit:.2g} m/s, pass {in_unit}.",
        "If they are pixels, pass {pixels}.",
    ]
    if speed_in_unit < people.CRAWLING_SPEED and _may_be_pixels(source, statistics):
        remedies.reverse()  # The likelier cause comes first.
    if source.options.columns is not None:
        remedies.append("Or check {option.columns}.")
    return Note(
        "no-unit",
        source.name,
        finding,
        " ".join(remedies),
        speed=speed,
        unit=unit,
        speed_in_unit=speed_in_unit,
        in_unit=Hint("unit", unit),
        pixels=pixels_hint(),
    )


def _likely_unit(units_a_second: float) -> str | None:
    """The unit of length in which this is a walking speed, if there is one."""
    if 10 < units_a_second < 300:
        return "cm"
    if 300 <= units_a_second < 3000:
        return "mm"
    return None


def _advice_on_speed(source: Source) -> Phrase:
    """A sentence that names every option which changes the speeds."""
    clock = "frame rate ({option.fps})" if source.by_frames else "times' unit ({option.time_unit})"
    wording = "Check the " + clock + ", the columns ({option.columns}), and {scale}."
    return Phrase(wording, scale=scale_hint(source))


def _lies_between(statistics: RunStatistics, low: float, high: float) -> bool:
    """Whether every x and every y is in this range."""
    return low <= min(statistics.extent) and max(statistics.extent) <= high


def _may_be_pixels(source: Source, statistics: RunStatistics) -> bool:
    """Whether the file's own numbers fit in an image. A box may reach a little over its edge."""
    per_metre = PER_METRE.get(source.units[0] or "m", 1)
    least = min(statistics.extent) * per_metre
    greatest = max(statistics.extent) * per_metre
    return greatest <= _WIDEST_IMAGE and least >= -0.1 * greatest
