"""The shape of a stream's definition. These are plain dictionaries; the server checks their values."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, Required, TypeAlias, TypedDict


class Array(Protocol):
    """An array of numpy, pandas or the like."""

    def tolist(self) -> Any: ...


Row: TypeAlias = Sequence[float] | Array
Matrix: TypeAlias = Sequence[Row] | Array


class Range(TypedDict, total=False):
    """A grid for `gamma` or `bandwidth`, spaced logarithmically."""

    min: float | None
    """Its smallest value."""
    max: float | None
    """Its largest value."""
    count: int
    """How many values it has: 128 by default."""


class Spline(TypedDict, total=False):
    """A smooth curve. Order 2 is cubic; the state is the value and `order - 1` derivatives."""

    kind: Literal["spline"]
    order: int


class Candidate(TypedDict, total=False):
    """One guess at a state-space model's unknown parameters, with the matrices that differ from the model's."""

    params: Required[Mapping[str, float]]
    """What to report as `params` when this candidate scores best."""
    A: Matrix | None
    """Its transition matrix."""
    C: Row | None
    """Its output row."""
    Q: Matrix | None
    """Its covariance of the process noise."""
    x0: Row | None
    """Its mean of the state at the first sample."""
    P0: Matrix | Literal["diffuse"] | None
    """Its covariance of that state."""


class StateSpace(TypedDict, total=False):
    """x = A x + noise of covariance Q from each sample to the next, and y = C x + noise of variance γ."""

    kind: Required[Literal["state_space"]]
    A: Required[Matrix]
    C: Required[Row]
    Q: Required[Matrix]
    x0: Row | None
    P0: Matrix | Literal["diffuse"]
    candidates: Sequence[Candidate] | None


class FIR(TypedDict, total=False):
    """An output that is a weighted sum of recent inputs `u`. The state is the weights."""

    kind: Required[Literal["fir"]]
    length: int
    alpha: Row | float
    delay: int
    at_rest: bool | Literal["steady"]
    offset: bool


class Definition(TypedDict, total=False):
    """Every field is optional: `{}` is a self-tuning cubic spline."""

    model: Spline | StateSpace | FIR
    gamma: Row | Range | None
    bandwidth: Row | Range | None
    dt: float | str | None
    time: Literal["date", "number"] | None
    max_gap: float | str | None
    lag: int
    retain: int
    steady_state: bool
    criterion: Literal["gcv", "ml"]
    window: int | None
    late: Literal["refuse", "drop"]
    noise: Literal["white", "ar1"]
    outliers: float | None
    wrap: float | None
    counter: bool
    auto: bool
    period: float | str | Sequence[float | str] | None
    expire_after: float | str | None
    bounds: Sequence[float | None] | None
    timezone: str | None
