"""The one scoring: from the sums that any bank keeps to every filter's score, and from scores to a choice.

With v an innovation and s its variance, the paper's lemma gives both parts of GCV as derivatives of sums:

    r = n - δ = ∂ Σ log s / ∂ log γ          S = -γ ∂ Σ v²/s / ∂ log γ          GCV = n S / r²

The restricted likelihood is Σ log s + f log Σ v²/s, where f counts the updates that fixed no unknown first state.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gcvstream.contract.answers import Description, Notice, Params
from gcvstream.errors import FilterOverflowError
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import kernel_for
from gcvstream.numerics.functions import isnan, log, maximum, minimum, over_lanes, whole
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Number, Real, Whole, where
from gcvstream.numerics.tracing import Variable, across_any, loop, when

# Rows of one candidate's sums: r, S, Σ log s, Σ v²/s and f. Only the likelihood reads the last three.
R, S, LOG_DET, QUADRATIC, FREE = range(SUM_ROWS := 5)
# Rows of a table of scores.
SCORE, GCV, DOF, RSS, NOISE_VARIANCE = range(TABLE_ROWS := 5)

Method = Literal["gcv", "ml", "correlated"]
"""The last is the likelihood, where only the first candidate's noise is white. The others then have no S."""

# Noise below this fraction of the values' size is float64 rounding, and is reported as none.
ROUNDING = 1e-14
# Scores this close, relative to the best, tie.
TIE = 1e-11
# One innovation gives every γ the same score.
FEWEST_INNOVATIONS = 2
_WORST, _TINY = 1e300, 1e-300


@dataclass(slots=True, eq=False)
class BankScores:
    """`table` has a column for each filter: every candidate with every γ of `grid`, which ascends.

    `n` counts the samples in the score. `best` is None until the scores can tell the filters apart.
    """

    n: int
    best: int | None
    candidates: tuple[Params, ...]
    grid: Array
    table: Array

    @staticmethod
    def unknown(n: int, candidates: tuple[Params, ...], grid: Array) -> "BankScores":
        return BankScores(n, None, candidates, grid, np.full((TABLE_ROWS, len(candidates) * len(grid)), np.nan))

    @property
    def gammas(self) -> int:
        """How many values of γ each candidate has."""
        return len(self.grid)

    def gamma(self, index: int) -> float:
        return self.grid.item(index % len(self.grid))

    def dof(self, index: int) -> float:
        return self.table.item(DOF, index)

    def noise_variance(self, index: int) -> float:
        return self.table.item(NOISE_VARIANCE, index)

    def nearest(self, gamma: float) -> int | None:
        """The best candidate's filter whose γ is nearest to this one."""
        if self.best is None:
            return None
        return self.best - self.best % self.gammas + int(np.abs(np.log(self.grid) - math.log(gamma)).argmin())

    def chosen(self, index: int | None) -> int | None:
        """The filter that was asked for, or else the best."""
        return self.best if index is None else index

    def describe(
        self,
        index: int | None,
        warnings: tuple[Notice, ...],
        bandwidth: float | None = None,
        interval: float | None = None,
    ) -> Description:
        """Of one filter; or, with None, of a bank that cannot choose yet."""
        _, gcv, dof, _, variance = self.table[:, index or 0].tolist()
        noise_sd = None if math.isnan(variance) else math.sqrt(variance)
        if index is None:
            return Description(self.n, None, None, None, noise_sd, {}, warnings, None, interval)
        candidate, position = divmod(index, len(self.grid))
        gamma, params = self.grid.item(position), dict(self.candidates[candidate])
        gcv = None if math.isnan(gcv) else gcv
        return Description(self.n, gamma, gcv, dof, noise_sd, params, warnings, bandwidth, interval)


def bank_scores(
    method: Method, candidates: tuple[Params, ...], grid: Array, scaled: Array, sums: Array, n: int, size: float
) -> BankScores:
    """`sums` has shape (candidates, SUM_ROWS, at least the grid's length), for filters whose own γ are `scaled`.

    They have taken `n` values, of about this `size`. Raises `FilterOverflowError`.
    """
    table = np.empty((TABLE_ROWS, len(sums) * len(grid)))
    return BankScores(n, checked(_fill_table(method)(grid, scaled, sums, n, size, table)), candidates, grid, table)


