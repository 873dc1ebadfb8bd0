"""How much room a place that never filled has to spare, in sentences."""

from pedfd_jax.analysis.capacity.estimate import ESTIMATE_RANGE, TRIED_PACES
from pedfd_jax.analysis.capacity.of_places import PlaceCapacity
from pedfd_jax.analysis.findings.capacity import subject_of
from pedfd_jax.words import between, number, percent

_MOST_STATED = 3
_BASIS = (
    "An estimate is not observed: it comes from how fast people walk in light traffic, and its "
    "range rests on five kinds of experiment."
)


def room_sentences(places: list[PlaceCapacity], *, first_is_stated: bool) -> list[str]:
    """A few sentences for each of the first places that have an estimate, and then its basis.

    Args:
        first_is_stated: Whether the answer has already given the first one's estimate.
    """
    estimated = [place for place in places if place.is_stated and place.estimate is not None]
    paragraphs = []
    for place in estimated[:_MOST_STATED]:
        sentences = _remarks(place)
        if not (first_is_stated and place is estimated[0]):
            sentences.insert(0, estimate_sentence(subject_of(place, places), place))
        if sentences:
            paragraphs.append(" ".join(sentences))
    return [*paragraphs, _BASIS] if estimated else []


def estimate_range(place: PlaceCapacity) -> tuple[float | None, float | None]:
    """The ends of the range of a place's estimate, if it has one."""
    if place.estimate is None:
        return None, None
    return (1 - ESTIMATE_RANGE) * place.estimate, (1 + ESTIMATE_RANGE) * place.estimate


def estimate_sentence(subject: str, place: PlaceCapacity) -> str:
    """One sentence with a place's estimated capacity and its load."""
    assert place.estimate is not None
    has = "has already exceeded its" if (place.capacity or 0) > place.estimate else "has an"
    sentence = (
        f"{subject} {has} estimated capacity of {number(place.estimate, 2)}, with a range of "
        f"{between(*estimate_range(place), 2)}"
    )
    if not place.highest_minute:
        return f"{sentence}."
    stretch = "window" if place.has_long_windows else "minute"
    who = "one part of it" if place.has_several_areas else "it"
    return (
        f"{sentence}, and over its busiest {stretch} {who} carried "
        f"{number(place.highest_minute, 2)}, a load of {percent(place.load)}."
    )


def _remarks(place: PlaceCapacity) -> list[str]:
    low, _ = estimate_range(place)
    assert low is not None and place.pace is not None
    remarks = []
    if place.capacity is not None and place.capacity > low:
        carried = number(place.capacity, 2)
        remarks.append(f"What it has carried rules out the part of that range below {carried}.")
    if place.highest_minute:
        remarks.append(_traffic_to_reach(place.highest_minute, low))
    slowest, fastest = TRIED_PACES
    if not slowest <= place.pace <= fastest:
        word = "slower" if place.pace < slowest else "faster"
        remarks.append(f"People are {word} here than in any place on which that range was tried.")
    return remarks


def _traffic_to_reach(busiest: float, low: float) -> str:
    if busiest >= low:
        return "Its busiest time is within the estimate's range, so do not count on room to spare."
    if low >= 2 * busiest:
        more = f"{number(low / busiest, 1)} times the"
    else:
        more = f"{max(low / busiest - 1, 0.01):.0%} more than the"
    return f"It would take {more} traffic of its busiest time to reach the estimate's range."
