"""The end of a period: its block means lose their trend and join the mean of the earlier periods.

One rule keeps spikes, jumps and odd days out of the mean: a bin is believed only as far as the period before bears it
out. How far the periods differ is measured on the way, band by band, and tells `shrinking` what is noise.
"""

from __future__ import annotations

from gcvstream.numerics.arrays import WIDEST
from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import isnan, maximum, minimum, over_lanes, real, whole
from gcvstream.numerics.lanes import Cells, Lanes, vector_width
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, across, loop, scratch, when
from gcvstream.options.cycles.curves import average, bands, clamp, median_of_three, middle, span, without_repeats
from gcvstream.options.cycles.layout import (
    BANDS,
    BEND,
    BINS,
    COUNT,
    COVER,
    DILUTION,
    FILLED,
    FIRST_FILLED,
    FREEDOM,
    GAIN,
    LAST_FILLED,
    LEVEL,
    MEAN,
    MOST_BINS,
    NOISE,
    ORIGIN,
    PREVIOUS,
    RECENT,
    RISE,
    SCATTER,
    SHAPE,
    SPAN,
    STALE,
    START,
)

# The newest period has at least one part in this many of the mean. That follows the seasons in a daily shape, and
# leaves a fifteenth of one period's noise.
MEMORY = 8.0
# A bin further from the median than this many median deviations is no measurement, but a code such as 3.4e38.
ABSURD = 1e12
# The trend is read from this part of a period at each end: enough to average noise, and seldom split by a jump.
END_PARTS = 8
# A bin is believed up to this many sd beyond both the mean and the period before.
BELIEVED = 3.0
# A period that scatters over this many times as much as usual, as one with a jump does, counts for less.
ODD = 2.0
# The mean is stale if the period before misses by under this share of what the mean does. With noise alone it is 1.4.
BETTER = 0.6
# It starts afresh after so many such periods running, which a long weekend does not give; or after one, while it holds
# no more than so many periods.
PATIENCE = 3.0
# A lone bin is a spike if it stands out by this many median deviations, which is 8 sd.
SPIKE = 12.0
# Readings up to this many usual intervals apart are joined by a line. Across a longer gap the mean lends its shape.
GAP = 1.5
# A shape is tested on the changes over these parts of a period: for a day, from 5 minutes to 6 hours.
HORIZONS = (288, 48, 12, 4)
_SD_PER_MEDIAN_DEVIATION = 1.4826


def _absorb(intake: Cells, table: Cells) -> None:
    """Learn from the period that has ended. `gather` clears it away."""
    bins, where_filled, values = whole(table[BINS]), scratch(MOST_BINS), scratch(MOST_BINS)
    previous, mean, current = table.after(PREVIOUS), table.after(MEAN), scratch(MOST_BINS)
    filled = _measured(bins, intake.after(RECENT), where_filled, values)
    bend = _detrend(intake, table, filled, where_filled, values)
    with when(table[COUNT] > 0):
        _drop_spikes(table, filled, where_filled, values)
    _fill_in(table, filled, where_filled, values, current)
    with when(table[COUNT] > 1):
        _test_shape(table, current, real(filled))

    def change(k: Index) -> Number:
        index = whole(where_filled[k])
        return abs(current[index] - previous[index]) * 0.5**0.5

    scatter = _SD_PER_MEDIAN_DEVIATION * minimum(middle(filled, lambda k: abs(values[k])), middle(filled, change))
    first = table[COUNT] == 0
    with when(~first):
        _blend(table, current, real(filled), scatter, bend)
    with when(first):
        table[COUNT], table[COVER] = 1.0, real(filled)
    for lanes in across(bins):
        previous[lanes], mean[lanes] = current[lanes], where(first, current[lanes], mean[lanes])
    table[FIRST_FILLED], table[LAST_FILLED] = where_filled[0], where_filled[filled - 1]
    table[ORIGIN], intake[FILLED] = intake[START], 0.0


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


def _detrend(intake: Cells, table: Cells, filled: Index, where_filled: Cells, values: Cells) -> Number:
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
    # The mean of one period still has its own spikes, so then it is the readings that must not stand out.
    unproven = where(table[COUNT] == 1, 1.0, 0.0)

    def height(k: Index) -> Number:
        return misses[k] + unproven * mean[whole(where_filled[k])]

    for k in loop(filled):
        index, around = whole(where_filled[k]), (where(k > 0, k - 1, filled - 1), where(k < filled - 1, k + 1, 0))
        excess = height(k) - median_of_three(height(around[0]), height(k), height(around[1]))
        spike, recurs = abs(excess) > bar, abs(mean[index] + misses[k] - previous[index]) < abs(excess) / 2
        plain[k] = misses[k] - where(spike, excess, 0.0)
        lead.value += where(spike, where(recurs, -1, 1), 0)
    with when(lead.value > 1):
        for k in loop(filled):
            misses[k] = plain[k]


def _fill_in(table: Cells, filled: Index, where_filled: Cells, misses: Cells, current: Cells) -> None:
    """The period at every bin, drawn from one reading to the next and round to the first again."""
    bins, mean = whole(table[BINS]), table.after(MEAN)
    longest = GAP * table[BINS] / maximum(table[COVER], real(filled))
    for k in loop(filled):
        last = k == filled - 1
        following = where(last, 0, k + 1)
        start, stop = whole(where_filled[k]), whole(where_filled[following])
        length = stop + where(last, bins, 0) - start
        per_step = 1.0 / real(length)
        for step in loop(length):
            index, part = where(start + step < bins, start + step, start + step - bins), real(step) * per_step
            base = where(length > longest, mean[index], mean[start] + part * (mean[stop] - mean[start]))
            current[index] = base + misses[k] + part * (misses[following] - misses[k])


