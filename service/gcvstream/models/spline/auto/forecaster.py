"""The forecaster, in traced code: it weighs the predictors at each horizon by the errors that they have made there.

The fit that best predicts the next reading is seldom the best for next week. So horizon j issues a forecast at every
2^j-th reading, and scores it on the second half of the readings until the next. A predictor's *regret* is how much
further it missed than the weighted forecast did. A horizon with few scores leans on the next shorter one.
"""

import numpy as np

from gcvstream.contract.scoring import ROUNDING
from gcvstream.models.spline.auto import predictors
from gcvstream.models.spline.auto import readings as columns
from gcvstream.models.spline.auto.events import INCREDIBLE_SD, JUMP, OUTLIER
from gcvstream.models.spline.auto.predictors import ALL, AUTOREGRESSION, LAGS, SPANS
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import clipped, exp, flushed, isnan, maximum, minimum, over_lanes, real, sqrt, whole
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Number, Whole, where
from gcvstream.numerics.tracing import Variable, loop, scratch, when

HORIZONS = 21
"""The longest is a million readings: twelve days at 1 Hz."""
# A horizon remembers about this many forecasts. The next shorter one counts as this many in its regrets, and this many
# in its errors.
MEMORY, BORROWED_REGRETS, BORROWED_ERRORS = 64.0, 8.0, 2.0
# A mean regret of one standard deviation costs this many nats, so predictors within a few per cent of the best share.
# Where errors far ahead are still mostly noise, a score averages it away, and counts for up to ten times more.
SHARPNESS = 30.0
# An error counts as at most this many standard deviations. Beyond it the signal is not what it was, so each such
# reading outdates this share of the horizon's regrets; or less, beyond this horizon, where they take long to earn.
LARGEST_ERROR, OUTDATING, SLOW_HORIZON = 4.0, 0.1, 256.0
# Errors that are growing leave the 95% band too often. So each one outside stretches it by about this share, until no
# more than this share are outside.
STRETCHING, OUTSIDE = 0.3, 0.08
# Before any evidence a fitted line weighs this much beside a level, since a false trend does more harm than a missed
# one. Beyond this many of its spans, it loses weight with the square of the distance.
LINE_PRIOR, TRUSTED_SPANS = 0.1, 2.0
# Readings mostly stand still if more than this share are ties.
MOSTLY_STILL = 0.5

# The memory is a tally, then the predictors' rows, then these rows for each horizon. The first is its record, and the
# next four are the forecast that waits.
RECORD, HEIGHTS, SLOPES, PATH, WEIGHTS, REGRETS = range(HORIZON_ROWS := 6)
PREDICTORS, FIRST_HORIZON = 1, 1 + predictors.ROWS
SHAPE = (FIRST_HORIZON + HORIZONS * HORIZON_ROWS, predictors.COUNT)
# The tally and each record begin with a reading's time, value and number: the newest, or that of the waiting forecast.
TIME, ORIGIN, COUNT = range(3)
# The rest of the tally: the filter's newest value, slope and noise; the usual interval; and the largest move ever.
_VALUE, _SLOPE, _NOISE_SD, INTERVAL, _LARGEST_MOVE = range(3, 8)
# The rest of a record: the forecast's sd; how many are counted in the regrets, and in the sum of squared errors; and
# the logarithm of the band's stretch.
SD, SCORED, CHECKED, SQUARES, STRETCH = range(3, 8)


def learned(memory: Array, readings: Array, *, issuing: bool = False) -> Array:
    """The memory after these judged readings. If `issuing`, every horizon then holds a forecast from the newest."""
    memory = memory.copy()
    _learn(memory, readings, int(issuing))
    return memory


