"""How each group's diagram differs from the first group's, in sentences."""

from pedfd_jax.analysis.comparison.diagrams import BIN_WIDTH, ComparedDiagrams, DiagramDifference
from pedfd_jax.words import between, clip, listing, number, quoted

PARTING_SPEED = 0.1
"""Two diagrams part where their speeds differ by more than this, in m/s."""


def diagram_sentences(compared: ComparedDiagrams, most: int) -> list[str]:
    """One for each of the first few groups."""
    return [_sentence(each, compared.reference) for each in compared.differences[:most]]


def diagrams_in_brief(compared: ComparedDiagrams) -> str | None:
    """One sentence for all the groups that could be compared. None if none could."""
    parts = []
    for difference in compared.differences:
        mean = difference.speed_difference
        if mean is not None:
            verdict = "" if difference.low is None else f" ({_verdict(difference)})"
            speed = f"{number(abs(mean), 2)} m/s {_slower_or_faster(mean)}"
            parts.append(f"{speed} in {quoted(difference.group)}{verdict}")
    if not parts:
        return None
    reference = quoted(compared.reference)
    return f"Against {reference} at the same densities, people walk {', and '.join(parts)}."


def _verdict(difference: DiagramDifference) -> str:
    """It goes by the interval as it is printed."""
    assert difference.low is not None and difference.high is not None
    is_clear = round(difference.low, 2) > 0 or round(difference.high, 2) < 0
    return "a clear difference" if is_clear else "no clear difference"


def _sentence(difference: DiagramDifference, reference: str) -> str:
    name = clip(difference.group)
    mean = difference.speed_difference
    if mean is None:
        return f"The diagram of {name} is not compared: {difference.why}."
    sign = -1 if mean < 0 else 1
    how = f"{number(abs(mean), 2)} m/s {_slower_or_faster(mean)} than"
    if round(mean, 2) == 0:
        how = "on average as fast as"
    sentence = f"At the same densities, people in {name} walk {how} in {clip(reference)}"
    if difference.low is not None and difference.high is not None:
        low, high = sorted([sign * difference.low, sign * difference.high])
        sentence += f" (95% interval {between(low, high, 2)}): {_verdict(difference)}"
    parts = where_they_part(difference)
    if not parts:
        return f"{sentence}. The diagrams are within {PARTING_SPEED} m/s wherever both were seen."
    return f"{sentence}. By over {PARTING_SPEED} m/s, they are {parts} people per m²."


def where_they_part(difference: DiagramDifference) -> str:
    """Such as "slower at 0.25 to 1.50, and faster at 2.00 to 2.25". Empty if they do not part."""
    bins_by_word: dict[str, list[int]] = {}
    for bin_number, speed in difference.by_bin.items():
        if abs(speed) > PARTING_SPEED:
            bins_by_word.setdefault(_slower_or_faster(speed), []).append(bin_number)
    return ", and ".join(f"{word} at {_densities(bins)}" for word, bins in bins_by_word.items())


def _slower_or_faster(speed: float) -> str:
    return "slower" if speed < 0 else "faster"


def _densities(bins: list[int]) -> str:
    """These bins, which are in order, as ranges of density. Neighbours make one range."""
    firsts = [each for each in bins if each - 1 not in bins]
    lasts = [each for each in bins if each + 1 not in bins]
    ranges = [
        between(first * BIN_WIDTH, (last + 1) * BIN_WIDTH, 2)
        for first, last in zip(firsts, lasts, strict=True)
    ]
    return listing(ranges)