def _test_shape(table: Cells, current: Cells, filled: Number) -> None:
    """Note how much better the changes within this period were foreseen with the shape than without it."""
    bins, shape, own = whole(table[BINS]), table.after(SHAPE), without_repeats(table, current)
    most, gain, horizons = table[SPAN] + BELIEVED * table[SCATTER], Variable(0.0), Cells.constant(HORIZONS)
    for horizon in loop(len(HORIZONS)):
        lag = whole(table[BINS] / minimum(horizons[horizon], maximum(table[COVER], 2.0)))
        without, left = Variable(0.0, vector_width()), Variable(0.0, vector_width())
        for lanes in across((bins - lag) // WIDEST * WIDEST):
            change, foreseen = (curve.after(lag)[lanes] - curve[lanes] for curve in (own, shape))
            without.value += minimum(abs(change), most)
            left.value += minimum(abs(change - foreseen), most)
        before, after = over_lanes(without.value), over_lanes(left.value)
        gain.value += where(before + after > 0, 2.0 * (before - after) / (before + after), 0.0) / len(HORIZONS)
    share = minimum(filled / table[COVER], 1.0) / (table[COUNT] - 1.0)
    table[GAIN] = where(isnan(table[GAIN]), gain.value, table[GAIN] + share * (gain.value - table[GAIN]))


def _blend(table: Cells, current: Cells, filled: Number, scatter: Number, bend: Number) -> None:
    """Move the mean towards this period; or make it of this and the one before, if there is none worth keeping."""
    bins, previous, mean, misses = whole(table[BINS]), table.after(PREVIOUS), table.after(MEAN), scratch(MOST_BINS)
    afresh = (table[COUNT] == 1) | _is_stale(table, current)
    usual = where(afresh | (table[SCATTER] == 0), scatter, table[SCATTER])
    limit = BELIEVED * minimum(scatter, usual)

    def believed(value: Number, one: Number, other: Number) -> Number:
        return clamp(value, minimum(one, other) - limit, maximum(one, other) + limit)

    share = minimum(filled / table[COVER], 1.0) * where(scatter > ODD * usual, (ODD * usual / scatter) ** 2, 1.0)
    count = where(afresh, 2.0, minimum(table[COUNT] + share, MEMORY))
    gain = where(afresh, 1.0, share) / count
    for lanes in across(bins):
        now, before, old = current[lanes], previous[lanes], mean[lanes]
        # With no mean to go by, of two periods that disagree the one nearer to its own median is believed.
        pair = 0.5 * (believed(now, before, 0.0) + believed(before, now, 0.0))
        mean[lanes] = where(afresh, pair, old + gain * (believed(now, before, old) - old))
        misses[lanes] = now - where(afresh, before, old)
    table[SPAN], table[COUNT] = span(bins, mean), count
    table[SCATTER] = usual + (minimum(scatter, ODD * ODD * usual) - usual) / count
    table[COVER] += (filled - table[COVER]) / count
    table[BEND] = where(afresh, bend, table[BEND] + gain * (bend - table[BEND]))
    _measure_noise(table, misses, table[SPAN] + limit, gain, afresh)


def _is_stale(table: Cells, current: Cells) -> Number:
    """Whether the shape has changed for good, as when the clocks go forward, or was wrong from the start."""
    bins, most = whole(table[BINS]), table[SPAN] + BELIEVED * table[SCATTER]

    def miss(guide: Cells) -> Number:
        return average(bins, lambda lanes: minimum(abs(current[lanes] - guide[lanes]), most))

    run = where(miss(table.after(PREVIOUS)) < BETTER * miss(table.after(MEAN)), table[STALE] + 1.0, 0.0)
    stale = run >= where(table[COUNT] <= PATIENCE, 1.0, PATIENCE)
    table[STALE] = where(stale, 0.0, run)
    return stale


def _measure_noise(table: Cells, misses: Cells, most: Number, gain: Number, afresh: Number) -> None:
    """Update each band's noise and freedom. A miss counts up to `most`, beyond which it says nothing of the shape."""
    bins, unit = whole(table[BINS]), where(most > 0, most, 1.0)
    # var(miss) = (1 + dilution) var(period)
    inflation = 1.0 + where(afresh, 1.0, table[DILUTION])
    old, new = where(afresh, 0.0, (1.0 - gain) ** 2), where(afresh, 0.5, gain**2)
    table[DILUTION] = old * table[DILUTION] + new

    def scaled(lanes: Lanes) -> Number:
        return clamp(misses[lanes], -most, most) / unit

    for band, detail in bands(bins, scaled):
        power = average(bins, lambda lanes, detail=detail: detail[lanes] ** 2)  # type: ignore[misc]
        fourth = average(bins, lambda lanes, detail=detail: detail[lanes] ** 4)  # type: ignore[misc]
        table[NOISE + band] = old * table[NOISE + band] + new * power * unit**2 / inflation

        # Each band has half of the numbers left by the finer ones, as far as there are readings to give them. Misses
        # that are bunched in a few places, as their kurtosis shows, have fewer.
        left, most_free = table[BINS] / real(whole(1) << band), table[COVER] - 1.0
        free = minimum(left, most_free) - where(band == BANDS - 1, 1.0, minimum(left / 2, most_free))
        free *= where(fourth > 0, minimum(3.0 * power**2 / fourth, 1.0), 1.0)
        table[FREEDOM + band] += where(afresh, 1.0, gain) * (free - table[FREEDOM + band])


absorb = traced_kernel(_absorb)