def middle(j: Index) -> Number:
    """The mean number of readings ahead at which a horizon is scored."""
    return 0.5 * ((1 << j) // 2 + 1 + (1 << j))


@traced_kernel
def _learn(cells: Cells, readings: Cells, issuing: Whole) -> None:
    memory = cells.reshape(*SHAPE)
    tally, count = memory[0], readings.shape[0]
    for k in loop(count + issuing):
        due, reading = Variable(where(k < count, 0, HORIZONS)), readings[where(k < count, k, 0)]
        # Of several readings at one time only the first is learned from, as a horizon of no length teaches nothing.
        with (
            when(k < count),
            when(~isnan(reading[columns.Y]) & ((reading[columns.T] > tally[TIME]) | (tally[COUNT] < 1))),
        ):
            _take(memory, reading)
            for j in loop(HORIZONS):
                due.value += whole(whole(tally[COUNT]) >> j << j == whole(tally[COUNT]))
        _issue(memory, due.value)


def _horizon(memory: Cells, j: Index) -> Cells:
    return memory.after(FIRST_HORIZON + j * HORIZON_ROWS)


def _take(memory: Cells, reading: Cells) -> None:
    tally, t, value, verdict = memory[0], reading[columns.T], reading[columns.VALUE], reading[columns.VERDICT]
    # A light reading is drawn towards the filtered value, until it is no noisier than a usual one.
    trust = where(verdict == OUTLIER, 0.0, 1.0 / maximum(reading[columns.SD], 1.0))
    y = where(trust == 1.0, reading[columns.Y], value + trust * (reading[columns.Y] - value))
    # An outlier teaches no predictor. But unless it is incredible, the band must allow for others like it.
    credible = (verdict == OUTLIER) & (abs(reading[columns.Y] - y) < INCREDIBLE_SD * reading[columns.NOISE_SD])
    seen = where(credible, reading[columns.Y], y)
    # If all recent moves are a million times smaller than an earlier one, that was garbage.
    with when(tally[_LARGEST_MOVE] > 1e6 * reading[columns.LARGEST_MOVE]):
        for row in loop(SHAPE[0]):
            memory[row, ALL] = 0.0
    elapsed, move = (where(tally[COUNT] > 0.0, now - tally[entry], 0.0) for now, entry in ((t, TIME), (y, ORIGIN)))
    tally[TIME], tally[ORIGIN], tally[COUNT], tally[INTERVAL] = t, y, tally[COUNT] + 1.0, reading[columns.INTERVAL]
    tally[_VALUE], tally[_SLOPE], tally[_NOISE_SD] = value - y, reading[columns.SLOPE], reading[columns.NOISE_SD]
    tally[_LARGEST_MOVE] = maximum(tally[_LARGEST_MOVE], abs(move))
    for j in loop(HORIZONS):
        record = _horizon(memory, j)[RECORD]
        # The errors that were made for want of a cycle would keep the bands wide for months.
        with when((reading[columns.ADOPTED] > 0.0) & (j > 0)):
            record[COUNT] = record[CHECKED] = record[SQUARES] = 0.0
        with when(record[COUNT] > 0.0):
            _score(_horizon(memory, j), j, tally, seen, reading)
    sd = maximum(_horizon(memory, 0)[RECORD, SD], 1e-120)
    predictors.learn(memory.after(PREDICTORS), tally[COUNT], elapsed, move, verdict == JUMP, sd)


def _forecasts(horizon: Cells, ahead: Number, elapsed: Number) -> Number:
    """Each predictor's, for so many readings and so long after the horizon issued them."""
    regression = Cells.constant([float(k == AUTOREGRESSION) for k in range(predictors.COUNT)])[ALL]
    path = regression * horizon[PATH, whole(minimum(ahead, LAGS)) - 1]
    return horizon[HEIGHTS, ALL] + horizon[SLOPES, ALL] * elapsed + path


def _score(horizon: Cells, j: Index, tally: Cells, y: Number, reading: Cells) -> None:
    record, own, reach = horizon[RECORD], horizon[ALL], real(whole(1) << j)
    ahead, usual = tally[COUNT] - record[COUNT], maximum(record[SD], tally[_NOISE_SD])
    misses = _forecasts(horizon, ahead, tally[TIME] - record[TIME]) - (y - record[ORIGIN])
    error = abs(over_lanes(own[WEIGHTS] * misses))
    with when(error > LARGEST_ERROR * usual):
        valid = 1.0 - OUTDATING * minimum(SLOW_HORIZON / reach, 1.0)
        own[REGRETS], record[SCORED] = flushed(valid * own[REGRETS]), flushed(valid * record[SCORED])
    # Errors that no recent moves could add up to are those of a loud spell that is over.
    with when(record[SQUARES] > record[CHECKED] * (reach * reading[columns.LARGEST_MOVE]) ** 2):
        record[SQUARES] *= 1.0 - OUTDATING
    with when(2.0 * ahead > reach):
        # A forecast's scores are worth 1 in all. Until many have been made, each counts for the readings it rested on.
        worth = 1.0 / maximum(0.5 * reach, 1.0)
        kept = 1.0 - worth * maximum(reach / (tally[COUNT] + reach), 1.0 / MEMORY)
        record[SQUARES] = kept * record[SQUARES] + worth * (minimum(error, LARGEST_ERROR * usual) ** 2 + 1e-250)
        record[CHECKED], record[SCORED] = kept * record[CHECKED] + worth, kept * record[SCORED] + worth
        outside = real((error > 1.96 * record[SD] * exp(record[STRETCH])) & (reach <= LAGS)) - OUTSIDE
        record[STRETCH] = minimum(maximum(record[STRETCH] + STRETCHING * sqrt(worth) * outside, 0.0), 5.0)
        # Absolute errors aim at the median. Where readings mostly stand still that says nothing, so they are squared.
        unit = 1.0 / maximum(usual, error * (1.0 / LARGEST_ERROR))
        each, error, mostly_still = abs(misses) * unit, error * unit, reading[columns.TIES] > MOSTLY_STILL
        regrets = clipped(each - error, 2.0) * where(mostly_still, minimum(each + error, 2 * LARGEST_ERROR), 1.0)
        own[REGRETS] = flushed(kept * own[REGRETS] + worth * regrets)


def _issue(memory: Cells, due: Index) -> None:
    """Give a new forecast to the first so many horizons."""
    tally, lines, regrets = memory[0], scratch(3, predictors.COUNT), Variable(0.0, predictors.COUNT)
    with when(due > 0):
        predictors.draw(memory.after(PREDICTORS), tally[_VALUE], tally[_SLOPE], lines[0], lines[1])
        lines[2, ALL], steps = 0.0, whole(1) << (due - 1)
        predictors.run_ahead(memory.after(PREDICTORS), where(steps < LAGS, steps, LAGS), lines[2])
    variance, gain, averaging = Variable(0.0), Variable(0.0), Variable(1.0)
    for j in loop(due):
        horizon, ahead = _horizon(memory, j), 0.5 * real((whole(1) << j) // 2 + 1 + (whole(1) << j))
        record, own, below = horizon[RECORD], horizon[ALL], variance.value
        regrets.value = (own[REGRETS] + BORROWED_REGRETS * regrets.value) * (1.0 / (record[SCORED] + BORROWED_REGRETS))
        # Variance never falls with the horizon. Until it is seen, it grows at least as a random walk's does.
        guess = where(j > 0, below + 2.0 * gain.value, tally[_NOISE_SD] ** 2)
        seen = (record[SQUARES] + BORROWED_ERRORS * guess) / (record[CHECKED] + BORROWED_ERRORS)
        variance.value = maximum(maximum(seen, below), (ROUNDING * tally[ORIGIN]) ** 2 + 1e-240)
        gain.value = where(j > 0, maximum(variance.value - below, gain.value), 0.0)
        own[HEIGHTS], own[SLOPES], own[PATH] = (lines[row, ALL] for row in range(3))
        # A jump leaves a predictor behind long before any score can show it.
        behind = own[HEIGHTS] ** 2 * (1.0 / ((2 * LARGEST_ERROR) ** 2 * variance.value))
        averaged = ahead / LAGS * (_horizon(memory, 0)[RECORD, SD] ** 2 / variance.value) ** 2
        averaging.value = maximum(averaging.value, where(ahead > LAGS, minimum(averaged, 100.0), 1.0))
        sharpness = SHARPNESS * sqrt(averaging.value)
        weights = _priors(ahead) * exp(-sharpness * (regrets.value - over_lanes(regrets.value, minimum)) - behind)
        own[WEIGHTS] = weights = weights * (1.0 / over_lanes(weights))
        each = _forecasts(horizon, ahead, ahead * tally[INTERVAL])
        # The predictors' spread is added, since they disagree when errors are due.
        spread = over_lanes(weights * minimum(abs(each - over_lanes(weights * each)), 1e140) ** 2)
        record[TIME], record[ORIGIN], record[COUNT] = tally[TIME], tally[ORIGIN], tally[COUNT]
        record[SD] = sqrt(variance.value + spread)


def _priors(ahead: Number) -> Number:
    lone = [1.0, 1.0, LINE_PRIOR**2]
    first = Cells.constant([1.0] * len(SPANS) + lone + [LINE_PRIOR] * (len(SPANS) - len(lone)))[ALL]
    spans = Cells.constant([np.inf] * len(SPANS) + [np.inf] * len(lone) + list(SPANS[len(lone) :]))[ALL]
    # Beyond its path the autoregression has nothing to say, whatever it has earned along it.
    silent = (Cells.constant(range(predictors.COUNT))[ALL] == AUTOREGRESSION) & (ahead > LAGS)
    return where(silent, 0.0, first) * minimum(spans * (TRUSTED_SPANS / ahead), 1.0) ** 2
