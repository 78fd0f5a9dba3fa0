"""The pass that all learning repeats: a Kalman filter for the likelihood, and a way back for its gradients.

It runs orders 1 to 4 side by side, in the covariance form, which is several times quicker than the factored form of
`smoother` but loses digits where variances differ hugely. So its first state has a wide prior instead of none, and it
shortens the longest gaps. The way back is the disturbance smoother of Durbin and Koopman, in their symbols.
"""

from collections.abc import Callable
from math import factorial
from math import log as ln
from typing import Any

import numpy as np

from gcvstream.models.spline.auto.whole.layout import (
    ALL,
    FLOAT_ROUNDING,
    JUMP,
    LEVEL,
    NOISE,
    ORDERS,
    OUTLIER,
    ROUGHNESS,
    SIGNAL,
    STATES,
    STEP,
    VALUE,
    VARIANCE,
    WIDTH,
    Form,
    Found,
    unit_covariance,
)
from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import exp, log, maximum, minimum, real, split, sqrt
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Number, Truth, where
from gcvstream.numerics.tracing import Variable, loop, when

Vector = list[Any]
Matrix = list[Vector]

# The prior variance of the first state, in units of the noise and of the bandwidth. Half of float64's digits are left.
WIDE = 1e8
# A gap counts as this many bandwidths at most, at each order. By then the variance has grown about as much as WIDE.
REACH = (1e12, 1e3, 80.0, 30.0)

# What the way back needs of each reading: the gain K, then 1 - K₀, 1/s, v/s and the step as it was taken.
# Neither K₀ nor 1 - K₀ can be had from the other, since a wild reading makes the first tiny and a jump the second.
_KEEP, _PRECISION, _PULL, _SHORTENED, TRAIL_ROWS = range(STATES, STATES + 5)
_UNIT_Q = np.stack([unit_covariance(order) for order in ORDERS], axis=-1)


def _by_order(values: Any) -> Number:
    return Cells.constant(values)[ALL]


def _dot(a: Vector, b: Vector) -> Number:
    return sum(x * y for x, y in zip(a, b, strict=True))


def _symmetric(entry: Callable[[int, int], Number], size: int = STATES) -> Matrix:
    upper = {(i, j): entry(i, j) for i in range(size) for j in range(i, size)}
    return [[upper[min(i, j), max(i, j)] for j in range(size)] for i in range(size)]


def _sandwich(A: Matrix, P: Matrix) -> Matrix:
    """A P Aᵀ"""
    AP = [[_dot(row, column) for column in P] for row in A]
    return _symmetric(lambda i, j: _dot(AP[i], A[j]))


class _Moments:
    """A vector and a symmetric matrix, carried from one reading to the next."""

    def __init__(self, vector: Vector, matrix: Matrix) -> None:
        self._vector = [Variable(entry, WIDTH) for entry in vector]
        self._matrix = _symmetric(lambda i, j: Variable(matrix[i][j], WIDTH))

    def through(self, A: Matrix) -> tuple[Vector, Matrix]:
        vector, matrix = self.get()
        return [_dot(row, vector) for row in A], _sandwich(A, matrix)

    def get(self) -> tuple[Vector, Matrix]:
        return [entry.value for entry in self._vector], _symmetric(lambda i, j: self._matrix[i][j].value)

    def set(self, vector: Vector, matrix: Matrix) -> None:
        for i in range(STATES):
            self._vector[i].value = vector[i]
            for j in range(i, STATES):
                self._matrix[i][j].value = matrix[i][j]


def _transition(form: Form, h: Number, phi1: Number) -> Matrix:
    taylor = [h**k * (1 / factorial(k)) for k in range(SIGNAL)]
    spline = [[0.0] * i + taylor[: SIGNAL - i] + [0.0, 0.0] for i in range(SIGNAL)]
    return [*spline, [0.0] * SIGNAL + [phi1, form.phi2], [0.0] * SIGNAL + [1.0, 0.0]]


def _spline_noise(form: Form, roughness: Number, h: Number) -> Matrix:
    powers = form.powers(h)
    return _symmetric(lambda i, j: roughness * h * powers[i] * powers[j] * _by_order(_UNIT_Q[i, j]), SIGNAL)


def _bandwidth(form: Form, roughness: Number, level: Number) -> Number:
    """(γ / roughness)^(1/2m), but one interval at least."""
    return maximum(exp(log(level / roughness) / (2 * form.order)), 1.0)


