"""Outliers and jumps: a variance at one place, which is 0 nearly everywhere.

A pass gives r and N for each. Whatever variance X it has now, the event's size is r / N, and the variance of that size
under the rest of the model is 1 / N - X. The event is kept while its size, in those sds, pays for naming it.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from gcvstream.models.spline.auto.whole.layout import (
    ALL,
    JUMP,
    LASTING,
    LEVEL,
    OUTLIER,
    STEP,
    VARIANCE,
    WIDTH,
    Form,
    Found,
)
from gcvstream.models.spline.auto.whole.readings import LONGEST_RUN, Mask
from gcvstream.models.spline.auto.whole.rounding import SMALLEST_EVENT
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import maximum, minimum, over_lanes, real
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Number, Real, where
from gcvstream.numerics.tracing import Variable, loop

# In nats, while they are rare: normal noise then makes an outlier of one reading in 7,000, and a jump of one step in
# 130,000. Where they prove common, each costs less.
RARE_COSTS = np.array([[5.5], [8.0]])
# The part of that which pays for the event's size. The rest is the logarithm of its rarity.
SIZE_COST = 0.5
# Where the curve follows each reading closely, a miss may only show that the signal is rougher than was thought. An
# outlier there must be this many times larger in variance.
DOUBT = 6.0
# In readings: about how long the noise's level takes to follow a sudden change.
LEVEL_LAG = 16
# 1 / N - X is no more exact than this share of 1 / N.
_PRECISION = 1e-12
# Tests this near each other are equal but for rounding.
_TIE = 0.999
# A jump raises the z² of the readings around it by less than this share of its own.
_ABOVE_ECHO = 0.5
_TINY = 1e-300


def prices(counts: Array, readings: int) -> tuple[Array, Array]:
    """For so many outliers and jumps, of shape (2, WIDTH): what all cost, and the z² that pays for one more."""
    rare = np.exp(SIZE_COST - RARE_COSTS)
    rate = np.clip(counts / readings, rare, 0.5)
    each = SIZE_COST - np.log(rate)
    # The best variance gains (z² - 1 - log z²) / 2.
    z2 = 2 * each + 1 + np.log(2 * each + 1 + np.log(2 * each + 1))
    return np.sum(counts * each + readings * (rate - rare), axis=0), z2


class _Test:
    """Of one kind of event at one reading."""

    def __init__(self, r: Number, N: Number, variance: Number, scale: Number, smallest: Number) -> None:
        total = 1 / maximum(N, _TINY)
        squared = (r * total) ** 2
        self.without = maximum(total - variance, _PRECISION * total)
        self.z2 = where(squared > smallest**2, squared / (scale * self.without), 0.0)
        self.best_variance = squared / scale - self.without
        self.present = variance > 0


def _tests(k: Index, series: Cells, variances: Cells, found: Cells, scale: Number, resolution: Real) -> list[_Test]:
    smallest = SMALLEST_EVENT * resolution
    outlier = _Test(found[Found.U, k, ALL], found[Found.D, k, ALL], variances[OUTLIER, k, ALL], scale, smallest)
    jump = _Test(found[Found.R, k, ALL], found[Found.N, k, ALL], variances[JUMP, k, ALL], scale, smallest)
    outlier.z2 = where(series[LASTING, k] > 0, 0.0, outlier.z2)
    # A jump takes time, and has two readings on either side; with one, it is an outlier.
    jump.z2 = where((series[STEP, k] > 0) & (k > 1) & (k < series.shape[1] - 1), jump.z2, 0.0)
    return [outlier, jump]


@traced_kernel
def revise(
    table: Cells, series: Cells, variances: Cells, found: Cells, limits: Cells, resolution: Real, work: Cells
) -> Real:
    """Resize or drop each event, and add the new ones that stand out most. Returns how many came or went.

    The rows of `limits` are the scale of all variances, and the z² that an outlier and a jump must reach.

    One event raises the tests of all its neighbours, so a new one must be the largest around: among the two readings
    to either side, and among the new jumps, whose echo fades by about 1 / e with each degree of freedom.
    """
    form, scale, count = Form(table), limits[0, ALL], series.shape[1]
    # The z² of new outliers, of new jumps, and the echo of earlier jumps. Two rows pad either end.
    outliers, jumps, echoes = (work.reshape(3, count + 4, WIDTH)[row].after(2) for row in range(3))
    for k in (-2, -1, count, count + 1):
        outliers[k, ALL] = jumps[k, ALL] = 0.0

    def fading(k: Index) -> Number:
        return 1 / (1 + found[Found.EXPECTED_SIGNAL, k, ALL])

    echo = Variable(0.0, WIDTH)
    for k in loop(count):
        outlier, jump = _tests(k, series, variances, found, scale, resolution)
        outliers[k, ALL], jumps[k, ALL] = where(outlier.present, 0.0, outlier.z2), where(jump.present, 0.0, jump.z2)
        echoes[k, ALL] = echo.value = maximum(echo.value * fading(k), jumps[k, ALL])

    echo.value, changes = 0.0, Variable(0.0, WIDTH)
    for k in loop(count - 1, -1, -1):
        outlier, jump = _tests(k, series, variances, found, scale, resolution)
        loudest_jump: Any = maximum(echoes[k, ALL], echo.value)
        loudest_outlier: Any = 0.0
        for near in range(-2, 3):
            loudest_outlier = maximum(loudest_outlier, outliers[k + near, ALL])
        # Beside a jump that is one reading out of place the two tests tie, and moving the jump is the simpler account.
        jump_leads = (jumps[k, ALL] >= loudest_jump) & (jumps[k, ALL] >= _TIE * loudest_outlier)
        outlier_leads = (outliers[k, ALL] >= loudest_outlier) & (outliers[k, ALL] > _ABOVE_ECHO * loudest_jump)
        outlier_leads &= _TIE * outliers[k, ALL] > maximum(jumps[k, ALL], jumps[k + 1, ALL])

        # The signal's share in the variance of a miss. A colour's surprise is rough, so there the dof bounds it.
        share = maximum(1 - form.surprise * variances[LEVEL, k, ALL] * series[VARIANCE, k] / outlier.without, 0.0)
        share = where(form.white < 1, minimum(share, found[Found.EXPECTED_SIGNAL, k, ALL]), share)
        # Where the level climbs, the noise may have got there first, and a few readings of it look like a jump.
        level = variances[LEVEL, k, ALL]
        before, after = (
            variances[LEVEL, minimum(maximum(k + lag, 0), count - 1), ALL] for lag in (-LEVEL_LAG, LEVEL_LAG)
        )
        climb = maximum(maximum(before, after) / level, 1.0)
        for kind, test, leads, threshold in (
            (OUTLIER, outlier, outlier_leads, limits[1, ALL] * (1 + DOUBT * share**2)),
            (JUMP, jump, jump_leads, limits[2, ALL] * climb),
        ):
            kept = (test.present | leads) & (test.z2 > threshold)
            variances[kind, k, ALL] = where(kept, test.best_variance, 0.0)
            changes.value += abs(real(kept) - real(test.present))
        echo.value = maximum(echo.value, jumps[k, ALL]) * fading(k)
    total: Real = over_lanes(changes.value)
    return total


def merge_brief_excursions(variances: Array, found: Array, lasting: Mask) -> None:
    """Jumps that soon cancel become outliers: one run of them, or two that touch."""
    lanes, rows = np.divmod(np.flatnonzero((variances[JUMP] > 0).T), variances.shape[1])
    sizes = found[Found.R, rows, lanes] / np.maximum(found[Found.N, rows, lanes], _TINY)
    # Where stretches that brief are the rule, as in a quick square wave, they are the signal.
    sparse = np.bincount(lanes)[lanes] < len(lasting) / (2 * LONGEST_RUN)
    for runs in (1, 2):
        close = sparse[runs:] & (lanes[runs:] == lanes[:-runs]) & (rows[runs:] - rows[:-runs] <= runs * LONGEST_RUN)
        for first in np.flatnonzero(close).tolist():
            together = slice(first, first + runs + 1)
            lane, places, steps = lanes[first], rows[together].tolist(), sizes[together].tolist()
            brief = all(later - earlier <= LONGEST_RUN for earlier, later in pairwise(places))
            cancel = brief and abs(sum(steps)) < min(map(abs, steps)) / 2
            if cancel and variances[JUMP, places, lane].all() and not lasting[places[0] : places[-1]].any():
                variances[OUTLIER, places[0] : places[-1], lane] = variances[JUMP, places, lane].max()
                variances[JUMP, places, lane] = 0
