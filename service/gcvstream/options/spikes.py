"""Telling a spike from a step, by its neighbours on both sides.

A sample is a spike if, once the local slope is taken out, it lies beyond the limit from all of these: the
last sample kept, the median of the samples before it, the median of those after it, and one of the next two,
at which the signal is back on course. A step agrees with one side, and a real peak or pulse does not end so
abruptly. No filter takes part, so every γ sees the same samples, and a verdict never changes with the tuning.
"""

import math

from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import kernel, on_stack, piece

# Neighbours on each side. Their median is proof against two other spikes among them.
SIDE = 5
NEAR = 2 * SIDE + 1
# The longest run of samples that can be spikes. A longer one is a pulse.
LONGEST_BURST = 2
# The noise is estimated from this many recent samples, to within a tenth, and afresh after every few.
MEMORY, REFRESH = 128, 16
# While the estimate rests on few samples, the limit is widened by this over their number.
CAUTION = 4.0
# The median of |noise| is this many standard deviations.
MEDIAN_DEVIATION = 0.6745
# The signal is back on course once this share of the jump is left, or less than the limit.
BACK = 0.1
# The first sample and the newest have one side only, and must lie this many times further off.
ONE_SIDED = 2.0
# The neighbours' own scatter is this quantile of their distances from their medians, which three spikes leave alone.
SCATTER = 0.69
# The usual interval is this quantile of the recent ones, since many may be zero.
USUAL = 0.9
# Differences below this share of the values are rounding.
ROUNDING = 1e-12

# Entries of a judge: the number of samples judged, the noise's standard deviation, the smallest change between
# samples kept, the number of those in KEPT, then the last ones (t, y and the noise's relative sd, oldest first),
# and two rings: each sample's distance from the line through its neighbours, and its interval.
JUDGED, NOISE, RESOLUTION, FILLED, KEPT = range(5)
RESIDUALS = KEPT + 3 * SIDE
INTERVALS = RESIDUALS + MEMORY
# After the judge come the values that wait for a final verdict: SIDE slots of t, y and w.
WAITING = INTERVALS + MEMORY
STATE_SIZE = WAITING + 3 * SIDE


