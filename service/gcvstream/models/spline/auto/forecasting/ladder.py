"""The ladder of horizons, in traced code: what the predictors have earned at each, and how large the errors are there.

Rung j stands for more than 2^(j-1) and at most 2^j readings ahead, and `scoring` keeps its record. A predictor's
*regret* is how much further it missed than the weighted forecast did. Its weight falls exponentially with its mean
regret. A rung that has seen little leans on the one below, for weights and for width.
"""

from collections.abc import Sequence

from gcvstream.models.spline.auto.forecasting import predictors
from gcvstream.models.spline.auto.forecasting.memory import (
    COUNT,
    ERROR_COUNT,
    KINDS,
    NEGLIGIBLE,
    ORIGIN,
    REGRET_COUNT,
    ROUNDING,
    ROW,
    SQUARES,
    STRETCH,
    WAIT,
    WIDTH,
    Memory,
)
from gcvstream.numerics.functions import exp, maximum, minimum, over_lanes, real, whole
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, scratch

# A mean regret of one usual error costs a predictor this many nats, so those within a few per cent of the best share.
SHARPNESS = 30.0
# The rung below counts as this many of a rung's own forecasts in its regrets, and as this many in its width. With
# less, a few lucky forecasts would get a random walk extrapolated.
BORROWED_REGRETS = 8.0
BORROWED_ERRORS = 2.0
# From one rung to the next, variance is expected to grow by no less than a random walk's, nor more than a slope's.
LEAST_GROWTH, MOST_GROWTH = 2.0, 4.0
# A rung's wait is believed if it is this many times the one below, or more. After a change of rate it may not be.
# It is no round ratio, for the same reason as `scoring.GAP`.
LEAST_LENGTHENING = 1.0937


def reach(j: Index) -> Index:
    """The most readings ahead that a rung stands for."""
    return whole(1) << j


def middle(j: Index) -> Number:
    """The mean number of readings ahead that a rung stands for."""
    return 0.5 * real(reach(j) // 2 + 1 + reach(j))


def weighted(weights: Sequence[Number], values: Sequence[Number]) -> Number:
    return over_lanes(sum(weight * value for weight, value in zip(weights, values, strict=True)))


class Climb:
    """A way up the ladder. After `step(j)` for each j from 0, it holds what is known of that rung's horizon."""

    def __init__(self, memory: Memory) -> None:
        self._memory, self._regrets = memory, scratch(KINDS, WIDTH)
        for kind in range(KINDS):
            self._regrets[kind, ROW] = 0.0
        first = memory.records[0]
        # A mean of few squares is often too small. With 2 fewer below the line, a miss over its root has variance 1.
        variance = first[SQUARES] / maximum(first[ERROR_COUNT] - 2.0, 1.0)
        self._nearest = maximum(variance, maximum(ROUNDING * abs(memory.tally[ORIGIN]), NEGLIGIBLE) ** 2)
        self._excess, self._growth = Variable(0.0), Variable(LEAST_GROWTH)
        self._variance, self._wait = Variable(0.0), Variable(0.0)

    def step(self, j: Index) -> None:
        record, below = self._memory.records[j], self._excess.value
        share = 1.0 / (record[REGRET_COUNT] + BORROWED_REGRETS)
        for kind in range(KINDS):
            own, borrowed = self._memory.regrets[j, kind, ROW], BORROWED_REGRETS * self._regrets[kind, ROW]
            self._regrets[kind, ROW] = share * (own + borrowed)

        # The excess is the mean square beyond that of the first rung. It never falls with the horizon.
        seen = record[SQUARES] - record[ERROR_COUNT] * self._nearest
        excess = (seen + BORROWED_ERRORS * self._growth.value * below) / (record[ERROR_COUNT] + BORROWED_ERRORS)
        # Nor is it less than the error of a slope that n readings could not show:      12 σ² ahead² / n³
        unseen = 12.0 * self._nearest * (middle(j) ** 2 / self._memory.tally[COUNT] ** 3)
        self._excess.value = excess = where(j > 0, maximum(maximum(excess, unseen), below), 0.0)
        self._growth.value = minimum(maximum(excess / (below + self._nearest), LEAST_GROWTH), MOST_GROWTH)
        self._variance.value = maximum(self._variance.value, (self._nearest + excess) * exp(2.0 * record[STRETCH]))
        self._wait.value = where(record[WAIT] > LEAST_LENGTHENING * self.wait, record[WAIT], 2.0 * self.wait)

    @property
    def wait(self) -> Number:
        """The time that this rung's 2^j readings usually take."""
        return self._wait.value

    def weights(self, sketch: Cells, ahead: Number, elapsed: Number) -> list[Number]:
        """Of the predictors, for a forecast from this sketch that is so many readings and so long ahead."""
        priors = predictors.priors(sketch, ahead, elapsed, self._variance.value)
        # w ∝ prior exp(-SHARPNESS regret)
        weights = [prior * exp(-SHARPNESS * self._regrets[kind, ROW]) for kind, prior in enumerate(priors)]
        share = 1.0 / over_lanes(sum(weights))
        return [share * weight for weight in weights]

    def blend(self, weights: Sequence[Number], forecasts: Sequence[Number]) -> tuple[Number, Number]:
        """A reading's mean and variance. The predictors' spread is added, since they disagree when errors are due."""
        mean = weighted(weights, forecasts)
        return mean, self._variance.value + weighted(weights, [(each - mean) ** 2 for each in forecasts])
