"""The sentences that open the page, which the terminal prints and `Results.findings` gives."""

from dataclasses import dataclass

from pedfd_jax.analysis.findings.capacity import Statement, comparisons, statements
from pedfd_jax.analysis.findings.diagrams import diagram_sentences
from pedfd_jax.analysis.findings.places import line_sentence, place_sentences
from pedfd_jax.analysis.findings.room import room_sentences
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.words import with_plain_spaces

_MOST_LINES = 3
_MOST_DIAGRAMS = 3


@dataclass(frozen=True)
class OpeningFindings:
    """The main answers of a study, by their subject."""

    capacities: list[Statement]
    room: list[str]
    """How much more the places that never filled might carry."""
    comparisons: list[str]
    diagrams: list[str]
    first_place: list[str]
    """When and where it was crowded in the first place of which that can be said."""
    lines: list[str]

    def sentences(self) -> list[str]:
        """All of them, as plain text."""
        parts = [*map(str, self.capacities), *self.room, *self.comparisons, *self.diagrams]
        parts += [*self.first_place, *self.lines]
        return [with_plain_spaces(part) for part in parts]


def opening_findings(analysis: StudyAnalysis) -> OpeningFindings:
    """The main answers of a study. None of them needs a fitted model."""
    # Beside a passage or a door, the cells of a short experiment add nothing to the answer.
    places = [
        place
        for place in analysis.places_with_findings
        if place.has_busy_times or not any(run.found for run in place.runs)
    ]
    users_lines = [line for line in analysis.lines if line.name not in line.runs[0].found]
    diagrams = analysis.diagrams
    return OpeningFindings(
        capacities=statements(analysis.place_capacities),
        room=room_sentences(analysis.place_capacities),
        comparisons=comparisons(analysis.capacities),
        diagrams=diagram_sentences(diagrams, _MOST_DIAGRAMS) if diagrams else [],
        first_place=place_sentences(places[0]) if places else [],
        lines=[line_sentence(line) for line in users_lines[:_MOST_LINES]],
    )
