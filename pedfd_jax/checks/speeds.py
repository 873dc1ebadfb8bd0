"""The rule that people move at a walking speed. If not, the unit or the clock is probably wrong.

For example, positions in centimetres that are read as metres give speeds of about 130 m/s. The rule
looks only at the speeds that are not zero.
"""

from pedfd_jax.checks.facts import RunFacts
from pedfd_jax.checks.hints import scale_hint
from pedfd_jax.checks.run_statistics import RunStatistics
from pedfd_jax.errors import InputError
from pedfd_jax.options import hint
from pedfd_jax.read.columns.roles import degrees_error
from pedfd_jax.read.source import Source
from pedfd_jax.read.units import PER_METRE, pixels_hint

# These three are limits for the upper quartile of the speeds, in m/s.
FASTEST_POSSIBLE = 6.0
_SLOWEST_POSSIBLE = 0.05
"""Even in the densest real jams, the upper quartile is over 0.1 m/s."""
_SLOWEST_WITHOUT_REFUSAL = 0.005

_RUNNING = 2.5
"""A limit for the median speed, in m/s. People break into a run at about 2.1 m/s."""
_CRAWLING = 0.7
"""A crowd crawls if nine in ten of its speeds are below so many m/s."""
_ROOM_TO_WALK = 0.9
"""People have no reason to crawl if the nearest person is so many metres away."""
_WIDEST_IMAGE = 8192
"""In pixels."""


def check_speeds(run: RunFacts) -> list[str]:
    """Refuse or warn of impossible speeds. If there are none, warn of unlikely ones."""
    warnings = check_possible_speeds(run.source, run.statistics)
    return warnings or _warnings_of_unlikely_speeds(run)


def check_possible_speeds(source: Source, statistics: RunStatistics) -> list[str]:
    """Refuse speeds at which nobody walks. If the unit is stated, give a warning instead."""
    speed = statistics.moving_speed(0.75)
    unit = source.units[0]
    image_warnings = _warnings_of_image_shares(source, statistics)
    if speed is None or _SLOWEST_POSSIBLE <= speed <= FASTEST_POSSIBLE:
        return image_warnings
    if _most_people_wait(statistics):
        return image_warnings

    # A metre is about 1e-5 degrees of latitude.
    is_speed_in_degrees = 1e-7 < speed < 1e-4
    if is_speed_in_degrees and unit in (None, "m") and _lies_between(statistics, -180, 180):
        raise degrees_error(source.name)

    is_only_a_little_too_slow = _SLOWEST_WITHOUT_REFUSAL <= speed < _SLOWEST_POSSIBLE
    if unit is None and not is_only_a_little_too_slow:
        raise _missing_unit_error(source, statistics, speed)

    in_unit = "" if unit == "px" else f"in {unit or 'm'}, "
    who = "people walk at about"
    typical = statistics.speed(0.5) or 0
    if typical > 0 and not _SLOWEST_POSSIBLE <= typical <= FASTEST_POSSIBLE:
        speed = typical  # which is the one that the summary shows
    else:
        who = "a quarter of those who move go faster than" if speed > 1 else "few go faster than"
    warning = (
        f"{source.name}: {in_unit}{who} {speed:.3g} m/s, which nobody does. "
        f"{_advice_on_speed(source)}"
    )
    return [warning, *image_warnings]


