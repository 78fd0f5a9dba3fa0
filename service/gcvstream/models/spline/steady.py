"""The asymptotic filter for splines, and the limits of its gains."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gcvstream.contract.asymptote import SteadyState
from gcvstream.contract.samples import Samples
from gcvstream.contract.steady import SteadyBank
from gcvstream.models.spline.bank import SplineBank
from gcvstream.models.spline.grid import SplineGrid
from gcvstream.models.spline.interval import OPENING
from gcvstream.models.spline.kernels import frozen as kernels
from gcvstream.models.spline.kernels.layout import LANES
from gcvstream.models.spline.kernels.tally import COUNT
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.riccati import limits


@dataclass(slots=True, eq=False)
class SteadySplineBank(SteadyBank[SplineBank]):
    """Narrow bandwidths converge first, so the frozen blocks are the first of the bank."""

    @staticmethod
    def around(empty: SplineBank) -> SteadySplineBank:
        grid = empty.grid
        return SteadySplineBank(empty, np.empty((0, kernels.frozen_rows(grid.order), LANES)), grid.tuning.dt)

    def restart(self) -> SteadySplineBank:
        return SteadySplineBank.around(self.exact.restart())

    def _until_review(self) -> float:
        grid, count, blocks = self.exact.grid, self.exact.tally.item(COUNT), len(self.frozen)
        # The grid may move during the opening, which is also ample time for the narrowest bandwidths.
        if count < OPENING:
            return OPENING - count
        if blocks == len(self.exact.filters):
            return math.inf
        widest = grid.scaled.item(min(LANES * (blocks + 1), len(grid.scaled)) - 1)
        return math.ceil(OPENING + kernels.settling_time(grid.order, widest)) - count

    def _review(self) -> SteadySplineBank:
        if self._until_review() > 0:
            return self
        block = kernels.freeze(self.exact.grid.order, self.exact.filters[len(self.frozen)])
        return replace(self, frozen=np.concatenate([self.frozen, block[None]]))._review()

    def _run(self, samples: Samples) -> tuple[SplineBank, Array]:
        if not len(self.frozen):
            return self.exact.advance(samples), self.frozen
        exact, frozen = self.exact.run(samples, None, skipped_blocks=len(self.frozen)), self.frozen.copy()
        kernels.advance(exact.grid.order)(frozen, exact.filters, self.exact.tally, samples.y)
        return exact, frozen


def spline_asymptote(grid: SplineGrid) -> SteadyState:
    """The limits for samples one usual interval apart, in the user's units."""
    m = grid.order
    factorial = np.array([math.factorial(k) for k in range(m)], dtype=float)
    i, j = np.indices((m, m))
    A, C = np.triu(1 / factorial[j - i]), np.eye(m)[0]
    Q = 1 / (factorial[m - 1 - i] * factorial[m - 1 - j] * (2 * m - 1 - i - j))
    scaled = SteadyState.of(A, C, grid.scaled, *limits(A, C, Q, grid.scaled, 1.0))
    with np.errstate(all="ignore"):
        state, unit = grid.interval ** -np.arange(float(m)), np.float64(grid.interval) ** (2 * m - 1)
        pair = np.outer(state, state)
        P, Sigma, K, G = scaled.P * (unit * pair), scaled.Sigma * pair, scaled.K * state, scaled.G * (state / unit)
    return SteadyState.join([SteadyState(grid.gamma, scaled.smoothing_ratio, P, Sigma, K, G)])
