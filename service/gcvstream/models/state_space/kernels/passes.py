"""The GCV filter and the smoother for one state-space model.

A, C and `root` (for which Q = root rootᵀ) have an entry for each sample, or a single one that holds for them all.
So has `usual`, which is 1 where A and C are the model's own and 0 where the sample brought others.
"""

import math

from gcvstream.models.state_space.kernels.sheet import columns, fill, scale
from gcvstream.models.state_space.kernels.step import (
    GAMMA,
    INNOVATION,
    LOG_DET,
    MEAN,
    NOISE,
    QUADRATIC,
    S,
    correct,
    factor_row,
    flushed,
    innovate,
    is_zero,
    measure,
    move_diffuse,
    move_mean,
    predict,
    project,
    reach,
    room,
    stands_still,
)
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import kernel, piece
from gcvstream.numerics.dual import Dual
from gcvstream.numerics.functions import log
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Truth, Whole
from gcvstream.numerics.tracing import traced, when

Matrices = tuple[Array, Array, Array, Array]

# Entries of a model's tally: the samples taken, the latest run of usual ones with an ordinary update, the diffuse
# updates, and their Σ log C P∞ Cᵀ.
STEPS, _RUN, DIFFUSE_COUNT, DIFFUSE_LOG_DET = range(4)

# An equation of the backward pass is scaled down to this. It is then exact already, and under an unstable A with
# no process noise it would go on growing until it overflowed.
_EXACT = 1e100


@kernel
def run(
    X: Array, B: Array, tally: Array, system: Matrices, y: Array, variance: Array,
    likelihood: bool, frozen: bool, trail: Array, diffuse_trail: Array, spare: Array,
) -> None:  # fmt: skip
    """Take samples into the sheet X, into B and into the tally, in place. Their noise is γ times `variance`.

    If `frozen`, k and s stay as they are and only x moves. Unless the trails are empty, they receive the first
    lane's belief, followed by the count of diffuse updates, and B after each sample.
    `spare` is room for two m × m matrices.
    """
    A, C, root, usual = system
    m, moves = len(B), True
    for k in range(len(y)):
        A_k, c, root_k = A[min(k, len(A) - 1)], C[min(k, len(C) - 1)], root[min(k, len(root) - 1)]
        if k < max(len(A), len(root)):
            moves = not stands_still(A_k, root_k)
        if frozen:
            move_mean(X, A_k)
            innovate(X, c, y[k])
            correct(X, m)
            _score(X, room(m) + INNOVATION, likelihood)
        else:
            # What m values in a row do not see, the model never will, and A maps it onto itself. B then stays as
            # it is, since moving it would let rounding grow until it passed for something seen.
            is_usual = usual[min(k, len(usual) - 1)] != 0.0
            hidden = is_usual and tally[_RUN] > m
            if moves and tally[STEPS] > 0:
                predict(X, A_k, root_k)
                if not (hidden or is_zero(B)):
                    move_diffuse(B, A_k, spare[0, 0])
            tally[_RUN] = tally[_RUN] + 1 if hidden or (is_usual and not math.isnan(y[k])) else 0.0
            if not math.isnan(y[k]):
                scale(X, room(m) + NOISE, variance[k], GAMMA)
                length = measure(X, B, c, y[k], spare)
                if length == 0.0:
                    _score(X, room(m) + INNOVATION, likelihood)
                else:
                    tally[_RUN] = 0.0
                    tally[DIFFUSE_COUNT] += 1
                    tally[DIFFUSE_LOG_DET] += 2 * math.log(length)
        tally[STEPS] += 1
        if len(trail):
            for row in range(room(m)):
                trail[k, row] = X[row, 0, 0]
            trail[k, room(m)] = tally[DIFFUSE_COUNT]
            _copy(B, diffuse_trail[k])


@traced
def _score(X: Cells, v: Whole, likelihood: Truth) -> None:
    """Add log s and v²/s to their sums, whose derivatives are r and -S / γ."""
    for x in columns(X):
        x[QUADRATIC] += x[v] * (x[v] / x[S])
        x[LOG_DET] += Dual(0.0, x[S].slope * (1.0 / x[S].value))
    with when(likelihood):
        for x in columns(X):
            x[LOG_DET] += log(x[S].value)


@piece
def _copy(source: Array, to: Array) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            to[i, j] = source[i, j]