def _warnings_of_unlikely_speeds(run: RunFacts) -> list[str]:
    """Warn if people run, or if they crawl where no crowd explains it."""
    source = run.source
    statistics = run.statistics
    typical = statistics.moving_speed(0.5)
    ninth_decile = statistics.moving_speed(0.9)
    if typical is None or ninth_decile is None:
        return []
    # The summary's typical speed counts those who stand too.
    whose = "" if typical == statistics.speed(0.5) else " of those who move"
    opening = f"{source.name}: the typical speed{whose} is {typical:.3g} m/s"

    if typical > _RUNNING:
        warning = (
            f"{opening}, which is a run. {_advice_on_speed(source)} If some ride or drive, pass "
            f"{hint('where')}."
        )
        speed_if_feet = typical / PER_METRE["ft"]
        if source.units[0] is None and speed_if_feet > _CRAWLING:
            warning += (
                f" If the positions are feet, which gives {speed_if_feet:.2g} m/s, pass "
                f"{hint('unit', 'ft')}."
            )
        return [warning]

    if ninth_decile >= _CRAWLING or _most_people_wait(statistics):
        return []
    nearest_neighbour = run.median_neighbour_distances[0]
    if nearest_neighbour > _ROOM_TO_WALK:
        return [f"{opening}, which is a crawl, though people have room. {_advice_on_speed(source)}"]
    given_unit = source.options.unit
    unit_may_be_a_guess = given_unit in ("cm", "mm") and source.positions.stated[0] is None
    if unit_may_be_a_guess and _may_be_pixels(source, statistics):
        return [
            f"{opening}. That is a jam, or else the positions are pixels and not {given_unit}. "
            f"For pixels, in place of {hint('unit')}, pass {pixels_hint()}."
        ]
    return []


def _warnings_of_image_shares(source: Source, statistics: RunStatistics) -> list[str]:
    """Warn if all positions are between about 0 and 1, as some detectors write them."""
    if statistics.people < 2 or not _lies_between(statistics, -0.05, 1.05):
        return []
    opening = f"{source.name}: all positions lie between 0 and 1"
    if source.units[0] not in (None, "m"):
        return [f"{opening} m, where no crowd has room. Check {scale_hint(source)}."]
    return [
        f"{opening}, so they may be shares of an image's width and height, and not metres. If so, "
        f"pass {hint('homography', ...)}, with four marks given in the same shares."
    ]


def _missing_unit_error(source: Source, statistics: RunStatistics, speed: float) -> InputError:
    """The error for a file that states no unit, and whose positions cannot be metres."""
    opening = (
        f"{source.name} states no unit, and in metres people would walk at about {speed:.3g} m/s."
    )
    unit = _likely_unit(speed)
    if unit is None:
        return InputError(f"{opening} {_advice_on_speed(source)}")
    speed_in_unit = speed / PER_METRE[unit]
    advice = [
        f"If the positions are {unit}, which gives {speed_in_unit:.2g} m/s, pass "
        f"{hint('unit', unit)}.",
        f"If they are pixels, pass {pixels_hint()}.",
    ]
    if speed_in_unit < _CRAWLING and _may_be_pixels(source, statistics):
        advice.reverse()  # The likelier cause comes first.
    if source.options.columns is not None:
        advice.append(f"Or check {hint('columns')}.")
    return InputError(" ".join([opening, *advice]))


def _likely_unit(units_a_second: float) -> str | None:
    """The unit of length in which this is a walking speed, if there is one."""
    if 10 < units_a_second < 300:
        return "cm"
    if 300 <= units_a_second < 3000:
        return "mm"
    return None


def _advice_on_speed(source: Source) -> str:
    """A sentence that names every option which changes the speeds."""
    if source.by_frames:
        clock = f"the frame rate ({hint('fps')})"
    else:
        clock = f"the times' unit ({hint('time_unit')})"
    return f"Check {clock}, the columns ({hint('columns')}), and {scale_hint(source)}."


def _most_people_wait(statistics: RunStatistics) -> bool:
    """Whether most people stand still, as on a platform, and the rest walk at a usual speed."""
    upper_quartile = statistics.moving_speed(0.75)
    fastest_few = statistics.moving_speed(0.98)
    if upper_quartile is None or fastest_few is None:
        return False
    return upper_quartile < _SLOWEST_POSSIBLE and _CRAWLING < fastest_few < _RUNNING


def _lies_between(statistics: RunStatistics, low: float, high: float) -> bool:
    """Whether every x and every y is in this range."""
    return low <= min(statistics.extent) and max(statistics.extent) <= high


def _may_be_pixels(source: Source, statistics: RunStatistics) -> bool:
    """Whether the file's own numbers fit in an image. A box may reach a little over its edge."""
    per_metre = PER_METRE.get(source.units[0] or "m", 1)
    least = min(statistics.extent) * per_metre
    greatest = max(statistics.extent) * per_metre
    return greatest <= _WIDEST_IMAGE and least >= -0.1 * greatest
