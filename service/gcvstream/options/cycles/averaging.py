"""The end of a period: it joins the mean of the earlier periods.

One rule keeps spikes, jumps and odd days out of the mean: a bin is believed only as far as the period before bears it
out.
"""

from __future__ import annotations

import math

from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import isnan, maximum, minimum, whole
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Number, where
from gcvstream.numerics.tracing import across, scratch, when
from gcvstream.options.cycles.checking import gain_of_shape, measure_noise
from gcvstream.options.cycles.curves import average, clamp, middle, span
from gcvstream.options.cycles.detrending import Period, detrended
from gcvstream.options.cycles.layout import (
    AGE,
    AMPLITUDE,
    BEND,
    BINS,
    COUNT,
    COVER,
    FILLED,
    GAIN,
    MEAN,
    MOST_BINS,
    PREVIOUS,
    SCATTER,
    SPAN,
    STALE,
)

# The newest period has at least one part in this many of the mean. That follows the seasons in a daily shape, and
# leaves a fifteenth of one period's noise.
MEMORY = 8.0
# A bin is believed up to this many sd beyond both the mean and the period before.
BELIEVED = 3.0
# A period that scatters over this many times as much as usual, as one with a jump does, counts for less.
ODD = 2.0
# The mean is stale if the period before misses by under this share of what the mean does. With noise alone it is 1.4.
BETTER = 0.6
# It starts afresh after so many such periods running, which a long weekend does not give; or after one, while it has
# little to lose.
PATIENCE = 3.0


def _absorb(intake: Cells, table: Cells) -> None:
    """Learn from the period that has ended. `gather` clears it away."""
    period, first = detrended(intake, table), table[COUNT] == 0
    with when(table[COUNT] > 1):
        gain, record = gain_of_shape(table, period.curve, _widest_miss(table)), table[GAIN]
        share = minimum(period.filled / table[COVER], 1.0) / clamp(table[AGE] - 1.0, 2.0, MEMORY)
        table[GAIN] = where(isnan(record), gain, record + share * (gain - record))
    with when(~first):
        _blend(table, period)
    with when(first):
        table[COUNT], table[COVER] = 1.0, period.filled
    previous, mean = table.after(PREVIOUS), table.after(MEAN)
    for lanes in across(whole(table[BINS])):
        previous[lanes], mean[lanes] = period.curve[lanes], where(first, period.curve[lanes], mean[lanes])
    table[AGE], intake[FILLED] = table[AGE] + 1.0, 0.0


def _widest_miss(table: Cells) -> Number:
    """A larger miss than this is not the shape's doing."""
    return table[SPAN] + BELIEVED * table[SCATTER]


def _blend(table: Cells, period: Period) -> None:
    """Move the mean towards this period; or make it of this and the one before, if there is none worth keeping."""
    bins, previous, mean, misses = whole(table[BINS]), table.after(PREVIOUS), table.after(MEAN), scratch(MOST_BINS)
    current, filled, scatter, bend = period.curve, period.filled, period.scatter, period.bend
    afresh = (table[COUNT] == 1) | _is_stale(table, current)
    usual = where(afresh | (table[SCATTER] == 0), scatter, table[SCATTER])
    limit = BELIEVED * minimum(scatter, usual)

    def believed(value: Number, one: Number, other: Number) -> Number:
        return clamp(value, minimum(one, other) - limit, maximum(one, other) + limit)

    share = minimum(filled / table[COVER], 1.0) * where(scatter > ODD * usual, (ODD * usual / scatter) ** 2, 1.0)
    count = where(afresh, 2.0, minimum(table[COUNT] + share, MEMORY))
    gain, centre = where(afresh, 1.0, share) / count, middle(bins, lambda index: current[index])
    for lanes in across(bins):
        now, before, old = current[lanes], previous[lanes], mean[lanes]
        # With no mean to go by, of two periods that disagree the one nearer to the middle is believed.
        pair = 0.5 * (believed(now, before, centre) + believed(before, now, centre))
        mean[lanes] = where(afresh, pair, old + gain * (believed(now, before, old) - old))
        misses[lanes] = now - where(afresh, before, old)
    table[SPAN], table[COUNT] = span(bins, mean), count
    table[SCATTER] = usual + (minimum(scatter, ODD * ODD * usual) - usual) / count
    table[COVER] += (filled - table[COVER]) / count
    table[GAIN] = where(afresh & _is_unsettled(table), math.nan, table[GAIN])
    table[BEND] = where(afresh, bend, table[BEND] + gain * (bend - table[BEND]))
    measure_noise(table, misses, table[SPAN] + limit, gain, afresh)


def _is_unsettled(table: Cells) -> Number:
    return (table[AGE] <= PATIENCE) | (table[AMPLITUDE] == 0)


def _is_stale(table: Cells, current: Cells) -> Number:
    """Whether the shape has changed for good, as when the clocks go forward, or was wrong from the start."""
    bins, most = whole(table[BINS]), _widest_miss(table)

    def miss(guide: Cells) -> Number:
        return average(bins, lambda lanes: minimum(abs(current[lanes] - guide[lanes]), most))

    run = where(miss(table.after(PREVIOUS)) < BETTER * miss(table.after(MEAN)), table[STALE] + 1.0, 0.0)
    stale = run >= where(_is_unsettled(table), 1.0, PATIENCE)
    table[STALE] = where(stale, 0.0, run)
    return stale


absorb = traced_kernel(_absorb)
