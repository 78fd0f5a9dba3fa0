"""One candidate's Kalman step.

    reading = x_0 + c (e_0 + white noise)

x holds the value and its derivatives, e the states of the coloured noise, and c is the reading's relative standard
deviation. Covariances are in units of the candidate's noise variance, and the value is measured from the last reading.

This is the covariance form, which needs one division a step. It would lose its digits under a huge variance, so a
candidate that has lost sight of the signal starts afresh instead. The code is plain Python on any kind of number, and
when it is traced the zeros and ones of its matrices cost nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import factorial, sqrt

from gcvstream.numerics.functions import maximum, minimum
from gcvstream.numerics.symbols import Number, where

Vector = list[Number]
Matrix = list[list[Number]]

# A value whose variance passes this is lost. Subtracting such variances still leaves six digits.
LOST = 1e10
# The variance of each derivative, per usual interval, on starting afresh: vague, yet a few steps short of `LOST`.
VAGUE = 1e6
# No candidate remembers anything over this many intervals, so a longer step counts as this long and cannot overflow.
LONGEST_STEP = 1e9
# Variances are raised by a few rounding errors before anything is subtracted from them, so none can turn negative.
_ROUNDED_UP = 1.0 + 1e-14
# On constant readings the state decays for ever. Below this it is zero, since subnormal numbers are very slow.
_NEGLIGIBLE = 1e-135
# Coloured noise has forgotten all after this many time constants.
_FORGOTTEN = 40.0
_HALVINGS = 10


def dot(a: Sequence[Number], b: Sequence[Number]) -> Number:
    return sum(p * q for p, q in zip(a, b, strict=True))


def symmetric(size: int, entry: Callable[[int, int], Number]) -> Matrix:
    """The matrix with this upper triangle."""
    upper = {(i, j): entry(i, j) for j in range(size) for i in range(j + 1)}
    return [[upper[min(i, j), max(i, j)] for j in range(size)] for i in range(size)]


def sandwich(A: Matrix, P: Matrix) -> Matrix:
    """A P Aᵀ"""
    AP = [[dot(row, column) for column in P] for row in A]
    return symmetric(len(A), lambda i, j: dot(AP[i], A[j]))


def block_diagonal(first: Matrix, second: Matrix) -> Matrix:
    return [row + [0.0] * len(second) for row in first] + [[0.0] * len(first) + row for row in second]


def mean_at(i: int) -> int:
    """Where state i lies among a belief's numbers. Its column of the covariance's upper triangle follows it, so the
    first states lie in the same places whatever comes after them."""
    return i * (i + 3) // 2


def covariance_at(i: int, j: int) -> int:
    return mean_at(max(i, j)) + 1 + min(i, j)


@dataclass
class Belief:
    """A mean and a covariance. The first `order` states are the signal's, and the rest the noise's."""

    order: int
    x: Vector
    P: Matrix

    @staticmethod
    def read(order: int, size: int, number: Callable[[int], Number]) -> Belief:
        """The inverse of `numbers`."""
        x = [number(mean_at(i)) for i in range(size)]
        return Belief(order, x, symmetric(size, lambda i, j: number(covariance_at(i, j))))

    def numbers(self) -> Vector:
        return [number for j, mean in enumerate(self.x) for number in (mean, *self.P[j][: j + 1])]

    def loadings(self, c: Number) -> Vector:
        """C, the row that takes the state to a reading."""
        return [1.0 if i == 0 else c if i == self.order else 0.0 for i in range(len(self.x))]

    def replaced(self, condition: Number, other: Belief) -> Belief:
        numbers = [where(condition, new, old) for new, old in zip(other.numbers(), self.numbers(), strict=True)]
        return Belief.read(self.order, len(self.x), numbers.__getitem__)


def elapsed(t: Number, since: Number, interval: Number) -> Number:
    """The step between two times, in usual intervals."""
    return minimum(maximum((t - since) / interval, 0.0), LONGEST_STEP)


def spline_transition(order: int, step: Number) -> Matrix:
    """A shifts a Taylor polynomial. The step is in the user's unit of time, as the derivatives are."""
    return [[step ** (j - i) * (1 / factorial(j - i)) if j >= i else 0.0 for j in range(order)] for i in range(order)]