def checked(best: int) -> int:
    """What `fill_table` returned, unless that tells of an overflow."""
    if best < 0:
        raise FilterOverflowError("these samples would overflow the filter; check their units, and those of gamma")
    return best


def fill_table(method: Method, grid: Cells, scaled: Cells, sums: Cells, n: Number, size: Real, table: Cells) -> Whole:
    """The traced part of `bank_scores`. Returns the best column, or -1 if a score is not finite."""
    floor, gammas = (ROUNDING * size) ** 2, grid.shape[0]
    columns = table.reshape(TABLE_ROWS, sums.shape[0], gammas)
    for candidate in loop(sums.shape[0]):
        for lanes in across_any(0, gammas):
            own, gamma = sums[candidate, lanes], scaled[lanes]
            gcv, dof, rss, variance = _cross_validation(n, own[R], own[S], floor)
            # x - x is 0 unless x has overflowed, which no score may hide.
            score = gcv if method == "gcv" else _likelihood(own, gamma, floor) + (gcv - gcv)
            if method == "correlated":
                likeliest = own[QUADRATIC] * gamma / own[FREE]
                variance = where(candidate == 0, variance, where(likeliest <= floor, 0.0, likeliest))
                gcv, dof, rss = math.nan, n - own[R], math.nan
            for row, number in enumerate((score, gcv, dof, rss, variance)):
                columns[row, candidate, lanes] = number

    best = _lowest(columns[SCORE], grid, sums.shape[0])
    if method == "correlated":
        # Where there is no noise it has no correlation, though rounding may seem to.
        white = maximum(_lowest(columns[SCORE], grid, 1), 0)
        best = where((best >= 0) & (table[NOISE_VARIANCE, white] == 0.0), white, best)
    return whole(best)


_fill_table = kernel_for(fill_table)


def _cross_validation(n: Number, r: Number, S: Number, floor: Number) -> tuple[Number, Number, Number, Number]:
    """GCV, δ, S and the noise's variance."""
    # A filter that nearly interpolates leaves residuals of only r / n of the noise.
    S, reciprocal = where(floor * r * r >= n * S, 0.0, S), 1.0 / r
    variance = S * reciprocal
    # Otherwise the filter has yet to smooth anything, or rounding has swamped r. It must not win, and NaN stays NaN.
    smooths = r > 0.0
    gcv = where(smooths, n * variance * reciprocal, _WORST + r)
    return gcv, where(smooths, n - r, n), S, where(smooths, variance, math.nan)


def _likelihood(sums: Cells, gamma: Number, floor: Number) -> Number:
    # γ Σ v²/s is a sum of squares of the values, which stays in range where Σ v²/s might not.
    squares = maximum(sums[QUADRATIC] * gamma, maximum(sums[FREE] * floor, _TINY))
    return sums[LOG_DET] + sums[FREE] * (log(squares) - log(gamma))


def _lowest(score: Cells, grid: Cells, candidates: Index) -> Index:
    """The best filter of the first candidates, or -1 if a score is not finite. Ties go to the largest γ."""
    gammas, lowest, spoiled = grid.shape[0], Variable(math.inf), Variable(False)
    flat = score.reshape(candidates * gammas)
    for lanes in across_any(0, flat.shape[0]):
        lowest.value = minimum(lowest.value, over_lanes(flat[lanes], minimum))
        spoiled.value |= isnan(over_lanes(flat[lanes] - flat[lanes]))
    tying, best, widest = lowest.value + TIE * abs(lowest.value), Variable(-1), Variable(-math.inf)
    for candidate in loop(candidates):
        for position in loop(gammas):
            with when(score[candidate, position] <= tying), when(grid[position] > widest.value):
                best.value, widest.value = candidate * gammas + position, grid[position]
    return where(spoiled.value, -1, best.value)
