"""Figures of Voronoi cells: those of one moment, and the report's diagram and fine maps."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from pedfd_jax.analysis.figure_tables import value_range, weidmann_curve
from pedfd_jax.analysis.sites.fine_maps import FineMaps
from pedfd_jax.errors import warn
from pedfd_jax.options import ForWindows
from pedfd_jax.plot import floor_plan, style
from pedfd_jax.plot.labels import shorten
from pedfd_jax.plot.points import GroupedWindows, draw_points, set_group_legend

_SIZE = (7, 5.5)
"""In inches."""
_DENSITY = "Voronoi density (people/m²)"
_SPEED = "Voronoi speed (m/s)"
_TOP_QUANTILE = 0.999
"""A colour scale ends at this quantile, so that one tiny cell does not wash out all others."""


def cells(
    run: Any,
    *,
    frame: int | None = None,
    time: float | None = None,
    walkable: Any = None,
    cutoff: float = ForWindows.cutoff,
    ax: Axes | None = None,
) -> Axes:
    """Draw the Voronoi cells of one moment, each coloured by its density: one over its size.

    These are the cells of `measure_people`, drawn through the ends of their 64 rays.

    Args:
        run: What `read_trajectories` gives, or anything that it reads with no options.
        frame: The frame to draw, as in the column `frame` of `measure_people`.
        time: In place of `frame`, the seconds on the file's clock. With neither, the moment is the
            fullest of those one second apart.
        walkable: The walkable area in metres. By default it is the trajectory file's. If there is
            none, it is that of `find_floor`, with a warning.
        cutoff: The furthest that a cell reaches from its person, in metres.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes, with x and y in metres.

    Raises:
        InputError: If the run cannot be read, an option is not valid, or nobody is there then.

    Example:
        >>> run = pedfd.read_trajectories(
        ...     "pedfd_jax/demo/bidirectional-corridor-042.parquet", fps=5, unit="cm"
        ... )
        >>> ax = pedfd.plot.cells(run, frame=200, walkable=(-20, -2, 20, 2))
        >>> ax.get_xlabel()
        'x (m)'
    """
    # Late, since these load JAX and Numba, which the report's figures do not need.
    from pedfd_jax.measure.cells.moment import cells_of_moment
    from pedfd_jax.tracks.trajectories import as_run, tracks_of

    run = as_run(run)
    moment = cells_of_moment(run, frame=frame, time=time, walkable=walkable, cutoff=cutoff)
    for warning in moment.floor.warnings(tracks_of(run)):
        warn(warning)

    ax = style.given_or_new_axes(ax, _SIZE)
    floor_plan.draw_walls(ax, moment.floor.shape)
    top = float(np.quantile(moment.density, _TOP_QUANTILE, method="higher"))
    patches = PolyCollection(
        list(moment.outlines),
        array=moment.density,
        cmap=style.COLOR_MAP,
        norm=Normalize(0, top),
        edgecolor="white",
        linewidth=0.6,
    )
    ax.add_collection(patches)
    x, y = moment.centres.T
    ax.scatter(x, y, s=6, color="white", edgecolor=style.DARK, linewidth=0.4, zorder=3)
    style.add_color_bar(ax, patches, _DENSITY, capped=moment.density.max() > top)
    title = (shorten(run.name, 40), f"frame {moment.frame}")
    return floor_plan.finish_floor_axes(ax, *title, simulated=False)


def voronoi_diagram(measured: Any, *, ax: Axes) -> Axes:
    """Draw each window's Voronoi speed against its Voronoi density, with Weidmann's curve."""
    shown = GroupedWindows.read(measured).having("voronoi_density", "voronoi_speed")
    draw_points(ax, shown, "voronoi_density", "voronoi_speed", alpha=0.5)
    _, highest_density = value_range(shown.table["voronoi_density"])
    curve = weidmann_curve(highest_density)
    (line,) = ax.plot(curve.density, curve.speed, color=style.DARK, linewidth=1, linestyle="--")
    set_group_legend(ax, shown, (line, "Weidmann"))
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    return style.finish_axes(ax, _DENSITY, _SPEED, shown.binning_note, simulated=shown.simulated)


def fine_map(
    maps: FineMaps,
    quantity: Literal["density", "speed"],
    walkable: Any,
    title: str,
    *,
    simulated: bool,
    ax: Axes,
) -> Axes:
    """Draw the mean Voronoi density or speed in small squares."""
    values = maps.density if quantity == "density" else maps.speed
    known = values[~np.isnan(values)]
    top = float(np.quantile(known, _TOP_QUANTILE, method="higher")) if known.size else 0
    left, bottom, right, upper = maps.bounds
    floor_plan.draw_walls(ax, walkable)
    image = ax.imshow(
        values,
        extent=(left, right, bottom, upper),
        origin="lower",
        interpolation="nearest",
        cmap=style.COLOR_MAP,
        norm=Normalize(0, top or 1),
        zorder=1,
    )
    ax.use_sticky_edges = False
    label = _DENSITY if quantity == "density" else _SPEED
    style.add_color_bar(ax, image, label, capped=bool((known > top).any()))
    return floor_plan.finish_floor_axes(ax, title, simulated=simulated)
