"""The paper's four flow types, told apart by the first two angular variances."""

from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.options import hint
from pedfd_jax.read.tables.windows_file import check_range, read_windows

EXAMPLES = {
    "unidirectional": (0.013, 0.052),
    "bidirectional": (0.958, 0.166),
    "crossing-A": (0.958, 0.947),
    "crossing-B": (0.303, 0.944),
}
"""(ν1, ν2) of one window of each type, from Fujiya et al., HKSTS 2023."""
MOST_STAND = 0.5
"""Where the share that stands is above this, people are waiting or jammed, and not passing."""


def classify_flow(windows: Any) -> pl.Series:
    """Name the flow type of each window: one-way, two-way, or one of two kinds of crossing.

    The paper's authors give one example window of each type. A window gets the type of the example
    that is nearest to it in the plane of (ν1, ν2). So every other flow, such as a turn or a merge,
    also gets one of the four names.

    Args:
        windows: A windows table, as a data frame or a CSV or Parquet file. It must have density,
            flow, and the angular variances nu1 and nu2, which lie from 0 to 1.

    Returns:
        The series `flow_type`, in the table's order: "unidirectional", "bidirectional",
        "crossing-A" (four streams) or "crossing-B" (two). It is null where ν1 or ν2 is null, and
        where the column `standing` says that most people stand.

    Raises:
        InputError: If the table cannot be read, lacks a column, or has a value out of range.

    Example:
        >>> windows = pl.DataFrame(
        ...     {"density": [1.0, 1.0], "flow": [1.2, 1.0], "nu1": [0.0, 0.9], "nu2": [0.1, 0.1]}
        ... )
        >>> pedfd.classify_flow(windows).to_list()
        ['unidirectional', 'bidirectional']
    """
    table = read_windows(windows, only=("nu1", "nu2", "standing"))
    for name in ("nu1", "nu2"):
        if name not in table.columns:
            raise InputError(
                f"The windows have no column {name}, which the flow type depends on. "
                f"Measure them with {hint('orders', 2)} or more."
            )
        check_range(table, name, 0, 1)
    nu1 = table["nu1"].to_numpy()
    nu2 = table["nu2"].to_numpy()
    types = pl.Series("flow_type", list(EXAMPLES)).gather(nearest_example(nu1, nu2))

    has_no_type = np.isnan(nu1) | np.isnan(nu2)
    if "standing" in table.columns:
        check_range(table, "standing", 0, 1)
        has_no_type |= table["standing"].to_numpy() > MOST_STAND
    return types.set(pl.Series(has_no_type), None)


def nearest_example(nu1: np.ndarray, nu2: np.ndarray) -> np.ndarray:
    """For each point, the position in `EXAMPLES` of the nearest example, by Euclidean distance."""
    squared_distances = [
        (nu1 - example_nu1) ** 2 + (nu2 - example_nu2) ** 2
        for example_nu1, example_nu2 in EXAMPLES.values()
    ]
    return np.argmin(squared_distances, axis=0)
