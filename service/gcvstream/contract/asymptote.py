"""What the GCV filter of a constant model converges to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gcvstream.contract.spec import FieldError
from gcvstream.numerics.arrays import Array

_COLUMNS = ("gamma", "smoothing_ratio", "P", "Sigma", "K", "G")


@dataclass(frozen=True, slots=True, eq=False)
class SteadyState:
    """What filters converge to. It has an entry for each: every candidate with every γ, γ ascending."""

    gamma: Array
    """The filter's γ."""
    smoothing_ratio: Array
    """The limit of `dof / n`: 1 follows every sample, and 0 none."""
    P: Array
    """The covariance of the predicted state."""
    Sigma: Array
    """Its derivative with respect to γ."""
    K: Array
    """The predictor's gain, as in x = A x + K (y - C x)."""
    G: Array
    """Its derivative with respect to γ."""
    params: list[Mapping[str, float]] | None = None
    """The parameters of the filter's candidate. None for a model that has no candidates."""

    def columns(self) -> dict[str, Array]:
        """The arrays by name."""
        return {name: getattr(self, name) for name in _COLUMNS}

    @staticmethod
    def of(A: Array, C: Array, gamma: Array, P: Array, Sigma: Array) -> SteadyState:
        """The gains and the smoothing ratio that follow from P and Σ."""
        with np.errstate(all="ignore"):
            seen, slope = P @ C @ C, Sigma @ C @ C
            s = (seen + gamma)[:, None]
            K = P @ C @ A.T / s
            G = (Sigma @ C @ A.T - K * (slope + 1)[:, None]) / s
            # 1 - γ (C Σ Cᵀ + 1) / s, in a form that keeps its digits when it is small.
            return SteadyState(gamma, (seen - gamma * slope) / s[:, 0], P, Sigma, K, G)

    @staticmethod
    def join(parts: Sequence[SteadyState], candidates: Sequence[Mapping[str, float]] | None = None) -> SteadyState:
        """The parts one after another, one for each candidate. Raises `FieldError` if any is not finite."""
        columns = [np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS]
        finite = np.all([np.isfinite(column).reshape(len(column), -1).all(axis=1) for column in columns], axis=0)
        if not finite.all():
            raise FieldError(
                "gamma",
                f"the steady state at γ = {columns[0][finite.argmin()]:g} cannot be found in float64, as when the "
                "filter would take billions of samples to settle; narrow the grid",
            )
        gamma, ratio, P, Sigma, K, G = columns
        params: list[Mapping[str, float]] = [dict(own) for own in candidates or () for _ in parts[0].gamma]
        return SteadyState(gamma, ratio, P, Sigma, K, G, params or None)
