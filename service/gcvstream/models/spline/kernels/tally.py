"""The tally: what all of a bank's filters share. Its entries are part of the stored format."""

from gcvstream.models.spline.kernels.step import COINCIDENT
from gcvstream.numerics.functions import isnan, maximum
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Number, Truth, where
from gcvstream.numerics.tracing import Variable, when

# The usual interval, the newest time, the first value (the filters see values less this one), the furthest any value
# lay from it, and the counts of values and times. Then the newest value, and the count of values that differed from
# the one before them at the same time.
INTERVAL, NEWEST, ORIGIN, PEAK, COUNT, TIMES, LATEST, DIFFERING = range(TALLY_SIZE := 8)

# Added to each value, relative to the peak. It is far below rounding, and keeps the state of a signal that
# has gone quiet from decaying into subnormal numbers, which some processors handle a hundred times slower.
HUM = 1e-60
# A stream takes several readings at a time if differing ones come for more than this share of its times. A corrected
# row or two is far fewer.
REPLICATING = 0.05


def counts(tally: Cells, t: Number, y: Number) -> Truth:
    """Whether a sample is a measurement: it has a value, and is no copy of the one before.

    A copy agrees with its original exactly, which GCV would take for proof that there is no noise. In a stream that
    takes several readings at a time, though, rounded ones may well be equal.
    """
    copy = (t == tally[NEWEST]) & (y == tally[LATEST]) & (tally[COUNT] > 0)
    measured: Truth = ~isnan(y) & ~(copy & (tally[DIFFERING] <= REPLICATING * tally[TIMES]))
    return measured


def enter(tally: Cells, t: Number, y: Number) -> Number:
    """Count a measurement, and return the step that led to it."""
    first = tally[COUNT] == 0
    h = where(first, 0.0, (t - tally[NEWEST]) / tally[INTERVAL])
    moves = first | (h >= COINCIDENT)
    tally[DIFFERING] += where(~moves & (y != tally[LATEST]), 1.0, 0.0)
    tally[NEWEST], tally[LATEST], tally[ORIGIN] = t, y, where(first, y, tally[ORIGIN])
    tally[PEAK] = maximum(tally[PEAK], abs(y - tally[ORIGIN]))
    tally[COUNT] += 1.0
    tally[TIMES] += where(moves, 1.0, 0.0)
    return h


def relative_variance(w: Cells, k: Index) -> Number:
    """That of sample k's noise, in units of γ. `w` is empty if no sample has a weight."""
    variance = Variable(1.0)
    with when(w.shape[0] > 0), when(~isnan(w[k])):
        variance.value = 1.0 / w[k]
    return variance.value
