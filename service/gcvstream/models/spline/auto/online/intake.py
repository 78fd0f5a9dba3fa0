"""What the readings tell before any filter sees them: which repeat, how far apart they come, and how they are rounded.

Samples go in, and a table of readings comes out, with a row for each. The intake's own state has three rows: its
tally, the values seen at the newest time, and the latest steps in time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gcvstream.contract.samples import Samples
from gcvstream.errors import FilterOverflowError
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import isnan, maximum, minimum, over_lanes, real, sqrt, whole
from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Number, where
from gcvstream.numerics.tracing import Variable, loop, when

# Columns of a table of readings. Y is NaN where there is nothing to take, and SD is relative to a usual reading's.
T, Y, SD, INTERVAL, RESOLUTION, VERDICT = range(COLUMNS := 6)
NO_READINGS = np.empty((0, COLUMNS))
# The verdict on a row with nothing to take. Other rows start with 0, and a trial may change that.
ABSENT = -1

_TALLY, _TWINS, _STEPS = range(3)
_USUAL_WEIGHT, _INTERVAL, _LAST_T, _LAST_Y, _TWIN_COUNT, _STEP_COUNT, _GRAIN, _VOTES, _MOVE, _DWELL, _STOOD = range(11)
# This many values at one time are remembered, and the usual interval is reviewed after this many steps.
_BLOCK = 32
SHAPE = (3, _BLOCK)

# The usual interval changes when the median step is this many times longer or shorter. Random times seldom stray so
# far, and no round ratio of rates lies on the threshold.
NEW_RATE = 2.3
# γ and the variances hold up to the seventh power of the interval, which is within float64 up to this factor from 1.
INTERVAL_RANGE = 1e35
# Weights are held between these multiples of the usual one. Beyond them a reading is as good as absent, or as exact.
LIGHTEST, HEAVIEST = 1e-20, 1e6
# Moves this close in size are the same move: a sensor's grain is often rounded again after a change of units.
SAME_MOVE = 0.13
# A grain is believed after this many votes, since one glitch in constant readings makes two equal moves.
VOTES_NEEDED = 3.0
# No more votes than this are kept, so that a new grain soon replaces an old one.
MOST_VOTES = 16.0
# A larger move counts only this much against a grain, which allows moves of several grains.
LARGER_MOVE = 0.25
# To go back after standing still this many times is what a switch does. Rounded readings flicker, or move on.
SWITCH_DWELL = 3.0


@dataclass(frozen=True)
class Reading:
    """A row of the table, in traced code."""

    t: Number
    y: Number
    sd: Number
    interval: Number
    resolution: Number

    @staticmethod
    def at(row: Cells) -> Reading:
        return Reading(row[T], row[Y], row[SD], row[INTERVAL], row[RESOLUTION])


def new_intake(interval: float, usual_weight: float) -> Array:
    intake = np.zeros(SHAPE)
    intake[_TALLY, [_USUAL_WEIGHT, _INTERVAL, _LAST_T, _LAST_Y]] = usual_weight, interval, math.nan, math.nan
    return intake


def check_interval(interval: float) -> None:
    if not 1 / INTERVAL_RANGE < interval < INTERVAL_RANGE:
        raise FilterOverflowError(f"with samples {interval:g} apart, γ is beyond float64; choose another unit of time")


def usual_weight(intake: Array) -> float:
    return intake.item(_TALLY, _USUAL_WEIGHT)


def resolution(intake: Array) -> float:
    """The step to which readings are rounded, or 0."""
    return intake.item(_TALLY, _GRAIN) if intake.item(_TALLY, _VOTES) >= VOTES_NEEDED else 0.0


def take_in(intake: Array, waiting: Array, samples: Samples) -> tuple[Array, Array]:
    """The intake after these samples, and their readings below those that were `waiting`."""
    after, readings = intake.copy(), np.empty((len(waiting) + len(samples.t), COLUMNS))
    _take_in(after, waiting, samples.t, samples.y, samples.extras.get("reading", samples.y), samples.weights, readings)
    return after, readings


@traced_kernel
def _take_in(intake: Cells, waiting: Cells, t: Cells, y: Cells, unadjusted: Cells, w: Cells, readings: Cells) -> None:
    tally = intake[_TALLY]
    for k in loop(waiting.shape[0]):
        for column in range(COLUMNS):
            readings[k, column] = waiting[k, column]
    for k in loop(t.shape[0]):
        row, weight = readings[waiting.shape[0] + k], Variable(1.0)
        with when(w.shape[0] > 0), when(~isnan(w[k])):
            weight.value = w[k]
        fresh = ~isnan(y[k]) & ~_is_repeat(intake, t[k], y[k])
        with when(fresh):
            _note_time(intake, t[k], y[k])
            _note_move(tally, unadjusted[k])
        relative = minimum(maximum(weight.value / tally[_USUAL_WEIGHT], LIGHTEST), HEAVIEST)
        row[T], row[Y], row[SD] = t[k], where(fresh, y[k], math.nan), 1.0 / sqrt(relative)
        row[INTERVAL], row[VERDICT] = tally[_INTERVAL], where(fresh, 0.0, ABSENT)
        row[RESOLUTION] = where(tally[_VOTES] >= VOTES_NEEDED, tally[_GRAIN], 0.0)


def _is_repeat(intake: Cells, t: Number, y: Number) -> Number:
    tally, found = intake[_TALLY], Variable(False)
    with when(t == tally[_LAST_T]):
        for k in loop(whole(minimum(tally[_TWIN_COUNT], _BLOCK))):
            found.value |= intake[_TWINS, k] == y
    return found.value


def _note_time(intake: Cells, t: Number, y: Number) -> None:
    tally = intake[_TALLY]
    with when(t > tally[_LAST_T]):
        count = whole(tally[_STEP_COUNT])
        intake[_STEPS, count] = t - tally[_LAST_T]
        tally[_STEP_COUNT], tally[_TWIN_COUNT] = (count + 1) % _BLOCK, 0.0
        with when(count + 1 == _BLOCK):
            median, usual = _median(intake[_STEPS]), tally[_INTERVAL]
            tally[_INTERVAL] = where((median > NEW_RATE * usual) | (usual > NEW_RATE * median), median, usual)
    intake[_TWINS, whole(tally[_TWIN_COUNT]) % _BLOCK] = y
    tally[_LAST_T], tally[_TWIN_COUNT] = t, tally[_TWIN_COUNT] + 1.0


def _median(steps: Cells) -> Number:
    """The largest step that no more than half are shorter than."""
    median = Variable(0.0)
    for k in loop(_BLOCK):
        shorter = over_lanes(real(steps[Lanes(0, _BLOCK)] < steps[k]))
        median.value = where(shorter <= _BLOCK / 2, maximum(median.value, steps[k]), median.value)
    return median.value


def _note_move(tally: Cells, y: Number) -> None:
    """Rounded readings stand still, and then move by one grain. Each such move is a vote for that grain, other moves
    count against it, and a grain without votes gives way to the latest move."""
    move, grain = y - tally[_LAST_Y], tally[_GRAIN]
    size, stood = abs(move), tally[_STOOD]
    with when(size == 0.0):
        tally[_DWELL], tally[_STOOD] = tally[_DWELL] + 1.0, 1.0
    with when(size > 0.0):
        switched = (abs(move + tally[_MOVE]) < SAME_MOVE * size) & (tally[_DWELL] >= SWITCH_DWELL)
        support = where(switched, 0.0, stood)
        against = where(size < grain, 1.0, LARGER_MOVE * stood)
        votes = minimum(tally[_VOTES] + where(abs(size - grain) < SAME_MOVE * grain, support, -against), MOST_VOTES)
        tally[_GRAIN], tally[_VOTES] = where(votes > 0.0, grain, size), where(votes > 0.0, votes, support)
        # A switch leaves the evidence of standing still for the move after it, as a lone count among zeros needs.
        tally[_MOVE], tally[_DWELL], tally[_STOOD] = move, 0.0, real(switched)
    tally[_LAST_Y] = y
