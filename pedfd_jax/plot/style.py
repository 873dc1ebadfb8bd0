"""The appearance that the figures share: sizes, colours, markers, axes and colour bars."""

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator

from pedfd_jax.plot.labels import set_title

# The width and height of figures, in inches.
SIZE = (4.5, 4.1)
SMALL = (3.3, 3.1)
WIDE = (4.5, 3.3)

_NARROW_INCHES = 3
"""Axes of up to this width get fewer ticks."""
_ROUND_STEPS = (1, 2, 5, 10)
"""Ticks are one of these times a power of ten apart."""

DENSITY = "Density (people/m²)"
FLOW_UNIT = "people/(m s)"
FLOW = f"Flow ({FLOW_UNIT})"
SPEED = "Speed (m/s)"

DARK = "#222222"
GREY = "#767676"
PALE = "#dddddd"
COLOR_MAP = "viridis"

# The palette of Okabe and Ito, less the yellow that vanishes on white.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
RED = "#d55e00"
SKY_BLUE = "#56b4e9"
BLACK = "#000000"


class GroupStyle(NamedTuple):
    """How a group's points are drawn. Groups differ in shape as well as in colour."""

    color: str
    marker: str


GROUP_STYLES = (
    GroupStyle(BLUE, "o"),
    GroupStyle(ORANGE, "^"),
    GroupStyle(GREEN, "s"),
    GroupStyle(PURPLE, "D"),
    GroupStyle(RED, "v"),
    GroupStyle(SKY_BLUE, "P"),
    GroupStyle(BLACK, "X"),
)
OTHER_GROUPS = GroupStyle("#aaaaaa", "h")
"""Shared by the smallest groups, where there are more groups than styles."""


def choose_styles(sizes: dict[str, int]) -> dict[str, GroupStyle]:
    """Each group's style, given its number of windows. The groups keep their order."""
    by_size = sorted(sizes, key=lambda group: sizes[group], reverse=True)
    largest = set(by_size[: len(GROUP_STYLES)])
    unused = iter(GROUP_STYLES)
    return {group: next(unused) if group in largest else OTHER_GROUPS for group in sizes}


def nu_name(column: str) -> str:
    """An angular variance as it is printed: ν₁ for the column nu1."""
    subscripts = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
    return "ν" + column.removeprefix("nu").translate(subscripts)


def given_or_new_axes(
    ax: Axes | None, size: tuple[float, float] = SIZE, projection: str | None = None
) -> Axes:
    """The user's axes, or else those of a new pyplot figure of this size."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # late, since the report needs no backend

    figure = pyplot.figure(figsize=size, layout="constrained")
    return figure.add_subplot(projection=projection)


def finish_axes(ax: Axes, x_label: str, y_label: str, *title: str, simulated: bool) -> Axes:
    """Give the axes their labels, round ticks and a title, which may come in several parts."""
    ax.set(xlabel=x_label, ylabel=y_label)
    is_narrow = ax.bbox.width <= _NARROW_INCHES * ax.figure.dpi
    for axis in (ax.xaxis, ax.yaxis):
        locator = axis.get_major_locator()
        if isinstance(locator, MaxNLocator):
            locator.set_params(nbins=5 if is_narrow else 7, steps=_ROUND_STEPS)
    ax.spines[["top", "right"]].set_visible(False)
    set_title(ax, *title, simulated=simulated)
    return ax


def add_color_bar(ax: Axes, scale: ScalarMappable, label: str, *, capped: bool = False) -> None:
    """Draw a colour scale beside the axes. A capped one ends in an arrow, for values beyond it."""
    extend = "max" if capped else "neither"
    bar = ax.figure.colorbar(scale, ax=ax, aspect=28, pad=0.03, extend=extend)
    bar.set_label(label)
    bar.locator = MaxNLocator(4, steps=_ROUND_STEPS)
    bar.ax.spines[:].set_visible(False)
