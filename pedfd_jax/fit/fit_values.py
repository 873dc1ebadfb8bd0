"""What a fit holds, as plain values.

The names of the fields are the keys of a saved fit, so renaming one changes the stored format.
Their types are the schema by which a saved fit is checked.
"""

import math
from dataclasses import dataclass, field
from typing import Annotated, Literal

from msgspec import Meta

from pedfd_jax.engine.models.model import Model

Count = Annotated[int, Meta(ge=1)]


@dataclass(frozen=True)
class Estimate:
    """A fitted parameter with its errors. Those that it lacks are NaN."""

    estimate: float
    """The fitted value."""
    std_error: float = math.nan
    """Its standard error, of the kind that the fit's `errors` names."""
    t: float = math.nan
    """The estimate divided by that error."""
    p: float = math.nan
    """The two-sided p value of the test that the parameter is 0."""
    classical_std_error: float = math.nan
    """The paper's standard error, which assumes independent windows."""


@dataclass(frozen=True, kw_only=True)
class Clusters:
    """What a fit's clustered errors rest on."""

    unit: str
    """What is taken to be independent: each "run", or each "block" of time."""
    count: int
    """How many of those there are."""
    degrees_of_freedom: Count
    """Their number, less that of the groups."""
    covariance: list[list[float]]
    """The clustered covariance of the estimates, in the order of `parameters`."""


@dataclass(frozen=True)
class Interval:
    """A parameter's 95% interval."""

    std_error: float
    """In a bootstrap, the standard deviation of the replicates."""
    low: float
    """The lower end."""
    high: float
    """The upper end."""


@dataclass(frozen=True, kw_only=True)
class Resamples:
    """What a bootstrap drew, and what it says of the parameters."""

    replicates: int
    """How many replicates were drawn, the failed ones included."""
    failed: int
    """How many did not converge or were singular, and are left out."""
    resample: str
    """What was drawn: "run", "block" or "window"."""
    seed: int
    """The seed of the random draws."""
    parameters: dict[str, Interval]
    """The error and the interval of each free parameter."""
    widening: float = 1.0
    """How many times as wide as the percentile intervals these are."""
    units: int | None = None
    """How many runs, blocks or windows there are to draw from."""
    block_length: int | None = None
    """The least number of windows that a block spans, in a run that is long enough."""


@dataclass(frozen=True, kw_only=True)
class BootstrapSummary(Resamples):
    """What a saved fit keeps of its bootstrap."""

    interval: str = "percentile"
    """The kind of interval: "widened" or "percentile"."""
    condensed_to: int | None = None
    """Only in fits from release 3e1cac0: how many windows stood for a long table."""


@dataclass(frozen=True)
class OccupiedCells:
    """Which combinations of values occur in the fitted windows. extrapolation.py has an example."""

    columns: tuple[str, ...]
    """The columns that vary among the windows."""
    parts: Annotated[int, Meta(ge=1, le=10)]
    """Into how many equal parts the range of each column is cut. A part's number is one digit."""
    cells: str
    """A word for each combination of parts that holds a window, with a digit for each column."""


@dataclass(frozen=True)
class NewPlaceErrors:
    """How far off the model was for groups that were left out of its fit, one at a time."""

    groups: int
    """How many groups were left out: all, or the 32 largest."""
    band_width: Annotated[float, Meta(gt=0)]
    """In people per m². The first band of density begins at 0."""
    errors: Annotated[tuple[float, ...], Meta(min_length=1)]
    """For each band, the largest mean error in flow of any group, there or at a lower density."""


@dataclass(frozen=True)
class OwnModel:
    """What a saved fit keeps of a user's model: all that printing needs, and no code."""

    parameters: tuple[str, ...]
    """The names of the parameters, the held ones included."""
    columns: tuple[str, ...]
    """The columns that the fitted flow depends on."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each parameter that has one."""
    example: dict[str, float] = field(default_factory=dict)
    """One window's columns and its predicted flow. With it, `load_fit` notices another formula."""


@dataclass(frozen=True, kw_only=True, repr=False)
class FitValues:
    """All that is printed and saved of a fit. `Fit` adds the methods."""

    model: str
    """The model's name."""
    n: int
    """How many windows were fitted."""
    converged: bool
    """Whether the fit succeeded. If it did not, it holds no estimates."""
    parameters: dict[str, Estimate] = field(default_factory=dict)
    """The free parameters."""
    errors: Literal["clustered", "classical", "none"] = "none"
    """The kind of their `std_error`, `t` and `p`."""
    clusters: Clusters | None = None
    """What clustered errors rest on."""
    weights: str | None = None
    """The column that gave each window its weight, if one did."""
    held: dict[str, str] = field(default_factory=dict)
    """The parameters that are held at 0, and why."""
    r2: float | None = None
    """The share of the variation in flow that the fit explains."""
    adjusted_r2: float | None = None
    """R², lowered to allow for the number of parameters."""
    covariance: list[list[float]] | None = None
    """The classical covariance of the estimates, in the order of `parameters`."""
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The least and greatest value of each column in the fitted windows."""
    left_out: int = 0
    """How many windows were empty, or lacked a value."""
    failure: str | None = None
    """Why the fit failed, if it did."""
    warnings: tuple[str, ...] = ()
    """What a reader of the fit should know, in sentences."""
    bootstrap: BootstrapSummary | None = None
    """The errors and intervals from a bootstrap, if there was one."""
    occupied: OccupiedCells | None = None
    """Where the fitted windows lie, if more than one column varies."""
    mixes: dict[str, str] | None = None
    """Which mixes of directions the windows have, by "courses" and "headings". See mixes.py."""
    new_place: NewPlaceErrors | None = None
    """The errors on groups that are left out, if there are several."""
    own_model: OwnModel | None = None
    """What is saved of a user's model. It is None for a built-in model."""
    definition: Model | None = field(default=None, compare=False)
    """A user's model itself. It is never saved."""
