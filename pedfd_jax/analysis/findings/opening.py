"""The main sentences of the page, which the terminal prints and `Results.findings` gives."""

from dataclasses import dataclass

from pedfd_jax.analysis.findings.answer import Answer, find_answer
from pedfd_jax.analysis.findings.capacity import Statement, comparisons, statements
from pedfd_jax.analysis.findings.diagrams import diagram_sentences
from pedfd_jax.analysis.findings.places import line_sentence, place_sentences
from pedfd_jax.analysis.findings.room import estimate_sentence, room_sentences
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.words import with_plain_spaces

_MOST_LINES = 3
_MOST_DIAGRAMS = 3


@dataclass(frozen=True)
class OpeningFindings:
    """The main findings of a study, by their subject."""

    answer: Answer
    capacities: list[Statement]
    room: list[str]
    """How much more the places that never filled might carry."""
    comparisons: list[str]
    diagrams: list[str]
    first_place: list[str]
    """When and where it was crowded in the first place of which that can be said."""
    lines: list[str]

    def sentences(self) -> list[str]:
        """All of them as plain text, each once. Those of the answer come first."""
        parts = [str(self.answer.headline), *self.answer.further, *map(str, self.capacities)]
        parts += [*self.room, *self.comparisons, *self.diagrams, *self.first_place, *self.lines]
        return [with_plain_spaces(part) for part in dict.fromkeys(parts)]


def opening_findings(analysis: StudyAnalysis) -> OpeningFindings:
    """The main findings of a study. None of them needs a fitted model."""
    answer = find_answer(analysis)
    places = analysis.place_capacities
    has_estimate = any(
        estimate_sentence("It", place) in answer.further
        for place in places[:1]
        if place.estimate is not None
    )
    users_lines = [line for line in analysis.lines if not line.place.is_found]
    diagrams = analysis.diagrams
    return OpeningFindings(
        answer=answer,
        capacities=statements(places),
        room=room_sentences(places, first_is_stated=has_estimate),
        comparisons=comparisons(analysis.capacities),
        diagrams=diagram_sentences(diagrams, _MOST_DIAGRAMS) if diagrams else [],
        first_place=place_sentences(analysis.busy_sites[0]) if analysis.busy_sites else [],
        lines=[line_sentence(line) for line in users_lines[:_MOST_LINES]],
    )