def _prior(form: Form, roughness: Number, level: Number, start: tuple[Number, ...]) -> _Moments:
    value, slope, longest = start
    size, per_bandwidth = WIDE * (level + roughness), 1 / minimum(_bandwidth(form, roughness, level), longest)
    P: Matrix = [[0.0] * STATES for _ in range(STATES)]
    for i in range(SIGNAL):
        P[i][i] = real(form.order > i) * size * per_bandwidth ** (2 * i)
    coloured = 1 - form.white
    P[NOISE][NOISE] = P[NOISE + 1][NOISE + 1] = coloured
    P[NOISE][NOISE + 1] = coloured * form.rho
    return _Moments([value, real(form.order > 1) * slope, 0.0, 0.0, 0.0, 0.0], P)


def _measure(x: Vector, P: Matrix, y: Number, sd: Number, white: Number) -> tuple[Vector, Matrix, Vector, Any, Any]:
    """Take in y = x₀ + sd c + white noise. Returns x, P, the gain K followed by 1 - K₀, v and s."""
    M = [P[0][i] + sd * P[NOISE][i] for i in range(STATES)]
    rest = sd * M[NOISE] + white
    v, s = y - x[0] - sd * x[NOISE], maximum(M[0] + rest, FLOAT_ROUNDING * abs(rest))
    precision = 1 / s
    K, keep = [entry * precision for entry in M], rest * precision
    # x += K v and P -= K Mᵀ. The first rows are rearranged, so that a huge jump has nothing to cancel against.
    value = where(keep < 0.5, y - sd * x[NOISE] - keep * v, x[0] + K[0] * v)
    updated = _symmetric(lambda i, j: P[i][j] - K[i] * M[j] if i else M[j] * keep - sd * P[NOISE][j])
    return [value, *(x[i] + K[i] * v for i in range(1, STATES))], updated, [*K, keep], v, s


def _filter(
    form: Form, gain: Number, series: Cells, start: Any, variances: Cells, trail: Cells, stride: Index
) -> tuple[Number, Number, Number]:
    """Returns Σ v²/s, Σ log s and the lowest level."""
    moments = _prior(form, gain * variances[ROUGHNESS, 1, ALL], variances[LEVEL, 0, ALL], start)
    squares, product, exponent, skipped = (Variable(first, WIDTH) for first in (0.0, 1.0, 0.0, 0.0))
    lowest = Variable(variances[LEVEL, 0, ALL])
    for k in loop(series.shape[1]):
        step, y, level = series[STEP, k], series[VALUE, k], variances[LEVEL, k, ALL]
        roughness, h = gain * variances[ROUGHNESS, k, ALL], Variable(step, WIDTH)
        with when(step > min(REACH)):
            h.value = minimum(step, _by_order(REACH) * _bandwidth(form, roughness, level))
            # The whole gap would have added this much more to Σ log s, since det Q grows as h^(m²).
            skipped.value += form.order**2 * log(step / h.value)

        # x = A x and P = A P Aᵀ + Q
        phi1, _, drive = form.link(step)
        x, P = moments.through(_transition(form, h.value, phi1))
        Q = _spline_noise(form, roughness, h.value)
        P = _symmetric(lambda i, j: P[i][j] + Q[i][j] if j < SIGNAL else P[i][j])  # noqa: B023
        P[0][0] += variances[JUMP, k, ALL]
        P[NOISE][NOISE] += (1 - form.white) * drive

        noise = level * series[VARIANCE, k]
        white = form.white * noise + variances[OUTLIER, k, ALL] + (FLOAT_ROUNDING * y) ** 2
        x, P, K, v, s = _measure(x, P, y, sqrt(noise), white)
        moments.set(x, P)
        for row, entry in enumerate([*K, 1 / s, v * (1 / s), h.value]):
            trail[k * stride, row, ALL] = entry
        squares.value += v * (v * (1 / s))
        product.value, doublings = split(product.value * s)
        exponent.value += doublings
        lowest.value = minimum(lowest.value, level)
    return squares.value, log(product.value) + ln(2) * exponent.value + skipped.value, lowest.value


