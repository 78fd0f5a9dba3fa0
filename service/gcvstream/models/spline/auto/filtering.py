"""Running the mixture through a table of readings, with a beam search for the verdicts wherever one is suspect."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass

import numpy as np

from gcvstream.models.spline.auto import events, mixture, recursion
from gcvstream.models.spline.auto.candidates import WIDTH
from gcvstream.models.spline.auto.events import OUTLIER, VERDICTS
from gcvstream.models.spline.auto.kalman import SIGNAL
from gcvstream.models.spline.auto.mixture import Mixture, block_rows
from gcvstream.models.spline.auto.readings import INTERVAL, NOISE_SD, RECENT, SLOPE, VALUE, VERDICT, T, Y
from gcvstream.models.spline.auto.summary import NO_RIVALS, filtered
from gcvstream.numerics.arrays import Array, aligned_empty
from gcvstream.numerics.compiling import kernel, kernel_for, on_stack, piece
from gcvstream.numerics.functions import isnan, maximum, minimum, real, sqrt
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Number, Real, Truth, Whole, where
from gcvstream.numerics.tracing import Variable, across, loop, scratch, traced, when

# The search keeps this many histories of verdicts. It ends after this many readings that the best of them expected, or
# after this many in all.
BEAM, CALM, LONGEST_SEARCH = 4, 4, 8
# A slope counts for half in a forecast if it is this many standard deviations from zero.
SIGNIFICANT = 3.0
# The first value is the median of this many readings. It has this variance in units of the noise's: loose enough to
# leave the fit to the readings, and tight enough that a wild one stands out.
FIRST_FEW, FIRST_VARIANCE = 5, 30.0
# The median size of a second difference of white noise, in standard deviations: 0.6745 √6.
_SECOND_DIFFERENCE = 1.652

# The kernel works in slots that each hold a mixture: the running one, its prediction, the last one whose verdicts are
# final, and two generations of the beam.
_RUNNING, _PREDICTED, _SETTLED, _BEAMS = range(4)
_GENERATIONS = 2 * BEAM


class _Workspace(threading.local):
    """Each thread's slots, for each size of mixture. To allocate them anew would cost more than a step does."""

    def __init__(self) -> None:
        self.slots: dict[int, Array] = {}


_workspace = _Workspace()


@dataclass(slots=True, eq=False)
class Filtered:
    """The last `waiting` readings have no final verdicts yet. `settled` is the mixture before them, and `leading` the
    one after them under the likeliest verdicts. The `rivals` have other verdicts: each is its odds, then a state."""

    settled: Array
    waiting: int
    leading: Array
    rivals: Array


def run(families: Array, first: Array, readings: Array) -> Filtered:
    """Take readings into a mixture, and fill in the rest of their table."""
    if (slots := _workspace.slots.get(len(first))) is None:
        slots = _workspace.slots[len(first)] = aligned_empty(_BEAMS + _GENERATIONS, *first.shape)
        slots[:] = 0.0
    slots[_RUNNING], rivals = first, np.zeros((BEAM, 1 + SIGNAL))
    waiting, last = _run(families, slots, readings, rivals), slots[_RUNNING].copy()
    return (
        Filtered(slots[_SETTLED].copy(), waiting, last, rivals[1:]) if waiting else Filtered(last, 0, last, NO_RIVALS)
    )


def start(families: Array, readings: Array, noise_states: int = 1, noise: float = math.nan) -> Array:
    """The mixture before a table that has a value. A filter cannot doubt its first readings, so this is taken from
    medians of the first few, which a wild one does not move. If the `noise` is known, the start is vague instead."""
    first = np.zeros((len(families) + 1, block_rows(noise_states), WIDTH))
    _start(noise_states)(families, readings, noise, first)
    return first


@kernel
def _run(families: Array, slots: Array, readings: Array, rivals: Array) -> int:
    """Returns how many of the last rows wait for their verdicts."""
    judged_until, waiting = 0, 0
    for k in range(len(readings)):
        if math.isnan(readings[k, Y]):
            continue
        if _predict(families, slots[_RUNNING], slots[_PREDICTED], readings[k]) and k >= judged_until:
            judged_until = _search(families, slots, readings, k, rivals)
            if judged_until > len(readings):
                waiting = len(readings) - k
                _copy(slots[_RUNNING], slots[_SETTLED])
        _take(families, slots[_PREDICTED], slots[_RUNNING], readings[k], readings[k, VERDICT])
        _note_line(families, slots[_RUNNING], readings[k])
    return waiting


