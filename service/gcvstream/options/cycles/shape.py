"""Reading a cycle's shape at any time: its value, its derivatives and the doubt about them."""

from __future__ import annotations

from itertools import pairwise

from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import floor, maximum, minimum, sqrt, whole
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, loop, scratch, when
from gcvstream.options.cycles.curves import median_of_three
from gcvstream.options.cycles.layout import (
    AMPLITUDE,
    BANDS,
    BINS,
    CARRY,
    COVER,
    DENSITY,
    DOUBT,
    ORIGIN,
    PLACE,
    REVISED,
    SHAPE,
    WHOLE_DAYS,
    WIDTH,
)

# A time this share of a bin short of its edge is on the edge, but for rounding.
NUDGE = 1e-6
# A change between two bins is an edge, and not a slope, if it is this many times those on both sides together.
EDGE = 2.0
# It must also be this share of the amplitude, so that neither noise nor a corner breaks the line.
LEAST_EDGE = 0.2
# With this many readings in a bin, its mean says where in it an edge lies.
DENSE = 3.0
# An edge is on the border of a bin if it is within this share of the bin from it, or within so many readings.
SNAP, SNAP_READINGS = 0.02, 1.5
# A revision reaches the inner bank over this share of a period: too slowly to pass for a jump, and before the next.
FADE = 0.25
# The value and three derivatives, as the highest order of spline has.
STATES = 4


def own_time(table: Cells, t: Number, wall: Number) -> Number:
    """The time that places a moment in this cycle, given what the wall clock shows at it."""
    return where(table[WHOLE_DAYS] > 0, wall, t)


def locate(table: Cells, t: Number) -> tuple[Number, Number]:
    """The number of the bin that holds a time, and the place within it, from 0 to 1."""
    position = t / table[WIDTH] + NUDGE
    number = floor(position)
    return number, position - number


def index_of(table: Cells, offset: Number) -> Index:
    """Where in a period the bin lies that comes so many after a period's first. It is in range whatever the offset."""
    bins = table[BINS]
    return whole(minimum(maximum(0.0, offset - bins * floor(offset / bins)), bins - 1.0))


def _beside(table: Cells, index: Index, steps: Index) -> Number:
    """The shape so many bins on, or back, up to a period."""
    bins, moved = whole(table[BINS]), index + steps
    return table[SHAPE + where(moved < 0, moved + bins, where(moved >= bins, moved - bins, moved))]


def read(table: Cells, t: Number) -> tuple[Number, Number]:
    """The shape at a time, in two parts: a level, and the tilt within the bin. Both are 0 unless the cycle is kept.

    The shape runs in an arc from one bin's value to the next, except at an edge. That stays on the border between two
    bins; or, where readings are dense, it is put within a bin so as to give that bin's mean (Harten's subcell method).
    """
    level, tilt = Variable(0.0), Variable(0.0)
    with when(table[AMPLITUDE] > 0):
        number, place = locate(table, t)
        index, aside = index_of(table, number - table[ORIGIN]), place - table[PLACE]
        side, dense = where(aside < 0, -1, 1), table[DENSITY] >= DENSE
        far_behind, behind, here, ahead, beyond = (_beside(table, index, side * steps) for steps in range(-2, 3))
        # Where the next bin may hold a part of the edge, the step beyond it is no sign of a slope.
        nearby = abs(here - behind) + where(dense, abs(behind - far_behind), abs(beyond - ahead))
        least, leap = LEAST_EDGE * table[AMPLITUDE], maximum(abs(ahead - here), abs(beyond - here))
        slope = where((abs(ahead - here) > EDGE * nearby) & (leap > least), here - behind, ahead - here)
        # Of the curvatures at the two bins the lesser is taken, so that a corner does not ring.
        bend = median_of_three(behind - 2.0 * here + ahead, here - 2.0 * ahead + beyond, 0.0)
        level.value, tilt.value = here, abs(aside) * (slope - (1.0 - abs(aside)) * bend / 2)

        height, outside = ahead - behind, EDGE * (abs(behind - far_behind) + abs(beyond - ahead))
        with when(dense & (abs(height) > maximum(EDGE * outside, least))):
            # here = share · behind + (1 - share) · ahead
            share, snap = (ahead - here) / height, maximum(SNAP, SNAP_READINGS / table[DENSITY])
            margin = maximum(snap, outside / abs(height))
            with when((share > margin) & (share < 1.0 - margin)):
                level.value, tilt.value = where(abs(aside) + 0.5 < share, behind, ahead), 0.0
    return level.value, tilt.value


