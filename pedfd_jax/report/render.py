"""One figure as SVG and PDF."""

import io
import re
import warnings
from dataclasses import dataclass

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from pedfd_jax.errors import InputError
from pedfd_jax.report.section import FigurePlan
from pedfd_jax.report.small_font import font_families

# The SVG's text stays text, so that a browser finds a font for any script and an editor can change
# a label. Its clouds of points are pixels, which keeps its size from growing with them.
_STYLE = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "svg.fonttype": "none",
    "svg.hashsalt": "pedfd",
    "pdf.fonttype": 42,
    "ps.fonttype": 42,  # or Matplotlib 3.11 puts the font into a PDF twice
    "text.hinting": "no_hinting",  # only the margins are measured in pixels, and hints slow that
}
_PDF_DPI = 300
_SVG_DPI = 150
_PAGE_PIXELS_AN_INCH = 100
_MARGIN_INCHES = 0.06


@dataclass(frozen=True, kw_only=True)
class Picture:
    """A figure that has been drawn, or the reason why it could not be."""

    kind: str
    name: str
    about: str
    width: int
    """On the page, in pixels."""
    height: int
    svg: bytes = b""
    pdf: bytes = b""
    source: str = ""
    """The SVG as a data URI, for the page."""
    problem: str = ""
    """What the page says in its place."""


def render(plan: FigurePlan) -> Picture:
    """Draw a figure. If the data do not allow it, the picture has only the problem."""
    problem = ""
    try:
        svg, pdf = _draw(plan)
    except InputError as error:
        svg = pdf = b""
        problem = str(error)
    width, height = plan.size
    return Picture(
        kind=plan.kind,
        name=plan.name,
        about=plan.about,
        width=round(_PAGE_PIXELS_AN_INCH * width),
        height=round(_PAGE_PIXELS_AN_INCH * height),
        svg=svg,
        pdf=pdf,
        source=_data_uri(svg.decode()) if svg else "",
        problem=problem,
    )


def warm_up() -> None:
    """Load the fonts and the writers, while there is no figure to draw yet."""

    def one_point(ax: Axes) -> None:
        ax.scatter([0], [0], rasterized=True)

    _draw(FigurePlan(kind="", about="", size=(1, 1), draw=one_point))


def _draw(plan: FigurePlan) -> tuple[bytes, bytes]:
    style = _STYLE | {"font.family": font_families()}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = Figure(figsize=plan.size)
        ax = figure.add_subplot(projection="polar" if plan.kind == "rose" else None)
        plan.draw(ax=ax)
        _fit_margins(figure)
        # With no date in them, the same figure gives the same files.
        svg = _saved(figure, format="svg", dpi=_SVG_DPI, metadata={"Date": None})
        _plain_points_as_vectors(ax)
        pdf = _saved(figure, format="pdf", dpi=_PDF_DPI, metadata={"CreationDate": None})
    return svg, pdf


def _fit_margins(figure: Figure) -> None:
    """Make room for the labels. One measurement does, where Matplotlib's layouts take two."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    plain = Bbox.union([ax.get_window_extent() for ax in figure.axes])
    boxes = [ax.get_tightbbox(renderer, for_layout_only=True) for ax in figure.axes]
    labelled = Bbox.union([box for box in boxes if box is not None])
    labelled = labelled.padded(_MARGIN_INCHES * figure.dpi)

    # The margins are shares of the figure's width and height.
    width, height = figure.bbox.size
    left = (plain.x0 - labelled.x0) / width
    right = (labelled.x1 - plain.x1) / width
    bottom = (plain.y0 - labelled.y0) / height
    top = (labelled.y1 - plain.y1) / height
    if figure.axes[0].name == "polar":  # a circle does not fill its box from side to side
        left = right = 0.04
    right = max(right, 0.045)  # the last tick's label may come to stand at the very end of the axis

    # However long the labels are, some room must stay for the axes.
    figure.subplots_adjust(
        left=min(left, 0.6),
        bottom=min(bottom, 0.6),
        right=1 - min(right, 0.3),
        top=1 - min(top, 0.3),
    )


def _plain_points_as_vectors(ax: Axes) -> None:
    """A PDF holds points of one colour and size more cheaply than it holds their pixels."""
    for cloud in ax.collections:
        if isinstance(cloud, PathCollection):
            points_differ = len(cloud.get_facecolor()) > 1 or len(cloud.get_sizes()) > 1
            cloud.set_rasterized(points_differ)


def _saved(figure: Figure, *, format: str, dpi: int, metadata: dict[str, None]) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def _data_uri(svg: str) -> str:
    """Percent-encoded, since base64 would grow the pixels inside, already base64, a second time."""
    element = svg[svg.index("<svg") :]
    text = re.sub(r"\n\s*", " ", element)
    for letter in "%#\"'&<>":
        text = text.replace(letter, f"%{ord(letter):02X}")
    return "data:image/svg+xml," + text
