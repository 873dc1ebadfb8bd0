"""The paper's four flow types, told apart by the first two angular variances."""

from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.errors import InputError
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
    """Name each window's flow type: the authors' example that is nearest in the (ν1, ν2) plane.

    Args:
        windows: A windows table, as a data frame or a CSV or Parquet file.

    Returns:
        The series `flow_type`, in the table's order: "unidirectional", "bidirectional",
        "crossing-A" (four streams) or "crossing-B" (two), and null where ν1 or ν2 is, or where
        most people stand. Every other flow, such as a turn or a merge, also gets the nearest of
        these four names.
    """
    table = read_windows(windows, only=("nu1", "nu2", "standing"))
    for name in ("nu1", "nu2"):
        if name not in table.columns:
            raise InputError(
                f"The windows have no column {name}, which the flow type depends on. "
                "Measure them with --orders 2 or more."
            )
        check_range(table, name, 0, 1)
    nu1, nu2 = table["nu1"].to_numpy(), table["nu2"].to_numpy()
    names = pl.Series("flow_type", list(EXAMPLES)).gather(nearest_example(nu1, nu2))
    unknown = np.isnan(nu1 + nu2)
    if "standing" in table.columns:
        check_range(table, "standing", 0, 1)
        unknown |= table["standing"].to_numpy() > MOST_STAND
    return names.set(pl.Series(unknown), None)


def nearest_example(nu1: np.ndarray, nu2: np.ndarray) -> np.ndarray:
    """The position in `EXAMPLES` of the nearest one, by Euclidean distance."""
    return np.argmin([(nu1 - a) ** 2 + (nu2 - b) ** 2 for a, b in EXAMPLES.values()], axis=0)
