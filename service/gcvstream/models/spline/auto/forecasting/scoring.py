"""Forecasts that wait on the ladder, and how the readings judge them, in traced code.

Rung j issues a forecast at every 2^j-th reading, and checks it against the readings in the second half of the wait for
the next. So each rung holds one forecast at a time, and two are issued for each reading on average.

As far as the autoregressions run, the predictors are scored on each of those readings. Further on they are scored once,
on the readings' mean: that is free of noise and of short cycles, so a slight trend can earn its weight.
"""

from collections.abc import Sequence

from gcvstream.models.spline.auto.forecasting import autoregression, predictors, trends
from gcvstream.models.spline.auto.forecasting.ladder import Climb, middle, reach, weighted
from gcvstream.models.spline.auto.forecasting.memory import (
    ADJUSTED_FROM,
    COUNT,
    ERROR_COUNT,
    HEIGHT,
    KINDS,
    LAST_WAIT,
    MEAN_ELAPSED,
    MEAN_OUTCOME,
    MOVE,
    NEGLIGIBLE,
    ORIGIN,
    PATH,
    REGRET_COUNT,
    ROW,
    RUNGS,
    SD,
    SHARES,
    SHORTFALL,
    SLOPE,
    SQUARES,
    STRETCH,
    TIME,
    USUAL_ERROR,
    WAIT,
    Memory,
    clipped,
    flushed,
)
from gcvstream.numerics.functions import maximum, minimum, real, sqrt, whole
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, loop, when

# A rung remembers about this many forecasts, which gives a standard deviation to within a tenth. Until it has made so
# many, each counts in proportion to the readings that it rested on.
MEMORY = 64.0
# No regret counts as more than this many usual errors, so that a predictor soon lives down one bad forecast.
LARGEST_REGRET = 2.0
# An error counts as at most this many standard deviations. Normal noise is hardly ever cut, and a spike is.
LARGEST_ERROR = 4.0
# Errors that are growing, or far from normal, leave the 95% band too often. Each one outside it therefore stretches it
# by about this share, and those inside take that back as long as no more than this share lie outside.
BAND_SDS = 1.96
STRETCH_STEP, MOST_OUTSIDE = 0.12, 0.1
# A wait of this many times the usual one is a gap, and the reading after it is predicted from a higher rung.
# No round ratio of intervals lies on the threshold, where a change of units could tip it either way.
GAP = 1.53
# A rung's shortfall is the mean of 1 - error² / variance over this many forecasts. Its eighth power, times this rate,
# is forgotten as well: next to nothing by chance, but nearly the whole rate once a loud spell is over.
SHORTFALL_MEMORY, FASTEST_FORGETTING = 16.0, 0.1
# The usual error in a mean is that of this many forecasts, so it forgets a rough start. It counts as no less than this
# share of a reading's, since what is finer than that matters to nobody.
MEAN_ERROR_MEMORY, FINEST_ERROR = 4.0, 0.05


def score(memory: Memory, t: Number, y: Number, taken: Number) -> None:
    """Check the waiting forecasts against a reading that is not yet counted. `taken` is what stands in for it."""
    count = whole(memory.tally[COUNT])
    for j in loop(RUNGS):
        issued, record = count >> j << j, memory.records[j]
        ahead = count + 1 - issued
        with when((issued > memory.tally[ADJUSTED_FROM]) & (2 * ahead > reach(j))):
            _check(memory, j, ahead, t - record[TIME], y - record[ORIGIN], taken - record[ORIGIN])


def forget_errors(memory: Memory) -> None:
    """A cycle is taken out from now on. The errors that it caused would keep the bands wide for months, so they go, and
    the forecasts that wait are not checked. The first rung renews itself soon enough."""
    memory.tally[ADJUSTED_FROM] = memory.tally[COUNT]
    for j in loop(1, RUNGS):
        for entry in (SQUARES, ERROR_COUNT, STRETCH, SHORTFALL, USUAL_ERROR):
            memory.records[j, entry] = 0.0