@kernel
def sift(state: Array, waiting: int, threshold: float, t: Array, y: Array, w: Array, hasty: bool, rows: Array) -> int:
    """Judge the `waiting` values and these samples, moving `state` in place. Returns how many values wait now.

    `rows` receives t, y and w for all of them, with NaN for the y of a spike, and a fourth row that is 1 at a spike.
    The last SIDE values have a NaN too, and wait; unless `hasty`, when they are judged on what has come.
    """
    for k in range(waiting):
        for column in range(3):
            rows[column, k] = state[WAITING + 3 * k + column]
    for k in range(len(t)):
        rows[0, waiting + k], rows[1, waiting + k], rows[2, waiting + k] = t[k], y[k], w[k] if len(w) else math.nan

    # Rows of t, y and relative sd: SIDE samples kept, the one to judge, and SIDE after it.
    near, scratch, waiting = on_stack(NEAR, 3), on_stack(MEMORY), 0
    for cell in range(3 * SIDE):
        near[cell // 3, cell % 3] = state[KEPT + cell]
    for k in range(rows.shape[1]):
        rows[3, k] = 0.0
        if math.isnan(rows[1, k]):
            continue
        stop = _look_ahead(rows, k, near)
        if stop < NEAR and not hasty:
            for column in range(3):
                state[WAITING + 3 * waiting + column] = rows[column, k]
            rows[1, k], waiting = math.nan, waiting + 1
        elif _judge(state, threshold, near, stop, scratch):
            rows[1, k], rows[3, k] = math.nan, 1.0
    for cell in range(3 * SIDE):
        state[KEPT + cell] = near[cell // 3, cell % 3]
    return waiting


@piece
def _look_ahead(rows: Array, k: int, near: Array) -> int:
    """Put value k and those after it into `near`, and return the row at which they stop."""
    stop = SIDE
    while stop < NEAR and k < rows.shape[1]:
        if not math.isnan(rows[1, k]):
            near[stop, 0], near[stop, 1] = rows[0, k], rows[1, k]
            near[stop, 2] = 1.0 if math.isnan(rows[2, k]) else 1.0 / math.sqrt(rows[2, k])
            stop += 1
        k += 1
    return stop


@piece
def _judge(state: Array, threshold: float, near: Array, stop: int, scratch: Array) -> bool:
    """Whether row SIDE of `near` is a spike. If not, it joins the samples kept."""
    before = int(state[FILLED])
    spike = stop - 1 + before >= 2 * SIDE and _is_spike(state, threshold, near, SIDE - before, stop, scratch)
    if before:
        _learn(state, near, stop, scratch)
    if not spike:
        change = abs(near[SIDE, 1] - near[SIDE - 1, 1]) if before else 0.0
        if change > 0 and (state[RESOLUTION] == 0 or change < state[RESOLUTION]):
            state[RESOLUTION] = change
        state[FILLED] = min(before + 1, SIDE)
        for cell in range(3 * SIDE):
            near[cell // 3, cell % 3] = near[cell // 3 + 1, cell % 3]
    return spike


@piece
def _chord(near: Array, later: int) -> tuple[float, float]:
    """How far the sample lies from the line through the last one kept and row `later`, and that distance's sd."""
    span = near[later, 0] - near[SIDE - 1, 0]
    share = (near[SIDE, 0] - near[SIDE - 1, 0]) / span if span > 0 else 0.5
    distance = near[SIDE, 1] - near[SIDE - 1, 1] - share * (near[later, 1] - near[SIDE - 1, 1])
    variance = near[SIDE, 2] ** 2 + ((1.0 - share) * near[SIDE - 1, 2]) ** 2 + (share * near[later, 2]) ** 2
    return abs(distance), math.sqrt(variance)


@piece
def _is_copy(near: Array, row: int) -> bool:
    return bool(near[row, 0] == near[row - 1, 0] and near[row, 1] == near[row - 1, 1])


@piece
def _learn(state: Array, near: Array, stop: int, scratch: Array) -> None:
    # A reading that was sent twice agrees with itself, which says nothing of the noise.
    judged, later = int(state[JUDGED]), SIDE + 1
    while later < stop and _is_copy(near, later):
        later += 1
    if later == stop or _is_copy(near, SIDE):
        return
    distance, sd = _chord(near, later)
    state[RESIDUALS + judged % MEMORY] = distance / sd
    state[INTERVALS + judged % MEMORY] = near[SIDE, 0] - near[SIDE - 1, 0]
    judged += 1
    state[JUDGED] = judged
    # A spike spoils up to three distances, so a median of very few would hide it.
    if SIDE <= judged < REFRESH or judged % REFRESH == 0:
        state[NOISE] = _ring_quantile(state, RESIDUALS, 0.5, scratch) / MEDIAN_DEVIATION


@piece
def _is_spike(state: Array, threshold: float, near: Array, first: int, stop: int, scratch: Array) -> bool:
    """The verdict on row SIDE of `near`, whose neighbours are the rows from `first` up to `stop`."""
    before, after, burst_end = SIDE - first, stop - SIDE - 1, min(stop, SIDE + 1 + LONGEST_BURST)
    # Nearly every sample is cleared here, at the cost of a few operations.
    furthest = 0.0 if before and after else math.inf
    for later in range(SIDE + 1, burst_end):
        furthest = max(furthest, _chord(near, later)[0])
    if furthest <= threshold * state[NOISE] * near[SIDE, 2]:
        return False

    slope = _slope(near, first, stop, scratch)
    # An odd number of later samples, so that a spike among them cannot be their median.
    right = _level(near, slope, SIDE + 1, stop - (after + 1) % 2, scratch) if after else math.nan
    left = _level(near, slope, first, SIDE, scratch) if before else right
    right, previous = right if after else left, _offset(near, slope, SIDE - 1) if before else right
    deviations = threshold * _allowance(state, near, first, stop, scratch)
    limit = deviations * max(state[NOISE], _local_noise(state, near, slope, left, right, first, stop, scratch))

    sign = math.copysign(1.0, previous)
    if not min(abs(left), abs(right), abs(previous)) > limit:
        return False
    for later in range(SIDE + 1, burst_end):
        offset = _offset(near, slope, later)
        # The local scatter is no excuse here: a pulse that dies away gradually would supply its own.
        on_course = max(deviations * state[NOISE], BACK * abs(offset))
        if sign * offset > limit and min(abs(offset - left), abs(offset - right)) <= on_course:
            return True
    return not after


@piece
def _allowance(state: Array, near: Array, first: int, stop: int, scratch: Array) -> float:
    """The factor on the limit for the sample's weight, and for whatever makes its neighbours say less."""
    factor = (1.0 + CAUTION / (1.0 + state[JUDGED])) * max(near[SIDE, 2], near[SIDE - 1, 2])
    if first == SIDE or stop == SIDE + 1:
        factor *= ONE_SIDED
    gap = max(near[SIDE, 0] - near[max(first, SIDE - 1), 0], near[min(stop - 1, SIDE + 1), 0] - near[SIDE, 0])
    reach = near[stop - 1, 0] - near[min(stop - 1, SIDE + 1), 0]
    if state[JUDGED]:
        reach = SIDE * _ring_quantile(state, INTERVALS, USUAL, scratch)
    return float(factor * (gap / reach) if gap > reach else factor)


@piece
def _offset(near: Array, slope: float, row: int) -> float:
    """How far a neighbour lies above the line of this slope through the sample."""
    return float(near[row, 1] - near[SIDE, 1] - slope * (near[row, 0] - near[SIDE, 0]))


@piece
def _slope(near: Array, first: int, stop: int, scratch: Array) -> float:
    """The median slope between two neighbours on the same side, which a step leaves alone."""
    count = 0
    for i in range(first, stop):
        for j in range(i + 1, SIDE if i <= SIDE else stop):
            if near[j, 0] > near[i, 0]:
                scratch[count] = (near[j, 1] - near[i, 1]) / (near[j, 0] - near[i, 0])
                count += 1
    return _quantile(scratch, count, 0.5) if count else 0.0


@piece
def _level(near: Array, slope: float, first: int, stop: int, scratch: Array) -> float:
    for row in range(first, stop):
        scratch[row - first] = _offset(near, slope, row)
    return _quantile(scratch, stop - first, 0.5)


@piece
def _local_noise(
    state: Array, near: Array, slope: float, left: float, right: float, first: int, stop: int, scratch: Array
) -> float:
    """A floor for the noise: where it has just risen, where the signal bends, and where readings are rounded."""
    count, floor = 0, ROUNDING * abs(near[SIDE - 1, 1])
    for row in range(first, stop):
        if row != SIDE:
            scratch[count] = abs(_offset(near, slope, row) - (left if row < SIDE else right)) / near[row, 2]
            count += 1
            # Readings that repeat exactly are rounded, and a flicker of their last digit is no spike. Until
            # the noise is known, their scatter says nothing.
            if row > first and near[row, 1] == near[row - 1, 1]:
                floor = max(floor, 0.5 * state[RESOLUTION] if state[JUDGED] >= SIDE else math.inf)
    return float(max(floor / near[SIDE, 2], _quantile(scratch, count, SCATTER)))


@piece
def _ring_quantile(state: Array, ring: int, share: float, scratch: Array) -> float:
    count = min(int(state[JUDGED]), MEMORY)
    for i in range(count):
        scratch[i] = state[ring + i]
    return _quantile(scratch, count, share)


@piece
def _quantile(values: Array, count: int, share: float) -> float:
    """Of the first `count` values, which it reorders. This is quickselect: NumPy's takes seconds to compile."""
    rank, low, high = int(share * count), 0, count
    while True:
        pivot, below = values[(low + high) // 2], low
        # Move the smaller values to the front and the equal ones behind them, without a branch to mispredict.
        for i in range(low, high):
            values[i], values[below] = values[below], values[i]
            below += values[below] < pivot
        if rank < below:
            high = below
            continue
        equal = below
        for i in range(below, high):
            values[i], values[equal] = values[equal], values[i]
            equal += not values[equal] > pivot
        if rank < equal:
            return float(pivot)
        low = equal
