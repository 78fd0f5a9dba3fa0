"""What every reading goes through: the cycles are taken out of it, and it joins the mean of its bin."""

from __future__ import annotations

import math

from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import kernel
from gcvstream.numerics.functions import floor, isnan
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, across, loop, scratch, traced, when
from gcvstream.options.cycles.layout import (
    BINS,
    BLOCK,
    FILLED,
    LATEST,
    LENGTH,
    MAIN,
    MOST_BINS,
    MOST_PERIODS,
    NEWEST,
    OTHERS,
    PLACES,
    READINGS,
    RECENT,
    RIVAL,
    START,
    STEP,
    TOTAL,
    WEIGHT,
)
from gcvstream.options.cycles.shape import carried, index_of, locate, own_time, read

# A period with readings in fewer bins shows a level and a slope at most, and is passed over.
FEWEST_BINS = 3
# Readings agree if they are within this many median steps of each other, which for white noise is 4 sd of a step.
AGREEING = 6.0
# The median step is tracked by moving it up or down by this factor, once a bin.
TRACKING = 1.25
# A step this much smaller than the median shows that the median was set by a spike.
MISLED = 1e-6


@kernel
def gather(
    intakes: Array, tables: Array, t: Array, wall: Array, y: Array, w: Array, first: int, rest: Array
) -> tuple[int, int]:
    """Take readings from row `first` on, and leave them in `rest` without their cycles.

    It stops before a reading that ends a period, and returns that row and the cycle to be revised. A missing value
    changes nothing, so a curve is the same whatever other times are asked for.

    `wall` has the wall clock's time at each reading. When that steps back, the bins of the repeated hour are filled
    a second time, and the later readings stand.
    """
    for k in range(first, len(t)):
        rest[k] = y[k]
        if y[k] == y[k]:
            due = _move_to(intakes, tables, t[k], wall[k])
            if due >= 0:
                return k, due
            rest[k] = _take(intakes, tables, t[k], wall[k], y[k], w[k] if len(w) and w[k] == w[k] else 1.0)
    return len(t), -1


@traced
def _move_to(intakes: Cells, tables: Cells, t: Number, wall: Number) -> Index:
    """Close the bins that end before this time. Returns a cycle whose period has ended too, or -1."""
    due = Variable(-1)
    for cycle in loop(tables.shape[0]):
        intake, table = intakes[cycle], tables[cycle]
        number, bins = locate(table, own_time(table, t, wall))[0], table[BINS]
        with when(number != intake[BLOCK]):
            with when(intake[MAIN + LENGTH] > 0):
                _close_bin(intake, table)
            start = intake[START] = where(isnan(intake[START]), number, intake[START])
            with when(number - start >= bins):
                due.value = where(intake[FILLED] >= FEWEST_BINS, cycle, due.value)
                with when(intake[FILLED] < FEWEST_BINS):
                    intake[START] = start + bins * floor((number - start) / bins)
                    intake[FILLED] = intake[PLACES] = intake[READINGS] = 0.0
                    for lanes in across(MOST_BINS):
                        intake.after(RECENT)[lanes] = math.nan
    return due.value


@traced
def _take(intakes: Cells, tables: Cells, t: Number, wall: Number, y: Number, w: Number) -> Number:
    """Returns the reading without its cycles."""
    count, shapes, tilts, cycles = tables.shape[0], scratch(MOST_PERIODS), scratch(MOST_PERIODS), Variable(0.0)
    for cycle in loop(count):
        table = tables[cycle]
        level, tilt = read(table, own_time(table, t, wall))
        shapes[cycle], tilts[cycle] = level + tilt, tilt
        cycles.value += shapes[cycle] + carried(table, t)
    for cycle in loop(count):
        own = Variable(y - tilts[cycle])
        for other in loop(count):
            own.value -= tables[cycle, OTHERS + other] * shapes[other]
        _join_bin(intakes[cycle], tables[cycle], t, wall, own.value, w)
    return y - cycles.value


def _join_bin(intake: Cells, table: Cells, t: Number, wall: Number, y: Number, w: Number) -> None:
    """A reading that disagrees with the main run of its bin starts a rival run. If the readings come back, that was
    a spike and is forgotten; if they stay, it was an edge. So a spike never enters a sum that is kept."""
    number, place = locate(table, own_time(table, t, wall))
    main, rival = intake.after(MAIN), intake.after(RIVAL)
    step, usual, opens = abs(y - main[LATEST]), intake[STEP], main[LENGTH] == 0
    with when((opens | (usual == 0)) & (step > 0)):
        tracked = usual * where(step > usual, TRACKING, 1 / TRACKING)
        intake[STEP] = where((usual == 0) | (step < MISLED * usual), step, tracked)
    limit = AGREEING * intake[STEP]
    goes_on = (rival[LENGTH] > 0) & (abs(y - rival[LATEST]) <= limit)
    with when((rival[LENGTH] > 0) & ~goes_on):
        takes_over = rival[LENGTH] > main[LENGTH]
        for entry in (TOTAL, WEIGHT, LENGTH, LATEST):
            main[entry], rival[entry] = where(takes_over, rival[entry], main[entry]), 0.0
    run = intake.after(where(opens | (~goes_on & (abs(y - main[LATEST]) <= limit)), MAIN, RIVAL))
    run[TOTAL] += w * y
    run[WEIGHT] += w
    run[LENGTH] += 1.0
    run[LATEST], intake[BLOCK], intake[NEWEST] = y, number, t
    intake[PLACES] += place
    intake[READINGS] += 1.0


def _close_bin(intake: Cells, table: Cells) -> None:
    """Note the mean of both runs, leaving out one that is a lone reading."""
    main, rival = intake.after(MAIN), intake.after(RIVAL)
    with_rival = rival[LENGTH] > 1
    with_main = (main[LENGTH] > 1) | ~with_rival
    total, weight = (
        where(with_main, main[part], 0.0) + where(with_rival, rival[part], 0.0) for part in (TOTAL, WEIGHT)
    )
    intake[RECENT + index_of(table, intake[BLOCK] - intake[START])] = total / weight
    intake[FILLED] += 1.0
    main[LATEST] = where(with_rival, rival[LATEST], main[LATEST])
    for entry in (TOTAL, WEIGHT, LENGTH):
        main[entry] = rival[entry] = 0.0