def forget_regrets(memory: Memory) -> None:
    """The signal has bent, and what did well before is no guide. The errors stay, since it may bend again."""
    for j in loop(RUNGS):
        memory.records[j, REGRET_COUNT] = 0.0
        for kind in range(KINDS):
            memory.regrets[j, kind, ROW] = 0.0


def _check(memory: Memory, j: Index, ahead: Index, elapsed: Number, outcome: Number, taken: Number) -> None:
    # A forecast's checks are worth 1 in all.
    record, worth = memory.records[j], 1.0 / real(reach(j) - reach(j) // 2)
    regressed = autoregression.at(memory.paths, ahead)
    error = abs(outcome - _waiting(record, elapsed, regressed))
    _note_error(memory, j, error, worth)
    with when(ahead <= PATH):
        # The checks of one forecast tend to fail together, so each tells less than a forecast of its own would.
        outside = real(error > BAND_SDS * record[SD]) - MOST_OUTSIDE
        record[STRETCH] = maximum(record[STRETCH] + STRETCH_STEP * sqrt(worth) * outside, 0.0)
        each = predictors.forecasts(memory.sketches[j], real(ahead), elapsed, regressed)
        _note_regrets(memory, j, each, outcome, error, record[SD], worth)
    with when(ahead > PATH):
        record[MEAN_ELAPSED] += worth * elapsed
        record[MEAN_OUTCOME] += worth * taken
        with when(ahead == reach(j)):
            _score_mean(memory, j)


def _waiting(record: Cells, elapsed: Number, regressed: Sequence[Number]) -> Number:
    """A rung's weighted forecast, from its own origin."""
    return record[HEIGHT] + record[SLOPE] * elapsed + sum(record[SHARES + k] * each for k, each in enumerate(regressed))


def _forgetting(memory: Memory, j: Index) -> Number:
    """The share of a rung's record that one whole forecast displaces."""
    return 1.0 / minimum(real(whole(memory.tally[COUNT]) >> j) + 1.0, MEMORY)


def _note_error(memory: Memory, j: Index, error: Number, worth: Number) -> None:
    record = memory.records[j]
    square = minimum(error, LARGEST_ERROR * maximum(record[SD], memory.tally[MOVE])) ** 2
    ratio = minimum(square * record[ERROR_COUNT] / maximum(record[SQUARES], NEGLIGIBLE**2), LARGEST_ERROR**2)
    record[SHORTFALL] += worth / SHORTFALL_MEMORY * (1.0 - ratio - record[SHORTFALL])
    kept = 1.0 - worth * (_forgetting(memory, j) + FASTEST_FORGETTING * maximum(record[SHORTFALL], 0.0) ** 8)
    record[SQUARES] = maximum(kept * record[SQUARES] + worth * square, NEGLIGIBLE**2)
    record[ERROR_COUNT] = kept * record[ERROR_COUNT] + worth


def _note_regrets(
    memory: Memory, j: Index, forecasts: Sequence[Number], outcome: Number, error: Number, usual: Number, worth: Number
) -> None:
    # In units that grow with a wild error, an outcome that none could foresee counts as little as any other.
    kept, unit = 1.0 - worth * _forgetting(memory, j), 1.0 / maximum(usual, error / LARGEST_ERROR)
    for kind, each in enumerate(forecasts):
        regret = clipped((abs(outcome - each) - error) * unit, LARGEST_REGRET)
        memory.regrets[j, kind, ROW] = flushed(kept * memory.regrets[j, kind, ROW] + worth * regret)
    memory.records[j, REGRET_COUNT] = kept * memory.records[j, REGRET_COUNT] + worth


def _score_mean(memory: Memory, j: Index) -> None:
    record = memory.records[j]
    elapsed, outcome = record[MEAN_ELAPSED], record[MEAN_OUTCOME]
    error = abs(outcome - _waiting(record, elapsed, predictors.UNREGRESSED))
    counted = minimum(error, LARGEST_ERROR * record[SD])
    record[USUAL_ERROR] += (counted - record[USUAL_ERROR]) / minimum(record[REGRET_COUNT] + 1.0, MEAN_ERROR_MEMORY)
    # The first few errors may be small by luck, but hardly smaller than those of the rung below.
    usual = maximum(maximum(record[USUAL_ERROR], memory.records[j - 1, USUAL_ERROR]), FINEST_ERROR * record[SD])
    each = predictors.forecasts(memory.sketches[j], middle(j), elapsed, predictors.UNREGRESSED)
    _note_regrets(memory, j, each, outcome, error, usual, 1.0)


def issue(memory: Memory) -> None:
    """Give a new forecast to each rung whose wait ends with the reading just counted."""
    count, due = whole(memory.tally[COUNT]), Variable(0)
    for j in loop(RUNGS):
        due.value += whole(count >> j << j == count)
    # The rungs check at different distances, so their paths can share one array.
    autoregression.run_ahead(memory, where(reach(due.value - 1) < PATH, reach(due.value - 1), PATH), memory.paths)
    climb = Climb(memory)
    for j in loop(due.value):
        with when(count > reach(j)):
            _note_wait(memory.records[j], memory.tally[TIME] - memory.records[j, TIME])
        climb.step(j)
        _issue(memory, j, climb)


def _note_wait(record: Cells, wait: Number) -> None:
    """The usual wait is the median of itself and the last two, which ignores a gap and soon follows a new rate."""
    last = where(record[LAST_WAIT] > 0.0, record[LAST_WAIT], wait)
    record[WAIT], record[LAST_WAIT] = minimum(maximum(record[WAIT], minimum(wait, last)), maximum(wait, last)), wait


def _issue(memory: Memory, j: Index, climb: Climb) -> None:
    tally, record, sketch = memory.tally, memory.records[j], memory.sketches[j]
    trends.draw(memory, sketch)
    ahead, regressed = middle(j), autoregression.at(memory.paths, whole(middle(j) + 0.5))
    elapsed = maximum(climb.wait * ahead / real(reach(j)), NEGLIGIBLE)
    weights = climb.weights(sketch, ahead, elapsed)
    mean, variance = climb.blend(weights, predictors.forecasts(sketch, ahead, elapsed, regressed))
    record[TIME], record[ORIGIN], record[SD] = tally[TIME], tally[ORIGIN], sqrt(variance)
    record[MEAN_ELAPSED] = record[MEAN_OUTCOME] = record[SLOPE] = 0.0
    # But for the autoregressions, the weighted forecast is a line in time. Its slope is what they and its height leave.
    record[HEIGHT] = weighted(weights, predictors.forecasts(sketch, ahead, 0.0, predictors.UNREGRESSED))
    for k, share in enumerate(predictors.of_regressions(weights)):
        record[SHARES + k] = share
    record[SLOPE] = where(climb.wait > 0.0, (mean - _waiting(record, 0.0, regressed)) / elapsed, 0.0)


def next_reading(memory: Memory, elapsed: Number) -> tuple[Number, Number]:
    """The mean, from the origin, and the standard deviation of the next reading, if it comes after this long."""
    record, sketch, regressed = memory.records[0], memory.sketches[0], autoregression.at(memory.paths, 1)
    mean, sd = Variable(_waiting(record, elapsed, regressed)), Variable(record[SD])
    with when((elapsed > GAP * record[WAIT]) & (record[WAIT] > 0.0)):
        climb, ahead = Climb(memory), Variable(1.0)
        for j in loop(RUNGS):
            with when(GAP * climb.wait < elapsed):
                climb.step(j)
                ahead.value = real(reach(j))
        each = predictors.forecasts(sketch, ahead.value, elapsed, regressed)
        mean.value, variance = climb.blend(climb.weights(sketch, ahead.value, elapsed), each)
        sd.value = sqrt(variance)
    return mean.value, sd.value
