"""What a section of the page is made of: its content, its figures and its tables."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pedfd_jax.words import NO_VALUE

if TYPE_CHECKING:  # this module must load quickly, for `drawing`
    from pedfd_jax.analysis.study_analysis import StudyAnalysis


@dataclass(frozen=True, kw_only=True)
class FigurePlan:
    """A figure that is yet to be drawn.

    It may be sent to another process, so give `draw` no more of the study than it needs.
    """

    kind: str
    """The start of its files' names, by which a template finds all figures of a kind."""
    suffix: str = ""
    """The rest of those names, which never holds a user's words."""
    about: str
    """What it shows, for readers who cannot see it."""
    size: tuple[float, float]
    """In inches."""
    draw: Callable[..., object]
    """Draws the figure on the axes that it is given as the keyword `ax`."""
    made_from: object = None
    """If given, two plans of one name are the same figure when this is equal."""

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.suffix}" if self.suffix else self.kind


@dataclass(frozen=True)
class PageTable:
    """A table whose cells are ready to print."""

    head: list[str]
    rows: list[list[str]]
    text_columns: tuple[int, ...] = (0,)
    """The positions of the columns that are aligned left. The others hold numbers."""
    more: int = 0
    """How many rows are left out."""

    def without_empty_columns(self) -> "PageTable":
        """The same table without the columns that have no value in any row."""
        kept = [
            position
            for position in range(len(self.head))
            if any(row[position] != NO_VALUE for row in self.rows)
        ]
        return PageTable(
            head=[self.head[position] for position in kept],
            rows=[[row[position] for position in kept] for row in self.rows],
            text_columns=tuple(kept.index(each) for each in self.text_columns if each in kept),
            more=self.more,
        )


Figures = Callable[["StudyAnalysis"], Iterable[FigurePlan]]


def always(analysis: "StudyAnalysis") -> bool:
    return True


def never(analysis: "StudyAnalysis") -> bool:
    return False


def _no_figures(analysis: "StudyAnalysis") -> list[FigurePlan]:
    return []


@dataclass(frozen=True, kw_only=True)
class Section:
    """One section of the page.

    Its figures are listed by what they wait for, since they are drawn while the rest is worked out.
    """

    title: str
    """Its heading. The section that opens the page has none."""
    position: int
    """Sections with a lower one come first."""
    content: Callable[["StudyAnalysis"], dict[str, Any] | None]
    """Gives the variables of the template, or None to leave the section out."""
    folded: Callable[["StudyAnalysis"], bool] = never
    """Whether only the heading shows, until the reader clicks it."""
    figures: Figures = _no_figures
    """Those that need no model."""
    figures_of_fits: Figures = _no_figures
    """Those that need `analysis.fitted`."""
    figures_of_bootstraps: Figures = _no_figures
    """Those that need `analysis.models`."""
