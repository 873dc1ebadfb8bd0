"""The report's figures, one function each.

Every function draws on the Matplotlib `ax` that it is given, or else on a new pyplot figure, and
returns that `ax`. None changes Matplotlib's settings.

An argument called `measured` takes what `analyse` or `open_results` gives. One called `windows`
takes that too, or a windows table as a data frame or a file. A figure of a simulated study says
that it is simulated. A bare table does not know whether it is, so label its figure yourself.
"""

# The public figures are imported below. Those in capacity_curves.py and time_courses.py are only
# for the report. The other files are shared parts: arguments.py checks what a user passes,
# points.py draws windows, floor_plan.py draws walls and areas, labels.py sets titles and legends,
# and style.py has the sizes and colours.

from pedfd_jax.plot.diagrams import fitted_diagram, flow_density, group_curves
from pedfd_jax.plot.floor_maps import floor_map
from pedfd_jax.plot.headings import flow_type_plane, heading_rose
from pedfd_jax.plot.misfit import observed_predicted, residuals
from pedfd_jax.plot.track_sketches import area_sketch, tracks
from pedfd_jax.plot.voronoi import cells

__all__ = [
    "area_sketch",
    "cells",
    "fitted_diagram",
    "floor_map",
    "flow_density",
    "flow_type_plane",
    "group_curves",
    "heading_rose",
    "observed_predicted",
    "residuals",
    "tracks",
]