def spline_disturbance(order: int, h: Number, interval: Number) -> Matrix:
    """Q over h usual intervals, at a bandwidth of one."""
    rate = 1.0 / interval

    def entry(i: int, j: int) -> Number:
        a, b = order - 1 - i, order - 1 - j
        return h ** (a + b + 1) * rate ** (i + j) * (1 / (factorial(a) * factorial(b) * (a + b + 1)))

    return symmetric(order, entry)


def colour_pole(decay: Number, turn: Number, h: Number) -> tuple[Number, Number]:
    """The two parts of exp((-decay + i turn) h), by squaring a short series, which works on whole vectors."""
    h = minimum(h, _FORGOTTEN / maximum(decay, 1 / LONGEST_STEP)) * 0.5**_HALVINGS
    a, b, re, im = -decay * h, turn * h, 1.0, 0.0
    for k in (4, 3, 2, 1):
        re, im = 1.0 + (a * re - b * im) * (1 / k), (a * im + b * re) * (1 / k)
    for _ in range(_HALVINGS):
        re, im = re * re - im * im, 2.0 * re * im
    return re, im


def colour_dynamics(states: int, re: Number, im: Number, share: Number) -> tuple[Matrix, Matrix]:
    """A and Q of the noise, from its pole. Its states are uncorrelated, and each keeps the variance `share`."""
    A = [[re + im, sqrt(2) * im], [-sqrt(2) * im, re - im]] if states == 2 else [[re]] * states
    # Q = share (I - A Aᵀ)
    return A, symmetric(states, lambda i, j: share * (float(i == j) - dot(A[i], A[j])))


def predict(belief: Belief, A: Matrix, Q: Matrix) -> Belief:
    # x = A x      P = A P Aᵀ + Q
    moved = sandwich(A, belief.P)
    return Belief(
        belief.order, [dot(row, belief.x) for row in A], symmetric(len(A), lambda i, j: moved[i][j] + Q[i][j])
    )


def innovation(belief: Belief, y: Number, c: Number, share: Number) -> tuple[Number, Number]:
    """v and its variance s, for a reading y measured from the last one."""
    C, white = belief.loadings(c), c * c * (1.0 - share)
    # v = y - C x      s = C P Cᵀ + white
    return y - dot(C, belief.x), maximum(sandwich([C], belief.P)[0][0], 0.0) + white


def correct(belief: Belief, y: Number, c: Number, v: Number, s: Number) -> tuple[Belief, Vector]:
    """The belief given a reading, which the value is then measured from; and the gain k."""
    C, P, precision = belief.loadings(c), belief.P, 1.0 / s
    # k = P Cᵀ / s      x += k v      P -= k C P
    PC = [dot(row, C) for row in P]
    k = [entry * precision for entry in PC]
    x = [mean + gain * v for mean, gain in zip([belief.x[0] - y, *belief.x[1:]], k, strict=True)]
    P = symmetric(len(x), lambda i, j: P[i][j] * (_ROUNDED_UP if i == j else 1.0) - k[i] * PC[j])
    return Belief(belief.order, [where(abs(mean) < _NEGLIGIBLE, 0.0, mean) for mean in x], P), k


def afresh(order: int, size: int, c: Number, share: Number, vague: Sequence[Number]) -> Belief:
    """The belief of a candidate that knows only the last reading. `vague` holds the variances of the derivatives."""
    variances = [c * c, *vague, *[share] * (size - order)]

    def entry(i: int, j: int) -> Number:
        return variances[i] if i == j else -c * share if (i, j) == (0, order) else 0.0

    return Belief(order, [0.0] * size, symmetric(size, entry))


def vague_derivatives(order: int, interval: Number) -> Vector:
    return [VAGUE * (1.0 / interval) ** (2 * i) for i in range(1, order)]
