"""The one rule for whether people wait in a place.

People who wait, as on a platform, are no traffic. Their low flow says nothing about a capacity, and
would pull a fitted curve down. A way that jams at times is different: there most people stand only
at the higher densities, so it still counts as traffic.

The functions take the table of `sum_windows`, or some of its rows.
"""

from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.analysis.capacity.sums import FEWEST_WINDOWS, total_by_step
from pedfd_jax.fit.flow_types import MOST_STAND

WAITING = "most people stand throughout, as in a jam or a waiting area"
"""The reason that is given for why such a place has no capacity."""

_TIE_MARGIN = 1e-6
"""This keeps the rounding of running sums from deciding a tie."""


def is_waiting(sums: pl.DataFrame) -> bool:
    """Whether most people stand, both overall and at every density that has a local mean."""
    if not _most_stand(sums["standing"].sum(), sums["standing_known"].sum()):
        return False
    has_local_mean = total_by_step(sums, "windows") >= FEWEST_WINDOWS
    return bool(most_stand_by_step(sums)[has_local_mean].all())


def waiting_areas(sums: pl.DataFrame) -> pl.DataFrame:
    """All areas in which people wait. Each group's areas are judged on that group's windows.

    Returns:
        The columns `group` and `area`, with a row for each such area. A column that the windows
        lack is null, so join on them with `nulls_equal=True`.
    """
    areas = sums.partition_by("group", "area", as_dict=True)
    waiting = [labels for labels, area_sums in areas.items() if is_waiting(area_sums)]
    schema = {"group": sums["group"].dtype, "area": sums["area"].dtype}
    return pl.DataFrame(waiting, schema, orient="row")


def most_stand_by_step(sums: pl.DataFrame) -> np.ndarray:
    """For each step of density, whether most people in its windows stand."""
    return _most_stand(total_by_step(sums, "standing"), total_by_step(sums, "standing_known"))


def _most_stand(total_standing: Any, windows: Any) -> Any:
    """Whether the mean share that stands, `total_standing / windows`, is above `MOST_STAND`."""
    return total_standing > MOST_STAND * windows + _TIE_MARGIN
