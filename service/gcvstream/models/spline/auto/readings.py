"""What the samples show before any filter sees them: which repeat, how far apart they come, and how they are rounded.

Samples go in, and a table of readings comes out, with a row for each.
"""

import math

import numpy as np

from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.errors import FilterOverflowError
from gcvstream.models.spline.interval import usual_interval
from gcvstream.models.spline.kernels import symptoms
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import isnan, maximum, minimum, over_lanes, real, sqrt, whole
from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Number, where
from gcvstream.numerics.tracing import Variable, loop, when

# A table's columns. Y is NaN where there is nothing to take, and SD is relative to a usual reading's.
T, Y, SD, INTERVAL = range(4)
# The share of readings that repeat the one before; the step to which they are rounded; the finest difference that means
# anything, which is at least that; and the largest recent move.
TIES, RESOLUTION, GRAIN, LARGEST_MOVE = range(4, 8)
# 1 where a further cycle is first taken out. The filter fills in the rest: its verdict, and what it then believes.
ADOPTED, VERDICT, VALUE, SLOPE, NOISE_SD = range(8, COLUMNS := 13)
NO_READINGS = np.empty((0, COLUMNS))

# The start, the interval and the resolution each rest on this many readings. Their medians withstand a few wild ones.
RECENT = 16
# The interval changes when the median step is this many times longer or shorter. Random times seldom stray so far.
NEW_RATE = 2.3
# Readings are rounded if at least this share repeat the one before, and this many recent moves are of the least size.
# Moves this close are of one size, since a sensor's steps are often rounded again after a change of units.
TIED, AGREEING, ALIKE = 0.05, 3, 1.13
# After standing still for this many readings, a move is a change of state, unless it goes on as the last one went.
DWELL = 3
ROUNDING = 2e-15
"""The share of a value within which float64's own errors lie."""
# Weights are held between these multiples of the usual one. Beyond them a reading is as good as absent, or as exact.
_LIGHTEST, _HEAVIEST = 1e-20, 1e6
# γ holds up to the seventh power of the interval, which is within float64 up to this factor from 1.
_INTERVAL_RANGE = 1e35

# The intake is what must be remembered between calls. It begins with a tally: the usual weight and interval; the last
# median step; the time of the newest sample; the newest reading's time, value and move, and the ties in a row;
USUAL_WEIGHT, USUAL_INTERVAL, MEDIAN_STEP, NOW, LAST_T, _LAST_Y, _LAST_MOVE, _STOOD = range(8)
# the newest step in time, and the longest before it; the share of ties; the step of rounding; the last move that was
# not 0; and, by its number, how many entries each of the next four rows has had.
LAST_STEP, LONGEST_STEP, _TIES, _STEP, _LAST_CHANGE, _COUNTS = range(8, 14)
# Those rows have the values at the newest time; and the latest steps in time, moves and flickers.
_TWINS, _STEPS, _MOVES, _FLICKERS, SYMPTOMS = range(2, 7)
SHAPE = (SYMPTOMS + math.ceil(symptoms.SYMPTOMS_SIZE / RECENT), RECENT)


def new_intake(interval: float, usual_weight: float) -> Array:
    intake = np.zeros(SHAPE)
    intake[0, : _LAST_Y + 1] = usual_weight, interval, interval, math.nan, math.nan, math.nan
    return intake


def resumed_intake(interval: float, usual_weight: float, t: float, y: float, step: float) -> Array:
    """For readings that have ended with this one, and of which only their step of rounding is known."""
    intake = take_in(new_intake(interval, usual_weight), Samples(np.array([t]), np.array([y]), {}))[0]
    if step:
        intake[_FLICKERS] = intake[0, _STEP] = step
        intake[0, _TIES], intake.flat[[_COUNTS + _FLICKERS, _COUNTS + _STEPS]] = 0.5, RECENT
    return intake


