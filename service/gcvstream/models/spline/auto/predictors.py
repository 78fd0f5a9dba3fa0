"""Simple predictors of the readings to come, in traced code. Each is a height and a slope, from the last reading.

| Predictor | Forecast |
| --- | --- |
| A level for each span | The mean of about that many readings. The first is the last reading |
| A line for each longer span | Least squares through them. At a jump it keeps its slope and takes a new height |
| The filter's line | The filtered value, and its slope if that is significant |
| The drift | The last reading, moving at the longest line's slope |
| An autoregression on the moves | Ringing, momentum and short patterns. It has a path in place of a line |
"""

from gcvstream.numerics.functions import clipped, flushed, maximum, minimum, over_lanes, real, sqrt, whole
from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, loop, scratch

# The readings that a level or a line remembers. They are closest where series differ most, and the last is for good.
SPANS = (1.0, 1.5, 2.5, 4.0, 7.0, 14.0, 30.0, 70.0, 200.0, 600.0, 2e3, 8e3, 3e4, 1.2e5, 6e5, 1e7)
# The levels come first and the lines after them, but for these three in the places of the shortest.
AUTOREGRESSION, FILTERED, DRIFT = range(len(SPANS), len(SPANS) + 3)
COUNT = 2 * len(SPANS)
LAGS = COUNT
"""The autoregression's order, which sees a day of hourly readings; and the length of its path."""
# It remembers this many readings. The coefficient of lag k is held to zero as if by k times this many.
REGRESSION_MEMORY, RIDGE = 512.0, 0.5

# The rows of the predictors' memory. A line has the weight of its readings, their mean time and value, and the sums of
# squares and products about those means. The autoregression has its moves, newest first, then Xᵀy, β and XᵀX.
LEVELS, WEIGHT, MEAN_T, MEAN_Y, TT, TY, MOVES, PRODUCTS, COEFFICIENTS, SQUARES = range(10)
ROWS = SQUARES + LAGS
EACH_SPAN, ALL = Lanes(0, len(SPANS)), Lanes(0, COUNT)


def learn(memory: Cells, count: Number, elapsed: Number, move: Number, jumped: Number, sd: Number) -> None:
    """Take reading number `count`, which lies `move` above the last. `sd` is that of a forecast one reading ahead."""
    own, spans = memory[EACH_SPAN], Cells.constant(SPANS)[EACH_SPAN]
    own[LEVELS] = flushed((own[LEVELS] - move) * (1.0 - 1.0 / minimum(spans, count)))
    kept = 1.0 - 1.0 / spans
    weight = where(jumped, 0.0, kept * own[WEIGHT])
    t, y, share = elapsed - own[MEAN_T], move - own[MEAN_Y], weight / (weight + 1.0)
    # Welford's update:      S = kept S + W / (W + 1) (t - t̄) (y - ȳ)
    own[TT], own[TY] = flushed(kept * own[TT] + share * t * t), flushed(kept * own[TY] + share * t * y)
    own[WEIGHT], own[MEAN_T], own[MEAN_Y] = weight + 1.0, -share * t, flushed(-share * y)
    # A whole jump among the lags would echo through every coefficient that is off by chance.
    _regress(memory, whole(count), where(jumped, clipped(move, 4.0 * sd), move), sd)


def _regress(memory: Cells, count: Index, move: Number, sd: Number) -> None:
    """A quarter of a Gauss-Seidel sweep of the normal equations. Unlike recursive least squares, that cannot wind up
    while the readings stand still."""
    own, moves, kept = memory[ALL], memory[MOVES], 1.0 - 1.0 / REGRESSION_MEMORY
    # To divide by the miss minimises absolute error, and by the moves' size keeps a wild stretch from outweighing all.
    size = maximum(sqrt(over_lanes(own[MOVES] ** 2) / LAGS), sd)
    miss = maximum(abs(move - over_lanes(own[MOVES] * own[COEFFICIENTS])), maximum(sd, 0.01 * size))
    weighted = own[MOVES] * (1.0 / (size * miss))
    own[PRODUCTS] = flushed(kept * own[PRODUCTS] + move * weighted)
    for k in loop(LAGS):
        own[SQUARES + k] = flushed(kept * own[SQUARES + k] + moves[k] * weighted)
    for k in loop(count % 4, LAGS, 4):
        # βₖ += (Xᵀy - (XᵀX + Λ) β)ₖ / (XᵀX + Λ)ₖₖ
        ridge, coefficient = RIDGE * real(k + 1), memory[COEFFICIENTS, k]
        residual = memory[PRODUCTS, k] - over_lanes(own[SQUARES + k] * own[COEFFICIENTS]) - ridge * coefficient
        memory[COEFFICIENTS, k] = flushed(coefficient + residual * (1.0 / (memory[SQUARES + k, k] + ridge)))
    moves[Lanes(1, LAGS - 1)] = moves[Lanes(0, LAGS - 1)]
    moves[0] = move


def draw(memory: Cells, value: Number, slope: Number, heights: Cells, slopes: Cells) -> None:
    """Fill in every predictor's line, given the filter's."""
    own, lines = memory[EACH_SPAN], Lanes(len(SPANS), len(SPANS))
    heights[EACH_SPAN], slopes[EACH_SPAN] = own[LEVELS], 0.0
    slopes[lines] = where(own[TT] > 0.0, own[TY] / own[TT], 0.0)
    heights[lines] = own[MEAN_Y] - slopes[lines] * own[MEAN_T]
    for k, line in {AUTOREGRESSION: (0.0, 0.0), FILTERED: (value, slope), DRIFT: (0.0, slopes[COUNT - 1])}.items():
        heights[k], slopes[k] = line


def run_ahead(memory: Cells, steps: Index, path: Cells) -> None:
    """Fill in the first steps of the autoregression's path. No move is larger than any that it remembers, so an
    unstable fit cannot run away."""
    moves, total = scratch(2 * LAGS), Variable(0.0)
    moves[Lanes(LAGS, LAGS)] = recent = memory[MOVES, ALL]
    largest = over_lanes(abs(recent), maximum)
    for step in loop(steps):
        move = clipped(over_lanes(moves[Lanes(LAGS - step, LAGS)] * memory[COEFFICIENTS, ALL]), largest)
        moves[LAGS - step - 1] = move
        path[step] = total.value = total.value + move
