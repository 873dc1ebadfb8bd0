"""Which ways people walk: the rose of their headings, and the plane of ν1 and ν2."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from pedfd_jax.analysis.figure_tables import mean_angular_variances, pooled_rose
from pedfd_jax.errors import InputError
from pedfd_jax.fit.flow_types import EXAMPLES, nearest_example
from pedfd_jax.plot import style
from pedfd_jax.plot.arguments import require_name, require_study
from pedfd_jax.plot.labels import LegendEntry, set_title, shorten
from pedfd_jax.plot.points import GroupedWindows, draw_points, set_group_legend

ROSE_SIZE = (2.2, 2.3)
"""In inches."""
_MEANS_PER_LINE = 2
_WIDE_SPACE = "\u2003"

_BORDER_STEPS = 150
"""The borders between flow types are looked for on a grid of this many steps each way."""
_NAME_POSITIONS = {
    "unidirectional": (0.0, -0.075, "left"),
    "bidirectional": (1.0, -0.075, "right"),
    "crossing-A": (1.0, 1.065, "right"),
    "crossing-B": (0.0, 1.065, "left"),
}
"""The x, y and alignment of each name: at its corner, outside the square where windows can lie."""


def heading_rose(measured: Any, *, group: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the directions in which people walked, as a rose with a wedge for every 10 degrees.

    A wedge's area is its share of the headings. Runs may lie any way round in their files, so each
    is turned to match the others, and the commonest heading points right. Under the rose are the
    means of the angular variances ν1 to ν4 over the windows.

    Args:
        measured: What `analyse` or `open_results` gives.
        group: The group whose runs are drawn. By default, all runs are.
        ax: The Matplotlib axes to draw on, polar or not. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If `measured` is only a table, there is no such group, or nobody walked through
            the measurement area.

    Example:
        >>> results = pedfd.analyse(
        ...     "pedfd_jax/demo/crossing-A-*.parquet",
        ...     fps=5, unit="cm", area=(-2, -2, 2, 2), bootstrap=0,
        ... )
        >>> ax = pedfd.plot.heading_rose(results)
        >>> print(ax.get_xlabel())
        ν₁ = ...
    """
    study = require_study(measured)
    shown = GroupedWindows.read(study)
    if group is None:
        runs = study.runs
        windows = shown.table
        color = style.BLUE
        title = "All runs"
    else:
        require_name("group", group, (run.group for run in study.runs))
        runs = [run for run in study.runs if run.group == group]
        windows = shown.table.filter(pl.col("group") == group)
        color = shown.styles.get(group, style.OTHER_GROUPS).color
        title = shorten(group, 20, shown.styles)
    shares = pooled_rose(runs)
    if shares is None:
        raise InputError(
            f"No headings were recorded for {'this study' if group is None else group}. "
            "Check that people walk through the measurement area."
        )

    ax = style.given_or_new_axes(ax, ROSE_SIZE, "polar")
    polar_ax = _as_polar(ax)
    _draw_wedges(polar_ax, shares, color)
    polar_ax.set_xlabel(_means_as_text(mean_angular_variances(windows)))
    set_title(polar_ax, title, simulated=study.simulated, centred=True)
    return ax


def _as_polar(ax: Axes) -> Axes:
    """These axes if they are polar, and otherwise polar axes that take their place."""
    if ax.name == "polar":
        return ax
    ax.set_axis_off()
    return ax.inset_axes((0, 0, 1, 1), projection="polar")


def _draw_wedges(ax: Axes, shares: np.ndarray, color: str) -> None:
    """Draw a wedge for each share. The first one is centred on the angle 0."""
    edges = 2 * np.pi * (np.arange(len(shares) + 1) - 0.5) / len(shares)
    radii = np.sqrt(shares)  # so that the area shows the share
    wedges = [
        [(start, 0), (start, radius), (end, radius)]
        for start, end, radius in zip(edges[:-1], edges[1:], radii, strict=True)
    ]
    ax.add_collection(PolyCollection(wedges, facecolor=color, edgecolor="white", linewidth=0.3))
    ax.set(xticks=[], yticks=[], ylim=(0, 1.05 * radii.max()))
    ax.spines[:].set_color(style.PALE)


def _means_as_text(means: dict[str, float]) -> str:
    terms = [f"{style.nu_name(name)} = {mean:.2f}" for name, mean in means.items()]
    lines = []
    for first in range(0, len(terms), _MEANS_PER_LINE):
        lines.append(_WIDE_SPACE.join(terms[first : first + _MEANS_PER_LINE]))
    return "\n".join(lines)


def flow_type_plane(windows: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the windows in the plane of ν1 and ν2, to see which flow types they are.

    The angular variance ν1 is 0 where all walk one way, and ν2 is 0 where all walk along one line.
    A star marks the authors' example of each of the four flow types. Dotted borders enclose the
    regions in which `classify_flow` gives a window that type.

    Args:
        windows: A windows table, as a data frame or a CSV or Parquet file, or what `analyse` or
            `open_results` gives. Windows that lack `nu1` or `nu2` are left out.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes. Both variances have no unit, and lie from 0 to 1.

    Raises:
        InputError: If the table cannot be read, or no window has both `nu1` and `nu2`.

    Example:
        >>> ax = pedfd.plot.flow_type_plane("windows.parquet")
        >>> ax.get_xlabel()
        'ν₁ (0: all walk one way)'
    """
    shown = GroupedWindows.read(windows).having("nu1", "nu2")
    ax = style.given_or_new_axes(ax)
    draw_points(ax, shown, "nu1", "nu2")
    _draw_borders(ax)
    example_entry = _draw_examples(ax)
    for name, (x, y, alignment) in _NAME_POSITIONS.items():
        ax.text(x, y, name, ha=alignment, va="center", fontsize="small", color=style.GREY)
    ax.set(xlim=(-0.04, 1.04), ylim=(-0.13, 1.11))
    set_group_legend(ax, shown, example_entry)
    return style.finish_axes(
        ax,
        "ν₁ (0: all walk one way)",
        "ν₂ (0: all walk along one line)",
        shown.binning_note,
        simulated=shown.simulated,
    )


def _draw_borders(ax: Axes) -> None:
    """Draw a dot wherever two neighbours on a fine grid have different flow types."""
    steps = np.linspace(0, 1, _BORDER_STEPS)
    flow_types = nearest_example(*np.meshgrid(steps, steps))
    differs_from_below = flow_types[1:, 1:] != flow_types[:-1, 1:]
    differs_from_left = flow_types[1:, 1:] != flow_types[1:, :-1]
    rows, columns = np.nonzero(differs_from_below | differs_from_left)
    ax.plot(steps[columns], steps[rows], ".", markersize=0.9, color="#c4c4c4", zorder=0)


def _draw_examples(ax: Axes) -> LegendEntry:
    """Draw a star at the authors' example of each flow type, and return its legend entry."""
    star: dict[str, Any] = {
        "linestyle": "",
        "marker": "*",
        "markerfacecolor": "white",
        "color": style.DARK,
    }
    nu1, nu2 = np.transpose(list(EXAMPLES.values()))
    ax.plot(nu1, nu2, markersize=11, **star)
    return Line2D([], [], markersize=8, **star), "authors' example"
