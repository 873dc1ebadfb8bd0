"""What is drawn against time: the people present, the flows, and a calendar of days."""

from typing import NamedTuple

import numpy as np


class TimeSeries(NamedTuple):
    """One curve. Those of one name share a colour and an entry in the legend."""

    name: str
    time: np.ndarray
    value: np.ndarray
    """NaN where nothing was recorded."""
