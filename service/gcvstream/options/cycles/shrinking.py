"""From the mean of the periods to the shape that is used: what stands out from the noise, if anything does."""

from __future__ import annotations

from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import isnan, log, maximum, minimum, real, whole
from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Number, where
from gcvstream.numerics.tracing import Variable, across, loop, when
from gcvstream.options.cycles.averaging import MEMORY
from gcvstream.options.cycles.curves import average, bands, clamp, span, without_repeats
from gcvstream.options.cycles.layout import (
    AGE,
    AMPLITUDE,
    BANDS,
    BEND,
    BINS,
    CARRY,
    COUNT,
    COVER,
    DEMAND,
    DENSITY,
    DOUBT,
    FREEDOM,
    GAIN,
    LEVEL,
    MEAN,
    NEWEST,
    NOISE,
    PLACE,
    PLACES,
    READINGS,
    REVISED,
    RISE,
    SHAPE,
)
from gcvstream.options.cycles.shape import carried, own_time, read

# The evidence, in nats, for a cycle that nobody named. It is tried anew each period, so chance must almost never do.
TRIED = 12.0
# For one that was named, it need only be likelier than none.
NAMED = 2.0
# Once a shape has met a period that it had not seen, it must also save this share of the error; a named one, less.
WORTHWHILE = 0.02
# Until then, its variance must be this many times that of its error, for each period in which it was tried.
UNTESTED = 6.0
# A cycle is dropped when either falls to this share of what was asked, so that it does not come and go.
KEEPING = 0.4
# A detail of this many sd is kept even where the rest of its band is noise, as at an edge.
OUTSTANDING = 3.5
# Noise is taken to be this many times its estimate, so that a band of nothing else is nearly always left out whole.
CAUTION = 1.3
# A trend that bends leaves the same arch in every period, whose variance is bend²/180. A shape needs four times that.
ARCH = 4 / 180
# A shape may be no more than a jump if, with the trend put back, less than this share of its variance is left.
LEVELLED = 0.5
# Differences below this share of the level are rounding.
ROUNDING = 1e-13
# Bands overlap, so the variance of their sum is about this many times the sum of their variances.
OVERLAP = 1.6
# A ratio of variances beyond this is as good as infinite.
_CERTAIN = 1e12


def _publish(intake: Cells, table: Cells, wall: Number) -> None:
    """Replace the shape, in such a way that the cycle does not move at the newest reading, whose time on the wall
    clock is `wall`."""
    t = intake[NEWEST]
    time = own_time(table, t, wall)
    before = sum(read(table, time)) + carried(table, t)
    with when(table[COUNT] > 1):
        _shrink(table)
    table[PLACE] = intake[PLACES] / maximum(intake[READINGS], 1.0)
    table[DENSITY] = intake[READINGS] / maximum(table[COVER], 1.0)
    table[CARRY], table[REVISED] = before - sum(read(table, time)), t


def _shrink(table: Cells) -> None:
    bins, shape, own = whole(table[BINS]), table.after(SHAPE), without_repeats(table, table.after(MEAN))
    evidence, floor = Variable(0.0), (ROUNDING * table[LEVEL]) ** 2
    for lanes in across(bins):
        shape[lanes] = 0.0
    for band, detail in bands(bins, lambda lanes: own[lanes]):
        nats, table[DOUBT + band] = _add_band(table, detail, maximum(table[NOISE + band], floor))
        evidence.value += table[FREEDOM + band] * nats

    centre = average(bins, lambda lanes: shape[lanes])
    variance = average(bins, lambda lanes: (shape[lanes] - centre) ** 2)
    demand = table[DEMAND] * where(table[AMPLITUDE] > 0, KEEPING, 1.0)
    proven = (evidence.value > demand) & (variance > ARCH * table[BEND] ** 2)
    for lanes in across(bins):
        shape[lanes] -= centre
    table[AMPLITUDE] = where(proven & _is_useful(table, variance, demand / TRIED), span(bins, shape) / 2, 0.0)


def _is_useful(table: Cells, variance: Number, strictness: Number) -> Number:
    """A shape can be real and still do harm, as when it is made of bursts that seldom come."""
    doubt, tries = sum(table[DOUBT + band] for band in range(BANDS)), minimum(table[AGE] - 1.0, MEMORY)
    promising = (
        isnan(table[GAIN]) & (variance > strictness * UNTESTED * tries * doubt) & ~_may_be_a_jump(table, variance)
    )
    return promising | (table[GAIN] > strictness * WORTHWHILE)


def _may_be_a_jump(table: Cells, variance: Number) -> Number:
    """A jump between two periods looks like a trend less a sawtooth. Only a third period can tell them apart."""
    bins, total = table[BINS], Variable(0.0)
    for index in loop(whole(bins)):
        total.value += (table[SHAPE + index] + table[RISE] * (real(index) / bins - 0.5)) ** 2
    return total.value / bins < LEVELLED * variance


def _add_band(table: Cells, detail: Cells, noise: Number) -> tuple[Number, Number]:
    """Add to the shape what is believed of one band. Returns the evidence for each of its degrees of freedom, and the
    variance of the error that is left."""
    bins, shape, n = whole(table[BINS]), table.after(SHAPE), table[COUNT]
    power = average(bins, lambda lanes: detail[lanes] ** 2)
    noise = maximum(noise, power / _CERTAIN)
    bar = OUTSTANDING**2 * noise
    bulk = average(bins, lambda lanes: minimum(detail[lanes] ** 2, bar))
    # Wiener's gain, signal / (signal + noise), for the bulk of the band; and a gain near 1 for what stands out.
    gain = where(bulk > CAUTION * noise, 1.0 - CAUTION * noise / bulk, 0.0)

    def believed(lanes: Lanes) -> Number:
        square = detail[lanes] ** 2
        return maximum(gain, where(square > bar, 1.0 - (bar / square) ** 2, 0.0))

    for lanes in across(bins):
        shape[lanes] += detail[lanes] * believed(lanes)

    # The log likelihood ratio of an analysis of variance over n periods: ½ (n log((F + n - 1) / n) - log F)
    F = clamp(where(power > 0, power / noise, 1.0), 1.0, _CERTAIN)
    return 0.5 * (n * log((F + n - 1.0) / n) - log(F)), OVERLAP * noise * average(bins, believed)


publish = traced_kernel(_publish)
