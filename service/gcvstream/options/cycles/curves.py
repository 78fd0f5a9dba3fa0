"""Traced operations on a curve that has a value for each bin of a period."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from gcvstream.numerics.functions import maximum, minimum, over_lanes, real, whole
from gcvstream.numerics.lanes import Cells, Lanes, vector_width
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, across, loop, scratch
from gcvstream.options.cycles.layout import BANDS, BINS, MOST_BINS, REPEATS

# Thinning by three this many times leaves one of MOST_BINS numbers.
_ROUNDS = 6
# The widest band is found from neighbours this many bins away.
_MARGIN = 2 ** (BANDS - 2)


def clamp(x: Number, low: Number, high: Number) -> Number:
    return minimum(maximum(x, low), high)


def average(bins: Index, entry: Callable[[Lanes], Number]) -> Number:
    total = Variable(0.0, vector_width())
    for lanes in across(bins):
        total.value += entry(lanes)
    return over_lanes(total.value) / real(bins)


def moment(bins: Index, curve: Cells, degree: int) -> Number:
    return average(bins, lambda lanes: curve[lanes] ** degree)


def span(bins: Index, curve: Cells) -> Number:
    """From the lowest to the highest."""
    low, high = Variable(curve[0], vector_width()), Variable(curve[0], vector_width())
    for lanes in across(bins):
        low.value, high.value = minimum(low.value, curve[lanes]), maximum(high.value, curve[lanes])
    return over_lanes(high.value, maximum) - over_lanes(low.value, minimum)


def middle(count: Index, entry: Callable[[Index], Number]) -> Number:
    """Nearly the median of so many entries, in linear time: the median of three medians of three, and so on."""
    work, left = scratch(MOST_BINS), Variable(count)
    for k in loop(count):
        work[k] = entry(k)
    for _ in loop(_ROUNDS):
        # Threes are spread over the whole, so that a run of odd entries is outvoted. Where they do not come out even,
        # they overlap.
        size, threes = left.value, where(left.value < 5, 1, (left.value + 2) // 3)
        for k in loop(threes):
            a, b, c = work[k], work[k + (size - threes) // 2], work[k + size - threes]
            work[k] = where(size == 2, (a + c) / 2, median_of_three(a, b, c))
        left.value = threes
    return work[0]


def median_of_three(a: Number, b: Number, c: Number) -> Number:
    return clamp(b, minimum(a, c), maximum(a, c))


def without_repeats(table: Cells, curve: Cells) -> Cells:
    """A copy of the curve, less what belongs to a shorter cycle."""
    own, repeats = scratch(MOST_BINS), whole(table[REPEATS])
    length = whole(table[BINS]) // repeats
    for index in loop(length):
        total = Variable(0.0)
        for repeat in loop(repeats):
            total.value += curve[index + repeat * length]
        shared = where(repeats > 1, total.value / table[REPEATS], 0.0)
        for repeat in loop(repeats):
            own[index + repeat * length] = curve[index + repeat * length] - shared
    return own


def bands(bins: Index, entry: Callable[[Lanes], Number]) -> Iterator[tuple[Index, Cells]]:
    """A loop over the bands of a curve, finest first. They add up to the curve less its mean.

    This is the undecimated wavelet transform: each band is what smoothing by (1, 2, 1)/4 takes away, with the three
    points twice as far apart each time.
    """
    padded, detail = scratch(MOST_BINS + 2 * _MARGIN), scratch(MOST_BINS)
    smooth, centre = padded.after(_MARGIN), average(bins, entry)
    for lanes in across(bins):
        smooth[lanes] = entry(lanes) - centre
    for band in loop(BANDS):
        last = band == BANDS - 1
        apart = where(last, 0, whole(1) << band)
        for lanes in across(_MARGIN):
            padded[lanes], smooth.after(bins)[lanes] = padded.after(bins)[lanes], smooth[lanes]
        for lanes in across(bins):
            here, sides = smooth[lanes], padded.after(_MARGIN - apart)[lanes] + smooth.after(apart)[lanes]
            detail[lanes] = where(last, here, 0.5 * here - 0.25 * sides)
        for lanes in across(bins):
            smooth[lanes] -= detail[lanes]
        yield band, detail