def opening(samples: Samples, dt: float | None) -> tuple[Samples, Array]:
    """The first `RECENT` samples that have a value and repeat no other, and the intake to begin with."""
    rows = np.flatnonzero(~np.isnan(take_in(new_intake(1.0, 1.0), samples)[1][:, Y]))[:RECENT]
    first, weights = samples[rows], sorted(np.nan_to_num(samples.extra("w")[rows], nan=1.0).tolist()) or [1.0]
    spread = len(rows) > 1 and first.t.item(-1) > first.t.item(0)
    return first, new_intake(usual_interval(np.unique(first.t)) if spread else dt or 1.0, weights[len(weights) // 2])


def take_in(intake: Array, samples: Samples) -> tuple[Array, Array]:
    """The intake after these samples, and their readings."""
    after, readings, extras = intake.copy(), np.empty((len(samples.t), COLUMNS)), samples.extras
    unadjusted, adopted = extras.get("reading", samples.y), extras.get("adopted", NO_SAMPLES.y)
    _take_in(after, samples.t, samples.y, unadjusted, samples.weights, adopted, readings)
    return after, readings


def resolution(intake: Array) -> float:
    """The step to which readings are rounded, or 0."""
    return intake.item(_STEP) if intake.item(_TIES) > TIED else 0.0


def check_interval(intake: Array) -> None:
    if not 1 / _INTERVAL_RANGE < (interval := intake.item(USUAL_INTERVAL)) < _INTERVAL_RANGE:
        raise FilterOverflowError(f"with samples {interval:g} apart, γ is beyond float64; choose another unit of time")


@traced_kernel
def _take_in(intake: Cells, t: Cells, y: Cells, unadjusted: Cells, w: Cells, adopted: Cells, readings: Cells) -> None:
    tally, signs = intake[0], intake[SYMPTOMS]
    for k in loop(t.shape[0]):
        row, weight = readings[k], Variable(1.0)
        for column in range(COLUMNS):
            row[column] = 0.0
        with when(w.shape[0] > 0), when(~isnan(w[k])):
            weight.value = w[k]
        with when(adopted.shape[0] > 0):
            row[ADOPTED] = adopted[k]
        sd = 1.0 / sqrt(minimum(maximum(weight.value / tally[USUAL_WEIGHT], _LIGHTEST), _HEAVIEST))
        fresh = ~isnan(y[k]) & ~((t[k] == tally[LAST_T]) & _is_twin(intake, y[k]))
        with when(fresh):
            h = where(t[k] > tally[LAST_T], (t[k] - tally[LAST_T]) / tally[USUAL_INTERVAL], 0.0)
            symptoms.observe(signs, t[k], h, unadjusted[k], sd * sd)
            _note_time(intake, t[k], y[k])
            _note_move(intake, unadjusted[k], sd)
        row[T], row[Y], row[SD], row[INTERVAL] = t[k], where(fresh, y[k], math.nan), sd, tally[USUAL_INTERVAL]
        _describe_moves(intake, row)
        tally[NOW] = t[k]
    symptoms.diagnose(signs)


def _latest(intake: Cells, row: int) -> Number:
    return intake[row, Lanes(0, RECENT)]


def _count(intake: Cells, row: int) -> Number:
    return intake[0, _COUNTS + row]


def _append(intake: Cells, row: int, entry: Number) -> None:
    intake[row, whole(_count(intake, row)) % RECENT] = entry
    intake[0, _COUNTS + row] += 1.0


def _is_twin(intake: Cells, y: Number) -> Number:
    filled = Cells.constant(range(RECENT))[Lanes(0, RECENT)] < _count(intake, _TWINS)
    return over_lanes(real(filled & (_latest(intake, _TWINS) == y))) > 0.0


def _note_time(intake: Cells, t: Number, y: Number) -> None:
    tally = intake[0]
    with when(t > tally[LAST_T]):
        tally[LONGEST_STEP], tally[LAST_STEP] = maximum(tally[LONGEST_STEP], tally[LAST_STEP]), t - tally[LAST_T]
        tally[_COUNTS + _TWINS] = 0.0
        _append(intake, _STEPS, tally[LAST_STEP])
        with when(whole(_count(intake, _STEPS)) % RECENT == 0):
            # The median is the largest step that no more than half are shorter than.
            for k in loop(RECENT):
                step, found = intake[_STEPS, k], where(k > 0, tally[MEDIAN_STEP], 0.0)
                shorter = over_lanes(real(_latest(intake, _STEPS) < step))
                tally[MEDIAN_STEP] = where(shorter <= RECENT / 2, maximum(found, step), found)
            median, usual = tally[MEDIAN_STEP], tally[USUAL_INTERVAL]
            tally[USUAL_INTERVAL] = where((median > NEW_RATE * usual) | (usual > NEW_RATE * median), median, usual)
    _append(intake, _TWINS, y)
    tally[LAST_T] = t


def _note_move(intake: Cells, y: Number, sd: Number) -> None:
    """Rounded readings often *tie*: they stand still, or make the same move again. Between ties they flicker."""
    tally = intake[0]
    move, stood = y - tally[_LAST_Y], tally[_STOOD]
    size, bend, dust = abs(move), abs(move - tally[_LAST_MOVE]), ROUNDING * maximum(abs(y), tally[_STEP])
    tied, alike = (size <= dust) | (bend <= dust), abs(move - tally[_LAST_CHANGE]) < (ALIKE - 1) * size
    tally[_LAST_Y], tally[_LAST_MOVE], tally[_STOOD] = y, move, where(tied, stood + 1.0, 0.0)
    tally[_TIES] += (where(tied, 1.0, 1e-30) - tally[_TIES]) / minimum(_count(intake, _STEPS) + 1.0, 4 * RECENT)
    with when(size > dust):
        _append(intake, _MOVES, size / sd)
        tally[_LAST_CHANGE] = move
    with when((size > dust) & ~tied & (tally[_TIES] > TIED) & ((stood < DWELL) | alike)):
        _append(intake, _FLICKERS, minimum(size, bend))
        # The step is the smallest flicker, if that recurs. Far smaller ones are errors of arithmetic.
        flickers, step = _latest(intake, _FLICKERS), Variable(math.inf)
        for k in loop(RECENT):
            size = intake[_FLICKERS, k]
            agreeing = over_lanes(real((flickers >= size) & (flickers < ALIKE * size)))
            smaller = over_lanes(real((flickers < size) & (flickers > 1e-9 * size)))
            step.value = where((agreeing >= AGREEING) & (smaller == 0.0), minimum(step.value, size), step.value)
        tally[_STEP] = where(step.value < math.inf, step.value, 0.0)


def _describe_moves(intake: Cells, row: Cells) -> None:
    row[TIES], moves = intake[0, _TIES], _latest(intake, _MOVES)
    row[LARGEST_MOVE] = where(_count(intake, _MOVES) < RECENT, math.inf, over_lanes(moves, maximum))
    with when((row[TIES] > TIED) & (_count(intake, _FLICKERS) >= AGREEING)):
        flickers = _latest(intake, _FLICKERS)
        # Where readings mostly stand still, as counts of rare events do, their flickers are noise of any size.
        typical = minimum(_count(intake, _FLICKERS), RECENT) / over_lanes(where(flickers > 0.0, 1.0 / flickers, 0.0))
        row[RESOLUTION] = maximum(intake[0, _STEP], row[TIES] * typical)
    least = over_lanes(where(moves > 0.0, moves, math.inf), minimum)
    row[GRAIN] = maximum(row[RESOLUTION], where(least < math.inf, 1e-12 * least, 0.0))
