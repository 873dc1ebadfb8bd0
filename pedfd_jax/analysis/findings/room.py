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


def room_sentences(places: list[PlaceCapacity]) -> list[str]:
    """A few sentences for each of the first places that have an estimate, and then its basis."""
    estimated = [place for place in places if place.is_stated and place.estimate is not None]
    sentences = [_room(subject_of(place, places), place) for place in estimated[:_MOST_STATED]]
    return [*sentences, _BASIS] if sentences else []


def estimate_range(place: PlaceCapacity) -> tuple[float | None, float | None]:
    """The ends of the range of a place's estimate, if it has one."""
    if place.estimate is None:
        return None, None
    return (1 - ESTIMATE_RANGE) * place.estimate, (1 + ESTIMATE_RANGE) * place.estimate


def _room(subject: str, place: PlaceCapacity) -> str:
    low, high = estimate_range(place)
    assert low is not None and high is not None and place.pace is not None
    sentence = (
        f"{subject} has an estimated capacity of {number(place.estimate, 2)} people per metre per "
        f"second, with a range of {between(low, high, 2)}."
    )
    if place.capacity is not None and place.capacity > low:
        sentence += f" What it has carried rules out the part below {number(place.capacity, 2)}."
    busiest = place.highest_minute
    if busiest:
        stretch = "window" if place.has_long_windows else "minute"
        where = " in one of its areas" if place.has_several_areas else ""
        sentence += (
            f" Averaged over its busiest {stretch}, it carried {number(busiest, 2)}{where}, "
            f"a load of {percent(place.load)}. {_traffic_to_reach(busiest, low)}"
        )
    slowest, fastest = TRIED_PACES
    if not slowest <= place.pace <= fastest:
        word = "slower" if place.pace < slowest else "faster"
        sentence += f" People are {word} here than in any place on which that range was tried."
    return sentence


def _traffic_to_reach(busiest: float, low: float) -> str:
    if busiest >= low:
        return "That is already within the range, so do not count on room to spare."
    if low >= 2 * busiest:
        return f"It would take {number(low / busiest, 1)} times that traffic to reach the range."
    return f"It would take {max(low / busiest - 1, 0.01):.0%} more traffic to reach the range."
