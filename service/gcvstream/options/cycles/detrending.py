"""From the means of a period's bins to a curve that can be compared with other periods: whole, and without trend."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gcvstream.numerics.functions import isnan, maximum, minimum, real, whole
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, loop, scratch, when
from gcvstream.options.cycles.curves import median_of_three, middle
from gcvstream.options.cycles.layout import (
    BINS,
    COUNT,
    COVER,
    FIRST_FILLED,
    LAST_FILLED,
    LEVEL,
    MEAN,
    MOST_BINS,
    ORIGIN,
    PREVIOUS,
    RECENT,
    RISE,
    START,
)

# A bin further from the median than this many median deviations is no measurement, but a code such as 3.4e38.
ABSURD = 1e12
# The trend is read from this part of a period at each end: enough to average noise, and seldom split by a jump.
END_PARTS = 8
# A lone bin is a spike if it stands out by this many median deviations, which is 8 sd.
SPIKE = 12.0
# Readings up to this many usual intervals apart are joined by a line. Across a longer gap the mean lends its shape.
GAP = 1.5
# It lends only what is broader than this many intervals.
BROAD = 4.0
_SD_PER_MEDIAN_DEVIATION = 1.4826


@dataclass(frozen=True)
class Period:
    """In traced code: a period's value at every bin, how many bins had readings, their sd about the other periods,
    and how much more the trend rose than in the period before."""

    curve: Cells
    filled: Number
    scatter: Number
    bend: Number


def detrended(intake: Cells, table: Cells) -> Period:
    """The period that has ended. Its trend is noted in the table."""
    where_filled, misses, curve = scratch(MOST_BINS), scratch(MOST_BINS), scratch(MOST_BINS)
    filled = _measured(whole(table[BINS]), intake.after(RECENT), where_filled, misses)
    bend = _remove_trend(intake, table, filled, where_filled, misses)
    with when(table[COUNT] > 0):
        _drop_spikes(table, filled, where_filled, misses)
    _fill_in(table, filled, where_filled, misses, curve)
    table[ORIGIN], table[FIRST_FILLED], table[LAST_FILLED] = intake[START], where_filled[0], where_filled[filled - 1]

    def change(k: Index) -> Number:
        index = whole(where_filled[k])
        return abs(curve[index] - table[PREVIOUS + index]) / math.sqrt(2)

    # Either the mean or the period before may be the odd one.
    deviation = minimum(middle(filled, lambda k: abs(misses[k])), middle(filled, change))
    return Period(curve, real(filled), _SD_PER_MEDIAN_DEVIATION * deviation, bend)


def _measured(bins: Index, recent: Cells, where_filled: Cells, values: Cells) -> Index:
    """List the bins that have a mean, and their means. Returns how many there are."""
    present, sane = Variable(0), Variable(0)
    for index in loop(bins):
        where_filled[present.value], values[present.value] = real(index), recent[index]
        present.value += where(isnan(recent[index]), 0, 1)
    centre = middle(present.value, lambda k: values[k])
    spread = middle(present.value, lambda k: abs(values[k] - centre))
    for k in loop(present.value):
        where_filled[sane.value], values[sane.value] = where_filled[k], values[k]
        sane.value += where((spread > 0) & (abs(values[k] - centre) > ABSURD * spread), 0, 1)
    return sane.value


def _remove_trend(intake: Cells, table: Cells, filled: Index, where_filled: Cells, values: Cells) -> Number:
    """Leave in `values` how far each lies from the mean, without this period's trend. Returns the trend's bend.

    Within one period a trend and a sawtooth look alike. So the rise is taken between the same bins of two periods.
    """
    bins, previous, mean = table[BINS], table.after(PREVIOUS), table.after(MEAN)
    elapsed, per_bin = (intake[START] - table[ORIGIN]) / bins, 1.0 / bins

    def growth(k: Index) -> Number:
        before = previous[whole(where_filled[k])] + table[RISE] * (where_filled[k] * per_bin - 0.5)
        return values[k] - table[LEVEL] - before

    end = where(filled < 3, filled, maximum(filled // END_PARTS, 3))
    early, late = middle(end, growth), middle(end, lambda k: growth(filled - end + k))
    rise = where(table[COUNT] == 0, 0.0, late / elapsed)
    with when(table[COUNT] == 1):
        # Only now is the first period's trend known. From its last reading round to its first, it ran backwards.
        first, last = table[FIRST_FILLED], table[LAST_FILLED]
        for index in loop(whole(bins)):
            beyond = where(index < first, real(index) + bins, real(index)) - last
            place = where(beyond > 0, last - beyond * (last - first) / (first + bins - last), real(index))
            mean[index] = previous[index] = previous[index] - rise * (place * per_bin - 0.5)
    for k in loop(filled):
        values[k] -= rise * (where_filled[k] * per_bin - 0.5) + mean[whole(where_filled[k])]
    level = middle(filled, lambda k: values[k])
    for k in loop(filled):
        values[k] -= level
    table[LEVEL], table[RISE] = level, rise
    return (late - early) / elapsed


def _drop_spikes(table: Cells, filled: Index, where_filled: Cells, misses: Cells) -> None:
    """Among many spikes some fall in the same bin twice, and would pass for a nightly job. So if most of this period's
    were not there in the period before, none is believed."""
    previous, mean, plain = table.after(PREVIOUS), table.after(MEAN), scratch(MOST_BINS)
    bar, lead = SPIKE * middle(filled, lambda k: abs(misses[k])), Variable(0)
    for k in loop(filled):
        rows = where(k > 0, k - 1, filled - 1), k, where(k < filled - 1, k + 1, 0)
        index, values = whole(where_filled[k]), [misses[row] + mean[whole(where_filled[row])] for row in rows]
        excess, unforeseen = (
            values[1] - median_of_three(*values),
            misses[k] - median_of_three(*(misses[r] for r in rows)),
        )
        # The mean of one period still has its own spikes, so it foresees nothing.
        spike = (abs(excess) > bar) & ((abs(unforeseen) > bar) | (table[COUNT] == 1))
        plain[k] = misses[k] - where(spike, excess, 0.0)
        lead.value += where(spike, where(abs(values[1] - previous[index]) < abs(excess) / 2, -1, 1), 0)
    with when(lead.value > 1):
        for k in loop(filled):
            misses[k] = plain[k]


def _fill_in(table: Cells, filled: Index, where_filled: Cells, misses: Cells, current: Cells) -> None:
    """The period at every bin, drawn from one reading to the next and round to the first again."""
    bins, mean = whole(table[BINS]), table.after(MEAN)
    spacing = table[BINS] / maximum(table[COVER], real(filled))
    apart = whole(minimum(BROAD * spacing, table[BINS] / 3))

    def lent(index: Index) -> Number:
        """A spike in the mean that was lent to a gap would seem to have happened again."""
        before, after = where(index < apart, index + bins, index) - apart, _around(index + apart, bins)
        return median_of_three(mean[before], mean[index], mean[after])

    for k in loop(filled):
        last = k == filled - 1
        following = where(last, 0, k + 1)
        start, stop = whole(where_filled[k]), whole(where_filled[following])
        length = stop + where(last, bins, 0) - start
        loan = real(length > GAP * spacing)
        left = mean[start] + misses[k] - loan * lent(start)
        slope = (mean[stop] + misses[following] - loan * lent(stop) - left) / real(length)
        for step in loop(length):
            index = _around(start + step, bins)
            current[index] = left + slope * real(step) + loan * lent(index)


def _around(index: Index, bins: Index) -> Index:
    return where(index < bins, index, index - bins)
