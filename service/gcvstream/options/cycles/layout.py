"""Where the numbers of a cycle are kept. Each cycle has a row in two arrays.

Its *intake* changes with every reading. Its *table* changes only when a period ends, so banks can share it.
"""

import math

import numpy as np

from gcvstream.numerics.arrays import Array

DAY, WEEK = 86_400.0, 604_800.0
# Each costs 7 kB of state, and few signals have more than an hour, a day, a week and a year.
MOST_PERIODS = 4
# A period is cut into this many bins: 5 minutes of a day, or 30 of a week, so that what runs by the clock starts on the
# edge of one. Both numbers fill whole vectors.
USUAL_BINS, MOST_BINS = 288, 336
# A shape is judged in bands of detail 1, 2, 4, ... bins wide. The last holds all that is wider.
BANDS = 7

# The intake. Bins are numbered from time zero.
START = 0  # the first bin of the period under way; NaN before any reading
BLOCK = 1  # the bin of the newest reading
NEWEST = 2  # that reading's time
STEP = 3  # the median change from one reading to the next
PLACES, READINGS = 4, 5  # over this period: the sum of the readings' places within their bins, and their number
FILLED = 6  # how many of its bins have a mean
MAIN, RIVAL = 7, 11  # two runs of readings in the newest bin,
TOTAL, WEIGHT, LENGTH, LATEST = range(4)  # each with Σ w y, Σ w, its length and its last reading
RECENT = 15  # for each bin of this period: its mean, or NaN

# The table: first what follows from the definition,
WIDTH, BINS = 0, 1  # of a bin, in time; and how many make a period
REPEATS = 2  # how often the next shorter cycle fits into this one, if it does so in whole bins; or else 1
DEMAND = 3  # the evidence, in nats, on which the cycle is kept
WHOLE_DAYS = 4  # 1 if the period is a whole number of days, and so goes by the wall clock
OTHERS = 5  # for each cycle: 1 if it is taken out of the readings that this one learns from
# then what has been learned,
LEARNED = OTHERS + MOST_PERIODS
(
    ORIGIN,  # the first bin of the latest period
    LEVEL,  # that period's trend: at its middle,
    RISE,  # and from its start to its end
    FIRST_FILLED,  # its first bin with a reading,
    LAST_FILLED,  # and its last
    COUNT,  # the periods in the mean, a partial or odd one counting for less
    AGE,  # all the periods that have been seen
    DILUTION,  # the variance of the mean over that of one period
    SCATTER,  # the usual sd of a bin about the mean
    COVER,  # the usual number of bins with readings
    BEND,  # the mean change in RISE from one period to the next
    SPAN,  # from the mean's lowest to its highest
    STALE,  # for how many periods running the one before was a far better guide than the mean
    PLACE,  # where in a bin its readings lie, on average, from 0 to 1
    DENSITY,  # how many readings such a bin has
    GAIN,  # the share of error that the shape has saved, in periods that it had not seen; NaN before any
    AMPLITUDE,  # half of the shape's span; 0 if the cycle is not kept
    CARRY,  # what the latest revision would have moved the cycle by,
    REVISED,  # and the time of the last reading before it
    NOISE,  # for each band: the variance of the mean's error
) = range(LEARNED, LEARNED + 20)
FREEDOM = NOISE + BANDS  # for each band: the independent numbers in one period
PREVIOUS = FREEDOM + BANDS  # for each bin: the latest period, less its trend
MEAN = PREVIOUS + MOST_BINS  # for each bin
# and last what follows from that.
DOUBT = MEAN + MOST_BINS  # for each band: the variance of the shape's error
SHAPE = DOUBT + BANDS  # for each bin, whether or not the cycle is kept


def new_intakes(count: int) -> Array:
    intakes = np.zeros((count, RECENT + MOST_BINS))
    intakes[:, [START, BLOCK, NEWEST, MAIN + LATEST, RIVAL + LATEST]] = intakes[:, RECENT:] = np.nan
    return intakes


def new_tables(periods: tuple[float, ...], demand: float) -> Array:
    """For periods in ascending order.

    A week holds seven days, so either could explain a daily shape. The longer cycle therefore learns from readings that
    still have the shorter in them, and then gives up whatever repeats.
    """
    tables = np.zeros((len(periods), SHAPE + MOST_BINS))
    tables[:, GAIN] = np.nan
    for table, period in zip(tables, periods, strict=True):
        fits = [count for shorter in periods if (count := _times_into(shorter, period)) > 1]
        repeats = min((count for count in fits if USUAL_BINS % count == 0 or MOST_BINS % count == 0), default=1)
        bins = MOST_BINS if USUAL_BINS % repeats or (period == WEEK and MOST_BINS % repeats == 0) else USUAL_BINS
        table[:OTHERS] = period / bins, bins, repeats, demand, period % DAY == 0
        for index, other in enumerate(periods):
            table[OTHERS + index] = other != period and not (repeats > 1 and _times_into(other, period / repeats))
    return tables


def _times_into(shorter: float, longer: float) -> int:
    """How often one length fits into another, or 0 if something is left over."""
    count = round(longer / shorter)
    return count if math.isclose(count * shorter, longer, rel_tol=1e-12) else 0
