"""What the figures share in looks: colours, markers, axis labels and frames."""

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator

from pedfd_jax.plot.labels import set_title

SIZE = (4.5, 4.1)
SMALL = (3.3, 3.1)
WIDE = (4.5, 3.3)
"""Inches."""
_NARROW = 3
"""Inches. Axes of up to this width get fewer ticks."""

INK, GREY, PALE = "#222222", "#767676", "#dddddd"
SHADES = "viridis"

DENSITY = "Density (people/m²)"
FLOW_UNIT = "people/(m s)"
FLOW = f"Flow ({FLOW_UNIT})"
SPEED = "Speed (m/s)"


class Look(NamedTuple):
    """Groups differ in shape as well as in colour."""

    color: str
    marker: str


# The palette of Okabe and Ito, less the yellow that vanishes on white.
LOOKS = (
    Look("#0072b2", "o"),
    Look("#e69f00", "^"),
    Look("#009e73", "s"),
    Look("#cc79a7", "D"),
    Look("#d55e00", "v"),
    Look("#56b4e9", "P"),
    Look("#000000", "X"),
)
OTHERS = Look("#aaaaaa", "h")


def choose_looks(sizes: dict[str, int]) -> dict[str, Look]:
    """A look of its own for each of the largest groups, in the order given; one for all others."""
    largest = set(sorted(sizes, key=lambda group: -sizes[group])[: len(LOOKS)])
    free = iter(LOOKS)
    return {group: next(free) if group in largest else OTHERS for group in sizes}


def nu_name(column: str) -> str:
    """ν₁ for nu1."""
    return "ν" + column.removeprefix("nu").translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))


def axes(ax: Axes | None, size: tuple[float, float] = SIZE, projection: str | None = None) -> Axes:
    """The user's axes, or new ones."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # late, since the report needs no backend

    return pyplot.figure(figsize=size, layout="constrained").add_subplot(projection=projection)


def frame(ax: Axes, x: str, y: str, *title: str, simulated: bool) -> Axes:
    """Label the axes."""
    ax.set(xlabel=x, ylabel=y)
    steps = 7 if ax.bbox.width > _NARROW * ax.figure.dpi else 5
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(ticks := axis.get_major_locator(), MaxNLocator):
            ticks.set_params(nbins=steps, steps=[1, 2, 5, 10])
    ax.spines[["top", "right"]].set_visible(False)
    set_title(ax, *title, simulated=simulated)
    return ax


def color_bar(ax: Axes, shades: ScalarMappable, label: str, *, capped: bool = False) -> None:
    """A scale beside the axes. A capped one ends in an arrow, for the values beyond it."""
    bar = ax.figure.colorbar(
        shades, ax=ax, aspect=28, pad=0.03, extend="max" if capped else "neither"
    )
    bar.set_label(label)
    bar.locator = MaxNLocator(4, steps=[1, 2, 5, 10])
    bar.ax.spines[:].set_visible(False)
