"""What a fit holds, as plain values."""

from dataclasses import dataclass, field

from pedfd_jax.fit.models.model import Model


@dataclass(frozen=True)
class Estimate:
    """A parameter with its classical error, which assumes independent windows."""

    estimate: float
    std_error: float
    t: float
    p: float


@dataclass(frozen=True)
class Interval:
    """A parameter's bootstrap standard error and 95% interval."""

    std_error: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Spread:
    """What a saved fit keeps of its bootstrap."""

    replicates: int
    """How many were drawn, the failed ones included."""
    failed: int
    """How many did not converge or were singular, and are left out."""
    resample: str
    """The unit: "run", "block" or "window"."""
    seed: int
    parameters: dict[str, Interval]
    interval: str = "percentile"
    """The kind of interval: "widened" or "percentile"."""
    widening: float = 1.0
    """How many times as wide as the percentile interval it is."""
    units: int | None = None
    """How many runs, blocks or windows there are to draw from."""
    block_length: int | None = None
    """The least number of windows that a block spans, in a run that is long enough."""


@dataclass(frozen=True)
class Occupied:
    """Where the fitted windows lie, with the range of each column cut into equal parts."""

    columns: tuple[str, ...]
    parts: int
    cells: str
    """A word for each combination of parts that holds a window, with a digit for each column."""


@dataclass(frozen=True)
class OwnModel:
    """What a saved fit keeps of a user's model: all that printing needs, and no code."""

    parameters: tuple[str, ...]
    """The held ones included."""
    columns: tuple[str, ...]
    units: dict[str, str]
    example: dict[str, float] = field(default_factory=dict)
    """One window's columns and predicted flow, by which another formula is told from this one."""


@dataclass(frozen=True, kw_only=True, repr=False)
class FitValues:
    """All that is printed and saved of a fit."""

    model: str
    n: int
    """How many windows were fitted."""
    converged: bool
    parameters: dict[str, Estimate] = field(default_factory=dict)
    """The free parameters."""
    held: dict[str, str] = field(default_factory=dict)
    """The parameters that are held at 0, and why."""
    r2: float | None = None
    adjusted_r2: float | None = None
    covariance: list[list[float]] | None = None
    """Classical, in the order of `parameters`."""
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The least and greatest value of each column in the fitted windows."""
    left_out: int = 0
    """How many windows were empty, or lacked a value."""
    failure: str | None = None
    warnings: tuple[str, ...] = ()
    bootstrap: Spread | None = None
    occupied: Occupied | None = None
    own_model: OwnModel | None = None
    """None for a built-in model."""
    definition: Model | None = field(default=None, compare=False)
    """A user's model itself. It is never saved."""
