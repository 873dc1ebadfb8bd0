"""One figure as files, and as an image for the page."""

import io
import re
import warnings
from pathlib import Path

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from pedfd_jax.errors import InputError
from pedfd_jax.report.figure_records import Picture, Planned
from pedfd_jax.report.small_font import font_families
from pedfd_jax.whole_files import whole_file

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
_PRINT_DPI, _PAGE_DPI = 300, 150
_MARGIN = 0.06
"""Inches."""


def render(plan: Planned, folder: Path) -> Picture:
    """Draw a figure, and save it as SVG and PDF."""
    try:
        svg, pdf = _draw(plan)
    except InputError as error:
        return Picture(plan.name, plan.about, problem=str(error))
    for kind, content in {"svg": svg, "pdf": pdf}.items():
        with whole_file(folder / f"{plan.name}.{kind}") as file:
            file.write(content)
    size = round(100 * plan.size[0]), round(100 * plan.size[1])
    return Picture(plan.name, plan.about, _data_uri(svg.decode()), size)


def warm_up() -> None:
    """Load the fonts and the writers, while there is no figure to draw yet."""
    _draw(Planned("", "", "", (1, 1), lambda ax: ax.scatter([0], [0], rasterized=True)))


def _draw(plan: Planned) -> tuple[bytes, bytes]:
    style = _STYLE | {"font.family": font_families()}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = Figure(figsize=plan.size)
        ax = figure.add_subplot(projection="polar" if plan.kind == "rose" else None)
        plan.draw(ax=ax)
        _fit_margins(figure)
        svg = _encode(figure, "svg", _PAGE_DPI)
        _plain_points_as_vectors(ax)
        return svg, _encode(figure, "pdf", _PRINT_DPI)


def _fit_margins(figure: Figure) -> None:
    """Make room for the labels. One measurement does, where Matplotlib's layouts take two."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    inner = Bbox.union([ax.get_window_extent() for ax in figure.axes])
    boxes = [ax.get_tightbbox(renderer, for_layout_only=True) for ax in figure.axes]
    outer = Bbox.union([box for box in boxes if box is not None]).padded(_MARGIN * figure.dpi)
    width, height = figure.bbox.size
    if figure.axes[0].name == "polar":  # a circle does not fill its box from side to side
        left, right = 0.04, 0.04
    else:
        left, right = (inner.x0 - outer.x0) / width, (outer.x1 - inner.x1) / width
    bottom, top = (inner.y0 - outer.y0) / height, (outer.y1 - inner.y1) / height
    # The last tick's label may come to stand at the very end of the axis.
    right = max(right, 0.045)
    figure.subplots_adjust(min(left, 0.6), min(bottom, 0.6), 1 - min(right, 0.3), 1 - min(top, 0.3))


def _plain_points_as_vectors(ax: Axes) -> None:
    """A PDF holds points of one colour and size more cheaply than it holds their pixels."""
    for cloud in ax.collections:
        if isinstance(cloud, PathCollection):
            cloud.set_rasterized(len(cloud.get_facecolor()) > 1 or len(cloud.get_sizes()) > 1)


def _encode(figure: Figure, kind: str, dpi: int) -> bytes:
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated[kind])
    return buffer.getvalue()


def _data_uri(svg: str) -> str:
    """Percent-encoded, since base64 would grow the pixels inside, already base64, a second time."""
    text = re.sub(r"\n\s*", " ", svg[svg.index("<svg") :])
    for letter in "%#\"'&<>":
        text = text.replace(letter, f"%{ord(letter):02X}")
    return "data:image/svg+xml," + text
