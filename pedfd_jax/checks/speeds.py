"""Whether people walk at a walking pace. If not, the unit or the clock is likely wrong."""

from pedfd_jax.checks.facts import RunFacts
from pedfd_jax.checks.run_statistics import Tally
from pedfd_jax.errors import InputError
from pedfd_jax.read.column_roles import degrees_error
from pedfd_jax.read.source import Source
from pedfd_jax.read.units import FOR_PIXELS, PER_METRE

# For the upper quartile of the speeds, in m/s. In the densest real jams it is over 0.1.
FASTEST, _SLOW, _SLOWEST = 6.0, 0.05, 0.005
_RUN = 2.5
"""For the median speed. People break into a run at about 2.1 m/s."""
_CRAWL, _ROOM = 0.7, 0.9
"""Nine in ten speeds are below so many m/s, and yet the nearest person is so many metres away."""
_IMAGE = 8192
"""Pixels across the widest video."""


def _within(tally: Tally, low: float, high: float) -> bool:
    return low <= min(tally.extent) and max(tally.extent) <= high


def _may_be_pixels(source: Source, tally: Tally) -> bool:
    """In the file's own numbers. A box may reach a little over the image's edge."""
    per_metre = PER_METRE.get(source.units[0] or "m", 1)
    largest = max(tally.extent) * per_metre
    return largest <= _IMAGE and min(tally.extent) * per_metre >= -0.1 * largest


def scale_causes(source: Source) -> str:
    """The options that set the scale, for a message."""
    if source.options.scale is not None:
        return "--scale, which is metres a pixel and not pixels a metre"
    if source.options.homography is not None:
        return "--homography, which must map pixels to metres and not the reverse"
    return "the unit (--unit, or for pixels --scale or --homography)"


def _causes(source: Source) -> str:
    clock = "the frame rate (--fps)" if source.by_frames else "the times' unit (--time-unit)"
    return f"Check {clock}, the columns (--columns), and {scale_causes(source)}."


def _shares_of_image(source: Source, tally: Tally) -> str | None:
    if not _within(tally, -0.05, 1.05) or len(tally.ids) < 2:
        return None
    said = f"{source.name}: all positions lie between 0 and 1"
    if source.units[0] not in (None, "m"):
        return f"{said} m, where no crowd has room. Check {scale_causes(source)}."
    return (
        f"{said}, so they may be shares of an image's width and height, and not metres. If so, "
        "pass --homography FILE, with four marks given in the same shares."
    )


def _unit_error(source: Source, tally: Tally, speed: float) -> InputError:
    said = f"{source.name} states no unit, and in metres people would walk at about {speed:.3g} m/s"
    unit = "cm" if 10 < speed < 300 else "mm" if 300 <= speed < 3000 else None
    if unit is None:
        return InputError(f"{said}. {_causes(source)}")
    converted = speed / PER_METRE[unit]
    as_unit = f"If the positions are {unit}, which gives {converted:.2g} m/s, pass --unit {unit}."
    as_pixels = f"If they are pixels, pass {FOR_PIXELS}."
    ways = [as_unit, as_pixels]
    if converted < _CRAWL and _may_be_pixels(source, tally):
        ways.reverse()
    if source.options.columns is not None:
        ways.append("Or check --columns.")
    return InputError(" ".join([f"{said}.", *ways]))


def check_speeds(source: Source, tally: Tally) -> list[str]:
    """Refuse speeds at which nobody walks; if the unit is stated, give a warning instead."""
    speed, name, unit = tally.speed(0.75, moving=True), source.name, source.units[0]
    shares = _shares_of_image(source, tally)
    if speed is None or _SLOW <= speed <= FASTEST or _most_wait(tally):
        return [shares] if shares else []
    # A metre is about 1e-5 degrees.
    if 1e-7 < speed < 1e-4 and unit in (None, "m") and _within(tally, -180, 180):
        raise degrees_error(name)
    if unit is None and not _SLOWEST <= speed < _SLOW:
        raise _unit_error(source, tally, speed)
    reading = "" if unit == "px" else f"in {unit or 'm'}, "
    said = f"{name}: {reading}people walk at about {speed:.3g} m/s, which nobody does."
    return [f"{said} {_causes(source)}", *filter(None, [shares])]


def _most_wait(tally: Tally) -> bool:
    """Whether most stand still, as on a platform, while the few who walk show a right scale."""
    usual, fastest = tally.speed(0.75, moving=True), tally.speed(0.98, moving=True)
    return usual is not None and fastest is not None and usual < _SLOW and _CRAWL < fastest < _RUN


def check_pace(run: RunFacts) -> list[str]:
    """As `check_speeds`, and warn of speeds that are possible but unlikely."""
    source, tally = run.source, run.tally
    if impossible := check_speeds(source, tally):
        return impossible
    typical, brisk = tally.speed(0.5, moving=True), tally.speed(0.9, moving=True)
    if typical is None or brisk is None:
        return []
    said = f"{source.name}: the typical speed is {typical:.2g} m/s"
    if typical > _RUN:
        said += f", which is a run. {_causes(source)} If some ride or drive, pass --where."
        if source.units[0] is None and (in_feet := typical / PER_METRE["ft"]) > _CRAWL:
            said += f" If the positions are feet, which gives {in_feet:.2g} m/s, pass --unit ft."
        return [said]
    if brisk >= _CRAWL or _most_wait(tally):
        return []
    if run.distances[0] > _ROOM:
        return [f"{said}, which is a crawl, though people have room. {_causes(source)}"]
    guessed = source.options.unit in ("cm", "mm") and source.positions.stated[0] is None
    if guessed and _may_be_pixels(source, tally):
        return [
            f"{said}. That is a jam, or else the positions are pixels and not "
            f"{source.options.unit}. For pixels, in place of --unit, pass {FOR_PIXELS}."
        ]
    return []