def _unmeasure(r: Vector, N: Matrix, trail: Cells, sd: Number) -> tuple[Vector, Matrix, Number, Number]:
    """Carry r and N back through a reading, whose Z is (1, 0, 0, 0, sd, 0). Also returns its u and D."""
    keep, precision, pull = trail[_KEEP, ALL], trail[_PRECISION, ALL], trail[_PULL, ALL]
    K = [trail[i, ALL] for i in range(STATES)]
    # L = I - K Z has only two columns that are not I's. This is the first; the other is e₄ - sd K.
    first = [keep, *(-entry for entry in K[1:])]
    N_first = [_dot(row, first) for row in N]
    NK = [N[i][0] - N_first[i] for i in range(STATES)]
    # u = v/s - Kᵀ r and D = 1/s + Kᵀ N K
    u, D = pull - _dot(K, r), precision + _dot(K, NK)

    # r = Zᵀ v/s + Lᵀ r and N = Zᵀ Z / s + Lᵀ N L
    r = [pull + _dot(first, r), *r[1:NOISE], r[NOISE] + sd * u, r[NOISE + 1]]
    before = [list(row) for row in N]
    for i in range(1, STATES):
        before[0][i] = N_first[i]
        before[i][NOISE] = before[NOISE][i] = N[NOISE][i] - sd * NK[i]
    before[0][0] = precision + _dot(first, N_first)
    before[0][NOISE] += sd * (precision - _dot(first, NK))
    before[NOISE][NOISE] += sd * (sd * D - NK[NOISE])
    return r, _symmetric(lambda i, j: before[i][j]), u, D


def _look_back(form: Form, series: Cells, variances: Cells, trail: Cells, found: Cells) -> None:
    moments = _Moments([0.0] * STATES, [[0.0] * STATES] * STATES)
    for k in loop(series.shape[1] - 1, -1, -1):
        h, noise = trail[k, _SHORTENED, ALL], variances[LEVEL, k, ALL] * series[VARIANCE, k]
        r, N, u, D = _unmeasure(*moments.get(), trail[k], sqrt(noise))
        Q = _spline_noise(form, variances[ROUGHNESS, k, ALL], h)
        phi1, _, unit_drive = form.link(series[STEP, k])
        white, drive = form.white * noise, (1 - form.white) * unit_drive
        pairs = [(i, j, Q[i][j] * (1.0 if i == j else 2.0)) for i in range(SIGNAL) for j in range(i, SIGNAL)]

        found[Found.U, k, ALL], found[Found.D, k, ALL] = u, D
        found[Found.R, k, ALL], found[Found.N, k, ALL] = r[0], N[0][0]
        found[Found.SEEN_SIGNAL, k, ALL] = maximum(0.0, sum(entry * r[i] * r[j] for i, j, entry in pairs))
        found[Found.EXPECTED_SIGNAL, k, ALL] = maximum(0.0, sum(entry * N[i][j] for i, j, entry in pairs))
        found[Found.SEEN_NOISE, k, ALL] = white * u * u + drive * r[NOISE] ** 2
        found[Found.EXPECTED_NOISE, k, ALL] = maximum(0.0, white * D + drive * N[NOISE][NOISE])

        # r = Aᵀ r and N = Aᵀ N A
        moments.set(r, N)
        moments.set(*moments.through([list(column) for column in zip(*_transition(form, h, phi1), strict=True)]))


@traced_kernel
def run_pass(
    tables: Cells,
    gains: Cells,
    series: Cells,
    start: Any,
    variances: Cells,
    sums: Cells,
    look_back: Truth,
    work: Any,
) -> None:
    """Filter the series once for each trial, which is a table of forms and a gain on the roughness.

    `start` is a guess at the first value and slope, and the longest time scale. `sums[:, trial]` receives what
    `_filter` returns. To look back there must be one trial, with a gain of 1. `work` is room for the trail, of shape
    (readings, TRAIL_ROWS, WIDTH), and for what is `Found`.
    """
    trail, found = work[0].reshape(series.shape[1], TRAIL_ROWS, WIDTH), work[1]
    for trial in loop(gains.shape[0]):
        totals = _filter(
            Form(tables[trial]), gains[trial, ALL], series, start, variances, trail, where(look_back, 1, 0)
        )
        sums[0, trial, ALL], sums[1, trial, ALL], sums[2, trial, ALL] = totals
    with when(look_back):
        _look_back(Form(tables[0]), series, variances, trail, found)
