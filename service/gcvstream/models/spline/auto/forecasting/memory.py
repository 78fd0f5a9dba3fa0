"""All that the forecaster remembers, in one flat array that starts as zeros. Its layout is part of the stored format.

Values are measured from the last reading taken, and times from the newest, so no offset in either costs precision.
"""

import math

from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Number, where

# The readings that a level or a line remembers. They are closest where series differ most, and the last is for good.
SPANS = (1.0, 1.5, 2.5, 4.0, 7.0, 14.0, 30.0, 70.0, 200.0, 600.0, 2e3, 8e3, 3e4, 1.2e5, 6e5, 1e7)
WIDTH = len(SPANS)
ROW = Lanes(0, WIDTH)
"""A number for each span, as one vector."""
KINDS = 4
"""Of predictor. There is one of each kind for each span."""
LAGS = (8, 32)
"""The orders of the autoregressions. The longer sees a day of hourly readings, or a year of monthly ones."""
PATH = 32
"""An autoregression is run this many readings ahead, and has no weight further on."""
RUNGS = 21
"""Rung j scores forecasts of up to 2^j readings ahead. The top one reaches twelve days at 1 Hz."""

# The tally and each rung's record begin with a time and an origin: the newest, or those of the forecast that waits.
TIME, ORIGIN = range(2)
# The rest of the tally: the readings so far; a usual move, and how many that rests on; a usual reading's weight;
COUNT, MOVE, MOVES, USUAL_WEIGHT = range(2, 6)
# the largest jump that is believed at once; the side of the gate that the newest lay on, or 0; the aliens in a row;
LEAP, SIDE, ALIENS = range(6, 9)
# the newest reading, how far it lay from its prediction, and the standard deviation of that prediction;
READING, MISS, MISS_SD = range(9, 12)
# the count from which the latest cycle has been taken out of the readings, or 0;
ADJUSTED_FROM = 12
# and the usual distance from the longest broken line, and the lead of the readings that lie far from it.
OFF_LINE, STRAYS = range(13, 15)

# The rest of a record: the waiting forecast's standard deviation, height and slope, and each autoregression's weight;
SD, HEIGHT, SLOPE, SHARES = range(2, 6)
# the mean time and value of the readings that check it, and the usual error in that mean;
MEAN_ELAPSED, MEAN_OUTCOME, USUAL_ERROR = range(7, 10)
# the time between forecasts, as a rule and last time; the forecasts counted in the regrets and in the squared errors;
WAIT, LAST_WAIT, REGRET_COUNT, ERROR_COUNT = range(10, 14)
# and the sum of those squares, the logarithm of the band's stretch, and how far the latest squares have fallen short.
SQUARES, STRETCH, SHORTFALL = range(14, 17)

SHAPES = {
    "tally": (WIDTH,),
    "levels": (4, WIDTH),
    "lines": (3, 5, WIDTH),
    "moves": (max(LAGS),),
    "short": (LAGS[0] + 2, LAGS[0]),
    "long": (LAGS[1] + 2, LAGS[1]),
    "paths": (len(LAGS), PATH),
    "records": (RUNGS, SHORTFALL + 1),
    "sketches": (RUNGS, KINDS, WIDTH),
    "regrets": (RUNGS, KINDS, WIDTH),
}
SIZE = sum(map(math.prod, SHAPES.values()))

# Below this a number counts as zero. Its square is still clear of subnormal numbers, which are slow.
NEGLIGIBLE = 1e-140
# No move or standard deviation is less than this share of the reading, which is what rounding may come to.
ROUNDING = 1e-14


class Memory:
    """The array's parts, in traced code. Each is described where it is updated."""

    def __init__(self, cells: Cells) -> None:
        parts, start = [], 0
        for shape in SHAPES.values():
            parts.append(cells.after(start).reshape(*shape))
            start += math.prod(shape)
        self.cells = cells
        self.tally, self.levels, self.lines, self.moves, short, long, self.paths, *ladder = parts
        self.records, self.sketches, self.regrets = ladder
        self.regressions = short, long


def spans() -> Number:
    return Cells.constant(SPANS)[ROW]


def flushed(x: Number) -> Number:
    """For what decays for ever while the readings stand still."""
    return where(abs(x) < NEGLIGIBLE, 0.0, x)


def clipped(x: Number, bound: Number) -> Number:
    return where(x > bound, bound, where(x < -bound, -bound, x))
