"""What a bank answers with. A number that is not yet known is None, or NaN in an array."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gcvstream.numerics.arrays import Array

Params = Mapping[str, float]


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning: a reason to doubt an answer."""

    code: str
    """Stable, for programs."""
    detail: str
    """Says what is wrong and what to try, for people."""
    fix: dict[str, Any] | None = None
    """Fields of a definition that would mend it, or None."""


@dataclass(slots=True)
class Description:
    """How a bank's answer is tuned. `n` counts the samples in the score. Only splines have a `bandwidth`
    and a usual `interval`."""

    n: int
    gamma: float | None
    gcv: float | None
    dof: float | None
    noise_sd: float | None
    params: Params
    warnings: tuple[Notice, ...]
    bandwidth: float | None = None
    interval: float | None = None
    surprise: float | None = None
    """Of the newest reading, from a bank that keeps it. For the others it is worked out from their forecast."""


@dataclass(slots=True, eq=False)
class Curve:
    """The smoothed signal at some samples. Its arrays are new, so whoever receives it may change them.

    Along their first axis, `states` and `values` have the means and then the standard deviations.
    """

    states: Array
    """Of shape (2, samples, m); or, if `static`, (2, 1, m) for a state that holds at every sample."""
    values: Array | None = None
    """Of shape (2, samples); or None if the value is the state's first entry."""
    static: bool = False
    outlier: NDArray[np.bool_] | None = None
    step_sd: Array | None = None
    """Where the state is an impulse response: the standard deviation of its running sum."""
    jump: NDArray[np.bool_] | None = None
    """True of the first sample after a step in the value."""
    tuning: Description | None = None
    """Where the curve was tuned on its own samples, and so not as the bank is."""
    expected: Array | None = None
    """Of shape (2, samples): for a new reading at each time after the newest. Without it, a reading is taken to be the
    value plus white noise."""
    trend: Array | None = None
    """The value without its cycles, where a bank learns some."""

    def after(self, count: int) -> "Curve":
        """A spline's curve without its first samples."""
        expected = None if self.expected is None else self.expected[:, count:]
        return Curve(
            self.states[:, count:], expected=expected, trend=None if self.trend is None else self.trend[count:]
        )

    @property
    def signal(self) -> Array:
        """`values`, wherever they are kept."""
        return self.states[:, :, 0] if self.values is None else self.values


def known(number: float) -> float | None:
    """A number, or None for NaN."""
    return None if math.isnan(number) else float(number)