@piece
def _search(families: Array, slots: Array, readings: Array, first: int, rivals: Array) -> int:
    """Write the likeliest verdicts from row `first` on. Returns the row after the last of them; or, if the table ends
    before they are final, one more than its length."""
    scores, paths = on_stack(_GENERATIONS), on_stack(_GENERATIONS, LONGEST_SEARCH)
    options, rows = on_stack(BEAM, VERDICTS), on_stack(LONGEST_SEARCH)
    alive, taken, calm, now, scores[0] = 1, 0, 0, 0, 0.0
    for k in range(first, len(readings)):
        if math.isnan(readings[k, Y]):
            continue
        rows[taken], calm = k, calm + 1
        for h in range(alive):
            parent = slots[_BEAMS + now + h]
            if _predict(families, parent if taken else slots[_RUNNING], parent, readings[k]) and h == 0:
                calm = 0
            _weigh(families, parent, readings[k], options[h])
            for verdict in range(VERDICTS):
                options[h, verdict] += scores[now + h]
        parents, alive = alive, 0
        while alive < BEAM:
            (h, verdict), child = _best(options, parents), BEAM - now + alive
            if alive and not options[h, verdict] > -1e200:
                break
            _copy(slots[_BEAMS + now + h], slots[_BEAMS + child])
            _take(families, slots[_BEAMS + child], slots[_BEAMS + child], readings[k], float(verdict))
            for j in range(taken):
                paths[child, j] = paths[now + h, j]
            scores[child], paths[child, taken], options[h, verdict] = options[h, verdict], verdict, -math.inf
            alive += 1
        now, taken = BEAM - now, taken + 1
        if calm == CALM or taken == LONGEST_SEARCH:
            break
    for j in range(taken):
        readings[int(rows[j]), VERDICT] = paths[now, j]
    if calm == CALM or taken == LONGEST_SEARCH:
        return int(rows[taken - 1]) + 1
    for h in range(1, alive):
        rivals[h, 0] = math.exp(scores[now + h] - scores[now])
        _write_state(families, slots[_BEAMS + now + h], rivals[h, 1:])
    return len(readings) + 1


@piece
def _best(options: Array, count: int) -> tuple[int, int]:
    """Where the first so many rows are largest."""
    row = column = 0
    for i in range(count):
        for j in range(VERDICTS):
            if options[i, j] > options[row, column]:
                row, column = i, j
    return row, column


@traced
def _copy(source: Cells, target: Cells) -> None:
    count = source.shape[0] * block_rows(1) * WIDTH
    for lanes in across(count):
        target.reshape(count)[lanes] = source.reshape(count)[lanes]


@traced
def _traced_predict(families: Cells, before: Cells, after: Cells, reading: Cells) -> Truth:
    recursion.predict(
        recursion.FILTERING, Mixture(1, families, before), predicted := Mixture(1, families, after), reading
    )
    return Truth(events.suspect(predicted).code)


@traced
def _traced_take(families: Cells, before: Cells, after: Cells, reading: Cells, verdict: Real) -> None:
    take(Mixture(1, families, before), Mixture(1, families, after), reading, verdict)


@piece
def _predict(families: Array, before: Array, after: Array, reading: Array) -> bool:
    """Returns whether the reading is suspect."""
    return bool(_traced_predict(families, before, after, reading))


@piece
def _take(families: Array, before: Array, after: Array, reading: Array, verdict: float) -> None:
    _traced_take(families, before, after, reading, verdict)


@traced
def _weigh(families: Cells, cells: Cells, reading: Cells, log_densities: Cells) -> None:
    events.weigh(Mixture(1, families, cells), reading, log_densities)


def take(predicted: Mixture, after: Mixture, reading: Cells, verdict: Number) -> None:
    """Take a reading under a verdict, in traced code. This spoils the prediction."""
    events.apply(predicted, reading, verdict)
    with when(verdict == OUTLIER):
        _copy(predicted.cells, after.cells)
    with when(verdict != OUTLIER):
        recursion.update(predicted, after, reading)


