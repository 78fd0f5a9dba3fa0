"""A level and two lines for each span, in traced code. A reading counts less by 1 / span with each one after it.

The level is close to a median, so bursts do not lift it. The lines are least squares against time. The *unbroken* one
goes through every reading. The *broken* one keeps its slope at a jump but takes a new height, so that a disk which has
been cleaned is still seen to fill as fast as before.

Readings may also leave the longest broken line for good without a jump, as when a disk starts to fill. At such a *bend*
the broken lines give way to their *successors*, which began where the readings first strayed.
"""

from gcvstream.models.spline.auto.forecasting.memory import (
    COUNT,
    MOVE,
    OFF_LINE,
    ROW,
    STRAYS,
    WIDTH,
    Memory,
    clipped,
    flushed,
    spans,
)
from gcvstream.numerics.functions import maximum, minimum
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Number, where
from gcvstream.numerics.tracing import when

# A reading pulls on a level as if it lay no more than this many usual deviations from it.
FURTHEST_PULL = 1.5
# A deviation counts as at most this many usual ones, which keeps the usual one near their median.
LARGEST_DEVIATION = 2.0

# A level is given up when readings more than this many usual deviations away have outnumbered the others by this many.
# Bursts that it should outlast are shorter.
FAR, ABANDONED = 3.0, 48.0
# A bend costs far more if it is false, so for that they must lie this many away, which is 5 sd of normal noise.
ASTRAY = 8.0

# A level: itself, the usual deviation from it, the readings since it began, and the lead of those that lie far away.
_LEVEL, _DEVIATION, _SEEN, _AWAY = range(4)
_UNBROKEN, _BROKEN, _SUCCESSOR = range(3)
# A line: the weight of its readings, their mean time and value, and the sums of squares and products about those means.
_WEIGHT, _T, _Y, _TT, _TY = _ENTRIES = range(5)

# A sketch is all that a forecast needs of these: the level, the broken line's height now, and the two slopes.
LEVEL, HEIGHT, SLOPE, DRIFT = range(4)


def learn(memory: Memory, elapsed: Number, move: Number, jumped: Number) -> Number:
    """Take a reading that lies `move` above the last, which becomes the origin. Gives whether it confirms a bend."""
    bent = _watch_for_bend(memory, elapsed, move, jumped)
    _learn_level(memory, move)
    _learn_line(memory.lines[_UNBROKEN], elapsed, move, False)
    _learn_line(memory.lines[_BROKEN], elapsed, move, jumped)
    return bent


def _watch_for_bend(memory: Memory, elapsed: Number, move: Number, jumped: Number) -> Number:
    tally, broken, successor = memory.tally, memory.lines[_BROKEN], memory.lines[_SUCCESSOR]
    t, y, squares, products = (broken[entry, WIDTH - 1] for entry in (_T, _Y, _TT, _TY))
    miss = abs(move - y - where(squares > 0.0, products / squares, 0.0) * (elapsed - t))
    # In normal noise the usual distance is about this share of a usual move, which stands in where it has been none.
    usual, strays = maximum(tally[OFF_LINE], 0.5 * tally[MOVE]), tally[STRAYS]
    tally[STRAYS] = where(jumped, 0.0, maximum(strays + where(miss > ASTRAY * usual, 1.0, -1.0), 0.0))
    tally[OFF_LINE] += (minimum(miss, LARGEST_DEVIATION * usual) - tally[OFF_LINE]) / (tally[COUNT] + 1.0)
    with when(bent := tally[STRAYS] >= ABANDONED):
        tally[STRAYS] = 0.0
        for entry in _ENTRIES:
            broken[entry, ROW] = successor[entry, ROW]
    with when(tally[STRAYS] > 0.0):
        for entry in _ENTRIES:
            successor[entry, ROW] = where(strays > 0.0, successor[entry, ROW], 0.0)
        _learn_line(successor, elapsed, move, False)
    return bent


def _learn_level(memory: Memory, move: Number) -> None:
    levels = memory.levels
    miss, usual = move - levels[_LEVEL, ROW], levels[_DEVIATION, ROW]
    # No reach is less than a usual move, or a level that readings have stood on could never leave it.
    reach = maximum(usual, memory.tally[MOVE])
    away = maximum(levels[_AWAY, ROW] + where(abs(miss) > FAR * reach, 1.0, -1.0), 0.0)
    abandoned = away >= ABANDONED
    miss, seen = where(abandoned, 0.0, miss), where(abandoned, 1.0, minimum(levels[_SEEN, ROW] + 1.0, spans()))
    levels[_LEVEL, ROW] = flushed(clipped(miss, FURTHEST_PULL * reach) / seen - miss)
    levels[_DEVIATION, ROW] = flushed(usual + (minimum(abs(miss), LARGEST_DEVIATION * reach) - usual) / seen)
    levels[_SEEN, ROW], levels[_AWAY, ROW] = seen, where(abandoned, 0.0, away)


def _learn_line(line: Cells, elapsed: Number, move: Number, broken: Number) -> None:
    kept = 1.0 - 1.0 / spans()
    weight = where(broken, 0.0, kept * line[_WEIGHT, ROW])
    t, y, share = elapsed - line[_T, ROW], move - line[_Y, ROW], weight / (weight + 1.0)
    # Welford's update:      S = kept S + W / (W + 1) (t - t̄) (y - ȳ)
    line[_TT, ROW] = flushed(kept * line[_TT, ROW] + share * t * t)
    line[_TY, ROW] = flushed(kept * line[_TY, ROW] + share * t * y)
    line[_WEIGHT, ROW], line[_T, ROW], line[_Y, ROW] = weight + 1.0, -share * t, flushed(-share * y)


def draw(memory: Memory, sketch: Cells) -> None:
    unbroken, broken = memory.lines[_UNBROKEN], memory.lines[_BROKEN]
    drift, slope = (where(line[_TT, ROW] > 0.0, line[_TY, ROW] / line[_TT, ROW], 0.0) for line in (unbroken, broken))
    sketch[LEVEL, ROW], sketch[HEIGHT, ROW] = memory.levels[_LEVEL, ROW], broken[_Y, ROW] - slope * broken[_T, ROW]
    sketch[SLOPE, ROW], sketch[DRIFT, ROW] = slope, drift
