"""Scores and taps of an impulse response, from the triangular factor of [1, Φ, y].

The kernel α^max(i, j) is the covariance of g_i = Σ_(j≥i) d_j θ_j, with θ white and d_j² = α^j - α^(j+1). So Φ g
is M θ, where M holds the running sums along the rows of Φ, times d: a plain ridge regression, and still
triangular.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gcvstream.contract.grid import grid_values
from gcvstream.contract.model import Tuning
from gcvstream.contract.scoring import (
    FEWEST_INNOVATIONS,
    FREE,
    LOG_DET,
    QUADRATIC,
    SUM_ROWS,
    BankScores,
    R,
    S,
    bank_scores,
)
from gcvstream.models.fir.kernels import absorb, bidiagonalise, chain_sums, invert, room_to_reduce
from gcvstream.numerics.arrays import Array

# The default γ, in mean squares of the input: four a decade, from nearly exact data to no response at all.
GRID_LOW, GRID_HIGH, GRID_COUNT = 1e-8, 1e6, 57
# Past these bounds, in the same unit, γ changes no answer and might overflow.
_SCALED_RANGE = (1e-60, 1e60)
# The last columns of M are left out while their squares sum to under this fraction of the smallest γ, which is
# also the most that they could change a score. At small α that is most of them.
_NEGLIGIBLE = 1e-12
# Variation below this fraction of the input's size is what rounding leaves of a constant.
_CONSTANT = 1e-11
# An input whose squares sum to less than this is none: a grid in that unit would underflow.
_SILENT = 1e-250


@dataclass(frozen=True, slots=True, eq=False)
class Posterior:
    """The constant, if there is one, and the taps. Their covariance is the noise variance times root rootᵀ."""

    mean: Array
    root: Array
    excited: bool


class Regression:
    """The factor of `count` samples. With an offset, its first row fixes that, and the rest are centred."""

    def __init__(self, factor: Array, offset: bool, count: int) -> None:
        self._factor, self._first, self._count = factor, int(offset), count
        columns = factor[:, self._first : -1]
        self._floor = max(_CONSTANT**2 * _largest_square(columns), _SILENT)
        centred = _largest_square(columns[self._first :])
        self._excited = centred > self._floor
        # The input's mean square: the unit of γ, and the square of the unit that Φ is worked in.
        self._unit = centred / count if self._excited else 1.0

    def varies(self) -> bool:
        """Whether the regressors differ from sample to sample, as they must to tell several taps apart."""
        columns = self._factor[:, self._first : -1]
        return self._excited and (columns.shape[1] == 1 or _largest_square(columns[1:]) > self._floor)

    def _running_sums(self) -> Array:
        columns = self._factor[:-1, self._first : -1]
        return np.cumsum(columns, axis=1) * (self._excited / math.sqrt(self._unit))

    def scores(self, alphas: tuple[float, ...], tuning: Tuning, size: float) -> BankScores:
        """The scores of every α with every γ. `size` is that of the values."""
        gamma = grid_values(tuning.gamma, GRID_LOW * self._unit, GRID_HIGH * self._unit, GRID_COUNT)
        candidates, free = tuple({"alpha": alpha} for alpha in alphas), self._count - self._first
        if free < FEWEST_INNOVATIONS:
            return BankScores.unknown(self._count, candidates, gamma)
        with np.errstate(over="ignore"):
            scaled = np.clip(gamma / self._unit, *_SCALED_RANGE)
        running, values = self._running_sums()[self._first :], self._factor[self._first :, -1]
        squares, filled = np.einsum("ij,ij->j", running, running), np.count_nonzero(running, axis=1)

        sums, room = np.empty((len(alphas), SUM_ROWS, len(gamma))), room_to_reduce(len(squares))
        for k, alpha in enumerate(alphas):
            d = _increments(alpha, len(squares))
            kept = int(np.count_nonzero(np.cumsum((squares * d * d)[::-1]) > _NEGLIGIBLE * scaled[0]))
            rows = np.flatnonzero(filled[:kept])
            c = values[rows]
            bands = bidiagonalise(running, rows, d[:kept], c, room)
            chain_sums(tuning.criterion == "ml")(bands, c, scaled, sums[k])
            # The other equations hold no tap: they are noise alone, with s = γ.
            others, residual = free - len(rows), np.square(np.delete(values, rows)).sum()
            sums[k, R] += others
            sums[k, S] += residual
            sums[k, LOG_DET] += others * np.log(scaled)
            sums[k, QUADRATIC] += residual / scaled
        sums[:, FREE] = free
        return bank_scores(tuning.criterion, candidates, gamma, scaled, sums, self._count, size)

    def posterior(self, alpha: float, gamma: float) -> Posterior:
        """The estimate at one α and γ."""
        first, taps = self._first, slice(self._first, -1)
        triangle = self._factor[:-1].copy()
        running = self._running_sums()
        d = _increments(alpha, running.shape[1])
        triangle[:, taps] = running * d
        scaled = min(max(gamma / self._unit, _SCALED_RANGE[0]), _SCALED_RANGE[1])
        absorb(triangle, math.sqrt(scaled) * np.eye(len(d), triangle.shape[1], first))
        root = invert(triangle)
        root[first:] = np.cumsum((root[first:] * (d / math.sqrt(self._unit))[:, None])[::-1], axis=0)[::-1]
        if not self._excited:
            root[first:] = 0.0
        return Posterior(np.einsum("ij,j->i", root, triangle[:, -1]), root, self._excited)


def _increments(alpha: float, length: int) -> Array:
    """d: the prior's standard deviation of each tap less the next."""
    d: Array = alpha ** (np.arange(1, length + 1) / 2)
    d[:-1] *= math.sqrt(1 - alpha)
    return d


def _largest_square(columns: Array) -> float:
    return float(np.einsum("ij,ij->j", columns, columns).max())