def carried(table: Cells, t: Number) -> Number:
    """What is left at this time of the difference between the old shape and the new."""
    faded = (t - table[REVISED]) / (FADE * table[BINS] * table[WIDTH])
    return table[CARRY] * minimum(maximum(0.0, 1.0 - faded), 1.0)


def _derivatives(table: Cells, t: Number) -> list[Number]:
    """The first three, by central differences as far apart as the readings are. An edge is left out, as a jump is."""
    number, place = locate(table, t)
    index, aside = index_of(table, number - table[ORIGIN]), (place - table[PLACE]) * table[WIDTH]
    stride = floor(minimum(table[BINS] / table[COVER] + 0.5, table[BINS] / 3))
    values = [_beside(table, index, steps * whole(stride)) for steps in range(-2, 3)]
    raw, steps = [later - earlier for earlier, later in pairwise(values)], []
    for k, step in enumerate(raw):
        # The outer steps have one neighbour, which stands for both.
        before, after = raw[abs(k - 1)], raw[k + 1 if k < 3 else 2]
        steps.append(where(abs(step) > EDGE * (abs(before) + abs(after)), (before + after) / 2, step))
    a, b, c, d = steps
    h = stride * table[WIDTH]
    first, second, third = (b + c) / 2 / h, (c - b) / h / h, (a - b - c + d) / 2 / h / h / h
    return [first + aside * second, second + aside * third, third]


def _doubt(table: Cells, unseen: Number) -> Number:
    """The variance of the shape's error, where the inner bank misses whatever happens within `unseen` of time.

    It follows an error that is wide beside that time, so such a band counts only in part.
    """
    reach = unseen / table[WIDTH] + 1.0
    return sum(table[DOUBT + band] * minimum(reach * 0.5**band, 1.0) ** 2 for band in range(BANDS))


def _take_out(tables: Cells, t: Cells, wall: Cells, y: Cells, fading: Number, rest: Cells) -> None:
    """rest = y - the cycles. With `fading` at 0 they are the bare shapes, as hindsight has them."""
    for k in loop(t.shape[0]):
        cycles = Variable(0.0)
        for cycle in loop(tables.shape[0]):
            table = tables[cycle]
            cycles.value += sum(read(table, own_time(table, t[k], wall[k]))) + fading * carried(table, t[k])
        rest[k] = y[k] - cycles.value


def _put_back(
    tables: Cells, t: Cells, wall: Cells, newest: Number, blur: Number, fading: Number, states: Cells, trend: Cells
) -> None:
    """Add the cycles to `states`, of shape (2, samples, order), and leave the value without their shapes in `trend`."""
    order, added = states.shape[2], scratch(2, STATES)
    for k in loop(t.shape[0]):
        level = Variable(states[0, k, 0])
        for degree in range(STATES):
            added[0, degree] = added[1, degree] = 0.0
        for cycle in loop(tables.shape[0]):
            table = tables[cycle]
            level.value += fading * carried(table, t[k])
            with when(table[AMPLITUDE] > 0):
                time = own_time(table, t[k], wall[k])
                added[0, 0] += sum(read(table, time))
                added[1, 0] += _doubt(table, maximum(t[k] - newest, 0.0) + blur)
                with when(order > 1):
                    per_bin = 1.0 / table[WIDTH]
                    for degree, derivative in enumerate(_derivatives(table, time), 1):
                        # Each derivative divides an error by its width.
                        per_band = (table[DOUBT + band] * 0.25 ** (band * degree) for band in range(BANDS))
                        added[0, degree] += derivative
                        added[1, degree] += sum(per_band) * per_bin ** (2 * degree)
        trend[k] = states[0, k, 0] = level.value
        for degree in loop(order):
            states[0, k, degree] += added[0, degree]
            states[1, k, degree] = sqrt(states[1, k, degree] ** 2 + added[1, degree])


take_out = traced_kernel(_take_out)
put_back = traced_kernel(_put_back)
