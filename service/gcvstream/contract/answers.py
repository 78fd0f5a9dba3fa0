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
    """A warning. `detail` says what to try; `fix`, if there is one, holds definition fields that would do it."""

    code: str
    detail: str
    fix: dict[str, Any] | None = None


@dataclass(slots=True)
class Description:
    """How a bank's answer is tuned. `n` counts the samples in the score. Only splines have the last two."""

    n: int
    gamma: float | None
    gcv: float | None
    dof: float | None
    noise_sd: float | None
    params: Params
    warnings: tuple[Notice, ...]
    bandwidth: float | None = None
    interval: float | None = None


@dataclass(slots=True, eq=False)
class Curve:
    """The smoothed signal, an entry for each sample. Its arrays are new, so whoever receives it may change them.

    `state` and `state_sd` have a row for each sample, or, if `static`, one row that holds for them all.
    """

    value: Array
    sd: Array
    state: Array
    state_sd: Array
    static: bool = False
    outlier: NDArray[np.bool_] | None = None
    step_sd: Array | None = None
    """Where the state is an impulse response: the standard deviation of its running sum."""

    @staticmethod
    def of_derivatives(state: Array, state_sd: Array, outlier: NDArray[np.bool_] | None = None) -> "Curve":
        """For a state that is the value and its derivatives."""
        return Curve(state[:, 0], state_sd[:, 0], state, state_sd, False, outlier)


def known(number: float) -> float | None:
    """A number, or None for NaN."""
    return None if math.isnan(number) else float(number)