@traced
def _note_line(families: Cells, cells: Cells, reading: Cells) -> None:
    """For the forecaster: the value, the noise, and as much of the slope as is significant."""
    taken, totals = Mixture(1, families, cells), mixture.sums(4)
    for these in taken.candidates():
        (value, slope, *_), sloped = these.belief.x, these[mixture.WEIGHT] * (these.order > 1.0)
        square = slope * slope + these.noise * these.belief.P[1][1]
        mixture.add(totals, these[mixture.WEIGHT] * value, sloped, sloped * slope, sloped * square)
    value, share, slope, square = mixture.totalled(totals)
    slope, square = slope / share, square / share
    doubt = SIGNIFICANT**2 * maximum(square - slope * slope, 0.0) / maximum(slope * slope, 1e-300)
    reading[VALUE], reading[NOISE_SD] = taken.tally[mixture.ORIGIN] + value, sqrt(taken.tally[mixture.STEADY_NOISE])
    reading[SLOPE] = slope / reading[INTERVAL] / (1.0 + minimum(doubt, 1e30) ** 2)


@traced
def _write_state(families: Cells, cells: Cells, state: Cells) -> None:
    for i in range(SIGNAL):
        state[i] = filtered(Mixture(1, families, cells), i)[0]


def _median(numbers: Cells, count: Whole) -> Number:
    """Of the first so many; 0 if there are none."""
    total = Variable(0.0)
    for i in loop(count):
        rank = Variable(0)
        for j in loop(count):
            rank.value += where((numbers[j] < numbers[i]) | ((numbers[j] == numbers[i]) & (j < i)), 1, 0)
        total.value += 0.5 * numbers[i] * (real(rank.value == count // 2) + real(rank.value == (count - 1) // 2))
    return total.value


@kernel_for
def _start(noise_states: int, families: Cells, readings: Cells, known_noise: Real, cells: Cells) -> None:
    first, t, y, work, count = Mixture(noise_states, families, cells), *(scratch(RECENT) for _ in "tyw"), Variable(0)
    tally = first.tally
    tally[mixture.TIME] = math.inf
    for k in loop(readings.shape[0]):
        with when((tally[mixture.TIME] == math.inf) & ~isnan(readings[k, Y])):
            tally[mixture.TIME], tally[mixture.UNIT] = readings[k, T], readings[k, INTERVAL]
        with when((count.value < RECENT) & ~isnan(readings[k, Y]) & (readings[k, VERDICT] != OUTLIER)):
            # A gap counts as a few intervals, so that no slope is carried across it.
            elapsed = (readings[k, T] - tally[mixture.TIME]) / tally[mixture.UNIT]
            t[count.value], y[count.value] = minimum(elapsed, 4.0 * real(count.value + 1)), readings[k, Y]
            count.value += 1
    n = count.value
    for k in loop(1, n):
        # Over a step far shorter than usual, a slope would be all noise.
        work[k - 1] = where(t[k] - t[k - 1] > 0.1, (y[k] - y[k - 1]) / (t[k] - t[k - 1]), 0.0)
    slope = _median(work, n - 1)
    for k in loop(2, n):
        work[k - 2] = abs(y[k] - 2.0 * y[k - 1] + y[k - 2] - slope * (t[k] - 2.0 * t[k - 1] + t[k - 2]))
    noise = where(isnan(known_noise), minimum(_median(work, n - 2) / _SECOND_DIFFERENCE, 1e101) ** 2, known_noise)
    for k in loop(n):
        work[k] = y[k] - slope * t[k]
    tally[mixture.ORIGIN] = _median(work, where(n < FIRST_FEW, n, FIRST_FEW))
    tally[mixture.STEADY_NOISE] = noise = maximum(noise, mixture.LEAST_NOISE)
    for these in first.candidates():
        these.belief = these.fresh(slope, where(isnan(known_noise), FIRST_VARIANCE, mixture.VAGUE))
        these[mixture.NOISE_AGE] = 2.0
        these[mixture.NOISE] = noise
        these[mixture.WEIGHT] = these[mixture.USUAL_WEIGHT] = these.prior
