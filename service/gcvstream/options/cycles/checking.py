"""What a new period says of those before it: how noisy their mean is, and whether their shape was any help."""

from __future__ import annotations

from gcvstream.numerics.arrays import WIDEST
from gcvstream.numerics.functions import maximum, minimum, over_lanes, real, whole
from gcvstream.numerics.lanes import Cells, Lanes, vector_width
from gcvstream.numerics.symbols import Number, where
from gcvstream.numerics.tracing import Variable, across, loop
from gcvstream.options.cycles.curves import (
    bands,
    clamp,
    moment,
    without_repeats,
)
from gcvstream.options.cycles.layout import (
    BANDS,
    BINS,
    COVER,
    DILUTION,
    FREEDOM,
    NOISE,
    SHAPE,
)

# A shape is tested on the changes over these parts of a period: for a day, from 5 minutes to 6 hours.
HORIZONS = (288, 48, 12, 4)


def gain_of_shape(table: Cells, current: Cells, most: Number) -> Number:
    """The share of error that the shape saves in foreseeing the changes within this period, from -2 to 2. An error
    counts up to `most`."""
    bins, shape, own = whole(table[BINS]), table.after(SHAPE), without_repeats(table, current)
    gain, horizons = Variable(0.0), Cells.constant(HORIZONS)
    for horizon in loop(len(HORIZONS)):
        lag = whole(table[BINS] / minimum(horizons[horizon], maximum(table[COVER], 2.0)))
        without, left = Variable(0.0, vector_width()), Variable(0.0, vector_width())
        for lanes in across((bins - lag) // WIDEST * WIDEST):
            change, foreseen = (curve.after(lag)[lanes] - curve[lanes] for curve in (own, shape))
            without.value += minimum(abs(change), most)
            left.value += minimum(abs(change - foreseen), most)
        before, after = over_lanes(without.value), over_lanes(left.value)
        gain.value += where(before + after > 0, 2.0 * (before - after) / (before + after), 0.0) / len(HORIZONS)
    return gain.value


def measure_noise(table: Cells, misses: Cells, most: Number, gain: Number, afresh: Number) -> None:
    """Update each band's noise and freedom. A miss counts up to `most`, beyond which it says nothing of the shape."""
    bins, unit = whole(table[BINS]), where(most > 0, most, 1.0)
    # var(miss) = (1 + dilution) var(period)
    inflation = 1.0 + where(afresh, 1.0, table[DILUTION])
    old, new = where(afresh, 0.0, (1.0 - gain) ** 2), where(afresh, 0.5, gain**2)
    table[DILUTION] = old * table[DILUTION] + new

    def scaled(lanes: Lanes) -> Number:
        return clamp(misses[lanes], -most, most) / unit

    for band, detail in bands(bins, scaled):
        power, fourth = (moment(bins, detail, degree) for degree in (2, 4))
        table[NOISE + band] = old * table[NOISE + band] + new * power * unit**2 / inflation

        # Each band has half of the numbers left by the finer ones, as far as there are readings to give them. Misses
        # that are bunched in a few places, as their kurtosis shows, have fewer.
        left, most_free = table[BINS] / real(whole(1) << band), table[COVER] - 1.0
        free = minimum(left, most_free) - where(band == BANDS - 1, 1.0, minimum(left / 2, most_free))
        free *= where(fourth > 0, minimum(3.0 * power**2 / fourth, 1.0), 1.0)
        table[FREEDOM + band] += where(afresh, 1.0, gain) * (free - table[FREEDOM + band])
