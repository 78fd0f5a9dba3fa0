"""One reading after another through the forecaster: it is predicted, scored against, screened, and then learned from.

A reading far from its prediction is held back, and the predictors take the prediction in its place. If the next lies
far off on the same side, it is a jump. For a while after that, moves of its size are believed at once, so a stream that
often jumps is not always a reading late.
"""

from gcvstream.models.spline.auto.forecasting import autoregression, scoring, trends
from gcvstream.models.spline.auto.forecasting.memory import (
    ALIENS,
    COUNT,
    LEAP,
    MISS,
    MISS_SD,
    MOVE,
    MOVES,
    NEGLIGIBLE,
    ORIGIN,
    READING,
    ROUNDING,
    SIDE,
    SIZE,
    TIME,
    USUAL_WEIGHT,
    Memory,
    clipped,
    flushed,
)
from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import exp, isnan, log, maximum, minimum, sqrt
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Number, where
from gcvstream.numerics.tracing import Variable, loop, when

# The gate is this many standard deviations wide, or usual moves if those are larger, as they are for rounded readings.
GATE = 5.0
# Nothing is held back until this many readings have shown how wide the gate should be.
UNSCREENED = 4
# After a jump, moves of up to this many times its size are believed, and that allowance fades over this many readings.
LEAP_MARGIN = 10.0
LEAP_MEMORY = 2000.0
# The usual move and the usual weight are means over this many readings.
USUAL_MEMORY = 32.0
# A move this many times larger or smaller than usual is *alien*: an error code, or the end of a run of them. A large
# one is never taken. After this many in a row it is the past that was wrong, and the forecaster starts again.
ALIEN = 1e6
ALIEN_RUN = 8


@traced_kernel
def learn(cells: Cells, t: Cells, y: Cells, adopted: Cells, w: Cells) -> None:
    """Take these samples into the memory, in place. `adopted` is empty, or 1 where a further cycle is taken out."""
    memory = Memory(cells)
    tally = memory.tally
    for k in loop(t.shape[0]):
        weight = Variable(1.0)
        with when(w.shape[0] > 0), when(~isnan(w[k])):
            weight.value = w[k]
        resent = (t[k] == tally[TIME]) & (y[k] == tally[READING]) & (tally[COUNT] > 0.0)
        with when(~isnan(y[k]) & ~resent):
            with when(adopted.shape[0] > 0), when(adopted[k] > 0.0):
                scoring.forget_errors(memory)
            _take(memory, t[k], y[k], weight.value)


def _take(memory: Memory, t: Number, y: Number, weight: Number) -> None:
    tally = memory.tally
    with when(tally[ALIENS] >= ALIEN_RUN):
        for k in loop(SIZE):
            memory.cells[k] = 0.0
    with when(tally[COUNT] == 0.0):
        tally[TIME], tally[ORIGIN], tally[USUAL_WEIGHT] = t, y, weight

    elapsed = t - tally[TIME]
    mean, sd = scoring.next_reading(memory, elapsed)
    # A light reading is drawn towards its prediction, until it is no noisier than a usual one.
    doubt = (y - tally[ORIGIN] - mean) * (1.0 - sqrt(minimum(weight / tally[USUAL_WEIGHT], 1.0)))
    tally[READING], y = y, y - doubt
    tally[MISS], tally[MISS_SD] = y - tally[ORIGIN] - mean, sd

    # Of several readings at one time, only the first is learned from: a horizon of no length would teach nothing.
    with when((elapsed > 0.0) | (tally[COUNT] == 0.0)):
        _learn_from(memory, t, y, mean, sd)
        tally[USUAL_WEIGHT] += (weight - tally[USUAL_WEIGHT]) / minimum(tally[COUNT], USUAL_MEMORY)


def _learn_from(memory: Memory, t: Number, y: Number, mean: Number, sd: Number) -> None:
    tally = memory.tally
    gate, size = GATE * maximum(sd, tally[MOVE]), abs(y - tally[ORIGIN])
    size = where(size > maximum(ROUNDING * abs(y), NEGLIGIBLE), size, 0.0)
    huge, tiny = _alien(tally, size, gate)
    held, jumped = _screen(tally, gate, huge)
    with when((size > 0.0) & ~held & ~tiny):
        _note_move(tally, size)

    taken = where(held, tally[ORIGIN] + mean, y)
    move = taken - tally[ORIGIN]
    scoring.score(memory, t, where(huge, taken, y), taken)
    with when(trends.learn(memory, t - tally[TIME], move, jumped)):
        scoring.forget_regrets(memory)
    # A whole jump among the lags would echo through every coefficient that is off by chance.
    autoregression.learn(memory, where(jumped, mean + clipped(tally[MISS], gate), move), maximum(sd, NEGLIGIBLE))
    tally[COUNT], tally[TIME], tally[ORIGIN] = tally[COUNT] + 1.0, t, taken
    scoring.issue(memory)


def _alien(tally: Cells, size: Number, gate: Number) -> tuple[Number, Number]:
    """Whether a move of this size is out of all scale: by being huge, and by being tiny."""
    huge = (tally[MOVE] > 0.0) & (size > ALIEN * tally[MOVE]) & (abs(tally[MISS]) > gate)
    tiny = (size > 0.0) & (ALIEN * size < tally[MOVE])
    # To stand still shows no scale, so it does not end a run of tiny moves.
    still = (size == 0.0) & (tally[SIDE] == 0.0)
    tally[ALIENS] = where(huge | tiny, tally[ALIENS] + 1.0, where(still, tally[ALIENS], 0.0))
    return huge, tiny


def _screen(tally: Cells, gate: Number, huge: Number) -> tuple[Number, Number]:
    """Whether the newest reading is held back, and whether it is taken as a jump."""
    miss = tally[MISS]
    outside = huge | ((abs(miss) > gate) & (tally[COUNT] >= UNSCREENED))
    confirmed = outside & ~huge & (tally[SIDE] * miss > 0.0)
    jumped = confirmed | (outside & ~huge & (abs(miss) < tally[LEAP]))
    tally[SIDE] = where(outside, where(miss > 0.0, 1.0, -1.0), 0.0)
    faded = flushed(tally[LEAP] * (1.0 - 1.0 / LEAP_MEMORY))
    tally[LEAP] = where(confirmed, maximum(faded, LEAP_MARGIN * abs(miss)), faded)
    return outside & ~jumped, jumped


def _note_move(tally: Cells, size: Number) -> None:
    """The usual move is the geometric mean of those that are not zero, so neither jumps nor stillness sway it."""
    tally[MOVES] = minimum(tally[MOVES] + 1.0, USUAL_MEMORY)
    usual = where(tally[MOVE] > 0.0, tally[MOVE], size)
    tally[MOVE] = usual * exp(log(size / usual) / tally[MOVES])