@kernel
def join_backwards(
    X: Array, later: Array, system: Matrices, y: Array, variance: Array,
    trail: Array, diffuse_trail: Array, diffuse_count: float, result: Array, spare: Array, equations: Array,
) -> None:  # fmt: skip
    """Smooth, from the last sample to the first, by joining each belief of `run` with what later samples say.

    They say `later[:, :m]` x = `later[:, m]` + noise of variance γ: m equations, which are carried backwards in
    place, and which each belief takes in as measurements. X is a sheet of one vector. `result[0, k]` receives the
    state and then the value, `result[1, k]` their variances, and both NaN for what is still diffuse. `diffuse_count` is
    that of the forward pass at its very end. `spare` is three m × m zeros, and `equations` is
    2m + 2 rows of 2m + 1 zeros.
    """
    A, C, root, _ = system
    m = len(later)
    stack, row, unit, nothing = equations[: 2 * m], equations[2 * m], equations[2 * m + 1, :m], spare[2]
    for k in range(len(y) - 1, -1, -1):
        A_k, c, root_k = A[min(k, len(A) - 1)], C[min(k, len(C) - 1)], root[min(k, len(root) - 1)]
        B, gamma = diffuse_trail[k], trail[k, GAMMA]
        for i in range(room(m)):
            fill(X, i, trail[k, i])
        fill(X, room(m) + NOISE, gamma)
        # Later samples fix as many diffuse directions as they did going forwards. Any more would be rounding.
        to_fix = diffuse_count - trail[k, room(m)]
        for i in range(m):
            if later[i, i] != 0.0:
                to_fix -= measure(X, B if to_fix > 0 else nothing, later[i, :m], later[i, m], spare) > 0.0
        for i in range(m):
            unit[i] = 1.0
            result[0, k, i], result[1, k, i] = _moments(X, B, unit)
            unit[i] = 0.0
        result[0, k, m], result[1, k, m] = _moments(X, B, c)

        if not math.isnan(y[k]):
            for i in range(m + 1):
                row[i] = (c[i] if i < m else y[k]) / math.sqrt(variance[k])
            _fold(later, row)
        if not stands_still(A_k, root_k):
            _step_back(later, A_k, root_k, math.sqrt(gamma), stack, row)


@piece
def _moments(X: Array, B: Array, c: Array) -> tuple[float, float]:
    """The mean and variance of c x: NaN if it is diffuse, and infinite if it has overflowed."""
    m, f = len(c), room(len(c)) + INNOVATION
    if not is_zero(B):
        for j in range(m):
            if reach(c, B, j) != 0.0:
                return math.nan, math.nan
    mean = variance = 0.0
    for j in range(m):
        project(X, f, c, j)
        mean += c[j] * X[MEAN + j, 0, 0]
        variance += X[f, 0, 0] * X[factor_row(m, j, j), 0, 0] * X[f, 0, 0]
    return (math.inf, math.inf) if math.isnan(mean + variance) else (mean, variance)


@piece
def _fold(R: Array, row: Array) -> None:
    """Rotate one more equation into the upper triangle R. The right-hand sides are its last column."""
    for j in range(len(R)):
        if row[j] != 0.0:
            length = math.hypot(R[j, j], row[j])
            cos, sin = R[j, j] / length, row[j] / length
            for i in range(j, R.shape[1]):
                a, b = R[j, i], row[i]
                R[j, i], row[i] = cos * a + sin * b, cos * b - sin * a
                # What rounding leaves of a repeated equation must not pass for news of a diffuse state.
                if i < len(R):
                    row[i] = flushed(row[i], abs(cos * b) + abs(sin * a))


@piece
def _step_back(later: Array, A: Array, root: Array, noise_sd: float, stack: Array, row: Array) -> None:
    """Turn equations in A x + root e into equations in x, by eliminating the white noise e."""
    m = len(A)
    for i in range(2 * m):
        for j in range(2 * m + 1):
            stack[i, j] = noise_sd if i == j and i < m else 0.0
    for i in range(m):
        largest = 0.0
        for j in range(m):
            row[j], row[m + j] = reach(later[i, :m], root, j), reach(later[i, :m], A, j)
            largest = max(largest, abs(row[m + j]))
        row[2 * m] = later[i, m]
        if largest > _EXACT:
            for j in range(2 * m + 1):
                row[j] *= _EXACT / largest
        _fold(stack, row)
    for i in range(m):
        for j in range(m + 1):
            later[i, j] = stack[m + i, m + j]
