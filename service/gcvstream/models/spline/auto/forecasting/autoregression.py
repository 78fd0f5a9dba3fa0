"""Two autoregressions on the moves between readings, in traced code. They find ringing, momentum and short patterns.

Each keeps its normal equations, and takes one Gauss-Seidel sweep towards their solution with each reading. Unlike
recursive least squares that cannot wind up while the readings stand still. Its rows are those of XᵀX, then Xᵀy, then
the coefficients. The moves are kept newest first.
"""

from gcvstream.models.spline.auto.forecasting.memory import LAGS, PATH, Memory, clipped, flushed
from gcvstream.numerics.functions import maximum, over_lanes, real, sqrt
from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, loop, scratch

# Each remembers this many readings for each coefficient, so that chance adds little to its error.
READINGS_PER_LAG = 16.0
# The coefficient of lag k is held to zero as if by k times this many readings: a distant lag needs more evidence.
RIDGE = 0.5
# Misses are weighted by their inverse, which minimises absolute error, down to this many standard deviations.
SMALLEST_MISS = 1.0
# Nor does a miss count as less than this share of the moves, or a stretch of exact readings would never be forgotten.
FINEST_SHARE = 0.01
# No move is forecast to be more than this many times the largest remembered, so an unstable fit cannot run away.
LARGEST_MOVE = 1.5


def learn(memory: Memory, move: Number, sd: Number) -> None:
    """Take the newest move, given the standard deviation of a forecast one reading ahead."""
    for order, equations in zip(LAGS, memory.regressions, strict=True):
        _regress(order, equations, memory.moves, move, sd)
    earlier = memory.moves[Lanes(0, max(LAGS) - 1)]
    memory.moves[Lanes(1, max(LAGS) - 1)] = earlier
    memory.moves[0] = move


def _regress(order: int, equations: Cells, moves: Cells, move: Number, sd: Number) -> None:
    lags, products, coefficients = Lanes(0, order), equations[order], equations[order + 1]
    x, kept = moves[lags], 1.0 - 1.0 / (READINGS_PER_LAG * order)
    # To divide by the size of the moves as well keeps one wild stretch from outweighing all the rest.
    size = maximum(sqrt(over_lanes(x * x) / order), sd)
    miss = abs(move - over_lanes(x * coefficients[lags]))
    weighted = x * (1.0 / (size * maximum(maximum(miss, SMALLEST_MISS * sd), FINEST_SHARE * size)))
    products[lags] = flushed(kept * products[lags] + move * weighted)
    for k in loop(order):
        row = flushed(kept * equations[k, lags] + moves[k] * weighted)
        equations[k, lags], ridge = row, RIDGE * real(k + 1)
        # βₖ += (Xᵀy - (XᵀX + Λ) β)ₖ / (XᵀX + Λ)ₖₖ
        residual = products[k] - over_lanes(row * coefficients[lags]) - ridge * coefficients[k]
        coefficients[k] = flushed(coefficients[k] + residual * (1.0 / (equations[k, k] + ridge)))


def run_ahead(memory: Memory, steps: Index, paths: Cells) -> None:
    """Fill in the first `steps` columns of `paths`, which has a row for each autoregression."""
    for k, (order, equations) in enumerate(zip(LAGS, memory.regressions, strict=True)):
        moves, total = scratch(PATH + order), Variable(0.0)
        moves[Lanes(PATH, order)] = recent = memory.moves[Lanes(0, order)]
        largest = LARGEST_MOVE * over_lanes(abs(recent), maximum)
        for step in loop(steps):
            move = over_lanes(moves[Lanes(PATH - step, order)] * equations[order + 1, Lanes(0, order)])
            moves[PATH - step - 1] = move = clipped(move, largest)
            paths[k, step] = total.value = total.value + move


def at(paths: Cells, ahead: Index) -> list[Number]:
    """What each forecasts for so many readings ahead."""
    return [where(ahead > PATH, 0.0, paths[k, (ahead - 1) % PATH]) for k in range(len(LAGS))]
