"""The report's figures of doors: the steady stretch, the time gaps, and throughput by width."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from pedfd_jax.analysis.capacity.of_places import PlaceCapacity
from pedfd_jax.analysis.sites.time_series import TimeSeries
from pedfd_jax.plot import style
from pedfd_jax.plot.time_courses import TimeAxis, series_in_time

_GAP_BARS = 25
_LONGEST_GAPS = 0.99
"""Gaps beyond this quantile are put into the last bar."""


def count_in_time(
    counts: Sequence[TimeSeries],
    steady: Sequence[TimeSeries],
    axis: TimeAxis,
    title: str,
    *,
    simulated: bool,
    ax: Axes,
) -> Axes:
    """Draw the N–t curves, with a broad band along each steady stretch."""
    for stretch in steady:
        ax.plot(stretch.time, stretch.value, color=style.GREEN, linewidth=6, alpha=0.4)
    return series_in_time(counts, axis, "People so far", title, simulated=simulated, ax=ax)


def time_gaps(gaps: np.ndarray, title: str, *, simulated: bool, ax: Axes) -> Axes:
    """Draw how often each time from one person to the next occurs."""
    longest = float(np.quantile(gaps, _LONGEST_GAPS))
    ax.hist(gaps.clip(max=longest), bins=_GAP_BARS, range=(0, longest), color=style.BLUE)
    ax.set_xlim(left=0)
    return style.finish_axes(ax, "Time gap (s)", "People", title, simulated=simulated)


def throughput_by_width(doors: Sequence[PlaceCapacity], *, simulated: bool, ax: Axes) -> Axes:
    """Draw each door's throughput with its interval. One whose width is rough is hollow."""
    for door in doors:
        assert door.width is not None and door.throughput is not None
        if door.low is not None and door.high is not None:
            ends = [door.low * door.width, door.high * door.width]
            ax.plot([door.width, door.width], ends, color=style.DARK, linewidth=1)
        filling = "white" if door.has_rough_width else style.BLUE
        ax.plot(door.width, door.throughput, "o", color=style.BLUE, markerfacecolor=filling)
    ax.update_datalim([(0, 0)])
    ax.autoscale_view()
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    ax.grid(color=style.PALE, linewidth=0.5)
    return style.finish_axes(ax, "Width (m)", "Throughput (people/s)", simulated=simulated)
