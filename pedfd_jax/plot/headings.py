"""Which ways people walk: roses, and the plane of the first two angular variances."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from pedfd_jax.errors import InputError
from pedfd_jax.fit.models.flow_types import EXAMPLES, nearest_example
from pedfd_jax.measure.records import MeasuredStudy
from pedfd_jax.plot.labels import set_title, shorten
from pedfd_jax.plot.points import draw_points, group_legend
from pedfd_jax.plot.shown_windows import require_measured, require_name, show
from pedfd_jax.plot.style import GREY, INK, LOOKS, OTHERS, PALE, axes, frame, nu_name

ROSE_SIZE = (2.2, 2.3)
_NAME_PLACES = {
    "unidirectional": (0.0, -0.075, "left"),
    "bidirectional": (1.0, -0.075, "right"),
    "crossing-A": (1.0, 1.065, "right"),
    "crossing-B": (0.0, 1.065, "left"),
}
"""Each name is in its corner, outside the unit square, where no window can lie."""


def heading_rose(
    measured: MeasuredStudy, *, group: str | None = None, ax: Axes | None = None
) -> Axes:
    """The headings of a group, or of the whole study, over the mean ν1 to ν4 of its windows.

    A wedge's area is its share of the headings. Runs may lie any way round in their files, so
    each is turned to match the others, and the commonest heading points right.
    `ax` may be polar or not.
    """
    runs = require_measured(measured).runs
    shown = show(measured)
    table = shown.table
    if group is not None:
        require_name("group", group, (run.group for run in runs))
        runs = [run for run in runs if run.group == group]
        table = table.filter(pl.col("group") == group)
    roses = [run.sketch.rose for run in runs if run.sketch and any(run.sketch.rose)]
    if not roses:
        raise InputError(
            f"No headings were recorded for {'this study' if group is None else group}. "
            "Check that people walk through the measurement area."
        )
    shares = _pool(np.array(roses, dtype=float))
    ax = rose = axes(ax, ROSE_SIZE, "polar")
    if ax.name != "polar":
        ax.set_axis_off()
        rose = ax.inset_axes((0, 0, 1, 1), projection="polar")
    color = (LOOKS[0] if group is None else shown.looks.get(group, OTHERS)).color
    edges = 2 * np.pi * (np.arange(len(shares) + 1) - 0.5) / len(shares)
    radii = np.sqrt(shares)
    wedges = [
        [(left, 0), (left, radius), (right, radius)]
        for left, right, radius in zip(edges, edges[1:], radii, strict=False)
    ]
    rose.add_collection(PolyCollection(wedges, facecolor=color, edgecolor="white", lw=0.3))
    rose.set(xticks=[], yticks=[], ylim=(0, 1.05 * radii.max()))
    rose.spines[:].set_color(PALE)
    means = [
        f"{nu_name(name)} = {mean:.2f}"
        for name in ("nu1", "nu2", "nu3", "nu4")
        if name in table.columns and (mean := table.select(pl.mean(name)).item()) is not None
    ]
    lines = ["\u2003".join(means[at : at + 2]) for at in range(0, len(means), 2)]
    rose.set_xlabel("\n".join(lines))
    name = "All runs" if group is None else shorten(group, 20)
    set_title(rose, name, simulated=shown.simulated, centred=True)
    return ax


def _pool(roses: np.ndarray) -> np.ndarray:
    """The shares of all headings, with the runs turned to match and the mode in the first bin.

    Turning each run by its own mode would not do: of two equal streams at a right angle, either
    may be the mode, and the pooled rose would show three.
    """
    first, *others = sorted(roses, key=lambda rose: -rose.sum())
    pooled = first.copy()
    for rose in others:
        turned = np.column_stack([np.roll(rose, turn) for turn in range(len(rose))])
        pooled += turned[:, (pooled @ turned).argmax()]
    return np.roll(pooled, -pooled.argmax()) / pooled.sum()


def flow_type_plane(windows: Any, *, ax: Axes | None = None) -> Axes:
    """The windows in the (ν1, ν2) plane, with the regions in which `classify_flow` names them."""
    shown = show(windows).having("nu1", "nu2")
    ax = axes(ax)
    note = draw_points(ax, shown, "nu1", "nu2")
    steps = np.linspace(0, 1, 150)
    regions = nearest_example(*np.meshgrid(steps, steps))
    borders = (np.diff(regions, axis=0)[:, 1:] != 0) | (np.diff(regions, axis=1)[1:] != 0)
    rows, columns = np.nonzero(borders)
    ax.plot(steps[columns], steps[rows], ".", ms=0.9, color="#c4c4c4", zorder=0)
    star: dict[str, Any] = {"ls": "", "marker": "*", "mfc": "white", "color": INK}
    ax.plot(*np.array(list(EXAMPLES.values())).T, ms=11, **star)
    for name, (x, y, side) in _NAME_PLACES.items():
        ax.text(x, y, name, ha=side, va="center", fontsize="small", color=GREY)
    ax.set(xlim=(-0.04, 1.04), ylim=(-0.13, 1.11))
    group_legend(ax, shown, (Line2D([], [], ms=8, **star), "authors' example"))
    labels = "ν₁ (0: all walk one way)", "ν₂ (0: all walk along one line)"
    return frame(ax, *labels, note, simulated=shown.simulated)
